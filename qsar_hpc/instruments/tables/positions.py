"""Points from a table of positions: each column's coordinate and unit, and the plane that they lie in."""

import re
from pathlib import PurePath

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.tables.axis import is_counter
from qsar_hpc.instruments.tables.delimited import Table
from qsar_hpc.instruments.tables.headings import ANGLE, DISTANCE, HEIGHT, read_heading
from qsar_hpc.instruments.tables.units import KINDS, SIZES, stated_units, unit_among, words
from qsar_hpc.radar.checks import finite_array

FLAT = 0.02  # of the track's extent: a coordinate that varies less is constant
_COORDINATES = {"x": {"x"}, "y": {"y"}, "z": HEIGHT, "angle": ANGLE, "range": DISTANCE}
_RECEIVER = {"rx", "receiver", "rec", "receive"}
_CLOCKWISE = {"cw", "clockwise"}
_HARMLESS = {"pos", "position", "positions", "coord", "coordinate", "axis", "antenna", "ant", "tx", "source"}
_HARMLESS |= {"src", "transmitter", "ccw", "anticlockwise", "counterclockwise", "of", "the", "from", "centre"}
_HARMLESS |= {"center", "value", "actual", "measured", "s", "t", "r", *_RECEIVER, *_CLOCKWISE}
_ASK = (
    "needs columns x and y, or angle and range, for the source and then for each separate receiver; "
    "head them so, such as 'x (mm), y (mm)'"
)


def holds_points(table: Table) -> bool:
    """Whether its headings name two coordinates."""
    held = set(map(_coordinate, table.names))
    return len(held & {"x", "y", "z"}) > 1 or held >= {"angle", "range"}


def read_angles(table: Table) -> np.ndarray | None:
    """Its first column of angles, in degrees anticlockwise, if it has one."""
    columns = _columns(table)["angle"]
    return _degrees(table, columns[0]) if columns else None


def read_points(table: Table, centre: tuple[float, float], channels: int) -> np.ndarray:
    """(rows, P, 2) m: the source, and any separate receivers. Angles go about `centre`."""
    finite_array("the table", table.numbers, ("rows", "columns"))
    if (points := _cartesian(table, channels)) is not None:
        return points if points.shape[-1] == 2 else np.delete(points, _constant_axis(points), axis=-1)
    columns = _columns(table)
    if columns["angle"] and len(columns["angle"]) == len(columns["range"]):
        turn = np.radians(np.column_stack([_degrees(table, column) for column in columns["angle"]]))
        distance = _metres(table, columns["range"])
        return centre + distance[..., None] * np.stack([np.cos(turn), np.sin(turn)], axis=-1)
    raise InputError(_ASK)


def dropped_coordinate(table: Table, channels: int) -> np.ndarray | None:
    """In m, the values of a third coordinate that `read_points` leaves out."""
    if (points := _cartesian(table, channels)) is None:
        return read_heights(table)
    return None if points.shape[-1] == 2 else points[..., _constant_axis(points)]


def read_heights(table: Table) -> np.ndarray | None:
    """(rows,) m, its first column of heights, if it has one."""
    columns = _columns(table)["z"]
    return _metres(table, columns[:1])[:, 0].real if columns else None


def read_along(table: Table) -> np.ndarray | None:
    """(rows,) m along a line, from a column of distances, or from the coordinates of its points."""
    columns = _columns(table)
    if not any(columns.values()):
        bare = [at for at, name in enumerate(table.names) if not name or unit_among(_words(name), "m")]
        used = bare[-2:] if len(bare) < 2 or not is_counter(table.numbers[:, bare[0]]) else bare[1:3]
    else:
        used = columns["range"][:1] or columns["x"][:1] + columns["y"][:1]
    if not used:
        return None
    points = finite_array("the positions", _metres(table, used).real, ("rows", "columns"))
    if len(moving := np.flatnonzero(np.ptp(points, axis=0))) < 2:
        return points[:, moving[0] if len(moving) else 0]
    return np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])


def row_for_each(table: Table, origins: tuple[str, ...], count: int) -> Table:
    """A row for each of `count` scans: by their files' names, by a column that counts, or as they come."""
    every = range(len(table.names))
    stems = [PurePath(name).stem.lower() for name in origins]
    for _, cells in table.labels:
        rows = {
            re.sub(r"\.[a-z]\w*$", "", re.split(r"[\\/]", cell.lower())[-1]): row
            for row, cell in enumerate(cells)
        }
        if len(set(stems)) == count and len(rows) == len(cells) and rows.keys() >= set(stems):
            return table.part(np.array([rows[stem] for stem in stems]), every)
    if len(table.numbers) != count:
        if len(table.numbers) in (2, 3) and table.numbers.shape[1] == count:
            names = table.labels[0][1] if table.labels else ("",) * len(table.numbers)
            return Table(table.numbers.T, names, table.preamble)
        raise InputError(
            f"has {len(table.numbers)} rows, but there are {count} scans; it needs one row for each"
        )
    for column, name in enumerate(table.names):
        if read_heading(name).role == "counter" and is_counter(np.sort(table.numbers[:, column].real)):
            return table.part(np.argsort(table.numbers[:, column].real), every)
    return table


def _cartesian(table: Table, channels: int) -> np.ndarray | None:
    """(rows, P, 2 or 3) m, unless the table gives angles and ranges."""
    columns = _columns(table)
    if not any(columns.values()):
        if any(
            read_heading(name).role != "counter" and not set(words(name)) <= KINDS.keys()
            for name in table.names
        ):
            raise InputError(_ASK)
        columns = _bare_columns(table, channels)
    axes = [columns[name] for name in "xyz" if columns[name]]
    if len(axes) < 2 or len(axes[0]) != len(axes[1]):
        return None
    axes = [own if len(own) == len(axes[0]) else own[:1] * len(axes[0]) for own in axes]
    lengths = _metres(table, [column for own in axes for column in own])
    return lengths.reshape(len(lengths), len(axes), -1).transpose(0, 2, 1)


def _words(heading: str) -> list[str]:
    return words(re.sub(r"(?i)\b([xyz])(pos|coord|[str]\b|[tr]x\b)", r"\1 \2", heading))


def _coordinate(heading: str) -> str:
    found = _words(heading)
    named = (name for name, known in _COORDINATES.items() if known.intersection(found))
    return next(named, "angle" if unit_among(found, "deg") and not re.search(r"° ?[CF]", heading) else "")


def _columns(table: Table) -> dict[str, list[int]]:
    """The columns of each coordinate, the source's first."""
    order = sorted(
        range(len(table.names)), key=lambda at: bool(_RECEIVER.intersection(_words(table.names[at])))
    )
    return {name: [at for at in order if _coordinate(table.names[at]) == name] for name in _COORDINATES}


def _bare_columns(table: Table, channels: int) -> dict[str, list[int]]:
    """With no headings: perhaps a counter, then x and y, or x, y and a constant z, for each antenna."""
    numbers = table.numbers
    width = numbers.shape[1]
    # Whole metres look like a counter, but a receiver's x then keeps step with them.
    counted = (
        width > 2
        and is_counter(numbers[:, 0])
        and (width == 3 or np.ptp(numbers[:, 2] - numbers[:, 0]) > 1e-9)
    )
    kept = list(range(int(counted), width))
    for size in (2, 3):
        if len(kept) in (size, size * (1 + channels)):
            axes = {name: kept[at::size] if at < size else [] for at, name in enumerate("xyz")}
            if size == 2 or (np.ptp(numbers[:, kept[:3]], axis=0) == 0).any():
                return axes | {"angle": [], "range": []}
    raise InputError(_ASK)


def _constant_axis(points: np.ndarray) -> int:
    """Of `points` (rows, P, 3)."""
    extent = np.ptp(points, axis=(0, 1))
    flat = extent <= FLAT * extent.max()
    if flat[2] or flat.sum() == 1:
        return 2 if flat[2] else int(flat.argmax())
    raise InputError(
        f"its z varies by {extent[2]:.3g} m, but the antenna must stay in one plane across the target; "
        "keep the two columns that lie in that plane, and head them x and y"
    )


def _own_unit(heading: str, kind: str) -> str | None:
    """The unit that a heading gives. A word where the unit would stand must be one."""
    found = _words(heading)
    last = max(
        (at for at, word in enumerate(found) if any(word in known for known in _COORDINATES.values())),
        default=-1,
    )
    unit = unit_among(found, kind)
    strange = [word for word in found[last + 1 :] if word not in _HARMLESS and word not in SIZES[kind]]
    if strange and unit in (None, "in") and (kind == "m" or strange != ["in"]):
        known = "m, cm, mm, um, in or ft" if kind == "m" else "deg or rad"
        raise InputError(
            f"the heading {heading!r} has {strange[0]!r}, which is no unit known here; use {known}"
        )
    return unit


def _metres(table: Table, columns: list[int]) -> np.ndarray:
    sizes = SIZES["m"]
    own = [sizes.get(_own_unit(table.names[column], "m") or "") for column in columns]
    # A unit stated for one length, or above the table, holds for the others.
    common = set(filter(None, own)) or {sizes[unit] for unit in stated_units(table.preamble, "m", ".")}
    loose = [word for word in words(table.preamble) if word in sizes and word != "in" and sizes[word] != 1]
    if None in own and (len(common) > 1 or (loose and not common)):
        said = f"mentions {loose[0]}" if loose else "has several units of length"
        raise InputError(
            f"{said}, but not every column's heading gives its own; head them as 'x (mm), y (mm)'"
        )
    return table.numbers[:, columns] * [size or next(iter(common), 1.0) for size in own]


def _degrees(table: Table, column: int) -> np.ndarray:
    heading, values = table.names[column], table.numbers[:, column]
    unit = _own_unit(heading, "deg") or next(iter(sorted(stated_units(table.preamble, "deg", "."))), None)
    if not unit and np.abs(values).max() < 6.3 and np.ptp(values) > 1 and (values * 4 % 1).any():
        raise InputError(
            f"its {heading!r} may be in radians or degrees; head it 'angle (rad)' or 'angle (deg)'"
        )
    return values * SIZES["deg"][unit or "deg"] * (-1 if _CLOCKWISE.intersection(_words(heading)) else 1)
