"""Smooth closed outlines, as complex points x + jy that run anticlockwise, in any one unit of length."""

from collections.abc import Sequence

import numpy as np
from matplotlib.path import Path
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import cdist

POINTS = 512


def oval(width: float, height: float, lobes: Sequence[tuple[int, float, float]] = ()) -> np.ndarray:
    """An ellipse about the origin. Each of `lobes`, (order, depth, phase), makes its radius wave."""
    angle = np.linspace(0, 2 * np.pi, POINTS, endpoint=False)
    swell = 1 + sum(depth * np.cos(order * angle + phase) for order, depth, phase in lobes)
    return swell * (width * np.cos(angle) + 1j * height * np.sin(angle)) / 2


def polygon(corners: ArrayLike, rounding: float) -> np.ndarray:
    """The polygon, smoothed along its edges by a Gaussian whose standard deviation is `rounding`."""
    ends = np.asarray(corners, complex)
    along = np.append(0, np.cumsum(edges(ends)))
    even = np.linspace(0, along[-1], POINTS, endpoint=False)
    sharp = np.interp(even, along[:-1], ends, period=along[-1])
    return gaussian_filter1d(sharp, rounding / even[1], mode="wrap")


def box(width: float, height: float, rounding: float) -> np.ndarray:
    """A rectangle about the origin."""
    corner = complex(width, height) / 2
    return polygon([corner, -corner.conjugate(), -corner, corner.conjugate()], rounding)


def ell(width: float, height: float, thickness: float, rounding: float) -> np.ndarray:
    """An L whose bounding box is centred on the origin."""
    x = np.array([0, width, width, thickness, thickness, 0]) - width / 2
    y = np.array([0, 0, thickness, thickness, height, height]) - height / 2
    return polygon(x + 1j * y, rounding)


def channel(width: float, height: float, thickness: float, rounding: float) -> np.ndarray:
    """A U, open upward, whose bounding box is centred on the origin."""
    x = np.array([0, width, width, width - thickness, width - thickness, thickness, thickness, 0]) - width / 2
    y = np.array([0, 0, height, height, thickness, thickness, height, height]) - height / 2
    return polygon(x + 1j * y, rounding)


def edges(outline: np.ndarray) -> np.ndarray:
    """The distance from each point to the next."""
    return np.abs(np.roll(outline, -1) - outline)


def area(outline: np.ndarray) -> float:
    """Negative if the outline runs clockwise."""
    return float(np.sum(outline.conj() * np.roll(outline, -1)).imag / 2)


def pairs(points: np.ndarray) -> np.ndarray:
    """Complex points as (..., 2) coordinates."""
    return np.stack([points.real, points.imag], axis=-1)


def encloses(outline: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Which of the complex `points` (P,) lie inside."""
    return Path(pairs(outline)).contains_points(pairs(points))


def gap(first: np.ndarray, second: np.ndarray) -> float:
    """The least distance between two sets of points."""
    return float(np.sqrt(cdist(pairs(first), pairs(second), "sqeuclidean").min()))


def inside(outline: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """`encloses` on a grid (ny, nx) with rising axes, at the cost of one pass along each row."""
    start, end = outline, np.roll(outline, -1)
    row, edge = np.nonzero((start.imag <= y[:, None]) != (end.imag <= y[:, None]))
    step = (end - start)[edge]
    crossing = start.real[edge] + (y[row] - start.imag[edge]) * step.real / step.imag
    flips = np.zeros((len(y), len(x) + 1), bool)
    np.logical_xor.at(flips, (row, np.searchsorted(x, crossing)), True)
    return np.logical_xor.accumulate(flips, axis=1)[:, :-1]
