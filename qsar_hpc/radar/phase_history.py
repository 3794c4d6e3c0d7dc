"""What airborne phase history has beside its sweeps and its track over the ground. SI."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.radar.checks import finite_array
from qsar_hpc.summary import summarised

if TYPE_CHECKING:
    from qsar_hpc.radar.survey import Survey


@summarised
@dataclass(frozen=True, eq=False)
class PhaseHistory:
    """A value for each of S pulses. A point at range R gives exp(−4πjf (R − reference_range) / c).

    height: m, of the antenna over the plane that is imaged.
    reference_range: m, the range that the phase is referred to.
    range_correction, phase_correction: the file's autofocus, in m and radians; not yet applied. The first
        is added to `reference_range`, and a pulse is multiplied by exp(j × the second).
    """

    height: np.ndarray
    reference_range: np.ndarray
    range_correction: np.ndarray | None = None
    phase_correction: np.ndarray | None = None

    def __post_init__(self) -> None:
        pulses = len(finite_array("phase_history/height", self.height, ("S",)))
        for name in (field.name for field in fields(self)):
            if (values := getattr(self, name)) is not None or name == "reference_range":
                object.__setattr__(self, name, finite_array(f"phase_history/{name}", values, (pulses,)))


def refuse_phase_history(survey: "Survey") -> None:
    """Raise `InputError` if `survey` is airborne phase history, which gives an image and no permittivity."""
    if survey.phase_history is None:
        return
    frequency = survey.sweep.frequency
    raise InputError(
        "is airborne phase history, which cannot be inverted. Its band is too narrow for values of "
        f"permittivity: {np.ptp(frequency) / frequency.mean():.0%} of the central frequency, where they need "
        "about as much as that frequency. And the scene is not a plane through the antenna, as the model's "
        "is. `qsar image`, with its default method, forms its image on the ground"
    )
