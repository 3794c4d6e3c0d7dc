"""The bodies of a shape model as a user reads them: in SI, in order of place, with their error bars."""

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.quality.uncertainty import Uncertainty
from qsar_hpc.inversion.stages.view import view
from qsar_hpc.medium.outlines import length, outlines_of
from qsar_hpc.medium.shape_model import Kind, ShapeModel
from qsar_hpc.results.bodies import FoundBody
from qsar_hpc.results.verdict import ALL_ROUND
from qsar_hpc.wave.scan import Scan

SKIN = 1.8  # pixels behind a lit face, that are drawn of a conductor seen from one side
STRAYING = 0.1  # of a body, that may lie on the other side of the region's edge
SOLVER_ERROR = 0.003  # of a body's contrast
SOLVER_ERROR_IF_THIN = 0.006  # the same, over its thickness in wavelengths


@dataclass(frozen=True, eq=False)
class Inventory:
    """The `bodies`, and which part of the `shapes` each is.

    What lies wholly outside the region is not listed.

    areas: of each body, without what lies inside it or in its shadow.
    contrasts: of each body's permittivity, with what is round it. cut: whether one reaches out of the region.
    """

    bodies: tuple[FoundBody, ...]
    parts: list[int]
    shapes: ShapeModel
    contrasts: np.ndarray
    cut: bool
    areas: list[BaseGeometry]

    def labels_on(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """On axes in solver units: 0, or a body's row + 1."""
        rows = np.zeros(len(self.shapes) + 1, int)
        rows[1 + np.array(self.parts, int)] = 1 + np.arange(len(self.parts))
        labels = rows[self.shapes.labels(x, y)]
        for row, (body, area) in enumerate(zip(self.bodies, self.areas, strict=True), 1):
            if body.metal:
                down, across = np.nonzero(labels == row)
                labels[down, across] *= shapely.contains_xy(area, x[across], y[down])
        return labels


def take_inventory(
    estimate: Estimate, scan: Scan, scale: float, uncertainty: Uncertainty | None, ground_error: float
) -> Inventory:
    """Bodies that were not refitted have no `uncertainty`, and so no error bars.

    scale: the middle of the band.
    ground_error: the relative standard deviation of the background's permittivity.
    """
    shapes, units, region = estimate.shapes, scan.units, shapely.Point(0, 0).buffer(scan.radius)
    areas = {number: _own_area(shapes, number) for number in shapes.of(Kind.UNIFORM, Kind.GRADED, Kind.METAL)}
    if uncertainty is not None and scan.is_ringed and view(scan) < ALL_ROUND:  # the rest of each is in shadow
        for number, lit in uncertainty.lit.items():
            faces = shapely.MultiPoint(shapes.parts[number].outline[lit]).buffer(SKIN * estimate.basis.side)
            areas[number] = areas[number].intersection(faces)
    areas = {number: area for number, area in areas.items() if area.area}
    outside = {
        n: area.difference(region).area / area.area * bool(len(scan.clutter)) for n, area in areas.items()
    }
    # To a pixel, so that rounding does not choose between bodies that lie one above another.
    places = {n: (round(a.centroid.x / estimate.basis.side), -a.centroid.y) for n, a in areas.items()}
    parts = sorted((number for number in areas if outside[number] < 1 - STRAYING), key=places.__getitem__)
    bodies, contrasts = [], []
    for number in parts:
        part, area, parent = shapes.parts[number], areas[number], shapes.parents[number]
        layers = np.reshape(scan.site.background.at(np.array([area.centroid.y])), (2, 1, 1))
        values, errors = np.array([part.permittivity, part.conductivity]), np.full(2, math.nan)
        if part.kind is Kind.GRADED:
            values = layers.ravel() + _mean_change(estimate, area)
        jump = values - layers.ravel() if part.kind is Kind.GRADED else shapes.jump(number, layers).ravel()
        omega = np.array([1, 2 * np.pi * scale])
        contrast = float(np.linalg.norm(np.nan_to_num([jump, values - layers.ravel()]) / omega, axis=1).max())
        if uncertainty is not None and part.kind is not Kind.METAL:
            thickness = 2 * area.area / area.length * scale * math.sqrt(max(values[0], layers[0].item()))
            solver = contrast * math.hypot(SOLVER_ERROR, SOLVER_ERROR_IF_THIN / thickness) * omega
            fitted = uncertainty.errors[number] * (np.abs(jump) if part.kind is Kind.GRADED else 1)
            errors = np.sqrt(fitted**2 + solver**2 + (ground_error * values) ** 2)
        while parent is not None and parent not in parts:  # a block in a pipe lies in the pipe's hole
            parent = shapes.parents[parent]
        centre, outline = (
            np.array(one) * units.wavelength + units.origin
            for one in (
                area.centroid.coords[0],
                max(outlines_of(area), key=length) if part.kind is Kind.METAL else part.outline,
            )
        )
        contrasts.append(contrast)
        bodies.append(
            FoundBody(
                centre=tuple(centre.tolist()),
                area=area.area * units.wavelength**2,
                permittivity=float(values[0]),
                permittivity_error=float(errors[0]),
                conductivity=float(values[1] * units.conductivity),
                conductivity_error=float(errors[1] * units.conductivity),
                metal=part.kind is Kind.METAL,
                graded=part.kind is Kind.GRADED,
                within=None if parent is None else parts.index(parent),
                maybe_liquid=part.kind is Kind.METAL
                and (uncertainty is None or number in uncertainty.liquids),
                outline=tuple(map(tuple, outline.tolist())),
            )
        )
    cut = any(outside[number] > STRAYING for number in parts)
    return Inventory(
        tuple(bodies), parts, shapes, np.array(contrasts), cut, [areas[number] for number in parts]
    )


def without_specks(estimate: Estimate) -> Estimate:
    """For bodies that no refit has put to the test: without those that are only a few pixels round."""
    parts = (
        part
        for part in estimate.shapes
        if part.kind is Kind.METAL or length(part.outline) > 12 * estimate.basis.side
    )
    return replace(estimate, shapes=ShapeModel(tuple(parts)))


def _own_area(shapes: ShapeModel, number: int) -> BaseGeometry:
    inside = [part.area for part, parent in zip(shapes, shapes.parents, strict=True) if parent == number]
    return shapes.parts[number].area.difference(shapely.union_all(inside))


def _mean_change(estimate: Estimate, area: BaseGeometry) -> np.ndarray:
    inside = shapely.contains_xy(area, estimate.pixels.points)
    maps = estimate.permittivity, estimate.conductivity
    return np.array([math.nan if one is None else one[inside].mean() for one in maps])
