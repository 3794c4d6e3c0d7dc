"""A table of pixels, cut into proposals for bodies. Lengths are in pixels.

A map is complex: the change of permittivity, and i times the change of conductivity over ω. Nothing here
decides what is listed: a proposal that the echoes do not require is dropped later, and one that was
missed is looked for in what is left of them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from qsar_hpc.medium.shape_model import Kind

# Contrasts are in refractive index, in which an echo is nearly linear however dense the body.
FAINT = 0.045  # of the map's greatest contrast: less is background
ALIKE, ALIKE_IF_SMALL = 0.06, 1.5  # regions join within a share of their contrast: a + b / the smaller's area
FEWEST_PIXELS, LONE = 3, 0.3  # of a region; the share of the peak that anything smaller must reach
EDGE_WEIGHT = 0.1
GENTLE, STEEP = 0.2, 0.2  # a graded body's slope, over its height: the least per radius, the most per pixel
SLOPING = 0.3  # the share of a graded body that lies on broad slopes
AROUND = np.ones((3, 3), bool)


@dataclass(frozen=True, eq=False)
class Segment:
    """A body, or a hole in one, within a `window` of the table.

    value: its typical change.
    shares: of each pixel, that its outline encloses with all that lies inside it.
    """

    kind: Kind
    window: tuple[slice, slice]
    value: complex
    shares: np.ndarray


def segment(change: np.ndarray, background: np.ndarray, faint: float = FAINT) -> list[Segment]:
    """The bodies of a map (rows, columns), which is added to a `background` permittivity."""
    index = np.sqrt(background + change) - np.sqrt(background)
    contrast = index.real + index.imag
    faint *= max(_height(contrast), LONE * np.abs(contrast).max())
    found, left = list[Segment](), np.ones(change.shape, bool)
    for window, mask in _parts(ndimage.label(np.abs(contrast) > faint, AROUND)[0]):
        if _is_graded(np.abs(contrast[window]), mask):
            found.append(Segment(Kind.GRADED, window, change[window][mask].mean(), mask.astype(float)))
            left[window] &= ~mask
    labels = _regions(contrast * left, faint)
    # A body of a pixel or two is no region, but it may be all that echoes.
    strong = np.abs(contrast) > LONE * np.abs(contrast).max()
    for window, mask in _parts(ndimage.label(strong & left, AROUND)[0]):
        if not labels[window][ndimage.binary_dilation(mask, AROUND)].any():
            found.append(Segment(Kind.UNIFORM, window, change[window][mask].mean(), mask.astype(float)))
    return found + _uniform(change * left, labels)


def _height(contrast: np.ndarray) -> float:
    """The greatest contrast, but for lone pixels."""
    return float(ndimage.rank_filter(np.abs(contrast), -FEWEST_PIXELS, 3, mode="constant").max())


def _is_graded(contrast: np.ndarray, mask: np.ndarray) -> bool:
    """Whether much of it slopes gently, over more pixels than an edge takes."""
    if min(mask.shape) < 5:
        return False
    gradient = np.array(np.gradient(contrast)) / contrast[mask].max()
    slope = np.hypot(*gradient)
    radius = ndimage.distance_transform_edt(np.pad(mask, 1)).max()
    # A ripple slopes too, but not one way for long.
    calm = mask & ~ndimage.binary_dilation(slope > STEEP, AROUND)
    *trend, weight = ndimage.gaussian_filter(np.array([*gradient, mask]) * calm, radius / 6, axes=(1, 2))
    sloping = (
        mask & (slope > GENTLE / radius) & (slope < STEEP) & (np.hypot(*trend) > weight * GENTLE / radius)
    )
    return bool(ndimage.binary_opening(sloping, np.ones((4, 4))).sum() > SLOPING * mask.sum())


def _regions(contrast: np.ndarray, faint: float) -> np.ndarray:
    """Labels of the uniform regions, with 0 for the background."""
    # An edge overshoots here and there, so lone extremes are taken off first.
    sharp = contrast.clip(*(ndimage.rank_filter(contrast, rank, 3) for rank in (1, -2)))
    for _ in range(2):  # each pixel of an edge goes to the nearer side
        low, high = ndimage.minimum_filter(sharp, 3), ndimage.maximum_filter(sharp, 3)
        edge = high - low > 2 * ALIKE * np.maximum(high, -low)
        sharp = np.where(edge, np.where(high - sharp < sharp - low, high, low), sharp)
    body = (np.abs(sharp) > faint) & (np.abs(contrast) > faint / 2)
    labels = np.cumsum(body).reshape(body.shape) * body
    for strictness in (0.05, 0.15, 0.4, 1.0):  # the likest join first
        while (joined := _join(labels, sharp, contrast, faint, strictness)) is not None:
            labels = joined
    return labels


def _join(
    labels: np.ndarray, sharp: np.ndarray, contrast: np.ndarray, faint: float, strictness: float
) -> np.ndarray | None:
    """One round in which each region may join one neighbour. None if none does."""
    count = labels.max() + 1
    area = np.bincount(labels.ravel(), minlength=count)
    inner = ndimage.minimum_filter(labels, 3) == ndimage.maximum_filter(labels, 3)
    # Sharpening takes an edge to its overshoot, so a region's inside counts for more.
    weight, level = np.where(inner, 1, EDGE_WEIGHT).ravel(), np.where(inner, contrast, sharp).ravel()
    sums = [np.bincount(labels.ravel(), one, count) for one in (weight * level, weight)]
    mean = np.append(0, sums[0][1:] / sums[1][1:])
    one, other = _neighbours(labels)
    gap = np.abs(mean[one] - mean[other])
    share = ALIKE + ALIKE_IF_SMALL / np.maximum(area[one], FEWEST_PIXELS)
    allowed = np.maximum(share * np.maximum(np.abs(mean[one]), np.abs(mean[other])), faint)
    larger = (area[other] > area[one]) | ((area[other] == area[one]) & (other < one))
    joins = larger & (other > 0) & (gap < strictness * allowed)
    if strictness == 1 and not joins.any():
        # What is left of edges and specks goes to the likest neighbour, which may be the background.
        above, below = (np.bincount(one, sign * (mean[other] - mean[one]) > 0, count) for sign in (1, -1))
        rim = (np.bincount(labels[inner], minlength=count) == 0) & (above * below > 0)
        total = np.abs(np.bincount(labels.ravel(), contrast.ravel(), count))
        slight = (area < FEWEST_PIXELS) | (total < faint * area)
        joins = (rim | slight)[one] & (larger | ~(rim | slight)[other] | (other == 0))
    if not joins.any():
        return None
    order = np.flatnonzero(joins)[np.argsort(gap[joins], kind="stable")]
    best = order[np.unique(one[order], return_index=True)[1]]
    links = sparse.coo_array((np.ones(len(best)), (one[best], other[best])), shape=(count, count))
    return connected_components(links, directed=False)[1][labels]


def _neighbours(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of regions that touch, both ways round, but never with the background first."""
    padded, (rows, columns), count = np.pad(labels, 1).astype(np.int64), labels.shape, labels.max() + 1
    pairs = []
    for row, column in np.ndindex(3, 3):
        shifted = padded[row : row + rows, column : column + columns]
        apart = (labels > 0) & (labels != shifted)
        pairs.append(labels[apart].astype(np.int64) * count + shifted[apart])
    return np.divmod(np.unique(np.concatenate(pairs)), count)


def _uniform(change: np.ndarray, labels: np.ndarray) -> list[Segment]:
    """The regions, and the holes in them."""
    enclosed = np.zeros(labels.shape, bool)
    flat, values = np.zeros_like(change), []
    for window, mask in _parts(labels):
        enclosed[window] |= ndimage.binary_fill_holes(mask)
        values.append(_typical(change[window], mask))
        flat[window][mask] = values[-1]
    holes = ndimage.label(enclosed & (labels == 0))[0]
    found, bodies = [], len(values)
    for number, (window, mask) in enumerate(_parts(np.where(holes > 0, labels.max() + holes, labels))):
        if number < bodies or mask.sum() > FEWEST_PIXELS:
            kind, value = (Kind.UNIFORM, values[number]) if number < bodies else (Kind.HOLE, 0j)
            filled = ndimage.binary_fill_holes(mask)
            found.append(Segment(kind, window, value, _shares(change[window], flat[window], filled)))
    return found


def _typical(change: np.ndarray, mask: np.ndarray) -> complex:
    """The median away from the edge, or along the ridge of a body that is all edge."""
    inner = ndimage.binary_erosion(mask)
    if inner.sum() < FEWEST_PIXELS:
        inner = mask & (np.abs(change) >= np.median(np.abs(change[mask])))
    return complex(np.median(change[inner].real), np.median(change[inner].imag))


def _shares(change: np.ndarray, flat: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """How far each pixel of an edge has gone from the value outside to that inside."""
    if filled.all():
        return filled.astype(float)
    inside, outside = flat[_nearest(filled)], flat[_nearest(~filled)]
    edge = ndimage.binary_dilation(filled) & ~ndimage.binary_erosion(filled) & (inside != outside)
    share = ((change - outside) / np.where(edge, inside - outside, 1)).real
    return np.where(edge, np.where(filled, share.clip(0.55, 1), share.clip(0, 0.45)), filled)


def _parts(labels: np.ndarray) -> list[tuple[tuple[slice, slice], np.ndarray]]:
    """Each label's window, with a margin, and its pixels there."""
    parts = []
    for number, tight in enumerate(ndimage.find_objects(labels), 1):
        if tight is not None:
            rows, columns = (
                slice(max(one.start - 3, 0), min(one.stop + 3, size))
                for one, size in zip(tight, labels.shape, strict=True)
            )
            parts.append(((rows, columns), labels[rows, columns] == number))
    return parts


def _nearest(mask: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each pixel, the index of the nearest in `mask`."""
    return tuple(ndimage.distance_transform_edt(~mask, return_distances=False, return_indices=True))
