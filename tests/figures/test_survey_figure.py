import numpy as np
from matplotlib.figure import Figure

from qsar_hpc.figures.survey import draw_echoes, draw_geometry
from qsar_hpc.radar import track
from qsar_hpc.radar.echo import Sweep
from qsar_hpc.radar.pulse import Pulse
from qsar_hpc.radar.survey import Antenna, Region, Survey
from qsar_hpc.radar.units import LIGHT_SPEED

TRACK = track.arc((0, 0), 5.0, 0, 180, 7)
RANGES = np.linalg.norm(TRACK - (0.06, 0), axis=1)
HERTZ = np.linspace(1e9, 8e9, 101)
POINT = Sweep(HERTZ, np.exp(-4j * np.pi * HERTZ * RANGES[:, None] / LIGHT_SPEED))
SURVEY = Survey(Antenna.line_source(TRACK), Pulse.like_the_papers(4e9), Region((0, 0), 0.1), POINT)


def test_a_point_is_drawn_at_its_range_though_the_step_wraps_the_round_trip():
    draw_echoes(axes := Figure().subplots(), SURVEY)
    (image,) = axes.images
    ranges = np.linspace(*image.get_extent()[2:], len(image.get_array()))
    np.testing.assert_allclose(ranges[image.get_array().argmax(axis=0)], RANGES - 5, atol=0.004)


def test_the_geometry_shows_every_position():
    draw_geometry(axes := Figure().subplots(), SURVEY)
    np.testing.assert_allclose(axes.collections[0].get_offsets(), TRACK)
