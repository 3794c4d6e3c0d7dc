"""Bodies with outlines as unknowns: their values, and the outlines themselves. Solver units."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.model.footprints import graded_pixels
from qsar_hpc.inversion.model.knots import count, knot_modes, redrawn, stepped
from qsar_hpc.inversion.model.solution import CONDUCTIVITY, PERMITTIVITY, Derivative, Patch, Solution
from qsar_hpc.inversion.model.unknowns import Prior
from qsar_hpc.medium.shape_model import Kind, Part, ShapeModel
from qsar_hpc.radar.background import Background

FIELDS = {PERMITTIVITY: "permittivity", CONDUCTIVITY: "conductivity"}


@dataclass(frozen=True)
class Values:
    """One `quantity` of each uniform body, in steps of a `unit`, and no less than `least`."""

    background: Background
    quantity: int
    unit: float
    least: float

    def prior(self, estimate: Estimate) -> Prior:
        parts = estimate.shapes.only(Kind.UNIFORM)
        room = np.array([self.least - self.of(part) for part in parts]) / self.unit
        return Prior.about_here(np.array([part.permittivity for part in parts]), np.minimum(room, 0))

    def derivative(self, solution: Solution) -> Callable[[int], Derivative]:
        return solution.of_patches(_filling(solution, self.quantity), self.unit)

    def moved(self, estimate: Estimate, step: np.ndarray) -> Estimate:
        parts = list(estimate.shapes)
        for number, change in zip(estimate.shapes.of(Kind.UNIFORM), step, strict=True):
            value = max(self.of(parts[number]) + self.unit * change, self.least)
            parts[number] = replace(parts[number], **{FIELDS[self.quantity]: value})  # type: ignore[arg-type]
        return replace(estimate, shapes=ShapeModel(tuple(parts)))

    def of(self, part: Part | None, beside: Part | None = None) -> float:
        """A part's value; where it has none, or there is no part, the background's at it or `beside` it."""
        value = np.nan if part is None else getattr(part, FIELDS[self.quantity])
        place = beside or part
        assert place is not None
        around = self.background.at(place.outline[:, 1])[self.quantity].mean()
        return float(around if np.isnan(value) else value)


@dataclass(frozen=True)
class Dispersion:
    """Of each uniform body: a permittivity that falls with the frequency's logarithm, with the loss that
    causality then requires. It is only asked after, never fitted.

    spread: what is usual of it, over the permittivity.
    """

    spread: float

    def prior(self, estimate: Estimate) -> Prior:
        return Prior.about_here(
            self.spread * np.array([one.permittivity for one in estimate.shapes.only(Kind.UNIFORM)])
        )

    def derivative(self, solution: Solution) -> Callable[[int], Derivative]:
        spectrum = 1j * np.pi / 2 - np.log(solution.model.frequency)
        return solution.of_patches(_filling(solution, PERMITTIVITY), spectrum)

    def moved(self, estimate: Estimate, step: np.ndarray) -> Estimate:
        return estimate


class Grades:
    """The share by which each graded body's map grows."""

    def prior(self, estimate: Estimate) -> Prior:
        return Prior.about_here(np.ones(len(estimate.shapes.of(Kind.GRADED))), -1.0)

    def derivative(self, solution: Solution) -> Callable[[int], Derivative]:
        footprints = [solution.footprints[number] for number in solution.estimate.shapes.of(Kind.GRADED)]
        return solution.of_patches(
            [
                Patch(PERMITTIVITY, one.nodes, np.array([at]), one.cover[:, None])
                for at, one in enumerate(footprints)
            ]
        )

    def moved(self, estimate: Estimate, step: np.ndarray) -> Estimate:
        factor = np.ones(estimate.basis.size)
        for part, share in zip(estimate.shapes.only(Kind.GRADED), step, strict=True):
            factor[graded_pixels(estimate, part)] = 1 + share
        return replace(estimate, permittivity=factor * estimate.permittivity)


class Outlines:
    """Of uniform bodies and holes."""

    def prior(self, estimate: Estimate) -> Prior:
        return Prior.about_here(np.ones(count(knot_modes(estimate, Kind.UNIFORM, Kind.HOLE))))

    def derivative(self, solution: Solution) -> Callable[[int], Derivative]:
        estimate, model, patches = solution.estimate, solution.model, []
        for number, (columns, shifts) in knot_modes(estimate, Kind.UNIFORM, Kind.HOLE).items():
            footprint, jumps = (
                solution.footprints[number],
                estimate.shapes.jump(number, np.array(model.background)),
            )
            gained, rows = footprint.edge @ shifts, footprint.nodes // len(model.x)
            patches += [
                Patch(quantity, footprint.nodes, columns, jump[rows] * gained)
                for quantity, jump in enumerate(jumps)
                if quantity == PERMITTIVITY or jump.any()
            ]
        return solution.of_patches(patches)

    def moved(self, estimate: Estimate, step: np.ndarray) -> Estimate:
        found, side, parts = knot_modes(estimate, Kind.UNIFORM, Kind.HOLE), estimate.basis.side, list[Part]()
        for number, part in enumerate(estimate.shapes):
            if number not in found:
                parts.append(part)
                continue
            columns, shifts = found[number]
            pieces = redrawn(stepped(part, shifts @ step[columns], side), side)
            parts += [replace(part, outline=outline) for outline in pieces]
        return replace(estimate, shapes=ShapeModel(tuple(parts)))


def _filling(solution: Solution, quantity: int) -> list[Patch]:
    """For a change throughout each uniform body, which leaves out the parts inside it."""
    shapes, patches = solution.estimate.shapes, []
    columns = {number: np.array([column]) for column, number in enumerate(shapes.of(Kind.UNIFORM))}
    for number in shapes.of(Kind.UNIFORM, Kind.HOLE):
        footprint = solution.footprints[number]
        for owner, sign in (number, 1), (shapes.parents[number], -1):
            if owner in columns:
                patches.append(
                    Patch(quantity, footprint.nodes, columns[owner], sign * footprint.cover[:, None])
                )
    return patches
