"""A survey's refusals name its HDF5 fields. Those who convert a file know only their flags."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from qsar_hpc.errors import InputError

_WORDS = {
    "antenna/positions": "the antenna",
    "receiver/positions": "a receiver",
    "region/radius": "--radius",
    "region/centre": "--centre",
    "region/box": "the region under the line",
    "pulse/centre_frequency": "--frequency",
    "echo/frequency": "the column of frequencies",
    "echo/time": "the column of times",
    "echo/spectrum": "the sweep",
    "echo/signal": "the trace",
    "echo/current": "the current (--ricker or --current)",
    "background/permittivity": "--ground-permittivity",
    "background/conductivity": "--ground-conductivity",
    "advice/permittivity_error": "--ground-error",
    "the time gain": "--time-gain",
    "the gain multiplies": "--gain multiplies",
    "Shrink or move the region": "Give a smaller --radius or another --centre",
}


@contextmanager
def in_flags() -> Iterator[None]:
    """Reword any `InputError` raised inside, for someone who has only given files and flags."""
    try:
        yield
    except InputError as error:
        text = str(error)
        for field, words in _WORDS.items():
            text = re.sub(rf"(?<![\w/]){field}(?![\w/])", words, text)
        text = re.sub(r"at slow time (\d+)", lambda found: f"at position {int(found[1]) + 1}", text)
        raise InputError(text) from error
