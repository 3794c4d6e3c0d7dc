"""The ranks of a run, and the few collective operations that the method needs."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

from qsar_hpc.errors import QsarError

if TYPE_CHECKING:
    import numpy as np
    from mpi4py import MPI

T = TypeVar("T")
SPIN_SECONDS = 2e-4  # short waits stay quick; longer ones give the core away
LONGEST_NAP = 2e-3
REDUCED_AT_ONCE = 2**20  # numbers; for more, MPI spends most of the time on fresh buffers


class World:
    """The ranks of an mpi4py communicator, or one process alone, which needs no MPI library.

    Every method but `share` is collective.
    """

    def __init__(self, comm: "MPI.Intracomm | None" = None) -> None:
        self.comm = comm if comm is not None and comm.size > 1 else None
        self.rank = comm.rank if comm else 0
        self.size = comm.size if comm else 1
        self.node_rank, self.node_ranks = 0, [0]
        self.bytes_reduced = 0  # so far, from this rank
        if self.comm:
            from mpi4py import MPI

            self._failures = self.comm.Dup()  # so that a failed rank cannot match a healthy rank's wait
            hosts = self.allgather(MPI.Get_processor_name())
            self.node_ranks = [rank for rank, host in enumerate(hosts) if host == hosts[self.rank]]
            self.node_rank = self.node_ranks.index(self.rank)

    @property
    def is_root(self) -> bool:
        """Whether this is rank 0, which solves, prints and writes."""
        return self.rank == 0

    def share(self, count: int) -> slice:
        """This rank's run of `count` items. Rank 0, which has other work too, never has the longest alone."""
        return slice(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def first(self, count: int) -> "World | None":
        """The first `count` ranks as a world of their own; None on the others."""
        self.wait()
        part = self.comm.Split(int(self.rank < count), self.rank) if self.comm else None
        return World(cast("MPI.Intracomm | None", part)) if self.rank < count else None

    def wait(self) -> None:
        """A barrier that sleeps. MPI's own waits spin, and starve the working ranks of a shared core."""
        if self.comm:
            _sleep_until(self.comm.Ibarrier(), float("inf"))

    def all_arrive(self, seconds: float) -> bool:
        """After a failure: whether every other rank comes here too within `seconds`."""
        return not self.comm or _sleep_until(self._failures.Ibarrier(), seconds)

    def allgather(self, value: T) -> list[T]:
        """Every rank's `value`, in rank order."""
        self.wait()
        return self.comm.allgather(value) if self.comm else [value]

    def broadcast(self, value: Any) -> Any:
        """Rank 0's `value`, on every rank."""
        self.wait()
        return self.comm.bcast(value) if self.comm else value

    def reduce(self, array: "np.ndarray") -> "np.ndarray":
        """Add every rank's contiguous `array` into rank 0's, in place."""
        if self.comm:
            from mpi4py import MPI

            self.wait()
            flat = array.reshape(-1, order="A")
            self.bytes_reduced += flat.nbytes
            for first in range(0, len(flat), REDUCED_AT_ONCE):
                part = flat[first : first + REDUCED_AT_ONCE]
                self.comm.Reduce(MPI.IN_PLACE if self.is_root else part, part if self.is_root else None)
        return array

    def together(self, work: Callable[[], T]) -> T:
        """Run `work` on every rank. If any raises a `QsarError`, all raise the first one."""
        value: Any = None
        failure = None
        try:
            value = work()
        except QsarError as error:
            failure = error
        for error_of_rank in self.allgather(failure):
            if error_of_rank is not None:
                raise error_of_rank
        return value

    def on_root(self, work: Callable[[], T]) -> T:
        """Run `work` on rank 0 alone, and give its value, or its `QsarError`, to every rank."""
        return self.broadcast(self.together(work if self.is_root else lambda: None))


def _sleep_until(request: "MPI.Request", limit: float) -> bool:
    start = time.perf_counter()
    while not request.Test():
        waited = time.perf_counter() - start
        if waited > limit:
            return False
        if waited > SPIN_SECONDS:
            time.sleep(min(waited / 16, LONGEST_NAP))
    return True
