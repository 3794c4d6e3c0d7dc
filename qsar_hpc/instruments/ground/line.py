"""What a ground radar's file holds, and what the user says about it."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.recording import require_size

FEWEST_SAMPLES = 16
MODES = ("line", "sounding")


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


@dataclass(eq=False)
class Line:
    """S traces as recorded, filled in as a file is read. What the file does not hold is None.

    form: the format and how it was read, in words.
    traces: (S, T), about zero.
    window: s, T times the time step.
    positions: (S,) m along the line, from any origin.
    unplaced: why there are no positions.
    offset: m from sender to receiver; (S,) if the file gives each trace's.
    sounding: the header says that the offset grows.
    opening: m, the first offset if this is a sounding.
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
    unplaced: str = "holds no positions"
    offset: float | np.ndarray | None = None
    sounding: bool = False
    opening: float | None = None
    permittivity: float | None = None
    time_gain: tuple[float, ...] | None = None
    kind: str = "dipole"
    simulated: bool = False
    current: np.ndarray | None = None
    marked: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def note_relief(self, elevation: np.ndarray) -> None:
        """Own up to elevations (S,) that a flat surface cannot follow."""
        known = elevation[np.isfinite(elevation)].astype(float)
        if known.size and (relief := np.ptp(known)) > 1e-3:
            self.doubts.append(
                f"the file's elevations vary by {relief:.3g} m, but the surface is taken as flat"
            )


def read_records(
    path: Path, start: int, record: np.dtype, wanted: int | None, promised: float | None = None
) -> np.ndarray:
    """The first `wanted` traces from byte `start` on, each one `record`; or all, if none is cut or lost."""
    whole, rest = divmod(max(path.stat().st_size - start, 0), record.itemsize)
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
    require_size((wanted or whole) * int(np.prod(record["samples"].shape)))
    return np.fromfile(path, record, wanted or whole, offset=start)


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
