"""Sharing a node's GPUs out among its ranks, and saying how it went."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from qsar_hpc.wave.cuda.discovery import Gpu

MOST_LAYOUTS = 8  # in the log


@dataclass(frozen=True)
class Seat:
    """Where a rank works.

    node: the lowest rank of its node.
    memory: the bytes that it may use.
    difference: from the CPU, in its start-up check.
    """

    node: int
    host: str
    gpu: Gpu
    memory: int
    difference: float


def assign_gpus(visible: list[list[Gpu]]) -> list[Gpu]:
    """A GPU for each rank of a node, from those that it sees: in turn, each takes the least used.

    Where all see the same GPUs, that is the node-local rank modulo their number.
    """
    users: Counter[str] = Counter()
    chosen = []
    for gpus in visible:
        chosen.append(min(gpus, key=lambda gpu: users[gpu.address]))
        users[chosen[-1].address] += 1
    return chosen


def describe_seats(seats: list[Seat]) -> list[str]:
    """A summary of every rank's seat, then the mapping. Nodes that are laid out alike share a line."""
    nodes = defaultdict(list)
    for seat in seats:
        nodes[seat.node].append(seat)
    layouts = defaultdict(list)
    for node in nodes.values():
        layouts[_layout(node)].append(node[0].host)
    gpus = len({(seat.node, seat.gpu.address) for seat in seats})
    memory, difference = min(seat.memory for seat in seats), max(seat.difference for seat in seats)
    lines = [
        f"{len(seats)} rank(s) on {gpus} GPU(s), at least {memory / 1e9:.1f} GB a rank; "
        f"start-up check within {difference:.0e} of the CPU"
    ]
    for layout, hosts in list(layouts.items())[:MOST_LAYOUTS]:
        names = ", ".join(hosts) if len(hosts) <= 3 else f"{hosts[0]} to {hosts[-1]} ({len(hosts)} nodes)"
        lines.append(f"  {names}: {layout}")
    if len(layouts) > MOST_LAYOUTS:
        lines.append(f"  and {sum(map(len, list(layouts.values())[MOST_LAYOUTS:]))} more node(s)")
    if gpus < len(seats):
        lines.append("  ranks that share a GPU split its memory and its time; one rank a GPU is best")
    return lines


def _layout(node: list[Seat]) -> str:
    by_gpu = defaultdict(list)
    for rank, seat in enumerate(node):
        by_gpu[seat.gpu.address].append(rank)
    gpus = [(node[ranks[0]].gpu, ranks) for ranks in by_gpu.values()]
    # A launcher that confines each rank to one GPU may call them all 0.
    ambiguous = len({gpu.label for gpu, _ in gpus}) < len(gpus)
    pairs = (f"{_ranks(ranks)} -> GPU {gpu.address if ambiguous else gpu.label}" for gpu, ranks in gpus)
    return f"local rank {'; '.join(pairs)} ({', '.join(sorted({gpu.model for gpu, _ in gpus}))})"


def _ranks(ranks: list[int]) -> str:
    """0,2,...,14 for a long, evenly spaced list."""
    if len(ranks) > 4 and ranks == list(range(ranks[0], ranks[-1] + 1, ranks[1] - ranks[0])):
        return f"{ranks[0]},{ranks[1]},...,{ranks[-1]}"
    return ",".join(map(str, ranks))
