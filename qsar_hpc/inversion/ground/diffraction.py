"""How the layers' echoes spread along the line. Solver units, exp(−iωt).

A trace hears a whole Fresnel zone of each interface, so a step in one sends out a hyperbola, which would pass
for a body's. This is migration by phase shift run backwards, and it leaves a flat echo as it is.
"""

import numpy as np
from scipy import fft

from qsar_hpc.inversion.ground.line import STEP, Line
from qsar_hpc.inversion.ground.strata import Strata


class Diffraction:
    """A linear map of traces (P, T), in ground like one row of `strata`."""

    def __init__(self, line: Line, strata: Strata) -> None:
        self._margin, self._count = int(line.reach / line.spacing) + 1, len(line.x)
        self._size = fft.next_fast_len(self._count + 2 * self._margin, real=True)
        delay, omega = np.maximum(line.time, 0), line.band.omega
        ground = Strata(np.tile(strata.values, (len(delay), 1)))
        speeds = 1 / strata.permittivity[ground.layer(ground.depth(delay))]
        squared = np.cumsum(speeds * (delay > 0)) / np.maximum(np.cumsum(delay > 0), 1)  # the rms speed's
        transform = STEP * np.exp(1j * np.outer(line.time, omega))
        self._changes = np.zeros((self._size // 2 + 1, len(delay), len(delay)), np.float32)
        for row, along in enumerate(2 * np.pi * fft.rfftfreq(self._size, line.spacing)):
            vertical = np.sqrt(omega**2 - squared[:, None] * along**2 / 4)
            self._changes[row] = line.band.traces(
                transform * np.expm1(1j * delay[:, None] * (vertical - omega))
            )

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        """The layers go on past the line's ends as they are there."""
        padded = np.pad(traces, ((self._margin, self._size - self._count - self._margin), (0, 0)), "edge")
        return traces + self._changed(padded, self._changes)[self._margin : self._margin + self._count]

    def adjoint(self, traces: np.ndarray) -> np.ndarray:
        padded = np.pad(traces, ((self._margin, self._size - self._count - self._margin), (0, 0)))
        starts = np.append(0, self._margin + np.arange(1, self._count))
        return traces + np.add.reduceat(self._changed(padded, self._changes.swapaxes(1, 2)), starts)

    def _changed(self, traces: np.ndarray, changes: np.ndarray) -> np.ndarray:
        waves = fft.rfft(traces.astype(np.float32), axis=0)
        parts = np.stack([waves.real, waves.imag], axis=1) @ changes
        return fft.irfft(parts[:, 0] + 1j * parts[:, 1], self._size, axis=0)
