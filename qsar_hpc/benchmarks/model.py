"""Scaling beyond this machine's cores, modelled from the traces of real ranks.

Ranks that share a core take turns, and each finds its caches cold after a message. The model charges that as
work, and so errs on the slow side.
"""

import json
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from qsar_hpc.benchmarks.critical_path import NETWORK
from qsar_hpc.benchmarks.options import Options, ratios, spread
from qsar_hpc.benchmarks.processes import launcher, require_alone, run
from qsar_hpc.benchmarks.scenes import papers_first_experiment
from qsar_hpc.files.survey import save_survey
from qsar_hpc.files.tables import Row, Tables
from qsar_hpc.parallel.waiting import allowed_cores

RANKS = (2, 8, 32)
PHASES = ("set-up", "waves", "jacobian", "products", "solve", "diagnostics", NETWORK)
SCOPES = {"the iterations": ("iterations",), "the whole inversion": ("planning", "iterations", "conclusion")}

Spans = dict[str, dict[str, Any]]  # as `traced` prints them


def model(options: Options) -> Tables:
    """On each survey, or else on the paper's first experiment."""
    require_alone(options, "model")
    counts = sorted({1, *(options.ranks or RANKS[: 1 if options.quick else None])})
    network, tables = options.network, {}
    with TemporaryDirectory() as scratch:
        surveys = options.surveys or (str(Path(scratch, "first experiment")),)
        if not options.surveys:
            save_survey(papers_first_experiment(options.world, "cpu", options.quick), surveys[0])
        for survey in surveys:
            words = [
                survey,
                options.schedule or "",
                str(network.latency),
                str(network.bandwidth),
                f"{scratch}/lock",
            ]
            runs: dict[int, list[Spans]] = {ranks: [] for ranks in counts}
            for ranks in counts * options.repeats:  # in turns, so that a busy spell slows all alike
                command = [*launcher(ranks), sys.executable, "-m", "qsar_hpc.benchmarks.traced", *words]
                runs[ranks].append(json.loads(run(command).last_line))
            for scope, spans in SCOPES.items():
                title = (
                    f"{Path(survey).name}, {scope}: modelled seconds, with {network.latency * 1e6:g} µs and "
                    f"{network.bandwidth / 1e9:g} GB/s; medians of {options.repeats}"
                )
                tables[title] = _rows({n: [_sums(one, spans) for one in turns] for n, turns in runs.items()})
    return tables


def _sums(spans: Spans, names: tuple[str, ...]) -> dict[str, float]:
    """One run's figures over the spans of these `names`."""
    some = [spans[name] for name in names]
    whole = sum(sum(span["path"].values()) for span in some)
    phases = {phase: float(sum(span["path"].get(phase, 0) for span in some)) for phase in PHASES}
    return {
        "modelled": whole,
        **phases,
        "other": whole - sum(phases.values()),
        "work of all ranks": sum(span["work"] for span in some),
        "MB sent": sum(sum(span["messages"]) for span in some) / 1e6,
        "measured": sum(span["measured"] for span in some),
    }


def _rows(runs: dict[int, list[dict[str, float]]]) -> list[Row]:
    """Measured times stand beside the model's only where each rank had a core."""

    def column(ranks: int, name: str, factor: int = 1) -> list[float]:
        return [factor * turn[name] for turn in runs[ranks]]

    rows = []
    for ranks, turns in runs.items():
        row: Row = {"ranks": ranks}
        row |= {name: median(column(ranks, name)) for name in turns[0] if name != "measured"}
        for kind in ("modelled", "measured")[: 1 + (ranks <= len(allowed_cores()))]:
            row[kind] = median(column(ranks, kind))
            row |= spread(f"{kind} efficiency", ratios(column(1, kind), column(ranks, kind, ranks)))
        rows.append(row)
    return rows
