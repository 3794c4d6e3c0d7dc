"""Standard streams whose failure costs only the text, never the run."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Drop what cannot be printed: to a pipe that `head` has closed, or a log on a full disk."""
    with (
        open(os.devnull, "w") as nowhere,
        redirect_stdout(_Forgiving(sys.stdout or nowhere)) as out,
        redirect_stderr(_Forgiving(sys.stderr or nowhere)) as errors,
    ):
        try:
            yield
        finally:
            out.settle(nowhere)
            errors.settle(nowhere)


class _Forgiving:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with suppress(OSError):
            try:
                self._stream.write(text)
            except UnicodeEncodeError:
                self._stream.write(text.encode("ascii", "backslashreplace").decode())
        return len(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._stream.flush()

    def settle(self, nowhere: TextIO) -> None:
        """Leave nothing that Python's own last flush could fail on, which would change the exit status."""
        try:
            self._stream.flush()
        except OSError:
            os.dup2(nowhere.fileno(), self._stream.fileno())
