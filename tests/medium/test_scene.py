import numpy as np
import pytest
from scipy.special import j1

from qsar_hpc.medium.raster import MOST_GAIN
from qsar_hpc.medium.scene import Body, Scene
from qsar_hpc.medium.shapes import Box, Disk, Pixels, Polygon, Ring, Segment
from qsar_hpc.radar.units import IMPEDANCE

CELL = 0.02
X, Y = np.arange(-50, 51) * CELL, np.arange(-45, 46) * CELL + 0.003
ELL = np.array([[0, 0], [0.6, 0], [0.6, 0.2], [0.2, 0.2], [0.2, 0.5], [0, 0.5]]) - 0.113
AREAS = [
    (Disk((0.1, -0.2), 0.3), np.pi * 0.09),
    (Ring((0.1, 0.0), 0.4, 0.45), np.pi * (0.45**2 - 0.16)),
    (Ring((0.1, 0.0), 0.4, 0.4005), np.pi * (0.4005**2 - 0.16)),
    (Box((0.1, 0.1), (0.7, 0.2), 33), 0.14),
    (Segment((-0.5, 0.1), (0.5, 0.1), 0.0004), 0.0004),
    (Segment((-0.3, -0.4), (0.3, 0.4), 0.05), 0.05 + np.pi * 0.025**2),
    (Polygon(ELL), 0.18),
    (Polygon(ELL[::-1]), 0.18),
    (Pixels((0.0, 0.003), (0.8, 0.4), np.array([[True, False], [True, True]])), 0.24),
]


@pytest.mark.parametrize(("shape", "area"), AREAS)
def test_a_raster_holds_the_area_of_the_shape_however_thin(shape, area):
    permittivity, conductivity = Scene((Body(shape, 3.0, 0.01),)).rasterise(X, Y)
    assert np.sum(permittivity - 1) * CELL**2 == pytest.approx(2 * area, rel=5e-3)
    assert conductivity.sum() * CELL**2 == pytest.approx(0.01 * area, rel=5e-3)


def test_a_lossy_edge_rings_below_zero_no_further_than_the_solver_bears():
    _, conductivity = Scene((Body(Disk((0.1, -0.2), 0.3), 3.0, 1.0),)).rasterise(X, Y)
    assert -conductivity.min() * IMPEDANCE * CELL <= MOST_GAIN * (1 + 1e-9)


def test_a_raster_has_the_disks_own_spectrum_up_to_two_thirds_of_nyquist():
    permittivity, _ = Scene((Body(Disk((0.107, -0.2), 0.3), 2.0),)).rasterise(X, Y)
    for k in np.linspace(0.05, 0.67, 12) * np.pi / CELL:
        kx, ky = k * np.cos(0.2), k * np.sin(0.2)
        found = np.exp(1j * ky * (Y + 0.2)) @ (permittivity - 1) @ np.exp(1j * kx * (X - 0.107)) * CELL**2
        envelope = 2 * np.pi * 0.3 / k * np.sqrt(2 / (np.pi * k * 0.3))
        assert abs(found - 2 * np.pi * 0.3 * j1(k * 0.3) / k) < 5e-3 * envelope


def test_later_bodies_cover_earlier_ones_and_a_rings_hole_covers_nothing():
    scene = Scene(
        (
            Body(Disk((0, 0), 0.8), 2.0, 1e7),
            Body(Disk((0, 0), 0.6), 1.5),
            Body(Ring((0, 0), 0.2, 0.4), 3.0, 0.1),
        )
    )
    columns = [50, 65, 75, 85, 98]
    for (permittivity, conductivity), metal in (
        (scene.sample(X, Y), (2, 1e7)),
        (scene.rasterise(X, Y), (1, 0)),
    ):
        assert permittivity[45, columns] == pytest.approx([1.5, 3, 1.5, metal[0], 1], abs=0.02)
        assert conductivity[45, columns] == pytest.approx([0, 0.1, 0, metal[1], 0], abs=0.002)
    assert (scene.conductors(X, Y)[45, columns] < 0).tolist() == [False, False, False, True, False]


def test_a_box_turns_anticlockwise():
    permittivity, _ = Scene((Body(Box((0, 0), (1.6, 0.1), 45), 2.0),)).sample(
        np.array([-0.5, 0.5]), np.array([0.5])
    )
    assert permittivity.tolist() == [[1, 2]]


def test_water_does_not_undershoot_the_floor_or_gain_mass():
    permittivity, _ = Scene((Body(Disk((0, 0), 0.3), 80.0),)).rasterise(X, Y)
    assert permittivity.min() >= 0.3
    assert np.sum(permittivity - 1) * CELL**2 == pytest.approx(79 * np.pi * 0.09, rel=1e-3)


def test_metal_is_a_signed_distance_and_no_part_of_the_maps():
    disk = Disk((0.107, -0.2), 0.3)
    scene = Scene((Body(disk, 3.0, 5.8e7),))
    permittivity, conductivity = scene.rasterise(X, Y)
    assert (permittivity == 1).all() and not conductivity.any()
    assert scene.conductors(X, Y) == pytest.approx(disk.distance(X, Y[:, None]) / CELL)
    assert Scene((Body(disk, 3.0, 0.1),)).conductors(X, Y) is None


def test_a_later_body_hollows_metal_out():
    scene = Scene((Body(Disk((0, 0), 0.4), 1.0, 5.8e7), Body(Disk((0, 0), 0.2), 2.0)))
    radius = np.hypot(X, Y[:, None])
    assert scene.conductors(X, Y) == pytest.approx(np.maximum(radius - 0.4, 0.2 - radius) / CELL)


def test_a_grid_that_cuts_a_body_or_misses_it_sees_the_same_values():
    scene = Scene((Body(Disk((0.1, -0.2), 0.3), 2.0),))
    whole = scene.rasterise(X, Y)[0]
    assert scene.rasterise(X[55:], Y[:40])[0] == pytest.approx(whole[:40, 55:])
    assert (scene.rasterise(X + 9, Y)[0] == 1).all()
