"""The paper's pulse and window, with the FFT between an echo's spectrum and its samples. Solver units."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from qsar_hpc.radar.survey import Survey
from qsar_hpc.wave.probe import ramp
from qsar_hpc.wave.scan import Scan

# In central frequencies and periods.
BOTTOM = 0.075
FLOOR = 1e-4  # f² below which the pulse is cut
INTERVAL = 1 / 4.4  # τ
EDGE = 0.1  # of the band, over which the pulse is tapered at each end
# The lead, in the inverse of that taper's width. A pulse's tail that the window cuts leaks out of the band,
# where the ROM multiplies it by 1/η.
TAILS = 3.0
RUN_OUT = 2.0  # leads beyond the window, over which a signal fades away
CROSSINGS = 3.0  # of the region, that the window leaves time for


def pulse_band(survey: Survey, scan: Scan) -> tuple[float, float]:
    """The measured frequencies' range, as far as the pulse reaches."""
    half_duration, swept = (
        survey.pulse.half_duration * survey.pulse.centre_frequency,
        scan.recording.frequency,
    )
    reach = math.sqrt(-math.log(FLOOR)) * 3 / (2 * np.pi * half_duration)
    return float(max(swept[0], 1 - reach, BOTTOM)), float(min(swept[-1], 1 + reach))


@dataclass(frozen=True, eq=False)
class PulseWindow:
    """2M − 1 samples `interval` apart, from `lead` before the region's earliest echo."""

    band: tuple[float, float]
    half_duration: float
    lead: float
    interval: float
    samples: int

    @classmethod
    def of(cls, survey: Survey, scan: Scan) -> "PulseWindow":
        half_duration, band = (
            survey.pulse.half_duration * survey.pulse.centre_frequency,
            pulse_band(survey, scan),
        )
        lead, interval = (
            max(2.5 * half_duration, TAILS / (EDGE * (band[1] - band[0]))),
            min(INTERVAL, 0.45 / band[1]),
        )
        snapshots = math.ceil((lead + CROSSINGS * scan.radius + scan.sources.depth) / interval) + 1
        return cls(band, half_duration, lead, interval, 2 * snapshots - 1)

    @cached_property
    def period(self) -> int:
        """Of the FFT, in samples: the window, its run-out and their mirror image fit in it."""
        return 2 * fft.next_fast_len(self.samples + math.ceil(RUN_OUT * self.lead / self.interval), real=True)

    @cached_property
    def steps(self) -> np.ndarray:
        """The numbers of a signal's samples: the window's, and then its run-out's."""
        return np.arange(self.period // 2 + 1)

    @cached_property
    def bins(self) -> slice:
        """Those of the FFT that lie in the band."""
        low, high = (edge * self.period * self.interval for edge in self.band)
        return slice(math.floor(low) + 1, math.ceil(high))

    @cached_property
    def frequency(self) -> np.ndarray:
        return fft.rfftfreq(self.period, self.interval)[self.bins]

    @cached_property
    def power(self) -> np.ndarray:
        """The pulse's power spectrum f², at `frequency`."""
        return self.power_at(self.frequency)

    def power_at(self, frequency: np.ndarray) -> np.ndarray:
        (low, high), edge = self.band, EDGE * np.ptp(self.band)
        flat = ramp((frequency - low) / edge) * ramp((high - frequency) / edge)
        return flat * np.exp(-((2 * np.pi * (frequency - 1) * self.half_duration / 3) ** 2))

    @cached_property
    def fade(self) -> np.ndarray:
        """The echo's share in the even data. A signal that was cut off would leak out of the band."""
        fading_out = ramp(self.steps[::-1] / (len(self.steps) - self.samples))
        return ramp(2 * self.interval * self.steps / self.lead) * fading_out / 4

    def signal(self, spectrum: np.ndarray) -> np.ndarray:
        """2 Re ∫ `spectrum` exp(−iωt) df at `steps`, along the last axis."""
        whole = np.zeros((*spectrum.shape[:-1], self.period // 2 + 1), complex)
        whole[..., self.bins] = spectrum.conj() / self.interval
        return fft.irfft(whole, self.period)[..., : len(self.steps)]

    def spectrum(self, signal: np.ndarray) -> np.ndarray:
        """The adjoint of `signal`."""
        return fft.rfft(signal, self.period)[..., self.bins].conj() * (2 / (self.period * self.interval))
