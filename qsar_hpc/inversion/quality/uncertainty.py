"""How sure the echoes are of each part of a shape model. Solver units.

The refit held some things as they usually are: no loss, no dispersion, perfect metal, a perfect instrument.
Here they are all let go, to second order. An error bar is the spread that is then left, together with how far
the value would move.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from qsar_hpc.inversion.model.bodies import Dispersion, Values
from qsar_hpc.inversion.model.conductors import SurfaceResistance
from qsar_hpc.inversion.model.instrument import SHARED
from qsar_hpc.inversion.model.knots import knot_modes
from qsar_hpc.inversion.model.solution import CONDUCTIVITY
from qsar_hpc.inversion.model.unknowns import Unknown
from qsar_hpc.inversion.problem import Iterate, StageProblem
from qsar_hpc.inversion.quality.posterior import Posterior
from qsar_hpc.inversion.shapes.pruning import conductor_rises, removals_of, with_holes_as_bodies
from qsar_hpc.medium.outlines import length
from qsar_hpc.medium.shape_model import Kind
from qsar_hpc.optimise.gauss_newton import Quadratic
from qsar_hpc.optimise.selection import PRICE

DISPERSION = 0.1  # what is usual of it, over a permittivity
FIXED = 0.45  # the error of a point that the echoes fix, over what it would be without them
WATER = 80.0  # the densest liquid's permittivity


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """By each part's number. For a graded body, errors are shares of its contrast.

    errors: (parts, 2), one standard deviation of permittivity and of conductivity.
    drifts: how far the permittivity would move, were loss and dispersion fitted.
    rises: of the misfit, were the part taken away. outlines: the rms error of its outline.
    liquids: the conductors that could be water.
    lit: of each conductor, the points whose places the echoes fix.
    faults: the groups of the instrument's coefficients that the echoes require.
    """

    errors: np.ndarray
    drifts: np.ndarray
    rises: np.ndarray
    outlines: np.ndarray
    liquids: frozenset[int]
    lit: dict[int, np.ndarray]
    faults: frozenset[str]


def uncertainty_of(problem: StageProblem, point: Iterate) -> Uncertainty:
    """At the last iterate of a refit. Collective."""
    stage, estimate = problem.stage, with_holes_as_bodies(point.estimate, problem)
    asked: dict[str, Unknown] = {
        "losses": Values(stage.scan.site.background, CONDUCTIVITY, stage.loss_unit, 0.0),
        "dispersion": Dispersion(DISPERSION),
        "resistance": SurfaceResistance(),
    }
    if problem.settings.self_calibrate:
        asked["instrument"] = stage.instrument
    if estimate.instrument is None:
        estimate = replace(estimate, instrument=np.zeros(stage.instrument.size))
    loose = problem.with_unknowns(stage.unknowns | asked)
    about = loose.evaluate(estimate)
    found = loose.ask(about, lambda model: _answers(problem, about, model))
    for number, rise in conductor_rises(problem, point).items():
        found.rises[number] = rise
    return found


def _answers(fitted: StageProblem, point: Iterate, model: Quadratic) -> Uncertainty:
    """`fitted` is the refit's own problem, and `point` has the further unknowns too."""
    span, shapes, stage = point.frame.span, point.estimate.shapes, fitted.stage
    loose = Posterior.of(point, model, fitted.errors)
    numbers = {name: np.arange(one.start, one.stop) for name, one in span.items()}
    held = {name: one for name, one in numbers.items() if name not in stage.unknowns}
    if "instrument" in held:  # errors of range are no part of an error bar unless they were found
        loose = loose.given(held["instrument"][SHARED:])
        held["instrument"] = held["instrument"][:SHARED]
    calibrated = loose.given(held.pop("instrument", []))
    tight = calibrated.given(np.concatenate(list(held.values())))
    spread = np.hypot(loose.deviation, loose.step)
    errors, (drifts, outlines), rises = (
        np.zeros((len(shapes), 2)),
        np.zeros((2, len(shapes))),
        np.full(len(shapes), np.inf),
    )
    uniform, graded = shapes.of(Kind.UNIFORM), shapes.of(Kind.GRADED)
    errors[uniform] = np.column_stack([spread[span["values"]], stage.loss_unit * spread[span["losses"]]])
    errors[graded] = spread[span["grades"], None]
    drifts[uniform] = (calibrated.step - tight.step)[span["values"]]
    for removal in removals_of(fitted, point):
        rises[removal.number] = min(rises[removal.number], removal.rise(tight))
    for number, (columns, shifts) in knot_modes(point.estimate, Kind.UNIFORM).items():
        outlines[number] = math.sqrt(np.mean(_scatter(loose, numbers["outlines"][columns], shifts)))
    lit = {
        number: _scatter(tight, numbers["conductors"][columns], shifts) < FIXED**2 * np.sum(shifts**2, axis=1)
        for number, (columns, shifts) in knot_modes(point.estimate, Kind.METAL).items()
    }
    # A surface is told from water's only if it is nearer to metal's, by more than chance.
    resistance, deviation = (one[span["resistance"]] for one in (calibrated.step, calibrated.deviation))
    unsure = resistance + math.sqrt(PRICE) * deviation > WATER**-0.5 / 2
    liquids = frozenset(np.array(shapes.of(Kind.METAL), int)[unsure].tolist())
    faults = set()
    for name, group in stage.instrument.groups.items() if "instrument" in stage.unknowns else ():
        own = numbers["instrument"][group]
        if tight.rise(own, -point.coefficients[own], prior=False) > fitted.errors.price(
            point.misfit, len(own)
        ):
            faults.add(name)
    return Uncertainty(errors, drifts, rises, outlines, liquids, lit, frozenset(faults))


def _scatter(posterior: Posterior, own: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """The variance of each point of an outline, whose `own` coordinates make those `shifts` (P, M)."""
    return posterior.variance * np.sum(shifts @ posterior.inverse[np.ix_(own, own)] * shifts, axis=1).clip(0)


def outline_error(
    uncertainty: Uncertainty, point: Iterate, contrasts: dict[int, float], blur: float
) -> float:
    """The error that its outlines' own errors give a map after a `blur`, over the map's contrast."""
    parts = point.estimate.shapes.parts
    power = sum(
        one**2 * length(parts[n].outline) * uncertainty.outlines[n] ** 2 for n, one in contrasts.items()
    )
    energy = sum(one**2 * parts[number].area.area for number, one in contrasts.items())
    return math.sqrt(power / (2 * math.sqrt(math.pi) * blur) / energy) if energy else 0.0
