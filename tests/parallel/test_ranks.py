"""Run under mpirun. Every rank asserts, and only after the collective calls, so that none is stranded."""

import numpy as np
import pytest

from qsar_hpc import InputError, Settings, reconstruct
from qsar_hpc.parallel.world import World
from tests.scenes import PAIR, SWEEP, exact_survey, small_survey

pytestmark = pytest.mark.mpi(min_size=2)
CASES = {
    "uneven shares": (lambda: small_survey(7), Settings()),
    "more ranks than slow times": (lambda: small_survey(1), Settings(iterations=2, disks=False)),
    "one pulse": (lambda: small_survey(5), Settings(schedule="single", iterations=3)),
    "iterative solve": (lambda: small_survey(5), Settings(solver="iterative", iterations=2, disks=False)),
    "disks": (lambda: exact_survey(PAIR, 7, SWEEP[SWEEP > 2e9]), Settings(iterations=2)),
    "disks, and an idle rank": (
        lambda: exact_survey(PAIR[:1], 2, SWEEP[SWEEP > 2e9]),
        Settings(iterations=1),
    ),
    "receivers and loss": (
        lambda: exact_survey(PAIR, 2, np.array([1e9, 2e9]), 9, True),
        Settings(conductivity=True, iterations=2),
    ),
}


@pytest.fixture
def comm():
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.mark.parametrize("case", CASES)
def test_several_ranks_give_the_map_of_one(comm, case):
    survey, settings = CASES[case][0](), CASES[case][1]
    together = reconstruct(survey, settings, comm=comm)
    alone = World(comm).on_root(lambda: reconstruct(survey, settings))
    contrast = np.abs(alone.permittivity - 1).max()
    assert contrast > 0.1
    assert np.abs(together.permittivity - alone.permittivity).max() < 1e-3 * contrast
    np.testing.assert_allclose(together.reflectivity, alone.reflectivity, atol=1e-9)


@pytest.mark.parametrize("count", [0, 1, 7, 31])
def test_the_shares_cover_each_slow_time_once(comm, count):
    world = World(comm)
    shares = world.allgather(list(range(count))[world.share(count)])
    assert [index for share in shares for index in share] == list(range(count))
    assert max(map(len, shares)) - min(map(len, shares)) <= 1


def test_a_refusal_on_the_last_rank_reaches_all(comm):
    def work():
        if comm.rank == comm.size - 1:
            raise InputError("only here")

    with pytest.raises(InputError, match="only here"):
        World(comm).together(work)
