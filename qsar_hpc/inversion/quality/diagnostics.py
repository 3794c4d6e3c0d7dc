"""How much of the echo a map explains, and how well each place is constrained."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.model.maps import Permittivity
from qsar_hpc.inversion.problem import Iterate, StageProblem
from qsar_hpc.inversion.stages.measured import frequency_weights, noise_floor
from qsar_hpc.inversion.waves import Wanted
from qsar_hpc.medium.basis import Basis
from qsar_hpc.radar.arrival import arrival_warnings
from qsar_hpc.radar.survey import Region, Survey
from qsar_hpc.results.result import Fit
from qsar_hpc.results.settings import Settings
from qsar_hpc.wave.scan import Scan
from qsar_hpc.wave.site import Discretisation

MOST_FREQUENCIES = 400
WELL_LIT = 0.75  # the quantile of the sensitivity at which a place counts as fully seen


def whole_record(
    discretisation: Discretisation, scan: Scan, frequency: np.ndarray, densest: float
) -> Discretisation:
    """The same grid at other frequencies, for as long as an echo lingers in a body this dense."""
    ringing = np.clip(densest / scan.index**2, 1.2, 5)
    duration = min(
        ringing * discretisation.duration, float((scan.recording.latest - scan.recording.earliest).max())
    )
    points = discretisation.points * discretisation.frequency[-1] / frequency[-1]
    return replace(discretisation, frequency=frequency, duration=duration, points=points)


def measure_fit(problem: StageProblem, estimate: Estimate) -> Fit:
    """Model the echoes afresh at the measured frequencies, with no window to hide behind. Collective."""
    stage, world = problem.stage, problem.team.world
    scan, recording = stage.scan, stage.scan.recording
    used = np.flatnonzero((recording.frequency >= stage.band[0]) & (recording.frequency <= stage.band[1]))
    used = used[:: -(-len(used) // MOST_FREQUENCIES)] if len(used) else np.arange(1)
    frequency = recording.frequency[used]
    densest = max(estimate.peak(scan.index), 2 * scan.index**2 * estimate.has_metal)
    discretisation = whole_record(problem.discretisation, scan, frequency, densest)
    fitted = np.concatenate(
        world.allgather(problem.waves.solve(scan.site, discretisation, estimate, Wanted()).echo)
    )
    if estimate.instrument is not None:
        fitted *= stage.instrument.response(estimate.instrument, frequency)
    measured, weight = recording.echo[..., used], frequency_weights(stage, frequency)
    energy = weight**2 @ recording.power[used]
    unexplained = weight**2 @ np.mean(np.abs(measured - fitted) ** 2, axis=(0, 1)) / energy
    noise = None if recording.noise is None else float(weight**2 @ recording.noise[used] / energy)
    if noise is not None:
        residual = (
            weight * (measured - fitted) * np.exp(-2j * np.pi * recording.earliest[..., None] * frequency)
        )
        noise = min(noise, _noise_floor(residual, frequency, discretisation.duration) / energy)
    spectra = scan.units.spectrum(measured), scan.units.spectrum(fitted)
    return Fit(frequency * scan.units.frequency, *spectra, weight, float(1 - unexplained), noise)


def _noise_floor(residual: np.ndarray, frequency: np.ndarray, duration: float) -> float:
    """The most of a residual's energy (S, R, K) that can be noise, which is as loud at all times."""
    time = np.linspace(0, duration, 4 * len(frequency))
    power = np.mean(np.abs(residual @ np.exp(-2j * np.pi * np.outer(frequency, time))) ** 2, axis=(0, 1))
    return noise_floor(power, residual[..., 0].size)


def constraint(problem: StageProblem, point: Iterate) -> tuple[np.ndarray, np.ndarray]:
    """Two numbers for each function of the basis. Collective.

    The first is the height at which its echo equals the misfit left in one datum. The second
    is how well it is seen, from 0 to 1: its sensitivity over that of a well lit place.
    """
    stage = problem.stage
    on_basis = problem.with_unknowns({"permittivity": Permittivity(stage.scan.site.background, 1.0)})
    diagonal = problem.team.world.total(on_basis.linearise(on_basis.evaluate(point.estimate)).diagonal())
    data = 2 * stage.scan.recording.earliest.size * len(problem.discretisation.frequency)
    height = np.sqrt(point.misfit / data / np.maximum(diagonal, 1e-30))
    return height, np.minimum(np.sqrt(diagonal / (np.quantile(diagonal, WELL_LIT) or 1)), 1)


def spread_over(
    basis: Basis, numbers: np.ndarray, x: np.ndarray, y: np.ndarray, inside: np.ndarray
) -> np.ndarray:
    """A map of a number for each function: the nearest one's where there is none, and NaN unless `inside`."""
    coverage = basis.draw(np.ones(basis.size), x, y)
    values = basis.draw(numbers, x, y) / np.where(coverage < 1e-3, np.nan, coverage)
    nearest = ndimage.distance_transform_edt(np.isnan(values), return_distances=False, return_indices=True)
    return np.where(inside, values[tuple(nearest)], np.nan)


def survey_doubts(survey: Survey, scan: Scan, asked: Settings) -> list[str]:
    """Those that are known before any wave is solved for."""
    if len(scan.clutter):
        survey = replace(survey, region=Region(survey.region.centre, scan.reach * scan.units.wavelength))
    warnings = [] if survey.beyond_free_space else arrival_warnings(survey)
    if asked.schedule == "single":
        warnings.append(
            "one pulse finds outlines, but its band is too narrow to fix absolute values; the default "
            "schedule does better"
        )
    return warnings
