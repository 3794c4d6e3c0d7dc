"""From where the region is seen. Solver units."""

import numpy as np

from qsar_hpc.wave.scan import Scan

WIDEST_GAP = 60.0  # degrees between two antennas, of a view that counts as unbroken


def view(scan: Scan) -> float:
    """The degrees round the region's centre that the antennas span.

    Under `verdict.ALL_ROUND` is one-sided.
    """
    places = scan.sources.positions.mean(axis=1)
    if scan.receivers is not None:
        places = np.concatenate([places, scan.receivers.reshape(-1, 2)])
    angles = np.sort(np.degrees(np.arctan2(places[:, 1], places[:, 0])))
    gaps = np.diff(angles, append=angles[0] + 360)
    return float(gaps[gaps <= WIDEST_GAP].sum())


def looking(scan: Scan) -> np.ndarray:
    """The mean of the unit vectors from the antennas to the region's centre."""
    places = scan.sources.positions.mean(axis=1)
    return -(places / np.linalg.norm(places, axis=1, keepdims=True)).mean(axis=0)
