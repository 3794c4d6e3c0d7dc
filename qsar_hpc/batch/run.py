"""A batch from its list of surveys to its index."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psutil

from qsar_hpc.batch.agenda import Agenda, Report, Watcher
from qsar_hpc.batch.sources import Given, Sizing, named, require_options, size_up
from qsar_hpc.batch.worker import Batch, perform
from qsar_hpc.files.output import Output
from qsar_hpc.machine.memory import node_memory
from qsar_hpc.parallel.queue import work_through
from qsar_hpc.parallel.team import Team, assemble
from qsar_hpc.parallel.world import World
from qsar_hpc.results.outcome import Outcome
from qsar_hpc.results.settings import Settings

if TYPE_CHECKING:
    from mpi4py import MPI


def reconstruct_many(
    surveys: Mapping[str, Given] | Sequence[Given],
    out: str | os.PathLike[str],
    settings: Settings | Mapping[str, Any] | None = None,
    *,
    comm: "MPI.Intracomm | None" = None,
    resume: bool = False,
    ranks_per_survey: int | None = None,
    stretch: float | None = None,
    on_progress: Callable[[float], object] | None = None,
) -> dict[str, Outcome]:
    """Invert each survey into `out`/NAME, and write index.html and bodies.csv for all of them into `out`.

    surveys: each a `Survey` or a path; in a dict, by name. In a list, a file's name is its stem.
    comm: ranks, whose groups take the next survey as they come free. Each calls with the same arguments, and
        gets the same outcomes.
    resume: skip what an earlier call finished, and go on from the checkpoints of the rest.
    ranks_per_survey: the fewest in a group. By default the groups are as many as can be kept busy.
    stretch: the longest that a line may be before it is cut, m; 0 cuts none. By default it follows the depth.
    on_progress: called on rank 0, perhaps from another thread, with the share of the work that is done.
    A survey that cannot be inverted raises nothing: its outcome has an `error`.
    """
    chosen, world = Settings.of(settings), World(comm)
    flags = dict(settings) if isinstance(settings, Mapping) else asdict(chosen) if settings else {}
    batch = Batch(named(surveys), Path(out), flags, resume, stretch, ranks_per_survey)
    require_options(stretch, ranks_per_survey)
    watcher = Watcher(on_progress) if on_progress else Watcher()
    with assemble(world, chosen.backend) as team:
        reports = run(batch, Agenda(size_all(batch, world), watcher), team)
    return world.broadcast({name: report.outcome for name, report in reports.items()})


def size_all(batch: Batch, world: World) -> dict[str, Sizing]:
    """Each rank reads its share of the surveys. Collective."""
    sources = list(batch.sources.values())
    mine = [size_up(source, batch.longest) for source in sources[world.share(len(sources))]]
    return dict(zip(batch.sources, (one for share in world.allgather(mine) for one in share), strict=True))


def group_count(batch: Batch, agenda: Agenda, ranks: int) -> int:
    if batch.ranks_per_survey:
        return max(1, min(ranks // batch.ranks_per_survey, len(agenda.tasks)))
    return agenda.groups(ranks)


def run(batch: Batch, agenda: Agenda, team: Team) -> dict[str, Report]:
    """Do the tasks, and write the files that cover them all. Collective; rank 0 alone gets the reports."""
    world = team.world
    with closing(Output(batch.out, world)) as output:
        _, group = world.split(group_count(batch, agenda, world.size))
        if group.size < world.size:
            held = psutil.Process().memory_info().rss
            batch = replace(batch, room=node_memory() / len(world.node_ranks) + held)
        work_through(agenda, world, group, partial(perform, batch, team, group))
        reports = {
            name: replace(report, outcome=replace(report.outcome, source=batch.label(name)))
            for name, report in agenda.reports.items()
        }
        if not batch.alone:
            output.do(lambda directory: write_overview(list(reports.values()), directory.path))
    return reports if world.is_root else {}


def write_overview(reports: list[Report], out: Path) -> None:
    """The tables, the drawing and the page that cover all the surveys."""
    from qsar_hpc.figures.index import write_index  # rank 0 alone needs these
    from qsar_hpc.files.batch import write_tables
    from qsar_hpc.results.plan import plan_of

    outcomes = [report.outcome for report in reports]
    plan = plan_of([report.line for report in reports if report.line])
    write_index(outcomes, plan, write_tables(outcomes, plan, out), out)
