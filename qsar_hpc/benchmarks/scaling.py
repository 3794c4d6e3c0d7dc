"""Strong and weak scaling of an iteration of the paper's first experiment, and their projection."""

import math
from collections.abc import Callable

from qsar_hpc.benchmarks.iterations import Iterations
from qsar_hpc.benchmarks.options import Options
from qsar_hpc.benchmarks.scenes import papers_first_experiment, with_slow_times
from qsar_hpc.files.tables import Row, Tables
from qsar_hpc.parallel.devices import share_cores
from qsar_hpc.parallel.team import assemble

ITERATIONS = 3
SLOW_TIMES_A_RANK = 16  # in weak scaling
PROJECTED_RANKS = (8, 32)
PROJECTION = "Projection, not measured: this machine's rates, and a tree of reductions"


def strong(options: Options) -> Tables:
    """The same slow times on more and more ranks."""
    return _sweep(options, "Strong scaling", lambda ranks, total: total)


def weak(options: Options) -> Tables:
    """The same number of slow times on each rank."""
    return _sweep(options, "Weak scaling", lambda ranks, total: ranks * min(total, SLOW_TIMES_A_RANK))


def project(one: Row, many: Row, ranks: int, slow_times: int) -> Row:
    """An iteration on `ranks`, from those measured on `one` rank and on `many`.

    Each rank takes its share of the waves and Jacobians, each level of the reduction's tree takes as long
    as those measured did, and rank 0's solve stays as it was on `many`.
    """
    share = math.ceil(slow_times / ranks) / float(one["slow times"])
    phases = {
        "waves": float(one["waves"]) * share,
        "jacobian": float(one["jacobian"]) * share,
        "reduction": float(many["reduction"]) * _levels(ranks) / _levels(int(many["ranks"])),
        "solve": float(many["solve"]),
    }
    row: Row = {"ranks": ranks, "slow times": slow_times, "seconds": sum(phases.values()), **phases}
    return row | {"efficiency": _efficiency(one, row), "largest": max(phases, key=phases.__getitem__)}


def _sweep(options: Options, title: str, slow_times: Callable[[int, int], int]) -> Tables:
    world = options.world
    survey, cores = papers_first_experiment(world, options.backend, options.quick), share_cores(world)[0]
    counts = sorted({world.size, *(2**power for power in range(world.size.bit_length()))})
    best: dict[int, Row] = {}
    for ranks in counts * options.repeats:  # in turns, so that a busy spell slows all alike
        count, times = slow_times(ranks, survey.slow_times), None
        if part := world.first(ranks):
            with assemble(part, options.backend, cores) as team:
                times = Iterations(with_slow_times(survey, count), team).run(ITERATIONS)
        row = {"ranks": ranks, "slow times": count, **world.broadcast(times)}
        best[ranks] = min(row, best.get(ranks, row), key=lambda one: one["seconds"])
    rows = [row | {"efficiency": _efficiency(best[1], row)} for row in best.values()]
    tables = {f"{title}: seconds an iteration on rank 0, with {cores} core(s) a rank": rows}
    further = [ranks for ranks in PROJECTED_RANKS if 1 < world.size < ranks]
    if further:
        tables[PROJECTION] = [
            project(rows[0], rows[-1], n, slow_times(n, survey.slow_times)) for n in further
        ]
    return tables


def _efficiency(one: Row, row: Row) -> float:
    """Slow times a second and a rank, over that of one rank."""
    rates = [float(r["slow times"]) / float(r["seconds"]) / float(r["ranks"]) for r in (one, row)]
    return rates[1] / rates[0]


def _levels(ranks: int) -> int:
    return math.ceil(math.log2(ranks))
