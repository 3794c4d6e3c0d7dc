"""What a line's first arrivals show of two assumptions: that it has a direct wave, and lies on the ground."""

from dataclasses import dataclass

import numpy as np
import scipy  # it loads `signal`, which is slow, on first use

from qsar_hpc.preparation.traces import analytic, sampled, without_padding
from qsar_hpc.radar.units import LIGHT_SPEED

FEWEST_TRACES = 8  # of a line whose common trace can stand for the background's
MOST_TRACES = 400  # that are looked at
SHARED = 0.5  # of the first arrival's energy, the least that traces must have in common
CLEAR = 3.0  # times by which an echo must stand above the lull before it
FLAT = 5.0  # and a flat one above whatever differs among the traces, in that lull or in itself
LEAST_REFLECTION = 0.15  # of the ground's surface: that of a permittivity of 1.8


@dataclass(frozen=True)
class FlatEcho:
    """Its delay after the direct wave, s, and its complex amplitude over that wave's."""

    delay: float
    ratio: complex

    def height(self, offset: float) -> float:
        """Of antennas `offset` m apart, if this is the echo of the surface."""
        return float(np.sqrt((LIGHT_SPEED * self.delay + offset) ** 2 - offset**2) / 2)

    def could_be_the_surface(self, offset: float, length: float) -> bool:
        """Whether it is as strong as that, with its sign, on a line of `length` m where a body's would curve.

        A horn's direct wave may have any sign, but is hardly stronger than the surface's echo.
        """
        strong = abs(self.ratio) > LEAST_REFLECTION * offset / (offset + LIGHT_SPEED * self.delay)
        turned = self.ratio.real < 0.5 * abs(self.ratio) or abs(self.ratio) > 0.3
        return strong and turned and length > self.height(offset) / 2


def missing_direct_wave(traces: np.ndarray, time: np.ndarray, frequency: float) -> str | None:
    """What shows that `traces` (S, T) at one offset have no direct wave; None if they have one.

    A direct wave comes first, and is alike in all traces. Its time may drift, but not its size with it, as
    those of an echo do.
    """
    waves, period = _waves(traces, time, frequency), 1 / (frequency * (time[1] - time[0]))
    power = np.abs(waves) ** 2
    # Even noise leaves 1/S of its energy in the mean.
    if (share := np.sum(np.abs(waves.mean(axis=0)) ** 2) / power.mean(axis=0).sum()) < 0.1 / len(waves):
        return f"their mean trace has {share:.1g} of their energy"
    level = power.mean(axis=0)
    front = int(np.argmax(level > 0.05 * level.max()))
    span = np.arange(int(1.5 * period))

    def shared(arrivals: np.ndarray) -> float:
        return float(
            np.sum(np.abs(arrivals.mean(axis=0)) ** 2) / np.mean(np.abs(arrivals) ** 2, axis=0).sum()
        )

    if (still := shared(waves[:, front : front + len(span)])) > SHARED:
        return None
    fronts = np.argmax(power > 0.05 * np.median(power.max(axis=1)), axis=1)
    followed = sampled(waves, fronts[:, None] + span)
    sizes = np.linalg.norm(followed, axis=1)
    low, high = np.percentile(sizes, (15, 85))
    if shared(followed) > SHARED and low > 0.75 * high and not _is_hyperbola(fronts, period):
        return None
    return f"they have only {still:.0%} of their first arrival in common"


def first_flat_echo(
    traces: np.ndarray, time: np.ndarray, frequency: float, gain: np.ndarray
) -> FlatEcho | None:
    """The strongest echo, if it is flat and no body precedes it. `traces` (S, T) had a `gain` (T,) in dB."""
    # A wider band keeps the direct wave brief.
    waves, step = _waves(traces, time, frequency, 0.2), time[1] - time[0]
    envelopes, period = np.abs(waves), 1 / (frequency * step)
    # The envelope is flat even where the antenna bounces.
    flat = np.pad(np.median(envelopes, axis=0), 1)
    peaks = scipy.signal.find_peaks(flat, height=0.015 * flat.max(), distance=max(period, 1))[0] - 1
    flat = flat[1:-1]
    # The filter rings ahead of the direct wave, at up to a tenth of it.
    peaks = peaks[np.cumsum(flat[peaks] > 0.12 * flat.max()) > 0]
    if len(peaks) < 2:
        return None
    sizes = flat[peaks] * 10 ** (-gain[peaks] / 20)
    direct, peak = peaks[0], peaks[1 + sizes[1:].argmax()]
    lull = direct + int(flat[direct:peak].argmin())
    varying = np.percentile(np.abs(envelopes - flat), 90, axis=0)
    ahead = varying[min(int(direct + period), lull) : max(lull, int(peak - period)) + 1].max()
    if flat[peak] < max(CLEAR * flat[lull], FLAT * ahead, FLAT * varying[peak]):
        return None
    turn = np.angle(np.vdot(waves[:, direct], waves[:, peak]))
    delay = (_summit(flat, peak) - _summit(flat, direct)) * step
    return FlatEcho(float(delay), complex(sizes[1:].max() / sizes[0] * np.exp(1j * turn)))


def _waves(traces: np.ndarray, time: np.ndarray, frequency: float, lowest: float = 0.5) -> np.ndarray:
    some = without_padding(traces[:: len(traces) // MOST_TRACES + 1])[0]
    some = some - np.median(some, axis=1, keepdims=True)
    return analytic(some / (np.abs(some).max() or 1), time[1] - time[0], lowest * frequency, 2.5 * frequency)


def _is_hyperbola(fronts: np.ndarray, period: float) -> bool:
    """Whether arrivals (S,), in samples, bend as an echo's do: their squares lie on a cupped parabola."""
    index = np.linspace(-1, 1, len(fronts))
    curve = np.polynomial.Polynomial.fit(index, fronts.astype(float) ** 2, 2)
    misfit = np.std(np.sqrt(np.abs(curve(index))) - fronts)
    return bool(
        np.ptp(fronts) > period and 2 * curve.coef[2] > abs(curve.coef[1]) and misfit < 0.1 * fronts.std()
    )


def _summit(values: np.ndarray, peak: int) -> float:
    if not 0 < peak < len(values) - 1:
        return peak
    before, top, after = values[peak - 1 : peak + 2]
    return peak + 0.5 * (after - before) / max(2 * top - before - after, 1e-300)
