"""The checkpoint: an inversion's history, and enough to tell whether it belongs to a run."""

import os
from contextlib import suppress
from dataclasses import asdict, replace

import numpy as np

from qsar_hpc.errors import InputError, naming
from qsar_hpc.files.atomic import new_hdf5
from qsar_hpc.files.hdf5 import open_hdf5, optional_dataset, require_format
from qsar_hpc.files.result import VERSION, read_run, version_for, write_run
from qsar_hpc.radar.echo import Traces
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.history import StageHistory
from qsar_hpc.results.settings import Settings

FORMAT = "qsar-checkpoint"
SKETCH_SIZE = 8
TOLERANCE = 1e-4  # a simulated survey differs in its last digits between processors


def sketch(survey: Survey) -> dict[str, np.ndarray]:
    """A few numbers for each part of a survey that the inversion uses, which any real change would move."""
    parts = {
        "antenna/positions": survey.antenna.positions,
        "antenna/weights": survey.antenna.weights,
        "receiver/positions": np.zeros(1) if survey.receivers is None else survey.receivers,
        "pulse": np.array([survey.pulse.centre_frequency, 1 / survey.pulse.half_duration]),
        "region": np.array([*survey.region.centre, survey.region.radius]),
    }
    if isinstance(survey.echo, Traces) and survey.echo.current is None:
        parts |= {"echo/time": survey.echo.time, "echo/signal": survey.echo.signal}
    else:
        parts["echo/frequency"] = survey.sweep.frequency * (-1 if survey.sweep.discrete else 1)
        parts["echo/spectrum"] = survey.sweep.spectrum
    if survey.beyond_free_space:
        layers = survey.background
        parts["background"] = np.nan_to_num([*layers.permittivity, *layers.conductivity, *layers.interfaces])
    sketches = {}
    for name, values in parts.items():
        square = np.arange(1, values.size + 1, dtype=float) ** 2
        # Chirps: each weighs every value, and no two alike.
        sketches[name] = np.array(
            [np.exp(1j * np.sqrt(2 + k) * square) @ values.ravel() for k in range(SKETCH_SIZE)]
        )
    return sketches


def save_checkpoint(
    path: str | os.PathLike[str],
    survey: dict[str, np.ndarray],
    settings: Settings,
    history: list[StageHistory],
    finished: bool,
) -> None:
    """Write a checkpoint, atomically. `survey` is its `sketch`."""
    with new_hdf5(path) as file:
        file.attrs.update(format=FORMAT, version=version_for(history), finished=int(finished))
        for name, values in survey.items():
            file[f"sketch/{name}"] = values
        write_run(file, settings, history)


def is_finished(path: str | os.PathLike[str]) -> bool:
    """Whether the checkpoint's run came to its end. One that cannot be read did not."""
    with suppress(InputError), open_hdf5(path) as file:
        return bool(file.attrs["finished"])
    return False


def load_checkpoint(path: str | os.PathLike[str], survey: Survey, settings: Settings) -> list[StageHistory]:
    """The history in a checkpoint, if it was made from this survey with these settings."""
    expected = sketch(survey)
    try:
        with open_hdf5(path) as file:
            require_format(file, FORMAT, VERSION, "It is not a checkpoint")
            sketches = {name: optional_dataset(file, f"sketch/{name}") for name in expected}
            stored, history = read_run(file, survey.pulse.centre_frequency)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{path}: is damaged, or not a checkpoint of this release. Run without --resume to start afresh"
        ) from error
    if survey.background.interfaces and not any(record.moves for record in history):
        # An earlier release prepared a line in another way. Its map is only a start, so the region must do.
        expected, stored = {"region": expected["region"]}, replace(stored, objective=settings.objective)
    with naming(path):
        for name, values in expected.items():
            if (found := sketches[name]) is None or np.linalg.norm(
                found - values
            ) > TOLERANCE * np.linalg.norm(values):
                raise InputError(
                    f"was made from another survey: {name} differs. Give that one, or omit --resume"
                )
        for name, value in asdict(stored).items():
            if name not in ("backend", "disks", "tries") and value != getattr(settings, name):
                raise InputError(
                    f"was made with other settings: {name} was {value}, and is now "
                    f"{getattr(settings, name)}. Give the same, or run without --resume"
                )
    return history
