"""One try, from its first stage to its last, an iteration at a time."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qsar_hpc.inversion.budget import require_memory, stage_size
from qsar_hpc.inversion.problem import StageProblem
from qsar_hpc.inversion.stage import CONVERGED, EXHAUSTED, GIVEN_UP, STALLED, Attempt, Stage
from qsar_hpc.inversion.waves import Waves
from qsar_hpc.medium.pixels import Mosaic
from qsar_hpc.optimise.gauss_newton import Point, next_iterate
from qsar_hpc.results.history import StageHistory, coefficient_of
from qsar_hpc.results.settings import Settings

DENSEST_LIMIT = 40.0  # over a background of 1; beyond it, a runaway iterate would only exhaust the memory
TOLERANCE, HEADROOM = 1.1, 1.25  # over what a grid carries; when refining, so that it is seldom needed again


class Runner:
    """Adds to a try's `history`, on the ranks of `waves`. Every method is collective.

    seconds: gives the time since the run began.
    """

    def __init__(
        self,
        attempt: Attempt,
        history: list[StageHistory],
        settings: Settings,
        waves: Waves,
        seconds: Callable[[], float],
    ) -> None:
        self.attempt, self.history = attempt, history
        self._settings, self._waves, self._seconds = settings, waves, seconds
        self._current: tuple[StageProblem, Point] | None = None

    def advance(self) -> None:
        """One iteration, in the next stage if the last has ended. It may end a stage with no new iterate."""
        if not self.history or self.history[-1].outcome:
            self._begin(self.attempt.stages[len(self.history)])
        record, (problem, point) = self.history[-1], self.current()
        stage, last = problem.stage, record.iterations + 1 == problem.stage.iterations
        better = next_iterate(problem, point)
        if better is None:
            record.outcome = CONVERGED if stage.progress < 0 else STALLED
        else:
            self._current = problem, better
            self._add(record, problem, better)
            misfits = record.objectives[self._settings.objective]
            record.outcome = CONVERGED if stage.has_converged(misfits) else EXHAUSTED * last
        misfits = record.objectives[self._settings.objective]
        judged = len(self.history) == 1 and (record.outcome or record.iterations > 1)
        if judged and misfits[-1] > self.attempt.hope * misfits[0]:
            record.outcome = GIVEN_UP

    def current(self) -> tuple[StageProblem, Point]:
        """The latest stage's problem, on a grid that carries the latest iterate, and that iterate."""
        record = self.history[-1]
        stage = self._current[0].stage if self._current else self._stage_of(record)
        coefficients = stage.unknowns.join(record.coefficients[-1], record.instrument)
        densest = _densest(stage, coefficients, record.densest)
        if self._current is None or densest != record.densest:
            record.densest = densest
            return self._set_up(stage, densest, coefficients, record.instrument)
        return self._current

    def _stage_of(self, record: StageHistory) -> Stage:
        stage = self.attempt.stages[len(self.history) - 1]
        if before := self.history[-2] if len(self.history) > 1 else self.attempt.start:
            stage = self.attempt.adapt(stage, before)
        if record.pixels is None:
            return stage
        return replace(
            stage, unknowns=replace(stage.unknowns, basis=Mosaic(stage.unknowns.basis.side, record.pixels))
        )

    def _set_up(
        self, stage: Stage, densest: float, coefficients: np.ndarray, instrument: np.ndarray | None
    ) -> tuple[StageProblem, Point]:
        self._current = None  # frees the old grid first
        problem = StageProblem(stage, densest, self._settings, self._waves, instrument)
        self._current = problem, problem.evaluate(coefficients)
        return self._current

    def _begin(self, stage: Stage) -> None:
        before = self.history[-1] if self.history else self.attempt.start
        instrument = self.attempt.instrument if before is None else before.instrument
        with self._waves.team.clock.phase("set-up"):
            stage = stage if before is None else self._adapted(stage, before)
            start = stage.unknowns.join(_carried_over(stage, before), instrument)
            densest = _densest(stage, start, 0.0 if before is None else before.densest)
        problem, point = self._set_up(stage, densest, start, instrument)
        record = stage.history(self.attempt.name, densest, problem.misfits.boost)
        self._add(record, problem, point)
        self.history.append(record)

    def _adapted(self, planned: Stage, before: StageHistory) -> Stage:
        """Its memory is checked again if it keeps more unknowns than were foreseen."""
        stage, team = replace(self.attempt.adapt(planned, before), kept=1.0), self._waves.team
        if stage.unknowns.size > planned.kept * planned.unknowns.size:
            self._current = None
            require_memory([stage_size(stage, self._settings, team)], team)
        return stage

    def _add(self, record: StageHistory, problem: StageProblem, point: Point) -> None:
        record.add(problem.unknowns.split(point.coefficients)[0], point.objectives, self._seconds())
        record.instrument = problem.instrument(point.coefficients)


def _carried_over(stage: Stage, before: StageHistory | None) -> np.ndarray:
    """The maps of a stage that are nearest to the last ones of the stage `before`."""
    unknowns, units = stage.unknowns, stage.scan.units
    maps, mosaic = np.zeros((unknowns.maps, unknowns.basis.size)), unknowns.basis
    if before is None:
        return maps.ravel()
    assert isinstance(mosaic, Mosaic)  # the paper's schedule has only one stage
    if before.pixels is not None and mosaic.same_as(before.mosaic(units.wavelength)):
        changes = before.changes(-1, 0.0)[1]  # to the last bit, so that the last solve serves again
        loss = (unknowns.loss_unit or 0) * units.conductivity, unknowns.loss_knee
        if loss == (before.loss_unit, before.loss_knee):
            return before.coefficients[-1]
    else:
        axes = mosaic.x * units.wavelength, mosaic.y * units.wavelength
        changes = [one[mosaic.used] for one in before.draw(-1, *axes, stage.scan.radius * units.wavelength)]
    maps[0] = changes[0]
    if unknowns.loss_unit and len(changes) > 1:
        maps[1] = coefficient_of(changes[1] / units.conductivity / unknowns.loss_unit, unknowns.loss_knee)
    return maps.ravel()


def _densest(stage: Stage, coefficients: np.ndarray, carried: float) -> float:
    """The permittivity that a grid should carry for this iterate, if it now carries `carried`."""
    background = stage.scan.index**2
    peak, carried = (
        background + stage.unknowns.peak(coefficients, stage.scan.index),
        stage.demand(carried).densest,
    )
    limit = max(DENSEST_LIMIT, 4 * background)
    return carried if peak <= TOLERANCE * carried else max(carried, min(HEADROOM * peak, limit))
