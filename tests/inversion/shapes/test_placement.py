"""A scene that was moved, and delayed to sound the same, is put back."""

import numpy as np
import pytest

from qsar_hpc.benchmarks.boundary.random_shapes import RandomShapes
from qsar_hpc.inversion.model.instrument import DELAY, Instrument
from qsar_hpc.inversion.shapes.placement import least_delayed
from qsar_hpc.wave.scan import Scan

INSTRUMENT = Instrument((0.5, 1.5), 16)


@pytest.fixture(scope="module")
def scan():
    return Scan.of(RandomShapes(radius=0.7, count=(1, 1), slow_times=16, aperture=150, distance=30).survey(0))


def test_the_delays_of_a_moved_scene_give_the_way_back(scan):
    places, wrong = scan.sources.positions[:, 0], np.array([0.1, -0.2])
    delays = 2 * (np.linalg.norm(places, axis=1) - np.linalg.norm(places - wrong, axis=1))
    coefficients = delays.mean() * np.eye(INSTRUMENT.size)[DELAY]
    coefficients[-16:] = delays - delays.mean()
    move, left = least_delayed(scan, INSTRUMENT, coefficients)
    assert move == pytest.approx(-wrong, abs=0.003) and np.abs(left).max() < 0.005


def test_a_true_delay_moves_the_map_very_little(scan):
    move, left = least_delayed(scan, INSTRUMENT, 0.15 * np.eye(INSTRUMENT.size)[DELAY])
    assert np.hypot(*move) < 0.003 and left[DELAY] == pytest.approx(0.15, abs=0.005)
