"""The three tables of the `envelope` study, from its runs."""

import math
from typing import Any

import numpy as np

from qsar_hpc.files.tables import Row, Tables
from qsar_hpc.results.result import VERDICTS
from qsar_hpc.results.verdict import Evidence, judge

Run = dict[str, Any]
RIGHT, WRONG = 0.05, 0.15  # errors


def tables(runs: list[Run], kinds: list[str]) -> Tables:
    """Each verdict is made afresh from its evidence, so that new limits can be tried on old runs."""
    runs = [run | {"verdict": judge(Evidence(**run["evidence"]), run["doubts"]).verdict} for run in runs]
    scenes: dict[tuple[str, float, int], list[Run]] = {}
    for run in sorted(runs, key=lambda run: (kinds.index(run["kind"]), run["radius"], run["tries"])):
        scenes.setdefault((run["kind"], run["radius"], run["tries"]), []).append(run)
    by_verdict = {verdict: [run for run in runs if run["verdict"] == verdict] for verdict in VERDICTS}
    return {
        "Error by kind of scene": [_errors(*scene, some) for scene, some in scenes.items()],
        "Bodies and their error bars": [_bars(verdict, some) for verdict, some in by_verdict.items() if some],
        "The verdict against the error": [_hits(verdict, some) for verdict, some in by_verdict.items()],
    }


def _errors(kind: str, radius: float, tries: int, runs: list[Run]) -> Row:
    """The objectives side by side, on the scenes that each of them has had."""
    objectives = [name for name in ("rom", "fwi") if any(run["objective"] == name for run in runs)]
    seeds = set.intersection(
        *({run["seed"] for run in runs if run["objective"] == name} for name in objectives)
    )
    row: Row = {"scene": kind, "radius": f"{radius:g}", "tries": tries, "scenes": len(seeds)}
    for name in objectives if seeds else ():
        some = [run for run in runs if run["objective"] == name and run["seed"] in seeds]
        errors, title = np.array([run["error"] for run in some]), name.upper()
        row |= {
            f"{title}: median error": float(np.median(errors)),
            f"{title}: under {RIGHT}": int(np.sum(errors < RIGHT)),
            f"{title}: over {WRONG}": int(np.sum(errors > WRONG)),
            f"{title}: trusted": sum(run["verdict"] == "trusted" for run in some),
            f"{title}: median CPU s": float(np.median([run["seconds"] for run in some])),
        }
    return row


def _bars(verdict: str, runs: list[Run]) -> Row:
    bodies = [body for run in runs for body in run["bodies"]]
    found = [body for body in bodies if body["found"] is not None]
    alike = [body for body in found if (body["true"] == "metal") == (body["found"] == "metal")]
    row: Row = {
        "verdict": verdict,
        "true bodies": len(bodies),
        "missed": len(bodies) - len(found),
        "invented": sum(run["invented"] for run in runs),
        "of those, located or trusted": sum(run.get("invented_and_relied_on", 0) for run in runs),
        "metal mistaken": len(found) - len(alike),
    }
    valued = [(one["true"], one["found"], one["bar"]) for one in alike if one["true"] != "metal"]
    if valued := [one for one in valued if not math.isnan(one[2])]:
        true, value, bar = np.array(valued).T
        row |= {
            "with a bar": len(valued),
            "within one bar, %": float(100 * np.mean(np.abs(value - true) <= bar)),
            "within two, %": float(100 * np.mean(np.abs(value - true) <= 2 * bar)),
            "median bar, %": float(100 * np.median(bar / true)),
            "median error, %": float(100 * np.median(np.abs(value / true - 1))),
        }
    return row


def _hits(verdict: str, runs: list[Run]) -> Row:
    errors = np.array([run["error"] for run in runs])
    costs = [run["assessment_seconds"] / (run["seconds"] - run["assessment_seconds"]) for run in runs]
    return {
        "verdict": verdict,
        f"error under {RIGHT}": int(np.sum(errors < RIGHT)),
        f"{RIGHT} to {WRONG}": int(np.sum((errors >= RIGHT) & (errors <= WRONG))),
        f"over {WRONG}": int(np.sum(errors > WRONG)),
        "largest error": float(errors.max()) if runs else "",
        "median cost, % of inverting": 100 * float(np.median(costs)) if runs else "",
    }
