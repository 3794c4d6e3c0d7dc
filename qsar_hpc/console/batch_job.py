"""The course of `invert` for many surveys, or for one long line."""

import argparse
import sys
from contextlib import closing
from pathlib import Path

from qsar_hpc.batch.agenda import Agenda, Report, Task, Watcher
from qsar_hpc.batch.run import group_count, run, size_all
from qsar_hpc.batch.sources import Sizing, named
from qsar_hpc.batch.worker import Batch
from qsar_hpc.console.command import REFUSED, STOPPED_EARLY, UNAVAILABLE
from qsar_hpc.console.inversion_flags import given_flags
from qsar_hpc.console.outputs import findings, say, warn
from qsar_hpc.console.progress import ProgressDisplay
from qsar_hpc.figures.index import tally
from qsar_hpc.files.batch import INDEX
from qsar_hpc.files.result import load_result
from qsar_hpc.parallel.team import assemble
from qsar_hpc.parallel.world import World
from qsar_hpc.results.outcome import Outcome
from qsar_hpc.results.result import Result


def invert_many(
    arguments: argparse.Namespace,
    world: World,
    signals: list[str],
    start: Result | None,
    line: Sizing | None = None,
) -> int:
    """Run the command on every rank. `line` is the sizing of the one input, if that is a long line."""
    batch = Batch(
        named(arguments.inputs),
        Path(arguments.out),
        given_flags(arguments),
        arguments.resume,
        arguments.stretch,
        arguments.ranks_per_survey,
        start,
        line is not None,
        signals,
    )
    sizings = dict.fromkeys(batch.sources, line) if line else size_all(batch, world)
    errors = [one.error for one in sizings.values() if one.error]
    with closing(ProgressDisplay(world.is_root)) as display:
        agenda = Agenda(sizings, _watcher(display, batch, sizings), signals)
        say(world, _layout(sizings, group_count(batch, agenda, world.size), world.size))
        for error in errors:
            display.write(f"error: {error}", sys.stderr)
        if arguments.dry_run:
            say(world, *_listing(sizings, agenda))
            return REFUSED if errors else 0
        with assemble(world, arguments.backend or "auto") as team:
            say(world, *team.placement.log)
            reports = list(run(batch, agenda, team).values())
    return world.on_root(lambda: _conclude(batch, reports))


def _layout(sizings: dict[str, Sizing], groups: int, ranks: int) -> str:
    counts = [len(one.stretches) for one in sizings.values() if one.stretches]
    cut = f", {len(counts)} of them cut into {sum(counts)} stretches in all" * bool(counts)
    what = f"{len(sizings)} surveys{cut}" if len(sizings) > 1 else f"a line cut into {sum(counts)} stretches"
    return f"{what}; {groups} at a time, on {ranks} rank(s)"


def _listing(sizings: dict[str, Sizing], agenda: Agenda) -> list[str]:
    work = sum(one.cost for one in sizings.values())
    ranked = sorted((one for one in sizings.items() if not one[1].error), key=lambda one: -one[1].cost)
    return [
        "share of the work  stretches  survey",
        *(f"{one.cost / work:17.1%}  {len(one.stretches) or '':>9}  {name}" for name, one in ranked),
        f"ranks worth having: {agenda.groups(len(agenda.tasks))}, or a small multiple",
    ]


def _watcher(display: ProgressDisplay, batch: Batch, sizings: dict[str, Sizing]) -> Watcher:
    ended, count = set[str](), sum(not one.error for one in sizings.values())

    def advance(fraction: float) -> None:
        words = "inverting" if batch.alone else f"{len(ended)} of {count} surveys"
        display.advance(fraction, (words, f"{words}, at"))

    def end(task: Task, report: Report) -> None:
        outcome = report.outcome
        if task.stretch:
            return
        ended.add(task.name)
        if outcome.error:
            named_in_it = outcome.error.startswith(f"{batch.label(task.name)}:")
            display.write(
                f"error: {'' if named_in_it else f'{batch.label(task.name)}: '}{outcome.error}", sys.stderr
            )
        if outcome.path:
            when = "done earlier" if report.skipped else f"{outcome.seconds:.1f} s"
            display.write(f"{task.name}: {outcome.verdict}, {_bodies(outcome)} ({when})")

    return Watcher(advance, end)


def _bodies(outcome: Outcome) -> str:
    return {0: "no body", 1: "1 body"}.get(len(outcome.bodies), f"{len(outcome.bodies)} bodies")


def _conclude(batch: Batch, reports: list[Report]) -> int:
    outcomes = [report.outcome for report in reports]
    if not batch.alone:
        counts = (
            f"{n} {'with an error' if name == 'error' else name}" for name, n in tally(outcomes).items()
        )
        print(", ".join(counts), f"wrote {batch.out / INDEX}", sep="\n", flush=True)
    elif outcomes[0].path:
        warn(outcomes[0].warnings)
        print(*findings(load_result(outcomes[0].path)), sep="\n")
        print(
            f"wrote {outcomes[0].path}",
            f"wrote {outcomes[0].path.with_name('report.html')}",
            sep="\n",
            flush=True,
        )
    if any(outcome.unfinished for outcome in outcomes):
        print("run the same command with --resume to go on", flush=True)
        return STOPPED_EARLY
    if any(report.temporary for report in reports):
        return UNAVAILABLE
    return REFUSED if any(outcome.error for outcome in outcomes) else 0
