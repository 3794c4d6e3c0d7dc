"""Text tables of numbers, however a person, an instrument or a spreadsheet saved them."""

import cmath
import csv
import re
from dataclasses import dataclass

import numpy as np

from qsar_hpc.errors import InputError

_COMMENT = re.compile(r"(?:[#!%]|//)+")
_NUMBER_START = re.compile(r"""[\s"'(,;|]*[-+]?[.,]?\d""")
_PLAIN = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None})
_SPELLING = str.maketrans({",": ".", "i": "j", "I": "j", "d": "e", "D": "e", " ": None})
_DIGITS_APART = re.compile(r"\d +\d")


@dataclass(frozen=True, eq=False)
class Table:
    """numbers: (rows, columns), real or complex. names: each column's heading or "". preamble: all above."""

    numbers: np.ndarray
    names: tuple[str, ...]
    preamble: str = ""


def parse_table(text: str) -> Table:
    """The one block of numbers in `text`. Titles, headings, comments and blank rows may surround it."""
    lines = [
        (number, line) for number, line in enumerate(text.translate(_PLAIN).split("\n"), 1) if line.strip()
    ]
    delimiter = _delimiter([line for _, line in lines])
    above: list[str] = []
    rows: list[tuple[int, list[str]]] = []
    interruption = None
    for number, line in lines:
        comment = _COMMENT.match(line.lstrip(' \t"'))
        cells = [] if comment and not _is_spreadsheet_error(line) else _split(line, delimiter, number)
        if any(cells) and _is_data(cells, started=bool(rows)):
            if interruption:
                raise InputError(f"{interruption} interrupts the numbers; delete it, or start it with #")
            rows.append((number, cells))
        elif not rows and (comment or any(cells)):
            above.append(line.strip()[comment.end() :] if comment else line)
        elif any(cells):
            interruption = interruption or f"line {number} ({line.strip()[:40]!r})"
    if not rows:
        raise InputError("holds no rows of numbers; docs/convert.md lists the formats that convert reads")

    # Spreadsheets pad with empty columns.
    used = sorted({column for _, cells in rows for column, cell in enumerate(cells) if cell})
    _require_one_decimal_mark(rows)
    numbers = np.array([_row(cells, used, number) for number, cells in rows])
    names = _names(above, delimiter, used)
    if len(used) > 2 and len(rows) > 1 and rows[0][1] == [str(column) for column in range(len(used))]:
        numbers = numbers[1:]  # a data frame's default headings
    if any(names) and not names[0] and len(used) > 1 and (numbers[:, 0] == np.arange(len(numbers))).all():
        numbers, names = numbers[:, 1:], names[1:]  # and its index
    return Table(numbers, names, "\n".join(above))


def _delimiter(lines: list[str]) -> str | None:
    """Judged on a row in the middle of the numbers. None is any run of spaces."""
    numeric = [line for line in lines if _NUMBER_START.match(line)] or [""]
    sample = re.sub(r'"[^"]*"', "0", numeric[len(numeric) // 2].partition("#")[0]).strip()
    for delimiter in ";|":
        if delimiter in sample:
            return delimiter
    if re.search(r"[\dij.)]\s+[-+(]?[.,]?\d", sample):  # so any commas are decimal
        return "\t" if "\t" in sample and not re.search(r"\d +[-+]?\d|\t\t", sample) else None
    return "," if "," in sample else "\t" if "\t" in sample else None


def _split(line: str, delimiter: str | None, number: int) -> list[str]:
    line = (
        re.split(r"(?<=\d)\s+[#!](?![A-Z/]+[!?0]|N/A)", line, maxsplit=1)[0]
        if "#" in line or "!" in line
        else line
    )
    if delimiter is None:
        # A unit in brackets belongs to the heading before it.
        cells = (
            re.split(r"\s+(?![\s]|[(\[][^\d.+-])", line.strip())
            if re.search(r"[(\[]", line)
            else line.split()
        )
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"line {number} cannot be split into cells ({error})") from error
    else:
        cells = line.split(delimiter)
    return [cell.strip().strip("\"'") for cell in cells]


def _is_spreadsheet_error(line: str) -> bool:
    return bool(re.match(r'[\s"]*#(N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?)', line))


def _is_data(cells: list[str], started: bool) -> bool:
    """A damaged row counts as data, so that it is reported and not passed over as a heading or a footer."""
    filled = [cell for cell in cells if cell]
    if started and _number(filled[0]) is not None:
        return True
    numeric = sum(_number(cell) is not None for cell in filled)
    if not started and re.match(r"(?!nan|n/a|null|inf)[^\W\d]", filled[0], re.IGNORECASE):
        return False  # "Frequency, 0, 10, 20" heads columns by their angles
    if not started and not cells[0] and filled == [str(column) for column in range(len(filled))]:
        return False
    return 2 * numeric >= len(filled)


def _number(cell: str) -> float | complex | None:
    if "_" in cell:
        return None
    try:
        return float(cell)
    except ValueError:
        pass
    if _DIGITS_APART.search(cell) or not re.search(r"\d", cell):
        return None
    spelt = cell.translate(_SPELLING).replace("+-", "-")
    try:
        return complex(spelt) if "j" in spelt else float(spelt)
    except ValueError:
        return None


def _row(cells: list[str], used: list[int], line: int) -> list[float | complex]:
    row = []
    for column in used:
        cell = cells[column] if column < len(cells) else ""
        if not cell:
            raise InputError(
                f"line {line} has no value in column {column + 1}, though other rows have; "
                "fill it in, or copy the file again if it was cut short"
            )
        value = _number(cell)
        if value is None or not cmath.isfinite(value):
            raise InputError(
                f"line {line}, column {column + 1}: {cell[:40]!r} is not a finite number; "
                "write plain numbers, with no units or thousands separators"
            )
        row.append(value)
    return row


def _require_one_decimal_mark(rows: list[tuple[int, list[str]]]) -> None:
    """Where both marks appear, one separates thousands, and 1,234 could be either."""
    comma, point = (
        next(((number, cell) for number, cells in rows for cell in cells if mark in cell), None)
        for mark in ",."
    )
    if comma and point:
        raise InputError(
            f"its numbers mix commas (line {comma[0]}: {comma[1][:40]!r}) and points (line {point[0]}: "
            f"{point[1][:40]!r}); save it with one decimal mark, one delimiter and no thousands separators"
        )


def _names(above: list[str], delimiter: str | None, used: list[int]) -> tuple[str, ...]:
    """From the last one or two lines that have a cell for each column: the second may hold the units."""
    headings: list[list[str]] = []
    for line in reversed(above[-2:]):
        for separator in (delimiter, None, ","):
            cells = _split(line, separator, 0)
            while len(cells) > used[-1] + 1 and not cells[-1]:
                cells.pop()
            if len(cells) == used[-1] + 1 and (len(used) == 1 or sum(map(bool, cells[1:])) > 0):
                headings.insert(0, cells)
                break
        # Only a row of units has a row of names above it; anything else there is a title.
        if not headings or not all(
            re.fullmatch(r"\W*(\w{0,4}|degrees|V/m)\W*", cell) for cell in headings[0]
        ):
            break
    return tuple(" ".join(cells[column] for cells in headings).strip() for column in used)
