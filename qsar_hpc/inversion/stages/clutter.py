"""What scatters outside the region, found from the echoes that come before the region's could. Solver units.

Its echoes cannot just be gated out: from other sides they arrive with the region's, and it casts a shadow.
So it gets pixels of its own, is fitted with the map, and is then left out of it.
"""

import math

import numpy as np

from qsar_hpc.inversion.stages.support import STEP, envelopes
from qsar_hpc.results.bodies import length_unit
from qsar_hpc.wave.scan import Scan

# Times, in the inverse of the bandwidth.
EARLY = 0.8  # before the region's front: a wrong delay or range stays within this
TOLERANCE = 0.3  # of a pick from a round body
QUIET = 8.0  # before any clutter's echo, that shows a trace's noise and ringing
HEARD, OVER_NOISE = 0.06, 3.5  # of a typical trace's strongest echo, and of that noise
# Lengths, in wavelengths in the background.
REACH = 4.0  # beyond the region's edge
CLEAR = 1.0  # of the antennas
SEARCH_STEP = 0.15
RADII = np.linspace(0.3, 0.9, 5)
MARGIN = 0.45  # round a body, whose far side is only guessed
MOST_BODIES = 6
WITNESSES = 0.06  # of the traces, and three at least, in which a body must be early
NEARLY_ALL = 0.9  # of the traces: if more are early, a cable or the antenna itself is the likelier cause
EXPLAINED = 0.7  # of the early echoes, or else they come from no such bodies
MOST_TRACES = 200  # that are searched


def with_clutter(scan: Scan) -> Scan:
    """The scan, with a disk round each thing outside the region. It is unchanged if there is none."""
    if not scan.is_ringed or scan.recording.discrete:
        return scan
    room = min(REACH, scan.index * (scan.nearest - scan.radius) - CLEAR) / scan.index
    if room * scan.index < 2 * MARGIN:
        return scan
    width = float(np.ptp(scan.recording.band)) or 1.0
    picks = _first_echoes(scan, room, width)
    early = picks < scan.recording.earliest - EARLY / width
    if not max(3, WITNESSES * early.size) <= early.sum() <= NEARLY_ALL * early.size:
        return scan
    disks = _disks(scan, picks, early, room, width)
    return scan.holding(disks) if len(disks) else scan


def describe_clutter(scan: Scan) -> list[str]:
    """A sentence on it, if there is any."""
    if not len(scan.clutter):
        return []
    unit, metres = length_unit(scan.radius * scan.units.wavelength)
    places = (scan.clutter[:, :2] * scan.units.wavelength + scan.units.origin) / metres
    listed = " and ".join(f"({x:z.4g}, {y:z.4g})" for x, y in places.round(2 if unit == "m" else 0))
    return [f"echoes from outside the region, near {listed} {unit}, were fitted and left out of the map"]


def _first_echoes(scan: Scan, room: float, width: float) -> np.ndarray:
    """When each trace's first clear echo from within `room` of the region came, (S, R); infinite if none."""
    recording = scan.recording
    # A sweep's times repeat, and the region's ringing must not pass for an early echo.
    period = 1 / float(np.median(np.diff(recording.frequency)))
    before = min(2 * scan.index * room + 2 / width, period - 2 * recording.length - QUIET / width)
    if before < 3 / width:
        return np.full(recording.earliest.shape, np.inf)
    time = np.arange(-before - QUIET / width, recording.length, STEP / width)
    envelope, peak = envelopes(scan, recording.band, time)
    noise = np.sqrt(np.mean(envelope[..., time < -before] ** 2, axis=-1, keepdims=True))
    noise = np.maximum(noise, np.median(noise))  # one trace shows too little of it
    heard = envelope > np.maximum(HEARD * np.median(envelope.max(axis=-1)), OVER_NOISE * noise)
    first = (heard & (time > -before)).argmax(axis=-1, keepdims=True)
    return recording.earliest + np.where(first, np.take_along_axis(peak, first, -1), np.inf)[..., 0]


def _disks(scan: Scan, picks: np.ndarray, early: np.ndarray, room: float, width: float) -> np.ndarray:
    """Rows of x, y and radius, one after another: the disk whose front passes through the most `picks`."""
    outer, tolerance = scan.radius + room, TOLERANCE / width
    axis = np.arange(-outer, outer, max(SEARCH_STEP / scan.index, outer / 100))
    points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    distance = np.hypot(*points.T)
    searched = (distance < outer) & (distance > scan.radius - RADII[-1] / scan.index)
    points, gap = points[searched], scan.index * (outer - distance[searched])
    slow_times = list(range(0, len(picks), math.ceil(picks.size / MOST_TRACES)))
    trips = np.concatenate([scan.trips(one, points) for one in slow_times], dtype=np.float32)
    picks, early = picks[slow_times].ravel(), early[slow_times].ravel()
    front = scan.recording.earliest[slow_times].reshape(-1, 1) - EARLY / width
    left, disks = early.copy(), list[tuple[float, float, float]]()
    while len(disks) < MOST_BODIES and left.sum() >= (least := max(3, WITNESSES * len(picks))):
        scores = []
        for radius in RADII:
            late = trips - np.float32(2 * radius) - picks[:, None].astype(np.float32)
            agree = np.exp(-0.5 * (late[left] / tolerance) ** 2).sum(axis=0)
            # It cannot be where its echo would have come first, and did not.
            unheard = ((late < -3 * tolerance) & (trips - 2 * radius < front)).sum(axis=0)
            scores.append(np.where(radius < gap, agree - unheard / 2, 0))
        size, best = np.unravel_index(np.argmax(scores), np.shape(scores))
        radius = RADII[size] + MARGIN
        explained = left & (trips[:, best] - 2 * radius < picks)
        if explained.sum() < least or scores[size][best] < least / 2:
            break
        left &= ~explained
        disks.append((*points[best], radius / scan.index))
    return np.array(disks if left.sum() <= (1 - EXPLAINED) * early.sum() else []).reshape(-1, 3)
