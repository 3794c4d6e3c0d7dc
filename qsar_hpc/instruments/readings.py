"""What a foreign file holds: less than a survey, and not yet calibrated."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError, naming
from qsar_hpc.instruments.tables.delimited import Table
from qsar_hpc.radar.survey import Region

MOST_SAMPLES = 50_000_000
SAME_PLACE = 1e-6  # m


@dataclass(frozen=True)
class Hints:
    """What the user says of files that do not say it themselves. Each is the flag of that name."""

    values: str | None = None
    unit: str | None = None
    band: tuple[float, float] | None = None
    time_step: float | None = None
    transpose: bool = False
    variable: str | None = None
    parameter: str | None = None
    conjugate: bool = False


@dataclass(frozen=True, eq=False)
class Readings:
    """S scans, each heard by R receivers. What the file does not hold is None.

    form: the format and how it was read, in words.
    axis: (K,) rising, in Hz if `values` is complex and in s if it is real.
    values: (S, R, K).
    sources: (S, 2) m.
    receivers: (S, R, 2) m.
    current: (K,) A, on the time axis.
    incident: (S, R, K), the same scans with no target.
    region: where the format's targets are known to lie.
    simulated: the values are the total field in V/m, and need no calibration.
    places: a row for each scan, of the columns or variables that label it, such as its angle.
    is_array: S ports each sent in turn, and all heard: the values are a whole S-matrix.
    trace: the quantity, such as "S21" or "Ez".
    source: the kind of a simulation's source, if it is not a current.
    lag: how long after its waveform a simulation's current flowed, s.
    origins: the name of each scan's file.
    heeded: the hints that the reader used, or found to be true.
    notes: what else the summary should say of the positions.
    """

    form: str
    axis: np.ndarray
    values: np.ndarray
    sources: np.ndarray | None = None
    receivers: np.ndarray | None = None
    current: np.ndarray | None = None
    incident: np.ndarray | None = None
    region: Region | None = None
    discrete: bool = False
    simulated: bool = False
    places: Table | None = None
    is_array: bool = False
    trace: str = ""
    source: str = ""
    lag: float = 0.0
    origins: tuple[str, ...] = ()
    heeded: frozenset[str] = frozenset()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.values.size == 0:
            raise InputError("holds no samples")
        for part in (self.axis, self.values, self.sources, self.receivers, self.current, self.incident):
            if part is not None and not np.isfinite(part).all():
                raise InputError(
                    "holds NaN or infinite values; repair them, or make that whole scan 0 to drop it"
                )

    @property
    def in_time(self) -> bool:
        """Whether these are traces, not sweeps."""
        return not np.iscomplexobj(self.values)

    def describe_axis(self) -> str:
        """Its length and ends, in words."""
        noun, unit, scale = ("times", "ns", 1e9) if self.in_time else ("frequencies", "GHz", 1e-9)
        return (
            f"{len(self.axis)} {noun} from {self.axis[0] * scale:.7g} to {self.axis[-1] * scale:.7g} {unit}"
        )

    def require_like(self, other: "Readings", name: str) -> None:
        """Refuse samples that cannot stand beside those of `other`, which is called `name`."""
        slack = 0.01 * np.diff(other.axis).min() if len(other.axis) > 1 else 1e-6 * abs(other.axis[0])
        if (
            self.in_time != other.in_time
            or len(self.axis) != len(other.axis)
            or np.abs(self.axis - other.axis).max() > slack
        ):
            raise InputError(
                f"has {self.describe_axis()}, which are not those of {name} ({other.describe_axis()}); "
                "all scans must be sampled alike"
            )
        if self.is_array != other.is_array or (self.is_array and len(self.values) != len(other.values)):
            raise InputError(f"and {name} differ in their number of ports; measure both with the same array")
        if self.values.shape[1] != other.values.shape[1]:
            raise InputError(f"has {self.values.shape[1]} receivers, but {name} has {other.values.shape[1]}")
        if self.simulated and other.simulated:
            if self.trace != other.trace:
                raise InputError(f"holds {self.trace}, but {name} holds {other.trace}; run both in one plane")
            if bool(self.lag) != bool(other.lag):
                raise InputError(
                    f"and {name} come from versions of gprMax whose sources are half a step apart; "
                    "run both with one version"
                )
        if self.current is None or other.current is None:
            return
        if np.abs(self.current - other.current).max() > 1e-4 * np.abs(other.current).max():
            raise InputError(f"was driven by another current than {name}; all scans must share one waveform")


def require_size(samples: int) -> None:
    """Refuse an array before it is read, if it is past the limit."""
    if samples > MOST_SAMPLES:
        raise InputError(f"holds {samples:,} samples, and the limit is {MOST_SAMPLES:,}; thin it out")


def convention_warnings(comments: str, hints: Hints) -> list[str]:
    """A warning if `comments` state a time convention, and --conjugate says the other."""
    signs = set(
        re.findall(r"(?i)\b(?:exp|e\^)\s*[({]?\s*([-+]?)\s*[ij][\s*]*\\?(?:w|ω|omega)[\s*]*t\b", comments)
    )
    if signs == {"-"} and not hints.conjugate:
        return ["its comments give time as exp(-iwt); if its sweeps are so, add --conjugate"]
    if signs and "-" not in signs and hints.conjugate:
        return ["--conjugate contradicts its comments, which give time as exp(+jwt); the flag was followed"]
    return []


def stacked_places(tables: Sequence[Table | None]) -> Table | None:
    """The rows of all `tables`, if they have the same columns."""
    first = tables[0]
    alike = [table for table in tables if table and first and table.names == first.names]
    if not first or not first.names or len(alike) < len(tables):
        return None
    return Table(np.concatenate([table.numbers for table in alike]), first.names, first.preamble)


def join(parts: Sequence[Readings], paths: Sequence[Path]) -> Readings:
    """The scans of `parts`, one file after another."""
    first = parts[0]
    for part, path in zip(parts, paths, strict=True):
        if part.is_array and len(parts) > 1:
            raise InputError(
                f"{path}: has {len(part.values)} ports. If each file is one position, say which sweep to use "
                "with --parameter, such as --parameter S11; convert an array's file by itself"
            )
    for part, path in zip(parts[1:], paths[1:], strict=True):
        with naming(path):
            part.require_like(first, str(paths[0]))
            if part.region or first.region:
                raise InputError("an Institut Fresnel file is a whole survey; convert one at a time")
            if (part.sources is None) != (first.sources is None):
                raise InputError(
                    f"only one of this file and {paths[0]} holds positions; give files of one kind"
                )

    def stacked(name: str) -> np.ndarray | None:
        arrays = [getattr(part, name) for part in parts]
        return None if any(array is None for array in arrays) else np.concatenate(arrays)

    return replace(
        first,
        form="; ".join(dict.fromkeys(part.form for part in parts)),
        values=np.concatenate([part.values for part in parts]),
        sources=stacked("sources"),
        receivers=stacked("receivers"),
        current=next((part.current for part in parts if part.current is not None), None),
        places=stacked_places([part.places for part in parts]),
        source=next((part.source for part in parts if part.source), ""),
        origins=tuple(path.name for part, path in zip(parts, paths, strict=True) for _ in part.values),
        heeded=frozenset().union(*(part.heeded for part in parts)),
        warnings=_warnings(parts, paths),
    )


def _warnings(parts: Sequence[Readings], paths: Sequence[Path]) -> tuple[str, ...]:
    """Each file's own, once and with the first file that has it, and those of the set."""
    firsts: dict[str, Path] = {}
    for part, path in zip(parts, paths, strict=True):
        for warning in part.warnings:
            firsts.setdefault(warning, path)
    found = [f"{path}: {warning}" for warning, path in firsts.items()]
    if len(traces := {part.trace: path for part, path in zip(parts, paths, strict=True) if part.trace}) > 1:
        found.append(
            "the files hold different quantities: " + ", ".join(f"{t} in {p}" for t, p in traces.items())
        )
    if 1 < (each := len(parts[0].values)) < len(parts) and not parts[0].simulated:
        found.append(
            f"{paths[0]} holds {each} scans, and each was taken as a position. If they are different "
            "quantities, head their columns with names, such as S11 and S21, and give --parameter"
        )
    return tuple(found)
