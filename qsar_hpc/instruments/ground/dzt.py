"""GSSI's DZT: a binary header for each channel, then the channels' traces in turn."""

import re
import struct
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.ground.dzt_history import processing, time_gain
from qsar_hpc.instruments.ground.line import GroundOptions, Line, channel_index, read_records, sample_count

HEADER = 1024  # bytes
MOST_CHANNELS = 16
_WORDS = {8: ("u1", 128), 16: ("<u2", 32768), 32: ("<i4", 0)}  # the type, and the value of silence


def is_dzt(path: Path, opening: bytes) -> bool:
    """Whether the first kilobyte has the tag, and the counts, that a header has."""
    if len(opening) < HEADER:
        return False
    tag, start, samples, bits = struct.unpack_from("<4H", opening)
    (channels,) = struct.unpack_from("<H", opening, 52)
    counts = bits in _WORDS and 1 <= channels <= MOST_CHANNELS and start > 0 and samples > 0
    return counts and tag & 0xFF in (0xFF, 0) and (start % HEADER == 0 or start < HEADER)


def read_dzt(path: Path, options: GroundOptions) -> Line:
    """One channel of a DZT file."""
    with path.open("rb") as file:
        headers = file.read(HEADER * MOST_CHANNELS)
    if len(headers) < HEADER:
        raise InputError(
            f"is cut short inside its header of {HEADER} bytes: 0 traces are whole. Copy it again"
        )
    start, samples, bits = struct.unpack_from("<3H", headers, 2)
    (channels,) = struct.unpack_from("<H", headers, 52)
    if bits not in _WORDS or not 1 <= channels <= MOST_CHANNELS or not start:
        raise InputError(
            f"is not a DZT file, or is damaged: its header gives {bits} bits a sample, {channels} channels "
            f"and data at {start}"
        )
    warnings: list[str] = []
    channel = channel_index(options.channel, channels, warnings)
    word, silence = _WORDS[bits]
    # A small offset counts kilobytes. Old files give one header's size, however many there are.
    start = max(start * HEADER if start < HEADER else start, HEADER * channels)
    record = np.dtype([("samples", word, (channels, sample_count("the samples a trace", samples)))])
    traces = read_records(path, start, record, options.traces)["samples"][:, channel]

    header = headers[HEADER * channel :][:HEADER]
    if header[4:8] != headers[4:8]:
        if any(header[4:8]):
            raise InputError("its channels differ in samples or bits; export one channel by itself")
        header = headers[:HEADER]
    per_second, per_metre, _, first_time, window = struct.unpack_from("<5f", header, 10)
    (permittivity,) = struct.unpack_from("<f", header, 54)
    line = Line(
        f"GSSI DZT, {bits} bits, channel {channel + 1} of {channels}",
        traces,
        window * 1e-9,
        positions=np.arange(len(traces)) / per_metre if 1e-3 < per_metre < 1e6 else None,
        unplaced=f"was recorded by time ({per_second:g} traces a second), not by distance",
        permittivity=permittivity if 1 < permittivity < 100 else None,
        warnings=warnings,
    )
    line.antenna = re.sub(rb"[^ -~]", b"", header[98:112].partition(b"\0")[0]).decode().strip()
    line.load(options, lambda words: _about_zero(words, silence))
    traces = line.traces
    if first_time:
        line.notes.append(f"time zero {-first_time:.4g} ns after the first sample (not relied on)")
    if bits == 32 or _opens_with_marks(traces):
        line.marked = traces[:, 1] != np.median(traces[:, 1])
        if marked := np.count_nonzero(line.marked):
            line.notes.append(f"{marked} trace(s) marked by the operator")
        traces[:, :2] = traces[:, 2:3]
    if (gain := time_gain(header)) and np.ptp(gain):
        if bits == 32:
            points = " ".join(f"{value:.3g}" for value in gain)
            line.warnings.append(
                f"the header has a time gain, which 32-bit radars as a rule apply only to their screens; "
                f"if it is in the traces, give --time-gain {points}"
            )
        else:
            line.time_gain = gain
    steps, unknown = processing(header)
    if steps:
        line.doubts.append(
            f"the header's history records {' and '.join(steps)}, so the traces are not raw, and the map "
            "may be wrong; convert the radar's own file if you have it"
        )
    if unknown:
        line.warnings.append(
            f"the header's history has a step that is not known here (code {unknown[0]}); if the line was "
            "processed, convert the radar's own file instead"
        )
    return line


def _about_zero(words: np.ndarray, silence: int) -> np.ndarray:
    """Radars add `silence` to every sample. Some converters write signed words, which then seem to leap."""
    shifted = words.astype(float) - silence
    leaps = np.abs(np.diff(shifted[:: len(words) // 100 + 1, 2:])) > 1.5 * silence
    signed = silence and leaps.mean() > 0.01 and np.median(np.abs(shifted[0])) > silence / 2
    return shifted - np.where(shifted >= 0, silence, -silence) if signed else shifted


def _opens_with_marks(traces: np.ndarray) -> bool:
    """Whether the first two words of the traces stand apart from the signal, as counters and marks do."""
    usual = np.abs(np.diff(traces[:, 2:12])).max()
    return bool(np.abs(np.diff(traces[:, :3])).max() > 4 * usual + 2)
