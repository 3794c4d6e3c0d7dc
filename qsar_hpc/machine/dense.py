"""The dense factorisations of a step, on the host. A GPU has its own, in `wave.cuda.dense`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from qsar_hpc.machine.products import add_normal_product
from qsar_hpc.machine.threads import blas_threads

RIDGE = 1e-6  # of the greatest diagonal entry, so that float32 leaves a matrix definite

Operator = Callable[[np.ndarray], np.ndarray]


class Dense(Protocol):
    """What it is given, and the vectors of its operators, are on the host."""

    def inverse(self, matrix: np.ndarray, shift: float) -> Operator:
        """b ↦ (H + shift)⁻¹b, for H in the upper triangle of `matrix` (float32, Fortran order).

        Raises `LinAlgError` if that is not definite.
        """

    def unseen(self, rows: np.ndarray) -> Operator:
        """b ↦ (1 + VᵀV)⁻¹b, for a few `rows` V in Fortran order, in their precision.

        With CCᵀ = 1 + VVᵀ, it is 1 − UᵀU for U = C⁻¹V.
        """


@dataclass(frozen=True)
class HostDense:
    """On this many `cores`, where the matrix repays them."""

    cores: int = 1

    def inverse(self, matrix: np.ndarray, shift: float) -> Operator:
        shifted = matrix.copy(order="F")
        shifted[np.diag_indices(len(matrix))] += shift
        with blas_threads(self.cores, len(matrix)):
            factor, failed = lapack.spotrf(shifted, overwrite_a=True, clean=False)
        if failed:
            raise linalg.LinAlgError("the normal matrix is not positive definite")
        return lambda x: blas.strsv(factor, blas.strsv(factor, x.astype(np.float32), trans=1)).astype(float)

    def unseen(self, rows: np.ndarray) -> Operator:
        with blas_threads(self.cores, len(rows)):
            if rows.dtype == np.float64:
                return _unseen_in_double(rows)
            gram = blas.ssyrk(1.0, rows)
            gram[np.diag_indices(len(rows))] += 1 + RIDGE * gram.diagonal().max()
            factor = linalg.cholesky(gram, overwrite_a=True, check_finite=False)
            seen = blas.strmm(1.0, lapack.strtri(factor, overwrite_c=True)[0], rows.T, side=1).T
        columns = np.arange(rows.shape[1], dtype=np.uintp)

        def solve(vector: np.ndarray) -> np.ndarray:
            taken = np.zeros(len(vector))
            add_normal_product(seen, columns, vector, taken)
            return vector - taken

        return solve


def _unseen_in_double(rows: np.ndarray) -> Operator:
    gram = blas.dsyrk(1.0, rows) + np.eye(len(rows), order="F")
    factor = linalg.cholesky(gram, overwrite_a=True, check_finite=False)
    return lambda vector: vector - blas.dtrsv(factor, blas.dtrsv(factor, rows @ vector, trans=1)) @ rows
