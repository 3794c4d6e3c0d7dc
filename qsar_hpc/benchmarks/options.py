"""What a suite is told, and how all of them take a time."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

from qsar_hpc.benchmarks.critical_path import Network
from qsar_hpc.files.tables import Row, as_text
from qsar_hpc.parallel.world import World


@dataclass(frozen=True)
class Study:
    """Which runs the `envelope` suite adds to its `log`. What is empty or None is chosen run by run."""

    log: Path = Path("envelope.jsonl")
    first_seed: int = 1000
    seeds: int = 96
    kinds: tuple[str, ...] = ()
    objectives: tuple[str, ...] = ("rom", "fwi")
    radius: float | None = None
    tries: int | None = None


@dataclass(frozen=True)
class Options:
    """quick: toy sizes, which only show that the suite runs.

    surveys, ranks, schedule: for the suites that start their own ranks. Where empty, each has its default.
    rivals: shell commands, for `inversion`. network: for `model`. out: where a suite's own pictures go.
    """

    world: World
    announce: Callable[[str], object]
    backend: str = "auto"
    quick: bool = False
    repeats: int = 3
    surveys: tuple[str, ...] = ()
    ranks: tuple[int, ...] = ()
    study: Study = Study()
    schedule: str | None = None
    rivals: tuple[str, ...] = ()
    network: Network = field(default_factory=Network)
    out: Path = Path()


def in_turns(rivals: Mapping[str, Callable[[], object]], repeats: int) -> dict[str, list[float]]:
    """Each one's wall times after a warm-up. They take turns, so a busy spell slows all alike."""
    seconds: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(repeats + 1):
        for name, work in rivals.items():
            start = time.perf_counter()
            work()
            seconds[name].append(time.perf_counter() - start)
    return {name: values[1:] for name, values in seconds.items()}


def spread(name: str, values: Sequence[float]) -> Row:
    """Two columns: the median, and the range."""
    return {name: median(values), f"range of {name}": f"{as_text(min(values))}–{as_text(max(values))}"}


def ratios(above: Sequence[float], below: Sequence[float]) -> list[float]:
    """Turn by turn."""
    return [one / other for one, other in zip(above, below, strict=True)]


def medians(rows: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Of each column."""
    return {name: median(row[name] for row in rows) for name in rows[0]}
