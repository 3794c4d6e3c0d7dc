"""The paper's figures, redrawn from our results. Lengths are in central wavelengths, as there."""

import io
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from PIL import Image

from qsar_hpc.figures.chart import BLUE, ORANGE
from qsar_hpc.figures.maps import true_map
from qsar_hpc.paper import published
from qsar_hpc.paper.cases import FWI, NOISY, ROM, STAGES, WHITENED
from qsar_hpc.paper.findings import Findings, Outcome
from qsar_hpc.paper.measures import iterate
from qsar_hpc.results.result import Result
from qsar_hpc.results.score import error
from qsar_hpc.simulation.internal_waves import InternalWaves

SINGLE_PULSE = (ROM, FWI, WHITENED, NOISY)
PERMITTIVITY = "relative permittivity"


def pictures(findings: Findings) -> Iterator[tuple[str, bytes]]:
    """Each picture's name and its PNG."""
    first = findings.outcomes[0]
    yield "convergence", _png(_convergence(first))
    for outcome in findings.outcomes:
        yield f"{outcome.case.name}-iterates", _png(_iterates(outcome))
    yield "images", _png(_images(findings.outcomes))
    yield "stages", _png(_stages(findings.outcomes))
    yield "internal-waves", _png(_waves(findings.waves["free space"], first.results[ROM]))
    yield "contest", _png(_contest(findings.contest))


def _convergence(outcome: Outcome) -> Figure:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    ours = {name: outcome.results[run].stages[0].objectives for name, run in (("rom", ROM), ("fwi", FWI))}
    theirs, mine = figure.subplots(1, 2, sharey=True)
    for (minimised, shown), curve in published.CURVES.items():
        colour, line = BLUE if minimised == "rom" else ORANGE, "-" if shown == "rom" else "--"
        label = f"{shown.upper()} objective, minimising {minimised.upper()}"
        for axes, values in ((theirs, curve), (mine, ours[minimised][shown])):
            axes.semilogy(values, line, color=colour, marker=".", label=label)
            axes.set(xlabel="iteration", xlim=(0, len(curve) - 1), xticks=range(0, len(curve), 5))
            axes.grid(True, color="0.9")
    theirs.set(title="The paper's target", ylabel="objective over its starting value")
    theirs.legend(fontsize="small", loc="lower left")
    mine.set_title("Our look-alike")
    return figure


def _iterates(outcome: Outcome) -> Figure:
    figure, grid = _grid(len(outcome.case.shown), len(SINGLE_PULSE), 2.3)
    for row, iteration in zip(grid, outcome.case.shown, strict=True):
        maps = [iterate(outcome.results[name], iteration) for name in SINGLE_PULSE]
        for axes, name, values in zip(row, SINGLE_PULSE, maps, strict=True):
            reached = min(iteration, outcome.results[name].stages[0].iterations)
            image = _show(axes, values, outcome.results[name], f"{name}, iterate {reached}")
            image.set_clim(np.min(maps), np.max(maps))
        figure.colorbar(image, ax=row, label=PERMITTIVITY, pad=0.01)
    return figure


def _images(outcomes: list[Outcome]) -> Figure:
    figure, grid = _grid(len(outcomes), 5, 2.2)
    for row, outcome in zip(grid, outcomes, strict=True):
        result = outcome.results[ROM]
        maps = {
            name: image.reflectivity if image.permittivity is None else image.permittivity - 1
            for name, image in outcome.images.items()
        } | {"iterate 1, ROM": iterate(result, 1) - 1}
        for axes, (name, values) in zip(row, maps.items(), strict=True):
            assert values is not None
            image = _show(axes, np.abs(values) / (np.abs(values).max() or 1), result, name, "magma")
            image.set_clim(0, 1)
    figure.colorbar(image, ax=grid, label="SAR image or |ε − 1|, over its peak", pad=0.01, aspect=40)
    return figure


def _stages(outcomes: list[Outcome]) -> Figure:
    figure, grid = _grid(len(outcomes), 3, 2.7)
    for row, outcome in zip(grid, outcomes, strict=True):
        _against_truth(
            row, {"one pulse, ROM": outcome.results[ROM], STAGES: outcome.results[STAGES]}, "{}: {:.2f}"
        )
    return figure


def _contest(contest: dict[str, dict[str, Result]]) -> Figure:
    names = list(next(iter(contest.values())))
    figure, grid = _grid(len(contest), 1 + len(names), 1.35)
    for row, (scene, results) in zip(grid, contest.items(), strict=True):
        heading = "{}\n" if scene == next(iter(contest)) else "{!s:.0}"
        _against_truth(
            row, {name.replace(", η", "\nη"): one for name, one in results.items()}, heading + "{:.2f}"
        )
        for axes in row:
            axes.set(xticks=[], yticks=[], xlabel="", ylabel=scene if axes is row[0] else "")
    return figure


def _against_truth(row: np.ndarray, results: dict[str, Result], title: str) -> None:
    """The truth, then each map on the same colours, with its name and its error put into `title`."""
    first = next(iter(results.values()))
    images = [_show(row[0], true_map(first), first, "truth", outline=False)]
    for axes, (name, result) in zip(row[1:], results.items(), strict=True):
        images.append(
            _show(axes, result.permittivity, result, title.format(name, error(result)), outline=False)
        )
    peak = images[0].get_clim()[1]
    for image in images:
        image.set_clim(1 - 0.15 * (peak - 1), peak)
    row[0].figure.colorbar(images[0], ax=row, label="ε", pad=0.01, aspect=12)


def _waves(waves: InternalWaves, result: Result) -> Figure:
    columns = {
        "true": waves.true,
        "estimated": waves.estimated,
        "free space": waves.search,
        "true less free space": waves.true - waves.search,
        "estimated less free space": waves.estimated - waves.search,
    }
    figure, grid = _grid(len(waves.time), len(columns), 2.1)
    limit = 0.5 * np.abs(waves.true).max()
    for index, row in enumerate(grid):
        for axes, (name, values) in zip(row, columns.items(), strict=True):
            image = _show(
                axes,
                values[index] / limit / 2,
                result,
                "" if index else name,
                "RdBu_r",
                half=np.ptp(waves.x) / 2,
            )
            image.set_clim(-0.5, 0.5)
        row[0].set_ylabel(f"T + {1e9 * waves.time[index]:.2f} ns\ny / λ")
    figure.colorbar(
        image, ax=grid, label="even wave, over the true one's peak", pad=0.01, aspect=50, extend="both"
    )
    return figure


def _grid(rows: int, columns: int, inches: float) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(inches * columns + 1, (inches + 0.15) * rows + 0.4), layout="constrained")
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for axes in grid[-1]:
        axes.set_xlabel("x / λ")
    for axes in grid[:, 0]:
        axes.set_ylabel("y / λ")
    return figure, grid


def _show(
    axes: Axes,
    values: np.ndarray | None,
    result: Result,
    title: str,
    palette: str = "viridis",
    outline: bool = True,
    half: float | None = None,
) -> AxesImage:
    """A map of a square about the region's centre, `half` (m) or the radius to each side."""
    survey, truth = result.survey, result.survey.truth
    assert values is not None and truth is not None
    wavelength, (x, y) = survey.pulse.wavelength, survey.region.centre
    edge = (half or survey.region.radius) / wavelength
    image = axes.imshow(
        values, palette, origin="lower", extent=(-edge, edge, -edge, edge), interpolation="bilinear"
    )
    if outline:
        colour = "black" if palette == "RdBu_r" else "white"
        bodies = 1.0 * (truth.permittivity != 1)
        axes.contour(
            (truth.x - x) / wavelength,
            (truth.y - y) / wavelength,
            bodies,
            [0.5],
            colors=colour,
            linewidths=0.4,
        )
    axes.set_title(title, fontsize=9, pad=3)
    return image


def _png(figure: Figure) -> bytes:
    """With a palette, which takes a third of the space."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=95)
    Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2).save(
        small, "png", optimize=True
    )
    return small.getvalue()
