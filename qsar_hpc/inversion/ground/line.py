"""A line's traces as the fit sees them: few, short, weighted, and in solver units from time zero."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from qsar_hpc.inversion.ground.band import LEAD, TAPER, Band
from qsar_hpc.inversion.ground.flat import NEAREST, FlatEchoes
from qsar_hpc.inversion.ground.scattering import PlaneWaves
from qsar_hpc.inversion.ground.strata import Strata
from qsar_hpc.optimise.selection import ErrorModel
from qsar_hpc.preparation.conditioning import thin
from qsar_hpc.preparation.raw import RawScan
from qsar_hpc.preparation.traces import analytic, rise, sampled
from qsar_hpc.radar.units import Units

TOP = 3.0  # central frequencies
STEP = 1 / 6.5  # periods between samples
TRACES_A_WAVELENGTH = 7  # in the ground
COARSEST = 0.5  # wavelengths in the ground between traces, past which a hyperbola cannot be followed
AIR_LAUNCHED = 0.4  # wavelengths up, from where the surface's echo stands clear of the direct wave
FLOOR = 3e-4  # of the echoes' energy: the error of the integrals, and of sampling


@dataclass(frozen=True, eq=False)
class Line:
    """P traces at one `offset`, from antennas about `height` over ground of about `index`.

    x: (P,) the midpoints, rising. time: (T,) from time zero.
    traces: (P, T), over `scale`, the largest as recorded. plate: (T,) the same of a shot over
        a plate that lay `plate_height` below.
    weight: (P, T), which lifts late echoes, tames the direct wave, and is 0 where a sample is not usable.
    direct: (T,) the direct wave, roughly; zero if the traces hold none.
    noise: the variance of a sample.
    housed: whether the direct wave passes within the antenna's case.
    total: whether flat layers' echoes are in the traces.
    ideal: whether the direct wave is that of a bare source, so that it can be modelled.
    real_antenna: whether the echoes' wavelet and beam may differ from what the direct wave suggests.
    """

    units: Units
    x: np.ndarray
    time: np.ndarray
    traces: np.ndarray
    weight: np.ndarray
    direct: np.ndarray
    plate: np.ndarray | None
    plate_height: float
    noise: float
    scale: float
    time_zero_error: float
    offset: float
    height: float
    index: float
    dipole: bool
    total: bool
    ideal: bool
    real_antenna: bool
    housed: bool

    @property
    def on_ground(self) -> bool:
        return self.height < AIR_LAUNCHED

    @property
    def is_dense(self) -> bool:
        return self.spacing * self.index < COARSEST

    @property
    def spacing(self) -> float:
        return float(np.ptp(self.x) / (len(self.x) - 1))

    @cached_property
    def band(self) -> Band:
        return Band(self.time, TOP)

    @cached_property
    def flat(self) -> FlatEchoes:
        return FlatEchoes(self.band, self.offset, self.height, self.dipole, self.ideal, self.on_ground)

    @cached_property
    def reach(self) -> float:
        """How far to each side of a trace a body is heard."""
        last = self.time[-1] / 2
        through_air = np.sqrt(max(last**2 - self.height**2, 0)) * min(self.height / AIR_LAUNCHED, 1)
        return float(max(1.3 * last / self.index, 0.7 * through_air) + self.offset / 2)

    @cached_property
    def waves(self) -> PlaneWaves:
        return PlaneWaves(self.band, max(self.index, 1.5), self.reach, self.offset)

    @cached_property
    def spreading(self) -> tuple[np.ndarray, np.ndarray]:
        """The factors (K,) and (T,) that take a long body's echo from line sources to this antenna."""
        if not self.dipole:
            return np.ones(1, np.complex64), np.ones(1, np.float32)
        # By stationary phase across the line, as in `preparation.point_source`.
        in_ground = np.maximum(self.time - 2 * self.height, max(self.offset * self.index, 0.5))
        width = np.sqrt(2 * np.pi * (2 * self.height + in_ground / self.index**2))
        return np.sqrt(-1j * self.band.omega).astype(np.complex64), (1 / width).astype(np.float32)

    @cached_property
    def energy(self) -> float:
        """Of the weighted echoes, without the direct wave. Misfits are shares of it."""
        return float(np.sum((self.weight * (self.traces - self.direct)) ** 2)) + 1e-12

    @cached_property
    def stretches(self) -> float:
        """How many parts of the line hear different ground, and so make errors of their own."""
        return max(float(np.ptp(self.x)) / (2 * self.reach), 1.0)

    @cached_property
    def errors(self) -> ErrorModel:
        """Of one such stretch."""
        noise = self.noise * float(np.sum(self.weight**2)) / self.energy
        return ErrorModel(noise, np.count_nonzero(self.weight) / self.stretches, FLOOR)

    def misfit(self, model: np.ndarray) -> float:
        return float(np.sum((self.weight * (self.traces - model)) ** 2)) / self.energy

    def envelope(self, traces: np.ndarray) -> np.ndarray:
        return np.abs(analytic(traces, STEP, 0.3, TOP))


def line_of(
    scan: RawScan,
    time_zero: float,
    ground: Strata,
    depth: float,
    *,
    time_zero_error: float,
    plate_height: float,
    housed: bool,
    dipole: bool,
    total: bool,
    ideal: bool,
) -> Line:
    """From a conditioned `scan` over about that `ground`, for as long as echoes come from `depth` (m)."""
    units = Units(scan.frequency)
    height, offset, deepest = (
        float(ground.height),
        scan.offsets[0] / units.wavelength,
        depth / units.wavelength,
    )
    index = float(np.sqrt(ground.permittivity[: ground.layer(0.99 * deepest) + 1].max()))
    scan = thin(scan.in_order(), units.wavelength / index / TRACES_A_WAVELENGTH)
    recorded, scale = (scan.time - time_zero) * scan.frequency, float(np.abs(scan.traces).max()) or 1.0
    last = min(recorded[-1], 1.3 * np.hypot(ground.delay(deepest), offset * index) + 2)
    time = np.arange(-0.7 * LEAD, max(last, 1), STEP)
    traces = resampled(scan.traces / scale, recorded, time)
    usable = sampled(
        scan.usable * 1.0, np.tile(np.interp(time, recorded, np.arange(len(recorded))), (len(traces), 1))
    )

    # The direct wave is strong, so a small share of it that the model misses would outweigh whole echoes.
    end = offset * (index if height < AIR_LAUNCHED else 1) + 0.6
    direct = np.median(traces, axis=0) * rise(time, end + 0.6, end) * total
    gain = np.maximum(time - 2 * height, 1) ** (1.0 if dipole and height < AIR_LAUNCHED else 0.6)
    level = ndimage.uniform_filter1d(np.mean((gain * (traces - direct)) ** 2, axis=0), 6).max() ** 0.5
    loud = ndimage.maximum_filter1d(np.abs(direct), 5) * gain / (level or 1)
    weight = gain / np.hypot(1, loud * (0.2 if ideal else 1)) * rise(time, time[-1] + STEP, time[-1] - 1)
    return Line(
        units=units,
        x=scan.middles / units.wavelength,
        time=time,
        traces=traces,
        weight=(weight * (usable > 0.99)).astype(np.float32),
        direct=direct,
        plate=None if scan.plate is None else resampled(scan.plate / scale, recorded, time),
        plate_height=plate_height / units.wavelength,
        noise=_noise(scan) / scale**2,
        scale=scale,
        time_zero_error=time_zero_error * scan.frequency,
        offset=offset,
        height=height,
        index=index,
        dipole=dipole,
        total=total,
        real_antenna=not ideal,
        housed=housed,
        ideal=ideal and total and offset >= NEAREST,
    )


def resampled(traces: np.ndarray, time: np.ndarray, new_time: np.ndarray, faded: bool = True) -> np.ndarray:
    """`traces` (..., N) at `time` (N,) periods, at `new_time`, with the top of the band `faded` out."""
    margin = np.linspace(1, 0, int(3 / (time[1] - time[0])))
    kept = time < new_time[-1] + 3
    traces, time = traces[..., kept], time[kept]
    padded = np.concatenate([traces, traces[..., -1:] * margin, 0 * traces[..., :1] * margin], axis=-1)
    frequency = fft.rfftfreq(padded.shape[-1], time[1] - time[0])
    share = rise(frequency, TOP, TAPER * TOP) if faded else 1.0 * (frequency < TOP)
    share = (share * np.where(frequency > 0, 2, 1) / padded.shape[-1])[frequency < TOP]
    waves = share[:, None] * np.exp(2j * np.pi * np.outer(frequency[: len(share)], new_time - time[0]))
    inside = (new_time >= time[0]) & (new_time <= time[-1] + 1)
    return (fft.rfft(padded)[..., : len(share)] @ waves).real * inside


def _noise(scan: RawScan) -> float:
    """The variance that white noise leaves in the band, from how neighbours differ just above it."""
    some = np.diff(scan.traces[:400], axis=0) / np.sqrt(2)
    window = np.hanning(some.shape[1])
    frequency = fft.rfftfreq(len(window), scan.step * scan.frequency)
    power = np.abs(fft.rfft(some * window)[:, (frequency > 1.2 * TOP) & (frequency < 2 * TOP)]) ** 2
    if not power.size:
        return 0.0
    return float(np.median(power) / np.log(2) / (window @ window) * 0.85 * TOP / frequency[-1])
