"""Undoing what the instrument did to its traces: clipping, bias, time gain, and needless density."""

from dataclasses import replace

import numpy as np
import scipy  # it loads `signal`, which is slow, on first use
from scipy import ndimage

from qsar_hpc.preparation.findings import Findings
from qsar_hpc.preparation.raw import RawScan
from qsar_hpc.preparation.traces import analytic, without_padding

SAMPLES_A_PERIOD = 20
LEAST_TIME_GAIN = 6.0  # dB by which the noise must grow to show a gain


def mark_padding(scan: RawScan, findings: Findings) -> RawScan:
    """What was added to the traces' ends is put at their own level, and is not usable."""
    traces, padding = without_padding(scan.traces)
    if not padding.any():
        return scan
    findings.notes.append(f"up to {padding.sum(axis=1).max()} samples at the traces' ends are padding")
    return replace(scan, traces=traces, usable=scan.usable & ~padding)


def mark_clipping(scan: RawScan, level: float | None, findings: Findings) -> RawScan:
    """Samples at `level` or beyond are not usable; with no level, those in flat tops at the extremes."""
    traces = scan.traces
    clipped = np.abs(traces) >= level if level else _flat_tops(traces) | _flat_tops(-traces)
    clipped = (clipped | _blanked(traces)) & scan.usable
    if not clipped.any():
        return scan
    findings.notes.append(
        f"{clipped.sum()} samples in {clipped.any(axis=1).sum()} of {len(traces)} traces are clipped, "
        "and are taken to hold no echo"
    )
    return replace(scan, usable=scan.usable & ~clipped)


def _flat_tops(traces: np.ndarray) -> np.ndarray:
    """A peak is the rarest of values, but a limit collects all that lie beyond it."""
    top = traces.max()
    at_top, margin = traces == top, 0.02 * (top - np.median(traces))
    # Rounding flattens a peak too, but leaves its shoulders within a few of the smallest steps.
    steps = np.diff(traces, axis=1)
    steep = steps[:, :-2] > 4 * np.abs(steps[steps != 0]).min(initial=np.inf)
    astride = steps[:, :-2] == -steps[:, 2:]  # two samples, either side of a true peak
    flat = np.count_nonzero(at_top[:, 2:-1] & at_top[:, 1:-2] & steep & ~astride)
    return at_top & (flat >= 3 and 2 * at_top.sum() > np.count_nonzero(traces >= top - margin) and margin > 0)


def _blanked(traces: np.ndarray) -> np.ndarray:
    """Zeros in place of what overflowed: a run of them, with the largest values of one sign on both sides."""
    index, zero = np.arange(traces.shape[1]), traces == 0
    if not zero.any():
        return zero
    before = np.maximum.accumulate(np.where(zero, 0, index), axis=1)
    after = np.minimum.accumulate(np.where(zero, index[-1], index)[:, ::-1], axis=1)[:, ::-1]
    sides = np.take_along_axis(traces, before, axis=1) * np.take_along_axis(traces, after, axis=1)
    return zero & (sides > (0.4 * np.abs(traces).max()) ** 2)


def remove_bias(scan: RawScan) -> RawScan:
    """Each trace less its constant level."""
    return replace(scan, traces=scan.traces - np.median(scan.traces, axis=1, keepdims=True))


def undo_time_gain(scan: RawScan, decibels: tuple[float, ...] | None, findings: Findings) -> RawScan:
    """Divide by the gain given, in dB at even steps, or else by one that the noise betrays."""
    if decibels is not None:
        gain = np.interp(np.linspace(0, 1, len(scan.time)), np.linspace(0, 1, len(decibels)), decibels)
        if np.ptp(gain):
            findings.notes.append(f"a time gain of {np.ptp(gain):.3g} dB was undone")
    elif (found := _gain_of_the_noise(scan)) is not None:
        gain = found
        findings.doubts.append(
            f"the noise grows by {np.ptp(gain):.0f} dB through the record, so the radar applied a time gain; "
            "it was undone by that measure, which is rough (--time-gain gives the true one)"
        )
    else:
        if _never_fades(scan):
            findings.doubts.append(
                "the echoes do not fade with time, so a time gain was applied that cannot be undone: "
                "positions can be had, but no values (give --time-gain, or export the line without gain)"
            )
        return scan
    return replace(scan, traces=scan.traces * 10 ** ((gain.min() - gain) / 20))


def _gain_of_the_noise(scan: RawScan) -> np.ndarray | None:
    """(T,) dB. Far above the pulse's band there is only noise, which is steady unless gained."""
    cut, length = max(8 * scan.frequency * scan.step, 0.5), 25
    if cut > 0.8 or len(scan.time) < 4 * length or len(scan.traces) < 4:
        return None
    # Padding holds no noise.
    if len(recorded := np.flatnonzero(scan.usable.mean(axis=0) >= 0.5)) < 3 * length:
        return None
    first, last = recorded[[0, -1]]
    some = scan.traces[:: len(scan.traces) // 400 + 1, first : last + 1]
    high = scipy.signal.firwin(length, cut, pass_zero=False, window=("kaiser", 10))
    hiss = np.diff(scipy.signal.oaconvolve(some, high[None], "valid", axes=1), axis=0)
    blocks = np.array_split(np.arange(hiss.shape[1]), 12)
    level = np.array([np.percentile(np.abs(hiss[:, block]), 60) for block in blocks])
    if level.min() < 1e-6 * np.abs(some).max():
        return None  # a simulation, with no noise to go by
    # Strong echoes add hiss of their own, but a gain never falls.
    floor = 20 * np.log10(np.minimum.accumulate(level[::-1])[::-1])
    if floor[-2] - floor[0] < LEAST_TIME_GAIN:
        return None
    centres = np.array([first + block.mean() + length // 2 for block in blocks])
    curve = np.polynomial.Polynomial.fit(centres, floor, 3)
    return np.maximum.accumulate(curve(np.arange(len(scan.time)).clip(first, last)))


def _never_fades(scan: RawScan) -> bool:
    """Whether the last quarter of a long record is as strong as the first half, direct wave and all."""
    count = len(scan.time)
    if np.ptp(scan.time) < 5 * scan.period:
        return False
    some = scan.traces[:: len(scan.traces) // 200 + 1]
    power = np.mean(np.abs(analytic(some, scan.step, scan.frequency / 2, 2 * scan.frequency)) ** 2, axis=0)
    return bool(power[-count // 4 :].mean() > 0.25 * power[: count // 2].mean())


def resample(scan: RawScan) -> RawScan:
    """About `SAMPLES_A_PERIOD`, after some silence in which the current can start."""
    ratio = scan.period / scan.step / SAMPLES_A_PERIOD
    up, down = (1, int(ratio)) if ratio >= 1 else (round(1 / ratio), 1)
    step = scan.step * down / up
    lead = int(np.ceil(2 * scan.period / step))

    def anew(values: np.ndarray) -> np.ndarray:
        values = scipy.signal.resample_poly(values, up, down, axis=-1, window=("kaiser", 8), padtype="edge")
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(lead, 0)])

    traces = anew(scan.traces)
    index = np.arange(-lead, traces.shape[1] - lead)
    nearest = np.clip(index * down // up, 0, len(scan.time) - 1)
    usable = ndimage.minimum_filter1d(scan.usable, 2 * down + 1, axis=1)[:, nearest] & (index >= 0)
    current = None if scan.current is None else anew(scan.current)
    return replace(scan, traces=traces, usable=usable, time=scan.time[0] + step * index, current=current)


def mark_faint_traces(scan: RawScan, findings: Findings) -> RawScan:
    """A few traces with under half their line's direct wave were taken as the radar started up.

    Many such traces lie over other ground, unless they have hardly any.
    """
    common = np.median(scan.traces, axis=0)
    front = np.argmax(np.abs(common) > 0.25 * np.abs(common).max())
    direct = np.abs(scan.time - scan.time[front]) < scan.period
    size = np.linalg.norm(scan.traces[:, direct], axis=1)
    faint = size < 0.5 * np.median(size)
    if not (faint := faint if faint.mean() < 0.1 else size < 0.1 * np.median(size)).any():
        return scan
    findings.notes.append(f"{faint.sum()} trace(s) with too faint a direct wave are taken to hold no echo")
    return replace(
        scan, traces=np.where(faint[:, None], common, scan.traces), usable=scan.usable & ~faint[:, None]
    )


def thin(scan: RawScan, spacing: float) -> RawScan:
    """A line's traces, stacked to about `spacing` m apart if they lie at least twice as close."""
    order, count = np.argsort(scan.middles, kind="stable"), len(scan.traces)
    every = min(int(spacing * (count - 1) / np.ptp(scan.middles) + 0.25), count // 16)
    if every < 2:
        return scan
    kept = slice((count - 1) % every // 2, None, every)

    def stacked(values: np.ndarray) -> np.ndarray:
        # A plain mean would blunt the steep flanks of hyperbolas; a local parabola keeps them.
        return np.asarray(scipy.signal.savgol_filter(values[order], 2 * every + 1, 2, axis=0)[kept])

    def moved(points: np.ndarray) -> np.ndarray:
        return np.stack([stacked(points[:, 0]), points[order][kept, 1]], axis=1)

    usable = ndimage.minimum_filter1d(scan.usable[order], every, axis=0)[kept]
    senders, receivers = moved(scan.senders), moved(scan.receivers)
    return replace(scan, traces=stacked(scan.traces), usable=usable, senders=senders, receivers=receivers)
