"""Many GPR lines in one job, and long ones: efficiency and memory."""

import heapq
import itertools
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import TypeVar

import numpy as np

from qsar_hpc.batch.agenda import Agenda, Report, Task, Watcher
from qsar_hpc.batch.run import write_overview
from qsar_hpc.batch.sources import Sizing, named, size_up
from qsar_hpc.batch.stretches import midpoints
from qsar_hpc.batch.worker import Batch, perform
from qsar_hpc.benchmarks.decks import deck, repeated
from qsar_hpc.benchmarks.options import Options, ratios, spread
from qsar_hpc.benchmarks.processes import Run, launcher, require_alone, run
from qsar_hpc.errors import QsarError, naming
from qsar_hpc.files.result import load_result
from qsar_hpc.files.survey import load_survey, save_survey
from qsar_hpc.files.tables import Row, Tables
from qsar_hpc.parallel.queue import NAP
from qsar_hpc.parallel.team import assemble
from qsar_hpc.radar.survey import Survey

T = TypeVar("T")
LINE_SPACING = 0.3  # m
COPIES = 8  # of each line's time, among the many that are modelled


def batch(options: Options) -> Tables:
    """Whole processes of `invert`, a core to a rank: eight lines, and one line eight times as long."""
    require_alone(options, "batch")
    line, count = _line(options), 2 if options.quick else 8
    counts, length = sorted({1, *(options.ranks or (2,))}), _length(line)
    speed, memory = list[Row](), list[Row]()
    with TemporaryDirectory() as scratch:

        def invert(paths: list[str], ranks: int) -> tuple[Run, Path]:
            out = Path(scratch, f"out {next(numbers)}")
            words = [sys.executable, "-m", "qsar_hpc.invert", *paths, "--out", str(out), "--backend", "cpu"]
            words += [word for name, value in _flags(options).items() for word in (f"--{name}", value)]
            return run(["env", "OMP_NUM_THREADS=1", *launcher(ranks), *words]), out

        numbers, many = itertools.count(), _parallel(line, count, Path(scratch))
        long = _long(line, count * length, Path(scratch))
        memory.append(_memory(length, *invert(many[:1], 1)))  # which also compiles the kernels
        for name, paths in (
            (f"{count} lines of {length:.1f} m", many),
            (f"a line of {count * length:.0f} m", long),
        ):
            runs: dict[int, list[tuple[Run, Path]]] = {ranks: [] for ranks in counts}
            for ranks in counts * options.repeats:  # in turns, so that a busy spell slows all alike
                runs[ranks].append(invert(paths, ranks))
            for ranks, turns in runs.items():
                seconds = [one.seconds for one, _ in turns]
                efficiency = ratios([one.seconds / ranks for one, _ in runs[1]], seconds)
                row: Row = {"job": name, "ranks": ranks, "seconds": median(seconds)}
                cpu = [one.cpu for one, _ in turns]
                row |= spread("efficiency", efficiency) | {"CPU seconds": median(cpu)}
                speed.append(row | {"by CPU time": median(ratios([one.cpu for one, _ in runs[1]], cpu))})
        memory.append(_memory(count * length, *runs[1][0]))
    for row in memory:
        row["memory, over the first's"] = float(row["GB"]) / float(memory[0]["GB"])
    return {"Batches: whole processes, as measured": speed, "A long line's memory, on one rank": memory}


def batch_model(options: Options) -> Tables:
    """64 lines, and a line of 100 m. One core does the tasks, and their CPU times are shared out again."""
    require_alone(options, "batch_model")
    line, rows = _line(options), list[Row]()
    count, length = (2, 2 * _length(line)) if options.quick else (8, 100.0)
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        many, long = _parallel(line, count, folder), _long(line, length, folder)
        _record(options, Batch(named(many[:1]), folder / "warm"))  # loading is start-up, and not modelled
        lines = _record(options, Batch(named(many), folder / "many"))
        records = {
            f"{count * COPIES} lines of {_length(line):.1f} m": _multiplied(lines, folder / "many"),
            f"a line of {length:.0f} m": _record(options, Batch(named(long), folder / "long", alone=True)),
        }
    for name, record in records.items():
        whole, shared = replay(record, 1)
        for ranks in sorted({1, *(options.ranks or (2, 8, 32))}):
            seconds, inverting = replay(record, ranks)
            row: Row = {"job": name, "tasks": len(record.tasks), "ranks": ranks, "seconds": seconds}
            row |= {"efficiency": whole / ranks / seconds, "of the inversions": shared / ranks / inverting}
            rows.append(row | {"seconds to read, join and index": seconds - inverting})
    return {"Batches: modelled from each task's CPU time, without start-up": rows}


@dataclass(frozen=True)
class Record:
    """A batch on one core: each task's report and CPU seconds, and those of reading and of the index."""

    sizings: dict[str, Sizing]
    tasks: dict[Task, tuple[Report, float]]
    reading: float
    indexing: float = 0.0


def replay(record: Record, ranks: int) -> tuple[float, float]:
    """The seconds of the whole batch on `ranks` cores, and of its inversions alone.

    The real agenda hands out the tasks. A group of several ranks is taken to be no faster than one.
    """
    agenda, order = Agenda(record.sizings, Watcher()), itertools.count()
    running, groups = list[tuple[float, int, Task]](), agenda.groups(ranks)
    now = inverted = 0.0
    while True:
        while len(running) < groups and (task := agenda.take()):
            heapq.heappush(running, (now + NAP * (ranks > 1) + record.tasks[task][1], next(order), task))
        if not running:
            break
        now, _, task = heapq.heappop(running)
        inverted = inverted if task.pieces else now
        agenda.finish(task, record.tasks[task][0])
    return record.reading / min(ranks, len(record.sizings)) + now + record.indexing, inverted


def _record(options: Options, job: Batch) -> Record:
    job = replace(job, flags=_flags(options))
    sizings, reading = _timed(lambda: {name: size_up(source, None) for name, source in job.sources.items()})
    agenda, tasks = Agenda(sizings, Watcher()), {}
    with assemble(options.world, "cpu", 1) as team:
        while task := agenda.take():
            tasks[task] = report, _ = _timed(partial(perform, job, team, team.world, task, lambda _: None))
            if report.outcome.error:
                raise QsarError(report.outcome.error)
            agenda.finish(task, report)
    return Record(sizings, tasks, reading)


def _multiplied(record: Record, out: Path) -> Record:
    """As if its lines lay side by side `COPIES` times. Their index is really written, and timed."""
    sizings, tasks = {}, {}
    for copy, (task, (report, seconds)) in itertools.product(range(COPIES), record.tasks.items()):
        name, line = f"{task.name}, {copy}", report.line
        if line:
            y = line.y + copy * len(record.tasks) * LINE_SPACING
            line = replace(line, y=y, picks=tuple(replace(pick, y=y) for pick in line.picks))
        sizings[name] = record.sizings[task.name]
        tasks[replace(task, name=name)] = (
            replace(report, outcome=replace(report.outcome, name=name), line=line),
            seconds,
        )
    _, indexing = _timed(partial(write_overview, [report for report, _ in tasks.values()], out))
    return Record(sizings, tasks, COPIES * record.reading, indexing)


def _timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def _line(options: Options) -> Survey:
    if not options.surveys:
        return deck(3 if options.quick else 14)[0]
    with naming(options.surveys[0]):
        line = load_survey(options.surveys[0])
        return repeated(line, _length(line))


def _flags(options: Options) -> dict[str, str]:
    """Pixels would only take up what the made-up deck's thin wires lack of real bars."""
    return {} if options.surveys else {"pixels": "never"}


def _length(line: Survey) -> float:
    return float(np.ptp(midpoints(line)) * line.slow_times / (line.slow_times - 1))


def _parallel(line: Survey, count: int, folder: Path) -> list[str]:
    """Each starts a trace further on, so that no two are the same work."""
    paths = [str(folder / f"line {number}.h5") for number in range(count)]
    for number, path in enumerate(paths):
        notes = replace(line.notes, cross_line=LINE_SPACING * number)
        save_survey(replace(repeated(line, _length(line), number), notes=notes), path)
    return paths


def _long(line: Survey, length: float, folder: Path) -> list[str]:
    save_survey(repeated(line, length), folder / "long.h5")
    return [str(folder / "long.h5")]


def _memory(length: float, process: Run, out: Path) -> Row:
    result = load_result(out / "result.h5")
    return {
        "line, m": length,
        "GB": process.peak / 1e9,
        "bars": sum(body.metal for body in result.bodies),
        "other bodies": sum(not body.metal for body in result.bodies),
        "ground's permittivity": result.survey.background.permittivity[:2][-1],
    }
