"""An inversion from its first stage to its last, one iteration at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from qsar_hpc.inversion.discretisation import FIRST_DENSEST, Scan, densest_carried
from qsar_hpc.inversion.gauss_newton import Point, next_iterate
from qsar_hpc.inversion.history import StageHistory
from qsar_hpc.inversion.normal_equations import Team
from qsar_hpc.inversion.problem import StageProblem
from qsar_hpc.inversion.settings import Settings
from qsar_hpc.inversion.stages import Stage, plan_stages
from qsar_hpc.inversion.unknowns import Unknowns
from qsar_hpc.radar.survey import Survey

CONVERGED, EXHAUSTED, STALLED = "converged", "reached the most iterations", "no step lowered the objective"


@dataclass(frozen=True)
class Progress:
    """Where an inversion stands after an iteration. Stages and iterations count from 1.

    misfit: the objective over its value in free space.
    fraction: an estimate of the share of the work that is done.
    """

    stage: int
    stages: int
    iteration: int
    misfit: float
    fraction: float


class Inversion:
    """Runs the same on every rank. Given a `history`, it goes on from where that ends."""

    def __init__(
        self, survey: Survey, settings: Settings, team: Team, history: list[StageHistory] | None = None
    ) -> None:
        self.survey, self.team, self.scan = survey, team, Scan.of(survey)
        self.settings = settings if self.scan.has_even_data else replace(settings, objective="fwi")
        self.stages = plan_stages(survey, self.scan.recording, settings)
        self.history = history or []
        self._earlier_seconds = self.history[-1].seconds[-1] if self.history else 0.0
        self._current: tuple[StageProblem, Point] | None = None

    def iterate(self) -> Iterator[Progress]:
        """Yield after each iteration, and when a stage ends without one; `history` is then up to date."""
        for number, stage in enumerate(self.stages):
            if number == len(self.history):
                self._begin(stage)
            record = self.history[number]
            while not record.outcome:
                self._advance(stage, record)
                misfit = record.objectives[self.settings.objective][-1]
                yield Progress(number + 1, len(self.stages), record.iterations, misfit, self._fraction())

    def current(self) -> tuple[StageProblem, Point]:
        """The latest stage's problem, on a grid that carries the latest iterate, and that iterate."""
        stage, record = self.stages[len(self.history) - 1], self.history[-1]
        permittivity = 1 + stage.lattice.on(stage.lattice.rows).synthesise(
            record.coefficients[-1][: stage.lattice.size]
        )
        densest = densest_carried(record.densest, permittivity)
        if self._current is None or densest != record.densest:
            self._current, record.densest = None, densest  # frees the old grid first
            problem = StageProblem(self.scan, stage, densest, self.settings, self.team)
            self._current = problem, problem.evaluate(record.coefficients[-1])
        return self._current

    def _begin(self, stage: Stage) -> None:
        unknowns, units = Unknowns(stage, self.settings.conductivity), self.scan.units
        start = np.maximum(unknowns.floor, 0)
        if self.history:
            before = Unknowns(self.stages[len(self.history) - 1], self.settings.conductivity)
            with self.team.clock.phase("set-up"):
                start = self.team.world.on_root(
                    lambda: unknowns.fitted_to(before, self.history[-1].coefficients[-1])
                )
        band = stage.low * units.frequency, stage.high * units.frequency
        record = StageHistory(stage.scale, band, stage.lattice.side * units.wavelength, FIRST_DENSEST)
        record.coefficients.append(start)
        self.history.append(record)
        self._current = None
        problem, point = self.current()
        record.coefficients.clear()
        record.boost = problem.misfits.boost
        record.add(start, point.objectives, self._seconds())

    def _advance(self, stage: Stage, record: StageHistory) -> None:
        problem, point = self.current()
        last = record.iterations + 1 == stage.iterations
        # The very last iterate is linearised once more, for the diagnostics.
        better = next_iterate(problem, point, last and stage is not self.stages[-1])
        if better is None:
            record.outcome = STALLED
            return
        self._current = problem, better
        record.add(better.coefficients, better.objectives, self._seconds())
        if better.misfit > (1 - stage.least_progress) * point.misfit and record.iterations > 1:
            record.outcome = CONVERGED
        elif last:
            record.outcome = EXHAUSTED

    def _seconds(self) -> float:
        return self._earlier_seconds + self.team.clock.elapsed

    def _fraction(self) -> float:
        """Weighs each iteration by its stage's size, and expects every stage to use all of its own."""
        weights = [stage.scale**2 + 0.1 for stage in self.stages]
        done = sum(
            w * (1 if r.outcome else r.iterations / s.iterations)
            for w, s, r in zip(weights, self.stages, self.history, strict=False)
        )
        return done / sum(weights)
