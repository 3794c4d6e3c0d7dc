"""The step of total variation, with its sweeps on the device."""

from dataclasses import replace

import numpy as np
import pytest

from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.optimise.gauss_newton import Point, Quadratic
from qsar_hpc.optimise.total_variation import BETWEEN_TESTS, SWEEPS, TotalVariation
from qsar_hpc.wave.cuda.proof import difference

RANDOM = np.random.default_rng(0)
PIXELS = PixelBasis(0.1, RANDOM.random((13, 15)) < 0.85)  # with holes, and more than a block of threads
SIZE = 2 * PIXELS.size + 2
ROWS = (RANDOM.normal(size=(60, SIZE)) / 30).astype(np.float32)
START = RANDOM.normal(size=SIZE).clip(-0.3)
PENALTY = TotalVariation(PIXELS, np.full(SIZE - 2, -0.3), 2.0, 3.0, np.array([0.5, 2.0]), np.array([1.0, 0]))


def model(form):
    plain = Quadratic(ROWS.T @ (ROWS @ (START - 1)), lambda x: (ROWS @ x) @ ROWS, np.sum(ROWS**2, axis=0))
    forms = {"rows": ROWS.copy(), "matrix": np.asfortranarray(np.triu(ROWS.T @ ROWS))}
    return replace(plain, **{name: value for name, value in forms.items() if name == form})


@pytest.mark.parametrize("form", ["rows", "matrix", "products"])
def test_the_step_is_the_cpus(device, form):
    wanted = PENALTY.step(Point(START, 1.0), model(form)).direction
    found = PENALTY.step(Point(START, 1.0), replace(model(form), dense=device.dense(1))).direction
    assert np.abs(wanted).max() > 0.5 and difference(found, wanted) < 1e-4


@pytest.mark.parametrize("form", ["rows", "matrix"])
def test_only_the_tests_for_stopping_and_the_step_itself_reach_the_host(host_device, machine, form):
    machine.downloads.clear()
    PENALTY.step(Point(START, 1.0), replace(model(form), dense=host_device.dense(1)))
    assert [shape for shape in machine.downloads if shape] == [(SIZE,)]
    assert len(machine.downloads) <= SWEEPS / BETWEEN_TESTS + 2
