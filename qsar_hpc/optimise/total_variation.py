"""Total variation on pixels, with a bound. It joins edges with flat insides, which a narrow band cannot see.

The step minimises the linearised misfit plus Σ w·|jump|, by ADMM: the jumps and the bound are split off, and
what is left is one linear system, H + ρ(DᵀD + c), for every sweep.
"""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage, sparse

from qsar_hpc.machine.compiled import kernel
from qsar_hpc.machine.dense import Operator
from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.optimise.gauss_newton import Point, Quadratic, Step, Trial
from qsar_hpc.optimise.linear import GrowingSubspace, banded_root, factorise, in_data_space

LEAST_RESIDUAL = 0.02  # the root of a misfit, below which the penalty falls no further
FLAT_WEIGHT, EDGE = 1.5, 0.3  # a jump of this share of the largest costs half of what a faint one does
WORTHWHILE = 0.02  # the share of the merit that a step must promise, to be tried at all
STIFFNESS = 12.0  # ρ, over the weight of a jump as large as the map's contrast
BOUND_STIFFNESS = 0.1  # c
RELAXATION = 1.6
SWEEPS = 60  # at the most
SETTLED, BETWEEN_TESTS = 0.0015, 5  # they end once the map moves by less than this share in so many
INEXACT = 3.0  # times as stiff, where the linear system is not solved exactly
LENGTHS = (1.0, 0.45, 0.2)
VANISHED = 1e-6
LOOSE = 1e4  # the data's hold on an unknown, over its prior's, that single precision cannot bear
RIDGE = 1e-7  # of the mean diagonal


@dataclass(frozen=True, eq=False)
class TotalVariation:
    """For one or more maps on pixels, whose coefficients follow one another, and then any other unknowns.

    lower: the least value of each of the maps' coefficients.
    strength: the map's whole penalty over the root of its misfit. So it fades as the data are fitted, and
        treats faint scenes and strong ones, small and large, alike.
    sparsity: the weight of each pixel's own size, beside a jump's, over the pixel's side. It holds empty
        places at the background where the bound does not.
    precision: of the Gaussian prior of each of the other unknowns, times the variance of a datum.
    scales: for each of them, by what share of itself a unit of it scales the echo, as the maps could.
    background: the permittivity that the first map is a change of.
    beside: the length, in pixels, of edges that the scene has beside the map's own. Each counts as a jump
        as high as the background.
    """

    pixel_basis: PixelBasis
    lower: np.ndarray
    strength: float
    sparsity: float = 0.0
    precision: np.ndarray = field(default_factory=lambda: np.empty(0))
    scales: np.ndarray = field(default_factory=lambda: np.empty(0))
    background: float = 1.0
    beside: float = 0.0
    takes_rows = True

    @property
    def maps(self) -> int:
        return len(self.lower) // self.pixel_basis.size

    def step(self, point: Point, model: Quadratic) -> Step:
        count, prior = len(self.lower), self.precision
        start, others = point.coefficients[:count].reshape(self.maps, -1), point.coefficients[count:]
        # The penalty is measured against the map, so one that had shrunk to nothing would be held there.
        seen = start if np.abs(start).max() > VANISHED else self._steepest_descent(model)
        blurred = np.array([self._blurred(one) for one in seen])
        # An edge's echo follows the jump of the logarithm.
        contrast, variation = np.abs(blurred).max(), self._jumps(self._logarithm(blurred)).sum()
        if self.beside:
            contrast, variation = max(contrast, self.background), variation + self.background * self.beside
        if not variation > 0:
            return Step(np.zeros(len(model.gradient)), ())
        weight, jumps = self.strength * max(point.misfit**0.5, LEAST_RESIDUAL) / variation, self._jumps(start)
        # Edges that are there already cost less, so that they are not shrunk.
        weights = weight * FLAT_WEIGHT / (1 + jumps / (EDGE * jumps.max() or 1))
        holding = weight * self.sparsity * self.pixel_basis.side
        # A scale that left the echo as it was must leave the penalty so too.
        rebate = self.scales * float(np.sum(weights * jumps))

        def cost(coefficients: np.ndarray) -> float:
            maps, rest = coefficients[:count].reshape(self.maps, -1), coefficients[count:]
            on_maps = np.sum(weights * self._jumps(maps)) + holding * np.abs(maps).sum()
            return float(2 * (on_maps + rebate @ (rest - others)) + prior @ rest**2)

        stiffness = STIFFNESS * weight / contrast * (1 if model.is_formed else INEXACT)
        slope = model.gradient + np.concatenate([np.zeros(count), prior * others + rebate])
        solve = self._solver(model, stiffness, prior)
        direction = self._admm(start, slope, solve, stiffness, weights / stiffness, holding / stiffness)
        before = cost(point.coefficients)
        costs = [cost(point.coefficients + length * direction) - before for length in LENGTHS]
        promise = -(2 * model.gradient + model.product(direction)) @ direction - costs[0]
        if not promise > WORTHWHILE * (point.misfit + before):
            return Step(direction, (), promise)
        trials = (Trial(length, 1.0, rise, point.misfit) for length, rise in zip(LENGTHS, costs, strict=True))
        return Step(direction, tuple(trials), promise)

    def _admm(
        self,
        start: np.ndarray,
        slope: np.ndarray,
        solve: Operator,
        stiffness: float,
        thresholds: np.ndarray,
        holding: float,
    ) -> np.ndarray:
        """The step from the maps `start`, for the misfit's and the prior's `slope`."""
        count, bounds = start.size, np.ascontiguousarray(self.lower).reshape(start.shape)
        jumps, values = np.zeros((2, self.maps, self._sites.shape[0], 2)), np.zeros((2, *start.shape))
        jumps[0], values[0] = self._differences(start), start
        pull, earlier = np.zeros(len(slope)), np.zeros(start.shape)
        for sweep in range(1, SWEEPS + 1):
            step = solve(stiffness * pull - slope).astype(float)
            change, force = step[:count].reshape(start.shape), pull[:count].reshape(start.shape)
            _split(start, change, self._sites, thresholds, jumps, bounds, holding, values, force)
            if sweep % BETWEEN_TESTS == 0:
                if sweep > BETWEEN_TESTS and np.linalg.norm(change - earlier) < SETTLED * np.linalg.norm(
                    start + change
                ):
                    break
                earlier = change
        step[:count] = np.maximum(step[:count], (bounds - start).ravel())
        return step

    def _solver(self, model: Quadratic, stiffness: float, prior: np.ndarray) -> Operator:
        """b ↦ (H + ρ(DᵀD + c) + the prior)⁻¹b."""
        count = len(self.lower)
        if model.rows is not None:
            bands = np.zeros((count + len(prior), _root(self.pixel_basis).shape[1]), np.float32)
            bands[:count], bands[count:, -1] = (
                np.tile(stiffness**0.5 * _root(self.pixel_basis), (self.maps, 1)),
                prior**0.5,
            )
            loose = bool((model.diagonal[count:] > LOOSE * prior).any())
            return in_data_space(model.rows, bands, model.dense, double=loose)
        parts = [*[stiffness * _laplacian(self.pixel_basis)] * self.maps, sparse.diags_array(prior)]
        added = sparse.csr_array(sparse.block_diag(parts))
        if model.matrix is not None:
            upper = sparse.triu(added, format="coo")
            model.matrix[upper.row, upper.col] += upper.data
            return factorise(model.matrix, RIDGE * model.diagonal.mean(), model.dense)
        # Without H the system is a convolution. It is what fills in all that the data do not see.
        rows, columns = (cells - cells.min() for cells in self.pixel_basis.cells)
        shape = tuple(fft.next_fast_len(int(cells.max()) + 4, real=True) for cells in (rows, columns))
        down, across = (2 - 2 * np.cos(2 * np.pi * np.arange(size) / size) for size in shape)
        symbol = down[:, None] + across[: shape[1] // 2 + 1] + BOUND_STIFFNESS
        response, places = (1 / (stiffness * symbol)).astype(np.float32), rows * shape[1] + columns
        tables, rest = np.zeros((self.maps, shape[0] * shape[1]), np.float32), model.diagonal[count:] + prior
        # So that the other unknowns get their turn, they are amplified as much as a typical pixel is.
        rest /= 1 + model.diagonal[:count].mean() / stiffness

        def precondition(vector: np.ndarray) -> np.ndarray:
            tables[:, places] = vector[:count].reshape(self.maps, -1)
            smoothed = fft.irfft2(fft.rfft2(tables.reshape(-1, *shape)) * response, shape)
            maps = smoothed.reshape(self.maps, -1)[:, places].ravel()
            return np.concatenate([maps, vector[count:] / rest], dtype=np.float32)

        return GrowingSubspace(lambda x: model.product(x) + added @ x, precondition, added.shape[0], SWEEPS)

    def _steepest_descent(self, model: Quadratic) -> np.ndarray:
        """The best maps along the gradient: a scale for the penalty, where there are no maps yet."""
        descent = np.where(np.arange(len(model.gradient)) < len(self.lower), -model.gradient, 0)
        descent /= np.abs(descent).max() or 1
        length = -(model.gradient @ descent) / (descent @ model.product(descent) or 1)
        return length * descent[: len(self.lower)].reshape(self.maps, -1)

    def _blurred(self, coefficients: np.ndarray) -> np.ndarray:
        """Without the pixels' own scatter."""
        return ndimage.gaussian_filter(self.pixel_basis.table(coefficients), 0.7, mode="constant")[
            self.pixel_basis.used
        ]

    def _logarithm(self, maps: np.ndarray) -> np.ndarray:
        """Like `maps` where they are faint beside the background."""
        return np.sign(maps) * self.background * np.log1p(np.abs(maps) / self.background)

    def _jumps(self, maps: np.ndarray) -> np.ndarray:
        """The size of each map's gradient at each site, (maps, sites)."""
        return np.linalg.norm(self._differences(maps), axis=-1)

    def _differences(self, maps: np.ndarray) -> np.ndarray:
        at = np.pad(maps, ((0, 0), (0, 1)))[:, self._sites]
        return at[..., :1] - at[..., 1:]

    @property
    def _sites(self) -> np.ndarray:
        return _sites(self.pixel_basis)


@lru_cache(maxsize=1)
def _sites(pixel_basis: PixelBasis) -> np.ndarray:
    """Wherever a jump can be: the pixel there, the one below and the one to its left. −1 is none."""
    number = np.pad(pixel_basis.table(np.arange(1, pixel_basis.size + 1)), 1).astype(np.intp) - 1
    sites = np.stack([number[1:, 1:], number[:-1, 1:], number[1:, :-1]], axis=-1).reshape(-1, 3)
    return sites[sites.max(axis=1) >= 0]


@lru_cache(maxsize=1)
def _root(pixel_basis: PixelBasis) -> np.ndarray:
    return banded_root(_laplacian(pixel_basis))


@lru_cache(maxsize=1)
def _laplacian(pixel_basis: PixelBasis) -> sparse.csr_array:
    """DᵀD + c."""
    size, sites = pixel_basis.size, _sites(pixel_basis)
    here, there = np.repeat(sites[:, 0], 2), sites[:, 1:].ravel()
    both = (here >= 0) & (there >= 0)
    links = sparse.coo_array((np.ones(both.sum()), (here[both], there[both])), shape=(size, size))
    return sparse.csr_array((4 + BOUND_STIFFNESS) * sparse.eye_array(size) - links - links.T)


@kernel(nogil=True, fastmath=True, error_model="numpy")
def _split(
    start: np.ndarray,
    change: np.ndarray,
    sites: np.ndarray,
    thresholds: np.ndarray,
    jumps: np.ndarray,
    bounds: np.ndarray,
    holding: float,
    values: np.ndarray,
    pull: np.ndarray,
) -> None:
    """One sweep of the split-off unknowns, given the linear system's `change` (maps, Q) from `start`.

    jumps: (2, maps, sites, 2), and values: (2, maps, Q), are each those unknowns and then their multipliers.
    pull: gets their part of the next right side, over ρ.
    """
    size = start.shape[1]
    old, new, force = np.zeros(size + 1), np.zeros(size + 1), np.zeros(size + 1)  # the last is outside
    for m in range(len(start)):
        for q in range(size):
            old[q], new[q] = start[m, q], start[m, q] + change[m, q]
            value = RELAXATION * new[q] + (1 - RELAXATION) * values[0, m, q] + values[1, m, q]
            kept = np.sign(value) * max(abs(value) - holding / BOUND_STIFFNESS, 0.0)
            kept = max(kept, bounds[m, q])
            values[0, m, q], values[1, m, q] = kept, value - kept
            force[q] = BOUND_STIFFNESS * (2 * kept - value - old[q])
        for site in range(len(sites)):
            here, below, left = sites[site, 0], sites[site, 1], sites[site, 2]
            split, multiplier = jumps[0, m, site], jumps[1, m, site]
            up = RELAXATION * (new[here] - new[below]) + (1 - RELAXATION) * split[0] + multiplier[0]
            right = RELAXATION * (new[here] - new[left]) + (1 - RELAXATION) * split[1] + multiplier[1]
            share = max(0.0, 1 - thresholds[m, site] / (np.sqrt(up * up + right * right) + 1e-30))
            split[0], multiplier[0] = share * up, (1 - share) * up
            split[1], multiplier[1] = share * right, (1 - share) * right
            up = (2 * share - 1) * up - (old[here] - old[below])
            right = (2 * share - 1) * right - (old[here] - old[left])
            force[here] += up + right
            force[below] -= up
            force[left] -= right
        pull[m] = force[:size]
