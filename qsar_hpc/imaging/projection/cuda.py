"""The pair on a GPU: compiling `kernels.cu`, and launching it for a batch of traces."""

from collections.abc import Iterator
from importlib import resources
from types import ModuleType

import numpy as np

from qsar_hpc.imaging.projection.geometry import NEAREST, TILE, Batch, PixelGrid
from qsar_hpc.wave.device import DeviceArray

NAMES = ("locate", "backproject", "project")
THREADS = TILE * TILE
PLACE = 12  # floats, for each tile and trace
PLACES_AT_ONCE = 2**20


def source() -> str:
    """The kernels' CUDA source, after the constants that they share with the CPU's."""
    body = resources.files(__package__).joinpath("kernels.cu").read_text(encoding="ascii")
    return f"#define TILE {TILE}\n#define NEAREST {NEAREST}f\n#line 1\n{body}"


class CudaKernels:
    """Like `cpu.CpuKernels`, with the images in the current GPU's memory."""

    def __init__(self, cupy: ModuleType, grid: PixelGrid) -> None:
        self._xp, self._shape = cupy, grid.padded_shape
        self._locate, self._backproject, self._project = (cupy.RawKernel(source(), name) for name in NAMES)
        self._tiles, self._centres, self._offsets = (
            cupy.asarray(part, order="C") for part in (grid.tiles, grid.centres, grid.offsets)
        )

    def backproject(self, batch: Batch, traces: np.ndarray, image: DeviceArray) -> None:
        on_device = self._xp.asarray(traces.view(np.float32))
        for tiles, arrays, scalars in self._located(batch):
            self._backproject((tiles,), (THREADS,), (*arrays, on_device, image, *scalars))

    def project(self, batch: Batch, image: DeviceArray) -> np.ndarray:
        count = len(batch.start)
        traces = self._xp.zeros((count, 2 * batch.samples), np.float32)
        for tiles, arrays, scalars in self._located(batch):
            self._project(
                _blocks(tiles * count), (THREADS,), (*arrays, traces, image, *scalars, np.int32(tiles))
            )
        return traces.get().view(np.complex64)

    def _located(self, batch: Batch) -> Iterator[tuple[int, tuple, tuple]]:
        """For each run of tiles, their number and the arguments that both kernels take."""
        xp, (count, legs, _) = self._xp, batch.ends.shape
        ends, start = xp.asarray(batch.ends), xp.asarray(batch.start)
        weights = self._offsets if batch.weights is None else batch.weights
        whole = (*self._shape, count, batch.weights is not None, legs, batch.samples, batch.spreading)
        scalars = (*map(np.int32, whole), np.float32(batch.rate), np.float32(batch.carrier))
        size = max(1, PLACES_AT_ONCE // count)
        for first in range(0, len(self._tiles), size):
            corners, centres = self._tiles[first : first + size], self._centres[first : first + size]
            tiles = len(corners)
            places = xp.empty((tiles, count, PLACE), np.float32)
            sizes = (*map(np.int32, (tiles, count, legs)), np.float64(batch.rate), np.float64(batch.carrier))
            self._locate(_blocks(tiles * count), (THREADS,), (centres, ends, start, places, *sizes))
            yield tiles, (corners, self._offsets, places, weights), scalars


def _blocks(threads: int) -> tuple[int]:
    return (-(-threads // THREADS),)
