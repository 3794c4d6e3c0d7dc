"""Reading our HDF5 files, with errors that name the file and the field."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from qsar_hpc.errors import InputError, QsarError, naming
from qsar_hpc.files.apart import allow_time, read_apart
from qsar_hpc.machine.memory import host_memory

COPIES = 4  # of a data set that reading and checking it may hold at once
SMALL = 2**20  # bytes that are not worth asking about


@contextmanager
def open_hdf5(path: str | os.PathLike[str]) -> Iterator[h5py.File]:
    """Open `path` to read. Faults, then or inside the block, become an `InputError` that names it."""
    with naming(path):
        if not Path(path).is_file():
            raise InputError("is a directory, not a file" if Path(path).is_dir() else "no such file")
        if not os.access(path, os.R_OK):
            raise InputError("cannot be read: permission denied")
        try:
            with _open(path) as file:
                yield file
        except QsarError:
            raise
        except Exception as error:  # h5py raises whatever the corrupt field leads to
            raise InputError(
                f"cannot be read as HDF5: it is truncated, damaged or another kind of file ({error}). "
                "Copy it again, or use `qsar convert` for other formats"
            ) from error


def _open(path: str | os.PathLike[str]) -> h5py.File:
    held = _held_open(path)
    if held and held.get_intent() != h5py.h5f.ACC_RDONLY:
        h5py.h5f.flush(held)
    read_apart(_rehearse, path)
    # HDF5 will not open a file again with other options, so a caller's own handle is shared. Otherwise no
    # lock is taken: cluster file systems often lack them, and reading needs none.
    return h5py.File(held.reopen()) if held else h5py.File(path, "r", locking=False)


def _held_open(path: str | os.PathLike[str]) -> h5py.h5f.FileID | None:
    """This process's handle on the file, if it has one."""
    for held in h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_FILE):
        with suppress(Exception):  # a file in memory has no descriptor
            if held.get_access_plist().get_driver() == h5py.h5fd.SEC2 and os.path.samestat(
                os.fstat(held.get_vfd_handle()), os.stat(path)
            ):
                return held
    return None


def _rehearse(path: Path) -> None:
    """Read all that a caller could, so that a hang or crash comes here first. Plain errors are left to it."""
    size = path.stat().st_size
    try:
        file = h5py.File(path, "r", locking=False)
    except OSError:
        return
    with file:
        waiting, seen = [file["/"]], set()
        while waiting:
            item = waiting.pop()
            if item in seen:
                continue
            seen.add(item)
            allow_time(size)
            for name in item.attrs:
                with suppress(Exception):
                    item.attrs[name]
            if isinstance(item, h5py.Group):
                for name in item:
                    with suppress(Exception):
                        waiting.append(item[name])
            elif isinstance(item, h5py.Dataset):
                with suppress(Exception):
                    if item.nbytes > SMALL and item.chunks is None and item.dtype.kind in "iufc":
                        item[(0,) * item.ndim]  # the rest is only copied
                    elif _fits_in_memory(item):
                        allow_time(size + item.nbytes)
                        item[()]


def _fits_in_memory(item: h5py.Dataset) -> bool:
    return item.nbytes < SMALL or COPIES * item.nbytes <= host_memory()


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


def dataset(group: h5py.Group, name: str, rows: slice | None = None) -> np.ndarray:
    """The whole of a required data set, or only these `rows` of it."""
    item = group.get(name)
    if not isinstance(item, h5py.Dataset) or item.shape is None:
        raise InputError(f"the data set {name} is missing; docs/formats.md lists what the file must hold")
    if not _fits_in_memory(item):
        raise InputError(
            f"{name} holds {item.nbytes / 1e9:.1f} GB, too much for the memory that is free; thin it out"
        )
    values = np.asarray(item[rows or ()])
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
