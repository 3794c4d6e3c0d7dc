"""Progress for a person: a bar on a terminal, and plain lines in a log file."""

import os
import sys
import time
from contextlib import suppress

import psutil
from tqdm import tqdm

from qsar_hpc.inversion.driver import Progress

LAUNCHERS = ("mpirun", "mpiexec", "prterun", "orterun")


class ProgressDisplay:
    """Shows stage, misfit and time left. The time assumes that no stage converges early."""

    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._since: tuple[float, float] | None = None
        self._bar = None
        if shown and _on_terminal():
            self._bar = tqdm(total=1.0, file=sys.stdout, bar_format="{percentage:3.0f}%|{bar:24}| {desc}")

    def update(self, progress: Progress) -> None:
        now = time.monotonic()
        self._since = self._since or (now, progress.fraction)
        line = f"stage {progress.stage}/{progress.stages}  iteration {progress.iteration}  misfit {progress.misfit:.2e}"
        if (done := progress.fraction - self._since[1]) > 0:
            line += (
                f"  time left {tqdm.format_interval((now - self._since[0]) * (1 - progress.fraction) / done)}"
            )
        if self._bar is not None:
            self._bar.n = progress.fraction
            self._bar.set_description_str(line)
        elif self._shown:
            print(line, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _on_terminal() -> bool:
    """Whether output ends on a terminal. Under mpirun a rank's own says nothing; the launcher's does."""
    with suppress(OSError, psutil.Error):
        for parent in psutil.Process().parents()[:3]:
            if parent.name().startswith(LAUNCHERS):
                return os.readlink(f"/proc/{parent.pid}/fd/1").startswith(("/dev/pts/", "/dev/tty"))
    return sys.stdout.isatty()
