"""The ranks of the `model` suite: `python -m qsar_hpc.benchmarks.traced SURVEY SCHEDULE LATENCY
BANDWIDTH LOCK`.

Rank 0 prints JSON: for each span of the inversion, its measured time and its modelled critical path.
"""

import argparse
import fcntl
import json
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO

from qsar_hpc.benchmarks.critical_path import Network, critical_path
from qsar_hpc.benchmarks.scenes import SMALL
from qsar_hpc.console.command import run_command
from qsar_hpc.files.inputs import load_input
from qsar_hpc.inversion.driver import Inversion
from qsar_hpc.inversion.reconstruct import reconstruct
from qsar_hpc.parallel.team import assemble
from qsar_hpc.parallel.trace import Message, Trace, Work
from qsar_hpc.parallel.world import World
from qsar_hpc.results.settings import Settings


class InTurn(Trace):
    """Lets one rank work at a time, by a `lock` that all share, so that none spoils another's caches."""

    def __init__(self, lock: IO[str]) -> None:
        super().__init__()
        self._lock = lock

    @contextmanager
    def message(self, members: tuple[int, ...], kind: str, size: int) -> Iterator[None]:
        with super().message(members, kind, size):
            fcntl.flock(self._lock, fcntl.LOCK_UN)
            yield
            fcntl.flock(self._lock, fcntl.LOCK_EX)


def _main(arguments: argparse.Namespace, world: World) -> None:
    crowded = any(world.allgather(world.rivals > len(world.cores)))
    with open(arguments.lock, "a") as lock:
        _trace(arguments, World(world.comm, InTurn(lock)) if crowded else world)


def _trace(arguments: argparse.Namespace, world: World) -> None:
    survey, described = load_input(arguments.survey, world, "cpu")
    chosen = {"schedule": arguments.schedule} if arguments.schedule else {}
    settings, spans = Settings.of(described | chosen), {}

    @contextmanager
    def span(name: str) -> Iterator[None]:
        world.wait()
        start = time.perf_counter()
        with world.trace.recording() as events:
            yield
            world.wait()
        seconds, traces = time.perf_counter() - start, world.allgather(events)
        if world.is_root:
            spans[name] = {
                "measured": seconds,
                "path": critical_path(traces, Network(arguments.latency, arguments.bandwidth)),
                "work": sum(event.seconds for trace in traces for event in trace if isinstance(event, Work)),
                "messages": [event.bytes for event in events if isinstance(event, Message)],
            }

    # Loading the kernels is start-up, which is not modelled.
    reconstruct(SMALL.survey(0), Settings(backend="cpu", schedule=settings.schedule, iterations=1, tries=1))
    with assemble(world, "cpu", 1) as team:
        team = replace(team, placement=replace(team.placement, spare_cores=1))  # threads that spin take CPU
        with span("planning"):
            inversion = Inversion(survey, settings, team)
        with span("iterations"):
            list(inversion.iterate())
        with span("conclusion"):
            inversion.result()
    if world.is_root:
        sys.stdout.write(json.dumps(spans) + "\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    for argument, kind in (("survey", str), ("schedule", str), ("latency", float), ("bandwidth", float)):
        parser.add_argument(argument, type=kind)
    parser.add_argument("lock")
    sys.exit(run_command(parser, _main))
