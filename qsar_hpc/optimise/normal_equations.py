"""The Gauss-Newton model, AᵀA and g, with A's rows spread over the ranks. Rank 0 takes the step.

Where it pays, the blocks are gathered there, or AᵀA is reduced if that is the smaller. In a large scene the
blocks stay put, and their products with a vector are reduced.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from qsar_hpc.optimise.gauss_newton import Quadratic
from qsar_hpc.parallel.team import Team
from qsar_hpc.parallel.world import World

if TYPE_CHECKING:
    from qsar_hpc.wave.device import Block, Device, DeviceArray

MOST_GATHERED = 2**28  # numbers, which keeps a message under 2 GiB
Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """This rank's `blocks` of A, on its device, and its share of the `gradient` g. Methods are collective.

    centred: A is the blocks less their mean, as when one trace that all share is unknown too.
    """

    blocks: list["Block"]
    gradient: np.ndarray
    team: Team
    centred: bool = False

    def on_root(self, work: Callable[[Quadratic], Answer], dense: bool, takes_rows: bool) -> Answer:
        """What `work` makes of the model on rank 0, such as a step, on every rank.

        dense: whether rank 0 gets AᵀA, or A itself if the work `takes_rows` and that is the smaller.
        """
        world, clock, device, size = self.team.world, self.team.clock, self.team.device, len(self.gradient)
        with clock.phase("jacobian"):
            sums = np.array([self.gradient, self.diagonal()])
        with clock.phase("waiting"):
            counts = world.allgather(sum(len(block.values) for block in self.blocks))
        few = takes_rows and 0 < sum(counts) < min(size, MOST_GATHERED / size)
        rows = matrix = None
        with clock.phase("jacobian"):
            whole = [*map(self._whole, self.blocks)] if dense else []
            if dense and few:
                rows = device.to_host(device.xp.concatenate([device.xp.zeros((0, size), np.float32), *whole]))
            elif dense:
                matrix = device.gram(whole, size)
        with clock.phase("reduction"):
            gradient, diagonal = world.reduce(sums)
            rows = None if rows is None else world.gather_rows(rows, counts)
            if matrix is not None:
                _reduce_triangle(matrix, world)
            mean = self.mean() if self.centred else np.empty((0, size), np.float32)
        if matrix is not None and len(mean):
            matrix -= mean.T @ mean
        if rows is not None and len(mean) and world.is_root:
            by_block = rows.reshape(-1, *mean.shape)
            rows = (by_block - by_block.mean(axis=0)).reshape(rows.shape)
        mine = device.normal_product(self.blocks, size)
        message = np.zeros(size + 1, np.float32)  # a vector, and whether its product is wanted

        def answer() -> np.ndarray:
            with clock.phase("products"):
                part = mine(message[:-1])
            return world.reduce(part)

        def product(vector: np.ndarray) -> np.ndarray:
            message[:-1], message[-1] = vector, 1
            world.broadcast_into(message)
            return answer() - message[:-1] @ mean.T @ mean if len(mean) else answer()

        with clock.phase("solve"):
            if not world.is_root:
                while world.broadcast_into(message)[-1]:
                    answer()
                return world.broadcast(None)
            algebra = device.dense(self.team.placement.spare_cores)
            found = work(Quadratic(gradient, product, diagonal, matrix, algebra, rows))
            message[-1] = 0
            world.broadcast_into(message)
            return world.broadcast(found)

    def diagonal(self) -> np.ndarray:
        """This rank's share of the diagonal of AᵀA."""
        squares = self.team.device.map(lambda block: (block.values * block.values).sum(axis=0), self.blocks)
        return by_column(self.team.device, self.blocks, squares, len(self.gradient))

    def mean(self) -> np.ndarray:
        """M, on rank 0, such that taking their mean from the blocks takes MᵀM from AᵀA."""
        counts, rows = np.array(
            self.team.world.allgather((len(self.blocks), sum(len(one.values) for one in self.blocks[:1])))
        ).T
        total = np.zeros((len(self.gradient), rows.max()))  # by column, since those are picked out
        for block in self.blocks:
            total[block.columns] += self.team.device.to_host(block.values).T
        return (self.team.world.reduce(total).T / np.sqrt(counts.sum())).astype(np.float32, order="C")

    def _whole(self, block: "Block") -> "DeviceArray":
        """A block with a column for every unknown."""
        if len(block.columns) == len(self.gradient):
            return block.values
        xp = self.team.device.xp
        whole = xp.zeros((len(block.values), len(self.gradient)), np.float32)
        whole[:, xp.asarray(block.columns)] = block.values
        return whole


def by_column(device: "Device", blocks: list["Block"], parts: list["DeviceArray"], size: int) -> np.ndarray:
    """The sum (size,) of `parts` on the device, each with a number for every column of its block."""
    if not blocks:
        return np.zeros(size)
    values = device.to_host(device.xp.concatenate(parts))  # one copy, since a GPU must finish before each
    return np.bincount(np.concatenate([block.columns for block in blocks]), values, size).astype(float)


def _reduce_triangle(matrix: np.ndarray, world: World) -> None:
    """Sum upper triangular matrices in Fortran order on rank 0, which gets rubbish below the diagonal.

    The first half of the columns travel in the empty corner of the second, which halves the message.
    """
    if world.size > 1:
        half, first = len(matrix) // 2, (len(matrix) - 1) // 2
        early, corner = matrix[:half, :half], matrix[first + 1 :, first:-1][::-1, ::-1]
        corner += early
        world.reduce(matrix[:, first:])
        if world.is_root:
            early[:] = corner
