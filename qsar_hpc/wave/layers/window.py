"""One window of a line: its mesh, and antennas anywhere between the mesh's nodes. Solver units.

A node is named by its whole steps in x and y from the first node of the model's box.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qsar_hpc.wave.absorber import LAYER
from qsar_hpc.wave.grid import Mesh, Update, in_whole_blocks
from qsar_hpc.wave.ring import Sources

SPREAD = 4  # nodes on each side of a point
KAISER_SHAPE = 6.31  # the best for four nodes a wavelength (Hicks, Geophysics 67 (2002) 156)
SIDE_CLEARANCE = 4  # nodes between the absorber and anything at the ends of a window


@dataclass(frozen=True, eq=False)
class Strata:
    """The background on the rows that every window has, absorber aside.

    first_row: the y of the first, in steps.
    permittivity, conductivity: (rows, 1).
    """

    spacing: float
    first_row: int
    permittivity: np.ndarray
    conductivity: np.ndarray


class TileMesh(Mesh):
    """The mesh that holds the box's `rows` and `columns`, and points from `left` to `right` steps in x."""

    def __init__(
        self, strata: Strata, lowest: float, rows: int, columns: slice, left: float, right: float
    ) -> None:
        self.spacing, self.lowest_permittivity = strata.spacing, lowest
        self.strata, self.columns, self._rows = strata, columns, rows
        first = min(columns.start, math.floor(left) - SPREAD) - SIDE_CLEARANCE
        width = max(columns.stop, math.ceil(right) + SPREAD) + SIDE_CLEARANCE - first
        self._shape = in_whole_blocks(LAYER + len(strata.permittivity), LAYER + width)
        self._corner = LAYER - strata.first_row, (LAYER + self._shape[1] - width) // 2 - first

    @property
    def shape(self) -> tuple[int, int]:
        return self._shape

    @property
    def box_corner(self) -> tuple[int, int]:
        return self._corner[0], self._corner[1] + self.columns.start

    @property
    def box_shape(self) -> tuple[int, int]:
        return self._rows, self.columns.stop - self.columns.start

    @property
    def absorber_courant(self) -> float:
        """One absorber must serve every layer, so it is tuned to the middle of their speeds."""
        permittivity = self.strata.permittivity
        return self.time_step / self.spacing / float(permittivity.min() * permittivity.max()) ** 0.25

    def node_indices(self, nodes: np.ndarray) -> np.ndarray:
        """Positions in the list of nodes of `nodes` (P, 2)."""
        return (self._corner[0] + nodes[:, 1]) * self.shape[1] + self._corner[1] + nodes[:, 0]

    def update(
        self,
        change: tuple[np.ndarray | float, np.ndarray | float],
        response: float,
        metal: np.ndarray | None = None,
    ) -> Update:
        """The step's coefficients for a `change` of permittivity and conductivity on this window's box.

        response: the mean `loss_response` over the band.
        """
        (rows, columns), (row, column), half = self.shape, self.box_corner, LAYER // 2
        maps = []
        for profile, added in zip((self.strata.permittivity, self.strata.conductivity), change, strict=True):
            padded = np.pad(profile[:, 0], (half, rows - half - len(profile)), "edge")
            # The absorber's first half continues the last row, and the end of the row before.
            values = np.roll(np.repeat(padded, columns), half * (columns + 1)).reshape(rows, columns)
            values[row : row + self._rows, column : column + self.box_shape[1]] += added
            maps.append(values)
        return self.coefficients(maps[0], maps[1] / response, metal)


def spread(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes (..., 2·SPREAD) along one axis that stand for points at `steps` (...), and their weights."""
    nodes = np.floor(steps).astype(int)[..., None] + np.arange(1 - SPREAD, SPREAD + 1)
    offset = nodes - steps[..., None]
    taper = np.i0(KAISER_SHAPE * np.sqrt(1 - (offset / SPREAD) ** 2)) / np.i0(KAISER_SHAPE)
    return nodes, np.sinc(offset) * taper


def on_nodes(antennas: Sources) -> tuple[np.ndarray, np.ndarray]:
    """The distinct nodes (P, 2) that stand for `antennas`, placed in steps, and their weights (A, P)."""
    (x, in_x), (y, in_y) = (spread(antennas.positions[..., axis]) for axis in (0, 1))
    weights = antennas.weights[..., None, None] * in_x[..., None, :] * in_y[..., :, None]
    antenna = np.broadcast_to(np.arange(len(antennas))[:, None, None, None], weights.shape)
    used = np.abs(weights) > 1e-9 * np.abs(weights).max()
    nodes, which = np.unique((x[..., None, :] + 1j * y[..., :, None])[used], return_inverse=True)
    matrix = sparse.coo_array((weights[used], (antenna[used], which)), (len(antennas), len(nodes)))
    return np.column_stack([np.real(nodes), np.imag(nodes)]).astype(int), matrix.toarray()


def fewest_solves(antennas: Sources) -> tuple[Sources, np.ndarray]:
    """The stations to solve for, and each of `antennas` as a sum of consecutive ones, (A, stations).

    Antennas at one place share a station. Where they are closer together than the nodes, there is a station
    in each column of nodes instead. That loses nothing, as the mesh knows an antenna only by its nodes.
    """
    count, elements = antennas.weights.shape
    if elements == 1:
        x, y = antennas.positions[:, 0].round(6).T
        choices = []
        for at, weights in ((x[:, None], np.ones((count, 1))), spread(x)):
            places, which = np.unique(y[:, None] + 1j * at, return_inverse=True)
            choices.append((places, which.reshape(at.shape), weights * antennas.weights))
        places, which, weights = min(choices, key=lambda choice: len(choice[0]))
        mixing = np.zeros((count, len(places)), complex)
        np.put_along_axis(mixing, which, weights, axis=1)
        return Sources.points(np.column_stack([places.imag, places.real])), mixing
    described = np.hstack([antennas.positions.reshape(count, -1).round(6), antennas.weights])
    _, first, which = np.unique(described, axis=0, return_index=True, return_inverse=True)
    return Sources(antennas.positions[first], antennas.weights[first]), np.eye(len(first))[which.ravel()]
