"""The survey file. docs/formats.md describes it."""

import os
from dataclasses import fields

import h5py
import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.files.atomic import new_hdf5
from qsar_hpc.files.hdf5 import attribute, dataset, open_hdf5, optional_dataset, require_format, text
from qsar_hpc.radar.advice import Advice
from qsar_hpc.radar.background import Background
from qsar_hpc.radar.checks import finite_array
from qsar_hpc.radar.echo import Sweep, Traces, combine_elements
from qsar_hpc.radar.field_notes import FieldNotes, PlateShot
from qsar_hpc.radar.phase_history import PhaseHistory
from qsar_hpc.radar.pulse import Pulse
from qsar_hpc.radar.survey import Antenna, Box, Region, Survey, Truth

FORMAT = "qsar-survey"
NEWEST_VERSION = 4


def load_survey(path: str | os.PathLike[str]) -> Survey:
    """Read and check a survey file. Raises `InputError`, naming the file and the field at fault."""
    with open_hdf5(path) as file:
        require_format(file, FORMAT, NEWEST_VERSION, "`qsar convert` makes surveys from other tools' files")
        return read_survey(file)


def load_slow_times(path: str | os.PathLike[str], rows: slice) -> Survey:
    """A run of the slow times of a line that `load_survey` has accepted. The other echoes are not read."""
    with open_hdf5(path) as file:
        return read_survey(file, rows)


def save_survey(survey: Survey, path: str | os.PathLike[str]) -> None:
    """Write a survey file, atomically."""
    with new_hdf5(path) as file:
        write_survey(survey, file)


def read_survey(group: h5py.Group, rows: slice | None = None) -> Survey:
    """The survey stored under `group`, or only these `rows` of its slow times."""
    positions, weights = dataset(group, "antenna/positions"), dataset(group, "antenna/weights")
    antenna = Antenna(positions, weights, str(text(group["antenna"].attrs.get("kind", "line"))))
    if rows:
        antenna = Antenna(antenna.positions[rows], antenna.weights[rows], antenna.kind)
    return Survey(
        antenna,
        Pulse(attribute(group, "pulse", "centre_frequency"), attribute(group, "pulse", "half_duration")),
        _read_region(group),
        _read_echo(group, antenna, rows),
        dataset(group, "receiver/positions", rows) if "receiver/positions" in group else None,
        None if rows else _read_truth(group),
        _read_background(group),
        total=_echo_flag(group, "total", False),
        calibrated=_echo_flag(group, "calibrated", True),
        advice=_read_advice(group),
        notes=_read_notes(group),
        plate=_read_plate(group),
        phase_history=_read_phase_history(group),
    )


def write_survey(survey: Survey, group: h5py.Group) -> None:
    """Store `survey` under `group`, in the oldest version that can hold it."""
    discrete = isinstance(survey.echo, Sweep) and survey.echo.discrete
    group.attrs.update(format=FORMAT, version=_version(survey, discrete))
    weights = survey.antenna.weights
    group["antenna/positions"] = survey.antenna.positions
    group["antenna/weights"] = weights[0] if (weights == weights[0]).all() else weights
    group.create_group("pulse").attrs.update(vars(survey.pulse))
    region = survey.region
    group.create_group("region").attrs.update(
        {"box": region.bounds} if isinstance(region, Box) else vars(region)
    )
    for name in ("echo", "truth", "plate", "phase_history"):
        part = getattr(survey, name)
        for field in fields(part) if part else ():
            if isinstance(values := getattr(part, field.name), np.ndarray):
                group[f"{name}/{field.name}"] = values
    if discrete:
        group["echo"].attrs["discrete"] = 1
    if survey.receivers is not None:
        group["receiver/positions"] = survey.receivers
    if survey.total:
        group["echo"].attrs["total"] = 1
    if not survey.calibrated:
        group["echo"].attrs["calibrated"] = 0
    if survey.antenna.kind != "line":
        group["antenna"].attrs["kind"] = survey.antenna.kind
    if not survey.background.is_free_space:
        for name, layers in vars(survey.background).items():
            group[f"background/{name}"] = np.array(layers, float)
    if advice := {
        name: value for name, value in vars(survey.advice).items() if value != vars(Advice())[name]
    }:
        group.create_group("advice").attrs.update(advice)
    if survey.truth and survey.truth.blur:
        group["truth"].attrs["blur"] = survey.truth.blur
    if survey.plate:
        group["plate"].attrs["height"] = survey.plate.height
    if survey.notes != FieldNotes():
        _write_notes(survey.notes, group.create_group("notes"))


def _version(survey: Survey, discrete: bool) -> int:
    """Notes call for none: a reader that ignores them gets the same result."""
    if survey.plate or survey.phase_history or survey.advice.known_depth:
        return 4
    return 3 if survey.beyond_free_space else 2 if discrete or survey.receivers is not None else 1


def _write_notes(notes: FieldNotes, group: h5py.Group) -> None:
    # A file's name need not be valid Unicode.
    group.attrs["source"] = notes.source.encode(errors="replace").decode()
    if notes.marks:
        group["marks"] = notes.marks
    if notes.cross_line is not None:
        group.attrs["cross_line"] = notes.cross_line


def _read_notes(group: h5py.Group) -> FieldNotes:
    given = group["notes"].attrs if "notes" in group else {}
    marks = optional_dataset(group, "notes/marks")
    return FieldNotes(
        text(given.get("source")) or "", () if marks is None else tuple(marks.flat), given.get("cross_line")
    )


def _read_plate(group: h5py.Group) -> PlateShot | None:
    if "plate" not in group:
        return None
    return PlateShot(dataset(group, "plate/signal"), attribute(group, "plate", "height"))


def _read_phase_history(group: h5py.Group) -> PhaseHistory | None:
    if "phase_history" not in group:
        return None
    return PhaseHistory(
        *(dataset(group, f"phase_history/{name}") for name in ("height", "reference_range")),
        *(optional_dataset(group, f"phase_history/{name}_correction") for name in ("range", "phase")),
    )


def _read_region(group: h5py.Group) -> Region | Box:
    if "region" not in group or "box" not in group["region"].attrs:
        return Region(attribute(group, "region", "centre"), attribute(group, "region", "radius"))
    if "radius" in group["region"].attrs:
        raise InputError("region has both a box and a radius; keep the one that is to be imaged")
    return Box(*finite_array("region/box", attribute(group, "region", "box"), (4,)))


def _read_background(group: h5py.Group) -> Background:
    if "background" not in group:
        return Background()
    permittivity, conductivity = (
        dataset(group, f"background/{name}") for name in ("permittivity", "conductivity")
    )
    # Not every writer can store a bath's empty list of interfaces.
    listed = permittivity.size > 1 or bool(getattr(group.get("background/interfaces"), "size", 0))
    return Background(permittivity, conductivity, dataset(group, "background/interfaces") if listed else ())


def _read_advice(group: h5py.Group) -> Advice:
    given = group["advice"].attrs if "advice" in group else {}
    return Advice(**{name: given[name] for name in vars(Advice()) if name in given})


def _echo_flag(group: h5py.Group, name: str, default: bool) -> bool:
    value = np.ravel(group["echo"].attrs.get(name, default))
    if value.size != 1 or value.dtype.kind not in "biuf" or value[0] not in (0, 1):
        raise InputError(f"the attribute {name} of echo is {value}; it must be the number 0 or 1")
    return bool(value[0])


def _read_echo(group: h5py.Group, antenna: Antenna, rows: slice | None) -> Sweep | Traces:
    if "echo/spectrum" in group or ("echo/frequency" in group and "echo/time" not in group):
        frequency, spectrum = dataset(group, "echo/frequency"), dataset(group, "echo/spectrum", rows)
        return Sweep(frequency, spectrum, bool(np.any(group["echo"].attrs.get("discrete", 0))))
    if "echo/signal" in group:
        signal = dataset(group, "echo/signal", rows)
    elif "echo/field" in group:
        field = finite_array("echo/field", dataset(group, "echo/field", rows), (*antenna.weights.shape, "T"))
        signal = combine_elements(field, antenna.weights)
    else:
        raise InputError(
            "holds no echo: it needs echo/frequency with echo/spectrum, "
            "or echo/time and echo/current with echo/signal or echo/field"
        )
    return Traces(dataset(group, "echo/time"), signal, optional_dataset(group, "echo/current"))


def _read_truth(group: h5py.Group) -> Truth | None:
    if "truth/permittivity" not in group:
        return None
    x, y, permittivity = (dataset(group, f"truth/{name}") for name in ("x", "y", "permittivity"))
    conductivity, background = (
        optional_dataset(group, f"truth/{name}") for name in ("conductivity", "background")
    )
    return Truth(x, y, permittivity, conductivity, background, group["truth"].attrs.get("blur"))
