"""What is drawn over a map: its bodies, its shadow, and the edges that the survey states. In metres."""

from dataclasses import dataclass

import contourpy
import numpy as np
from scipy import ndimage

from qsar_hpc.radar.survey import Box, Region
from qsar_hpc.results.result import SHADOW, Result

MOST_NUMBERED = 30  # bodies; the numbers of more would hide the map
ROOM_FOR_A_NUMBER = 0.025  # of the map's longer side, from the number to the body's edge


@dataclass(frozen=True, eq=False)
class Outline:
    """A body's closed curves, each (P, 2), and the spot for its number: inside it, or else on its top."""

    number: int
    curves: list[np.ndarray]
    spot: tuple[float, float]
    inside: bool


def body_outlines(result: Result) -> list[Outline]:
    """Of each body that has pixels."""
    if result.body_labels is None:
        return []
    labels, outlines = np.asarray(result.body_labels, int), []
    room = ROOM_FOR_A_NUMBER * max(np.ptp(result.x), np.ptp(result.y))
    for number, window in enumerate(ndimage.find_objects(labels), 1):
        if window is None:
            continue
        mask, corner = labels[window] == number, (window[1].start, window[0].start)
        curves = mask_curves(result, mask, corner)
        depth = ndimage.distance_transform_edt(np.pad(mask, 1), _pixel(result)[::-1])[1:-1, 1:-1]
        deepest = np.argwhere(depth >= 0.99 * depth.max())  # in a bar they are many, so take a middle one
        row, column = deepest[np.abs(deepest - deepest.mean(axis=0)).sum(axis=1).argmin()]
        inside, points = bool(depth.max() >= room), np.concatenate(curves)
        if inside:
            spot = result.x[corner[0] + column], result.y[corner[1] + row]
        else:
            spot = points[points[:, 1] == points[:, 1].max()].mean(axis=0)
        outlines.append(Outline(number, curves, (float(spot[0]), float(spot[1])), inside))
    return outlines


def shadow_curves(result: Result) -> list[np.ndarray]:
    """Round the places that the waves hardly reached."""
    return [] if result.seen is None else mask_curves(result, result.seen < SHADOW)


def metal(result: Result) -> np.ndarray:
    """Which pixels (ny, nx) lie in a conductor."""
    numbers = [number for number, body in enumerate(result.bodies, 1) if body.metal]
    if result.body_labels is None:
        return np.zeros((len(result.y), len(result.x)), bool)
    return np.isin(result.body_labels, numbers)


def region_edge(region: Region | Box) -> np.ndarray:
    """A closed curve, (P, 2)."""
    if isinstance(region, Box):
        return np.array(region.bounds)[[[0, 1], [2, 1], [2, 3], [0, 3], [0, 1]]]
    angle = np.linspace(0, 2 * np.pi, 121)
    return region.centre + region.radius * np.column_stack([np.cos(angle), np.sin(angle)])


def stated_edges(result: Result) -> list[np.ndarray]:
    """The edge of a round region, and the interfaces of the background that cross the map."""
    region, heights = result.survey.region, result.survey.background.interfaces
    lines = [
        np.array([[result.x[0], y], [result.x[-1], y]]) for y in heights if result.y[0] < y < result.y[-1]
    ]
    return lines + ([] if isinstance(region, Box) else [region_edge(region)])


def _pixel(result: Result) -> np.ndarray:
    return np.array([result.x[1] - result.x[0], result.y[1] - result.y[0]])


def mask_curves(result: Result, mask: np.ndarray, corner: tuple[int, int] = (0, 0)) -> list[np.ndarray]:
    """Round a `mask` whose first pixel is the map's column and row `corner`."""
    curves = []
    for line in contourpy.contour_generator(z=np.pad(mask, 1).astype(float), line_type="Separate").lines(0.5):
        points = np.asarray(line)[:-1]
        for _ in range(min(3, len(points) // 12)):  # takes off the pixels' steps, and spares a small body
            points = (np.roll(points, 1, axis=0) + 2 * points + np.roll(points, -1, axis=0)) / 4
        closed = np.concatenate([points, points[:1]])
        curves.append((result.x[0], result.y[0]) + (closed - 1 + corner) * _pixel(result))
    return curves
