"""The objectives about free space, to second order in the echo. Solver units, exp(−iωt).

They hold one rank's slow times, and take an FFT for each where a full inversion takes a matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import fft

from qsar_hpc.errors import InputError
from qsar_hpc.imaging.first_step.christoffel import is_definite, rom_slope
from qsar_hpc.imaging.first_step.window import PulseWindow, pulse_band
from qsar_hpc.parallel.team import Team
from qsar_hpc.radar.recording import Recording
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.settings import Settings
from qsar_hpc.wave.scan import Scan

LOWEST_BOOST, HIGHEST_BOOST = 1e-4, 1e3
BOOST_MARGIN = 4.0  # over the least η that makes every measured Gramian definite
BOOST_OVER_NOISE = 30.0  # η D(0) over the noise's standard deviation in the even data


@dataclass(frozen=True, eq=False)
class QuadraticMisfit:
    """`energy` − 2 Re⟨`pull`, e⟩ + Re⟨e, `curvature`(e)⟩, for echoes e (slow times, R, K) at `frequency`.

    opening: (S, R), of all the slow times: the delay that is taken out of the echoes.
    importance: (K,), about how much an echo at each frequency counts.
    boost: the η that was used.
    """

    frequency: np.ndarray
    opening: np.ndarray
    importance: np.ndarray
    energy: float
    pull: np.ndarray
    curvature: Callable[[np.ndarray], np.ndarray]
    boost: float


def quadratic_misfit(survey: Survey, scan: Scan, settings: Settings, team: Team) -> QuadraticMisfit:
    """The one that `settings` ask for. Collective, since all slow times share one η."""
    recording, share = scan.recording, team.world.share(len(scan.sources))
    if recording.discrete:
        return _spectral(recording, pulse_band(survey, scan), share)
    window = PulseWindow.of(survey, scan)
    frequency, opening = window.frequency, recording.earliest - window.lead
    measured = recording.at(frequency, (window.samples - 1) * window.interval, share)
    measured *= np.exp(-2j * np.pi * opening[share, :, None] * frequency)
    power, fade, inside = window.power, window.fade, slice(window.samples)
    boost = settings.boost or LOWEST_BOOST
    if scan.has_even_data and (settings.objective == "rom" or settings.whiten):
        resistance = replace(scan.site, sources=scan.sources[share]).resistance(frequency)
        direct = window.signal(power * resistance)[:, inside]
        even_data = direct + (fade * window.signal(power * measured[:, 0]))[:, inside]
        boost = settings.boost or max(team.world.allgather(_boost_for(recording, window, direct, even_data)))
    whitened, is_rom = power / (power + boost), settings.objective == "rom"
    metric: Callable[[np.ndarray], np.ndarray] = partial(np.multiply, window.steps < window.samples)
    if is_rom:
        metric = _rom_metric(window, power * resistance, boost * direct[:, :1])
    elif settings.whiten:
        power = whitened
    data = fade * window.signal(power * measured)
    pull = metric(data)
    energy = float(np.sum(data * pull))
    if is_rom:  # whose slope is not linear in the data
        pull[:] = 0
        pull[:, 0, inside] -= team.world.together(lambda: _rom_slopes(direct, even_data, boost, team))
    return QuadraticMisfit(
        frequency,
        opening,
        whitened if is_rom else power,
        energy,
        power * window.spectrum(fade * pull),
        lambda echo: power * window.spectrum(fade * metric(fade * window.signal(power * echo))),
        boost,
    )


def _spectral(recording: Recording, band: tuple[float, float], share: slice) -> QuadraticMisfit:
    """Of discrete frequencies, which all count alike."""
    used = (recording.frequency >= band[0]) & (recording.frequency <= band[1])
    if not used.any():
        raise InputError(
            "none of echo/frequency lies within the pulse's band; move pulse/centre_frequency to one"
        )
    weight, measured = (
        1 / (recording.power[used] + 1e-6 * recording.power.max()),
        recording.echo[share][..., used],
    )
    return QuadraticMisfit(
        recording.frequency[used],
        np.zeros(recording.earliest.shape),
        np.ones(len(weight)),
        float(np.sum(weight * np.abs(measured) ** 2)),
        weight * measured,
        lambda echo: weight * echo,
        0.0,
    )


def _rom_metric(
    window: PulseWindow, direct_spectrum: np.ndarray, lift: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """The ROM's curvature in the even data (slow times, 1, steps), where the echo is weaker than the pulse.

    The Cholesky factor divides out the spectrum of the lifted direct term, and sample j then stands in
    M − j/2 of its entries. That is the limit for a window of many pulses.
    """
    density = np.repeat(lift, len(window.steps), axis=1)
    density[:, window.bins] += direct_spectrum / window.interval
    gain, entries = 1 / density[:, None], (window.samples + 1 - window.steps).clip(0) / 2

    def whitened(data: np.ndarray) -> np.ndarray:
        return fft.idct(gain * fft.dct(data, 1), 1)

    return lambda data: whitened(entries * whitened(data))


def _rom_slopes(direct: np.ndarray, measured: np.ndarray, boost: float, team: Team) -> np.ndarray:
    if boost > HIGHEST_BOOST:
        raise InputError(
            "the echo is far stronger than any passive scene could return. It must be the scattered field "
            "alone, in V/m for antenna/weights in amperes; subtract the background and calibrate it"
        )

    def of_one(slow_time: int) -> np.ndarray:
        both = _lifted(direct[slow_time], boost), _lifted(measured[slow_time], boost)
        if not all(map(is_definite, both)):
            raise InputError(
                f"the measured Gramian is not definite with boost = {boost:g}; raise it or omit it"
            )
        return rom_slope(*both)

    return np.array(team.device.map(of_one, range(len(direct)))).reshape(direct.shape)


def _boost_for(recording: Recording, window: PulseWindow, direct: np.ndarray, measured: np.ndarray) -> float:
    """An η above the noise, with which every one of these measured Gramians is safely definite."""
    boost = LOWEST_BOOST
    if recording.noise is not None and len(direct):
        weight = np.gradient(recording.frequency) * window.power_at(recording.frequency)
        deviation = np.sqrt(2 * np.sum(weight**2 * recording.noise)) / 4
        boost = max(boost, BOOST_OVER_NOISE * deviation / direct[:, 0].min())
    needed = LOWEST_BOOST / BOOST_MARGIN
    for one in measured:
        while needed < HIGHEST_BOOST and not is_definite(_lifted(one, needed)):
            needed *= 2
    return float(max(boost, BOOST_MARGIN * needed))


def _lifted(even_data: np.ndarray, boost: float) -> np.ndarray:
    return np.concatenate([(1 + boost) * even_data[:1], even_data[1:]])
