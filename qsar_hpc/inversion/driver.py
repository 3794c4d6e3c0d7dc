"""An inversion from its first attempt to its last, one iteration at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from qsar_hpc.inversion.budget import StageSize, TooBig, require_memory, stage_size
from qsar_hpc.inversion.given import Start, estimate_of, known_of
from qsar_hpc.inversion.ground.interpret import is_line_over_ground
from qsar_hpc.inversion.ground.line_fit import LineFit
from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.outcome import Ending, outcome
from qsar_hpc.inversion.quality.diagnostics import survey_doubts
from qsar_hpc.inversion.runner import Runner
from qsar_hpc.inversion.stages.clutter import with_clutter
from qsar_hpc.inversion.stages.stage import Stage
from qsar_hpc.inversion.strategy.moves import GIVEN, PAPER, Attempt
from qsar_hpc.inversion.strategy.planner import DefaultPlanner, PapersPlanner, Planner
from qsar_hpc.inversion.strategy.search import State
from qsar_hpc.inversion.waves import Waves
from qsar_hpc.medium.scene import Body
from qsar_hpc.parallel.team import Team
from qsar_hpc.preparation.prepare import prepare_together
from qsar_hpc.radar.phase_history import refuse_phase_history
from qsar_hpc.radar.survey import Survey
from qsar_hpc.radar.usable import require_usable
from qsar_hpc.results.history import StageHistory
from qsar_hpc.results.progress import Progress
from qsar_hpc.results.result import Result, software_versions
from qsar_hpc.results.settings import Settings
from qsar_hpc.wave.scan import Scan

FEWEST_SLOW_TIMES = 3  # to a rank: with fewer, ranks are better spent on attempts side by side
FIRST_ATTEMPT = 0.75  # of the work, as far as can be told beforehand


class Inversion:
    """Runs the same on every rank; every method is collective.

    `start` and `known` are as for `reconstruct`. A GPR line's few unknowns are fitted at once. If they leave
    nothing for pixels, there are no `stages`, and it is finished.
    """

    def __init__(
        self,
        survey: Survey,
        settings: Settings,
        team: Team,
        start: Start | None = None,
        known: Sequence[Body] = (),
    ) -> None:
        refuse_phase_history(survey)
        self.team, self.line, self._earlier_seconds, self._too_big = team, None, 0.0, ""
        self._histories: dict[tuple[str, ...], list[StageHistory]] = {}
        self.notes: list[str] = []  # those of the `warnings` that are no reason for doubt
        self._needs_pixels = (
            settings.pixels == "always" or settings.conductivity or start is not None or bool(known)
        )
        if settings.schedule != "single" and is_line_over_ground(survey):
            with team.clock.phase("layers and round bodies"):
                self.line = team.world.on_root(partial(LineFit.of, survey, settings))
            if not (self._needs_pixels or (self.line.has_room and settings.pixels == "auto")):
                self.survey, self.settings, self.warnings = survey, settings, list(self.line.result.warnings)
                self.stages: tuple[Stage, ...] = ()
                self.sizes: list[StageSize] = []
                return
            survey = self.line.survey_for_pixels(survey)
        self.prepared = prepare_together(survey, team.world)
        survey = self.prepared.survey
        self.survey, self.scan = survey, Scan.of(survey)
        if settings.self_calibrate and settings.schedule != "single":
            clutter = team.world.on_root(lambda: with_clutter(self.scan).clutter)
            self.scan = self.scan.holding(clutter) if len(clutter) else self.scan
        require_usable(survey, self.scan.recording)
        objective, self.notes = self.scan.objective_for(settings.objective)
        self.settings = replace(settings, objective=objective)
        self._known = known_of(known, survey, self.scan, settings)
        self._doubts = [*self.prepared.findings.doubts, *survey_doubts(survey, self.scan, settings)]
        self.warnings = [*self._doubts, *self.notes]
        self._waves = Waves(team, self._known)
        self._groups = {1: (0, self._waves)}
        self._plan(None if start is None else estimate_of(start, survey, self.scan, settings))

    @property
    def history(self) -> list[StageHistory]:
        """The stages of every attempt so far."""
        return [record for records in self._histories.values() for record in records]

    @property
    def finished(self) -> bool:
        return bool(self._too_big) or not self.stages or not self._state().pending

    def resume(self, history: list[StageHistory]) -> None:
        """Go on from where `history` ends. If an earlier release made it, go on from its best map."""
        self._earlier_seconds = max(record.seconds[-1] for record in history)
        if not self.stages:
            return
        if self.settings.schedule == "single":
            self._histories[(PAPER.key,)] = history
        elif not history[0].moves:
            widest = [record for record in history if record.band[1] == max(one.band[1] for one in history)]
            ends = {record.attempt: record for record in widest}.values()
            self._plan(Estimate.recorded(min(ends, key=lambda record: record.misfit), self.scan))
        else:
            if history[0].moves == (GIVEN.key,):
                self._plan(Estimate.recorded(history[0], self.scan))
            for record in history:
                self._histories.setdefault(record.moves, []).append(record)

    def belongs(self, history: list[StageHistory]) -> bool:
        """Whether `history` begins as this run would, or is one whose map can be gone on from."""
        if not self.stages:
            return True
        first, side = history[0], self.stages[0].basis.side * self.scan.units.wavelength
        mine = self.settings.schedule == "single" or first.moves == self._first.key
        return abs(first.lattice_side - side) < 1e-6 * side if mine else first.moves in ((), (GIVEN.key,))

    def iterate(self) -> Iterator[Progress]:
        """Yield after each iteration, and when a stage ends without one; `history` is then up to date."""
        if not self.stages:
            return
        require_memory(self.sizes, self.team)
        self._waves.room = max((one.total_bytes(1) for one in self.sizes), default=0.0)
        size = self.team.world.size
        spare = min(size, max(1, size * FEWEST_SLOW_TIMES // self.survey.slow_times))
        while not self.finished:
            yield from self._side_by_side(self._state().pending[:spare])

    def result(self, interruption: str = "") -> Result:
        """The best map so far, with its diagnostics. `interruption` says why, if it is not the last."""
        if self.line is None:
            return self._on_pixels(interruption)
        if self.stages:
            pixels = self._on_pixels(interruption)
            if self._needs_pixels or not self.finished or self.line.yields_to(pixels):
                return self.line.with_pixels(pixels)
        return replace(self.line.result, **self._provenance())

    def _provenance(self) -> dict[str, Any]:
        return {
            "settings": replace(self.settings, backend=self.team.device.name),
            "timings": {**self.team.clock.seconds, "total": self._seconds()},
            "versions": {**software_versions(), "ranks": str(self.team.world.size)},
        }

    def _on_pixels(self, interruption: str) -> Result:
        state, doubts, clock = self._state(), list(self._doubts), self.team.clock
        if self._too_big:
            doubts.append(f"the run ended early, with the best map so far, because {self._too_big}")
        elif state.pending:
            doubts.append(
                f"the run stopped early, after {sum(one.iterations for one in self.history)} iterations"
            )
        stages = [record for attempt in state.best.chain for record in self._histories[attempt.key]]
        with clock.phase("diagnostics"):
            ending = Ending(
                self.survey,
                self._runner(state.best, self._waves),
                self._runner(state.bodies, self._waves) if state.bodies else None,
                next(self._histories[one.key][-1] for one in state.best.chain[::-1] if not one.has_outlines),
                [self._histories[one.key][-1] for one in state.rivals],
                self._known,
                self.prepared.ground_error,
                self.prepared.findings.silent,
            )
            fields = outcome(ending, self.warnings, doubts, self.finished)
        result = Result(
            **fields,
            stages=stages,
            survey=self.survey,
            stop_reason=stages[-1].outcome if self.finished else interruption,
            **self._provenance(),
        )
        return self.prepared.noted_in(result)

    def _plan(self, given: Estimate | None) -> None:
        shared = self.survey, self.scan, self.settings
        single = self.settings.schedule == "single"
        self.planner: Planner = (
            PapersPlanner(*shared)
            if single
            else DefaultPlanner(*shared, given, self._known, self.line.rebar if self.line else ())
        )
        self._first = self.planner.state({}).pending[0]
        self.stages = self.planner.foreseen(self._first)
        self.sizes = [stage_size(stage, self.settings, self.team) for stage in self.stages]

    def _state(self) -> State:
        return self.planner.state(self._histories)

    def _side_by_side(self, attempts: tuple[Attempt, ...]) -> Iterator[Progress]:
        """Each on its own group of ranks, in step, until the first is over."""
        world = self.team.world
        if len(attempts) not in self._groups:
            number, group = world.split(len(attempts))
            self._groups[len(attempts)] = number, Waves(replace(self.team, world=group), self._known)
        number, waves = self._groups[len(attempts)]
        runner, lead, refusal = self._runner(attempts[number], waves), attempts[0], ""
        while self.planner.next_place(lead, self._histories.get(lead.key, [])) is not None:
            try:
                if not (runner.is_over or refusal):
                    runner.advance()
            except TooBig as error:
                if not self.history:
                    raise
                refusal = str(error)
            if len(attempts) > 1:
                told = world.allgather((runner.history, refusal) if waves.team.world.is_root else None)
                for attempt, (history, _) in zip(attempts, filter(None, told), strict=True):
                    if history and attempt != runner.attempt:
                        self._histories[attempt.key] = history
            self._too_big = world.broadcast(refusal) if len(attempts) > 1 else refusal
            yield self._progress(lead)
            if self._too_big:
                return

    def _runner(self, attempt: Attempt, waves: Waves) -> Runner:
        return Runner(attempt, self.planner, self._histories, self.settings, waves, self._seconds)

    def _seconds(self) -> float:
        return self._earlier_seconds + self.team.clock.elapsed

    def _progress(self, attempt: Attempt) -> Progress:
        if self.finished:
            attempt, fraction = self._state().best, 1.0
        elif attempt == self._first:
            work, last = [size.steps * size.grid[0] * size.grid[1] for size in self.sizes], self.history[-1]
            done = (
                len(work)
                * (last.place + 1 - 0.5**last.iterations * (not last.outcome))
                / self.planner.places(attempt)
            )
            fraction = FIRST_ATTEMPT * float(
                np.interp(done, range(len(work) + 1), np.cumsum([0, *work])) / sum(work)
            )
        else:
            fraction = 1 - (1 - FIRST_ATTEMPT) / len(self._histories)
        last = self._histories[attempt.key][-1]
        misfit = last.objectives[self.settings.objective][-1]
        return Progress(
            last.place + 1, self.planner.places(attempt), last.iterations, misfit, fraction, attempt.name
        )
