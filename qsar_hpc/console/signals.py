"""Turning a request to stop into a flag, so that all ranks can stop together between iterations."""

import os
import signal
import threading
from contextlib import suppress
from types import FrameType
from typing import Any

from qsar_hpc.parallel.launch import is_first_task

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)


class StopRequests:
    """Within its block, `received` gains the name of each stop signal. A second Ctrl-C stops at once."""

    def __init__(self) -> None:
        self.received: list[str] = []
        self._before: dict[int, Any] = {}

    def __enter__(self) -> "StopRequests":
        self.listen()
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def listen(self) -> None:
        """Take the signals. Call it again once MPI has started, whose libraries set their own handlers."""
        if threading.current_thread() is threading.main_thread():
            for number in STOP_SIGNALS:
                self._before.setdefault(number, signal.signal(number, self._note))
                signal.siginterrupt(number, False)  # MPI and HDF5 may be in a system call

    def _note(self, number: int, _: FrameType | None) -> None:
        name = signal.Signals(number).name
        if name == "SIGINT" and name in self.received:
            raise KeyboardInterrupt
        self.received.append(name)
        if len(self.received) == 1 and is_first_task():
            again = "; Ctrl-C again stops at once" if name == "SIGINT" else ""
            with suppress(OSError):  # not print, which this handler may have interrupted
                os.write(2, f"\n{name}: stopping when the next iteration is saved{again}\n".encode())
