"""The pair on a CPU: a tile of pixels at a time, in vectors, for every trace of a batch.

A range is the tile centre's, in float64, plus (R² − R₀²) / (R + R₀) in float32. That difference is small and
loses no digits, so the phase is as exact at any range as it is across one tile.
"""

import math

import numpy as np

from qsar_hpc.imaging.projection.geometry import NEAREST, TILE, Batch, PixelGrid
from qsar_hpc.imaging.projection.lanes import (
    divide,
    floor,
    gather_pairs,
    larger,
    nearest,
    scatter_add,
    smaller,
    sqrt,
    store_indices,
)
from qsar_hpc.machine.compiled import kernel
from qsar_hpc.wave.cpu.device import CpuDevice
from qsar_hpc.wave.cpu.vectors import LANES, Vector, inlined, load, splat, store

AREA = TILE * TILE
# Rows of a tile's scratch space.
PATH, STRENGTH, FRACTION, COSINE, SINE, REAL, IMAGINARY, SCRATCH = (AREA * row for row in range(8))
NO_WEIGHTS = np.empty((0, 2, 0, 0), np.float32)
# Least-squares polynomials over one turn, for cos 2πt and sin 2πt.
COS0, COS1, COS2, COS3, COS4 = 0.999959, -19.7309424, 64.6714418, -82.3908063, 45.6210511
SIN0, SIN1, SIN2, SIN3 = 6.278554, -41.0911163, 77.9094034, -56.0384699
FAR = 0.02  # a tile's radius over its range, below which the series for a range is exact in float32
TRACES_AT_ONCE = 16  # that a projection adds to, so that they stay in the cache


class CpuKernels:
    """Images are (2, padded rows, padded columns) float32: the real part, and the imaginary."""

    def __init__(self, device: CpuDevice, grid: PixelGrid) -> None:
        self._device, self._grid = device, grid

    def backproject(self, batch: Batch, traces: np.ndarray, image: np.ndarray) -> None:
        """Add the `traces` (n, samples) to `image`. Each thread takes some of the tiles."""
        grid = self._grid

        def work(some: slice) -> None:
            tiling = grid.tiles[some], grid.centres[some], grid.offsets
            _backproject(*tiling, *_unpacked(batch, slice(None)), traces.view(np.float32), image)

        self._device.map(work, _runs(len(grid.tiles), -(-len(grid.tiles) // self._device.cores)))

    def project(self, batch: Batch, image: np.ndarray) -> np.ndarray:
        """The traces (n, samples) of `image`. Each thread takes some of the traces."""
        grid, count = self._grid, len(batch.start)
        traces = np.empty((count, batch.samples), np.complex64)

        def work(some: slice) -> None:
            tiling = grid.tiles, grid.centres, grid.offsets
            _project(*tiling, *_unpacked(batch, some), traces[some].view(np.float32), image)

        self._device.map(work, _runs(count, min(TRACES_AT_ONCE, -(-count // self._device.cores))))
        return traces


def _runs(count: int, size: int) -> list[slice]:
    return [slice(first, first + size) for first in range(0, count, size)]


def _unpacked(batch: Batch, some: slice) -> tuple:
    weights = NO_WEIGHTS if batch.weights is None else batch.weights[some]
    return (
        batch.ends[some],
        batch.start[some],
        weights,
        (batch.samples, batch.rate, batch.carrier, batch.spreading),
    )


@inlined
def _all(value: float) -> Vector:
    return splat(np.float32(value))


@inlined
def _phasor(cycles: Vector) -> tuple[Vector, Vector]:
    """cos and sin of 2π `cycles`, to 3·10⁻⁴."""
    t = cycles - nearest(cycles)
    s = t * t
    cosine = (((_all(COS4) * s + _all(COS3)) * s + _all(COS2)) * s + _all(COS1)) * s + _all(COS0)
    return cosine, (((_all(SIN3) * s + _all(SIN2)) * s + _all(SIN1)) * s + _all(SIN0)) * t


@inlined
def _measure(
    centre: np.ndarray, offsets: np.ndarray, ends: np.ndarray, spreading: bool, scratch: np.ndarray
) -> float:
    """The path by way of a tile's centre. Each pixel's excess over it, and its spreading, go to `scratch`."""
    legs, path, widest = len(ends), 0.0, max(offsets[2, 0], offsets[2, TILE - 1])
    for leg in range(legs):
        x, y, z = centre[0] - ends[leg, 0], centre[1] - ends[leg, 1], ends[leg, 2]
        square = x * x + y * y + z * z
        distance = math.sqrt(square)
        path += distance
        along_x, along_y, of_centre, to_centre = _all(2 * x), _all(2 * y), _all(square), _all(distance)
        far = square * FAR**2 > widest
        inverse = 1 / distance
        per_square, per_range = _all(inverse * inverse), _all(inverse)
        for at in range(0, AREA, LANES):
            excess = along_y * load(offsets, AREA + at) + load(offsets, 2 * AREA + at)
            excess = along_x * load(offsets, at) + excess
            if far:  # by the series of √(1 + u) and its inverse, which keep the slow divider idle
                u = excess * per_square
                excess = (
                    excess
                    * per_range
                    * (((_all(-5 / 128) * u + _all(1 / 16)) * u - _all(1 / 8)) * u + _all(0.5))
                )
                strength = (
                    per_range * ((_all(3 / 8) * u - _all(0.5)) * u + _all(1)) if spreading else per_range
                )
            else:
                reach = sqrt(larger(of_centre + excess, _all(NEAREST**2)))
                excess = divide(excess, reach + to_centre)
                strength = divide(_all(1), reach) if spreading else reach
            if leg:
                excess = excess + load(scratch, PATH + at)
            store(scratch, PATH + at, excess)
            if spreading:
                store(
                    scratch, STRENGTH + at, sqrt(strength * load(scratch, STRENGTH + at)) if leg else strength
                )
    return path * 2 / legs


@inlined
def _locate(delay: float, legs: int, sampling: tuple, scratch: np.ndarray, indices: np.ndarray) -> None:
    """Each pixel's sample, the fraction past it, and its echo's factor. `delay` is the tile centre's."""
    samples, rate, carrier, spreading = sampling
    sample, turns = delay * rate, delay * carrier
    whole = np.floor(sample)
    first, last, place, phase = (
        _all(whole),
        _all(samples - 2),
        _all(sample - whole),
        _all(turns - np.floor(turns)),
    )
    per_sample, per_turn = _all(rate * 2 / legs), _all(carrier * 2 / legs)
    for at in range(0, AREA, LANES):
        excess = load(scratch, PATH + at)
        position = excess * per_sample + place
        below = floor(position)
        store(scratch, FRACTION + at, position - below)
        store_indices(indices, at, smaller(larger(below + first, _all(0)), last))
        cosine, sine = _phasor(excess * per_turn + phase)
        if spreading:
            strength = load(scratch, STRENGTH + at)
            cosine, sine = cosine * strength, sine * strength
        store(scratch, COSINE + at, cosine)
        store(scratch, SINE + at, sine)


@inlined
def _in_image(corner: np.ndarray, columns: int, at: int) -> int:
    return (corner[0] + at // TILE) * columns + corner[1] + at % TILE


@inlined
def _weigh(weights: np.ndarray, corner: np.ndarray, scratch: np.ndarray) -> None:
    _, rows, columns = weights.shape
    for at in range(0, AREA, LANES):
        pixel = _in_image(corner, columns, at)
        real, imaginary = load(weights, pixel), load(weights, rows * columns + pixel)
        cosine, sine = load(scratch, COSINE + at), load(scratch, SINE + at)
        store(scratch, COSINE + at, cosine * real - sine * imaginary)
        store(scratch, SINE + at, cosine * imaginary + sine * real)


@inlined
def _fetch(image: np.ndarray, corner: np.ndarray, scratch: np.ndarray) -> None:
    _, rows, columns = image.shape
    for at in range(0, AREA, LANES):
        pixel = _in_image(corner, columns, at)
        store(scratch, REAL + at, load(image, pixel))
        store(scratch, IMAGINARY + at, load(image, rows * columns + pixel))


@kernel(nogil=True, error_model="numpy")
def _workspace() -> tuple[np.ndarray, np.ndarray]:
    """Scratch space and indices for one tile, on cache lines."""
    space = np.empty(SCRATCH + AREA + 16, np.float32)
    first = -np.intp(space.ctypes.data) % 64 // 4
    return space[first : first + SCRATCH], space[first + SCRATCH : first + SCRATCH + AREA].view(np.int32)


@kernel(nogil=True, error_model="numpy")
def _backproject(
    tiles: np.ndarray,
    centres: np.ndarray,
    offsets: np.ndarray,
    ends: np.ndarray,
    start: np.ndarray,
    weights: np.ndarray,
    sampling: tuple,
    traces: np.ndarray,
    image: np.ndarray,
) -> None:
    scratch, indices = _workspace()
    _, rows, columns = image.shape
    for tile in range(len(tiles)):
        corner, centre = tiles[tile], centres[tile]
        _fetch(image, corner, scratch)
        for trace in range(len(ends)):
            path = _measure(centre, offsets, ends[trace], sampling[3], scratch)
            _locate(path - start[trace], ends.shape[1], sampling, scratch, indices)
            if len(weights):
                _weigh(weights[trace], corner, scratch)
            for at in range(0, AREA, LANES):
                fraction = load(scratch, FRACTION + at)
                a, b, next_a, next_b = gather_pairs(traces, trace * traces.shape[1], indices, at, fraction)
                a, b = a + fraction * (next_a - a), b + fraction * (next_b - b)
                cosine, sine = load(scratch, COSINE + at), load(scratch, SINE + at)
                store(scratch, REAL + at, load(scratch, REAL + at) + a * cosine + b * sine)
                store(scratch, IMAGINARY + at, load(scratch, IMAGINARY + at) + b * cosine - a * sine)
        for at in range(0, AREA, LANES):
            pixel = _in_image(corner, columns, at)
            store(image, pixel, load(scratch, REAL + at))
            store(image, rows * columns + pixel, load(scratch, IMAGINARY + at))


@kernel(nogil=True, error_model="numpy")
def _project(
    tiles: np.ndarray,
    centres: np.ndarray,
    offsets: np.ndarray,
    ends: np.ndarray,
    start: np.ndarray,
    weights: np.ndarray,
    sampling: tuple,
    traces: np.ndarray,
    image: np.ndarray,
) -> None:
    scratch, indices = _workspace()
    samples = sampling[0]
    # For each interval, the sum of its echoes and their moment. Writes that overlapped in part would stall.
    sums = np.zeros((len(ends), samples, 4), np.float32)
    for tile in range(len(tiles)):
        corner, centre = tiles[tile], centres[tile]
        _fetch(image, corner, scratch)
        for trace in range(len(ends)):
            path = _measure(centre, offsets, ends[trace], sampling[3], scratch)
            _locate(path - start[trace], ends.shape[1], sampling, scratch, indices)
            if len(weights):
                _weigh(weights[trace], corner, scratch)
            for at in range(0, AREA, LANES):
                real, imaginary = load(scratch, REAL + at), load(scratch, IMAGINARY + at)
                cosine, sine = load(scratch, COSINE + at), load(scratch, SINE + at)
                a, b = real * cosine - imaginary * sine, real * sine + imaginary * cosine
                fraction = load(scratch, FRACTION + at)
                scatter_add(sums, 4 * trace * samples, indices, at, (a, b, a * fraction, b * fraction))
    for trace in range(len(ends)):
        a = b = np.float32(0)
        for sample in range(samples):
            one = sums[trace, sample]
            traces[trace, 2 * sample], traces[trace, 2 * sample + 1] = (
                one[0] - one[2] + a,
                one[1] - one[3] + b,
            )
            a, b = one[2], one[3]
