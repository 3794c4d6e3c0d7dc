"""The Gaussian pulse of the paper."""

from dataclasses import dataclass

import numpy as np

from qsar_hpc.radar.checks import positive_number
from qsar_hpc.radar.units import LIGHT_SPEED

PAPER_HALF_DURATION = 1.68  # periods of the central frequency
_REACH_TIMES_DURATION = 3 * 2**0.5 / (2 * np.pi)  # where the spectrum is 1/e


@dataclass(frozen=True)
class Pulse:
    """A Gaussian pulse about `centre_frequency` (Hz) that lasts ±`half_duration` (s, the paper's Tb)."""

    centre_frequency: float
    half_duration: float

    def __post_init__(self) -> None:
        for name, unit in (("centre_frequency", "Hz"), ("half_duration", "s")):
            object.__setattr__(self, name, positive_number(f"pulse/{name}", getattr(self, name), unit))

    @classmethod
    def like_the_papers(cls, centre_frequency: float) -> "Pulse":
        """The paper's relative bandwidth at another central frequency (Hz)."""
        frequency = positive_number("pulse/centre_frequency", centre_frequency, "Hz")
        return cls(frequency, PAPER_HALF_DURATION / frequency)

    @classmethod
    def filling(cls, centre_frequency: float, low: float, high: float) -> "Pulse":
        """The pulse whose spectrum falls to 1/e at the band's nearer end (Hz), or the paper's if wider."""
        papers = cls.like_the_papers(centre_frequency)
        reach = min(centre_frequency - low, high - centre_frequency)
        if reach * papers.half_duration <= _REACH_TIMES_DURATION:
            return papers
        return cls(centre_frequency, _REACH_TIMES_DURATION / reach)

    @property
    def wavelength(self) -> float:
        """The central wavelength, m."""
        return LIGHT_SPEED / self.centre_frequency

    def spectrum(self, frequency: np.ndarray) -> np.ndarray:
        """f(ω) = exp(−((ω − ω₀) Tb / 3)² / 2) at `frequency` (Hz)."""
        return np.exp(-0.5 * (2 * np.pi * (frequency - self.centre_frequency) * self.half_duration / 3) ** 2)
