"""Reading a file in another process, since corrupt bytes can hang or crash the C code that parses them.

The process is started afresh, not forked, so it shares nothing with MPI, CUDA or the caller's threads. One
serves a run of files, and ends when it has been idle a while.
"""

import atexit
import faulthandler
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import psutil

from qsar_hpc.errors import InputError
from qsar_hpc.machine.memory import host_memory

Found = TypeVar("Found")

# Processor time is what is limited, so a slow disk or a busy node is never taken for a hang.
BASE_SECONDS = 3.0
BYTES_A_SECOND = 1e7
IDLE_SECONDS = 10
_POSIX = os.name == "posix"
# A process that has only gone idle, or was signalled with the job, says nothing against the file.
_BLAMELESS = (-signal.SIGALRM, -signal.SIGUSR1, -signal.SIGTERM, -signal.SIGINT) if _POSIX else ()

_lock = threading.Lock()
_reader: subprocess.Popen[bytes] | None = None
_serving = False


def read_apart(read: Callable[[Path], Found], path: str | os.PathLike[str]) -> Found:
    """What `read(path)` returns or raises, or an `InputError` if it hangs or crashes. `read` is pickled."""
    global _reader
    with _lock:
        crashes = 0
        while crashes < 2:  # the first may come of an earlier file
            if not (reader := _reader or _start()):
                break
            _reader = reader
            try:
                _send(reader.stdin, (read, Path(path).absolute()))
                found, error = pickle.load(reader.stdout)  # type: ignore[arg-type]
            except (OSError, EOFError, pickle.UnpicklingError):
                with suppress(subprocess.TimeoutExpired):
                    reader.wait(1)
                _stop()
                if _POSIX and reader.returncode == -signal.SIGPROF:
                    raise _corrupt("never finishes") from None
                crashes += reader.returncode not in _BLAMELESS
                continue
            except BaseException:
                _stop()
                raise
            if error:
                raise error
            return found
        else:
            raise _corrupt("crashes")
    return read(Path(path))  # no process can be started here, and a sound file must still be read


def allow_time(size: float) -> None:
    """Inside `read_apart`, start the limit afresh for a step that handles `size` bytes."""
    seconds = BASE_SECONDS + size / BYTES_A_SECOND
    if _serving and _POSIX:
        signal.setitimer(signal.ITIMER_PROF, seconds)
    elif _serving:
        faulthandler.dump_traceback_later(10 * seconds, exit=True)


def _corrupt(outcome: str) -> InputError:
    return InputError(f"is damaged: the library that reads it {outcome}. Copy it again, or save it again")


def _send(pipe: Any, message: object) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _start() -> subprocess.Popen[bytes] | None:
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "OPENBLAS_NUM_THREADS": "1",
        "MPI4PY_RC_INITIALIZE": "0",  # an h5py built for MPI must not join the job
    }
    if not sys.executable or getattr(sys, "frozen", False):
        return None
    try:
        reader = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
            start_new_session=True,
        )
    except OSError:
        return None
    if reader.stdout and reader.stdout.readline() == b"ready\n":
        return reader
    _end(reader)
    return None


def _end(reader: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), reader:
        reader.kill()


@atexit.register
def _stop() -> None:
    global _reader
    if _reader:
        _end(_reader)
    _reader = None


def _disown() -> None:
    """A forked copy of the caller must not share its pipes."""
    global _reader, _lock
    _reader, _lock = None, threading.Lock()


if _POSIX:
    os.register_at_fork(after_in_child=_disown)


def _serve() -> None:
    global _serving
    _serving = True
    requests, replies = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints is no reply
    replies.write(b"ready\n")
    replies.flush()
    while True:
        if _POSIX:
            signal.setitimer(signal.ITIMER_PROF, 0)
            signal.alarm(IDLE_SECONDS)
        requests.peek()
        if _POSIX:
            signal.alarm(0)
        read, path = pickle.load(requests)
        try:
            _limit_memory()
            allow_time(path.stat().st_size)
            reply: tuple[object, Exception | None] = read(path), None
        except Exception as error:
            reply = None, error
        _send(replies, reply)


def _limit_memory() -> None:
    """A corrupt length must fail to be allocated, not exhaust the node. A crash leaves no core file."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        most = psutil.Process().memory_info().vms + max(host_memory() // 2, 2**29)
        resource.setrlimit(resource.RLIMIT_AS, (most, resource.getrlimit(resource.RLIMIT_AS)[1]))
