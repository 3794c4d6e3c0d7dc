"""The Jacobian against finite differences of the whole problem: waves, instrument, window and objective."""

from dataclasses import replace

import numpy as np
import pytest

from qsar_hpc import Settings
from qsar_hpc.inversion.driver import Inversion
from qsar_hpc.inversion.problem import StageProblem
from qsar_hpc.inversion.stages.plans import Free
from qsar_hpc.inversion.strategy import moves
from qsar_hpc.inversion.strategy.moves import Attempt
from qsar_hpc.inversion.waves import Waves
from qsar_hpc.medium.shape_model import Kind, Part, ShapeModel
from qsar_hpc.objectives.fwi import SpectralMisfit
from qsar_hpc.objectives.rom import RomMisfit
from qsar_hpc.parallel.team import assemble
from qsar_hpc.parallel.world import World
from qsar_hpc.rom.even_data import real_form
from qsar_hpc.rom.gramian import cholesky_factor
from tests.scenes import PAIR, exact_survey, small_survey

# Separate receivers, the settings, and which stage of which move.
LOOSE = replace(moves.STRIP, frees=Free.LOSS | Free.INSTRUMENT)
OUTLINED = replace(moves.BODIES, frees=Free.LOSS | Free.INSTRUMENT)
CASES = {
    "rom": (None, Settings(), moves.STRIP, -1),
    "rom, a short window": (None, Settings(), moves.STRIP, 2),
    "rom, loss and the instrument": (None, Settings(), LOOSE, -1),
    "fwi, a short window": (None, Settings(objective="fwi"), moves.STRIP, 2),
    "fwi, loss and the instrument": (None, Settings(objective="fwi"), LOOSE, -1),
    "rom, one pulse": (None, Settings(schedule="single"), moves.PAPER, 0),
    "whitened, one pulse, loss": (
        None,
        Settings(schedule="single", objective="fwi", whiten=True, conductivity=True),
        moves.PAPER,
        0,
    ),
    "receivers, loss and the instrument": (5, Settings(), LOOSE, -1),
    "more receivers than harmonics": (70, Settings(), moves.STRIP, -1),
    "outlines": (None, Settings(), OUTLINED, -1),
    "outlines and receivers": (5, Settings(), OUTLINED, -1),
}


def oval(x, y, width, height):
    angle = np.linspace(0, 2 * np.pi, 80, endpoint=False)
    return np.column_stack([x + width * np.cos(angle), y + height * np.sin(angle)])


METAL = Part(oval(0.45, -0.35, 0.2, 0.28), Kind.METAL)
BODIES = (
    Part(oval(-0.35, 0.2, 0.5, 0.42), Kind.UNIFORM, 1.5, 0.4),
    Part(oval(-0.5, 0.25, 0.17, 0.2), Kind.UNIFORM, 2.1, 0.1),
    Part(oval(-0.1, 0.15, 0.13, 0.15), Kind.HOLE),
)


@pytest.fixture(scope="module", params=CASES)
def setting(request):
    """A problem, a point away from the background, and a short step down its gradient in each kind of
    unknown.
    """
    receivers, settings, move, place = CASES[request.param]
    survey = exact_survey(PAIR, 2, np.array([1e9, 2e9]), receivers, True) if receivers else small_survey(2)
    with assemble(World(), "cpu") as team:
        inversion, attempt, random = (
            Inversion(survey, settings, team),
            Attempt(move),
            np.random.default_rng(0),
        )
        start = inversion.planner.start(attempt, place, {})
        stage = inversion.planner.stage(attempt, place, start.basis, {})
        problem = StageProblem(stage, 0.0, inversion.settings, Waves(team))
        parts = (METAL,) * ("conductors" in stage.unknowns) + BODIES * ("outlines" in stage.unknowns)
        values = {
            name: one + random.uniform(0.05, 0.15, len(one)) - 0.1 * (name == "instrument")
            for name in sorted(stage.unknowns.keys() & {"permittivity", "conductivity", "instrument"})
            for one in [getattr(start, name)]
        }
        point = problem.evaluate(replace(start, shapes=ShapeModel(parts), **values))
        equations, steps = problem.linearise(point), {}
        for name, span in point.frame.span.items():
            if span.stop > span.start:
                steps[name] = np.zeros(point.frame.size)
                steps[name][span] = 0.005 * equations.gradient[span] / np.abs(equations.gradient[span]).max()
        yield problem, point, equations, steps


def residuals(problem, point, about):
    """What the objective squares, but for a constant, from its definition and as if `about` fitted the
    data.
    """

    def of_one(misfit, one, centre):
        if isinstance(misfit, RomMisfit):
            model, measured = (
                cholesky_factor(d, misfit.boost) for d in (misfit.data.of(one), misfit.data.of(centre))
            )
            return model @ np.linalg.inv(measured)
        return (
            np.tile(misfit.weight, 2) * one
            if isinstance(misfit, SpectralMisfit)
            else one @ misfit.synthesis.T
        )

    return np.array(
        [
            *map(
                of_one,
                problem.misfits.by_name[problem.objective],
                real_form(point.echo),
                real_form(about.echo),
            )
        ]
    )


def test_the_gradient_in_each_kind_of_unknown_matches_central_differences(setting):
    problem, point, equations, steps = setting
    for name, step in steps.items():
        rise = (problem.moved(point, step).misfit - problem.moved(point, -step).misfit) / 2
        assert rise == pytest.approx(2 * equations.gradient @ step, rel=0.02), name


def test_the_compressed_blocks_hold_the_curvature_of_the_residual(setting):
    problem, point, equations, steps = setting
    for name, step in steps.items():
        curvature = sum(np.sum((block.values @ step[block.columns]) ** 2) for block in equations.blocks)
        ahead, behind = (residuals(problem, problem.moved(point, sign * step), point) for sign in (1, -1))
        expected = np.sum((ahead - behind) ** 2) / 4 / problem.misfits.no_body[problem.objective]
        assert curvature == pytest.approx(expected, rel=0.05), name
