"""Run under mpirun. Every rank asserts, and only after the collective calls, so that none is stranded."""

from dataclasses import replace

import numpy as np
import pytest

from qsar_hpc import InputError, Settings, reconstruct
from qsar_hpc.optimise.normal_equations import _reduce_triangle
from qsar_hpc.parallel.world import World
from qsar_hpc.results.history import REFITTED
from tests.scenes import PAIR, SWEEP, exact_survey, hopeless_survey, lossy_survey, small_survey

pytestmark = pytest.mark.mpi(min_size=2)
AGREEMENT = 1e-3  # of the contrast, in every pixel: sums in float32 are taken in another order
QUICK = Settings(iterations=2, spacing=0.25, tries=1)
CASES = {
    "uneven shares": (lambda: small_survey(7), Settings()),
    "more ranks than slow times": (lambda: small_survey(1), QUICK),
    "one pulse": (lambda: small_survey(5), Settings(schedule="single", iterations=3)),
    "one pulse, iteratively": (
        lambda: small_survey(5),
        Settings(schedule="single", solver="iterative", iterations=2),
    ),
    "dense solve": (lambda: small_survey(5), replace(QUICK, solver="dense")),
    "carved": (lambda: exact_survey(PAIR, 7, SWEEP[SWEEP > 1.5e9]), QUICK),
    "a further try, on all ranks": (lambda: lossy_survey(10), QUICK),
    "receivers and loss": (
        lambda: exact_survey(PAIR, 2, np.array([1e9, 2e9]), 9, True),
        replace(QUICK, conductivity=True),
    ),
}


@pytest.fixture
def comm():
    from mpi4py import MPI

    return MPI.COMM_WORLD


def assert_same_maps(together, alone):
    contrast = np.abs(alone.permittivity - 1).max()
    assert contrast > 0.1
    assert [stage.attempt for stage in together.stages] == [stage.attempt for stage in alone.stages]
    # An outline's knots are a whole number, so rounding can move a refitted edge, but not a value by its bar.
    last = -2 if alone.stages[-1].attempt == REFITTED else -1
    assert np.abs(together.iterate(last, -1) - alone.iterate(last, -1)).max() < AGREEMENT * contrast
    assert together.verdict == alone.verdict
    for one, other in zip(together.bodies, alone.bodies, strict=True):
        allowed = np.fmax(other.permittivity_error / 3, AGREEMENT * contrast)
        assert one.permittivity == pytest.approx(other.permittivity, abs=allowed, nan_ok=True)
        assert one.permittivity_error == pytest.approx(other.permittivity_error, rel=0.2, nan_ok=True)
    np.testing.assert_allclose(together.reflectivity, alone.reflectivity, atol=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_several_ranks_give_the_map_of_one(comm, case):
    survey, settings = CASES[case][0](), CASES[case][1]
    together = reconstruct(survey, settings, comm=comm)
    assert_same_maps(together, World(comm).on_root(lambda: reconstruct(survey, settings)))


@pytest.mark.parametrize(("make", "tries"), [(lossy_survey, 1), (hopeless_survey, 3)])
def test_spare_ranks_make_tries_side_by_side_and_choose_as_one_rank_does(comm, make, tries):
    def run(ranks):
        steps = []
        return reconstruct(make(4), replace(QUICK, tries=tries), comm=ranks, on_progress=steps.append), steps

    (together, shared), (alone, in_turn) = run(comm), World(comm).on_root(lambda: run(None))
    assert_same_maps(together, alone)
    assert len(shared) < len(in_turn)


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


@pytest.mark.parametrize("size", [1, 2, 3, 10, 11])
def test_the_ranks_triangles_are_summed_in_half_the_bytes(comm, size):
    world, triangle = World(comm), np.triu(np.random.default_rng(0).normal(size=(size, size)))
    matrix = np.asfortranarray((world.rank + 1) * triangle, np.float32)
    with world.trace.recording() as events:
        _reduce_triangle(matrix, world)
    assert sum(getattr(event, "bytes", 0) for event in events) <= 4 * size * (size // 2 + 1)
    if world.is_root:
        np.testing.assert_allclose(np.triu(matrix), sum(range(world.size + 1)) * triangle, atol=1e-5)
