"""A buried scene, and look-alikes of the paper's two targets, whose shapes and values it does not state.

The paper's are drawn in central wavelengths, and their beams come from the left.
"""

import numpy as np

from qsar_hpc.medium.scene import Body, Scene
from qsar_hpc.medium.shapes import Box, Disk, Polygon, Segment, Shape
from qsar_hpc.radar.background import Background

STEEL = 7e6  # S/m


def thin_reflectors(wavelength: float) -> Scene:
    """Five thin plates, some in the shadow of others, for a `wavelength` in metres."""
    plates = [
        ([(-1.9, 0.5), (-1.3, 2.0)], 2.0),
        ([(-1.7, -1.9), (-1.9, -0.5)], 2.0),
        ([(-0.3, -0.9), (-0.3, 1.0)], 2.5),
        ([(0.6, 2.2), (1.5, 0.9)], 2.0),
        ([(0.5, -2.2), (1.5, -1.3), (1.7, -0.2)], 2.5),
    ]
    return Scene(tuple(body for path, value in plates for body in _plates(path, value, wavelength)))


def tank(wavelength: float) -> Scene:
    """The outline of a tank in side view, with its roof towards the antenna."""
    hull = [(-0.1, -2.1), (-0.1, 1.7), (0.6, 2.4), (1.4, 1.8), (1.4, -1.9), (0.6, -2.4), (-0.1, -2.1)]
    turret = [(-0.1, -1.3), (-1.1, -1.0), (-1.1, 0.3), (-0.1, 0.9)]
    gun = [(-0.7, 0.55), (-1.2, 2.6)]
    walls = [body for path in (hull, turret, gun) for body in _plates(path, 2.0, wavelength)]
    wheels = [Body(Disk((0.8 * wavelength, y * wavelength), 0.22 * wavelength), 2.0) for y in (-1.4, 0, 1.4)]
    return Scene((*walls, *wheels))


def metal_tank(wavelength: float) -> Scene:
    """A solid metal tank in side view, with its roof towards the antenna and a plastic case on its deck."""
    hull = [(0.3, -2.1), (0.3, 1.7), (0.7, 2.3), (1.4, 1.8), (1.4, -1.9), (0.8, -2.4)]
    turret = [(0.4, -0.6), (-0.6, -0.4), (-0.6, 0.6), (0.4, 1.1)]
    gun = Segment(
        (-0.25 * wavelength, 0.7 * wavelength), (-1.4 * wavelength, 2.0 * wavelength), 0.3 * wavelength
    )
    metal: list[Shape] = [*(Polygon(wavelength * np.array(corners)) for corners in (hull, turret)), gun]
    case = Box((-0.25 * wavelength, -1.55 * wavelength), (0.55 * wavelength, 0.8 * wavelength))
    return Scene((Body(case, 2.3), *(Body(shape, 1.0, STEEL) for shape in metal)))


def buried() -> Scene:
    """An empty duct, a wet block and a dry stone in soil, whose surface is y = 0. In metres."""
    duct, block = Body(Disk((0.22, -0.13), 0.04), 1.0), Body(Box((0.52, -0.18), (0.16, 0.07), 0.0), 8.0, 0.01)
    stone = Body(Box((0.8, -0.1), (0.09, 0.06), 25.0), 3.0)
    return Scene((duct, block, stone), Background([1, 5], [0, 0.003], [0]))


def _plates(path: list[tuple[float, float]], permittivity: float, wavelength: float) -> list[Body]:
    points = [(x, y) for x, y in (wavelength * np.array(path)).tolist()]
    return [
        Body(Segment(points[index], points[index + 1], 0.15 * wavelength), permittivity)
        for index in range(len(points) - 1)
    ]
