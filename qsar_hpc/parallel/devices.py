"""Which cores, or which GPU, each rank works on."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from qsar_hpc.errors import InputError
from qsar_hpc.parallel.world import World
from qsar_hpc.wave.cpu.device import CpuDevice, thread_pools
from qsar_hpc.wave.device import Device

BACKENDS = ("auto", "cpu", "cuda")


@dataclass(frozen=True, eq=False)
class Placement:
    """This rank's device, and lines for the log that say what every rank got and why.

    spare_cores: what rank 0 may use while the others wait for it.
    """

    device: Device
    cores: int
    spare_cores: int
    log: tuple[str, ...]


@contextmanager
def place(world: World, backend: str = "auto") -> Iterator[Placement]:
    """Give each rank its device, and hold BLAS to the rank's own cores meanwhile. Collective."""
    if backend not in BACKENDS:
        raise InputError(f"backend is {backend!r}; choose one of {', '.join(BACKENDS)}")
    cores, spare = _share_cores(world)
    device = CpuDevice(cores)
    with thread_pools().limit(limits=cores):
        yield Placement(
            device, cores, spare, (f"back end: cpu; {world.size} rank(s), {device.description} each",)
        )


def _share_cores(world: World) -> tuple[int, int]:
    """This rank's even share of the cores that it may run on, and all that its node's ranks leave it."""
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
    everyones = world.allgather(allowed)
    rivals = sum(bool(allowed & everyones[rank]) for rank in world.node_ranks)
    cores = max(1, len(allowed) // rivals)
    limit = os.environ.get("OMP_NUM_THREADS", "")
    if limit.isdigit() and int(limit) > 0:
        cores = min(cores, int(limit))
    return cores, min(len(allowed), cores * rivals)
