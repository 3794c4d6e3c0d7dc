"""The measured side of a stage: each slow time's misfits, from the recording."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from qsar_hpc.errors import InputError
from qsar_hpc.inversion.stage import Gate, Stage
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
FADE_IN = 0.5  # of the lead before the first echo
BOOST_MARGIN = 4.0  # over the least η that makes every measured Gramian definite
BOOST_OVER_NOISE = 30.0  # η D(0) over the noise's standard deviation in the even data


@dataclass(frozen=True, eq=False)
class Misfits:
    """The objectives of this rank's slow times, by name.

    alignment: (slow times, R, K), the phases that time the model's echoes as the misfits expect.
    """

    by_name: dict[str, list[Misfit]]
    alignment: np.ndarray
    boost: float


def build_misfits(stage: Stage, frequency: np.ndarray, settings: Settings, world: World) -> Misfits:
    """The misfits for echoes modelled at `frequency`. Collective, since all slow times share one η."""
    scan, gate = stage.scan, stage.gate
    recording, share = scan.recording, world.share(len(scan.sources))
    if gate is None:
        measured = recording.echo[share][..., np.searchsorted(recording.frequency, frequency)]
        weight = frequency_weights(stage, frequency)
        return Misfits(
            {"fwi": [SpectralMisfit(real_form(one), weight) for one in measured]}, np.ones(measured.shape), 0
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
        mine = replace(scan.setting, sources=scan.sources[share])
        direct = window.direct_term(mine.resistance, gate.lasting)
        data = [
            EvenData(one, synthesis, one + other[0]) for one, other in zip(direct, scattered, strict=True)
        ]
        boost = settings.boost or max(world.allgather(_boost_for(recording, gate, data)))
        by_name["rom"] = world.together(lambda: [_rom_misfit(one, boost) for one in data])
    if settings.whiten:
        window = replace(
            window, power=lambda value: gate.window.power(value) / (gate.window.power(value) + boost)
        )
    synthesis, scattered = signals(window, fade * gate.closing[:, None])
    root = curvature_root(synthesis)
    by_name["fwi"] = [DataMisfit(synthesis, root, one) for one in scattered]
    return Misfits(by_name, np.exp(-2j * np.pi * opening * frequency), boost)


def frequency_weights(stage: Stage, frequency: np.ndarray) -> np.ndarray:
    """How much each frequency counts: as the pulse has it, or all alike if they are discrete."""
    if stage.gate is not None:
        return stage.gate.window.power(frequency)
    recording = stage.scan.recording
    power = np.interp(frequency, recording.frequency, recording.power)
    return 1 / np.sqrt(power + 1e-6 * recording.power.max())


def noise_share(stage: Stage) -> float:
    """The share of a stage's misfit with no body that is noise; 0 if unknown."""
    recording, gate = stage.scan.recording, stage.gate
    if recording.noise is None or gate is None:
        return 0.0
    weight = gate.window.power(recording.frequency) ** 2
    # Noise fills all the time that the sweep resolves, and the window holds a part of that.
    held = min(1.0, gate.window.times[-1] * float(np.median(np.diff(recording.frequency))))
    return float(held * (weight @ recording.noise) / (weight @ recording.power))


def _boost_for(recording: Recording, gate: Gate, data: list[EvenData]) -> float:
    """An η above the noise, with which every one of these measured Gramians is safely definite."""
    boost = gate.boost
    if recording.noise is not None and data:
        weight = np.gradient(recording.frequency) * gate.window.power(recording.frequency)
        deviation = np.sqrt(2 * np.sum(weight**2 * recording.noise)) / 4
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
