"""The output directory: one job at a time, and no earlier work lost."""

import errno
import fcntl
import itertools
import os
import re
import socket
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from qsar_hpc.errors import QsarError, TemporaryError
from qsar_hpc.files.atomic import PARTIAL_PATTERN, write_atomically
from qsar_hpc.files.result import save_result
from qsar_hpc.parallel.world import World
from qsar_hpc.results.result import Result

T = TypeVar("T")
RESULT, CHECKPOINT, LOCK = "result.h5", "checkpoint.h5", ".lock"
LOCK_WAIT = 120.0  # s, for an earlier run of the same job. NFS gives up a lost client's locks after 90
# A process never conflicts with its own POSIX lock, and loses it on closing any descriptor of the file.
_held: set[str] = set()


def require_free(path: str | os.PathLike[str]) -> None:
    """Refuse a directory that another job holds or that cannot be written, without making it."""
    if os.path.lexists(path):
        OutputDirectory(path).release()


def _this_run() -> str:
    """SLURM's job, which keeps its number when it is requeued, and how often it has been."""
    job = os.environ.get("SLURM_JOB_ID")
    return f" (job {job}, run {os.environ.get('SLURM_RESTART_COUNT') or 0})" if job else ""


def _is_earlier_run(holder: str) -> bool:
    theirs, ours = (re.search(r"\(job (\w+), run (\d+)\)$", text) for text in (holder, _this_run()))
    return bool(theirs and ours and theirs[1] == ours[1] and int(theirs[2]) < int(ours[2]))


class OutputDirectory:
    """A directory held by this process until `release`. The system frees it however the process ends.

    claimed: another rank of this job holds it already, so this one takes no lock.
    """

    def __init__(self, path: str | os.PathLike[str], claimed: bool = False) -> None:
        self.path = Path(path)
        self.result, self.checkpoint = self.path / RESULT, self.path / CHECKPOINT
        self._key, self._claimed = os.path.realpath(path), claimed
        if claimed:
            return
        if self._key in _held:
            raise QsarError(f"{path}: is in use by this process; choose another --out")
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self.path / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise QsarError(
                f"{path}: cannot be used as a directory ({error.strerror}); choose another --out"
            ) from error
        _held.add(self._key)
        try:
            self._claim()
        except QsarError:
            self.release()
            raise

    def release(self) -> None:
        if not self._claimed:
            os.close(self._lock)
            _held.discard(self._key)

    def result_is_latest(self) -> bool:
        """Whether the result was written after the checkpoint, and so holds all that it does."""
        return self.result.is_file() and self.result.stat().st_mtime_ns >= self.checkpoint.stat().st_mtime_ns

    def store(self, result: Result) -> Path | None:
        """Write `result`. An earlier one is first given another name, which is returned."""
        kept = self.keep(self.result)
        try:
            save_result(result, self.result)
        except QsarError:
            if kept:
                kept.unlink()  # the earlier result still has its own name
            raise
        return kept

    def keep(self, path: Path) -> Path | None:
        """Give the file at `path`, if there is one, a second name, NAME.1.h5 or the next that is free."""
        if not path.is_file():
            return None
        names = (path.with_suffix(f".{number}{path.suffix}") for number in itertools.count(1))
        kept = next(name for name in names if not os.path.lexists(name))
        try:
            kept.hardlink_to(path)
        except OSError:  # not every file system has hard links
            write_atomically(kept, path.read_bytes())
        return kept

    def _take_lock(self) -> bool:
        """False if the file system has no locks; every write is still atomic."""
        deadline = time.monotonic() + LOCK_WAIT
        while True:
            try:
                # Not flock, which GPFS honours only within a node.
                fcntl.lockf(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return True
            except OSError as error:
                if error.errno not in (errno.EAGAIN, errno.EACCES):
                    return False
            holder = os.pread(self._lock, 200, 0).decode(errors="replace") or "another job"
            if not _is_earlier_run(holder):
                raise QsarError(f"{self.path}: is in use by {holder}; wait for it, or choose another --out")
            if time.monotonic() > deadline:
                raise TemporaryError(
                    f"{self.path}: is still locked by this job's earlier run, {holder}, whose node may be "
                    "lost; run it again once that lock has lapsed"
                )
            time.sleep(LOCK_WAIT / 100)

    def _claim(self) -> None:
        locked = self._take_lock()
        try:
            os.ftruncate(self._lock, 0)
            os.write(self._lock, f"process {os.getpid()} on {socket.gethostname()}{_this_run()}".encode())
            # Without a lock, they may be another job's writes in progress.
            for leftover in self.path.glob(PARTIAL_PATTERN) if locked else ():
                leftover.unlink()
        except OSError as error:
            raise QsarError(
                f"{self.path}: cannot be written ({error.strerror}); free some space or choose another --out"
            ) from error


class Output:
    """The output directory, which rank 0 alone holds. Every method is collective."""

    def __init__(self, path: str | os.PathLike[str], world: World) -> None:
        self._world = world
        self._held = world.together(lambda: [OutputDirectory(path)] if world.is_root else [])

    def do(self, work: Callable[[OutputDirectory], T]) -> T:
        """Run `work` on rank 0, and give its value, or its error, to every rank."""
        return self._world.on_root(lambda: work(self._held[0]))

    def close(self) -> None:
        for directory in self._held:
            directory.release()
