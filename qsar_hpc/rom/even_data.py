"""From echoes to the even data of the reduced order model. Solver units, exp(−iωt).

D(jτ) = direct term + ¼ × the scattered echo at 2T + jτ, both shaped by the pulse's power spectrum f².
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial.distance import pdist

PowerSpectrum = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Window:
    """The 2M − 1 times jτ of the even data, and the pulse f² (`power`), which is zero above `top`."""

    interval: float
    snapshots: int
    power: PowerSpectrum
    top: float

    @property
    def times(self) -> np.ndarray:
        return self.interval * np.arange(2 * self.snapshots - 1)

    def synthesis(self, frequency: np.ndarray) -> np.ndarray:
        """The matrix (2M − 1, 2K) from a spectrum's real, then imaginary, parts to the shaped signal.

        `frequency` is evenly spaced; the signal repeats after the inverse of its step.
        """
        weight = 2 * (frequency[1] - frequency[0]) * self.power(frequency)
        phase = 2 * np.pi * np.outer(self.times, frequency)
        return np.hstack([weight * np.cos(phase), weight * np.sin(phase)])

    def fine_frequencies(self) -> np.ndarray:
        """Frequencies so close that nothing wraps round into the window."""
        frequency = np.arange(0, self.top, 1 / (3 * self.times[-1]))[1:]
        return frequency[np.argmax(self.power(frequency) > 0) :]

    def direct_term(self, positions: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The even data in free space, (S, 2M − 1), of antennas (S, N, 2) with currents (S, N).

        Its spectrum is f² (ω/4) Σᵢⱼ w̄ᵢ wⱼ J₀(ω rᵢⱼ): all that the antenna radiates, to both sides.
        """
        frequency = self.fine_frequencies()
        omega = 2 * np.pi * frequency
        pairs = np.triu_indices(positions.shape[1], 1)
        spectra = np.empty((len(positions), len(frequency)))
        for spectrum, points, currents in zip(spectra, positions, weights, strict=True):
            # An evenly spaced array has few distinct distances.
            distances, which = np.unique(pdist(points).round(7), return_inverse=True)
            products = np.bincount(which, 2 * (currents[pairs[0]].conj() * currents[pairs[1]]).real)
            spectrum[:] = np.sum(np.abs(currents) ** 2) + special.j0(np.outer(omega, distances)) @ products
        return (spectra * omega / 4) @ self.synthesis(frequency)[:, : len(frequency)].T


def real_form(spectrum: np.ndarray) -> np.ndarray:
    """Real parts, then imaginary, along the last axis."""
    return np.concatenate([spectrum.real, spectrum.imag], axis=-1)
