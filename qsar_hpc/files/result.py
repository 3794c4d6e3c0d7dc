"""The result file. docs/formats.md describes it."""

import json
import os
from dataclasses import asdict, fields
from typing import Any

import h5py
import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.files.atomic import new_hdf5
from qsar_hpc.files.hdf5 import dataset, open_hdf5, optional_dataset, require_format, text
from qsar_hpc.files.line import read_layers, read_radargram, write_line
from qsar_hpc.files.outlines import read_outlines, read_shapes, write_outlines, write_shapes
from qsar_hpc.files.survey import read_survey, write_survey
from qsar_hpc.optimise.selection import ErrorModel
from qsar_hpc.radar.units import Units
from qsar_hpc.results.bodies import FoundBody
from qsar_hpc.results.history import StageHistory, curve
from qsar_hpc.results.result import Fit, Result
from qsar_hpc.results.settings import Settings

FORMAT = "qsar-result"
VERSION = 3  # the newest. Version 1 holds a run on Gaussians, and version 2 one on pixels with no outlines
FIT_ARRAYS = ("frequency", "measured", "fitted", "weight")
TEXTS = ("verdict", "source", "date")
SENTENCES = ("warnings", "advice", "corrections")
BODY_NUMBERS = ("area", "permittivity", "permittivity_error", "conductivity", "conductivity_error")
UNDER_A_SURFACE = ("cover", "cover_error", "amplitude")
BODY_FLAGS = ("metal", "graded", "maybe_liquid")
STAGE_SCALARS = ("scale", "lattice_side", "densest", "lowest", "boost", "outcome")
LATER_SCALARS = ("loss_unit", "loss_knee", "attempt")
STAGE_ARRAYS = ("disks", "pixels", "instrument")
LATER_SETTINGS = ("tries", "self_calibrate", "pixels")


def save_result(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result file, atomically."""
    with new_hdf5(path) as file:
        file.attrs.update(
            format=FORMAT,
            version=3 if result.layers else version_for(result.stages),
            stop_reason=result.stop_reason,
        )
        file.attrs.update({name: _storable(getattr(result, name)) for name in TEXTS})
        file["x"], file["y"] = result.x, result.y
        # Beside a permittivity, the SAR image is only a diagnostic.
        sar = "reflectivity" if result.permittivity is None else "diagnostics/reflectivity"
        maps = {
            "permittivity": result.permittivity,
            "conductivity": result.conductivity,
            sar: result.reflectivity,
            "diagnostics/detectable_change": result.detectable_change,
            "diagnostics/seen": result.seen,
            "bodies/label": result.body_labels,
            "migrated": result.migrated,
        }
        for name, values in maps.items():
            if values is not None:
                file[name] = values
        for name in SENTENCES:
            sentences = [_storable(sentence) for sentence in getattr(result, name)]
            file[f"diagnostics/{name}"] = np.array(sentences, h5py.string_dtype())
        if result.bodies or result.body_labels is not None:
            _write_bodies(file.require_group("bodies"), result.bodies)
        if not (layers := result.survey.background).is_free_space:
            error = (
                np.zeros(len(layers.permittivity))
                if result.background_error is None
                else result.background_error
            )
            for name, numbers in {**vars(layers), "permittivity_error": error}.items():
                file[f"background/{name}"] = np.array(numbers, float)
        for name in ("layers", "radargram"):
            if getattr(result, name) is not None:
                write_line(file, name, getattr(result, name))
        if result.fit:
            for name in FIT_ARRAYS:
                file[f"fit/{name}"] = getattr(result.fit, name)
            noise = np.nan if result.fit.noise is None else result.fit.noise
            file["fit"].attrs.update(explained=result.fit.explained, noise=noise)
        file["history/objective"] = result.objective
        for name in result.stages[0].objectives if result.stages else ():
            file[f"history/{name}"] = curve(result.stages, name)
        write_run(file, result.settings, result.stages)
        if result.evidence:
            file.require_group("diagnostics/evidence").attrs.update(result.evidence)
        file.create_group("timings").attrs.update(result.timings)
        file.create_group("versions").attrs.update(result.versions)
        write_survey(result.survey, file.create_group("survey"))


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read a result file. Raises `InputError`, naming the file and the field at fault."""
    with open_hdf5(path) as file:
        require_format(file, FORMAT, VERSION, "`qsar invert` and `qsar image` write results")
        survey = read_survey(file["survey"])
        settings, stages = read_run(file, survey.pulse.centre_frequency)
        return Result(
            x=dataset(file, "x"),
            y=dataset(file, "y"),
            survey=survey,
            settings=settings,
            stop_reason=file.attrs["stop_reason"],
            permittivity=optional_dataset(file, "permittivity"),
            conductivity=optional_dataset(file, "conductivity"),
            reflectivity=optional_dataset(
                file, "reflectivity" if "reflectivity" in file else "diagnostics/reflectivity"
            ),
            detectable_change=optional_dataset(file, "diagnostics/detectable_change"),
            fit=_read_fit(file["fit"]) if "fit" in file else None,
            seen=optional_dataset(file, "diagnostics/seen"),
            bodies=_read_bodies(file) if "bodies" in file else (),
            body_labels=optional_dataset(file, "bodies/label"),
            verdict=text(file.attrs.get("verdict")) or "",
            warnings=_read_sentences(file, "warnings"),
            advice=_read_sentences(file, "advice"),
            corrections=_read_sentences(file, "corrections"),
            background_error=optional_dataset(file, "background/permittivity_error"),
            layers=read_layers(file) if "layers" in file else None,
            radargram=read_radargram(file) if "radargram" in file else None,
            migrated=optional_dataset(file, "migrated"),
            source=text(file.attrs.get("source")) or "",
            date=text(file.attrs.get("date")) or "",
            stages=stages,
            evidence=_read_numbers(file, "diagnostics/evidence"),
            timings={name: float(value) for name, value in file["timings"].attrs.items()},
            versions=dict(file["versions"].attrs),
        )


def version_for(stages: list[StageHistory]) -> int:
    """The lowest version, of a result or a checkpoint, that holds these stages."""
    if any(shapes for stage in stages for shapes in stage.shapes):
        return 3
    return 1 + any(stage.pixels is not None for stage in stages)


def write_run(file: h5py.Group, settings: Settings, stages: list[StageHistory]) -> None:
    """Store the settings and every iterate, which results and checkpoints both hold."""
    # The first release refuses settings that it does not know, so those are stored only if they are used.
    unused = [name for name in LATER_SETTINGS if getattr(settings, name) == getattr(Settings, name)]
    file.attrs["settings"] = json.dumps({k: v for k, v in asdict(settings).items() if k not in unused})
    parent = file.create_group("stages")
    for number, stage in enumerate(stages, 1):
        group = parent.create_group(str(number))
        group.attrs.update({name: getattr(stage, name) for name in ("band", *STAGE_SCALARS, *LATER_SCALARS)})
        for name in STAGE_ARRAYS:
            if getattr(stage, name) is not None:
                group[name] = getattr(stage, name)
        group["coefficients"], group["seconds"] = np.array(stage.coefficients), stage.seconds
        for name, values in stage.objectives.items():
            group[f"objectives/{name}"] = values
        if stage.errors is not None:
            group.attrs.update(
                moves=np.array(stage.moves, h5py.string_dtype()), place=stage.place, born=stage.born
            )
            group.attrs.update(asdict(stage.errors))
        if any(stage.shapes):
            write_shapes(group.create_group("shapes"), stage.shapes)


def read_run(file: h5py.Group, frequency: float) -> tuple[Settings, list[StageHistory]]:
    """The inverse of `write_run`, for a survey of this central `frequency` (Hz)."""
    stages = []
    for number in range(1, len(file["stages"]) + 1):
        group = file[f"stages/{number}"]
        scalars = STAGE_SCALARS + tuple(name for name in LATER_SCALARS if name in group.attrs)
        stored: dict[str, Any] = {name: np.asarray(group.attrs[name]).item() for name in scalars}
        stored |= {name: optional_dataset(group, name) for name in STAGE_ARRAYS}
        stage = StageHistory(
            band=tuple(group.attrs["band"].tolist()),
            coefficients=list(dataset(group, "coefficients")),
            objectives={name: dataset(group, f"objectives/{name}").tolist() for name in group["objectives"]},
            seconds=dataset(group, "seconds").tolist(),
            **stored,
        )
        if "loss_unit" not in scalars:  # version 1 left it to be worked out
            stage.loss_unit = 2 * np.pi * stage.scale * Units(frequency).conductivity
        if "moves" in group.attrs:
            stage.moves, stage.place = tuple(group.attrs["moves"].tolist()), int(group.attrs["place"])
            stage.born = int(group.attrs["born"])
            stage.errors = ErrorModel(*(float(group.attrs[field.name]) for field in fields(ErrorModel)))
            stage.shapes = read_shapes(group.get("shapes"), len(stage.coefficients))
        stages.append(stage)
    return Settings.from_mapping(json.loads(file.attrs["settings"])), stages


def _storable(words: str) -> str:
    """A file's name need not be UTF-8, and HDF5's strings must."""
    return words.encode(errors="replace").decode()


def _read_sentences(file: h5py.Group, name: str) -> tuple[str, ...]:
    sentences = optional_dataset(file, f"diagnostics/{name}")
    return () if sentences is None else tuple(text(sentence) or "" for sentence in sentences.ravel())


def _read_numbers(file: h5py.Group, path: str) -> dict[str, float]:
    return {name: float(value) for name, value in file[path].attrs.items()} if path in file else {}


def _write_bodies(group: h5py.Group, bodies: tuple[FoundBody, ...]) -> None:
    group["centre"] = np.array([body.centre for body in bodies], float).reshape(-1, 2)
    for name in BODY_NUMBERS + BODY_FLAGS:
        group[name] = np.array(
            [getattr(body, name) for body in bodies], "i1" if name in BODY_FLAGS else float
        )
    for name in UNDER_A_SURFACE:
        group[name] = np.array([getattr(body, name) for body in bodies], float)
    group["within"] = np.array([-1 if body.within is None else body.within for body in bodies], "i4")
    group["verdict"] = np.array([body.verdict for body in bodies], h5py.string_dtype())
    write_outlines(group, [np.reshape(body.outline, (-1, 2)) for body in bodies])


def _read_bodies(file: h5py.Group) -> tuple[FoundBody, ...]:
    count = dataset(file, "bodies/area").size
    optional = {"graded": np.zeros(count), "maybe_liquid": np.zeros(count), "within": np.full(count, -1)}
    optional |= dict.fromkeys(UNDER_A_SURFACE, np.full(count, np.nan))
    # Before each body had a verdict, the map's stood for them all.
    optional["verdict"] = np.full(
        count, "trusted" if text(file.attrs.get("verdict")) == "trusted" else "doubtful"
    )
    outlines = read_outlines(file["bodies"]) if "bodies/outline" in file else [np.empty((0, 2))] * count
    columns = {}
    for name in ("centre", *BODY_NUMBERS, *UNDER_A_SURFACE, *BODY_FLAGS, "within", "verdict"):
        path, shape = f"bodies/{name}", (count, 2) if name == "centre" else (count,)
        values = optional[name] if name in optional and path not in file else dataset(file, path)
        if values.shape != shape:
            raise InputError(f"{path} has shape {values.shape}, but bodies/area calls for {shape}")
        columns[name] = values.tolist()
    return tuple(
        FoundBody(
            centre=tuple(columns["centre"][row]),
            within=int(columns["within"][row]) if columns["within"][row] >= 0 else None,
            **{name: columns[name][row] for name in BODY_NUMBERS + UNDER_A_SURFACE},
            **{name: bool(columns[name][row]) for name in BODY_FLAGS},
            verdict=text(columns["verdict"][row]) or "doubtful",
            outline=tuple((x, y) for x, y in outlines[row].tolist()),
        )
        for row in range(count)
    )


def _read_fit(group: h5py.Group) -> Fit:
    noise = float(group.attrs["noise"])
    arrays = {name: dataset(group, name) for name in FIT_ARRAYS}
    return Fit(**arrays, explained=float(group.attrs["explained"]), noise=None if np.isnan(noise) else noise)
