"""Finding hyperbolas in a line's echoes, by stacking along rays at many speeds."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from qsar_hpc.preparation.raw import RawScan
from qsar_hpc.preparation.traces import analytic
from qsar_hpc.radar.units import LIGHT_SPEED

PERMITTIVITIES = np.geomspace(2, 64, 17)
LATEST = 25  # periods after time zero
WIDEST = 40  # traces to each side


@dataclass(frozen=True)
class Apex:
    """The top of a hyperbola: x in m, time in s, and a first guess of its depth (m) and of the ground.

    strength: the energy that stacks along it.
    """

    x: float
    time: float
    depth: float
    permittivity: float
    strength: float


def find_apexes(
    scan: RawScan,
    echoes: np.ndarray,
    time_zero: float,
    height: float,
    most: int,
    permittivities: np.ndarray = PERMITTIVITIES,
) -> list[Apex]:
    """The strongest, best first, in `echoes` (P, T) from antennas `height` m over the ground. x must rise.

    permittivities: of the ground, rising. The first stands for flat echoes.
    """
    x = np.linspace(scan.middles[0], scan.middles[-1], len(echoes))
    nearest = np.rint(np.interp(x, scan.middles, np.arange(len(x)))).astype(int)
    waves = (
        analytic(echoes, scan.step, scan.frequency / 2, 2 * scan.frequency)[nearest].astype(np.complex64).T
    )
    last = min(scan.time[-1] - scan.period, time_zero + LATEST * scan.period)
    delays = np.arange(2 * height / LIGHT_SPEED + 0.3 * scan.period, last - time_zero, scan.period / 5)
    if not len(delays):
        return []
    stacks = [
        _stack(scan, waves, x[1] - x[0], time_zero, delays, height, ground) for ground in permittivities
    ]
    score, depths = np.array([stack for stack, _ in stacks]), [depth for _, depth in stacks]
    best, choice = score.max(axis=0), score.argmax(axis=0)
    # What stacks best with no curvature is a layer, not a body.
    peaks = (best == ndimage.maximum_filter(best, (9, 7))) & (best > 0.02 * best.max()) & (choice > 0)
    found = [
        Apex(x[j], time_zero + delays[i], depths[choice[i, j]][i], permittivities[choice[i, j]], best[i, j])
        for i, j in np.argwhere(peaks)
    ]
    return sorted(found, key=lambda apex: -apex.strength)[:most]


def _stack(
    scan: RawScan,
    waves: np.ndarray,
    spacing: float,
    time_zero: float,
    delays: np.ndarray,
    height: float,
    ground: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The coherent energy (delays, P) of `waves` (T, P) under each apex, and each delay's depth."""
    half, slow = scan.offsets[0] / 2, np.sqrt(ground) / LIGHT_SPEED
    in_air = 2 * height / LIGHT_SPEED
    # Air and ground act as one medium of their rms speed, `below` deep.
    speed = np.sqrt((LIGHT_SPEED**2 * in_air + (delays - in_air) / slow**2) / delays)
    below = np.sqrt(np.maximum((speed * delays / 2) ** 2 - half**2, 0))
    depths = (2 * below / speed - in_air) / (2 * slow)
    reach = np.where(depths > 0.15 * scan.period / slow, 1.2 * below + half, -1)
    count = waves.shape[1]
    total, power = np.zeros((len(delays), count), np.complex64), np.zeros((len(delays), count), np.float32)
    terms, widest = np.zeros(len(delays)), min(int(reach.max() / spacing), WIDEST, count - 1)
    for lag in range(-widest, widest + 1):
        aside = lag * spacing
        arrival = time_zero + (np.hypot(aside - half, below) + np.hypot(aside + half, below)) / speed
        rows = np.flatnonzero((abs(aside) <= reach) & (arrival < scan.time[-1]) & (arrival > scan.time[0]))
        heard = waves[np.rint((arrival[rows] - scan.time[0]) / scan.step).astype(int)]
        here, there = slice(max(-lag, 0), count - max(lag, 0)), slice(max(lag, 0), count - max(-lag, 0))
        total[rows, here] += heard[:, there]
        power[rows, here] += np.abs(heard[:, there]) ** 2
        terms[rows] += 1
    energy = np.abs(total).astype(float) ** 2 / np.maximum(terms, 1)[:, None] * (terms >= 5)[:, None]
    return energy**2 / np.maximum(power.astype(float), 1e-300), depths
