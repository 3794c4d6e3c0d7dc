"""NumPy and MATLAB files, as tables. A variable's name is read as a column's heading is."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.files.apart import read_apart
from qsar_hpc.instruments.readings import require_size
from qsar_hpc.instruments.tables.axis import is_steady
from qsar_hpc.instruments.tables.delimited import Table
from qsar_hpc.instruments.tables.headings import Heading, could_be_place, read_heading
from qsar_hpc.instruments.tables.matlab import Variables, read_version_5, read_version_73

Arrays = dict[str, np.ndarray]


def is_array_file(path: Path) -> bool:
    """Whether `read_arrays` takes the file for its own."""
    with path.open("rb") as file:
        start = file.read(128)
    return start.startswith((b"\x93NUMPY", b"PK\x03\x04", b"MATLAB 5", b"MATLAB 7.3")) or (
        path.suffix.lower() == ".mat" and b"\0" in start
    )


def read_arrays(path: Path) -> Variables | None:
    """The numbers and text in a .npy, .npz or MATLAB file by name, or None for any other file."""
    if not is_array_file(path):
        return None
    with path.open("rb") as file:
        start = file.read(128)
    if start.startswith(b"\x93NUMPY"):
        with _reading("a NumPy file"):
            mapped = np.load(path, mmap_mode="r", allow_pickle=False)
            require_size(mapped.size)
            found = _plain({"": np.array(mapped)})
    elif start.startswith(b"PK\x03\x04"):
        found = _plain(_read_npz(path))
    elif start.startswith(b"MATLAB 7.3"):
        found = read_version_73(path)
    else:
        found = read_apart(_read_matlab, path)
    with np.errstate(all="ignore"):
        arrays = {
            name: array.astype(complex if array.dtype.kind == "c" else float)
            for name, array in found.items()
            if isinstance(array, np.ndarray) and array.dtype.kind in "iufc" and array.size > 1
        }
    require_size(sum(array.size for array in arrays.values()))
    if not arrays:
        raise InputError(
            "holds no array of numbers; save a plain matrix, or a structure of them, not a table or an object"
        )
    return {name: value for name, value in found.items() if isinstance(value, str)} | arrays


def as_echoes(variables: Variables, variable: str | None, transpose: bool) -> tuple[Table, Table | None]:
    """The echoes, after the vector of frequencies or times if there is one, and any vectors of places."""
    arrays = _arrays(variables)
    axes = {
        name: array.ravel()
        for name, array in arrays.items()
        if _heading(name).role in ("frequency", "time")
        and _is_vector(array)
        and is_steady(array.real.ravel())
        if len(arrays) > 1 and name != variable
    }
    names = _choose({name: array for name, array in arrays.items() if name not in axes}, variable)
    if (shape := np.squeeze(arrays[names[0]]).shape)[2:]:
        raise InputError(
            f"its array {names[0]} has shape {shape}; save a matrix, with a column for each position"
        )
    matrices = [np.squeeze(arrays[name]).reshape(shape[0], -1) for name in names]
    matrices = [matrix.T if transpose and shape[1:] else matrix for matrix in matrices]
    axis = _axis_for(names[0], matrices[0], axes)
    if axis and len(axes[axis]) != len(matrices[0]):
        matrices = [matrix.T for matrix in matrices]

    # A scan that failed is often stored as NaN throughout. As zeros, it is dropped in its turn.
    matrices = [
        np.where(np.isnan(matrix).all(axis=0) & (matrix.shape[1] > 3), 0, matrix) for matrix in matrices
    ]
    count = matrices[0].shape[1]
    meant = [_leaf(name) if _is_part(name, arrays[name]) or _heading(name).trace else "" for name in names]
    headings = [f"{name} ({column + 1})" if name else "" for name in meant for column in range(count)]
    echoes = Table(
        np.column_stack([*([axes[axis]] if axis else []), *matrices]),
        (*([_leaf(axis)] if axis else []), *headings),
        _text(variables),
    )
    places = {
        _leaf(name): array.ravel().real
        for name, array in arrays.items()
        if array.size == count and _is_vector(array) and _is_place(name) and name not in names
    }
    return echoes, Table(
        np.column_stack(list(places.values())), tuple(places), _text(variables)
    ) if places else None


def as_table(variables: Variables) -> Table:
    """A side table: the only matrix, or vectors of one length as columns under their names."""
    arrays = _arrays(variables)
    known = {name: array for name, array in arrays.items() if _is_vector(array) and _is_place(name)}
    known = known or arrays
    if len(known) > 1 and all(map(_is_vector, known.values())) and len({a.size for a in known.values()}) == 1:
        columns = [array.ravel() for array in known.values()]
        return Table(np.column_stack(columns), tuple(map(_leaf, known)), _text(variables))
    if len([array for array in arrays.values() if not _is_vector(array)]) > 1:
        raise InputError(f"holds {_listing(arrays)}; save the one that is meant in a file of its own")
    return as_echoes(variables, None, False)[0]


def _arrays(variables: Variables) -> Arrays:
    return {name: value for name, value in variables.items() if isinstance(value, np.ndarray)}


def _text(variables: Variables) -> str:
    return "\n".join(f"{_leaf(name)}: {value}" for name, value in variables.items() if isinstance(value, str))


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]


def _heading(name: str) -> Heading:
    return read_heading(re.sub(r"^([ft])(vec|axis|list|hz)$", r"\1 \2", _leaf(name)))


def _is_vector(array: np.ndarray) -> bool:
    return array.size == max(array.shape)


def _is_place(name: str) -> bool:
    return _heading(name).role == "place" or could_be_place(_heading(name))


def _is_part(name: str, array: np.ndarray) -> bool:
    return bool(_heading(name).part) and not np.iscomplexobj(array)


def _listing(arrays: Arrays) -> str:
    return ", ".join(f"{name} {array.shape}" for name, array in arrays.items())


def _choose(arrays: Arrays, variable: str | None) -> list[str]:
    """The names of the arrays that hold the echoes: one, or their several parts or S-parameters."""
    if not arrays:
        raise InputError("holds frequencies or times, but no echoes")
    inside = {name: array for name, array in arrays.items() if name.startswith(f"{variable}.")}
    meant = [variable] if variable in arrays else [name for name in arrays if _leaf(name) == variable]
    if len(meant) == 1 and (name := meant[0]) is not None:
        return [
            other
            for other, array in arrays.items()
            if other == name
            or (
                _is_part(name, arrays[name])
                and _is_part(other, array)
                and array.shape == arrays[name].shape
                and (_heading(other).tag, _heading(other).trace) == (_heading(name).tag, _heading(name).trace)
            )
        ]
    if variable is None or inside or len(arrays) == 1:
        among = inside or arrays
        matrices = [name for name, array in among.items() if not _is_vector(array)]
        sweeps = [name for name, array in among.items() if np.iscomplexobj(array)]
        likely = matrices or sweeps or list(among)
        likely = [name for name in likely if not _is_place(name) or _heading(name).part] or likely
        told = all(_is_part(name, among[name]) or _heading(name).trace for name in likely)
        alike = (
            len({(among[name].shape, _heading(name).tag, name.rpartition(".")[0]) for name in likely}) == 1
        )
        if len(likely) == 1 or (told and alike):
            return likely
    raise InputError(f"holds {_listing(arrays)}; say which has the echoes with --variable NAME")


def _axis_for(name: str, matrix: np.ndarray, axes: Arrays) -> str | None:
    """The nearest vector that fits. With both axes saved, complex values go with the frequencies."""

    def rank(axis: str) -> tuple[bool, int]:
        sweeps = np.iscomplexobj(matrix) or _heading(name).part in ("re", "im", "db", "deg", "rad", "phase")
        shared = sum(a == b for a, b in zip(axis.split(".")[:-1], name.split(".")[:-1], strict=False))
        return (_heading(axis).role == "frequency") == sweeps, shared

    return max((axis for axis in axes if len(axes[axis]) in matrix.shape), key=rank, default=None)


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # the libraries raise whatever their parsers stumble on
        raise InputError(
            f"cannot be read as {kind} of plain numbers ({error}); save it again, or copy it again"
        ) from error


def _read_matlab(path: Path) -> Variables:
    with _reading("a MATLAB file"):
        return read_version_5(path)


def _read_npz(path: Path) -> Arrays:
    with _reading("a NumPy archive"), zipfile.ZipFile(path) as archive:
        if not all(name.endswith(".npy") for name in archive.namelist()):
            raise InputError("is a workbook or an archive; save the sheet as CSV, or unpack the files")
        require_size(sum(member.file_size for member in archive.infolist()) // 8)
        with np.load(path, allow_pickle=False) as arrays:
            return {name: arrays[name] for name in arrays if not _is_pickled(archive, name)}


def _is_pickled(archive: zipfile.ZipFile, name: str) -> bool:
    """A dict of settings saved beside the echoes is passed over: loading it would run code."""
    with archive.open(f"{name}.npy") as member:
        return b"'|O'" in member.read(128)


def _plain(arrays: Arrays) -> Variables:
    """Records as their fields, and short strings as text."""
    found: Variables = {}
    for name, array in arrays.items():
        if array.dtype.names:
            found |= _plain({f"{name}.{field}".lstrip("."): array[field] for field in array.dtype.names})
        else:
            found[name] = str(array.item()) if array.dtype.kind == "U" and array.size == 1 else array
    return found
