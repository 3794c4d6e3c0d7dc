"""Settings for tests, with the central wavelength as the metre."""

import numpy as np

from qsar_hpc import Antenna, Background, Box
from qsar_hpc.radar.units import LIGHT_SPEED, Units
from qsar_hpc.wave.conductor import wall_slope
from qsar_hpc.wave.projection import ArrayProjection
from qsar_hpc.wave.scan import choose_site

UNITS = Units(LIGHT_SPEED)
GROUND = Background([1, 4.5], [0, 0.6 * UNITS.conductivity], [0.4])
SLAB = Background([1, 6, 2], np.array([0, 1, 0.3]) * UNITS.conductivity, [0.4, -0.47])


def relative(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def along_a_line(background, x, height=0.41, offset=0.2, half_length=0.9):
    """Senders at `x` over the box ±`half_length` by ±0.4. With no `offset`, they hear themselves."""
    track = np.column_stack([x, np.full(len(x), height)])
    receivers = None if offset is None else track[:, None] + (offset, 0)
    box = Box(-half_length, -0.4, half_length, 0.4)
    return choose_site(UNITS, background, box, Antenna.line_source(track), receivers)


def blob(model, x, y, width=0.1):
    """A Gaussian of height 1 on a model's box."""
    return np.exp(-((model.x - x) ** 2 + (model.y[:, None] - y) ** 2) / (2 * width**2))


def against(model, shape, xp=np):
    """For each slow time, the projection on the one map `shape`."""
    weights = (shape * (model.x[1] - model.x[0]) ** 2).astype(np.float32)

    def on(window):
        part = xp.asarray(weights[:, window].reshape(-1, 1))
        return ArrayProjection([lambda maps: maps.reshape(*maps.shape[:-2], -1) @ part], xp)

    return [on(window) for window in model.windows]


def derivatives(model, prediction):
    """Of the echoes, (3, S, R, K), by the first basis function's permittivity, conductivity and wall."""
    return np.stack(
        [
            model.derivative_scale(index)[:, None] * (one[0, ..., 0] + 1j * one[1, ..., 0])
            for index, one in enumerate(prediction.sensitivity)
        ],
        axis=1,
    )


def swelling(model, x, y, radius):
    """The echoes' derivative by a metal rod's radius: from the sensitivity, and by a finite difference.

    They agree only if no node's wall reaches `SOLID` within the step, since the wall has a corner there.
    """
    spacing = model.x[1] - model.x[0]
    distance = (np.hypot(model.x - x, model.y[:, None] - y) - radius) / spacing
    empty, project = 0 * distance, against(model, -wall_slope(distance) / spacing**2)
    found = derivatives(model, model.predict(empty, None, project, distance))[2]
    larger, smaller = (model.predict(empty, metal=distance + step).echo for step in (-0.02, 0.02))
    return found, (larger - smaller) / 0.04


def in_time(echo, frequency, times):
    """Echoes (..., K) at evenly spaced frequencies, shaped by a smooth pulse, at `times`."""
    pulse = np.sin(np.pi * frequency / frequency[-1]) ** 2
    return ((echo * pulse) @ np.exp(-2j * np.pi * np.outer(frequency, times))).real
