import numpy as np
import pytest
from scipy.spatial import KDTree

from qsar_hpc.medium.pixels import PixelBasis

WHOLE = PixelBasis.covering(1.2, 0.9, 0.1)
ROUND = WHOLE.only(np.hypot(WHOLE.x - 0.1, WHOLE.y[:, None]) < 0.4)
VALUES = np.random.default_rng(0).random(ROUND.size)


def test_pixels_are_centred_and_numbered_by_rows_from_the_lowest():
    assert WHOLE.used.shape == (9, 12)
    np.testing.assert_allclose(
        WHOLE.points[[0, 1, 12, -1]], [(-0.55, -0.4), (-0.45, -0.4), (-0.55, -0.3), (0.55, 0.4)]
    )
    assert np.hypot(*(ROUND.points - (0.1, 0)).T).max() < 0.4
    assert ROUND.support > np.hypot(*(np.abs(ROUND.points) + 0.05).T).max()  # past every corner


def test_a_drawn_map_passes_through_its_pixels_and_stays_in_their_range():
    np.testing.assert_allclose(ROUND.draw(VALUES, ROUND.x, ROUND.y), ROUND.table(VALUES), atol=1e-12)
    axis = np.arange(-1, 1, 0.01)
    drawn = ROUND.draw(VALUES, axis, axis)
    assert drawn.min() == 0 and drawn.max() <= VALUES.max() + 1e-12
    assert drawn.sum() * 0.01**2 == pytest.approx(VALUES.sum() * 0.1**2)


@pytest.mark.parametrize("spacing", [0.04, 0.1, 0.17])
def test_a_grid_of_any_spacing_feels_the_long_waves_of_the_pixels(spacing):
    x, y = spacing * np.arange(-40, 41), spacing * np.arange(-35, 37)
    felt = ROUND.felt_on(x, y).synthesise(VALUES)
    for wave in [(0, 0), (3, 0), (-2, 5), (6, 4)]:
        found = np.sum(felt * np.exp(1j * (wave[0] * x + wave[1] * y[:, None]))) * spacing**2
        wanted = VALUES @ np.exp(1j * ROUND.points @ wave) * 0.1**2
        assert abs(found - wanted) < 0.02 * VALUES.sum() * 0.1**2


def test_projection_is_the_adjoint_of_synthesis():
    sampled = ROUND.felt_on(0.07 * np.arange(-15, 16), 0.07 * np.arange(-12, 14))
    field = np.random.default_rng(1).normal(size=(26, 31))
    on_grid = np.sum(sampled.synthesise(VALUES) * field) * sampled.cell_area
    assert sampled.projector(dtype=float)(field) @ VALUES == pytest.approx(on_grid)


def test_near_marks_the_pixels_within_a_distance():
    distance = KDTree(ROUND.points).query(WHOLE.points)[0]
    assert np.array_equal(WHOLE.near(ROUND.used, 0.21).ravel(), distance <= 0.21)
    assert WHOLE.near(ROUND.used, np.inf).all() and not WHOLE.near(~WHOLE.used, 5.0).any()


def test_mosaics_are_the_same_only_with_the_same_side_and_pixels():
    assert ROUND.same_as(PixelBasis(0.1 + 1e-14, ROUND.used.copy()))
    assert not ROUND.same_as(WHOLE) and not ROUND.same_as(PixelBasis(0.11, ROUND.used))
