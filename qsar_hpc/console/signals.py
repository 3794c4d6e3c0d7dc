"""Turning a request to stop into a flag, so that all ranks can stop together between iterations."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)


@contextmanager
def stop_requests() -> Iterator[list[str]]:
    """A list that gains the name of each stop signal received. A second Ctrl-C stops at once."""
    received: list[str] = []

    def note(number: int, _: FrameType | None) -> None:
        if number == signal.SIGINT and "SIGINT" in received:
            raise KeyboardInterrupt
        received.append(signal.Signals(number).name)

    may_handle = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, note) for number in STOP_SIGNALS if may_handle}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
