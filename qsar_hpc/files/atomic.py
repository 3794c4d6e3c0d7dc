"""Writing a file so that it is either whole or untouched."""

import io
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from qsar_hpc.errors import QsarError

PARTIAL_PATTERN = f".*.{'[0-9a-f]' * 8}.partial"  # what a killed writer leaves behind


def write_atomically(path: str | os.PathLike[str], content: bytes | memoryview) -> None:
    """Replace `path` with `content` in one step, creating its directory if need be."""
    path = Path(path)
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise QsarError(
            f"{path}: cannot be written ({error.strerror or error}). Any earlier version is intact; "
            "free some space or choose another --out"
        ) from error


@contextmanager
def new_hdf5(path: str | os.PathLike[str]) -> Iterator[h5py.File]:
    """An HDF5 file that replaces `path` when the block ends.

    It is built in memory, because the HDF5 library does not recover from a full disk.
    """
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        yield file
    write_atomically(path, buffer.getbuffer())
