"""Sweeps or traces from tables. Each column is used for what it means, and what is in doubt is asked for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.readings import Hints, Readings, convention_warnings, stacked_places
from qsar_hpc.instruments.tables.axis import (
    axis_unit,
    bare_axis,
    is_counter,
    is_even,
    is_key,
    named_axis,
    run_length,
    runs,
)
from qsar_hpc.instruments.tables.choice import answering, chosen, named_by
from qsar_hpc.instruments.tables.delimited import Table
from qsar_hpc.instruments.tables.folding import unfolded
from qsar_hpc.instruments.tables.headings import Heading, could_be_place, parameters, read_headings
from qsar_hpc.instruments.tables.pairs import SAVE_PHASE, Series, combine, require_phase
from qsar_hpc.instruments.tables.units import words


@dataclass(frozen=True, eq=False)
class _Unpacked:
    """A table's rising axis in SI, its columns of echoes along that, and a row of labels for each run."""

    axis: np.ndarray
    in_time: bool
    told: str
    series: list[Series]
    places: Table


def read_tables(tables: Sequence[Table], hints: Hints) -> Readings:
    """The scans in `tables`, which stood one under another in a file."""
    warnings: list[str] = []
    comments = "\n".join(table.preamble for table in tables)
    blocks: list[_Unpacked] = []
    series: list[Series] = []
    first_run = 0
    for table in tables:
        if not any(table.names) and len(table.names) == len(tables[0].names):
            table = replace(table, names=tables[0].names)
        blocks.append(block := _unpack(table, hints, tables[0].preamble, warnings))
        if block.axis.shape != blocks[0].axis.shape or not np.allclose(block.axis, blocks[0].axis, 1e-6, 0):
            raise InputError(
                f"its table {len(blocks)} has other frequencies or times than its first "
                f"({len(block.axis)} rows and {len(blocks[0].axis)}); is the file cut short?"
            )
        series += [replace(one, run=first_run + one.run) for one in named_by(table.preamble, block.series)]
        first_run += len(block.places.numbers)

    series = chosen(series, hints.parameter)
    heeded = {"unit", "band", "time_step", *["parameter"] * bool(answering(series, hints.parameter))}
    if blocks[0].in_time:
        series, layout = _traces(series), "traces"
    elif any(np.iscomplexobj(one.values) for one in series):
        series, layout = _complex_sweeps(series, warnings), "complex sweeps"
    else:
        series, layout = combine(series, hints.values, comments, warnings)
        heeded.add("values")

    places = stacked_places([block.places for block in blocks])
    run = np.array([one.run for one in series])
    if places is not None and len(set(run)) == len(run):
        places = places.part(run, range(len(places.names)))
    else:
        places = None
    values = np.array([one.values for one in series])
    if (hints.band or hints.time_step) and len(values) > values.shape[1] and not hints.transpose:
        warnings.append(f"read as {len(values)} positions; if its rows are the positions, add --transpose")
    kinds = list(dict.fromkeys(" ".join(re.findall(r"[^\W\d]{3,}", one.heading.tag)) for one in series))
    if len(kinds) > 1:
        warnings.append(
            f"its columns of {' and '.join(repr(kind) for kind in kinds[:2])} were taken as positions; if "
            "they are different quantities, choose one by a word of its heading with --parameter"
        )
    warnings += _out_of_turn(series)
    trace = series[0].heading.trace if len({one.heading.trace for one in series}) == 1 else ""
    return Readings(
        f"table of {layout}, {f'{trace}, ' if trace else ''}{blocks[0].told}",
        blocks[0].axis,
        values[:, None, :],
        places=places,
        trace=trace,
        heeded=frozenset(heeded),
        warnings=(
            *dict.fromkeys(warnings),
            *convention_warnings(" ".join([comments, *tables[0].names]), hints),
        ),
    )


def _out_of_turn(series: list[Series]) -> list[str]:
    """A warning if the headings number the positions, but not from left to right."""
    found = [re.findall(r"\d+", one.heading.tag) for one in series if one.run == series[0].run]
    numbers = [int(digits[0]) for digits in found if len(digits) == 1]
    if len(numbers) < len(found) or numbers == sorted(numbers) or (np.diff(sorted(numbers)) != 1).any():
        return []
    return [
        f"its columns are numbered {', '.join(map(str, numbers[:3]))}, ..., but were taken as positions from "
        "left to right; sort them if the track follows their numbers"
    ]


def _unpack(table: Table, hints: Hints, first_preamble: str, warnings: list[str]) -> _Unpacked:
    table = unfolded(table, hints)
    numbers, headings = table.numbers, read_headings(table.names)
    column = named_axis(table, headings)
    if hints.band or hints.time_step:
        flag = "--band" if hints.band else "--time-step"
        first = numbers[:, 0].real
        if column is not None or (is_even(first) and not is_counter(first)):
            raise InputError(
                f"column {(column or 0) + 1} holds frequencies or times; drop {flag}, "
                "and give --unit if need be"
            )
        count = run_length(table, headings)
        axis = np.linspace(*hints.band, count) if hints.band else np.arange(count) * (hints.time_step or 0)
        axis = np.tile(axis, len(numbers) // count)
        in_time, told = not hints.band, f"{'frequencies' if hints.band else 'times'} from {flag}"
    else:
        column = bare_axis(table, headings, hints.unit) if column is None else column
        comments = f"{first_preamble}\n{table.preamble}"
        size, in_time, how = axis_unit(
            numbers[:, column].real, headings[column], comments, hints.unit, warnings
        )
        axis, told = numbers[:, column].real * size, f"column {column + 1} {how}"

    echoes, labels = _sort_columns(table, headings, axis, column)
    if not echoes:
        others = [repr(heading.text) for heading in headings if heading.role == "derived"]
        raise InputError(
            f"holds {' and '.join(others)}, which is not the echo itself; {SAVE_PHASE}"
            if others
            else "has a column of frequencies or times, but no echoes"
        )
    texts = [np.array(cells) for _, cells in table.labels if is_key(np.array(cells), axis)]
    rows = runs(axis, [*(numbers[:, at].real for at in labels), *texts])
    rows = rows[_numbered_order(table, headings, labels, rows[:, 0])]
    varying = [
        at
        for at in labels
        if 1 < len(np.unique(numbers[:, at])) < len(rows) and headings[at].role != "derived"
    ]
    if len(varying) > 1 and not all({"x", "y"}.intersection(words(table.names[at])) for at in varying):
        warnings.append(
            f"its sweeps differ in both {table.names[varying[0]]!r} and {table.names[varying[1]]!r}; "
            "each pair of these was taken as a position of its own"
        )
    series = []
    for run, own in enumerate(rows):
        trace = next((name for cells in texts for name in parameters(cells[own[0]])), "")
        for at in echoes:
            values = numbers[own, at] if numbers[:, at].imag.any() else numbers[own, at].real
            series.append(Series(replace(headings[at], trace=headings[at].trace or trace), values, run))
    places = table.part(rows[:, 0], [at for at in labels if headings[at].role not in ("derived", "time")])
    return _Unpacked(axis[rows[0]], in_time, told, series, replace(places, numbers=places.numbers.real))


def _sort_columns(
    table: Table, headings: list[Heading], axis: np.ndarray, column: int | None
) -> tuple[list[int], list[int]]:
    """The columns that hold echoes, and those that label whole sweeps. The rest count, repeat or derive."""
    echoes, labels = [], []
    stacked = len(np.unique(axis)) < len(axis)
    for at, heading in enumerate(headings):
        values = table.numbers[:, at].real
        if at == column:
            continue
        if table.numbers[:, at].imag.any():
            echoes += [at] * (heading.role != "derived")
            continue
        if column is not None and heading.role != "echo" and _is_axis_again(values, axis):
            continue
        if column is not None and heading.role == headings[column].role == "frequency" and np.ptp(values):
            raise InputError(
                f"its columns {column + 1} and {at + 1} hold different frequencies; "
                "all scans must be sampled alike"
            )
        leading = not echoes and (column is None or at < column or (stacked and not heading.text))
        twin = heading.role in ("place", "counter") and table.names.count(heading.text) > 1
        labelling = (heading.role not in ("echo", "") and not twin) or could_be_place(heading)
        # A constant among bare columns may be a position with no echo, or the zeros in place of a phase.
        unknown = np.ptp(values) > 0 or (heading.text and values.any()) or (leading and column is not None)
        if (labelling or (unknown and not heading.role)) and is_key(values, axis):
            labels.append(at)
        elif (
            heading.role in ("derived", "time")
            or (_counts(values, axis) and (leading or heading.role != "echo"))
            or (heading.role in ("place", "counter") and any(other.role == "echo" for other in headings))
        ):
            continue
        else:
            echoes.append(at)
    return echoes, labels


def _is_axis_again(values: np.ndarray, axis: np.ndarray) -> bool:
    """Whether `values` are the axis, perhaps in another unit."""
    ratio = np.abs(values).max() / np.abs(axis).max()
    return ratio > 0 and np.allclose(values / 1e3 ** np.round(np.log10(ratio) / 3), axis, 1e-5, 0)


def _counts(values: np.ndarray, axis: np.ndarray) -> bool:
    """Whether `values` number the rows of the file, or those of each sweep."""
    return is_counter(values) or is_counter(values[np.sort(np.unique(axis, return_index=True)[1])])


def _numbered_order(
    table: Table, headings: list[Heading], labels: list[int], starts: np.ndarray
) -> np.ndarray:
    """The order of the runs that start at these rows: by their numbers, if a column gives them any."""
    for at in labels:
        values = table.numbers[starts, at].real
        if headings[at].role == "counter" and is_counter(np.sort(values)):
            return np.argsort(values)
    return np.arange(len(starts))


def _traces(series: list[Series]) -> list[Series]:
    for one in series:
        heading = one.heading
        if np.iscomplexobj(one.values) or (heading.part == "im" and one.values.any()):
            raise InputError("holds complex values in time; traces must be the real field, not its envelope")
    real = [one for one in series if one.heading.part != "im" and not _is_level(one)]
    if not real:
        raise InputError(
            f"holds {series[0].heading.text!r} in time; traces must be the real field, with its sign"
        )
    return [replace(one, values=one.values * one.heading.scale) for one in real]


def _is_level(one: Series) -> bool:
    """An "amplitude" that changes sign is the field itself, and "30 deg" is a position's name."""
    part = one.heading.part
    unsigned = part == "mag" and bool(one.values.min() >= 0 and one.values.any())
    return part == "db" or unsigned or "phase" in words(one.heading.text)


def _complex_sweeps(series: list[Series], warnings: list[str]) -> list[Series]:
    """Beside complex columns, a real one is derived from them, or a position with no echo."""
    sweeps = []
    for one in series:
        if np.iscomplexobj(one.values) or not (one.values.any() or one.heading.part):
            sweeps.append(replace(one, values=one.values * complex(one.heading.scale)))
        elif not one.heading.text:
            require_phase(one.values, one.values.imag)
        elif not one.heading.part:
            warnings.append(f"its column {one.heading.text!r} is no complex sweep, and was left out")
    return sweeps
