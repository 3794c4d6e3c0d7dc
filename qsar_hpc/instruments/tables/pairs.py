"""Sweeps from columns of their parts: real and imaginary, or level and phase."""

import re
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.tables.headings import Heading, is_loss, read_heading
from qsar_hpc.instruments.tables.units import stated_units, words

PAIRS = ("re-im", "db-deg", "mag-deg", "db-rad", "mag-rad")
ASK_VALUES = f"say what its pairs of columns hold with --values {'|'.join(PAIRS)}"
SAVE_PHASE = "save the sweep as real and imaginary parts, or as dB and angle"


@dataclass(frozen=True, eq=False)
class Series:
    """A column's values (K,) along the axis. `run` counts the sweeps that lie one under another."""

    heading: Heading
    values: np.ndarray
    run: int


def combine(
    parts: list[Series], given: str | None, comments: str, warnings: list[str]
) -> tuple[list[Series], str]:
    """Complex sweeps from real `parts`, and their layout in words. `given` is --values."""
    parts = _recognised(parts)
    if stated_units(comments, "db", "mag|amp|level|format"):
        parts = [
            replace(part, heading=replace(part.heading, part="db"))
            if _is_bare_magnitude(part.heading)
            else part
            for part in parts
        ]
    named = [part for part in parts if part.heading.part]
    bare = [part for part in parts if not part.heading.part]
    source = "from --values" if given else "from the headings" if parts[0].heading.text else "from their look"
    if not named or (given and (len(bare) % 2 == 0 or not _all_paired(named)) and bare):
        layout, source = (given, source) if given else _guess(bare, comments)
        if (said := _stated_layout(comments)) not in (None, layout):
            warnings.append(
                f"--values {given} contradicts its comments, which say {said}; the flag was followed"
            )
        groups = [dict(zip(layout.split("-"), pair, strict=True)) for pair in _side_by_side(parts)]
    else:
        groups = _grouped(named)
        if lone := next((group for group in groups if not _layouts(group)), None):
            if bare and not given:
                raise InputError(
                    f"the column {bare[0].heading.text!r} is no part of a sweep; delete it, or {ASK_VALUES}"
                )
            one_part = len({part.heading.part for part in named}) == 1 and given != "re-im"
            if not given or len(named) % 2 or one_part:
                raise InputError(_lacks(lone))
            groups = [dict(zip(given.split("-"), pair, strict=True)) for pair in _side_by_side(named)]
        if bare:
            warnings.append(f"its column {bare[0].heading.text!r} is no part of a sweep, and was left out")
    sweeps, layouts = zip(*(_sweep(group, given, warnings) for group in groups), strict=True)
    return list(sweeps), f"{', '.join(dict.fromkeys(layouts))} pairs ({source})"


def complex_values(first: np.ndarray, second: np.ndarray, layout: str) -> np.ndarray:
    """The sweep whose two parts are written in `layout`, one of `PAIRS`."""
    require_phase(first, second)
    if layout.startswith("mag") and (first < 0).any():
        raise InputError(
            "has negative magnitudes, which may be decibels; if so, give --values db-deg or db-rad"
        )
    with np.errstate(all="ignore"):  # Readings refuse what overflows
        if layout == "re-im":
            return first + 1j * second
        size = 10 ** (first / 20) if layout.startswith("db") else first
        return size * np.exp(1j * (np.radians(second) if layout.endswith("deg") else second))


def require_phase(first: np.ndarray, second: np.ndarray) -> None:
    """An analyser that shows only a level saves it beside a column of zeros."""
    if not second.any() and (first != first[0]).any():
        raise InputError(
            f"its second value is 0 in all {len(second)} rows, so it holds no phase; {SAVE_PHASE}"
        )


def _is_bare_magnitude(heading: Heading) -> bool:
    return heading.part == "mag" and not re.search(r"(?i)lin|[(\[|]", heading.text)


def _layouts(group: dict[str, Series]) -> list[tuple[str, str]]:
    """The pairs in `group` that make a sweep, the most exact first."""
    pairs = [("re", "im"), *((size, turn) for turn in ("deg", "rad", "phase") for size in ("db", "mag"))]
    return [pair for pair in pairs if group.keys() >= set(pair)]


def _all_paired(parts: list[Series]) -> bool:
    return all(map(_layouts, _grouped(parts)))


def _grouped(parts: list[Series]) -> list[dict[str, Series]]:
    """The parts of each sweep: those whose headings are alike, or else those that come in turn."""
    keys: list[Callable[[Series], Hashable]] = [
        lambda part: (part.run, part.heading.trace, part.heading.tag),
        lambda part: (part.run, part.heading.trace),
        lambda part: part.heading.trace,
    ]
    attempts = []
    for key in keys:
        seen: Counter[Hashable] = Counter()
        groups: dict[Hashable, dict[str, Series]] = {}
        for part in parts:
            slot = key(part), part.heading.part
            groups.setdefault((slot[0], seen[slot]), {})[part.heading.part] = part
            seen[slot] += 1
        attempts.append(_less_derived(list(groups.values())))
        if all(map(_layouts, attempts[-1])):
            return attempts[-1]
    return attempts[1]


def _derived_part(values: np.ndarray, sweep: np.ndarray) -> str:
    """The part of `sweep` that `values` repeat, to a few digits, or ""."""
    size = np.abs(sweep)
    misses = {
        "mag": np.abs(values - size) / size.max(),
        "db": np.abs(10 ** (values / 20) - size) / size.max(),
        "deg": np.abs(size * np.exp(1j * np.radians(values)) - sweep) / size.max(),
        "rad": np.abs(size * np.exp(1j * values) - sweep) / size.max(),
    }
    return next((part for part, miss in misses.items() if miss.max() < 0.01 and np.ptp(values) > 0), "")


def _recognised(parts: list[Series]) -> list[Series]:
    """Bare columns with their parts named, if two are real and imaginary and the rest follow from them."""
    own = [part.values for part in parts if part.run == parts[0].run]
    if any(part.heading.part for part in parts) or not 2 < len(own) < 8:
        return parts
    for at in range(len(own) - 1):
        names = [_derived_part(values, own[at] + 1j * own[at + 1]) for values in own]
        names[at : at + 2] = "re", "im"
        if all(names) and len(set(names)) == len(names):
            return [
                replace(part, heading=replace(part.heading, part=name, tag=""))
                for part, name in zip(parts, cycle(names))
            ]
    return parts


def _less_derived(groups: list[dict[str, Series]]) -> list[dict[str, Series]]:
    """Without the levels and phases that only repeat the real and imaginary parts before or after them."""

    def repeats(group: dict[str, Series], other: dict[str, Series]) -> bool:
        if group.keys() & {"re", "im"} or not other.keys() >= {"re", "im"}:
            return False
        sweep = other["re"].values + 1j * other["im"].values
        return all(_derived_part(part.values * part.heading.scale, sweep) for part in group.values())

    return [
        group
        for at, group in enumerate(groups)
        if not any(repeats(group, other) for other in groups[max(at - 3, 0) : at + 4])
    ]


def _lacks(group: dict[str, Series]) -> str:
    held = " and ".join(repr(part.heading.text) for part in group.values())
    lacking = "imaginary part" if "re" in group else "real part" if "im" in group else "phase"
    lacking = lacking if group.keys() & {"re", "im", "db", "mag"} else "magnitude"
    return f"has {held} but no {lacking} to go with it, and a sweep needs its level and phase; {SAVE_PHASE}"


def _side_by_side(parts: list[Series]) -> list[tuple[Series, Series]]:
    count = sum(part.run == parts[0].run for part in parts)
    pairs = list(zip(parts[0::2], parts[1::2], strict=False))
    traces = ({part.heading.trace for part in pair} - {""} for pair in pairs)
    if count == 1 or any(len(named) > 1 for named in traces):
        raise InputError(f"has one value at each frequency, so it holds no phase; {SAVE_PHASE}")
    if count % 2 or len(parts) % 2:
        raise InputError(
            f"has {count} columns of values, but sweeps need two for each position. Head each column with "
            "what it holds, such as 're', 'im', 'dB' or 'deg', or delete those that are derived"
        )
    return pairs


def _stated_layout(comments: str) -> str | None:
    """The layout that a line such as "format: dB and degrees" gives, if only one is given."""
    said = set()
    for line in comments.split("\n"):
        if not re.search(r"(?<![A-Za-z\d])\d", line):  # "power 0 dB, phase offset 0 deg" is a setting
            parts = {read_heading(word).part for word in words(line)}
            said |= {
                pair
                for pair in PAIRS
                if parts >= set(pair.split("-")) and not (pair[0] == "m" and "db" in parts)
            }
    return said.pop() if len(said) == 1 else None


def _guess(parts: list[Series], comments: str) -> tuple[str, str]:
    """The layout of columns whose headings do not give it, and how it is known."""
    pairs = _side_by_side(parts)
    for one, other in pairs:
        require_phase(one.values, other.values)
    if said := _stated_layout(comments):
        return said, "from its comments"
    first, second = (np.array([pair[side].values for pair in pairs]) for side in (0, 1))
    # Real and imaginary parts both change sign and are alike in size. Magnitudes and phases are not.
    sizes = [np.abs(part).max() for part in (first, second)]
    swing = all(part.min() < -0.1 * max(sizes) and part.max() > 0.1 * max(sizes) for part in (first, second))
    if swing and max(sizes) / 2 < min(sizes):
        return "re-im", "from their look"
    raise InputError(f"does not say how its complex values are written; {ASK_VALUES}")


def _sweep(group: dict[str, Series], given: str | None, warnings: list[str]) -> tuple[Series, str]:
    choices = _layouts(group)
    size, turn = next((pair for pair in choices if "-".join(pair) == given), choices[0])
    first, second = group[size], group[turn]
    level, angle = (part.values * part.heading.scale for part in (first, second))
    if is_loss(first.heading) and (first.values < 0).all():
        level = first.values
        warnings.append(
            f"its {first.heading.text!r} is negative throughout, so was taken as a level, not a loss"
        )
    require_phase(level, angle)
    layout = given or f"{size}-{_angle_unit(angle, size) if turn == 'phase' else turn}"
    for part, meant in zip((first, second), layout.split("-"), strict=True):
        stated = part.heading.part
        vague = (stated == "phase" and meant != "im") or (stated, meant) == ("mag", "db")
        if stated not in ("", meant) and not vague:
            warnings.append(
                f"--values {given} contradicts its heading {part.heading.text!r}; the flag was followed"
            )
            break
    heading = replace(first.heading, part="", trace=first.heading.trace or second.heading.trace)
    return Series(heading, complex_values(level, angle, layout), first.run), layout


def _angle_unit(phase: np.ndarray, size: str) -> str:
    """A phase that wraps shows its unit by where it does."""
    steps, largest = np.diff(phase), np.abs(phase).max()
    if largest <= 360 and np.abs(steps).max() > 180 and steps.min() < 0 < steps.max():
        return "deg"
    if largest < 3.1416 and np.abs(steps).max() > 4:
        return "rad"
    raise InputError(f"does not give the unit of its phase; give --values {size}-deg or --values {size}-rad")
