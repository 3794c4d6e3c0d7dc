"""A table's frequencies or times: which column holds them, in what unit, and which rows make each sweep."""

import re

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.tables.delimited import Table
from qsar_hpc.instruments.tables.headings import Heading, could_be_place
from qsar_hpc.instruments.tables.units import FREQUENCY_UNITS, SIZES, UNITS, stated_units, unit_among, words

HIGHEST_FREQUENCY = 1e14  # Hz
_KINDS = {"frequency": ("hz",), "time": ("s",)}


def named_axis(table: Table, headings: list[Heading]) -> int | None:
    """The column that is headed as frequencies, or else as times. Beside frequencies, a time is a stamp."""
    for role in _KINDS:
        for column, heading in enumerate(headings):
            if heading.role == role and np.ptp(table.numbers[:, column].real) > 0:
                return column
    return None


def bare_axis(table: Table, headings: list[Heading], unit: str | None) -> int:
    """The column of frequencies or times where no heading says: the first after any counters and places."""
    numbers = table.numbers.real
    candidates: list[int] = []
    for column, heading in enumerate(headings[:6]):
        values = numbers[:, column]
        counts = np.unique(values, return_counts=True)[1]
        gridded = 1 < counts.min() == counts.max() or (counts.min() > 1 and _is_si(values))
        if not (is_steady(values) or gridded or len(counts) == 1) or (column and heading.role == "echo"):
            break
        if len(counts) > 1 and (heading.role != "counter" or not candidates):
            candidates.append(column)
        if is_steady(values) and not is_counter(values):
            break
    if len(candidates) > 1 and is_counter(numbers[:, candidates[0]]):
        following = numbers[:, candidates[1]]
        # Whole gigahertz look like a counter too, and the column after them may happen to rise.
        plain = is_even(following) or not is_steady(following) or following.min() >= 5e7
        candidates = candidates[1:] if plain else candidates[:1]
    if len(candidates) > 1:
        plain_ones = [column for column in candidates if _is_si(numbers[:, column])]
        positive = [column for column in candidates if numbers[:, column].min() > 0]
        candidates = plain_ones[:1] or (positive if unit in (None, *FREQUENCY_UNITS) else [])
        if len(candidates) != 1:
            raise InputError(
                "does not say which of its first columns holds the frequencies or times; "
                "head its columns, such as 'angle (deg), frequency (GHz), re, im'"
            )
    if not candidates:
        raise InputError(
            "its first column does not rise or fall steadily, so it holds no frequencies or times. Give them "
            "with --band START STOP or --time-step DT, or add --transpose if each row is a position. A GPR "
            "line takes --time-window T --trace-spacing DX --offset D"
        )
    return candidates[0]


def axis_unit(
    values: np.ndarray, heading: Heading, comments: str, given: str | None, warnings: list[str]
) -> tuple[float, bool, str]:
    """What turns `values` into SI, whether they are times, and how that is known. `given` is --unit."""
    stated, source = _stated_unit(heading, comments)
    largest = np.abs(values).max()
    if given:
        unit, source = given.lower(), "from --unit"
        in_time = unit in SIZES["s"]
        if stated and _size(stated) != _size(unit):
            warnings.append(
                f"--unit {given} contradicts the file, which says {_spelt(stated)}; the flag was followed"
            )
        elif heading.role == ("frequency" if in_time else "time"):
            warnings.append(f"--unit {given} contradicts its heading {heading.text!r}; the flag was followed")
    elif stated:
        unit = stated
    elif not _is_si(values) and (heading.role in ("place", "counter") or could_be_place(heading)):
        raise InputError(
            f"its first column is {heading.text!r}, and none is headed as frequencies or times. "
            "Add --transpose if each row is a position, or give --unit if that column holds them"
        )
    elif _is_si(values) and not re.search(r"[(\[]\s*[^\W\d]", heading.text):
        unit, source = "hz" if largest > 1 else "s", "from its size"
    else:
        raise InputError(
            f"its frequencies or times{f' ({heading.text!r})' if heading.text else ''} run from "
            f"{values[0]:g} to {values[-1]:g}, in no known unit; give --unit {'|'.join(UNITS)}"
        )
    if unit in SIZES["hz"] and largest > HIGHEST_FREQUENCY / _size(unit):
        raise InputError(
            f"its frequencies reach {largest:g} {_spelt(unit)} ({source}); give the right --unit"
        )
    return _size(unit), unit in SIZES["s"], f"in {_spelt(unit)} ({source})"


def runs(axis: np.ndarray, keys: list[np.ndarray]) -> np.ndarray:
    """The rows (S, K) of each sweep along the rising `axis`, in the order that the sweeps first appear.

    Rows of one sweep agree in all `keys`. Where those leave it open, the nth row at a frequency is the nth
    sweep's.
    """
    values, place, counts = np.unique(axis, return_inverse=True, return_counts=True)
    if counts.min() != counts.max():
        raise InputError(
            f"repeats a frequency or time unevenly: {values[counts.argmax()]:g} has {counts.max()} rows, and "
            f"{values[counts.argmin()]:g} has {counts.min()}. Every sweep needs one row for each; copy the "
            "file again if it was cut short, or save them with more digits if they were rounded"
        )
    rows = np.lexsort([*keys, place]).reshape(len(values), -1).T
    return rows[np.argsort(rows.min(axis=1))]


def run_length(table: Table, headings: list[Heading]) -> int:
    """The rows in each sweep of a table with no axis: all, unless a column labels or counts shorter runs."""
    rows = len(table.numbers)
    columns = [np.array(cells) for _, cells in table.labels]
    for at, heading in enumerate(headings):
        if heading.role in ("place", "counter") or could_be_place(heading) or (at == 0 and len(headings) % 2):
            columns.append(table.numbers[:, at].real)
    for values in columns:
        same = values == values[0]
        length = int(same.argmin() if same[1] else same[1:].argmax() + 1)
        if length > 3 and rows % length == 0:
            grid = values.reshape(-1, length)
            labelled = (grid == grid[:, :1]).all()
            if labelled or (values.dtype.kind == "f" and all(map(is_counter, grid))):
                return length
    return rows


def is_key(values: np.ndarray, axis: np.ndarray) -> bool:
    """Whether each of `values` goes with whole sweeps, as a position's angle or name does."""
    size = len(np.unique(axis))
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    if (counts % size).any():
        return False
    return len(np.unique(which * size + np.unique(axis, return_inverse=True)[1])) == len(counts) * size


def is_counter(values: np.ndarray) -> bool:
    """Whether `values` count rows, from 0 or 1."""
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def is_steady(values: np.ndarray) -> bool:
    """Whether `values` only rise, or only fall."""
    return bool((values[1:] > values[:-1]).all() or (values[1:] < values[:-1]).all())


def is_even(values: np.ndarray) -> bool:
    """Whether `values` go in equal steps, and enough of them to be no accident."""
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        return len(values) > 3 and steps[0] != 0 and np.allclose(steps, steps[0], rtol=0.01, atol=0)


def _is_si(values: np.ndarray) -> bool:
    """Only plain SI can be told by size: 1 to 8 could be GHz or ns, and 1000 to 8000 MHz or ps."""
    return not 1e-4 <= np.abs(values).max() < 5e7


def _stated_unit(heading: Heading, comments: str) -> tuple[str | None, str]:
    kinds = _KINDS.get(heading.role, ("hz", "s"))
    found = words(heading.text)
    if "rad" in found:
        raise InputError(f"its {heading.text!r} is an angular frequency; divide it by 2π, and head it in Hz")
    for kind in kinds:
        if unit := unit_among(found, kind):
            return unit, "from its heading"
    said = {
        unit for kind in kinds for unit in stated_units(comments, kind, "freq" if kind == "hz" else "time")
    }
    return (said.pop(), "from its comments") if len(said) == 1 else (None, "")


def _size(unit: str) -> float:
    return (SIZES["hz"] | SIZES["s"])[unit]


def _spelt(unit: str) -> str:
    return next((spelling for spelling in UNITS if spelling.lower() == unit), unit)
