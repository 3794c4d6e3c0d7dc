"""The multiplicative regulariser of van den Berg and Abubakar.

About an iterate α it is 𝓡(α′) = mean over the region of (|∇ε(α′)|² + δ²) / (|∇ε(α)|² + δ²). It is 1 at α,
smooths least where the map already has an edge, and has no parameter: δ² = O/h² falls with the misfit.

That leaves the map's mean free, and the echoes of a faint scene do not fix it. So the stages add a like term
in ε − 1 itself, which holds empty places at free space and costs a body next to nothing.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from qsar_hpc.medium.basis import PLATEAU, Lattice

QUADRATURE_STEP = 0.5  # lattice sides
EMPTINESS = 0.7  # the weight of the term in ε − 1
EMPTINESS_BLUR = 0.8, 1.4  # rows and columns: 0.7 lattice sides


@dataclass(frozen=True, eq=False)
class Penalty:
    """𝓡(α′) = α′ᵀ `matrix` α′ + `constant`."""

    matrix: sparse.csr_array
    constant: float

    def __call__(self, coefficients: np.ndarray) -> float:
        return float(coefficients @ (self.matrix @ coefficients)) + self.constant


class Regulariser:
    """For one or more maps on a lattice, whose coefficients follow one another. They share their edges."""

    def __init__(self, lattice: Lattice, prefers_empty: bool = False) -> None:
        self._prefers_empty = prefers_empty
        step = QUADRATURE_STEP * lattice.side
        half = int(lattice.support / step)
        self.basis = lattice.on(step * np.arange(-half, half + 1))
        # Out to the support, so that the edge of the disk is no cheap place for a body.
        inside = np.hypot(self.basis.axis[:, None], self.basis.axis) <= lattice.support
        self._mean = inside / (inside.sum() * self.basis.cell_area)

    def about(self, coefficients: np.ndarray, softness: float) -> Penalty:
        """The penalty about an iterate. `softness` is δ²h²: the objective over that of free space."""
        lattice, softness = self.basis.lattice, max(softness, 1e-16)
        maps = coefficients.reshape(-1, lattice.size)
        steepness = sum(part**2 for one in maps for part in self.basis.gradient(one))
        weight = self._mean / (steepness + softness / lattice.side**2)
        matrix = self.basis.dirichlet_matrix(weight)
        if self._prefers_empty:
            table = np.zeros((len(lattice.rows), len(lattice.columns)))
            table[lattice.cells] = np.sum((PLATEAU * maps) ** 2, axis=0)
            filled = (
                2 * ndimage.gaussian_filter(table, EMPTINESS_BLUR)[lattice.cells]
            )  # every other cell is used
            matrix += sparse.diags_array(EMPTINESS * PLATEAU**2 / lattice.size / (filled + softness))
        if len(maps) > 1:
            matrix = sparse.csr_array(sparse.block_diag([matrix] * len(maps)))
        return Penalty(matrix, 1 - float(coefficients @ (matrix @ coefficients)))
