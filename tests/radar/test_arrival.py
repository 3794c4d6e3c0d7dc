from dataclasses import replace

import numpy as np
import pytest

from qsar_hpc.files.survey import load_survey
from qsar_hpc.radar import track
from qsar_hpc.radar.arrival import arrival_warnings
from qsar_hpc.radar.echo import Sweep
from qsar_hpc.radar.pulse import Pulse
from qsar_hpc.radar.survey import Antenna, Region, Survey
from qsar_hpc.radar.units import LIGHT_SPEED
from qsar_hpc.wave.cylinder import cylinder_spectrum

STEP = 4e7
EVEN = np.arange(5e8, 6e9, STEP)
# At a range of 4 of these, the round trip wraps twice, and a conjugated echo lands on the region again.
WRAP = LIGHT_SPEED / STEP / 4


def rod(distance, frequency=EVEN, offset=None):
    sources = track.circle((0, 0), distance, 8)
    antenna, receivers = Antenna.line_source(sources), None if offset is None else sources[:, None] + offset
    spectrum = cylinder_spectrum(antenna, frequency, (0.02, 0.01), 0.06, 3, 0, receivers)
    return Survey(
        antenna, Pulse.like_the_papers(3e9), Region((0, 0), 0.1), Sweep(frequency, spectrum), receivers
    )


def changed(survey, change):
    return replace(survey, echo=replace(survey.sweep, spectrum=change(survey.sweep.spectrum)))


@pytest.mark.parametrize(
    "options",
    [
        {"distance": 0.4},
        {"distance": 4 * WRAP},
        {"distance": 0.4, "offset": (0.05, 0.0)},
        {"distance": 0.4, "frequency": np.geomspace(5e8, 6e9, 300)},
    ],
    ids=["near", "wrapped", "separate receiver", "uneven steps"],
)
def test_only_the_conjugated_sweep_is_blamed_on_the_time_convention(options):
    survey = rod(**options)
    assert arrival_warnings(survey) == []
    assert "on time if conjugated" in arrival_warnings(changed(survey, np.conj))[0]


@pytest.mark.parametrize(("delay", "cause"), [(-3e-9, "arrives before"), (6e-9, "only")])
def test_a_delay_left_in_is_noticed(delay, cause):
    (warning,) = arrival_warnings(changed(rod(0.4), lambda echo: echo * np.exp(-2j * np.pi * EVEN * delay)))
    assert cause in warning and "--delay" in warning


def test_noise_as_strong_as_the_echo_raises_no_alarm():
    noise = np.random.default_rng(1).normal(size=(8, len(EVEN), 2)) @ [1, 1j] / np.sqrt(2)
    assert arrival_warnings(changed(rod(0.4), lambda echo: echo + echo.std() * noise)) == []


@pytest.mark.parametrize(
    "name", ["three", "three_noisy", "three_narrow", "rods", "pipe", "large", "bench_top"]
)
def test_outside_surveys_pass_and_their_conjugates_do_not(shared_data, name):
    survey = load_survey(shared_data / "exact" / f"{name}.h5")
    assert arrival_warnings(survey) == []
    assert "on time if conjugated" in arrival_warnings(changed(survey, np.conj))[0]
