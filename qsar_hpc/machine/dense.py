"""The dense factorisations of a step, on the host. A GPU has its own, in `wave.cuda.dense`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any, Protocol, TypeAlias

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from qsar_hpc.machine.compiled import kernel
from qsar_hpc.machine.products import add_normal_product
from qsar_hpc.machine.threads import blas_threads

RIDGE = 1e-6  # of the greatest diagonal entry, so that float32 leaves a matrix definite

Vector: TypeAlias = Any  # an array of `Dense.xp`
Operator = Callable[[Vector], Vector]


class Dense(Protocol):
    """Its matrices come from the host. The vectors of its operators are in `xp`'s memory."""

    @property
    def xp(self) -> ModuleType: ...

    def to_host(self, vector: Vector) -> np.ndarray: ...

    def inverse(self, matrix: np.ndarray, shift: float) -> Operator:
        """b ↦ (H + shift)⁻¹b, for H in the upper triangle of `matrix` (float32, Fortran order).

        Raises `LinAlgError` if that is not definite.
        """

    def in_data_space(self, rows: np.ndarray, root: np.ndarray, double: bool = False) -> Operator:
        """b ↦ (AᵀA + LLᵀ)⁻¹b, for a few float32 `rows` A, which it may spoil, by Woodbury's identity.

        root: L, float32 (n, bandwidth + 1), each row up to its diagonal.
        With V = AL⁻ᵀ, CCᵀ = 1 + VVᵀ and U = C⁻¹V, it is L⁻ᵀ(1 − UᵀU)L⁻¹. That loses as many digits as VVᵀ has
        before its point, so loosely held unknowns need `double`.
        """


@dataclass(frozen=True)
class HostDense:
    """On this many `cores`, where the matrix repays them."""

    cores: int = 1
    xp = np

    def to_host(self, vector: np.ndarray) -> np.ndarray:
        return vector

    def inverse(self, matrix: np.ndarray, shift: float) -> Operator:
        shifted = matrix.copy(order="F")
        shifted[np.diag_indices(len(matrix))] += shift
        with blas_threads(self.cores, len(matrix)):
            factor, failed = lapack.spotrf(shifted, overwrite_a=True, clean=False)
        if failed:
            raise linalg.LinAlgError("the normal matrix is not positive definite")
        return lambda x: blas.strsv(factor, blas.strsv(factor, x.astype(np.float32), trans=1)).astype(float)

    def in_data_space(self, rows: np.ndarray, root: np.ndarray, double: bool = False) -> Operator:
        whitened, dtype = np.asfortranarray(rows), np.float64 if double else np.float32
        _substitute(root, whitened.T)
        unseen, bands = self._unseen(whitened.astype(dtype, copy=False)), root.T.astype(dtype)
        banded = partial(blas.dtbsv if double else blas.stbsv, len(bands) - 1, bands)
        return lambda right: banded(unseen(banded(right, trans=1)))

    def _unseen(self, rows: np.ndarray) -> Operator:
        """b ↦ (1 + VᵀV)⁻¹b, for `rows` V in Fortran order."""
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


@kernel(nogil=True, fastmath=True, error_model="numpy")
def _substitute(root: np.ndarray, sides: np.ndarray) -> None:
    """Replace `sides` (n, count) with L⁻¹ times them. LAPACK would take them one at a time."""
    width, total = root.shape[1] - 1, np.empty(sides.shape[1], np.float32)
    for row in range(len(sides)):
        total[:] = sides[row]
        first = max(0, row - width)
        while first < row and root[row, width + first - row] == 0:
            first += 1
        for earlier in range(first, row, 4):
            b, c, d = min(earlier + 1, row - 1), min(earlier + 2, row - 1), min(earlier + 3, row - 1)
            one, two, three, four = sides[earlier], sides[b], sides[c], sides[d]
            p, q = root[row, width + earlier - row], root[row, width + b - row] * np.float32(b > earlier)
            r, s = (
                root[row, width + c - row] * np.float32(c > b),
                root[row, width + d - row] * np.float32(d > c),
            )
            for side in range(len(total)):
                total[side] -= p * one[side] + q * two[side] + r * three[side] + s * four[side]
        scale, out = 1 / root[row, width], sides[row]
        for side in range(len(total)):
            out[side] = np.float32(scale) * total[side]
