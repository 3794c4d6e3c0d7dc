"""A survey's antennas in free space, as a projection. Solver units, exp(−iωt)."""

from collections.abc import Callable

import numpy as np

from qsar_hpc.imaging.beam import Beams, middles
from qsar_hpc.imaging.projection.geometry import Paths, PixelGrid
from qsar_hpc.imaging.projection.pair import Projector
from qsar_hpc.wave.device import Device
from qsar_hpc.wave.scan import Scan


class Illumination:
    """Σₚ image[p] E_sent[p] E_heard[p], (slow times of `share`, R, K), and its adjoint.

    Each field is scaled so that a unit line source's is exp(iωR)/√R.

    reference: (S, R), the delay that is taken out of each echo.
    importance: (K,), how much each frequency counts in fitting an array's beam. With None, the beam at the
        central frequency stands for all.
    """

    def __init__(
        self,
        device: Device,
        grid: PixelGrid,
        scan: Scan,
        share: slice,
        frequency: np.ndarray,
        reference: np.ndarray,
        importance: np.ndarray | None = None,
    ) -> None:
        sources, power = scan.sources, 2 if scan.receivers is None else 1
        self.senders = middles(sources)[share]
        self.receivers = self.senders[:, None] if scan.receivers is None else scan.receivers[share]
        self.shape = count, listeners, _ = *self.receivers.shape[:2], len(frequency)
        slow_time, self._spectra, beams = np.arange(count), sources.weights[share] ** power, None
        if sources.weights.shape[1] > 1:
            band = (np.ones(1), np.ones(1)) if importance is None else (frequency, importance)
            beams = Beams(device, grid, sources, share, power, *band)
            slow_time, self._spectra = beams.slow_time, beams.spectra
        self._spectra = self._spectra.astype(np.complex64)
        # A trace for each product of a beam and each receiver.
        self._slow_time = slow_time
        self._product, self._receiver = np.indices((len(slow_time), listeners)).reshape(2, -1)
        echo = slow_time[self._product], self._receiver
        ends = [np.pad(points, ((0, 0), (0, 1))) for points in (self.senders[echo[0]], self.receivers[echo])]
        paths = Paths(ends[0], None if scan.receivers is None else ends[1], reference[share][echo], True)
        weights = None if beams is None else lambda some: beams.maps(self._product[some])
        self._projector = Projector(device, grid, paths, frequency, weights)

    def project(self, image: np.ndarray) -> np.ndarray:
        """The echoes of an image (rows, columns)."""
        terms = self._projector.project(image).reshape(len(self._slow_time), *self.shape[1:])
        terms *= self._spectra[:, None]
        if len(terms) == self.shape[0]:
            return terms
        return np.add.reduceat(terms, np.searchsorted(self._slow_time, np.arange(self.shape[0])))

    def backproject(
        self,
        echo: np.ndarray,
        weight: np.ndarray | float = 1.0,
        progress: Callable[[float], object] = lambda fraction: None,
    ) -> np.ndarray:
        """The adjoint of `project`, on `echo` times a `weight` for each frequency."""

        def spectra(some: slice) -> np.ndarray:
            product = self._product[some]
            return (
                echo[self._slow_time[product], self._receiver[some]] * weight * self._spectra[product].conj()
            )

        return self._projector.backproject(spectra, progress)
