"""A Gaussian prior with lower bounds, for a few unknowns whose normal matrix is formed."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from qsar_hpc.optimise.gauss_newton import Point, Quadratic, Step, Trial

LENGTHS = 1.0, 0.4, 0.15
ROUNDING = 1e-5  # of the matrix's diagonal: it is summed in single precision, and must stay definite


@dataclass(frozen=True, eq=False)
class Gaussian:
    """precision: of each coordinate about zero, times the variance of a datum. lower: the least of each.

    worthwhile: the fall of the misfit that a step must promise, to be tried at all.
    """

    precision: np.ndarray
    lower: np.ndarray
    worthwhile: float = 0.0
    takes_rows = False

    def curvature(self, model: Quadratic) -> np.ndarray:
        """The whole matrix, prior included."""
        assert model.matrix is not None
        matrix = np.triu(model.matrix.astype(float))
        matrix += np.triu(matrix, 1).T
        matrix[np.diag_indices_from(matrix)] += ROUNDING * model.diagonal + self.precision
        return matrix

    def step(self, point: Point, model: Quadratic) -> Step:
        start, matrix = point.coefficients, self.curvature(model)
        slope, direction = model.gradient + self.precision * start, np.zeros(len(start))
        held = np.zeros(len(start), bool)
        while not held.all():  # each pass holds those that would pass their bounds, and solves for the rest
            right = slope[~held] + matrix[~held][:, held] @ direction[held]
            direction[~held] = -linalg.cho_solve(linalg.cho_factor(matrix[~held][:, ~held]), right)
            if not (past := ~held & (start + direction < self.lower)).any():
                break
            held |= past
            direction[past] = (self.lower - start)[past]
        promise = float(-(2 * slope + matrix @ direction) @ direction)
        if not promise > self.worthwhile:
            return Step(direction, (), promise)
        before = self.precision @ start**2
        costs = (float(self.precision @ (start + length * direction) ** 2 - before) for length in LENGTHS)
        trials = (Trial(length, 1.0, cost, point.misfit) for length, cost in zip(LENGTHS, costs, strict=True))
        return Step(direction, tuple(trials), promise)
