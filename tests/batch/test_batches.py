"""Real inversions, of the smallest surveys that show each thing."""

import signal

import numpy as np
import pytest

from qsar_hpc import invert, load_result, reconstruct_many, save_survey
from qsar_hpc.batch.agenda import Task
from qsar_hpc.batch.worker import Batch, perform
from qsar_hpc.benchmarks.decks import deck
from qsar_hpc.inversion.driver import Inversion
from qsar_hpc.parallel.team import assemble
from qsar_hpc.parallel.world import World
from tests.commands import jobs
from tests.commands.jobs import FLAGS, SETTINGS, assert_same_as_unbroken
from tests.scenes import small_survey, with_echo

SURVEY = small_survey(jobs.SLOW_TIMES)


@pytest.fixture
def paths(tmp_path):
    for name in "ab":
        save_survey(SURVEY, tmp_path / f"{name}.h5")
    return [str(tmp_path / f"{name}.h5") for name in "ab"]


def test_on_two_ranks_a_broken_survey_costs_only_itself(paths, tmp_path):
    (tmp_path / "broken.h5").write_bytes((tmp_path / "a.h5").read_bytes()[:3000])
    words = jobs.command(paths[0], tmp_path / "out", ranks=2)
    words[(place := words.index(paths[0])) : place] = [str(tmp_path / "broken.h5"), paths[1]]
    status, said = jobs.run(words)
    assert status == 2 and "2 at a time" in said and said.count("broken.h5: cannot be read") == 1, said
    for name in "ab":
        assert_same_as_unbroken(tmp_path / "out" / name)
    assert len((tmp_path / "out" / "bodies.csv").read_text().splitlines()) == 1 + 2 * len(
        jobs.unbroken().bodies
    )


def test_a_stopped_batch_resumes_and_skips_what_is_done(paths, tmp_path, capsys, monkeypatch):
    out, real, begun = tmp_path / "out", Inversion.iterate, []

    def iterate(self):
        begun.append(self)
        if len(begun) == 2:
            signal.raise_signal(signal.SIGUSR1)
        return real(self)

    monkeypatch.setattr(Inversion, "iterate", iterate)
    words = [*paths, "--out", str(out), "--resume", *FLAGS]
    assert invert.main(words) == 75 and "The job stopped first" in (out / "index.html").read_text("utf-8")
    first = (out / "a" / "result.h5").read_bytes()
    assert invert.main(words) == 0 and len(begun) == 3 and "(done earlier)" in capsys.readouterr().out
    assert (out / "a" / "result.h5").read_bytes() == first
    assert_same_as_unbroken(out / "b")

    save_survey(with_echo(SURVEY, 1.1 * SURVEY.echo.spectrum), paths[0])
    assert invert.main(words) == 2 and "was made from another survey" in capsys.readouterr().err


def test_from_python_a_crash_is_one_outcomes_error(tmp_path, monkeypatch, capsys):
    real, shares = Inversion.iterate, []
    monkeypatch.setattr(
        Inversion, "iterate", lambda self: 1 / 0 if self.survey.slow_times == 9 else real(self)
    )
    outcomes = reconstruct_many(
        {"odd": small_survey(9), "good": SURVEY}, tmp_path, SETTINGS, on_progress=shares.append
    )
    assert "ZeroDivisionError" in outcomes["odd"].error and outcomes["odd"].path is None
    assert len(outcomes["good"].bodies) == len(load_result(outcomes["good"].path).bodies) > 0
    assert_same_as_unbroken(tmp_path / "good")
    assert shares[-1] == pytest.approx(1) and capsys.readouterr() == ("", "")


def test_a_line_in_stretches_gives_each_bar_once(tmp_path, capsys):
    line, centres = deck(7)
    save_survey(line, tmp_path / "line.h5")
    words = [
        str(tmp_path / "line.h5"),
        "--out",
        str(tmp_path / "out"),
        "--stretch",
        "0.8",
        "--resume",
        "--pixels",
        "never",
    ]
    assert invert.main(words) == 0
    result = load_result(tmp_path / "out" / "result.h5")
    assert result.stop_reason == "joined from 2 stretches" and all(body.metal for body in result.bodies)
    np.testing.assert_allclose([body.centre for body in result.bodies], centres, atol=0.008)
    assert invert.main(words) == 0 and "(done earlier)" in capsys.readouterr().out


def test_a_survey_too_big_for_its_groups_share_of_memory_is_refused_with_the_fix(tmp_path):
    with assemble(World(), "cpu") as team:
        report = perform(Batch({"a": SURVEY}, tmp_path, room=1e8), team, team.world, Task("a"), print)
    assert "raise --ranks-per-survey" in report.outcome.error


@pytest.mark.parametrize("flags", [("--stretch", "-1"), ("--stretch", "nan"), ("--ranks-per-survey", "0")])
def test_a_bad_option_is_refused_before_anything_is_written(paths, tmp_path, flags):
    assert invert.main([*paths, "--out", str(tmp_path / "out"), *flags]) == 2
    assert not (tmp_path / "out").exists()


def test_a_dry_run_lists_the_work_and_writes_nothing(paths, tmp_path, capsys):
    assert invert.main([*paths, "--out", str(tmp_path / "out"), "--dry-run"]) == 0
    assert capsys.readouterr().out.count("50.0%") == 2 and not (tmp_path / "out").exists()
