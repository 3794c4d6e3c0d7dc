"""Reading our HDF5 files, with errors that name the file and the field."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import psutil

from qsar_hpc.errors import InputError, naming


@contextmanager
def open_hdf5(path: str | os.PathLike[str]) -> Iterator[h5py.File]:
    """Open `path` to read. Faults, then or inside the block, become an `InputError` that names it."""
    with naming(path):
        if not Path(path).is_file():
            raise InputError("is a directory, not a file" if Path(path).is_dir() else "no such file")
        try:
            # Cluster file systems often lack the locks that HDF5 asks for, and reading needs none.
            with h5py.File(path, "r", locking=False) as file:
                yield file
        except (OSError, KeyError, RuntimeError) as error:
            raise InputError(
                f"cannot be read as HDF5: it is truncated, damaged or another kind of file ({error}). "
                "Copy it again, or use `qsar convert` for other formats"
            ) from error


def require_format(file: h5py.Group, name: str, newest: int, hint: str) -> None:
    """Refuse a file whose root attributes are not `name` and a version up to `newest`."""
    found = text(file.attrs.get("format"))
    if found != name:
        raise InputError(f"the root attribute format is {found!r}, not {name!r}. {hint}")
    version = np.ravel(file.attrs.get("version", []))
    if version.size != 1 or version.dtype.kind not in "iuf" or version[0] < 1 or version[0] % 1:
        raise InputError("the root attribute version is missing or not a whole number; set it to 1")
    if version[0] > newest:
        raise InputError(f"has version {version[0]}, and this release reads up to {newest}; upgrade qsar-hpc")


def text(value: Any) -> str | None:
    """A string attribute, however its writer stored it."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return None if value is None else str(value)


def dataset(group: h5py.Group, name: str) -> np.ndarray:
    """The whole of a required data set."""
    item = group.get(name)
    if not isinstance(item, h5py.Dataset) or item.shape is None:
        raise InputError(f"the data set {name} is missing; docs/formats.md lists what the file must hold")
    if 4 * item.nbytes > psutil.virtual_memory().available:
        raise InputError(
            f"{name} holds {item.nbytes / 1e9:.1f} GB, too much for this machine's free memory; thin it out"
        )
    values = np.asarray(item[()])
    if values.dtype.names in (("real", "imag"), ("re", "im")):  # as MATLAB and C programs write complex
        real, imaginary = values.dtype.names
        return values[real] + 1j * values[imaginary]
    return values


def optional_dataset(group: h5py.Group, name: str) -> np.ndarray | None:
    """The whole of a data set, or None where it is absent."""
    return dataset(group, name) if name in group else None


def attribute(group: h5py.Group, owner: str, name: str) -> Any:
    """A required attribute of the member `owner`."""
    if owner not in group or name not in group[owner].attrs:
        raise InputError(f"the attribute {name} of {owner} is missing; docs/formats.md describes it")
    return group[owner].attrs[name]
