"""The ranks of a run, and the few collective operations that the method needs."""

import io
import pickle
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar, cast

from qsar_hpc.errors import QsarError
from qsar_hpc.parallel.trace import Trace
from qsar_hpc.parallel.waiting import OWN_CORE, SHARED_CORE, allowed_cores

if TYPE_CHECKING:
    import numpy as np
    from mpi4py import MPI

T = TypeVar("T")
# Bytes. MPI counts in 32 bits, and long before that it spends most of its time on fresh buffers.
LARGEST_MESSAGE = 2**22
SIZE_BYTES = 8  # of a pickle's length
CHECK_SECONDS = 0.5  # of waiting, between a scope's checks


@dataclass(eq=False)
class Scope:
    """One piece of work, shared by a world and all its parts.

    check: called during long waits; it raises to end one. waiting: the collective that it so left unfinished.
    comms: every communicator that was made for the work.
    """

    check: Callable[[], None] = lambda: None
    waiting: "MPI.Request | None" = None
    comms: "list[MPI.Comm]" = field(default_factory=list)


class World:
    """The ranks of an mpi4py communicator, or one process alone, which needs no MPI library.

    Every method but `share` is collective, and carries values of any size.

    trace: this rank's, which a part of a world shares with the whole. `members` are its ranks in that.
    cores: those that this rank may run on. rivals: the ranks that may run on them, itself included.
    """

    def __init__(
        self,
        comm: "MPI.Intracomm | None" = None,
        trace: Trace | None = None,
        members: tuple[int, ...] = (),
        scope: Scope | None = None,
    ) -> None:
        self.comm = comm if comm is not None and comm.size > 1 else None
        self.rank = comm.rank if comm else 0
        self.size = comm.size if comm else 1
        self.node_rank, self.node_ranks = 0, [0]
        self.cores, self.rivals = allowed_cores(), 1
        self.trace, self._members = trace or Trace(), members or tuple(range(self.size))
        self._patience, self._scope = SHARED_CORE, scope or Scope()
        if self.comm:
            from mpi4py import MPI

            with self._counting("barrier", 0):
                self._failures = self.comm.Dup()  # so that a failed rank cannot match a healthy rank's wait
            self._scope.comms.append(self._failures)
            hosts, cores = zip(*self.allgather((MPI.Get_processor_name(), self.cores)), strict=True)
            self.node_ranks = [rank for rank, host in enumerate(hosts) if host == hosts[self.rank]]
            self.node_rank = self.node_ranks.index(self.rank)
            self.rivals = sum(bool(self.cores & cores[rank]) for rank in self.node_ranks)
            self._patience = OWN_CORE if self.rivals <= len(self.cores) else SHARED_CORE

    @property
    def is_root(self) -> bool:
        """Whether this is rank 0, which solves, prints and writes."""
        return self.rank == 0

    def share(self, count: int) -> slice:
        """This rank's run of `count` items. Rank 0, which has other work too, never has the longest alone."""
        return slice(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def first(self, count: int) -> "World | None":
        """The first `count` ranks as a world of their own; None on the others."""
        part = self._part([int(rank < count) for rank in range(self.size)])
        return part if self.rank < count else None

    def split(self, count: int) -> tuple[int, "World"]:
        """Which of `count` runs of ranks this one is in, and that run as a world of its own."""
        numbers = [rank * count // self.size for rank in range(self.size)]
        return numbers[self.rank], self._part(numbers)

    def within(self, scope: Scope) -> "World":
        """The same ranks, whose messages cannot meet this world's."""
        return self._part([0] * self.size, scope)

    def wait(self) -> None:
        """A barrier."""
        if self.comm:
            with self._counting("barrier", 0):
                self._finish(self.comm.Ibarrier())

    def all_arrive(self, seconds: float) -> bool:
        """After a failure: whether every other rank comes here too within `seconds`."""
        return not self.comm or SHARED_CORE.until(self._failures.Ibarrier().Test, seconds)

    def allgather(self, value: T) -> list[T]:
        """Every rank's `value`, in rank order."""
        if not self.comm:
            return [value]
        mine = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        sizes = self._sizes("allgather", len(mine))
        if sum(sizes) > LARGEST_MESSAGE:
            return [self._spread("allgather", mine, size, rank) for rank, size in enumerate(sizes)]
        gathered = bytearray(sum(sizes))
        with self._counting("allgather", len(gathered)):
            self._finish(self.comm.Iallgatherv(mine, (gathered, sizes)))
        stream = io.BytesIO(gathered)
        return [pickle.load(stream) for _ in sizes]

    def broadcast(self, value: Any) -> Any:
        """Rank 0's `value`, on every rank."""
        if not self.comm:
            return value
        mine = pickle.dumps(value, pickle.HIGHEST_PROTOCOL) if self.is_root else b""
        return self._spread("broadcast", mine, self._sizes("broadcast", len(mine))[0], 0)

    def broadcast_into(self, array: "np.ndarray") -> "np.ndarray":
        """Copy rank 0's contiguous `array` into every rank's, of the same shape, order and type.

        Like `reduce`, it suits a tight loop: up to `LARGEST_MESSAGE`, it is one call to MPI.
        """
        if self.comm:
            for piece in self._pieces(array):
                with self._counting("broadcast", piece.nbytes):
                    self._finish(self.comm.Ibcast(piece))
        return array

    def reduce(self, array: "np.ndarray") -> "np.ndarray":
        """Add every rank's contiguous `array` into rank 0's, in place."""
        if self.comm:
            from mpi4py import MPI

            for piece in self._pieces(array):
                sent, summed = (MPI.IN_PLACE, piece) if self.is_root else (piece, None)
                with self._counting("reduce", piece.nbytes):
                    self._finish(self.comm.Ireduce(sent, summed))
        return array

    def gather_rows(self, rows: "np.ndarray", counts: list[int]) -> "np.ndarray | None":
        """On rank 0, every rank's C-contiguous `rows`, one under another. `counts` is how many each has."""
        if not self.comm:
            return rows
        import numpy as np

        whole = np.empty((sum(counts), rows.shape[1]), rows.dtype) if self.is_root else None
        received = (whole, [count * rows.shape[1] for count in counts]) if self.is_root else None
        with self._counting("gather", sum(counts) * rows.shape[1] * rows.itemsize):
            self._finish(self.comm.Igatherv(rows, received))
        return whole

    def total(self, array: "np.ndarray") -> "np.ndarray":
        """Replace every rank's contiguous `array` with the sum of them all, alike to the last bit."""
        return self.broadcast_into(self.reduce(array))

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

    def _part(self, numbers: list[int], scope: Scope | None = None) -> "World":
        """The ranks that have this one's number."""
        mine, comm, scope = numbers[self.rank], None, scope or self._scope
        if self.comm:
            self.wait()
            with self._counting("barrier", 0):
                comm = cast("MPI.Intracomm", self.comm.Split(mine, self.rank))
            scope.comms.append(comm)
        members = (member for member, number in zip(self._members, numbers, strict=True) if number == mine)
        return World(comm, self.trace, tuple(members), scope)

    def _sizes(self, kind: str, size: int) -> list[int]:
        """Every rank's `size`. No rank has them before all have come."""
        assert self.comm
        sizes = memoryview(bytearray(SIZE_BYTES * self.size))
        mine = size.to_bytes(SIZE_BYTES, sys.byteorder)
        with self._counting(kind, len(sizes)):
            self._finish(self.comm.Iallgather(mine, sizes))
        return list(sizes.cast("q"))

    def _spread(self, kind: str, pickled: bytes, size: int, owner: int) -> Any:
        """The value that rank `owner` has `pickled` in `size` bytes."""
        assert self.comm
        buffer = memoryview(pickled if self.rank == owner else bytearray(size))
        for first in range(0, size, LARGEST_MESSAGE):
            piece = buffer[first : first + LARGEST_MESSAGE]
            with self._counting(kind, len(piece)):
                self._finish(self.comm.Ibcast(piece, owner))
        return pickle.loads(buffer)

    def _pieces(self, array: "np.ndarray") -> list["np.ndarray"]:
        """Views of `array`, a message each."""
        if not array.flags.forc:
            raise ValueError("a collective in place needs a contiguous array")
        if array.nbytes > LARGEST_MESSAGE:
            self.wait()  # or a rank that came early would nap between the packets of a long message
        flat, count = array.reshape(-1, order="A"), LARGEST_MESSAGE // array.itemsize
        return [flat[first : first + count] for first in range(0, len(flat), count)]

    def _finish(self, request: "MPI.Request") -> None:
        self._scope.waiting, patience = request, self._patience
        while not patience.until(request.Test, CHECK_SECONDS):
            self._scope.check()
            patience = SHARED_CORE
        self._scope.waiting = None

    def _counting(self, kind: str, size: int) -> AbstractContextManager[None]:
        return self.trace.message(self._members, kind, size)
