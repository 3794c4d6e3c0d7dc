"""Real `invert` processes, to stop, break and restart."""

import os
import re
import shutil
import subprocess
import sys
import textwrap
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import numpy as np
import psutil
import pytest

from qsar_hpc import Settings, load_result, reconstruct
from tests.scenes import small_survey

PATIENCE = 180  # seconds, after which a job has hung
FLAGS = ("--backend", "cpu", "--iterations", "2", "--spacing", "0.25")
SETTINGS = Settings(backend="cpu", iterations=2, spacing=0.25)
SLOW_TIMES = 7
ENVIRONMENT = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
ENVIRONMENT.pop("PYTHONUNBUFFERED", None)

# The real command, but that `fault` runs on one rank in its second iteration, and every iteration is saved.
WITH_FAULT = """
import os, resource, signal, sys, time
from qsar_hpc import QsarError, invert
from qsar_hpc.jobs import checkpointed
from qsar_hpc.inversion.driver import Inversion

def iterate(self, real=Inversion.iterate):
    for count, progress in enumerate(real(self), 1):
        if count == 2 and self.team.world.rank in {ranks}:
{fault}
        yield progress

Inversion.iterate, checkpointed.WORK_TO_A_WRITE = iterate, 0
sys.exit(invert.main())
"""
HOLD = "print('holding', flush=True)\nwhile not os.path.exists({!r}): time.sleep(0.01)"


def mpirun(ranks):
    found = shutil.which("mpirun", path=Path(sys.executable).parent)
    if not found:
        pytest.skip("needs the mpirun of the mpich extra")
    return [found, "-n", str(ranks)]


def command(survey, out, *flags, ranks=None, fault=None, on=(0,), python=()):
    script = fault and WITH_FAULT.format(fault=textwrap.indent(fault, " " * 12), ranks=tuple(on))
    program = ["-c", script] if fault else ["-m", "qsar_hpc.invert"]
    launcher = mpirun(ranks) if ranks else []
    return [*launcher, sys.executable, *python, *program, str(survey), "--out", str(out), *FLAGS, *flags]


@contextmanager
def started(words, **options):
    """A process with its errors and output on one pipe. It does not outlive the block, nor do its ranks."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(words, text=True, env=ENVIRONMENT, **pipes | options) as job:
        try:
            yield job
        finally:
            kill(job)


def kill(job):
    """SIGKILL a job and its ranks, and wait until they have gone."""
    if job.poll() is None:
        family = [psutil.Process(job.pid), *psutil.Process(job.pid).children(recursive=True)]
        for process in reversed(family):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        job.wait()
        for process in family:
            with suppress(psutil.NoSuchProcess):
                # Its files, and so its lock, go with its last thread.
                while process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1:
                    os.sched_yield()


def read_until(job, pattern):
    said = ""
    for line in job.stdout:
        said += line
        if re.search(pattern, line):
            return said
    pytest.fail(f"the job ended without saying {pattern!r}:\n{said}")


def finish(job):
    """The exit status, and all that is left to read."""
    job.wait(PATIENCE)  # what a job says fits the pipe
    return job.returncode, job.stdout.read()


def run(words):
    with started(words) as job:
        return finish(job)


@cache
def unbroken():
    return reconstruct(small_survey(SLOW_TIMES), SETTINGS)


def assert_same_as_unbroken(out):
    result, expected = load_result(out / "result.h5"), unbroken()
    assert [stage.iterations for stage in result.stages] == [stage.iterations for stage in expected.stages]
    contrast = np.abs(expected.permittivity - 1).max()
    assert np.abs(result.permittivity - expected.permittivity).max() < 1e-3 * contrast
