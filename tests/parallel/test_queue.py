"""Run under mpirun. Every rank asserts, and only after the collective calls, so that none is stranded."""

import time

import pytest

from qsar_hpc import load_result, reconstruct_many
from qsar_hpc.errors import InputError, QsarError
from qsar_hpc.parallel import world as module
from qsar_hpc.parallel.containment import contained
from qsar_hpc.parallel.queue import work_through
from qsar_hpc.parallel.world import World
from tests.commands import jobs
from tests.scenes import small_survey

pytestmark = pytest.mark.mpi(min_size=2)


@pytest.fixture
def world(monkeypatch):
    from mpi4py import MPI

    monkeypatch.setattr(module, "CHECK_SECONDS", 0.02)
    return World(MPI.COMM_WORLD)


class Listed:
    """Tasks in order. The end of one may add those that `follow` it."""

    def __init__(self, tasks, follow=None):
        self.left, self.follow, self.reports, self.heard = list(tasks), follow or {}, {}, set()

    def take(self):
        return self.left.pop(0) if self.left else None

    def hear(self, task, fraction):
        self.heard.add((task, fraction))

    def finish(self, task, report):
        assert task not in self.reports
        self.reports[task] = report
        self.left += self.follow.get(task, [])


@pytest.mark.parametrize("groups", [1, 2, 3])
@pytest.mark.parametrize("threads", [True, False])
def test_every_task_is_done_once_by_a_whole_group(world, monkeypatch, groups, threads):
    if not threads:
        monkeypatch.setattr("mpi4py.MPI.Query_thread", lambda: 0)
    _, group = world.split(min(groups, world.size))
    agenda = Listed([0], follow={0: [1, 2, 3, 4], 4: [5]})

    def perform(task, tell):
        tell(0.5)
        return group.allgather(task), group.size, bytes(10**6)

    work_through(agenda, world, group, perform)
    reports, heard = world.broadcast((agenda.reports, agenda.heard))
    assert sorted(reports) == list(range(6)) and heard == {(task, 0.5) for task in range(6)}
    assert all(said == [task] * size for task, (said, size, _) in reports.items())


def test_others_get_task_after_task_while_rank_0_is_busy(world):
    agenda = Listed(range(12))

    def perform(task, tell):
        deadline = time.monotonic() + 60
        while world.is_root and len(agenda.reports) < 11 and time.monotonic() < deadline:
            time.sleep(0.01)
        return world.rank

    work_through(agenda, world, world.split(world.size)[1], perform)
    reports = world.broadcast(agenda.reports)
    assert [task for task, rank in reports.items() if rank == 0] == [0]


@pytest.mark.parametrize("failing", [0, 1])
def test_a_crash_on_one_rank_ends_its_work_on_all_and_the_next_work_runs(world, failing):
    def crash(copy):
        _, part = copy.split(1)
        return 1 / 0 if part.rank == failing else part.allgather("never")

    with pytest.raises(QsarError, match="ZeroDivisionError"):
        contained(world, crash)
    assert contained(world, lambda copy: copy.allgather(copy.rank)) == list(range(world.size))


def test_a_refusal_keeps_its_kind_and_its_words(world):
    def refuse():
        raise InputError("no echo")

    with pytest.raises(InputError, match=r"^no echo$"):
        contained(world, lambda copy: copy.on_root(refuse))


def test_the_communicators_of_finished_work_are_freed(world):
    made = contained(world, lambda copy: [copy.comm, copy.split(1)[1].comm])
    assert not any(made)


def test_a_batch_on_unequal_groups_gives_every_rank_the_outcomes_of_one(world, tmp_path):
    out, survey = world.broadcast(tmp_path), small_survey(jobs.SLOW_TIMES)
    surveys = {"a": survey, "missing": out / "none.h5", "b": survey}
    outcomes = reconstruct_many(surveys, out, jobs.SETTINGS, comm=world.comm)
    assert [bool(one.error) for one in outcomes.values()] == [False, True, False]
    assert sum(int(load_result(outcomes[name].path).versions["ranks"]) for name in "ab") == world.size
    for name in "ab":
        jobs.assert_same_as_unbroken(out / name)
