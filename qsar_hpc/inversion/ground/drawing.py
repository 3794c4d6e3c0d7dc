"""A line's layers and round bodies, drawn as a result's maps. SI."""

from dataclasses import replace
from typing import Any

import numpy as np

from qsar_hpc.radar.background import Background
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.bodies import FoundBody
from qsar_hpc.results.layers import Layers
from qsar_hpc.results.maps import pixel_positions


def maps_of(survey: Survey, layers: Layers, bodies: tuple[FoundBody, ...]) -> dict[str, Any]:
    """A `Result`'s axes, permittivity, conductivity and labels. Metal is in the labels alone."""
    # A dense base, into which nothing is seen, would ask for needlessly fine pixels.
    top = Background((1.0, survey.background.permittivity[1]), None, survey.background.interfaces[:1])
    axes = pixel_positions(replace(survey, background=top))
    x, y = axes["x"], axes["y"]
    nearest = np.rint(np.interp(x, layers.x, np.arange(len(layers.x)))).astype(int)
    depth = (survey.background.interfaces[0] - y)[:, None]
    layer = np.sum(depth > layers.bottom[:, None, nearest] + 1e-9, axis=0)
    permittivity, conductivity = layers.permittivity[layer, nearest], layers.conductivity[layer, nearest]
    labels = np.zeros(layer.shape, int)
    for number, body in enumerate(bodies, 1):
        radius = max(body.diameter / 2, x[1] - x[0])
        columns = slice(*np.searchsorted(x, [body.centre[0] - radius, body.centre[0] + radius]))
        inside = np.hypot(x[columns] - body.centre[0], y[:, None] - body.centre[1]) <= radius
        labels[:, columns][inside] = number
        if not body.metal:
            permittivity[:, columns][inside], conductivity[:, columns][inside] = body.permittivity, 0.0
    return {**axes, "permittivity": permittivity, "conductivity": conductivity, "body_labels": labels}
