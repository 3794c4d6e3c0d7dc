"""Random outlines, apart or nested, in a disk about the origin. Lengths are in central wavelengths."""

import numpy as np
from scipy.spatial.distance import pdist

from qsar_hpc.benchmarks.boundary.outlines import box, channel, ell, encloses, gap, oval, pairs, polygon
from qsar_hpc.errors import InputError

GAP = 0.15  # between outlines, and to the region's edge
ROUNDING = 0.04
SMALLEST, LARGEST = 0.35, 2.5  # across
NESTED = 0.6  # the chance that a body is tried inside an earlier one
PIPE = 0.2  # the chance that a nested body follows its parent's outline
KINDS = {"oval": 0.35, "box": 0.25, "triangle": 0.2, "ell": 0.2}
HULLS = {"channel": 0.35, "ell": 0.35, "oval": 0.1, "box": 0.1, "triangle": 0.1}
TRIES = 25  # places, for each size
STRIDE = 4  # every so many points of an outline are enough to place it


def random_outlines(
    random: np.random.Generator, count: int, radius: float, hull: bool = False
) -> list[np.ndarray]:
    """`count` outlines, each after any that it lies in. A `hull` is a first one, often hollow, and empty."""
    if radius >= GAP + SMALLEST:
        for _ in range(20):
            found: list[np.ndarray] = []
            while len(found) < count and (outline := _another(random, found, radius - GAP, hull)) is not None:
                found.append(outline)
            if len(found) == count:
                return found
    raise InputError(f"{count} bodies do not fit in a radius of {radius} wavelengths; ask for fewer")


def _another(
    random: np.random.Generator, found: list[np.ndarray], reach: float, hull: bool
) -> np.ndarray | None:
    largest = min(LARGEST, 1.8 * reach)
    if hull and not found:
        return _placed(random, found, None, (0.55 * largest, largest), reach, HULLS)
    if (hosts := found[hull:]) and random.random() < NESTED:
        host = hosts[random.integers(len(hosts))]
        if random.random() < PIPE:
            middle = host.mean()
            lining = middle + random.uniform(0.55, 0.8) * (host - middle)
            if _across(lining) > SMALLEST and _fits(lining, found, host):
                return lining
        if (nested := _placed(random, found, host, (SMALLEST, 0.6 * _across(host)), reach)) is not None:
            return nested
    sizes = (SMALLEST, 0.7 * largest) if found else (max(SMALLEST, 0.4 * largest), largest)
    return _placed(random, found, None, sizes, reach)


def _placed(
    random: np.random.Generator,
    found: list[np.ndarray],
    host: np.ndarray | None,
    sizes: tuple[float, float],
    reach: float,
    kinds: dict[str, float] = KINDS,
) -> np.ndarray | None:
    """A new outline directly in `host`, or in the open. It shrinks until there is room."""
    kind = str(random.choice(list(kinds), p=list(kinds.values())))
    wanted = random.uniform(sizes[0], max(sizes))
    middle, spread = (0, reach) if host is None else (host.mean(), _across(host) / 2)
    for size in np.linspace(wanted, sizes[0], 8):
        shape = _shape(random, kind, size)
        for _ in range(TRIES):
            turn, bearing = np.exp(2j * np.pi * random.random(2))
            outline = turn * shape + middle + bearing * max(spread - size / 3, 0) * random.random() ** 0.5
            if np.abs(outline).max() < reach and _fits(outline, found, host):
                return outline
    return None


def _fits(outline: np.ndarray, found: list[np.ndarray], host: np.ndarray | None) -> bool:
    """Whether it is clear of the others, holds none, and lies in just those that `host` fills."""
    for other in found:
        wanted = host is not None and (other is host or encloses(other, host[:1])[0])
        if encloses(other, outline[:1])[0] != wanted or encloses(outline, other[:1])[0]:
            return False
    return all(gap(outline[::STRIDE], other[::STRIDE]) > GAP for other in found)


def _shape(random: np.random.Generator, kind: str, size: float) -> np.ndarray:
    """An outline about `size` across. A small L becomes a box, and a small triangle an oval."""
    if kind == "box" or (kind == "ell" and size < 0.9):
        slope = np.arctan(random.uniform(max(0.15, 0.25 / size), 1))
        return box(size * np.cos(slope), size * np.sin(slope), ROUNDING)
    if kind == "triangle" and size > 0.6:
        corners = np.exp(2j * np.pi * (np.arange(3) + random.uniform(-0.16, 0.16, 3)) / 3)
        return polygon(corners * size / np.abs(corners - np.roll(corners, 1)).max(), ROUNDING)
    if kind == "channel":
        slope = np.arctan(random.uniform(0.5, 1))
        return channel(size * np.cos(slope), size * np.sin(slope), random.uniform(0.11, 0.2) * size, ROUNDING)
    if kind == "ell":
        slope = np.arctan(random.uniform(0.7, 1))
        thickness = max(0.22, random.uniform(0.14, 0.28) * size)
        return ell(size * np.cos(slope), size * np.sin(slope), thickness, ROUNDING)
    lobed = size > 0.8 and random.random() < 0.6
    orders: list[int] = random.choice([2, 3, 4, 5], 2, replace=False).tolist() if lobed else []
    lobes = [(order, random.uniform(0.15, 0.4) / order, random.uniform(0, 2 * np.pi)) for order in orders]
    outline = oval(1, random.uniform(0.55, 1), lobes)
    return outline * size / _across(outline)


def _across(outline: np.ndarray) -> float:
    return float(pdist(pairs(outline[::STRIDE])).max())
