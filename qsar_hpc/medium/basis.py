"""What a map is made of. Any unit of length, with the origin at the region's centre.

Each function of a basis is a product of a function of x and one of y, and they stand in the cells of a table.
So sums over them, and integrals against them, are a few small matrix products.
"""

from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Protocol

import numpy as np

TILE_ROWS = 24  # of the table, that are projected together
PASSED, STOPPED = 0.6, 1.4  # the edge of a grid's band, in its highest wavenumber
QUADRATURE = 128


class Basis(Protocol):
    """`medium.gaussians` and `medium.pixels` are the two.

    side: from one function to the next. size: their number, Q. support: a radius that holds them all.
    """

    @property
    def side(self) -> float: ...

    @property
    def size(self) -> int: ...

    @property
    def support(self) -> float: ...

    @property
    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        """The x of each column of its table, and the y of each row."""

    def same_as(self, other: "Basis") -> bool:
        """Whether both have the same functions."""

    def felt_on(self, x: np.ndarray, y: np.ndarray) -> "SampledBasis":
        """The functions as a wave on that grid feels them: without the wavenumbers that it would alias."""

    def draw(self, coefficients: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The map (ny, nx) on any rising axes."""


@dataclass(frozen=True, eq=False)
class SampledBasis:
    """Functions on a grid: factors in y (rows, ny) and in x (columns, nx), and the area of a grid's cell.

    cells: the row and the column of each function, by row and then by column.
    """

    cells: tuple[np.ndarray, np.ndarray]
    in_y: np.ndarray
    in_x: np.ndarray
    cell_area: float

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        """Σ α_q φ_q on the grid, (ny, nx)."""
        return self.in_y.T @ self.table(coefficients) @ self.in_x

    def table(self, coefficients: np.ndarray) -> np.ndarray:
        """The coefficients in their cells, (rows, columns)."""
        table = np.zeros((len(self.in_y), len(self.in_x)))
        table[self.cells] = coefficients
        return table

    def within(self, window: slice) -> tuple["SampledBasis", np.ndarray]:
        """The functions that reach some columns of the grid, on those columns, and their numbers."""
        in_x, (row, column) = self.in_x[:, window], self.cells
        reaching = np.flatnonzero(in_x.any(axis=1))
        first, last = (reaching[0], reaching[-1]) if len(reaching) else (0, -1)
        kept = np.flatnonzero((column >= first) & (column <= last))
        cells = row[kept], column[kept] - first
        return SampledBasis(cells, self.in_y, in_x[first : last + 1], self.cell_area), kept

    def projector(self, xp: ModuleType = np, dtype: type = np.float32) -> Callable[[Any], Any]:
        """The adjoint of `synthesise`: from maps (..., ny, nx) in `xp`'s memory to ∫ φ_q · map, (..., Q)."""
        row, column = self.cells
        place, tiles, start = np.empty(len(row), np.intp), [], 0
        # A few neighbouring rows make a tile, which sees only a strip of the map. On a triangular lattice a
        # row fills only the even columns or the odd ones, so the two kinds are kept apart.
        tile_of = 2 * (row // TILE_ROWS) + column % 2
        for tile in np.unique(tile_of):
            mine = tile_of == tile
            (rows, down), (columns, across) = (np.unique(c[mine], return_inverse=True) for c in (row, column))
            place[mine] = start + down * len(columns) + across
            start += len(rows) * len(columns)
            (in_y, ys), (in_x, xs) = _trimmed(self.in_y[rows] * self.cell_area), _trimmed(self.in_x[columns])
            factors = (xp.asarray(np.ascontiguousarray(part, dtype)) for part in (in_y, in_x.T))
            tiles.append((np.s_[:, ys, xs], *factors))
        order = xp.asarray(place)

        def project(maps: Any) -> Any:
            stack = maps.reshape(-1, *maps.shape[-2:])
            parts = [(in_y @ stack[strip]).reshape(-1, len(in_x)) @ in_x for strip, in_y, in_x in tiles]
            table = xp.concatenate([part.reshape(len(stack), -1) for part in parts], axis=1)
            return xp.take(table, order, axis=1).reshape(*maps.shape[:-2], -1)

        return project


def band_limited(
    centres: np.ndarray, axis: np.ndarray, spectrum: Callable[[np.ndarray], np.ndarray], reach: float
) -> np.ndarray:
    """An even function about each of `centres`, from its Fourier transform, on an even `axis`: (count, n).

    It loses the wavenumbers that the axis would alias, so a grid has to resolve the waves alone, however
    fine the basis. It is cut off at `reach`.
    """
    spacing = axis[1] - axis[0]
    relative = (np.arange(QUADRATURE) + 0.5) * STOPPED / QUADRATURE
    wavenumber = relative * np.pi / spacing
    passed = np.sin(np.pi / 2 * np.clip((STOPPED - relative) / (STOPPED - PASSED), 0, 1)) ** 2
    weight = passed * spectrum(wavenumber) * (wavenumber[1] - wavenumber[0]) / np.pi
    values = (np.exp(1j * np.outer(centres, wavenumber)) * weight) @ np.exp(-1j * np.outer(wavenumber, axis))
    return values.real * (np.abs(axis - centres[:, None]) < reach)


def _trimmed(factors: np.ndarray) -> tuple[np.ndarray, slice]:
    """`factors` (count, n) without the nodes at either end where all are zero, and the nodes kept."""
    live = np.count_nonzero(factors, axis=0) > 0
    kept = slice(int(live.argmax()), len(live) - int(live[::-1].argmax()))
    return factors[:, kept], kept
