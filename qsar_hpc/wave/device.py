"""What the wave model asks of a back end. All the rest is written once, on the back end's array module."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

from qsar_hpc.machine.dense import Dense
from qsar_hpc.medium.basis import SampledBasis
from qsar_hpc.wave.grid import Mesh, Update
from qsar_hpc.wave.projection import Projection

DeviceArray: TypeAlias = Any  # an array of `Device.xp`
ROWS_AT_ONCE = 4096  # of a Jacobian: enough for a rank-k update to run near the peak
Item = TypeVar("Item")
Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Run:
    """The course of a solve: `samples` times, `stride` steps and then a look at the field.

    nodes: (P,) distinct indices into the grid's nodes, on the host, where sources act and traces are taken.
    """

    grid: Mesh
    nodes: np.ndarray
    stride: int
    samples: int


@dataclass(frozen=True, eq=False)
class Block:
    """One slow time's rows of a Jacobian, on the device of the rank that made them.

    values: (rows, n) float32. columns: (n,) the unknowns that they belong to, rising, on the host.
    """

    values: DeviceArray
    columns: np.ndarray


class Device(Protocol):
    """One rank's processor."""

    name: str  # "cpu" or "cuda"
    description: str
    xp: ModuleType

    def to_host(self, array: DeviceArray) -> np.ndarray:
        """`array` as a NumPy array, once the work on it has ended."""

    def free_memory(self) -> int:
        """Bytes that this rank may still use on the device."""

    def working_memory(self, bytes_each: int) -> int:
        """The least memory in which the device can work, when a solve's own arrays take `bytes_each`."""

    def reserve(self, size: float) -> None:
        """Keep `size` of the bytes that are now free out of later batches, for what will outlive them."""

    def batch_size(self, bytes_each: int) -> int:
        """How many solves to run at once, when each needs `bytes_each` of working memory."""

    def map(self, work: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        """`work` on each item, side by side where that pays."""

    def propagate(
        self, run: Run, update: Update, signals: DeviceArray, snapshots: bool
    ) -> tuple[DeviceArray, DeviceArray | None]:
        """Solve from rest, once for each of B sets of sources.

        signals: (B, steps, P) float32; row n acts in the step from time n to n + 1, and none after the last.
        Returns the field at the nodes (B, samples, P) and, if asked, on the box (B, samples, ny, nx).
        The thread's next solve may overwrite the latter.
        """

    def projector(self, bases: Sequence[SampledBasis]) -> Projection:
        """For maps on a grid's box, or a window of it, on which the `bases` are sampled."""

    def normal_product(self, blocks: list[Block], size: int) -> Callable[[np.ndarray], np.ndarray]:
        """x ↦ Σ AᵀA x over `blocks`, from float32 (size,) to float64, both on the host.

        A CPU adds the blocks' terms in double precision, so that how they are shared out is no matter.
        """

    def dense(self, cores: int) -> Dense:
        """For the step's factorisations, while this many of the host's `cores` are idle."""

    def gram(self, blocks: list[DeviceArray], size: int) -> np.ndarray:
        """Σ AᵀA over float32 `blocks` (rows, size), on the host in Fortran order: its upper triangle."""
