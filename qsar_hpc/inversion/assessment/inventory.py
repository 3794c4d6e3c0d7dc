"""The bodies of an inversion's last map: cut out, refitted, and listed in SI."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from qsar_hpc.inversion.assessment.figure import Figure, Part, cells_of
from qsar_hpc.inversion.assessment.outline import FINE, REACH
from qsar_hpc.inversion.assessment.placement import least_delayed
from qsar_hpc.inversion.assessment.refit import Refit, linear_problem, noise_within, refit
from qsar_hpc.inversion.assessment.segments import HALO, Kind, segment
from qsar_hpc.inversion.measured import noise_share
from qsar_hpc.inversion.problem import StageProblem
from qsar_hpc.inversion.stage import CONVERGED
from qsar_hpc.medium.pixels import Mosaic
from qsar_hpc.optimise.gauss_newton import Point
from qsar_hpc.results.bodies import FoundBody
from qsar_hpc.results.history import StageHistory

BLUR = 1 / 8  # of maps that are compared, in central wavelengths in the background
ATTEMPT = "the bodies, refitted"  # the name of the stage that holds their map
# A refit is kept unless it leaves more than the pixels did, by a share of the echo and one of the noise.
MODEL_ERROR, OVERFITTED = 0.002, 0.08
METAL_ERROR = 0.01  # of the echo, further: on the grid, metal reflects about a tenth too little
HALO_CONTRAST = 0.25  # of the strongest body's: less may only make up for that, and is tried without
MOST_PARAMETERS = 4000  # of a refit, whose normal matrix is dense: 128 MB
HOPELESS = 0.15  # of the echo's energy, beyond twice the noise: a map that leaves more is not refitted
REDRAWINGS = 2  # of the refitted bodies' outlines, for a further refit
MISPLACED = 0.25  # pixels
STRAINED = 0.03  # the share of the knots that have gone most of the way that they can
STRAYING = 0.1  # of a body, that may lie on the other side of the region's edge
SIGNIFICANT = 3.0  # standard deviations, by which a body must differ from what is round it
SOLVER_ERROR = 0.003  # of a body's contrast
SOLVER_ERROR_IF_THIN = 0.006  # the same, over its thickness in wavelengths
SOLVER_ERROR_BY_METAL = 0.06  # the same beside metal, for whose weak echo the others make up


@dataclass(frozen=True, eq=False)
class Inventory:
    """The bodies, and a table of `labels` on `cells`: 0, or a body's row + 1.

    misfit: that the bodies alone leave of the data; NaN if they were not refitted.
    outlines: the error of their map that is to be expected from the outlines' uncertainty.
    drawn: their map, as a stage with one iterate. kept: its problem and point, if it fits about as well.
    cut: whether a body reaches out of the region. What lies wholly outside is not listed.
    """

    bodies: tuple[FoundBody, ...]
    cells: Mosaic
    labels: np.ndarray
    misfit: float = math.nan
    outlines: float = math.nan
    drawn: StageHistory | None = None
    kept: tuple[StageProblem, Point] | None = None
    cut: bool = False

    def labels_on(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """On axes in solver units."""
        cells = self.cells
        places = np.meshgrid((y - cells.y[0]) / cells.side, (x - cells.x[0]) / cells.side, indexing="ij")
        return ndimage.map_coordinates(self.labels, places, order=0, mode="nearest")


def take_inventory(
    problem: StageProblem,
    point: Point,
    record: StageHistory,
    seen: np.ndarray,
    finished: bool,
    ground_error: float,
) -> Inventory:
    """Only a `finished` run on pixels is refitted; bodies that are not have no error bars. Collective.

    seen: how well each function of the basis is, from 0 to 1.
    ground_error: the relative standard deviation of the background's permittivity.
    """
    basis, radius = problem.unknowns.basis, problem.stage.scan.radius
    mosaic = basis if isinstance(basis, Mosaic) else Mosaic.covering(2 * radius, 2 * radius, basis.side / 2)
    changes = np.array(
        [basis.draw(one, *mosaic.axes) for one in problem.unknowns.changes(point.coefficients)]
    )
    changes[1:] /= 2 * np.pi * problem.stage.scale
    seen = basis.draw(seen, *mosaic.axes)
    figure = _figure(problem, mosaic, changes, seen)
    pixels = point.objectives["fwi"]
    hopeless = pixels > HOPELESS + 2 * noise_share(problem.stage)
    if hopeless or not (finished and mosaic is basis and 0 < figure.size <= MOST_PARAMETERS):
        return _listed(problem, figure, figure.start, np.full(figure.size, np.nan), ground_error)

    linear, instrument = linear_problem(problem, point), problem.instrument(point.coefficients)
    fit = refit(linear, figure, instrument)
    if fit.instrument is not None and problem.stage.scan.is_ringed:
        # Pixels can hide a wrong gain or delay in a gentle slope, but uniform bodies cannot.
        redrawn = _figure(problem, mosaic, _pixels(figure.draw(fit.parameters)), seen)
        freed = refit(linear, redrawn, fit.instrument) if redrawn.parts else fit
        if freed.point.misfit < fit.point.misfit:
            fit, instrument = freed, fit.instrument
    allowed = (
        pixels + MODEL_ERROR + min(pixels / 2, MODEL_ERROR) + OVERFITTED * noise_within(problem.stage, pixels)
    )
    trial = fit
    for _ in range(REDRAWINGS):
        # Without the penalty, junk fades and the pieces of one body come to agree.
        halo = _halo(trial) if problem.stage.scan.is_ringed else []
        maps, move = trial.figure.draw(_significant(trial, halo)), np.zeros(2)
        found = None if instrument is None else linear.instrument(trial.point.coefficients)
        if found is not None and trial.point.misfit < allowed:
            move, found = least_delayed(problem.stage.scan, linear.unknowns.instrument, found)
            maps = ndimage.shift(maps, (0, *move[::-1] / figure.cells.side), order=1)
        simpler = _figure(problem, mosaic, _pixels(maps), seen, bool(halo) or trial.figure.has_solid_metal)
        if not simpler.parts:
            return _listed(problem, simpler, simpler.start, simpler.start, ground_error)
        moved = bool(np.hypot(*move) > MISPLACED * mosaic.side)
        changed = moved or len(simpler.parts) < len(trial.figure.parts)
        bearable = allowed + METAL_ERROR * simpler.has_solid_metal
        if not (changed or _is_strained(trial)) or trial.point.misfit > 2 * bearable:
            break
        trial = refit(linear, simpler, found)
        plainer = moved or len(simpler.parts) < len(fit.figure.parts)
        if trial.point.misfit < max(bearable * plainer, fit.point.misfit):
            fit = trial

    figure, parameters, error = fit.figure, fit.parameters, fit.error
    kept = fit.point.misfit < allowed + METAL_ERROR * figure.has_solid_metal
    if not kept:
        parameters, error = figure.start, np.hypot(error, parameters - figure.start)
    return replace(
        _listed(problem, figure, parameters, error, ground_error),
        misfit=fit.point.misfit,
        outlines=_outline_doubt(fit, BLUR / problem.stage.scan.index / figure.cells.side),
        drawn=_drawn(linear, fit, record, instrument is not None),
        kept=(linear, fit.point) if kept else None,
    )


def _figure(
    problem: StageProblem, mosaic: Mosaic, changes: np.ndarray, seen: np.ndarray, solid: bool = False
) -> Figure:
    background = np.array(problem.stage.scan.setting.background.at(cells_of(mosaic).y))
    background[1] /= 2 * np.pi * problem.stage.scale
    around, lowest = background[0, FINE // 2 :: FINE, None], problem.settings.min_permittivity
    change = np.maximum(changes[0], np.minimum(lowest - around, 0)) + 1j * changes[1:].sum(axis=0)
    segments = problem.team.world.on_root(lambda: segment(change, around, seen))
    return Figure(segments, mosaic, background[: len(changes)], lowest, solid)


def _pixels(maps: np.ndarray) -> np.ndarray:
    """The means of the cells in each."""
    return maps.reshape(len(maps), -1, FINE, maps.shape[2] // FINE, FINE).mean(axis=(2, 4))


def _is_strained(fit: Refit) -> bool:
    shifts = np.concatenate([fit.parameters[part.shifts] for part in fit.figure.parts])
    return int(np.count_nonzero(np.abs(shifts) > 0.7 * REACH)) > STRAINED * len(shifts)


def _outline_doubt(fit: Refit, blur: float) -> float:
    """The error that the outlines' own errors give a map after a `blur`, in cells, over its contrast."""
    figure, power = fit.figure, 0.0
    for part in figure.parts:
        if part.outline is not None:
            jump = np.sum(figure.jump(part, fit.parameters).mean(axis=(1, 2)) ** 2)
            power += jump * part.outline.length * np.mean(fit.error[part.shifts] ** 2)
    metal = [number for number, part in enumerate(figure.parts, 1) if part.segment.kind is Kind.METAL]
    near = ndimage.maximum_filter(np.isin(figure.labels(fit.parameters), metal), 2 * FINE * HALO + 1)
    maps = figure.draw(fit.parameters)
    energy = np.sum(maps[0] ** 2) + np.sum(maps[1:, ~near] ** 2)  # metal's loss would outweigh all else
    return math.sqrt(power / (2 * math.sqrt(math.pi) * blur) / energy) if energy else 0.0


def _halo(fit: Refit) -> list[Part]:
    """The faint bodies that may only make up for a fault in the shape of some metal."""
    figure = fit.figure
    if not any(part.segment.kind is Kind.METAL for part in figure.parts):
        return []
    bodies = [part for part in figure.parts if part.segment.kind is Kind.UNIFORM]
    contrasts = [
        float(np.linalg.norm(figure.jump(part, fit.parameters).mean(axis=(1, 2)))) for part in bodies
    ]
    return [part for part, one in zip(bodies, contrasts, strict=True) if one < HALO_CONTRAST * max(contrasts)]


def _significant(fit: Refit, halo: list[Part]) -> np.ndarray:
    """The parameters, with the `halo` and each body that does not stand out given the values round it."""
    parameters = fit.parameters.copy()
    for part in fit.figure.parts:
        if part.segment.kind is Kind.UNIFORM:
            jump = fit.figure.jump(part, parameters).mean(axis=(1, 2))
            if part in halo or (np.abs(jump) < SIGNIFICANT * fit.scatter[part.values]).all():
                parameters[part.values] -= jump
    return parameters


def _drawn(problem: StageProblem, fit: Refit, last: StageHistory, calibrated: bool) -> StageHistory:
    maps, cells = fit.figure.draw(fit.parameters), fit.figure.cells
    cells = cells.only(np.abs(maps).sum(axis=0) > 0) if maps[:, cells.used].any() else cells
    stage = replace(problem.stage, unknowns=replace(problem.unknowns, basis=cells))
    record = stage.history(ATTEMPT, last.densest, last.boost)
    record.add(maps[:, cells.used].ravel(), fit.point.objectives, last.seconds[-1])
    record.instrument = problem.instrument(fit.point.coefficients) if calibrated else None
    record.outcome = CONVERGED
    return record


def _listed(
    problem: StageProblem, figure: Figure, parameters: np.ndarray, error: np.ndarray, ground_error: float
) -> Inventory:
    units, cells = problem.stage.scan.units, figure.cells
    to_si = np.array([1, 2 * np.pi * problem.stage.scale * units.conductivity])[: figure.maps]
    labels, maps = figure.labels(parameters), figure.draw(parameters)
    metal = any(part.segment.kind is Kind.METAL for part in figure.parts)
    by_metal = SOLVER_ERROR_BY_METAL * (metal and problem.stage.scan.is_ringed)
    rows, bodies = np.zeros(len(figure.parts) + 1, int), list[FoundBody]()
    scan, cut = problem.stage.scan, False
    for number, part in enumerate(figure.parts, 1):
        own, kind, parent = labels[part.window] == number, part.segment.kind, part.segment.parent
        if kind is Kind.HOLE or not own.any():
            continue
        row, column = (index + side.start for index, side in zip(np.nonzero(own), part.window, strict=True))
        if len(scan.clutter):
            outside = np.mean(np.hypot(cells.x[column], cells.y[row]) > scan.radius)
            if outside > 1 - STRAYING:
                continue
            cut |= bool(outside > STRAYING)
        around = figure.background[:, row, 0].mean(axis=1)
        value, spread = parameters[part.values], error[part.values]
        if kind is Kind.METAL:
            value = spread = around  # neither is listed
        elif part.outline is None:
            value = around + maps[:, row, column].mean(axis=1)
            spread = spread * np.abs(value - around)
        jump = figure.jump(part, parameters).mean(axis=(1, 2)) if part.outline else 0
        contrast = float(max(np.linalg.norm(value - around), np.linalg.norm(jump)))
        side = cells.side * problem.stage.scale * math.sqrt(max(value[0], around[0]))
        solver = math.hypot(_solver_error(own, side, contrast), by_metal * contrast)
        spread = np.sqrt(spread**2 + solver**2 + (ground_error * value) ** 2)
        known = [] if kind is Kind.METAL else (np.array([value, spread]) * to_si).T.ravel().tolist()
        known += [math.nan] * (4 - len(known))
        while parent is not None and not rows[parent + 1]:  # a block in a pipe lies in the pipe's hole
            parent = figure.parts[parent].segment.parent
        x, y = np.array([cells.x[column].mean(), cells.y[row].mean()]) * units.wavelength + units.origin
        bodies.append(
            FoundBody(
                centre=(float(x), float(y)),
                area=float(len(row) * (cells.side * units.wavelength) ** 2),
                permittivity=known[0],
                permittivity_error=known[1],
                conductivity=known[2],
                conductivity_error=known[3],
                metal=kind is Kind.METAL,
                graded=kind is Kind.GRADED,
                within=None if parent is None else int(rows[parent + 1]) - 1,
            )
        )
        rows[number] = len(bodies)
    return Inventory(tuple(bodies), cells, rows[labels], cut=cut)


def _solver_error(own: np.ndarray, side: float, contrast: float) -> float:
    """What the grid itself does to the values of a body of these cells, `side` wavelengths wide."""
    thickness = 4 * side * ndimage.distance_transform_edt(np.pad(own, 1)).sum() / own.sum()
    return contrast * math.hypot(SOLVER_ERROR, SOLVER_ERROR_IF_THIN / thickness)
