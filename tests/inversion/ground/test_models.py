"""The semi-analytic echoes against the Sommerfeld integral and the exact cylinder, and their slopes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from qsar_hpc import Background
from qsar_hpc.inversion.ground.band import Band
from qsar_hpc.inversion.ground.cylinders import Cylinders, coefficients
from qsar_hpc.inversion.ground.diffraction import Diffraction
from qsar_hpc.inversion.ground.flat import FlatEchoes
from qsar_hpc.inversion.ground.quick_look import QuickLook
from qsar_hpc.inversion.ground.scattering import PlaneWaves, scatter
from qsar_hpc.inversion.ground.strata import Strata
from qsar_hpc.wave.layers.sommerfeld import layered_field
from tests.buried import buried_line

TIME, SHORT = np.arange(-1.5, 10, 1 / 7), np.arange(-2, 2, 1 / 7)
BAND, RICKER = Band(TIME, 3.2), (1 - 2 * (np.pi * SHORT) ** 2) * np.exp(-((np.pi * SHORT) ** 2))


def traces(spectra):
    return BAND.traces(spectra * BAND.spectra(RICKER, SHORT))


def apart(found, true):
    return np.linalg.norm(found - true) / np.linalg.norm(true)


def road(height, rows=1):
    ground = Strata.of(
        np.array(height), np.array([5.0, 9, 16]), np.array([0.2, 0.5, 1]), np.array([0.4, 0.6])
    )
    return Strata(np.tile(ground.values, (rows, 1)))


@pytest.mark.parametrize("kind", ["line", "dipole"])
@pytest.mark.parametrize(("offset", "height"), [(0.3, 0.015), (1.2, 1.8)])
def test_flat_echoes_are_the_sommerfeld_integrals(kind, offset, height):
    frequency, layers = np.arange(0.5, 100) / 30, Background([1, 5, 9, 16], [0, 0.2, 0.5, 1], [0, -0.4, -1])
    exact = layered_field(layers, frequency, np.array([0, height]), np.array([offset, height]), kind)
    exact *= RICKER @ np.exp(2j * np.pi * np.outer(SHORT, frequency)) / 7
    flat = FlatEchoes(BAND, offset, height, kind == "dipole", True, True)
    echo, *slopes = traces(flat(road(height), slopes=True)[0])
    assert apart(echo, (exact @ np.exp(-2j * np.pi * np.outer(frequency, TIME))).real / 15) < 0.012
    ahead, behind = (
        traces(flat(Strata(road(height).values + side * 8e-3 * np.eye(9)))[:, 0]) for side in (1, -1)
    )
    for column in (0, 1, 2, 3, 4, 7, 8):
        assert apart(slopes[column], (ahead - behind)[column] / 16e-3) < 0.03


def test_a_pipe_with_a_wall_of_its_own_filling_is_a_solid_rod():
    omega, orders = np.array([3.0, 9.0]), np.arange(-3, 4)
    inner, outer = (0.1 * omega[:, None] * index for index in (3**0.5, 2.5))

    def mismatch(wave, slope):
        return outer * slope(orders, outer) * special.jv(orders, inner) - inner * wave(
            orders, outer
        ) * special.jvp(orders, inner)

    exact = -mismatch(special.jv, special.jvp) / mismatch(special.hankel1, special.h1vp)
    values = np.array([0, 0, np.log(0.1), np.log(3), 0.3])
    assert coefficients(values, False, omega, 2.5 * omega, 3) == pytest.approx(exact)


def test_the_slopes_of_bodies_that_light_each_other_are_their_finite_differences():
    values = np.array([[0.8, np.log(0.2), np.log(0.04), 0, 0], [1.2, np.log(0.5), np.log(0.08), 0.5, 0.1]])
    bodies, x = Cylinders(values, np.array([True, False])), np.linspace(0, 2, 15)
    waves, grounds = PlaneWaves(BAND, 3.0, 2.2, 0.3), road(0.015, 2)
    part = scatter(waves, x, bodies, grounds, np.zeros(9, bool))[1][1]
    for column in range(5):
        nudge = 3e-3 * np.outer([0, 1], np.eye(5)[column])
        ahead, behind = (
            scatter(waves, x, replace(bodies, values=values + side * nudge), grounds)[0] for side in (1, -1)
        )
        assert apart(traces(part.slopes[column]), traces(ahead - behind)[part.rows] / 6e-3) < 0.08


def test_diffraction_leaves_a_flat_echo_and_has_its_adjoint():
    fitted = QuickLook.of(buried_line(count=15)[0], 6.0).fitted
    spread, shape = Diffraction(fitted.line, fitted.section.strata.typical), fitted.line.traces.shape
    one, other = np.random.default_rng(0).normal(size=(2, *shape))
    flat = np.tile(one[0], (shape[0], 1))
    assert apart(spread(flat), flat) < 1e-4 < 0.3 < apart(spread(one), one)
    assert np.sum(spread(one) * other) == pytest.approx(np.sum(one * spread.adjoint(other)), rel=1e-3)
