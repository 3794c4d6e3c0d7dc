"""What airborne phase history can resolve on the ground, and how far. SI, seen from the region's centre."""

import math
from dataclasses import dataclass

import numpy as np

from qsar_hpc.radar.survey import Survey
from qsar_hpc.radar.units import LIGHT_SPEED


@dataclass(frozen=True, eq=False)
class Aperture:
    """azimuth: (S,) radians, of each pulse, with no jump inside the aperture. grazing: their mean angle.

    resolution: m on the ground, in range and across it, with no taper.
    unambiguous: the widths of ground, likewise, after which the image repeats.
    """

    azimuth: np.ndarray
    grazing: float
    resolution: tuple[float, float]
    unambiguous: tuple[float, float]

    @classmethod
    def of(cls, survey: Survey) -> "Aperture":
        assert survey.phase_history is not None
        x, y = (survey.antenna.positions[:, 0] - survey.region.centre).T
        grazing, angle = (
            float(np.mean(np.arctan2(np.abs(survey.phase_history.height), np.hypot(x, y)))),
            np.arctan2(y, x),
        )
        around, frequency = np.unique(angle), survey.sweep.frequency
        gaps = np.diff(around, prepend=around[-1] - 2 * np.pi)
        first = around[gaps.argmax()]
        azimuth = first + (angle - first) % (2 * np.pi)

        def on_the_ground(hertz: float) -> float:
            """The distance over which a spread of so many hertz turns the phase once."""
            return LIGHT_SPEED / (2 * hertz * math.cos(grazing)) if hertz else math.inf

        def step(values: np.ndarray) -> float:
            return float(np.median(values)) if len(values) else 0.0

        chord = 2 * math.sin(min(np.ptp(azimuth), np.pi) / 2)
        return cls(
            azimuth,
            grazing,
            (on_the_ground(float(np.ptp(frequency))), on_the_ground(float(frequency.mean()) * chord)),
            (
                on_the_ground(step(np.diff(frequency))),
                on_the_ground(float(frequency[-1]) * step(np.delete(gaps, gaps.argmax()))),
            ),
        )

    @property
    def width(self) -> float:
        """Radians of azimuth."""
        return float(np.ptp(self.azimuth))

    def alias_warnings(self, radius: float) -> list[str]:
        """One, if a region of this `radius` holds the same ground twice."""
        width, cause = min(zip(self.unambiguous, ("frequencies", "pulses"), strict=True))
        if 2 * radius <= width:
            return []
        return [
            f"the step between {cause} repeats the image every {width:.4g} m, and the region is "
            f"{2 * radius:.4g} m across, so it shows ghosts; convert with a --radius under {width / 2:.4g}"
        ]
