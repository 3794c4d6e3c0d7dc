import sys

import pytest

from qsar_hpc import InputError
from qsar_hpc.parallel.heartbeat import VARIABLE, name_ranks, silence_limit
from tests.commands import jobs

JOB = """
import os, signal, time
from qsar_hpc.console.command import new_parser, run_command

def work(_, world):
    if world.rank == {rank}:
        {fault}
    world.wait()

raise SystemExit(run_command(new_parser("", "", ""), work))
"""


def run(rank, fault):
    script = JOB.format(rank=rank, fault=fault)
    return jobs.run(["env", f"{VARIABLE}=1", *jobs.mpirun(2), sys.executable, "-c", script])


@pytest.mark.parametrize("rank", [0, 1])
def test_a_frozen_rank_is_named_and_ends_the_job(rank):
    status, said = run(rank, "os.kill(os.getpid(), signal.SIGSTOP)")
    assert status == 69
    assert f"warning: no answer from rank {rank} on " in said
    assert f"error on rank {1 - rank}: no answer from rank {rank} on " in said and VARIABLE in said


def test_a_rank_that_is_busy_for_longer_than_the_limit_is_waited_for():
    status, said = run(1, "time.sleep(1.6)")
    assert status == 0 and "error" not in said


def test_many_silent_ranks_are_named_by_their_nodes():
    hosts = tuple(f"n{rank // 4}" for rank in range(64))
    assert name_ranks([4, 5, 6, 7, 9], hosts) == "ranks 4-7 on n1, and rank 9 on n2"
    assert name_ranks(list(range(64)), hosts).endswith("ranks 12-15 on n3, and those on 12 more nodes")


@pytest.mark.parametrize("text", ["10m", "-1", "nan"])
def test_a_limit_that_is_no_count_of_seconds_is_refused(text):
    with pytest.raises(InputError, match=VARIABLE):
        silence_limit({VARIABLE: text})
