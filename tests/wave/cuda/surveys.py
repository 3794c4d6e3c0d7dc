"""Small surveys of one cylinder, from its exact series."""

import numpy as np

from qsar_hpc import Antenna, Pulse, Region, Survey, Sweep
from qsar_hpc.radar.track import circle
from qsar_hpc.wave.cylinder import cylinder_spectrum

PULSE = Pulse.like_the_papers(1e9)
REGION = Region((0.0, 0.0), 0.2)
CENTRE, RADIUS, PERMITTIVITY, CONDUCTIVITY = (0.04, -0.02), 0.09, 1.6, 0.02
ONE_STEP = {"schedule": "single", "objective": "fwi", "iterations": 1}


def monostatic(slow_times=5):
    antenna = Antenna.line_source(circle((0, 0), 1.5, slow_times))
    frequency = np.linspace(0.15e9, 2e9, 75)
    spectrum = cylinder_spectrum(antenna, frequency, CENTRE, RADIUS, PERMITTIVITY)
    return Survey(antenna, PULSE, REGION, Sweep(frequency, spectrum))


def lossy_with_receivers(count=6, frequency=(0.4e9, 0.7e9, 1e9)):
    antenna = Antenna.line_source(circle((0, 0), 1.5, 4))
    receivers = np.tile(circle((0, 0), 1.4, count, start_degrees=15), (4, 1, 1))
    spectrum = cylinder_spectrum(antenna, frequency, CENTRE, RADIUS, PERMITTIVITY, CONDUCTIVITY, receivers)
    return Survey(antenna, PULSE, REGION, Sweep(frequency, spectrum, discrete=True), receivers)


def mean_inside(result, values):
    """Over the inner 70% of the cylinder's radius."""
    return values[np.hypot(result.x - CENTRE[0], result.y[:, None] - CENTRE[1]) < 0.7 * RADIUS].mean()


def difference(found, expected):
    """The largest, over the largest value expected."""
    assert found.shape == expected.shape
    return np.abs(found - expected).max() / np.abs(expected).max()
