"""Square pixels, the default basis. Any unit of length, with the origin at the region's centre."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from scipy import ndimage
from shapely.geometry.base import BaseGeometry

from qsar_hpc.medium.basis import Basis, SampledBasis, band_limited

SKIRT = 4  # nodes of a grid, over which it feels a pixel


@dataclass(frozen=True, eq=False)
class PixelBasis:
    """The pixels marked in `used` (rows, columns), a table centred on the origin.

    They are numbered row by row, upward, and by rising x within a row. A coefficient is the map's mean over
    its pixel, and the map is zero in the others.
    """

    side: float
    used: np.ndarray

    @classmethod
    def covering(cls, width: float, height: float, side: float) -> "PixelBasis":
        """Every pixel of a rectangle."""
        return cls(side, np.ones([max(1, round(length / side)) for length in (height, width)], bool))

    def only(self, kept: np.ndarray) -> "PixelBasis":
        """Those of its pixels that `kept` (rows, columns) marks too."""
        return replace(self, used=self.used & kept)

    @property
    def size(self) -> int:
        return len(self.cells[0])

    @cached_property
    def support(self) -> float:
        return float(np.hypot(*self.points.T).max()) + 1.5 * self.side

    @cached_property
    def hull(self) -> BaseGeometry:
        """The convex area that holds them all."""
        return shapely.MultiPoint(
            self.only(self.near(~np.pad(self.used, 1), self.side)[1:-1, 1:-1]).points
        ).convex_hull.buffer(self.side / 2, quad_segs=1)

    @property
    def x(self) -> np.ndarray:
        """Of each column."""
        return self._axis(1)

    @property
    def y(self) -> np.ndarray:
        """Of each row."""
        return self._axis(0)

    @cached_property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and the column of each pixel."""
        row, column = np.nonzero(self.used)
        return row, column

    @property
    def points(self) -> np.ndarray:
        """(Q, 2), as (x, y)."""
        return np.stack([self.x[self.cells[1]], self.y[self.cells[0]]], axis=-1)

    def table(self, coefficients: np.ndarray) -> np.ndarray:
        """The coefficients in their pixels, (rows, columns)."""
        table = np.zeros(self.used.shape)
        table[self.used] = coefficients
        return table

    @property
    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.x, self.y

    def same_as(self, other: Basis) -> bool:
        return (
            isinstance(other, PixelBasis)
            and math.isclose(self.side, other.side)
            and np.array_equal(self.used, other.used)
        )

    def felt_on(self, x: np.ndarray, y: np.ndarray) -> SampledBasis:
        # Taking its mean has already blurred an edge by a pixel, so a pixel acts as a point where it can:
        # only what the table itself would alias is taken out.
        def spectrum(wavenumber: np.ndarray) -> np.ndarray:
            return self.side * np.sin(np.pi / 2 * np.clip(1.5 - wavenumber * self.side / np.pi, 0, 1)) ** 2

        spacing = float(x[1] - x[0])
        reach = SKIRT * max(spacing, self.side)
        in_y, in_x = band_limited(self.y, y, spectrum, reach), band_limited(self.x, x, spectrum, reach)
        return SampledBasis(self.cells, in_y, in_x, spacing**2)

    def draw(self, coefficients: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Linear between the pixels' centres, so that it never leaves the range of their values."""
        places = np.meshgrid((y - self.y[0]) / self.side, (x - self.x[0]) / self.side, indexing="ij")
        return ndimage.map_coordinates(self.table(coefficients), places, order=1, mode="grid-constant")

    def near(self, marked: np.ndarray, distance: float) -> np.ndarray:
        """The table's pixels within `distance` of those `marked`."""
        if not marked.any() or math.isinf(distance):
            return np.full(marked.shape, marked.any())
        return ndimage.distance_transform_edt(~marked) * self.side <= distance

    def _axis(self, dimension: int) -> np.ndarray:
        count = self.used.shape[dimension]
        return self.side * (np.arange(count) - (count - 1) / 2)
