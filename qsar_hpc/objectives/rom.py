"""The ROM's objective: the Cholesky factors of the Gramians."""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from qsar_hpc.objectives.misfit import EvenData, Linearised, square_root
from qsar_hpc.rom.derivative import cholesky_derivative
from qsar_hpc.rom.gramian import cholesky_factor


class RomMisfit:
    """‖R(echo) R_measured⁻¹ − I‖², with the same boost η in both Gramians."""

    def __init__(self, data: EvenData, boost: float) -> None:
        self.data, self.boost = data, boost
        self._inverse = lapack.dtrtri(cholesky_factor(data.measured, boost))[0]
        self._identity = np.eye(len(self._inverse))

    def value(self, echo: np.ndarray) -> float:
        try:
            factor = cholesky_factor(self.data.of(echo), self.boost)
        except linalg.LinAlgError:
            return np.inf
        return float(np.sum((factor @ self._inverse - self._identity) ** 2))

    def linearise(self, echo: np.ndarray) -> Linearised:
        factor = cholesky_factor(self.data.of(echo), self.boost)
        ratio = factor @ self._inverse
        curvature, slope = cholesky_derivative(factor, ratio, self.boost, self.data.synthesis)
        return Linearised(slope[None], square_root(curvature))
