"""One set of layers from those of overlapping stretches, which need not agree on how many there are."""

import re
from collections.abc import Sequence

import numpy as np

from qsar_hpc.batch.joining.seams import Fade, Part, sampled
from qsar_hpc.results.layers import Layers

SAME_INTERFACE = 0.25  # the most by which two depths of one interface differ, as a logarithm
OF_BASES = ("bottom", "bottom_error")
OF_LAYERS = ("permittivity", "permittivity_error", "conductivity", "conductivity_error")


def join_layers(parts: Sequence[Part]) -> Layers | None:
    """Where a stretch lacks an interface that others have, its depth is NaN, and the two layers alike."""
    having = [(part, part.result.layers) for part in parts if part.result.layers]
    if not having:
        return None
    places = _followed(having)
    count = 1 + max((max(own, default=-1) for own in places), default=-1)
    x = np.concatenate([layers.x[part.owns(layers.x)] for part, layers in having])
    fades, height = {name: Fade((count + 1, len(x))) for name in OF_BASES + OF_LAYERS}, Fade((len(x),))
    for (part, layers), own in zip(having, places, strict=True):
        at = x[columns := part.columns(x)]
        rows = np.searchsorted(own, np.arange(count + 1))
        for name, fade in fades.items():
            values = sampled(getattr(layers, name), layers.x, at)[rows]
            if name in OF_BASES:
                values[~np.isin(np.arange(count + 1), own)] = np.nan
            fade.add(columns, values, part.weight(at))
        height.add(columns, sampled(layers.height, layers.x, at), part.weight(at))
    sources = dict.fromkeys(
        re.sub(r"^\d+ hyperbolas?", "hyperbolas", layers.speed_source) for _, layers in having
    )
    return Layers(
        x=x,
        height=height.mean(),
        speed_source=" or ".join(list(sources)[:3]) + ", stretch by stretch",
        **{name: fade.mean() for name, fade in fades.items()},
    )


def _followed(having: list[tuple[Part, Layers]]) -> list[list[int]]:
    """For each part, the rising places of its interfaces among all of the line's."""
    order: list[int] = []  # every interface so far, from the top down
    depths: dict[int, float] = {}  # where each was last seen
    numbers = []
    for part, layers in having:
        first, last = (
            sampled(layers.bottom[:-1], layers.x, np.array([seam.x]).clip(*layers.x[[0, -1]]))[:, 0]
            for seam in (part.left, part.right)
        )
        matches = _matches(np.array([depths[one] for one in order]), first)
        known, own = list(order), list[int]()
        for row, depth in enumerate(first):
            if row in matches:
                own.append(known[matches[row]])
                continue
            # Under this part's interfaces so far, over its next, and otherwise by its depth.
            place = order.index(own[-1]) + 1 if own else 0
            below = {known[column] for later, column in matches.items() if later > row}
            while place < len(order) and order[place] not in below and depths[order[place]] < depth:
                place += 1
            own.append(len(order))
            order.insert(place, own[-1])
            depths[own[-1]] = depth
        depths |= dict(zip(own, last.tolist(), strict=True))
        numbers.append(own)
    return [[order.index(one) for one in own] for own in numbers]


def _matches(known: np.ndarray, new: np.ndarray) -> dict[int, int]:
    """Which of the `known` depths each `new` one continues: the closest first, and none crossing another."""
    with np.errstate(divide="ignore", invalid="ignore"):
        apart = np.abs(np.log(new[:, None] / known))
    matches: dict[int, int] = {}
    for row, column in sorted(np.argwhere(apart < SAME_INTERFACE).tolist(), key=lambda pair: apart[*pair]):
        if all((row - other) * (column - its) > 0 for other, its in matches.items()):
            matches[row] = column
    return matches
