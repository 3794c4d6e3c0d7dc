import numpy as np
import pytest
from scipy.special import hankel2

from qsar_hpc.files.inputs import load_experiment
from qsar_hpc.files.survey import load_survey
from qsar_hpc.radar import track
from qsar_hpc.radar.array import PhasedArray


def test_tracks_run_anticlockwise_from_plus_x():
    assert track.arc((1, 1), 2, 0, 180, 3) == pytest.approx(np.array([[3, 1], [1, 3], [-1, 1]]))
    assert track.circle((0, 0), 1, 4, 90, clockwise=True)[:2] == pytest.approx(np.array([[0, 1], [1, 0]]))
    assert track.line((0, 0), (2, 4), 3).tolist() == [[0, 0], [1, 2], [2, 4]]


def test_the_papers_array_focuses_to_the_papers_waist():
    antenna = PhasedArray.like_the_papers(1.0).along(track.arc((5, 0), 100, 90, 90, 1), (5, 0), 1.0)
    points = np.array([[5, 0], [7.45, 0]])
    distance = np.linalg.norm(points[:, None] - antenna.positions[0], axis=-1)
    centre, side = np.abs(hankel2(0, 2 * np.pi * distance) @ antenna.weights[0])
    assert side / centre == pytest.approx(np.exp(-0.5), rel=0.02)


def test_a_fixed_heading_keeps_the_array_along_a_straight_track():
    antenna = PhasedArray(3, 0.5, 1.0, heading_degrees=0).along(track.line((-9, -4), (-9, 4), 2), (0, 0), 1.0)
    assert antenna.positions[1] == pytest.approx(np.array([[-9, 3.5], [-9, 4], [-9, 4.5]]))


def test_the_built_in_radar_is_that_of_the_exact_surveys(shared_data):
    ours, theirs = load_experiment("thin-reflectors")[0], load_survey(shared_data / "exact" / "three.h5")
    assert ours.antenna.positions == pytest.approx(theirs.antenna.positions, abs=1e-12)
    assert ours.antenna.weights == pytest.approx(theirs.antenna.weights)
    assert ours.pulse == theirs.pulse
