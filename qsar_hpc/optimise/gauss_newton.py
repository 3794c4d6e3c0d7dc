"""Gauss-Newton with a penalty. It knows nothing of grids, devices or files."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import numpy as np

from qsar_hpc.machine.dense import Dense, HostDense


@dataclass(frozen=True, eq=False)
class Point:
    """The coordinates of the unknowns, and the objective there over its value with no body."""

    coefficients: np.ndarray
    misfit: float


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The misfit about a point, misfit + 2 gᵀd + dᵀHd, as rank 0 has it.

    product: d ↦ Hd. diagonal: of H. matrix: its upper triangle (float32, Fortran order), if it was formed.
    dense: where it is factorised. rows: in its place, a float32 A with AᵀA = H, wider than tall.
    """

    gradient: np.ndarray
    product: Callable[[np.ndarray], np.ndarray]
    diagonal: np.ndarray
    matrix: np.ndarray | None = None
    dense: Dense = field(default_factory=HostDense)
    rows: np.ndarray | None = None

    @property
    def is_formed(self) -> bool:
        """Whether systems with H can be solved exactly."""
        return self.matrix is not None or self.rows is not None


@dataclass(frozen=True)
class Trial:
    """A length of a step. Its merit is `factor` × its misfit + `cost`, and under `enough` ends the search."""

    length: float
    factor: float
    cost: float
    enough: float


@dataclass(frozen=True, eq=False)
class Step:
    """A direction, and the lengths to try in turn. The start's merit is its misfit.

    promise: the fall of the merit that the linearised problem foretells.
    """

    direction: np.ndarray
    trials: tuple[Trial, ...]
    promise: float = 0.0


class Penalty(Protocol):
    """What stands in for the data where they say nothing: `multiplicative`, `total_variation` or
    `gaussian`.
    """

    @property
    def takes_rows(self) -> bool:
        """Whether `Quadratic.rows` serves it as well as the matrix."""

    def step(self, point: Point, model: Quadratic) -> Step:
        """The minimiser of the penalised `model`. It has no trials if nothing is to be gained."""


Place = TypeVar("Place", bound=Point)


class Problem(Protocol[Place]):
    def step(self, point: Place) -> Step:
        """The penalty's step for the objective, linearised about `point`."""

    def moved(self, point: Place, step: np.ndarray) -> Place:
        """The point that lies a `step` from that one."""


def line_search(problem: Problem[Place], start: Place, step: Step) -> Place | None:
    """The length of the best merit among those tried. None if none is better than the start."""
    best, lowest = None, start.misfit
    for trial in step.trials:
        point = problem.moved(start, trial.length * step.direction)
        merit = trial.factor * point.misfit + trial.cost
        if merit < lowest:
            best, lowest = point, merit
            if merit <= trial.enough:
                break
        elif best is not None:
            break
    return best


def next_iterate(problem: Problem[Place], start: Place) -> Place | None:
    """One iteration."""
    return line_search(problem, start, problem.step(start))
