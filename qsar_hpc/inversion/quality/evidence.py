"""The figures on which the verdict rests."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter

from qsar_hpc.inversion.quality.inventory import Inventory
from qsar_hpc.inversion.quality.uncertainty import Uncertainty
from qsar_hpc.medium.shape_model import Kind
from qsar_hpc.radar.survey import Survey
from qsar_hpc.radar.units import Units
from qsar_hpc.results.history import StageHistory
from qsar_hpc.results.maps import map_axes, physical_maps
from qsar_hpc.results.result import SHADOW

BLUR = 1 / 8  # of maps that are compared, in central wavelengths in the background


def body_evidence(
    inventory: Inventory, uncertainty: Uncertainty | None, labels: np.ndarray, seen: np.ndarray, side: float
) -> dict[str, float]:
    """Those of `results.verdict.Evidence` that the bodies give. `labels` and `seen` are a result's."""
    rows = [row for row, body in enumerate(inventory.bodies) if not body.metal]
    bodies, theirs = [inventory.bodies[row] for row in rows], np.isin(labels - 1, rows)
    area, error = np.array([[body.area, body.permittivity_error] for body in bodies]).reshape(-1, 2).T
    energy = area * inventory.contrasts[rows] ** 2
    total, parts = energy.sum() or math.inf, [inventory.parts[row] for row in rows]
    drifts = np.full(len(rows), np.nan) if uncertainty is None else uncertainty.drifts[parts]
    return {
        "uncertain": float(np.sqrt(area @ error**2 / total)),
        "drift": float(np.sqrt(area @ drifts**2 / total)),
        "graded": float(energy @ [body.graded for body in bodies] / total),
        "metal": len(inventory.bodies) - len(rows),
        "shadowed": float(np.mean(seen[theirs] < SHADOW)) if theirs.any() else 0.0,
        "patchwork": inventory.shapes.abutting(parts, side) / max(len(inventory.bodies), 1),
        "bodies": len(inventory.bodies),
    }


def rival_distance(
    survey: Survey, record: StageHistory, rivals: Sequence[StageHistory], price: float
) -> float:
    """To the farthest map of another attempt whose misfit is within a `price` of this one's; NaN if
    none is.
    """
    alike = (one for one in rivals if one.misfit < record.misfit + price)
    return max((distance(survey, record, one) for one in alike), default=math.nan)


def distance(survey: Survey, one: StageHistory, other: StageHistory) -> float:
    """Between two complex permittivities after a blur, over the larger's contrast, away from either's
    metal.
    """
    (x, y), wavelength = map_axes(survey), survey.pulse.wavelength / survey.index
    width, changes = BLUR * wavelength / (x[1] - x[0]), []
    layers = survey.background.at(survey.region.centre[1] + y[:, None] * (1 - 1e-9))
    unit = 2 * np.pi * Units(survey.pulse.centre_frequency).conductivity
    counted = np.ones((len(y), len(x)), bool)
    for record in one, other:
        maps = physical_maps(survey, record, -1)
        loss = 0 if maps["conductivity"] is None else (maps["conductivity"] - layers[1]) / unit
        changes.append(maps["permittivity"] - layers[0] + 1j * loss)
        for part in record.shapes_at(-1).only(Kind.METAL):
            counted &= ~shapely.contains_xy(part.area.buffer(2 * BLUR * wavelength), x, y[:, None])
    first, second = (gaussian_filter(change * counted, width) for change in changes)
    return float(np.linalg.norm(first - second) / (max(np.linalg.norm(first), np.linalg.norm(second)) or 1))
