"""Whether a survey's echoes can be imaged at all."""

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.radar.echo import Traces
from qsar_hpc.radar.recording import Recording
from qsar_hpc.radar.survey import Survey

TOP = 1.5  # of the band that is used, in central frequencies


def require_usable(survey: Survey, recording: Recording) -> None:
    """Refuse echoes that hold nothing, miss the pulse, or are swept too coarsely for the region."""
    pulse, hertz = survey.pulse, survey.pulse.centre_frequency
    frequency = recording.frequency
    if not recording.echo.any():
        raise InputError("the echo is zero throughout; was a scan subtracted from itself?")
    low, high = recording.band
    if pulse.spectrum(np.clip(hertz, low * hertz, high * hertz)) < 0.5 or (
        low > 1.2 and not recording.discrete
    ):
        raise InputError(
            f"the echo's usable band, {low * hertz:.4g} to {high * hertz:.4g} Hz, misses the pulse about "
            f"pulse/centre_frequency = {hertz:.4g} Hz. Check that both are in Hz, and put the central "
            "frequency inside the band (--frequency of `qsar convert`)"
        )
    if recording.discrete:
        return
    used = (frequency[1:] > low) & (frequency[:-1] < TOP)
    # The median lets a few frequencies be missing.
    step = float(np.median(np.diff(frequency)[used])) if used.any() else np.inf
    if step * recording.length > 1:
        needed = hertz / recording.length
        if isinstance(survey.echo, Traces):
            raise InputError(
                f"echo/time spans too little for the region, whose echo alone lasts {1 / needed:.4g} s; "
                "record for longer, or shrink region/radius (--radius or --depth of `qsar convert`)"
            )
        raise InputError(
            f"the step of echo/frequency, {step * hertz:.4g} Hz, is too coarse for the region, whose echoes "
            f"would overlap. Sweep in steps under {needed:.4g} Hz, shrink region/radius (--radius or "
            "--depth of `qsar convert`), or mark the frequencies as discrete"
        )
    if np.count_nonzero(used) < 4:
        raise InputError("echo/frequency has too few frequencies to be a sweep; mark them as discrete")
