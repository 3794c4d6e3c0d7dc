"""The CPU as a `Device`: one solve a core, since a grid that fits the core's cache runs fastest."""

import math
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from types import ModuleType

import numpy as np
from scipy.linalg import blas

from qsar_hpc.machine.dense import Dense, HostDense
from qsar_hpc.machine.memory import host_memory
from qsar_hpc.machine.products import add_normal_product
from qsar_hpc.machine.threads import blas_threads
from qsar_hpc.medium.basis import SampledBasis
from qsar_hpc.wave.absorber import FILTERS, LAYER, layer_coefficients
from qsar_hpc.wave.cpu.kernel import REACH, leapfrog
from qsar_hpc.wave.cpu.projection import SPARE, BandedProjection
from qsar_hpc.wave.cpu.vectors import LANES
from qsar_hpc.wave.device import ROWS_AT_ONCE, Block, Item, Run, Value
from qsar_hpc.wave.grid import Update
from qsar_hpc.wave.projection import Projection

BYTES_TO_A_THREAD = 2**24  # of a product, to repay its start
CACHE_LINE = 64  # bytes


class CpuDevice:
    """`cores` threads of this process."""

    name = "cpu"
    xp: ModuleType = np

    def __init__(self, cores: int = 1) -> None:
        self.cores = cores
        self.description = f"{cores} CPU core{'s' * (cores > 1)}"
        self._kept = threading.local()

    def to_host(self, array: np.ndarray) -> np.ndarray:
        return array

    def free_memory(self) -> int:
        return host_memory()

    def working_memory(self, bytes_each: int) -> int:
        return self.cores * bytes_each

    def reserve(self, size: float) -> None:
        """A batch is one solve, however much is free."""

    def batch_size(self, bytes_each: int) -> int:
        return 1

    def map(self, work: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        if self.cores == 1:
            return [work(item) for item in items]
        with ThreadPoolExecutor(self.cores) as pool:
            return list(pool.map(work, items))

    def propagate(
        self, run: Run, update: Update, signals: np.ndarray, snapshots: bool
    ) -> tuple[np.ndarray, np.ndarray | None]:
        grid, (rows, columns) = run.grid, run.grid.shape
        halo = REACH * columns
        medium = _with_halo(update.gain), _layer_vectors(grid.absorber_courant)
        keep, wall = (None if part is None else _with_halo(part) for part in (update.keep, update.wall))
        nodes = (run.nodes + halo).astype(np.uintp)
        layout = rows, columns, run.stride, halo + grid.box_corner[0] * columns + grid.box_corner[1]
        traces = np.empty((len(signals), run.samples, len(nodes)), np.float32)
        frames = self._scratch("snapshots", (len(signals), run.samples * snapshots, *grid.box_shape))
        for signal, trace, frame in zip(np.ascontiguousarray(signals), traces, frames, strict=True):
            size = rows * columns + 2 * halo
            fields = _aligned(size), _aligned(size), _aligned(FILTERS * LAYER * (rows + columns))
            leapfrog(fields, medium, keep, wall, (nodes, signal), layout, trace, frame)
        return traces, frames if snapshots else None

    def projector(self, bases: Sequence[SampledBasis]) -> Projection:
        return BandedProjection(bases, self._scratch)

    def normal_product(self, blocks: list[Block], size: int) -> Callable[[np.ndarray], np.ndarray]:
        parts = [(np.ascontiguousarray(block.values), block.columns.astype(np.uintp)) for block in blocks]
        threads = min(self.cores, 1 + sum(values.nbytes for values, _ in parts) // BYTES_TO_A_THREAD)

        def of_some(first: int, vector: np.ndarray) -> np.ndarray:
            total = np.zeros(size)
            for values, columns in parts[first::threads]:
                add_normal_product(values, columns, vector, total)
            return total

        if threads == 1:
            return partial(of_some, 0)
        return lambda vector: np.sum(self.map(partial(of_some, vector=vector), range(threads)), axis=0)

    def dense(self, cores: int) -> Dense:
        return HostDense(cores)

    def gram(self, blocks: list[np.ndarray], size: int) -> np.ndarray:
        total = np.zeros((size, size), np.float32, order="F")
        group = max(1, ROWS_AT_ONCE // max((len(block) for block in blocks), default=1))
        with blas_threads(self.cores, size):
            for first in range(0, len(blocks), group):
                rows = np.concatenate(blocks[first : first + group]) if group > 1 else blocks[first]
                if rows.size:
                    total = blas.ssyrk(1.0, rows.T, 1.0, total, overwrite_c=True)
        return total

    def _scratch(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        """One of this thread's buffers. Fresh pages would cost a tenth of a large solve."""
        size = math.prod(shape)
        if len(getattr(self._kept, name, ())) < size + SPARE:
            setattr(self._kept, name, _aligned(size + SPARE))
        return getattr(self._kept, name)[:size].reshape(shape)


def _aligned(size: int) -> np.ndarray:
    """Zeros that start on a cache line."""
    buffer = np.zeros(size + CACHE_LINE // 4, np.float32)
    start = -buffer.ctypes.data % CACHE_LINE // 4
    return buffer[start : start + size]


def _with_halo(values: np.ndarray) -> np.ndarray:
    halo = REACH * values.shape[1]
    padded = _aligned(values.size + 2 * halo)
    padded[halo:-halo] = values.ravel()
    return padded


@lru_cache(maxsize=4)
def _layer_vectors(courant: float) -> np.ndarray:
    """The absorber's coefficients as the kernel loads them: row by row, then vector by vector of a row."""
    table = layer_coefficients(courant)
    by_row = np.repeat(table.T[:, :, None], LANES, axis=2)
    by_column = table.reshape(len(table), -1, LANES).swapaxes(0, 1)
    vectors = _aligned(by_row.size + by_column.size)
    vectors[:] = np.concatenate([by_row, by_column]).ravel()
    return vectors
