"""A result's maps and bodies, for other tools. docs/report.md describes the files."""

import csv
import io
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.files.atomic import write_atomically
from qsar_hpc.results.line_tables import spacings
from qsar_hpc.results.materials import candidates_by_body
from qsar_hpc.results.result import Result
from qsar_hpc.version import __version__

# Where a cell could start, whatever separator the spreadsheet expects: a formula, or a whole number or date.
NOT_TEXT = re.compile(r"(?:^|(?<=[;,\t\r\n]))(?=[\s\"]*[=+\-@])|^(?=[\d\s.,:/%eE+-]+$)")


@dataclass(frozen=True, eq=False)
class Variable:
    """An axis or a map, with its unit as UDUNITS writes it."""

    name: str
    values: np.ndarray
    unit: str
    meaning: str

    @property
    def heading(self) -> str:
        """The name with the unit in it, for formats that have no other place for one."""
        return self.name + {"1": "", "m": "_m", "S m-1": "_S_per_m"}[self.unit]


def export_map(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result's maps with their axes and units, as .csv, .mat (MATLAB), .nc (NetCDF) or .vtk."""
    write_atomically(path, writer_for(path)(result))


def writer_for(path: str | os.PathLike[str]) -> Callable[[Result], bytes]:
    """What makes a file of this name's format."""
    writers = {".csv": _csv, ".mat": _matlab, ".nc": _netcdf, ".vtk": _vtk}
    if (suffix := Path(path).suffix.lower()) not in writers:
        raise InputError(f"{path}: names no format for a map; end it with one of {', '.join(writers)}")
    return writers[suffix]


def write_bodies(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a row of CSV for each body. What is unknown, or means nothing, is an empty cell."""
    text = io.StringIO()
    columns, count = _body_columns(result), len(result.bodies)
    cells = {name: ["" if np.isnan(v) else f"{v:.9g}" for v in values] for name, values in columns.items()}
    cells["candidates"] = [" | ".join(m.name for m in materials) for materials in candidates_by_body(result)]
    cells |= {"verdict": [result.verdict] * count, "source": [NOT_TEXT.sub("'", result.source)] * count}
    cells["body_verdict"] = [body.verdict for body in result.bodies]
    cells["maybe_liquid"] = [str(int(body.maybe_liquid)) for body in result.bodies]
    csv.writer(text).writerows([list(cells), *zip(*cells.values(), strict=True)])
    # Excel reads UTF-8 only after a byte-order mark, which other readers are better without.
    encoding = "ascii" if text.getvalue().isascii() else "utf-8-sig"
    write_atomically(path, text.getvalue().encode(encoding, "replace"))


def _body_columns(result: Result) -> dict[str, np.ndarray]:
    def column(name: str) -> np.ndarray:
        return np.array([getattr(body, name) for body in result.bodies], float)

    def material(name: str) -> np.ndarray:
        return np.where(column("metal"), np.nan, column(name))

    x, y = column("centre").reshape(-1, 2).T
    columns = {
        "body": np.arange(1.0, len(result.bodies) + 1),
        "x_m": x,
        "y_m": y,
        "area_m2": column("area"),
        "diameter_m": column("diameter"),
        "permittivity": material("permittivity"),
        "permittivity_error": material("permittivity_error"),
        "conductivity_S_per_m": material("conductivity"),
        "conductivity_error_S_per_m": material("conductivity_error"),
        "metal": column("metal"),
        "graded": column("graded"),
        "within_body": column("within") + 1,
    }
    if result.layers is None:
        return columns
    # The waves do not resolve a bar's size.
    sizes = {name: np.where(column("metal"), np.nan, columns[name]) for name in ("area_m2", "diameter_m")}
    covers = {"cover_m": column("cover"), "cover_error_m": column("cover_error")}
    return (
        columns | sizes | covers | {"spacing_m": spacings(result.bodies), "amplitude_dB": column("amplitude")}
    )


def _axes(result: Result) -> list[Variable]:
    return [Variable(name, np.asarray(getattr(result, name), float), "m", name) for name in "xy"]


def _maps(result: Result) -> list[Variable]:
    described = (
        ("permittivity", result.permittivity, "f8", "1", "relative permittivity"),
        ("conductivity", result.conductivity, "f8", "S m-1", "conductivity"),
        ("seen", result.seen, "f8", "1", "how well the waves reached each place, from 0 to 1"),
        ("reflectivity", result.reflectivity, "f8", "1", "SAR image, over its peak"),
        ("body", result.body_labels, "i4", "1", "number of the body, or 0 in the background"),
    )
    return [
        Variable(name, np.asarray(values, kind), unit, meaning)
        for name, values, kind, unit, meaning in described
        if values is not None
    ]


def _provenance(result: Result) -> dict[str, bytes]:
    facts = {"verdict": result.verdict, "source": result.source, "date": result.date}
    return {name: text.encode(errors="replace") for name, text in facts.items()}


def _csv(result: Result) -> bytes:
    axes, maps, file = _axes(result), _maps(result), io.BytesIO()
    columns = [*np.meshgrid(*(axis.values for axis in axes)), *(one.values for one in maps)]
    header = ",".join(variable.heading for variable in axes + maps)
    np.savetxt(file, np.column_stack([c.ravel() for c in columns]), "%.12g", ",", header=header, comments="")
    return file.getvalue().replace(b"nan", b"")


def _matlab(result: Result) -> bytes:
    from scipy.io import savemat  # slow to load, and every run writes its bodies with this module

    variables, file = _axes(result) + _maps(result), io.BytesIO()
    content = {
        **{variable.name: variable.values for variable in variables},
        "units": {variable.name: variable.unit for variable in variables},
        "bodies": {name: values[:, None] for name, values in _body_columns(result).items()},
        **{name: text.decode() for name, text in _provenance(result).items()},
    }
    savemat(file, content)
    return file.getvalue()


def _netcdf(result: Result) -> bytes:
    from scipy.io import netcdf_file  # as above

    buffer = io.BytesIO()
    with netcdf_file(buffer, "w", version=2) as file:
        facts = {
            "Conventions": b"CF-1.8",
            "history": f"qsar-hpc {__version__}".encode(),
            **_provenance(result),
        }
        for name, text in facts.items():
            if text:
                setattr(file, name, text)
        for axis in _axes(result):
            file.createDimension(axis.name, len(axis.values))
        for one in _axes(result) + _maps(result):
            is_axis = one.values.ndim == 1
            variable = file.createVariable(one.name, one.values.dtype, (one.name,) if is_axis else ("y", "x"))
            variable[:], variable.units, variable.long_name = one.values, one.unit, one.meaning
            if is_axis:
                variable.axis = one.name.upper()
        file.flush()
        return buffer.getvalue()


def _vtk(result: Result) -> bytes:
    """Legacy structured points. A reader takes every array of a field, but only the first scalars."""
    (x, y), (main, *others) = (axis.values.tolist() for axis in _axes(result)), _maps(result)
    count = len(x) * len(y)
    header = f"""# vtk DataFile Version 3.0
qsar-hpc map, {result.verdict}. Lengths are in m, conductivity is in S/m, and permittivity is relative.
BINARY
DATASET STRUCTURED_POINTS
DIMENSIONS {len(x)} {len(y)} 1
ORIGIN {x[0]} {y[0]} 0
SPACING {(x[-1] - x[0]) / (len(x) - 1)} {(y[-1] - y[0]) / (len(y) - 1)} 1
POINT_DATA {count}
SCALARS {main.heading} double 1
LOOKUP_TABLE default"""
    lines = [header.encode(), main.values.astype(">f8").tobytes()]
    if others:
        lines.append(f"FIELD maps {len(others)}".encode())
    for one in others:
        kind, stored = ("int", ">i4") if one.values.dtype.kind == "i" else ("double", ">f8")
        lines += [f"{one.heading} 1 {count} {kind}".encode(), one.values.astype(stored).tobytes()]
    return b"\n".join(lines) + b"\n"
