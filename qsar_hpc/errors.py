"""The errors that a user can put right. Commands show their text and no traceback."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike


class QsarError(Exception):
    """A failure whose message says what went wrong and what to do about it."""


class InputError(QsarError, ValueError):
    """A file, field or setting that cannot be used."""


class TemporaryError(QsarError):
    """A failure that the same job may not meet if it is run again later."""


@contextmanager
def naming(source: str | PathLike[str]) -> Iterator[None]:
    """Put the name of the file at fault before any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{source}:"):
            raise
        raise InputError(f"{source}: {error}") from error
