"""From a ground radar's line to a survey: the traces as recorded, with where they were and what is known."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError, naming
from qsar_hpc.instruments.gprmax import ricker
from qsar_hpc.instruments.ground.layout import Layout, lay_out
from qsar_hpc.instruments.ground.line import GroundOptions, Line
from qsar_hpc.instruments.ground.read import READERS, read_line
from qsar_hpc.instruments.request import Request
from qsar_hpc.instruments.waveform import read_current
from qsar_hpc.preparation.findings import Estimate
from qsar_hpc.preparation.sounding import ground_wave
from qsar_hpc.radar.advice import Advice
from qsar_hpc.radar.background import Background
from qsar_hpc.radar.echo import Traces
from qsar_hpc.radar.field_notes import FieldNotes, PlateShot
from qsar_hpc.radar.pulse import Pulse
from qsar_hpc.radar.survey import Antenna, Box, Survey
from qsar_hpc.radar.units import LIGHT_SPEED

CASING = 0.01  # wavelengths in air between the ground and an antenna that rests on it
USUAL_DEPTH = 1.0  # wavelengths in air, so two or three in the ground
_SHARED_FLAGS = ("files", "ground", "frequency", "current", "ricker", "background", "left_out")


@dataclass(frozen=True, eq=False)
class GroundConversion:
    """A survey, a line for each thing that was read or assumed, and what looks wrong."""

    survey: Survey
    summary: str
    warnings: list[str]


def is_ground(request: Request) -> bool:
    """Whether the files' names, or the flags, are a ground radar's."""
    return request.ground != GroundOptions() or any(path.suffix.lower() in READERS for path in request.files)


def convert_ground(request: Request) -> GroundConversion:
    """The survey that `request` describes. The first trace's midpoint is x = 0, and the surface y = 0."""
    _refuse_other_flags(request)
    options = request.ground
    line = read_line(request.files, options)
    with naming(request.files[0]):
        layout = lay_out(line, options, request.frequency)
    time, frequency = layout.time, layout.frequency
    if abs(options.time_zero or 0) > time[-1]:
        raise InputError(f"--time-zero is in seconds, and must lie within the record's {time[-1]:.4g} s")
    current = read_current(request.current, time, None) if request.current else line.current
    current = ricker(time, request.ricker) if request.ricker else current
    signal = line.traces[layout.kept] - _empty_run(request.background, line, options, layout)
    ground = _ground(options, layout, signal)

    wavelength = LIGHT_SPEED / frequency
    height = (0.0 if line.simulated else CASING * wavelength) if options.height is None else options.height
    depth = options.depth or min(USUAL_DEPTH * wavelength, LIGHT_SPEED * time[-1] / 6)
    senders, receivers = (np.stack([x, np.full_like(x, height)], axis=-1)[:, None] for x in layout.ends)
    middles = np.mean(layout.ends, axis=0)
    span = (np.min(layout.ends), np.max(layout.ends)) if layout.sounding else (middles[0], middles[-1])
    _check_depth(line, depth, time, ground)
    known_depth, known_x = (*(options.known_depth or ()), None, None)[:2]
    if known_x is not None and not span[0] <= known_x <= span[1]:
        raise InputError(
            f"--known-depth: x = {known_x:g} m is off the line, {span[0]:.4g} to {span[1]:.4g} m"
        )
    if known_depth and known_depth > depth:
        raise InputError(f"--known-depth {known_depth:g} m is below the map; give a greater --depth, in m")
    survey = Survey(
        Antenna(senders, np.ones(1), line.kind),
        Pulse.like_the_papers(frequency),
        Box(span[0], -depth, span[1], 0.0),
        Traces(time, signal[:, None] if layout.offsets.any() else signal, current),
        receivers if layout.offsets.any() else None,
        background=Background(
            (1, ground.value if ground else np.nan),
            (0, np.nan if options.ground_conductivity is None else options.ground_conductivity),
            (0,),
        ),
        total=not request.background,
        calibrated=line.simulated and line.kind == "line" and current is not None,
        advice=Advice(
            options.time_zero,
            line.time_gain if options.time_gain is None else options.time_gain,
            options.gain,
            options.clip_level,
            options.keep_drift,
            line.permittivity,
            ground.error or None if ground else None,
            tuple(line.doubts),
            options.direct_wave,
            known_depth=known_depth,
            known_depth_x=known_x,
        ),
        notes=FieldNotes(
            request.files[0].name, () if line.marked is None else tuple(middles[line.marked[layout.kept]])
        ),
        plate=_plate(options, line),
    )
    if line.simulated and options.height is None:
        line.warnings.append(
            "gprMax does not record the surface, so the antennas are put on it; see --height"
        )

    def source(flag: str, given: object, otherwise: str) -> str:
        return "" if given is not None else f" ({otherwise}; {flag} sets it)"

    summary = {
        "files": str(request.files[0]) + (f" and {len(request.files) - 1} more" if request.files[1:] else ""),
        "format": line.form,
        "header": "; ".join(line.notes),
        "samples": f"{len(time)} over {len(time) * time[1] * 1e9:.5g} ns",
        "frequency": f"{frequency / 1e6:.4g} MHz"
        + source("--frequency", request.frequency, "from the traces"),
        "positions": layout.describe(),
        "antennas": f"{height:.3g} m above the ground" + source("--height", options.height, "assumed"),
        "region": f"x from {span[0]:.4g} to {span[1]:.4g} m, to a depth of {depth:.3g} m"
        + source("--depth", options.depth, "assumed"),
        "ground": f"permittivity {ground}"
        if ground
        else "to be estimated from the echoes"
        + (f"; the header's guess is {line.permittivity:.3g}" if line.permittivity else ""),
        "time gain": ", ".join(f"{value:.3g}" for value in survey.advice.time_gain) + " dB, to be undone"
        if survey.advice.time_gain
        else "",
        "calibration": "the field is in V/m and the current in A"
        if survey.calibrated
        else "the gain, sign and time zero are to come from the direct wave",
    }
    warnings = [*line.warnings, *line.doubts]
    lines = "\n".join(f"{name:13}{text}" for name, text in summary.items() if text)
    return GroundConversion(survey, lines, warnings)


def _refuse_other_flags(request: Request) -> None:
    blank = Request(request.files)
    for given, default in (
        (request, blank),
        (request.hints, blank.hints),
        (request.geometry, blank.geometry),
    ):
        for name in (field.name for field in fields(given)):
            if name not in (*_SHARED_FLAGS, "hints", "geometry") and getattr(given, name) != getattr(
                default, name
            ):
                raise InputError(
                    f"--{name.replace('_', '-')} does not apply to a ground radar's line; "
                    "`qsar convert --help` lists the flags that do"
                )
    if request.ground.ground_error and not request.ground.ground_permittivity:
        raise InputError("--ground-error is the error of --ground-permittivity; give that too")


def _empty_run(
    paths: Sequence[Path], line: Line, options: GroundOptions, layout: Layout
) -> np.ndarray | float:
    """The traces of --background, to subtract."""
    if not paths:
        return 0.0
    if not line.simulated:
        raise InputError(
            "--background is for gprMax; a measured line needs its direct wave, so drop the flag"
        )
    empty = read_line(paths, options)
    count, samples = line.traces.shape
    if empty.traces.shape not in ((1, samples), (count, samples)) or empty.window != line.window:
        raise InputError(f"{paths[0]}: --background must have 1 or {count} traces, with the line's own times")
    return np.broadcast_to(empty.traces, line.traces.shape)[layout.kept]


def _plate(options: GroundOptions, line: Line) -> PlateShot | None:
    """The shot over a metal plate, as it would be with the line's gain."""
    if not options.plate:
        return None
    if not options.height:
        raise InputError("--plate needs --height, that of the antennas over the plate and the road, in m")
    shot = read_line([options.plate], replace(options, traces=None))
    samples, live = line.traces.shape[1], np.ptp(shot.traces, axis=1) > 0
    with naming(options.plate):
        if shot.traces.shape[1] != samples or not np.isclose(shot.window, line.window, rtol=1e-4, atol=0):
            raise InputError(
                f"--plate has {shot.traces.shape[1]} samples over {shot.window * 1e9:.5g} ns, and the line "
                f"{samples} over {line.window * 1e9:.5g} ns; record both with the same settings"
            )
        if not live.any():
            raise InputError("--plate holds no signal; record it again")

    def decibels(gain: tuple[float, ...] | None) -> np.ndarray:
        points = gain or (0.0,)
        return np.interp(np.linspace(0, 1, samples), np.linspace(0, 1, len(points)), points)

    more = 0 if options.time_gain else decibels(line.time_gain) - decibels(shot.time_gain)
    return PlateShot(shot.traces[live] * 10 ** (more / 20), options.height)


def _ground(options: GroundOptions, layout: Layout, signal: np.ndarray) -> Estimate | None:
    """The ground's permittivity, if the user or a sounding gives it."""
    if options.ground_permittivity:
        return Estimate(options.ground_permittivity, options.ground_error or 0.0, "as given")
    if not options.sounding:
        return ground_wave(signal, layout.time, layout.offsets, layout.frequency) if layout.sounding else None
    # Its offsets may start anywhere: only their steps matter.
    plain = GroundOptions(mode="sounding")
    line = read_line([options.sounding], plain)
    with naming(options.sounding):
        layout = lay_out(line, replace(plain, offset=None if np.any(line.offset) else 0.0), None)
        found = ground_wave(line.traces[layout.kept], layout.time, layout.offsets, layout.frequency)
        if found is None:
            raise InputError("shows no ground wave; is it a wide-angle sounding? Convert it alone to see")
    return replace(found, method=f"{found.method} in {options.sounding.name}")


def _check_depth(line: Line, depth: float, time: np.ndarray, ground: Estimate | None) -> None:
    if depth > (reach := LIGHT_SPEED * time[-1] / 2):
        raise InputError(f"--depth {depth:g} m is beyond the record, which reaches {reach:.3g} m even in air")
    if ground and depth > (reach := reach / np.sqrt(ground.value)):
        line.warnings.append(f"the record reaches only {reach:.3g} m down in this ground")
