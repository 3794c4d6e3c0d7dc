"""Whatever goes wrong round a run, it ends with one message, and what was written before is intact."""

import fcntl
import os
import pty
import re
import struct
import subprocess
import termios
from contextlib import contextmanager, suppress

import pytest

from qsar_hpc import load_result, save_survey
from qsar_hpc.invert import main
from tests.commands import jobs
from tests.commands.jobs import assert_same_as_unbroken, command, read_until, run, started
from tests.scenes import small_survey

COLUMNS = 72


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    path = tmp_path_factory.mktemp("faults") / "survey.h5"
    save_survey(small_survey(jobs.SLOW_TIMES), path)
    return path


@contextmanager
def on_terminal(words):
    """A job in the foreground of a terminal of its own, and that terminal's other end."""
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, COLUMNS, 0, 0))
    ends = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    with (
        open(screen, "r+b", buffering=0) as keyboard_and_screen,
        started(
            words, **ends, start_new_session=True, preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY)
        ) as job,
    ):
        os.close(terminal)
        yield job, keyboard_and_screen


def read_screen(screen, until=None):
    shown = b""
    with suppress(OSError):  # the terminal's end of file
        while not (until and until in shown) and (more := screen.read(4096)):
            shown += more
    return shown


def test_a_dying_rank_ends_the_job_and_leaves_the_checkpoint(survey, tmp_path):
    status, _ = run(command(survey, tmp_path, ranks=2, fault="os.kill(os.getpid(), signal.SIGKILL)", on=[1]))
    assert status not in (0, 75)
    assert (tmp_path / "checkpoint.h5").is_file() and not (tmp_path / "result.h5").exists()


def test_a_refusal_on_one_rank_ends_all_with_its_message(survey, tmp_path):
    status, said = run(command(survey, tmp_path, ranks=2, fault="raise QsarError('no GPU here')", on=[1]))
    assert status == 2 and "Traceback" not in said
    assert re.findall("^error.*", said, re.MULTILINE) == ["error on rank 1: no GPU here"]


def test_a_crash_on_some_ranks_ends_all_with_one_traceback(survey, tmp_path):
    status, said = run(command(survey, tmp_path, ranks=3, fault="1 / 0", on=[0, 2]))
    assert status == 1 and "error on rank 0: failed unexpectedly" in said
    assert said.count("Traceback") == said.count("ZeroDivisionError") == 1


def test_a_failure_on_every_rank_is_told_once(survey, tmp_path):
    status, said = run(command(survey, tmp_path, ranks=2, fault="raise MemoryError", on=[0, 1]))
    assert status == 1 and said.count("ran out of memory") == 1 and "Abort" not in said


def test_a_checkpoint_that_cannot_be_written_leaves_the_one_before(survey, tmp_path):
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    status, said = run(command(survey, tmp_path, ranks=2, fault=limit))
    assert status == 2 and said.count("checkpoint.h5: cannot be written") == 1 and "Traceback" not in said
    assert sorted(path.name for path in tmp_path.iterdir()) == [".lock", "checkpoint.h5"]


def test_a_full_disk_spares_the_earlier_result_and_the_checkpoint(survey, tmp_path):
    disk, copy = tmp_path / "disk", tmp_path / "copy"
    disk.mkdir()
    # Room for checkpoints but not for a result. The log is on the same disk.
    script = """
        disk=$1 copy=$2; shift 2
        mount -t tmpfs -o size=160k none "$disk" || exit 99
        echo earlier > "$disk/result.h5"
        "$@" > "$disk/log"; status=$?
        cp -a "$disk" "$copy"; exit $status
    """
    private = ["unshare", "--map-root-user", "--mount"]
    if subprocess.run(["sh", "-c", '"$@" true', "sh", *private], capture_output=True).returncode:
        pytest.skip("needs a private mount namespace")
    status, said = run([*private, "sh", "-c", script, "sh", str(disk), str(copy), *command(survey, disk)])
    if status == 99:
        pytest.skip("needs leave to mount a tmpfs")
    assert status == 2 and "result.h5: cannot be written (No space left" in said
    assert sorted(path.name for path in copy.iterdir()) == [".lock", "checkpoint.h5", "log", "result.h5"]
    assert (copy / "result.h5").read_text() == "earlier\n"

    assert main([str(survey), "--out", str(copy), *jobs.FLAGS, "--resume"]) == 0
    assert_same_as_unbroken(copy)


def test_a_second_job_in_one_directory_is_refused_and_a_closed_pipe_stops_nothing(survey, tmp_path, capsys):
    out, go = tmp_path / "out", tmp_path / "go"
    with started(command(survey, out, fault=jobs.HOLD.format(str(go)))) as job:
        read_until(job, "holding")
        # With no INPUT, too: it is refused before the simulation, and so before the table of stages.
        assert main(["--out", str(out)]) == 2
        said = capsys.readouterr()
        assert f"is in use by process {job.pid}" in said.err and not said.out
        job.stdout.close()
        go.touch()
        assert job.wait(jobs.PATIENCE) == 0
    assert_same_as_unbroken(out)


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_terminal_gets_a_bar_that_fits_and_ctrl_c_stops_in_good_order(survey, tmp_path, ranks):
    go = tmp_path / "go"
    with on_terminal(command(survey, tmp_path, ranks=ranks, fault=jobs.HOLD.format(str(go)))) as (
        job,
        screen,
    ):
        shown = read_screen(screen, b"holding")
        screen.write(b"\x03")
        shown += read_screen(screen, b"stopping when")
        go.touch()
        shown = (shown + read_screen(screen)).decode()
        assert job.wait(jobs.PATIENCE) == 75, shown
    bars = re.findall(r"\r( *\d+%\|[^\r\n]*misfit \S+e[-+]\d+[ \w:]*?)(?:holding|\r)", shown)
    assert bars and "time left" in bars[-1]
    assert max(map(len, bars)) < COLUMNS
    assert load_result(tmp_path / "result.h5").stop_reason == "stopped by SIGINT"
