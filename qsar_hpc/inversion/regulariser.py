"""The multiplicative regulariser of van den Berg and Abubakar.

About an iterate α it is 𝓡(α′) = mean over the region of (|∇ε(α′)|² + δ²) / (|∇ε(α)|² + δ²). It is 1 at α,
smooths least where the map already has an edge, and has no parameter: δ² = O/h² falls with the misfit.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qsar_hpc.medium.basis import Lattice

QUADRATURE_STEP = 0.5  # lattice sides


@dataclass(frozen=True, eq=False)
class Penalty:
    """𝓡(α′) = α′ᵀ `matrix` α′ + `constant`."""

    matrix: sparse.csr_array
    constant: float

    def __call__(self, coefficients: np.ndarray) -> float:
        return float(coefficients @ (self.matrix @ coefficients)) + self.constant


class Regulariser:
    """For one or more maps on a lattice, whose coefficients follow one another. They share their edges."""

    def __init__(self, lattice: Lattice) -> None:
        step = QUADRATURE_STEP * lattice.side
        half = int(lattice.support / step)
        self.basis = lattice.on(step * np.arange(-half, half + 1))
        # Out to the support, so that the edge of the disk is no cheap place for a body.
        inside = np.hypot(self.basis.axis[:, None], self.basis.axis) <= lattice.support
        self._mean = inside / (inside.sum() * self.basis.cell_area)

    def about(self, coefficients: np.ndarray, misfit: float) -> Penalty:
        """The penalty about an iterate whose objective is `misfit` times that of free space."""
        lattice = self.basis.lattice
        maps = coefficients.reshape(-1, lattice.size)
        steepness = sum(part**2 for one in maps for part in self.basis.gradient(one))
        softness = max(misfit, 1e-12) / lattice.side**2
        weight = self._mean / (steepness + softness)
        matrix = self.basis.dirichlet_matrix(weight)
        if len(maps) > 1:
            matrix = sparse.csr_array(sparse.block_diag([matrix] * len(maps)))
        return Penalty(matrix, 1 - float(coefficients @ (matrix @ coefficients)))
