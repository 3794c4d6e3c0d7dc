"""The one rule, on least squares whose answer is known."""

import numpy as np
import pytest
from scipy import optimize

from qsar_hpc.optimise.gauss_newton import Point, Quadratic
from qsar_hpc.optimise.gaussian import Gaussian
from qsar_hpc.optimise.selection import ErrorModel


@pytest.mark.parametrize(("strength", "least", "most"), [(0.0, 0, 2), (0.15, 98, 100)])
def test_unknowns_that_only_fit_noise_are_refused_and_those_of_a_signal_kept(strength, least, most):
    random, kept = np.random.default_rng(0), 0
    columns = np.linalg.qr(random.normal(size=(2000, 4)))[0]
    for _ in range(100):
        data = random.normal(size=2000) + strength * 2000**0.5 * columns @ np.ones(4) / 1.5
        left = 1 - np.sum((data @ columns) ** 2) / (data @ data)
        kept += ErrorModel(left, 2000).favours(1.0, left, 4)
    assert least <= kept <= most


def test_the_models_error_does_not_average_out_as_noise_does():
    assert ErrorModel(0.01, 10**5).favours(0.0101, 0.01, 6) and not ErrorModel(0, 10**5).favours(
        0.011, 0.01, 6
    )


def test_there_is_no_room_for_unknowns_in_what_the_grid_leaves():
    errors = ErrorModel(1e-4, 2000, floor=0.003)
    assert not errors.has_room_for(0.003, 4) and errors.has_room_for(0.005, 4)


def test_the_gaussian_step_is_bounded_least_squares():
    random = np.random.default_rng(1)
    rows, data, precision = random.normal(size=(40, 6)), random.normal(size=40), np.full(6, 2.0)
    lower, matrix = np.array([0, 0, 0, -np.inf, -np.inf, -np.inf]), rows.T @ rows
    model = Quadratic(-rows.T @ data, matrix.dot, matrix.diagonal(), np.triu(matrix).astype(np.float32))
    step = Gaussian(precision, lower).step(Point(np.zeros(6), data @ data), model)
    best = optimize.lsq_linear(
        np.vstack([rows, 2**0.5 * np.eye(6)]), np.append(data, np.zeros(6)), (lower, np.inf)
    )
    assert step.direction == pytest.approx(best.x, abs=1e-4) and best.active_mask.any()
    assert step.promise == pytest.approx(data @ data - 2 * best.cost, rel=1e-3)
