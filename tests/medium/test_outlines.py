"""Outlines against the geometry of a circle."""

import numpy as np
import pytest
from scipy.special import j1

from qsar_hpc.medium import outlines

AXIS = 0.1 * np.arange(-20, 21)


def circle(radius, centre=(0.03, -0.02), count=200):
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return centre + radius * np.column_stack([np.cos(angle), np.sin(angle)])


def test_a_grids_cover_has_the_disks_area_and_its_spectrum():
    ring = circle(0.7, (0, 0))
    _, columns = outlines.window(ring, AXIS, AXIS)
    across = outlines.cover(ring, AXIS, AXIS, outlines.grid_ramp).sum(axis=0) * 0.1**2
    assert across.sum() == pytest.approx(np.pi * 0.49, rel=2e-3)
    for k in 5.0, 12.0, 18.0:
        assert across @ np.cos(k * AXIS[columns]) == pytest.approx(
            2 * np.pi * 0.7 * j1(0.7 * k) / k, abs=1e-3
        )


def test_the_edge_weights_are_the_covers_derivative():
    ring = circle(0.6)
    shifts = outlines.modes(ring, 0.3, 1.8)[:, 2]
    ahead, behind = (
        outlines.cover(ring + step * shifts[:, None] * outlines.normals(ring), AXIS, AXIS, outlines.grid_ramp)
        for step in (1e-4, -1e-4)
    )
    expected = (ahead - behind).ravel() / 2e-4 * 0.1**2
    assert np.linalg.norm(
        outlines.edge_weights(ring, AXIS, AXIS) @ shifts - expected
    ) < 0.02 * np.linalg.norm(expected)


def test_the_signed_distance_is_a_circles():
    points = np.random.default_rng(0).uniform(-1, 1, (300, 2))
    distance, _ = outlines.signed_distance(circle(0.5, (0, 0)), points, 0.3)
    assert distance == pytest.approx((np.hypot(*points.T) - 0.5).clip(-0.3, 0.3), abs=2e-3)


def test_an_outline_grows_by_its_shift_and_vanishes_past_its_centre():
    ring = circle(0.2)
    assert outlines.shifted(ring, np.full(200, 0.1)).area == pytest.approx(np.pi * 0.09, rel=1e-3)
    assert outlines.shifted(ring, np.full(200, -0.3)).is_empty
    assert outlines.turns(ring).sum() == pytest.approx(2 * np.pi)
