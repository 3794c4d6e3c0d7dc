"""Range compression: from spectra at any frequencies to finely sampled traces, and its transpose.

It is a non-uniform FFT with a Kaiser-Bessel window, so its cost follows the scene's depth and the number of
frequencies, and not their product. Frequencies are in cycles per unit of path.
"""

import math

import numpy as np
from scipy import fft, sparse, special

OVERSAMPLING = 8  # of the band. Linear interpolation then errs by 0.5% at its edges, and by 0.25% rms
TAPS, PADDING = 6, 1.5  # of the window and of the FFT, for an error of 10⁻⁴
SHAPE = math.pi * math.sqrt((TAPS * (1 - 0.5 / PADDING)) ** 2 - 0.8)
GUARD = 2  # samples beyond each end of the span


class Compression:
    """Traces that cover paths of `span` and a guard, for spectra at the rising `frequency` (K,).

    Interpolated linearly at d from its middle, a trace is Σₖ spectrumₖ exp(−2πi (fₖ − `carrier`) d).
    """

    def __init__(self, frequency: np.ndarray, span: float, threads: int = 1) -> None:
        self.carrier = float(frequency[0] + frequency[-1]) / 2
        self.rate = max(OVERSAMPLING * float(frequency[-1] - frequency[0]), 16 / span)
        self.middle = math.ceil(span * self.rate / 2) + GUARD
        self.samples = 2 * self.middle + 1
        self.length = fft.next_fast_len(math.ceil(PADDING * self.samples), real=True)
        self._threads = threads

        cycles = (frequency - self.carrier) / self.rate  # a sample
        place = cycles[:, None] * self.length
        bins = np.ceil(place - TAPS / 2).astype(np.int32) + np.arange(TAPS, dtype=np.int32)
        window = special.i0(SHAPE * np.sqrt((1 - (2 * (bins - place) / TAPS) ** 2).clip(0)))
        window /= np.sinc(cycles[:, None]) ** 2 * special.i0(
            SHAPE
        )  # the first undoes the interpolation's droop
        self._below, self._above = -int(bins[0, 0]), int(bins[-1, -1]) + 1
        self._gather = sparse.csr_array(
            (window.astype(np.float32).ravel(), bins.ravel() + self._below, TAPS * np.arange(len(bins) + 1)),
            shape=(len(bins), self._below + self._above),
        )
        centring = np.arange(-self._below, self._above) * self.middle / self.length
        self._centring = np.exp(2j * np.pi * centring).astype(np.complex64)
        root = np.sqrt(SHAPE**2 - (np.pi * TAPS * (np.arange(self.samples) - self.middle) / self.length) ** 2)
        self._correction = np.repeat(special.i0(SHAPE) * root / (TAPS * np.sinh(root)), 2).astype(np.float32)

    def traces(self, spectra: np.ndarray) -> np.ndarray:
        """(n, samples) complex64, from (n, K)."""
        binned = _product(self._gather.T, spectra) * self._centring
        padded = np.zeros((len(spectra), self.length), np.complex64)
        padded[:, : self._above], padded[:, -self._below :] = (
            binned[:, self._below :],
            binned[:, : self._below],
        )
        whole = fft.fft(padded, overwrite_x=True, workers=self._threads)
        return (whole.view(np.float32)[:, : 2 * self.samples] * self._correction).view(np.complex64)

    def spectra(self, traces: np.ndarray) -> np.ndarray:
        """The adjoint of `traces`."""
        padded = np.zeros((len(traces), self.length), np.complex64)
        np.multiply(
            traces.view(np.float32), self._correction, out=padded.view(np.float32)[:, : 2 * self.samples]
        )
        whole = fft.ifft(padded, norm="forward", overwrite_x=True, workers=self._threads)
        binned = np.hstack([whole[:, -self._below :], whole[:, : self._above]])
        return _product(self._gather, binned * self._centring.conj())


def _product(matrix: sparse.sparray, rows: np.ndarray) -> np.ndarray:
    """A real `matrix` times each of the complex `rows`."""
    columns = np.ascontiguousarray(rows.T, np.complex64)
    return np.asarray(matrix @ columns.view(np.float32)).view(np.complex64).T
