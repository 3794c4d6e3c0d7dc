"""The standard SAR image: the matched filter of single scattering, by one backprojection."""

from collections.abc import Callable

import numpy as np

from qsar_hpc.imaging.illumination import Illumination
from qsar_hpc.imaging.migration import migrate, migrated_image
from qsar_hpc.imaging.pixels import in_disk, require_room, square_pixels, with_unit_peak
from qsar_hpc.imaging.projection.geometry import PixelGrid
from qsar_hpc.imaging.projection.proof import prove
from qsar_hpc.parallel.devices import share_cores
from qsar_hpc.parallel.team import Team
from qsar_hpc.parallel.world import World
from qsar_hpc.radar.arrival import arrival_warnings
from qsar_hpc.radar.survey import Survey
from qsar_hpc.radar.usable import require_usable
from qsar_hpc.results.maps import pixel_positions
from qsar_hpc.results.result import Result, software_versions
from qsar_hpc.results.settings import Settings
from qsar_hpc.wave.cpu.device import CpuDevice
from qsar_hpc.wave.device import Device
from qsar_hpc.wave.scan import Scan

FAINTEST = 1e-6  # of the pulse's peak power: frequencies beyond it are left out


def sar_image(
    survey: Survey,
    team: Team,
    pixel: float | None = None,
    progress: Callable[[float], object] = lambda fraction: None,
) -> Result:
    """The matched filter, or a migration where the region is not a disk in free space. Collective.

    pixel: m; by default that of an inversion's map.
    """
    if survey.beyond_free_space:
        return migrated_image(survey, team, pixel)
    scan = Scan.of(survey)
    require_usable(survey, scan.recording)
    x, y = image_axes(survey, pixel, team.world)
    team.world.together(lambda: prove(team.device))
    return Result(
        x=x,
        y=y,
        survey=survey,
        settings=Settings(),
        stop_reason="matched filter",
        reflectivity=matched_filter(survey, scan, team.world, team.device, (x, y), progress),
        warnings=tuple(arrival_warnings(survey)),
        timings={"total": team.clock.elapsed},
        versions=software_versions(),
    )


def reflectivity(survey: Survey, scan: Scan, world: World) -> np.ndarray:
    """Whichever of the two suits the survey, on the pixels of its map. Collective."""
    if survey.beyond_free_space:
        return migrate(survey, **pixel_positions(survey), world=world)
    # It takes a moment, and one rank's sum in single precision is the same however many there are.
    return world.on_root(lambda: matched_filter(survey, scan, World(), CpuDevice()))


def image_axes(survey: Survey, pixel: float | None, world: World) -> tuple[np.ndarray, np.ndarray]:
    """The x and y (m) of pixels of that width, or else of an inversion's map. Collective."""
    if pixel is not None:
        return square_pixels(survey, pixel, world)
    axes = pixel_positions(survey)
    require_room(len(axes["x"]) * len(axes["y"]), world)
    return axes["x"], axes["y"]


def matched_filter(
    survey: Survey,
    scan: Scan,
    world: World,
    device: Device | None = None,
    axes: tuple[np.ndarray, np.ndarray] | None = None,
    progress: Callable[[float], object] = lambda fraction: None,
) -> np.ndarray:
    """|Σₛ ∫ f² conj(E_sent E_received) echo dω|, with a peak of 1. Collective.

    Each field is taken as the antenna's beam at the central frequency, delayed by the range.
    By default it is formed by the CPU, on the pixels of an inversion's map.
    """
    recording, units, share = scan.recording, scan.units, world.share(survey.slow_times)
    x, y = (
        (axis - middle) / units.wavelength
        for axis, middle in zip(axes or pixel_positions(survey).values(), units.origin, strict=True)
    )
    grid = PixelGrid.on_axes(x, y, in_disk(x, y, scan.radius))
    if recording.discrete:
        used, weight = slice(None), 1 / np.sqrt(recording.power + 1e-6 * recording.power.max())
    else:
        power = survey.pulse.spectrum(recording.frequency * units.frequency) ** 2
        strong = np.flatnonzero(power >= FAINTEST * power.max())
        used, weight = slice(strong[0], strong[-1] + 1), power * np.gradient(recording.frequency)
    weight = weight[used] / np.max(weight[used] * np.sqrt(recording.power[used]))  # within float32's range
    device, reference = device or CpuDevice(share_cores(world)[0]), np.zeros(recording.earliest.shape)
    illumination = Illumination(device, grid, scan, share, recording.frequency[used], reference)
    image = illumination.backproject(recording.echo[share][..., used], weight, progress)
    return with_unit_peak(world.total(image))
