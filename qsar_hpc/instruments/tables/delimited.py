"""Text tables of numbers, however a person, an instrument or a spreadsheet saved them."""

import cmath
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.tables.cells import (
    PLAIN,
    find_delimiter,
    number,
    quantity,
    require_whole_end,
    split,
    spread,
    ungrouped,
)
from qsar_hpc.instruments.tables.headings import phrases, read_heading
from qsar_hpc.instruments.tables.units import KINDS, words

_Rows = list[tuple[int, list[str]]]  # each row's line number and cells

_COMMENT = re.compile(r'[\s"]*(?:[#!%]|//)+')
_SPREADSHEET_ERROR = re.compile(r'[\s"]*#(N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?)')
_VALUE = re.compile(r"(?i)\W*(\d|nan$|inf$|n/a$|infinity$)|#")  # a number, or what stands for a lost one
_STAMP = re.compile(r"\d{1,4}([-/]\w{1,3}[-/]|\.\d\d?\.)\d{2,4}|\d\d?:\d\d|.*\.[A-Za-z]\w\w$")  # or a file
_SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|mean|average|avg|median|min|max|std|count)\b")
_REMARKS = re.compile(r"(?i)(notes?|comments?|remarks?|description|labels?|(file)?[ _]?names?|file)$")
_WHOLE = re.compile(r"[-+]?([0-9]+|[1-9][0-9]{0,2}[.,][0-9]{3})")  # or so it may be
_AXIS = re.compile(r"(?i)(f|t|fr[eé]q[a-z]*|time)(?![a-z])")


@dataclass(frozen=True, eq=False)
class Table:
    """A block of numbers.

    numbers: (rows, columns), real or complex.
    names: each column's heading, or "". A unit that its cells held stands last, in brackets.
    preamble: the text above it.
    labels: the columns of text, each as its heading and its cells.
    """

    numbers: np.ndarray
    names: tuple[str, ...]
    preamble: str = ""
    labels: tuple[tuple[str, tuple[str, ...]], ...] = ()

    def part(self, rows: np.ndarray, columns: Sequence[int]) -> "Table":
        """These rows of these columns, with their labels."""
        return replace(
            self,
            numbers=self.numbers[np.ix_(rows, np.array(columns, int))],
            names=tuple(self.names[column] for column in columns),
            labels=tuple((name, tuple(cells[row] for row in rows)) for name, cells in self.labels),
        )


@dataclass(frozen=True)
class _Shape:
    """The columns of a row that hold names or dates, and how many hold numbers."""

    texts: frozenset[int]
    numbers: int


@dataclass
class _Block:
    """Rows with nothing between them, the lines above, and the first of those that is no comment."""

    above: list[str] = field(default_factory=list)
    rows: _Rows = field(default_factory=list)
    text: str = ""


def parse_table(text: str) -> Table:
    """The one block of numbers in `text`. Titles, headings, comments and blank rows may surround it."""
    first, *others = parse_tables(text)
    if others:
        raise InputError("holds several tables, one under another; keep one")
    return first


def parse_tables(text: str, *, transpose: bool = False, no_axis: bool = False) -> list[Table]:
    """The blocks of numbers in `text`, one under another.

    A block ends where the table starts over. With `no_axis` nothing shows that, and blocks are told apart
    by being of one length.
    """
    text = text.translate(PLAIN)
    if len(re.findall(r"(?m)^BEGIN\b", text)) > len(re.findall(r"(?m)^END\b", text)):
        raise InputError("has a BEGIN with no END, so it is cut short; copy it again")
    lines = text.split("\n")
    bare = [line for line in lines if line.strip() and not _comment(line)]
    delimiter = find_delimiter(bare)
    if transpose:
        try:
            return parse_tables(_turned(lines, bare, delimiter))
        except InputError as error:
            raise InputError(f"once turned, so that its columns are lines, {error}") from error
    blocks = _blocks(lines, delimiter, _usual_row(bare, delimiter))
    if not blocks:
        raise InputError("holds no rows of numbers; docs/convert.md lists the formats that convert reads")
    require_whole_end(text, [cells[-1] for _, cells in blocks[-1].rows])
    lengths = {len(block.rows) for block in blocks}
    if not (no_axis and len(lengths) == 1 and lengths.pop() > 3):
        blocks = _rejoined(blocks, delimiter)
    return [_table(block, delimiter) for block in blocks]


def _comment(line: str) -> re.Match[str] | None:
    return None if _SPREADSHEET_ERROR.match(line) else _COMMENT.match(line)


def _is_value(cell: str) -> bool:
    return bool(_VALUE.match(cell)) and not (_STAMP.match(cell) and number(cell) is None)


def _usual_row(lines: list[str], delimiter: str | None) -> _Shape:
    shapes: Counter[_Shape] = Counter()
    for line in spread(lines, 60):
        cells = split(line, delimiter)
        texts = frozenset(at for at, cell in enumerate(cells) if cell and not _is_value(cell))
        numeric = sum(map(_is_value, cells))
        shapes[_Shape(texts, numeric)] += numeric**2
    return max(shapes, key=shapes.__getitem__, default=_Shape(frozenset(), 0))


def _blocks(lines: list[str], delimiter: str | None, usual: _Shape) -> list[_Block]:
    blocks = [_Block()]
    previous: _Rows = []
    for line_number, line in enumerate(lines, 1):
        comment = _comment(line)
        cells = [] if comment else split(line, delimiter, line_number)
        if _is_data(cells, usual, started=bool(blocks[0].rows)):
            if previous and not blocks[0].rows and _is_spoilt_row(previous[0][1], cells):
                blocks[0].rows += previous
            blocks[-1].rows.append((line_number, cells))
            continue
        if blocks[-1].rows:
            blocks.append(_Block())
        if comment or any(cells):
            blocks[-1].above.append(line[comment.end() :] if comment else line)
            previous = [(line_number, cells)]
        if any(cells):
            blocks[-1].text = blocks[-1].text or f"line {line_number} ({line.strip()[:40]!r})"
    blocks = [block for block in blocks if block.rows]
    if (
        len(blocks) > 1
        and len(blocks[0].rows) < 3 < len(blocks[1].rows)
        and not any(map(_is_headed, blocks[0].above))
        and any(map(_is_headed, blocks[1].above))
    ):
        # Numbers above the headings are settings, or the positions' angles.
        blocks[1].above[:0] = blocks[0].above
        return blocks[1:]
    return blocks


def _is_headed(line: str) -> bool:
    return any(read_heading(word).role in ("frequency", "time") for word in re.split(r"[\s,;|]+", line)[:3])


def _is_data(cells: list[str], usual: _Shape, started: bool) -> bool:
    """A damaged row counts as data, so that it is reported and not passed over as a heading or a footer."""
    filled = [cell for at, cell in enumerate(cells) if cell and at not in usual.texts]
    if not filled or (started and _SUMMARY.match(next(filter(None, cells)))):
        return False
    if not started and not cells[0] and filled == [str(column) for column in range(len(filled))]:
        return False  # a data frame's default headings
    if not started and not cells[0] and len(filled) == usual.numbers - 1 and _are_steps(filled):
        return False  # its columns' positions
    if (
        not started
        and sum(map(_is_value, filled)) < 2 <= usual.numbers
        and (0 in usual.texts or (filled[0].isdigit() and len(filled) == 1))
    ):
        return False  # "Points, 201", or the count alone
    lost = (_is_value(cell) or not re.search(r"\w", cell) for cell in filled)
    if quantity(filled[0]) is not None and (started or (len(filled) == usual.numbers and all(lost))):
        return True
    if re.match(r"(?!nan|n/a|null|inf)[^\W\d]", filled[0], re.IGNORECASE) and (
        not started or _AXIS.match(filled[0]) or filled[0].endswith(":")
    ):
        return False  # "Frequency, 0, 10, 20" heads columns by their angles
    return 2 * sum(quantity(cell) is not None for cell in filled) >= len(filled)


def _are_steps(cells: list[str]) -> bool:
    """Whether `cells` are more than three numbers in about equal steps."""
    steps = np.diff([np.nan if (value := number(cell)) is None else value.real for cell in cells])
    return len(steps) > 2 and bool((np.abs(steps - steps.mean()) < 0.5 * abs(steps.mean())).all())


def _is_spoilt_row(cells: list[str], below: list[str]) -> bool:
    """Whether what passed for a heading is a row of measurements with a slip in its first cell."""
    return (
        len(cells) == len(below)
        and not _AXIS.match(cells[0])
        and not _are_steps(cells[1:])
        and bool(re.search(r"\d|^.?$", cells[0]))
        and all(number(cell) is not None for cell in cells[1:])
        and any(re.search(r"[.,]", cell) for cell in cells[1:])
    )


def _rejoined(blocks: list[_Block], delimiter: str | None) -> list[_Block]:
    """Blocks that only a comment, a blank line or the same heading parts are one."""
    whole = [blocks[0]]
    for block in blocks[1:]:
        last = whole[-1]
        if _starts_over(last.rows, block.rows):
            whole.append(block)
        elif block.text and not set(block.above) <= set(last.above):
            raise InputError(f"{block.text} interrupts the numbers; delete it, or start it with #")
        else:
            last.rows += block.rows
    return whole


def _starts_over(earlier: _Rows, later: _Rows) -> bool:
    """Whether some column opens both with the same run of different values."""
    if min(len(earlier), len(later)) < 2:
        return False
    count = min(len(earlier), len(later), 8)
    openings = [set(zip(*(cells for _, cells in rows[:count]), strict=False)) for rows in (earlier, later)]
    return any(len(set(column)) == count for column in openings[0] & openings[1])


def _turned(lines: list[str], bare: list[str], delimiter: str | None) -> str:
    """The text with its rows as columns. A name at the start of each row becomes a heading."""

    def cells_of(line: str) -> list[str]:
        cells = [] if _comment(line) else split(line, delimiter)
        return cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)]

    width = max((len(cells_of(line)) for line in spread(bare, 25)), default=0)
    above: list[str] = []
    rows: list[list[str]] = []
    for line_number, line in enumerate(lines, 1):
        cells = cells_of(line)
        if 2 * sum(map(_is_value, cells)) >= max(len(cells), 1) and (rows or 2 * len(cells) > width):
            if len(cells) != width:
                raise InputError(f"row {line_number} has {len(cells)} cells, and others have {width}")
            rows.append(cells)
        elif not rows and line.strip() and len(cells) != width:
            above.append(f"# {line}")
    return "\n".join([*above, *(";".join(column) + ";" for column in zip(*rows, strict=True)), ""])


def _table(block: _Block, delimiter: str | None) -> Table:
    rows = block.rows
    width = max(len(cells) for _, cells in rows)
    # Spreadsheets pad with empty columns, and people add columns of names and remarks.
    filled = [[cells[at] for _, cells in rows if at < len(cells) and cells[at]] for at in range(width)]
    used = [at for at, cells in enumerate(filled) if cells and 2 * sum(map(_is_value, cells)) >= len(cells)]
    if not used:
        raise InputError(f"line {rows[0][0]} starts a block with no column of numbers")
    headings, above = _headings(block.above, delimiter, used, width)
    used = [at for at in used if not _REMARKS.match(headings[at])] or used
    for at in used:
        if len(filled[at]) == len(rows):
            for (_, cells), cell in zip(rows, ungrouped(filled[at]), strict=True):
                cells[at] = cell
    _require_one_decimal_mark(rows, used)
    _require_no_thousands(rows, used)
    columns, units = zip(*(_column(rows, at) for at in used), strict=True)
    numbers = np.column_stack(columns)
    names = tuple(
        f"{headings[at]} [{unit}]" if unit else headings[at] for at, unit in zip(used, units, strict=True)
    )
    labels = tuple(
        (headings[at], tuple(cells))
        for at, cells in enumerate(filled)
        if at not in used and len(cells) == len(rows)
    )
    if len(used) > 2 and len(rows) > 1 and rows[0][1] == [str(column) for column in range(len(used))]:
        return Table(numbers[1:], names, above)  # a data frame's default headings
    return Table(numbers, names, above, labels)


def _column(rows: _Rows, column: int) -> tuple[list[float | complex], str]:
    """Its numbers, and the base unit of any units in its cells."""
    values, units = [], {}
    for line, cells in rows:
        cell = cells[column] if column < len(cells) else ""
        if not cell:
            raise InputError(
                f"line {line} has no value in column {column + 1}, though other rows have; "
                "fill it in, or copy the file again if it was cut short"
            )
        found = quantity(cell)
        if found is None or not cmath.isfinite(found[0]):
            raise InputError(
                f"line {line}, column {column + 1}: {cell[:40]!r} is not a finite number; "
                "write a plain one, such as -1234.5, alone or with a common unit"
            )
        values.append(found[0])
        if found[1] not in units and (found[0] or found[1]):
            units[found[1]] = f"line {line} ({cell!r})"
    if len(units) > 1:
        raise InputError(
            f"column {column + 1} is not in one kind of unit: compare {' and '.join(units.values())}"
        )
    return values, next(iter(units), "")


def _require_one_decimal_mark(rows: _Rows, used: list[int]) -> None:
    """Where both marks appear, one separates thousands, and 1,234 could be either."""
    columns = set(used)

    def first(mark: str) -> tuple[int, str] | None:
        marked = (
            (line, cell)
            for line, cells in rows
            for at, cell in enumerate(cells)
            if mark in cell and at in columns
        )
        return next(marked, None)

    comma, point = first(","), first(".")
    if comma and point:
        raise InputError(
            f"its numbers mix commas (line {comma[0]}: {comma[1][:40]!r}) and points (line {point[0]}: "
            f"{point[1][:40]!r}); save it with one decimal mark, one delimiter and no thousands separators"
        )


def _require_no_thousands(rows: _Rows, used: list[int]) -> None:
    """A column of 12, 345 and 6.789, with never another count of decimals, may be whole numbers in groups.

    It is taken so if it then runs more smoothly, or has too many such cells for none to have lost a final 0.
    """
    marked: dict[str, int] = {}
    mixed, roughness = 0, np.zeros(2)
    for at in used:
        column = [(line, cells[at]) for line, cells in rows if at < len(cells) and cells[at]]
        if not all(_WHOLE.fullmatch(cell) for _, cell in column):
            if any("." in cell or "," in cell for _, cell in column):
                return
            continue
        marked |= {cell: line for line, cell in column if not cell.lstrip("+-").isdigit()}
        grouped = np.array([cell in marked for _, cell in column])
        values = np.array([float(cell.replace(",", ".")) for _, cell in column])
        if count := min(grouped.sum(), np.count_nonzero(values[~grouped])):
            mixed += int(count)
            readings = np.array([values, values * 1000.0**grouped])
            roughness += np.diff(readings).std(axis=1) / (readings.std(axis=1) + 1e-300)
    if mixed > 2 and (roughness[1] < roughness[0] or len(marked) > 60):
        cell, line = next(iter(marked.items()))
        raise InputError(
            f"line {line}: the mark in {cell!r} seems to part thousands, as no number has any other count of "
            "decimals; save the table with no thousands separators"
        )


def _headings(above: list[str], delimiter: str | None, used: list[int], width: int) -> tuple[list[str], str]:
    """A heading for each of `width` columns, and the rest of the text `above`.

    They are on the last line that has a cell for each column, with any row of units below it.
    """
    found: list[list[str]] = []
    rest = list(above)
    for index in reversed(range(max(len(above) - 5, 0), len(above))):
        if cells := _heading_cells(above[index], delimiter, used, width):
            found.insert(0, cells + [""] * width)
            del rest[index]
            if not all(set(words(cell)) <= KINDS.keys() for cell in cells):
                break
        elif found:
            break
    return [" ".join(cells[at] for cells in found).strip() for at in range(width)], "\n".join(rest)


def _heading_cells(line: str, delimiter: str | None, used: list[int], width: int) -> list[str]:
    for separator in dict.fromkeys((delimiter, "\t", ",", ";", None)):
        cells = split(line, separator)
        if separator is None and len(cells) > width:
            cells = re.split(r"\s{2,}", line.strip())  # headings of several words, in aligned columns
            cells = cells if len(cells) == width else phrases(line)
        named = [cell for cell in cells if cell]
        if any(word.lower() in ("unit", "units") for word in named[1:]) and separator is None:
            continue
        title = len(used) > 1 and len(named) < 2 and not set(words("".join(named))) <= KINDS.keys()
        # A sentence or a setting may happen to have a word for each column.
        prose = separator is None and (delimiter or any(cell.endswith((":", "=")) for cell in cells))
        if prose and not all(read_heading(cell).role for cell in named):
            continue
        if named and len(cells) > used[-1] and not any(cells[width:]) and not title:
            return cells
        if len(cells) > used[-1] and all(map(_REMARKS.match, filter(None, cells[width:]))) and named[1:]:
            return cells
    return []
