"""GSSI's DZT: a binary header for each channel, then the channels' traces in turn."""

import re
import struct
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.files.text import require_file
from qsar_hpc.instruments.ground.line import GroundOptions, Line, channel_index, read_records, sample_count

HEADER = 1024  # bytes
MOST_CHANNELS = 16
_WORDS = {8: ("u1", 128), 16: ("<u2", 32768), 32: ("<i4", 0)}  # the type, and the value of silence


def read_dzt(path: Path, options: GroundOptions) -> Line:
    """One channel of a DZT file."""
    require_file(path)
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
    traces = read_records(path, start, record, options.traces)["samples"][:, channel].astype(float) - silence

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
    if antenna := re.sub(rb"[^ -~]", b"", header[98:112].partition(b"\0")[0]).decode().strip():
        line.notes.append(f"antenna {antenna}")
    if first_time:
        line.notes.append(f"time zero {-first_time:.4g} ns after the first sample (not relied on)")
    if bits == 32 or _opens_with_marks(traces):
        line.marked = traces[:, 1] != np.median(traces[:, 1])
        if marked := np.count_nonzero(line.marked):
            line.notes.append(f"{marked} trace(s) marked by the operator")
        traces[:, :2] = traces[:, 2:3]
    if (gain := _time_gain(header)) and np.ptp(gain):
        if bits == 32:
            points = " ".join(f"{value:.3g}" for value in gain)
            line.warnings.append(
                f"the header has a time gain, which 32-bit radars as a rule apply only to their screens; "
                f"if it is in the traces, give --time-gain {points}"
            )
        else:
            line.time_gain = gain
    return line


def _opens_with_marks(traces: np.ndarray) -> bool:
    """Whether the first two words of the traces stand apart from the signal, as counters and marks do."""
    usual = np.abs(np.diff(traces[:, 2:12])).max()
    return bool(np.abs(np.diff(traces[:, :3])).max() > 4 * usual + 2)


def _time_gain(header: bytes) -> tuple[float, ...] | None:
    """dB at even steps: a count and that many floats, in their own block or after the history's code 59."""
    block, block_size, _, _, history, history_size = struct.unpack_from("<6H", header, 40)
    steps = header[history : history + history_size]
    candidates = [header[block : block + block_size]] if block >= 128 else []
    candidates += [steps[found.end() :] for found in re.finditer(rb"\x3b(?=[\x01-\x20]\x00)", steps)]
    for candidate in candidates:
        count = int.from_bytes(candidate[:2], "little")
        if count and len(candidate) >= 2 + 4 * count:
            gain = struct.unpack_from(f"<{count}f", candidate, 2)
            if all(value == 0 or 1e-4 < abs(value) < 150 for value in gain):
                return gain
    return None
