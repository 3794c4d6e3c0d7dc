"""The slope of the ROM's objective in M² operations, with no matrix.

The 2M − 1 even data are the Chebyshev moments ∫ Tⱼ dμ of a measure, and row k of the Gramian's Cholesky
factor R is ∫ pₖ Tⱼ dμ, for that measure's orthonormal polynomials pₖ. So one row follows from the two before
it. With qₖ the polynomials of the measured data, a change dμ changes ½ ‖R R_measured⁻¹ − I‖² by

    ½ ∫ Σₖ (qₖ² − pₖ² Rₖₖ / R_measured,ₖₖ) dμ.
"""

import numpy as np
from scipy import fft

from qsar_hpc.machine.compiled import kernel

NODES_AT_ONCE = 512  # so that the recurrence stays in the first cache


def is_definite(even_data: np.ndarray) -> bool:
    """Whether the Gramian of these 2M − 1 samples has a Cholesky factor."""
    return bool(_recurrence(even_data)[2, -1] > 0)


def rom_slope(modelled: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """The gradient of ½ ‖R R_measured⁻¹ − I‖² in the `modelled` even data. Both Gramians must be definite."""
    count = fft.next_fast_len(len(modelled), real=True)
    nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    own, theirs = _recurrence(modelled), _recurrence(measured)
    values = _sum_of_squares(theirs, np.ones(own.shape[1]), nodes) - _sum_of_squares(
        own, own[2] / theirs[2], nodes
    )
    coefficients = fft.dct(values / 2)[: len(modelled)] / count
    coefficients[0] /= 2
    return coefficients


@kernel(nogil=True, fastmath={"contract"}, error_model="numpy")
def _recurrence(moments: np.ndarray) -> np.ndarray:
    """(3, M): a and b of bₖ₊₁ pₖ₊₁ = (x − aₖ) pₖ − bₖ pₖ₋₁, and R's diagonal, which is 0 from where it fails.

    This is the modified Chebyshev algorithm, for orthonormal polynomials.
    """
    count = len(moments)
    size = (count + 1) // 2
    found = np.zeros((3, size))
    if not moments[0] > 0:
        return found
    row, before = moments / np.sqrt(moments[0]), np.zeros(count)
    found[2, 0], b = row[0], 0.0
    for k in range(size - 1):
        a = (row[k + 1] * (0.5 if k else 1.0) - b * before[k]) / row[k]
        square = ((row[k] + row[k + 2]) / 2 - a * row[k + 1] - b * before[k + 1]) / (row[k] * (2 if k else 1))
        if not square > 0:
            break
        scale, known, new = 1 / np.sqrt(square), row[k : count - k], before[k + 1 : count - k - 1]
        for j in range(len(new)):
            new[j] = ((known[j] + known[j + 2]) / 2 - a * known[j + 1] - b * new[j]) * scale
        row, before, b = before, row, np.sqrt(square)
        found[0, k], found[1, k + 1], found[2, k + 1] = a, b, row[k + 1]
    return found


@kernel(nogil=True, fastmath={"contract"}, error_model="numpy")
def _sum_of_squares(recurrence: np.ndarray, weights: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Σₖ weightsₖ pₖ² at `nodes`."""
    total = np.full(len(nodes), weights[0] / recurrence[2, 0] ** 2)
    for first in range(0, len(nodes), NODES_AT_ONCE):
        x, sums = nodes[first : first + NODES_AT_ONCE], total[first : first + NODES_AT_ONCE]
        now, before = np.full(len(x), 1 / recurrence[2, 0]), np.zeros(len(x))
        for k in range(len(weights) - 1):
            a, b, scale, weight = recurrence[0, k], recurrence[1, k], 1 / recurrence[1, k + 1], weights[k + 1]
            for node in range(len(x)):
                value = ((x[node] - a) * now[node] - b * before[node]) * scale
                before[node], now[node] = now[node], value
                sums[node] += weight * value * value
    return total
