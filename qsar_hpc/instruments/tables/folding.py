"""Sweeps that were written as runs of numbers, with their parts in turn."""

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.readings import Hints
from qsar_hpc.instruments.tables.axis import (
    is_even,
    is_steady,
)
from qsar_hpc.instruments.tables.delimited import Table
from qsar_hpc.instruments.tables.headings import read_headings


def unfolded(table: Table, hints: Hints) -> Table:
    """The table with a row for each frequency or time, where its sweeps were written as runs of numbers."""
    numbers = table.numbers
    if len(numbers) == 1 and (hints.band or hints.time_step):
        numbers = numbers.T
    elif len(numbers) == 1 or (numbers.shape[1] == 1 and not hints.band and not hints.time_step):
        row = numbers.ravel()
        for width in (3, 2):
            if len(row) % width == 0 and is_even(row[::width].real) and not is_steady(row.real):
                return Table(row.reshape(-1, width), ("",) * width, table.preamble)
        if len(numbers) == 1:
            raise InputError(
                "has one row, and no frequencies or times; give --band START STOP or --time-step DT"
            )
    if hints.transpose and (hints.band or hints.time_step) and is_even(numbers[0].real):
        numbers = numbers[1:]  # each row began with its position's angle or number
    if len(numbers) < 2:
        raise InputError("holds one number, which is no sweep or trace")
    parted = any(heading.part for heading in read_headings(table.names)) and numbers is table.numbers
    if hints.band and not np.iscomplexobj(numbers) and not parted and _alternates(numbers, hints):
        numbers = numbers.reshape(len(numbers) // 2, 2, -1).transpose(0, 2, 1).reshape(len(numbers) // 2, -1)
    return table if numbers is table.numbers else Table(numbers, ("",) * numbers.shape[1], table.preamble)


def _alternates(numbers: np.ndarray, hints: Hints) -> bool:
    """Whether each column holds a sweep's two parts in turn, and is not one part beside the other."""
    rows, columns = numbers.shape
    if rows % 2 or rows < 4 or not (columns == 1 or hints.transpose):
        return False
    first, second = numbers[0::2], numbers[1::2]
    with np.errstate(all="ignore"):
        # In one smooth curve, each value lies between its neighbours.
        if np.abs(second[:-1] - (first[:-1] + first[1:]) / 2).mean() < 0.25 * numbers.std(axis=0).mean():
            return False
        if columns % 2:
            return True

        def roughness(one: np.ndarray, other: np.ndarray) -> float:
            level = np.hypot(one, other) if hints.values in (None, "re-im") else one
            return float(np.abs(np.diff(level, axis=0)).mean())

        # Rightly paired, the parts give a level that varies slowly.
        return roughness(first, second) < roughness(numbers[:, 0::2], numbers[:, 1::2])
