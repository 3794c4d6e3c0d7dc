"""Shifts in time that a header lists for each trace. Radars keep to no unit or sign, so the traces decide."""

import numpy as np

from qsar_hpc.instruments.ground.line import Line
from qsar_hpc.preparation.traces import delayed, without_padding

MOST_TRACES = 200  # that are tried
UNITS = 1e-9, 1e-10, 1e-11, 1e-12  # s: what a radar may mean by the standard's milliseconds, if not samples


def undo_statics(line: Line, name: str, shifts: np.ndarray) -> None:
    """Move the traces back by `shifts` (S,), if in some unit that lines their direct waves up."""
    if not (np.ptp(shifts) and line.window and np.isfinite(line.traces).all()):
        return
    samples = line.traces.shape[1]
    traces = without_padding(line.traces)[0]
    some = slice(None, None, len(shifts) // MOST_TRACES + 1)
    tried = traces[some] - np.median(traces[some], axis=1, keepdims=True)
    scales = [sign * size for size in (1, *np.multiply(UNITS, samples / line.window)) for sign in (1, -1)]
    trials = [shifts * scale for scale in (0, *scales) if np.ptp(shifts * scale) < samples]
    # The earliest trace stays, so that no direct wave is moved out of the record.
    trials = [lag - lag.max() for lag in trials]
    shared = [np.sum(delayed(tried, 1, lag[some]).mean(axis=0) ** 2) for lag in trials]
    if max(shared) <= 1.01 * shared[0]:
        line.warnings.append(
            f"the file's {name} were not used, as the direct waves line up best without them"
        )
        return
    lag = trials[int(np.argmax(shared))]
    line.traces = delayed(traces, 1, lag)
    done = f"{name} of up to {np.ptp(lag) * line.window / samples * 1e9:.3g} ns were undone"
    if name == "recording delays":
        line.notes.append(done)
    else:
        line.doubts.append(
            f"the file's {done}; if they stood for relief, note that the surface is taken as flat"
        )
