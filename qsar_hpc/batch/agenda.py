"""Which task of a batch comes next, and what follows from each that ends. It touches no file and no rank."""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from qsar_hpc.batch.sources import Sizing
from qsar_hpc.batch.stretches import Stretch
from qsar_hpc.results.outcome import Outcome
from qsar_hpc.results.plan import PlanLine

GUESSED = 0.3  # the relative error from which a ground's permittivity is no measurement

Ground = tuple[float, float]  # a permittivity and its error


@dataclass(frozen=True)
class Piece:
    """A stretch that has been tried: its result's `path` and `stamp`, or else its `error`."""

    stretch: Stretch
    path: Path | None
    stamp: str
    error: str


@dataclass(frozen=True)
class Task:
    """A whole survey; a `stretch` of it, perhaps with another's `ground`; or the joining of its `pieces`."""

    name: str
    cost: float = 0.0
    stretch: Stretch | None = None
    ground: Ground | None = None
    pieces: tuple[Piece, ...] = ()


@dataclass(frozen=True)
class Report:
    """A task's end.

    stamp: a digest of its result. ground: as estimated, if the survey left it open.
    line: for plan views. skipped: an earlier job had done it. temporary: another job may not meet its error.
    """

    outcome: Outcome
    stamp: str = ""
    ground: Ground | None = None
    line: PlanLine | None = None
    skipped: bool = False
    temporary: bool = False


@dataclass
class Watcher:
    """Told on rank 0 of the share of the work that is done, and of each task's end."""

    advance: Callable[[float], object] = lambda fraction: None
    ended: Callable[[Task, Report], object] = lambda task, report: None


@dataclass
class _Line:
    sizing: Sizing
    waiting: int = 0
    reports: dict[Stretch, Report] = field(default_factory=dict)
    lent: bool = False


class Agenda:
    """The longest task goes first, but a line is joined as soon as it can be.

    A stretch whose echoes cannot tell the wave speed is run again with that of the nearest one that can.
    Where a depth is known, its stretch runs first and gives all the others their speed.
    signals: once this holds a name, no further task starts.
    """

    def __init__(self, sizings: dict[str, Sizing], watcher: Watcher, signals: Sequence[str] = ()) -> None:
        self.reports = {name: Report(Outcome(name=name, error=one.error)) for name, one in sizings.items()}
        self._watcher, self._signals, self._stopped = watcher, signals, False
        self._heap, self._order = list[tuple[float, int, Task]](), itertools.count()
        self._lines = {name: _Line(sizing) for name, sizing in sizings.items() if sizing.stretches}
        self._fractions, self._done = dict[Task, float](), 0.0
        self.tasks = [task for name, one in sizings.items() if not one.error for task in _tasks(name, one)]
        self._work = sum(task.cost for task in self.tasks)
        for task in self.tasks:
            core_x = sizings[task.name].core_x
            if not task.stretch or core_x is None or task.stretch.holds(core_x):
                self._add(task)

    def groups(self, ranks: int) -> int:
        """As many as can be kept busy for about as long as the longest task takes."""
        longest = max((task.cost for task in self.tasks), default=0.0)
        return min(ranks, len(self.tasks), math.ceil(self._work / longest - 1e-9)) if longest else 1

    def take(self) -> Task | None:
        return heapq.heappop(self._heap)[-1] if self._heap and not (self._stopped or self._signals) else None

    def hear(self, task: Task, fraction: float) -> None:
        self._fractions[task] = fraction
        self._advance()

    def finish(self, task: Task, report: Report) -> None:
        self._fractions.pop(task, None)
        if report.outcome.unfinished:
            self._stopped = True
            return
        if report.skipped:  # so that the time left is judged by real work alone
            self._work -= task.cost
        else:
            self._done += task.cost
        self._watcher.ended(task, report)
        if task.stretch:
            self._follow(task.name, task.stretch, report)
        else:
            self.reports[task.name] = report
        self._advance()

    def _follow(self, name: str, stretch: Stretch, report: Report) -> None:
        line = self._lines[name]
        if report.outcome.path or stretch not in line.reports:  # a second run that fails leaves the first
            line.reports[stretch] = report
        line.waiting -= 1
        if line.waiting:
            return
        grounds = {one: r.ground for one, r in line.reports.items() if r.ground and _measured(r.ground)}
        for task in () if line.lent else _tasks(name, line.sizing):
            assert task.stretch
            earlier = line.reports.get(task.stretch)
            if earlier is None or (grounds and earlier.ground and task.stretch not in grounds):
                self._work += task.cost if earlier else 0
                self._add(replace(task, ground=_nearest(grounds, task.stretch)))
        # Only if the known depth gave no speed are the stretches that follow it left to find their own.
        line.lent = bool(grounds)
        if not line.waiting:
            ends = ((one, line.reports[one]) for one in line.sizing.stretches)
            pieces = (Piece(one, end.outcome.path, end.stamp, end.outcome.error) for one, end in ends)
            self._add(Task(name, pieces=tuple(pieces)))

    def _add(self, task: Task) -> None:
        heapq.heappush(self._heap, (-math.inf if task.pieces else -task.cost, next(self._order), task))
        if task.stretch:
            self._lines[task.name].waiting += 1

    def _advance(self) -> None:
        begun = sum(task.cost * fraction for task, fraction in self._fractions.items())
        if self._done + begun > 0:
            self._watcher.advance(min((self._done + begun) / self._work, 1.0))


def _tasks(name: str, sizing: Sizing) -> list[Task]:
    if not (stretches := sizing.stretches):
        return [Task(name, sizing.cost)]
    length = stretches[-1].span[1] - stretches[0].span[0]
    return [Task(name, sizing.cost * (one.span[1] - one.span[0]) / length, one) for one in stretches]


def _measured(ground: Ground) -> bool:
    return ground[1] < GUESSED * ground[0]


def _nearest(grounds: dict[Stretch, Ground], stretch: Stretch) -> Ground | None:
    order = sorted(grounds, key=lambda one: (abs(sum(one.core) - sum(stretch.core)), one.core))
    return grounds[order[0]] if order else None
