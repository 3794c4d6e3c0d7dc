"""Bodies, error bars and verdicts, from exact echoes of cylinders."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from qsar_hpc import Settings, load_result, reconstruct, save_result
from qsar_hpc.benchmarks.boundary.random_shapes import RandomShapes
from qsar_hpc.inversion.driver import Inversion
from qsar_hpc.inversion.outcome import outcome
from qsar_hpc.inversion.quality.evidence import distance
from qsar_hpc.parallel.team import assemble
from qsar_hpc.parallel.world import World
from qsar_hpc.results.score import error
from qsar_hpc.wave.cylinder import Cylinder, cylinders_spectrum
from tests.scenes import PAIR, SWEEP, WAVELENGTH, cylinder, exact_survey, small_survey

ONCE = Settings(tries=1)


@cache
def pair():
    return reconstruct(small_survey(), ONCE)


def test_two_cylinders_are_listed_with_their_places_sizes_and_values():
    result = pair()
    assert (result.verdict, result.warnings, result.advice) == ("trusted", (), ())
    for row, (found, true) in enumerate(zip(result.bodies, PAIR, strict=True)):
        assert found.centre == pytest.approx(true.centre, abs=0.01 * WAVELENGTH)
        assert found.diameter == pytest.approx(2 * true.radius, rel=0.02)
        assert abs(found.permittivity - true.permittivity) < 2 * found.permittivity_error < 0.06
        away = np.hypot(result.x - true.centre[0], result.y[:, None] - true.centre[1]) / true.radius
        assert (result.body_labels[away < 0.9] == row + 1).all()
        assert (result.body_labels[away > 1.1] != row + 1).all()


def test_the_refitted_map_is_nearer_the_truth_than_the_pixels_were():
    result = pair()
    assert error(result) < 0.7 * error(replace(result, permittivity=result.iterate(-2, -1)))


def test_the_evidence_is_kept_in_the_result_file(tmp_path):
    save_result(pair(), tmp_path / "result.h5")
    np.testing.assert_equal(load_result(tmp_path / "result.h5").evidence, pair().evidence)
    assert pair().evidence["view"] == pytest.approx(360) and pair().evidence["bodies"] == 2


def test_a_lossy_body_and_a_clear_one_are_measured_from_discrete_frequencies():
    bodies = cylinder(-0.35, 0.2, 0.5, 1.6, 0.04), cylinder(0.5, -0.3, 0.3, 2.8, 0.0)
    survey = exact_survey(bodies, 8, np.arange(1e9, 4.6e9, 0.5e9), 16, True)
    result = reconstruct(survey, replace(ONCE, conductivity=True))
    assert result.verdict == "trusted"
    for found, true in zip(result.bodies, bodies, strict=True):
        assert abs(found.permittivity - true.permittivity) < 2 * found.permittivity_error < 0.15
        assert abs(found.conductivity - true.conductivity) < 2 * found.conductivity_error < 0.03


def test_the_bars_of_a_faint_body_own_up_to_a_gain_that_its_echoes_cannot_show():
    survey = exact_survey([cylinder(0.1, 0, 0.4, 1.004)], frequency=SWEEP[SWEEP > 1.4e9])
    survey = replace(survey, echo=replace(survey.echo, spectrum=0.75 * survey.echo.spectrum))
    result = reconstruct(survey, ONCE)
    (body,) = result.bodies
    assert abs(body.permittivity - 1.004) < 2 * body.permittivity_error
    assert result.verdict == "doubtful" and any("calibrate" in advice for advice in result.advice)


def test_a_run_that_stopped_early_is_not_trusted_and_its_bodies_have_no_bars():
    with assemble(World(), "cpu") as team:
        inversion = Inversion(small_survey(), ONCE, team)
        inversion.resume(
            [replace(one) for one in pair().stages[:-2]] + [replace(pair().stages[-2], outcome="")]
        )
        result = inversion.result("stopped")
    assert result.verdict == "doubtful" and "stopped early" in result.warnings[0]
    assert len(result.bodies) == 2 and np.isnan(result.bodies[0].permittivity_error)


def test_an_uncertain_ground_widens_the_bars_and_a_doubt_forbids_trust(monkeypatch):
    def doubting(ending, warnings, doubts, finished):
        return outcome(replace(ending, ground_error=0.03), warnings, ["a guess"], finished)

    monkeypatch.setattr("qsar_hpc.inversion.driver.outcome", doubting)
    with assemble(World(), "cpu") as team:
        inversion = Inversion(small_survey(), ONCE, team)
        inversion.resume([replace(one) for one in pair().stages])
        list(inversion.iterate())
        result = inversion.result()
    assert result.verdict == "doubtful" and "a guess" in result.warnings
    for body, sure in zip(result.bodies, pair().bodies, strict=True):
        assert body.permittivity_error == pytest.approx(
            np.hypot(sure.permittivity_error, 0.03 * sure.permittivity), rel=0.02
        )


def test_noise_alone_has_no_body():
    result = reconstruct(RandomShapes(radius=0.9, count=(1, 1), slow_times=16, silent=True).survey(1), ONCE)
    assert not result.bodies and not result.body_labels.any() and result.verdict == "doubtful"


def test_a_rod_of_two_pixels_is_listed():
    rod = cylinder(0.1, -0.2, 0.06, 3.0)
    (body,) = reconstruct(exact_survey([rod], 8, SWEEP[SWEEP > 1.4e9]), ONCE).bodies
    assert body.centre == pytest.approx(rod.centre, abs=0.02 * WAVELENGTH)


def test_a_failed_line_search_is_not_called_converged(monkeypatch):
    monkeypatch.setattr("qsar_hpc.inversion.runner.line_search", lambda *_: None)
    result = reconstruct(small_survey(4), Settings(tries=1, self_calibrate=False, spacing=0.3))
    assert result.stages[0].outcome == "no step lowered the objective"


def test_maps_that_differ_only_in_conductivity_are_apart():
    record = next(stage for stage in pair().stages[::-1] if not stage.shapes[-1])
    lossy = replace(record, coefficients=[np.tile(record.coefficients[-1], 2)])
    assert distance(pair().survey, record, record) == 0 and distance(pair().survey, record, lossy) > 0.15


def test_from_one_side_only_a_conductors_lit_face_is_drawn():
    family = RandomShapes(radius=0.9, count=(1, 1), slow_times=14, aperture=120, step=0.04)
    survey, rod = family.survey(0), Cylinder((0, 0), 0.03, 1.0, 1e5)
    spectrum = cylinders_spectrum(survey.antenna, survey.echo.frequency, [rod])
    result = reconstruct(replace(survey, echo=replace(survey.echo, spectrum=spectrum), truth=None), ONCE)
    (body,) = result.bodies
    rows, columns = np.nonzero(result.body_labels)
    points = result.x[columns] + 1j * result.y[rows]
    assert body.metal and not body.maybe_liquid and np.abs(points).max() < 0.034
    assert np.median((points * np.exp(-1j * np.pi / 3)).real) > 0.008
    assert result.seen[np.abs(result.y + 0.012).argmin(), np.abs(result.x + 0.007).argmin()] < 0.1
