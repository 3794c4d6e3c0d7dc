"""From a GPR line to a survey: the echoes as recorded, with where they were and what is known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError, naming
from qsar_hpc.instruments.ground.antennas import known_antenna
from qsar_hpc.instruments.ground.flags import flagged_line
from qsar_hpc.instruments.ground.height import antenna_height
from qsar_hpc.instruments.ground.layout import Layout, lay_out
from qsar_hpc.instruments.ground.line import GroundOptions, Line
from qsar_hpc.instruments.ground.read import SUFFIXES, format_of, read_line
from qsar_hpc.instruments.request import Request
from qsar_hpc.instruments.wording import in_flags
from qsar_hpc.preparation.findings import Estimate
from qsar_hpc.preparation.first_arrivals import FEWEST_TRACES, missing_direct_wave
from qsar_hpc.preparation.sounding import ground_wave
from qsar_hpc.radar.advice import Advice
from qsar_hpc.radar.background import Background
from qsar_hpc.radar.echo import Sweep, Traces
from qsar_hpc.radar.field_notes import FieldNotes, PlateShot
from qsar_hpc.radar.pulse import Pulse
from qsar_hpc.radar.survey import Antenna, Box, Survey
from qsar_hpc.radar.units import LIGHT_SPEED

USUAL_DEPTH = 1.0  # wavelengths in air, so two or three in the ground


@dataclass(frozen=True, eq=False)
class GroundConversion:
    """A survey, a line for each thing that was read or assumed, and what looks wrong.

    bscan: the survey with its echoes in time, to be drawn.
    """

    survey: Survey
    summary: str
    warnings: list[str]
    bscan: Survey


def is_ground(request: Request) -> bool:
    """Whether the flags, or the files, are a ground-penetrating radar's."""
    named = any(path.suffix.lower() in SUFFIXES for path in request.files)
    return request.ground != GroundOptions() or named or format_of(request.files[0]) is not None


def convert_ground(request: Request) -> GroundConversion:
    """The survey that `request` describes. The first trace's midpoint is x = 0, and the surface y = 0."""
    line, options = flagged_line(request)
    with naming(request.files[0]):
        layout = lay_out(line, options, request.frequency)
    time, frequency = layout.time, layout.frequency
    if abs(options.time_zero or 0) > time[-1]:
        raise InputError(f"--time-zero is in seconds, and must lie within the record's {time[-1]:.4g} s")
    signal = layout.stacked(line.traces - _empty_run(request.background, line, options))
    with naming(request.files[0]):
        total = _has_direct_wave(request, line, layout, signal)
        height, whence = antenna_height(line, options, layout, signal if total else None)
    ground = _ground(options, layout, signal)
    region = _region(line, options, layout, height, ground)
    known_depth, known_x = _known_depth(options, region)

    def shaped(samples: np.ndarray) -> np.ndarray:
        return samples[:, None] if layout.offsets.any() else samples

    senders, receivers = (np.stack([x, np.full_like(x, height)], axis=-1)[:, None] for x in layout.ends)
    marked = np.zeros(len(line.traces)) if line.marked is None else 1.0 * line.marked
    plate = _plate(request, line, options)
    with naming(request.files[0]), in_flags():
        bscan = Survey(
            Antenna(senders, np.ones(1), line.kind),
            Pulse.like_the_papers(frequency),
            region,
            Traces(time - (line.first_break or 0 if line.sweep else 0), shaped(signal), line.current),
            receivers if layout.offsets.any() else None,
            background=Background(
                (1, ground.value if ground else np.nan),
                (0, np.nan if options.ground_conductivity is None else options.ground_conductivity),
                (0,),
            ),
            total=total,
            calibrated=line.simulated and line.kind == "line" and line.current is not None,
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
                mean_removed=not total and not (line.simulated and request.background),
                known_depth=known_depth,
                known_depth_x=known_x,
            ),
            notes=FieldNotes(
                ": ".join(filter(None, (request.files[0].name, options.line_name))),
                tuple(layout.middles[layout.stacked(marked[:, None])[:, 0] > 0]),
                options.cross_line,
            ),
            plate=plate,
        )
        survey = bscan
        if line.sweep:
            sweep = Sweep(line.sweep.frequency, shaped(layout.stacked(line.sweep.spectrum)))
            survey = replace(bscan, echo=sweep, pulse=Pulse.filling(frequency, *sweep.frequency[[0, -1]]))
    summary = _summary(request, line, layout, survey, f"{height:.3g} m above the ground{whence}", ground)
    return GroundConversion(survey, summary, [*line.warnings, *line.doubts], bscan)


def _summary(
    request: Request, line: Line, layout: Layout, survey: Survey, height: str, ground: Estimate | None
) -> str:
    def source(flag: str, given: object, otherwise: str) -> str:
        return "" if given is not None else f" ({otherwise}; {flag} sets it)"

    time, (x0, bottom, x1, _) = layout.time, survey.region.bounds
    nominal = known_antenna(line.antenna, line.form).frequency
    antenna = f"antenna {line.antenna!r:.40}" + (f", nominally of {nominal / 1e6:.4g} MHz" if nominal else "")
    samples = f"{len(time)} over {len(time) * time[1] * 1e9:.5g} ns"
    if line.sweep:
        samples = "{} frequencies from {:.5g} to {:.5g} GHz".format(
            len(line.sweep.frequency), *line.sweep.frequency[[0, -1]] / 1e9
        )
    calibration = "the gain, sign and time zero are to come from the direct wave"
    if survey.calibrated:
        calibration = "the field is in V/m and the current in A"
    elif not survey.total:
        zero = "the sweeps' own (--delay moves it)" if line.sweep else "as given"
        calibration = f"none, with no direct wave, so positions but no values; time zero is {zero}"
    lines = {
        "files": str(request.files[0]) + (f" and {len(request.files) - 1} more" if request.files[1:] else ""),
        "format": line.form,
        "header": "; ".join([antenna] * bool(line.antenna) + line.notes),
        "samples": samples,
        "frequency": f"{layout.frequency / 1e6:.4g} MHz"
        + source("--frequency", request.frequency, "mid-band" if line.sweep else "from the traces"),
        "positions": layout.describe(),
        "cross-line": "" if survey.notes.cross_line is None else f"{survey.notes.cross_line:.6g} m",
        "antennas": height,
        "region": f"x from {x0:.4g} to {x1:.4g} m, to a depth of {-bottom:.3g} m"
        + source("--depth", request.ground.depth, "assumed"),
        "ground": f"permittivity {ground}"
        if ground
        else "to be estimated from the echoes"
        + (f"; the header's guess is {line.permittivity:.3g}" if line.permittivity else ""),
        "time gain": ", ".join(f"{value:.3g}" for value in survey.advice.time_gain) + " dB, to be undone"
        if survey.advice.time_gain
        else "",
        "calibration": calibration,
    }
    return "\n".join(f"{name:13}{text}" for name, text in lines.items() if text)


def _has_direct_wave(request: Request, line: Line, layout: Layout, signal: np.ndarray) -> bool:
    """Whether there is one to calibrate by. Traces with none are refused, unless time zero is known."""
    if request.background or (line.sweep and request.delay is not None):
        return False
    if layout.sounding or (len(signal) < FEWEST_TRACES and not line.sweep):
        return True
    if (reason := missing_direct_wave(signal, layout.time, layout.frequency)) is None:
        return True
    if not line.sweep:
        if request.ground.time_zero is None and line.current is None:
            raise InputError(
                f"the traces hold no direct wave ({reason}), so their time zero and gain are unknown. "
                "Convert the raw file, from before background removal; or give --time-zero, for positions"
            )
        line.warnings.append(f"the traces hold no direct wave ({reason}), and are taken as echoes alone")
    return False


def _empty_run(paths: Sequence[Path], line: Line, options: GroundOptions) -> np.ndarray | float:
    """The traces of --background, to subtract. That of sweeps is gone already."""
    if not paths or line.sweep:
        return 0.0
    if not line.simulated:
        raise InputError(
            "--background is for gprMax and for sweeps; measured traces need their direct wave, so drop it"
        )
    empty = read_line(paths, options)
    count, samples = line.traces.shape
    if empty.traces.shape not in ((1, samples), (count, samples)) or empty.window != line.window:
        raise InputError(f"{paths[0]}: --background must have 1 or {count} traces, with the line's own times")
    return empty.traces


def _plate(request: Request, line: Line, options: GroundOptions) -> PlateShot | None:
    """The shot over a metal plate, as it would be with the line's gain."""
    if not options.plate:
        return None
    if not options.height:
        raise InputError("--plate needs --height, that of the antennas over the plate and the road, in m")
    if line.sweep:
        raise InputError("--plate is for traces in time, and these files hold sweeps")
    shot = read_line([options.plate], replace(options, traces=None, stretch=None), request.hints)
    samples, live = line.traces.shape[1], np.ptp(shot.traces, axis=1) > 0
    assert shot.window and line.window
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
        found = ground_wave(layout.stacked(line.traces), layout.time, layout.offsets, layout.frequency)
        if found is None:
            raise InputError("shows no ground wave; is it a wide-angle sounding? Convert it alone to see")
    return replace(found, method=f"{found.method} in {options.sounding.name}")


def _region(
    line: Line, options: GroundOptions, layout: Layout, height: float, ground: Estimate | None
) -> Box:
    reach = LIGHT_SPEED * layout.time[-1] / 2
    if height >= reach:
        raise InputError(
            f"--height {height:g} m is beyond the record, which reaches {reach:.3g} m; give it in m"
        )
    depth = options.depth or min(USUAL_DEPTH * LIGHT_SPEED / layout.frequency, (reach - height) / 3)
    if depth > reach:
        raise InputError(f"--depth {depth:g} m is beyond the record, which reaches {reach:.3g} m even in air")
    if ground and depth > (reach := (reach - height) / np.sqrt(ground.value)):
        line.warnings.append(f"the record reaches only {reach:.3g} m down in this ground")
    x = np.array(layout.ends) if layout.sounding else layout.middles
    return Box(x.min(), -depth, x.max(), 0.0)


def _known_depth(options: GroundOptions, region: Box) -> tuple[float | None, float | None]:
    depth, x = (*(options.known_depth or ()), None, None)[:2]
    if x is not None and not region.x0 <= x <= region.x1:
        raise InputError(f"--known-depth: x = {x:g} m is off the line, {region.x0:.4g} to {region.x1:.4g} m")
    if depth and depth > -region.y0:
        raise InputError(f"--known-depth {depth:g} m is below the map; give a greater --depth, in m")
    return depth, x
