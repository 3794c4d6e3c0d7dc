"""A perfect conductor of any outline on a grid, as one lossless term: ε E_tt + V E − ΔE = ∂ₜJ.

V depends only on a node's signed distance d from the outline, in cells and positive outside. It rises so that
the field vanishes on the outline itself, wherever that falls between the nodes. The operator stays symmetric,
so the ROM's theory holds, and the echo is a smooth function of the outline.
"""

import numpy as np

# V h² = STRENGTH (REACH − d)^POWER / (d + DEPTH). These are a least-squares fit to the boundary
# integral's echoes of 11 random outlines, at 9.5 and 15 cells to the central wavelength.
STRENGTH, REACH, POWER, DEPTH = 1.62, 1.225, 2.17, 0.385
SOLID = 200.0  # V h² within the metal, where the field is then a few thousandths of its value outside


def wall(distance: np.ndarray) -> np.ndarray:
    """V h² at nodes `distance` cells from a conductor."""
    rise = STRENGTH * np.clip(REACH - distance, 0, REACH + DEPTH) ** POWER
    return rise / np.maximum(distance + DEPTH, rise / SOLID)


def wall_slope(distance: np.ndarray) -> np.ndarray:
    """The derivative of `wall`, which is zero away from the outline and deep within it."""
    value, slope = wall(distance), np.zeros(np.shape(distance))
    near = (distance < REACH) & (value < SOLID * (1 - 1e-9))
    slope[near] = -value[near] * (POWER / (REACH - distance[near]) + 1 / (distance[near] + DEPTH))
    return slope
