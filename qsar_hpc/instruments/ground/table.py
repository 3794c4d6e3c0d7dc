"""A B-scan as a text table, an array or a MATLAB file: a column of samples for each trace."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.files.text import read_text
from qsar_hpc.instruments.ground.line import GroundOptions, Line, channel_index
from qsar_hpc.instruments.readings import MOST_SAMPLES, Hints
from qsar_hpc.instruments.tables.arrays import as_echoes, read_arrays
from qsar_hpc.instruments.tables.axis import axis_unit, is_counter, is_even, is_steady, named_axis
from qsar_hpc.instruments.tables.cells import quantity
from qsar_hpc.instruments.tables.delimited import Table, parse_tables
from qsar_hpc.instruments.tables.echoes import read_tables
from qsar_hpc.instruments.tables.headings import read_headings
from qsar_hpc.instruments.tables.units import FREQUENCY_UNITS

LYING = 10  # times more of a matrix's energy that its rows must share than its columns, to be the traces
FEWEST_LABELS = 6  # of uneven positions in a first row: fewer samples might rise by chance


def load_tables(path: Path, hints: Hints) -> tuple[list[Table], Table | None]:
    """The file's blocks of numbers, and any vectors of places that it saved beside them."""
    if (variables := read_arrays(path)) is not None:
        table, places = as_echoes(variables, hints.variable, hints.transpose)
        return [table], places
    text = read_text(path, any_code_page=True)
    try:
        return parse_tables(text, transpose=hints.transpose, no_axis=True), None
    except InputError:
        if not hints.transpose:
            raise
    # A heading with an empty corner cannot be turned as text.
    return [_turned(table) for table in parse_tables(text, no_axis=True)], None


def holds_sweeps(table: Table, hints: Hints) -> bool:
    """Whether the table is over frequency, by its values, its headings or the flags."""
    headings = read_headings(table.names)
    first = table.numbers[:, 0].real
    return bool(
        hints.band
        or hints.values
        or hints.unit in FREQUENCY_UNITS
        or np.iscomplexobj(table.numbers)
        or any(heading.role == "frequency" or heading.part == "im" for heading in headings)
        or (is_even(first) and np.abs(first).max() > 5e7)
    )


def is_matrix(tables: list[Table]) -> bool:
    """Whether the traces stand side by side, and not one under another."""
    if len(tables) > 1 or min(tables[0].numbers.shape) < 2:
        return False
    column = named_axis(tables[0], read_headings(tables[0].names))
    times = tables[0].numbers[1:, column or 0]
    return column is None or len(np.unique(times)) == len(times)


def read_matrix(table: Table, places: Table | None, options: GroundOptions, hints: Hints) -> Line:
    """The traces of a matrix, without the rows and columns that only number, time or place them."""
    channel_index(options.channel, 1, [])
    warnings = []
    if _lies_on_its_side(table.numbers):
        if hints.transpose:
            warnings.append("with --transpose the traces share no direct wave; the flag was followed")
        else:
            warnings.append("its rows share a direct wave, and its columns do not, so each row is a trace")
            table = _turned(table)
    table, margins = _without_first_row(table)
    headings = read_headings(table.names)
    # No trace is a straight ramp.
    ramps = [at for at in range(min(2, len(headings))) if is_even(table.numbers[:, at])]
    ramps += [at for at, heading in enumerate(headings) if heading.role == "time" and at not in ramps]
    traces = [at for at in range(len(headings)) if at not in ramps]
    if not traces:
        raise InputError("has a column of times, but no traces")
    line = Line("table with a column for each trace", table.numbers[:, traces].T, None, warnings=warnings)
    if margins := [*margins, *(f"column {at + 1}" for at in ramps)]:
        line.notes.append(f"no samples were taken from {' or '.join(margins)}")
    clocks = [at for at in ramps if headings[at].role == "time" or not is_counter(table.numbers[:, at])]
    if clocks:
        line.window = _window(table, clocks[-1], options, hints, warnings)
    if places is not None and len(places.numbers) == len(traces):
        line.place(places)
    else:
        _place_by_headings(line, [table.names[at] for at in traces])
    line.load(options)
    return line


def read_long_array(path: Path, options: GroundOptions, hints: Hints) -> Line | None:
    """The --stretch of a .npy file of bare traces that is past the limit of size; None for any other file."""
    try:
        numbers: np.ndarray = np.load(path, mmap_mode="r") if path.suffix.lower() == ".npy" else np.empty(0)
    except (ValueError, OSError, EOFError):
        return None  # the reader of arrays says why
    if numbers.size <= MOST_SAMPLES or numbers.ndim != 2 or numbers.dtype.kind not in "iuf":
        return None
    # A line this long has more traces than samples.
    turned = hints.transpose or len(numbers) > numbers.shape[1]
    line = Line(
        f"table with a {'row' if turned else 'column'} for each trace", numbers if turned else numbers.T, None
    )
    line.load(options)
    return line


def read_stacked(tables: list[Table], options: GroundOptions, hints: Hints) -> Line:
    """Traces one under another, or a single one, as the reader of any table finds them."""
    timed = any(named_axis(table, read_headings(table.names)) is not None for table in tables)
    bare = not timed and tables[0].numbers.shape[1] == 1
    found = read_tables(tables, replace(hints, time_step=1.0) if bare else hints)
    if not is_even(found.axis):
        raise InputError("its times are not evenly spaced; save them with more digits, or leave them out")
    window = None if bare else np.ptp(found.axis) * len(found.axis) / (len(found.axis) - 1)
    line = Line(found.form, found.values[:, 0], window, warnings=list(found.warnings))
    line.place(found.places)
    line.load(options)
    return line


def _lies_on_its_side(numbers: np.ndarray) -> bool:
    """Traces share their direct wave, so their mean keeps its energy; the mean over time keeps none."""
    inner = numbers[1:, 2:]  # clear of any labels
    return inner.size > 0 and inner.mean(axis=0).var() > LYING * inner.mean(axis=1).var()


def _turned(table: Table) -> Table:
    """Headings that are all numbers become the first column."""
    cells = [quantity(name) for name in table.names]
    known = [cell for cell in cells if cell]
    if len(known) < max(len(cells) - 1, 1):
        return Table(table.numbers.T, ("",) * len(table.numbers), table.preamble)
    numbers = np.vstack([[cell[0].real if cell else 0 for cell in cells], table.numbers]).T
    names = [f"time ({known[0][1]})" if known[0][1] else "", *[""] * len(table.numbers)]
    if not cells[0]:
        names[1:] = [f"{value:.9g}" for value in numbers[0, 1:]]
        numbers = numbers[1:]
    return Table(numbers, tuple(names), table.preamble)


def _without_first_row(table: Table) -> tuple[Table, list[str]]:
    """A first row that counts or places the traces becomes their headings."""
    numbers = table.numbers
    row = numbers[0, int(is_even(numbers[1:, 0])) :]
    if len(numbers) < 3 or not (is_even(row) or (len(row) >= FEWEST_LABELS and is_steady(row))):
        return table, []
    # A level that drifts along the line rises in the next row too.
    if np.std(numbers[1, -len(row) :] - row) < 0.1 * np.std(row):
        return table, []
    names = [*table.names[: -len(row)], *(f"{value:.9g}" for value in row)]
    return Table(numbers[1:], tuple(names), table.preamble), ["its first row"]


def _window(
    table: Table, column: int, options: GroundOptions, hints: Hints, warnings: list[str]
) -> float | None:
    """T times the step of a column of times; None if a flag must stand in for their unknown unit."""
    times = table.numbers[:, column]
    step = (times[-1] - times[0]) / (len(times) - 1)
    if not step > 0 or np.abs(np.diff(times) / step - 1).max() > 0.9:
        raise InputError(f"the times in column {column + 1} do not rise evenly; is a row missing?")
    try:
        size = axis_unit(times, read_headings(table.names)[column], table.preamble, hints.unit, warnings)[0]
    except InputError:
        if options.time_window or hints.time_step:
            return None
        raise InputError(
            f"its times run from {times[0]:g} to {times[-1]:g}, in no known unit; give --unit ns, "
            "or --time-window in seconds"
        ) from None
    return float(size * step * len(times))


def _place_by_headings(line: Line, names: list[str]) -> None:
    cells = [cell for cell in map(quantity, names) if cell]
    values = np.array([cell[0].real for cell in cells])
    steps = np.diff(values)
    if len(cells) >= len(names) - 1 and min((steps > 0).sum(), (steps < 0).sum()) > 1:
        raise InputError(
            "its headings look like a row of samples; correct that row's first cell, or delete it"
        )
    if len(cells) < len(names) or not is_steady(values) or is_counter(values):
        return
    if all(unit == "m" for _, unit in cells):
        line.positions = values
    elif not is_even(values) and len(steps) and (leap := steps / np.median(steps)).max() > 1.6:
        raise InputError(
            f"its headings skip from {values[leap.argmax()]:g} to {values[leap.argmax() + 1]:g}, so traces "
            "are missing; put columns of zeros in their place, or head each as in '0.25 m'"
        )
    else:
        line.unplaced = f"heads its traces {values[0]:g} to {values[-1]:g}, in no stated unit"
