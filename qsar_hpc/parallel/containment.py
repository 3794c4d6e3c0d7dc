"""Collective work whose failure on any rank ends that work alone, and not the job."""

import traceback
from collections.abc import Callable
from typing import Any, TypeVar

from qsar_hpc.errors import QsarError
from qsar_hpc.parallel.waiting import SHARED_CORE
from qsar_hpc.parallel.world import Scope, World

T = TypeVar("T")
_unfinished: list[Scope] = []  # MPI may yet write into the buffers of their collectives


class _Abandoned(BaseException):
    """Another rank has failed, and will never join the collective that this one waits in."""


def contained(world: World, work: Callable[[World], T]) -> T:
    """Run `work` on a copy of `world`. Whatever any rank raises, all raise the same `QsarError`."""
    comm = world.comm

    def check() -> None:
        if comm and comm.iprobe():
            raise _Abandoned

    scope, alarms, failure = Scope(check), [], None
    value: Any = None
    try:
        value = work(world.within(scope))
    except _Abandoned:
        pass
    except Exception as error:
        failure = as_qsar_error(error)
        alarms = [comm.isend(None, rank) for rank in range(world.size)] if comm else []
    failures = {rank: one for rank, one in enumerate(world.allgather(failure)) if one is not None}
    if comm:
        for rank in failures:
            comm.recv(source=rank)
        SHARED_CORE.until(lambda: all(alarm.Test() for alarm in alarms))
        if failures and any(world.allgather(scope.waiting is not None)):
            _unfinished.append(scope)
        else:
            for made in scope.comms:  # MPICH has only 2048
                made.Free()
    if failures:
        raise failures[min(failures)]
    return value


def as_qsar_error(error: Exception) -> QsarError:
    """The error that is being handled, in a form that can be sent to other ranks and shown."""
    if isinstance(error, QsarError):
        return error
    if isinstance(error, MemoryError):
        return QsarError("ran out of memory; use more nodes or a smaller job")
    return QsarError(f"failed unexpectedly\n{traceback.format_exc().rstrip()}")
