"""Telling a rank that is busy from one that is cut off or frozen. MPI waits for either for ever.

A thread on each rank exchanges empty messages with rank 0's, whatever the main thread is doing.
"""

import math
import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

from qsar_hpc.errors import InputError
from qsar_hpc.parallel.world import World

if TYPE_CHECKING:
    from mpi4py import MPI

VARIABLE, USUAL_LIMIT = "QSAR_RANK_TIMEOUT", 600.0  # s
BEATS = 20  # within the limit
WARNING_BEATS = 4
SPARE_BEATS = 2  # that other ranks leave for rank 0 to speak first
_BEAT, _GOODBYE = 1, 2  # tags

Report = Callable[[str], None]


def silence_limit(environment: Mapping[str, str] = os.environ) -> float:
    """The seconds for which a rank may be silent; 0 for no limit."""
    try:
        limit = float(environment.get(VARIABLE) or USUAL_LIMIT)
    except ValueError:
        limit = math.nan
    if not (limit == 0 or 1 <= limit < 1e7):
        raise InputError(
            f"{VARIABLE} is {environment[VARIABLE]!r:.40}; give seconds, 1 or more, or 0 for no limit"
        )
    return limit


@contextmanager
def watching(world: World, limit: float, warn: Report, give_up: Report) -> Iterator[None]:
    """On another thread, `warn` of ranks that fall silent, and `give_up` after `limit` s. Collective.

    It does nothing on one rank, with no limit, or if the MPI library cannot serve two threads.
    """
    if world.comm is None:
        yield
        return
    from mpi4py import MPI

    ranks = world.allgather((MPI.Get_processor_name(), MPI.Query_thread() == MPI.THREAD_MULTIPLE, limit))
    hosts, threaded, limits = zip(*ranks, strict=True)
    if not (all(threaded) and limits[0]):
        yield
        return
    heart = _Heart(world.comm.Dup(), hosts, limits[0] / BEATS, warn, give_up)
    heart.start()
    try:
        yield
    finally:
        heart.leaving.set()
        heart.join()
        heart.comm.Free()


def name_ranks(ranks: list[int], hosts: tuple[str, ...]) -> str:
    """Such as "ranks 4-7 on n02, and rank 9 on n03". It stays short however many they are."""
    by_host: dict[str, list[int]] = {}
    for rank in ranks:
        by_host.setdefault(hosts[rank], []).append(rank)

    def listed(own: list[int]) -> str:
        if len(own) == 1:
            return f"rank {own[0]}"
        run = own[-1] - own[0] == len(own) - 1
        return (
            f"ranks {own[0]}-{own[-1]}"
            if run
            else "ranks " + ", ".join(map(str, own[:4])) + ", ..." * (len(own) > 4)
        )

    parts = [f"{listed(own)} on {host}" for host, own in list(by_host.items())[:4]]
    return ", and ".join(parts + [f"those on {len(by_host) - 4} more nodes"] * (len(by_host) > 4))


class _Heart(threading.Thread):
    """Silence is counted in this rank's own beats, so a job that is suspended whole is not taken for lost."""

    def __init__(
        self, comm: "MPI.Intracomm", hosts: tuple[str, ...], interval: float, warn: Report, give_up: Report
    ) -> None:
        super().__init__(name="heartbeat", daemon=True)
        self.comm, self.leaving = comm, threading.Event()
        self._hosts, self._interval, self._warn, self._give_up = hosts, interval, warn, give_up
        self._peers = range(1, comm.size) if comm.rank == 0 else range(1)
        self._missed = dict.fromkeys(self._peers, 0)  # of those that have not said goodbye
        self._sending: dict[int, MPI.Request] = {}

    def run(self) -> None:
        while not self.leaving.wait(self._interval):
            for peer in self._peers:
                if peer not in self._sending or self._sending[peer].Test():
                    self._sending[peer] = self.comm.Isend(b"", peer, _BEAT)
            self._listen()
            self._count()
        # Every message must be received before MPI ends, and a peer may yet be lost.
        requests = [*self._sending.values(), *(self.comm.Isend(b"", peer, _GOODBYE) for peer in self._peers)]
        start = counted = time.monotonic()
        self._listen()
        while self._missed or not all(request.Test() for request in requests):
            time.sleep(min(1e-3 + (time.monotonic() - start) / 16, self._interval))
            self._listen()
            if time.monotonic() - counted > self._interval:
                counted = time.monotonic()
                self._count()

    def _listen(self) -> None:
        from mpi4py import MPI

        # A probe may only move MPI's work along, and so miss a message that the next one finds.
        status, misses = MPI.Status(), 0
        while misses < 3:
            if not (message := self.comm.Improbe(status=status)):
                misses += 1
                continue
            message.Recv(bytearray())
            if status.tag == _GOODBYE:
                del self._missed[status.source]
            else:
                self._missed[status.source] = 0

    def _count(self) -> None:
        self._missed = {peer: beats + 1 for peer, beats in self._missed.items()}
        longest, is_root = max(self._missed.values(), default=0) - 1, self.comm.rank == 0
        silent = [peer for peer, beats in self._missed.items() if beats >= WARNING_BEATS]
        said = f"no answer from {name_ranks(silent, self._hosts)} for {longest * self._interval:.3g} s"
        if longest >= BEATS + (0 if is_root else SPARE_BEATS):
            self._give_up(f"{said}: a link is cut, or a node has stopped. {VARIABLE} sets this limit")
        elif longest == WARNING_BEATS and self.comm.rank < 2:
            self._warn(f"{said}; the job ends at {BEATS * self._interval:.3g} s")
