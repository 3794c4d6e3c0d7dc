"""What is foreseen of a job's memory and time."""

import time

import pytest

from qsar_hpc import Settings, reconstruct
from qsar_hpc.inversion import budget
from qsar_hpc.inversion.driver import Inversion
from qsar_hpc.inversion.run_time import START, RunTime, foresee
from qsar_hpc.inversion.stages import builder, pixels
from qsar_hpc.parallel.team import assemble
from qsar_hpc.parallel.world import World
from tests.scenes import small_survey


def planned(survey, settings):
    with assemble(World(), "cpu") as team:
        return Inversion(survey, settings, team)


def test_a_run_that_runs_out_of_memory_keeps_its_map_and_says_so(monkeypatch):
    monkeypatch.setattr(pixels, "MOST_PIXELS", 100)
    monkeypatch.setattr(builder, "USUALLY_KEPT", 0.01)
    survey, settings = small_survey(12), Settings(backend="cpu", iterations=1, tries=1)
    with assemble(World(), "cpu", 1) as team:
        inversion = Inversion(survey, settings, team)
        needed = max(size.total_bytes(1) for size in inversion.sizes) - budget.INTERPRETER
        monkeypatch.setattr(budget, "node_memory", lambda: 1.01 * needed)
        assert list(inversion.iterate()) and inversion.finished
        result = inversion.result()
    assert result.verdict != "trusted" and result.permittivity.max() > 1.2
    assert any("ended early" in one and "too big for memory" in one for one in result.warnings)


@pytest.mark.parametrize(
    ("shared", "serial", "slow_times", "worth"), [(1, 10, 30, 2), (90, 10, 30, 10), (1e6, 1, 31, 31)]
)
def test_ranks_are_worth_having_while_they_are_busy_half_of_the_time(shared, serial, slow_times, worth):
    assert RunTime(shared, serial, slow_times).ranks_worth_having == worth


def test_the_time_foreseen_is_of_the_order_of_the_cpu_time_taken():
    survey, settings = small_survey(12), Settings(backend="cpu", tries=1)
    reconstruct(small_survey(2), Settings(backend="cpu", iterations=1, tries=1))  # compiles the kernels
    inversion, start = planned(survey, settings), time.process_time()
    reconstruct(survey, settings)
    foreseen = foresee(inversion.stages, inversion.sizes).seconds(1) - START
    assert 1 / 10 < (time.process_time() - start) / foreseen < 10  # machines differ
