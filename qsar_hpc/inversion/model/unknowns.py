"""The contract of a kind of unknown, and the kinds that one stage leaves free. Solver units.

An estimate is no vector, since outlines are born, split and die. So each kind has coordinates about the
present estimate, in which it gives the echo's derivative and takes a step.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.model.solution import Derivative, Solution


@dataclass(frozen=True, eq=False)
class Prior:
    """What is known of N coordinates before the echoes are asked.

    coordinates: where the estimate is. For a Gaussian prior, its mean is at zero.
    spread: that prior's standard deviation; infinite for a map, which has a penalty of its own.
    lower: the least that each can be.
    """

    coordinates: np.ndarray
    spread: np.ndarray
    lower: np.ndarray

    @classmethod
    def about_here(cls, spread: np.ndarray, lower: np.ndarray | float = -np.inf) -> "Prior":
        """One that only damps a step."""
        return cls(np.zeros(len(spread)), spread, np.broadcast_to(lower, spread.shape))


class Unknown(Protocol):
    """A kind of unknown."""

    def prior(self, estimate: Estimate) -> Prior:
        """Of its coordinates about `estimate`."""

    def derivative(self, solution: Solution) -> Callable[[int], Derivative]:
        """Of the echo of each of this rank's slow times, in those coordinates."""

    def moved(self, estimate: Estimate, step: np.ndarray) -> Estimate:
        """The estimate after a step in them."""


class Coordinates:
    """Those of several `unknowns` about an `estimate`, one after another. Maps come first.

    span: where each kind's lie, by its name.
    """

    def __init__(self, unknowns: dict[str, Unknown], estimate: Estimate) -> None:
        self._unknowns, self.estimate = unknowns, estimate
        priors = [kind.prior(estimate) for kind in unknowns.values()]
        ends = np.cumsum([0, *(len(one.spread) for one in priors)]).tolist()
        self.span = {name: slice(*ends[number : number + 2]) for number, name in enumerate(unknowns)}
        self.prior = Prior(*(np.concatenate(parts) for parts in zip(*map(_arrays, priors), strict=True)))
        self.size: int = ends[-1]

    def derivatives(self, solution: Solution) -> Callable[[int], list[Derivative]]:
        """For a slow time, each kind's derivative, with its columns among all."""
        kinds = [
            (self.span[name].start, kind.derivative(solution))
            for name, kind in self._unknowns.items()
            if self.span[name].stop > self.span[name].start
        ]
        return lambda index: [one(index).from_column(first) for first, one in kinds]

    def moved(self, step: np.ndarray) -> Estimate:
        estimate = self.estimate
        for name, kind in self._unknowns.items():
            estimate = kind.moved(estimate, step[self.span[name]])
        return estimate


def _arrays(prior: Prior) -> tuple[np.ndarray, ...]:
    return prior.coordinates, prior.spread, prior.lower
