"""What `invert` and `image` leave in the output directory and say about it."""

import sys
from collections.abc import Iterable, Iterator
from itertools import groupby

from qsar_hpc.console.command import loading_libraries
from qsar_hpc.figures.verdict import headline, percent
from qsar_hpc.files.atomic import write_atomically
from qsar_hpc.files.output import OutputDirectory
from qsar_hpc.inversion.budget import StageSize
from qsar_hpc.inversion.run_time import RunTime
from qsar_hpc.parallel.world import World
from qsar_hpc.results.bodies import as_text
from qsar_hpc.results.line_tables import body_rows, cover_summary, layer_rows
from qsar_hpc.results.materials import body_table
from qsar_hpc.results.result import Result


def say(world: World, *lines: str) -> None:
    if world.is_root and lines:
        print(*lines, sep="\n", flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr, flush=True)


def size_table(sizes: list[StageSize], ranks: int) -> list[str]:
    """The first attempt's grids, unknowns and memory. Stages on the same unknowns share a row, of maxima."""
    if not sizes:
        return []
    lines = ["stages      band, GHz         grid   steps   unknowns      solve  memory, GB"]
    last = 0
    for (unknowns, dense), alike in groupby(sizes, lambda size: (size.unknowns, size.dense)):
        run = list(alike)
        first, last = last + 1, last + len(run)
        numbers = f"{first}-{last}" if last > first else str(first)
        band = f"{min(size.band[0] for size in run) / 1e9:.3g}-{max(size.band[1] for size in run) / 1e9:.3g}"
        grid, steps = "{} x {}".format(*max(size.grid for size in run)), max(size.steps for size in run)
        one, every = (max(size.total_bytes(count) for size in run) / 1e9 for count in (1, ranks))
        lines.append(
            f"{numbers:>6}  {band:>13}  {grid:>11}  {steps:6}  {unknowns:9}  "
            f"{'dense' if dense else 'iterative':>9}  {one:.2f} a rank, {every:.2f} in all"
        )
    return lines


def time_foreseen(run_time: RunTime, cores: int) -> list[str]:
    """On one core, on the job's `cores`, and on as many ranks as are worth having."""
    worth = run_time.ranks_worth_having
    times = (f"{_duration(run_time.seconds(n))} on {n}" for n in sorted({1, cores, worth}))
    return [
        f"time of the first attempt, roughly, by CPU cores: {', '.join(times)}",
        f"ranks worth having: {worth}; more would be idle over half of the time, or add nothing",
    ]


def _duration(seconds: float) -> str:
    size, unit = (3600, "h") if seconds >= 6000 else (60, "min") if seconds >= 100 else (1, "s")
    return f"{seconds / size:.0f} {unit}"


def findings(result: Result) -> Iterator[str]:
    """The bodies, the fit, what was corrected, the verdict and the advice."""
    if result.layers is not None:
        yield as_text(layer_rows(result))
        yield as_text(body_rows(result)) or "no body stands out from the layers"
        yield from filter(None, [as_text(cover_summary(result))])
    elif result.bodies or result.body_labels is not None:
        yield as_text(body_table(result)) or "no body stands out from the background"
    if fit := result.fit:
        noise = "cannot be told from these data" if fit.noise is None else f"is {percent(fit.noise)}"
        yield f"the map explains {percent(fit.explained)} of the echo's energy; the noise {noise}"
    yield from (f"corrected: {correction}" for correction in result.corrections)
    yield f"verdict: {result.verdict}. {headline(result)}"
    yield from (f"next: {advice}" for advice in result.advice)


def publish(
    result: Result, directory: OutputDirectory, already_warned: Iterable[str] = (), page: bool = True
) -> None:
    """Write the result, then its pictures, and say how far to believe it."""
    kept = directory.store(result)
    if kept:
        print(f"the earlier result is now {kept}")
    warn(warning for warning in result.warnings if warning not in set(already_warned))
    if result.fit:
        print(*findings(result), sep="\n")
    print(f"wrote {directory.result} ({result.stop_reason}, {result.timings['total']:.1f} s)", flush=True)
    with loading_libraries():  # rank 0 alone needs these
        from qsar_hpc.figures.report import write_map, write_report

    written = write_report(result, directory.path) if page else write_map(result, directory.path)
    print(f"wrote {written}")
    if result.migrated is not None:
        with loading_libraries():
            from qsar_hpc.figures.line_picture import quick_look_picture

        write_atomically(directory.path / "section.png", quick_look_picture(result))
        print(f"wrote {directory.path / 'section.png'}")
