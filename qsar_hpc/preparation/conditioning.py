"""Undoing what the instrument did to its traces: clipping, bias, time gain, drift, and needless density."""

from dataclasses import replace

import numpy as np
import scipy  # it loads `signal`, which is slow, on first use
from scipy import ndimage

from qsar_hpc.preparation.findings import Findings
from qsar_hpc.preparation.raw import RawScan
from qsar_hpc.preparation.traces import analytic, delayed, rise

SAMPLES_A_PERIOD = 20
LEAST_TIME_GAIN = 6.0  # dB by which the noise must grow to show a gain
LEAST_DRIFT = 0.002  # periods, rms
LEAST_GAIN_DRIFT = 0.05
MUCH_DRIFT = 0.25  # periods, rms


def mark_clipping(scan: RawScan, level: float | None, findings: Findings) -> RawScan:
    """Samples at `level` or beyond are not usable; with no level, those in flat tops at the extremes."""
    traces = scan.traces
    clipped = np.abs(traces) >= level if level else _flat_tops(traces) | _flat_tops(-traces)
    if not clipped.any():
        return scan
    findings.notes.append(
        f"{clipped.sum()} samples in {clipped.any(axis=1).sum()} of {len(traces)} traces are clipped, "
        "and are taken to hold no echo"
    )
    return replace(scan, usable=~clipped)


def _flat_tops(traces: np.ndarray) -> np.ndarray:
    """A peak is the rarest of values, but a limit collects all that lie beyond it."""
    top = traces.max()
    at_top, margin = traces == top, 0.02 * (top - np.median(traces))
    flat = np.count_nonzero(at_top[:, 1:] & at_top[:, :-1])
    return at_top & (flat >= 3 and 2 * at_top.sum() > np.count_nonzero(traces >= top - margin) and margin > 0)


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
    some = scan.traces[:: len(scan.traces) // 400 + 1]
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
    centres = np.array([block.mean() + length // 2 for block in blocks])
    curve = np.polynomial.Polynomial.fit(centres, floor, 3)
    return np.maximum.accumulate(curve(np.arange(len(scan.time))))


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
    """A trace with under half its line's direct wave was taken as the radar started up."""
    common = np.median(scan.traces, axis=0)
    front = np.argmax(np.abs(common) > 0.25 * np.abs(common).max())
    direct = np.abs(scan.time - scan.time[front]) < scan.period
    size = np.linalg.norm(scan.traces[:, direct], axis=1)
    if not (faint := size < 0.5 * np.median(size)).any():
        return scan
    findings.notes.append(f"{faint.sum()} trace(s) with too faint a direct wave are taken to hold no echo")
    return replace(
        scan, traces=np.where(faint[:, None], common, scan.traces), usable=scan.usable & ~faint[:, None]
    )


def remove_drift(scan: RawScan, findings: Findings) -> RawScan:
    """Align and level a line's traces by the front of the direct wave, which no echo can have reached."""
    period, traces = scan.period / scan.step, scan.traces
    index = np.arange(len(scan.time))
    # Fronts that wander by much would blur their median, so they are brought near first.
    fronts = np.argmax(np.abs(traces) > 0.25 * np.median(np.abs(traces).max(axis=1)), axis=1)
    front = float(np.median(fronts))
    astray = (np.abs(fronts - front) > period / 8) & (np.abs(fronts - front) < 3 * period)
    start = np.where(astray, fronts - front, 0.0)
    window = rise(index, front - period, front - period / 2) * rise(
        index, front + period / 2, front + period / 5
    )
    early = slice(int(front + 4 * period))
    misfits = []
    for lag in (np.zeros(len(traces)), start):
        for _ in range(5):
            moved = delayed(traces[:, early], 1, -lag)
            common = np.median(moved, axis=0)
            shapes = np.stack([common, -np.gradient(common)], axis=1) * window[early, None]
            fit = np.linalg.lstsq(shapes, (moved * window[early]).T)[0]
            lag = lag + np.clip(fit[1] / np.maximum(fit[0], 0.3), -period / 8, period / 8)
        misfits.append((np.sum(((moved - common) * window[early]) ** 2, axis=1), lag - np.median(lag)))
    lag = np.where(misfits[1][0] < 0.5 * misfits[0][0], misfits[1][1], misfits[0][1])
    sizes = delayed(traces[:, early], 1, -lag) @ (common * window[early] ** 2)
    scan = _levelled(scan, sizes, findings)
    if (spread := lag.std() / period) < LEAST_DRIFT:
        return scan
    (findings.doubts if spread > MUCH_DRIFT else findings.notes).append(
        f"time zero drifts by {np.ptp(lag) * scan.step * 1e9:.2g} ns along the line, and was aligned"
    )
    nearest = np.clip(np.rint(index + lag[:, None]).astype(int), 0, len(index) - 1)
    usable = np.take_along_axis(scan.usable, nearest, axis=1)
    return replace(scan, traces=delayed(scan.traces, 1, -lag), usable=usable)


def _levelled(scan: RawScan, sizes: np.ndarray, findings: Findings) -> RawScan:
    """The traces over the `sizes` (P,) of their direct waves, which follow the gain as it drifts."""
    sizes = np.clip(ndimage.median_filter(sizes, 5, mode="nearest") / (np.median(sizes) or 1), 0.5, 2)
    if np.ptp(sizes) < LEAST_GAIN_DRIFT:
        return scan
    findings.notes.append(f"the gain drifts by {np.ptp(sizes):.0%} along the line, and was levelled")
    return replace(scan, traces=scan.traces / sizes[:, None])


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
