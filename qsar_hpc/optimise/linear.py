"""Solvers of Hx = b, for a symmetric and positive definite H."""

from contextlib import suppress
from types import ModuleType

import numpy as np
from scipy import linalg, sparse

from qsar_hpc.machine.dense import Dense, Operator, Vector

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


def sparse_product(matrix: sparse.csr_array, xp: ModuleType) -> Operator:
    """x ↦ `matrix` x in `xp`'s memory, for one with a few entries in every row."""
    if xp is np:
        return matrix.dot
    counts = np.diff(matrix.indptr)
    slots = np.arange(counts.max())[:, None]
    entries = np.minimum(matrix.indptr[:-1] + slots, matrix.nnz - 1)
    values, columns = xp.asarray(matrix.data[entries] * (slots < counts)), xp.asarray(matrix.indices[entries])
    return lambda vector: (values * xp.take(vector, columns)).sum(axis=0)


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

    def __init__(
        self, product: Operator, precondition: Operator, size: int, most: int, xp: ModuleType = np
    ) -> None:
        self._product, self._precondition, self._xp = product, precondition, xp
        self._directions, self._images = xp.empty((2, most, size), np.float32)  # orthonormal under H
        self._count = 0

    def __call__(self, right: Vector) -> Vector:
        right, count = right.astype(np.float32), self._count
        directions, images = self._directions[:count], self._images[:count]
        amounts = directions @ right
        new = self._precondition(right - amounts @ images)
        overlap = images @ new
        solution, old = self._xp.stack([amounts, overlap]) @ directions
        new -= old
        image = self._product(new).astype(np.float32)
        energy = float(new @ image)
        if not energy > NOTHING_NEW * float(overlap @ overlap + amounts @ amounts):
            return solution
        self._directions[count], self._images[count] = new / energy**0.5, image / energy**0.5
        self._count += 1
        return solution + float(new @ right) / energy * new
