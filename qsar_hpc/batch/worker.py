"""One task of a batch, on one group of ranks."""

import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from qsar_hpc.batch.agenda import Ground, Report, Task
from qsar_hpc.batch.joining.line import join
from qsar_hpc.batch.joining.seams import Part
from qsar_hpc.batch.sources import Source
from qsar_hpc.batch.stretches import stretch_of, with_ground, with_slow_times
from qsar_hpc.errors import InputError, QsarError, TemporaryError, naming
from qsar_hpc.files.batch import STRETCHES
from qsar_hpc.files.inputs import is_survey, load_input
from qsar_hpc.files.output import Output, OutputDirectory
from qsar_hpc.files.result import load_result, save_result
from qsar_hpc.files.stamp import digest, stamp_of, write_stamp
from qsar_hpc.files.survey import load_slow_times, load_survey
from qsar_hpc.inversion.driver import Inversion
from qsar_hpc.jobs import checkpointed
from qsar_hpc.parallel.containment import contained
from qsar_hpc.parallel.queue import Tell
from qsar_hpc.parallel.team import Team
from qsar_hpc.parallel.world import World
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.outcome import Outcome
from qsar_hpc.results.plan import plan_line
from qsar_hpc.results.result import Result
from qsar_hpc.results.settings import Settings


@dataclass(frozen=True, eq=False)
class Batch:
    """What every rank knows of the job.

    flags: fields of `Settings`, which override a run description's own.
    longest: the most that a stretch's core may be, m; None leaves it to the line, and 0 cuts no line.
    alone: there is one survey, whose result goes into `out` itself.
    signals: gains a name when this rank is asked to stop.
    room: this rank's share of its node's memory, bytes, where other groups use that too.
    """

    sources: Mapping[str, Source]
    out: Path
    flags: Mapping[str, Any] = field(default_factory=dict)
    resume: bool = False
    longest: float | None = None
    ranks_per_survey: int | None = None
    start: Result | None = None
    alone: bool = False
    signals: Sequence[str] = ()
    room: float = math.inf

    def label(self, name: str) -> str:
        """What messages and results call a survey."""
        return source if isinstance(source := self.sources[name], str) else name

    def folder(self, task: Task) -> Path:
        own = self.out if self.alone else self.out / task.name
        return own / STRETCHES / (task.stretch.name + "_again" * bool(task.ground)) if task.stretch else own


def perform(batch: Batch, team: Team, group: World, task: Task, tell: Tell) -> Report:
    """Collective over `group`, a part of `team`. Whatever goes wrong is in the report."""
    try:
        if any(group.allgather(bool(batch.signals))):
            return Report(Outcome(name=task.name))
        if task.pieces:
            return contained(group, lambda world: world.on_root(partial(_join, batch, task)))
        return contained(group, lambda world: _invert(batch, team.narrowed(world), task, tell))
    except QsarError as error:
        return Report(Outcome(name=task.name, error=str(error)), temporary=isinstance(error, TemporaryError))


def _invert(batch: Batch, team: Team, task: Task, tell: Tell) -> Report:
    world, label = team.world, batch.label(task.name)
    survey, described = _load(batch, team, task)
    with naming(f"{label}: [inversion]"):
        settings = Settings.from_mapping({**described, **batch.flags})
    chosen = {name: value for name, value in asdict(settings).items() if name != "backend"}
    inputs = digest(_identity(batch, task, survey), chosen, batch.start and batch.start.permittivity)

    def earlier(directory: OutputDirectory) -> Report | None:
        stamp = stamp_of(directory, inputs) if batch.resume else ""
        return _report(task, load_result(directory.result), directory, stamp, survey, True) if stamp else None

    with closing(Output(batch.folder(task), world)) as output:
        if done := output.do(earlier):
            return done
        with naming(label):
            inversion = Inversion(survey, settings, team, batch.start)
            _require_room(inversion, batch.room)
            checkpointed.begin(inversion, output, batch.resume)
            checkpointed.iterate(inversion, output, batch.signals, lambda progress: tell(progress.fraction))
            if not inversion.finished:
                return Report(Outcome(name=task.name))
            result = replace(inversion.result(), source=label)
        if task.ground and result.layers:
            result = replace(result, layers=replace(result.layers, speed_source="the nearest stretch's"))
        return output.do(
            lambda there: _report(task, result, there, _store(task, result, there, inputs), survey)
        )


def _require_room(inversion: Inversion, room: float) -> None:
    """An inversion's own check counts all the memory that is free, which every group is about to take."""
    world = inversion.team.world
    needed = max((size.total_bytes(world.size) for size in inversion.sizes), default=0.0)
    if inversion.team.device.name == "cpu" and needed > (share := sum(world.allgather(room))):
        raise InputError(
            f"needs about {needed / 1e9:.3g} GB, and the share of its {world.size} rank(s) is "
            f"{share / 1e9:.3g} GB; raise --ranks-per-survey, or put fewer ranks on a node"
        )


def _load(batch: Batch, team: Team, task: Task) -> tuple[Survey, dict[str, object]]:
    source = batch.sources[task.name]
    if not (stretch := task.stretch):
        return (
            (source, {}) if isinstance(source, Survey) else load_input(source, team.world, team.device.name)
        )

    def read() -> Survey:
        rows = slice(*stretch.rows)
        run = with_slow_times(source, rows) if isinstance(source, Survey) else load_slow_times(source, rows)
        return (
            with_ground(stretch_of(run, stretch), *task.ground) if task.ground else stretch_of(run, stretch)
        )

    return team.world.on_root(read), {}


def _identity(batch: Batch, task: Task, survey: Survey) -> object:
    """What the result depends on. A simulated echo differs in its last digits between processors."""
    source = batch.sources[task.name]
    return replace(survey, truth=None) if isinstance(source, Survey) or is_survey(source) else _text(source)


def _text(source: str) -> bytes | str:
    return Path(source).read_bytes() if Path(source).is_file() else source


def _join(batch: Batch, task: Task) -> Report:
    source, label = batch.sources[task.name], batch.label(task.name)
    survey = source if isinstance(source, Survey) else load_survey(source)
    lost = [piece for piece in task.pieces if not piece.path]
    error = "\n".join(
        "from x = {:.2f} to {:.2f} m: ".format(*piece.stretch.core) + piece.error for piece in lost[:3]
    ) + f"\nand so for {len(lost) - 3} more stretches" * (len(lost) > 3)
    if len(lost) == len(task.pieces):
        raise QsarError(error)
    inputs = digest([piece.stamp for piece in task.pieces])
    directory = OutputDirectory(batch.folder(task), claimed=batch.alone)
    try:
        if stamp := (stamp_of(directory, inputs) if batch.resume else ""):
            report = _report(task, load_result(directory.result), directory, stamp, survey, True)
        else:
            parts = [Part(one.stretch, load_result(one.path)) for one in task.pieces if one.path]
            result = replace(join(survey, parts, [one.stretch for one in lost]), source=label)
            report = _report(task, result, directory, _store(task, result, directory, inputs), survey)
    finally:
        directory.release()
    return replace(report, outcome=replace(report.outcome, error=error))


def _store(task: Task, result: Result, directory: OutputDirectory, inputs: str) -> str:
    """Write all that a task leaves, and last of all its stamp."""
    if task.stretch:  # the joined result is the one whose earlier versions are kept
        save_result(result, directory.result)
    else:
        from qsar_hpc.figures.report import write_report  # a rank that only takes stretches never needs it

        directory.store(result)
        write_report(result, directory.path)
    return write_stamp(directory, inputs)


def _report(
    task: Task, result: Result, directory: OutputDirectory, stamp: str, survey: Survey, skipped: bool = False
) -> Report:
    outcome = Outcome(
        name=task.name,
        path=directory.result,
        verdict=result.verdict,
        bodies=result.bodies,
        warnings=result.warnings,
        explained=result.fit.explained if result.fit else None,
        seconds=result.timings["total"],
        cross_line=survey.notes.cross_line,
    )
    if task.stretch:
        return Report(outcome, stamp, _ground(survey, result), skipped=skipped)
    return Report(outcome, stamp, line=plan_line(task.name, result, survey.notes), skipped=skipped)


def _ground(survey: Survey, result: Result) -> Ground | None:
    unknown = np.flatnonzero(np.isnan(survey.background.permittivity))
    if not unknown.size or result.background_error is None:
        return None
    return result.survey.background.permittivity[unknown[0]], float(result.background_error[unknown[0]])
