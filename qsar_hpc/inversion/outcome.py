"""From the last iterate to what a result says of it."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from qsar_hpc.imaging.sar import reflectivity
from qsar_hpc.inversion.assessment.evidence import gather_evidence
from qsar_hpc.inversion.assessment.inventory import take_inventory
from qsar_hpc.inversion.attempt import DENSEST_LIMIT
from qsar_hpc.inversion.clutter import describe_clutter
from qsar_hpc.inversion.diagnostics import constraint, measure_fit, spread_over
from qsar_hpc.inversion.problem import StageProblem
from qsar_hpc.optimise.gauss_newton import Point
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.history import StageHistory
from qsar_hpc.results.maps import inside_region, map_axes, physical_maps
from qsar_hpc.results.verdict import judge, under_a_surface


def outcome(
    survey: Survey,
    problem: StageProblem,
    point: Point,
    stages: list[StageHistory],
    warnings: Sequence[str],
    *,
    finished: bool = True,
    rivals: Sequence[StageHistory] = (),
    ground_error: float = 0.0,
    doubts: Sequence[str] = (),
    allowance: float = 0.0,
) -> dict[str, Any]:
    """The fields of a `Result` that depend on the map, which is the last of `stages`. Collective.

    warnings: are passed on, and leave the verdict as it is. doubts: are passed on, and forbid "trusted".
    finished: if not, no time is taken to refit the bodies.
    rivals: the last stages of independent tries.
    ground_error: the relative standard deviation of the background's permittivity in the region.
    allowance: the share of the echo that the model is known not to follow.
    """
    stage, scan, inside, record = problem.stage, problem.stage.scan, inside_region(survey), stages[-1]
    x, y = (axis / scan.units.wavelength for axis in map_axes(survey))
    numbers = constraint(problem, point)
    detectable, seen = (spread_over(stage.unknowns.basis, one, x, y, inside) for one in numbers)
    inventory = take_inventory(problem, point, record, numbers[1], finished, ground_error)
    labels = inventory.labels_on(x, y) * inside
    fit = measure_fit(*inventory.kept or (problem, point))
    evidence = gather_evidence(survey, stage, record, inventory, labels, seen, fit, rivals)
    if inventory.kept and inventory.drawn:
        record, stages = inventory.drawn, [*stages, inventory.drawn]
    maps, doubts = physical_maps(survey, record, -1), list(doubts)
    metal = np.isin(labels - 1, [row for row, body in enumerate(inventory.bodies) if body.metal])
    if np.max(maps["permittivity"] * ~metal) > max(DENSEST_LIMIT, 4 * scan.index**2):
        doubts.append(
            f"the map exceeds a permittivity of {record.densest:g}, which the grid does not resolve"
        )
    if inventory.cut:
        doubts.append(
            "a body reaches out of the region, and the map shows only a part of it; enlarge the region"
        )
    judgement, instrument = judge(evidence, doubts, allowance), problem.unknowns.instrument
    advice = under_a_surface(judgement.advice) if survey.background.interfaces else judgement.advice
    faults = [] if record.instrument is None else instrument.describe(record.instrument, scan.units)
    return {
        **maps,
        "stages": stages,
        "reflectivity": reflectivity(survey, scan, problem.team.world),
        "detectable_change": detectable,
        "seen": seen,
        "fit": fit,
        "bodies": inventory.bodies,
        "body_labels": labels,
        "verdict": judgement.verdict,
        "evidence": asdict(evidence),
        "warnings": tuple(dict.fromkeys([*warnings, *judgement.reasons])),
        "advice": advice if finished else ("let the run finish, with --resume",),
        "corrections": (*faults, *describe_clutter(scan)),
    }
