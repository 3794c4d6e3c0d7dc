from dataclasses import replace

import numpy as np
import pytest

from qsar_hpc import Background, InputError, Sweep, Traces, convert_files, load_survey
from qsar_hpc.preparation.direct_wave import field
from qsar_hpc.preparation.ground import consensus
from qsar_hpc.preparation.patch import Hyperbola
from qsar_hpc.preparation.point_source import half_integral, spreading
from qsar_hpc.preparation.prepare import prepare
from qsar_hpc.preparation.raw import RawScan
from qsar_hpc.preparation.traces import delayed
from qsar_hpc.radar.advice import Advice
from tests.buried import SAMPLES, STEP, TIME, TIME_ZERO, buried_line, mismatch, ricker


@pytest.fixture(scope="module")
def line():
    """A raw line whose ground is given, and what it should become."""
    raw, truth = buried_line()
    return replace(raw, background=truth.background), truth


def changed(survey, signal, **advice):
    return replace(survey, echo=Traces(TIME, signal), advice=Advice(**advice))


def test_a_finished_survey_is_left_alone(line):
    prepared = prepare(line[1])
    assert prepared.survey.echo is line[1].echo
    assert not (prepared.findings.notes or prepared.survey.advice.mean_removed)


def test_the_direct_wave_gives_the_wavelet_gain_sign_and_time_zero(line):
    prepared = prepare(line[0])
    assert mismatch(prepared.survey, line[1]) < 0.05
    assert prepared.findings.time_zero.value == pytest.approx(TIME_ZERO, abs=0.02e-9)
    assert prepared.survey.advice.mean_removed and not prepared.findings.doubts
    assert prepared.survey.beyond_free_space == ["a background", "a rectangular region"]


def test_advice_overrides_the_gain_and_time_zero(line):
    raw, truth = line
    flipped = replace(
        truth, echo=replace(truth.echo, signal=-2 * truth.echo.signal, current=ricker(TIME - 2e-10))
    )
    assert mismatch(prepare(changed(raw, raw.echo.signal, gain=-2, time_zero=1.9e-9)).survey, flipped) < 0.1


def test_drift_and_bias_are_removed(line):
    raw, truth = line
    drift = 0.1e-9 * np.sin(np.linspace(-3, 3, raw.slow_times))
    signal = (delayed(raw.echo.signal[:, 0], STEP, drift) + 1e14 * drift[:, None])[:, None]
    assert mismatch(prepare(changed(raw, signal)).survey, truth) < 0.08
    assert mismatch(prepare(changed(raw, signal, keep_drift=True)).survey, truth) > 0.5


def test_a_drifting_gain_is_levelled(line):
    raw, truth = line
    signal = raw.echo.signal * np.linspace(0.7, 1.3, raw.slow_times)[:, None, None]
    prepared = prepare(changed(raw, signal))
    assert any("gain drifts" in note for note in prepared.findings.notes)
    assert mismatch(prepared.survey, truth) < 0.15
    assert mismatch(prepare(changed(raw, signal, keep_drift=True)).survey, truth) > 0.5


def test_clipped_samples_are_not_fitted_and_do_not_set_the_gain(line):
    raw, truth = line
    limit = 0.8 * np.abs(raw.echo.signal).max()
    prepared = prepare(changed(raw, raw.echo.signal.clip(-limit, limit)))
    assert any("41 of 41 traces are clipped" in note for note in prepared.findings.notes)
    assert mismatch(prepared.survey, truth) < 0.08
    doubts = prepare(changed(raw, raw.echo.signal.clip(-limit / 9, limit / 9))).findings.doubts
    assert any("no values" in doubt for doubt in doubts)


def test_a_time_gain_is_undone_as_advised_or_as_the_noise_shows(line):
    raw, truth = line
    gained = raw.echo.signal * 10 ** (np.linspace(0, 24, SAMPLES) / 20)
    assert mismatch(prepare(changed(raw, gained, time_gain=(0, 24))).survey, truth) < 0.05
    assert mismatch(prepare(changed(raw, gained, time_gain=(0,))).survey, truth) > 0.5
    unadvised = prepare(changed(raw, gained))
    assert mismatch(unadvised.survey, truth) < 0.2
    assert "applied a time gain" in unadvised.findings.doubts[0]


def test_levelled_traces_give_no_values(line):
    ringing = np.sin(2e9 * np.pi * TIME + np.linspace(0, 9, 41)[:, None, None] * (TIME / TIME[-1]) ** 2)
    findings = prepare(changed(line[0], ringing * np.abs(np.tanh(TIME * 1e9)) ** 4)).findings
    assert any("do not fade" in doubt and "no values" in doubt for doubt in findings.doubts)


def test_dense_traces_are_stacked_without_blunting_the_hyperbola():
    raw, truth = buried_line(count=161, spacing=0.00375)
    prepared = prepare(replace(raw, background=truth.background)).survey
    assert prepared.slow_times == 41
    assert mismatch(prepared, buried_line()[1]) < 0.06


def test_a_raw_sweep_is_prepared_like_traces(line):
    raw, truth = line
    frequency = np.arange(0.1e9, 2.6e9, 0.08e9)
    waves = np.exp(-2j * np.pi * np.outer(TIME, frequency))
    sweep = Sweep(frequency, raw.echo.signal @ waves / (-37 * ricker(TIME) @ waves))
    assert mismatch(prepare(replace(raw, echo=sweep, calibrated=True)).survey, truth) < 0.1


def test_a_dipoles_wave_is_filtered_to_a_line_sources():
    medium, ends = Background(6.0), np.array([[0.0, 0.0], [0.5, 0.0]])
    drive, frequency = np.fft.rfft(ricker(TIME), 1024), np.fft.rfftfreq(1024, STEP)
    line, dipole = (
        np.fft.irfft(np.append(0, field(medium, frequency[1:], *ends, kind)) * drive)[None, :SAMPLES]
        for kind in ("line", "dipole")
    )
    scan = RawScan(dipole, dipole == dipole, TIME, None, ends[:1], ends[:1], 1e9)
    filtered = half_integral(dipole * spreading(scan, medium, TIME_ZERO), STEP)
    assert np.linalg.norm(filtered - line) < 0.06 * np.linalg.norm(line)


@pytest.mark.parametrize("permittivity", [3.5, 11])
def test_hyperbolas_give_the_ground_within_its_stated_error(permittivity):
    ground = prepare(buried_line(permittivity)[0]).findings.permittivity
    assert abs(ground.value - permittivity) < 2 * ground.error < 0.15 * permittivity


def test_empty_ground_cannot_tell_its_permittivity():
    raw = replace(buried_line(points=())[0], advice=Advice(permittivity_guess=9))
    prepared = prepare(raw)
    assert prepared.survey.background.permittivity == (1, 9)
    assert "cannot tell" in prepared.findings.doubts[0]


def test_hyperbolas_that_disagree_widen_the_error():
    def error(*values):
        return consensus([Hyperbola(0, 1, value, 0, error=0.03, explained=0.9) for value in values], 0).error

    # Three values 17% apart leave their mean no better known than 5%, whatever each claims.
    assert error(6, 6, 6) < 0.03 * 6 < 0.05 * 6 < error(5, 6, 7)


def test_what_cannot_be_estimated_is_refused_by_name(line):
    with pytest.raises(InputError, match="NaN at or above the antennas"):
        prepare(replace(line[0], background=Background(np.nan)))
    with pytest.raises(InputError, match="neither a direct wave nor echo/current"):
        prepare(replace(line[0], total=False))


def test_gprmaxs_raw_sand_becomes_its_calibrated_twin(shared_data):
    prepared = prepare(load_survey(shared_data / "ground" / "sand_raw.h5"))
    assert prepared.findings.permittivity.value == pytest.approx(4.5, rel=0.05)
    assert mismatch(prepared.survey, load_survey(shared_data / "ground" / "sand.h5")) < 0.05


def test_a_3d_models_concrete_is_found_though_its_header_is_wrong(shared_data):
    findings = prepare(convert_files(shared_data / "ground" / "deck.DZT", offset=0.06, depth=0.18)).findings
    assert findings.permittivity.value == pytest.approx(5.5, rel=0.08)
    assert not any("antenna's case" in doubt for doubt in findings.doubts)


def test_measured_bars_are_found_where_they_lie(shared_data):
    prepared = prepare(convert_files(shared_data / "field" / "File____001.DZT", offset=0.085, depth=0.2))
    found = np.array([each.x for each in prepared.hyperbolas])
    assert np.abs(found[:, None] - (0.166, 0.488, 0.820)).min(axis=0).max() < 0.005
    assert any("antenna's case" in doubt for doubt in prepared.findings.doubts)
