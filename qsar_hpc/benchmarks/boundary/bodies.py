"""Homogeneous bodies with smooth outlines, how they nest, and their maps. SI."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from qsar_hpc.benchmarks.boundary.outlines import area, edges, encloses, inside
from qsar_hpc.errors import InputError
from qsar_hpc.radar.checks import finite_array
from qsar_hpc.radar.survey import Region, Truth
from qsar_hpc.radar.units import IMPEDANCE, LIGHT_SPEED

SUPERSAMPLING = 4


@dataclass(frozen=True, eq=False)
class OutlinedBody:
    """What fills an outline, but for the bodies nested in it.

    outline: (P,) complex x + jy, m: a few hundred points along a smooth curve, the first not repeated.
    conductivity: S/m. Infinite conductivity is metal.
    rise, relaxation: of a Debye material, whose permittivity is higher by `rise` well below that many hertz.
    """

    outline: np.ndarray
    permittivity: float = 1.0
    conductivity: float = 0.0
    rise: float = 0.0
    relaxation: float = 1.0

    def __post_init__(self) -> None:
        outline = finite_array("outline", self.outline, ("P",), complex_allowed=True)
        if len(outline) < 32 or not area(outline) or not edges(outline).all():
            raise InputError("outline must be 32 or more distinct points x + jy round a body")
        if not (0 < self.permittivity < np.inf and self.conductivity >= 0):
            raise InputError("a body's permittivity must be positive, and its conductivity 0 or more")
        object.__setattr__(self, "outline", outline if area(outline) > 0 else outline[::-1])

    def permittivity_at(self, frequency: float) -> complex:
        """With its loss as the imaginary part, for exp(−iωt). Metal has none."""
        loss = self.conductivity * IMPEDANCE * LIGHT_SPEED / (2 * np.pi * frequency)
        return self.permittivity + self.rise / (1 - 1j * frequency / self.relaxation) + 1j * loss

    @property
    def metal(self) -> bool:
        """Whether no wave enters it."""
        return bool(np.isinf(self.conductivity))


def parents(bodies: Sequence[OutlinedBody]) -> list[int | None]:
    """For each body, the index of the one that it lies directly in. Refuses outlines that cross."""
    around: list[list[int]] = [[] for _ in bodies]
    for inner, outer in permutations(range(len(bodies)), 2):
        within = encloses(bodies[outer].outline, bodies[inner].outline)
        if within.all():
            around[inner].append(outer)
        elif within.any():
            raise InputError(f"the outlines of bodies {inner} and {outer} cross; nest them or part them")
    return [min(outers, key=lambda index: area(bodies[index].outline), default=None) for outers in around]


def bodies_truth(bodies: Sequence[OutlinedBody], region: Region, pixel: float) -> Truth:
    """Maps over the region, averaged over pixels of about that side (m). Metal is NaN."""
    count = 2 * round(region.radius / pixel) + 1
    offsets, step = np.linspace(-region.radius, region.radius, count, retstep=True)
    fine = (offsets[:, None] + step * ((np.arange(SUPERSAMPLING) + 0.5) / SUPERSAMPLING - 0.5)).ravel()
    x, y = region.centre
    maps = np.zeros((3, len(fine), len(fine)))
    for body in sorted(bodies, key=lambda body: -area(body.outline)):
        values = (0, 0, 1) if body.metal else (body.permittivity - 1, body.conductivity, 0)
        maps[:, inside(body.outline, x + fine, y + fine)] = np.array(values)[:, None]
    contrast, conductivity, metal = maps.reshape(3, count, SUPERSAMPLING, count, -1).mean(axis=(2, 4))
    permittivity = np.where(metal >= 0.5, np.nan, 1 + contrast)
    return Truth(x + offsets, y + offsets, permittivity, conductivity if conductivity.any() else None)
