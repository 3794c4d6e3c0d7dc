"""The tables and the drawing that cover a batch's surveys. docs/batch.md describes them."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from qsar_hpc.files.atomic import write_atomically
from qsar_hpc.files.export import NOT_TEXT
from qsar_hpc.results.outcome import Outcome
from qsar_hpc.results.plan import Plan

INDEX, STRETCHES = "index.html", "stretches"
SURVEYS, BODIES, LAYERS, REBAR, DRAWING = "surveys.csv", "bodies.csv", "layers.csv", "rebar.csv", "plan.dxf"
SLICES = {"echo": "slices-echo.csv", "permittivity": "slices-permittivity.csv"}
TABLES = (SURVEYS, BODIES, LAYERS, REBAR, *SLICES.values(), DRAWING)
OWN_FILES = (INDEX, *TABLES, ".lock")

Row = Sequence[object]


def write_tables(outcomes: Sequence[Outcome], plan: Plan | None, out: Path) -> list[str]:
    """Write those that apply, and name them. The others are removed, or they would pass for this batch's."""
    files = {SURVEYS: _csv(_surveys(outcomes)), BODIES: _csv(_merged(outcomes, BODIES))}
    if len(layers := list(_merged(outcomes, LAYERS))) > 1:
        files[LAYERS] = _csv(layers)
    if plan:
        from qsar_hpc.files.drawing import plan_as_dxf  # ezdxf is slow to load

        files[REBAR], files[DRAWING] = _csv(_rebar(plan)), plan_as_dxf(plan)
        files |= {SLICES[name]: _slices(plan, values) for name, values in plan.slices.items()}
    for name in TABLES:
        if name in files:
            write_atomically(out / name, files[name])
        elif (out / name).is_file():
            (out / name).unlink()
    return [name for name in TABLES if name in files]


def _surveys(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    yield "survey", "verdict", "bodies", "explained", "seconds", "source", "error"
    for one in outcomes:
        figures = (
            (len(one.bodies), _number(one.explained), _number(one.seconds)) if one.path else ("", "", "")
        )
        error = "not finished" if one.unfinished else one.error
        yield _text(one.name), one.verdict, *figures, _text(one.source), _text(error)


def _merged(outcomes: Sequence[Outcome], name: str) -> Iterator[Row]:
    """The rows of each survey's own table of this `name`, under all the columns that any has."""
    tables, across = {}, {one.name: one.cross_line for one in outcomes}
    for one in outcomes:
        if one.path and (path := one.path.with_name(name)).is_file():
            tables[one.name] = list(csv.reader(io.StringIO(path.read_text("utf-8-sig", "replace"), "")))
    tables = {survey: rows for survey, rows in tables.items() if rows}
    columns = list(dict.fromkeys(column for rows in tables.values() for column in rows[0]))
    yield "survey", "cross_line_m", *columns
    for survey, (headings, *rows) in tables.items():
        start = _text(survey), _number(across[survey])
        for row in rows:
            cells = dict(zip(headings, row, strict=False))
            yield *start, *(cells.get(column, "") for column in columns)


def _rebar(plan: Plan) -> Iterator[Row]:
    yield "bar", "survey", "body", "x_m", "cross_line_m", "cover_m", "cover_error_m", "amplitude_dB"
    for number, bar in enumerate(plan.bars, 1):
        for pick in bar:
            figures = pick.x, pick.y, pick.cover, pick.cover_error, pick.amplitude - plan.strongest
            yield number if len(bar) > 1 else "", _text(pick.survey), pick.body, *map(_number, figures)


def _slices(plan: Plan, values: np.ndarray) -> bytes:
    """A row for each place on a line, and a column for each depth. Three digits make few distinct cells."""
    codes = values.astype(np.float16).view(np.uint16).reshape(len(plan.depth), -1).T
    texts = np.empty(2**16, object)
    used = np.flatnonzero(np.bincount(codes.ravel())).astype(np.uint16)
    texts[used] = ["" if math.isnan(value) else f"{value:.3g}" for value in used.view(np.float16).tolist()]
    along = [f"{x:z.4f}" for x in plan.x]
    places = (f"{x},{y:z.4f}," for y in plan.y.tolist() for x in along)
    heading = ",".join(["x_m", "cross_line_m", *(f"depth_{depth:z.4f}_m" for depth in plan.depth)])
    rows = (place + ",".join(cells) for place, cells in zip(places, texts[codes].tolist(), strict=True))
    return "\r\n".join([heading, *rows, ""]).encode()


def _csv(rows: Iterable[Row]) -> bytes:
    csv.writer(text := io.StringIO()).writerows(rows)
    # Excel reads UTF-8 only after a byte-order mark, which other readers are better without.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "replace")


def _text(words: str) -> str:
    return NOT_TEXT.sub("'", words) if words else ""


def _number(value: float | None) -> str:
    return "" if value is None or math.isnan(value) else f"{value:z.6g}"
