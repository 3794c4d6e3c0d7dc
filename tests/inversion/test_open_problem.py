"""`Problem`, `start=` and `known=`, on exact echoes of cylinders."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import qsar_hpc
from qsar_hpc import InputError, Problem, Settings, reconstruct, shapes
from qsar_hpc.radar.advice import Advice
from tests.buried import short_line
from tests.scenes import PAIR, WAVELENGTH, cylinder, exact_survey, small_survey

ONCE = Settings(tries=1)


@cache
def problem():
    return Problem(small_survey(4))


def drawn(problem, bodies=PAIR):
    values, side = problem.background.copy(), problem.x[1] - problem.x[0]
    for body in bodies:
        away = np.hypot(problem.x - body.centre[0], problem.y[:, None] - body.centre[1])
        values += (body.permittivity - 1) * np.clip(0.5 + (body.radius - away) / side, 0, 1)
    return values


def test_the_true_maps_echo_is_the_measured_one_and_scores_well():
    truth = drawn(problem())
    difference = problem().echo(truth) - problem().measured
    assert np.linalg.norm(difference) < 0.12 * np.linalg.norm(problem().measured)
    assert not problem().echo(problem().background).any() and qsar_hpc.score(truth, problem()) < 0.04
    assert problem().measured.shape == (4, 1, len(problem().frequency))


def squares(echo):
    scale = np.sum(np.abs(problem().measured) ** 2)
    return np.sum(np.abs(echo - problem().measured) ** 2) / scale, 2 * (echo - problem().measured) / scale


@pytest.mark.parametrize("kind", ["rom", "fwi", squares])
def test_the_gradient_passes_a_taylor_test(kind):
    def objective(values):
        return problem().objective(values, kind, penalty=lambda one: (1e-4 * np.sum(one**2), 2e-4 * one))

    start = 1.1 + 0.5 * (drawn(problem()) - 1)
    value, gradient = objective(start)
    direction = -gradient / np.abs(gradient).max()
    left = [
        abs(objective(start + t * direction)[0] - value - t * np.sum(gradient * direction))
        for t in (0.04, 0.02)
    ]
    assert left[0] / left[1] == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("line", [False, True])
def test_the_jacobian_passes_a_dot_test_and_is_the_echos_derivative(line):
    one = (
        Problem(replace(short_line(), advice=Advice(mean_removed=True)), {"spacing": 0.25})
        if line
        else problem()
    )
    random, start = np.random.default_rng(0), one.background + 0.2
    jacobian = one.jacobian(start)
    change, parts = 0.05 * random.normal(size=start.shape), random.normal(size=jacobian.shape[0])
    assert parts @ jacobian.matvec(change.ravel()) == pytest.approx(
        change.ravel() @ jacobian.rmatvec(parts), rel=1e-6
    )
    central = (one.echo(start + change) - one.echo(start - change)).ravel() / 2
    expected = np.concatenate([central.real, central.imag])
    assert np.linalg.norm(jacobian @ change.ravel() - expected) < (0.2 if line else 0.02) * np.linalg.norm(
        expected
    )


def test_the_internal_wave_departs_from_the_search_mediums_only_if_that_is_wrong():
    true, blind = (problem().internal_wave(values, 1) for values in (drawn(problem()), problem().background))
    assert np.linalg.norm(true.estimated - true.search) < 0.2 * np.linalg.norm(blind.estimated - blind.search)
    assert true.search.shape == (len(true.time), *problem().inside.shape)
    # The pulse peaks at the region's centre when light has come that far.
    middle = np.abs(blind.search[:, len(problem().y) // 2, len(problem().x) // 2])
    survey = problem().survey
    away = np.linalg.norm(survey.antenna.positions[1, 0] - survey.region.centre)
    assert 299792458 * blind.time[middle.argmax()] == pytest.approx(away, abs=0.4 * WAVELENGTH)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda one: one.echo(np.ones((3, 3))), "permittivity"),
        (lambda one: one.echo(np.nan * one.background), "permittivity"),
        (lambda one: one.echo(100 * one.background), "bound the map"),
        (lambda one: one.objective(one.background, "l1"), "rom, fwi"),
        (lambda one: one.internal_wave(one.background, 4), "from 0 to 3"),
        (lambda one: qsar_hpc.score(one.background), "Problem"),
        (lambda one: qsar_hpc.add_noise(one.survey, -1), "level"),
        (lambda one: reconstruct(one.survey, start="result.h5"), "list of qsar_hpc.shapes, or a Result"),
        (lambda one: reconstruct(one.survey, known=[shapes.disk((0, 0), 30, permittivity=2)]), "in metres"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call(problem())


def test_added_noise_has_its_level_and_its_seed():
    clean = small_survey(4)
    noisy, again = (qsar_hpc.add_noise(clean, 0.1, seed=3).echo.spectrum for _ in range(2))
    assert np.array_equal(noisy, again)
    assert np.linalg.norm(noisy - clean.echo.spectrum) == pytest.approx(0.1 * np.linalg.norm(noisy), rel=0.1)


def test_known_metal_is_held_and_only_the_other_body_is_listed():
    rod, plastic = cylinder(-0.45, 0.2, 0.3, 1.0, 2e3), cylinder(0.5, -0.3, 0.3, 2.0)
    known = shapes.disk(rod.centre, rod.radius, conductivity=5.8e7)
    result = reconstruct(
        exact_survey([rod, plastic], 12, 3e9 * np.arange(0.5, 1.51, 0.025)), ONCE, known=[known]
    )
    (body,) = result.bodies
    assert body.permittivity == pytest.approx(2, rel=0.03) and result.conductivity.max() == 5.8e7


def test_a_start_of_rough_shapes_is_mended_with_no_layer_stripping():
    rough = [shapes.disk(one.centre, 0.9 * one.radius, permittivity=1.1 * one.permittivity) for one in PAIR]
    result = reconstruct(small_survey(), ONCE, start=rough)
    assert result.stages[0].moves == ("given",) and qsar_hpc.score(result) < 0.03
