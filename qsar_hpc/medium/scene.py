"""A scene: bodies of given permittivity and conductivity in a background. SI throughout."""

from dataclasses import dataclass, field

import numpy as np

from qsar_hpc.medium.layers import layer_averages, layer_profile
from qsar_hpc.medium.raster import (
    MOST_GAIN,
    REACH,
    SUPERSAMPLING,
    fine_axis,
    low_pass,
    raise_to,
    sharpen,
    signed_distance,
)
from qsar_hpc.medium.shapes import Disk, Pixels, Point, Shape
from qsar_hpc.radar.background import Background
from qsar_hpc.radar.units import IMPEDANCE
from qsar_hpc.summary import summarised

LOWEST_PERMITTIVITY = 0.3  # that the filter's undershoot may reach; the time step follows it
OPAQUE = 30.0  # σ Z₀ × depth past which next to nothing gets through, and a conductor counts as metal
EDGE_LOSS = 5.0  # σ Z₀ × cell, at the most, of a node on a conductor's outline
THINNEST_WIRE = 0.5  # cells across
PICTURE_SAMPLES = 5  # to a cell, at which a picture's outline is looked for
ROWS_AT_ONCE, COLUMNS_AT_ONCE = 256, 4096  # of sub-cells


@summarised
@dataclass(frozen=True, eq=False)
class Body:
    """A shape of relative `permittivity` and `conductivity` (S/m). `Pixels` may have a map of either."""

    shape: Shape
    permittivity: float | np.ndarray = 1.0
    conductivity: float | np.ndarray = 0.0

    def material(self, x: np.ndarray, y: np.ndarray) -> list[float | np.ndarray]:
        """The permittivity and conductivity at points, were they inside."""
        return [
            self.shape.look_up(value, x, y)
            if isinstance(self.shape, Pixels) and isinstance(value, np.ndarray)
            else value
            for value in (self.permittivity, self.conductivity)
        ]

    def bounds(self) -> np.ndarray:
        """The least and greatest x and y, (2, 2)."""
        points, radius = self.shape.hull()
        return np.array([points.min(axis=0) - radius, points.max(axis=0) + radius])

    def reach(self, centre: Point) -> float:
        """The distance of its farthest point from `centre`."""
        points, radius = self.shape.hull()
        return float(np.linalg.norm(points - centre, axis=1).max() + radius)

    def metal_above(self, cell: float) -> float:
        """The conductivity at which a grid of this `cell` size can no longer follow the field inside."""
        return OPAQUE / (IMPEDANCE * min(cell, self.shape.thickness or cell))


@summarised
@dataclass(frozen=True, eq=False)
class Scene:
    """Bodies in a background. Later ones cover earlier ones."""

    bodies: tuple[Body, ...]
    background: Background = field(default_factory=Background)

    @property
    def densest(self) -> float:
        """The greatest permittivity, the background's included."""
        return max(
            [*self.background.permittivity, *(float(np.max(body.permittivity)) for body in self.bodies)]
        )

    @property
    def highest_conductivity(self) -> float:
        """S/m."""
        return max([0.0, *(float(np.max(body.conductivity)) for body in self.bodies)])

    def sample(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The permittivity and the conductivity (ny, nx) at the nodes of the axes `x` and `y`."""
        permittivity, conductivity = (np.tile(layers, len(x)) for layers in self.background.at(y[:, None]))
        maps = permittivity, conductivity
        for body in self.bodies:
            inside = body.shape.distance(x, y[:, None]) <= 0
            for values, own in zip(maps, body.material(x, y[:, None]), strict=True):
                np.copyto(values, own, where=inside)
        return maps

    def rasterise(
        self, x: np.ndarray, y: np.ndarray, layers: tuple[np.ndarray, np.ndarray] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Band-limited permittivity and conductivity (ny, nx), for a solver on evenly spaced, rising axes.

        layers: the background as the solver has drawn it, each (ny, 1).
        Metal is left out, since `conductors` draws it.
        """
        contrast = np.zeros((2, len(y), len(x)))
        cell = max(x[1] - x[0], y[1] - y[0])
        if self.bodies:
            bounds = np.array([body.bounds() for body in self.bodies])
            low, high = bounds[:, 0].min(axis=0), bounds[:, 1].max(axis=0)
            fine_x, fine_y = fine_axis(x, low[0], high[0]), fine_axis(y, low[1], high[1])
            for start in range(0, len(fine_x), COLUMNS_AT_ONCE):
                columns = fine_x[start : start + COLUMNS_AT_ONCE]
                near = slice(*np.searchsorted(x, columns[[0, -1]] + (REACH + 2) * cell * np.array([-1, 1])))
                along_x = low_pass(x[near], columns).T
                for first in range(0, len(fine_y), ROWS_AT_ONCE):
                    rows = fine_y[first : first + ROWS_AT_ONCE]
                    contrast[..., near] += low_pass(y, rows) @ (
                        self._draw(columns, rows, bounds, cell) @ along_x
                    )
        permittivity, loss = layers or layer_profile(self.background, y, LOWEST_PERMITTIVITY)
        lossy = raise_to(loss + contrast[1], -MOST_GAIN / (IMPEDANCE * cell))
        lossy = np.minimum(lossy, sharpen(np.maximum(lossy, 0), EDGE_LOSS / (IMPEDANCE * cell)))
        return raise_to(permittivity + contrast[0], LOWEST_PERMITTIVITY), lossy

    def conductors(self, x: np.ndarray, y: np.ndarray) -> np.ndarray | None:
        """Each node's signed distance (ny, nx) from the metal, in cells; None if there is no metal."""
        cell, metal = max(x[1] - x[0], y[1] - y[0]), None
        for body in self.bodies:
            if metal is not None or np.max(body.conductivity) > body.metal_above(cell):
                whole, own = _distance(body, x, y, cell)
                covers = np.min(body.conductivity) <= body.metal_above(cell)
                metal = (
                    own if metal is None else np.minimum(np.maximum(metal, -whole) if covers else metal, own)
                )
        return metal

    def _draw(self, x: np.ndarray, y: np.ndarray, bounds: np.ndarray, cell: float) -> np.ndarray:
        """ε and the conductivity of all but metal, less the background's, (2, ny, nx), by sub-cell."""
        maps = np.zeros((2, len(y), len(x)))
        step = cell / SUPERSAMPLING
        layers = layer_averages(self.background, y, step)[:, :, None]
        for body, (low, high) in zip(self.bodies, bounds, strict=True):
            columns = slice(*np.searchsorted(x, [low[0] - step, high[0] + step]))
            rows = slice(*np.searchsorted(y, [low[1] - step, high[1] + step]))
            points = x[columns], y[rows, None]
            depth = 0.5 - body.shape.distance(*points) / step
            # A plate thinner than a sub-cell ends again within it.
            covered = np.clip(depth, 0, 1)
            if 0 < body.shape.thickness < step:
                covered -= np.clip(depth - body.shape.thickness / step, 0, 1)
            permittivity, conductivity = body.material(*points)
            covered *= conductivity <= body.metal_above(cell)
            own = permittivity, np.minimum(conductivity, body.metal_above(cell))
            for values, value, around in zip(maps[:, rows, columns], own, layers[:, rows], strict=True):
                values += covered * (value - around - values)
        return maps


def _distance(body: Body, x: np.ndarray, y: np.ndarray, cell: float) -> tuple[np.ndarray, np.ndarray]:
    """The signed distances (ny, nx) in cells from all of a body, and from that part of it which is metal."""
    shape, threshold = body.shape, body.metal_above(cell)
    if not isinstance(shape, Pixels):
        distance = shape.distance(x, y[:, None]) / cell
        if body.conductivity <= threshold:
            return distance, np.full(distance.shape, np.inf)
        # A foil must stay unbroken, so it is a cell thick at least. A wire may be thinner.
        return distance, distance - max(
            0, (THINNEST_WIRE if isinstance(shape, Disk) else 1) - shape.thickness / cell
        ) / 2
    offsets = (np.arange(PICTURE_SAMPLES) - PICTURE_SAMPLES // 2) * cell / PICTURE_SAMPLES
    points = (x[:, None] + offsets).ravel(), (y[:, None] + offsets).reshape(-1, 1)
    inside, nodes = shape.distance(*points) <= 0, np.s_[PICTURE_SAMPLES // 2 :: PICTURE_SAMPLES]
    whole, metal = (
        signed_distance(mask)[nodes, nodes] / PICTURE_SAMPLES
        for mask in (inside, inside & (body.material(*points)[1] > threshold))
    )
    return whole, metal
