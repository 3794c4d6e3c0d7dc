"""From files of phase history to a survey."""

from dataclasses import dataclass, fields, replace

import numpy as np

from qsar_hpc.errors import InputError, naming
from qsar_hpc.files.text import require_file
from qsar_hpc.instruments.airborne.cphd import Wanted, is_cphd, read_cphd
from qsar_hpc.instruments.airborne.gotcha import is_gotcha, read_gotcha
from qsar_hpc.instruments.airborne.pulses import Pulses, join
from qsar_hpc.instruments.readings import require_size
from qsar_hpc.instruments.request import Request
from qsar_hpc.instruments.wording import in_flags
from qsar_hpc.radar.aperture import Aperture
from qsar_hpc.radar.echo import Sweep
from qsar_hpc.radar.phase_history import PhaseHistory
from qsar_hpc.radar.pulse import Pulse
from qsar_hpc.radar.survey import Antenna, Region, Survey

FLAGS = ("centre", "radius", "keep_band", "conjugate")  # that apply, beside one of each format's own


@dataclass(frozen=True, eq=False)
class AirborneConversion:
    """A survey, a line for each thing that was read or assumed, and what looks wrong."""

    survey: Survey
    summary: str
    warnings: list[str]


def is_airborne(request: Request) -> bool:
    """Whether the files hold phase history."""
    return is_cphd(request.files[0]) or is_gotcha(request.files[0])


def convert_airborne(request: Request) -> AirborneConversion:
    """The survey that `request` describes."""
    pulses = _read(request)
    order, (low, high) = np.argsort(pulses.frequency), sorted(request.keep_band or (0, np.inf))
    kept = order[(pulses.frequency[order] >= low) & (pulses.frequency[order] <= high)]
    if len(kept) < 2:
        raise InputError(
            f"--keep-band leaves under two frequencies; the files have {pulses.frequency.min():.6g} to "
            f"{pulses.frequency.max():.6g} Hz"
        )
    frequency, spectrum = pulses.frequency[kept], pulses.spectrum[:, kept]
    with naming(request.files[0]), in_flags():
        survey = Survey(
            Antenna.line_source(pulses.antenna[:, :2]),
            Pulse.like_the_papers(float(frequency[0] + frequency[-1]) / 2),
            Region(request.centre or pulses.centre, request.radius or pulses.radius or 1.0),
            Sweep(frequency, spectrum.conj() if request.hints.conjugate else spectrum),
            phase_history=PhaseHistory(
                pulses.antenna[:, 2],
                pulses.reference_range,
                *(() if pulses.autofocus is None else pulses.autofocus),
            ),
        )
    aperture, whence = Aperture.of(survey), "" if request.radius else " (the file's image area)"
    if not (request.radius or pulses.radius):
        survey = replace(survey, region=Region(survey.region.centre, min(aperture.unambiguous) / 2))
        whence = " (all that is unambiguous; --radius sets it)"
    (x, y), radius = survey.region.centre, survey.region.radius
    lines = pulses.notes | {
        "pulses": f"{survey.slow_times} over {np.degrees(aperture.width):.3g}° of azimuth, at a "
        f"grazing angle of {np.degrees(aperture.grazing):.3g}°, {np.mean(pulses.antenna[:, 2]):.0f} m up",
        "band": f"{frequency[0] / 1e9:.4g} to {frequency[-1] / 1e9:.4g} GHz, in {len(frequency)} frequencies",
        "resolution": "{:.3g} m in range and {:.3g} m across it, on the ground".format(*aperture.resolution),
        "region": f"{radius:.4g} m to each side of ({x:.6g}, {y:.6g}) m{whence}",
        "autofocus": "none in the file" if pulses.autofocus is None else "kept, for `qsar image` to apply",
    }
    summary = "\n".join(f"{label:13}{line}" for label, line in lines.items())
    return AirborneConversion(survey, summary, [*pulses.warnings, *aperture.alias_warnings(radius)])


def _read(request: Request) -> Pulses:
    first, *others = request.files
    if is_cphd(first):
        _refuse_other_flags(request, "channel")
        if others:
            raise InputError(f"{first} and {others[0]} are separate collections; convert each by itself")
        with naming(first):
            return read_cphd(first, Wanted(request.ground.channel, request.centre, request.radius))
    _refuse_other_flags(request, "variable")
    parts, samples = [], 0
    for path in request.files:
        with naming(path):
            require_file(path)
            parts.append(read_gotcha(path, request.hints.variable))
        with naming(f"the set of files up to {path}"):
            require_size(samples := samples + parts[-1].spectrum.size)
    return join(parts, request.files)


def _refuse_other_flags(request: Request, own: str) -> None:
    blank, groups = Request(request.files), ("hints", "geometry", "ground")
    for given, default in (
        (request, blank),
        *((getattr(request, one), getattr(blank, one)) for one in groups),
    ):
        for name in (field.name for field in fields(given)):
            if name not in (*FLAGS, own, *groups, "left_out") and getattr(given, name) != getattr(
                default, name
            ):
                allowed = ", ".join(f"--{one}" for one in (*FLAGS, own))
                raise InputError(
                    f"--{name} does not apply to phase history, which takes {allowed}".replace("_", "-")
                )
