"""`machine.dense.Dense` on a GPU, by cuSOLVER and cuBLAS."""

import importlib
from types import ModuleType

import numpy as np

from qsar_hpc.machine.dense import RIDGE, Operator
from qsar_hpc.wave.device import DeviceArray

PANEL = 1024  # rows of a banded factor that are inverted together


class CudaDense:
    """Its operators are products alone, since a GPU is slow to substitute for one vector."""

    def __init__(self, xp: ModuleType) -> None:
        self.xp, self._cupyx = xp, importlib.import_module("cupyx")
        self._linalg = importlib.import_module("cupyx.scipy.linalg")

    def to_host(self, vector: DeviceArray) -> np.ndarray:
        return vector.get()

    def inverse(self, matrix: np.ndarray, shift: float) -> Operator:
        xp = self.xp
        identity = xp.eye(len(matrix), dtype=np.float32)
        root = self._substitute(xp.asarray(matrix.T) + np.float32(shift) * identity, identity)
        return lambda x: ((root @ x.astype(np.float32)) @ root).astype(float)

    def in_data_space(self, rows: np.ndarray, root: np.ndarray, double: bool = False) -> Operator:
        xp, dtype, width = self.xp, np.float64 if double else np.float32, root.shape[1] - 1
        panels = self._panels(xp.asarray(root, dtype))
        whitened = _forward(xp, panels, xp.asarray(rows, dtype).T, width).T
        gram = whitened @ whitened.T
        shift = 1 + RIDGE * float(gram.max()) * (not double)
        seen = self._substitute(gram + shift * xp.eye(len(rows), dtype=dtype), whitened)

        def solve(right: DeviceArray) -> DeviceArray:
            vector = _forward(xp, panels, right.astype(dtype), width)
            return _backward(xp, panels, vector - (seen @ vector) @ seen, width)

        return solve

    def _panels(self, root: DeviceArray) -> list[DeviceArray]:
        """For each run of the rows of a banded L, the matrix that gives its part of L⁻¹b.

        That acts on as many earlier entries of L⁻¹b as the bandwidth, and then on the run's own part of b.
        """
        xp, width, panels = self.xp, root.shape[1] - 1, []
        for first in range(0, len(root), PANEL):
            bands = root[first : first + PANEL]
            size = len(bands)
            # Rows that are read one entry shorter than they were written lean into a band.
            leaning = xp.zeros((size, width + size + 1), root.dtype)
            leaning[:, : width + 1] = bands
            strip = leaning.reshape(-1)[: size * (width + size)].reshape(size, -1)
            sides = xp.concatenate([-strip[:, :width], xp.eye(size, dtype=root.dtype)], axis=1)
            panels.append(self._linalg.solve_triangular(strip[:, width:], sides, lower=True))
        return panels

    def _substitute(self, matrix: DeviceArray, sides: DeviceArray) -> DeviceArray:
        """L⁻¹ `sides`, where LLᵀ is the `matrix`, of which only the lower triangle is read."""
        with self._cupyx.errstate(linalg="raise"):  # or a failure would pass in silence
            factor = self.xp.linalg.cholesky(matrix)
        return self._linalg.solve_triangular(factor, sides, lower=True)


def _forward(xp: ModuleType, panels: list[DeviceArray], sides: DeviceArray, width: int) -> DeviceArray:
    """L⁻¹ `sides` (n, ...), from L's panels and its bandwidth."""
    found = xp.concatenate([xp.zeros((width, *sides.shape[1:]), sides.dtype), sides])
    for first, panel in zip(range(0, len(sides), PANEL), panels, strict=True):
        part = found[first : first + panel.shape[1]]
        part[width:] = panel @ part
    return found[width:]


def _backward(xp: ModuleType, panels: list[DeviceArray], vector: DeviceArray, width: int) -> DeviceArray:
    """L⁻ᵀ `vector`: the same steps, transposed and in reverse."""
    found = xp.concatenate([xp.zeros(width, vector.dtype), vector])
    for first, panel in list(zip(range(0, len(vector), PANEL), panels, strict=True))[::-1]:
        part = found[first : first + panel.shape[1]]
        image = part[width:] @ panel
        part[:width] += image[:width]
        part[width:] = image[width:]
    return found[width:]
