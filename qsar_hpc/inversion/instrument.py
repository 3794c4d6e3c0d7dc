"""What a real instrument does to an echo: a gain, a delay, a ripple, and an error in each position's range.

It multiplies the echo of slow time s by exp(Σₘ cₘ φₘ(ν) + iω τₛ). Solver units, exp(−iωt).
"""

from dataclasses import dataclass

import numpy as np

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

    def with_only(self, which: int, value: float) -> np.ndarray:
        """Coefficients that are zero but for one."""
        return np.where(np.arange(self.size) == which, value, 0.0)

    def modes(self, frequency: np.ndarray) -> np.ndarray:
        """The φₘ, and then iω for a slow time's own delay: (`SHARED` + 1, K)."""
        turn = 2j * np.pi * frequency
        ripples = np.exp(np.outer(np.arange(1, RIPPLES + 1) * 0.8 / (np.ptp(self.band) or 1), turn))
        flat = np.ones(len(frequency))
        return np.array([flat, turn, 1j * flat, *ripples, *(1j * ripples), turn])

    def columns(self, slow_time: int) -> np.ndarray:
        """Which coefficients those modes have at a slow time."""
        return np.append(np.arange(SHARED), SHARED + slow_time)

    def response(self, coefficients: np.ndarray, frequency: np.ndarray) -> np.ndarray:
        """The factors (S, 1, K)."""
        modes = self.modes(frequency)
        return np.exp(coefficients[:SHARED] @ modes[:-1] + coefficients[SHARED:, None, None] * modes[-1])

    def fault(self, coefficients: np.ndarray) -> float:
        """The rms share of an echo that the part which all slow times share changes."""
        _, exponent, weight = self._shared(coefficients)
        return float(np.sqrt(np.average(np.abs(exponent) ** 2, weights=weight)))

    def describe(self, coefficients: np.ndarray, units: Units) -> list[str]:
        """A sentence for each thing that is worth a mention."""
        frequency, exponent, weight = self._shared(coefficients)
        omega, own = 2 * np.pi * frequency, coefficients[SHARED:]
        gain = np.average(exponent.real, weights=weight)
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
        return [sentence for sentence, size in sentences.items() if size > NOTICEABLE]

    def _shared(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Frequencies across the band, Σₘ cₘ φₘ at each, and how much each counts."""
        frequency = np.linspace(*self.band, 101)
        return frequency, coefficients[:SHARED] @ self.modes(frequency)[:-1], np.hanning(len(frequency))
