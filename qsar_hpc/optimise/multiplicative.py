"""The multiplicative regulariser of van den Berg and Abubakar, on the paper's Gaussians.

About an iterate α it is 𝓡(α′) = mean over the region of (|∇ε(α′)|² + δ²) / (|∇ε(α)|² + δ²). It is 1 at α,
smooths least where the map already has an edge, and has no parameter: δ² = O/h² falls with the misfit O.
With 𝓡(α + d) = 1 + 2 αᵀL d + dᵀL d, the step solves (H + O·L) d = −(g + O·L α).
"""

import numpy as np
from scipy import sparse

from qsar_hpc.medium.gaussians import Lattice
from qsar_hpc.optimise.gauss_newton import Point, Quadratic, Step, Trial
from qsar_hpc.optimise.linear import accelerated_gradients, factorise

QUADRATURE_STEP = 0.5  # lattice sides
RIDGE = 1e-6  # of the mean diagonal
LENGTHS = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16)
FAIR_SHARE = 0.25  # of the promised decrease: with less, a shorter step may do better


class Multiplicative:
    """For one or more maps on a lattice, whose coefficients follow one another. They share their edges."""

    takes_rows = False

    def __init__(self, lattice: Lattice) -> None:
        step = QUADRATURE_STEP * lattice.side
        half = int(lattice.support / step)
        self.basis = lattice.on(step * np.arange(-half, half + 1))
        # Out to the support, so that the edge of the disk is no cheap place for a body.
        inside = np.hypot(self.basis.axis[:, None], self.basis.axis) <= lattice.support
        self._mean = inside / (inside.sum() * self.basis.cell_area)

    def step(self, point: Point, model: Quadratic) -> Step:
        matrix = self.matrix(point)
        smoothing, rise = point.misfit * matrix, matrix @ point.coefficients
        slope = model.gradient + point.misfit * rise
        if model.matrix is None:
            direction = accelerated_gradients(
                lambda vector: model.product(vector) + smoothing @ vector,
                model.diagonal + smoothing.diagonal(),
                slope,
            )
        else:
            upper = sparse.triu(smoothing, format="coo")
            model.matrix[upper.row, upper.col] += upper.data
            solve = factorise(model.matrix, RIDGE * model.matrix.diagonal().mean(), model.dense)
            direction = model.dense.to_host(solve(model.dense.xp.asarray(-slope)))
        factor = np.polynomial.Polynomial([1, 2 * rise @ direction, direction @ (matrix @ direction)])
        promise = min(-slope @ direction, point.misfit)
        trials = (Trial(t, factor(t), 0.0, point.misfit - FAIR_SHARE * t * promise) for t in LENGTHS)
        return Step(direction, tuple(trials), promise)

    def matrix(self, point: Point) -> sparse.csr_array:
        """L about `point`."""
        lattice = self.basis.lattice
        maps = point.coefficients.reshape(-1, lattice.size)
        steepness = sum(part**2 for one in maps for part in self.basis.gradient(one))
        weight = self._mean / (steepness + max(point.misfit, 1e-16) / lattice.side**2)
        matrix = self.basis.dirichlet_matrix(weight)
        return matrix if len(maps) == 1 else sparse.csr_array(sparse.block_diag([matrix] * len(maps)))
