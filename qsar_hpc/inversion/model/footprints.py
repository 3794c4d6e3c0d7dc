"""Where each part of a shape model lies on a wave's grid. Solver units."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse

from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.medium.basis import SampledBasis
from qsar_hpc.medium.outlines import cover, edge_weights, grid_ramp, signed_distance, window
from qsar_hpc.medium.shape_model import Kind, Part
from qsar_hpc.wave.conductor import REACH, wall_slope

NEGLIGIBLE = 1e-4  # of a node
FAR = 2 * REACH  # cells from metal
SKIRT = 3  # pixels round a graded body, that are its own


@dataclass(frozen=True, eq=False)
class Footprint:
    """nodes: (N,) rising indices into the box.

    cover: (N,), the area of each that the part covers; for a graded one, times its map. Metal covers none.
    edge: (N, P), by how much that grows as each point of the outline moves outward; for metal, V h² does.
    """

    nodes: np.ndarray
    cover: np.ndarray
    edge: sparse.csr_array


def graded_pixels(estimate: Estimate, part: Part) -> np.ndarray:
    """Which pixels a graded body is made of."""
    return shapely.contains_xy(part.area.buffer(SKIRT * estimate.basis.side), estimate.pixels.points)


def body_footprint(
    estimate: Estimate, part: Part, x: np.ndarray, y: np.ndarray, sampled: SampledBasis
) -> Footprint:
    """Of any part but metal, on the box with these axes, where the estimate's basis is `sampled`."""
    if part.kind is Kind.GRADED:
        values = sampled.synthesise(estimate.permittivity * graded_pixels(estimate, part)).ravel()
        nodes = np.flatnonzero(values)
        return Footprint(nodes, values[nodes] * sampled.cell_area, sparse.csr_array((len(nodes), 0)))
    shares, edge = cover(part.outline, x, y, grid_ramp).ravel(), edge_weights(part.outline, x, y)
    kept = np.flatnonzero(np.abs(shares) > NEGLIGIBLE)
    nodes = _numbers(window(part.outline, x, y), len(x)).ravel()[kept]
    return Footprint(nodes, shares[kept] * sampled.cell_area, edge[kept])


def conductor_footprints(
    parts: list[Part], x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, list[Footprint]]:
    """Each node's signed distance (ny, nx) from these conductors, in cells, and their footprints."""
    cell, distance, found = x[1] - x[0], np.full(len(y) * len(x), FAR), []
    for part in parts:
        nodes = _numbers(window(part.outline, x, y, FAR), len(x)).ravel()
        points = np.column_stack([x[nodes % len(x)], y[nodes // len(x)]])
        own, nearest = signed_distance(part.outline / cell, points / cell, FAR)
        distance[nodes] = np.minimum(distance[nodes], own)
        found.append((nodes, own, nearest))
    footprints = []
    for part, (nodes, own, nearest) in zip(parts, found, strict=True):
        slope = wall_slope(own) * (own == distance[nodes])
        kept = np.flatnonzero(slope)
        entries = -slope[kept] / cell, (np.arange(len(kept)), nearest[kept])
        edge = sparse.csr_array(entries, (len(kept), len(part.outline)))
        footprints.append(Footprint(nodes[kept], np.zeros(len(kept)), edge))
    return distance.reshape(len(y), len(x)), footprints


def _numbers(within: tuple[slice, slice], width: int) -> np.ndarray:
    rows, columns = within
    return np.arange(rows.start, rows.stop)[:, None] * width + np.arange(columns.start, columns.stop)
