"""Bodies as outlines with a few values, in place of pixels.

Any units, with the origin at the region's centre.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from qsar_hpc.medium.outlines import Ramp, box_ramp, cover, polygon, window


class Kind(IntEnum):
    """A hole has the background's values. A graded body's are those of the pixels that it encloses."""

    UNIFORM, HOLE, GRADED, METAL = range(4)


@dataclass(frozen=True, eq=False)
class Part:
    """What fills an `outline` (P, 2), but for the parts inside it. A value of NaN is the background's."""

    outline: np.ndarray
    kind: Kind
    permittivity: float = math.nan
    conductivity: float = math.nan

    @cached_property
    def area(self) -> BaseGeometry:
        return polygon(self.outline)

    def change(self, background: np.ndarray) -> np.ndarray:
        """Its values less those of the `background` (2, rows, 1), which has the same shape."""
        return np.nan_to_num(np.reshape([self.permittivity, self.conductivity], (2, 1, 1)) - background)


@dataclass(frozen=True, eq=False)
class ShapeModel:
    """Parts that lie apart, side by side, or one within another."""

    parts: tuple[Part, ...] = ()

    def __iter__(self) -> Iterator[Part]:
        return iter(self.parts)

    def __len__(self) -> int:
        return len(self.parts)

    def of(self, *kinds: Kind) -> list[int]:
        """The numbers of the parts of these `kinds`."""
        return [number for number, part in enumerate(self.parts) if part.kind in kinds]

    def only(self, *kinds: Kind) -> "ShapeModel":
        return ShapeModel(tuple(self.parts[number] for number in self.of(*kinds)))

    def scaled(self, length: float, conductivity: float) -> "ShapeModel":
        """In other units: with lengths and conductivities multiplied by these."""
        return ShapeModel(
            tuple(
                replace(part, outline=part.outline * length, conductivity=part.conductivity * conductivity)
                for part in self.parts
            )
        )

    @cached_property
    def parents(self) -> list[int | None]:
        """For each part, the smallest uniform body or hole that is larger, and holds most of it."""
        areas = np.array([part.area for part in self.parts], object)
        sizes, found = shapely.area(areas), list[int | None]([None] * len(areas))
        inner, outer = shapely.STRtree(areas).query(areas).tolist() if len(areas) else ([], [])
        for one, other in sorted(zip(inner, outer, strict=True), key=lambda pair: -sizes[pair[1]]):
            holds = sizes[other] > sizes[one] and self.parts[other].kind in (Kind.UNIFORM, Kind.HOLE)
            if holds and areas[one].intersection(areas[other]).area > sizes[one] / 2:
                found[one] = other
        return found

    def abutting(self, numbers: list[int], gap: float) -> int:
        """How many pairs of the parts with these `numbers` lie side by side, within a `gap`."""
        areas, parents = [self.parts[one].area for one in numbers], [self.parents[one] for one in numbers]
        pairs = shapely.STRtree(areas).query(areas, "dwithin", gap).T.tolist() if areas else []
        return sum(one < other and parents[one] == parents[other] for one, other in pairs)

    def jump(self, number: int, background: np.ndarray) -> np.ndarray:
        """From outside a part's outline to inside, in a `background` (2, rows, 1) of the same shape."""
        parent, own = self.parents[number], self.parts[number].change(background)
        return own if parent is None else own - self.parts[parent].change(background)

    def draw(self, x: np.ndarray, y: np.ndarray, background: np.ndarray, ramp: Ramp = box_ramp) -> np.ndarray:
        """The changes (2, ny, nx) of permittivity and conductivity that uniform bodies and holes make."""
        changes = np.zeros((2, len(y), len(x)))
        for number in self.of(Kind.UNIFORM, Kind.HOLE):
            outline = self.parts[number].outline
            rows, columns = window(outline, x, y)
            changes[:, rows, columns] += self.jump(number, background[:, rows]) * cover(outline, x, y, ramp)
        return changes

    def labels(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """(ny, nx): the number of the part at each point, plus 1; 0 outside them all. Metal lies on top."""
        labels = np.zeros((len(y), len(x)), int)
        order = sorted(
            enumerate(self.parts, 1), key=lambda one: (one[1].kind is Kind.METAL, -one[1].area.area)
        )
        for number, part in order:
            rows, columns = window(part.outline, x, y, 1)
            labels[rows, columns][shapely.contains_xy(part.area, x[columns], y[rows, None])] = number
        return labels
