"""Raw traces on their way to being prepared, with where each was sent and heard. SI."""

from dataclasses import dataclass, replace

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.preparation.first_arrivals import FEWEST_TRACES
from qsar_hpc.radar.echo import Sweep, Traces
from qsar_hpc.radar.survey import Survey
from qsar_hpc.radar.units import LIGHT_SPEED

MOST_SAMPLES = 8192  # of a trace made from a sweep


@dataclass(frozen=True, eq=False)
class RawScan:
    """P traces, one for each sender and receiver.

    traces, usable: (P, T); a sample that was clipped is not usable.
    time, current: (T,) s and A; the current is None while it is unknown.
    senders, receivers: (P, 2) m.
    frequency: the central one, Hz.
    plate: (T,), a shot over a metal plate, once it has been conditioned with the traces.
    """

    traces: np.ndarray
    usable: np.ndarray
    time: np.ndarray
    current: np.ndarray | None
    senders: np.ndarray
    receivers: np.ndarray
    frequency: float
    plate: np.ndarray | None = None

    @classmethod
    def of(cls, survey: Survey) -> "RawScan":
        weights = survey.antenna.weights
        if weights.shape[1] > 1 or np.any(weights != 1):
            raise InputError(
                "raw echoes can be prepared only for an antenna of one element, with antenna/weights 1; "
                "calibrate an array's echoes, subtract its background, and give its layers"
            )
        echo = survey.echo
        if isinstance(echo, Sweep):
            # With no direct wave to go by, time zero is where the sweep's phase is referred to.
            echo = in_time(echo, known_source=survey.calibrated or not survey.total)
        heard = survey.antenna.positions if survey.receivers is None else survey.receivers
        sent = np.broadcast_to(survey.antenna.positions, heard.shape)
        traces = echo.signal.reshape(-1, len(echo.time))
        if not np.ptp(traces, axis=1).any():
            raise InputError("echo/signal holds no signal: every trace is constant")
        time = np.linspace(echo.time[0], echo.time[-1], len(echo.time))
        frequency = survey.pulse.centre_frequency
        if not 1 / np.ptp(time) <= frequency <= 0.5 / (time[1] - time[0]):
            raise InputError("pulse/centre_frequency does not fit echo/time; they must be in Hz and in s")
        usable = np.ones(traces.shape, bool)
        return cls(traces, usable, time, echo.current, sent.reshape(-1, 2), heard.reshape(-1, 2), frequency)

    def in_order(self) -> "RawScan":
        """The same traces, with x rising."""
        order = np.argsort(self.middles, kind="stable")
        return replace(
            self,
            **{name: getattr(self, name)[order] for name in ("traces", "usable", "senders", "receivers")},
        )

    @property
    def step(self) -> float:
        return float(self.time[1] - self.time[0])

    @property
    def period(self) -> float:
        return 1 / self.frequency

    @property
    def middles(self) -> np.ndarray:
        """(P,) x of each trace's midpoint."""
        return (self.senders[:, 0] + self.receivers[:, 0]) / 2

    @property
    def offsets(self) -> np.ndarray:
        """(P,) from each sender to its receiver."""
        return np.linalg.norm(self.receivers - self.senders, axis=1)

    @property
    def is_line(self) -> bool:
        """Whether one pair of antennas moves along x, so that flat layers give every trace the same wave."""
        fixed = np.ptp([self.offsets, self.senders[:, 1], self.receivers[:, 1]], axis=1)
        level = fixed.max() < 1e-3 * LIGHT_SPEED * self.period
        return bool(level and len(self.traces) >= FEWEST_TRACES and np.ptp(self.middles) > 0)


def in_time(sweep: Sweep, known_source: bool) -> Traces:
    """The traces that a pulse filling the sweep's band would have given; with that pulse, if it is known."""
    frequency, steps = sweep.frequency, np.diff(sweep.frequency)
    if sweep.discrete or len(frequency) < 8:
        raise InputError("raw echoes need a sweep or traces, not single frequencies; calibrate them first")
    band = np.sin(np.pi * (frequency - frequency[0]) / np.ptp(frequency)) * np.gradient(frequency)
    lead = min(3 / np.ptp(frequency), 0.25 / steps.max())
    time = np.arange(-lead, 1 / steps.max() - lead, 1 / (6 * frequency[-1]))[:MOST_SAMPLES]
    waves = band[:, None] / band.sum() * np.exp(2j * np.pi * np.outer(frequency, time))
    return Traces(
        time + lead, (sweep.spectrum @ waves).real, waves.sum(axis=0).real if known_source else None
    )
