"""A new start from an earlier attempt's outlines. Solver units.

Early windows often leave a dense body as a skin, and too much inside is mended more surely than too little.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.stages.view import looking
from qsar_hpc.wave.scan import Scan


@dataclass(frozen=True)
class Fill:
    """Lengths are in wavelengths in the background.

    contrast: over that of the outlines. gap: the radius of the hollows that are closed.
    depth: by which the outlines are drawn out, away from the antennas.
    """

    contrast: float
    gap: float = 0.6
    depth: float = 0.0

    def of(self, early: Estimate, scan: Scan) -> Estimate:
        """An estimate from before any back face was heard, filled in."""
        pixels, rise = early.pixels, early.permittivity
        wavelength = 1 / scan.index / pixels.side  # in pixels
        reach, away = max(1, int(self.gap * wavelength)), self.depth * wavelength * looking(scan)[::-1]
        disk = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1]) <= reach

        def filled(values: np.ndarray) -> np.ndarray:
            table = pixels.table(values.clip(0))
            table = np.max([ndimage.shift(table, part * away, order=1) for part in np.linspace(0, 1, 20)], 0)
            closed = ndimage.grey_closing(np.pad(table, reach), footprint=disk)
            return closed[reach:-reach, reach:-reach][pixels.used]

        return replace(
            early, permittivity=np.maximum(self.contrast * (filled(rise) - filled(-rise)), rise.min())
        )
