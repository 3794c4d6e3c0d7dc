"""The echo's Jacobian in free space, for Gaussians on the paper's lattice. Solver units, exp(−iωt).

A change of the medium changes an echo by ∫ (iω δε − δσ) E_sent E_heard dx, and a line source's field is
(ω/4) H₀(ωR). Across one Gaussian both waves are plane, so its integral is a factor on the projection.
"""

import numpy as np
from scipy import fft, special

from qsar_hpc.imaging.first_step.misfits import QuadraticMisfit
from qsar_hpc.imaging.illumination import Illumination
from qsar_hpc.imaging.projection.geometry import PixelGrid
from qsar_hpc.medium.gaussians import OVERLAP, ROW_PITCH, Lattice
from qsar_hpc.parallel.team import Team
from qsar_hpc.wave.scan import Scan

LOSS_UNIT = 2 * np.pi  # the conductivity that a coefficient of 1 stands for: a loss tangent of 1


def lattice_grid(lattice: Lattice) -> PixelGrid:
    """The lattice as a sheared grid, whose wanted pixels come in the lattice's own order.

    It is wide enough for a convolution by FFT, and the lattice's centre is at half its shape.
    """
    row, column = lattice.cells[0] - len(lattice.rows) // 2, lattice.cells[1] - len(lattice.columns) // 2
    size = fft.next_fast_len(len(lattice.rows) + int(OVERLAP / ROW_PITCH) + 2, real=True)
    wanted = np.zeros((size, size), bool)
    wanted[row + size // 2, (column - row) // 2 + size // 2] = True
    across, up = lattice.side * np.array([[1, 0], [0.5, ROW_PITCH]])
    return PixelGrid(-(size // 2) * (across + up), across, up, wanted)


class BornJacobian:
    """From coefficients (maps, rows, columns) on `grid` to this rank's echoes (slow times, R, K), and back.

    The first map is of permittivity, and any second one of conductivity. Both ways are collective.
    """

    def __init__(self, scan: Scan, lattice: Lattice, misfit: QuadraticMisfit, maps: int, team: Team) -> None:
        self.grid, self.maps, self._world, self._scan = lattice_grid(lattice), maps, team.world, scan
        share, omega = team.world.share(len(scan.sources)), 2 * np.pi * misfit.frequency
        self._illumination = lit = Illumination(
            team.device, self.grid, scan, share, misfit.frequency, misfit.opening, misfit.importance
        )
        ends = lit.senders[:, None], lit.receivers
        ranges = [np.linalg.norm(end, axis=-1, keepdims=True) for end in ends]
        bisector = np.linalg.norm(ends[0] / ranges[0] + ends[1] / ranges[1], axis=-1, keepdims=True)
        factor = 2 * np.pi * lattice.sigma**2 * np.exp(-0.5 * (lattice.sigma * omega * bisector) ** 2)
        for distance in ranges:  # exact at the region's centre, and in the far field everywhere
            factor = factor * omega / 4 * np.sqrt(distance) * special.hankel1e(0, omega * distance)
        self._factor, self._of_map = factor, (1j * omega, np.full(len(omega), -LOSS_UNIT))[:maps]
        self._delay = (
            np.exp(2j * np.pi * misfit.opening[share, :, None] * misfit.frequency)
            if scan.site.mean_removed
            else None
        )

    def apply(self, coefficients: np.ndarray) -> np.ndarray:
        size = np.abs(coefficients).max() or 1  # the kernels' float32 has a narrow range
        parts = (
            scale * self._illumination.project(one / size)
            for scale, one in zip(self._of_map, coefficients, strict=True)
        )
        return self._as_recorded(size * self._factor * sum(parts))

    def transpose(self, echo: np.ndarray) -> np.ndarray:
        """Summed over the ranks."""
        echo = self._factor.conj() * self._as_recorded(echo)
        size = np.abs(echo).max(initial=0) or 1
        images = [self._illumination.backproject(echo, scale.conj() / size).real for scale in self._of_map]
        return self._world.total(size * np.array(images, float))

    def _as_recorded(self, echo: np.ndarray) -> np.ndarray:
        """Less the mean trace, if the survey's echoes lack theirs."""
        if self._delay is None:
            return echo
        mean = self._world.total(np.sum(echo * self._delay, axis=0)) / len(self._scan.sources)
        return echo - mean * self._delay.conj()
