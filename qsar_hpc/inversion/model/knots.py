"""How an outline moves: along its normal, by a smooth curve through knots.

Lengths are in a stage's pixels.
"""

from functools import lru_cache

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.medium.outlines import FEWEST_POINTS, evened, length, modes, outlines_of, shifted, sides
from qsar_hpc.medium.shape_model import Kind, Part

SPACING = 1.3  # with fewer knots, rounded corners leave ten times the misfit
MOST_KNOTS = 1500
SMOOTHNESS = 1.8  # knots
SPREAD, FARTHEST = (
    0.8,
    1.2,
)  # of a knot's shift in one step: what is likely, and what the derivative foretells
EDGE = 0.14  # the unknowns that a pixel's length of outline counts as, under the one rule
STEP = 1 / 3  # between an outline's points


def knot_modes(estimate: Estimate, *kinds: Kind) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """For each part of these kinds, by its number: its coordinates (M,), and the shifts (P, M) that
    each makes.
    """
    side, found, first = estimate.basis.side, {}, 0
    numbers, parts = estimate.shapes.of(*kinds), estimate.shapes.parts
    spacing = max(SPACING * side, sum(length(parts[one].outline) for one in numbers) / MOST_KNOTS)
    for number in numbers:
        shifts = SPREAD * side * _modes(parts[number], spacing)
        found[number] = first + np.arange(shifts.shape[1]), shifts
        first += shifts.shape[1]
    return found


def count(found: dict[int, tuple[np.ndarray, np.ndarray]]) -> int:
    """Of the coordinates of `knot_modes`."""
    return sum(len(columns) for columns, _ in found.values())


def stepped(part: Part, shifts: np.ndarray, side: float) -> BaseGeometry:
    """Its area after those `shifts` (P,), for pixels of this `side`."""
    return shifted(part.outline, shifts.clip(-FARTHEST * side, FARTHEST * side))


def redrawn(area: BaseGeometry, side: float) -> list[np.ndarray]:
    """The outlines of an area.

    Their points are spread afresh only if need be, since that moves them a little.
    """
    found = []
    for outline in outlines_of(area):
        if shapely.Polygon(outline).area > (STEP * side) ** 2:
            apart = np.hypot(*sides(outline).T)
            even = len(apart) >= FEWEST_POINTS and apart.max() < min(3 * apart.min(), 1.5 * STEP * side)
            found.append(outline if even else evened(outline, STEP * side, STEP * side))
    return found


@lru_cache(maxsize=512)
def _modes(part: Part, spacing: float) -> np.ndarray:
    return modes(part.outline, spacing, SMOOTHNESS)
