"""How the residual R(D) R_measured⁻¹ − I changes with the even data D.

A change δDⱼ = Tⱼ(x), a Chebyshev polynomial, changes the Gramian by t tᵀ with t = (T₀(x) … T_{M−1}(x)).
Then δR = Φ(v vᵀ) R, where v = R⁻ᵀt and Φ keeps the upper triangle and half the diagonal, and 2M − 1 nodes x
span every change of the data.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack


def cholesky_derivative(
    factor: np.ndarray, ratio: np.ndarray, boost: float, synthesis: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """JᵀJ and Jᵀr, for the residual r = `ratio` − I and its derivative J in an echo.

    ratio: `factor` R_measured⁻¹. synthesis: from the echo to the 2M − 1 even data.
    Jᵀr is exact. JᵀJ is taken at a ratio of I, which is exact at the solution. J's M²/2 rows are then never
    formed, since ⟨Φ(v vᵀ), Φ(w wᵀ)⟩ = ½ (v·w)² − ¼ v²·w², and all takes M³ operations in place of M⁴.
    """
    size = len(factor)
    polynomials, analysis = _chebyshev(2 * size - 1)
    v = lapack.dtrtrs(factor, polynomials[:size], trans=1)[0]
    squares, weights = v * v, np.triu((ratio - np.eye(size)) @ ratio.T)
    weights[np.diag_indices(size)] /= 2
    curvature, slope = (v.T @ v) ** 2 / 2 - squares.T @ squares / 4, np.sum(v * (weights @ v), axis=0)
    analysis = analysis.copy()  # from a change of the data to its amplitudes at the nodes
    analysis[:, 0] *= 1 + boost
    to_nodes = analysis @ synthesis
    return to_nodes.T @ curvature @ to_nodes, slope @ to_nodes


@lru_cache(maxsize=2)
def _chebyshev(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Tⱼ(xₐ) at the Gauss nodes, indexed (j, a), and its inverse."""
    polynomials = np.cos(np.outer(np.arange(count), np.pi * (np.arange(count) + 0.5) / count))
    inverse = polynomials.T * (2 / count)
    inverse[:, 0] /= 2
    return polynomials, inverse
