"""Closed curves, as (P, 2) points that run anticlockwise with the first not repeated. Any unit of length."""

from collections.abc import Callable, Iterable
from functools import cache

import contourpy
import numpy as np
import shapely
from scipy import ndimage, sparse
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from qsar_hpc.medium.raster import REACH, taps

FEWEST_POINTS, FEWEST_KNOTS = 24, 5
Ramp = Callable[
    [np.ndarray], np.ndarray
]  # the share of a node that a half plane covers, by its depth in cells


def polygon(outline: np.ndarray) -> BaseGeometry:
    """Its inside, without any loop that runs the wrong way."""
    whole = shapely.Polygon(outline)
    return whole if whole.is_valid else whole.buffer(0)


def outlines_of(area: BaseGeometry) -> list[np.ndarray]:
    """Round each of its pieces, with any holes filled."""
    rings = (one.exterior for one in shapely.get_parts(area) if one.geom_type == "Polygon" and one.area)
    return [np.array(ring.coords)[:-1][:: 1 if ring.is_ccw else -1] for ring in rings]


def union(outlines: Iterable[np.ndarray]) -> BaseGeometry:
    return shapely.union_all([polygon(one) for one in outlines])


def contours(table: np.ndarray, corner: tuple[float, float], side: float, level: float) -> list[np.ndarray]:
    """Round each piece of a `table` that is above a positive `level`. Its first pixel lies at `corner`."""
    lines = contourpy.contour_generator(z=np.pad(table, 1), line_type="Separate").lines(level)
    return outlines_of(union((np.asarray(one) - 1) * side + corner for one in lines if len(one) > 3))


def sides(outline: np.ndarray) -> np.ndarray:
    """From each point to the next, (P, 2)."""
    return np.roll(outline, -1, axis=0) - outline


def length(outline: np.ndarray) -> float:
    return float(np.hypot(*sides(outline).T).sum())


def evened(outline: np.ndarray, step: float, smoothing: float) -> np.ndarray:
    """With its points about `step` apart, and smoothed over a length of `smoothing` without shrinking."""
    along = np.append(0, np.cumsum(np.hypot(*sides(outline).T)))
    even = np.linspace(0, along[-1], max(FEWEST_POINTS, round(along[-1] / step)), endpoint=False)
    points = np.column_stack([np.interp(even, along[:-1], one, period=along[-1]) for one in outline.T])
    width = min(smoothing / even[1], len(points) / 16)
    once = ndimage.gaussian_filter1d(points, width, axis=0, mode="wrap")
    return 2 * once - ndimage.gaussian_filter1d(once, width, axis=0, mode="wrap")


def normals(outline: np.ndarray) -> np.ndarray:
    """Outward, (P, 2)."""
    tangent = ndimage.gaussian_filter1d(outline, 1.0, axis=0, order=1, mode="wrap")
    return tangent[:, ::-1] * (1, -1) / (np.hypot(*tangent.T)[:, None] + 1e-300)


def turns(outline: np.ndarray) -> np.ndarray:
    """The angle through which it turns at each point, which is the length that an outward shift there
    adds.
    """
    side = sides(outline) @ (1, 1j)
    return np.angle(side / np.roll(side, 1))


def modes(outline: np.ndarray, spacing: float, smoothness: float) -> np.ndarray:
    """(P, M): outward shifts at its points, for knots `spacing` apart.

    With independent amounts of unit variance, each knot shifts by about 1, and is like its neighbours over
    `smoothness` knots.
    """
    along = np.append(0, np.cumsum(np.hypot(*sides(outline).T)))
    count = max(FEWEST_KNOTS, round(along[-1] / spacing))
    apart = np.abs((along[:-1, None] * count / along[-1] - np.arange(count) + count / 2) % count - count / 2)
    splines = np.where(apart < 0.5, 0.75 - apart**2, np.maximum(1.5 - apart, 0) ** 2 / 2)
    power = 1 / (1 + (2 * smoothness * np.sin(np.pi * np.arange(count) / count)) ** 2)
    return np.fft.ifft(np.fft.fft(splines) * np.sqrt(power / power.mean())).real


def shifted(outline: np.ndarray, shifts: np.ndarray) -> BaseGeometry:
    """What it encloses once its points have moved outward by `shifts` (P,). It may split, or vanish."""
    moved = outline + shifts[:, None] * normals(outline)
    forward = np.sum(sides(moved) * sides(outline), axis=1) > 0  # points that overtake others are dropped
    kept = moved[forward & np.roll(forward, 1)]
    if len(kept) < 3 or not shapely.LinearRing(kept).is_ccw:
        return shapely.Polygon()
    return polygon(kept)


def box_ramp(depth: np.ndarray) -> np.ndarray:
    """For the mean over a pixel."""
    return np.clip(depth + 0.5, 0, 1)


def grid_ramp(depth: np.ndarray) -> np.ndarray:
    """For a wave's grid, which keeps only the wavenumbers that it does not alias."""
    offsets, _, ramp = _grid_kernel()
    return np.interp(depth, offsets, ramp)


def window(outline: np.ndarray, x: np.ndarray, y: np.ndarray, cells: float = REACH) -> tuple[slice, slice]:
    """The rows and columns of a grid that lie within so many `cells` of its bounding box."""
    margin = cells * (x[1] - x[0]) * np.array([-1, 1])
    ends = np.array([outline.min(axis=0), outline.max(axis=0)]) + margin[:, None]
    return slice(*np.searchsorted(y, ends[:, 1])), slice(*np.searchsorted(x, ends[:, 0]))


def cover(outline: np.ndarray, x: np.ndarray, y: np.ndarray, ramp: Ramp) -> np.ndarray:
    """The share of each node that it covers, on the `window` of a grid, by Green's theorem."""
    rows, columns = window(outline, x, y)
    middles = outline[:, 0] + sides(outline)[:, 0] / 2
    rise = ramp((outline[:, 1] - y[rows, None]) / (y[1] - y[0]))
    return (np.roll(rise, -1, axis=1) - rise) @ ramp((middles[:, None] - x[columns]) / (x[1] - x[0]))


def edge_weights(outline: np.ndarray, x: np.ndarray, y: np.ndarray) -> sparse.csr_array:
    """(nodes of the `window`, P): the area that each node of a wave's grid gains as a point moves outward."""
    offsets, kernel, _ = _grid_kernel()
    factors, places = [], []
    for axis, along, part in zip((y, x), outline.T[::-1], window(outline, x, y), strict=True):
        at = (along - axis[0]) / (axis[1] - axis[0])
        nodes = np.floor(at).astype(int)[:, None] + np.arange(1 - REACH, REACH + 1)
        within = (nodes >= part.start) & (nodes < part.stop)
        factors.append(np.interp(nodes - at[:, None], offsets, kernel) * within)
        places.append(((nodes - part.start) * within, part.stop - part.start))
    (row, height), (column, width) = places
    spans = np.hypot(*(sides(outline) + np.roll(sides(outline), 1, axis=0)).T) / 2
    values = factors[0][:, :, None] * factors[1][:, None] * spans[:, None, None]
    points = np.broadcast_to(np.arange(len(outline))[:, None, None], values.shape)
    flat = row[:, :, None] * width + column[:, None]
    return sparse.csr_array((values.ravel(), (flat.ravel(), points.ravel())), (height * width, len(outline)))


def signed_distance(outline: np.ndarray, points: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Of `points` (N, 2), negative inside and cut off at about `reach`; and the outline's nearest points."""
    distance, nearest = KDTree(outline).query(points, distance_upper_bound=reach)
    near = np.isfinite(distance)
    distance[~near], nearest[~near] = reach, 0
    side = sides(outline)
    for start in nearest[near], nearest[near] - 1:
        offset, along = points[near] - outline[start], side[start]
        share = np.clip(np.sum(offset * along, axis=1) / np.sum(along * along, axis=1), 0, 1)
        distance[near] = np.minimum(distance[near], np.hypot(*(offset - share[:, None] * along).T))
    return np.where(shapely.contains_xy(shapely.Polygon(outline), points), -distance, distance), nearest


@cache
def _grid_kernel() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Offsets in cells, and at each the grid's low-pass filter and its integral."""
    offsets = np.linspace(-REACH, REACH, 64 * REACH + 1)
    kernel = taps(offsets)
    ramp = np.cumsum(kernel) - kernel / 2
    return offsets, kernel / (ramp[-1] * (offsets[1] - offsets[0])), ramp / ramp[-1]
