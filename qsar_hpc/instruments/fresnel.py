"""The Institut Fresnel's 2-D measurements of 2001 and 2005, whose geometry is published, not stored.

Belkebir and Saillard, Inverse Problems 17 (2001) 1565; Geffrin, Sabouroux and Eyraud, 21 (2005) S117.
"""

import re
from dataclasses import dataclass

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.readings import Readings
from qsar_hpc.instruments.tables.delimited import Table
from qsar_hpc.radar.survey import Region

REGION = Region((0.0, 0.0), 0.075)
BLIND_DEGREES = 60  # the receiver comes no nearer to the source than this


@dataclass(frozen=True)
class _Bench:
    year: int
    source_range: float  # m
    receiver_range: float  # m
    receiver_step: int  # degrees


_BENCH_BY_RECEIVERS = {49: _Bench(2001, 0.72, 0.76, 5), 241: _Bench(2005, 1.67, 1.67, 1)}


def fresnel_table(tables: list[Table]) -> Table | None:
    """`tables` as one, if they have seven columns of which the first two count views and receivers.

    Copies often lack the header.
    """
    if any(table.numbers.shape[1] != 7 or np.iscomplexobj(table.numbers) for table in tables):
        return None
    numbers = np.concatenate([table.numbers for table in tables])
    counters = numbers[:, :2]
    counting = ((counters % 1 == 0) & (counters >= 1) & (counters <= 720)).all()
    # A table of ours may count two things as well, but it needs headings, and has no such run of receivers.
    theirs = not any(tables[0].names) or len(np.unique(counters[:, 1])) >= min(_BENCH_BY_RECEIVERS)
    repeats = len(np.unique(counters[:, 0])) < len(counters)
    return Table(numbers, ("",) * 7, tables[0].preamble) if counting and theirs and repeats else None


def read_fresnel(table: Table, name: str) -> Readings:
    """Total and incident fields. `name`, the file's, may be all that tells its polarisation."""
    _require_tm(table.preamble, name)
    numbers = table.numbers[np.lexsort(table.numbers[:, 2::-1].T)]
    views, gigahertz = np.unique(numbers[:, 0]), np.unique(numbers[:, 2])
    count = len(np.unique(numbers[numbers[:, 0] == views[0], 1]))
    if count not in _BENCH_BY_RECEIVERS:
        raise InputError(
            f"looks like an Institut Fresnel file, but its first view has {count} receivers, not 49 (2001) "
            "or 241 (2005); copy it again"
        )
    bench = _BENCH_BY_RECEIVERS[count]
    rows = _by_view(numbers, views, count, gigahertz)

    # The receivers' angles are absolute, and the source stands in the middle of the gap that they leave.
    angles = (rows[:, :, 0, 1] - 1) * bench.receiver_step % 360
    gaps = (np.roll(angles, -1, axis=1) - angles) % 360
    if (gaps.max(axis=1) != 2 * BLIND_DEGREES).any():
        raise InputError("its receivers do not lie 60° to 300° from the source, as the Institut Fresnel's do")
    source = (angles[np.arange(len(views)), gaps.argmax(axis=1)] + BLIND_DEGREES) % 360
    order = np.argsort((angles - source[:, None]) % 360, axis=1)
    rows = np.take_along_axis(rows, order[:, :, None, None], axis=1)

    all_round = np.allclose(source, 360 * (views - 1) / len(views))
    return Readings(
        f"Institut Fresnel {bench.year}, TM, total and incident fields",
        1e9 * gigahertz,
        rows[..., 3] + 1j * rows[..., 4],
        sources=_polar(bench.source_range, source),
        receivers=_polar(bench.receiver_range, np.take_along_axis(angles, order, axis=1)),
        incident=rows[..., 5] + 1j * rows[..., 6],
        region=REGION,
        discrete=True,
        warnings=()
        if all_round
        else (f"its {len(views)} views do not go all round: is the file cut short?",),
    )


def _require_tm(header: str, name: str) -> None:
    stated = re.search(r"polari[sz]ation\W*(T[EM])\b", header, re.IGNORECASE)
    named = re.search(r"(?<![A-Z])TE(?![A-Za-z])|(?i:(?:rect|ext|int|diel)te(?![a-z]))", name)
    if stated.group(1).upper() == "TE" if stated else named:
        raise InputError(
            f"its {'header' if stated else 'name'} says TE polarisation. qsar-hpc models the electric field "
            "along the cylinders' axis only; use the TM file of the same target"
        )


def _by_view(numbers: np.ndarray, views: np.ndarray, count: int, gigahertz: np.ndarray) -> np.ndarray:
    """The sorted rows as (S, R, K, 7), if there is exactly one for each view, receiver and frequency."""
    for view in views:
        rows = numbers[numbers[:, 0] == view]
        wanted = count * len(gigahertz)
        if not len(rows) == len(np.unique(rows[:, 1:3], axis=0)) == wanted or len(set(rows[:, 1])) != count:
            raise InputError(
                f"view {view:.0f} has {len(rows)} rows, and needs one for each of {count} receivers at "
                f"{len(gigahertz)} frequencies; the file is cut short or damaged, so copy it again"
            )
    return numbers.reshape(len(views), count, len(gigahertz), 7)


def _polar(radius: float, degrees: np.ndarray) -> np.ndarray:
    return radius * np.stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], axis=-1)
