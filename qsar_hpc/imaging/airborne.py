"""The image of airborne phase history on the ground, by one backprojection. SI."""

from collections.abc import Callable

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.imaging.options import ImageOptions
from qsar_hpc.imaging.pixels import square_pixels, with_unit_peak
from qsar_hpc.imaging.projection.geometry import Paths, PixelGrid
from qsar_hpc.imaging.projection.pair import Projector
from qsar_hpc.imaging.projection.proof import prove
from qsar_hpc.imaging.taper import taper
from qsar_hpc.parallel.team import Team
from qsar_hpc.radar.aperture import Aperture
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.result import Result, software_versions
from qsar_hpc.results.settings import Settings

USUAL_TAPER = "taylor"
WIDEST_TAPERED = np.pi / 2  # of an aperture. Across a wider one, a taper would hide the bodies' other faces
MOST_PIXELS, FEWEST_PIXELS = 4096, 64  # along a side, unless a pixel is given


def ground_image(
    survey: Survey, team: Team, options: ImageOptions, progress: Callable[[float], object]
) -> Result:
    """The magnitude on the plane z = 0, over the rectangle round the region, with a peak of 1. Collective."""
    history = survey.phase_history
    assert history is not None
    if survey.receivers is not None or survey.antenna.weights.shape[1] > 1:
        raise InputError(
            "phase history is imaged for one antenna that hears itself; give its phase centre alone"
        )
    if not survey.sweep.spectrum.any():
        raise InputError("the echo is zero throughout")
    aperture, (x0, y0, x1, y1) = Aperture.of(survey), survey.region.bounds
    pixel, warnings = options.pixel, aperture.alias_warnings(survey.region.radius)
    if pixel is None:
        finest = min(aperture.resolution)
        pixel = min(
            max(finest / 2, max(x1 - x0, y1 - y0) / MOST_PIXELS), min(x1 - x0, y1 - y0) / FEWEST_PIXELS
        )
        if pixel > finest:
            warnings.append(
                f"the pixels are {pixel:.3g} m wide and the resolution is {finest:.3g} m, so small "
                "bright points may fall between them; give a smaller --pixel, or convert a smaller --radius"
            )
    x, y = square_pixels(survey, pixel, team.world)
    team.world.together(lambda: prove(team.device))
    corrections = []
    if options.autofocus and (history.range_correction is not None or history.phase_correction is not None):
        mean = 0.0 if history.range_correction is None else history.range_correction.mean()
        corrections.append(
            f"the file's autofocus was applied, which adds {mean:.3g} m to the range on average and may "
            "move the image; --no-autofocus leaves it out"
        )
    return Result(
        x=x,
        y=y,
        survey=survey,
        settings=Settings(),
        stop_reason="backprojection",
        reflectivity=with_unit_peak(backproject_pulses(survey, x, y, team, options, progress)),
        warnings=tuple(warnings),
        corrections=tuple(corrections),
        timings={**team.clock.seconds, "total": team.clock.elapsed},
        versions=software_versions(),
    )


def backproject_pulses(
    survey: Survey,
    x: np.ndarray,
    y: np.ndarray,
    team: Team,
    options: ImageOptions,
    progress: Callable[[float], object] = lambda fraction: None,
) -> np.ndarray:
    """Σ spectrum · exp(4πjf (R − r₀)/c) over the spectrum's norm, (ny, nx) on even axes. Collective."""
    history, sweep, wavelength = survey.phase_history, survey.sweep, survey.pulse.wavelength
    assert history is not None
    aperture, name, share = (
        Aperture.of(survey),
        options.taper or USUAL_TAPER,
        team.world.share(survey.slow_times),
    )
    reference, of_pulse = history.reference_range, 1 / survey.antenna.weights[:, 0] ** 2
    if aperture.width <= WIDEST_TAPERED:
        of_pulse = of_pulse * taper(name, aperture.azimuth)
    if options.autofocus and history.range_correction is not None:
        reference = reference + history.range_correction
    if options.autofocus and history.phase_correction is not None:
        of_pulse = of_pulse * np.exp(1j * history.phase_correction)
    of_frequency = taper(name, sweep.frequency) / np.linalg.norm(sweep.spectrum)
    antennas = np.column_stack([survey.antenna.positions[:, 0], history.height])
    paths = Paths(antennas[share] / wavelength, None, 2 * reference[share] / wavelength, spreading=False)
    grid = PixelGrid.on_axes(x / wavelength, y / wavelength)
    projector = Projector(team.device, grid, paths, sweep.frequency / survey.pulse.centre_frequency)

    def spectra(some: slice) -> np.ndarray:
        """With time as exp(−iωt)."""
        return np.conj(sweep.spectrum[share][some] * of_frequency * of_pulse[share][some, None])

    with team.clock.phase("backprojection"):
        image = projector.backproject(spectra, progress)
    return team.world.total(np.conj(image, out=image))
