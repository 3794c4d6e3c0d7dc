"""Groups of ranks that each take the next task as they come free.

Rank 0 hands the tasks out from a thread, so it works like any other rank. mpi4py's executors would keep it
idle, and a one-sided counter stalls on many networks for as long as its owner computes.
"""

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from qsar_hpc.parallel.waiting import SHARED_CORE
from qsar_hpc.parallel.world import World

if TYPE_CHECKING:
    from mpi4py import MPI

Task = TypeVar("Task")
NAP = 5e-3  # s between the looks that rank 0's thread takes at its messages
_FRACTION, _DONE = "fraction", "done"

Tell = Callable[[float], None]


class Agenda(Protocol[Task]):
    """What is left to do. It lives on rank 0, and is called by one thread at a time."""

    def take(self) -> Task | None:
        """The next task, or None if none can start now."""

    def hear(self, task: Task, fraction: float) -> None:
        """So much of a task is done."""

    def finish(self, task: Task, report: Any) -> None:
        """A task has ended, and others may follow from it."""


def work_through(
    agenda: Agenda[Task], world: World, group: World, perform: Callable[[Task, Tell], object]
) -> None:
    """Until no task is running and none can start. Collective; only rank 0's `agenda` is used.

    group: this rank's part of `world`. Its ranks `perform` a task together, and its first one reports.
    """
    leaders = [rank for rank, leads in enumerate(world.allgather(group.is_root)) if leads]
    comm = world.comm.Dup() if world.comm and len(leaders) > 1 else None
    desk = _Dispatcher(agenda, leaders, comm) if world.is_root else _Client(comm if group.is_root else None)
    try:
        report = None
        while (task := group.broadcast(desk.exchange(report))) is not None:
            report = perform(task, desk.tell)
    finally:
        desk.close()
    if comm:
        comm.Free()


class _Client:
    """A group's line to rank 0. Only its first rank has a `comm`."""

    def __init__(self, comm: "MPI.Intracomm | None") -> None:
        self._comm, self._sending = comm, list["MPI.Request"]()

    def exchange(self, report: object) -> Any:
        """Hand in the last task's report, and wait for the next task."""
        if not (comm := self._comm):
            return None
        for request in (*self._sending, comm.isend((_DONE, report), 0)):
            SHARED_CORE.until(request.Test)
        self._sending = []
        SHARED_CORE.until(lambda: comm.iprobe(0))
        return comm.recv(source=0)

    def tell(self, fraction: float) -> None:
        if self._comm and all(request.Test() for request in self._sending):
            self._sending = [self._comm.isend((_FRACTION, fraction), 0)]

    def close(self) -> None:
        pass


class _Dispatcher(Generic[Task]):
    """Rank 0's end. If MPI cannot serve two threads, the others are answered only as its own group tells."""

    def __init__(self, agenda: Agenda[Task], leaders: list[int], comm: "MPI.Intracomm | None") -> None:
        self._agenda, self._comm, self._groups = agenda, comm, len(leaders)
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._running: dict[int, Task] = {}
        self._idle, self._own = list[int](), list[Task | None]()
        self._thread: threading.Thread | None = None
        self._failure: Exception | None = None
        # In the order of the groups, of which the first are the largest, and not of their arrival.
        self._first = {leader: agenda.take() for leader in leaders}
        self._running = {leader: task for leader, task in self._first.items() if task is not None}
        if comm:
            from mpi4py import MPI

            if MPI.Query_thread() == MPI.THREAD_MULTIPLE:
                self._thread = threading.Thread(target=self._keep_serving, name="dispatcher", daemon=True)
                self._thread.start()

    def exchange(self, report: object) -> Any:
        self._serve((_DONE, report))
        SHARED_CORE.until(lambda: bool(self._own) or self._serve())
        return self._own.pop()

    def tell(self, fraction: float) -> None:
        self._serve((_FRACTION, fraction))

    def close(self) -> None:
        self._closing.set()
        if self._thread:
            self._thread.join()

    def _keep_serving(self) -> None:
        try:
            while not self._closing.wait(NAP):
                self._serve()
        except Exception as error:
            self._failure = error

    def _serve(self, *own: tuple[str, Any]) -> bool:
        """Deal with rank 0's `own` messages and all that have come. Whether rank 0 has its answer."""
        with self._lock:
            if self._failure:
                raise self._failure
            for message in own:
                self._handle(0, *message)
            if self._comm:
                from mpi4py import MPI

                status = MPI.Status()
                # A probe may only move MPI's work along, and so miss a message that the next one finds.
                while found := self._comm.improbe(status=status) or self._comm.improbe(status=status):
                    self._handle(status.source, *found.recv())
            return bool(self._own)

    def _handle(self, leader: int, kind: str, content: Any) -> None:
        if kind == _FRACTION:
            return self._agenda.hear(self._running[leader], content)
        if leader in self._first:
            if (task := self._first.pop(leader)) is not None:
                return self._answer(leader, task)
        else:
            self._agenda.finish(self._running.pop(leader), content)
        self._idle.append(leader)
        while self._idle and (task := self._agenda.take()) is not None:
            self._running[self._idle[0]] = task
            self._answer(self._idle.pop(0), task)
        if len(self._idle) == self._groups:
            for idle in self._idle:
                self._answer(idle, None)

    def _answer(self, leader: int, task: Task | None) -> None:
        if leader == 0:
            self._own.append(task)
        elif self._comm:
            self._comm.send(task, leader)
