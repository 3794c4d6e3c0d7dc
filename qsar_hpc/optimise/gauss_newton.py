"""Gauss-Newton with a penalty. It knows nothing of grids, devices or files."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from qsar_hpc.machine.dense import Dense, HostDense


@dataclass(frozen=True, eq=False)
class Point:
    """Coefficients, and each objective there over its value with no body. `misfit` is the one minimised."""

    coefficients: np.ndarray
    misfit: float
    objectives: dict[str, float]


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
    """A direction, and the lengths to try in turn. The start's merit is its misfit."""

    direction: np.ndarray
    trials: tuple[Trial, ...]


class Penalty(Protocol):
    """What stands in for the data where they say nothing: `multiplicative` or `total_variation`."""

    @property
    def takes_rows(self) -> bool:
        """Whether `Quadratic.rows` serves it as well as the matrix."""

    def step(self, point: Point, model: Quadratic) -> Step:
        """The minimiser of the penalised `model`. It has no trials if nothing is to be gained."""


class Problem(Protocol):
    def evaluate(self, coefficients: np.ndarray, last: bool = False) -> Point:
        """The objectives at `coefficients`. No step will be asked for from a `last` point."""

    def step(self, point: Point) -> Step:
        """The penalty's step for the objective, linearised about `point`."""


def next_iterate(problem: Problem, start: Point, last: bool = False) -> Point | None:
    """One iteration: the step, then the length of the best merit among those tried. None if all fail."""
    step = problem.step(start)
    best, lowest = None, start.misfit
    for trial in step.trials:
        point = problem.evaluate(start.coefficients + trial.length * step.direction, last)
        merit = trial.factor * point.misfit + trial.cost
        if merit < lowest:
            best, lowest = point, merit
            if merit <= trial.enough:
                break
        elif best is not None:
            break
    return best
