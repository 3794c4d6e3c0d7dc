"""Telling a ground-penetrating radar's files by their content, and reading them as one line."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError, naming
from qsar_hpc.files.text import require_file
from qsar_hpc.instruments.ground import dt1, dzt, gpz, ids, mala, segy
from qsar_hpc.instruments.ground.gprmax import read_bscan
from qsar_hpc.instruments.ground.header import beside, is_text
from qsar_hpc.instruments.ground.line import FEWEST_SAMPLES, GroundOptions, Line
from qsar_hpc.instruments.ground.sweeps import read_sweeps
from qsar_hpc.instruments.ground.table import (
    holds_sweeps,
    is_matrix,
    load_tables,
    read_long_array,
    read_matrix,
    read_stacked,
)
from qsar_hpc.instruments.read import is_plain_hdf5
from qsar_hpc.instruments.readings import Hints, require_size
from qsar_hpc.instruments.tables.arrays import is_array_file
from qsar_hpc.instruments.touchstone import is_touchstone

WINDOWS = 1e-10, 1e-4  # s: the shortest and the longest that a radar records
OPENING = 8192  # bytes by which a file is known
WAY_IN = (
    "export it as SEG-Y; or as a text table with a column for each trace, and give --time-window, "
    "--trace-spacing and --offset"
)


@dataclass(frozen=True)
class Format:
    """A radar's own format.

    suffixes: by which a damaged file, or one of bare traces, is still known.
    header: the suffix of the text file that describes bare traces of any name.
    """

    read: Callable[[Path, GroundOptions], Line]
    recognises: Callable[[Path, bytes], bool]
    suffixes: tuple[str, ...]
    header: str = ""


FORMATS = (
    Format(dzt.read_dzt, dzt.is_dzt, (".dzt",)),
    Format(segy.read_segy, segy.is_segy, (".sgy", ".segy", ".seg")),
    Format(ids.read_ids, ids.is_ids, (".dt",)),
    Format(gpz.read_gpz, gpz.is_gpz, (".gpz",)),
    Format(dt1.read_dt1, dt1.is_dt1, (".dt1", ".hd"), ".hd"),
    Format(mala.read_impulseradar, mala.is_iprh, (".iprb", ".iprh"), ".iprh"),
    Format(mala.read_mala, mala.is_rad, (".rd3", ".rd7", ".rad"), ".rad"),
)
SUFFIXES = tuple(suffix for form in FORMATS for suffix in form.suffixes)
_UNREAD_OPENINGS = dict.fromkeys((b"\x55\x3a", b"\x3a\x55"), "SEG-2")
_UNREAD_SUFFIXES = {".3dra": "3D-Radar's", ".gpr": "GeoScan32's or GPRPy's", ".gpr2": "GeoScan32's"}


def format_of(path: Path) -> Format | None:
    """The radar's format that `path` is in; None for text, arrays, HDF5 and what is unknown."""
    opening = _opening(path)
    if opening.startswith(b"\x89HDF"):
        return None
    if found := next((form for form in FORMATS if form.recognises(path, opening)), None):
        return found
    if opening[:2] in _UNREAD_OPENINGS and not is_text(path):
        raise InputError(f"{path}: is {_UNREAD_OPENINGS[opening[:2]]}, which is not read here; {WAY_IN}")
    if found := next((form for form in FORMATS if path.suffix.lower() in form.suffixes), None):
        return found
    if is_array_file(path) or is_text(path):
        return None
    if maker := _UNREAD_SUFFIXES.get(path.suffix.lower()):
        raise InputError(f"{path}: is in {maker} own format, which is not read here; {WAY_IN}")
    return next((form for form in FORMATS if form.header and beside(path, form.header)), None)


def read_line(paths: Sequence[Path], options: GroundOptions, hints: Hints = Hints()) -> Line:  # noqa: B008
    """The one line that `paths` hold, with finite traces and a window."""
    path = paths[0]
    # Damaged floats are refused below, by name.
    with np.errstate(all="ignore"):
        if form := format_of(path):
            for other in paths[1:]:
                if other.stem.lower() != path.stem.lower() or format_of(other) != form:
                    raise InputError(
                        f"{path} and {other} are not one line; for a survey of each, give --out DIR/, "
                        "and --line-spacing DY if they are parallel"
                    )
            with naming(path):
                line = form.read(path, options)
        elif is_plain_hdf5(path):
            line = read_bscan(paths, options)
        else:
            with naming(path):
                long = None if paths[1:] else read_long_array(path, options, hints)
            line = long or _read_tables(paths, options, hints)
    with naming(path):
        if line.traces.shape[1] < FEWEST_SAMPLES:
            raise InputError(f"its traces have {line.traces.shape[1]} samples, and need {FEWEST_SAMPLES}")
        if not (sound := np.abs(line.traces) < 1e30).all():
            trace, sample = np.argwhere(~sound)[0] + 1
            raise InputError(f"sample {sample} of trace {trace} is damaged, or not finite; copy it again")
        _set_window(line, options, hints)
    return line


def _opening(path: Path) -> bytes:
    require_file(path)
    with path.open("rb") as file:
        return file.read(OPENING)


def _read_tables(paths: Sequence[Path], options: GroundOptions, hints: Hints) -> Line:
    """Sweeps in any number of files, a matrix of traces, or a file for each trace."""
    lines = []
    for path in paths:
        with naming(path):
            if is_touchstone(path, _opening(path).decode("latin-1")):
                break
            if not (is_array_file(path) or is_text(path) or _opening(path)[:2] in (b"\x1f\x8b", b"\xd0\xcf")):
                raise InputError(f"is binary, and in no radar's format that is read here; {WAY_IN}")
            tables, places = load_tables(path, hints)
            if holds_sweeps(tables[0], hints):
                break
            lines.append(
                read_matrix(tables[0], places, options, hints)
                if is_matrix(tables)
                else read_stacked(tables, replace(options, traces=None) if paths[1:] else options, hints)
            )
            require_size(lines[-1].traces.size * len(paths))
            if paths[1:] and len(lines[-1].traces) > 1:
                raise InputError("is a whole line; for a survey of each file, give --out DIR/")
            if (lines[-1].traces.shape[1], lines[-1].window) != (lines[0].traces.shape[1], lines[0].window):
                raise InputError(f"its times differ from those of {paths[0]}")
    else:
        if paths[1:]:
            traces = np.concatenate([line.traces for line in lines])[: options.traces]
            return replace(lines[0], form="a table for each trace", traces=traces, positions=None)
        return lines[0]
    return read_sweeps(paths, options, hints)


def _set_window(line: Line, options: GroundOptions, hints: Hints) -> None:
    flag = "--time-window" if options.time_window else "--time-step"
    given = options.time_window or (hints.time_step and hints.time_step * line.traces.shape[1])
    if given and line.sweep:
        raise InputError(f"holds sweeps, so {flag} does not apply; drop it")
    if given:
        line.overrule(flag, "a window of {:.5g} ns", (line.window or 0) * 1e9, given * 1e9)
    line.window = given or line.window
    if line.window is None or not WINDOWS[0] < line.window < WINDOWS[1]:
        found = "missing" if line.window is None else f"{line.window:.4g} s"
        raise InputError(f"its time window is {found}; give --time-window in seconds, such as 8e-9")
