"""Rebar and pipes as round bodies, and how each scatters by itself. Solver units, exp(−iωt)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

X, COVER, RADIUS, FILLING, WALL = range(5)
PLASTIC = 3.0  # permittivity of a pipe's wall
WATER = 80.0
MOST_ORDERS = 9


@dataclass(frozen=True, eq=False)
class Cylinders:
    """B bodies that cross the line at right angles.

    values: (B, 5): x; the logarithms of the cover, the radius and the filling's permittivity; and the share
        of the radius that is a plastic wall.
    metal: (B,); such a body has no filling or wall.
    """

    values: np.ndarray
    metal: np.ndarray

    @classmethod
    def none(cls) -> "Cylinders":
        return cls(np.zeros((0, 5)), np.zeros(0, bool))

    def __len__(self) -> int:
        return len(self.metal)

    def __getitem__(self, rows: np.ndarray | list[int]) -> "Cylinders":
        return Cylinders(self.values[rows], self.metal[rows])

    def __add__(self, other: "Cylinders") -> "Cylinders":
        return Cylinders(np.vstack([self.values, other.values]), np.append(self.metal, other.metal))

    @property
    def x(self) -> np.ndarray:
        return self.values[:, X]

    @property
    def cover(self) -> np.ndarray:
        return np.exp(self.values[:, COVER])

    @property
    def radius(self) -> np.ndarray:
        return np.exp(self.values[:, RADIUS])

    @property
    def depth(self) -> np.ndarray:
        """Of the centres."""
        return self.cover + self.radius


def orders_for(radius: float, permittivity: float) -> int:
    """The highest order that matters up to twice the central frequency."""
    return min(int(4 * np.pi * radius * np.sqrt(permittivity) + 1.5), MOST_ORDERS)


def coefficients(
    values: np.ndarray, metal: bool, omega: np.ndarray, outer: np.ndarray, top: int
) -> np.ndarray:
    """(K, 2 top + 1) the outgoing wave of each order for a standing one, in ground of wavenumber `outer`."""
    radius = np.exp(values[RADIUS])
    (standing, standing_slope), (outgoing, outgoing_slope) = _waves(outer, radius, top)
    if metal:
        ratio = -standing / outgoing
    else:
        bore, wall = radius * (1 - values[WALL]), omega * np.sqrt(PLASTIC)
        inner, inner_slope = _waves(omega * np.exp(values[FILLING] / 2), bore, top)[0]
        first, second = (slope * inner - wave * inner_slope for wave, slope in _waves(wall, bore, top))
        value, slope = (
            one * second - other * first for one, other in zip(*_waves(wall, radius, top), strict=True)
        )
        ratio = -(standing_slope * value - standing * slope) / (outgoing_slope * value - outgoing * slope)
    return ratio[np.abs(np.arange(-top, top + 1))].T


def hankels(size: np.ndarray, top: int) -> np.ndarray:
    """(top + 1, ...) Hankel's functions of the first kind, by their recurrence, which is stable."""
    waves = [special.hankel1(0, size), special.hankel1(1, size)]
    for order in range(1, top):
        waves.append(2 * order / size * waves[-1] - waves[-2])
    return np.array(waves[: top + 1])


def _waves(wavenumber: np.ndarray, radius: float, top: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """The standing and the outgoing waves (top + 1, K) at `radius`, each with its radial derivative."""
    size, orders = wavenumber * radius, np.arange(top + 1)[:, None]
    standing = [special.jv(top + 1, size), special.jv(top, size)]
    for order in range(top, 0, -1):
        standing.append(2 * order / size * standing[-1] - standing[-2])
    return [
        (wave[:-1], orders / radius * wave[:-1] - wavenumber * wave[1:])
        for wave in (np.array(standing[::-1]), hankels(size, top + 1))
    ]
