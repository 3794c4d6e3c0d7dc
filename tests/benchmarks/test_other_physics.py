"""The boundary solver's other polarisation and Debye materials, against the series for a circle."""

import numpy as np
import pytest
from scipy import special

from qsar_hpc import Antenna
from qsar_hpc.benchmarks.boundary.bodies import OutlinedBody
from qsar_hpc.benchmarks.boundary.outlines import oval
from qsar_hpc.benchmarks.boundary.solver import bodies_spectrum
from qsar_hpc.radar.units import IMPEDANCE, LIGHT_SPEED


@pytest.mark.parametrize("magnetic", [False, True])
@pytest.mark.parametrize("rise", [0.0, 1.5])
def test_a_rods_echo_is_that_of_its_series(magnetic, rise):
    k, radius, away, orders = 2 * np.pi * 0.8, 0.5, 4.0, np.arange(-20, 21)
    index = np.sqrt(2 + rise / (1 - 0.8j))
    inner = special.jvp(orders, index * k * radius) / special.jv(orders, index * k * radius)
    slope = inner * (1 / index if magnetic else index)
    scattered = (slope * special.jv(orders, k * radius) - special.jvp(orders, k * radius)) / (
        special.h1vp(orders, k * radius) - slope * special.hankel1(orders, k * radius)
    )
    exact = -IMPEDANCE * np.conj(k / 4 * np.sum(scattered * special.hankel1(orders, k * away) ** 2))
    rod, antenna = OutlinedBody(oval(1, 1), 2.0, 0.0, rise, LIGHT_SPEED), Antenna.line_source([[away, 0.0]])
    found = bodies_spectrum(antenna, np.array([0.8 * LIGHT_SPEED]), [rod], magnetic=magnetic)
    assert found.item() == pytest.approx(exact, rel=3e-3)
