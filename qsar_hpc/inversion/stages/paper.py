"""The paper's method: one Gaussian pulse, Gaussians on a lattice, and the multiplicative regulariser."""

import math
from functools import cache

import numpy as np

from qsar_hpc.inversion.model.instrument import Instrument
from qsar_hpc.inversion.model.maps import Conductivity, Permittivity
from qsar_hpc.inversion.model.unknowns import Unknown
from qsar_hpc.inversion.stages.sampling import even_frequencies, measured_frequencies
from qsar_hpc.inversion.stages.stage import RINGING, UNDERSHOOT, Gate, Stage
from qsar_hpc.medium.gaussians import Lattice
from qsar_hpc.optimise.multiplicative import Multiplicative
from qsar_hpc.radar.survey import Survey
from qsar_hpc.radar.usable import TOP
from qsar_hpc.results.history import StageHistory
from qsar_hpc.results.settings import Settings
from qsar_hpc.rom.even_data import Window
from qsar_hpc.wave.probe import ramp
from qsar_hpc.wave.scan import Scan
from qsar_hpc.wave.site import Discretisation

# In central frequencies and periods.
BOTTOM = 0.075
FLOOR = 1e-4  # f² below which the pulse is cut
INTERVAL = 1 / 4.4  # τ
LEAD = 5.0  # of the window, before the first echo and after the last
CROSSINGS = 3.0  # of the region, that the window leaves time for
POINTS = 4.4  # to the shortest wavelength in the densest material
LEAST_DENSEST = 2.6
BOOST = 1e-4
ITERATIONS, PROGRESS = 20, 0.002
LARGEST_DENSE = 4000  # unknowns


class PapersMethod:
    """Its one `stage` depends on the geometry and the pulse alone, and not on the noise."""

    def __init__(self, survey: Survey, scan: Scan, settings: Settings) -> None:
        survey.require_free_space("--schedule single")
        self._scan, self._half_duration = scan, survey.pulse.half_duration * survey.pulse.centre_frequency
        reach = math.sqrt(-math.log(FLOOR)) * 3 / (2 * np.pi * self._half_duration)
        swept, radius = scan.recording.frequency, survey.region.radius / survey.pulse.wavelength
        self._band = float(max(swept[0], 1 - reach, BOTTOM)), float(min(swept[-1], 1 + reach))
        self._lattice = lattice = Lattice(radius, min(settings.spacing, radius / 4))
        self._lowest, self._gate = UNDERSHOOT * min(settings.min_permittivity, 1), self._whole_echo()
        background, penalty = scan.site.background, cache(lambda: Multiplicative(lattice))
        unknowns: dict[str, Unknown] = {"permittivity": Permittivity(background, settings.min_permittivity)}
        if settings.conductivity:
            unknowns["conductivity"] = Conductivity(background, 2 * np.pi)
        self._objective = settings.objective
        self.stage = Stage(
            scan,
            self._band,
            None if scan.recording.discrete else self._gate,
            self._discretisation,
            lattice,
            Instrument(self._band, survey.slow_times),
            unknowns,
            2 * np.pi,
            lambda *_: penalty(),
            len(unknowns) * lattice.about <= LARGEST_DENSE,
            settings.iterations or ITERATIONS,
            self._has_converged,
        )

    def _has_converged(self, record: StageHistory) -> bool:
        misfits = record.objectives[self._objective]
        return len(misfits) > 2 and misfits[-1] > (1 - PROGRESS) * misfits[-2]

    def _power(self, frequency: np.ndarray) -> np.ndarray:
        """The pulse's power spectrum f²."""
        (low, high), edge = self._band, np.ptp(self._band) / 10
        flat = ramp((frequency - low) / edge) * ramp((high - frequency) / edge)
        return flat * np.exp(-((2 * np.pi * (frequency - 1) * self._half_duration / 3) ** 2))

    def _whole_echo(self) -> Gate:
        lead, high = max(LEAD, 2.5 * self._half_duration), self._band[1]
        length = 2 * (lead + CROSSINGS * self._lattice.radius + self._scan.sources.depth)
        interval = min(INTERVAL, 0.45 / high)
        window = Window(interval, math.ceil(length / interval / 2) + 1, self._power, high)
        opening = self._scan.recording.earliest - lead
        return Gate(window, opening, lead, np.ones(len(window.times)), window.times[-1], BOOST)

    def _discretisation(self, densest: float) -> Discretisation:
        gate, lattice, scan = self._gate, self._lattice, self._scan
        if scan.recording.discrete:
            frequency = measured_frequencies(scan.recording, self._band)
            top = float(frequency[-1])
        else:
            frequency, top = even_frequencies(self._band, gate.lasting + gate.lead), self._band[1]
        # The pulse is faint at its top, which needs no more points than a flat one's.
        points = POINTS * min(top, max(TOP, 0.8 * top)) / frequency[-1]
        duration = gate.lasting - gate.lead - 2 * (lattice.support - lattice.radius)
        duration += 0 if scan.has_even_data else RINGING / top
        densest = max(densest, LEAST_DENSEST)
        return Discretisation(frequency, duration, densest, self._lowest, points, lattice.support, top)
