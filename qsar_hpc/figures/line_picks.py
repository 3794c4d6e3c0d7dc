"""Where a line's interfaces and bodies echo in its B-scan, and that B-scan made fit to be seen. SI."""

import numpy as np
from scipy import fft

from qsar_hpc.radar.units import LIGHT_SPEED
from qsar_hpc.results.bodies import FoundBody
from qsar_hpc.results.layers import Layers, Radargram
from qsar_hpc.results.result import Result

FINER = 3  # rows of a picture to each sample
SINES = np.sin(
    np.linspace(0, np.pi / 2, 200, endpoint=False)
)  # of rays, in the fastest layer that they cross


def surface_of(result: Result) -> float:
    """The y of the ground's top."""
    return result.survey.background.interfaces[0]


def brightened(radargram: Radargram) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Even places (X,), and by name the traces there (X, FINER T), between −1 and 1 and brighter with
    time.
    """
    x, time = radargram.x, radargram.time
    even = np.linspace(x[0], x[-1], min(round(np.ptp(x) / np.median(np.diff(x))) + 1, 4 * len(x)))
    nearest = np.rint(np.interp(even, x, np.arange(len(x)))).astype(int)
    gain = np.maximum(time, time[-1] / 8)
    views = {"measured": radargram.measured}
    if radargram.modelled.any():
        views |= {"modelled": radargram.modelled, "left over": radargram.measured - radargram.modelled}
    limit = float(np.nanpercentile(np.abs(radargram.measured * gain), 99.3)) or 1.0

    def shown(traces: np.ndarray) -> np.ndarray:
        waves = fft.dct(np.nan_to_num(traces[nearest]) * gain / limit, norm="ortho")
        return np.clip(fft.idct(waves, n=FINER * len(time), norm="ortho") * FINER**0.5, -1, 1)

    return even, {name: shown(traces) for name, traces in views.items()}


def interface_times(layers: Layers, offset: float) -> np.ndarray:
    """(L − 1, X) s, when each interface's echo arrives; NaN where it has none."""
    times = np.full(layers.bottom[:-1].shape, np.nan)
    for row, column in np.argwhere(np.isfinite(layers.bottom[:-1])):
        times[row, column] = 2 * _one_way(layers, column, layers.bottom[row, column], np.array(offset / 2))
    return times


def hyperbola(result: Result, body: FoundBody) -> tuple[np.ndarray, np.ndarray]:
    """Places (N,) along the line, and when the echo of a body's top arrives at each."""
    layers, radargram = result.layers, result.radargram
    assert layers is not None and radargram is not None
    column, depth = int(np.abs(layers.x - body.centre[0]).argmin()), surface_of(result) - body.centre[1]
    cover = body.cover if np.isfinite(body.cover) else depth
    aside = np.linspace(-1, 1, 21) * (depth + layers.height[column] + radargram.offset / 2)
    to_centre = sum(
        _one_way(layers, column, depth, np.abs(aside + side * radargram.offset / 2)) for side in (-1, 1)
    )
    radius = _one_way(layers, column, depth, np.array(0.0)) - _one_way(layers, column, cover, np.array(0.0))
    return body.centre[0] + aside, np.asarray(to_centre - 2 * radius)


def _one_way(layers: Layers, column: int, depth: float, aside: np.ndarray) -> np.ndarray:
    """The time of the ray from an antenna to a point at `depth`, so far `aside`.

    The strongest wave from an antenna that rests on the ground does not cross the air, so that is left out.
    """
    known = np.isfinite(layers.permittivity[:, column])
    bottoms = np.fmin(layers.bottom[known, column], depth)
    lengths, index = np.diff(bottoms, prepend=0.0), np.sqrt(layers.permittivity[known, column])
    height = float(layers.height[column])
    if height > depth / 4:
        lengths, index, height = np.append(height, lengths), np.append(1.0, index), 0.0
    index, lengths = index[lengths > 0], lengths[lengths > 0]
    sines = SINES[:, None] * index.min(initial=np.inf) / index
    cosines = np.sqrt(1 - sines**2)
    return (np.interp(aside, (sines / cosines) @ lengths, (index / cosines) @ lengths) + height) / LIGHT_SPEED
