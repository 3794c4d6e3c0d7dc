"""Sweeps on one axis of frequency, no finer than a region needs."""

import numpy as np
from scipy import special

TAPS, SHAPE = 24, 6.0  # of a Kaiser-windowed sinc: good to 10⁻³ for echoes in 84% of the unambiguous range


def on_common_axis(spectra: np.ndarray, first: np.ndarray, step: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """`spectra` (S, N), each row with its own `first` frequency and `step`, at `axis`; zero beyond it."""
    place = (axis - first[:, None]) / step[:, None]
    if spectra.shape == place.shape and np.abs(place - np.arange(len(axis))).max() < 1e-4:
        return spectra
    below, padded = np.floor(place).astype(int), np.pad(spectra, ((0, 0), (1, 1)))
    offsets = np.linspace(-TAPS / 2, TAPS / 2, 256 * TAPS + 1)
    kernel = np.sinc(offsets) * special.i0(SHAPE * np.sqrt(1 - (2 * offsets / TAPS) ** 2)) / special.i0(SHAPE)
    found = np.zeros(place.shape, np.complex64)
    for tap in range(1 - TAPS // 2, TAPS // 2 + 1):
        values = np.take_along_axis(padded, (below + tap + 1).clip(0, padded.shape[1] - 1), axis=1)
        found += values * np.interp(below + tap - place, offsets, kernel)
    return found


def thinned(spectra: np.ndarray, factor: int) -> np.ndarray:
    """Every `factor`th column, once the delays that would alias have been filtered out."""
    if factor == 1:
        return spectra
    from scipy.signal import resample_poly  # slow to load

    return np.asarray(resample_poly(spectra, 1, factor, axis=1, window=("kaiser", SHAPE)))
