"""Total variation on pixels, with a bound. It joins edges with flat insides, which a narrow band cannot see.

The step minimises the linearised misfit plus Σ w·|jump|, by ADMM: the jumps and the bound are split off, and
what is left is one linear system, H + ρ(DᵀD + c), for every sweep. The sweeps run on the model's device.
"""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage, sparse

from qsar_hpc.machine.dense import Dense, Operator, Vector
from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.optimise.gauss_newton import Point, Quadratic, Step, Trial
from qsar_hpc.optimise.linear import GrowingSubspace, banded_root, factorise, sparse_product
from qsar_hpc.optimise.splitting import BOUND_STIFFNESS, Splitting, differences

LEAST_RESIDUAL = 0.02  # the root of a misfit, below which the penalty falls no further
FLAT_WEIGHT, EDGE = 1.5, 0.3  # a jump of this share of the largest costs half of what a faint one does
WORTHWHILE = 0.02  # the share of the merit that a step must promise, to be tried at all
STIFFNESS = 12.0  # ρ, over the weight of a jump as large as the map's contrast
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
        direction = self._admm(
            model.dense, start, slope, solve, stiffness, weights / stiffness, holding / stiffness
        )
        before = cost(point.coefficients)
        costs = [cost(point.coefficients + length * direction) - before for length in LENGTHS]
        promise = -(2 * model.gradient + model.product(direction)) @ direction - costs[0]
        if not promise > WORTHWHILE * (point.misfit + before):
            return Step(direction, (), promise)
        trials = (Trial(length, 1.0, rise, point.misfit) for length, rise in zip(LENGTHS, costs, strict=True))
        return Step(direction, tuple(trials), promise)

    def _admm(
        self,
        dense: Dense,
        start: np.ndarray,
        slope: np.ndarray,
        solve: Operator,
        stiffness: float,
        thresholds: np.ndarray,
        holding: float,
    ) -> np.ndarray:
        """The step from the maps `start`, for the misfit's and the prior's `slope`."""
        xp, count, bounds = dense.xp, start.size, self.lower.reshape(start.shape)
        splitting = Splitting(xp, start, _sites(self.pixel_basis), thresholds, bounds, holding)
        pull, downhill, maps, earlier = xp.zeros(len(slope)), xp.asarray(-slope), xp.asarray(start), 0.0
        force = pull[:count].reshape(start.shape)
        for sweep in range(1, SWEEPS + 1):
            step = solve(stiffness * pull + downhill).astype(float)
            change = step[:count].reshape(start.shape)
            splitting.sweep(change, force)
            if sweep % BETWEEN_TESTS == 0:
                if (
                    sweep > BETWEEN_TESTS
                    and ((change - earlier) ** 2).sum() < SETTLED**2 * ((maps + change) ** 2).sum()
                ):
                    break
                earlier = change
        step = dense.to_host(step)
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
            return model.dense.in_data_space(model.rows, bands, double=loose)
        parts = [*[stiffness * _laplacian(self.pixel_basis)] * self.maps, sparse.diags_array(prior)]
        added = sparse.csr_array(sparse.block_diag(parts))
        if model.matrix is not None:
            upper = sparse.triu(added, format="coo")
            model.matrix[upper.row, upper.col] += upper.data
            return factorise(model.matrix, RIDGE * model.diagonal.mean(), model.dense)
        dense, penalty = model.dense, sparse_product(added, model.dense.xp)
        return GrowingSubspace(
            lambda x: dense.xp.asarray(model.product(dense.to_host(x))) + penalty(x),
            self._preconditioner(model, stiffness, prior),
            added.shape[0],
            SWEEPS,
            dense.xp,
        )

    def _preconditioner(self, model: Quadratic, stiffness: float, prior: np.ndarray) -> Operator:
        """Without H the system is a convolution. It is what fills in all that the data do not see."""
        xp, count = model.dense.xp, len(self.lower)
        rows, columns = (cells - cells.min() for cells in self.pixel_basis.cells)
        shape = tuple(fft.next_fast_len(int(cells.max()) + 4, real=True) for cells in (rows, columns))
        down, across = (2 - 2 * np.cos(2 * np.pi * np.arange(size) / size) for size in shape)
        symbol = down[:, None] + across[: shape[1] // 2 + 1] + BOUND_STIFFNESS
        # So that the other unknowns get their turn, they are amplified as much as a typical pixel is.
        gains = (1 + model.diagonal[:count].mean() / stiffness) / (model.diagonal[count:] + prior)
        response, gains = (xp.asarray(one, np.float32) for one in (1 / (stiffness * symbol), gains))
        tables, transform = xp.zeros((self.maps, *shape), np.float32), fft if xp is np else xp.fft
        places = xp.asarray(
            np.ravel_multi_index((np.arange(self.maps)[:, None], rows, columns), tables.shape).ravel()
        )

        def precondition(vector: Vector) -> Vector:
            tables.reshape(-1)[places] = vector[:count]
            smoothed = transform.irfft2(transform.rfft2(tables) * response, shape)
            return xp.concatenate([xp.take(smoothed, places), gains * vector[count:]])

        return precondition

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
        return np.linalg.norm(differences(maps, _sites(self.pixel_basis)), axis=-1)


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
