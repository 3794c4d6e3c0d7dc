"""The paper's phased array: a straight row of line sources that sends a focused Gaussian beam."""

from dataclasses import dataclass

import numpy as np

from qsar_hpc.radar.survey import Antenna


@dataclass(frozen=True)
class PhasedArray:
    """`elements` line sources, `spacing` apart, across the beam. Lengths in metres.

    beam_radius: r₀, the standard deviation of the currents' Gaussian taper.
    focus: the range that the quadratic phase aims at, at the central frequency; infinite for none.
    heading_degrees: a fixed direction for the beam (strip-map). By default it follows a point (spotlight).
    """

    elements: int
    spacing: float
    beam_radius: float
    focus: float = np.inf
    heading_degrees: float | None = None

    @classmethod
    def like_the_papers(cls, wavelength: float) -> "PhasedArray":
        """r₀ = 6.5 wavelengths, focused at 100."""
        return cls(97, 0.4 * wavelength, 6.5 * wavelength, 100 * wavelength)

    def headings(self, track: np.ndarray, target: tuple[float, float]) -> np.ndarray:
        """The beam's direction (S,) at each point of `track`, in radians anticlockwise from +x."""
        if self.heading_degrees is not None:
            return np.full(len(track), np.radians(self.heading_degrees))
        return np.arctan2(target[1] - track[:, 1], target[0] - track[:, 0])

    def along(self, track: np.ndarray, target: tuple[float, float], wavelength: float) -> Antenna:
        """The array centred on each point of `track` (S, 2), and facing `target`."""
        offset = (np.arange(self.elements) - (self.elements - 1) / 2) * self.spacing
        heading = self.headings(track, target)
        across = np.column_stack([-np.sin(heading), np.cos(heading)])
        weights = self.spacing / wavelength * np.exp(-0.5 * (offset / self.beam_radius) ** 2)
        if np.isfinite(self.focus):
            # The paper's q₀ is −k₀/focus. Under exp(+jωt) the outer elements lead.
            weights = weights * np.exp(1j * np.pi * offset**2 / (wavelength * self.focus))
        return Antenna(track[:, None] + offset[:, None] * across[:, None], weights)
