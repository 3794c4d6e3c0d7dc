"""One attempt, from its first stage to its last, an iteration at a time."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qsar_hpc.inversion.budget import require_memory, stage_size
from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.model.unknowns import Coordinates
from qsar_hpc.inversion.problem import Iterate, StageProblem
from qsar_hpc.inversion.shapes.pruning import BODY
from qsar_hpc.inversion.stages.plans import Free
from qsar_hpc.inversion.stages.stage import Stage
from qsar_hpc.inversion.strategy.moves import Attempt
from qsar_hpc.inversion.strategy.planner import Planner
from qsar_hpc.inversion.strategy.search import FAR, added_unknowns
from qsar_hpc.inversion.waves import Waves
from qsar_hpc.optimise.gauss_newton import Step, line_search
from qsar_hpc.results.history import (
    ABANDONED,
    CONVERGED,
    EXHAUSTED,
    NO_METAL,
    REFITTED,
    STALLED,
    StageHistory,
)
from qsar_hpc.results.settings import Settings

DENSEST_LIMIT = 40.0  # over a background of 1; beyond it, a runaway iterate would only exhaust the memory
GRACE = 3  # iterations, in which a new conductor must come to fit better than the pixels did
TOLERANCE, HEADROOM = 1.1, 1.25  # over what a grid carries; when refining, so that it is seldom needed again


class Runner:
    """Adds to an attempt's history, among all the `histories`, on the ranks of `waves`.

    Methods are collective.

    seconds: gives the time since the run began.
    """

    def __init__(
        self,
        attempt: Attempt,
        planner: Planner,
        histories: dict[tuple[str, ...], list[StageHistory]],
        settings: Settings,
        waves: Waves,
        seconds: Callable[[], float],
    ) -> None:
        self.attempt, self._planner, self._histories = attempt, planner, histories
        self._settings, self._waves, self._seconds = settings, waves, seconds
        self._current: tuple[StageProblem, Iterate] | None = None

    @property
    def history(self) -> list[StageHistory]:
        return self._histories.get(self.attempt.key, [])

    @property
    def is_over(self) -> bool:
        return self._planner.next_place(self.attempt, self.history) is None

    def advance(self) -> None:
        """One iteration, in the next stage if the last has ended. It may end a stage with no new iterate."""
        if not self.history or self.history[-1].outcome:
            self._begin()
        record = self.history[-1]
        if record.outcome:
            return
        problem, point = self.current()
        step = problem.step(point) if point.frame.size else Step(np.empty(0), ())
        if self._is_hopeless(problem, point, step):
            record.outcome = ABANDONED
        elif not step.trials:
            record.outcome = CONVERGED
        elif (better := line_search(problem, point, step)) is None:
            record.outcome = STALLED
        else:
            stage = problem.stage
            revised = stage.revised(better.estimate)
            self._record(problem, better if revised is better.estimate else problem.evaluate(revised))
            if stage.maps and revised is not better.estimate:
                record.born = record.born or record.iterations
            if revised is better.estimate and stage.has_converged(record):
                record.outcome = CONVERGED
            elif record.iterations >= stage.iterations:
                record.outcome = EXHAUSTED
        if record.outcome or record.iterations >= record.born + GRACE:
            self._undo_births()
        if record.outcome and self._is_lost():
            record.outcome = ABANDONED

    def current(self) -> tuple[StageProblem, Iterate]:
        """The latest stage's problem, on a grid that carries the latest iterate, and that iterate."""
        record = self.history[-1]
        if self._current is None:
            estimate = Estimate.recorded(record, self._planner.scan)
            return self._set_up(
                self._planner.stage(self.attempt, record.place, estimate.basis, self._histories), estimate
            )
        problem, point = self._current
        if _densest(problem.stage, point.estimate, record.densest) != record.densest:
            return self._set_up(problem.stage, point.estimate)
        return self._current

    def _set_up(self, stage: Stage, estimate: Estimate) -> tuple[StageProblem, Iterate]:
        record, self._current = self.history[-1], None  # frees the old grid first
        record.densest = _densest(stage, estimate, record.densest)
        problem = StageProblem(stage, record.densest, self._settings, self._waves)
        self._current = problem, problem.evaluate(estimate)
        problem.observe(self._current[1])
        return self._current

    def _begin(self) -> None:
        attempt, team = self.attempt, self._waves.team
        place = self._planner.next_place(attempt, self.history)
        assert place is not None
        with team.clock.phase("set-up"):
            # Rank 0 alone, since on other processors the same sums could choose other pixels.
            estimate = team.world.on_root(lambda: self._planner.start(attempt, place, self._histories))
            stage = self._planner.stage(attempt, place, estimate.basis, self._histories)
        self._current = None
        size = stage_size(
            stage, self._settings, team, 0 if stage.maps else Coordinates(stage.unknowns, estimate).size
        )
        if size.total_bytes(1) > self._waves.room:
            self._waves.forget()
            require_memory([size], team)
            self._waves.room = size.total_bytes(1)
        earlier = self.history or (self._histories[attempt.parent.key] if attempt.parent else [])
        carried = earlier[-1].densest if earlier and not estimate.has_metal else 0.0
        problem = StageProblem(stage, _densest(stage, estimate, carried), self._settings, self._waves)
        point = problem.evaluate(estimate)
        edited = attempt.move.edit(problem, point) if attempt.move.edit and not self.history else None
        self._histories[attempt.key] = [*self.history, self._empty_record(problem, place)]
        self._record(problem, point if edited is None or edited is estimate else problem.evaluate(edited))
        if edited is estimate:
            self.history[-1].outcome = ABANDONED

    def _undo_births(self) -> None:
        """A conductor competes with the dense pixels that it replaced, and dies if they fitted its
        window better.
        """
        record = self.history[-1]
        misfits = record.objectives["fwi"]
        if (
            record.born
            and record.errors
            and record.errors.favours(misfits[-1], misfits[record.born - 1], BODY)
        ):
            problem = self.current()[0]
            self._record(
                problem, problem.evaluate(Estimate.recorded(record, problem.stage.scan, record.born - 1))
            )
            record.outcome = NO_METAL

    def _is_lost(self) -> bool:
        """Whether a later attempt has skipped a cycle, and already fits a window worse than its rival
        fits all.
        """
        attempt, record = self.attempt, self.history[-1]
        rival = attempt.parent or self._planner.state({}).pending[0]
        if attempt == rival or attempt.has_outlines or record.errors is None:
            return False
        return record.errors.excess(record.misfit) > max(2 * FAR, self._histories[rival.key][-1].misfit)

    def _is_hopeless(self, problem: StageProblem, point: Iterate, step: Step) -> bool:
        """Whether further unknowns would not earn their price, even if their first step kept its promise."""
        attempt, record = self.attempt, self.history[-1]
        if (
            attempt.parent is None
            or attempt.move.frees is Free.NOTHING
            or len(self.history) > 1
            or record.iterations
        ):
            return False
        added = added_unknowns(attempt.parent, attempt, (record, record))
        # They will be judged on all the data, of which a low band holds only a part.
        whole = self._histories[attempt.parent.key][-1].errors or problem.errors
        errors = replace(problem.errors, data=whole.data)
        return not errors.favours(point.misfit, point.misfit - step.promise, added / 2)

    def _empty_record(self, problem: StageProblem, place: int) -> StageHistory:
        stage, units = problem.stage, problem.stage.scan.units
        return StageHistory(
            stage.scale,
            (stage.band[0] * units.frequency, stage.band[1] * units.frequency),
            stage.basis.side * units.wavelength,
            problem.discretisation.densest,
            problem.discretisation.lowest,
            problem.misfits.boost,
            pixels=getattr(stage.basis, "used", None),
            loss_unit=stage.loss_unit * units.conductivity,
            attempt=self.attempt.name if stage.maps else REFITTED,
            moves=self.attempt.key,
            place=place,
        )

    def _record(self, problem: StageProblem, point: Iterate) -> None:
        record, estimate, units = self.history[-1], point.estimate, problem.stage.scan.units
        loss = [] if estimate.conductivity is None else estimate.conductivity / problem.stage.loss_unit
        record.add(np.concatenate([estimate.permittivity, loss]), problem.objectives(point), self._seconds())
        record.shapes.append(estimate.shapes.scaled(units.wavelength, units.conductivity))
        record.errors = problem.observe(point)
        record.instrument, self._current = estimate.instrument, (problem, point)


def _densest(stage: Stage, estimate: Estimate, carried: float) -> float:
    """The permittivity that a grid should carry for this estimate, if it now carries `carried`."""
    peak, carried = estimate.peak(stage.scan.index), stage.discretisation(carried).densest
    limit = max(DENSEST_LIMIT, 4 * stage.scan.index**2)
    return carried if peak <= TOLERANCE * carried else max(carried, min(HEADROOM * peak, limit))
