"""Parallel lines seen from above: x along them, y across them, and depth positive downwards. SI."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from qsar_hpc.radar.field_notes import FieldNotes
from qsar_hpc.radar.survey import Box
from qsar_hpc.results.bodies import FoundBody
from qsar_hpc.results.result import Result

DEPTHS = 30  # slices
MOST_COLUMNS = 1500
COLUMNS_A_WAVELENGTH = 10  # in the ground
SKIPPED_LINES = 2  # that a bar may be missing from, and still be followed
DEPTH_CHANGE = 0.3  # of a bar's cover, from one line to the next, beyond what the waves cannot resolve


@dataclass(frozen=True)
class Pick:
    """Metal under one line. body: its number in that line's result, from 1.

    amplitude: its echo, corrected for depth, in dB on a scale that all lines share; NaN if unknown.
    """

    survey: str
    body: int
    x: float
    y: float
    cover: float
    cover_error: float
    amplitude: float


@dataclass(frozen=True, eq=False)
class PlanLine:
    """What a plan needs of one line's result.

    x: (X,), depth: (D,) the middles of even cells. sections: (D, X) by name. thickness: (L − 1, X).
    """

    name: str
    y: float
    wavelength: float
    x: np.ndarray
    depth: np.ndarray
    sections: dict[str, np.ndarray]
    thickness: np.ndarray
    picks: tuple[Pick, ...]


def echo_strength(result: Result) -> np.ndarray | None:
    """The migrated image, scaled to its echoes and not to its own peak, so that lines can be compared."""
    image, fit = result.reflectivity, result.fit
    if image is None or fit is None:
        return image
    power = np.mean(np.abs(fit.measured * fit.weight) ** 2) / np.mean(fit.weight**2)
    return image * np.sqrt(power / (np.nanmean(image**2) or 1))


def plan_line(name: str, result: Result, notes: FieldNotes) -> PlanLine | None:
    """None unless it is one of several parallel lines, with a map that did not fail."""
    survey, region, y = result.survey, result.survey.region, notes.cross_line
    if y is None or not isinstance(region, Box) or result.verdict == "failed":
        return None
    surface, wavelength = (
        (*survey.background.interfaces, region.y1)[0],
        survey.pulse.wavelength / survey.index,
    )
    columns = min(math.ceil(COLUMNS_A_WAVELENGTH * (region.x1 - region.x0) / wavelength), MOST_COLUMNS)
    (across, x), (down, depth) = _cells(result.x, columns), _cells(surface - result.y[::-1], DEPTHS)
    maps = {"echo": echo_strength(result), "permittivity": result.permittivity}
    if result.permittivity is not None and result.body_labels is not None:
        metal = np.array([False, *(body.metal for body in result.bodies)])[result.body_labels]
        maps["metal"] = 1.0 * metal

    def averaged(values: np.ndarray) -> np.ndarray:
        total = np.add.reduceat(np.add.reduceat(values[::-1], down[:-1], axis=0), across[:-1], axis=1)
        return (total / np.outer(np.diff(down), np.diff(across))).astype(np.float32)

    layers = result.layers
    thickness = [np.interp(x, layers.x, row) for row in layers.thickness[:-1]] if layers else []
    reference = result.evidence.get("strongest_metal", math.nan)
    picks = (
        Pick(
            name,
            number,
            body.centre[0],
            y,
            _cover(body, surface),
            body.cover_error,
            body.amplitude + reference,
        )
        for number, body in enumerate(result.bodies, 1)
        if body.metal
    )
    sections = {key: averaged(values) for key, values in maps.items() if values is not None}
    return PlanLine(
        name, y, wavelength, x, depth, sections, np.reshape(thickness, (-1, len(x))), tuple(picks)
    )


@dataclass(frozen=True, eq=False)
class Plan:
    """N lines in order across, on the X columns and D depths that cover them all."""

    lines: tuple[PlanLine, ...]

    @cached_property
    def y(self) -> np.ndarray:
        return np.array([line.y for line in self.lines])

    @cached_property
    def x(self) -> np.ndarray:
        return _covering([line.x for line in self.lines], MOST_COLUMNS)

    @cached_property
    def depth(self) -> np.ndarray:
        return _covering([line.depth for line in self.lines], DEPTHS)

    @cached_property
    def slices(self) -> dict[str, np.ndarray]:
        """(D, N, X) by name; NaN off a line. The echo is over the strongest; metal has no permittivity."""
        volumes = {name: self._volume(name) for name in ("echo", "permittivity")}
        volumes["permittivity"][self._volume("metal") > 0.5] = np.nan
        volumes["echo"] /= np.fmax.reduce(volumes["echo"], axis=None) or 1
        return {name: values for name, values in volumes.items() if not np.isnan(values).all()}

    @cached_property
    def thickness(self) -> np.ndarray:
        """(L, N, X), counted from the surface; NaN where a line has no such layer."""
        values = np.full((max(len(line.thickness) for line in self.lines), len(self.y), len(self.x)), np.nan)
        for row, line in enumerate(self.lines):
            values[: len(line.thickness), row] = _nearest(line.thickness, line.x, self.x)
        return values

    @cached_property
    def strongest(self) -> float:
        """The amplitude, dB, from which the picks' are shown."""
        return float(
            np.fmax.reduce([math.nan, *(pick.amplitude for line in self.lines for pick in line.picks)])
        )

    @cached_property
    def bars(self) -> list[list[Pick]]:
        """Every pick, in chains from line to line. One that no other line confirms is a chain of its own."""
        bars: list[list[Pick]] = []
        ends: list[list[list[Pick]]] = []  # the chains that end on each line so far
        for line in self.lines:
            free, here = list(line.picks), []
            for earlier in ends[: -SKIPPED_LINES - 2 : -1]:
                links = _links([bar[-1] for bar in earlier], free, line.wavelength)
                here += [earlier[old] for old in links]
                for old, new in links.items():
                    earlier[old].append(free[new])
                earlier[:] = [bar for old, bar in enumerate(earlier) if old not in links]
                taken = set(links.values())
                free = [pick for new, pick in enumerate(free) if new not in taken]
            bars += (fresh := [[pick] for pick in free])
            ends.append(here + fresh)
        return sorted(bars, key=lambda bar: (len(bar) == 1, np.mean([pick.x for pick in bar])))

    def _volume(self, name: str) -> np.ndarray:
        values = np.full((len(self.depth), len(self.y), len(self.x)), np.nan, np.float32)
        for row, line in enumerate(self.lines):
            if name in line.sections:
                along = _nearest(line.sections[name], line.x, self.x)
                values[:, row] = _nearest(along.T, line.depth, self.depth).T
        return values


def plan_of(lines: Sequence[PlanLine]) -> Plan | None:
    """None unless there are two lines or more, and each lies at a place of its own."""
    ordered = sorted(lines, key=lambda line: line.y)
    apart = all(one.y < other.y for one, other in pairwise(ordered))
    return Plan(tuple(ordered)) if len(ordered) > 1 and apart else None


def _cover(body: FoundBody, surface: float) -> float:
    return surface - body.centre[1] - body.diameter / 2 if math.isnan(body.cover) else body.cover


def _links(old: list[Pick], new: list[Pick], wavelength: float) -> dict[int, int]:
    """Pairs that are each other's nearest, at about one depth, and within 45° of straight across."""
    if not (old and new):
        return {}
    from scipy.spatial import KDTree  # slow to load, and only a plan needs it

    before, after = (np.array([(pick.x, pick.cover) for pick in picks]) for picks in (old, new))
    forth, back = KDTree(after).query(before)[1], KDTree(before).query(after)[1]
    along, down = np.abs(after[forth] - before).T
    deeper = np.maximum(before[:, 1], after[forth, 1])
    near = (along <= max(new[0].y - old[0].y, wavelength / 2)) & (
        down <= DEPTH_CHANGE * deeper + wavelength / 4
    )
    linked = np.flatnonzero(near & (back[forth] == np.arange(len(old))))
    return {int(row): int(forth[row]) for row in linked}


def _cells(axis: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The bounds, as indices, of `count` runs of the even `axis` at the most, and their middles."""
    bounds = np.unique(np.linspace(0, len(axis), count + 1).round().astype(int))
    return bounds, (axis[bounds[:-1]] + axis[bounds[1:] - 1]) / 2


def _covering(axes: list[np.ndarray], most: int) -> np.ndarray:
    low, high = min(axis[0] for axis in axes), max(axis[-1] for axis in axes)
    step = min(np.ptp(axis) / max(len(axis) - 1, 1) for axis in axes)
    return np.linspace(low, high, min(max(round((high - low) / (step or 1)) + 1, 2), most))


def _nearest(values: np.ndarray, axis: np.ndarray, at: np.ndarray) -> np.ndarray:
    """`values` (..., N) of the cells round `axis` (N,), at other places; NaN outside them."""
    half = np.ptp(axis) / max(len(axis) - 1, 1) / 2
    cells = np.interp(at, axis, np.arange(len(axis))).round().astype(int)
    return np.where((at >= axis[0] - half) & (at <= axis[-1] + half), values[..., cells], np.nan)
