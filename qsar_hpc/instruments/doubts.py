"""What looks wrong in a conversion, though a survey could be made."""

from dataclasses import fields

import numpy as np

from qsar_hpc.instruments.readings import SAME_PLACE, Readings
from qsar_hpc.instruments.request import Request
from qsar_hpc.instruments.waveform import contradiction
from qsar_hpc.radar.arrival import arrival_warnings
from qsar_hpc.radar.calibration import Gain
from qsar_hpc.radar.survey import Survey

POOR_CALIBRATION = 0.1  # of the calibration scan's energy left unexplained


def conversion_warnings(
    request: Request,
    survey: Survey,
    gain: Gain | None,
    current: np.ndarray | None,
    scans: Readings,
    empty: Readings | None,
    reference: Readings | None,
) -> tuple[str, ...]:
    """The warnings for the placed `scans`, their background and reference, and their survey."""
    read = [recording for recording in (scans, empty, reference) if recording]
    found = [f"{path} is also {flag}, so it was left out of the scans" for path, flag in request.left_out]
    # What was said of the scans is not said again of the files beside them.
    found += {text.partition(": ")[2] or text: text for one in read[::-1] for text in one.warnings}.values()
    found += _unheeded(request, read)
    for other, flag in ((empty, "--background"), (reference, "--reference")):
        if other and other.trace and scans.trace and other.trace != scans.trace:
            found.append(f"{flag} holds {other.trace}, but the scans hold {scans.trace}")
    if empty:
        found += _other_span(scans, empty)
    elif scans.simulated:
        found.append("gprMax records the direct wave too; give a run with no target as --background")
    if (
        len(request.files) == 1 == survey.slow_times
        and request.hints.parameter
        and "Touchstone" in scans.form
    ):
        found.append("the survey has one position; for all the ports of an array, drop --parameter")
    if current is not None and (request.ricker or request.current):
        held = empty.current if scans.current is None and empty else scans.current
        found += contradiction("--ricker" if request.ricker else "--current", current, held)
    if gain and gain.unexplained is not None and gain.unexplained > POOR_CALIBRATION:
        found.append(
            f"one gain leaves {gain.unexplained:.0%} of the calibration scans unexplained; check the "
            "positions, the time convention and that any reference cylinder stood at the centre"
        )
    return (*found, *arrival_warnings(survey))


def _unheeded(request: Request, read: list[Readings]) -> list[str]:
    heeded = {"conjugate", *["unit"] * bool(request.current)}.union(*(recording.heeded for recording in read))
    given = {field.name: getattr(request.hints, field.name) for field in fields(request.hints)}
    return [
        f"--{name}{'' if value is True else f' {value}'} was ignored; the format is {read[0].form}"
        for name, value in given.items()
        if value and name not in heeded
    ]


def _other_span(scans: Readings, empty: Readings) -> list[str]:
    """A merged scan holds no positions, but its background shows whether the receiver stood apart."""
    if empty.sources is None or empty.receivers is None or scans.sources is None or scans.receivers is None:
        return []
    theirs, ours = empty.receivers[0, 0] - empty.sources[0], scans.receivers[0, 0] - scans.sources[0]
    if abs(np.hypot(*theirs) - np.hypot(*ours)) < max(0.1 * np.hypot(*theirs), SAME_PLACE):
        return []
    return [
        f"the receiver was placed {np.hypot(*ours):.3g} m from the source, but that of --background needs "
        "--receiver-offset {:.6g} {:.6g}".format(*theirs.round(9) + 0)
    ]
