"""What `convert` understood, in words, so that a user can catch what it did not."""

import numpy as np

from qsar_hpc.instruments.conversion import Conversion
from qsar_hpc.instruments.request import Request
from qsar_hpc.radar.survey import Survey


def summary(request: Request, conversion: Conversion) -> str:
    """A line for each thing that was read or assumed."""
    survey, recording = conversion.survey, conversion.recording
    files, frequency = request.files, survey.sweep.frequency
    convention = "exp(-iwt) in the files, conjugated to exp(+jwt)" if request.hints.conjugate else "exp(+jwt)"
    lines = {
        "files": str(files[0])
        if len(files) == 1
        else f"{len(files)}, in the order {_some([p.name for p in files])}",
        "format": recording.form,
        "samples": recording.describe_axis(),
        "band": f"{frequency[0] / 1e9:.4g} to {frequency[-1] / 1e9:.4g} GHz"
        + (", discrete" if survey.sweep.discrete else "")
        + f"; central frequency {survey.pulse.centre_frequency / 1e9:.4g} GHz"
        + ("" if request.frequency else " (mid-band; --frequency sets it)"),
        "time": "real traces, so no convention applies" if recording.in_time else convention,
        "positions": ", ".join([_positions(survey), *recording.notes]),
        "receivers": "the sending antenna"
        if survey.receivers is None
        else f"{survey.receivers.shape[1]} {'ports' if recording.is_array else 'separate'} for each position",
        "region": f"radius {survey.region.radius:.4g} m about {_point(survey.region.centre)} m",
        "background": _background(request, conversion),
        "current": _current(request) if recording.in_time else "",
        "calibration": _calibration(request, conversion),
    }
    return "\n".join(f"{name:13}{text}" for name, text in lines.items() if text)


def _some(names: list[str]) -> str:
    return ", ".join(names if len(names) < 5 else [*names[:3], "...", names[-1]])


def _point(point: tuple[float, float] | np.ndarray) -> str:
    return "({:.4g}, {:.4g})".format(*np.round(point, 9) + 0.0)


def _positions(survey: Survey) -> str:
    track = survey.antenna.positions[:, 0]
    distance = survey.region.distance(track)
    ranges = " to ".join(dict.fromkeys(f"{value:.4g}" for value in (distance.min(), distance.max())))
    return f"{len(track)}, from {_point(track[0])} to {_point(track[-1])} m, {ranges} m from the centre"


def _background(request: Request, conversion: Conversion) -> str:
    if request.background:
        return f"{_some([path.name for path in request.background])} subtracted"
    if conversion.recording.incident is not None:
        return "the file's incident field subtracted"
    return "none: the files must hold the scattered field alone (or give --background)"


def _current(request: Request) -> str:
    if request.ricker:
        return f"a Ricker pulse of 1 A at {request.ricker / 1e9:.4g} GHz, from --ricker"
    if request.current:
        return f"from {request.current}"
    return "taken up by the calibration" if request.reference else "as the files record it"


def _calibration(request: Request, conversion: Conversion) -> str:
    gain = conversion.gain
    if gain is None or (request.delay is not None):
        delay = "none" if gain is None else f"a delay of {1e9 * (request.delay or 0):.4g} ns removed"
        if conversion.recording.simulated:
            return f"{delay}: the field is in V/m and the current in A"
        return f"{delay}: values are taken as V/m per ampere, so raw ones give shapes but no permittivity"
    if conversion.recording.is_array:
        source = "the reference cylinder" if request.reference else "the incident field"
        return f"a gain for each port and frequency from {source}, {gain.unexplained:.2%} of it unexplained"
    if not request.reference:
        return "a gain for each frequency from the incident field opposite the source"
    return (
        "a gain for each frequency from the reference cylinder"
        + ("" if gain.unexplained is None else f", {gain.unexplained:.2%} of it unexplained")
        + (f", bridged over its nulls at {gain.bridged} frequencies" if gain.bridged else "")
    )
