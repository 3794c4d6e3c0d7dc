"""The pixels of a result's maps, and an iterate drawn on them. SI, in the survey's own frame."""

from typing import Any

import numpy as np

from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.history import StageHistory

PIXELS_PER_WAVELENGTH = 24  # central, in the background
FEWEST_PIXELS = 48  # from the centre to the nearest edge


def map_axes(survey: Survey) -> tuple[np.ndarray, np.ndarray]:
    """The offsets (m) in x and in y of a map's pixels from the region's centre."""
    x0, y0, x1, y1 = survey.region.bounds
    halves, wavelength = ((x1 - x0) / 2, (y1 - y0) / 2), survey.pulse.wavelength / survey.index
    step = min(wavelength / PIXELS_PER_WAVELENGTH, min(halves) / FEWEST_PIXELS)
    x, y = (np.linspace(-half, half, 2 * round(half / step) + 1) for half in halves)
    return x, y


def pixel_positions(survey: Survey) -> dict[str, Any]:
    """A `Result`'s x and y."""
    return {
        name: middle + axis
        for name, middle, axis in zip("xy", survey.region.centre, map_axes(survey), strict=True)
    }


def inside_region(survey: Survey) -> np.ndarray:
    """Which pixels of a map lie in the region."""
    offsets = np.stack(np.meshgrid(*map_axes(survey)), axis=-1)
    return survey.region.contains(offsets * (1 - 1e-9) + survey.region.centre)


def physical_maps(survey: Survey, record: StageHistory, iteration: int) -> dict[str, Any]:
    """A `Result`'s axes, permittivity and conductivity, for one iterate of a stage."""
    positions, inside = pixel_positions(survey), inside_region(survey)
    x, y = map_axes(survey)
    # Cells that are finer than the map's pixels are averaged over each, or a small body's size would alias.
    finer = record.pixels is not None and record.lattice_side < x[1] - x[0]
    shifts = (x[1] - x[0]) * np.array([-0.25, 0.25] if finer else [0.0])
    drawn = [record.draw(iteration, x + a, y + b, survey.region.radius) for a in shifts for b in shifts]
    # Where the region ends at an interface, its last row is still of the layer inside.
    heights = survey.region.centre[1] + map_axes(survey)[1] * (1 - 1e-9)
    permittivity, conductivity = background = np.array(survey.background.at(heights[:, None]))
    changes = np.mean(drawn, axis=0)
    changes = (changes + record.shapes_at(iteration).draw(x, y, background)[: len(changes)]) * inside
    return {
        **positions,
        "permittivity": np.maximum(permittivity + changes[0], record.lowest),
        "conductivity": (conductivity + changes[1]).clip(0) if len(changes) > 1 else None,
    }
