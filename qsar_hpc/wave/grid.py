"""Meshes, the grid round a disk, and the coefficients of one leapfrog step. Solver units."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qsar_hpc.medium.raster import MOST_GAIN
from qsar_hpc.wave.absorber import LAYER
from qsar_hpc.wave.conductor import wall

STENCIL = (-205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560)  # second derivative, eighth order
COURANT = 0.55  # the stencil's limit in two dimensions is 0.5546
ROW_BLOCK, COLUMN_BLOCK = 4, 16  # the kernels work in whole blocks
RING_GAP = 3.0  # cells between the medium and the ring, over which the sources' near fields die


class Mesh(ABC):
    """A rectangle of nodes, with x along its rows, and in it the box on which snapshots are taken.

    The first `LAYER` rows and columns absorb. The mesh is one periodic list of nodes, row after row, so a
    wave that leaves by either side crosses that one layer.
    """

    spacing: float
    lowest_permittivity: float

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """Rows and columns, absorber included."""

    @property
    @abstractmethod
    def box_corner(self) -> tuple[int, int]:
        """Row and column of the box's first node."""

    @property
    @abstractmethod
    def box_shape(self) -> tuple[int, int]:
        """Its rows and columns, the latter `COLUMN_BLOCK` at least."""

    @property
    def time_step(self) -> float:
        return COURANT * self.spacing * math.sqrt(self.lowest_permittivity)

    @property
    def absorber_courant(self) -> float:
        """Cells a step of the waves that the absorber is tuned to."""
        return self.time_step / self.spacing

    def warp(self, frequency: np.ndarray) -> np.ndarray:
        """The angular frequency at which leapfrog solves the problem at `frequency` with no time error."""
        return 2 / self.time_step * np.arcsin(np.pi * frequency * self.time_step)

    def loss_response(self, frequency: np.ndarray) -> np.ndarray:
        """Centred in time, a conductivity acts as this multiple of itself. Divide it by their mean."""
        return np.cos(self.warp(frequency) * self.time_step / 2)

    def derivative_factors(self, frequency: np.ndarray) -> np.ndarray:
        """(3, K): an echo's change over ∫ E_sent E_adjoint δ dx, where δ is δε, δσ and δV in turn."""
        omega, response = 2 * np.pi * frequency, self.loss_response(frequency)
        return np.array([1j * omega, -response / response.mean(), -1j * response**2 / omega])

    def coefficients(
        self, permittivity: np.ndarray, conductivity: np.ndarray, metal: np.ndarray | None = None
    ) -> "Update":
        """The step's coefficients for a medium on every node, held above the lowest permittivity.

        metal: on the box, each node's signed distance from the conductors, in cells.
        """
        courant, inertia = self.time_step / self.spacing, np.maximum(permittivity, self.lowest_permittivity)
        walls = None
        if metal is not None:
            (row, column), walls = self.box_corner, np.zeros(self.shape, np.float32)
            walls[row : row + metal.shape[0], column : column + metal.shape[1]] = wall(metal)
            inertia = inertia + courant**2 * walls / 4  # V E is averaged over three times, to stay stable
        loss = np.maximum(conductivity, -MOST_GAIN / self.spacing) * self.time_step / 2
        gain, keep = courant**2 / (inertia + loss), 2 * inertia / (inertia + loss)
        return Update(gain.astype(np.float32), keep.astype(np.float32) if loss.any() else None, walls)


def in_whole_blocks(rows: int, columns: int) -> tuple[int, int]:
    """The least shape that the kernels can step."""
    return ROW_BLOCK * -(-rows // ROW_BLOCK), COLUMN_BLOCK * -(-columns // COLUMN_BLOCK)


@dataclass(frozen=True)
class Grid(Mesh):
    """A square of permittivity 1 with a medium of radius `support` and, round it, the ring of sources."""

    spacing: float
    support: float
    ring_radius: float
    lowest_permittivity: float
    clearance: int = 1  # cells between the ring and the absorber
    conductivity: float = 0.0  # of the whole plane

    @classmethod
    def around(
        cls, support: float, spacing: float, lowest_permittivity: float, nearest_source: float = math.inf
    ) -> "Grid":
        """The smallest grid for a medium. The ring keeps inside the antenna where there is room."""
        ring = min(support + RING_GAP * spacing, max(nearest_source, support + spacing))
        return cls(spacing, support, ring, lowest_permittivity)

    @property
    def shape(self) -> tuple[int, int]:
        side = LAYER + max(
            2 * (round(self.ring_radius / self.spacing) + self.clearance) + 1, len(self.axis) + 2
        )
        return in_whole_blocks(side, side)

    @property
    def centre(self) -> tuple[int, int]:
        """Row and column of the origin."""
        rows, columns = self.shape
        return (LAYER + rows) // 2, (LAYER + columns) // 2

    @cached_property
    def axis(self) -> np.ndarray:
        """Coordinates, the same in x and y, of the box: the square of nodes that holds the medium."""
        half = max(math.ceil(self.support / self.spacing), COLUMN_BLOCK // 2)
        return self.spacing * np.arange(-half, half + 1)

    @property
    def box_corner(self) -> tuple[int, int]:
        return self.centre[0] - len(self.axis) // 2, self.centre[1] - len(self.axis) // 2

    @property
    def box_shape(self) -> tuple[int, int]:
        return len(self.axis), len(self.axis)

    def node_indices(self, offsets: np.ndarray) -> np.ndarray:
        """Positions in the list of nodes of `offsets` (P, 2): whole cells from the origin, as (x, y)."""
        return (self.centre[0] + offsets[:, 1]) * self.shape[1] + self.centre[1] + offsets[:, 0]

    def update(
        self,
        permittivity: np.ndarray | float,
        conductivity: np.ndarray | None = None,
        response: float = 1.0,
        metal: np.ndarray | None = None,
    ) -> "Update":
        """The step's coefficients for a medium on the box, whose `conductivity` adds to the plane's.

        response: the mean `loss_response` over the band.
        """
        (row, column), side = self.box_corner, len(self.axis)
        box = np.s_[row : row + side, column : column + side]
        inertia, loss = np.ones(self.shape), np.full(self.shape, float(self.conductivity))
        inertia[box] = permittivity
        if conductivity is not None:
            loss[box] += conductivity
        return self.coefficients(inertia, loss / response, metal)

    def wavenumber(self, frequency: float) -> complex:
        """Outside the medium. It is a float where there is no loss."""
        omega = 2 * np.pi * frequency
        return omega * (1 + 1j * self.conductivity / omega) ** 0.5 if self.conductivity else omega


@dataclass(frozen=True, eq=False)
class Update:
    """u⁺ = u⁻ + keep·(u − u⁻) + gain·(h² Δu − wall·u + source), each (rows, columns).

    Without loss there is no `keep`, which is then 2. Without conductors there is no `wall`.
    """

    gain: np.ndarray
    keep: np.ndarray | None
    wall: np.ndarray | None = None
