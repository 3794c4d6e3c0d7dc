"""The CPU's `Projection`, which visits only the nodes that the functions cover.

Its maps go in pairs of vectors: a sheet (ny, nx, 2, LANES) holds the real and imaginary parts of `LANES`
frequencies at each node. So every sum over time or space is whole vectors, and none is across one.
"""

import copy
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from qsar_hpc.machine.compiled import kernel
from qsar_hpc.medium.basis import SampledBasis
from qsar_hpc.wave.cpu.vectors import (
    LANES,
    Vector,
    flush_denormals,
    inlined,
    load,
    restore_mode,
    splat,
    store,
)
from qsar_hpc.wave.projection import Spectra

Array: TypeAlias = np.ndarray
# The first node and the values of each factor in y, the same in x, each row's first point, and their columns.
Bands: TypeAlias = tuple[Array, Array, Array, Array, Array, Array]
PAIR = 2 * LANES
GROUP = 6  # nodes that are transformed together: as many as the registers can hold
SPARE = 4 * PAIR  # numbers past an array's end, that a kernel may touch


class BandedProjection:
    """scratch: gives a named buffer, with `SPARE` numbers after it. Snapshots must lie in one."""

    def __init__(
        self, bases: Sequence[SampledBasis], scratch: Callable[[str, tuple[int, ...]], Array]
    ) -> None:
        self._shape = bases[0].in_y.shape[1], bases[0].in_x.shape[1]
        self._bands, self._scratch = [_bands(basis) for basis in bases], scratch
        self._firsts = np.cumsum([0, *(len(basis.cells[0]) for basis in bases)])
        self._mask = np.ones(self._shape, np.float32)
        covered = np.zeros(self._shape, bool)
        for bands in self._bands:
            _cover(bands, covered)
        self._groups = _in_groups(covered)

    def masked(self, mask: Array) -> "BandedProjection":
        masked = copy.copy(self)
        masked._mask = np.ascontiguousarray(mask, np.float32)
        return masked

    def __call__(self, maps: Array) -> Array:
        stack = np.ascontiguousarray(maps, np.float32).reshape(-1, *self._shape)
        integrals = np.empty((len(stack), self._firsts[-1]), np.float32)
        half = (len(stack) + 1) // 2
        sheets = self._sheets(half)
        _interleave(stack, self._mask, self._groups, sheets)
        self._integrate(sheets, integrals)
        return integrals.reshape(*maps.shape[:-2], self._firsts[-1])

    def of_squares(self, snapshots: Array, spectra: Spectra) -> Array:
        _, count, half = spectra.transform.shape
        sheets, weights = self._sheets(count), np.ones(2 * half, np.float32)
        weights[-len(spectra.fade) :] = spectra.fade
        waves = np.zeros((2, len(sheets) * LANES, half), np.float32)
        waves[0, :count], waves[1, :count] = spectra.transform[0], spectra.transform[1, :, ::-1]
        in_lanes = self._scratch("waves", (len(sheets), half, 2, LANES))
        in_lanes[:] = waves.reshape(2, -1, LANES, half).transpose(1, 3, 0, 2)
        folded = self._scratch("folded", (self._shape[1] // GROUP + 1, 2 * GROUP * half + LANES))
        integrals = np.empty((len(snapshots), 2 * count, self._firsts[-1]), np.float32)
        for record, out in zip(snapshots, integrals, strict=True):
            _squared_spectra(record, weights, in_lanes, self._mask, self._groups, folded, sheets)
            self._integrate(sheets, out)
        return integrals.reshape(len(snapshots), 2, count, -1)

    def _sheets(self, pairs: int) -> Array:
        return self._scratch("sheets", (-(-pairs // LANES), *self._shape, PAIR))

    def _integrate(self, sheets: Array, integrals: Array) -> None:
        line = self._scratch("line", (self._shape[1], PAIR))
        sums = self._scratch("sums", (max(len(bands[2]) for bands in self._bands), PAIR))
        for bands, first in zip(self._bands, self._firsts, strict=False):
            _integrate(sheets, bands, line, sums, integrals, first)


def _bands(basis: SampledBasis) -> Bands:
    starts = np.searchsorted(basis.cells[0], np.arange(len(basis.in_y) + 1))
    columns = np.ascontiguousarray(basis.cells[1], np.intp)
    return *_windows(basis.in_y * basis.cell_area), *_windows(basis.in_x), starts, columns


def _windows(factors: Array) -> tuple[Array, Array]:
    """Equally wide windows that hold all of `factors` (count, n): their first nodes, and their values."""
    live, side = factors != 0, factors.shape[1]
    first = live.argmax(axis=1)
    width = int(np.max((side - live[:, ::-1].argmax(axis=1) - first)[live.any(axis=1)], initial=1))
    first = np.minimum(np.maximum.accumulate(first), side - width)  # rising, even where a factor is all zero
    values = np.take_along_axis(factors, first[:, None] + np.arange(width), axis=1)
    return first, np.ascontiguousarray(values, np.float32)


def _in_groups(covered: Array) -> tuple[Array, Array]:
    """Runs of `GROUP` nodes that hold all those `covered`: each row's first run, and each run's first x."""
    height, width = covered.shape
    if width < LANES:
        raise ValueError(f"a map must be at least {LANES} nodes wide, not {width}")
    padded = np.pad(covered, ((0, 0), (0, -width % GROUP)))
    row, run = np.nonzero(padded.reshape(height, -1, GROUP).any(axis=-1))
    return np.searchsorted(row, np.arange(height + 1)), np.minimum(GROUP * run, width - GROUP)


@kernel(nogil=True)
def _cover(bands: Bands, covered: Array) -> None:
    tops, in_y, lefts, in_x, starts, columns = bands
    for row in range(len(tops)):
        for point in range(starts[row], starts[row + 1]):
            for y in range(tops[row], tops[row] + in_y.shape[1]):
                for x in range(in_x.shape[1]):
                    covered[y, lefts[columns[point]] + x] = True


@kernel(nogil=True, _nrt=False, error_model="numpy")
def _interleave(maps: Array, mask: Array, groups: tuple[Array, Array], sheets: Array) -> None:
    """The first half of `maps` (count, ny, nx) fill the first vectors, and the rest the second."""
    (starts, lefts), half, last = groups, (len(maps) + 1) // 2, len(maps) - 1
    for sheet in range(len(sheets)):
        for y in range(np.uintp(len(mask))):
            for lane in range(PAIR):
                index = lane // LANES * half + sheet * LANES + lane % LANES
                source = np.uintp(min(index, last))
                for group in range(np.uintp(starts[y]), np.uintp(starts[y + np.uintp(1)])):
                    for node in range(GROUP):
                        x = np.uintp(lefts[group] + node)
                        sheets[np.uintp(sheet), y, x, np.uintp(lane)] = mask[y, x] * maps[source, y, x]


@inlined
def _square(sheets: Array, at: int, real: Vector, imaginary: Vector, weight: float) -> None:
    store(sheets, at, splat(weight) * (real * real - imaginary * imaginary))
    store(sheets, at + LANES, splat(weight + weight) * real * imaginary)


@kernel(nogil=True, _nrt=False, error_model="numpy")
def _squared_spectra(
    record: Array,
    weights: Array,
    waves: Array,
    mask: Array,
    groups: tuple[Array, Array],
    folded: Array,
    sheets: Array,
) -> None:
    """Fill `sheets` from a `record` (samples, ny, nx), whose samples count by `weights`.

    waves: (sheets, samples / 2, 2, LANES), the factors of the sums and the differences of mirrored samples.
    folded: for each group of a row, time after time, those sums and differences.
    """
    (starts, lefts), (samples, height, width), pitch = groups, record.shape, folded.shape[1]
    half, mode = samples // 2, flush_denormals()
    for y in range(height):
        first, count = starts[y], starts[y + 1] - starts[y]
        for time in range(half):
            mirror = samples - 1 - time
            here, there = (time * height + y) * width, (mirror * height + y) * width
            fade_here, fade_there = splat(weights[time]), splat(weights[mirror])
            for group in range(count):  # each store's surplus lanes are overwritten by the next in its group
                x, at = lefts[np.uintp(first + group)], group * pitch + 2 * GROUP * time
                early, late = fade_here * load(record, here + x), fade_there * load(record, there + x)
                store(folded, at, late + early)
                store(folded, at + GROUP, late - early)
        for group in range(np.uintp(count)):
            x = lefts[first + np.intp(group)]
            for sheet in range(len(sheets)):
                a = b = c = d = e = f = p = q = r = s = t = u = splat(0.0)
                for time in range(half):
                    wave, at = load(waves, (sheet * half + time) * PAIR), 2 * GROUP * time
                    a = a + wave * splat(folded[group, np.uintp(at)])
                    b = b + wave * splat(folded[group, np.uintp(at + 1)])
                    c = c + wave * splat(folded[group, np.uintp(at + 2)])
                    d = d + wave * splat(folded[group, np.uintp(at + 3)])
                    e = e + wave * splat(folded[group, np.uintp(at + 4)])
                    f = f + wave * splat(folded[group, np.uintp(at + 5)])
                    wave = load(waves, (sheet * half + time) * PAIR + LANES)
                    p = p + wave * splat(folded[group, np.uintp(at + 6)])
                    q = q + wave * splat(folded[group, np.uintp(at + 7)])
                    r = r + wave * splat(folded[group, np.uintp(at + 8)])
                    s = s + wave * splat(folded[group, np.uintp(at + 9)])
                    t = t + wave * splat(folded[group, np.uintp(at + 10)])
                    u = u + wave * splat(folded[group, np.uintp(at + 11)])
                at = ((sheet * height + y) * width + x) * PAIR
                _square(sheets, at, a, p, mask[y, x])
                _square(sheets, at + PAIR, b, q, mask[y, x + 1])
                _square(sheets, at + 2 * PAIR, c, r, mask[y, x + 2])
                _square(sheets, at + 3 * PAIR, d, s, mask[y, x + 3])
                _square(sheets, at + 4 * PAIR, e, t, mask[y, x + 4])
                _square(sheets, at + 5 * PAIR, f, u, mask[y, x + 5])
    restore_mode(mode)


@inlined
def _sum_down(sheets: Array, start: int, pitch: int, in_y: Array, row: int, line: Array, at: int) -> None:
    """Four nodes of a `line`, from the columns of nodes that begin at `start`."""
    a = b = c = d = e = f = g = h = splat(0.0)
    for y in range(in_y.shape[1]):
        weight, node = splat(in_y[np.uintp(row), np.uintp(y)]), start + y * pitch
        a, b = a + weight * load(sheets, node), b + weight * load(sheets, node + LANES)
        c, d = c + weight * load(sheets, node + 2 * LANES), d + weight * load(sheets, node + 3 * LANES)
        e, f = e + weight * load(sheets, node + 4 * LANES), f + weight * load(sheets, node + 5 * LANES)
        g, h = g + weight * load(sheets, node + 6 * LANES), h + weight * load(sheets, node + 7 * LANES)
    store(line, at, a)
    store(line, at + LANES, b)
    store(line, at + 2 * LANES, c)
    store(line, at + 3 * LANES, d)
    store(line, at + 4 * LANES, e)
    store(line, at + 5 * LANES, f)
    store(line, at + 6 * LANES, g)
    store(line, at + 7 * LANES, h)


@kernel(nogil=True, _nrt=False, error_model="numpy")
def _integrate(sheets: Array, bands: Bands, line: Array, sums: Array, integrals: Array, offset: int) -> None:
    """For each row of the table, sum a sheet in y into `line`, and that in x for each of the row's points.

    integrals: (maps, ...), of which these are the columns from `offset` on.
    """
    tops, in_y, lefts, in_x, starts, columns = bands
    (_, height, width, _), half, mode = sheets.shape, (len(integrals) + 1) // 2, flush_denormals()
    for sheet in range(len(sheets)):
        for row in range(len(tops)):
            first, count, done = starts[row], starts[row + 1] - starts[row], 0
            corner = (sheet * height + tops[row]) * width
            for point in range(count):
                column = np.uintp(columns[np.uintp(first + point)])
                done = max(done, lefts[column])
                while done < lefts[column] + in_x.shape[1]:
                    _sum_down(sheets, (corner + done) * PAIR, width * PAIR, in_y, row, line, done * PAIR)
                    done += 4
            for point in range(0, count, 2):  # two at once hide the multiply-add's latency
                one = np.uintp(columns[np.uintp(first + point)])
                two = np.uintp(columns[np.uintp(first + min(point + 1, count - 1))])
                here, there = lefts[one] * PAIR, lefts[two] * PAIR
                a = b = c = d = splat(0.0)
                for x in range(in_x.shape[1]):
                    weight, at = splat(in_x[one, np.uintp(x)]), here + x * PAIR
                    a, b = a + weight * load(line, at), b + weight * load(line, at + LANES)
                    weight, at = splat(in_x[two, np.uintp(x)]), there + x * PAIR
                    c, d = c + weight * load(line, at), d + weight * load(line, at + LANES)
                store(sums, point * PAIR, a)
                store(sums, point * PAIR + LANES, b)
                store(sums, (point + 1) * PAIR, c)
                store(sums, (point + 1) * PAIR + LANES, d)
            for lane in range(PAIR):
                place = sheet * LANES + lane % LANES
                index = lane // LANES * half + place
                if place < half and index < len(integrals):
                    for point in range(count):
                        value = sums[np.uintp(point), np.uintp(lane)]
                        integrals[np.uintp(index), np.uintp(offset + first + point)] = value
    restore_mode(mode)
