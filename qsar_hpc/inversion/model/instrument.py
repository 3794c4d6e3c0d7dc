"""What a real instrument does to an echo: a gain, a delay, a ripple, and an error in each position's range.

It multiplies the echo of slow time s by exp(Σₘ cₘ φₘ(ν) + iω τₛ). Solver units, exp(−iωt).
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.model.solution import Derivative, Solution
from qsar_hpc.inversion.model.unknowns import Prior
from qsar_hpc.radar.units import Units

GAIN, DELAY, PHASE = range(3)
RIPPLES = 5  # echoes inside the instrument, each as late after the last as the band can tell apart
SHARED = 3 + 2 * RIPPLES
# What is usual of each, as one standard deviation. Delays are in central periods.
GAIN_SPREAD, DELAY_SPREAD, PHASE_SPREAD, RIPPLE_SPREAD, WOBBLE_SPREAD = 0.5, 0.3, 0.1, 0.05, 0.05
NOTICEABLE = 0.01  # of the echo


@dataclass(frozen=True)
class Instrument:
    """Its coefficients are the `SHARED` cₘ, and then each slow time's τₛ. All zero is a perfect one."""

    band: tuple[float, float]
    slow_times: int

    @property
    def size(self) -> int:
        return SHARED + self.slow_times

    @property
    def spread(self) -> np.ndarray:
        """Of each coefficient, before any echo is heard."""
        shared = [GAIN_SPREAD, DELAY_SPREAD, PHASE_SPREAD, *[RIPPLE_SPREAD] * 2 * RIPPLES]
        return np.array(shared + [WOBBLE_SPREAD] * self.slow_times)

    def prior(self, estimate: Estimate) -> Prior:
        assert estimate.instrument is not None
        return Prior(estimate.instrument, self.spread, np.full(self.size, -np.inf))

    def derivative(self, solution: Solution) -> Callable[[int], Derivative]:
        modes = self.modes(solution.model.frequency).T

        def of_one(index: int) -> Derivative:
            changes = solution.echo[index, ..., None] * modes
            on_device = solution.xp.asarray(np.array([changes.real, changes.imag], np.float32))
            columns = np.append(np.arange(SHARED), SHARED + solution.first + index)
            return Derivative(columns, [(on_device, np.ones(len(modes)))])

        return of_one

    def moved(self, estimate: Estimate, step: np.ndarray) -> Estimate:
        return replace(estimate, instrument=estimate.instrument + step)

    @property
    def groups(self) -> dict[str, slice]:
        """The coefficients of each fault that it can have."""
        shared = {
            "gain": slice(GAIN, DELAY),
            "delay": slice(DELAY, PHASE + 1),
            "ripple": slice(PHASE + 1, SHARED),
        }
        return shared | {"ranges": slice(SHARED, self.size)}

    def modes(self, frequency: np.ndarray) -> np.ndarray:
        """The φₘ, and then iω for a slow time's own delay: (`SHARED` + 1, K)."""
        turn = 2j * np.pi * frequency
        ripples = np.exp(np.outer(np.arange(1, RIPPLES + 1) * 0.8 / (np.ptp(self.band) or 1), turn))
        flat = np.ones(len(frequency))
        return np.array([flat, turn, 1j * flat, *ripples, *(1j * ripples), turn])

    def response(self, coefficients: np.ndarray, frequency: np.ndarray) -> np.ndarray:
        """The factors (S, 1, K)."""
        modes = self.modes(frequency)
        return np.exp(coefficients[:SHARED] @ modes[:-1] + coefficients[SHARED:, None, None] * modes[-1])

    def gain(self, coefficients: np.ndarray) -> float:
        """Its mean over the band."""
        _, exponent, weight = self._shared(coefficients)
        return float(np.exp(np.average(exponent.real, weights=weight)))

    def describe(self, coefficients: np.ndarray, units: Units, faults: Collection[str]) -> list[str]:
        """A sentence for each of these `faults` that is worth a mention."""
        frequency, exponent, weight = self._shared(coefficients)
        omega, own = 2 * np.pi * frequency, coefficients[SHARED:]
        gain = np.log(self.gain(coefficients))
        delay = np.sum(weight * omega * exponent.imag) / np.sum(weight * omega**2)
        ripple = np.sqrt(np.average(np.abs(exponent - gain - 1j * omega * delay) ** 2, weights=weight))
        delay += own.mean()
        picoseconds, millimetres = 1e12 * delay / units.frequency, 1e3 * own.std() / 2 * units.wavelength
        sentences = {
            f"the instrument's gain was {np.exp(gain):.3g} times what the survey says": abs(gain),
            f"its echoes came {abs(picoseconds):.3g} ps {'late' if delay > 0 else 'early'} "
            f"({abs(delay):.2g} central periods)": omega.mean() * abs(delay) / 3,
            f"its response had a ripple of {ripple:.1%} (rms) over the band": ripple,
            f"the antenna's range was off by {millimetres:.2g} mm (rms), position by position": (
                omega.mean() * own.std() / 3
            ),
        }
        named = zip(self.groups, sentences.items(), strict=True)
        return [sentence for name, (sentence, size) in named if name in faults and size > NOTICEABLE]

    def _shared(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Frequencies across the band, Σₘ cₘ φₘ at each, and how much each counts."""
        frequency = np.linspace(*self.band, 101)
        return frequency, coefficients[:SHARED] @ self.modes(frequency)[:-1], np.hanning(len(frequency))
