"""The first step as an image."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qsar_hpc.imaging.first_step.born import LOSS_UNIT, BornJacobian
from qsar_hpc.imaging.first_step.misfits import QuadraticMisfit, quadratic_misfit
from qsar_hpc.imaging.first_step.solve import solve_step
from qsar_hpc.imaging.first_step.window import PulseWindow, pulse_band
from qsar_hpc.imaging.pixels import in_disk, require_room
from qsar_hpc.imaging.projection.proof import prove
from qsar_hpc.imaging.sar import image_axes, matched_filter
from qsar_hpc.medium.gaussians import Lattice
from qsar_hpc.parallel.team import Team
from qsar_hpc.radar.arrival import arrival_warnings
from qsar_hpc.radar.survey import Survey
from qsar_hpc.radar.usable import require_usable
from qsar_hpc.results.history import StageHistory
from qsar_hpc.results.result import Result, software_versions
from qsar_hpc.results.settings import Settings
from qsar_hpc.wave.scan import Scan

OUTCOME = "first Gauss-Newton step"
BYTES_AN_UNKNOWN, BYTES_A_SAMPLE = 200, 80
STEP_SHARE = 0.75  # of the time; the rest is the SAR image's
ONE_PULSE = "one pulse finds outlines, but its band is too narrow to fix absolute values; `invert` finds them"


def first_step_image(
    survey: Survey,
    settings: Settings,
    team: Team,
    pixel: float | None = None,
    progress: Callable[[float], object] = lambda fraction: None,
) -> Result:
    """The whole first step with the survey's one pulse, and the SAR image beside it. Collective.

    With no line search, its values are those of single scattering.
    pixel: m; by default that of an inversion's map.
    """
    survey.require_free_space("the first step")
    scan, world = Scan.of(survey), team.world
    require_usable(survey, scan.recording)
    objective, warnings = scan.objective_for(settings.objective)
    settings = replace(settings, objective=objective)
    x, y = image_axes(survey, pixel, world)
    lattice, band = (
        Lattice(scan.radius, min(settings.spacing, scan.radius / 4)),
        pulse_band(survey, scan),
    )
    maps, traces = 1 + settings.conductivity, scan.recording.earliest.size / world.size
    samples = (
        len(scan.recording.frequency) if scan.recording.discrete else PulseWindow.of(survey, scan).period
    )
    working = BYTES_AN_UNKNOWN * maps * lattice.about + BYTES_A_SAMPLE * traces * samples
    require_room(len(x) * len(y), world, working, "a larger --spacing or --pixel")
    world.together(lambda: prove(team.device))

    with team.clock.phase("set-up"):
        misfit = quadratic_misfit(survey, scan, settings, team)
        jacobian = BornJacobian(scan, lattice, misfit, maps, team)
    with team.clock.phase("step"):
        step = _step(jacobian, misfit, lattice, team, lambda done: progress(STEP_SHARE * done))
    record = StageHistory(
        scale=1.0,
        band=(band[0] * scan.units.frequency, band[1] * scan.units.frequency),
        lattice_side=lattice.side * scan.units.wavelength,
        densest=1.0,
        lowest=-np.inf,  # an image is linear: nothing is cut off
        boost=misfit.boost,
        outcome=OUTCOME,
        loss_unit=LOSS_UNIT * scan.units.conductivity if settings.conductivity else np.nan,
    )
    record.add(np.zeros(step.size), {settings.objective: 1.0}, 0.0)
    record.add(step, {}, team.clock.elapsed)
    offsets = x - survey.region.centre[0], y - survey.region.centre[1]
    inside = in_disk(*offsets, survey.region.radius)
    change, *loss = (one * inside for one in record.draw(-1, *offsets, survey.region.radius))
    change += 1
    reflectivity = matched_filter(
        survey, scan, world, team.device, (x, y), lambda done: progress(STEP_SHARE + (1 - STEP_SHARE) * done)
    )
    return Result(
        x=x,
        y=y,
        survey=survey,
        settings=replace(settings, schedule="single", iterations=1, backend=team.device.name),
        stop_reason=OUTCOME,
        permittivity=change,
        conductivity=loss[0].clip(0) if loss else None,
        reflectivity=reflectivity,
        warnings=(*arrival_warnings(survey), ONE_PULSE, *warnings),
        stages=[record],
        timings={**team.clock.seconds, "total": team.clock.elapsed},
        versions=software_versions(),
    )


def _step(
    jacobian: BornJacobian,
    misfit: QuadraticMisfit,
    lattice: Lattice,
    team: Team,
    progress: Callable[[float], object],
) -> np.ndarray:
    """The lattice's coefficients, map after map, for the misfit over its value in free space."""
    energy = sum(team.world.allgather(misfit.energy))

    def curvature(coefficients: np.ndarray) -> np.ndarray:
        return jacobian.transpose(misfit.curvature(jacobian.apply(coefficients)) / energy)

    step = solve_step(curvature, jacobian.transpose(misfit.pull / energy), lattice, jacobian.grid, progress)
    return step[:, jacobian.grid.wanted].ravel()
