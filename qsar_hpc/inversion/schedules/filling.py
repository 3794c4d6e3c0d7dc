"""A new start from a try's outlines. Solver units.

Early windows often leave a dense body as a skin, and too much inside is mended more surely than too little.
"""

from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
from scipy import ndimage

from qsar_hpc.results.history import StageHistory
from qsar_hpc.wave.scan import Scan

ONE_SIDED = 0.35  # the length of the mean direction of view


@dataclass(frozen=True)
class Fill:
    """Lengths are in wavelengths in the background.

    contrast: over that of the outlines. gap: the radius of the hollows that are closed.
    depth: by which the outlines are drawn out, away from the antennas.
    """

    contrast: float
    gap: float = 0.6
    depth: float = 0.0

    def of(self, history: list[StageHistory], scan: Scan) -> StageHistory:
        """A try's last stage before the band first changed, when it had heard no back face, filled in."""
        early = list(takewhile(lambda record: record.band == history[0].band, history))[-1]
        mosaic = early.mosaic(scan.units.wavelength)
        rise, *loss = early.coefficients[-1].reshape(-1, mosaic.size)
        wavelength = 1 / scan.index / mosaic.side  # in pixels
        reach, away = max(1, int(self.gap * wavelength)), self.depth * wavelength * _view(scan)[::-1]
        disk = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1]) <= reach

        def filled(values: np.ndarray) -> np.ndarray:
            table = mosaic.table(values.clip(0))
            table = np.max([ndimage.shift(table, part * away, order=1) for part in np.linspace(0, 1, 20)], 0)
            closed = ndimage.grey_closing(np.pad(table, reach), footprint=disk)
            return closed[reach:-reach, reach:-reach][mosaic.used]

        rise = np.maximum(self.contrast * (filled(rise) - filled(-rise)), rise.min())
        return replace(early, coefficients=[np.concatenate([rise, *loss])])


def is_one_sided(scan: Scan) -> bool:
    return bool(np.linalg.norm(_view(scan)) > ONE_SIDED)


def _view(scan: Scan) -> np.ndarray:
    """The mean of the unit vectors from the antennas to the region's centre."""
    places = scan.sources.positions.mean(axis=1)
    return -(places / np.linalg.norm(places, axis=1, keepdims=True)).mean(axis=0)
