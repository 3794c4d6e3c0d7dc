"""The leapfrog loop. `wave.absorber` and `wave.grid.Update` give its equations."""

from typing import TypeAlias

import numpy as np

from qsar_hpc.machine.compiled import kernel
from qsar_hpc.wave.absorber import (
    DECAY_AHEAD,
    DECAY_BEHIND,
    DECAY_OUTER,
    FADE,
    FEED_AHEAD,
    FEED_BEHIND,
    FEED_OUTER,
    FILTERS,
    LAYER,
)
from qsar_hpc.wave.cpu.vectors import (
    LANES,
    Vector,
    between,
    flush_denormals,
    inlined,
    load,
    prefetch,
    restore_mode,
    splat,
    store,
)
from qsar_hpc.wave.grid import ROW_BLOCK, STENCIL

Array: TypeAlias = np.ndarray
C0, C1, C2, C3, C4 = STENCIL
REACH = 4
ROWS_AT_ONCE = ROW_BLOCK if LANES == 16 else 2  # as many as the registers can hold


@inlined
def _along_row(u: Array, at: int, centre: Vector) -> tuple[Vector, ...]:
    """The neighbours behind and ahead, and the sums of those 2, 3 and 4 cells away."""
    left, right = load(u, at - 4), load(u, at + 4)
    if LANES == 8:  # such a load seldom straddles cache lines, and then costs less than a shuffle
        two, three = load(u, at - 2) + load(u, at + 2), load(u, at - 3) + load(u, at + 3)
        return load(u, at - 1), load(u, at + 1), two, three, left + right
    return (
        between(left, centre, 3),
        between(centre, right, 1),
        between(left, centre, 2) + between(centre, right, 2),
        between(left, centre, 1) + between(centre, right, 3),
        left + right,
    )


@inlined
def _along_column(u: Array, at: int, width: int) -> tuple[Vector, ...]:
    return (
        load(u, at - width),
        load(u, at + width),
        load(u, at - 2 * width) + load(u, at + 2 * width),
        load(u, at - 3 * width) + load(u, at + 3 * width),
        load(u, at - 4 * width) + load(u, at + 4 * width),
    )


@inlined
def _second_difference(centre: Vector, around: tuple[Vector, ...]) -> Vector:
    behind, ahead, two, three, four = around
    far = splat(C4) * four + splat(C3) * three + splat(C2) * two
    return far + splat(C1) * (behind + ahead) + splat(C0) * centre


@inlined
def _filter(value: Vector, state: Array, at: int, feed: Vector, decay: Vector) -> Vector:
    fed = feed * value
    memory = load(state, at) + fed
    store(state, at, decay * memory + fed)
    return value + memory


@inlined
def _stretched(
    centre: Vector, around: tuple[Vector, ...], state: Array, at: int, layer: Array, cell: int
) -> Vector:
    """The second difference across the absorber; `cell` is where its vectors of coefficients start."""
    behind, ahead = centre - around[0], around[1] - centre
    excess = load(layer, cell + FADE * LANES) * (_second_difference(centre, around) - (ahead - behind))
    behind = _filter(
        behind, state, at, load(layer, cell + FEED_BEHIND * LANES), load(layer, cell + DECAY_BEHIND * LANES)
    )
    ahead = _filter(
        ahead,
        state,
        at + LANES,
        load(layer, cell + FEED_AHEAD * LANES),
        load(layer, cell + DECAY_AHEAD * LANES),
    )
    feed, decay = load(layer, cell + FEED_OUTER * LANES), load(layer, cell + DECAY_OUTER * LANES)
    return _filter(ahead - behind + excess, state, at + 2 * LANES, feed, decay)


@inlined
def _leap(old: Array, gain: Array, keep: Array | None, at: int, centre: Vector, laplacian: Vector) -> None:
    past = load(old, at)
    if keep is None:
        store(old, at, splat(2.0) * centre - past + load(gain, at) * laplacian)
    else:
        store(old, at, past + load(keep, at) * (centre - past) + load(gain, at) * laplacian)


@inlined
def _absorb(
    u: Array, old: Array, gain: Array, keep: Array | None, rows: int, width: int, layer: Array, state: Array
) -> None:
    """Step the absorber. `layer` holds a set of coefficients for each of its rows, then for its columns."""
    size, slot = (FADE + 1) * LANES, 0
    for row in range(rows):
        start = (row + REACH) * width
        for column in range(0, LAYER, LANES):
            at, cell = start + column, (LAYER + column // LANES) * size
            centre = load(u, at)
            across = _stretched(centre, _along_row(u, at, centre), state, slot, layer, cell)
            slot += FILTERS * LANES
            if row < LAYER:
                down = _stretched(centre, _along_column(u, at, width), state, slot, layer, row * size)
                slot += FILTERS * LANES
            else:
                down = _second_difference(centre, _along_column(u, at, width))
            _leap(old, gain, keep, at, centre, across + down)
    for row in range(LAYER):
        start = (row + REACH) * width
        for at in range(start + LAYER, start + width, LANES):
            centre = load(u, at)
            across = _second_difference(centre, _along_row(u, at, centre))
            down = _stretched(centre, _along_column(u, at, width), state, slot, layer, row * size)
            slot += FILTERS * LANES
            _leap(old, gain, keep, at, centre, across + down)


@inlined
def _diagonal(wall: Array | None, at: int) -> Vector:
    if wall is None:
        return splat(2 * C0)
    return splat(2 * C0) - load(wall, at)


@inlined
def _advance(
    u: Array,
    old: Array,
    gain: Array,
    keep: Array | None,
    wall: Array | None,
    at: int,
    column: tuple[Vector, ...],
) -> None:
    """Step one vector of the interior, given the nine vectors of its `column`."""
    centre = column[4]
    behind, ahead, two, three, four = _along_row(u, at, centre)
    laplacian = (
        splat(C4) * (column[0] + column[8] + four)
        + splat(C3) * (column[1] + column[7] + three)
        + splat(C2) * (column[2] + column[6] + two)
        + splat(C1) * (column[3] + column[5] + (behind + ahead))
        + _diagonal(wall, at) * centre
    )
    _leap(old, gain, keep, at, centre, laplacian)


@inlined
def _interior(
    u: Array,
    old: Array,
    gain: Array,
    keep: Array | None,
    wall: Array | None,
    rows: int,
    width: int,
    coming: tuple[Array, int, int],
) -> int:
    """Step the interior, several rows at a time so that they share their loads.

    coming: an array that is soon to be written, a place in it and a pace. Returns the place reached.
    """
    snapshots, place, pace = coming
    for row in range(LAYER + REACH, rows + REACH, ROWS_AT_ONCE):
        for at in range(row * width + LAYER, (row + 1) * width, LANES):
            prefetch(snapshots, place)
            place += pace
            a, b, c = load(u, at - 4 * width), load(u, at - 3 * width), load(u, at - 2 * width)
            d, e, f = load(u, at - width), load(u, at), load(u, at + width)
            g, h, i = load(u, at + 2 * width), load(u, at + 3 * width), load(u, at + 4 * width)
            _advance(u, old, gain, keep, wall, at, (a, b, c, d, e, f, g, h, i))
            j = load(u, at + 5 * width)
            _advance(u, old, gain, keep, wall, at + width, (b, c, d, e, f, g, h, i, j))
            if ROWS_AT_ONCE == 4:
                k = load(u, at + 6 * width)
                _advance(u, old, gain, keep, wall, at + 2 * width, (c, d, e, f, g, h, i, j, k))
                last = load(u, at + 7 * width)
                _advance(u, old, gain, keep, wall, at + 3 * width, (d, e, f, g, h, i, j, k, last))
    return place


@inlined
def _copy(source: Array, start: int, target: Array, at: int, count: int) -> None:
    """Copy `count` ≥ LANES numbers; the last vector overlaps the one before."""
    for offset in range(0, count - LANES, LANES):
        store(target, at + offset, load(source, start + offset))
    store(target, at + count - LANES, load(source, start + count - LANES))


@kernel(nogil=True, _nrt=False, error_model="numpy")
def leapfrog(
    fields: tuple[Array, Array, Array],
    medium: tuple[Array, Array],
    keep: Array | None,
    wall: Array | None,
    sources: tuple[Array, Array],
    layout: tuple[int, int, int, int],
    traces: Array,
    snapshots: Array,
) -> None:
    """Run one solve, filling `traces` (samples, P) and `snapshots` (samples or 0, ny, nx).

    fields: the field, its past and the absorber's state, flat and zero.
    medium: the gain, flat, and the absorber's coefficients.
    sources: nodes (P,) and signals (steps, P).
    layout: rows, columns, steps between samples, and the box's first node.
    Arrays over the grid have `REACH` more rows at each end, which repeat the other end.
    """
    (u, old, state), (gain, layer), (nodes, signals) = fields, medium, sources
    rows, width, stride, corner = layout
    halo, (box_rows, box_columns) = REACH * width, snapshots.shape[1:]
    mode = flush_denormals()
    # Each snapshot's memory is fetched during the steps before it, or a large grid would wait for it.
    frame = box_rows * box_columns * (len(snapshots) > 0)
    pace = -(-frame * ROWS_AT_ONCE * LANES // (stride * (rows - LAYER) * (width - LAYER)))
    for sample in range(len(traces)):
        place = sample * frame
        for step in range(sample * stride, (sample + 1) * stride):
            _absorb(u, old, gain, keep, rows, width, layer, state)
            place = _interior(u, old, gain, keep, wall, rows, width, (snapshots, place, pace))
            if step < len(signals):
                for index in range(np.uintp(len(nodes))):
                    old[nodes[index]] += gain[nodes[index]] * signals[np.uintp(step), index]
            _copy(old, rows * width, old, 0, halo)
            _copy(old, halo, old, halo + rows * width, halo)
            u, old = old, u
        for index in range(len(nodes)):
            traces[sample, index] = u[nodes[index]]
        if len(snapshots):
            for row in range(box_rows):
                _copy(
                    u, corner + row * width, snapshots, (sample * box_rows + row) * box_columns, box_columns
                )
    restore_mode(mode)
