"""The mark of a finished task, by which a resumed batch skips it."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass

import numpy as np

from qsar_hpc.files.atomic import write_atomically
from qsar_hpc.files.output import OutputDirectory

STAMP = ".done"


def digest(*values: object) -> str:
    """Of arrays, text and numbers, and of dataclasses, dicts and lists of them."""
    hashed = hashlib.sha256()
    for part in _parts(values):
        hashed.update(part)
    return hashed.hexdigest()


def write_stamp(directory: OutputDirectory, inputs: str) -> str:
    """Record that the directory's result came from the `inputs` of this digest. Returns the stamp."""
    write_atomically(directory.path / STAMP, (stamp := _stamp(directory, inputs)).encode())
    return stamp


def stamp_of(directory: OutputDirectory, inputs: str) -> str:
    """The directory's stamp, if its result came from these `inputs` and is unchanged; else empty."""
    with suppress(OSError):
        if (directory.path / STAMP).read_bytes() == (stamp := _stamp(directory, inputs)).encode():
            return stamp
    return ""


def _stamp(directory: OutputDirectory, inputs: str) -> str:
    with directory.result.open("rb") as file:
        return f"{inputs} {hashlib.file_digest(file, 'sha256').hexdigest()}\n"


def _parts(value: object) -> Iterator[bytes]:
    if is_dataclass(value):
        yield from _parts({field.name: getattr(value, field.name) for field in fields(value)})
    elif isinstance(value, Mapping):
        yield from _parts(sorted(value.items()))
    elif isinstance(value, list | tuple):
        yield b"(%d" % len(value)
        for item in value:
            yield from _parts(item)
    elif isinstance(value, np.ndarray):
        yield from (f"{value.dtype}{value.shape}".encode(), value.tobytes())
    else:
        yield ascii(value).encode() + b","
