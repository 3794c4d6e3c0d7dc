"""Perfect conductors on the grid, against the boundary integral, the exact series and finite differences."""

import numpy as np
import pytest

from qsar_hpc import Pulse, Region, shapes
from qsar_hpc.benchmarks.boundary.outlines import pairs
from qsar_hpc.benchmarks.boundary.random_shapes import RandomShapes
from qsar_hpc.medium.basis import SampledBasis
from qsar_hpc.medium.scene import Body, Scene
from qsar_hpc.medium.shapes import Disk, Polygon, Segment
from qsar_hpc.radar.background import Background
from qsar_hpc.radar.survey import Antenna, Box
from qsar_hpc.radar.units import LIGHT_SPEED, Units
from qsar_hpc.simulation.echoes import simulate_spectrum
from qsar_hpc.wave.conductor import wall, wall_slope
from qsar_hpc.wave.cpu.device import CpuDevice
from qsar_hpc.wave.cylinder import Cylinder, cylinders_spectrum
from qsar_hpc.wave.scan import Scan, choose_site
from qsar_hpc.wave.site import Discretisation

FREQUENCY = LIGHT_SPEED * np.linspace(0.5, 1.5, 6)
ANTENNA = Antenna.line_source(np.array([[3.0, 0.4], [-1.0, 2.8]]))


def relative_error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("seed", [20, 21, 24])
def test_the_echo_of_an_outline_that_was_not_fitted_is_within_two_per_cent(seed):
    family = RandomShapes(radius=1.0, count=(1, 1), hull=True, slow_times=4, step=0.2, noise=0)
    survey = family.survey(seed)
    scan = Scan.of(survey)
    model = scan.site.model(CpuDevice(), Discretisation(scan.recording.frequency, 14.0, 3.1, 0.7, 3.6))
    outline = Polygon(pairs(family.bodies(seed)[0].outline / survey.pulse.wavelength))
    distance = outline.distance(model.x, model.y[:, None]) / (model.x[1] - model.x[0])
    assert relative_error(model.predict(0 * distance, metal=distance).echo, scan.recording.echo) < 0.02


@pytest.mark.parametrize(("radius", "limit"), [(0.4, 0.015), (0.05, 0.03)])
def test_simulate_draws_a_metal_rod_as_the_series_has_it(radius, limit):
    scene = Scene((Body(Disk((0.11, -0.07), radius), 1.0, 5.8e7),))
    found = simulate_spectrum(ANTENNA, Region((0, 0), 0.7), FREQUENCY, scene)
    exact = cylinders_spectrum(ANTENNA, FREQUENCY, [Cylinder((0.11, -0.07), radius, 1.0, 1e5)])
    assert relative_error(found, exact) < limit


def test_a_picture_of_a_rod_gives_the_rods_echo():
    axis = (np.arange(160) - 79.5) / 160
    picture = shapes.from_array(
        np.ones((160, 160)), (0, 0), (1, 1), conductivity=5.8e7 * (np.hypot(axis, axis[:, None]) < 0.4)
    )
    found = simulate_spectrum(ANTENNA, Region((0, 0), 0.75), FREQUENCY, Scene((picture,)))
    assert (
        relative_error(found, cylinders_spectrum(ANTENNA, FREQUENCY, [Cylinder((0, 0), 0.4, 1.0, 1e5)]))
        < 0.05
    )


def test_no_wave_passes_a_foil():
    corners = [(0.4, 0.33), (-0.35, 0.4), (-0.4, -0.31), (0.37, -0.4)]
    foils = [
        Body(Segment(a, b, 1e-5), 1.0, 5.8e7) for a, b in zip(corners, corners[1:] + corners[:1], strict=True)
    ]
    empty, filled = (
        simulate_spectrum(
            ANTENNA, Region((0, 0), 0.7), FREQUENCY, Scene((*foils, Body(Disk((0, 0), 0.2), one)))
        )
        for one in (1.0, 1.5)
    )
    assert relative_error(filled, empty) < 0.01


def test_the_walls_slope_is_its_derivative():
    distance = np.linspace(-1, 2, 61) + 0.013
    expected = (wall(distance + 1e-6) - wall(distance - 1e-6)) / 2e-6
    assert wall_slope(distance) == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    ("background", "region", "places"),
    [
        (Background(), Region((0, 0), 0.6), [[3.0, 0.4]]),
        (Background((4.0,), (2e-3,)), Region((0, 0), 0.6), [[2.0, 0.4]]),
        (Background((1.0, 4.0), (0.0, 1e-3), (0.6,)), Box(-0.7, -0.5, 0.7, 0.5), [[0.2, 0.65]]),
    ],
    ids=["free space", "a lossy bath", "under a surface"],
)
def test_an_outlines_derivative_is_that_of_a_finite_difference(background, region, places):
    units = Units(Pulse.like_the_papers(LIGHT_SPEED).centre_frequency)
    site = choose_site(units, background, region, Antenna.line_source(np.array(places)), None)
    device = CpuDevice()
    model = site.model(device, Discretisation(np.linspace(0.6, 1.4, 5), 14.0, 4.0, 0.7, 3.6))
    distance = (np.hypot(model.x - 0.07, model.y[:, None] + 0.03) - 0.21) / (model.x[1] - model.x[0])
    cells = np.nonzero(wall_slope(distance))
    nodes = SampledBasis(cells, np.eye(len(model.y)), np.eye(len(model.x)), 1.0)
    project = [device.projector([nodes.within(model.windows[0])[0]])]
    real, imaginary = model.predict(0 * distance, None, project, distance).sensitivity[0][:, 0]
    derivative = model.derivative_scale(0)[2] * ((real + 1j * imaginary) @ wall_slope(distance)[cells])
    ahead, behind = (model.predict(0 * distance, metal=distance + step).echo[0, 0] for step in (0.02, -0.02))
    assert relative_error(derivative, (ahead - behind) / 0.04) < 0.02
