"""The part of each trace that a stage fits, and the frequencies and time for which it is modelled.

Solver units.
"""

import math
from functools import lru_cache, partial

import numpy as np

from qsar_hpc.inversion.stages.bands import Bands
from qsar_hpc.inversion.stages.pixels import StagePixels
from qsar_hpc.inversion.stages.plans import Plan
from qsar_hpc.inversion.stages.presets import Preset
from qsar_hpc.inversion.stages.sampling import even_frequencies, measured_frequencies
from qsar_hpc.inversion.stages.stage import RINGING, Gate
from qsar_hpc.inversion.stages.support import front
from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.rom.even_data import Window
from qsar_hpc.wave.probe import ramp
from qsar_hpc.wave.scan import Scan

# Times, in the inverse of the bandwidth.
EARLY = 0.4  # the pixels' front is about this far before the first echo
TAIL = 1.0  # that is modelled after the window
MODELLED = 3.0  # windows up to this length share one model

Sampling = tuple[Gate | None, np.ndarray, float]


class Windows:
    """Of one survey."""

    def __init__(self, scan: Scan, bands: Bands, pixels: StagePixels, preset: Preset) -> None:
        self._scan, self._bands, self._pixels, self._preset = scan, bands, pixels, preset
        # Stages that share a gate share its misfits too.
        self._sampling = lru_cache(maxsize=4)(self._sample)

    def of(self, plan: Plan, pixels: PixelBasis) -> Sampling:
        """A stage's gate, the frequencies that are modelled, and for how long after the earliest echo."""
        return self._sampling(
            plan.top,
            plan.length,
            plan.width,
            plan.delay,
            pixels.side,
            pixels.used.shape,
            pixels.used.tobytes(),
        )

    def whole(self, pixels: PixelBasis) -> float:
        """The window that holds all that is worth fitting of an echo."""
        scan = self._scan
        if not scan.is_ringed:
            return 1.25 * scan.recording.length + 3 + 2 * scan.sources.depth
        return 6 * scan.index * pixels.support + 3 / self._bands.whole[1] + 2 * scan.sources.depth

    def front(self, pixels: PixelBasis) -> tuple[np.ndarray, float]:
        """The times (S, R) from which windows count, and how far clutter makes them lead the region's echo.

        The lead is the same in every trace, so that the region is still stripped evenly from all sides.
        """
        first, inner = front(self._scan, pixels), pixels.only(self._pixels.in_region(pixels))
        if inner.size in (0, pixels.size):
            return first, 0.0
        own = front(self._scan, inner)
        ahead = float(np.max(own - first))
        return own - ahead, ahead

    def _sample(
        self,
        top: float,
        length: float,
        width: float,
        delay: float,
        side: float,
        shape: tuple[int, int],
        used: bytes,
    ) -> Sampling:
        scan, pixels = self._scan, PixelBasis(side, np.frombuffer(used, bool).reshape(shape))
        recording, band, whole = scan.recording, (self._bands.whole[0], top), self.whole(pixels)
        if recording.discrete:
            frequency = measured_frequencies(recording, band)
            return None, frequency, whole + RINGING / frequency[-1]
        spill = self._preset.spill / (top - band[0])
        if not scan.is_ringed:
            length, first = (
                max(min(whole, recording.latest - recording.earliest.max()), 1.0),
                recording.earliest,
            )
            if scan.site.mean_removed:  # a mean needs one clock
                first = np.full_like(first, first.min())
            return (
                self._gate(band, first, length, top - band[0], length),
                even_frequencies(band, length + spill),
                length,
            )
        first = self.front(pixels)[0] + delay + EARLY / width
        recorded = float((recording.latest - first).min()) - self._preset.edge / width
        length = max(min(length, whole, recorded), 0.5 / width)
        lasting = self.whole(self._pixels.everywhere(self._bands.tops[0])) + recording.length / 2
        modelled = max(length, min(MODELLED / width, whole)) + TAIL / (top - band[0])
        frequency = even_frequencies(band, max(modelled, min(whole, 4 * scan.index * pixels.support)) + spill)
        duration = modelled + float((first - recording.earliest).max())
        return self._gate(band, first, length, width, lasting), frequency, duration

    def _gate(
        self, band: tuple[float, float], first: np.ndarray, length: float, width: float, lasting: float
    ) -> Gate:
        """The window from before the `first` echoes until `length` after them, under an arch of a pulse."""
        preset, interval = self._preset, 0.45 / band[1]
        lead = preset.lead / width
        snapshots = math.ceil((lead + length) / interval / 2) + self._scan.is_ringed
        window = Window(interval, snapshots, partial(self._bands.weight, band), band[1])
        # The ROM needs no such edge: its later data stand in fewer entries of the Gramian.
        closing = ramp((window.times[-1] + interval - window.times) * width / preset.edge)
        return Gate(window, first - lead, lead, closing, lead + lasting, preset.boost)
