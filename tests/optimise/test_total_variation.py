"""The step, against L-BFGS on the same merit written out with plain array differences."""

import numpy as np
import pytest
from scipy import ndimage, optimize

from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.optimise import total_variation
from qsar_hpc.optimise.gauss_newton import Point, Quadratic
from qsar_hpc.optimise.total_variation import TotalVariation

X, Y = np.meshgrid(*[np.arange(9) - 4] * 2)
PIXEL_BASIS = PixelBasis(0.1, np.hypot(X, Y) < 4.5)
BOX = 1.0 * ((np.abs(X - 1) < 2) & (np.abs(Y) < 3))[PIXEL_BASIS.used]


class LeastSquares:
    """|Ax − b|² / |b|², with fewer data than pixels."""

    def __init__(self, truth, noise=0.02):
        random = np.random.default_rng(0)
        rows = random.normal(size=(2 * len(truth) // 3, len(truth)))
        data = rows @ truth
        data += noise * data.std() * random.normal(size=len(data))
        self.rows, self.data = rows / np.linalg.norm(data), data / np.linalg.norm(data)

    def misfit(self, x):
        return float(np.sum((self.rows @ x - self.data) ** 2))

    def step(self, penalty, x, dense):
        matrix = self.rows.T @ self.rows
        upper = np.asfortranarray(np.triu(matrix), np.float32) if dense else None
        model = Quadratic(self.rows.T @ (self.rows @ x - self.data), matrix.dot, matrix.diagonal(), upper)
        return penalty.step(Point(x, self.misfit(x)), model)

    def descend(self, penalty, dense, steps=8):
        x = np.zeros(self.rows.shape[1])
        for _ in range(steps):
            x = x + self.step(penalty, x, dense).direction
        return x


def usual(lower=0.0, maps=1, **more):
    return TotalVariation(PIXEL_BASIS, np.full(maps * PIXEL_BASIS.size, lower), 0.1, **more)


def differences(x):
    table = np.pad(PIXEL_BASIS.table(x), 1)
    return np.array([table[1:, 1:] - table[:-1, 1:], table[1:, 1:] - table[1:, :-1]]).reshape(2, -1)


@pytest.mark.parametrize("lower", [0.0, -10.0])
@pytest.mark.parametrize("dense", [True, False])
def test_the_step_minimises_the_misfit_plus_weighted_jumps(monkeypatch, dense, lower):
    monkeypatch.setattr(total_variation, "EDGE", 1e9)  # every jump then has the same weight
    problem = LeastSquares(BOX - 0.5 * (X < -1)[PIXEL_BASIS.used])
    start = ndimage.gaussian_filter(PIXEL_BASIS.table(BOX), 1.0)[PIXEL_BASIS.used]
    step = problem.step(usual(lower), start, dense)
    found, operator = (
        start + step.direction,
        np.stack([differences(one) for one in np.eye(PIXEL_BASIS.size)], -1),
    )

    def variation(x):
        return np.hypot(*differences(x)).sum()

    # The weight is the penalty's to choose. What it charges for each length must be that of one weight.
    weights = [
        t.cost / (variation(start + t.length * step.direction) - variation(start)) for t in step.trials
    ]
    assert weights[0] > 0 and weights == pytest.approx([weights[0]] * len(weights), rel=1e-6)

    def merit(x):
        jumps = operator @ x
        size = np.sqrt(np.sum(jumps**2, axis=0) + 1e-8)
        slope = 2 * problem.rows.T @ (problem.rows @ x - problem.data)
        return problem.misfit(x) + weights[0] * size.sum(), slope + weights[0] * np.tensordot(
            jumps / size, operator
        )

    options = {"maxiter": 5000, "ftol": 1e-13, "gtol": 1e-9}
    best = optimize.minimize(merit, start, jac=True, bounds=[(lower, None)] * len(start), options=options)
    assert found.min() >= lower - 1e-12 and (found.min() < -0.2) == (lower < 0)
    assert merit(found)[0] - best.fun < 0.02 * (merit(start)[0] - best.fun)
    assert np.linalg.norm(found - best.x) < 0.1 * np.linalg.norm(best.x - start)


@pytest.mark.parametrize("dense", [True, False])
def test_a_box_is_recovered_from_too_few_data_for_least_squares(dense):
    problem = LeastSquares(BOX)
    plain = np.linalg.lstsq(problem.rows, problem.data)[0]
    assert np.linalg.norm(problem.descend(usual(), dense) - BOX) < 0.05 * np.linalg.norm(BOX)
    assert np.linalg.norm(plain - BOX) > 0.4 * np.linalg.norm(BOX)


def test_a_faint_scene_is_treated_as_a_strong_one():
    strong, faint = (LeastSquares(scale * BOX).descend(usual(), False, 2) / scale for scale in (1, 1e-3))
    np.testing.assert_allclose(faint, strong, atol=0.01)


@pytest.mark.parametrize("dense", [True, False])
def test_two_maps_and_other_unknowns_are_recovered_together(dense):
    truth = np.concatenate([BOX, 0.5 * BOX[::-1], [-0.7, 0.4]])
    penalty = usual(maps=2, precision=np.full(2, 1e-5), scales=np.zeros(2))
    assert np.abs(LeastSquares(truth, 0.005).descend(penalty, dense) - truth).max() < 0.1


def test_no_step_is_tried_once_little_is_promised():
    problem, penalty = LeastSquares(BOX), usual()
    assert problem.step(penalty, 0 * BOX, False).trials
    assert not problem.step(penalty, problem.descend(usual(), False), False).trials


def test_no_step_is_tried_where_the_data_say_nothing():
    nothing = np.zeros(PIXEL_BASIS.size)
    step = usual().step(Point(nothing, 1.0), Quadratic(nothing, lambda x: 0 * x, nothing))
    assert not step.trials and not step.direction.any()
