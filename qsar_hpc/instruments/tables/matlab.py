"""MATLAB files as flat variables: a structure's fields take dotted names, such as data.fp."""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from qsar_hpc.files.hdf5 import dataset, open_hdf5, text
from qsar_hpc.instruments.readings import require_size

Variables = dict[str, np.ndarray | str]

DEEPEST = 12  # structures within structures
_HEADER, _COMPRESSED = 128, 15
_OBJECTS = (3, 5, 16, 17)  # classes: object, sparse, function, and opaque such as string, datetime or table
_NUMBERS = re.compile(r"double|single|u?int\d+")


def read_version_5(path: Path) -> Variables:
    """The numbers and text in a file of version 4 to 7. SciPy can crash on it, so call this apart."""
    from scipy.io import loadmat

    content = path.read_bytes()
    found: Variables = {}
    for piece in _each_variable(content) if all(content[:4]) else [content]:
        for name, value in loadmat(io.BytesIO(piece)).items():
            if not name.startswith("__"):
                found |= _flat(name, value)
    return found


def read_version_73(path: Path) -> Variables:
    """The same for version 7.3, which is HDF5."""
    found: Variables = {}
    with open_hdf5(path) as file:
        sizes: list[int] = []
        file.visititems(lambda _, item: sizes.append(getattr(item, "size", 0) or 0))
        require_size(sum(sizes))
        for name, item in file.items():
            if not name.startswith("#"):
                found |= _flat_hdf5(name, item)
    return found


def _each_variable(content: bytes) -> Iterator[bytes]:
    """A file for each variable, so that one of a class which SciPy cannot read costs no other."""
    order = "<" if content[126:128] == b"IM" else ">"
    start, total = _HEADER, 0
    while content[start : start + 8].strip(b"\0"):
        kind, length = struct.unpack_from(f"{order}II", content, start)
        element = content[start : start + 8 + length]
        if len(element) < 8 + length:
            raise EOFError("it is cut short")
        start += len(element)
        head = zlib.decompressobj().decompress(element[8:], 24) if kind == _COMPRESSED else element
        size, flags = struct.unpack_from(f"{order}4xI8xI", head)
        if flags & 0xFF not in _OBJECTS:
            require_size((total := total + size) // 16)
            yield content[:_HEADER] + element


def _flat(name: str, value: Any) -> Variables:
    if type(value) is not np.ndarray or not value.size or name.count(".") > DEEPEST:
        return {}  # SciPy gives objects as subclasses
    if value.dtype.names:
        return _merged([_fields(name, element) for element in value.ravel("F")])
    if value.dtype.kind == "O":
        return _merged([_flat(name, element) for element in value.ravel("F")])
    if value.dtype.kind == "U":
        return {name: " ".join(value.ravel())}
    return {name: value} if value.dtype.kind in "iufc" else {}


def _fields(name: str, element: np.void) -> Variables:
    parts = (_flat(f"{name}.{field}", element[field]) for field in element.dtype.names or ())
    return {key: value for part in parts for key, value in part.items()}


def _flat_hdf5(name: str, item: Any, depth: int = 0) -> Variables:
    if depth > DEEPEST or item is None or "MATLAB_empty" in item.attrs or "MATLAB_sparse" in item.attrs:
        return {}
    kind = text(item.attrs.get("MATLAB_class")) or ""
    if isinstance(item, h5py.Group):
        parts = (
            _flat_hdf5(f"{name}.{key}", item.get(key), depth + 1) for key in item if kind in ("struct", "")
        )
        return {key: value for part in parts for key, value in part.items()}
    if h5py.check_ref_dtype(item.dtype):  # a cell, or one field of an array of structures
        return _merged([_flat_hdf5(name, item.file[link], depth + 1) for link in item[()].ravel()])
    if kind == "char":
        return {name: "".join(map(chr, item[()].ravel()[:1000]))}
    return {name: dataset(item.file, item.name).T} if _NUMBERS.fullmatch(kind) else {}  # columns come first


def _merged(elements: list[Variables]) -> Variables:
    """The elements of a cell or an array of structures as one, with a column for each."""
    if len(elements) == 1:
        return elements[0]
    merged: Variables = {}
    for name in dict.fromkeys(name for element in elements for name in element):
        values = [element.get(name, "") for element in elements]
        arrays = [value.squeeze() for value in values if isinstance(value, np.ndarray)]
        if len(arrays) == len(values) and len({array.shape for array in arrays}) == 1:
            same = arrays[0].ndim and all(np.array_equal(array, arrays[0]) for array in arrays)
            merged[name] = arrays[0] if same and not np.iscomplexobj(arrays[0]) else np.stack(arrays, axis=-1)
        elif not arrays and len(set(map(str, values))) == 1:
            merged[name] = values[0]
    return merged
