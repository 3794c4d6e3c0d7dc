"""Many GPR lines at once: a request for each, with its name and its place across the lines."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.ground.gpz import line_names
from qsar_hpc.instruments.request import Request

# What radars write beside a line: its header, marks, positions and settings.
_COMPANIONS = {
    ".hd",
    ".rad",
    ".iprh",
    ".dzx",
    ".dzg",
    ".dza",
    ".cor",
    ".mrk",
    ".gps",
    ".gp2",
    ".ini",
    ".time",
}
_COMPANIONS |= {".tlf", ".add", ".em", ".top", ".gec", ".png"}
_HEADERS = {".hd", ".rad", ".iprh"}


@dataclass(frozen=True)
class NamedLine:
    """What to convert, and the name of its survey, with no suffix."""

    name: str
    request: Request


def separate_lines(request: Request) -> tuple[list[NamedLine], list[str]]:
    """A line for each file of `request`, and for each line of a project; and any warnings."""
    found = [(path, member) for path in _one_file_each(request.files) for member in _members(path, request)]
    names = _distinct([path.with_suffix("") / f"{member}.dt1" if member else path for path, member in found])
    first, spacing = request.ground.cross_line, request.line_spacing
    lines = []
    for index, (name, (path, member)) in enumerate(zip(names, found, strict=True)):
        across = first if spacing is None else (first or 0) + index * spacing
        options = replace(request.ground, cross_line=across, line_name=member)
        lines.append(
            NamedLine(name, replace(request, files=[path], ground=options, left_out=(), line_spacing=None))
        )
    warnings = [f"{path} is also {flag}, so it is no line" for path, flag in request.left_out]
    return lines, warnings + (_gaps(names) if spacing else [])


def _one_file_each(paths: list[Path]) -> list[Path]:
    """A pattern may catch a line's companions, and both its rd3 and its finer rd7."""
    suffixes: dict[str, set[str]] = {}
    for path in paths:
        suffixes.setdefault(str(path.with_suffix("")).lower(), set()).add(path.suffix.lower())

    def stands_for_a_line(path: Path) -> bool:
        suffix, others = path.suffix.lower(), suffixes[str(path.with_suffix("")).lower()]
        if suffix in _COMPANIONS:
            return not others - _COMPANIONS and suffix in _HEADERS
        return not (suffix == ".rd3" and ".rd7" in others)

    return [path for path in paths if stands_for_a_line(path)] or paths


def _members(path: Path, request: Request) -> list[str | None]:
    if request.ground.line_name is None and path.is_file() and path.suffix.lower() in (".gpz", ".zip"):
        try:
            return [*line_names(path)] or [None]
        except InputError:
            pass  # it is refused in its turn
    return [request.ground.line_name]


def _distinct(paths: list[Path]) -> list[str]:
    """Each file's stem, after as many of its folders as tell them all apart, in any letter case."""
    for depth in range(1, 5):
        names = ["_".join([*path.absolute().parent.parts[1:], path.stem][-depth:]) for path in paths]
        if max(Counter(name.lower() for name in names).values()) == 1:
            return names
    return [f"{path.stem}_{number}" for number, path in enumerate(paths, 1)]


def _gaps(names: list[str]) -> list[str]:
    """A warning if the files' numbers skip, since a lost line would shift all that follow it."""
    numbered = [re.fullmatch(r"(.*?)(\d+)(\D*)", name) for name in names]
    if not all(numbered) or len({(match[1], match[3]) for match in numbered if match}) > 1:
        return []
    numbers = [int(match[2]) for match in numbered if match]
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    if len(set(steps)) < 2:
        return []
    at = steps.index(max(steps))
    return [
        f"{names[at + 1]} follows {names[at]}, and was put one --line-spacing from it; if a line is missing, "
        "convert those after it by themselves, with --cross-line"
    ]
