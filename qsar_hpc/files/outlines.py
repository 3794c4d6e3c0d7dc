"""Outlines in a result or a checkpoint. docs/formats.md describes them."""

from collections.abc import Sequence

import h5py
import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.files.hdf5 import dataset
from qsar_hpc.medium.shape_model import Kind, Part, ShapeModel


def write_outlines(group: h5py.Group, outlines: Sequence[np.ndarray]) -> None:
    """Their points one after another, and how many each has."""
    group["outline"] = np.concatenate([np.empty((0, 2)), *outlines])
    group["outline_points"] = np.array([len(one) for one in outlines], "i4")


def read_outlines(group: h5py.Group) -> list[np.ndarray]:
    points, counts = dataset(group, "outline"), dataset(group, "outline_points")
    if points.shape != (counts.sum(), 2):
        raise InputError(f"{group.name[1:]}/outline does not have the points that outline_points counts")
    return np.split(points, np.cumsum(counts))[:-1]


def write_shapes(group: h5py.Group, iterates: Sequence[ShapeModel]) -> None:
    """A row for each part of each iterate."""
    parts = [part for shapes in iterates for part in shapes]
    group["iterate"] = np.repeat(np.arange(len(iterates)), [len(shapes) for shapes in iterates])
    for name in ("kind", "permittivity", "conductivity"):
        group[name] = np.array([getattr(part, name) for part in parts])
    write_outlines(group, [part.outline for part in parts])


def read_shapes(group: h5py.Group | None, iterates: int) -> list[ShapeModel]:
    """The inverse of `write_shapes`. With no group, no iterate has any part."""
    parts: list[list[Part]] = [[] for _ in range(iterates)]
    if group is not None:
        columns = (
            dataset(group, name).tolist() for name in ("iterate", "kind", "permittivity", "conductivity")
        )
        for outline, iterate, kind, *values in zip(read_outlines(group), *columns, strict=True):
            parts[iterate].append(Part(outline, Kind(kind), *values))
    return [ShapeModel(tuple(some)) for some in parts]
