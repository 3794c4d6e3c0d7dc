"""SEG-Y of revisions 0 to 2.1 in either byte order, as radar programs write it.

segyio names the fields. It does not open the file, since it refuses one that is cut short, and
knows neither revision 2's further trace headers nor its 24-bit samples.
"""

import re
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from segyio import BinField, TraceField

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.ground.line import (
    GroundOptions,
    Line,
    channel_index,
    read_headers,
    read_records,
    sample_count,
)
from qsar_hpc.instruments.ground.statics import undo_statics
from qsar_hpc.radar.units import LIGHT_SPEED

_IBM, _WITH_GAIN = 1, 4
_WORDS = {_IBM: "u4", 2: "i4", 3: "i2", _WITH_GAIN: "u4", 5: "f4", 6: "f8", 7: "i3", 8: "i1", 9: "i8"}
_WORDS |= {10: "u4", 11: "u2", 12: "u8", 15: "u3", 16: "u1"}  # by the format's code
_TEXT, _HEADERS, _TRACE_HEADER = 3200, 3600, 240  # bytes
_EXACT_INTERVAL, _MORE_HEADERS, _FIRST_TRACE, _TRAILERS = 3273, 3507, 3521, 3529  # revision 2's, from 1
_NOT_ECHOES = range(2, 9)  # the codes of dead, dummy and timing traces
_RECOVERIES = {2: "a gain for spreading", 3: "automatic gain", 4: "a gain"}
_FOOT = 0.3048


@dataclass(frozen=True)
class _File:
    """The first 3600 bytes, and the byte order: ">" or "<"."""

    headers: bytes
    order: str

    def field(self, byte: int, kind: str = "H") -> float:
        return struct.unpack_from(self.order + kind, self.headers, byte - 1)[0]

    def newer(self, byte: int, kind: str) -> float:
        """A field of revision 2. In older files these bytes may hold anything."""
        return self.field(byte, kind) if self.headers[BinField.SEGYRevision - 1] == 2 else 0

    @property
    def code(self) -> int:
        return int(self.field(BinField.Format))


class _Traces:
    """The fields of the traces' headers, each as (S,)."""

    def __init__(self, headers: np.ndarray, order: str) -> None:
        self._headers, self._order = headers, order

    def short(self, byte: int) -> np.ndarray:
        return self._column(byte, 2)

    def long(self, byte: int) -> np.ndarray:
        return self._column(byte, 4)

    def scale(self, byte: int) -> np.ndarray:
        """The standard's rule: a positive scalar multiplies, and a negative one divides."""
        scalars = self.short(byte)
        return np.maximum(np.abs(scalars), 1) ** np.sign(scalars)

    def _column(self, byte: int, size: int) -> np.ndarray:
        cells = np.ascontiguousarray(self._headers[:, byte - 1 : byte - 1 + size])
        return cells.view(f"{self._order}i{size}")[:, 0].astype(float)


def is_segy(path: Path, opening: bytes) -> bool:
    """Whether a binary header names a format of samples, and the first trace or the text bears it out."""
    if (file := _recognised(opening)) is None or len(opening) < _HEADERS + _TRACE_HEADER:
        return False
    samples = file.field(BinField.Samples)
    agreed = 0 < samples == _File(opening, file.order).field(_HEADERS + TraceField.TRACE_SAMPLE_COUNT)
    size = _TRACE_HEADER + samples * int(_WORDS[file.code][1])
    whole = samples > 0 and (path.stat().st_size - _HEADERS) % size == 0
    cards = opening[:_TEXT:80] in (b"C" * 40, b"\xc3" * 40)  # in ASCII or EBCDIC
    return cards or (agreed and whole) or ((agreed or whole) and len(set(opening[:_TEXT]) - {0, 32, 64}) < 70)


def read_segy(path: Path, options: GroundOptions) -> Line:
    """The traces of a SEG-Y file, placed by their sources' and receivers' coordinates."""
    channel_index(options.channel, 1, [])
    with path.open("rb") as stream:
        file = _recognised(stream.read(_HEADERS))
    if file is None:
        raise InputError(
            "is not SEG-Y, or is cut short inside its header: it names no known format of samples"
        )
    if file.code == _WITH_GAIN:
        raise InputError("its samples are fixed point with gain (format 4); export them as IEEE floats")
    warnings: list[str] = []
    records, headers = _records(path, file, options, warnings)
    fields = _Traces(headers, file.order)
    kind = "IBM floats" if file.code == _IBM else "floats" if "f" in _WORDS[file.code] else "integers"
    order = "big" if file.order == ">" else "little"
    line = Line(
        f"SEG-Y, {order}-endian, {8 * int(_WORDS[file.code][1])}-bit {kind}",
        records["samples"],
        None,
        warnings=warnings,
    )
    step = _interval(line, file, fields, options)
    line.window = step * line.traces.shape[1]
    _place(line, fields, _FOOT if file.field(BinField.MeasurementSystem) == 2 else 1.0, options)
    if gain := _RECOVERIES.get(int(file.field(BinField.AmplitudeRecovery))):
        line.doubts.append(f"the binary header says that {gain} was applied, so values may be wrong")

    fields = _Traces(headers[line.load(options, lambda raw: _decoded(raw, file))], file.order)
    line.traces[np.isin(fields.short(TraceField.TraceIdentificationCode), _NOT_ECHOES)] = 0
    if np.ptp(weights := fields.short(TraceField.TraceWeightingFactor)) and np.abs(weights).max() < 64:
        line.traces *= 2.0 ** (weights.min() - weights)[:, None]
        line.notes.append("a weighting factor for each trace, applied")
    if np.ptp(fields.short(TraceField.InstrumentGainConstant)):
        line.doubts.append("the traces' headers give them different gains, so values may be wrong")
    if (delays := fields.short(TraceField.DelayRecordingTime))[0] and not np.ptp(delays):
        line.notes.append("a recording delay (not relied on: the direct wave gives time zero)")
    statics = {
        "recording delays": delays,
        "total statics": fields.short(TraceField.TotalStaticApplied),
        "source and group statics": fields.short(TraceField.SourceStaticCorrection)
        + fields.short(TraceField.GroupStaticCorrection),
    }
    for name, shifts in statics.items():
        undo_statics(line, name, shifts * fields.scale(TraceField.ScalarTraceHeader))
    return line


def _recognised(opening: bytes) -> _File | None:
    files = (_File(opening[:_HEADERS], order) for order in "><" if len(opening) >= _HEADERS)
    return next((file for file in files if file.code in _WORDS), None)


def _records(
    path: Path, file: _File, options: GroundOptions, warnings: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """A view of the traces, and their headers. The count of samples is the one that the traces bear out."""
    start, word = _first_trace(path, file), _WORDS[file.code]
    # Revision 2.1 narrowed this count from four bytes to two.
    more = int(file.newer(_MORE_HEADERS, "H" if file.headers[BinField.SEGYRevision] else "I"))
    if more > 100:
        raise InputError(f"claims {more} further headers for each trace; its binary header is damaged")
    header, end = _TRACE_HEADER * (1 + more), max(int(file.newer(_TRAILERS, "i")), 0) * _TEXT

    def own_count(at: int) -> int:
        found = np.fromfile(path, f"{file.order}u2", 1, offset=at + TraceField.TRACE_SAMPLE_COUNT - 1)
        return int(found[0]) if len(found) else 0

    samples = stated = int(file.newer(BinField.ExtSamples, "I") or file.field(BinField.Samples))
    own = own_count(start)
    if own not in (0, stated) and (not stated or own_count(start + header + own * int(word[1])) == own):
        samples = own
        warnings += [f"the binary header gives {stated} samples, but the traces have {own}"] * bool(stated)
    samples = sample_count("the samples a trace", samples)
    cell = ("u1", (samples, 3)) if word[1] == "3" else (file.order + word, samples)
    record = np.dtype([("header", "u1", header), ("samples", *cell)])
    records = read_records(path, start, record, options.traces, trailer=end)
    headers = read_headers(path, start, records)
    counts = _Traces(headers, file.order).short(TraceField.TRACE_SAMPLE_COUNT)
    if (other := np.flatnonzero((counts != counts[0]) & (counts != 0))).size and own == samples:
        raise InputError(
            f"its traces differ in length, or are damaged, after trace {other[0]}; keep the first with "
            f"--traces {other[0]}"
        )
    return records, headers


def _first_trace(path: Path, file: _File) -> int:
    """Its byte, after any further text headers. A count of −1 says that a stanza ends them."""
    size, texts = path.stat().st_size, int(file.field(BinField.ExtendedHeaders, "h"))
    if _HEADERS <= (stated := int(file.newer(_FIRST_TRACE, "Q"))) < size:
        return stated
    if texts >= 0:
        return _HEADERS + _TEXT * texts
    with path.open("rb") as stream:
        stream.seek(_HEADERS)
        while stream.tell() < 1e7 and (text := stream.read(_TEXT)):
            if any(re.search(r"(?i)SEG: *End *Text", text.decode(code)) for code in ("latin-1", "cp037")):
                return stream.tell()
    raise InputError("its further text headers have no end; the binary header is damaged")


def _decoded(raw: np.ndarray, file: _File) -> np.ndarray:
    word = _WORDS[file.code]
    if file.code == _IBM:
        sign, exponent = 1.0 - 2.0 * (raw >> 31), (raw >> 24 & 0x7F).astype(int) - 64
        return np.ldexp(sign * (raw & 0xFFFFFF), 4 * exponent - 24)
    # Unsigned samples are taken to be silent at the middle of their range.
    silence = 2 ** (8 * int(word[1]) - 1) if word[0] == "u" else 0
    if word[1] == "3":
        values = raw @ 256.0 ** (np.arange(3)[:: 1 if file.order == "<" else -1])
        return values - (silence or 2.0**24 * (values >= 2**23))
    return ((raw ^ raw.dtype.type(silence)).view(f"i{word[1]}") if silence else raw).astype(float)


def _interval(line: Line, file: _File, fields: _Traces, options: GroundOptions) -> float:
    """s. The old fields hold whole microseconds by the standard, and picoseconds by radar's custom."""
    intervals = fields.short(TraceField.TRACE_SAMPLE_INTERVAL) % 65536
    if len(np.unique(intervals[intervals > 0])) > 1:
        raise InputError("its traces differ in their sample interval; export one line by itself")
    own, stated, samples = intervals.max(), file.field(BinField.Interval), line.traces.shape[1]
    exact = file.newer(_EXACT_INTERVAL, "d") if stated or own else file.field(_EXACT_INTERVAL, "d")
    if 1e-9 < exact < 1:
        line.notes.append(f"a sample interval of {exact:.9g} µs, from revision 2's field")
        return exact * 1e-6
    if 1 <= exact < 65536:
        own = stated = exact
    if own and stated and own != stated:
        if abs(own * samples / 1000 - stated) <= max(1, 0.01 * stated):
            line.notes.append(f"the binary header's interval, {stated:g}, is the whole window in ns")
        elif not options.time_window:
            windows = (f"{interval * samples * 1e-12:.6g}" for interval in (stated, own))
            raise InputError(
                f"its binary header gives a sample interval of {stated:g}, and its traces {own:g}; if those "
                "are picoseconds, give --time-window {} or {}".format(*windows)
            )
        else:
            return 0.0
    line.notes.append(f"a sample interval of {own or stated:g}, taken as picoseconds (--time-window)")
    return (own or stated) * 1e-12


def _place(line: Line, fields: _Traces, unit: float, options: GroundOptions) -> None:
    if unit != 1:
        line.notes.append("lengths in feet, converted to metres")
    scale = fields.scale(TraceField.SourceGroupScalar)

    def points(x: int, y: int) -> np.ndarray:
        return (fields.long(x) + 1j * fields.long(y)) * unit * scale

    sources = points(TraceField.SourceX, TraceField.SourceY)
    receivers = points(TraceField.GroupX, TraceField.GroupY)
    listed = np.abs(fields.long(TraceField.offset))
    # In a gather whose sender stays at the origin, zeros are its coordinates.
    both = (sources.any() or bool(np.ptp(listed))) and receivers.any()
    middles = (sources + receivers) / (2 if both else 1)
    if not middles.any():
        middles = points(TraceField.CDP_X, TraceField.CDP_Y)
    steps, offsets = np.abs(np.diff(middles)), np.abs(receivers - sources) * both
    if np.any(fields.short(TraceField.CoordinateUnits) > 1):
        line.unplaced, scale = "gives its positions as latitude and longitude", np.ones(1)
    elif steps.any() or np.ptp(offsets):
        shrink = _shrink(line, steps, scale)
        scale = scale * shrink
        line.positions = np.concatenate([[0], np.cumsum(steps)]) * shrink
        line.offset = offsets * shrink if offsets.any() else None
        if abs(middles[-1] - middles[0]) < 0.95 * steps.sum():
            line.doubts.append("the file's positions wander or turn back, but the line is taken as straight")
        heights = fields.long(TraceField.ReceiverGroupElevation) * fields.scale(TraceField.ElevationScalar)
        line.note_relief(heights * unit * shrink)
    if line.offset is None and listed.any():
        _listed_offsets(line, listed * unit, float(scale[0]), options)


def _listed_offsets(line: Line, listed: np.ndarray, scale: float, options: GroundOptions) -> None:
    """By the standard this field holds whole metres or feet, so radars scale it as their coordinates."""
    reach = LIGHT_SPEED * (options.time_window or line.window or 0) / (1 if np.ptp(listed) else 6)
    if listed.max() < reach:
        line.offset = listed
    elif listed.max() * scale < reach:
        line.offset = listed * scale
        line.notes.append(f"an offset of {listed[0]:g}, scaled as the coordinates are (--offset)")
    else:
        line.unspaced = f"gives the antennas' separation as {listed[0]:g}, in no stated unit"
    if line.positions is None and line.offset is not None and np.ptp(listed):
        line.positions = np.zeros(len(listed))


def _shrink(line: Line, steps: np.ndarray, scale: np.ndarray) -> float:
    """Some radar programs write +1000 for millimetres. By the standard, their traces lie kilometres apart."""
    if scale[0] < 100 or np.ptp(scale) or steps.max() < 100:
        return 1.0
    line.warnings.append(
        f"the coordinates' scalar of +{scale[0]:g} would put traces {steps.mean():.4g} m apart, so it was "
        "taken to divide; check the spacing, or give --trace-spacing"
    )
    return float(scale[0] ** -2)
