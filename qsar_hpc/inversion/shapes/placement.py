"""Where a map lies, when the instrument's delays were fitted with it. Solver units."""

from dataclasses import replace

import numpy as np

from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.model.instrument import DELAY, Instrument
from qsar_hpc.medium.shape_model import Kind, ShapeModel
from qsar_hpc.wave.scan import Scan


def placed(estimate: Estimate, scan: Scan, instrument: Instrument) -> Estimate:
    """A shape model, moved to where its delays are likeliest if that is over a quarter of a pixel away."""
    if estimate.instrument is None or estimate.shapes.of(Kind.GRADED):
        return estimate
    move, coefficients = least_delayed(scan, instrument, estimate.instrument)
    if np.hypot(*move) < estimate.basis.side / 4:
        return estimate
    shapes = ShapeModel(tuple(replace(part, outline=part.outline + move) for part in estimate.shapes))
    return replace(estimate, shapes=shapes, instrument=coefficients)


def least_delayed(
    scan: Scan, instrument: Instrument, coefficients: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The move (x, y) of a map after which the likeliest delays fit the same echoes, and those coefficients.

    To a monostatic antenna, a scene that is moved looks like one that is delayed. Gauss-Newton only creeps
    along that valley. Layers, or receivers apart from the source, leave no such freedom.
    """
    if not scan.is_ringed or scan.receivers is not None:
        return np.zeros(2), coefficients
    places = scan.sources.positions.mean(axis=1)
    delayed = np.append(DELAY, np.arange(instrument.size - instrument.slow_times, instrument.size))
    # For a move along x, along y, and a share of every slow time's delay that is put down to all of them.
    changes = np.zeros((len(delayed), 3))
    changes[1:, :2] = 2 * scan.index * places / np.linalg.norm(places, axis=1, keepdims=True)
    changes[0, 2], changes[1:, 2] = 1, -1
    spread = instrument.spread[delayed]
    amounts = np.linalg.lstsq(changes / spread[:, None], -coefficients[delayed] / spread, rcond=1e-3)[0]
    moved = coefficients.copy()
    moved[delayed] += changes @ amounts
    return amounts[:2], moved
