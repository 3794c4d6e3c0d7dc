"""The part of a survey's band that is used, and the steps by which frequency continuation widens it."""

import math

import numpy as np

from qsar_hpc.inversion.stages.presets import Preset
from qsar_hpc.inversion.stages.sampling import measured_frequencies
from qsar_hpc.radar.echo import Traces
from qsar_hpc.radar.survey import Survey
from qsar_hpc.wave.scan import Scan

WIDENING = 1.5  # from one band's top to the next, at the most
SMALLEST_REGION = 1.5  # the two-way time across it, in periods of the first band's top
WEAK_CURRENT = 0.2  # of its strongest frequency: weaker ones count less


class Bands:
    """whole: the lowest and the highest frequency. tops: of each band in turn. Solver units."""

    def __init__(self, survey: Survey, scan: Scan, preset: Preset) -> None:
        recording, echo = scan.recording, survey.echo
        self._frequency = frequency = recording.frequency
        self._strong, (low, high) = np.ones(len(frequency)), recording.band
        if not scan.is_ringed and isinstance(echo, Traces) and echo.current is not None:
            # A record that ends while echoes still come passes for noise, so the current tells the band.
            current = np.abs(
                np.exp(2j * np.pi * np.outer(frequency * scan.units.frequency, echo.time)) @ echo.current
            )
            low, self._strong = frequency[0], current / np.hypot(current, WEAK_CURRENT * current.max())
        high = min(high, max(preset.top, low))
        if not recording.discrete:  # the pulse is zero at the band's ends, so they lie just outside the data
            beyond = min(float(np.median(np.diff(frequency))), 0.02 * (high - low), low / 4)
            low, high = low - beyond, high + beyond
        first = 1.01 * low if recording.discrete else max(preset.first_top, preset.span * low)
        first = max(first, SMALLEST_REGION / recording.length * scan.is_ringed)
        first = high if first > high / 1.2 else first
        count = math.ceil(math.log(high / first) / math.log(WIDENING) - 1e-6)
        self.whole = low, high
        self.tops: list[float] = np.geomspace(first, high, count + 1).tolist()
        if recording.discrete:
            self.tops = sorted({float(measured_frequencies(recording, (low, top))[-1]) for top in self.tops})

    def weight(self, band: tuple[float, float], frequency: np.ndarray) -> np.ndarray:
        """How much each frequency counts: an arch over a `band`, where the antenna's current is strong."""
        share = np.clip((frequency - band[0]) / (band[1] - band[0]), 0, 1)
        strong = np.interp(frequency, self._frequency, self._strong)
        return np.asarray(np.sin(np.pi * share) * (share < 1) * strong)
