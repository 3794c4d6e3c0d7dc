"""gprMax 3 and 4 output: single traces and merged B-scans."""

import re

import h5py
import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.files.hdf5 import dataset, text
from qsar_hpc.instruments.readings import Readings, require_size
from qsar_hpc.radar.checks import finite_array, positive_number


def is_gprmax(file: h5py.File) -> bool:
    """Whether gprMax wrote `file`. Merged files of version 3 do not name their maker."""
    return "gprMax" in file.attrs or ("rxs" in file and "dt" in file.attrs)


def read_gprmax(file: h5py.File) -> Readings:
    """The field along a 2-D model's invariant axis, with whatever the file holds of positions and current."""
    step = positive_number("the attribute dt", file.attrs.get("dt", np.nan), "s")
    receivers = _members(file, "rxs")
    sources, lines = driven_sources(file)
    if not receivers:
        raise InputError("holds no receiver; add #rx to the model")

    invariant, flat = _invariant_axis(file, receivers[0], sources)
    component = "E" + "xyz"[invariant]
    values = _field(file, receivers, component)
    plane = [axis for axis in range(3) if axis != invariant]
    source_points = _positions(file, "tls" if lines else "srcs", lines or sources, len(values), plane)
    source = "#transmission_line" if lines else _source_kind(file, sources)
    version = text(file.attrs.get("gprMax"))

    warnings = []
    if flat is None:
        warnings.append(
            f"holds only {component}, so it does not show a 2-D model; if it is 3-D, calibrate it"
        )
    elif not flat:
        warnings.append(f"the model is not 2-D TM, so its {component} is not a line source's; calibrate it")
    return Readings(
        f"gprMax {version or 'merged'} output, {component} in V/m",
        step * np.arange(values.shape[-1]),
        values,
        sources=None if source_points is None else source_points[:, 0],
        receivers=None if source_points is None else _positions(file, "rxs", receivers, len(values), plane),
        current=None if source else _current(file, sources, step, values.shape[-1]),
        simulated=True,
        trace=component,
        source=source,
        # A current acts half a step after the field's sample. This release alone takes its waveform's value
        # at the sample's own time.
        lag=step / 2 if (version or "").startswith("3.1.7") else 0.0,
        warnings=tuple(warnings),
    )


def driven_sources(file: h5py.File) -> tuple[list[str], list[str]]:
    """The names under srcs, and under tls, of the one source that sends, if the file lists any.

    An antenna model may load its receiver with a second source that has no amplitude.
    """
    sources = _members(file, "srcs") or _members(file, "trace_metadata/srcs")
    names = [f"srcs/{name}" for name in sources] + [f"tls/{name}" for name in _members(file, "tls")]
    if len(names) > 1:
        silent = {name: _is_silent(file, name) for name in names}
        if len(names := [name for name in names if not silent[name]] or names[:1]) > 1:
            raise InputError(f"has {len(names)} sources; convert reads models with one source in each run")
    return [name[5:] for name in names if name[0] == "s"], [name[4:] for name in names if name[0] == "t"]


def _is_silent(file: h5py.File, source: str) -> bool:
    """By its waveform; or where the file has none, by being a load that stands at a receiver."""
    for name in (f"{source}/excitation/samples", f"{source}/Vinc"):
        if name in file:
            require_size(file[name].size or 0)
            return not dataset(file, name).any()

    def place(name: str) -> np.ndarray:
        listed = f"trace_metadata/{name}/Position"
        given = (
            dataset(file, listed) if listed in file else getattr(file.get(name), "attrs", {}).get("Position")
        )
        return np.ravel(np.nan if given is None else given)[:3]

    kind = text(getattr(file.get(source), "attrs", {}).get("Type"))
    receivers = [place(f"rxs/{name}") for name in _members(file, "rxs")]
    return kind != "HertzianDipole" and any(np.allclose(place(source), at, 0, 1e-6) for at in receivers)


def ricker(time: np.ndarray, frequency: float) -> np.ndarray:
    """The current of gprMax's `#waveform: ricker 1 FREQUENCY`, A, which peaks at √2/`frequency`."""
    phase = (np.pi * (frequency * time - np.sqrt(2))) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def delayed(samples: np.ndarray, steps: float, count: int) -> np.ndarray:
    """The first `count` of `samples` once they come later by `steps`, which need not be whole."""
    padded = 2 * max(count, len(samples))
    shift = np.exp(-2j * np.pi * np.fft.rfftfreq(padded) * steps)
    return np.fft.irfft(np.fft.rfft(samples, padded) * shift, padded)[:count]


def _members(file: h5py.File, name: str) -> list[str]:
    group = file.get(name)
    names = (
        [key for key in group if re.fullmatch(r"(rx|src|tl)\d+", key)]
        if isinstance(group, h5py.Group)
        else []
    )
    return sorted(names, key=lambda key: (len(key), key))


def _invariant_axis(file: h5py.File, receiver: str, sources: list[str]) -> tuple[int, bool | None]:
    """The axis of the field to read, and whether the model is 2-D TM about it, if the file shows."""
    cells = np.ravel(file.attrs.get("nx_ny_nz", ()))
    if len(flat := np.flatnonzero(cells[:3] == 1)):
        return int(flat[-1]), True
    # A merged file of version 3 does not give its size, but a TM model has one electric component only.
    live = []
    for axis, name in enumerate(f"rxs/{receiver}/E{letter}" for letter in "xyz"):
        if isinstance(item := file.get(name), h5py.Dataset):
            require_size(item.size or 0)
            live += [axis] * bool(dataset(file, name).any())
    source = file.get(f"srcs/{sources[0]}") if sources else None
    driven = None if source is None else text(source.attrs.get("Polarisation"))
    if len(live) == 1:
        others = sum(f"rxs/{receiver}/E{letter}" in file for letter in "xyz") > 1
        return live[0], False if len(cells) else others or None
    return "xyz".index(driven) if driven in ("x", "y") else 2, False


def _source_kind(file: h5py.File, sources: list[str]) -> str:
    """The command that made the source, unless it is a Hertzian dipole or the file does not say."""
    source = file.get(f"srcs/{sources[0]}") if sources else None
    if source is None:
        return ""
    kind = text(source.attrs.get("Type")) or "HertzianDipole"
    if kind != "HertzianDipole":
        return "#" + "_".join(re.findall(r"[A-Z]?[a-z]+", kind)).lower()
    units = text(source["excitation"].attrs.get("Units", "A")) if "excitation" in source else "A"
    return "" if units == "A" else f"source driven in {units}"


def _field(file: h5py.File, receivers: list[str], component: str) -> np.ndarray:
    """(S, R, T). A merged file has a column for each trace."""
    fields: list[np.ndarray] = []
    for receiver in receivers:
        name = f"rxs/{receiver}/{component}"
        if not isinstance(file.get(name), h5py.Dataset):
            raise InputError(f"{name} is missing; the model must be 2-D TM, and #rx must record {component}")
        require_size((file[name].size or 0) * len(receivers))
        shapes: list[tuple[int | str, ...]] = [fields[0].shape] if fields else [("T",), ("T", "S")]
        fields.append(finite_array(name, dataset(file, name), *shapes))
    values = np.stack([field.reshape(len(field), -1).T for field in fields], axis=1)
    if not values.any():
        raise InputError(f"{component} is zero throughout; the model must be 2-D TM, with a source along it")
    return values


def _positions(
    file: h5py.File, kind: str, names: list[str], count: int, plane: list[int]
) -> np.ndarray | None:
    """(S, len(names), 2) m. A merged file's Position attribute is its first trace's only."""
    points = []
    for name in (f"{kind}/{name}" for name in names):
        if (listed := f"trace_metadata/{name}/Position") in file:
            points.append(finite_array(listed, dataset(file, listed), (count, 3)))
        elif count == 1 and name in file and "Position" in file[name].attrs:
            points.append(finite_array(f"{name} Position", file[name].attrs["Position"], (3,))[None])
        else:
            return None
    return np.stack(points, axis=1)[..., plane] if points else None


def _current(file: h5py.File, sources: list[str], step: float, count: int) -> np.ndarray | None:
    """The source's current at the times of the electric field."""
    if not sources or (name := f"srcs/{sources[0]}/excitation/samples") not in file:
        return None
    attributes = file[name].parent.attrs
    require_size(file[name].size or 0)
    samples = finite_array(name, dataset(file, name), ("T",))
    # The current is sampled half a step after the field, and a survey has one time axis.
    offset = finite_array("TimeSampleOffset", np.ravel(attributes.get("TimeSampleOffset", step / 2)), (1,))
    return delayed(samples, offset[0] / step, count)
