"""The value of every unknown. Solver units."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import ndimage

from qsar_hpc.medium.basis import Basis
from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.medium.shape_model import Kind, ShapeModel
from qsar_hpc.results.history import StageHistory
from qsar_hpc.wave.scan import Scan

THICK = 0.04  # wavelengths in the background: a grid need not carry anything thinner


@dataclass(frozen=True, eq=False)
class Estimate:
    """The background, plus a map on a `basis`, plus `shapes`, as heard by an `instrument`.

    permittivity, conductivity: (Q,), the changes from the background.
        The latter is None where there is no loss.
    instrument: its coefficients; None for a perfect one.
    """

    basis: Basis
    permittivity: np.ndarray
    conductivity: np.ndarray | None = None
    shapes: ShapeModel = field(default_factory=ShapeModel)
    instrument: np.ndarray | None = None

    @classmethod
    def empty(cls, basis: Basis) -> "Estimate":
        return cls(basis, np.zeros(basis.size))

    @classmethod
    def recorded(cls, record: StageHistory, scan: Scan, iteration: int = -1) -> "Estimate":
        """An iterate of a stage."""
        units = scan.units
        basis, (permittivity, *loss) = record.changes(iteration, scan.radius, units.wavelength)
        shapes = record.shapes_at(iteration).scaled(1 / units.wavelength, 1 / units.conductivity)
        return cls(
            basis, permittivity, loss[0] / units.conductivity if loss else None, shapes, record.instrument
        )

    @property
    def pixels(self) -> PixelBasis:
        """The basis, which only the paper's method does not make of pixels."""
        assert isinstance(self.basis, PixelBasis)
        return self.basis

    @property
    def has_metal(self) -> bool:
        return bool(self.shapes.of(Kind.METAL))

    def on(self, pixels: PixelBasis) -> "Estimate":
        """The nearest estimate on other pixels."""
        if pixels.same_as(self.basis):
            return replace(self, basis=pixels)
        permittivity, conductivity = (
            None if one is None else self.basis.draw(one, *pixels.axes)[pixels.used]
            for one in (self.permittivity, self.conductivity)
        )
        assert permittivity is not None
        return replace(self, basis=pixels, permittivity=permittivity, conductivity=conductivity)

    def peak(self, index: float) -> float:
        """The greatest permittivity that a wave travels in, where the background has this `index`."""
        table, blur = self.basis.draw(self.permittivity, *self.basis.axes), THICK / index
        rises = [0.0, float(ndimage.gaussian_filter(table, blur / self.basis.side).max())]
        for part in self.shapes.only(Kind.UNIFORM):  # as a disk of its area would be blurred
            rises.append(
                (part.permittivity - index**2) * -math.expm1(-part.area.area / (2 * math.pi * blur**2))
            )
        return index**2 + max(rises)
