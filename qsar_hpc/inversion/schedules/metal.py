"""Where metal is, from a map of loss alone.

Loss can mimic any edge's echo, and metal's takes several times as much of it as a dielectric's.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from qsar_hpc.medium.pixels import convex_hull
from qsar_hpc.results.history import StageHistory, coefficient_of, loss_of
from qsar_hpc.wave.scan import Scan

# Loss tangents: all along metal's faces, somewhere on them, and to begin with.
SKIN, PEAK, SEED = 7.0, 9.0, 15.0
SOFT = 3.0  # of a pixel that can as easily become metal as not
HALO, FAINT = 0.5, 0.5  # its width in wavelengths, and its contrast at the most


def metal_alone(search: StageHistory, background: float, sure: bool) -> StageHistory | None:
    """A search in this `background` permittivity, with only its metal in its map. None if it has none.

    sure: loss alone fits better than permittivity did, so its strongest faces are metal, however soft.
    """
    mosaic, loss = search.mosaic(), search.coefficients[-1].reshape(2, -1)[1]
    tangent = mosaic.table(loss_of(loss, search.loss_knee)) / background
    if sure and 1 < tangent.max() < SEED:
        tangent *= SEED / tangent.max()
    faces, metal = ndimage.label(tangent > SKIN, np.ones((3, 3)))[0], np.zeros(tangent.shape, bool)
    for face in np.unique(faces[tangent > PEAK]):
        metal |= convex_hull(faces == face)  # no wave goes behind them
    if not metal.any():
        return None
    seeded = coefficient_of(SEED * background * metal[mosaic.used], search.loss_knee)
    return replace(search, coefficients=[np.concatenate([0 * loss, seeded])])


def is_clutter(metal: StageHistory, scan: Scan) -> bool:
    """Whether all of a map of `metal_alone` lies outside the region, where its outline is no matter."""
    points = metal.mosaic(scan.units.wavelength).points[metal.coefficients[-1].reshape(2, -1)[1] > 0]
    return bool(np.hypot(*points.T).min() > scan.radius)


def pared(record: StageHistory, scan: Scan) -> StageHistory:
    """A stage's last map, with its metal's outermost pixels softened and the halo round it cleared.

    Metal grows readily, but hides its own inside, and so hardly shrinks. A halo makes up for that by a delay.
    """
    mosaic = record.mosaic(scan.units.wavelength)
    rise, loss = map(mosaic.table, record.coefficients[-1].reshape(2, -1))
    unit = record.loss_unit / scan.units.conductivity / (2 * np.pi * record.scale * scan.index**2)
    metal = unit * loss_of(loss, record.loss_knee) > SKIN
    core = ndimage.binary_erosion(metal)
    loss[metal & ~core] = coefficient_of(np.array(SOFT / unit), record.loss_knee)
    loss[metal & ~ndimage.binary_dilation(core, np.ones((3, 3)))] = 0
    rise[mosaic.near(metal, HALO / scan.index) & (np.abs(rise) < FAINT * scan.index**2)] = 0
    rise[metal] = 0
    return replace(record, coefficients=[np.concatenate([rise[mosaic.used], loss[mosaic.used]])])
