"""The textbook backprojection in NumPy, a pulse at a time: a baseline, and an independent answer.

`python -m qsar_hpc.benchmarks.imaging.plain SURVEY.h5 PIXELS IMAGE.npy` runs it as a whole command.
"""

import sys

import h5py
import numpy as np

LIGHT_SPEED = 299_792_458.0
PADDING = 10  # of each sweep, at the least


def plain_image(
    frequency: np.ndarray,
    spectra: np.ndarray,
    antennas: np.ndarray,
    reference: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
) -> np.ndarray:
    """The complex image (ny, nx) of `spectra` (S, K) at even frequencies, from `antennas` (S, 3). SI."""
    count = 2 ** round(np.log2(PADDING * len(frequency)))
    metres = LIGHT_SPEED * (len(frequency) - 1) / (2 * count * np.ptp(frequency))
    bins, wavenumber = np.arange(count) - count // 2, 4 * np.pi * frequency[0] / LIGHT_SPEED
    image = np.zeros((len(y), len(x)), complex)
    for spectrum, (east, north, height), zero in zip(spectra, antennas, reference, strict=True):
        profile = np.fft.ifft(spectrum, count)[bins]
        offset = np.sqrt(np.add.outer((y - north) ** 2 + height**2, (x - east) ** 2)) - zero
        image += np.exp(1j * wavenumber * offset) * np.interp(offset, metres * bins, profile)
    return image


def _main(survey: str, pixels: str, out: str) -> None:
    with h5py.File(survey) as file:
        centre, radius = file["region"].attrs["centre"], file["region"].attrs["radius"]
        antennas = np.column_stack([file["antenna/positions"][:, 0], file["phase_history/height"]])
        x, y = centre[:, None] + radius * (2 * np.arange(int(pixels)) + 1 - int(pixels)) / int(pixels)
        frequency, spectra, reference = (
            file[name][()] for name in ("echo/frequency", "echo/spectrum", "phase_history/reference_range")
        )
    np.save(out, plain_image(frequency, spectra, antennas, reference, x, y))


if __name__ == "__main__":
    _main(*sys.argv[1:])
