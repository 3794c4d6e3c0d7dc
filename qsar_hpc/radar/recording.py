"""A survey's echoes in solver units: their noise, their usable band, and their values between samples.

Once the round trip to the region's near edge is taken out, an echo is short, and so its spectrum is smooth.
That one fact gives both the interpolation and the noise, which is whatever no short echo could explain.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from qsar_hpc.radar.echo import Traces
from qsar_hpc.radar.survey import Survey
from qsar_hpc.radar.units import Units

NOISE_BLOCK = 32  # frequencies to each estimate of the noise
LOWEST_SIGNAL_TO_NOISE = 2.0  # in power, for a frequency to count as measured
MEMORY = 1e-3  # prior power of the echo at the end of a window, relative to its start
VALUES_AT_ONCE = 2**20  # of a matrix between frequencies and times, which is never held whole


@dataclass(frozen=True, eq=False)
class Recording:
    """Echoes, with the central wavelength and the speed of light as 1, and exp(−iωt).

    frequency: (K,), rising.
    echo: (S, R, K), with R = 1 if monostatic.
    earliest: (S, R), when an echo of the region can first arrive.
    length: how long a single scattering in the region can last.
    discrete: nothing is implied between the frequencies.
    latest: the delay of the last echo that was recorded.
    centred: the radar is known to have sent the central frequency, as a line's direct wave shows.
    """

    frequency: np.ndarray
    echo: np.ndarray
    earliest: np.ndarray
    length: float
    discrete: bool
    latest: float = math.inf
    centred: bool = False

    @classmethod
    def of(cls, survey: Survey, earliest: np.ndarray, length: float) -> "Recording":
        units, sweep = Units(survey.pulse.centre_frequency, survey.region.centre), survey.sweep
        sweep.require_tractable()
        positive = slice(int(sweep.frequency[0] == 0), None)
        echo = units.echo(sweep.spectrum).reshape(*earliest.shape, -1)[..., positive]
        latest = survey.echo.latest * units.frequency if isinstance(survey.echo, Traces) else math.inf
        frequency = sweep.frequency[positive] / units.frequency
        return cls(frequency, echo, earliest, length, sweep.discrete, latest, survey.advice.mean_removed)

    @cached_property
    def aligned(self) -> np.ndarray:
        """The echoes timed from their earliest arrival."""
        aligned = -2j * np.pi * self.earliest[..., None] * self.frequency
        np.exp(aligned, out=aligned)  # in place, since a long sweep may fill much of the memory
        aligned *= self.echo
        return aligned

    @cached_property
    def power(self) -> np.ndarray:
        """Mean |echo|² at each frequency, noise included."""
        return np.mean(np.abs(self.echo) ** 2, axis=(0, 1))

    @cached_property
    def noise(self) -> np.ndarray | None:
        """The noise's mean |echo|² at each frequency; None where the sweep is too short to tell.

        It is the power in the quietest quarter of the times that the sweep resolves, so ringing that
        outlasts them makes it an upper bound.
        """
        count = len(self.frequency)
        if self.discrete or count < NOISE_BLOCK // 2:
            return None
        size = min(count, NOISE_BLOCK)
        centres, levels = [], []
        for first in np.unique(np.linspace(0, count - size, min(2 * count // size, 48)).astype(int)):
            frequency = self.frequency[first : first + size]
            period = (size - 1) / (frequency[-1] - frequency[0])
            time = np.linspace(-0.04, 0.66, 3 * size) * period
            if self.length > 0.55 * period:  # the echo may fill the period; leave it what is certain
                time = np.linspace(0, min(1.05 * self.length, 0.85 * period), 3 * size)
            waves = linalg.svd(np.exp(2j * np.pi * np.outer(frequency, time)))[0]
            quiet = waves[:, -max(2, int(size * (0.85 - np.ptp(time) / period))) :]
            centres.append(frequency.mean())
            levels.append(np.mean(np.abs(self.aligned[..., first : first + size] @ quiet.conj()) ** 2))
        return np.exp(np.interp(self.frequency, centres, np.log(np.maximum(levels, 1e-300))))

    @cached_property
    def band(self) -> tuple[float, float]:
        """The lowest and highest frequency at which the echo stands above the noise."""
        clear = np.ones(len(self.frequency), bool)
        if self.noise is not None:
            # Three in a row, so that one lucky sample does not widen the band.
            above = self.power > (1 + LOWEST_SIGNAL_TO_NOISE) * self.noise
            runs = np.convolve(above, np.ones(3), "same") == 3
            # Where the pulse is weak, dividing by it raises the noise, which may then pass for an echo.
            if (runs & (np.abs(self.frequency - 1) < 0.5) if self.centred else runs).any():
                clear = np.convolve(runs, np.ones(3), "same") > 0
        return float(self.frequency[clear][0]), float(self.frequency[clear][-1])

    def compressed(
        self, weight: np.ndarray, time: np.ndarray, share: slice
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Each slow time of `share`, and its Σₖ weightₖ alignedₖ exp(−iωₖt), (R, T), at even times (T,)."""
        slow_times = range(len(self.echo))[share]
        for group in _blocks(len(slow_times), self.echo.shape[1] * len(time)):
            aligned = self.aligned[share][group]
            rows = aligned.reshape(-1, len(self.frequency))
            traces = np.zeros((len(rows), len(time)), complex)
            for block in _blocks(len(self.frequency), len(time)):
                traces += (rows[:, block] * weight[block]) @ _waves(-self.frequency[block], time)
            yield from zip(slow_times[group], traces.reshape(len(aligned), -1, len(time)), strict=True)

    def at(self, frequency: np.ndarray, duration: float, share: slice = slice(None)) -> np.ndarray:
        """The echoes (S, R, len(frequency)) inside the measured band, taken to last about `duration`.

        A least-squares fit of an impulse response that is likely over `length` and fades after it. Where the
        sweep's step makes times ambiguous, the likelier one gets the energy.
        """
        margin = 0.1 * (frequency[-1] - frequency[0])
        near = (self.frequency >= frequency[0] - margin) & (self.frequency <= frequency[-1] + margin)
        near = np.flatnonzero(np.convolve(near, np.ones(9), "full")[4:-4])
        known = self.frequency[near]
        step = 1 / (1.3 * (known[-1] - known[0]))
        time = np.arange(-0.15 * duration, 1.3 * duration, step)
        fading = np.maximum(time - self.length, -8 * time).clip(0) / np.clip(
            duration - self.length, self.length / 2, 1.5 * self.length
        )
        amplitude = MEMORY ** (fading / 2)
        rows, earliest = self.aligned[share].reshape(-1, len(self.frequency)), self.earliest[share]
        # The times are even, so the normal matrix depends only on their differences.
        lags, heard = np.zeros(len(time), complex), np.zeros((len(rows), len(time)), complex)
        for block in _blocks(len(known), len(time)):
            waves = _waves(-known[block], time)
            lags += waves[:, 0].conj() @ waves
            heard += rows[:, near[block]] @ waves
        normal = linalg.toeplitz(lags) * np.outer(amplitude, amplitude)
        normal[np.diag_indices_from(normal)] += 1e-6 * len(known)
        response = linalg.solve(normal, (heard * amplitude).T, assume_a="pos").T * amplitude
        fitted = [response @ _waves(frequency[block], time).T for block in _blocks(len(frequency), len(time))]
        return np.hstack(fitted).reshape(*earliest.shape, len(frequency)) * np.exp(
            2j * np.pi * earliest[..., None] * frequency
        )


def _blocks(count: int, values_each: int) -> list[slice]:
    size = max(1, VALUES_AT_ONCE // values_each)
    return [slice(first, first + size) for first in range(0, count, size)]


def _waves(frequency: np.ndarray, time: np.ndarray) -> np.ndarray:
    """exp(iωt), (K, T), at even times. A coarse table times a fine one takes far fewer exponentials."""
    stride, omega = math.isqrt(len(time)), 2 * np.pi * frequency[:, None]
    coarse, fine = np.exp(1j * omega * time[::stride]), np.exp(1j * omega * (time[:stride] - time[0]))
    return (coarse[:, :, None] * fine[:, None]).reshape(len(frequency), -1)[:, : len(time)]
