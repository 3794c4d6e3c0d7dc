"""An inversion from its first try to its last, one iteration at a time."""

from collections.abc import Iterator
from dataclasses import replace

from qsar_hpc.inversion.attempt import Runner
from qsar_hpc.inversion.budget import fits_in_memory, require_memory, stage_size
from qsar_hpc.inversion.clutter import with_clutter
from qsar_hpc.inversion.diagnostics import objective_warnings, survey_doubts
from qsar_hpc.inversion.outcome import outcome
from qsar_hpc.inversion.schedules.climbing import Climbing
from qsar_hpc.inversion.schedules.peeling import Peeling
from qsar_hpc.inversion.schedules.single import Single
from qsar_hpc.inversion.stage import Attempt, Schedule
from qsar_hpc.inversion.waves import Waves
from qsar_hpc.parallel.team import Team
from qsar_hpc.preparation.prepare import prepare_together
from qsar_hpc.radar.survey import Survey
from qsar_hpc.radar.usable import require_usable
from qsar_hpc.results.history import StageHistory
from qsar_hpc.results.progress import Progress
from qsar_hpc.results.result import Result, software_versions
from qsar_hpc.results.settings import Settings
from qsar_hpc.wave.scan import Scan

FEWEST_SLOW_TIMES = 3  # to a rank: with fewer, ranks are better spent on tries side by side
FIRST_TRY = 0.9  # of the work, as far as can be told beforehand


class Inversion:
    """Runs the same on every rank; every method is collective."""

    def __init__(self, survey: Survey, settings: Settings, team: Team) -> None:
        self.prepared = prepare_together(survey, team.world)
        survey = self.prepared.survey
        self.survey, self.team, self.scan = survey, team, Scan.of(survey)
        if settings.self_calibrate and settings.schedule != "single":
            self.scan = with_clutter(self.scan)
        require_usable(survey, self.scan.recording)
        self.settings = settings if self.scan.has_even_data else replace(settings, objective="fwi")
        schedule = Single if settings.schedule == "single" else Peeling if self.scan.is_ringed else Climbing
        self.schedule: Schedule = schedule(survey, self.scan, self.settings)
        self._first = self.schedule.standing({}).pending[0]
        self.stages = self._first.stages
        self.sizes = [stage_size(stage, self.settings, team) for stage in self.stages]
        self._doubts = [*self.prepared.findings.doubts, *survey_doubts(survey, self.scan, settings)]
        self.warnings = [*self._doubts, *objective_warnings(self.scan, settings)]
        self._histories: dict[str, list[StageHistory]] = {}
        self._earlier_seconds, self._waves = 0.0, Waves(team)
        self._groups = {1: (0, self._waves)}

    @property
    def history(self) -> list[StageHistory]:
        """The stages of every try so far."""
        return [record for records in self._histories.values() for record in records]

    @property
    def finished(self) -> bool:
        return not self._pending()

    def resume(self, history: list[StageHistory]) -> None:
        """Go on from where `history` ends."""
        for record in history:
            self._histories.setdefault(record.attempt, []).append(record)
        self._earlier_seconds = max(record.seconds[-1] for record in history)

    def belongs(self, history: list[StageHistory]) -> bool:
        """Whether `history` begins as this run would, or comes from a release that drew other maps."""
        mine = [record for record in history if record.attempt == self._first.name]
        sides = [stage.unknowns.basis.side * self.scan.units.wavelength for stage in self.stages]
        return len(mine) <= len(sides) and all(
            abs(record.lattice_side - side) < 1e-6 * side for record, side in zip(mine, sides, strict=False)
        )

    def iterate(self) -> Iterator[Progress]:
        """Yield after each iteration, and when a stage ends without one; `history` is then up to date."""
        require_memory(self.sizes, self.team)
        spare = max(1, self.team.world.size * FEWEST_SLOW_TIMES // self.survey.slow_times)
        while pending := self._pending():
            yield from self._side_by_side(pending[: min(spare, self.team.world.size)])

    def result(self, interruption: str = "") -> Result:
        """The best map so far, with its diagnostics. `interruption` says why, if it is not the last."""
        standing = self.schedule.standing(self._histories)
        chosen, doubts = standing.chosen, [*self._doubts, *standing.doubts]
        stages = [record for attempt in chosen for record in self._histories[attempt.name]]
        problem, point = self._runner(chosen[-1], self._waves).current()
        clock = self.team.clock
        if not self.finished:
            doubts.append(
                f"the run stopped early, after {sum(one.iterations for one in self.history)} iterations"
            )
        # A try from another's map has that one's name before its own.
        rivals = [
            one[-1] for name, one in self._histories.items() if one and name.split(",")[0] != chosen[0].name
        ]
        with clock.phase("diagnostics"):
            fields = outcome(
                self.survey,
                problem,
                point,
                stages,
                self.warnings,
                finished=self.finished,
                rivals=rivals,
                ground_error=self.prepared.ground_error,
                doubts=doubts,
                allowance=standing.allowance,
            )
        result = Result(
            **fields,
            survey=self.survey,
            settings=replace(self.settings, backend=self.team.device.name),
            stop_reason=stages[-1].outcome if self.finished else interruption,
            timings={**clock.seconds, "total": self._seconds()},
            versions={**software_versions(), "ranks": str(self.team.world.size)},
        )
        return self.prepared.noted_in(result)

    def _pending(self) -> tuple[Attempt, ...]:
        """The tries to make next. The run ends early if the next does not fit in memory."""
        pending = self.schedule.standing(self._histories).pending
        if pending and pending[0].name not in (self._first.name, *self._histories):
            size = stage_size(pending[0].stages[-1], self.settings, self.team)
            return pending if fits_in_memory(size, self.team) else ()
        return pending

    def _side_by_side(self, attempts: tuple[Attempt, ...]) -> Iterator[Progress]:
        """Each on its own group of ranks, in step, until the first is over."""
        world = self.team.world
        if len(attempts) not in self._groups:
            number, group = world.split(len(attempts))
            self._groups[len(attempts)] = number, Waves(replace(self.team, world=group))
        number, waves = self._groups[len(attempts)]
        runner, lead = self._runner(attempts[number], waves), attempts[0]
        while not lead.is_over(self._histories.get(lead.name, [])):
            if not runner.attempt.is_over(runner.history):
                runner.advance()
            if len(attempts) > 1:
                told = world.allgather(runner.history if waves.team.world.is_root else None)
                for attempt, history in zip(attempts, filter(None, told), strict=True):
                    self._histories[attempt.name] = runner.history if attempt is runner.attempt else history
            else:
                self._histories[lead.name] = runner.history
            yield self._progress(lead)

    def _runner(self, attempt: Attempt, waves: Waves) -> Runner:
        return Runner(attempt, self._histories.get(attempt.name, []), self.settings, waves, self._seconds)

    def _seconds(self) -> float:
        return self._earlier_seconds + self.team.clock.elapsed

    def _progress(self, attempt: Attempt) -> Progress:
        history, standing = self._histories[attempt.name], self.schedule.standing(self._histories)
        fraction = 1.0
        if (attempt is self._first or attempt.span) and standing.pending:
            start, end = attempt.span or (0, FIRST_TRY)
            sizes = self.sizes
            if attempt is not self._first:
                sizes = [stage_size(stage, self.settings, self.team) for stage in attempt.stages]
            work = [size.steps * size.grid[0] * size.grid[1] for size in sizes]
            done = (
                1 if r.outcome else r.iterations / s.iterations
                for r, s in zip(history, attempt.stages, strict=False)
            )
            worked = sum(w * share for w, share in zip(work, done, strict=False)) / sum(work)
            fraction = start + (end - start) * worked
        elif standing.pending:
            fraction -= (1 - FIRST_TRY) / len(self._histories)
        else:
            attempt = standing.chosen[-1]
            history = self._histories[attempt.name]
        misfit = history[-1].objectives[self.settings.objective][-1]
        return Progress(
            len(history), len(attempt.stages), history[-1].iterations, misfit, fraction, attempt.name
        )
