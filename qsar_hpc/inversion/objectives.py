"""The misfit of one slow time, as a function of its echo. Solver units.

An echo enters as a real vector: real parts, then imaginary, each by receiver and then frequency.
"""

from dataclasses import dataclass
from types import ModuleType
from typing import Any, Protocol

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from qsar_hpc.rom.derivative import cholesky_derivative
from qsar_hpc.rom.even_data import real_form
from qsar_hpc.rom.gramian import cholesky_factor

NEGLIGIBLE_ROW = 1e-4  # of a strong one, in energy
SINGLE_PRECISION_BOOST = 0.05  # from this η on, float32 holds the Cholesky derivative's range


@dataclass(frozen=True, eq=False)
class Linearised:
    """A misfit |r|² to second order in a change e of the echo: |r|² + 2 slope·e + |compression e|².

    compression: (rows, n), or (n,) if it is diagonal, and then the same for real and imaginary parts.
    """

    slope: np.ndarray
    compression: np.ndarray

    def apply(self, sensitivity: Any, scale: np.ndarray, xp: ModuleType) -> tuple[Any, Any]:
        """`compression` and `slope` times the echo's Jacobian, in `xp`'s memory.

        The Jacobian is the complex `scale` (n/2,) times `sensitivity` (2, n/2, Q), real and imaginary parts.
        The scale goes into the small factors, so the large one is read only once.
        """
        rows = sensitivity.reshape(-1, sensitivity.shape[-1])

        def scaled(factor: np.ndarray) -> Any:
            real, imaginary = np.split(factor, 2, axis=-1)
            return xp.asarray(real_form((real + 1j * imaginary) * scale.conj()).astype(np.float32))

        if self.compression.ndim == 2:
            product = scaled(np.vstack([self.compression, self.slope])) @ rows
            return product[:-1], product[-1]
        weight = self.compression[: len(scale), None] * scale[:, None]
        real, imaginary = xp.asarray(np.array([weight.real, weight.imag], np.float32))
        first, second = sensitivity[0], sensitivity[1]
        block = xp.concatenate([real * first - imaginary * second, imaginary * first + real * second])
        return block, scaled(self.slope) @ rows


class Misfit(Protocol):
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
        return self.direct + self.synthesis @ echo


class RomMisfit:
    """‖R(echo) R_measured⁻¹ − I‖², with the same boost η in both Gramians."""

    def __init__(self, data: EvenData, boost: float) -> None:
        self.data, self.boost = data, boost
        self._inverse = lapack.dtrtri(cholesky_factor(data.measured, boost))[0]
        self._identity = np.eye(len(self._inverse))

    def value(self, echo: np.ndarray) -> float:
        try:
            factor = cholesky_factor(self.data.of(echo), self.boost)
        except linalg.LinAlgError:
            return np.inf
        return float(np.sum((factor @ self._inverse - self._identity) ** 2))

    def linearise(self, echo: np.ndarray) -> Linearised:
        factor = cholesky_factor(self.data.of(echo), self.boost)
        ratio = factor @ self._inverse
        dtype = np.float32 if self.boost >= SINGLE_PRECISION_BOOST else np.float64
        at_nodes, analysis = cholesky_derivative(factor, ratio, self.boost, dtype)
        to_nodes = analysis @ self.data.synthesis
        residual = (ratio - self._identity)[np.tri(len(ratio), dtype=bool).T].astype(dtype)
        curvature = to_nodes.T @ (at_nodes.T @ at_nodes) @ to_nodes
        return Linearised(residual @ at_nodes @ to_nodes, _square_root(curvature))


class DataMisfit:
    """‖D(echo) − D_measured‖², the paper's FWI objective."""

    def __init__(self, data: EvenData) -> None:
        self.data = data

    def value(self, echo: np.ndarray) -> float:
        return float(np.sum((self.data.of(echo) - self.data.measured) ** 2))

    def linearise(self, echo: np.ndarray) -> Linearised:
        synthesis = self.data.synthesis
        return Linearised(
            (self.data.of(echo) - self.data.measured) @ synthesis, _square_root(synthesis.T @ synthesis)
        )


@dataclass(frozen=True, eq=False)
class SpectralMisfit:
    """‖weight · (echo − measured)‖²: FWI for echoes that give no even data."""

    measured: np.ndarray
    weight: np.ndarray

    def value(self, echo: np.ndarray) -> float:
        return float(np.sum((self.weight * (echo - self.measured)) ** 2))

    def linearise(self, echo: np.ndarray) -> Linearised:
        return Linearised(self.weight**2 * (echo - self.measured), self.weight)


def _square_root(curvature: np.ndarray) -> np.ndarray:
    """C with CᵀC = `curvature`, without the rows that carry nothing: pivoted Cholesky."""
    factor, pivots, rank, _ = lapack.dpstrf(curvature)
    # Not by the strongest row: with a small η, a few outside the pulse's band can dwarf the rest.
    energy = factor.diagonal()[:rank] ** 2
    kept = np.count_nonzero(energy > NEGLIGIBLE_ROW * energy[rank // 8]) if rank else 0
    root = np.empty((kept, len(curvature)))
    root[:, pivots - 1] = np.triu(factor[:kept])
    return root
