"""A run that is stopped or killed goes on to the map of an unbroken one."""

import os
import random
import re
import shutil
import signal
import time
from dataclasses import replace

import h5py
import numpy as np
import pytest

from qsar_hpc import Sweep, load_result, save_result, save_survey
from qsar_hpc.console.progress import ProgressDisplay
from qsar_hpc.invert import main
from qsar_hpc.jobs import checkpointed
from tests.commands import jobs
from tests.commands.jobs import FLAGS, assert_same_as_unbroken, command, finish, read_until, run, started
from tests.scenes import lossy_survey, small_survey


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    path = tmp_path_factory.mktemp("restart") / "a survey.h5"
    save_survey(small_survey(jobs.SLOW_TIMES), path)
    return path


@pytest.fixture(scope="module")
def stopped(survey):
    """A job of two ranks, whose launcher got SIGUSR1 while they were loading libraries."""
    out = survey.parent / "stopped"
    with started(command(survey, out, ranks=2, python=("-X", "importtime"))) as job:
        read_until(job, r"\| +scipy$")
        job.send_signal(signal.SIGUSR1)
        said = "".join(line for line in job.stdout if "import time:" not in line)
        return out, job.wait(), said


@pytest.fixture
def out(stopped, tmp_path):
    """A copy of the stopped job's directory."""
    return shutil.copytree(stopped[0], tmp_path / "out")


@pytest.fixture
def invert(survey, out, capsys, monkeypatch):
    """The command in this process, with no pictures: its status and what it said."""
    monkeypatch.setattr("qsar_hpc.figures.report.write_report", lambda *_: "no page")

    def call(*flags, source=survey):
        status = main([str(source), "--out", str(out), *FLAGS, *flags])
        return status, "".join(capsys.readouterr())

    return call


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.glob("*.h5")}


def test_a_signal_during_start_up_still_ends_with_a_usable_result(stopped):
    out, status, said = stopped
    result = load_result(out / "result.h5")
    assert (status, result.stop_reason) == (75, "stopped by SIGUSR1")
    assert len(result.objective) == 2 and result.objective[1] < 0.9
    assert (out / "permittivity.png").is_file()
    assert said.count("with --resume to go on") == 1


def test_a_log_gets_plain_lines(stopped):
    said = stopped[2]
    assert re.search(r"\nattempt: layer stripping\nstage 1/\d+  iteration 1  misfit ", said)
    assert "%|" not in said and "\x1b" not in said


def test_resuming_on_other_numbers_of_ranks_ends_at_the_same_map(survey, out, invert):
    first = (out / "result.h5").read_bytes()
    terminate = "os.kill(os.getpid(), signal.SIGTERM)"
    status, said = run(command(survey, out, "--resume", ranks=3, fault=terminate, on=[2]))
    assert status == 75, said  # the signal reached the last rank alone
    assert said.count("resuming in stage 1 of 'layer stripping', after iteration 1") == 1
    assert load_result(out / "result.h5").stop_reason == "stopped by SIGTERM"

    status, said = invert("--resume")
    assert status == 0 and "resuming in stage" in said and "stage 1/" not in said.partition(", then")[0]
    assert_same_as_unbroken(out)
    assert (out / "result.1.h5").read_bytes() == first


def test_a_finished_run_is_not_run_again_and_no_result_is_lost(out, invert):
    invert("--resume")
    finished = (out / "result.h5").read_bytes()
    status, said = invert("--resume")
    assert status == 0 and "the run had finished" in said and "misfit" not in said
    assert_same_as_unbroken(out)
    assert (out / "result.2.h5").read_bytes() == finished

    assert invert("--iterations", "1")[0] == 0
    assert not (out / "checkpoint.1.h5").exists()  # the result held all that it did


def test_a_finished_checkpoint_whose_result_was_never_written_is_kept(out, invert):
    invert("--resume")
    (out / "result.1.h5").replace(out / "result.h5")
    checkpoint = (out / "checkpoint.h5").read_bytes()
    invert("--iterations", "1")
    assert (out / "checkpoint.1.h5").read_bytes() == checkpoint


def test_forgetting_resume_keeps_the_checkpoint(out, invert):
    checkpoint = (out / "checkpoint.h5").read_bytes()
    status, said = invert("--iterations", "1")
    assert status == 0 and "checkpoint.1.h5" in said
    assert (out / "checkpoint.1.h5").read_bytes() == checkpoint


@pytest.mark.parametrize(
    ("flags", "named"), [(("--objective", "fwi"), "objective was rom"), (("--spacing", "0.2"), "spacing")]
)
def test_other_settings_are_refused_by_name(out, invert, flags, named):
    before = contents(out)
    status, said = invert("--resume", *flags)
    assert status == 2 and named in said
    assert contents(out) == before


def test_another_survey_is_refused(out, invert, tmp_path):
    survey = small_survey(jobs.SLOW_TIMES)
    swapped = survey.sweep.spectrum[[1, 0, *range(2, jobs.SLOW_TIMES)]]
    save_survey(replace(survey, echo=Sweep(survey.sweep.frequency, swapped)), tmp_path / "other.h5")
    status, said = invert("--resume", source=tmp_path / "other.h5")
    assert status == 2 and "another survey: echo/spectrum differs" in said


def test_a_checkpoint_on_another_lattice_is_refused(out, invert):
    with h5py.File(out / "checkpoint.h5", "r+") as file:
        file["stages/1"].attrs["lattice_side"] *= 1.1
    status, said = invert("--resume")
    assert status == 2 and "other stages" in said


def test_a_truncated_checkpoint_is_refused(out, invert):
    os.truncate(out / "checkpoint.h5", 3000)
    status, said = invert("--resume")
    assert status == 2 and "checkpoint.h5: is damaged" in said and "without --resume" in said


def test_sigkill_at_random_moments_loses_nothing(survey, out, invert):
    earlier, moments, saved = (out / "result.h5").read_bytes(), random.Random(3), 2
    for ranks in (2, None, 2):
        with started(command(survey, out, "--resume", ranks=ranks, fault="pass")) as job:
            read_until(job, "misfit|had finished")
            time.sleep(moments.uniform(0, 0.1))
        with h5py.File(out / "checkpoint.h5") as file:
            now = sum(
                len(stage["seconds"]) + bool(stage.attrs["outcome"]) for stage in file["stages"].values()
            )
            finished = file.attrs["finished"]
        assert now > saved or finished
        saved = now
    assert invert("--resume")[0] == 0
    assert_same_as_unbroken(out)
    assert earlier in contents(out).values()


def test_sigkill_in_the_middle_of_a_write_leaves_the_last_checkpoint(survey, out, invert):
    (out / ".notes.partial").write_text("not ours")
    die = "os.fsync = lambda file: (os.ftruncate(file, 100), os.kill(os.getpid(), signal.SIGKILL))"
    assert run(command(survey, out, "--resume", fault=die))[0] == -signal.SIGKILL
    assert len(list(out.glob(".*.partial"))) == 2
    status, said = invert("--resume")
    assert status == 0 and "stage 1 of 'layer stripping', after iteration 2" in said
    assert_same_as_unbroken(out)
    assert [path.name for path in out.glob(".*.partial")] == [".notes.partial"]


def test_a_second_ctrl_c_stops_at_once_and_keeps_the_checkpoint(survey, tmp_path):
    with started(command(survey, tmp_path, fault=jobs.HOLD.format(str(tmp_path / "never")))) as job:
        read_until(job, "holding")
        job.send_signal(signal.SIGINT)
        read_until(job, "Ctrl-C again stops at once")
        job.send_signal(signal.SIGINT)
        assert finish(job) == (130, "interrupted\n")
    with h5py.File(tmp_path / "checkpoint.h5") as file:
        assert np.shape(file["stages/1/seconds"]) == (2,)


def test_slow_checkpoints_are_spaced_out_but_a_signal_and_the_end_get_theirs(out, invert, monkeypatch):
    written, said_so_far = [], []

    def save(*state, real=checkpointed.save_checkpoint):
        real(*state)
        written.append(state[-1])

    def update(self, progress):
        said_so_far.append(progress)
        if len(said_so_far) == 3:
            signal.raise_signal(signal.SIGUSR1)

    monkeypatch.setattr(checkpointed, "WORK_TO_A_WRITE", 1e9)
    monkeypatch.setattr(checkpointed, "save_checkpoint", save)
    monkeypatch.setattr(ProgressDisplay, "update", update)
    assert invert("--resume")[0] == 75 and written == [False, False] and len(said_so_far) == 4
    assert invert("--resume")[0] == 0 and written == [False, False, False, True]
    assert_same_as_unbroken(out)


def test_two_ranks_save_checkpoints_between_tries(tmp_path):
    save_survey(lossy_survey(7), tmp_path / "lossy.h5")
    status, said = run(command(tmp_path / "lossy.h5", tmp_path, "--tries", "1", ranks=2, fault="pass"))
    assert status == 0 and said.count("attempt: ") > 1, said
    assert load_result(tmp_path / "result.h5").conductivity is not None


def test_start_goes_on_from_an_earlier_map(out, invert, tmp_path):
    save_result(jobs.unbroken(), tmp_path / "earlier.h5")
    assert invert("--start", str(tmp_path / "earlier.h5"))[0] == 0
    assert load_result(out / "result.h5").objective[0] < 0.2 * jobs.unbroken().objective[0]
    status, said = invert("--start", str(tmp_path / "none.h5"))
    assert status == 2 and "none.h5: no such file" in said
