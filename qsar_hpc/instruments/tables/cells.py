"""The cells of a line of text, and the number or quantity that each holds."""

import csv
import re
from collections.abc import Sequence

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.tables.units import KINDS, SIZES, words

PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None}
    | {chr(wide): chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type ASCII
)
_SPELLING = str.maketrans({",": ".", "i": "j", "I": "j", "J": "j", "d": "e", "D": "e", " ": None, "*": None})
_DIGITS_APART = re.compile(r"\d +\d")
_QUANTITY = re.compile(r"(.*[\d.]) ?([^\W\d_]+(?:/m)?|[°″])")
_UNIT_APART = re.compile(rf"(?i)(?<=\d) (?=(?:{'|'.join(KINDS)})(?:/m)?(?:\s|$))")
_PARTS_APART = re.compile(r"(?<=\d) +([-+]) +(?=[\d.]+(?:[eE][-+]?\d+)?[ij]\b)")  # as MATLAB shows them


def split(line: str, delimiter: str | None, line_number: int = 0) -> list[str]:
    """The cells of `line`, with no quotes or final comment. A `delimiter` of None is any run of spaces."""
    if "#" in line or "!" in line:
        line = re.split(r"(?<=\d)\s+[#!](?![A-Z/0]{3})", line, maxsplit=1)[0]
    if delimiter is None:
        # A unit belongs to the heading or the number before it.
        line = re.sub(r"(?<=[\w)]) (?=[(\[][^\d.+-])", "", line)
        if re.search(r"[ij]\b| [^\d\s.+-]", line):
            line = _PARTS_APART.sub(r"\1", _UNIT_APART.sub("", line))
        cells = re.findall(r'"[^"]*"|\S+', line)
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"line {line_number} cannot be split into cells ({error})") from error
    else:
        cells = line.split(delimiter)
    return [cell.strip().strip("\"'").strip() for cell in cells]


def find_delimiter(lines: Sequence[str]) -> str | None:
    """The delimiter that makes the most numbers of a sample of `lines`, and the least else."""
    sample = [line for line in spread(lines, 25) if re.search(r"\d", line)]

    def score(delimiter: str | None) -> float:
        rows = ([quantity(cell) is not None for cell in split(line, delimiter) if cell] for line in sample)
        # The odd number in a title has no say.
        return sum(sum(row) - 0.01 * row.count(False) for row in rows if sum(row) > 1 or all(row))

    plain = [re.sub(r'"[^"]*"|\s#.*', "", line) for line in sample]
    for delimiter in ";|":  # neither is ever part of a number
        if 2 * sum(delimiter in line for line in plain) > len(plain) and score(delimiter) > 0:
            return delimiter
    aligned = any("\t\t" in line.strip() and re.match(r"\s*[-+.\d]", line) for line in sample)
    return max((",", None, "\t", ";") if aligned else (",", "\t", None, ";"), key=score)


def spread(lines: Sequence[str], count: int) -> Sequence[str]:
    """About `count` of `lines`, evenly spaced."""
    return lines[:: len(lines) // count + 1 | 1]  # an odd step, in case rows of two kinds alternate


def number(cell: str) -> float | complex | None:
    """The number in `cell`, with a decimal point or comma, as Python, MATLAB or Fortran spells it."""
    if "_" in cell or cell.endswith(","):
        return None
    try:
        return float(cell)
    except ValueError:
        pass
    if _DIGITS_APART.search(cell) or not re.search(r"\d", cell):
        return None
    spelt = cell.translate(_SPELLING).replace("+-", "-")
    spelt = re.sub(r"(?<=[-+])j(\d.*)", r"\1j", spelt)  # 1+j2
    try:
        return complex(spelt) if "j" in spelt else float(spelt)
    except ValueError:
        return None


def quantity(cell: str) -> tuple[float | complex, str] | None:
    """The number in `cell`, in the base unit of any unit that follows it, and that base unit or ""."""
    if (value := number(cell)) is not None:
        return value, ""
    if (match := _QUANTITY.fullmatch(cell)) and (value := number(match[1])) is not None:
        unit = "".join(words(match[2].removesuffix("/m")))
        if unit in KINDS:
            return value * SIZES[KINDS[unit]][unit], KINDS[unit]
    return None


def ungrouped(column: list[str]) -> list[str]:
    """The cells of `column` without their thousands separators, if one of them leaves no doubt of these."""
    for group, point in ((",", "."), (".", ","), (" ", ".,")):
        grouped = re.compile(rf"[-+]?\d{{1,3}}(?:[{group}]\d{{3}})*(?:[{point}]\d+)?")
        if all(map(grouped.fullmatch, column)) and any(number(cell) is None for cell in column):
            return [cell.replace(group, "") for cell in column]
    return column


def require_whole_end(text: str, last_cells: Sequence[str]) -> None:
    """Refuse a `text` that stops inside its last number, as the same cell of the rows above can show."""
    *above, last = (re.sub(r"\d", "0", re.sub(r"^[-+]?\d*|[-+]", "", cell)) for cell in last_cells[-30:])
    cut = len(above) > 9 and len(set(above)) == 1 and above[0] != last and above[0].startswith(last)
    # Writers that drop final zeros shorten a number by a digit or so, but never lose part of its exponent.
    if cut and text.endswith(last_cells[-1]) and ("e" in above[0].lower() or len(above[0]) > len(last) + 2):
        raise InputError(f"ends inside a number ({last_cells[-1]!r}), so it is cut short; copy it again")
