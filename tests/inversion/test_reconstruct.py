"""Inversions of exact echoes, which owe nothing to the solver that inverts them."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from qsar_hpc import InputError, Pulse, Region, Settings, Sweep, reconstruct
from qsar_hpc.benchmarks.boundary.random_shapes import RandomShapes
from qsar_hpc.benchmarks.scenes import RandomScene
from qsar_hpc.results.score import error
from tests.scenes import (
    PAIR,
    REGION,
    SWEEP,
    WAVELENGTH,
    cylinder,
    exact_survey,
    hopeless_survey,
    lossy_survey,
    small_survey,
    with_echo,
)

QUICK = Settings(iterations=2, spacing=0.25, tries=1, self_calibrate=False)


@cache
def usual():
    return reconstruct(small_survey())


def mean_inside(result, values, body):
    distance = np.hypot(result.x - body.centre[0], result.y[:, None] - body.centre[1])
    return values[distance < 0.7 * body.radius].mean()


def test_the_default_stages_recover_two_cylinders():
    result = usual()
    assert error(result) < 0.03
    for body in PAIR:
        assert mean_inside(result, result.permittivity, body) == pytest.approx(body.permittivity, rel=0.03)
    assert result.fit.explained > 0.999 and not result.warnings
    assert result.objective[0] == 1 and len(result.objective) == 1 + sum(s.iterations for s in result.stages)
    assert np.array_equal(result.iterate(-1, -1), result.permittivity)
    assert result.permittivity[0, 0] == 1 and np.isnan(result.detectable_change[0, 0])


def test_neither_the_truth_nor_the_order_of_the_slow_times_matters():
    survey, order = small_survey(), np.random.default_rng(0).permutation(12)
    antenna = replace(survey.antenna, positions=survey.antenna.positions[order])
    result = reconstruct(replace(with_echo(survey, survey.echo.spectrum[order]), antenna=antenna, truth=None))
    assert np.abs(result.permittivity - usual().permittivity).max() < 0.01


@pytest.mark.parametrize("settings", [Settings(objective="fwi"), Settings(solver="dense")])
def test_the_other_objective_and_solver_recover_them_too(settings):
    assert error(reconstruct(small_survey(), settings)) < 0.04


def test_noise_is_told_from_the_data_and_left_unexplained():
    survey = small_survey()
    clean = survey.echo.spectrum
    noise = 0.1 * np.abs(clean).mean() * np.random.default_rng(1).normal(size=(*clean.shape, 2)) @ [1, 1j]
    result = reconstruct(with_echo(survey, clean + noise))
    assert error(result) < 0.12 and not result.warnings
    assert 1 - result.fit.explained == pytest.approx(result.fit.noise, rel=0.3)
    # The detectable change goes as the root of what the map leaves.
    noisy, quiet = (one.stages[-1].misfit for one in (result, usual()))
    rise = np.nanmean(result.detectable_change) / np.nanmean(usual().detectable_change)
    assert rise == pytest.approx(np.sqrt(noisy / quiet), rel=0.1) and rise > 2


@pytest.mark.parametrize("receivers", [None, 16])
def test_permittivity_and_conductivity_come_within_fifteen_percent(receivers):
    bodies = cylinder(-0.4, 0.3, 0.45, 2.0, 0.05), cylinder(0.5, -0.4, 0.35, 3.0, 0.15)
    frequency = np.arange(1e9, 4.6e9, 0.5e9) if receivers else SWEEP
    result = reconstruct(
        exact_survey(bodies, 12, frequency, receivers, bool(receivers)), Settings(conductivity=True)
    )
    for body in bodies:
        assert mean_inside(result, result.permittivity, body) == pytest.approx(body.permittivity, rel=0.15)
        assert mean_inside(result, result.conductivity, body) == pytest.approx(body.conductivity, rel=0.15)
    assert any("using the FWI objective" in warning for warning in result.warnings) == bool(receivers)


@pytest.mark.parametrize("objective", ["rom", "fwi"])
def test_a_shape_with_corners_is_recovered_from_a_band_of_three_to_one(objective):
    survey = RandomShapes(radius=1.1, count=(1, 1), permittivity=(2, 3), slow_times=20, step=0.025).survey(2)
    assert error(reconstruct(survey, Settings(objective=objective))) < 0.06


def test_loss_is_found_with_no_flag():
    result, body = reconstruct(lossy_survey(12)), cylinder(0.1, -0.1, 0.5, 1.8, 0.06)
    assert mean_inside(result, result.permittivity, body) == pytest.approx(1.8, rel=0.1)
    assert mean_inside(result, result.conductivity, body) == pytest.approx(0.06, rel=0.2)
    assert usual().conductivity is None


def test_a_delay_in_the_instrument_is_corrected_and_told_unless_that_is_forbidden():
    survey = small_survey()
    survey = with_echo(survey, survey.echo.spectrum * np.exp(-2j * np.pi * SWEEP * 50e-12))
    result = reconstruct(survey, Settings(tries=1))
    assert error(result) < 0.1 and any("ps late" in sentence for sentence in result.corrections)
    plain = reconstruct(survey, Settings(tries=1, self_calibrate=False))
    assert not plain.corrections and error(plain) > 1.5 * error(result)
    assert not usual().corrections


def test_faint_bodies_stay_solid_in_a_narrow_band():
    survey = RandomScene(1.5, 2, (0.45, 0.6), 1.03, (0.5, 1.5), 360, 16).survey(0)
    assert error(reconstruct(survey)) < 0.1


def test_a_faint_scene_is_recovered_as_well_as_a_strong_one():
    assert error(reconstruct(RandomScene(1.5, 2, (0.3, 0.5), 1.05, slow_times=16).survey(0))) < 0.06


def test_a_permittivity_of_six_is_recovered():
    assert error(reconstruct(exact_survey([cylinder(0.1, -0.1, 0.7, 6.0)]))) < 0.1


def test_a_permittivity_under_one_needs_the_bound_lowered():
    body = cylinder(0.1, 0.2, 0.5, 0.6)
    survey = exact_survey([body])
    result = reconstruct(survey, Settings(min_permittivity=0.5))
    assert mean_inside(result, result.permittivity, body) == pytest.approx(0.6, abs=0.03)
    assert reconstruct(survey, QUICK).permittivity.min() >= 1 - 1e-6


def test_echoes_of_the_wrong_sign_are_not_passed_off_as_fitted():
    assert reconstruct(hopeless_survey(8), QUICK).verdict == "failed"


def test_one_pulse_lowers_its_objective_at_every_iteration():
    result = reconstruct(small_survey(), Settings(schedule="single", iterations=10))
    assert len(result.stages) == 1 and len(result.objective) == 11
    assert (np.diff(result.objective) < 0).all() and result.objective[-1] < 0.1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda s: with_echo(s, 0 * s.echo.spectrum), "zero throughout"),
        (lambda s: with_echo(s, 1e9 * s.echo.spectrum), "calibrate"),
        (lambda s: replace(s, pulse=Pulse.like_the_papers(30e9)), "misses the pulse"),
        (lambda s: replace(s, echo=Sweep(s.echo.frequency[::12], s.echo.spectrum[:, ::12])), "too coarse"),
    ],
)
def test_echoes_that_cannot_be_inverted_are_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        reconstruct(change(small_survey()))


def test_a_job_too_big_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr("qsar_hpc.inversion.budget.node_memory", lambda: 2e9)  # or a large node would run it
    survey = replace(small_survey(), region=Region(REGION.centre, 0.4))
    with pytest.raises(InputError, match=r"too big for memory.*--spacing"):
        reconstruct(survey, Settings(spacing=0.01, solver="dense"))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"iterations": 0}, "whole number"),
        ({"spacing": float("nan")}, "spacing"),
        ({"objective": "ROM"}, "rom, fwi"),
        ({"tries": 0}, "whole number"),
        ({"self_calibrate": 0}, "true or false"),
        ({"disks": "no"}, "true or false"),
        ({"iteration": 3}, "did you mean iterations"),
    ],
)
def test_bad_settings_are_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        Settings.from_mapping(values)


def test_metal_beside_a_dielectric_is_found_with_no_flag():
    bodies = [cylinder(-0.45, 0.2, 0.3, 1.0, 2e3), cylinder(0.5, -0.3, 0.3, 2.0)]
    result = reconstruct(exact_survey(bodies, 20, 3e9 * np.arange(0.5, 1.51, 0.025)), Settings(tries=1))
    (metal,) = (body for body in result.bodies if body.metal)
    other = max((body for body in result.bodies if not body.metal), key=lambda body: body.permittivity)
    assert metal.centre == pytest.approx(bodies[0].centre, abs=0.1 * WAVELENGTH)
    assert other.centre == pytest.approx(bodies[1].centre, abs=0.1 * WAVELENGTH)
    assert other.permittivity == pytest.approx(2, rel=0.1)


def test_a_gain_that_the_pixels_can_hide_is_found_by_the_bodies():
    result = reconstruct(with_echo(small_survey(), 0.8 * small_survey().echo.spectrum))
    assert error(result) < 0.04 and re.search(r"gain was 0\.(79|8[01]?)\d? times", result.corrections[0])
