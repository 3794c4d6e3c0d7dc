"""The surveys of a batch: their names, and what must be known of each before the work is shared out."""

import math
import numbers
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qsar_hpc.batch.stretches import Stretch, cut, margin
from qsar_hpc.errors import InputError
from qsar_hpc.files.batch import OWN_FILES
from qsar_hpc.files.inputs import is_survey, load_input
from qsar_hpc.parallel.containment import as_qsar_error
from qsar_hpc.parallel.world import World
from qsar_hpc.radar.survey import Box, Survey

Given = Survey | str | os.PathLike[str]
Source = Survey | str  # in memory, or whatever `invert` takes as its INPUT


@dataclass(frozen=True)
class Sizing:
    """cost: of inverting it whole, in a unit that only ranks surveys. error: why it cannot be read.

    stretches: of a long line. core_x: where along that line a depth is known, m.
    """

    cost: float = 0.0
    stretches: tuple[Stretch, ...] = ()
    core_x: float | None = None
    error: str = ""


def named(surveys: Mapping[str, Given] | Sequence[Given]) -> dict[str, Source]:
    """Each survey by the name of its folder: its key, its file's stem, or else its number."""
    if isinstance(surveys, Survey | str | os.PathLike):
        raise InputError("surveys must be a list or a dict of them; `reconstruct` takes a single one")
    given = list(surveys.values() if isinstance(surveys, Mapping) else surveys)
    if not given:
        raise InputError("there is no survey to invert; give at least one")
    for one in given:
        if not isinstance(one, Survey | str | os.PathLike):
            raise InputError(f"surveys holds a {type(one).__name__}; give each as a Survey or a file's path")
    sources = [one if isinstance(one, Survey) else os.fspath(one) for one in given]
    names = [str(key) for key in surveys] if isinstance(surveys, Mapping) else _names(sources)
    seen: dict[str, str] = {}
    for name, source in zip(names, sources, strict=True):
        label = source if isinstance(source, str) else f"survey {name!r}"
        if name.casefold() in ("", ".", "..", *OWN_FILES) or {os.sep, "\0"} & set(name):
            raise InputError(f"{label}: its results cannot go in a folder named {name!r}; rename it")
        if name.casefold() in seen:  # some file systems ignore case
            raise InputError(
                f"{seen[name.casefold()]} and {label} would share the folder {name!r}; "
                "give each survey once, or rename one"
            )
        seen[name.casefold()] = label
    return dict(zip(names, sources, strict=True))


def require_options(stretch: float | None, ranks_per_survey: int | None) -> None:
    if stretch is not None and not (isinstance(stretch, numbers.Real) and 0 <= stretch < math.inf):
        raise InputError(f"stretch is {stretch!r}; give a length in metres, or 0 to cut no line")
    if ranks_per_survey is not None and not (
        isinstance(ranks_per_survey, numbers.Integral) and ranks_per_survey > 0
    ):
        raise InputError(f"ranks per survey is {ranks_per_survey!r}; give a whole number, 1 or more")


def size_up(source: Source, longest: float | None) -> Sizing:
    """On one rank. Nothing is simulated, and whatever goes wrong is only this survey's error."""
    try:
        survey = source if isinstance(source, Survey) else load_input(source, World(), dry_run=True)[0]
        return sizing_of(survey, longest if isinstance(source, Survey) or is_survey(source) else 0)
    except Exception as error:
        return Sizing(error=str(as_qsar_error(error)))


def sizing_of(survey: Survey, longest: float | None) -> Sizing:
    """A solve takes as long as the cube of the width that it covers, in wavelengths."""
    region, wavelength = survey.region, survey.pulse.wavelength
    width, solves = 2 * region.radius, float(survey.slow_times)
    if isinstance(region, Box):  # a line's traces are stacked to a few a wavelength, and hear only so far
        width, solves = min(width, margin(survey)), 16 * (region.x1 - region.x0) / wavelength
    core_x = survey.advice.known_depth_x
    core_x = None if core_x is None else float(np.clip(core_x, *region.bounds[::2]))
    return Sizing(solves * (width / wavelength) ** 3, cut(survey, longest), core_x)


def _names(sources: list[Source]) -> list[str]:
    """Files of one stem are told apart by as many of their folders as it takes."""
    digits = len(str(len(sources)))
    parts = [
        (*Path(os.path.abspath(one)).parts[1:-1], Path(one).stem)
        if isinstance(one, str)
        else (f"{n:0{digits}}",)
        for n, one in enumerate(sources, 1)
    ]
    names = [one[-1] for one in parts]
    for depth in range(2, max(map(len, parts)) + 1):
        counts = Counter(name.casefold() for name in names)
        names = [
            "-".join(one[-depth:]) if counts[name.casefold()] > 1 else name
            for name, one in zip(names, parts, strict=True)
        ]
    return names
