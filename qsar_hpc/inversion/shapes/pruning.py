"""Which parts of a shape model the echoes require. Solver units.

A part is taken away by giving it the values round it, or those of a body beside it. The quadratic says what
that would cost once all the other parts had made up for it, and the one rule says whether that is too much.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import shapely

from qsar_hpc.inversion.model.bodies import Values
from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.model.footprints import graded_pixels
from qsar_hpc.inversion.model.knots import EDGE, SPREAD, knot_modes, redrawn
from qsar_hpc.inversion.problem import Iterate, StageProblem
from qsar_hpc.inversion.quality.posterior import Posterior
from qsar_hpc.medium.outlines import length
from qsar_hpc.medium.shape_model import Kind, Part, ShapeModel

BODY = 4.0  # the unknowns that a part counts as, beside its outline: its place, its size and its value


def unknowns_of(shapes: ShapeModel, side: float) -> float:
    """How many its parts count as, over pixels of this `side`."""
    return sum(BODY + EDGE * length(part.outline) / side for part in shapes)


@dataclass(frozen=True, eq=False)
class Removal:
    """Of the part with this `number`, `into` a neighbour or else what is round it: the coordinates
    `held`, `at`.
    """

    number: int
    into: int | None
    held: np.ndarray
    at: np.ndarray
    outline: np.ndarray = field(default_factory=lambda: np.empty(0, int))

    def rise(self, posterior: Posterior) -> float:
        """Of the misfit. The coordinates of its `outline` are held, or its size would make up for its
        value.
        """
        both = posterior.rise(np.append(self.held, self.outline), np.append(self.at, 0 * self.outline))
        return both - posterior.rise(self.outline, 0 * self.outline)


def with_holes_as_bodies(estimate: Estimate, problem: StageProblem) -> Estimate:
    """The same medium, in which a hole has values that can change."""
    values = problem.stage.unknowns["values"]
    assert isinstance(values, Values)
    parts = (
        replace(part, kind=Kind.UNIFORM, permittivity=values.of(part)) if part.kind is Kind.HOLE else part
        for part in estimate.shapes
    )
    return replace(estimate, shapes=ShapeModel(tuple(parts)))


def pruned(problem: StageProblem, point: Iterate) -> Estimate:
    """Without the parts that the echoes do not require.

    It is the same object if they require all. Collective.
    """
    if not point.estimate.shapes:
        return point.estimate
    holes, solid = (
        point.estimate.shapes.of(Kind.HOLE),
        problem.evaluate(with_holes_as_bodies(point.estimate, problem)),
    )
    removals, emptied = problem.ask(
        solid, lambda model: _chosen(problem, solid, Posterior.of(solid, model, problem.errors))
    )
    rises = conductor_rises(problem, point)
    if needless := [one for one, rise in rises.items() if rise < _price(problem, point, one)]:
        removals.append(Removal(min(needless, key=rises.__getitem__), None, np.empty(0, int), np.empty(0)))
    if not removals and set(emptied) <= set(holes):
        return point.estimate
    return _without(point.estimate, removals, emptied)


def conductor_rises(problem: StageProblem, point: Iterate) -> dict[int, float]:
    """Of the misfit, were each conductor taken away. No derivative foretells that, so each takes a solve."""
    parts, rises = point.estimate.shapes.parts, {}
    for number in point.estimate.shapes.of(Kind.METAL):
        without = replace(point.estimate, shapes=ShapeModel(parts[:number] + parts[number + 1 :]))
        rises[number] = problem.misfit_of(without) - point.misfit
    return rises


def _price(problem: StageProblem, point: Iterate, number: int) -> float:
    part = ShapeModel((point.estimate.shapes.parts[number],))
    return problem.errors.price(point.misfit, unknowns_of(part, point.estimate.basis.side))


def need(problem: StageProblem, point: Iterate, posterior: Posterior, removal: Removal) -> float:
    """What a removal would cost, over the price of the part. The echoes require the part if it is over 1."""
    return removal.rise(posterior) / _price(problem, point, removal.number)


def removals_of(problem: StageProblem, point: Iterate) -> Iterator[Removal]:
    """Every way in which one dielectric could go, of an estimate with no holes."""
    estimate, span = point.estimate, point.frame.span
    shapes, side = estimate.shapes, estimate.basis.side
    for column, number in enumerate(shapes.of(Kind.GRADED), span["grades"].start):
        yield Removal(number, None, np.array([column]), -np.ones(1))
    knots, uniform = knot_modes(estimate, Kind.UNIFORM), shapes.of(Kind.UNIFORM)
    areas = shapely.STRtree([shapes.parts[number].area for number in uniform])
    for number in uniform:
        own = span["outlines"].start + knots[number][0]
        near = [
            uniform[one] for one in sorted(areas.query(shapes.parts[number].area, "dwithin", SPREAD * side))
        ]
        larger = [one for one in near if shapes.parts[one].area.area > shapes.parts[number].area.area]
        for into in [None, *(one for one in larger if shapes.parents[one] == shapes.parents[number])]:
            like = shapes.parents[number] if into is None else into
            held, at = _like(problem, point, number, None if like is None else shapes.parts[like])
            yield Removal(number, into, held, at, own)


def _like(
    problem: StageProblem, point: Iterate, number: int, other: Part | None
) -> tuple[np.ndarray, np.ndarray]:
    """The coordinates of a uniform body's values, and the step to those of an `other` part or the
    background.
    """
    shapes = point.estimate.shapes
    kinds = {name: kind for name, kind in problem.stage.unknowns.items() if isinstance(kind, Values)}
    part, place = shapes.parts[number], shapes.of(Kind.UNIFORM).index(number)
    held = np.array([point.frame.span[name].start + place for name in kinds])
    return held, np.array([(kind.of(other, part) - kind.of(part)) / kind.unit for kind in kinds.values()])


def _chosen(problem: StageProblem, point: Iterate, posterior: Posterior) -> tuple[list[Removal], list[int]]:
    """The removals, the cheapest first; and the bodies inside others that may as well be holes."""
    left, chosen = list(removals_of(problem, point)), list[Removal]()
    needs = [need(problem, point, posterior, one) for one in left]
    # Holding some coordinates only makes the other parts more needed, so each is asked again in its turn.
    for removal in (left[one] for one in np.argsort(needs) if needs[one] < 1):
        gone = [one.number for one in chosen]
        if (
            removal.number not in gone
            and removal.into not in gone
            and need(problem, point, posterior, removal) < 1
        ):
            posterior = posterior.given(removal.outline).given(removal.held, removal.at)
            chosen.append(removal)
    shapes, gone = point.estimate.shapes, [one.number for one in chosen]
    inner = [
        one for one in shapes.of(Kind.UNIFORM) if shapes.parents[one] not in (None, *gone) and one not in gone
    ]
    price = problem.errors.price(point.misfit, BODY)
    return chosen, [one for one in inner if posterior.rise(*_like(problem, point, one, None)) < price]


def _without(estimate: Estimate, removals: list[Removal], emptied: list[int]) -> Estimate:
    side, parts, kept = estimate.basis.side, dict(enumerate(estimate.shapes)), np.ones(estimate.basis.size)
    for number in emptied:
        parts[number] = Part(parts[number].outline, Kind.HOLE)
    for removal in removals:
        part = parts.pop(removal.number)
        if part.kind is Kind.GRADED:
            kept *= ~graded_pixels(estimate, part)
        if removal.into is not None:
            joined = shapely.union(part.area, parts[removal.into].area).buffer(side).buffer(-side)
            outlines = redrawn(joined, side)
            parts[removal.into] = replace(parts[removal.into], outline=max(outlines, key=length))
    shapes = ShapeModel(tuple(parts.values()))
    needless = [one for one in shapes.of(Kind.HOLE) if shapes.parents[one] is None]
    shapes = ShapeModel(tuple(part for number, part in enumerate(shapes) if number not in needless))
    conductivity = None if estimate.conductivity is None else kept * estimate.conductivity
    return replace(
        estimate, permittivity=kept * estimate.permittivity, conductivity=conductivity, shapes=shapes
    )
