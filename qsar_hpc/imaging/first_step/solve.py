"""The step's normal equations (H + L) α = b, by conjugate gradients with a circulant preconditioner.

H is the misfit's curvature, and L the multiplicative regulariser's about free space: the mean of h² |∇ε|²
over the region. L is a convolution on the lattice, and H is nearly one, so an FFT nearly inverts their sum.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from qsar_hpc.imaging.projection.geometry import PixelGrid
from qsar_hpc.medium.gaussians import Lattice

Operator = Callable[[np.ndarray], np.ndarray]
ITERATIONS = 15  # always, so that neither rounding nor the number of ranks decides when to stop
FIRST_ZERO = 2.405  # of J₀. Over the radius, it is the lowest wavenumber that the region holds


def solve_step(
    curvature: Operator,
    pull: np.ndarray,
    lattice: Lattice,
    grid: PixelGrid,
    progress: Callable[[float], object],
) -> np.ndarray:
    """α, like `pull` (maps, rows, columns), on the `grid` of `lattice`."""
    square = np.sum(grid.position(*np.indices(grid.shape)) ** 2, axis=-1)  # of the distance from the centre

    def symbol(stencil: np.ndarray) -> np.ndarray:
        return fft.rfft2(fft.ifftshift(stencil, axes=(-2, -1))).real

    def convolved(values: np.ndarray, by: np.ndarray) -> np.ndarray:
        return fft.irfft2(fft.rfft2(values) * by, grid.shape) * grid.wanted

    relative, scale = square / (4 * lattice.sigma**2), (lattice.side / lattice.support) ** 2
    overlap = np.exp(-np.minimum(relative, 50))
    smoothing = symbol(scale * overlap * (1 - relative))
    lowest = scale * (FIRST_ZERO * lattice.sigma / lattice.support) ** 2 * overlap.sum()
    point = np.zeros(pull.shape)
    point[:, grid.shape[0] // 2, grid.shape[1] // 2] = 1
    # The window is the overlap of two balls. Its cusp leaks across the spectrum as the region's edge does.
    distance = np.minimum(np.sqrt(square) / lattice.radius, 1)
    spread = curvature(point) * (1 - 1.5 * distance + 0.5 * distance**3)
    inverse = 1 / (symbol(spread).clip(0) + smoothing.clip(0) + lowest)

    step, residual = np.zeros(pull.shape), pull.astype(float)
    direction, before = np.zeros(pull.shape), np.inf
    for iteration in range(ITERATIONS):
        progress((iteration + 1) / (ITERATIONS + 1))
        preconditioned = convolved(residual, inverse)
        # Sums, not BLAS: the ranks must agree to the last bit on any mix of processors.
        if not (size := np.sum(residual * preconditioned)) > 0:
            break
        direction, before = preconditioned + size / before * direction, size
        product = curvature(direction) + convolved(direction, smoothing)
        length = size / np.sum(direction * product)
        step += length * direction
        residual -= length * product
    return step
