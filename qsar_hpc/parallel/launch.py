"""Joining the ranks that a launcher started, and ending all of them when one fails."""

import os
import sys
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


def launched_tasks(environment: Mapping[str, str] = os.environ) -> tuple[str, int] | None:
    """The variable that says how many processes the launcher started, and that number."""
    for name in TASK_COUNTS:
        if environment.get(name, "").isdigit():
            return name, int(environment[name])
    return None


def is_first_task() -> bool:
    """Whether the launcher, if any, numbered this process 0. It works where MPI did not start."""
    return next((os.environ[name] for name in TASK_RANKS if name in os.environ), "0") == "0"


def join_world() -> World:
    """All the ranks that were launched with this process. Without a launcher, MPI is not loaded."""
    launched = launched_tasks()
    alone = launched[1] == 1 if launched else not any(name in os.environ for name in OTHER_LAUNCHERS)
    if alone:
        return World()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # a mismatch is refused below, with its fix
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise QsarError(
            f"no MPI library could be loaded ({error}). Load your site's MPI module, or `pip install mpich`"
        ) from error
    if launched and MPI.COMM_WORLD.size == 1:
        raise QsarError(
            f"the launcher started {launched[1]} tasks ({launched[0]}), but each is alone in an MPI world of "
            "its own and would repeat the whole job. Use `srun --mpi=pmi2` (MPICH), `srun --mpi=pmix` "
            "(Open MPI), or the mpirun of the MPI library that mpi4py loads; see docs/cluster.md"
        )
    return World(MPI.COMM_WORLD)


def abort(world: World, status: int) -> NoReturn:
    """End every rank now. The others may be waiting for this one, and would wait for ever."""
    sys.stdout.flush()
    sys.stderr.flush()
    if world.comm:
        world.comm.Abort(status)
    sys.exit(status)
