"""Recognising a file's format, and reading many files as one recording."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError, naming
from qsar_hpc.files.hdf5 import open_hdf5, text
from qsar_hpc.files.text import read_text, require_file
from qsar_hpc.instruments.fresnel import fresnel_table, read_fresnel
from qsar_hpc.instruments.gprmax import is_gprmax, read_gprmax
from qsar_hpc.instruments.readings import Hints, Readings, join, require_size
from qsar_hpc.instruments.tables.arrays import as_echoes, as_table, read_arrays
from qsar_hpc.instruments.tables.delimited import Table, parse_table, parse_tables
from qsar_hpc.instruments.tables.echoes import read_tables
from qsar_hpc.instruments.touchstone import is_touchstone, read_touchstone


def in_order(names: Sequence[str | os.PathLike[str]]) -> list[Path]:
    """The files, with trace10 after trace9. Patterns that no shell expanded are expanded here."""
    paths = []
    for name in map(str, names):
        paths += [Path(path) for path in ([] if os.path.exists(name) else glob.glob(name)) or [name]]
    seen = set()
    for path in paths:
        if (real := os.path.realpath(path)) in seen:
            raise InputError(f"{path}: is listed twice")
        seen.add(real)
    return sorted(paths, key=natural_order)


def read_recordings(paths: Sequence[Path], hints: Hints) -> Readings:
    """The scans in `paths`, one file after another, with time as exp(+jωt)."""
    parts, samples = [], 0
    for path in paths:
        with naming(path):
            parts.append(_read(path, hints))
        samples += parts[-1].values.size
        with naming(f"the set of files up to {path}"):
            require_size(samples)
    recording = join(parts, paths)
    if not hints.conjugate:
        return recording
    if recording.in_time or recording.region:
        raise InputError(f"{paths[0]}: its time convention is not in doubt; drop --conjugate")
    return replace(recording, values=recording.values.conj())


def read_numbers(path: Path) -> Table:
    """A side table, such as positions or a waveform, from a text, NumPy or MATLAB file."""
    require_file(path)
    variables = read_arrays(path)
    return parse_table(read_text(path, any_code_page=True)) if variables is None else as_table(variables)


def is_plain_hdf5(path: Path) -> bool:
    """Whether `path` is HDF5 and not MATLAB's, which starts with a header of its own."""
    require_file(path)
    with path.open("rb") as file:
        return file.read(4) == b"\x89HDF"


def _read(path: Path, hints: Hints) -> Readings:
    with np.errstate(all="ignore"):  # Readings refuse what overflows
        found = _recognise(path, hints)
    if (hints.band or hints.time_step) and "band" not in found.heeded:
        raise InputError("holds its own frequencies or times; to use only some of them, give --keep-band")
    return found


def _recognise(path: Path, hints: Hints) -> Readings:
    if is_plain_hdf5(path):
        with open_hdf5(path) as file:
            if is_gprmax(file):
                return read_gprmax(file)
            if text(file.attrs.get("format")) == "qsar-survey":
                raise InputError("is a survey already; give it to `qsar invert`")
            raise InputError("is HDF5, but not from gprMax or MATLAB; export the echoes as a table")
    if (variables := read_arrays(path)) is not None:
        table, places = as_echoes(variables, hints.variable, hints.transpose)
        found = read_tables([table], hints)
        named = any(f".{hints.variable}." in f".{name}." for name in variables)
        return replace(
            found,
            places=places if places and len(places.numbers) == len(found.values) else found.places,
            heeded=found.heeded | {"transpose", *["variable"] * named},
        )
    content = read_text(path, any_code_page=True)
    if is_touchstone(path, content):
        return read_touchstone(path, content, hints)
    tables = parse_tables(content, transpose=hints.transpose, no_axis=bool(hints.band or hints.time_step))
    if fresnel := fresnel_table(tables):
        return read_fresnel(fresnel, path.stem)
    found = read_tables(tables, hints)
    return replace(found, heeded=found.heeded | {"transpose"})


def natural_order(path: Path) -> list[str | float]:
    """Numbers in a name compare by value, so that scan_-10 comes before scan_-5, and 7.5 before 10."""
    pieces = re.split(r"((?:(?<![^_\s=/])-)?[0-9]+(?:\.[0-9]+)?)", path.as_posix().lower())
    return [float(piece) if index % 2 else piece for index, piece in enumerate(pieces)]
