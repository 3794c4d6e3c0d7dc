"""The survey file. docs/formats.md describes it."""

import os
from dataclasses import fields

import h5py
import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.files.atomic import new_hdf5
from qsar_hpc.files.hdf5 import attribute, dataset, open_hdf5, optional_dataset, require_format
from qsar_hpc.radar.checks import finite_array
from qsar_hpc.radar.echo import Sweep, Traces, combine_elements
from qsar_hpc.radar.pulse import Pulse
from qsar_hpc.radar.survey import Antenna, Region, Survey, Truth

FORMAT = "qsar-survey"
NEWEST_VERSION = 2


def load_survey(path: str | os.PathLike[str]) -> Survey:
    """Read and check a survey file. Raises `InputError`, naming the file and the field at fault."""
    with open_hdf5(path) as file:
        require_format(file, FORMAT, NEWEST_VERSION, "`qsar convert` makes surveys from other tools' files")
        return read_survey(file)


def save_survey(survey: Survey, path: str | os.PathLike[str]) -> None:
    """Write a survey file, atomically."""
    with new_hdf5(path) as file:
        write_survey(survey, file)


def read_survey(group: h5py.Group) -> Survey:
    """The survey stored under `group`."""
    antenna = Antenna(dataset(group, "antenna/positions"), dataset(group, "antenna/weights"))
    return Survey(
        antenna,
        Pulse(attribute(group, "pulse", "centre_frequency"), attribute(group, "pulse", "half_duration")),
        Region(attribute(group, "region", "centre"), attribute(group, "region", "radius")),
        _read_echo(group, antenna),
        optional_dataset(group, "receiver/positions"),
        _read_truth(group),
    )


def write_survey(survey: Survey, group: h5py.Group) -> None:
    """Store `survey` under `group`, in the oldest version that can hold it."""
    discrete = isinstance(survey.echo, Sweep) and survey.echo.discrete
    group.attrs.update(format=FORMAT, version=2 if discrete or survey.receivers is not None else 1)
    weights = survey.antenna.weights
    group["antenna/positions"] = survey.antenna.positions
    group["antenna/weights"] = weights[0] if (weights == weights[0]).all() else weights
    group.create_group("pulse").attrs.update(vars(survey.pulse))
    group.create_group("region").attrs.update(vars(survey.region))
    for name, part in (("echo", survey.echo), ("truth", survey.truth)):
        for field in fields(part) if part else ():
            if isinstance(values := getattr(part, field.name), np.ndarray):
                group[f"{name}/{field.name}"] = values
    if discrete:
        group["echo"].attrs["discrete"] = 1
    if survey.receivers is not None:
        group["receiver/positions"] = survey.receivers


def _read_echo(group: h5py.Group, antenna: Antenna) -> Sweep | Traces:
    if "echo/spectrum" in group or ("echo/frequency" in group and "echo/time" not in group):
        frequency, spectrum = dataset(group, "echo/frequency"), dataset(group, "echo/spectrum")
        return Sweep(frequency, spectrum, bool(np.any(group["echo"].attrs.get("discrete", 0))))
    if "echo/signal" in group:
        signal = dataset(group, "echo/signal")
    elif "echo/field" in group:
        field = finite_array("echo/field", dataset(group, "echo/field"), (*antenna.weights.shape, "T"))
        signal = combine_elements(field, antenna.weights)
    else:
        raise InputError(
            "holds no echo: it needs echo/frequency with echo/spectrum, "
            "or echo/time and echo/current with echo/signal or echo/field"
        )
    return Traces(dataset(group, "echo/time"), signal, dataset(group, "echo/current"))


def _read_truth(group: h5py.Group) -> Truth | None:
    if "truth/permittivity" not in group:
        return None
    x, y, permittivity = (dataset(group, f"truth/{name}") for name in ("x", "y", "permittivity"))
    return Truth(x, y, permittivity, optional_dataset(group, "truth/conductivity"))
