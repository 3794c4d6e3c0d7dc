"""From the last iterate to what a result says of it."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from qsar_hpc.imaging.sar import reflectivity
from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.model.known import Known
from qsar_hpc.inversion.problem import StageProblem
from qsar_hpc.inversion.quality.diagnostics import constraint, measure_fit, spread_over
from qsar_hpc.inversion.quality.evidence import BLUR, body_evidence, distance, rival_distance
from qsar_hpc.inversion.quality.inventory import take_inventory, without_specks
from qsar_hpc.inversion.quality.residual import residual_evidence
from qsar_hpc.inversion.quality.uncertainty import outline_error, uncertainty_of
from qsar_hpc.inversion.runner import DENSEST_LIMIT, Runner
from qsar_hpc.inversion.shapes.outlining import outlined
from qsar_hpc.inversion.stages.clutter import describe_clutter
from qsar_hpc.inversion.stages.view import view
from qsar_hpc.inversion.strategy.search import RESTART
from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.history import StageHistory
from qsar_hpc.results.maps import inside_region, map_axes, physical_maps
from qsar_hpc.results.verdict import Evidence, body_verdict, judge, under_a_surface


@dataclass(frozen=True, eq=False)
class Ending:
    """best: the attempt whose map is kept. bodies: the refit that is listed, if there was one.

    pixels: the last stage on pixels that led to either. rivals: the last stages of independent attempts.
    ground_error: the relative standard deviation of the background's permittivity in the region.
    silent: whether preparation found nothing in the echoes but noise.
    """

    survey: Survey
    best: Runner
    bodies: Runner | None
    pixels: StageHistory
    rivals: Sequence[StageHistory]
    known: Known | None
    ground_error: float
    silent: bool


def outcome(ending: Ending, warnings: Sequence[str], doubts: Sequence[str], finished: bool) -> dict[str, Any]:
    """The fields of a `Result` that depend on the map. Collective.

    warnings: are passed on, and leave the verdict as it is. doubts: are passed on, and forbid "trusted".
    """
    survey, record, doubts = ending.survey, ending.best.history[-1], list(doubts)
    problem, point = ending.best.current()
    stage, scan, world, inside = problem.stage, problem.stage.scan, problem.team.world, inside_region(survey)
    x, y = (axis / scan.units.wavelength for axis in map_axes(survey))
    if ending.bodies is None:
        listed, uncertainty = world.on_root(lambda: _unrefitted(problem, point.estimate)), None
    else:
        refit = (problem, point) if ending.bodies.attempt == ending.best.attempt else ending.bodies.current()
        listed, uncertainty = refit[1].estimate, uncertainty_of(*refit)
    inventory = take_inventory(listed, scan, stage.scale, uncertainty, ending.ground_error)
    labels = inventory.labels_on(x, y) * inside
    detectable, seen = (spread_over(stage.basis, one, x, y, inside) for one in constraint(problem, point))
    fit = measure_fit(problem, point.estimate)
    of_refit = dict.fromkeys(("bodies_misfit", "moved", "outlines"), math.nan)
    if ending.bodies is not None and uncertainty is not None:
        contrasts = {n: one for n, one in zip(inventory.parts, inventory.contrasts, strict=True) if one}
        of_refit = {
            "bodies_misfit": 1 - (fit if refit[1] is point else measure_fit(refit[0], listed)).explained,
            "moved": distance(survey, ending.pixels, ending.bodies.history[-1]),
            "outlines": outline_error(uncertainty, refit[1], contrasts, BLUR / scan.index),
        }
    instrument = point.estimate.instrument
    evidence = Evidence(
        misfit=1 - fit.explained,
        noise=1 - fit.explained if ending.silent else float(fit.noise or 0.0),
        rival=rival_distance(survey, record, ending.rivals, problem.errors.price(record.misfit, RESTART)),
        view=view(scan),
        band=float(stage.band[1] / stage.band[0]),
        gain=1.0 if instrument is None or not scan.is_ringed else stage.instrument.gain(instrument),
        **of_refit,
        **body_evidence(inventory, uncertainty, labels, seen, listed.basis.side),
        **residual_evidence(fit, scan),
    )
    if point.estimate.peak(scan.index) > max(DENSEST_LIMIT, 4 * scan.index**2):
        doubts.append(
            f"the map exceeds a permittivity of {record.densest:g}, which the grid does not resolve"
        )
    if inventory.cut:
        doubts.append(
            "a body reaches out of the region, and the map shows only a part of it; enlarge the region"
        )
    judgement = judge(evidence, doubts)
    advice = under_a_surface(judgement.advice) if survey.background.interfaces else judgement.advice
    rises = np.zeros(len(listed.shapes)) if uncertainty is None else uncertainty.rises
    bodies = [
        replace(body, verdict=body_verdict(body, contrast, rises[number], evidence, judgement.verdict))
        for body, number, contrast in zip(inventory.bodies, inventory.parts, inventory.contrasts, strict=True)
    ]
    required = (
        uncertainty.faults if uncertainty and listed.instrument is not None else stage.instrument.groups
    )
    faults = [] if instrument is None else stage.instrument.describe(instrument, scan.units, required)
    maps = physical_maps(survey, record, -1)
    return {
        **(maps if ending.known is None else ending.known.painted_on(maps)),
        "reflectivity": reflectivity(survey, scan, world),
        "detectable_change": detectable,
        "seen": seen,
        "fit": fit,
        "bodies": bodies,
        "body_labels": labels,
        "verdict": judgement.verdict,
        "evidence": asdict(evidence),
        "warnings": tuple(dict.fromkeys([*warnings, *judgement.reasons])),
        "advice": advice if finished else ("let the run finish, with --resume",),
        "corrections": (*faults, *describe_clutter(scan)),
    }


def _unrefitted(problem: StageProblem, estimate: Estimate) -> Estimate:
    """With outlines round what its map holds, as they come."""
    basis, scan = estimate.basis, problem.stage.scan
    if not isinstance(basis, PixelBasis):
        estimate = estimate.on(PixelBasis.covering(2 * scan.radius, 2 * scan.radius, basis.side / 2))
    omega, least = 2 * np.pi * problem.stage.scale, problem.settings.min_permittivity
    return without_specks(outlined(estimate, scan.site.background, omega, least))
