"""The current that was sent, from a file other than the traces'."""

from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError, naming
from qsar_hpc.instruments.read import is_plain_hdf5, read_numbers, read_recordings
from qsar_hpc.instruments.readings import Hints
from qsar_hpc.instruments.tables.axis import is_even
from qsar_hpc.instruments.tables.delimited import Table
from qsar_hpc.instruments.tables.echoes import read_tables
from qsar_hpc.instruments.tables.headings import read_heading
from qsar_hpc.radar.checks import finite_array

OTHER_CURRENT = 0.02  # of the peak


def read_current(path: Path, time: np.ndarray, unit: str | None) -> np.ndarray:
    """Amperes at `time` (T,) s, from a gprMax 4 trace, columns of time and current, or samples at `time`.

    Samples that end early are followed by zeros, as those of gprMax's `#excitation_file` are.
    """
    from scipy.interpolate import CubicSpline

    with naming(path):
        if is_plain_hdf5(path):
            recording = read_recordings([path], Hints())
            if recording.source:
                raise InputError(f"its source is a {recording.source}, not a current; use #hertzian_dipole")
            if recording.current is None:
                raise InputError("holds no waveform; only the single traces of gprMax 4 do. Try --ricker F")
            known, current = recording.axis, recording.current
        else:
            table = read_numbers(path)
            if 1 in table.numbers.shape and table.numbers.size > 2:
                samples = finite_array("the current", table.numbers.ravel()[: len(time)], ("T",))
                if is_even(samples):
                    raise InputError("has a column of times, but none of current")
                return np.pad(samples, (0, len(time) - len(samples))) * read_heading(table.names[0]).scale
            known, current = _in_time(table, unit)
        slack = 1e-3 * (known[1] - known[0]) if len(known) > 1 else 0
        inside = (time >= known[0] - slack) & (time <= known[-1] + slack)
        if inside.sum() < 2:
            raise InputError("its times do not overlap those of the traces; check their units")
        return np.where(inside, CubicSpline(known, current)(time), 0.0)


def contradiction(flag: str, given: np.ndarray, held: np.ndarray | None) -> list[str]:
    """A warning if the current (T,) that `flag` gives is not the one that the files hold."""
    if held is None or np.abs(given - held).max() <= OTHER_CURRENT * np.abs(held).max():
        return []
    factor = float(held @ given) / (float(given @ given) or 1)
    scaled = np.abs(factor * given - held).max() <= 5 * OTHER_CURRENT * np.abs(held).max()
    how = (
        f"which is {factor:.3g} times as large, and so will the echoes be"
        if scaled
        else f"which has another shape or time, and a peak of {np.abs(held).max():.3g} A"
    )
    return [f"{flag} contradicts the current that the files hold, {how}; the flag was followed"]


def _in_time(table: Table, unit: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The times and the one waveform of a table."""
    wanted = "it must have columns of time and current, or one column of samples on the traces' own times"
    try:
        recording = read_tables([table], Hints(unit=unit))
    except InputError as error:
        if "--unit" in str(error) and "--band" not in str(error):
            raise
        raise InputError(f"{wanted}. If it holds several waveforms, keep the one that was sent") from error
    if not recording.in_time or len(recording.values) != 1:
        raise InputError(f"holds {len(recording.values)} waveforms or sweeps, but {wanted}")
    return recording.axis, recording.values[0, 0]
