"""The scene that every solver is given: a line source that hears one cylinder. Metres, with λ₀ = 1 m."""

from dataclasses import dataclass

import numpy as np

from qsar_hpc.radar.units import IMPEDANCE, LIGHT_SPEED

DELAY = np.sqrt(2)  # periods to the peak of the Ricker pulse, as in gprMax


@dataclass(frozen=True)
class Trace:
    """E_z (V/m) at the source at the times `time`, and the current (A) at `current_time`, in periods."""

    seconds: float
    time: np.ndarray
    field: np.ndarray
    current_time: np.ndarray
    current: np.ndarray

    @classmethod
    def of_scalar_wave(cls, seconds: float, step: float, wave: np.ndarray) -> "Trace":
        """From a solution of ε u_tt − Δu = Ricker(t) δ(x), for which E_z = −Z₀ u_t."""
        time = step * np.arange(len(wave))
        rate = np.fft.irfft(2j * np.pi * np.fft.rfftfreq(len(wave), step) * np.fft.rfft(wave), len(wave))
        return cls(seconds, time, -IMPEDANCE * rate, time, ricker(time))

    def spectrum(self, frequency: np.ndarray) -> np.ndarray:
        """The field per ampere at `frequency` (Hz)."""
        field, current = (
            np.exp(-2j * np.pi * np.outer(frequency / LIGHT_SPEED, time)) @ values
            for time, values in ((self.time, self.field), (self.current_time, self.current))
        )
        return field / current


@dataclass(frozen=True)
class Shot:
    """The cylinder is at the origin and the source at (−distance, 0), with `margin` of room round them."""

    radius: float = 0.8
    permittivity: float = 2.0
    distance: float = 3.0
    margin: float = 1.0
    duration: float = 24.0  # periods

    def extent(self, border: float = 0.0) -> tuple[float, float, float]:
        """The left and right of the domain, and half its height."""
        room = self.margin + border
        return -self.distance - room, self.radius + room, self.radius + room

    def draw(
        self, permittivity: float, points: int, border: float = 0.0
    ) -> tuple[np.ndarray, tuple[int, int]]:
        """Cell averages (nx, ny) at `points` to a wavelength, and the source's node."""
        left, right, half = (round(edge * points) for edge in self.extent(border))
        distance = np.hypot(np.arange(left, right + 1)[:, None], np.arange(-half, half + 1))
        cover = np.clip(0.5 + self.radius * points - distance, 0, 1)
        return 1 + (permittivity - 1) * cover, (round(-self.distance * points) - left, half)


def ricker(time: np.ndarray) -> np.ndarray:
    """A Ricker pulse whose spectrum peaks at the central frequency."""
    square = (np.pi * (time - DELAY)) ** 2
    return (1 - 2 * square) * np.exp(-square)
