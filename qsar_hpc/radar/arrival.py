"""When echoes arrive, and whether the geometry allows it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from qsar_hpc.radar.echo import Sweep
from qsar_hpc.radar.survey import Survey
from qsar_hpc.radar.units import LIGHT_SPEED

FEWEST_FREQUENCIES = 16
MOST_ROWS = 64
VALUES_AT_ONCE = 2**18  # of the sweeps, in one transform
LITTLE = 0.05  # of the energy: even a dense target's first surface returns more
FAINTEST = 2e-5  # of the energy: above the sidelobes of the taper


@dataclass(frozen=True, eq=False)
class RangeProfiles:
    """The echoes' power against delay, which a sweep gives only modulo one period, 1 / its step.

    delay: (T,) s over one period, from 0: how long after the earliest echo that the region can send.
    power: (rows, T), or (1, T) if the rows are pooled.
    rows: how many echoes went into it.
    crossing: s, the delay of the region's far side in free space.
    blur: s, how far the band's width spreads a sharp echo to each side.
    """

    delay: np.ndarray
    power: np.ndarray
    rows: int
    crossing: float
    blur: float

    @property
    def period(self) -> float:
        """The span of `delay`, s."""
        return float(self.delay[1] * len(self.delay))


def range_profiles(
    survey: Survey, most_rows: int, conjugate: bool = False, pooled: bool = False
) -> RangeProfiles | None:
    """Profiles of up to `most_rows` evenly chosen echoes, or None where the frequencies are too few."""
    sweep = survey.sweep
    sweep.require_tractable()
    count = len(sweep.frequency)
    if sweep.discrete or count < FEWEST_FREQUENCIES:
        return None
    earliest, latest = _delays(survey)
    rows = np.linspace(0, len(earliest) - 1, min(most_rows, len(earliest))).round().astype(int)
    crossing, step = float(np.max(latest - earliest)), float(np.ptp(sweep.frequency)) / (count - 1)
    length, taper = fft.next_fast_len(4 * count), np.blackman(count + 2)[1:-1]
    power, done = np.zeros((1 if pooled else len(rows), length), np.float32), 0
    for spectra in _even_spectra(sweep, rows, earliest, crossing, conjugate):
        block = np.abs(fft.ifft((spectra * taper).astype(np.complex64), length)) ** 2
        if pooled:
            power += block.sum(axis=0) / len(rows)
        else:
            power[done : done + len(block)] = block
        done += len(block)
    return RangeProfiles(np.arange(length) / (length * step), power, len(rows), crossing, 3 / (count * step))


def _even_spectra(
    sweep: Sweep, rows: np.ndarray, earliest: np.ndarray, crossing: float, conjugate: bool
) -> Iterator[np.ndarray]:
    """The `rows`, a few at a time: at even steps, timed from their `earliest`, and with a peak of 1."""
    frequency, count = sweep.frequency, len(sweep.frequency)
    spectrum = sweep.spectrum.reshape(-1, count)
    peak = max(np.abs(spectrum[row]).max() for row in rows) or 1
    even, step = np.linspace(frequency[0], frequency[-1], count, retstep=True)
    uneven = np.abs(frequency - even).max() > 0.01 * step
    for some in np.array_split(rows, min(len(rows), 1 + len(rows) * count // VALUES_AT_ONCE)):
        spectra = spectrum[some].conj() if conjugate else spectrum[some]
        spectra *= np.exp(2j * np.pi * frequency * earliest[some, None]) / peak
        if uneven:
            from scipy.interpolate import CubicSpline

            # About the middle of the region, where the phase turns most slowly.
            turn = 1j * np.pi * crossing
            spectra = CubicSpline(frequency, spectra * np.exp(turn * frequency), axis=1)(even)
            spectra /= np.exp(turn * even)
        yield spectra


def arrival_warnings(survey: Survey) -> list[str]:
    """What is wrong with when the echoes arrive. A few discrete frequencies cannot be judged.

    A sweep's step may wrap the round trip many times, so conjugated echoes can land on the region by chance.
    They are still reversed in time: their ringing comes first. So both conventions are tried, and compared.
    """
    given = _timing(range_profiles(survey, MOST_ROWS, pooled=True))
    if given is None:
        return []
    swept = isinstance(survey.echo, Sweep)
    other = _timing(range_profiles(survey, MOST_ROWS, conjugate=True, pooled=True)) if swept else None
    if other and other.on_time > 4 * LITTLE and other.early < 2 * LITTLE:
        # Ringing that is rightly late can wrap round to be early too, but it dies away on the way there.
        rings_early = given.early > max(10 * other.early + FAINTEST, 2 * given.adrift)
        if given.on_time < LITTLE or rings_early:
            return [
                "echoes arrive before they could, but on time if conjugated: the sweeps probably have time "
                "as exp(-iwt). Convert them with --conjugate, or without it if it was given"
            ]
    causes = "the positions and the region, the background (--background) and any cable delay (--delay)"
    causes += ", then the time convention (--conjugate) and that the frequency step is fine enough" * swept
    if given.early > 2 * LITTLE:
        return [f"{given.early:.0%} of the energy arrives before the region's echo could; check {causes}"]
    if given.on_time < LITTLE:
        return [f"only {given.on_time:.1%} of the energy arrives from the region's ranges; check {causes}"]
    return []


@dataclass(frozen=True)
class _Timing:
    """Shares of the energy that stands above the noise.

    From the region's delays in one period to those in the next is a gap in thirds: late, adrift and early.
    """

    on_time: float
    adrift: float
    early: float


def _timing(profiles: RangeProfiles | None) -> _Timing | None:
    if profiles is None:
        return None
    power, blur = profiles.power.mean(axis=0, dtype=float), profiles.blur
    # Averaging more rows steadies the noise, so less margin over it is needed.
    power = np.where(power > np.quantile(power, 0.25) * (2 + 33 / profiles.rows), power, 0)
    window = profiles.crossing + 2 * blur
    gap = profiles.period - window
    if gap < window / 4 or not power.any():
        return None
    since = (profiles.delay + blur) % profiles.period
    edges = [0, *(window + gap * np.arange(4) / 3)]
    on_time, _, adrift, early = np.histogram(since, edges, weights=power / power.sum())[0]
    return _Timing(on_time, adrift, early)


def _delays(survey: Survey) -> tuple[np.ndarray, np.ndarray]:
    """The shortest and longest free-space trip by way of the region, s, for each echo: (S,) or (S·R,)."""
    region = survey.region
    distance = region.distance(survey.antenna.positions)
    if history := survey.phase_history:  # its phase counts from a range of its own
        near, far = (
            np.hypot((distance[:, 0] + side * region.radius).clip(0), history.height) for side in (-1, 1)
        )
        return 2 * (near - history.reference_range) / LIGHT_SPEED, 2 * (
            far - history.reference_range
        ) / LIGHT_SPEED
    nearest, farthest = distance.min(axis=1), distance.max(axis=1)
    if survey.receivers is None:
        nearest, farthest = 2 * nearest, 2 * farthest
    else:
        back = region.distance(survey.receivers)
        nearest, farthest = (nearest[:, None] + back).ravel(), (farthest[:, None] + back).ravel()
    return (nearest - 2 * region.radius) / LIGHT_SPEED, (farthest + 2 * region.radius) / LIGHT_SPEED
