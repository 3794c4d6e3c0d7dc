"""From an estimate's pixels to bodies with outlines. Solver units."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.model.footprints import graded_pixels
from qsar_hpc.inversion.model.knots import STEP
from qsar_hpc.inversion.shapes.segments import FAINT, Segment, segment
from qsar_hpc.medium.outlines import contours, evened, length
from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.medium.shape_model import Kind, Part, ShapeModel
from qsar_hpc.radar.background import Background

SMOOTHING = 0.5  # pixels along an outline, which takes off their steps


def outlined(
    estimate: Estimate, background: Background, omega: float, least: float, faint: float = FAINT
) -> Estimate:
    """With what its pixels hold added to its shapes. Only graded bodies keep their pixels.

    omega: at which conductivity is weighed against permittivity. least: the lowest permittivity of a body.
    faint: the share of the map's greatest contrast below which it is taken to be empty.
    """
    pixels, lossy = estimate.pixels, estimate.conductivity is not None
    kept = estimate.shapes.only(Kind.UNIFORM, Kind.HOLE, Kind.METAL)
    layers = np.array(background.at(pixels.y[:, None]))
    under = layers + kept.draw(*pixels.axes, layers)
    change = pixels.table(estimate.permittivity).clip(np.minimum(least - under[0], 0)).astype(complex)
    if estimate.conductivity is not None:
        change += 1j * pixels.table(estimate.conductivity) / omega
    if estimate.has_metal:  # no wave reaches the pixels inside it, so they go on from those outside
        hidden = kept.only(Kind.METAL).labels(*pixels.axes) > 0
        change = change[
            tuple(ndimage.distance_transform_edt(hidden, return_distances=False, return_indices=True))
        ]
    parts = list(kept)
    for one in segment(change, under[0].clip(least), faint):
        around = np.median(under[:, *one.window][:, one.shares > 0.5], axis=1)
        values = (
            max(around[0] + one.value.real, least),
            max(around[1] + omega * one.value.imag, 0) if lossy else math.nan,
        )
        if one.kind is Kind.HOLE and np.allclose(around, np.median(layers[:, one.window[0]], axis=(1, 2))):
            parts.append(Part(_outline(one, pixels), Kind.HOLE))
        else:
            parts.append(
                Part(_outline(one, pixels), Kind.GRADED if one.kind is Kind.GRADED else Kind.UNIFORM, *values)
            )
    graded = np.any(
        [np.zeros(pixels.size), *(graded_pixels(estimate, p) for p in parts if p.kind is Kind.GRADED)], 0
    )
    conductivity = None if estimate.conductivity is None else estimate.conductivity * graded
    shapes = ShapeModel(tuple(parts))
    return replace(
        estimate, permittivity=estimate.permittivity * graded, conductivity=conductivity, shapes=shapes
    )


def _outline(one: Segment, pixels: PixelBasis) -> np.ndarray:
    """The longest contour round the pixels that are more than half inside it."""
    rows, columns = one.window
    found = contours(one.shares, (pixels.x[columns.start], pixels.y[rows.start]), pixels.side, 0.5)
    return evened(max(found, key=length), STEP * pixels.side, SMOOTHING * pixels.side)
