"""A GPU as a `Device`: as many solves at once as its memory holds, since one grid cannot fill it."""

import importlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType

import numpy as np

from qsar_hpc.errors import QsarError
from qsar_hpc.machine.dense import Dense
from qsar_hpc.medium.basis import SampledBasis
from qsar_hpc.wave.cuda.dense import CudaDense
from qsar_hpc.wave.cuda.discovery import Gpu
from qsar_hpc.wave.cuda.kernel import LARGEST_BATCH, Leapfrog
from qsar_hpc.wave.device import ROWS_AT_ONCE, Block, DeviceArray, Item, Run, Value
from qsar_hpc.wave.grid import Update
from qsar_hpc.wave.projection import ArrayProjection, Projection

USABLE = 0.9  # of the free memory; cuBLAS, graphs and kernels take theirs outside CuPy's pool
COPIES = 1.5  # of a solve's memory: CuPy copies an operand whose bounds overlap the result's, as in a fold
STRANDED = 2.0  # of the same: a block of the pool stays whole while any small array lives in a part of it
# How the runtime, the driver, cuBLAS and cuSOLVER say it. The pool has an exception of its own.
OUT_OF_MEMORY = ("cudaErrorMemoryAllocation", "CUDA_ERROR_OUT_OF_MEMORY", "_STATUS_ALLOC_FAILED")


class CudaDevice:
    """`gpu`, which becomes this thread's current one. `sharers` ranks use it, this one included."""

    name = "cuda"

    def __init__(self, gpu: Gpu, sharers: int = 1) -> None:
        self.xp: ModuleType = importlib.import_module("cupy")
        self._cublas = importlib.import_module("cupy.cublas")
        self.gpu, self.sharers = gpu, sharers
        self.description = f"GPU {gpu.label} ({gpu.model})"
        # Not `with`: going back to GPU 0 afterwards would open a context on it, in every rank.
        self.xp.cuda.Device(gpu.index).use()
        self._pool = self.xp.get_default_memory_pool()
        # Each upload passes through a block of page-locked host memory, which this pool would keep for ever.
        self._staging = self.xp.get_default_pinned_memory_pool()
        self._leapfrog = Leapfrog(self.xp)
        self._for_batches = math.inf

    def memory_share(self) -> int:
        """This rank's part of the bytes that are now free on the GPU."""
        self._pool.free_all_blocks()
        return int(USABLE * self.xp.cuda.runtime.memGetInfo()[0] / self.sharers)

    @contextmanager
    def within(self, share: int) -> Iterator[None]:
        """Take at most `share` more bytes meanwhile, and explain it if they run out.

        Without a limit, the blocks that one rank's pool keeps for later would starve the GPU's other ranks.
        """
        self._pool.free_all_blocks()
        before = self._pool.get_limit()  # the user's CUPY_GPU_MEMORY_LIMIT, or 0
        limit = max(1, self._pool.total_bytes() + share)
        self._pool.set_limit(size=min(limit, before or limit))
        try:
            yield
        except (MemoryError, RuntimeError) as error:
            in_pool = isinstance(error, self.xp.cuda.memory.OutOfMemoryError)
            if not in_pool and not any(text in str(error) for text in OUT_OF_MEMORY):
                raise
            shared = f", as one of {self.sharers} ranks on it" if self.sharers > 1 else ""
            raise QsarError(
                f"{self.description} ran out of memory: this rank may use "
                f"{self._pool.get_limit() / 1e9:.3g} GB{shared}. Use more GPUs with one rank each, "
                f"a larger --spacing, or --backend cpu ({error})"
            ) from error
        finally:
            self._pool.set_limit(size=before)
            self._pool.free_all_blocks()
            self._staging.free_all_blocks()

    def free_memory(self) -> int:
        """The bytes that this rank may still take. The limit is on all that the pool holds, used or not."""
        self._pool.free_all_blocks()
        limit = self._pool.get_limit()
        return max(0, limit - self._pool.total_bytes()) if limit else self.memory_share()

    def working_memory(self, bytes_each: int) -> int:
        return int(COPIES * STRANDED * bytes_each)

    def reserve(self, size: float) -> None:
        self._staging.free_all_blocks()  # the next stage's arrays have other sizes
        self._for_batches = self.free_memory() - size

    def to_host(self, array: DeviceArray) -> np.ndarray:
        return array.get()

    def batch_size(self, bytes_each: int) -> int:
        room = min(self.free_memory(), self._for_batches)
        return min(max(1, int(room / self.working_memory(bytes_each))), LARGEST_BATCH)

    def map(self, work: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        values = []
        for item in items:
            values.append(work(item))
            self._pool.free_all_blocks()  # or what is made next, to last, would strand the batch's blocks
        return values

    def propagate(
        self, run: Run, update: Update, signals: DeviceArray, snapshots: bool
    ) -> tuple[DeviceArray, DeviceArray | None]:
        return self._leapfrog(run, update, signals, snapshots)

    def projector(self, bases: Sequence[SampledBasis]) -> Projection:
        return ArrayProjection([basis.projector(self.xp) for basis in bases], self.xp)

    def normal_product(self, blocks: list[Block], size: int) -> Callable[[np.ndarray], np.ndarray]:
        xp = self.xp
        parts = [(block.values, xp.asarray(block.columns)) for block in blocks if len(block.values)]
        rows = sum(len(values) for values, _ in parts)
        # A step takes many products, and each call costs a GPU more than a small block's arithmetic.
        if len(parts) > 1 and STRANDED * 4 * rows * size < self.free_memory():
            whole, last = xp.zeros((rows, size), np.float32), 0
            for values, columns in parts:
                first, last = last, last + len(values)
                whole[first:last, columns] = values
            return lambda vector: ((whole @ xp.asarray(vector)) @ whole).get().astype(float)

        def product(vector: np.ndarray) -> np.ndarray:
            on_device, total = xp.asarray(vector), xp.zeros(size, np.float64)
            for values, columns in parts:
                total[columns] += (values @ on_device[columns]) @ values
            return total.get()

        return product

    def dense(self, cores: int) -> Dense:
        return CudaDense(self.xp)

    def gram(self, blocks: list[DeviceArray], size: int) -> np.ndarray:
        xp, blocks = self.xp, [block for block in blocks if block.size]
        total = xp.zeros((size, size), np.float32, order="F")
        group = max(1, ROWS_AT_ONCE // max((len(block) for block in blocks), default=1))
        for first in range(0, len(blocks), group):
            some = blocks[first : first + group]
            # CuPy's syrk takes a strided matrix for its transpose.
            rows = xp.ascontiguousarray(xp.concatenate(some) if len(some) > 1 else some[0])
            self._cublas.syrk("N", rows.T, out=total, alpha=1.0, beta=1.0, lower=False)
        return total.get(order="F")
