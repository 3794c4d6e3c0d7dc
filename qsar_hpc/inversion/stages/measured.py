"""The measured side of a stage: each slow time's misfits, from the recording."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special

from qsar_hpc.errors import InputError
from qsar_hpc.inversion.stages.stage import Gate, Stage
from qsar_hpc.objectives.fwi import DataMisfit, SpectralMisfit, curvature_root
from qsar_hpc.objectives.misfit import EvenData, Misfit
from qsar_hpc.objectives.rom import RomMisfit
from qsar_hpc.parallel.world import World
from qsar_hpc.radar.recording import Recording
from qsar_hpc.results.settings import Settings
from qsar_hpc.rom.even_data import Window, real_form
from qsar_hpc.rom.gramian import cholesky_factor
from qsar_hpc.wave.probe import ramp

HIGHEST_BOOST = 1e3
QUIET, LOUDER = 0.2, 1.2  # the share of the times that show the noise, and a margin over what they show
FADE_IN = 0.5  # of the lead before the first echo
BOOST_MARGIN = 4.0  # over the least η that makes every measured Gramian definite
BOOST_OVER_NOISE = 30.0  # η D(0) over the noise's standard deviation in the even data


@dataclass(frozen=True, eq=False)
class Misfits:
    """The objectives of this rank's slow times, by name.

    alignment: (slow times, R, K), the phases that time the model's echoes as the misfits expect.
    no_body: each objective of all slow times, where there is no echo.
    noise: the share of that of FWI which is noise; 0 if unknown. data: the independent real numbers in it.
    shape: (times,), the weight of each time in the FWI objective; None for discrete frequencies.
    """

    by_name: dict[str, list[Misfit]]
    alignment: np.ndarray
    boost: float
    no_body: dict[str, float]
    noise: float
    data: float
    shape: np.ndarray | None = None

    def noise_in(self, echo: np.ndarray, world: World) -> float:
        """`noise`, or less if what this rank's `echo` leaves of the data is at times too quiet for it.

        Collective.

        The recording's own estimate takes ringing for noise, and so too a record that ends before its echoes.
        """
        if self.shape is None or not self.noise:
            return self.noise
        pairs = zip(self.by_name["fwi"], real_form(echo), strict=True)
        mine = [np.sum(one.residual(own) ** 2, axis=0) for one, own in pairs if isinstance(one, DataMisfit)]
        power, whole = (
            np.array([one for part in world.allgather(mine) for one in part]),
            self.shape > 0.5 * self.shape.max(),
        )
        floor = noise_floor(power.sum(axis=0)[whole] / self.shape[whole] ** 2, len(power) * echo.shape[1] / 2)
        return min(self.noise, floor * float(np.sum(self.shape**2)) / self.no_body["fwi"])


def noise_floor(power: np.ndarray, terms: float) -> float:
    """The most of a `power` over time that can be noise, which is as loud at all times.

    Each value is a sum of the squares of so many complex `terms`.
    """
    return float(LOUDER * np.quantile(power, QUIET) * terms / special.gammaincinv(terms, QUIET))


def build_misfits(stage: Stage, frequency: np.ndarray, settings: Settings, world: World) -> Misfits:
    """The misfits for echoes modelled at `frequency`. Collective, since all slow times share one η."""
    scan, gate = stage.scan, stage.gate
    recording, share = scan.recording, world.share(len(scan.sources))
    traces = recording.earliest.size
    if gate is None:
        measured = recording.echo[share][..., np.searchsorted(recording.frequency, frequency)]
        weight = frequency_weights(stage, frequency)
        spectral: list[Misfit] = [SpectralMisfit(real_form(one), weight) for one in measured]
        return _normalised(
            {"fwi": spectral}, np.ones(measured.shape), 0, 0, 2 * len(frequency) * traces, world
        )
    window, opening = gate.window, gate.opening[share, :, None]  # the paper's 2T
    fine = window.fine_frequencies(gate.lasting)
    echo = real_form(recording.at(fine, gate.lasting, share) * np.exp(-2j * np.pi * opening * fine))
    # No echo has arrived yet. Noise cut off at the start would leak out of the band, where 1/η amplifies it.
    fade = ramp(window.times[:, None] / (FADE_IN * gate.lead)) / 4

    def signals(shaping: Window, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The matrix from a modelled echo to its signal, and the measured signals (slow times, R, times)."""
        return weight * shaping.synthesis(frequency), echo @ (weight * shaping.synthesis(fine)).T

    by_name: dict[str, list[Misfit]] = {}
    boost = settings.boost or gate.boost
    if scan.has_even_data:
        synthesis, scattered = signals(window, fade)
        mine = replace(scan.site, sources=scan.sources[share])
        direct = window.direct_term(mine.resistance, gate.lasting)
        even = [
            EvenData(one, synthesis, one + other[0]) for one, other in zip(direct, scattered, strict=True)
        ]
        boost = settings.boost or max(world.allgather(_boost_for(recording, gate, even)))
        by_name["rom"] = world.together(lambda: [_rom_misfit(one, boost) for one in even])
    if settings.whiten:
        window = replace(
            window, power=lambda value: gate.window.power(value) / (gate.window.power(value) + boost)
        )
    synthesis, scattered = signals(window, fade * gate.closing[:, None])
    root = curvature_root(synthesis)
    by_name["fwi"] = [DataMisfit(synthesis, root, one) for one in scattered]
    noise = traces * _noise_variance(recording, window) * np.sum((fade * gate.closing[:, None]) ** 2)
    data = traces * window.times[-1] * np.ptp(stage.band)
    misfits = _normalised(by_name, np.exp(-2j * np.pi * opening * frequency), boost, noise, data, world)
    return replace(misfits, shape=fade[:, 0] * gate.closing)


def _normalised(
    by_name: dict[str, list[Misfit]],
    alignment: np.ndarray,
    boost: float,
    noise: float,
    data: float,
    world: World,
) -> Misfits:
    """`noise` is its part of the FWI objective."""
    silence = real_form(np.zeros(alignment.shape[1:], complex))
    everyones = world.allgather(
        {name: [one.value(silence) for one in mine] for name, mine in by_name.items()}
    )
    no_body = {name: sum(one for part in everyones for one in part[name]) or 1.0 for name in by_name}
    return Misfits(by_name, alignment, boost, no_body, min(float(noise) / no_body["fwi"], 1.0), float(data))


def frequency_weights(stage: Stage, frequency: np.ndarray) -> np.ndarray:
    """How much each frequency counts: as the pulse has it, or all alike if they are discrete."""
    if stage.gate is not None:
        return stage.gate.window.power(frequency)
    recording = stage.scan.recording
    power = np.interp(frequency, recording.frequency, recording.power)
    return 1 / np.sqrt(power + 1e-6 * recording.power.max())


def _noise_variance(recording: Recording, window: Window) -> float:
    """Of a signal that is shaped by the window's pulse; 0 if unknown."""
    if recording.noise is None:
        return 0.0
    weight = np.gradient(recording.frequency) * window.power(recording.frequency)
    return float(2 * np.sum(weight**2 * recording.noise))


def _boost_for(recording: Recording, gate: Gate, data: list[EvenData]) -> float:
    """An η above the noise, with which every one of these measured Gramians is safely definite."""
    boost = gate.boost
    if recording.noise is not None and data:
        deviation = np.sqrt(_noise_variance(recording, gate.window)) / 4
        boost = max(boost, BOOST_OVER_NOISE * deviation / min(one.direct[0] for one in data))
    needed = gate.boost / BOOST_MARGIN
    for one in data:
        while needed < HIGHEST_BOOST and not _definite(one, needed):
            needed *= 2
    return float(max(boost, BOOST_MARGIN * needed))


def _definite(data: EvenData, boost: float) -> bool:
    try:
        cholesky_factor(data.measured, boost)
    except linalg.LinAlgError:
        return False
    return True


def _rom_misfit(data: EvenData, boost: float) -> Misfit:
    if boost > HIGHEST_BOOST:
        raise InputError(
            "the echo is far stronger than any passive scene could return. It must be the scattered field "
            "alone, in V/m for antenna/weights in amperes; subtract the background and calibrate it"
        )
    try:
        return RomMisfit(data, boost)
    except linalg.LinAlgError:
        raise InputError(
            f"the measured Gramian is not definite with boost = {boost:g}; raise it or omit it"
        ) from None
