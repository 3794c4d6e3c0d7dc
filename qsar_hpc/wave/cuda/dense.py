"""`machine.dense.Dense` on a GPU, by cuSOLVER and cuBLAS."""

import importlib
from types import ModuleType

import numpy as np

from qsar_hpc.machine.dense import RIDGE, Operator
from qsar_hpc.wave.device import DeviceArray


class CudaDense:
    """Its operators are products alone, since a GPU is slow to substitute for one vector."""

    def __init__(self, xp: ModuleType) -> None:
        self._xp, self._cupyx = xp, importlib.import_module("cupyx")
        self._linalg = importlib.import_module("cupyx.scipy.linalg")

    def inverse(self, matrix: np.ndarray, shift: float) -> Operator:
        xp = self._xp
        identity = xp.eye(len(matrix), dtype=np.float32)
        root = self._substitute(xp.asarray(matrix.T) + np.float32(shift) * identity, identity)
        return lambda x: ((root @ xp.asarray(x, np.float32)) @ root).get().astype(float)

    def unseen(self, rows: np.ndarray) -> Operator:
        xp, dtype = self._xp, rows.dtype
        on_device = xp.asarray(rows)
        gram = on_device @ on_device.T
        shift = 1 + RIDGE * float(gram.max()) * (dtype == np.float32)
        seen = self._substitute(gram + shift * xp.eye(len(rows), dtype=dtype), on_device)
        return lambda vector: vector - ((seen @ xp.asarray(vector, dtype)) @ seen).get()

    def _substitute(self, matrix: DeviceArray, sides: DeviceArray) -> DeviceArray:
        """L⁻¹ `sides`, where LLᵀ is the `matrix`, of which only the lower triangle is read."""
        with self._cupyx.errstate(linalg="raise"):  # or a failure would pass in silence
            factor = self._xp.linalg.cholesky(matrix)
        return self._linalg.solve_triangular(factor, sides, lower=True)
