"""Physical constants, and the change from SI to the solver's units.

Inside the solver a chosen wavelength and the speed of light are 1, the origin is the region's centre,
time goes as exp(−iωt), and the field obeys ε E_tt + σ E_t − ΔE = ∂ₜJ.
"""

from dataclasses import dataclass

import numpy as np

LIGHT_SPEED = 299_792_458.0  # m/s
IMPEDANCE = 376.730313668  # of free space, Ω


@dataclass(frozen=True)
class Units:
    """Solver units in which `frequency` (Hz) is 1 and `origin` (m) is at zero."""

    frequency: float
    origin: tuple[float, float] = (0.0, 0.0)

    @property
    def wavelength(self) -> float:
        """The unit of length, m."""
        return LIGHT_SPEED / self.frequency

    @property
    def conductivity(self) -> float:
        """The unit of conductivity, S/m."""
        return 1 / (IMPEDANCE * self.wavelength)

    def position(self, metres: np.ndarray) -> np.ndarray:
        """Points (..., 2) in metres, in solver units."""
        return (np.asarray(metres) - self.origin) / self.wavelength

    def echo(self, spectrum: np.ndarray) -> np.ndarray:
        """A file's spectrum (V/m, exp(+jωt)) as the solver's echo."""
        return -self.wavelength / IMPEDANCE * np.conj(spectrum)

    def spectrum(self, echo: np.ndarray) -> np.ndarray:
        """The inverse of `echo`."""
        return -IMPEDANCE / self.wavelength * np.conj(echo)
