"""Perfect conductors as unknowns: outlines that are born from pixels, and that join, split and die.

Solver units. `wave.conductor` says how the waves feel them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.model.knots import EDGE, knot_modes, redrawn, stepped
from qsar_hpc.inversion.model.solution import WALL, Derivative, Patch, Solution
from qsar_hpc.inversion.model.unknowns import Prior
from qsar_hpc.medium.outlines import contours, outlines_of, polygon, turns, union
from qsar_hpc.medium.shape_model import Kind, Part, ShapeModel
from qsar_hpc.optimise.selection import PRICE

BIRTH, SEED = 7.0, 5.6  # permittivities over the background's: at a new conductor's peak, and on its outline
# In pixels.
CLEARED = 1.6  # round a new conductor, where the map only mimicked it
GAP, WIDE_GAP = 2.2, 3.8  # half of the widest opening that no wave passes, and that only the shortest do


@dataclass(frozen=True)
class Conductors:
    """Their coordinates shift their outlines.

    taut: whether each stretch of outline pays its price, and so shrinks where the echoes do not hold it.
    pressure: the coordinate by which each knot moves outward in a step, where they do not hold it.
    """

    taut: bool = False
    pressure: float = 0.0

    def prior(self, estimate: Estimate) -> Prior:
        parts, side = estimate.shapes.parts, estimate.basis.side
        stretch = [
            turns(parts[one].outline) @ shifts
            for one, (_, shifts) in knot_modes(estimate, Kind.METAL).items()
        ]
        pull = self.taut * PRICE * EDGE / 2 * np.concatenate([np.empty(0), *stretch]) / side - self.pressure
        return Prior(pull, np.ones(len(pull)), np.full(len(pull), -np.inf))

    def derivative(self, solution: Solution) -> Callable[[int], Derivative]:
        found, footprints = knot_modes(solution.estimate, Kind.METAL), solution.footprints
        return solution.of_patches(
            [
                Patch(WALL, footprints[number].nodes, columns, footprints[number].edge @ shifts)
                for number, (columns, shifts) in found.items()
            ]
        )

    def moved(self, estimate: Estimate, step: np.ndarray) -> Estimate:
        areas = [
            stepped(estimate.shapes.parts[number], shifts @ step[columns], estimate.basis.side)
            for number, (columns, shifts) in knot_modes(estimate, Kind.METAL).items()
        ]
        return with_metal(estimate, shapely.union_all(areas)) if areas else estimate


@dataclass(frozen=True)
class SurfaceResistance:
    """Of each conductor, over the impedance of free space: 0 for metal, and 1/√ε for a dense liquid.

    To first order it is a shift of the outline by an imaginary distance.
    It is only asked after, never fitted.
    """

    def prior(self, estimate: Estimate) -> Prior:
        return Prior.about_here(np.ones(len(estimate.shapes.of(Kind.METAL))))

    def derivative(self, solution: Solution) -> Callable[[int], Derivative]:
        footprints = [solution.footprints[number] for number in solution.estimate.shapes.of(Kind.METAL)]
        patches = [
            Patch(WALL, one.nodes, np.array([column]), one.edge.sum(axis=1)[:, None])
            for column, one in enumerate(footprints)
        ]
        return solution.of_patches(patches, -1j / (2 * np.pi * solution.model.frequency))

    def moved(self, estimate: Estimate, step: np.ndarray) -> Estimate:
        return estimate


def metal_area(estimate: Estimate) -> BaseGeometry:
    return shapely.union_all([part.area for part in estimate.shapes.only(Kind.METAL)])


def with_metal(estimate: Estimate, area: BaseGeometry) -> Estimate:
    """With that `area` in place of its conductors, as far as it lies among the pixels."""
    others = [part for part in estimate.shapes if part.kind is not Kind.METAL]
    hull = estimate.pixels.hull
    area = area if hull.covers(area) else area.intersection(hull)
    metal = [Part(outline, Kind.METAL) for outline in redrawn(area, estimate.basis.side)]
    return replace(estimate, shapes=ShapeModel((*others, *metal)))


def with_births(estimate: Estimate, background: float, loss_unit: float) -> Estimate:
    """What the pixels have drawn too dense or too lossy for a dielectric becomes a conductor."""
    loss = 0 if estimate.conductivity is None else estimate.conductivity / loss_unit
    pixels, density = estimate.pixels, 1 + np.hypot(estimate.permittivity.clip(0), loss) / background
    peaks = shapely.multipoints(pixels.points[density > BIRTH])
    if peaks is None or peaks.is_empty:
        return estimate
    dense = contours(pixels.table(density), (pixels.x[0], pixels.y[0]), pixels.side, SEED)
    seeds = union(one for one in dense if polygon(one).intersects(peaks))
    seeds = seeds.buffer(pixels.side / 4)
    return _cleared(
        with_metal(estimate, seeds.union(metal_area(estimate))), seeds.buffer(CLEARED * pixels.side)
    )


def made_solid(estimate: Estimate, gap: float = GAP) -> Estimate:
    """A fence whose gaps no wave passes is solid, and so is all that it encloses. `gap` is in pixels."""
    posts, radius = [part.area for part in estimate.shapes.only(Kind.METAL)], gap * estimate.basis.side
    added = []
    for one, other in combinations(posts, 2):
        if (apart := one.distance(other)) < 2 * radius:
            ends = (
                near.intersection(far.buffer(apart + radius / 2))
                for near, far in ((one, other), (other, one))
            )
            added.append(shapely.union_all(list(ends)).convex_hull)
    metal = shapely.union_all(posts + added)
    solid = union(outlines_of(metal.buffer(radius))).buffer(-radius)
    deep, pockets = solid.buffer(-radius), shapely.get_parts(solid.difference(metal.buffer(radius / 8)))
    added += [one.buffer(radius / 4) for one in pockets if one.intersects(deep)]
    if not added:
        return estimate
    return _cleared(with_metal(estimate, shapely.union_all(posts + added)), shapely.union_all(added))


def hollowed(estimate: Estimate) -> Estimate:
    """With each conductor's largest dent opened into a cavity, whose far wall no small step could find."""
    wall, metal, cavities = GAP * estimate.basis.side, metal_area(estimate), []
    for part in estimate.shapes.only(Kind.METAL):
        hull, inside = part.area.convex_hull, part.area.buffer(-wall)
        dent = max(shapely.get_parts(hull.difference(part.area)), key=lambda one: one.area, default=None)
        if dent is not None and not dent.buffer(-wall).is_empty and not inside.buffer(-wall).is_empty:
            cavities.append(inside.union(dent.buffer(1.5 * wall).intersection(hull.buffer(-wall))))
    if not cavities:
        return estimate
    return with_metal(estimate, metal.difference(shapely.union_all(cavities)))


def _cleared(estimate: Estimate, area: BaseGeometry) -> Estimate:
    kept = ~shapely.contains_xy(area, estimate.pixels.points)
    conductivity = None if estimate.conductivity is None else estimate.conductivity * kept
    return replace(estimate, permittivity=estimate.permittivity * kept, conductivity=conductivity)
