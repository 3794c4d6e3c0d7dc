"""The wave solver against exact solutions. Lengths are in wavelengths, unless a test is in SI."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from qsar_hpc import Antenna, Region
from qsar_hpc.medium.scene import Body, Scene
from qsar_hpc.medium.shapes import Disk
from qsar_hpc.radar.array import PhasedArray
from qsar_hpc.radar.track import arc, circle
from qsar_hpc.radar.units import LIGHT_SPEED
from qsar_hpc.simulation.echoes import simulate_spectrum
from qsar_hpc.wave.cpu.device import CpuDevice
from qsar_hpc.wave.cylinder import Cylinder, cylinders_spectrum
from qsar_hpc.wave.device import Run
from qsar_hpc.wave.grid import STENCIL, Grid
from qsar_hpc.wave.model import EchoModel
from qsar_hpc.wave.probe import Probe
from qsar_hpc.wave.ring import Sources

PAIR = [Cylinder((-0.4, 0.3), 0.45, 2.0), Cylinder((0.5, -0.4), 0.3, 1.5)]
FREQUENCY = LIGHT_SPEED * np.linspace(0.55, 1.5, 20)
ANTENNAS = {
    "near": Antenna.line_source(circle((0, 0), 1.7, 3)),
    "far": Antenna.line_source(circle((0, 0), 3000, 3)),
    "focused array": PhasedArray.like_the_papers(1.0).along(arc((0, 0), 100, 120, 240, 3), (0, 0), 1.0),
}


def relative(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def error_against_series(antenna, cylinders, receivers=None):
    scene = Scene(tuple(Body(Disk(c.centre, c.radius), c.permittivity, c.conductivity) for c in cylinders))
    found = simulate_spectrum(antenna, Region((0, 0), 1.2), FREQUENCY, scene, receivers=receivers)
    return relative(found, cylinders_spectrum(antenna, FREQUENCY, cylinders, receivers))


def field_of_a_point(grid, offsets, steps, pulse):
    """Traces (steps, P) at `offsets` (cells) of `pulse`, sent from the first of them in free space."""
    signals = np.zeros((1, len(pulse), len(offsets)), np.float32)
    signals[0, :, 0] = pulse
    run = Run(grid, grid.node_indices(np.array(offsets)), 1, steps)
    return CpuDevice().propagate(run, grid.update(1.0), signals, False)[0][0].astype(float)


def ricker(time, frequency=1.0):
    square = (np.pi * (frequency * time - 1.5)) ** 2
    return (1 - 2 * square) * np.exp(-square)


@pytest.mark.parametrize("antenna", ANTENNAS)
def test_the_echo_of_two_cylinders_is_within_one_percent_of_their_series(antenna):
    assert error_against_series(ANTENNAS[antenna], PAIR) < 0.01


def test_so_is_the_field_of_lossy_ones_at_separate_receivers():
    lossy = [replace(cylinder, conductivity=0.01) for cylinder in PAIR]
    assert error_against_series(ANTENNAS["near"], lossy, np.array([circle((0, 0), 4, 5, 10)] * 3)) < 0.01


def test_the_field_inside_the_ring_is_the_antennas_own():
    source, frequency = np.array([[-5.0, 2.0]]), np.array([0.5, 1.0, 1.4])
    grid = Grid.around(1.0, 0.09, 1.0)
    solver = EchoModel(CpuDevice(), Probe(grid, 1.5, 14.0), frequency, Sources.points(source)).solver
    real, imaginary = solver.field(slice(0, 1), None)[0]
    found = (real + 1j * imaginary) * solver.phase[0, :, None, None]
    omega, inside = 2 * np.pi * frequency[:, None], np.hypot(grid.axis, grid.axis[:, None]) < 1
    distance = np.hypot(grid.axis - source[0, 0], grid.axis[:, None] - source[0, 1])[inside]
    assert relative(found[:, inside], omega / 4 * special.hankel1(0, omega * distance)) < 0.01


def test_a_travelling_wave_converges_at_eighth_order_with_no_error_from_the_time_step():
    errors = []
    for points in (4, 6):
        grid = Grid.around(16.0, 1 / points, 1.0)
        time = grid.time_step * np.arange(round(27 / grid.time_step))
        burst = np.exp(-(((time - 7) / 1.8) ** 2)) * np.sin(2 * np.pi * (time - 7))
        traces = field_of_a_point(grid, [(0, 0), (4 * points, 0), (10 * points, 0)], len(time), burst)
        near, far = np.exp(1j * grid.warp(np.array(1.0)) * time) @ traces[:, 1:]
        exact = special.hankel1(0, 20 * np.pi) / special.hankel1(0, 8 * np.pi)
        errors.append(abs(np.angle(far / near / exact)))
    assert np.log(errors[0] / errors[1]) / np.log(6 / 4) == pytest.approx(8, abs=0.7)


def test_the_stencil_is_exact_up_to_the_ninth_power():
    weights, offsets = np.array([*STENCIL[:0:-1], *STENCIL]), np.arange(-4.0, 5)
    assert [weights @ offsets**power for power in range(10)] == pytest.approx([0, 0, 2, *[0] * 7], abs=1e-10)


@pytest.mark.parametrize("points", [12, 40])
def test_the_absorber_returns_under_one_percent_of_a_pulse(points):
    # The same source in a grid so large that nothing comes back in time.
    small, large = (Grid.around(cells / points, 1 / points, 1.0) for cells in (40, 200))
    steps, offsets = 600, [(0, 0), (30, 0), (0, -30), (-22, 22)]
    pulse = ricker(small.time_step * np.arange(steps))
    bounded, free = (field_of_a_point(grid, offsets, steps, pulse)[:, 1:] for grid in (small, large))
    assert np.abs(bounded - free).max() < 0.01 * np.abs(free).max()


def test_even_the_grids_own_slow_modes_die_away():
    pulse = np.diff(np.random.default_rng(0).normal(size=200), prepend=0, append=0)
    traces = field_of_a_point(Grid.around(1.0, 0.1, 1.0), [(0, 0), (5, 3)], 100_000, pulse)
    peaks = np.abs(traces).reshape(10, -1).max(axis=1)
    assert (np.diff(peaks) < 0).all() and peaks[-1] < 0.01 * peaks[0]


def test_the_gain_in_a_lossy_edges_ringing_does_not_grow():
    grid = Grid.around(1.0, 0.08, 0.3)
    medium = Scene((Body(Disk((0.1, 0.0), 0.5), 1.0, 0.02),)).rasterise(grid.axis, grid.axis)
    assert medium[1].min() < 0
    signals = np.random.default_rng(1).normal(size=(1, 50, 1)).astype(np.float32)
    run = Run(grid, grid.node_indices(np.array([[8, 0]])), 100, 300)
    frames = CpuDevice().propagate(run, grid.update(medium[0], 376.7 * medium[1]), signals, True)[1][0]
    assert np.abs(frames[-1]).max() < 0.01 * np.abs(frames[0]).max()
