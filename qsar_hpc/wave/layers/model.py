"""Flat layers, with the antennas on the grid: the site under a surface. Solver units, exp(−iωt).

A trace feels only what its record can reach. So the line is cut into tiles, each solved on a window of the
box: the cost is linear in the line's length, and the Jacobian is banded. The tiles do not depend on the
share, so neither do the echoes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.medium.layers import layer_profile
from qsar_hpc.wave.absorber import LAYER
from qsar_hpc.wave.conductor import REACH
from qsar_hpc.wave.device import Device, DeviceArray
from qsar_hpc.wave.grid import COLUMN_BLOCK, COURANT
from qsar_hpc.wave.layers.rays import Arrivals, least_times
from qsar_hpc.wave.layers.tile import Tile
from qsar_hpc.wave.layers.window import SPREAD, Strata, TileMesh
from qsar_hpc.wave.model import Prediction
from qsar_hpc.wave.probe import LEAD, TAPER, PointProbe, ramp
from qsar_hpc.wave.projection import Projection
from qsar_hpc.wave.ring import Sources
from qsar_hpc.wave.site import Cost, Discretisation, Site

MARGIN = 3  # nodes beyond the region, for a band-limited edge
CLEARANCE = 6  # nodes between the absorber and the highest or lowest thing
CELLS_ACROSS = 6  # the region's shorter side, at the least
MOST_NODES = 4000  # from top to bottom, or from an antenna to the region
APERTURE = 0.85  # of the farthest that a record reaches. Beyond it, echoes are both grazing and last
TILE_LENGTH = 0.6  # of the reach. Shorter tiles have narrower windows, but share fewer solves


@dataclass(frozen=True, eq=False)
class Layers(Site):
    """bounds: the lower left and upper right corners of the region, (2, 2)."""

    bounds: np.ndarray

    @cached_property
    def listeners(self) -> np.ndarray:
        """The elements that listen, (S, R, N, 2)."""
        return self.sources.positions[:, None] if self.receivers is None else self.receivers[:, :, None]

    @cached_property
    def earliest(self) -> np.ndarray:
        outward, back = (
            least_times(self.background, points, self.bounds).min(axis=-1)
            for points in (self.sources.positions[:, None], self.listeners)
        )
        return outward + back

    def model(
        self, device: Device, discretisation: Discretisation, share: slice = slice(None)
    ) -> "LayeredModel":
        return LayeredModel(self, device, discretisation, share)

    def cost(self, discretisation: Discretisation) -> Cost:
        # An estimate, for a window as wide as two tiles. A record reaches half its length to each side.
        spacing, (length, depth) = discretisation.spacing(self.background), np.ptp(self.bounds, axis=0)
        record = (
            float(self.earliest.max())
            + discretisation.duration
            + (LEAD + TAPER) / discretisation.frequency[-1]
        )
        reach = record / math.sqrt(max(self.background.permittivity))
        height = max(depth, np.ptp([*self.bounds[:, 1], *self.listeners[..., 1].ravel()]))
        rows, columns = (int(size / spacing) + 2 * LAYER for size in (height, min(length, 1.5 * reach)))
        steps = math.ceil(record / (COURANT * spacing * math.sqrt(discretisation.lowest)))
        solves = min(self.listeners[..., 0].size + len(self.sources), columns)
        fields = 8 * rows * columns * len(discretisation.frequency)
        return Cost((rows, columns), steps, min(1.0, reach / length), 4 * fields, 0, solves * fields)


class LayeredModel:
    """`wave.site.Model` on windows of a line."""

    def __init__(self, layers: Layers, device: Device, discretisation: Discretisation, share: slice) -> None:
        self.device, self.frequency, self._layers = device, discretisation.frequency, layers
        self._points = np.hstack(
            [layers.sources.positions, layers.listeners.reshape(len(layers.sources), -1, 2)]
        )
        self._ends = layers.earliest.max(axis=1) + discretisation.duration  # of each slow time's record
        self._fade = TAPER / self.frequency[-1]
        self._lay_out(discretisation)
        self._mine = np.arange(len(layers.sources))[share]
        longest = self._ends.max() + 2 * self._fade
        self._arrivals = Arrivals(layers.background, self.y, self._strata.spacing, longest)
        self._tiles: list[tuple[np.ndarray, Tile]] = []
        self.windows: list[slice] = [slice(0)] * len(self._mine)
        self._weights: list[DeviceArray] = [None] * len(self._mine)
        self._per_current = np.empty((len(self._mine), len(self.frequency)), complex)
        for slow_times in self._groups():
            self._add_tile(slow_times)
        self.working_bytes = max((tile.working_bytes for _, tile in self._tiles), default=0)

    def predict(
        self,
        permittivity: np.ndarray,
        conductivity: np.ndarray | None = None,
        project: Sequence[Projection] | None = None,
        metal: np.ndarray | None = None,
    ) -> Prediction:
        change = (
            permittivity,
            np.broadcast_to(0.0, permittivity.shape) if conductivity is None else conductivity,
        )
        echo = np.empty((len(self._mine), self._layers.listeners.shape[1], len(self.frequency)), complex)
        sensitivity: dict[int, DeviceArray] = {}
        for members, tile in self._tiles:
            within = tile.window.columns
            walls = None if metal is None or metal[:, within].min() >= REACH else metal[:, within]
            echo[members], fields = tile.solve(
                (change[0][:, within], change[1][:, within]), bool(project), walls
            )
            if project:
                integrate = partial(self._integrals, tile, fields, project)
                sensitivity.update(zip(members, self.device.map(integrate, enumerate(members)), strict=True))
                del fields, integrate  # before the next tile's are made
        return Prediction(echo, [sensitivity[index] for index in sorted(sensitivity)])

    def derivative_scale(self, slow_time: int) -> np.ndarray:
        return self._tiles[0][1].window.derivative_factors(self.frequency) * self._per_current[slow_time] ** 2

    def _integrals(
        self, tile: Tile, fields: DeviceArray, project: Sequence[Projection], member: tuple[int, int]
    ) -> DeviceArray:
        place, index = member
        return project[index](tile.products(fields, place, self.windows[index], self._weights[index]))

    def _lay_out(self, discretisation: Discretisation) -> None:
        """Choose the nodes, and draw the background on them."""
        (left, low), (right, high) = self._layers.bounds
        heights, whole = self._points[..., 1], self._layers.background
        # An interface matters if its echo comes within the record.
        crossing = whole.thicknesses(
            np.clip(whole.interfaces, heights.min(), heights.max()), whole.interfaces
        )
        heard = 2 * crossing @ np.sqrt(whole.permittivity) < self._ends.max() + self._fade
        span = [low, high, heights.min(), heights.max(), *np.array(whole.interfaces)[heard]]
        layers = whole.between(min(span) - 1e-9, max(span))
        spacing = min(discretisation.spacing(layers), min(right - left, high - low) / CELLS_ACROSS)
        if (nodes := max(np.ptp(span), self._layers.earliest.max() / 2) / spacing) > MOST_NODES:
            raise InputError(
                f"the antennas and the region's far side are {nodes:.0f} grid nodes apart, and the limit is "
                f"{MOST_NODES}. Check that all positions are in metres, or map less depth or a lower band"
            )
        # Half way between two rows, the interface nearest the antennas needs next to no undershoot.
        level = min(layers.interfaces, key=lambda y: abs(y - heights.mean()), default=high) + spacing / 2
        rows = np.arange(
            math.ceil((low - level) / spacing) - MARGIN, math.floor((high - level) / spacing) + MARGIN + 1
        )
        columns = max(math.floor((right - left) / spacing) + 2 * MARGIN + 1, COLUMN_BLOCK)
        self.x = (left + right) / 2 + spacing * (np.arange(columns) - (columns - 1) / 2)
        self.y = level + spacing * rows
        first = math.floor((min(span) - self.y[0]) / spacing) - SPREAD - CLEARANCE
        last = math.ceil((max(span) - self.y[0]) / spacing) + SPREAD + CLEARANCE
        self.lowest = min(discretisation.lowest, *layers.permittivity)
        profile = layer_profile(layers, self.y[0] + spacing * np.arange(first, last + 1), self.lowest)
        self._strata = Strata(spacing, first, *profile)
        self.background = profile[0][-first:][: len(rows)], profile[1][-first:][: len(rows)]

    def _groups(self) -> list[np.ndarray]:
        """The slow times of each tile, on whatever rank."""
        middle = self._points[..., 0].mean(axis=1)
        length = max(TILE_LENGTH * self._reach(np.array([self._ends.argmin()])), LAYER * self._strata.spacing)
        count = max(1, int(np.ptp(middle) / length))
        tile = np.minimum((middle - middle.min()) / (np.ptp(middle) or 1) * count, count - 1).astype(int)
        order = np.argsort(tile, kind="stable")
        return np.split(order, 1 + np.flatnonzero(np.diff(tile[order])))

    def _add_tile(self, slow_times: np.ndarray) -> None:
        """Prepare those of a tile's `slow_times` that are in the share."""
        members = np.flatnonzero(np.isin(self._mine, slow_times))
        if not len(members):
            return
        layers, mine, along = self._layers, self._mine[members], self._steps(self._points[slow_times])[..., 0]
        window = TileMesh(
            self._strata, self.lowest, len(self.y), self._columns(slow_times), along.min(), along.max()
        )
        probe = PointProbe(window, self.frequency[-1], self._ends[slow_times].max())
        senders = Sources(self._steps(layers.sources.positions[mine]), layers.sources.weights[mine])
        receivers = None if layers.receivers is None else self._steps(layers.receivers[mine])
        tile = Tile(self.device, probe, window, self.frequency, senders, receivers)
        self._tiles.append((members, tile))
        self._per_current[members] = tile.per_current
        for index, slow_time in zip(members, mine, strict=True):
            self.windows[index], weight = self._felt(slow_time, window.columns, probe.end)
            self._weights[index] = self.device.xp.asarray(weight.astype(np.float32))

    def _felt(self, slow_time: int, columns: slice, end: float) -> tuple[slice, np.ndarray]:
        """Which of a tile's `columns` a slow time feels, and the weight (R, ny, n) of its products there.

        A product of two records lasts twice as long as they do, and its second half would wrap round into
        the first. So each node fades as the record does when its echo arrives.
        """
        outward = self._first_heard(self._layers.sources.positions[slow_time], columns)
        back = np.array(
            [self._first_heard(elements, columns) for elements in self._layers.listeners[slow_time]]
        )
        weight = ramp((end - outward - back) / self._fade)
        live = np.flatnonzero(weight.any(axis=(0, 1)))
        start, stop = (live[0], live[-1] + 1) if len(live) else (0, 0)
        kept = _at_least_a_block(start, stop, weight.shape[-1])
        return slice(columns.start + kept.start, columns.start + kept.stop), weight[..., kept]

    def _first_heard(self, elements: np.ndarray, columns: slice) -> np.ndarray:
        """When the first of `elements` (N, 2) is heard at the nodes (ny, n) of the box's `columns`."""
        return reduce(np.minimum, (self._arrivals.at(point, self.x[columns]) for point in elements))

    def _reach(self, slow_times: np.ndarray) -> float:
        """How far beyond the outermost of their antennas the records of `slow_times` feel the region."""
        (_, low), (_, high) = self._layers.bounds
        one_way = (self._ends[slow_times].max() + self._fade / 2) / 2
        return APERTURE * self._arrivals.reach(
            self._points[slow_times, :, 1], one_way, (self.y >= low) & (self.y <= high)
        )

    def _columns(self, slow_times: np.ndarray) -> slice:
        """The columns of the box within the reach of `slow_times`."""
        along, reach = self._points[slow_times, :, 0], self._reach(slow_times)
        start, stop = np.searchsorted(self.x, [along.min() - reach, along.max() + reach])
        return _at_least_a_block(start, stop, len(self.x))

    def _steps(self, points: np.ndarray) -> np.ndarray:
        return (points - (self.x[0], self.y[0])) / self._strata.spacing


def _at_least_a_block(start: int, stop: int, count: int) -> slice:
    """A range of `count` columns, widened to what the kernels need."""
    first = max(0, min(start, count - COLUMN_BLOCK, (start + stop - COLUMN_BLOCK) // 2))
    return slice(int(first), int(max(stop, first + COLUMN_BLOCK)))
