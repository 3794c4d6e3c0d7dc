"""What to convert and how: the command's flags, or the keywords of `convert_files`, checked."""

import math
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.geometry import Geometry
from qsar_hpc.instruments.ground.line import MODES, GroundOptions
from qsar_hpc.instruments.read import in_order
from qsar_hpc.instruments.readings import Hints
from qsar_hpc.instruments.tables.pairs import PAIRS
from qsar_hpc.instruments.tables.units import UNITS
from qsar_hpc.radar.advice import PATHS
from qsar_hpc.radar.survey import ANTENNA_KINDS


@dataclass(frozen=True)
class Request:
    """What to convert and how. Each field is the flag of that name, in SI; metal's permittivity is ∞."""

    files: list[Path]
    background: list[Path] = field(default_factory=list)
    centre: tuple[float, float] | None = None
    radius: float | None = None
    frequency: float | None = None
    keep_band: tuple[float, float] | None = None
    current: Path | None = None
    ricker: float | None = None
    delay: float | None = None
    incident: bool = False
    reference: list[Path] = field(default_factory=list)
    cylinder: tuple[float, float] | None = None
    skip_neighbours: int | None = None
    drop: tuple[int, ...] = ()
    line_spacing: float | None = None
    left_out: tuple[tuple[Path, str], ...] = ()  # caught by a pattern, and the flag that each belongs to
    hints: Hints = field(default_factory=Hints)
    geometry: Geometry = field(default_factory=Geometry)
    ground: GroundOptions = field(default_factory=GroundOptions)


def request_from(options: Mapping[str, Any]) -> Request:
    """The request that `options` make. Each has a flag's name, and text or a value. None is not given."""
    given = {
        name: check(_flag(name), options[name])
        for name, check in _CHECKS.items()
        if options.get(name) is not None
    }
    given = {name: value for name, value in given.items() if value is not False and value != []}
    if "files" not in given:
        raise InputError("there are no files to convert; name at least one")
    for rivals in _RIVALS:
        if len(both := [_flag(name) for name in rivals if name in given]) > 1:
            raise InputError(f"{both[0]} and {both[1]} do not go together; give one of them")
    given |= _scans_only(given)

    def build(kind: Any) -> Any:
        return kind(**{field.name: given[field.name] for field in fields(kind) if field.name in given})

    given |= {"hints": build(Hints), "geometry": build(Geometry), "ground": build(GroundOptions)}
    return build(Request)


def _scans_only(given: dict[str, Any]) -> dict[str, Any]:
    """The files less those that another flag names, as a pattern such as scan* may well catch."""

    def family(path: Path) -> str:
        return re.sub(r"\d+", "0", path.name)

    others = {
        os.path.realpath(path): _flag(name)
        for name in ("reference", "positions", "current", "background", "plate", "sounding")
        for path in np.ravel(given.get(name, []))
    }
    flags = {path: others.get(os.path.realpath(path)) for path in given["files"]}
    families = {family(path) for path, flag in flags.items() if not flag}
    # One of the numbered scans may serve as the reference or give the current, and is still a scan.
    left_out = {
        path: flag
        for path, flag in flags.items()
        if flag and families and (flag == "--background" or family(path) not in families)
    }
    return {"files": [path for path in flags if path not in left_out], "left_out": tuple(left_out.items())}


def _flag(name: str) -> str:
    return "FILE" if name == "files" else f"--{name.replace('_', '-')}"


def _finite(flag: str, value: Any) -> float:
    try:
        if not isinstance(value, bool | complex) and np.ndim(value) == 0 and abs(float(value)) < 1e30:
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{flag}: {value!r:.60} is not a plain number in SI, such as 0.25 or 3e9")


def _positive(flag: str, value: Any) -> float:
    if (number := _finite(flag, value)) <= 0:
        raise InputError(f"{flag}: {value} is not above zero")
    return number


def _nonzero(flag: str, value: Any) -> float:
    if not (number := _finite(flag, value)):
        raise InputError(f"{flag} cannot be 0")
    return number


def _at_least(least: float, flag: str, value: Any) -> float:
    if (number := _finite(flag, value)) < least:
        raise InputError(f"{flag}: {value} is below {least}")
    return number


def _count(flag: str, value: Any) -> int:
    if (number := _positive(flag, value)) % 1:
        raise InputError(f"{flag}: {value} is not a whole number")
    return int(number)


def _whole(flag: str, value: Any) -> int:
    return _count(flag, value) if _at_least(0, flag, value) else 0


def _counts(flag: str, value: Any) -> tuple[int, ...]:
    return tuple(_count(flag, item) for item in np.ravel(np.array(value, object)))


def _series(flag: str, value: Any) -> tuple[float, ...]:
    return tuple(_finite(flag, item) for item in np.ravel(np.array(value, object)))


def _known_depth(flag: str, value: Any) -> tuple[float, ...]:
    numbers = _series(flag, value)
    if len(numbers) not in (1, 2) or numbers[0] <= 0:
        raise InputError(f"{flag} takes a depth above zero, then perhaps its place along the line, in m")
    return numbers


def _items(flag: str, value: Any, names: str) -> list[Any]:
    items = list(value) if np.iterable(value) and not isinstance(value, str | bytes | Mapping) else []
    if len(items) != len(names.split()):
        raise InputError(f"{flag} takes {names}, not {value!r:.60}")
    return items


def _numbers(names: str, flag: str, value: Any) -> tuple[float, ...]:
    return tuple(_finite(flag, item) for item in _items(flag, value, names))


def _band(flag: str, value: Any) -> tuple[float, ...]:
    ends = _numbers("START STOP", flag, value)
    if min(ends) < 0 or max(ends) < 1e3 or ends[0] == ends[1]:
        raise InputError(f"{flag} takes two different frequencies in Hz, such as 1e9 8e9")
    return ends


def _offsets(flag: str, value: Any) -> tuple[tuple[float, ...], ...]:
    pairs = list(value) if np.iterable(value) and all(map(np.iterable, value)) else [value]
    return tuple(_numbers("DX DY", flag, pair) for pair in pairs)


def _cylinder(flag: str, value: Any) -> tuple[float, float]:
    radius, material = _items(flag, value, "RADIUS PERMITTIVITY")
    label = f"{flag} takes a radius in m, then a permittivity or 'metal'"
    permittivity = math.inf if str(material).lower() == "metal" else _positive(label, material)
    if permittivity <= 1:
        raise InputError(f"{flag} needs a permittivity above 1, or 'metal'")
    return _positive(label, radius), permittivity


def _switch(flag: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{flag} is True or False, not {value!r:.60}")
    return bool(value)


def _word(flag: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{flag} takes a name, not {value!r:.60}")
    return value


def _one_of(choices: Collection[str], flag: str, value: Any) -> str:
    for choice in choices:
        if choice.lower() == str(value).lower():
            return choice
    raise InputError(f"{flag} is one of {', '.join(choices)}, not {value!r:.60}")


def _file(flag: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{flag} takes the name of a file, not {value!r:.60}")
    return Path(value)


def _files(flag: str, value: Any) -> list[Path]:
    names = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return in_order([_file(flag, name) for name in names])


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(("files", "background", "reference"), _files),
    **dict.fromkeys(("positions", "current"), _file),
    **dict.fromkeys(("radius", "frequency", "time_step", "ricker"), _positive),
    **dict.fromkeys(("band", "keep_band"), _band),
    **dict.fromkeys(("clockwise", "transpose", "conjugate", "incident"), _switch),
    **dict.fromkeys(("variable", "parameter", "line_name"), _word),
    "centre": partial(_numbers, "X Y"),
    "circle": partial(_numbers, "RANGE START"),
    "arc": partial(_numbers, "RANGE START STOP"),
    "line": partial(_numbers, "X0 Y0 X1 Y1"),
    "receiver_offset": _offsets,
    "values": partial(_one_of, PAIRS),
    "unit": partial(_one_of, UNITS),
    "delay": _finite,
    "cylinder": _cylinder,
    **dict.fromkeys(("depth", "trace_spacing", "time_window", "ground_error", "clip_level"), _positive),
    **dict.fromkeys(("offset", "height", "ground_conductivity"), partial(_at_least, 0)),
    **dict.fromkeys(("channel", "traces"), _count),
    **dict.fromkeys(("time_zero", "gain", "cross_line"), _finite),
    "ground_permittivity": partial(_at_least, 1),
    "stretch": partial(_numbers, "X0 X1"),
    "mode": partial(_one_of, MODES),
    "direct_wave": partial(_one_of, PATHS),
    **dict.fromkeys(("sounding", "plate"), _file),
    "known_depth": _known_depth,
    "antenna": partial(_one_of, ANTENNA_KINDS),
    "line_spacing": _nonzero,
    "skip_neighbours": _whole,
    "drop": _counts,
    "time_gain": _series,
    "keep_drift": _switch,
}
_RIVALS = (
    ("circle", "arc", "line", "positions"),
    ("unit", "band", "time_step"),
    ("current", "ricker"),
    ("time_window", "time_step"),
    ("ground_permittivity", "sounding"),
    ("reference", "incident", "delay"),
)
