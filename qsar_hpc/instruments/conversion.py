"""From recordings to a survey: place the antennas, subtract the background, calibrate."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError, naming
from qsar_hpc.instruments.dead_scans import dead_scans, without
from qsar_hpc.instruments.doubts import conversion_warnings
from qsar_hpc.instruments.geometry import ASK_TRACK, holds_track
from qsar_hpc.instruments.gprmax import delayed, ricker
from qsar_hpc.instruments.ports import choose_pairs
from qsar_hpc.instruments.read import read_recordings
from qsar_hpc.instruments.readings import SAME_PLACE, Hints, Readings
from qsar_hpc.instruments.request import Request
from qsar_hpc.instruments.waveform import read_current
from qsar_hpc.instruments.wording import in_flags
from qsar_hpc.radar.calibration import (
    Gain,
    cable_gain,
    incident_gain,
    line_source_field,
    port_gains,
    reference_gain,
)
from qsar_hpc.radar.echo import Sweep, Traces
from qsar_hpc.radar.pulse import Pulse
from qsar_hpc.radar.survey import Antenna, Region, Survey
from qsar_hpc.wave.cylinder import cylinder_spectrum

LARGEST_CYLINDER = 300  # ka: beyond it the radius is surely not in metres, and the series takes minutes


@dataclass(frozen=True)
class Conversion:
    """A survey, the recording that it was made from, any gain that was divided out, and what looks wrong."""

    survey: Survey
    recording: Readings
    gain: Gain | None
    warnings: tuple[str, ...] = ()


def convert(request: Request) -> Conversion:
    """Read the files of `request` and make a survey of them."""
    with in_flags():
        return _convert(request)


def _convert(request: Request) -> Conversion:
    scans = read_recordings(request.files, request.hints)
    empty = _read_beside(request.background, scans, request.hints, "--background")
    reference = _read_beside(request.reference, scans, request.hints, "--reference")
    _require_current_source(request, scans, empty)
    current = _current(request, scans, empty)
    _require_complete(request, scans, has_current=current is not None)
    region = Region(
        request.centre or (0.0, 0.0),
        scans.region.radius if request.radius is None and scans.region else request.radius or 0.0,
    )
    scans = request.geometry.place(scans, region.centre)
    if max(request.drop, default=0) > len(scans.values):
        raise InputError(f"--drop {max(request.drop)} is beyond the {len(scans.values)} scans or ports")
    pairs, warnings = None, list[str]()
    if scans.is_array:
        with naming(request.files[0]):
            beside = [one for one in (empty, reference) if one]
            pairs, warnings = choose_pairs(scans, beside, request.skip_neighbours, request.drop)
        scans, empty, reference = (
            pairs.of(scans),
            empty and pairs.of(empty),
            reference and pairs.of(reference),
        )
    elif request.skip_neighbours is not None:
        raise InputError("--skip-neighbours is for an array: one .sNp file, with no --parameter")
    assert scans.sources is not None and scans.receivers is not None
    antenna = Antenna.line_source(scans.sources)
    together = np.abs(scans.receivers - antenna.positions).max() < SAME_PLACE and scans.values.shape[1] == 1
    receivers = None if together else scans.receivers

    direct = empty.values if empty else np.zeros(1) if scans.incident is None else scans.incident
    values = scans.values - direct
    if not values.any():
        raise InputError("the echoes are zero throughout; check that --background is not the scan itself")
    # A single reference scan was taken at the first position.
    known = reference.values - direct[: len(reference.values)] if reference else None
    if scans.in_time and current is None and known is not None:
        # The gain absorbs the waveform, so this only marks the band that has energy.
        current = max(known.reshape(-1, len(scans.axis)), key=lambda trace: float(trace @ trace))

    def echo_of(samples: np.ndarray) -> Sweep | Traces:
        samples = samples[:, 0] if together else samples
        if current is not None:
            return Traces(scans.axis, samples, current)
        return Sweep(scans.axis, samples, scans.discrete)

    def sweep_of(samples: np.ndarray) -> Sweep:
        return _within(echo_of(samples), request.keep_band)

    # The geometry is checked here, before any gain is modelled on it.
    survey = Survey(antenna, Pulse.like_the_papers(1.0), region, echo_of(values), receivers)
    gain, heard = None, np.searchsorted(pairs.sent, pairs.heard) if pairs else None
    if known is not None and request.cylinder:
        measured = sweep_of(known)
        modelled = _cylinder_echo(survey, measured, *request.cylinder)
        gain = reference_gain(measured, modelled) if heard is None else port_gains(measured, modelled, heard)
    elif request.incident and heard is not None:
        measured, apart = sweep_of(direct), np.linalg.norm(scans.receivers - scans.sources[:, None], axis=-1)
        gain = port_gains(measured, line_source_field(measured.frequency, apart), heard)
    elif request.incident or scans.incident is not None:
        if receivers is None:
            raise InputError(
                "--incident needs a receiver apart from the source; use --reference and --cylinder"
            )
        gain = incident_gain(
            sweep_of(np.broadcast_to(direct, values.shape)), scans.sources, receivers, region
        )
    elif request.delay is not None:
        gain = cable_gain(sweep_of(values).frequency, request.delay)
    if gain or request.keep_band:
        survey = replace(survey, echo=gain.remove(sweep_of(values)) if gain else sweep_of(values))
    if pairs is None:
        dead = dead_scans(scans.values, values)
        survey = without(survey, sorted({*dead, *(number - 1 for number in request.drop)}))
        warnings += [
            f"scan {at + 1} ({scans.origins[at]}) {why}, and was dropped; the others keep their positions"
            + ", so if it is no position at all, leave its file out" * ("background" in why)
            for at, why in dead.items()
        ]
    survey = replace(survey, pulse=_pulse(survey.sweep, request.frequency))
    return Conversion(
        survey,
        scans,
        gain,
        (*warnings, *conversion_warnings(request, survey, gain, current, scans, empty, reference)),
    )


def _read_beside(paths: list[Path], scans: Readings, hints: Hints, flag: str) -> Readings | None:
    """Scans taken with the same set-up: one for all positions, or one for each."""
    if not paths:
        return None
    other = read_recordings(paths, hints)
    with naming(f"{flag} {paths[0]}"):
        other.require_like(scans, "the scan of the target")
        count = len(other.values)
        if count not in (1, len(scans.values)):
            raise InputError(
                f"has {count} scans; it needs one, or one for each of the {len(scans.values)} positions"
            )
        if (
            other.sources is None
            or other.receivers is None
            or scans.sources is None
            or scans.receivers is None
        ):
            return other
        if count > 1 and np.abs(other.sources - scans.sources).max() > SAME_PLACE:
            raise InputError("its positions are not those of the target's scans, in the same order")
        spans = [
            np.linalg.norm(receivers - sources[:, None], axis=-1)
            for sources, receivers in ((other.sources, other.receivers), (scans.sources, scans.receivers))
        ]
        if np.abs(spans[0] - spans[1]).max() > SAME_PLACE:
            raise InputError(
                "its receivers are not as far from the source as in every scan of the target, so the direct "
                "waves differ; give one for each position"
            )
    return other


def _current(request: Request, scans: Readings, empty: Readings | None) -> np.ndarray | None:
    if not scans.in_time:
        if request.current or request.ricker:
            raise InputError("--current and --ricker are for traces in time, and these files hold sweeps")
        return None
    if request.current:
        return _later(read_current(request.current, scans.axis, request.hints.unit), scans)
    if request.ricker:
        return ricker(scans.axis - scans.lag, request.ricker)
    return empty.current if scans.current is None and empty else scans.current


def _later(current: np.ndarray, scans: Readings) -> np.ndarray:
    return (
        delayed(current, scans.lag / (scans.axis[1] - scans.axis[0]), len(current)) if scans.lag else current
    )


def _require_current_source(request: Request, scans: Readings, empty: Readings | None) -> None:
    """A survey is per ampere. Only a calibration takes up the factor of any other source."""
    for recording, paths in ((scans, request.files), (empty, request.background)):
        if recording and recording.source and not (request.reference or request.incident):
            noun = recording.source.lstrip("#").replace("_", " ")
            raise InputError(
                f"{paths[0]}: its source is a {noun}, so it is not driven by a current in amperes; "
                "use #hertzian_dipole, or calibrate with --reference and --cylinder"
            )


def _require_complete(request: Request, scans: Readings, has_current: bool) -> None:
    """Ask at once for all that neither the files nor the flags give."""
    about_centre = scans.region or request.geometry.circle or request.geometry.arc
    lacks = {
        ASK_TRACK: not (holds_track(scans) or request.geometry.has_track),
        "the centre of the region to image: --centre X Y": request.centre is None and not about_centre,
        "the radius of the region to image: --radius R": request.radius is None and not scans.region,
        "the current sent: --ricker F, or --current FILE (a table, or a single trace from gprMax 4)": (
            scans.in_time and not has_current and not request.reference
        ),
        "the cylinder of --reference: --cylinder RADIUS PERMITTIVITY": request.reference
        and not request.cylinder,
        "the scan of --cylinder: --reference FILE": request.cylinder and not request.reference,
        "the incident field for --incident: --background FILE": (
            request.incident and not request.background and scans.incident is None
        ),
    }
    if request.delay is not None and scans.incident is not None:
        raise InputError(
            f"{request.files[0]}: its incident field calibrates it, delay included; drop --delay"
        )
    if missing := [what for what, lacking in lacks.items() if lacking]:
        if lacks[ASK_TRACK] and request.radius is None and not scans.is_array:
            missing.append("or instead, for a line over the ground: --depth D --trace-spacing DX --offset D")
        raise InputError("\n  ".join([f"{request.files[0]}: a survey also needs", *missing]))


def _within(echo: Sweep | Traces, band: tuple[float, float] | None) -> Sweep:
    """The echo as a sweep over `band`, and never at 0 Hz, where nothing radiates."""
    sweep = echo if isinstance(echo, Sweep) else echo.sweep()
    frequency = sweep.frequency
    low, high = band or (0, np.inf)
    kept = (frequency > 0) & (frequency >= low * (1 - 1e-9)) & (frequency <= high * (1 + 1e-9))
    if not kept.any():
        raise InputError(f"--keep-band keeps nothing of {frequency[0]:.4g} to {frequency[-1]:.4g} Hz")
    return Sweep(frequency[kept], sweep.spectrum[..., kept], sweep.discrete)


def _cylinder_echo(survey: Survey, measured: Sweep, radius: float, permittivity: float) -> np.ndarray:
    count = len(measured.spectrum)
    antenna = Antenna(survey.antenna.positions[:count], np.ones(1))
    receivers = None if survey.receivers is None else survey.receivers[:count]
    size = 2 * np.pi * radius / Pulse.like_the_papers(measured.frequency[-1]).wavelength
    nearest = min(
        survey.region.distance(points).min()
        for points in (antenna.positions, receivers)
        if points is not None
    )
    if radius >= nearest or size > LARGEST_CYLINDER:
        raise InputError(
            f"a --cylinder of radius {radius:g} m is too large for this set-up; give it in metres"
        )
    material = (1.0, np.inf) if np.isinf(permittivity) else (permittivity, 0.0)
    return cylinder_spectrum(antenna, measured.frequency, survey.region.centre, radius, *material, receivers)


def _pulse(sweep: Sweep, frequency: float | None) -> Pulse:
    low, high = sweep.frequency[[0, -1]]
    if frequency is not None and not low <= frequency <= high:
        raise InputError(
            f"--frequency {frequency:g} lies outside the echoes' band, {low:.4g} to {high:.4g} Hz; "
            "give it in Hz, such as 3e9, and check the unit of the files"
        )
    return Pulse.filling(frequency or (low + high) / 2, low, high)
