"""The drift of time zero and of the gain along a line, undone only where its direct waves show it."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from qsar_hpc.preparation.findings import Findings
from qsar_hpc.preparation.raw import RawScan
from qsar_hpc.preparation.traces import delayed, rise

LEAST_DRIFT, MUCH_DRIFT = 0.002, 0.25  # periods, rms
LEAST_GAIN_DRIFT = 0.05
# Of how the direct waves differ, the most that a correction may leave: if it is smooth, and if it is not.
HELPS, EXPLAINS = 0.85, 0.4
BEYOND_CHANCE = 3.0  # standard deviations
RESHAPED = 0.2  # of a correction's size, the change of shape that marks it as the ground's doing


def remove_drift(scan: RawScan, bare: bool, findings: Findings) -> RawScan:
    """Align and level a line's traces by the front of the direct wave, which no echo can have reached.

    bare: the source is ideal, so what the ground does to its direct wave is signal. A real antenna's coupling
    changes with the ground, and acts as a gain.
    """
    period, order = scan.period / scan.step, np.argsort(scan.middles, kind="stable")
    fronts = np.argmax(np.abs(scan.traces) > 0.25 * np.median(np.abs(scan.traces).max(axis=1)), axis=1)
    front = float(np.median(fronts))
    early = scan.traces[:, : int(front + 4 * period)]
    since = (np.arange(early.shape[1]) - front) / period
    window, whole = rise(since, -1, -0.5) * rise(since, 0.5, 0.2), rise(since, -1, -0.5) * rise(since, 1.3, 1)

    lag = _lags(early, fronts - front, window, period)
    aligned = delayed(early, 1, -lag)
    common = np.median(aligned, axis=0)
    raw = aligned @ (common * window**2)
    raw /= np.median(raw) or 1
    sizes = ndimage.median_filter(raw[order], 5, mode="nearest")[np.argsort(order)].clip(0.5, 2)
    level = aligned / sizes[:, None]

    def shown(amount: np.ndarray, before: np.ndarray, after: np.ndarray, effect: np.ndarray) -> bool:
        # Noise gives lags and sizes too, but they neither follow their neighbours' nor explain the fronts.
        left = _scatter(after * window) / _scatter(before * window)
        if left > (HELPS if _follows_neighbours(amount[order]) else EXPLAINS):
            return False
        # The instrument moves or scales the whole wave. Other ground changes its shape as well.
        reshaping = np.polyfit(amount, level * whole, 1)[0]
        return not bare or bool(np.linalg.norm(reshaping) < RESHAPED * np.linalg.norm(effect * whole))

    if np.ptp(sizes) >= LEAST_GAIN_DRIFT and shown(
        raw.clip(sizes.min(), sizes.max()), aligned, level, common
    ):
        findings.notes.append(f"the gain drifts by {np.ptp(sizes):.0%} along the line, and was levelled")
        scan = replace(scan, traces=scan.traces / sizes[:, None])
    spread = lag.std() / period
    if spread < LEAST_DRIFT or not shown(lag, early / sizes[:, None], level, np.gradient(common)):
        return scan
    (findings.doubts if spread > MUCH_DRIFT else findings.notes).append(
        f"time zero drifts by {np.ptp(lag) * scan.step * 1e9:.2g} ns along the line, and was aligned"
    )
    index = np.arange(len(scan.time))
    nearest = np.clip(np.rint(index + lag[:, None]).astype(int), 0, len(index) - 1)
    usable = np.take_along_axis(scan.usable, nearest, axis=1)
    return replace(scan, traces=delayed(scan.traces, 1, -lag), usable=usable)


def _lags(traces: np.ndarray, rough: np.ndarray, window: np.ndarray, period: float) -> np.ndarray:
    """(P,) samples by which each of `traces` lags their median under `window`, from a `rough` guess."""
    # Fronts that wander by much would blur their median, so they are brought near first.
    astray = (np.abs(rough) > period / 8) & (np.abs(rough) < 3 * period)
    misfits = []
    for lag in (np.zeros(len(traces)), np.where(astray, rough, 0.0)):
        for _ in range(5):
            moved = delayed(traces, 1, -lag)
            common = np.median(moved, axis=0)
            shapes = np.stack([common, -np.gradient(common)], axis=1) * window[:, None]
            fit = np.linalg.lstsq(shapes, (moved * window).T)[0]
            lag = lag + np.clip(fit[1] / np.maximum(fit[0], 0.3), -period / 8, period / 8)
        misfits.append((np.sum(((moved - common) * window) ** 2, axis=1), lag - np.median(lag)))
    return np.where(misfits[1][0] < 0.5 * misfits[0][0], misfits[1][1], misfits[0][1])


def _follows_neighbours(values: np.ndarray) -> bool:
    """Whether `values` along a line are more alike from one to the next than noise would be (von Neumann)."""
    count, variance = len(values), values.var(ddof=1)
    chance = np.sqrt((count - 2) / (count**2 - 1))
    return bool(np.mean(np.diff(values) ** 2) < 2 * variance * max(1 - BEYOND_CHANCE * chance, 0.2))


def _scatter(traces: np.ndarray) -> float:
    return float(traces.var(axis=0).sum()) or 1e-300
