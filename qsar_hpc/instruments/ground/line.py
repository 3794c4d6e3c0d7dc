"""What a ground radar's file holds, and what the user says about it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.readings import MOST_SAMPLES
from qsar_hpc.instruments.tables.delimited import Table
from qsar_hpc.instruments.tables.positions import read_along, read_heights
from qsar_hpc.radar.echo import Sweep

FEWEST_SAMPLES = 16
MODES = ("line", "sounding")
BLOCK = 2**22  # bytes
AGREE = 0.02  # relative: a flag that is nearer than this to a header does not contradict it


@dataclass(frozen=True)
class GroundOptions:
    """Each is the flag of that name, in SI, and overrides whatever a header says or the echoes suggest."""

    depth: float | None = None
    offset: float | None = None
    height: float | None = None
    trace_spacing: float | None = None
    time_window: float | None = None
    channel: int | None = None
    traces: int | None = None
    stretch: tuple[float, float] | None = None
    mode: str | None = None
    ground_permittivity: float | None = None
    ground_error: float | None = None
    ground_conductivity: float | None = None
    sounding: Path | None = None
    time_zero: float | None = None
    time_gain: tuple[float, ...] | None = None
    gain: float | None = None
    direct_wave: str | None = None
    clip_level: float | None = None
    keep_drift: bool = False
    plate: Path | None = None
    known_depth: tuple[float, ...] | None = None
    antenna: str | None = None
    line_name: str | None = None
    cross_line: float | None = None


@dataclass(eq=False)
class Line:
    """S traces as recorded, filled in as a file is read. What the file does not hold is None.

    form: the format and how it was read, in words.
    traces: (S, T), about zero. Until `load` they may be a view of the file.
    sweep: (S, K), if the radar stepped its frequency. The traces are then made from it.
    window: s, T times the time step.
    positions: (S,) m along the line, from any origin.
    start: x of the first of these traces, m.
    lengths: m, the ways to read what the header says of the line's length.
    unplaced, unspaced: why there are no positions, and why no offset.
    offset: m from sender to receiver; (S,) if the file gives each trace's.
    sounding: the header says that the offset grows.
    opening: m, the first offset if this is a sounding.
    first_break: s into the record, where the operator put time zero, or a sweep's phase does.
    antenna: its name in the header.
    permittivity: the operator's guess.
    time_gain: dB, at even steps through the window.
    current: (T,) A, of a simulation.
    marked: (S,) whether the operator marked each trace.
    notes, warnings, doubts: what else the file says; what looks wrong; and what should lower a verdict too.
    """

    form: str
    traces: np.ndarray
    window: float | None
    positions: np.ndarray | None = None
    sweep: Sweep | None = None
    start: float = 0.0
    lengths: tuple[float, ...] = ()
    unplaced: str = "holds no positions"
    unspaced: str = "does not record the antennas' separation"
    offset: float | np.ndarray | None = None
    sounding: bool = False
    opening: float | None = None
    first_break: float | None = None
    antenna: str = ""
    permittivity: float | None = None
    time_gain: tuple[float, ...] | None = None
    kind: str = "dipole"
    simulated: bool = False
    current: np.ndarray | None = None
    marked: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def along(self, options: GroundOptions) -> np.ndarray:
        """(S,) x of each trace, m. It starts at `start`, and never falls."""
        if options.trace_spacing:
            return self.start + options.trace_spacing * np.arange(len(self.traces))
        if self.positions is None:
            raise InputError(f"{self.unplaced}; give --trace-spacing, the metres from one trace to the next")
        along = self.positions - self.positions[0]
        along = -along if along[-1] < 0 else along
        if (back := np.flatnonzero(~(np.diff(along) >= 0))).size:
            raise InputError(
                f"its positions turn back after trace {back[0] + 1}; keep the first pass with --traces "
                f"{back[0] + 1}, or give --trace-spacing"
            )
        return self.start + along

    def load(self, options: GroundOptions, decode: Callable[[np.ndarray], np.ndarray] | None = None) -> slice:
        """Read the traces as floats, and say which. Of a file past the limit, only --stretch is read."""
        count, samples = self.traces.shape[:2]
        rows = slice(0, min(count, options.traces or count))
        if rows.stop * samples > MOST_SAMPLES:
            along, most = self.along(options)[rows], MOST_SAMPLES // samples
            low, high = sorted(options.stretch or (-np.inf, np.inf))
            rows = slice(*np.searchsorted(along, (low - 1e-9, high + 1e-9)))
            if not 0 < rows.stop - rows.start <= most:
                raise InputError(
                    f"holds {count * samples:,} samples along {along[-1]:.6g} m, and the limit is "
                    f"{MOST_SAMPLES:,}; keep a part, such as --stretch 0 {along[most - 1] * 0.99:.3g}"
                )
            self.start = float(along[rows.start])
        if options.traces or rows != slice(0, count):
            self.lengths = ()
        self.traces = decode(self.traces[rows]) if decode else np.array(self.traces[rows], float)
        self.positions = None if self.positions is None else self.positions[rows]
        self.offset = self.offset[rows] if isinstance(self.offset, np.ndarray) else self.offset
        return rows

    def overrule(self, flag: str, what: str, held: float | None, given: float) -> None:
        """Report a flag whose value is not the file's. `what` has a {} for the value."""
        if held and np.isfinite(held) and abs(given / held - 1) > AGREE:
            self.warnings.append(
                f"{flag} contradicts the file, which gives {what.format(held)}; the flag was followed"
            )

    def place(self, places: Table | None) -> None:
        """Take positions, and any relief, from a table with a row for each trace."""
        if places is not None:
            self.positions, self.lengths = read_along(places), ()
            if (heights := read_heights(places)) is not None:
                self.note_relief(heights)

    def note_relief(self, elevation: np.ndarray) -> None:
        """Own up to elevations (S,) that a flat surface cannot follow."""
        known = elevation[np.isfinite(elevation)].astype(float)
        if known.size and (relief := np.ptp(known)) > 1e-3:
            self.doubts.append(
                f"the file's elevations vary by {relief:.3g} m, but the surface is taken as flat"
            )


def read_records(
    path: Path,
    start: int,
    record: np.dtype,
    wanted: int | None,
    promised: float | None = None,
    trailer: int = 0,
) -> np.ndarray:
    """A view of the first `wanted` traces from byte `start` on; or of all, if none is cut or lost."""
    whole, rest = divmod(max(path.stat().st_size - start - trailer, 0), record.itemsize)
    if wanted and wanted > whole:
        raise InputError(f"holds {whole} whole traces, fewer than --traces {wanted}")
    if not wanted and (rest or not whole or whole < (promised or 0)):
        raise InputError(
            f"is cut short, or its header is wrong: {whole} traces"
            + (f" of {promised:.0f}" if promised else "")
            + " are whole"
            + (f", and {rest} bytes are left over" if rest else "")
            + ". Copy it again"
            + (f", or keep the whole ones with --traces {whole}" if whole else "")
        )
    return np.asarray(np.memmap(path, record, "r", start, (wanted or whole,)))


def read_headers(path: Path, start: int, records: np.ndarray) -> np.ndarray:
    """The field `header` of `records`, read a block at a time: through the view, it would hold every page."""
    block = max(BLOCK // records.itemsize, 1)
    with path.open("rb") as file:
        file.seek(start)
        counts = (min(block, len(records) - first) for first in range(0, len(records), block))
        return np.concatenate([np.fromfile(file, records.dtype, count)["header"].copy() for count in counts])


def sample_count(name: str, value: float) -> int:
    """`value`, if a trace can have that many samples."""
    if not FEWEST_SAMPLES <= value <= 1e6 or value % 1:
        raise InputError(f"{name} is {value:g}, which is no count of samples; the header is damaged")
    return int(value)


def channel_index(channel: int | None, count: int, warnings: list[str]) -> int:
    """The channel to read, from 0."""
    if channel is None and count > 1:
        warnings.append(f"the file has {count} channels, and the first was read; --channel picks another")
    if (channel or 1) > count:
        raise InputError(f"has {count} channel(s), so there is no --channel {channel}")
    return (channel or 1) - 1
