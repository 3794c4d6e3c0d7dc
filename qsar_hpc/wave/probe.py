"""The short pulse that the solver sends, and the sampling that turns its response into spectra.

The probe is the solver's own affair: it is divided out again, so what leaves this module is the response
per unit current at any frequency up to the top of the band. Solver units, exp(−iωt).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

from qsar_hpc.wave.grid import Grid
from qsar_hpc.wave.ring import Ring, Sources

# In periods, or multiples, of the band's top frequency.
LEAD = 4.5  # half the probe's length
TAPER = 2.5  # fade-out at the end of a record
REACH = 1.55  # above this the probe has nothing


def ramp(position: np.ndarray) -> np.ndarray:
    """A smooth rise from 0 at `position` ≤ 0 to 1 at `position` ≥ 1."""
    return np.sin(np.pi / 2 * np.clip(position, 0, 1)) ** 2


@dataclass(frozen=True)
class Probe:
    """A pulse on `grid` for frequencies up to `top`, whose echo is wanted for `duration` after its start."""

    grid: Grid
    top: float
    duration: float

    def spectrum(self, frequency: np.ndarray) -> np.ndarray:
        """Flat but for Gaussian edges, which keep it short. It has no static part to linger."""
        relative = frequency / self.top
        return -np.expm1(-((relative / 0.2) ** 2)) * erfc((relative - 1.03) / 0.23) / 2

    @property
    def stride(self) -> int:
        """Steps between samples: as many as leave the band free of aliases."""
        span = self.grid.warp(np.array([self.top, REACH * self.top])).sum()
        return max(1, int(2 * np.pi / span / self.grid.time_step))

    @property
    def samples(self) -> int:
        inward = self.grid.ring_radius - self.grid.support
        length = (LEAD + TAPER) / self.top + 2 * inward + self.duration
        return math.ceil(length / (self.stride * self.grid.time_step))

    def start(self, sources: Sources) -> np.ndarray:
        """The time at which each antenna's solve starts, (A,): just before its pulse meets the ring."""
        return sources.nearest - self.grid.ring_radius - LEAD / self.top

    def signals(self, ring: Ring, sources: Sources, depth: float) -> np.ndarray:
        """What the ring's nodes send, (A, steps, P) float32, for antennas no deeper than `depth`."""
        step = self.grid.time_step
        # The last to arrive creeps a quarter of the way round the ring.
        length = (2 * LEAD + TAPER) / self.top + (1 + np.pi / 2) * ring.radius + depth
        time = step * np.arange(math.ceil(length / step))
        spacing = 2 * np.pi / (len(time) * step)
        warped = spacing * np.arange(1, self.grid.warp(np.array(REACH * self.top)) / spacing)
        frequency = np.sin(warped * step / 2) / (np.pi * step)
        spectra = np.empty((len(sources), 2, len(frequency), len(ring.nodes)), np.float32)
        for index, value in enumerate(frequency):
            delay = np.exp(-2j * np.pi * value * self.start(sources))
            strengths = ring.strengths(sources, value) * delay[:, None]
            spectra[:, 0, index], spectra[:, 1, index] = strengths.real, strengths.imag
        weight = self.spectrum(frequency) * spacing / np.pi * ramp((time[-1] - time) * self.top)[:, None]
        phase = np.outer(time, warped)
        synthesis = np.hstack([weight * np.cos(phase), weight * np.sin(phase)]).astype(np.float32)
        return synthesis @ spectra.reshape(len(sources), 2 * len(frequency), len(ring.nodes))

    def signal_transform(self, frequency: np.ndarray, steps: int) -> np.ndarray:
        """The matrix (2K, steps) from signals to the real, then imaginary, parts of their spectra."""
        step = self.grid.time_step
        return self._transform(frequency, step * np.arange(steps), np.full(steps, step))

    def sample_transform(self, frequency: np.ndarray) -> np.ndarray:
        """The same, (2K, samples), for the sampled field, whose end it fades out."""
        interval = self.stride * self.grid.time_step
        time = interval * np.arange(1, self.samples + 1)
        fade = ramp((time[-1] + interval - time) * self.top / TAPER)
        return self._transform(frequency, time, interval * fade)

    def _transform(self, frequency: np.ndarray, time: np.ndarray, weight: np.ndarray) -> np.ndarray:
        kernel = np.exp(1j * np.outer(self.grid.warp(frequency), time)) * weight
        kernel /= self.spectrum(frequency)[:, None]
        return np.vstack([kernel.real, kernel.imag]).astype(np.float32)
