"""Gaussians on a triangular lattice, the paper's basis. Any unit of length."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from qsar_hpc.medium.basis import Basis, SampledBasis, band_limited

WIDTH = 0.6  # σ over the lattice side
ROW_PITCH = math.sqrt(3) / 2
PLATEAU = 2 * math.pi * WIDTH**2 / ROW_PITCH  # the sum of all the Gaussians
SPILL = 2.5  # σ beyond the radius that still count
OVERLAP = 4.6  # lattice sides beyond which two Gaussians do not meet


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

    @property
    def about(self) -> int:
        """Its size, near enough, without building it."""
        return round(math.pi * (self.radius / self.side) ** 2 / ROW_PITCH)

    @property
    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.columns, self.rows

    def same_as(self, other: Basis) -> bool:
        return self == other

    def on(self, axis: np.ndarray) -> "SampledGaussians":
        """The Gaussians' values on the square grid with coordinates `axis`."""
        in_y, in_x = (self._profile(axis - centres[:, None]) for centres in (self.rows, self.columns))
        return SampledGaussians(self.cells, in_y, in_x, float(axis[1] - axis[0]) ** 2, self, axis)

    def felt_on(self, x: np.ndarray, y: np.ndarray) -> SampledBasis:
        def spectrum(wavenumber: np.ndarray) -> np.ndarray:
            return math.sqrt(2 * np.pi) * self.sigma * np.exp(-0.5 * (self.sigma * wavenumber) ** 2)

        spacing = float(x[1] - x[0])
        reach = 6 * (spacing + self.sigma)
        in_y, in_x = (
            band_limited(self.rows, y, spectrum, reach),
            band_limited(self.columns, x, spectrum, reach),
        )
        return SampledBasis(self.cells, in_y, in_x, spacing**2)

    def draw(self, coefficients: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        in_y, in_x = self._profile(y - self.rows[:, None]), self._profile(x - self.columns[:, None])
        return SampledBasis(self.cells, in_y, in_x, math.nan).synthesise(coefficients)

    @property
    def _reach(self) -> float:
        """The radius, and a hair more, so that a point on the edge counts whatever the units."""
        return self.radius * (1 + 1e-9)

    def _profile(self, offset: np.ndarray) -> np.ndarray:
        exponent = 0.5 * (offset / self.sigma) ** 2
        return np.exp(-exponent) * (exponent < 30)  # exact zeros, since denormals are slow


@dataclass(frozen=True, eq=False)
class SampledGaussians(SampledBasis):
    """A lattice's own values on a square grid, with their derivatives."""

    lattice: Lattice
    axis: np.ndarray

    def gradient(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives in x and in y of `synthesise`."""
        slope_y, slope_x = self._slopes
        table = self.table(coefficients)
        return self.in_y.T @ table @ slope_x, slope_y.T @ table @ self.in_x

    def dirichlet_matrix(self, weight: np.ndarray) -> sparse.csr_array:
        """∫ weight ∇φ_p·∇φ_q, (Q, Q), for `weight` (n, n) on the grid."""
        factors, pattern = self._pairs
        tables = [(down @ weight).reshape(len(self.in_y), -1) @ across for down, across in factors]
        values = self.cell_area * np.concatenate(tables, axis=None)[pattern.data]
        return sparse.csr_array((values, pattern.indices, pattern.indptr), shape=pattern.shape)

    @cached_property
    def _pairs(self) -> tuple[list[tuple[np.ndarray, np.ndarray]], sparse.csr_array]:
        """The products of neighbours' factors in y and in x, for each number of rows between them.

        Each pair of those gives a table of integrals. The matrix holds each entry's place in all the tables.
        """
        (slope_y, slope_x), (row, column), columns = self._slopes, self.cells, len(self.in_x)
        down, across = int(OVERLAP / ROW_PITCH), int(2 * OVERLAP)
        number = np.full((len(self.in_y) + down, columns + 2 * across), -1)
        number[row, column + across] = np.arange(len(row))
        factors, entries, start = [], [], 0
        for up in range(down + 1):
            rights = [
                right
                for right in range(-across if up else 0, across + 1)
                if (up + right) % 2 == 0 and math.hypot(up * ROW_PITCH, right / 2) <= OVERLAP
            ]
            in_y = np.stack([_with_neighbour(part, up) for part in (self.in_y, slope_y)], axis=1)
            in_x = np.vstack([_with_neighbour(np.hstack([slope_x, self.in_x]), right) for right in rights])
            factors.append((in_y.reshape(-1, len(self.axis)), in_x.T))
            for count, right in enumerate(rights):
                other = number[row + up, column + across + right]
                place = start + row * len(in_x) + count * columns + column
                entry = np.array([np.arange(len(row)), other, place])[:, other >= 0]
                entries += [entry, entry[[1, 0, 2]]] if up or right else [entry]
            start += len(self.in_y) * len(in_x)
        first, second, places = np.hstack(entries)
        return factors, sparse.csr_array((places, (first, second)), shape=(len(row),) * 2)

    @cached_property
    def _slopes(self) -> tuple[np.ndarray, np.ndarray]:
        lattice = self.lattice
        return (
            self.in_y * (lattice.rows[:, None] - self.axis) / lattice.sigma**2,
            self.in_x * (lattice.columns[:, None] - self.axis) / lattice.sigma**2,
        )


def _with_neighbour(factors: np.ndarray, shift: int) -> np.ndarray:
    """Each factor times the one `shift` further on. Those that wrap round are never used."""
    return factors * np.roll(factors, -shift, axis=0)
