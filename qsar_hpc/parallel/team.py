"""The ranks of a run together with their devices."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from qsar_hpc.parallel.clock import Clock
from qsar_hpc.parallel.devices import Placement, place
from qsar_hpc.parallel.world import World
from qsar_hpc.wave.device import Device


@dataclass(frozen=True, eq=False)
class Team:
    """The ranks, this rank's device, and its clock."""

    world: World
    placement: Placement
    clock: Clock

    @property
    def device(self) -> Device:
        return self.placement.device

    def narrowed(self, group: World) -> "Team":
        """A `group` of these ranks with a clock of its own. The other ranks' cores are not its to borrow."""
        spare = min(self.placement.spare_cores, self.placement.cores * group.rivals)
        return Team(group, replace(self.placement, spare_cores=spare), Clock(group.trace))


@contextmanager
def assemble(world: World, backend: str, most_cores: int | None = None) -> Iterator[Team]:
    """The ranks of `world`, each on its device. Collective."""
    clock = Clock(world.trace)
    with place(world, backend, most_cores) as placement:
        yield Team(world, placement, clock)
