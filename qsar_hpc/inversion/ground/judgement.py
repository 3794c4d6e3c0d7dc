"""Whether to believe a line's layers and round bodies, and the sentences that say what was done."""

import numpy as np

from qsar_hpc.inversion.ground.antenna import DELAY
from qsar_hpc.inversion.ground.interpret import Interpretation
from qsar_hpc.inversion.ground.readout import Readout
from qsar_hpc.preparation.prepare import DOUBTFUL_GROUND
from qsar_hpc.radar.units import LIGHT_SPEED
from qsar_hpc.results.bodies import FoundBody, with_error
from qsar_hpc.results.verdict import Judgement

# Shares of the echoes' energy, beyond the noise.
UNEXPLAINED = 0.025  # the most that a trusted line leaves
LOST = 0.5  # a line that leaves more has failed, unless it has bodies that stand out even so
CORE = "give the depth of one bar or interface, from a core, to `qsar convert --known-depth`"
GEOMETRY = "check --offset, --height and --depth, and that the line crosses the bodies at right angles"


def judged(found: Interpretation, bodies: tuple[FoundBody, ...], ground_error: float) -> Judgement:
    line, reasons, advice = found.fitted.line, list(found.findings.doubts), []
    excess = line.errors.excess(found.fitted.misfit)
    if ground_error > DOUBTFUL_GROUND:
        reasons.append(
            f"the ground's permittivity is known only to {ground_error:.0%}, from {found.speed_source}, so "
            f"every depth may be {ground_error / 2:.0%} off; give --known-depth or --ground-permittivity"
        )
        advice.append(CORE if line.on_ground else f"{CORE}, or a shot over a metal plate to --plate")
    if line.real_antenna and line.plate is None:
        reasons.append(
            "a real antenna's wavelet and beam are known only from these echoes, so the loss and a body's "
            "material are rough, a pipe of water may pass for metal, and faint bodies may be missed"
        )
    if excess > UNEXPLAINED:
        reasons.append(f"{excess:.0%} of the echoes' energy is neither layers, round bodies nor noise")
        advice.append(GEOMETRY)
    if any(body.verdict == "doubtful" for body in bodies):
        reasons.append("the echoes barely require some of the bodies")
    lost = excess > LOST and not found.findings.silent and all(body.verdict == "doubtful" for body in bodies)
    return Judgement(
        "failed" if lost else "doubtful" if reasons else "trusted",
        tuple(dict.fromkeys(reasons)),
        tuple(advice),
    )


def notes_on(found: Interpretation, readout: Readout) -> tuple[str, ...]:
    line, antenna, ground = (
        found.fitted.line,
        found.fitted.section.antenna,
        readout.background.permittivity[1],
    )
    notes = [
        *found.findings.notes,
        f"the wave speed is {LIGHT_SPEED * 1e-9 / np.sqrt(ground):.3f} m/ns in the top layer, whose "
        f"permittivity is {with_error(ground, readout.background_error[1])}, from {found.speed_source}",
    ]
    if line.plate is not None:
        notes.append("the plate shot gave the wavelet, the gain and time zero")
    elif parts := ["wavelet"] * (line.real_antenna and antenna.has_wavelet) + ["beam"] * antenna.has_beam:
        notes.append(f"the echoes gave the antenna's {' and '.join(parts)}")
    if found.fitted.section.damp_top:
        notes.append(
            "the top layer changes along the line in its upper part, and its values are means over its depth"
        )
    if delay := antenna.values[DELAY] / line.units.frequency:
        notes.append(f"the hyperbolas moved time zero by {delay * 1e9:+.2f} ns")
    if line.total and not line.ideal and line.plate is None:
        notes.append("flat echoes that are no stronger than an antenna's ringing were taken to be that")
    return tuple(notes)
