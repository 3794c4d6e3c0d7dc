"""Gauss-Newton on a figure's few parameters, with no penalty, and their covariance. Solver units."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from scipy import linalg, sparse

from qsar_hpc.inversion.assessment.figure import Figure
from qsar_hpc.inversion.measured import noise_share
from qsar_hpc.inversion.problem import StageProblem
from qsar_hpc.inversion.stage import Stage
from qsar_hpc.optimise.gauss_newton import Point
from qsar_hpc.wave.device import ROWS_AT_ONCE

STEPS = 4
WORTHWHILE, NEGLIGIBLE = 0.15, 1.5e-4  # what a step must promise: of the misfit, and of the echo
LENGTHS = 1.0, 0.4
UNASKED = 0.03  # of its usual spread, by which an instrument may move if the inversion found no fault in it
SURE, FAULT = 4.0, 0.08  # standard deviations, and the share of the echo, for the instrument to be at fault
# What noise does not explain of a misfit is the model's error, which averages out over few data.
INDEPENDENT_DATA, DATA_TO_A_PARAMETER = 200, 2
ROUNDING = 1e-6  # of the curvature's diagonal: its rows are in single precision, and it must stay definite


@dataclass(frozen=True, eq=False)
class Refit:
    """A figure's `parameters`, and the `point` of the problem that they make.

    error: one standard deviation of each, with an instrument that is as uncertain as they usually are.
    scatter: the same with the instrument held.
    instrument: the coefficients that the data ask for, if it was held and they clearly do.
    """

    figure: Figure
    parameters: np.ndarray
    point: Point
    error: np.ndarray
    scatter: np.ndarray
    instrument: np.ndarray | None


@dataclass(frozen=True, eq=False)
class _Model:
    """The misfit as a quadratic `about` some parameters. Only rank 0 has the whole of it.

    A `prior` is a precision, times the variance of a datum. Its `mean` and bounds are here.
    """

    curvature: np.ndarray
    gradient: np.ndarray
    about: np.ndarray
    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def moved(self, to: np.ndarray) -> tuple["_Model", float]:
        """The same quadratic about other parameters, and by how much it is higher there."""
        gradient = self.gradient + self.curvature @ (to - self.about)
        return replace(self, gradient=gradient, about=to), float(
            (gradient + self.gradient) @ (to - self.about)
        )

    def step(self, prior: sparse.csr_array) -> tuple[np.ndarray, float]:
        """To the least, in the parameters that no bound holds, and the fall that it promises."""
        slope = self.gradient + prior @ (self.about - self.mean)
        held = (self.about <= self.lower) & (slope > 0) | (self.about >= self.upper) & (slope < 0)
        step = np.zeros(len(slope))
        step[~held] = -linalg.cho_solve((self._factor(prior, np.flatnonzero(~held)), False), slope[~held])
        return step, float(-step @ slope)

    def inverse_diagonal(self, prior: sparse.csr_array) -> np.ndarray:
        """In as many of the first parameters as the prior has, with the others held."""
        inverse = linalg.lapack.dtrtri(self._factor(prior, np.arange(prior.shape[0])), overwrite_c=True)[0]
        return np.einsum("ij,ij->i", inverse, inverse)

    def _factor(self, prior: sparse.csr_array, free: np.ndarray) -> np.ndarray:
        matrix, added = self.curvature[np.ix_(free, free)], prior[free][:, free].tocoo()
        matrix[added.row, added.col] += added.data
        return linalg.cholesky(matrix.T, overwrite_a=True)


def linear_problem(problem: StageProblem, point: Point) -> StageProblem:
    """The same stage for least squares on the data, with a `Figure`'s maps and the instrument as unknowns."""
    stage, settings = problem.stage, replace(problem.settings, objective="fwi")
    unknowns = replace(
        stage.unknowns,
        loss_unit=stage.unknowns.loss_unit and 2 * np.pi * stage.scale,
        loss_knee=np.inf,
        free=settings.self_calibrate,
    )
    held = problem.instrument(point.coefficients)
    return StageProblem(
        replace(stage, unknowns=unknowns), problem.demand.densest, settings, problem.waves, held
    )


def refit(problem: StageProblem, figure: Figure, instrument: np.ndarray | None) -> Refit:
    """From the figure's start, and the `instrument` that the inversion found, if any. Collective."""
    unknowns, world, size = problem.unknowns, problem.team.world, figure.size
    usual = unknowns.instrument.spread[: None if unknowns.free else 0]
    mean = np.concatenate([figure.start, np.zeros(len(usual))])
    lower, upper = np.append(figure.lower, -np.inf * usual), np.append(figure.upper, np.inf * usual)
    spread = usual * (UNASKED if instrument is None else 1)
    prior = sparse.block_diag([figure.precision, sparse.diags_array(spread**-2.0)], "csr")

    def evaluate(parameters: np.ndarray) -> Point:
        return problem.evaluate(unknowns.join(figure.coefficients(parameters[:size]), parameters[size:]))

    def propose(model: _Model, point: Point) -> tuple[np.ndarray, float]:
        return world.on_root(lambda: model.step(_variance(problem, point, size) * prior))

    parameters = unknowns.join(figure.start, instrument)
    point = evaluate(parameters)
    for _ in range(STEPS):
        chain = sparse.block_diag([figure.jacobian(parameters[:size]), sparse.eye_array(len(usual))], "csr")
        model = _Model(*_normal_equations(problem, point, chain), parameters, mean, lower, upper)
        step, promise = propose(model, point)
        if not _matters(promise, point):
            break
        for length in LENGTHS:
            trial = np.clip(parameters + length * step, lower, upper)
            if (better := evaluate(trial)).misfit < point.misfit:
                break
        else:
            break
        # A model that foretold this step can say whether another is worth a new Jacobian.
        model, rise = model.moved(trial)
        unforeseen = abs(better.misfit - point.misfit - world.broadcast(rise))
        parameters, point = trial, better
        if not _matters(unforeseen + propose(model, point)[1], point):
            break

    # The bars allow for a gain, delay and ripple as uncertain as they usually are, found at fault or not.
    loose = np.where(np.arange(len(usual)) < len(usual) - unknowns.instrument.slow_times, usual, spread)
    loosened = sparse.block_diag([figure.precision, sparse.diags_array(loose**-2.0)], "csr")
    variance = _variance(problem, point, size)

    def errors() -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """The spread about the best fit with a free instrument, and how far off that fit is."""
        shift, deviation = model.step(variance * loosened)[0], model.inverse_diagonal(variance * loosened)
        error = np.sqrt(variance * deviation[:size] + shift[:size] ** 2)
        scatter = np.sqrt(variance * model.inverse_diagonal(variance * prior[:size, :size]))
        asked = (parameters + shift)[size:]
        clear = instrument is None and (asked**2 > SURE**2 * variance * deviation[size:]).any()
        return error, scatter, asked if clear and unknowns.instrument.fault(asked) > FAULT else None

    return Refit(figure, parameters[:size], point, *world.on_root(errors))


def _matters(fall: float, point: Point) -> bool:
    return fall > max(WORTHWHILE * point.misfit, NEGLIGIBLE)


def noise_within(stage: Stage, misfit: float) -> float:
    """The part of a misfit that is known to be noise. An estimate far above it took ringing for noise."""
    noise = noise_share(stage)
    return min(noise, misfit) if noise < 1.5 * misfit else 0.0


def _normal_equations(
    problem: StageProblem, point: Point, chain: sparse.csr_array
) -> tuple[np.ndarray, np.ndarray]:
    """On rank 0, JᵀJ and the gradient in parameters, of which `chain` gives the coefficients' derivatives."""
    equations, team = problem.linearise(point), problem.team
    sums, moving = np.zeros((chain.shape[1] + 1, chain.shape[1])), np.diff(chain.indptr) > 0
    # Slow times that feel the same pixels, as all do round a ring, share a part of the chain.
    for _, group in groupby(equations.blocks, lambda block: block.columns[moving[block.columns]].tobytes()):
        blocks = list(group)
        used = np.flatnonzero(moving[blocks[0].columns])
        part = chain[blocks[0].columns[used]]
        felt = np.flatnonzero(np.bincount(part.indices))
        part, on_device = sparse.csr_array(part.T, dtype=np.float32)[felt], team.device.xp.asarray(used)
        gram, step = np.zeros((len(felt), len(felt))), max(1, ROWS_AT_ONCE // (len(blocks[0].values) or 1))
        for first in range(0, len(blocks), step):
            some = (team.device.to_host(block.values.T[on_device]) for block in blocks[first : first + step])
            rows = np.hstack([part @ values for values in some], dtype=float)
            gram += rows @ rows.T
        sums[np.ix_(felt, felt)] += gram
    sums[-1] = chain.T @ equations.gradient
    team.world.reduce(sums)
    sums[np.diag_indices(chain.shape[1])] *= 1 + ROUNDING
    if equations.centred:  # what all slow times share tells nothing
        mean = equations.mean() @ chain
        sums[:-1] -= mean.T @ mean
    return sums[:-1], sums[-1]


def _variance(problem: StageProblem, point: Point, parameters: int) -> float:
    """The misfit that one independent datum holds."""
    stage = problem.stage
    each = (
        len(problem.model.frequency)
        if stage.gate is None
        else stage.gate.window.times[-1] * np.ptp(stage.band) / 2
    )
    data, noise = 2 * each * stage.scan.recording.earliest.size, noise_within(stage, point.misfit)
    few = min(data, max(INDEPENDENT_DATA, DATA_TO_A_PARAMETER * parameters))
    return float(max(noise / data + (point.misfit - noise) / few, 1e-12))
