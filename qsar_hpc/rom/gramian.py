"""The Gramian of the even snapshots, from data alone, and its Cholesky factor."""

import numpy as np
from scipy import linalg


def gramian(even_data: np.ndarray, boost: float = 0.0) -> np.ndarray:
    """G[m, j] = (D[m + j] + D[|m − j|]) / 2, (M, M), from 2M − 1 samples, with D[0] raised by 1 + η."""
    data = np.array(even_data, dtype=float)
    data[0] *= 1 + boost
    size = (len(data) + 1) // 2
    return (linalg.hankel(data[:size], data[size - 1 :]) + linalg.toeplitz(data[:size])) / 2


def cholesky_factor(even_data: np.ndarray, boost: float = 0.0) -> np.ndarray:
    """The upper triangular R with RᵀR = G. Raises `LinAlgError` where G is not positive definite."""
    return linalg.cholesky(gramian(even_data, boost), check_finite=False)
