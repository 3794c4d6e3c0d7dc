"""What a DZT's header says was done to its traces.

The history is a run of steps, each a code and its settings. Codes up to 53 are those of the USGS's GPR_IO.H
(Lucius, 1997), and the rest were read off SIR-3000 and StructureScan files.
"""

import re
import struct
from collections.abc import Iterator

_TIME_GAIN, _USUAL_SIZE = 59, 6
_SIZES = dict.fromkeys((5, 6, 7, 8, 15, 16, 17, 18, 23), 2) | {63: 5, 64: 5}  # bytes, with the code
# A filter in time shapes the direct wave as it does the echoes, so the calibration takes it up.
_HARMLESS = {*range(1, 11), 21, 22, 23, 58, _TIME_GAIN, 63, 64, 77}
_STEPS = {
    **dict.fromkeys(range(11, 21, 2), "horizontal smoothing"),
    **dict.fromkeys(range(12, 21, 2), "background removal"),
    **dict.fromkeys((26, 53), "automatic gain"),
    **dict.fromkeys((35, 36), "migration"),
    25: "an arithmetic function",
    27: "a range gain",
    28: "a Hilbert transform",
    29: "a spectrum transform",
    30: "deconvolution",
    **dict.fromkeys((45, 46), "a static correction"),
    48: "surface normalisation",
    49: "distance normalisation",
    50: "a spatial filter",
}


def processing(header: bytes) -> tuple[list[str], list[int]]:
    """The steps that spoil the echoes' values, in words; and the first code that is not known, if any."""
    codes = list(_codes(_history(header)))
    unknown = [code for code in codes if code not in _STEPS and code not in _HARMLESS]
    return list(dict.fromkeys(_STEPS[code] for code in codes if code in _STEPS)), unknown[:1]


def time_gain(header: bytes) -> tuple[float, ...] | None:
    """dB at even steps: a count and that many floats, in their own block or after the history's code 59."""
    block, size = struct.unpack_from("<2H", header, 40)
    steps = _history(header)
    candidates = [header[block : block + size]] if block >= 128 else []
    # They are searched for, since a step of unknown length may come first.
    candidates += [
        steps[found.end() :] for found in re.finditer(rb"\x3b(?=[\x01-\x20]\x00|[\xe0-\xff]\xff)", steps)
    ]
    for candidate in candidates:
        if (count := _points(candidate)) and len(candidate) >= 2 + 4 * count:
            gain = struct.unpack_from(f"<{count}f", candidate, 2)
            if all(value == 0 or 1e-4 < abs(value) < 150 for value in gain):
                return gain
    return None


def _history(header: bytes) -> bytes:
    start, size = struct.unpack_from("<2H", header, 48)
    return header[start : start + size] if start >= 128 else b""


def _points(gain: bytes) -> int:
    """The count is negative where the radar chose the gain itself."""
    return abs(int.from_bytes(gain[:2], "little", signed=True))


def _codes(steps: bytes) -> Iterator[int]:
    """Up to the first that is not known, after which the steps cannot be told apart."""
    at = 0
    while at < len(steps) and (code := steps[at]):
        yield code
        if code not in _STEPS and code not in _HARMLESS:
            return
        at += 3 + 4 * _points(steps[at + 1 :]) if code == _TIME_GAIN else _SIZES.get(code, _USUAL_SIZE)
