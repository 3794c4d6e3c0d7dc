"""The pixels of each stage. Solver units."""

import math
from functools import cache

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.stages.bands import Bands
from qsar_hpc.inversion.stages.plans import Pixels, Plan
from qsar_hpc.inversion.stages.support import carved
from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.radar.survey import Box, Region
from qsar_hpc.wave.scan import Scan

COARSENING = 0.8  # the power of the wavelength with which pixels grow in lower bands
PIXELS_ACROSS = 16  # the region, at the least
MOST_PIXELS = 3000  # beyond which a stage round a ring keeps only those near the last map's bodies
FAINT, NEAR = 0.03, 4  # of the contrast; pixels


class StagePixels:
    """side: of a pixel in a band up to `top`, in central wavelengths in the background."""

    def __init__(self, region: Region | Box, scan: Scan, bands: Bands, side: float, top: float) -> None:
        self._region, self._scan, self._bands, self._side, self._top = region, scan, bands, side, top
        self._carved = cache(self._carve)

    def planned(self, plan: Plan) -> PixelBasis:
        """Those that a stage may have, before the map that it starts from is known."""
        return self._carved(plan.delay) if plan.pixels is Pixels.CARVED else self.everywhere(plan.resolution)

    def is_thinned(self, plan: Plan) -> bool:
        """Whether it keeps only some of those."""
        return plan.pixels is Pixels.NEAR and self._scan.is_ringed and self.planned(plan).size > MOST_PIXELS

    def chosen(self, plan: Plan, before: Estimate | None) -> PixelBasis:
        """Those of a stage that starts from the estimate `before`."""
        if before is not None and plan.pixels is Pixels.SAME and isinstance(before.basis, PixelBasis):
            return before.basis
        pixels = self.planned(plan)
        if before is None or not self.is_thinned(plan):
            return pixels
        changes = (one for one in (before.permittivity, before.conductivity) if one is not None)
        sizes = [np.abs(before.basis.draw(one, *pixels.axes)) for one in changes]
        marked = np.any([one > FAINT * one.max() for one in sizes], axis=0) | (
            before.shapes.labels(*pixels.axes) > 0
        )
        if not marked.any():
            return pixels
        return pixels.only(pixels.near(ndimage.binary_fill_holes(marked), NEAR * pixels.side))

    def everywhere(self, top: float) -> PixelBasis:
        """The region's pixels and the clutter's, for a band up to `top`."""
        units, (left, bottom, right, upper) = self._scan.units, self._region.bounds
        width, height = (right - left) / units.wavelength, (upper - bottom) / units.wavelength
        side = self._side / self._scan.index * max(self._top / top, 1) ** COARSENING
        side = height / math.ceil(height / min(side, min(width, height) / PIXELS_ACROSS))
        disks = self._scan.clutter
        beyond = (np.abs(disks[:, :2]) + disks[:, 2:] - [width / 2, height / 2]).max(axis=0, initial=0)
        wider, higher = 2 * side * np.ceil(beyond / side)
        pixels = PixelBasis.covering(width + wider, height + higher, side)
        in_a_disk = (cdist(pixels.points, disks[:, :2]) < disks[:, 2]).any(axis=1)
        return pixels.only(self.in_region(pixels) | (pixels.table(in_a_disk) > 0))

    def in_region(self, pixels: PixelBasis) -> np.ndarray:
        """Which of their table are."""
        units = self._scan.units
        return pixels.table(self._region.contains(pixels.points * units.wavelength + units.origin)) > 0

    def _carve(self, delay: float) -> PixelBasis:
        return carved(self._scan, self.everywhere(self._bands.whole[1]), self._bands.whole, delay)
