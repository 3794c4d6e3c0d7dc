"""Joining the ranks that a launcher started, and ending all of them when one fails."""

import os
import sys
import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import NoReturn

from qsar_hpc.errors import QsarError
from qsar_hpc.parallel.world import World

# A batch script's own shell has SLURM_NTASKS too, so only the step's count shows a launch by srun.
TASK_COUNTS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
NODE_COUNTS = ("MPI_LOCALNRANKS", "PALS_LOCAL_SIZE")  # of launchers that may give no count of the whole
TASK_RANKS = (
    *("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMI_ID", "PMIX_RANK", "MV2_COMM_WORLD_RANK"),
    *("PALS_RANKID", "ALPS_APP_PE", "SLURM_PROCID"),
)
# Set by launchers other than srun, and never by it.
NOT_SRUN = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", "PMI_ID", "MV2_COMM_WORLD_SIZE", "ALPS_APP_PE")
SECONDS_TO_FORWARD = 0.1  # a launcher drops the output that it still holds when it aborts


def is_alone(environment: Mapping[str, str] = os.environ) -> bool:
    """Whether this process was started by itself, and not as one of a launcher's several."""
    other_launcher = _other_launcher(environment)
    if not other_launcher and _in_slurm_shell(environment):
        return True
    counts = _numbers(TASK_COUNTS, environment)
    return counts[0][1] == 1 if counts else not (other_launcher or "PMIX_RANK" in environment)


def is_first_task() -> bool:
    """Whether the launcher, if any, numbered this process 0. It works where MPI did not start."""
    return is_alone() or _task_number() == 0


def tells_of_failed_launch() -> bool:
    """Whether this task should say why `join_world` failed. Task 0 may see no sign of the others."""
    return is_first_task() or (_task_number() == 1 and not _counted_tasks())


def join_world() -> World:
    """All the ranks that were launched with this process. Without a launcher, MPI is not loaded."""
    if is_alone():
        return World()
    if "OMPI_COMM_WORLD_SIZE" in os.environ and "MPI4PY_LIBMPI" not in os.environ:
        # Under Open MPI's launcher, mpi4py would still prefer the MPICH wheel beside it, and crash.
        os.environ.setdefault("MPI4PY_MPIABI", "openmpi")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # a mismatch is refused below, with its fix
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise QsarError(
            f"no MPI library could be loaded ({cause}). Load your site's MPI module, or `pip install mpich`; "
            "see docs/cluster.md"
        ) from error
    if MPI.COMM_WORLD.size == 1 and (
        tasks := _counted_tasks() or ("several tasks" if _task_number() else "")
    ):
        raise QsarError(
            f"the launcher started {tasks}, but each is alone in a world of its "
            f"own, with {MPI.get_vendor()[0]}, and would repeat the whole job. Use "
            "`srun --mpi=pmi2` (MPICH), `srun --mpi=pmix` (Open MPI), or that library's own mpirun; "
            "see docs/cluster.md"
        )
    return World(MPI.COMM_WORLD)


def abort(world: World, status: int) -> NoReturn:
    """End every rank now. The others may be waiting for this one, and would wait for ever."""
    if note := os.environ.get("QSAR_STATUS_FILE"):  # for a job script whose launcher loses the status
        with suppress(OSError), open(note, "r+") as file:
            file.write(f"{status:<3}")
    sys.stdout.flush()
    sys.stderr.flush()
    if world.comm:
        time.sleep(SECONDS_TO_FORWARD)
        world.comm.Abort(status)
    sys.exit(status)


def _other_launcher(environment: Mapping[str, str]) -> bool:
    """Whether one other than srun started this process.

    On Cray machines srun sets the variables of PALS too, but names the application after its job and step.
    """
    step = f"{environment.get('SLURM_JOB_ID')}.{environment.get('SLURM_STEP_ID')}"
    pals = "PALS_RANKID" in environment and environment.get("PALS_APID") != step
    return pals or any(name in environment for name in NOT_SRUN)


def _numbers(names: tuple[str, ...], environment: Mapping[str, str] = os.environ) -> list[tuple[str, int]]:
    """Those of the innermost launcher's variables that are set, with their values."""
    if _other_launcher(environment):  # srun, if it ran, started only that launcher's daemons
        names = tuple(name for name in names if not name.startswith("SLURM"))
    return [(name, int(environment[name])) for name in names if environment.get(name, "").isdigit()]


def _task_number() -> int:
    return next((number for _, number in _numbers(TASK_RANKS)), 0)


def _counted_tasks() -> str:
    """How many tasks the launcher says that it started, if more than one."""
    for name, count in _numbers(TASK_COUNTS + NODE_COUNTS):
        if count > 1:
            return f"{count} tasks{' on this node' * (name in NODE_COUNTS)} ({name})"
    return ""


def _in_slurm_shell(environment: Mapping[str, str]) -> bool:
    """Whether a batch script, or a person in `srun --pty bash`, started this process.

    Either may hold the variables of a step of many tasks, which this process is not one of.
    """
    try:
        task = int(environment["SLURM_TASK_PID"])
        if "SLURM_PTY_PORT" in environment and os.getpgid(task) != os.getpgrp():
            return True  # only an interactive shell gives each command a process group of its own
        import psutil

        return any(word.endswith("/slurm_script") for word in psutil.Process(task).cmdline()[:3])
    except Exception:  # no such variable or process; psutil's errors share no base class with those
        return False
