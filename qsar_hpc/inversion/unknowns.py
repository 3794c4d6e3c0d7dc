"""What a stage's coefficients mean: Gaussians of permittivity, then, if asked for, of conductivity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qsar_hpc.inversion.stages import Stage
from qsar_hpc.medium.basis import SampledBasis

FIT_SWEEPS = 150


@dataclass(frozen=True)
class Unknowns:
    stage: Stage
    lossy: bool

    @property
    def size(self) -> int:
        return len(self.units) * self.stage.lattice.size

    @property
    def units(self) -> tuple[float, ...]:
        """Of each map. Conductivity counts as the imaginary permittivity that it gives in the stage."""
        return (1.0, 2 * np.pi * self.stage.scale) if self.lossy else (1.0,)

    @cached_property
    def floor(self) -> np.ndarray:
        """The lowest value of each coefficient."""
        return np.repeat([self.stage.floor, 0.0][: len(self.units)], self.stage.lattice.size)

    def medium(self, coefficients: np.ndarray, basis: SampledBasis) -> tuple[np.ndarray, np.ndarray | None]:
        """Permittivity and conductivity on the basis's grid."""
        maps = self._maps(coefficients, basis)
        return 1 + maps[0], maps[1] if self.lossy else None

    def fitted_to(self, other: "Unknowns", coefficients: np.ndarray) -> np.ndarray:
        """The allowed coefficients whose maps are nearest, in least squares, to those of another stage."""
        lattice = self.stage.lattice
        if other.stage.lattice == lattice:
            return np.maximum(coefficients, self.floor)
        step = lattice.side * 0.6
        axis = step * np.arange(-int(lattice.support / step), int(lattice.support / step) + 1)
        basis = lattice.on(axis)
        project = basis.projector(dtype=float)
        rate = 1 / project(basis.synthesise(np.ones(lattice.size))).max()
        targets = other._maps(coefficients, other.stage.lattice.on(axis))
        fits = []
        for target, unit, floor in zip(
            targets, self.units, self.floor.reshape(-1, lattice.size), strict=True
        ):
            fit = ahead = np.zeros(lattice.size)
            for sweep in range(FIT_SWEEPS):  # accelerated projected gradients
                before, fit = (
                    fit,
                    np.maximum(ahead - rate * project(basis.synthesise(ahead) - target / unit), floor),
                )
                ahead = fit + sweep / (sweep + 3) * (fit - before)
            fits.append(fit)
        return np.concatenate(fits)

    def _maps(self, coefficients: np.ndarray, basis: SampledBasis) -> list[np.ndarray]:
        parts = coefficients.reshape(len(self.units), -1)
        return [unit * basis.synthesise(part) for unit, part in zip(self.units, parts, strict=True)]
