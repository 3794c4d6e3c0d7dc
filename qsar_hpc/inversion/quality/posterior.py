"""What the echoes say of a shape model's few unknowns, to second order. Solver units."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from qsar_hpc.inversion.problem import Iterate
from qsar_hpc.optimise.gauss_newton import Quadratic
from qsar_hpc.optimise.gaussian import Gaussian
from qsar_hpc.optimise.selection import ErrorModel


@dataclass(frozen=True, eq=False)
class Posterior:
    """A Gaussian in the coordinates about an iterate.

    step: to its mean. inverse: of the misfit's curvature, prior included. precision: that prior's.
    variance: the misfit that one independent datum holds.
    """

    step: np.ndarray
    inverse: np.ndarray
    precision: np.ndarray
    variance: float

    @classmethod
    def of(cls, point: Iterate, model: Quadratic, errors: ErrorModel) -> "Posterior":
        prior, variance = point.frame.prior, errors.variance(point.misfit)
        precision = variance / prior.spread**2
        inverse = (
            linalg.inv(Gaussian(precision, prior.lower).curvature(model)) if len(precision) else np.eye(0)
        )
        return cls(-inverse @ (model.gradient + precision * prior.coordinates), inverse, precision, variance)

    @property
    def deviation(self) -> np.ndarray:
        """The standard deviation of each coordinate."""
        return np.sqrt(self.variance * self.inverse.diagonal().clip(0))

    def rise(self, held: np.ndarray, at: np.ndarray, prior: bool = True) -> float:
        """Of the misfit, if the coordinates `held` had to take the step `at`, and the others were free.

        prior: whether their own priors are centred on the iterate, and so must be left out of it.
        """
        away, own = at - self.step[held], prior * self.precision[held] @ at**2
        return float(away @ np.linalg.solve(self.inverse[np.ix_(held, held)], away) - own)

    def given(self, held: ArrayLike, at: np.ndarray | float = 0.0) -> "Posterior":
        """Once they have."""
        held = np.asarray(held, int)
        gain = np.linalg.solve(self.inverse[np.ix_(held, held)], self.inverse[held]).T
        step, inverse = self.step + gain @ (at - self.step[held]), self.inverse - gain @ self.inverse[held]
        return replace(self, step=step, inverse=inverse)
