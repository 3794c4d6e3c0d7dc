"""gprMax 3 and 4 B-scans over ground: one merged file or a file for each trace, 2-D or 3-D."""

from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np

from qsar_hpc.errors import InputError, naming
from qsar_hpc.files.hdf5 import dataset, open_hdf5, text
from qsar_hpc.instruments.gprmax import driven_sources, is_gprmax, read_gprmax
from qsar_hpc.instruments.ground.line import GroundOptions, Line, channel_index
from qsar_hpc.instruments.readings import require_size
from qsar_hpc.radar.checks import finite_array, positive_number


def read_bscan(paths: Sequence[Path], options: GroundOptions) -> Line:
    """The strongest component of the electric field at one receiver, which `options.channel` picks."""
    fields: list[np.ndarray] = []
    ends = []
    for path in paths:
        with open_hdf5(path) as file:
            if not is_gprmax(file):
                raise InputError("is HDF5, but not from gprMax")
            step = positive_number("the attribute dt", file.attrs.get("dt", np.nan), "s")
            if not fields:
                line, source, receiver, component = _describe(file, options)
                first_step = step
            field = _field(file, f"{receiver}/{component}")
            if fields and (step != first_step or field.shape[1] != fields[0].shape[1]):
                raise InputError(f"its time step or window differs from that of {paths[0]}")
            if len(field) > 1 and len(paths) > 1:
                raise InputError("is a merged B-scan; give it alone, or the single traces without it")
            fields.append(field)
            require_size(field.size * len(paths))
            ends.append([_points(file, name, len(field)) for name in (source, receiver)])
    line.traces = np.concatenate(fields)[: options.traces]
    line.window = step * line.traces.shape[1]
    if all(points is not None for pair in ends for points in pair):
        with naming(paths[0]):
            _place(line, component, *np.concatenate(np.array(ends), axis=1)[:, : options.traces])
    return line


def _describe(file: h5py.File, options: GroundOptions) -> tuple[Line, str, str, str]:
    """A line with no traces yet, the source's and the receiver's groups, and the component to read."""
    sources, lines = driven_sources(file)
    source = f"tls/{lines[0]}" if lines else f"srcs/{sources[0] if sources else 'src1'}"
    warnings: list[str] = []
    receiver = f"rxs/rx{1 + channel_index(options.channel, max(len(file.get('rxs', ())), 1), warnings)}"
    names = [name for name in ("Ex", "Ey", "Ez") if f"{receiver}/{name}" in file]
    strength = {name: np.abs(_field(file, f"{receiver}/{name}")).max() for name in names}
    if not any(strength.values()):
        raise InputError(f"{receiver} holds no electric field; add #rx to the model, and record E")
    component = max(strength, key=lambda name: strength[name])
    # Close to an antenna, the strongest component need not be the one that it radiates.
    if strength.get(driven := f"E{text(getattr(file.get(source), 'attrs', {}).get('Polarisation'))}"):
        component = driven
    cells, alone = np.ravel(file.attrs.get("nx_ny_nz", ())), np.count_nonzero(list(strength.values())) == 1
    if 1 in cells and not alone:
        raise InputError("its 2-D model is not TM; the source must lie along the axis of one cell")
    flat = 1 in cells if len(cells) else alone and len(names) == 3
    shown = bool(len(cells)) or not alone or flat
    if not (shown or options.antenna):
        warnings.append(
            f"the file has lost the model's size, and holds only {' and '.join(names)}, so the model "
            "was taken as 3-D; if it is 2-D, give --antenna line"
        )
    elif shown and options.antenna not in (None, "line" if flat else "dipole"):
        warnings.append(f"--antenna contradicts the model, which is {3 - flat}-D; the flag was followed")
    flat = flat if shown else options.antenna == "line"
    version = text(file.attrs.get("gprMax")) or "merged"
    line = Line(
        f"gprMax {version} output, {'2-D' if flat else '3-D'}, {component}",
        np.empty((0, 0)),
        None,
        unplaced="holds no positions, as gprMax 3 drops them when it merges",
        kind="line" if flat else "dipole",
        simulated=True,
        warnings=warnings,
    )
    if flat and text(getattr(file.get(f"{source}/excitation"), "attrs", {}).get("Units")) == "A":
        line.current = read_gprmax(file).current
    return line, source, receiver, component


def _field(file: h5py.File, name: str) -> np.ndarray:
    """(S, T)."""
    require_size(getattr(file.get(name), "size", 0) or 0)
    values = finite_array(name, dataset(file, name), ("T",), ("T", "S"))
    return values.reshape(len(values), -1).T


def _points(file: h5py.File, name: str, count: int) -> np.ndarray | None:
    """(S, 3) m. A merged file's Position attribute is its first trace's only."""
    if (listed := f"trace_metadata/{name}/Position") in file:
        return finite_array(listed, dataset(file, listed), (count, 3))
    if count == 1 and name in file and "Position" in file[name].attrs:
        return finite_array(f"{name} Position", file[name].attrs["Position"], (3,))[None]
    return None


def _place(line: Line, component: str, sources: np.ndarray, receivers: np.ndarray) -> None:
    middles = (sources + receivers) / 2
    moved = np.ptp(np.concatenate([sources, receivers]), axis=0)
    steps = np.ptp(middles, axis=0)
    along = int((steps if steps.any() else moved).argmax())
    if component == f"E{'xyz'[along]}":
        line.doubts.append(
            f"the field, {component}, points along the line, and the model has only the polarisation across "
            "it, so long bodies echo otherwise and values are wrong; turn the antenna by 90°"
        )
    if np.delete(moved, along).max() > 1e-6:
        line.unplaced = "its source and receiver do not keep to one line along an axis"
        line.offset = float(np.median(np.linalg.norm(receivers - sources, axis=1)))
        return
    line.positions, line.offset = middles[:, along], np.abs(receivers - sources)[:, along]
