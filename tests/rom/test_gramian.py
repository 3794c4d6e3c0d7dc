import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from qsar_hpc.radar.background import Background
from qsar_hpc.radar.units import Units
from qsar_hpc.rom.derivative import cholesky_derivative
from qsar_hpc.rom.even_data import Window
from qsar_hpc.rom.gramian import cholesky_factor, gramian
from qsar_hpc.wave.bath import Bath
from qsar_hpc.wave.ring import Sources


def leapfrog_snapshots(count, seed):
    """Even snapshots (2·count − 1, nodes) of a wave on a random string."""
    random, nodes = np.random.default_rng(seed), 60
    links = np.diff(np.eye(nodes), axis=0) * random.uniform(0.9, 0.99, nodes)
    propagator = np.eye(nodes) - links.T @ links / 2
    snapshots = [first := random.normal(size=nodes), propagator @ first]
    while len(snapshots) < 2 * count - 1:
        snapshots.append(2 * propagator @ snapshots[-1] - snapshots[-2])
    return np.array(snapshots)


@given(st.integers(2, 20), st.integers(0, 1000))
def test_gramian_from_data_equals_gramian_of_snapshots(count, seed):
    snapshots = leapfrog_snapshots(count, seed)
    np.testing.assert_allclose(
        gramian(snapshots @ snapshots[0]), snapshots[:count] @ snapshots[:count].T, atol=1e-9
    )


def test_the_direct_term_is_the_energy_that_the_antenna_radiates():
    # The even wave's inner products, added up over plane waves in every direction.
    window = Window(0.22, 12, lambda frequency: np.exp(-(((frequency - 1) / 0.2) ** 2)), 2.0)
    positions, weights = np.array([[0, 0], [0.3, 0.1], [-0.2, 0.7]]), np.array([1, 0.5j, -0.7 + 0.2j])
    frequency, angle = np.linspace(0.001, 2, 2000), np.linspace(0, 2 * np.pi, 64, endpoint=False)
    paths = positions @ [np.cos(angle), np.sin(angle)]
    pattern = np.mean(np.abs(weights @ np.exp(2j * np.pi * frequency[:, None, None] * paths)) ** 2, axis=-1)
    spectrum = window.power(frequency) * np.pi * frequency / 2 * pattern
    wanted = 2 * np.trapezoid(spectrum * np.cos(2 * np.pi * np.outer(window.times, frequency)), frequency)
    sources = Sources(positions[None], weights[None])
    found = window.direct_term(Bath(Units(1e9), Background(), sources, None, "line", 1.0).resistance)[0]
    np.testing.assert_allclose(found, wanted, atol=1e-4 * wanted[0])


@pytest.mark.parametrize("boost", [0.0, 0.1])
def test_the_cholesky_derivative_is_that_of_finite_differences(boost):
    measured, model = (one @ one[0] for one in (leapfrog_snapshots(9, seed) for seed in (1, 2)))
    inverse = linalg.inv(cholesky_factor(measured, boost))
    synthesis = np.random.default_rng(3).normal(size=(17, 20))

    def ratio(change):
        return cholesky_factor(model + change, boost) @ inverse

    jacobian = np.array([(ratio(1e-6 * one) - ratio(-1e-6 * one)).ravel() / 2e-6 for one in synthesis.T]).T
    curvature, slope = cholesky_derivative(cholesky_factor(model, boost), ratio(0), boost, synthesis)
    at_solution = jacobian.T.reshape(-1, 9, 9) @ linalg.inv(ratio(0))  # as if the model's data were measured
    expected = np.einsum("aij,bij->ab", at_solution, at_solution)
    np.testing.assert_allclose(curvature, expected, atol=1e-7 * curvature.max())
    np.testing.assert_allclose(slope, (ratio(0) - np.eye(9)).ravel() @ jacobian, atol=1e-7 * slope.max())
