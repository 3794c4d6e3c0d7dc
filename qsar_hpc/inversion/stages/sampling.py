"""The frequencies at which a stage's echoes are modelled. Solver units."""

import math

import numpy as np

from qsar_hpc.radar.recording import Recording


def even_frequencies(band: tuple[float, float], period: float) -> np.ndarray:
    """As few as fill the band, for an echo that may repeat after `period`."""
    low, high = band
    count = max(4, math.ceil((high - low) * period))
    return low + (np.arange(count) + 0.5) * (high - low) / count


def measured_frequencies(recording: Recording, band: tuple[float, float]) -> np.ndarray:
    """Those of the recording in the band, or else its lowest."""
    frequency = recording.frequency
    inside = (frequency >= band[0] * (1 - 1e-9)) & (frequency <= band[1] * (1 + 1e-9))
    return frequency[inside] if inside.any() else frequency[:1]
