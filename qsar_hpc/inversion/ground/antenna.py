"""The antenna: its wavelet, its beam, and the wave that it hears of itself. Solver units.

All three are linear in their unknowns, but for a delay. The beam is a symmetric filter along the line, with a
wavelet of its own for each pair of taps, and so leaves flat echoes as they are.
"""

from dataclasses import dataclass, replace

import numpy as np

from qsar_hpc.inversion.ground.line import STEP, TOP, Line
from qsar_hpc.preparation.traces import analytic

TIME = np.arange(-2, 3.5, STEP)  # of a wavelet's samples, in periods from time zero
TAPS = 2  # to each side, a quarter of a wavelength in the ground apart
BRIEF, RINGING = 0.55, 0.8  # periods, over which a bare source's wavelet dies away, and a real antenna's
TAIL = 0.4  # of a real antenna's wavelet, the ringing that lasts to the end of TIME
GAIN, DELAY = 0, 1
LEAST_GAIN, ANY_GAIN = 0.1, 3.0
# Of the direct wave, how much a real antenna may still ring so many periods after that has passed.
RINGS = (0, 0.5, 1.5, 3, 6, 20), (1, 0.3, 0.06, 0.02, 0.008, 0.003)
_FREQUENCY = np.arange(0.05, 3, 0.1)
# From a current to the analytic signal of its derivative, which is what an echo follows.
_RADIATED = np.exp(2j * np.pi * (TIME - TIME[:, None])[..., None] * _FREQUENCY) @ _FREQUENCY


@dataclass(frozen=True, eq=False)
class Antenna:
    """`values` (N,) of as many `shapes` (N, 1 + TAPS, len(TIME)): a wavelet, and one for each pair of taps.

    The first value is the gain, and is expected to be 1. The second has no shape: it is a delay of the whole
    antenna, in periods. It is expected to be 0, as are the rest.
    spread: (N,) one standard deviation of each before the echoes are seen; 0 for one that is held.
    common: (T,) what every trace holds and the model does not; `common_spread` (T,) is how large it may be.
    timed: whether its `lateness` is held at 0.
    """

    shapes: np.ndarray
    values: np.ndarray
    spread: np.ndarray
    common: np.ndarray
    common_spread: np.ndarray
    timed: bool = False

    @classmethod
    def of(cls, line: Line, wavelet: np.ndarray, gain_error: float, mean_removed: bool) -> "Antenna":
        """One with the `wavelet` (len(TIME),) of its direct wave, and a bare source's beam."""
        shapes = np.zeros((2, 1 + TAPS, len(TIME)))
        shapes[0, 0] = wavelet
        common, spread = np.zeros(len(line.time)), np.full(len(line.time), 1.0 * mean_removed)
        if line.total and not line.ideal:
            common, spread = line.direct, ringing(line)
        return cls(shapes, np.array([1.0, 0.0]), np.array([gain_error, 0.0]), common, spread)

    @property
    def wavelets(self) -> np.ndarray:
        """(1 + TAPS, len(TIME))."""
        return np.tensordot(self.values, self.shapes, 1)

    @property
    def has_wavelet(self) -> bool:
        return bool(self.shapes[DELAY:, 0].any())

    @property
    def has_beam(self) -> bool:
        return bool(self.shapes[:, 1:].any())

    def with_free_wavelet(self, length: float, hold_time_zero: bool) -> "Antenna":
        """The wavelet may change, for about `length` periods. If it could slide, it would hide all depths."""
        shapes = brief_waves(length, 3e-3 if hold_time_zero else 1e-4)
        return replace(self._with(shapes[:, None] * np.eye(1 + TAPS)[0, :, None], 0.5), timed=hold_time_zero)

    def lateness(self) -> tuple[float, np.ndarray]:
        """How much later the wavelet's envelope is than the first one's, in periods, and the slopes (N,) of
        that.

        The phase is left free: that of a direct wave is turned in the near field.
        """
        waves = self.shapes[:, 0] @ _RADIATED
        first, own = np.abs(waves[GAIN]) ** 4, self.values @ waves
        power = np.abs(own) ** 2
        centre = power**2 @ TIME / np.sum(power**2)
        slopes = 4 * (waves * own.conj()).real @ (power * (TIME - centre)) / np.sum(power**2)
        return float(centre - first @ TIME / first.sum()), slopes

    def with_free_beam(self) -> "Antenna":
        """Each pair of taps has the wavelet, times a complex number that changes evenly with frequency."""
        wave = analytic(self.shapes[GAIN, 0], STEP, 0.1, TOP)
        shapes = np.array([part for each in (wave, np.gradient(wave)) for part in (each.real, each.imag)])
        shapes = (shapes / np.abs(wave).max())[:, None, None] * np.eye(1 + TAPS)[1:, :, None]
        return self._with(shapes.reshape(-1, 1 + TAPS, len(TIME)), 1.0)

    def loosened(self, value: int, spread: float) -> "Antenna":
        return replace(self, spread=np.where(np.arange(len(self.spread)) == value, spread, self.spread))

    def _with(self, shapes: np.ndarray, share: float) -> "Antenna":
        return replace(
            self,
            shapes=np.concatenate([self.shapes, shapes * np.abs(self.wavelets[0]).max()]),
            values=np.append(self.values, np.zeros(len(shapes))),
            spread=np.append(self.spread, np.full(len(shapes), share)),
        )


def brief_waves(length: float, least: float = 1e-4) -> np.ndarray:
    """(N, len(TIME)) whose sum, with random weights of size 1, is a smooth pulse of size 1.

    Shapes with under `least` of the first one's variance are left out.
    """
    envelope = np.exp(-0.5 * (TIME / np.where(TIME < 0, BRIEF, length)) ** 2)
    envelope = np.maximum(envelope, TAIL * (length > BRIEF) * (TIME > 0) * (1 - TIME / TIME[-1]))
    variances, shapes = np.linalg.eigh(
        envelope[:, None] * np.exp(-0.5 * ((TIME[:, None] - TIME) / 0.13) ** 2) * envelope
    )
    kept = variances > least * variances[-1]
    return (shapes[:, kept] * np.sqrt(variances[kept])).T


def ringing(line: Line) -> np.ndarray:
    """(T,) how large a real antenna's own wave may be."""
    passed = line.time - line.offset * (line.index if line.on_ground else 1) - 0.4
    return np.abs(line.direct).max() * np.exp(np.interp(passed, RINGS[0], np.log(RINGS[1])))


def tap_spacing(line: Line) -> int:
    """In traces."""
    return max(round(0.25 / line.index / line.spacing), 1)


def tapped(spectra: np.ndarray, spacing: int) -> np.ndarray:
    """(1 + TAPS, ..., P, K) what each wavelet acts on, from `spectra` that run `TAPS * spacing` past each
    end.
    """
    halo, count = TAPS * spacing, spectra.shape[-2] - 2 * TAPS * spacing

    def moved(by: int) -> np.ndarray:
        return spectra[..., halo + by : halo + by + count, :]

    pairs = [(moved(tap * spacing) + moved(-tap * spacing)) / 2 - moved(0) for tap in range(1, TAPS + 1)]
    return np.array([moved(0), *pairs])
