"""Where bodies can be: each trace's first arrival clears the space before it. Solver units."""

import math
from dataclasses import replace

import numpy as np

from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.wave.scan import Scan

BAND_OVER_WIDTH = 6.4  # of the Gaussian that shapes the echoes: its sidelobes are then under `FAINTEST`
FAINTEST = 0.005  # of a trace's strongest echo
OVER_NOISE = 3.5
SURELY_HEARD = 0.02  # of the strongest echo of all: ringing that wraps round passes for far more noise
QUIET = 7.0, 2.5  # before the region's earliest echo, between which a trace holds only noise
STEP = 0.1
MARGIN = 0.7  # of a first arrival. This and the two above are in the inverse of the bandwidth
WITNESSES = 0.04  # of the traces, and two at least, that must agree that a place is empty
LIT = 0.3  # of an array's brightest: where its beam is fainter, it clears nothing


def envelopes(scan: Scan, band: tuple[float, float], time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the echoes, (S, R, T), at even times after the earliest; and when an echo rising there peaks."""
    recording, spread = scan.recording, (band[1] - band[0]) / BAND_OVER_WIDTH
    weight = np.exp(-0.5 * ((recording.frequency - np.mean(band)) / spread) ** 2)
    weight *= (recording.frequency >= band[0]) & (recording.frequency <= band[1])
    traces = recording.compressed(weight * np.gradient(recording.frequency), time, slice(None))
    envelope = np.abs(np.array([trace for _, trace in traces])) + 1e-300
    # On a Gaussian's flank, the slope of its logarithm says how far off the peak is, however faint.
    slope = np.gradient(np.log(envelope), time[1] - time[0], axis=-1)
    return envelope, time + slope.clip(0) / (2 * np.pi * spread) ** 2


def first_arrivals(scan: Scan, band: tuple[float, float]) -> np.ndarray:
    """(S, R). They err early, and are infinite where nothing is heard."""
    recording, width = scan.recording, band[1] - band[0]
    time = np.arange(-QUIET[0] / width, recording.length + 2 / width, STEP / width)
    envelope, peak = envelopes(scan, band, time)
    quiet = time < -QUIET[1] / width
    noise = np.sqrt(np.mean(envelope[..., quiet] ** 2, axis=-1, keepdims=True))
    noise = np.minimum(OVER_NOISE * noise, SURELY_HEARD * envelope.max())
    heard = (envelope > np.maximum(noise, FAINTEST * envelope.max(axis=-1, keepdims=True))) & ~quiet
    return recording.earliest + np.where(heard, peak, np.inf).min(axis=-1)


def carved(scan: Scan, pixel_basis: PixelBasis, band: tuple[float, float], delay: float = 0.0) -> PixelBasis:
    """The pixels whose echo would not have come before the first arrivals. From all round, a convex hull.

    delay: that the instrument is supposed to add.
    """
    points, cleared = pixel_basis.points, np.zeros(pixel_basis.size)
    if len(scan.clutter):  # most traces can hear nothing until long after the ring's front
        scan = replace(scan, recording=replace(scan.recording, earliest=front(scan, pixel_basis)))
    arrivals = first_arrivals(scan, band) - delay - MARGIN / (band[1] - band[0])
    for slow_time, first in enumerate(np.where(np.isfinite(arrivals), arrivals, -np.inf)):
        early = scan.trips(slow_time, points) < first[:, None]
        cleared += early.sum(axis=0) * _lit(scan, slow_time, points)
    kept = pixel_basis.table(cleared < max(2, math.ceil(WITNESSES * arrivals.size))) > 0
    return pixel_basis.only(kept) if kept.any() else pixel_basis


def front(scan: Scan, pixel_basis: PixelBasis) -> np.ndarray:
    """When an echo of the pixels can first arrive, (S, R)."""
    rim = pixel_basis.only(
        pixel_basis.near(~np.pad(pixel_basis.used, 1), pixel_basis.side)[1:-1, 1:-1]
    ).points
    return np.array([scan.trips(slow_time, rim).min(axis=1) for slow_time in range(len(scan.sources))])


def _lit(scan: Scan, slow_time: int, points: np.ndarray) -> np.ndarray | bool:
    elements, weights = scan.sources.positions[slow_time], scan.sources.weights[slow_time]
    if len(elements) == 1:
        return True
    distance = np.linalg.norm(points[:, None] - elements, axis=-1).astype(np.float32)
    phase = np.float32(2 * np.pi * scan.index) * distance
    beam = np.abs(np.cos(phase) @ weights + 1j * (np.sin(phase) @ weights))
    return beam > LIT * beam.max()
