"""The page of a batch: every survey with its verdict, and plan views of parallel lines."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from qsar_hpc.figures.plan import PlanViews
from qsar_hpc.figures.report import PAGE, templates
from qsar_hpc.figures.verdict import percent
from qsar_hpc.files.atomic import write_atomically
from qsar_hpc.files.batch import INDEX
from qsar_hpc.results.outcome import Outcome
from qsar_hpc.results.plan import Plan

STATES = ("trusted", "doubtful", "failed", "error", "unfinished")


def state(outcome: Outcome) -> str:
    """Its verdict, or else why it has none."""
    return outcome.verdict or ("error" if outcome.error else "unfinished")


def tally(outcomes: Sequence[Outcome]) -> dict[str, int]:
    """How many are in each state that any is in."""
    counts = Counter(map(state, outcomes))
    return {name: counts[name] for name in STATES if counts[name]}


def write_index(outcomes: Sequence[Outcome], plan: Plan | None, files: Sequence[str], out: Path) -> Path:
    """Write index.html, which links to `files` and to each survey's page, and needs no network."""
    places = [one.cross_line for one in outcomes if one.cross_line is not None]
    page = (
        templates()
        .get_template(INDEX)
        .render(
            outcomes=outcomes,
            tally=tally(outcomes),
            state=state,
            percent=percent,
            link=lambda name: f"{quote(os.fsencode(name), safe='')}/{PAGE}",
            plan=plan and PlanViews(plan),
            unplaced=len(set(places)) < len(places),
            files=files,
        )
    )
    write_atomically(out / INDEX, page.encode(errors="replace"))
    return out / INDEX
