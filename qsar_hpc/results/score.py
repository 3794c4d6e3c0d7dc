"""How far a map is from a known scene. Nothing in the inversion imports this."""

import numpy as np
from scipy.interpolate import interpn
from scipy.ndimage import distance_transform_edt, gaussian_filter

from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.result import Result

BLUR = 1 / 8  # central wavelengths, unless the truth states its own
METAL_MARGIN = 2  # blurs


def error(result: Result) -> float:
    """‖map − truth‖ / ‖truth − background‖ after a Gaussian blur: 1 for an empty map and 0 for the truth.

    Metal is left out, with its surroundings.
    """
    if result.survey.truth is None or result.permittivity is None:
        raise ValueError("a score needs a survey with its truth, and a map of permittivity")
    return map_error(result.survey, result.x, result.y, result.permittivity)


def map_error(survey: Survey, x: np.ndarray, y: np.ndarray, permittivity: np.ndarray) -> float:
    """The `error` of any map (ny, nx) on axes in metres."""
    truth = survey.truth
    assert truth is not None
    background = survey.background.at(truth.y)[0][:, None] if truth.background is None else truth.background
    pixels = tuple(np.meshgrid(truth.y, truth.x, indexing="ij"))
    found = interpn((y, x), permittivity, pixels, bounds_error=False)
    (x0, x1), (y0, y1) = x[[0, -1]], y[[0, -1]]
    mapped = (y0 <= pixels[0]) & (pixels[0] <= y1) & (x0 <= pixels[1]) & (pixels[1] <= x1)
    width = (truth.blur or BLUR * survey.pulse.wavelength) / abs(truth.x[1] - truth.x[0])
    metal = np.isnan(truth.permittivity)
    counted = distance_transform_edt(~metal) > METAL_MARGIN * width if metal.any() else True
    wrong, whole = (
        np.linalg.norm(gaussian_filter(np.where(counted, values - truth.permittivity, 0), width))
        for values in (np.where(mapped, found, background), background)
    )
    return float(wrong / whole) if whole else np.inf
