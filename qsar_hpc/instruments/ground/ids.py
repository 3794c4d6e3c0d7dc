"""IDS GeoRadar's .dt: records of one length, each opening with its code. Those of code R are traces.

The maker publishes no description. The fields' places are those that RGPR's reader uses.
"""

import re
import struct
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.ground.line import GroundOptions, Line, channel_index, read_records, sample_count

_CODE, _FIELD, _ANTENNA = 4, 16, 53  # bytes of a record's code, of a number as text, and of an antenna
_COUNTS = 11  # 32-bit words that open the H record, before its numbers as text
_TRACES, _SAMPLES, _WHEEL = 3, 4, 8  # among those words
_WINDOW, _STEP = 3, 8  # among its numbers
_MARKS, _INVALID = (8, 9), (1, 6)  # a trace's second byte; and that with the word after it


def is_ids(path: Path, opening: bytes) -> bool:
    """Whether a record of code V gives a length at which the next record's code stands."""
    length = int.from_bytes(opening[4:6], "little")
    following = opening[length : length + 1]
    return (
        opening[:1] == b"V" and length > 32 and length % 2 == 0 and following.isupper() and b"\0" in opening
    )


def read_ids(path: Path, options: GroundOptions) -> Line:
    """The one channel that a file holds."""
    channel_index(options.channel, 1, [])
    header, start, length = _header(path)
    if len(main := header.get("H", b"")) >= 4 * _COUNTS:
        counts = struct.unpack_from(f"<{_COUNTS}i", main)
    else:
        counts = (0,) * _COUNTS
    room = (length - _CODE) // 2
    samples = sample_count(
        "the samples a trace", counts[_SAMPLES] if 16 <= counts[_SAMPLES] <= room else room
    )
    layout = {
        "names": ["code", "flag", "detail", "samples"],
        "formats": ["S1", "u1", "<u2", ("<i2", samples)],
    }
    records = read_records(path, start, np.dtype(layout | {"itemsize": length}), options.traces)  # type: ignore[call-overload]
    if not (is_trace := records["code"] == b"R").all():
        records = records[is_trace]

    window, step = (_number(main, 4 * _COUNTS + _FIELD * place) for place in (_WINDOW, _STEP))
    line = Line("IDS .dt, 16 bits", records["samples"], window or None)
    if step and counts[_WHEEL]:
        line.positions = step * np.arange(len(records))
    else:
        line.unplaced = "was recorded without its wheel" if step else "gives no step in its H record"
    if not options.traces and len(records) < counts[_TRACES] < 1e8:
        line.warnings.append(f"its H record lists {counts[_TRACES]} traces, but it holds {len(records)}")
    _antennas(line, header)
    records = records[line.load(options)]
    line.traces[(records["flag"] == _INVALID[0]) & (records["detail"] == _INVALID[1])] = 0
    line.marked = np.isin(records["flag"], _MARKS)
    return line


def _header(path: Path) -> tuple[dict[str, bytes], int, int]:
    """The records before the first trace by code, where that trace starts, and a record's length."""
    found = {}
    with path.open("rb") as file:
        opening = file.read(6)
        if (length := int.from_bytes(opening[4:], "little")) <= 32 or length % 2:
            raise InputError("is not an IDS .dt file, or is damaged: it gives no record's length")
        file.seek(length)
        while (record := file.read(length)) and record[:1] != b"R":
            found[re.sub(rb"[^A-Z].*", b"", record[:_CODE], flags=re.DOTALL).decode()] = record[_CODE:]
        if not record:
            raise InputError("holds no trace, which is a record of code R; copy it again")
        return found, file.tell() - len(record), length


def _number(record: bytes, start: int, size: int = _FIELD) -> float | None:
    try:
        value = float(record[start : start + size].strip(b"\0 ").replace(b",", b"."))
    except ValueError:
        return None
    return value if np.isfinite(value) else None


def _antennas(line: Line, header: dict[str, bytes]) -> None:
    """The offset and the nominal frequency, from the sender's and the receiver's places in the array."""
    if "ATR" in header:
        ends = header["ATR"], header["ATR"][_ANTENNA:]
    else:
        _, sender, _, receiver = struct.unpack("<4i", header.get("AC", b"").ljust(16, b"\0")[:16])
        ends = (
            header.get("ATX", b"")[_ANTENNA * max(sender - 1, 0) :],
            header.get("ARX", b"")[_ANTENNA * max(receiver - 1, 0) :],
        )
    places = np.array([[_number(end, _FIELD * axis) for axis in (0, 1)] for end in ends], float)
    if (offset := float(np.linalg.norm(places[1] - places[0]))) > 0:
        line.offset = offset
    if megahertz := _number(ends[0], 3 * _FIELD, 5):
        line.antenna = f"{megahertz:g} MHz"
