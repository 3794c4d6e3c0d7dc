import numpy as np
import pytest

from qsar_hpc.medium.gaussians import Lattice
from qsar_hpc.optimise.gauss_newton import Point, Quadratic
from qsar_hpc.optimise.multiplicative import Multiplicative

LATTICE = Lattice(1.0, 0.15)
DISK, WIDER = (0.4 * (np.hypot(*LATTICE.points.T) < radius) for radius in (0.4, 0.75))


def test_the_regulariser_spares_the_edges_of_its_iterate():
    matrix = Multiplicative(LATTICE).matrix(Point(DISK, 1e-4))
    assert 0 < DISK @ matrix @ DISK < 1
    assert WIDER @ matrix @ WIDER > 100 * DISK @ matrix @ DISK


@pytest.mark.parametrize("dense", [True, False])
def test_the_step_minimises_the_misfit_plus_the_weighted_regulariser(dense):
    rows = np.random.default_rng(0).normal(size=(3 * LATTICE.size, LATTICE.size)) / 30
    residual, normal = rows @ (DISK - WIDER), rows.T @ rows
    penalty, point = Multiplicative(LATTICE), Point(DISK, float(residual @ residual))
    upper = np.asfortranarray(np.triu(normal), np.float32) if dense else None
    step = penalty.step(point, Quadratic(rows.T @ residual, normal.dot, normal.diagonal(), upper))
    matrix, end = penalty.matrix(point).toarray(), DISK + step.direction
    slope = rows.T @ rows @ (end - WIDER) + point.misfit * matrix @ end
    assert np.linalg.norm(slope) < 1e-3 * np.linalg.norm(rows.T @ residual)
    assert step.trials[0].factor == pytest.approx(1 + end @ matrix @ end - DISK @ matrix @ DISK)
