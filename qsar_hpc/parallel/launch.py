"""Joining the ranks that a launcher started, and ending all of them when one fails."""

import os
import sys
import time
import warnings
from collections.abc import Mapping
from typing import NoReturn

from qsar_hpc.errors import QsarError
from qsar_hpc.parallel.world import World

# A batch script's own shell has SLURM_NTASKS too, so only the step's count shows a launch by srun.
# Under mpirun inside a job, srun starts one daemon a node, so MPI's own variables come first.
TASK_COUNTS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
TASK_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID")
OTHER_LAUNCHERS = ("PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE")
# Set by launchers other than srun, and never by it.
NOT_SRUN = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_SIZE", "PALS_RANKID", "ALPS_APP_PE")
SECONDS_TO_FORWARD = 0.1  # a launcher drops the output that it still holds when it aborts


def launched_tasks(environment: Mapping[str, str] = os.environ) -> tuple[str, int] | None:
    """The variable that says how many processes the launcher started, and that number."""
    for name in TASK_COUNTS:
        if environment.get(name, "").isdigit():
            return name, int(environment[name])
    return None


def is_alone(environment: Mapping[str, str] = os.environ) -> bool:
    """Whether this process was started by itself, and not as one of a launcher's several."""
    if not any(name in environment for name in NOT_SRUN) and _in_slurm_shell(environment):
        return True
    launched = launched_tasks(environment)
    return launched[1] == 1 if launched else not any(name in environment for name in OTHER_LAUNCHERS)


def is_first_task() -> bool:
    """Whether the launcher, if any, numbered this process 0. It works where MPI did not start."""
    return is_alone() or next((os.environ[name] for name in TASK_RANKS if name in os.environ), "0") == "0"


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
    if (launched := launched_tasks()) and MPI.COMM_WORLD.size == 1:
        raise QsarError(
            f"the launcher started {launched[1]} tasks ({launched[0]}), but each is alone in a world of its "
            f"own, with {MPI.get_vendor()[0]}, and would repeat the whole job. Use "
            "`srun --mpi=pmi2` (MPICH), `srun --mpi=pmix` (Open MPI), or that library's own mpirun; "
            "see docs/cluster.md"
        )
    return World(MPI.COMM_WORLD)


def abort(world: World, status: int) -> NoReturn:
    """End every rank now. The others may be waiting for this one, and would wait for ever."""
    sys.stdout.flush()
    sys.stderr.flush()
    if world.comm:
        time.sleep(SECONDS_TO_FORWARD)
        world.comm.Abort(status)
    sys.exit(status)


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
