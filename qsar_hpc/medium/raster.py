"""From a finely drawn map to a solver's grid, keeping the wavenumbers that the grid can carry.

Cell averages damp the wavenumbers that reflect, and cost several per cent of the echo. A low-pass filter
that is flat almost up to the grid's Nyquist wavenumber does not.
"""

import numpy as np
from scipy import ndimage

SUPERSAMPLING = 8
REACH = 6  # cells on each side that the filter spreads an edge over
KAISER_SHAPE = 5.0
# −σ Z₀ × cell. A sharp lossy edge rings below zero on a grid; the loss beside it outweighs this much gain.
MOST_GAIN = 0.05


def fine_axis(axis: np.ndarray, low: float, high: float) -> np.ndarray:
    """The centres of the sub-cells of an evenly spaced `axis` from `low` to `high`, within its reach."""
    step = (axis[1] - axis[0]) / SUPERSAMPLING
    first = max(np.floor((low - axis[0]) / step) - 1, -(REACH + 1) * SUPERSAMPLING)
    last = min(np.ceil((high - axis[0]) / step) + 1, (len(axis) + REACH) * SUPERSAMPLING)
    return axis[0] + (np.arange(first, last) + 0.5) * step


def taps(offsets: np.ndarray) -> np.ndarray:
    """The low-pass filter, at offsets in cells."""
    taper = np.i0(KAISER_SHAPE * np.sqrt(np.clip(1 - (offsets / REACH) ** 2, 0, 1))) / np.i0(KAISER_SHAPE)
    return np.sinc(offsets) * taper * (np.abs(offsets) <= REACH)


def low_pass(axis: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """The matrix (n, F) that takes sub-cell averages at `fine` to band-limited values at `axis`."""
    offset = (axis[:, None] - fine) / (axis[1] - axis[0])
    one_cell = (np.arange(-(REACH + 1) * SUPERSAMPLING, (REACH + 1) * SUPERSAMPLING) + 0.5) / SUPERSAMPLING
    weights = np.convolve(
        taps(one_cell), [-1 / 24, 13 / 12, -1 / 24], "same"
    )  # undoes the average over a sub-cell
    return np.interp(offset, one_cell, weights / weights.sum(), left=0, right=0)


def raise_to(values: np.ndarray, floor: float) -> np.ndarray:
    """Lift the filter's undershoot to `floor`, and take what that adds from the cells next to it."""
    surplus = values - floor
    for width in (3, 3, 3, 5, 2 * REACH + 1):
        if surplus.min() >= 0:
            break
        debt, surplus = np.maximum(-surplus, 0), np.maximum(surplus, 0)
        nearby = _sum_over(surplus, width)
        solvent = nearby > 1e-9 * surplus.max()
        share = np.divide(debt, nearby, out=np.zeros_like(debt), where=solvent)
        surplus = surplus * (1 - _sum_over(share, width)) - np.where(solvent, 0, debt)
    return floor + np.maximum(surplus, 0)


def sharpen(values: np.ndarray, half_way: float) -> np.ndarray:
    """Hold back the skirts of `values` ≥ 0, so that at most `half_way` is left at half height.

    The filter's skirt is a few per cent of a good conductor, yet enough to stop a wave a cell too early.
    """
    peak = ndimage.maximum_filter(values, 2 * REACH + 1)
    skirt = values < 0.8 * peak
    return np.minimum(values, np.divide(half_way * values, peak - values, out=values.copy(), where=skirt))


def signed_distance(inside: np.ndarray) -> np.ndarray:
    """From the edge of a mask, in its pixels, and negative within it. It is infinite if there is no edge."""
    if inside.all() or not inside.any():
        return np.where(inside, -np.inf, np.inf)
    return np.where(
        inside, 0.5 - ndimage.distance_transform_edt(inside), ndimage.distance_transform_edt(~inside) - 0.5
    )


def _sum_over(values: np.ndarray, width: int) -> np.ndarray:
    for axis in (0, 1):
        values = ndimage.correlate1d(values, np.ones(width), axis, mode="constant")
    return values
