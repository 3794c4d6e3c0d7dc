"""Where one stretch gives way to the next, and how their values are faded together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from qsar_hpc.batch.stretches import Stretch
from qsar_hpc.results.bodies import FoundBody
from qsar_hpc.results.result import Result

FADE = 0.5  # of the margin, to each side of a cut. Beyond it, a stretch's own end spoils its map
CANDIDATES = 101  # places for a seam


@dataclass(frozen=True)
class Seam:
    """Values fade from `start` to `stop`, and bodies change hands at `x`. All in m."""

    start: float
    x: float
    stop: float

    def passed(self, x: np.ndarray) -> np.ndarray:
        """From 0 before the fade to 1 after it, smoothly."""
        if self.stop == self.start:
            return 1.0 * (x >= self.x)
        return np.sin(np.pi / 2 * np.clip((x - self.start) / (self.stop - self.start), 0, 1)) ** 2


@dataclass(frozen=True, eq=False)
class Part:
    """A stretch's result, between its two seams."""

    stretch: Stretch
    result: Result
    left: Seam = Seam(-math.inf, -math.inf, -math.inf)
    right: Seam = Seam(math.inf, math.inf, math.inf)

    def owns(self, x: np.ndarray | float) -> np.ndarray:
        return np.asarray((x >= self.left.x) & (x < self.right.x))

    def weight(self, x: np.ndarray) -> np.ndarray:
        return self.left.passed(x) - self.right.passed(x)

    def columns(self, x: np.ndarray) -> slice:
        """Those of the rising `x` that it has a share in."""
        return slice(*np.searchsorted(x, [self.left.start, self.right.stop]))


def shape_of(body: FoundBody) -> BaseGeometry:
    """Its outline, or else the disk of its area."""
    if len(body.outline) > 2:
        return shapely.Polygon(body.outline).buffer(0)
    return shapely.Point(body.centre).buffer(max(body.diameter / 2, 1e-9))


def with_seams(parts: Sequence[Part], length: tuple[float, float]) -> list[Part]:
    """The parts of a line that runs over `length`, m. Beside a lost stretch, a part ends at its core."""
    parts = list(parts)
    for number, part in enumerate(parts):
        start, stop = part.stretch.core
        after = parts[number + 1] if number + 1 < len(parts) else None
        if start > length[0] and math.isinf(part.left.x):
            part = replace(part, left=Seam(start, start, start))
        if after and after.stretch.core[0] == stop:
            seam = _seam(part, after)
            part, parts[number + 1] = replace(part, right=seam), replace(after, left=seam)
        elif stop < length[1]:
            part = replace(part, right=Seam(stop, stop, stop))
        parts[number] = part
    return parts


def _seam(before: Part, after: Part) -> Seam:
    """As far as can be from the bodies of both, so that both see each body on the same side."""
    (start, cut), stop = before.stretch.core, after.stretch.core[1]
    half = min(FADE * (before.stretch.span[1] - cut), (cut - start) / 2, (stop - cut) / 2)
    x = cut + half * np.linspace(-1, 1, CANDIDATES)
    clear = half - np.abs(x - cut)
    for body in (*before.result.bodies, *after.result.bodies):
        low, _, high, _ = shape_of(body).bounds
        if low > x[0] or high < x[-1]:  # one that fills the overlap is cut wherever the seam lies
            clear = np.minimum(clear, np.maximum(low - x, x - high))
    return Seam(cut - half, float(x[clear.argmax()]), cut + half)


def sampled(values: np.ndarray, axis: np.ndarray, at: np.ndarray, nearest: bool = False) -> np.ndarray:
    """`values` (..., N) on the rising `axis` (N,), at other places. They are held beyond its ends."""
    place = np.interp(at, axis, np.arange(len(axis)))
    closest = values[..., place.round().astype(int)]
    if nearest:
        return closest
    low, share = np.floor(place).astype(int), place % 1
    with np.errstate(invalid="ignore"):
        between = values[..., low] * (1 - share) + values[..., np.ceil(place).astype(int)] * share
    return np.where(np.isfinite(between), between, closest)


class Fade:
    """A weighted mean (..., X) of the parts' values, over those that have one."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._sum, self._weight = np.zeros(shape), np.zeros(shape, np.float32)

    def add(self, columns: slice, values: np.ndarray, weight: np.ndarray) -> None:
        weight = (weight * ~np.isnan(values)).astype(np.float32)
        self._sum[..., columns] += np.where(weight > 0, values, 0) * weight
        self._weight[..., columns] += weight

    def mean(self, otherwise: np.ndarray | float = math.nan) -> np.ndarray:
        """It takes the sum's memory, so ask only once."""
        np.divide(self._sum, self._weight, out=self._sum, where=self._weight > 0)
        np.copyto(self._sum, otherwise, where=self._weight == 0)
        return self._sum
