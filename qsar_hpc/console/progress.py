"""Progress for a person: a bar on a terminal, and plain lines in a log file."""

import os
import sys
import time
from contextlib import suppress
from typing import TextIO

import psutil
from tqdm import tqdm

from qsar_hpc.results.progress import Progress

LAUNCHERS = ("mpirun", "mpiexec", "prterun", "orterun")
USUAL_COLUMNS, MOST_COLUMNS = 80, 100
ROWS = 24  # or tqdm hides the bar on a terminal that reports no size, as in a container
LOG_SECONDS = 10.0  # between a simulation's lines in a log


class ProgressDisplay:
    """Shows how far a job has come, and the time left, which assumes that no stage converges early."""

    def __init__(self, shown: bool) -> None:
        self._shown, self._place = shown, ("", 0, 0)
        self._since: tuple[float, float] | None = None
        self._logged = time.monotonic()
        self._columns = _terminal_columns() if shown else None
        self._bar: tqdm | None = None  # drawn once there is something to show

    def update(self, progress: Progress) -> None:
        """Show an iteration of an inversion. A stage that ends with no new iterate adds no line to a log."""
        place = progress.attempt, progress.stage, progress.iteration
        if place == self._place and not self._columns:
            return
        line = f"stage {progress.stage}/{progress.stages}  iteration {progress.iteration}"
        line += f"  misfit {progress.misfit:.2e}"
        if self._shown and progress.attempt != self._place[0]:  # the bar has no room for a name
            tqdm.write(f"attempt: {progress.attempt}", sys.stdout)
        self._place = place
        self._show(progress.fraction, line)

    def advance(self, fraction: float, words: tuple[str, str] = ("simulating", "simulated")) -> None:
        """Show the fraction of a job that is done. A log gets a line only now and then."""
        now = time.monotonic()
        self._since = self._since or (now, fraction)
        if self._columns:
            self._show(fraction, words[0])
        elif now - self._logged >= LOG_SECONDS:
            self._logged = now
            self._show(fraction, f"{words[1]} {fraction:.0%}")

    def write(self, line: str, file: TextIO | None = None) -> None:
        """A line that stays, above the bar."""
        if self._shown:
            tqdm.write(line, file or sys.stdout)
            (file or sys.stdout).flush()

    def _show(self, fraction: float, line: str) -> None:
        now = time.monotonic()
        self._since = self._since or (now, fraction)
        if (done := fraction - self._since[1]) > 0:
            line += f"  time left {tqdm.format_interval((now - self._since[0]) * (1 - fraction) / done)}"
        if self._columns:
            if self._bar is None:
                # A line that wraps cannot be drawn over.
                width, layout = min(self._columns - 1, MOST_COLUMNS), "{percentage:3.0f}%|{bar}| {desc}"
                self._bar = tqdm(total=1.0, file=sys.stdout, ncols=width, nrows=ROWS, bar_format=layout)
            self._bar.n = min(fraction, 1.0)
            self._bar.set_description_str(line)
        elif self._shown:
            print(line, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _terminal_columns() -> int | None:
    """The width of the terminal that output ends on, if it does. Under mpirun only the launcher knows."""
    with suppress(OSError, psutil.Error):
        for parent in psutil.Process().parents()[:3]:
            if parent.name().startswith(LAUNCHERS):
                return _launchers_columns(parent.pid)
    return _columns(sys.stdout.fileno()) if sys.stdout.isatty() else None


def _launchers_columns(pid: int) -> int | None:
    target = os.readlink(f"/proc/{pid}/fd/1")
    if not target.startswith(("/dev/pts/", "/dev/tty")):
        return None
    terminal = os.open(target, os.O_WRONLY | os.O_NOCTTY)
    try:
        return _columns(terminal)
    finally:
        os.close(terminal)


def _columns(terminal: int) -> int:
    """Asked of the terminal itself, because an inherited COLUMNS may be stale."""
    with suppress(OSError):
        return os.get_terminal_size(terminal).columns or USUAL_COLUMNS
    return USUAL_COLUMNS
