import errno
import fcntl
import subprocess
import sys
import threading

import pytest

from qsar_hpc import QsarError
from qsar_hpc.errors import TemporaryError
from qsar_hpc.files import output
from qsar_hpc.files.output import LOCK, OutputDirectory, require_free

POSIX_LOCK = "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'r+'), fcntl.LOCK_EX | fcntl.LOCK_NB)"


def is_locked(directory):
    """To another process, by the kind of lock that GPFS holds across nodes."""
    job = subprocess.run([sys.executable, "-c", POSIX_LOCK, directory / LOCK], capture_output=True)
    return b"BlockingIOError" in job.stderr or b"PermissionError" in job.stderr


def test_a_directory_is_held_by_a_posix_lock_until_it_is_released(tmp_path):
    held = OutputDirectory(tmp_path)
    assert is_locked(tmp_path)
    held.release()
    assert not is_locked(tmp_path)


def test_a_second_claim_by_the_same_process_is_refused_and_keeps_the_lock(tmp_path):
    held = OutputDirectory(tmp_path / "out")
    (tmp_path / "link").symlink_to("out")
    with pytest.raises(QsarError, match="in use by this process"):
        require_free(tmp_path / "link")
    assert is_locked(tmp_path / "out")
    held.release()


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_without_locks_a_job_runs_and_spares_anothers_writes(tmp_path, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, "no locks")

    partial = tmp_path / ".result.h5.0123abcd.partial"
    partial.touch()
    with monkeypatch.context() as patch:
        patch.setattr(fcntl, "lockf", refuse)
        OutputDirectory(tmp_path).release()
    assert partial.exists()
    OutputDirectory(tmp_path).release()
    assert not partial.exists()


HOLD = "import sys, qsar_hpc.files.output as o; held = o.OutputDirectory(sys.argv[1]); input('held\\n')"


def test_a_requeued_job_waits_for_its_own_old_lock_and_no_other(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.delenv("SLURM_RESTART_COUNT", raising=False)
    monkeypatch.setattr(output, "LOCK_WAIT", 0.05)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", HOLD, tmp_path], **pipes) as earlier:
        earlier.stdout.readline()
        for job, run, kind in (("7", "0", QsarError), ("8", "1", QsarError), ("7", "1", TemporaryError)):
            monkeypatch.setenv("SLURM_JOB_ID", job)
            monkeypatch.setenv("SLURM_RESTART_COUNT", run)
            with pytest.raises(QsarError, match=r"\(job 7, run 0\)") as caught:
                require_free(tmp_path)
            assert caught.type is kind
        monkeypatch.setattr(output, "LOCK_WAIT", 20)
        threading.Timer(0.1, earlier.communicate, ["\n"]).start()
        require_free(tmp_path)
    assert (tmp_path / LOCK).read_text().endswith("(job 7, run 1)")
