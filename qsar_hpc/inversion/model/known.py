"""Bodies that are held as they are."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.medium.scene import Scene
from qsar_hpc.radar.units import Units
from qsar_hpc.wave.site import Model


@dataclass(frozen=True, eq=False)
class Known:
    """A `scene` in SI, for a solver in these `units`."""

    scene: Scene
    units: Units

    def covers(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Which points (ny, nx), on axes in metres, lie in one of its bodies."""
        return np.any([body.shape.distance(x, y[:, None]) <= 0 for body in self.scene.bodies], axis=0)

    def leaves(self, pixels: PixelBasis) -> PixelBasis:
        """Those of the `pixels` that are still unknown."""
        left = pixels.only(~self.covers(*self._in_metres(*pixels.axes)))
        return left if left.size else pixels

    def painted_on(self, maps: dict[str, Any]) -> dict[str, Any]:
        """A result's axes and maps, with its bodies' own values."""
        x, y = maps["x"], maps["y"]
        covered, (permittivity, conductivity) = self.covers(x, y), self.scene.sample(x, y)
        if maps["conductivity"] is not None:
            conductivity = np.where(covered, conductivity, maps["conductivity"])
        lossy = maps["conductivity"] is not None or self.scene.highest_conductivity
        permittivity = np.where(covered, permittivity, maps["permittivity"])
        return maps | {"permittivity": permittivity, "conductivity": conductivity if lossy else None}

    def on(self, model: Model) -> tuple[np.ndarray, np.ndarray | None]:
        """On a model's box: the changes (2, ny, nx) that it makes, and each node's distance from its
        metal.
        """
        axes, to_si = self._in_metres(model.x, model.y), np.reshape([1, self.units.conductivity], (2, 1, 1))
        layers = np.array(model.background) * to_si
        maps = np.array(self.scene.rasterise(*axes, (layers[0], layers[1])))
        return (maps - layers) / to_si, self.scene.conductors(*axes)

    def _in_metres(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (x0, y0), wavelength = self.units.origin, self.units.wavelength
        return x0 + wavelength * x, y0 + wavelength * y
