"""Whole lines, with echoes from the Sommerfeld integral, gprMax or a radar, and none from our own solver."""

import os
from dataclasses import replace

import numpy as np
import pytest

from qsar_hpc import Box, Settings, convert_files, load_survey, reconstruct
from qsar_hpc.inversion.driver import Inversion
from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.problem import StageProblem
from qsar_hpc.inversion.waves import Waves
from qsar_hpc.parallel.team import assemble
from qsar_hpc.parallel.world import World
from qsar_hpc.radar.advice import Advice
from qsar_hpc.results.score import error
from qsar_hpc.rom.even_data import real_form
from tests.buried import buried_line, short_line

LONG = pytest.mark.skipif(
    not os.environ.get("QSAR_EVERY_SURVEY"), reason="takes long; set QSAR_EVERY_SURVEY=1"
)


def scaled(survey, gain):
    return replace(survey, echo=replace(survey.echo, signal=gain * survey.echo.signal))


def metal(result):
    return np.array(sorted(body.centre for body in result.bodies if body.metal))


def others(result):
    return sorted(body.permittivity for body in result.bodies if not body.metal)


def test_a_raw_line_gives_its_ground_and_its_wire():
    raw = buried_line(5.0, ((0.24, -0.1),), count=25, spacing=0.02, wire=0.009)[0]
    result = reconstruct(replace(raw, region=Box(0, -0.16, 0.48, 0)), Settings(pixels="never"))
    ground, spread = result.survey.background.permittivity[1], result.background_error[1]
    assert abs(ground - 5) < min(0.4, 2 * spread)
    assert metal(result) == pytest.approx(np.array([[0.24, -0.1]]), abs=0.012)
    assert result.fit.explained > 0.9 and any("direct wave" in note for note in result.corrections)


def test_pixels_start_from_the_bar_that_the_hyperbola_shows():
    result = reconstruct(short_line(), Settings(pixels="always", iterations=1, tries=1))
    assert result.stages[0].moves == ("rebar",) and result.layers is not None
    assert metal(result) == pytest.approx(np.array([[0.15, -0.08]]), abs=0.015)  # a bar's radius
    assert not any("more sides" in advice for advice in result.advice)


def test_echoes_that_no_body_could_give_fail_and_show_no_metal():
    survey = scaled(short_line(), np.resize([1, -1], 11)[:, None, None])
    result = reconstruct(survey, Settings(iterations=1))
    assert result.verdict == "failed" and not len(metal(result))


@pytest.mark.parametrize("dense", [False, True])
def test_the_curvature_lacks_the_mean_trace_as_the_echoes_do(dense):
    def image(model):
        upper = np.triu(model.matrix) if dense else None
        return (upper + np.triu(upper, 1).T) @ direction if dense else model.product(direction)

    with assemble(World(), "cpu") as team:
        plan = Inversion(
            replace(short_line(), advice=Advice(mean_removed=True)),
            Settings(spacing=0.2, pixels="always"),
            team,
        )
        problem = StageProblem(plan.stages[0], 0.0, plan.settings, Waves(team))
        # A layer, whose echo is mostly the mean trace.
        direction = 0.02 * np.exp(-((problem.stage.basis.points[:, 1] / 0.05) ** 2))
        point = problem.evaluate(Estimate.empty(problem.stage.basis))
        curvature = direction @ problem.linearise(point).on_root(image, dense, False)
        signals = (
            real_form(problem.moved(point, direction).echo) @ problem.misfits.by_name["fwi"][0].synthesis.T
        )
    assert curvature == pytest.approx(np.sum(signals**2) / problem.misfits.no_body["fwi"], rel=0.1)


@pytest.mark.parametrize("name", ["wall", pytest.param("sand", marks=LONG)])
def test_gprmaxs_lines(shared_data, name):
    assert error(reconstruct(load_survey(shared_data / "ground" / f"{name}.h5"))) < 0.05


@LONG
def test_gprmaxs_slab(shared_data):
    result = reconstruct(load_survey(shared_data / "ground" / "slab.h5"))
    assert np.linalg.norm(metal(result) - [(0.2, -0.06), (0.66, -0.07)], axis=1).max() < 0.01
    assert np.subtract(others(result), 6.5) == pytest.approx([-5.5, 3], rel=0.25)


@LONG
def test_gprmaxs_raw_sand(shared_data):
    result = reconstruct(load_survey(shared_data / "ground" / "sand_raw.h5"))
    ground = result.survey.background.permittivity[1]
    assert ground == pytest.approx(4.5, rel=0.05)
    assert np.subtract(others(result), ground) == pytest.approx([-3.5, 3.5], rel=0.2)


@LONG
def test_a_3d_models_deck(shared_data):
    result = reconstruct(convert_files(shared_data / "ground" / "deck.DZT", offset=0.06, depth=0.18))
    assert result.survey.background.permittivity[1] == pytest.approx(5.5, rel=0.08)
    assert metal(result) == pytest.approx(np.array([[0.16, -0.064]]), abs=0.01)
    assert others(result)[0] < 3


@LONG
@pytest.mark.parametrize(
    ("name", "offset", "places", "count"),
    [
        ("Lab_specimen_data.DZT", 0.058, 0.076 + 0.2028 * np.arange(14), 14),
        ("File____001.DZT", 0.085, np.array([0.166, 0.488, 0.820]), 5),
    ],
)
def test_measured_bars(shared_data, name, offset, places, count):
    result = reconstruct(convert_files(shared_data / "field" / name, offset=offset, depth=0.18))
    assert len(metal(result)) == count and result.verdict != "trusted"
    assert np.abs(metal(result)[:, 0] - places[:, None]).min(axis=1).max() < 0.01
