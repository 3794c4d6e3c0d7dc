"""Small tools for traces (..., T) on an even time axis."""

import numpy as np
from scipy import fft, ndimage


def central_frequency(traces: np.ndarray, time: np.ndarray) -> float:
    """Hz, the middle of the spectrum's main lobe. Neither the slow wow nor white noise moves it."""
    some = without_padding(traces[:: max(1, len(traces) // 200)])[0]
    some = some - np.median(some, axis=-1, keepdims=True)
    size = fft.next_fast_len(4 * len(time))
    frequency = fft.rfftfreq(size, time[1] - time[0])
    # Each trace counts alike, so that a sounding's few clipped ones do not decide.
    power = np.abs(fft.rfft(some / np.maximum(np.abs(some).max(axis=-1, keepdims=True), 1e-300), size)) ** 2
    power = power.mean(axis=0)
    power = np.maximum(power - np.median(power[len(power) // 2 :]), 0)
    peak = frequency[np.argmax(ndimage.uniform_filter1d(power * frequency, 9))]
    weight = power * (frequency > peak / 3) * (frequency < 3 * peak)
    return float(weight @ frequency / weight.sum()) if weight.any() else 0.0


def without_padding(traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`traces` (S, T) with any padding put at their own level, and where it was, (S, T).

    A program that shifts or lengthens traces fills their ends with one value, often a raw zero, which may lie
    far from a biased trace. Padding is such a run; a simulation's silence fades into its trace instead.
    """
    count, padding = traces.shape[1], np.zeros(traces.shape, bool)
    rows, steps = np.arange(len(traces))[:, None], np.abs(np.diff(traces, axis=1))
    for turn in (slice(None), slice(None, None, -1)):
        run = np.argmax(steps[:, turn] > 0, axis=1)[:, None] + 1
        edge = steps[:, turn][rows, np.minimum(run - 1 + np.arange(9), count - 2)]
        usual = edge[:, 1:].max(axis=1, keepdims=True)
        leap = (edge[:, :1] > 4 * usual) & (usual > 0)
        abrupt = 4 * edge[:, :3].sum(axis=1, keepdims=True) > edge[:, -3:].sum(axis=1, keepdims=True)
        # Noise does not repeat itself for long, so a long run of zeros needs no leap.
        blank = (traces[:, turn][:, :1] == 0) & (run >= 8) & (edge > 0).all(axis=1, keepdims=True) & abrupt
        padding[:, turn] |= (np.arange(count) < run) & ((leap & (run >= 2)) | (blank & (turn.step == -1)))
    padding &= ~padding.all(axis=1, keepdims=True)
    if not padding.any():
        return traces, padding
    level = np.nanmedian(np.where(padding, np.nan, traces), axis=1, keepdims=True)
    return np.where(padding, level, traces), padding


def rise(x: np.ndarray, start: float | np.ndarray, stop: float | np.ndarray) -> np.ndarray:
    """0 at `start` and 1 at `stop`, joined by sin². It falls if `stop` is the smaller."""
    return np.sin(np.pi / 2 * np.clip((x - start) / (stop - start), 0, 1)) ** 2


def analytic(traces: np.ndarray, step: float, low: float, high: float) -> np.ndarray:
    """The complex traces of the band from `low` to `high` Hz, whose modulus is the envelope."""
    count = traces.shape[-1]
    size = fft.next_fast_len(count + int(min(2 * count, 6 / (low * step))))
    frequency = fft.rfftfreq(size, step)
    band = rise(frequency, low / 2, low) * rise(frequency, 1.3 * high, high)
    return fft.ifft(2 * band * fft.rfft(traces, size), size)[..., :count]


def delayed(traces: np.ndarray, step: float, delay: np.ndarray) -> np.ndarray:
    """Each of `traces` (S, T) later by its `delay` (S,) s. The ends are held."""
    count = traces.shape[-1]
    margin = int(np.abs(delay).max() / step) + 16
    size = fft.next_fast_len(count + 2 * margin, real=True)
    padded = np.pad(traces, ((0, 0), (margin, size - count - margin)), mode="edge")
    turn = np.exp(-2j * np.pi * fft.rfftfreq(size, step) * delay[:, None])
    return fft.irfft(fft.rfft(padded) * turn, size)[:, margin : margin + count]


def sampled(traces: np.ndarray, index: np.ndarray) -> np.ndarray:
    """`traces` (S, T) at each one's own fractional `index` (S, ...), and zero outside the record."""
    count = traces.shape[-1]
    below = np.clip(np.floor(index).astype(int), 0, count - 2)
    rows, share = np.arange(len(traces)).reshape(-1, *[1] * (index.ndim - 1)), index - below
    between = (1 - share) * traces[rows, below] + share * traces[rows, below + 1]
    return between * ((index >= 0) & (index <= count - 1))
