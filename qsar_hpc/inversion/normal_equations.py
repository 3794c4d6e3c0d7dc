"""The regularised Gauss-Newton step, (AᵀA + O·L) δα = −(g + O·L α), with A's rows spread over the ranks.

A small problem reduces AᵀA to rank 0, which factorises it. A large one leaves the blocks where they are,
and rank 0 iterates on their products with a vector.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qsar_hpc.inversion.gauss_newton import Point, Step
from qsar_hpc.inversion.quadratic import solve_dense
from qsar_hpc.inversion.regulariser import Penalty
from qsar_hpc.parallel.clock import Clock
from qsar_hpc.parallel.devices import Placement
from qsar_hpc.parallel.world import World
from qsar_hpc.wave.cpu.device import thread_pools
from qsar_hpc.wave.device import Device, DeviceArray

LARGEST_DENSE = 4000  # unknowns


@dataclass(frozen=True, eq=False)
class Team:
    """The ranks, this rank's device, and its clock."""

    world: World
    placement: Placement
    clock: Clock

    @property
    def device(self) -> Device:
        return self.placement.device


def is_dense(solver: str, unknowns: int) -> bool:
    """Whether the setting `solver` means the dense solve at this size."""
    return solver == "dense" or (solver == "auto" and unknowns <= LARGEST_DENSE)


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """This rank's `blocks` of A, on its device, and its share of the `gradient` g. Methods are collective."""

    blocks: list[DeviceArray]
    gradient: np.ndarray
    team: Team

    def solve(self, point: Point, penalty: Penalty | None, lower: np.ndarray | None, solver: str) -> Step:
        """The step from `point`, at least `lower`, on every rank. Rank 0 alone has the `penalty`."""
        world, clock = self.team.world, self.team.clock
        with clock.phase("jacobian"):
            matrix = self.team.device.gram(self.blocks, len(self.gradient))
        with clock.phase("waiting"):
            world.wait()
        with clock.phase("reduction"):
            gradient = world.reduce(self.gradient.copy())
            world.reduce(matrix)
        step = None
        with clock.phase("solve"):
            if penalty:
                alpha, smoothing = point.coefficients, point.misfit * penalty.matrix
                upper = sparse.triu(smoothing, format="coo")
                matrix[upper.row, upper.col] += upper.data
                slope = gradient + smoothing @ alpha
                with thread_pools().limit(limits=self.team.placement.spare_cores):
                    direction = solve_dense(matrix, slope, lower)
                bent = penalty.matrix @ direction
                along = np.polynomial.Polynomial([1, 2 * alpha @ bent, direction @ bent])
                step = Step(direction, along, max(point.misfit + slope @ direction, 0))
            return world.broadcast(step)

    def diagonal(self) -> np.ndarray:
        """The diagonal of AᵀA, on rank 0."""
        device = self.team.device
        parts = device.map(lambda block: device.to_host((block * block).sum(axis=0)), self.blocks)
        return self.team.world.reduce(np.sum([np.zeros(len(self.gradient)), *parts], axis=0))
