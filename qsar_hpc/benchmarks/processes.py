"""Whole processes, for the suites that start their own ranks."""

import os
import shlex
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from qsar_hpc.benchmarks.options import Options
from qsar_hpc.errors import QsarError

LINES_OF_A_FAILURE = 12


@dataclass(frozen=True)
class Run:
    """Wall seconds, the largest process's peak resident bytes, the last line of output, and CPU seconds."""

    seconds: float
    peak: int
    last_line: str
    cpu: float


def require_alone(options: Options, suite: str) -> None:
    if options.world.size > 1:
        raise QsarError(f"the {suite} suite starts its own ranks; run it without mpirun, and give --ranks")


def launcher(ranks: int) -> list[str]:
    """The words before a command that start it on `ranks`."""
    if ranks == 1:
        return []
    if mpirun := shutil.which(
        "mpirun", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    ):
        return [mpirun, "-n", str(ranks)]
    raise QsarError("there is no mpirun; load an MPI module, `pip install mpich`, or give --ranks 1")


def run(command: list[str] | str) -> Run:
    """Words, or a line for the shell. A failure is an error, which shows what the command said last."""
    start, shell = time.perf_counter(), isinstance(command, str)
    with subprocess.Popen(
        command, shell=shell, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as job:
        assert job.stdout is not None
        said = job.stdout.read().decode(errors="replace").strip().splitlines() or [""]
        _, status, usage = os.wait4(job.pid, 0)
    if status:
        named = command if shell else shlex.join(command)
        raise QsarError("\n".join([f"this failed: {named}", *said[-LINES_OF_A_FAILURE:]]))
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Run(time.perf_counter() - start, peak, said[-1], usage.ru_utime + usage.ru_stime)
