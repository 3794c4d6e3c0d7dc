from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from qsar_hpc import InputError, Traces
from qsar_hpc.preparation.first_arrivals import first_flat_echo, missing_direct_wave
from qsar_hpc.preparation.prepare import prepare
from qsar_hpc.preparation.traces import analytic, delayed
from qsar_hpc.radar.advice import Advice
from qsar_hpc.radar.recording import Recording
from qsar_hpc.radar.usable import require_usable
from tests.buried import FREQUENCY, SAMPLES, STEP, TIME, TIME_ZERO, buried_line, mismatch, ricker


@pytest.fixture(scope="module")
def line():
    raw, truth = buried_line()
    return replace(raw, background=truth.background), truth


def prepared(raw, traces, **advice):
    return prepare(replace(raw, echo=Traces(TIME, traces[:, None]), advice=Advice(**advice)))


def corrections(found):
    words = ("drifts", "clipped", "padding", "time gain", "faint")
    return {word for word in words for text in found.findings.notes + found.findings.doubts if word in text}


REMOVALS = {
    "mean": lambda traces, _: traces - traces.mean(axis=0),
    "median": lambda traces, _: traces - np.median(traces, axis=0),
    "moving mean": lambda traces, _: traces - ndimage.uniform_filter1d(traces, 15, axis=0),
    "empty run": lambda _, scattered: scattered,
    "mute": lambda traces, _: traces * (TIME > 3.3e-9),
}


@pytest.mark.parametrize("removal", REMOVALS)
def test_a_line_that_has_lost_its_direct_wave_is_refused(line, removal):
    traces = REMOVALS[removal](*(survey.echo.signal[:, 0] for survey in line))
    with pytest.raises(InputError, match=r"hold no direct wave.*--time-zero"):
        prepared(line[0], traces)


def test_with_a_time_zero_such_a_line_gives_positions_and_no_drift(line):
    found = prepared(line[0], REMOVALS["mean"](line[0].echo.signal[:, 0], None), time_zero=TIME_ZERO)
    assert mismatch(replace(found.survey, echo=scaled(found.survey.echo, -1 / 37)), line[1]) < 0.05
    assert not corrections(found) and "no values" in found.findings.doubts[0]


def scaled(echo, factor):
    return replace(echo, signal=factor * echo.signal)


@pytest.mark.parametrize(
    "drift", [np.linspace(-0.8, 0.8, 41), np.random.default_rng(0).uniform(-0.6, 0.6, 41)]
)
def test_a_direct_wave_that_drifts_by_periods_is_still_one(line, drift):
    traces = delayed(line[0].echo.signal[:, 0], STEP, drift / FREQUENCY)
    assert missing_direct_wave(traces, TIME, FREQUENCY) is None


@pytest.mark.parametrize("seed", range(4))
def test_noise_in_the_band_brings_no_correction(line, seed):
    traces = line[0].echo.signal[:, 0]
    noise = analytic(np.random.default_rng(seed).normal(size=traces.shape), STEP, 0.4e9, 2.5e9).real
    assert not corrections(prepared(line[0], traces + 0.03 * np.abs(traces).max() * noise / noise.std()))


def test_rounding_is_no_clipping(line):
    traces = line[0].echo.signal[:, 0]
    assert not corrections(prepared(line[0], np.round(25 * traces / np.abs(traces).max())))


@pytest.mark.parametrize("wetter", [7, 14])
def test_wetter_ground_is_no_fault_of_the_instrument(line, wetter):
    dry, wet = (buried_line(permittivity, points=())[0] for permittivity in (6, wetter))
    traces = np.concatenate([dry.echo.signal[:24, 0], wet.echo.signal[24:, 0]])
    assert not corrections(prepared(replace(dry, background=line[1].background), traces))


@pytest.mark.parametrize("bias", [0, 3])
def test_zeros_at_the_end_are_padding_and_hide_no_clipping(line, bias):
    raw, truth = line
    peak = np.abs(raw.echo.signal).max()
    traces = (raw.echo.signal[:, 0] + bias * peak) * (np.arange(SAMPLES) < SAMPLES - 20)
    found = prepared(raw, traces)
    assert corrections(found) == {"padding"} and mismatch(found.survey, truth) < 0.06
    clipped = np.where(traces == 0, 0, traces.clip((bias - 0.8) * peak, (bias + 0.8) * peak))
    assert corrections(prepared(raw, clipped)) == {"padding", "clipped"}


def test_zeros_in_place_of_a_peak_are_clipping(line):
    raw, truth = line
    traces = raw.echo.signal[:, 0]
    found = prepared(raw, np.where(np.abs(traces) > 0.8 * np.abs(traces).max(), 0, traces))
    assert corrections(found) == {"clipped"} and mismatch(found.survey, truth) < 0.15


def test_the_surfaces_echo_gives_the_height_and_a_bodys_does_not(line):
    bounce = 0.02e-9 * np.sin(np.arange(41))[:, None]
    delay = (np.hypot(2 * 0.4, 0.1) - 0.1) / 299792458
    traces = ricker(TIME) - 0.1 * ricker(TIME - delay - bounce)
    echo = first_flat_echo(traces, TIME, FREQUENCY, 0 * TIME)
    assert echo.height(0.1) == pytest.approx(0.4, abs=0.01) and echo.could_be_the_surface(0.1, 0.6)
    assert first_flat_echo(line[0].echo.signal[:, 0], TIME, FREQUENCY, 0 * TIME) is None


def test_empty_ground_is_called_silent_and_can_be_imaged_but_a_faint_echo_is_not(line):
    empty = buried_line(points=(), noise=0)[0].echo.signal[:, 0]
    echo = line[1].echo.signal[:, 0] / np.abs(line[1].echo.signal).max()
    level = 1e-3 * np.abs(empty).max()
    for seed in range(5):
        noisy = empty + level * np.random.default_rng(seed).normal(size=empty.shape)
        assert not prepared(line[0], noisy + 2 * level * echo).findings.silent
        found = prepared(line[0], noisy)
        assert found.findings.silent and "nothing echoes above the noise" in found.findings.notes[0]
        require_usable(found.survey, Recording.of(found.survey, np.zeros((41, 1)), 5.0))
