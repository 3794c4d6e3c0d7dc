"""First arrivals and carving, on echoes from the boundary-integral solver."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.path import Path
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

from qsar_hpc.benchmarks.boundary.random_shapes import RandomShapes
from qsar_hpc.inversion.stages.support import carved, first_arrivals, front
from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.wave.scan import Scan

SHAPES, BAND = RandomShapes(radius=1.5, count=(1, 2), slow_times=24, step=0.025), (0.5, 1.5)
SQUARE = PixelBasis.covering(3.0, 3.0, 0.06)
REGION = SQUARE.only(np.hypot(SQUARE.x, SQUARE.y[:, None]) < 1.5)


def scene(seed, **changes):
    """A scan, and the points of its bodies' outlines in wavelengths."""
    survey = replace(SHAPES, **changes).survey(seed)
    outline = np.concatenate([body.outline for body in SHAPES.bodies(seed)]) / survey.pulse.wavelength
    return Scan.of(survey), np.stack([outline.real, outline.imag], axis=-1)


def round_trips(scan, points):
    return 2 * cdist(scan.sources.positions[:, 0], points).min(axis=1)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_first_arrival_is_the_round_trip_to_the_nearest_outline(seed):
    scan, outline = scene(seed, noise=0.0)
    late = first_arrivals(scan, BAND)[:, 0] - round_trips(scan, outline)
    assert np.median(np.abs(late)) < 0.4 and late.max() < 0.3  # periods


@pytest.mark.parametrize("noise", [0.0, 0.01, 0.1])
@pytest.mark.parametrize("seed", [0, 1])
def test_carving_keeps_the_bodies_whatever_the_noise(seed, noise):
    scan, outline = scene(seed, noise=noise)
    assert cdist(outline, carved(scan, REGION, BAND).points).min(axis=1).max() < 1.5 * REGION.side


@pytest.mark.parametrize("seed", [0, 1])
def test_carving_leaves_little_beyond_the_bodies_hull(seed):
    scan, outline = scene(seed)
    kept, hull = carved(scan, REGION, BAND), ConvexHull(outline)
    beyond = ~Path(outline[hull.vertices]).contains_points(REGION.points, radius=1.6)  # 0.8 from the hull
    assert beyond.sum() > 100 and kept.used[REGION.used][beyond].mean() < 0.05


def test_a_silent_trace_clears_nothing():
    survey = SHAPES.survey(0)
    spectrum = survey.echo.spectrum * (np.arange(24) % 2)[:, None]
    scan = Scan.of(replace(survey, echo=replace(survey.echo, spectrum=spectrum)))
    assert cdist(scene(0)[1], carved(scan, REGION, BAND).points).min(axis=1).max() < 1.5 * REGION.side


def test_the_front_of_a_mosaic_is_its_nearest_pixel():
    scan, half = scene(0)[0], REGION.only(SQUARE.x > 0.2)
    np.testing.assert_allclose(front(scan, half)[:, 0], round_trips(scan, half.points))
