"""Maps of permittivity and of conductivity as unknowns, on any basis. Solver units."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.model.solution import CONDUCTIVITY, PERMITTIVITY, Derivative, Solution
from qsar_hpc.inversion.model.unknowns import Prior
from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.radar.background import Background


@dataclass(frozen=True)
class Permittivity:
    """least: the lowest permittivity that a material can have."""

    background: Background
    least: float

    def prior(self, estimate: Estimate) -> Prior:
        room = np.minimum(self.least - _under(estimate, self.background)[0], 0)
        return Prior(estimate.permittivity, np.full(len(room), np.inf), room)

    def derivative(self, solution: Solution) -> Callable[[int], Derivative]:
        return solution.of_basis(PERMITTIVITY, 1.0)

    def moved(self, estimate: Estimate, step: np.ndarray) -> Estimate:
        return replace(estimate, permittivity=estimate.permittivity + step)


@dataclass(frozen=True)
class Conductivity:
    """unit: the conductivity that the penalty weighs like a permittivity of 1."""

    background: Background
    unit: float

    def prior(self, estimate: Estimate) -> Prior:
        assert estimate.conductivity is not None
        room = np.minimum(-_under(estimate, self.background)[1], 0)
        return Prior(estimate.conductivity / self.unit, np.full(len(room), np.inf), room / self.unit)

    def derivative(self, solution: Solution) -> Callable[[int], Derivative]:
        return solution.of_basis(CONDUCTIVITY, self.unit)

    def moved(self, estimate: Estimate, step: np.ndarray) -> Estimate:
        return replace(estimate, conductivity=estimate.conductivity + self.unit * step)


def _under(estimate: Estimate, background: Background) -> np.ndarray:
    """The permittivity and conductivity (2, Q) to which the maps add."""
    if not isinstance(pixels := estimate.basis, PixelBasis):
        return np.array(background.at(np.zeros(pixels.size)))
    layers = np.array(background.at(pixels.y[:, None]))
    return (layers + estimate.shapes.draw(*pixels.axes, layers))[:, pixels.used]
