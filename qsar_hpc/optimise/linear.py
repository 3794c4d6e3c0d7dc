"""Solvers of Hx = b, for a symmetric and positive definite H."""

from contextlib import suppress
from functools import partial

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import blas

from qsar_hpc.machine.compiled import kernel
from qsar_hpc.machine.dense import Dense, Operator

POWER_STEPS, PRODUCTS = 10, 150
PRECONDITIONER_FLOOR = 0.05  # of the mean diagonal, so that places in shadow do not take wild steps
NOTHING_NEW = 1e-10  # of a direction's energy, left once the earlier directions are taken out of it


def factorise(matrix: np.ndarray, shift: float, dense: Dense) -> Operator:
    """`Dense.inverse`, with a shift that grows until rounding no longer makes the matrix indefinite."""
    for _ in range(7):
        with suppress(linalg.LinAlgError):
            return dense.inverse(matrix, shift)
        shift *= 10
    return dense.inverse(matrix, shift)


def banded_root(matrix: sparse.sparray) -> np.ndarray:
    """The lower Cholesky factor, (n, bandwidth + 1): each row up to its diagonal."""
    entries = sparse.triu(matrix, format="coo")
    width = int((entries.col - entries.row).max())
    bands = np.zeros((width + 1, matrix.shape[0]))
    bands[width + entries.row - entries.col, entries.col] = entries.data
    return np.ascontiguousarray(linalg.cholesky_banded(bands).T, np.float32)


def in_data_space(rows: np.ndarray, root: np.ndarray, dense: Dense, double: bool = False) -> Operator:
    """b ↦ (AᵀA + LLᵀ)⁻¹b, for the few `rows` A and a `banded_root` L, by Woodbury's identity.

    With V = AL⁻ᵀ it is L⁻ᵀ(1 + VᵀV)⁻¹L⁻¹. That loses as many digits as VVᵀ has before its point, so loosely
    held unknowns need `double`.
    """
    whitened, dtype = np.asfortranarray(rows), np.float64 if double else np.float32
    _substitute(root, whitened.T)
    unseen, bands = dense.unseen(whitened.astype(dtype, copy=False)), root.T.astype(dtype)
    banded = partial(blas.dtbsv if double else blas.stbsv, len(bands) - 1, bands)
    return lambda right: banded(unseen(banded(right, trans=1)))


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


def accelerated_gradients(product: Operator, diagonal: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """The minimiser of ½ xᵀHx + gᵀx from products with H alone, preconditioned by Jacobi.

    Unlike conjugate gradients, it does not amplify rounding. Stopping it early damps only the directions that
    the data hardly constrain.
    """
    diagonal = diagonal + PRECONDITIONER_FLOOR * diagonal.mean()
    direction = np.random.default_rng(0).random(len(gradient)) - 0.25
    for _ in range(POWER_STEPS):
        image = product(direction) / diagonal
        largest = np.sqrt((image @ (diagonal * image)) / (direction @ (diagonal * direction)))
        direction = image / largest
    rate = 1 / (1.1 * largest * diagonal)
    step = ahead = np.zeros_like(gradient)
    for sweep in range(PRODUCTS):
        before, step = step, ahead - rate * (product(ahead) + gradient)
        ahead = step + sweep / (sweep + 3) * (step - before)
    return step


class GrowingSubspace:
    """Solves for one right side after another, each near the last, with one product for each.

    Every product adds a direction, the preconditioned residual, and none is forgotten. The answer is the best
    in their span, so the few large eigenvalues of H are paid for only once.
    """

    def __init__(self, product: Operator, precondition: Operator, size: int, most: int) -> None:
        self._product, self._precondition = product, precondition
        self._directions, self._images = np.empty((2, most, size), np.float32)  # orthonormal under H
        self._count = 0

    def __call__(self, right: np.ndarray) -> np.ndarray:
        right, count = right.astype(np.float32), self._count
        directions, images = self._directions[:count], self._images[:count]
        amounts = directions @ right
        new = self._precondition(right - amounts @ images)
        overlap = images @ new
        solution, old = np.array([amounts, overlap]) @ directions
        new -= old
        image = self._product(new)
        energy = float(new @ image)
        if not energy > NOTHING_NEW * (overlap @ overlap + amounts @ amounts):
            return solution
        self._directions[count], self._images[count] = new / energy**0.5, image / energy**0.5
        self._count += 1
        return solution + float(new @ right) / energy * new
