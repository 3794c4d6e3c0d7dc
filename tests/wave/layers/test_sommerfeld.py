"""The Sommerfeld integrals against closed forms."""

import numpy as np
import pytest
from scipy import special

from qsar_hpc import Background
from qsar_hpc.wave.layers.sommerfeld import layered_field
from tests.wave.sites import relative

FREQUENCY = np.array([0.05, 0.4, 1.0, 2.5])
OMEGA = 2 * np.pi * FREQUENCY


def uniform(kind, distance, permittivity=1.0, conductivity=0.0):
    """The textbook fields, broadside."""
    k = np.sqrt(OMEGA**2 * permittivity + 1j * OMEGA * conductivity)
    if kind == "line":
        return OMEGA / 4 * special.hankel1(0, k * distance)
    terms = k**2 / distance + 1j * k / distance**2 - 1 / distance**3
    return -1j * OMEGA / k**2 * terms * np.exp(1j * k * distance) / (4 * np.pi)


@pytest.mark.parametrize("kind", ["line", "dipole"])
@pytest.mark.parametrize("point", [(0.0, -0.7), (0.3, -0.1), (6.0, -0.4), (0.2, 0.3)])
def test_interfaces_between_equal_layers_change_nothing(kind, point):
    found = layered_field(Background([3] * 3, [0.4] * 3, [0, -0.3]), FREQUENCY, [0, 0.02], point, kind)
    np.testing.assert_allclose(found, uniform(kind, np.hypot(point[0], point[1] - 0.02), 3, 0.4), rtol=1e-5)


@pytest.mark.parametrize("kind", ["line", "dipole"])
def test_a_good_conductor_reflects_like_an_image(kind):
    found = layered_field(Background([1, 1], [0, 3e5], [0]), FREQUENCY[1:3], [0, 0.3], [0.25, 0.2], kind)
    image = uniform(kind, np.hypot(0.25, 0.1)) - uniform(kind, np.hypot(0.25, 0.5))
    assert relative(found, image[1:3]) < 5e-3


@pytest.mark.parametrize("offset", [0.05, 0.3, 5.0])
def test_line_sources_that_lie_on_the_ground_match_the_closed_form(offset):
    air, ground = OMEGA, 3 * OMEGA
    waves = [k * special.hankel1(1, k * offset) for k in (air, ground)]
    wanted = OMEGA / 2 * (waves[1] - waves[0]) / ((ground**2 - air**2) * offset)
    found = layered_field(Background([1, 9], None, [0]), FREQUENCY, [0, 0], [offset, 0])
    np.testing.assert_allclose(found, wanted, rtol=1e-4)


def test_a_line_source_on_the_ground_radiates_as_much_as_in_free_space():
    found = layered_field(Background([1, 9], None, [0]), FREQUENCY, [0, 0], [0, 0])
    np.testing.assert_allclose(found.real, OMEGA / 4, rtol=1e-5)


@pytest.mark.parametrize("kind", ["line", "dipole"])
def test_the_field_is_continuous_across_each_face_of_a_slab(kind):
    slab = Background([1, 6, 2], [0, 0.5, 0], [0, -0.4])
    points = np.array([[[0.3, y + side] for y in slab.interfaces] for side in (1e-7, -1e-7)])
    above, below = layered_field(slab, FREQUENCY, [0, 0.05], points, kind)
    np.testing.assert_allclose(above, below, rtol=1e-4)


def test_a_dipole_has_the_radiation_resistance_of_the_textbooks():
    found = layered_field(Background(), FREQUENCY, [0, 0], [0, 0], "dipole")
    np.testing.assert_allclose(376.73 * found, 80 * np.pi**2 * FREQUENCY**2, rtol=1e-3)
