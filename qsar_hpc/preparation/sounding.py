"""Wide-angle soundings, in which the air wave and the ground wave arrive along straight lines."""

import numpy as np
import scipy  # it loads `signal`, which is slow, on first use
from scipy import ndimage

from qsar_hpc.preparation.findings import Estimate
from qsar_hpc.preparation.traces import analytic, sampled
from qsar_hpc.radar.units import LIGHT_SPEED

MOST_TRACES = 200
FEWEST_TRACES = 8
COHERENT = 0.55  # the mean of unit phasors along a wave; noise gives 1/√traces
INDICES = 1.35, 9.5  # the refractive indices among which a ground wave is sought
SYSTEMATIC = 0.03  # of the permittivity: the two waves differ in shape, and so in where they are picked


def offset_growth(traces: np.ndarray, time: np.ndarray, along: np.ndarray, frequency: float) -> int:
    """The metres that the offset gains for each of `along` (S,): 0 on a line, else ±1 or ±2.

    Only an air wave recedes at the speed of light, and only a line's direct wave stands still.
    """
    step = time[1] - time[0]
    near = np.flatnonzero(along - along[0] < LIGHT_SPEED * np.ptp(time) / 2)
    near = near[:: len(near) // MOST_TRACES + 1]
    if len(near) < FEWEST_TRACES or np.ptp(along[near]) < LIGHT_SPEED / frequency:
        return 0
    phasors, along = _phasors(traces[near], step, frequency), along[near] - along[0]

    def coherence(growth: float) -> float:
        lag = growth * along / LIGHT_SPEED / step
        return float(_stack(phasors, lag - lag.min()).max())

    best = max(COHERENT, coherence(0))
    for growth in (1, -1, 2, -2):
        if max(coherence(growth * scale) for scale in np.linspace(0.94, 1.06, 7)) > best:
            return growth
    return 0


def air_wave_arrival(
    traces: np.ndarray, time: np.ndarray, gained: np.ndarray, frequency: float
) -> float | None:
    """When the air wave reaches the least offset, s. Each of `traces` (S, T) lies `gained` (S,) m further."""
    step, order = time[1] - time[0], np.argsort(gained)[:: len(gained) // MOST_TRACES + 1]
    order = order[gained[order] < LIGHT_SPEED * np.ptp(time) / 2]
    air = _stack(_phasors(traces[order], step, frequency), gained[order] / LIGHT_SPEED / step)
    peaks, _ = scipy.signal.find_peaks(air, height=max(0.4, 0.7 * air.max()))
    return float(time[peaks[0]]) if len(peaks) else None


def ground_wave(
    traces: np.ndarray, time: np.ndarray, offsets: np.ndarray, frequency: float
) -> Estimate | None:
    """The ground's permittivity from `traces` (S, T) at `offsets` (S,) m, or None if no ground wave shows.

    It is the strongest straight arrival that set out with the air wave; a reflection's asymptote starts
    later. Its speed is measured against the air wave's, so that errors of the tape and the clock cancel.
    """
    step, order = time[1] - time[0], np.argsort(offsets)[:: len(offsets) // MOST_TRACES + 1]
    if len(order) < FEWEST_TRACES or np.ptp(offsets) < 0.5 * LIGHT_SPEED / frequency:
        return None
    phasors, period = _phasors(traces[order], step, frequency), 1 / (frequency * step)
    flight = offsets[order] / LIGHT_SPEED / step  # samples, in air
    # The pulse may have left before the record began.
    early = int(flight[0] + 2 * period)
    phasors = np.pad(phasors, ((0, 0), (early, 0)))
    air = _stack(phasors, flight)
    peaks, _ = scipy.signal.find_peaks(air, height=max(0.4, 0.7 * air.max()))
    if not len(peaks):
        return None
    starts = np.arange(max(peaks[0] - period, 0), peaks[0] + period, max(period / 16, 1))

    def index_of(part: slice, low: float, high: float) -> tuple[float, float]:
        indices = np.linspace(
            low, high, int(np.clip(16 * (high - low) * np.ptp(flight[part]) / period, 60, 900))
        )
        coherence = [_stack(phasors[part], index * flight[part], starts).max() for index in indices]
        best = int(np.argmax(coherence))
        return indices[best], coherence[best] * (0 < best < len(indices) - 1)

    # The ground wave fades first, so the far traces may have none.
    for count in (len(order), 2 * len(order) // 3, len(order) // 3):
        index, coherence = index_of(slice(count), *INDICES)
        if count >= FEWEST_TRACES and coherence > COHERENT:
            break
    else:
        return None
    # Near the sender the two waves overlap, and each pulls the other's line.
    first = min(int(np.searchsorted((index - 1) * flight, 1.5 * period)), count // 3)
    whole, middle = slice(first, count), (first + count) // 2
    near, far = (
        index_of(part, 0.85 * index, 1.15 * index)[0] for part in (slice(first, middle), slice(middle, count))
    )
    index = index_of(whole, 0.95 * index, 1.05 * index)[0]
    # A tenth of a period over the spread is what the near field can bend the line by.
    bend = 0.2 * period / (index * np.ptp(flight[whole]))
    error = np.linalg.norm([(near - far) / index, bend, SYSTEMATIC])
    # An air wave that is not found near the speed of light is no yardstick.
    in_air, coherence = index_of(whole, 0.9, 1.1)
    index /= in_air if coherence > COHERENT else 1
    return Estimate(float(index**2), float(error * index**2), "from the ground wave of a sounding")


def _phasors(traces: np.ndarray, step: float, frequency: float) -> np.ndarray:
    """Complex traces, levelled so that weak arrivals count nearly as much as strong ones."""
    waves = analytic(traces - np.median(traces, axis=-1, keepdims=True), step, frequency / 2, 2 * frequency)
    envelope = np.abs(waves)
    level = ndimage.maximum_filter1d(envelope, max(int(1.5 / (frequency * step)), 1))
    return waves / (level + 0.01 * envelope.max(axis=-1, keepdims=True) + 1e-300)


def _stack(phasors: np.ndarray, lag: np.ndarray, starts: np.ndarray | None = None) -> np.ndarray:
    """The size of the mean phasor along `lag` (S,) from each of `starts`, in samples."""
    starts = np.arange(phasors.shape[-1]) if starts is None else starts
    return np.abs(sampled(phasors, lag[:, None] + starts).mean(axis=0))
