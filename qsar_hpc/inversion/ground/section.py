"""All the unknowns of a line, by name and as one vector."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import scipy  # it loads `sparse` on first use

from qsar_hpc.inversion.ground.antenna import LEAST_GAIN, Antenna
from qsar_hpc.inversion.ground.cylinders import COVER, FILLING, RADIUS, Cylinders
from qsar_hpc.inversion.ground.diffraction import Diffraction
from qsar_hpc.inversion.ground.line import Line
from qsar_hpc.inversion.ground.strata import DENSEST, THINNEST, Strata

RADII = 0.02, 0.75  # wavelengths in the ground
SHALLOWEST = 0.05  # likewise


@dataclass(frozen=True, eq=False)
class Section:
    """The `strata` (P, 3L) under a line, its `bodies`, and its `antenna`.

    expected, spread: (3L,) each value of the strata before the echoes are seen, and one standard deviation of
        its mean along the line. A value with no spread is held.
    diffraction: None if each trace hears only the layers straight under it.
    sized: if not, the bars' radii are held. A real antenna's beam and gain would pass for them.
    damp_top: the first interface has no echo to show for it, so its two layers are reported as one.
    """

    strata: Strata
    expected: np.ndarray
    spread: np.ndarray
    bodies: Cylinders
    antenna: Antenna
    diffraction: Diffraction | None = None
    sized: bool = True
    damp_top: bool = False

    @property
    def vector(self) -> np.ndarray:
        parts = self.strata.values, self.bodies.values, self.antenna.values, self.antenna.common
        return np.concatenate([part.ravel() for part in parts])

    @property
    def places(self) -> list[np.ndarray]:
        """Where the strata (P, 3L), the bodies (B, 5), the antenna (N,) and its own wave (T,) lie in it."""
        parts = self.strata.values, self.bodies.values, self.antenna.values, self.antenna.common
        starts = np.cumsum([0, *(part.size for part in parts)])
        return [
            start + np.arange(part.size).reshape(part.shape)
            for start, part in zip(starts, parts, strict=False)
        ]

    @property
    def free(self) -> np.ndarray:
        """Whether each entry of the vector is unknown."""
        own = (np.arange(5) < FILLING) | ~self.bodies.metal[:, None]
        own[:, RADIUS] = self.sized | ~self.bodies.metal
        ground = np.tile(self.spread > 0, len(self.strata.values))
        return np.concatenate([ground, own.ravel(), self.antenna.spread > 0, self.antenna.common_spread > 0])

    def at(self, vector: np.ndarray) -> "Section":
        strata, bodies, values, common = (vector[place] for place in self.places)
        return replace(
            self,
            strata=Strata(strata),
            bodies=Cylinders(bodies, self.bodies.metal),
            antenna=replace(self.antenna, values=values, common=common),
        )

    def stepped(self, line: Line, step: np.ndarray) -> "Section":
        """After a `step` of the vector, bent so that the interfaces' delays change in proportion to it.

        The echoes fix delays far better than depths, and a straight step would leave that narrow valley.
        """
        bounds, vector = self.bounds(line), self.vector
        step = np.where(self.free, np.clip(vector + step, *bounds) - vector, 0)
        moved, near = self.at(vector + step), self.at(vector + 1e-4 * step).strata
        if not self.spread[self.strata.columns[2]].any():
            return moved
        delays = self.strata.delays + (near.delays - self.strata.delays) / 1e-4
        strata = moved.strata.timed(delays)
        return replace(moved, strata=strata)

    def bounds(self, line: Line) -> np.ndarray:
        """(2, len(vector)) the least and the most of each entry."""
        limits = np.array([[-np.inf], [np.inf]]) * np.ones(len(self.vector))
        strata, bodies, values, _ = self.places
        limits[:, strata] = self.strata.bounds()[:, None]
        sizes = np.log(np.array([(SHALLOWEST, 1e3), RADII]) / line.index)
        own = [(line.x[0] - line.reach / 2, line.x[-1] + line.reach / 2), *sizes, (0, np.log(90)), (0, 0.4)]
        limits[:, bodies] = np.transpose(own)[:, None]
        limits[0, values[0]] = LEAST_GAIN
        return limits

    def footing(self, line: Line) -> "scipy.sparse.csr_array":
        """(B, P) the weights by which the ground round each body is the mean of that under the traces."""
        width = max(line.offset / 2, 0.25 / line.index, line.spacing)
        span = np.arange(-(reach := int(2 * width / line.spacing) + 1), reach + 1)
        x = np.clip(self.bodies.x, line.x[0], line.x[-1])[:, None]
        traces = np.clip(np.searchsorted(line.x, x) + span, 0, len(line.x) - 1)
        weights = np.exp(-np.minimum(((line.x[traces] - x) / width) ** 2, 50))
        weights /= weights.sum(axis=1, keepdims=True)
        rows = np.repeat(np.arange(len(x)), len(span))
        return scipy.sparse.csr_array((weights.ravel(), (rows, traces.ravel())), (len(x), len(line.x)))

    def grounds(self, line: Line) -> Strata:
        """(B, 3L) the strata round each body."""
        return Strata(self.footing(line) @ self.strata.values)

    def retimed(
        self, line: Line, permittivity: np.ndarray, conductivity: np.ndarray, delays: np.ndarray
    ) -> "Section":
        """In other layers, each (P, L), whose interfaces lie at `delays` (P, L − 1). Bodies keep theirs."""
        old, bodies, permittivity = self.strata, self.bodies, np.clip(permittivity, 1, DENSEST)
        new = replace(self, strata=Strata.of(old.height, permittivity, conductivity, delays).timed(delays))
        values = bodies.values.copy()
        values[:, COVER] = np.log(
            np.maximum(new.grounds(line).depth(self.grounds(line).delay(bodies.cover)), THINNEST)
        )
        return replace(new, bodies=Cylinders(values, bodies.metal))

    def detours(self, line: Line, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """(len(rows), 2, R) for those bodies, and the senders and receivers of the traces at `x` (R,).

        It is how much later a wave arrives along a straight ray, and as an imaginary part how much fainter,
        than if the ground on its way were the body's own.
        """
        bodies, own = self.bodies[rows], Strata(self.grounds(line).values[rows])
        there, here = (
            np.sqrt(ground.permittivity) + 0.5j * ground.conductivity / np.sqrt(ground.permittivity)
            for ground in (self.strata, own)
        )
        place, depth = bodies.x[:, None, None], bodies.depth[:, None]
        edges = np.minimum(np.column_stack([0 * depth, own.bottom, depth]) / depth, 1)[..., None, None]
        aside = np.array([x - line.offset / 2, x + line.offset / 2]) - place
        late = np.zeros(aside.shape, complex)
        for layer, share in product(range(own.count), (np.arange(6) + 0.5) / 6):
            top, length = edges[:, layer], edges[:, layer + 1] - edges[:, layer]
            crossed = np.interp(place + aside * (1 - top - share * length), line.x, there[:, layer])
            late += (crossed - here[:, layer, None, None]) * length / 6
        return late * np.hypot(depth[..., None], aside)
