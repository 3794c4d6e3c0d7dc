"""What a user knows beforehand, in the inversion's terms: a map to start from, and bodies to hold."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy  # it loads `interpolate`, which is slow, on first use

from qsar_hpc.errors import InputError
from qsar_hpc.inversion.model.conductors import with_metal
from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.model.known import Known
from qsar_hpc.medium.outlines import contours, union
from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.medium.scene import Body, Scene
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.maps import map_axes
from qsar_hpc.results.result import Result
from qsar_hpc.results.settings import Settings
from qsar_hpc.wave.scan import Scan

Start = Result | Sequence[Body]


def known_of(bodies: Sequence[Body], survey: Survey, scan: Scan, settings: Settings) -> Known | None:
    """None if there are no `bodies`."""
    return Known(_scene("known", bodies, survey, settings), scan.units) if bodies else None


def estimate_of(start: Start, survey: Survey, scan: Scan, settings: Settings) -> Estimate:
    """On about the pixels of a result's maps."""
    units, (x, y) = scan.units, map_axes(survey)
    pixels = PixelBasis.covering(np.ptp(x), np.ptp(y), float(x[1] - x[0]))
    x, y = (middle + axis for middle, axis in zip(units.origin, pixels.axes, strict=True))
    layers = np.array(survey.background.at(y[:, None]))
    if isinstance(start, Result):
        _require_pixels("start", settings)
        maps, metal = _of_result(start, x, y, layers)
    else:
        scene = _scene("start", start, survey, settings)
        distance = scene.conductors(x, y)
        maps, metal = (
            np.array(scene.sample(x, y)),
            np.zeros(pixels.used.shape) if distance is None else 0.5 - distance,
        )
    pixels = replace(pixels, side=pixels.side / units.wavelength)
    permittivity, conductivity = ((maps - layers) * (metal < 0.5))[:, pixels.used]
    estimate = Estimate(
        pixels, permittivity, conductivity / units.conductivity if conductivity.any() else None
    )
    area = union(contours(metal.clip(0, 1), (pixels.x[0], pixels.y[0]), pixels.side, 0.5))
    return with_metal(estimate, area)


def _of_result(
    result: Result, x: np.ndarray, y: np.ndarray, layers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Its permittivity and conductivity on other axes, and the share of each pixel that is metal."""
    if result.permittivity is None:
        raise InputError("start is a SAR image, which has no permittivity; give the result of an inversion")
    points = tuple(np.meshgrid(y, x, indexing="ij"))

    def sampled(values: np.ndarray | None, beyond: np.ndarray | float) -> np.ndarray:
        found = (
            np.nan
            if values is None
            else scipy.interpolate.interpn((result.y, result.x), values * 1.0, points, bounds_error=False)
        )
        return np.broadcast_to(np.where(np.isnan(found), beyond, found), points[0].shape)

    rows = [row for row, body in enumerate(result.bodies, 1) if body.metal]
    metal = sampled(None if result.body_labels is None else np.isin(result.body_labels, rows), 0.0)
    return np.array([sampled(result.permittivity, layers[0]), sampled(result.conductivity, layers[1])]), metal


def _scene(name: str, bodies: Sequence[Body], survey: Survey, settings: Settings) -> Scene:
    _require_pixels(name, settings)
    if not isinstance(bodies, list | tuple) or not all(isinstance(body, Body) for body in bodies):
        raise InputError(f"{name} must be a list of qsar_hpc.shapes" + ", or a Result" * (name == "start"))
    for number, body in enumerate(bodies, 1):
        points, radius = body.shape.hull()
        rim = np.concatenate(
            [points + radius * np.array([np.cos(one), np.sin(one)]) for one in np.arange(0, 6.3, 0.1)]
        )
        if not survey.region.contains(survey.region.centre + (rim - survey.region.centre) * (1 - 1e-9)).all():
            raise InputError(
                f"shape {number} of {name} reaches out of the survey's region; check that it is in metres"
            )
    return Scene(tuple(bodies), survey.background)


def _require_pixels(name: str, settings: Settings) -> None:
    if settings.schedule == "single":
        raise InputError(f"{name} needs the default schedule; the paper's method starts from free space")
