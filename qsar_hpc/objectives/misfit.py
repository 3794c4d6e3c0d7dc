"""The contract of one slow time's misfit, as a function of its echo. Solver units.

An echo enters as a real array (R, 2K): for each receiver the real parts, and then the imaginary.
"""

from dataclasses import dataclass
from types import ModuleType
from typing import Any, Protocol

import numpy as np
from scipy.linalg import lapack

from qsar_hpc.rom.even_data import real_form

NEGLIGIBLE_ROW = 1e-4  # of a strong one, in energy


@dataclass(frozen=True, eq=False)
class Linearised:
    """A misfit |r|² to second order in a change e of the echo: |r|² + 2 slope·e + Σᵣ |compression eᵣ|².

    slope: (R, 2K). compression: (rows, 2K), or (K,) if it only weighs each frequency.
    """

    slope: np.ndarray
    compression: np.ndarray

    def rows(self, receivers: int) -> int:
        """How many the compressed Jacobian has."""
        return receivers * len(self.compression) * (2 if self.compression.ndim == 1 else 1)

    def apply(self, sensitivity: Any, scale: np.ndarray, xp: ModuleType) -> Any:
        """`compression` times the echo's Jacobian, and under it `slope` times it, in `xp`'s memory.

        The Jacobian is the complex `scale` (R, K) times `sensitivity` (2, R, K, Q), real and imaginary parts.
        The scale goes into the small factors, so the large one is read only once.
        """

        def scaled(factor: np.ndarray) -> Any:
            """(R, rows, 2K), from the same for the Jacobian."""
            real, imaginary = factor[..., : scale.shape[1]], factor[..., scale.shape[1] :]
            return xp.asarray(real_form((real + 1j * imaginary) * scale.conj()[:, None]).astype(np.float32))

        receivers, size = len(scale), sensitivity.shape[-1]
        if self.compression.ndim == 2 and receivers == 1:
            return scaled(np.vstack([self.compression, self.slope]))[0] @ sensitivity.reshape(-1, size)
        first, second = sensitivity[0], sensitivity[1]
        both = xp.concatenate([first, second], axis=1)
        if self.compression.ndim == 2:
            block = scaled(self.compression) @ both
        else:
            weight = (self.compression * scale)[..., None]
            real, imaginary = xp.asarray(np.array([weight.real, weight.imag], np.float32))
            block = xp.concatenate([real * first - imaginary * second, imaginary * first + real * second])
        slope = scaled(self.slope[:, None]).reshape(1, -1) @ both.reshape(-1, size)
        return xp.concatenate([block.reshape(-1, size), slope])


class Misfit(Protocol):
    """`objectives.rom` and `objectives.fwi` have the variants."""

    def value(self, echo: np.ndarray) -> float:
        """The sum of squares; infinite where it is not defined."""

    def linearise(self, echo: np.ndarray) -> Linearised:
        """The Gauss-Newton model of `value` about `echo`."""


@dataclass(frozen=True, eq=False)
class EvenData:
    """One slow time's even data: `direct` + `synthesis` @ echo for a model, and `measured`."""

    direct: np.ndarray
    synthesis: np.ndarray
    measured: np.ndarray

    def of(self, echo: np.ndarray) -> np.ndarray:
        return self.direct + self.synthesis @ echo[0]


def square_root(curvature: np.ndarray) -> np.ndarray:
    """C with CᵀC = `curvature`, without the rows that carry nothing: pivoted Cholesky."""
    factor, pivots, rank, _ = lapack.dpstrf(curvature)
    # Not by the strongest row: with a small η, a few outside the pulse's band can dwarf the rest.
    energy = factor.diagonal()[:rank] ** 2
    kept = np.count_nonzero(energy > NEGLIGIBLE_ROW * energy[rank // 8]) if rank else 0
    root = np.empty((kept, len(curvature)))
    root[:, pivots - 1] = np.triu(factor[:kept])
    return root
