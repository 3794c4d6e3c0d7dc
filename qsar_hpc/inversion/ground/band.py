"""The frequencies on which a line's echoes are computed, and the way back to time. Solver units, exp(−iωt).

Each frequency has the same small imaginary part. That moves the layers' poles off the real wavenumbers and
damps whatever would wrap round the record, and it is undone in time.
"""

from functools import cached_property

import numpy as np

from qsar_hpc.preparation.traces import rise

DAMPING = 3.5  # nepers over one repetition of the record
LEAD = 2.0  # periods before time zero in which the pulse may start
TAPER = 0.75  # of the top frequency, above which the band fades out


class Band:
    """Up to `top` central frequencies, for records at `time` (T,) periods from time zero."""

    def __init__(self, time: np.ndarray, top: float) -> None:
        self.time, self.top = time, top
        self.span = 1.15 * (time[-1] + LEAD)
        self.frequency = np.arange(0.5, top * self.span) / self.span
        self.omega = 2 * np.pi * self.frequency + 1j * DAMPING / self.span

    @cached_property
    def to_time(self) -> np.ndarray:
        """(2K, T), which takes the real and imaginary parts of a spectrum, side by side, to a trace."""
        waves = 2 / self.span * np.exp(-1j * np.outer(self.omega, self.time))
        return np.stack([waves.real, -waves.imag], axis=1).reshape(-1, len(self.time)).astype(np.float32)

    def traces(self, spectra: np.ndarray) -> np.ndarray:
        """(..., T) from (..., K)."""
        parts = np.ascontiguousarray(spectra, np.complex64).view(np.float32)
        return (parts.reshape(-1, parts.shape[-1]) @ self.to_time).reshape(*parts.shape[:-1], len(self.time))

    def spectra(self, waves: np.ndarray, time: np.ndarray) -> np.ndarray:
        """(..., K) of short `waves` (..., N) at the even `time` (N,), faded out as the data are."""
        fade = rise(self.frequency, self.top, TAPER * self.top)
        return waves @ np.exp(1j * np.outer(time, self.omega)) * (time[1] - time[0]) * fade


def upper_root(square: np.ndarray) -> np.ndarray:
    """The root of values that lie above the real axis. NumPy's own is not vectorised, and is slower."""
    large = np.sqrt((np.abs(square) + np.abs(square.real)) / 2)
    small, right = square.imag / (2 * large), square.real > 0
    root = np.empty_like(square)
    root.real, root.imag = np.where(right, large, small), np.where(right, small, large)
    return root


def travel(phase: np.ndarray) -> np.ndarray:
    """exp(i phase), likewise. What has died away is kept clear of the denormal numbers, which are slow."""
    size, angle = np.exp(-np.minimum(phase.imag, 18)), np.ascontiguousarray(phase.real)
    wave = np.empty_like(phase)
    wave.real, wave.imag = size * np.cos(angle), size * np.sin(angle)
    return wave
