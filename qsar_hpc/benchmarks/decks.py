"""GPR lines of any length, to measure batches on."""

from dataclasses import replace

import numpy as np
from scipy import constants, special

from qsar_hpc.batch.stretches import midpoints, with_slow_times
from qsar_hpc.errors import InputError
from qsar_hpc.preparation.direct_wave import field
from qsar_hpc.radar.background import Background
from qsar_hpc.radar.echo import Traces
from qsar_hpc.radar.pulse import Pulse
from qsar_hpc.radar.survey import Antenna, Box, Survey

FREQUENCY, STEP, SAMPLES, TIME_ZERO = 1e9, 4e-11, 160, 1.3e-9
TRACE_SPACING, OFFSET, HEIGHT, DEPTH = 0.0125, 0.06, 0.004, 0.16  # m
BAR_SPACING, BAR_RADIUS = 0.2, 0.008
GROUND = Background((1, 6.5), (0, 0.01), (0,))
NOISE = 1e-3  # of the direct wave's peak


def deck(bars: int = 14, seed: int = 0) -> tuple[Survey, np.ndarray]:
    """A raw line whose ends fit together, and the centres (B, 2) of its rebar, m.

    The bars are thin wires that do not hear each other, under Sommerfeld's integral. The fit of lines rests
    on much the same physics, so this tests what is done with a fit, and not the fit.
    """
    random, length = np.random.default_rng(seed), bars * BAR_SPACING
    places = BAR_SPACING * (np.arange(bars) + random.uniform(0.35, 0.65, bars))
    centres = np.column_stack([places, -random.uniform(0.06, 0.085, bars)])
    x, time = TRACE_SPACING * np.arange(round(length / TRACE_SPACING)), STEP * np.arange(SAMPLES)
    frequency = np.fft.rfftfreq(2 * SAMPLES, STEP)[1:45]

    def antennas(middles: np.ndarray) -> np.ndarray:
        return np.array(
            [np.column_stack([middles + side * OFFSET / 2, 0 * middles + HEIGHT]) for side in (-1, 1)]
        )

    senders, receivers = antennas(x)
    spectra = np.tile(field(GROUND, frequency, senders[:1], receivers[:1]), (len(x), 1))
    size = 2 * np.pi * frequency * np.sqrt(GROUND.permittivity[1]) / constants.c * BAR_RADIUS
    strength = 2 / (np.pi * frequency * constants.mu_0) * special.j0(size) / special.hankel2(0, size)
    for place, y in centres:
        aside = (x - place + length / 2) % length - length / 2
        near = np.abs(aside) < constants.c * time[-1] / 2
        there, back = field(GROUND, frequency, antennas(aside[near]), np.array([0, y]))
        spectra[near] += strength * there * back
    phase = (np.pi * FREQUENCY * (time - TIME_ZERO)) ** 2
    drive = np.fft.rfft((1 - 2 * phase) * np.exp(-phase), 2 * SAMPLES)[1:45]
    signal = np.fft.irfft(np.pad(spectra * drive, ((0, 0), (1, 0))), 2 * SAMPLES)[:, None, :SAMPLES]
    signal += NOISE * np.abs(signal).max() * random.normal(size=signal.shape)
    survey = Survey(
        Antenna.line_source(senders),
        Pulse.like_the_papers(FREQUENCY),
        Box(0, -DEPTH, x[-1], 0),
        Traces(time, signal),
        receivers[:, None],
        background=Background((1, np.nan), (0, np.nan), (0,)),
        total=True,
        calibrated=False,
    )
    return survey, centres


def repeated(line: Survey, length: float, first: int = 0) -> Survey:
    """`length` m of an evenly spaced line that is laid end to end, from its trace `first`."""
    if not isinstance(line.region, Box):
        raise InputError("is not a GPR line; give one that `qsar convert` made")
    x = midpoints(line)
    spacing = np.ptp(x) / (len(x) - 1)
    steps = np.arange(round(length / spacing))
    rows = np.argsort(x)[(first + steps) % len(x)]
    line, shift = with_slow_times(line, rows), np.outer(spacing * steps - x[rows], (1, 0))[:, None]
    _, low, _, high = line.region.bounds
    return replace(
        line,
        antenna=replace(line.antenna, positions=line.antenna.positions + shift),
        receivers=None if line.receivers is None else line.receivers + shift,
        region=Box(0, low, spacing * steps[-1], high),
        truth=None,
    )
