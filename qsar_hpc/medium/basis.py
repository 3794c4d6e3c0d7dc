"""Gaussians on a triangular lattice, the unknowns of the inversion. Any unit of length.

A Gaussian is a product of a function of x and one of y, and the lattice is two rectangular ones, its even
and its odd rows. So sums over it, and integrals against it, are a few small matrix products.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

WIDTH = 0.6  # σ over the lattice side
ROW_PITCH = math.sqrt(3) / 2
PLATEAU = 2 * math.pi * WIDTH**2 / ROW_PITCH  # the sum of all the Gaussians
SPILL = 2.5  # σ beyond the radius that still count
OVERLAP = 4.6  # lattice sides beyond which two Gaussians do not meet
TILE_ROWS = 12  # of the lattice, that are projected together


@dataclass(frozen=True)
class Lattice:
    """The Q points of a triangular lattice of side `side` within `radius` of the origin.

    They are numbered row by row, upward, and by rising x within a row.
    """

    radius: float
    side: float

    @property
    def sigma(self) -> float:
        return WIDTH * self.side

    @property
    def support(self) -> float:
        """The radius outside which every Gaussian is negligible."""
        return self.radius + SPILL * self.sigma

    @property
    def size(self) -> int:
        return len(self.cells[0])

    @cached_property
    def rows(self) -> np.ndarray:
        """The y of each row."""
        count = int(self._reach / (ROW_PITCH * self.side))
        return ROW_PITCH * self.side * np.arange(-count, count + 1)

    @cached_property
    def columns(self) -> np.ndarray:
        """The x of each column, half a side apart: a row has a point in every other one."""
        count = int(2 * self._reach / self.side)
        return self.side / 2 * np.arange(-count, count + 1)

    @cached_property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and the column of each point."""
        row, column = np.ogrid[: len(self.rows), : len(self.columns)]
        on_lattice = (row - len(self.rows) // 2 + column - len(self.columns) // 2) % 2 == 0
        inside = np.hypot(self.rows[:, None], self.columns) <= self._reach
        row_of, column_of = np.nonzero(on_lattice & inside)
        return row_of, column_of

    @property
    def points(self) -> np.ndarray:
        """(Q, 2), as (x, y)."""
        return np.stack([self.columns[self.cells[1]], self.rows[self.cells[0]]], axis=-1)

    def on(self, axis: np.ndarray) -> "SampledBasis":
        """The Gaussians' values on the square grid with coordinates `axis`."""
        return SampledBasis(
            self, axis, *(self._profile(axis - c[:, None]) for c in (self.rows, self.columns))
        )

    def band_limited_on(self, axis: np.ndarray, narrowing: float = 1.0) -> "SampledBasis":
        """The Gaussians as a wave on that grid feels them: without the wavenumbers that it would alias.

        The grid then has to resolve the waves alone, however fine the lattice. `narrowing` scales each
        Gaussian's width, and keeps its integral.
        """
        spacing = axis[1] - axis[0]
        relative = (np.arange(128) + 0.5) * 1.4 / 128  # wavenumber over the grid's highest
        wavenumber = relative * np.pi / spacing
        passed = np.sin(np.pi / 2 * np.clip((1.4 - relative) / 0.8, 0, 1)) ** 2
        weight = passed * np.exp(-0.5 * (narrowing * self.sigma * wavenumber) ** 2)
        weight *= math.sqrt(2 / np.pi) * self.sigma * (wavenumber[1] - wavenumber[0])
        waves = np.exp(-1j * np.outer(wavenumber, axis))

        def profiles(centres: np.ndarray) -> np.ndarray:
            values = ((np.exp(1j * np.outer(centres, wavenumber)) * weight) @ waves).real
            return values * (np.abs(axis - centres[:, None]) < 6 * (spacing + self.sigma))

        return SampledBasis(self, axis, profiles(self.rows), profiles(self.columns))

    @property
    def _reach(self) -> float:
        """The radius, and a hair more, so that a point on the edge counts whatever the units."""
        return self.radius * (1 + 1e-9)

    def _profile(self, offset: np.ndarray) -> np.ndarray:
        exponent = 0.5 * (offset / self.sigma) ** 2
        return np.exp(-exponent) * (exponent < 30)  # exact zeros, since denormals are slow


@dataclass(frozen=True, eq=False)
class SampledBasis:
    """A lattice's functions on a square grid: factors in y (rows, n) and in x (columns, n)."""

    lattice: Lattice
    axis: np.ndarray
    in_y: np.ndarray
    in_x: np.ndarray

    @property
    def cell_area(self) -> float:
        return float(self.axis[1] - self.axis[0]) ** 2

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        """Σ α_q φ_q on the grid, (n, n) indexed (y, x)."""
        return self.in_y.T @ self._table(coefficients) @ self.in_x

    def gradient(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives in x and in y of `synthesise`, for Gaussians that are not band-limited."""
        slope_y, slope_x = self._slopes
        table = self._table(coefficients)
        return self.in_y.T @ table @ slope_x, slope_y.T @ table @ self.in_x

    def projector(self, xp: ModuleType = np, dtype: type = np.float32) -> Callable[[Any], Any]:
        """The adjoint of `synthesise`: from maps (..., n, n) in `xp`'s memory to ∫ φ_q · map, (..., Q)."""
        row, column = self.lattice.cells
        place, tiles, start = np.empty(len(row), np.intp), [], 0
        # A row has its points in the even columns or in the odd ones. A few neighbouring rows of one kind
        # make a tile, which sees only a strip of the map.
        tile_of = 2 * (row // (2 * TILE_ROWS)) + column % 2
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

    def dirichlet_matrix(self, weight: np.ndarray) -> sparse.csr_array:
        """∫ weight ∇φ_p·∇φ_q, (Q, Q), for `weight` (n, n) on the grid."""
        (slope_y, slope_x), (row, column) = self._slopes, self.lattice.cells
        down, across = int(OVERLAP / ROW_PITCH), int(2 * OVERLAP)
        number = np.full((len(self.in_y) + down, len(self.in_x) + 2 * across), -1)
        number[row, column + across] = np.arange(len(row))
        first, second, values = [], [], []
        for up in range(down + 1):
            flat, sloped = (_with_neighbour(part, up) @ weight for part in (self.in_y, slope_y))
            for right in range(-across if up else 0, across + 1):
                if (up + right) % 2 or math.hypot(up * ROW_PITCH, right / 2) > OVERLAP:
                    continue
                table = (
                    flat @ _with_neighbour(slope_x, right).T + sloped @ _with_neighbour(self.in_x, right).T
                )
                other = number[row + up, column + across + right]
                first.append(np.flatnonzero(other >= 0))
                second.append(other[first[-1]])
                values.append(table[row, column][first[-1]] * (1 if up or right else 0.5))
        indices = np.concatenate(first), np.concatenate(second)
        half = sparse.csr_array((np.concatenate(values) * self.cell_area, indices), shape=(len(row),) * 2)
        return half + half.T

    @cached_property
    def _slopes(self) -> tuple[np.ndarray, np.ndarray]:
        lattice = self.lattice
        return (
            self.in_y * (lattice.rows[:, None] - self.axis) / lattice.sigma**2,
            self.in_x * (lattice.columns[:, None] - self.axis) / lattice.sigma**2,
        )

    def _table(self, coefficients: np.ndarray) -> np.ndarray:
        table = np.zeros((len(self.in_y), len(self.in_x)))
        table[self.lattice.cells] = coefficients
        return table


def _with_neighbour(factors: np.ndarray, shift: int) -> np.ndarray:
    """Each factor times the one `shift` further on. Those that wrap round are never used."""
    return factors * np.roll(factors, -shift, axis=0)


def _trimmed(factors: np.ndarray) -> tuple[np.ndarray, slice]:
    """`factors` (count, n) without the nodes at either end where all are zero, and the nodes kept."""
    live = np.flatnonzero(factors.any(axis=0))
    kept = slice(int(live[0]), int(live[-1]) + 1)
    return factors[:, kept], kept
