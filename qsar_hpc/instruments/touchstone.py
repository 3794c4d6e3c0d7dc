"""Touchstone sweeps, versions 1 and 2, as the IBIS Open Forum specifies them.

scikit-rf does not serve: it loses S21 of a triangular matrix, scales Y as if it were Z, takes the option
line's fields by their places, and counts no frequencies.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.readings import Hints, Readings, convention_warnings
from qsar_hpc.instruments.tables.cells import PLAIN, number, require_whole_end
from qsar_hpc.instruments.tables.headings import parameters
from qsar_hpc.instruments.tables.pairs import complex_values, require_phase
from qsar_hpc.instruments.tables.units import SIZES

_SUFFIX = re.compile(r"\.(?:[syzhg]([1-9]\d?)p|ts)")
_LAYOUTS = {"ri": "re-im", "ma": "mag-deg", "db": "db-deg"}
# For each kind of matrix, whether it gives a port's voltage (+1) or its current (−1).
_GIVES = {"z": (1,), "y": (-1,), "h": (1, -1), "g": (-1, 1)}
_KEYWORDS = {"version", "number of ports", "two-port data order", "number of frequencies", "reference"}
_KEYWORDS |= {"number of noise frequencies", "matrix format", "network data", "noise data", "end"}
_CHECK = "check that it is whole, and that its suffix gives its number of ports"


@dataclass
class _File:
    """The lines of a file, sorted. rows: each line of network data, as its number and its cells."""

    options: list[str] | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


@dataclass
class _Options:
    unit: str = "ghz"
    kind: str = "s"
    layout: str = "ma"
    resistance: tuple[float, ...] = (50.0,)


def is_touchstone(path: Path, text: str) -> bool:
    """Version 1 keeps its number of ports in the suffix alone. Version 2 may have any name."""
    if _SUFFIX.fullmatch(path.suffix.lower()) or re.search(r"(?im)^[ \t]*\[version\]\s*2\.", text[:100_000]):
        return True
    if re.search(
        r"(?im)^[ \t]*#(?=.*\b(ri|ma|r +\d))([ \t]+([kmg]?hz|[syz]|ri|ma|db|r +[\d.]+)){2,}\s*$",
        text[:100_000],
    ):
        raise InputError("looks like Touchstone; rename it to end in .s1p, or .s2p for two ports")
    return False


def read_touchstone(path: Path, text: str, hints: Hints) -> Readings:
    """One S-parameter of one position; or with no --parameter, the whole matrix of an array."""
    file = _sort_lines(text.translate(PLAIN))
    if file.options is None:
        raise InputError("has no option line to give its units; add one, such as '# GHz S RI R 50'")
    options, ports = _options(file.options), _ports(file, path)
    rows, columns = _entries(file, ports)
    records = _records(file, 1 + 2 * len(rows), ports)
    _require_whole(file, text, len(records))

    names, warnings = _names(file, ports)
    name = "" if ports > 2 and hints.parameter is None else _choose(names, hints.parameter)
    first, second, layout = records[:, 1::2], records[:, 2::2], _LAYOUTS[options.layout]
    if layout == "mag-deg" and (first < 0).any():
        raise InputError("has negative magnitudes, which may be decibels; if so, write DB on its option line")
    matrices = np.zeros((len(records), ports, ports), complex)
    matrices[:, columns, rows] = entries = complex_values(first, second, layout)  # for a triangle's mirror
    matrices[:, rows, columns] = entries
    if options.kind != "s":
        matrices = _scattering(matrices, options, file)
    if name:
        heard, sent = divmod(names.index(name), ports)
        values = matrices[None, None, :, heard, sent]
        if not values.any() and matrices.any():
            raise InputError(
                f"its {name} is zero throughout, so it was not measured; choose another --parameter"
            )
    else:
        # A switch may measure each pair one way only. Reciprocity gives the other.
        values = np.where(matrices.any(axis=0), matrices, matrices.transpose(0, 2, 1)).T
    if values.any():
        require_phase(values.real.ravel(), values.imag.ravel())

    heeded = {"parameter"}
    heeded |= {"unit"} if (hints.unit or "").lower() == options.unit else set()
    heeded |= {"values"} if hints.values == layout else set()
    origin = (
        f"as {options.layout.upper()}" if options.kind == "s" else f"from {options.kind.upper()} parameters"
    )
    return Readings(
        f"Touchstone, {name or f'an array of {ports} ports,'} {origin}",
        records[:, 0] * SIZES["hz"][options.unit],
        values,
        is_array=not name,
        trace=name,
        heeded=frozenset(heeded),
        warnings=(*warnings, *convention_warnings("\n".join(file.comments), hints)),
    )


def _sort_lines(text: str) -> _File:
    file, section = _File(), ""
    for line_number, whole in enumerate(text.split("\n"), 1):
        line, _, comment = (part.strip() for part in whole.partition("!"))
        if comment and not file.rows:
            file.comments.append(comment)
        keyword = re.fullmatch(r"\[(.*?)\](.*)", line)
        name = " ".join(keyword[1].lower().replace("_", " ").split()) if keyword else ""
        if section == "begin information":
            section = "" if name == "end information" else section
        elif not line:
            continue
        elif section == "end":
            raise InputError(f"line {line_number} comes after [End]; keep one sweep in each file")
        elif keyword:
            if name == "mixed-mode order":
                raise InputError("holds mixed-mode parameters ([Mixed-Mode Order]); export single-ended ones")
            if name not in _KEYWORDS and name != "begin information":
                raise InputError(f"line {line_number}: [{keyword[1]:.40}] is no keyword of Touchstone 2.0")
            section, file.keywords[name] = name, keyword[2].strip().lower()
        elif line.startswith("#"):
            file.options = (
                line[1:].lower().split() if file.options is None else file.options
            )  # the first counts
        elif section == "reference" and len(file.keywords[section].split()) < _count(file, "number of ports"):
            file.keywords[section] += f" {line}"
        elif section != "noise data":
            file.rows.append((line_number, line.split()))
    return file


def _count(file: _File, keyword: str) -> int:
    """The whole number after `keyword`, or 0 if it is absent."""
    value = file.keywords.get(keyword, "0")
    if not re.fullmatch(r"[0-9]{1,9}", value):
        raise InputError(f"[{keyword.title()}] is {value[:40]!r}; it must be a whole number")
    return int(value)


def _options(fields: list[str]) -> _Options:
    """The fields come in any order, and any may be left to its default."""
    options, resistances = _Options(), []
    for index, word in enumerate(fields):
        if word in SIZES["hz"]:
            options.unit = word
        elif word in _LAYOUTS:
            options.layout = word
        elif word == "s" or word in _GIVES:
            options.kind = word
        elif (value := number(word.removeprefix("r"))) is not None and any(
            f[0] == "r" for f in fields[: index + 1]
        ):
            resistances.append(value.real)
        elif word not in ("r", "ohm", "ohms"):
            raise InputError(
                f"its option line has {word[:40]!r}, which is no unit, parameter or format; "
                "write it like '# GHz S RI R 50'"
            )
    options.resistance = tuple(resistances) or options.resistance
    return options


def _ports(file: _File, path: Path) -> int:
    suffix = _SUFFIX.fullmatch(path.suffix.lower())
    ports = _count(file, "number of ports") or int((suffix and suffix[1]) or 0)
    if not 0 < ports < 100:
        raise InputError("does not give its number of ports; add [Number of Ports], or name it .s1p or .s2p")
    return ports


def _entries(file: _File, ports: int) -> tuple[np.ndarray, np.ndarray]:
    """The row and column in the matrix of each pair of numbers."""
    shape = file.keywords.get("matrix format", "full")
    order = file.keywords.get("two-port data order", "21_12")
    if shape not in ("full", "lower", "upper") or order not in ("21_12", "12_21"):
        raise InputError(
            "[Matrix Format] must be Full, Lower or Upper, and [Two-Port Data Order] 12_21 or 21_12"
        )
    if shape != "full":
        rows, columns = np.tril_indices(ports) if shape == "lower" else np.triu_indices(ports)
        return rows, columns
    rows, columns = np.divmod(np.arange(ports**2), ports)
    return (columns, rows) if ports == 2 and order == "21_12" else (rows, columns)


def _records(file: _File, width: int, ports: int) -> np.ndarray:
    """(K, `width`): each frequency and its pairs. A record starts a line, and may run over several."""
    commas = not any(
        "." in cell for _, cells in file.rows for cell in cells
    )  # some analysers follow their locale
    records: list[list[float]] = []
    for index, (line, cells) in enumerate(file.rows):
        values = [_value(cell, line, commas) for cell in cells]
        starts = not records or len(records[-1]) == width
        if starts and records and values[0] <= records[-1][0]:
            if ports == 2 and all(len(rest) == 5 for _, rest in file.rows[index:]):
                break  # version 1 puts noise parameters here, with no keyword
            raise InputError(f"its frequencies do not rise at line {line}; {_CHECK}")
        records += [[]] * starts
        records[-1] += values
        if len(records[-1]) > width or (len(records[-1]) % 2 == 0 and "version" not in file.keywords):
            break
    if not records:
        raise InputError("holds no frequencies; export it again")
    if len(records[-1]) != width:
        raise InputError(
            f"cannot be read as Touchstone: {ports} port(s) need {width} numbers for each frequency, "
            f"and line {line} does not fit that; {_CHECK}"
        )
    return np.array(records)


def _value(cell: str, line: int, commas: bool) -> float:
    value = number(cell) if commas or "," not in cell else None
    if not isinstance(value, float) or not np.isfinite(value):
        raise InputError(
            f"line {line}: {cell[:40]!r} is not a finite number. Touchstone has plain numbers parted by "
            "spaces, and comments after '!'"
        )
    return value


def _require_whole(file: _File, text: str, count: int) -> None:
    stated = _count(file, "number of frequencies")
    if stated and stated != count:
        raise InputError(
            f"holds {count} frequencies, but [Number of Frequencies] is {stated}; it is cut short or edited"
        )
    if "version" in file.keywords and "end" not in file.keywords and not (stated and text.endswith("\n")):
        raise InputError("has no [End], so it may be cut short; copy it again")
    require_whole_end(text, [cells[-1] for _, cells in file.rows])


def _names(file: _File, ports: int) -> tuple[list[str], list[str]]:
    """The name of each entry, row by row, and any warning. Comments may name other ports than the first."""
    pairs = [(heard, sent) for heard in range(1, ports + 1) for sent in range(1, ports + 1)]
    plain = [f"S{heard}{',' * (max(heard, sent) > 9)}{sent}" for heard, sent in pairs]
    listed = (list(dict.fromkeys(parameters(line))) for line in reversed(file.comments))
    said = next((names for names in listed if len(names) == ports**2), None)
    rows, columns = _entries(file, ports)
    if said is None or ports > 2 or len(rows) != len(said):
        return plain, []
    names = [said[index] for index in np.argsort(rows * ports + columns)]
    if names == plain or set(names) != set(plain):
        return names, []
    return plain, [f"its comment lists {', '.join(said)}, but Touchstone's own order was followed"]


def _choose(names: list[str], parameter: str | None) -> str:
    if parameter is None and len(names) > 1:
        raise InputError(
            f"has {round(len(names) ** 0.5)} ports; say which sweep to use with --parameter, such as "
            f"--parameter {names[0]}"
        )
    name = (parameter or names[0]).upper().replace("_", ",")
    if len(meant := [one for one in names if one == name or one.replace(",", "") == name]) > 1:
        raise InputError(f"--parameter {parameter} could be {meant[0]} or {meant[1]}; give one of those")
    if (name := next(iter(meant), name.replace(",", ""))) not in names:
        held = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
        advice = "drop the flag" if len(names) == 1 else f"try {names[0]}"
        raise InputError(f"holds {held}, so --parameter {parameter} names none of its sweeps; {advice}")
    return name


def _scattering(matrices: np.ndarray, options: _Options, file: _File) -> np.ndarray:
    """S = D (M + I)⁻¹ (M − I), for a normalised M that gives voltages where D = 1, and currents where −1."""
    ports = matrices.shape[1]
    if options.kind in "hg" and ports != 2:
        raise InputError(f"{options.kind.upper()} parameters need two ports, and it has {ports}")
    gives = np.resize(_GIVES[options.kind], ports)
    if "version" in file.keywords:  # version 1 is normalised already
        listed = file.keywords.get("reference", "").split()
        ohms = np.array([(number(word) or 0).real for word in listed] or options.resistance)
        if len(ohms) not in (1, ports) or not (ohms > 0).all():
            raise InputError("needs a positive reference resistance, for all ports or for each")
        scale = ohms ** (-gives / 2)
        matrices = matrices * scale * scale[:, None]
    try:
        return gives[:, None] * np.linalg.solve(matrices + np.eye(ports), matrices - np.eye(ports))
    except np.linalg.LinAlgError as error:
        raise InputError(
            f"its {options.kind.upper()} parameters have no S-parameters; export those"
        ) from error
