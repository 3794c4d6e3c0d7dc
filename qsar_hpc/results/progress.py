"""How far a run has come."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """Where an inversion stands after an iteration. Stages and iterations count from 1.

    misfit: the objective over its value in free space.
    fraction: an estimate of the share of the work that is done.
    attempt: the name of the attempt that these stages belong to; empty if the schedule has only one.
    """

    stage: int
    stages: int
    iteration: int
    misfit: float
    fraction: float
    attempt: str = ""
