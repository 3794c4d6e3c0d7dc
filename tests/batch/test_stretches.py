from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from qsar_hpc import save_survey
from qsar_hpc.batch.stretches import cut, margin, midpoints, stretch_of
from qsar_hpc.files.survey import load_slow_times
from qsar_hpc.radar.advice import Advice
from tests.batch.lines import blank_line
from tests.scenes import small_survey

EVEN = np.linspace(0, 12, 601)
TRACKS = {
    "forwards": EVEN,
    "backwards": EVEN[::-1],
    "in no order": np.random.default_rng(0).permutation(EVEN),
    "with a gap": np.concatenate([EVEN[:300], EVEN[300:] + 30]),
    "with a halt": np.sort(np.concatenate([EVEN, np.full(400, 5.0)])),
}


@pytest.mark.parametrize("track", TRACKS)
def test_cores_tile_the_line_and_each_stretch_read_alone_holds_its_own_traces(track, tmp_path):
    line = blank_line(x=TRACKS[track])
    save_survey(line, tmp_path / "line.h5")
    stretches = cut(line)
    assert (stretches[0].core[0], stretches[-1].core[1]) == line.region.bounds[::2]
    assert all(one.core[1] == other.core[0] for one, other in pairwise(stretches))
    for stretch in stretches:
        survey = stretch_of(load_slow_times(tmp_path / "line.h5", slice(*stretch.rows)), stretch)
        x, side = TRACKS[track], margin(line)
        wanted = x[(x >= stretch.core[0] - side) & (x <= stretch.core[1] + side)]
        assert midpoints(survey) == pytest.approx(wanted)
        assert survey.echo.signal[:, 0, 0] == pytest.approx(wanted)


@pytest.mark.parametrize("length", [6, 22, 100, 700])
def test_a_stretch_does_not_grow_with_the_line(length):
    line = blank_line(length)
    spans = [np.ptp(stretch.span) for stretch in cut(line)]
    assert max(spans) < 12.2 * margin(line) and sum(spans) < 1.45 * length


def test_a_length_that_is_asked_for_is_kept_to():
    assert max(np.ptp(one.core) for one in cut(blank_line(3), 1.1)) < 1.1


def test_what_is_left_whole():
    assert not cut(blank_line(3)) and not cut(blank_line(50), 0) and not cut(small_survey(), 0.01)
    assert not cut(replace(blank_line(50), advice=Advice(known_depth=0.1)))


def test_a_known_depth_goes_only_to_the_stretch_that_holds_it():
    line = replace(blank_line(12), advice=Advice(known_depth=0.1, known_depth_x=3.1))
    assert [stretch_of(line, one).advice.known_depth for one in cut(line)] == [None, 0.1, None, None]
