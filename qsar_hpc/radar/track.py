"""Paths of the antenna, as (S, 2) points in metres.

An angle is the antenna's polar position about the centre, in degrees anticlockwise from +x.
"""

import numpy as np
from numpy.typing import ArrayLike


def arc(
    centre: ArrayLike, radius: float, start_degrees: float, stop_degrees: float, count: int
) -> np.ndarray:
    """`count` evenly spaced points from one angle to the other, both included."""
    return _polar(centre, radius, np.linspace(start_degrees, stop_degrees, count))


def circle(
    centre: ArrayLike, radius: float, count: int, start_degrees: float = 0.0, clockwise: bool = False
) -> np.ndarray:
    """`count` evenly spaced points all round, the first not repeated."""
    turn = np.linspace(0, -360 if clockwise else 360, count, endpoint=False)
    return _polar(centre, radius, start_degrees + turn)


def line(start: ArrayLike, stop: ArrayLike, count: int) -> np.ndarray:
    """`count` evenly spaced points from `start` to `stop`, both included."""
    return np.linspace(np.asarray(start, float), np.asarray(stop, float), count)


def _polar(centre: ArrayLike, radius: float, degrees: np.ndarray) -> np.ndarray:
    angle = np.radians(degrees)
    return np.asarray(centre, float) + radius * np.column_stack([np.cos(angle), np.sin(angle)])
