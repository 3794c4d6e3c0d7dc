"""The operator and its adjoint, on one rank's device. Lengths are in central wavelengths; time is exp(−iωt).

    echo[n, k] = Σₚ image[p] · weight[n, p] · spreading[n, p] · exp(2πi fₖ (path[n, p] − reference[n]))

Range compression runs on the host. The sums over pixels and traces run on the device.
"""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from qsar_hpc.imaging.projection.compression import Compression
from qsar_hpc.imaging.projection.cpu import CpuKernels
from qsar_hpc.imaging.projection.cuda import CudaKernels
from qsar_hpc.imaging.projection.geometry import NEAREST, Batch, Paths, PixelGrid
from qsar_hpc.wave.cpu.device import CpuDevice
from qsar_hpc.wave.device import Device, DeviceArray

MOST_TRACES = 128  # in a batch
VALUES_AT_ONCE = 2**19  # of a batch's spectra, or of their transforms
WEIGHTS_AT_ONCE = 2**22

# For some of the traces, `Batch.weights`.
Weights = Callable[[slice], DeviceArray]


class Kernels(Protocol):
    """`cpu` and `cuda` have the two. Images are on the device, and traces on the host."""

    def backproject(self, batch: Batch, traces: np.ndarray, image: DeviceArray) -> None: ...

    def project(self, batch: Batch, image: DeviceArray) -> np.ndarray: ...


class Projector:
    """Between images on `grid` and the spectra (N, K) of `paths` at the rising `frequency` (K,)."""

    def __init__(
        self,
        device: Device,
        grid: PixelGrid,
        paths: Paths,
        frequency: np.ndarray,
        weights: Weights | None = None,
    ) -> None:
        self.device, self.grid, self.paths, self.frequency, self._weights = (
            device,
            grid,
            paths,
            frequency,
            weights,
        )
        centre, radius = grid.disk
        self._middle = paths.by_way_of(centre)
        # The samples depend on the grid alone, so that the number of ranks changes only the rounding.
        self._compression = Compression(frequency, 4 * (radius + NEAREST), getattr(device, "cores", 1))
        self._kernels: Kernels = (
            CpuKernels(device, grid) if isinstance(device, CpuDevice) else CudaKernels(device.xp, grid)
        )

    def project(self, image: np.ndarray) -> np.ndarray:
        """The spectra (N, K), complex64, of a real or complex `image` (rows, columns)."""
        (rows, columns), wanted = self.grid.shape, self.grid.wanted
        planes = np.zeros((2, *self.grid.padded_shape), np.float32)
        np.copyto(planes[0, :rows, :columns], image.real, where=wanted)
        if np.iscomplexobj(image):
            np.copyto(planes[1, :rows, :columns], image.imag, where=wanted)
        planes = self.device.xp.asarray(planes)
        spectra = np.empty((len(self.paths), len(self.frequency)), np.complex64)
        for some, batch in self._batches():
            spectra[some] = self._compression.spectra(self._kernels.project(batch, planes)) * self._shift(
                some
            )
        return spectra

    def backproject(
        self,
        spectra: np.ndarray | Callable[[slice], np.ndarray],
        progress: Callable[[float], object] = lambda fraction: None,
    ) -> np.ndarray:
        """The adjoint of `project`: an image, complex64, that is zero where it is not wanted.

        spectra: (N, K), or a function that makes some of its rows, so that they are never held whole.
        """
        planes = self.device.xp.zeros((2, *self.grid.padded_shape), np.float32)
        for some, batch in self._batches():
            rows = spectra(some) if callable(spectra) else spectra[some]
            self._kernels.backproject(
                batch, self._compression.traces(rows * self._shift(some).conj()), planes
            )
            progress(some.stop / len(self.paths))
        planes, image = self.device.to_host(planes), np.zeros(self.grid.shape, np.complex64)
        for part, plane in zip((image.real, image.imag), planes, strict=True):
            np.copyto(part, plane[: image.shape[0], : image.shape[1]], where=self.grid.wanted)
        return image

    def _batches(self) -> Iterator[tuple[slice, Batch]]:
        compression, paths = self._compression, self.paths
        size = min(MOST_TRACES, VALUES_AT_ONCE // max(compression.length, len(self.frequency)))
        if self._weights:
            size = min(size, WEIGHTS_AT_ONCE // self.grid.wanted.size)
        size = max(size, 1)
        for first in range(0, len(paths), size):
            some = slice(first, min(first + size, len(paths)))
            start = self._middle[some] - compression.middle / compression.rate
            sampling = compression.samples, compression.rate, compression.carrier
            weights = self._weights(some) if self._weights else None
            yield some, Batch(paths.ends[some], start, *sampling, paths.spreading, weights)

    def _shift(self, some: slice) -> np.ndarray:
        """Factors (n, K) from the phases that the kernels count to those from the paths' reference."""
        compression = self._compression
        cycles = np.outer(self._middle[some] - self.paths.reference[some], self.frequency)
        return phasor(cycles - compression.carrier * compression.middle / compression.rate)


def phasor(cycles: np.ndarray) -> np.ndarray:
    """exp(2πi `cycles`) in complex64. Whole turns are dropped first, so any number of them is exact."""
    angle = (cycles - np.rint(cycles)).astype(np.float32) * np.float32(2 * np.pi)
    values = np.empty(angle.shape, np.complex64)
    values.real, values.imag = np.cos(angle), np.sin(angle)
    return values
