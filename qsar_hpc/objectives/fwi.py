"""The objective of full waveform inversion: the data themselves."""

from dataclasses import dataclass

import numpy as np

from qsar_hpc.objectives.misfit import Linearised, square_root


@dataclass(frozen=True, eq=False)
class DataMisfit:
    """‖`synthesis` echo − `measured`‖² over each receiver's signal: the paper's ‖D − D_measured‖².

    root: the `curvature_root` of `synthesis`, which all slow times share.
    """

    synthesis: np.ndarray
    root: np.ndarray
    measured: np.ndarray

    def residual(self, echo: np.ndarray) -> np.ndarray:
        """(R, times)."""
        return echo @ self.synthesis.T - self.measured

    def value(self, echo: np.ndarray) -> float:
        return float(np.sum(self.residual(echo) ** 2))

    def linearise(self, echo: np.ndarray) -> Linearised:
        return Linearised(self.residual(echo) @ self.synthesis, self.root)


@dataclass(frozen=True, eq=False)
class SpectralMisfit:
    """‖`weight` · (echo − `measured`)‖², for discrete frequencies. weight: (K,)."""

    measured: np.ndarray
    weight: np.ndarray

    def value(self, echo: np.ndarray) -> float:
        return float(np.sum((np.tile(self.weight, 2) * (echo - self.measured)) ** 2))

    def linearise(self, echo: np.ndarray) -> Linearised:
        return Linearised(np.tile(self.weight, 2) ** 2 * (echo - self.measured), self.weight)


def curvature_root(synthesis: np.ndarray) -> np.ndarray:
    """As few rows as measure an echo as `synthesis` does."""
    return square_root(synthesis.T @ synthesis)
