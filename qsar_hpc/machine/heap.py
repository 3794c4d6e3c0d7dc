"""Keeping freed memory for the next array. Where the C library is not glibc, nothing here has any effect."""

import ctypes
import os
from contextlib import suppress

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # of <malloc.h>
KEPT = 2**30  # bytes


def keep_freed_memory() -> None:
    """For the whole process, so it is for a command to ask, and the user's own MALLOC_ settings stand.

    glibc gives each large array back to the system, which must then clear its pages anew for the next.
    """
    if not any(name.startswith("MALLOC_") for name in os.environ):
        for setting in (M_TRIM_THRESHOLD, M_MMAP_THRESHOLD):
            _call("mallopt", setting, KEPT)


def release_freed_memory() -> None:
    _call("malloc_trim", 0)


def _call(name: str, *arguments: int) -> None:
    with suppress(AttributeError, OSError, TypeError):
        getattr(ctypes.CDLL(None), name)(*arguments)
