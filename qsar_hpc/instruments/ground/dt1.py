"""Sensors & Software's DT1, whose traces each open with 32 floats, and its text header, the HD."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError, naming
from qsar_hpc.instruments.ground.header import Header, has_fields, pair
from qsar_hpc.instruments.ground.line import (
    GroundOptions,
    Line,
    channel_index,
    read_headers,
    read_records,
    sample_count,
)

_WORDS = 32  # that open each trace
_POSITION, _SAMPLES, _ELEVATION, _BYTES, _WINDOW, _SHIFT, _DEAD = 1, 2, 3, 5, 6, 20, 21
_PROCESSED = re.compile(r"\b(AGC|SEC2?|GAIN|MIGRAT\w*|BACKGROUND SUB\w*|ENVELOPE)\b", re.IGNORECASE)


def is_dt1(path: Path, opening: bytes) -> bool:
    """Whether this is an HD. A DT1 is known by its HD."""
    return has_fields(opening, "=", "NUMBER OF PTS/TRC")


def read_dt1(path: Path, options: GroundOptions) -> Line:
    """The line that either file of a pair belongs to."""
    text, data = pair(path, ".hd", ".dt1")
    header = Header(text, "=")
    channel_index(options.channel, 1, [])
    promised, redefined = header.number("NUMBER OF TRACES"), _redefined(header)
    with naming(data):
        records, words = _records(data, header, redefined, options)
    word = records["samples"].dtype

    def field(index: int) -> np.ndarray:
        return words[:, index].astype(float) if index not in redefined else np.zeros(len(records))

    window, unit = header.number("TOTAL TIME WINDOW"), header.length_unit("POSITION UNITS")
    line = Line(
        f"Sensors & Software DT1, {8 * word.itemsize} bits, with {header.name}",
        records["samples"],
        None if window is None else window * 1e-9,
        sounding=bool(re.search("CMP|WARR", header.text("SURVEY MODE").upper())),
    )
    mode = header.text("SURVEY MODE")
    if re.search(r"(?i)trans|bore|cross.?hole|\b(ZOP|MOG|VRP)\b", mode) and not options.mode:
        raise InputError(
            f"its SURVEY MODE, {mode!r:.40}, is transillumination or a borehole survey; if it does lie along "
            "a surface, give --mode line"
        )
    if unit is None:
        line.warnings.append(f"{header.name} has no POSITION UNITS, so metres are assumed")
    elif unit != 1:
        line.notes.append(f"lengths in {header.text('POSITION UNITS')}, converted to metres")
    if redefined:
        numbers = ", ".join(str(index + 1) for index in sorted(redefined))
        line.notes.append(f"word(s) {numbers} of the traces' headers are redefined, and were not used")
    _place(line, header, field(_POSITION), unit or 1.0)
    if (separation := header.number("ANTENNA SEPARATION")) and separation > 0:
        line.offset = separation * (unit or 1.0)
    if (start := header.number("STARTING POSITION")) and start > 0:
        line.opening = start * (unit or 1.0)
    if (final := header.number("FINAL POSITION")) is not None and final != (start or 0):
        line.lengths = (abs(final - (start or 0)) * (unit or 1.0),)
    line.note_relief(field(_ELEVATION) * (unit or 1.0))

    if promised and len(records) > promised:
        line.warnings.append(f"{header.name} lists {promised:g} traces; all {len(records)} were read")
    if window and (own := field(_WINDOW)[0]) > 0 and abs(own / window - 1) > 0.01:
        line.notes.append(f"a window of {window:g} ns, used, though the traces say {own:g} (--time-window)")
    if frequency := header.text("NOMINAL FREQUENCY"):
        line.antenna = f"{frequency:.20} MHz"
    with suppress(InputError):  # it only checks a sounding's first offset
        if (zero := header.number("TIMEZERO AT POINT")) and line.window:
            line.first_break = zero * line.window / line.traces.shape[1]
            line.notes.append(f"time zero at sample {zero:g} (not relied on)")
    if np.ptp(field(_SHIFT)):
        line.notes.append("a shift of time zero for each trace (not relied on: the direct wave aligns them)")
    for step in header.lines[3:]:
        if _PROCESSED.search(step) and not re.search(
            r"\b(none|off|display)\b|HEADERDEF", step, re.IGNORECASE
        ):
            line.doubts.append(
                f"{header.name} records processing, so values may be wrong: {step.strip()!r:.80}"
            )
            break
    rows = line.load(options)
    line.traces[field(_DEAD)[rows] == 1] = 0
    return line


def _redefined(header: Header) -> set[int]:
    """The words, from 0, that lines such as TRACEHEADERDEF_3 give to another use. Those count from 1."""
    numbers = (re.fullmatch(r"TRACE ?HEADER ?DEF[_ ]?(\d{1,3})", name) for name in header.names)
    return {int(number[1]) - 1 for number in numbers if number}


def _records(
    data: Path, header: Header, redefined: set[int], options: GroundOptions
) -> tuple[np.ndarray, np.ndarray]:
    """A view of the traces, and the words (S, 32) of their headers."""
    samples = sample_count(f"NUMBER OF PTS/TRC in {header.name}", header.required("NUMBER OF PTS/TRC"))
    promised, first = header.number("NUMBER OF TRACES"), np.fromfile(data, "<f4", _WORDS)
    counted = len(first) == _WORDS and _SAMPLES not in redefined
    if counted and first[_SAMPLES] != samples:
        raise InputError(
            f"its first trace has {first[_SAMPLES]:g} samples, but {header.name} says {samples}; "
            "the two are not a pair, or one is damaged"
        )
    if _BYTES in redefined:
        floats = data.stat().st_size == (promised or 0) * 4 * (_WORDS + samples)
    else:
        floats = len(first) == _WORDS and first[_BYTES] == 4
    record = np.dtype([("header", "<f4", _WORDS), ("samples", "<f4" if floats else "<i2", samples)])
    records = read_records(data, 0, record, options.traces, promised)
    words = read_headers(data, 0, records)
    if counted and (astray := np.flatnonzero(words[:, _SAMPLES] != samples)).size:
        raise InputError(
            f"is damaged: {astray[0]} traces are whole, and the next has no header. "
            f"Copy it again, or keep those with --traces {astray[0]}"
        )
    return records, words


def _place(line: Line, header: Header, recorded: np.ndarray, unit: float) -> None:
    """Positions from the traces' own headers, or else from the HD's step."""
    step, count = header.number("STEP SIZE USED"), len(recorded)
    if re.search("FREE|TIME|CONTINUOUS", trigger := header.text("TRIGGER MODE").upper()):
        line.unplaced = f"was recorded by time (TRIGGER MODE {trigger:.20}), not by distance"
    elif np.isfinite(recorded).all() and np.ptp(recorded):
        line.positions = unit * recorded
        if step and abs(np.ptp(recorded) / (count - 1) / abs(step) - 1) > 0.02:
            line.warnings.append(
                f"the traces' positions were used, {unit * np.ptp(recorded) / (count - 1):.4g} m "
                f"apart, but STEP SIZE USED is {unit * step:.4g} m; --trace-spacing overrides both"
            )
    elif step:
        line.positions = unit * step * np.arange(count)
    else:
        line.unplaced = "has no STEP SIZE USED and no positions, as if it was recorded by time"
