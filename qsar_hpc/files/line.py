"""What a result holds of a GPR line: its layers and its B-scan, in HDF5 and as layers.csv."""

import csv
import io
import os
from dataclasses import fields

import h5py
import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.files.atomic import write_atomically
from qsar_hpc.files.hdf5 import dataset, text
from qsar_hpc.results.layers import Layers, Radargram

BY_LAYER = {  # each array of `Layers` that has a row for each, and the unit in its heading
    "bottom": "_m",
    "bottom_error": "_m",
    "permittivity": "",
    "permittivity_error": "",
    "conductivity": "_S_per_m",
    "conductivity_error": "_S_per_m",
}


def write_line(file: h5py.Group, name: str, value: Layers | Radargram) -> None:
    group = file.create_group(name)
    for field in fields(value):
        entry = getattr(value, field.name)
        (group if isinstance(entry, np.ndarray) else group.attrs)[field.name] = entry


def read_layers(file: h5py.Group) -> Layers:
    x = dataset(file, "layers/x")
    shape = len(np.atleast_1d(dataset(file, "layers/bottom"))), x.size
    return Layers(
        x=x,
        height=_of_shape(file, "layers/height", shape[1:]),
        speed_source=text(file["layers"].attrs.get("speed_source")) or "",
        **{name: _of_shape(file, f"layers/{name}", shape) for name in BY_LAYER},
    )


def read_radargram(file: h5py.Group) -> Radargram:
    x, time = dataset(file, "radargram/x"), dataset(file, "radargram/time")
    measured, modelled = (
        _of_shape(file, f"radargram/{name}", (x.size, time.size)) for name in ("measured", "modelled")
    )
    offset = float(file["radargram"].attrs.get("offset", 0.0))
    return Radargram(x=x, time=time, measured=measured, modelled=modelled, offset=offset)


def write_layers(layers: Layers, path: str | os.PathLike[str]) -> None:
    """Write a row of CSV for each layer at each place. The last layer's base is an empty cell."""
    count, places = layers.bottom.shape
    columns = {
        "x_m": np.repeat(layers.x, count),
        "layer": np.tile(np.arange(1.0, count + 1), places),
        "thickness_m": layers.thickness.T.ravel(),
        **{name + unit: getattr(layers, name).T.ravel() for name, unit in BY_LAYER.items()},
        "antenna_height_m": np.repeat(layers.height, count),
    }
    cells = (["" if np.isnan(value) else f"{value:.7g}" for value in values] for values in columns.values())
    table = io.StringIO()
    csv.writer(table).writerows([list(columns), *zip(*cells, strict=True)])
    write_atomically(path, table.getvalue().encode())


def _of_shape(file: h5py.Group, path: str, shape: tuple[int, ...]) -> np.ndarray:
    if (values := dataset(file, path)).shape != shape:
        raise InputError(f"{path} has shape {values.shape}, but the axes beside it call for {shape}")
    return values
