"""`convert` for many GPR lines: a survey of each in one folder, with the lines shared among the ranks."""

import sys
import traceback
from dataclasses import dataclass
from pathlib import Path

from qsar_hpc.errors import QsarError
from qsar_hpc.files.atomic import write_atomically
from qsar_hpc.files.survey import save_survey
from qsar_hpc.instruments.ground.conversion import convert_ground
from qsar_hpc.instruments.ground.lines import NamedLine, separate_lines
from qsar_hpc.instruments.request import Request
from qsar_hpc.parallel.world import World


@dataclass(frozen=True)
class _Outcome:
    """A line's summary and warnings, or why it has no survey."""

    out: Path
    summary: str = ""
    warnings: tuple[str, ...] = ()
    error: str = ""


def convert_lines(request: Request, folder: Path, world: World) -> None:
    """Write a survey and a picture for each line. A failure is raised once the rest are written."""
    lines, warnings = world.on_root(lambda: separate_lines(request))
    outcomes: list[_Outcome] = []
    for first in range(0, len(lines), world.size):
        mine = [_convert(line, folder) for line in lines[first + world.rank :][:1]]
        for outcome in (each for part in world.allgather(mine) for each in part):
            if world.is_root:
                _show(outcome, next((earlier for earlier in outcomes if not earlier.error), None))
            outcomes.append(outcome)
    failed = [outcome.out.stem for outcome in outcomes if outcome.error]
    if world.is_root:
        print(f"{'converted':13}{len(lines) - len(failed)} of {len(lines)} lines, into {folder}")
        for warning in warnings:
            print(f"warning: {warning}", file=sys.stderr)
    if failed:
        raise QsarError(f"{len(failed)} line(s) could not be converted, as said above: {', '.join(failed)}")


def _convert(line: NamedLine, folder: Path) -> _Outcome:
    from qsar_hpc.figures.bscan import bscan_picture

    out, (source,) = folder / f"{line.name}.h5", line.request.files
    try:
        if out.resolve() == source.resolve():
            raise QsarError("its survey would replace it; choose another --out")
        conversion = convert_ground(line.request)
        picture = bscan_picture(conversion.bscan)
        save_survey(conversion.survey, out)
        write_atomically(out.with_suffix(".png"), picture)
    except Exception as error:  # whatever one file does, the others are still wanted
        text = (
            str(error) if isinstance(error, QsarError) else f"failed unexpectedly\n{traceback.format_exc()}"
        )
        stale = f" ({out} is from an earlier run)" * (out.exists() and out.resolve() != source.resolve())
        return _Outcome(out, error=(text if text.startswith(f"{source}:") else f"{source}: {text}") + stale)
    return _Outcome(out, conversion.summary, tuple(f"{source}: {text}" for text in conversion.warnings))


def _show(outcome: _Outcome, first: _Outcome | None) -> None:
    """The first summary whole, and of the others only what differs from it."""
    if outcome.error:
        print(f"error: {outcome.error}", file=sys.stderr, flush=True)
        return
    said = first.summary.split("\n") if first else []
    news = [row for row in outcome.summary.split("\n") if row not in said]
    print(*news, f"{'written':13}{outcome.out}\n", sep="\n", flush=True)
    for warning in outcome.warnings:
        print(f"warning: {warning}", file=sys.stderr)
