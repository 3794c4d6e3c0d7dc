"""The ground under each trace, as one row of unknowns. Solver units, with depth positive downwards."""

from dataclasses import dataclass

import numpy as np

HEIGHT = 0
DENSEST = 400.0  # a base of metal is drawn as so dense a layer
THINNEST = 0.01


@dataclass(frozen=True, eq=False)
class Strata:
    """`values` (..., 3L) for L layers.

    A row holds the antennas' height, and then the logarithms of L permittivities, L conductivities and L − 1
    thicknesses. In logarithms, the trade of depth against wave speed is a straight line.
    """

    values: np.ndarray

    @classmethod
    def of(
        cls, height: np.ndarray, permittivity: np.ndarray, conductivity: np.ndarray, thickness: np.ndarray
    ) -> "Strata":
        """From (...), (..., L), (..., L) and (..., L − 1)."""
        positive = np.concatenate([permittivity, conductivity, thickness], axis=-1)
        return cls(
            np.concatenate([np.asarray(height)[..., None], np.log(np.maximum(positive, 1e-9))], axis=-1)
        )

    @property
    def count(self) -> int:
        return self.values.shape[-1] // 3

    @property
    def columns(self) -> tuple[slice, slice, slice]:
        """Of the permittivities, the conductivities and the thicknesses."""
        count = self.count
        return slice(1, 1 + count), slice(1 + count, 1 + 2 * count), slice(1 + 2 * count, 3 * count)

    @property
    def height(self) -> np.ndarray:
        return self.values[..., HEIGHT]

    @property
    def permittivity(self) -> np.ndarray:
        return np.exp(self.values[..., self.columns[0]])

    @property
    def conductivity(self) -> np.ndarray:
        return np.exp(self.values[..., self.columns[1]])

    @property
    def thickness(self) -> np.ndarray:
        return np.exp(self.values[..., self.columns[2]])

    @property
    def bottom(self) -> np.ndarray:
        """(..., L − 1) the depth of each interface."""
        return np.cumsum(self.thickness, axis=-1)

    @property
    def delays(self) -> np.ndarray:
        """(..., L − 1) the `delay` of each interface."""
        return 2 * (
            self.height[..., None] + np.cumsum(self.thickness * self.permittivity[..., :-1] ** 0.5, -1)
        )

    @property
    def typical(self) -> "Strata":
        """One row: the median of (P, 3L) along the line."""
        return Strata(np.median(self.values, axis=0))

    def top_merged(self) -> "Strata":
        """With the first two layers as one, which delays and fades a wave as much."""
        index, conductivity, thickness = np.sqrt(self.permittivity), self.conductivity, self.thickness
        if self.count > 2:
            shares = thickness[..., :2] / thickness[..., :2].sum(axis=-1, keepdims=True)
            fading = np.sum(shares * conductivity[..., :2] / index[..., :2], axis=-1)
            index[..., 0] = np.sum(shares * index[..., :2], axis=-1)
            conductivity[..., 0], thickness[..., 1] = fading * index[..., 0], thickness[..., :2].sum(axis=-1)
        return Strata.of(
            self.height, np.delete(index**2, 1, -1), np.delete(conductivity, 1, -1), thickness[..., 1:]
        )

    def timed(self, delays: np.ndarray) -> "Strata":
        """The same, with the thicknesses that give those `delays` (..., L − 1)."""
        times, values = np.diff(delays, prepend=2 * self.height[..., None]), self.values.copy()
        values[..., self.columns[2]] = np.log(
            np.maximum(times / 2 / self.permittivity[..., :-1] ** 0.5, THINNEST)
        )
        return Strata(values)

    def bounds(self) -> np.ndarray:
        """(2, 3L) the least and the most of each value."""
        limits = [(0, np.inf), (0, np.log(DENSEST)), (-25, np.log(200)), (np.log(THINNEST), np.log(100))]
        return np.repeat(limits, [1, self.count, self.count, self.count - 1], axis=0).T

    def squares(self, omega: np.ndarray) -> np.ndarray:
        """(..., L, K) the squared wavenumbers."""
        return omega**2 * self.permittivity[..., None] + 1j * omega * self.conductivity[..., None]

    def layer(self, depth: np.ndarray | float) -> np.ndarray:
        """(...) the layer that holds each `depth` (...)."""
        return np.sum(np.asarray(depth)[..., None] > self.bottom, axis=-1)

    def delay(self, depth: np.ndarray | float) -> np.ndarray:
        """(...) the time straight down from the antennas to each `depth` (...) and back."""
        edge = np.zeros((*self.height.shape, 1))
        tops, bottoms = (np.concatenate(p, -1) for p in ((edge, self.bottom), (self.bottom, edge + np.inf)))
        crossed = np.clip(np.asarray(depth)[..., None], tops, bottoms) - tops
        return 2 * (self.height + np.sum(crossed * np.sqrt(self.permittivity), axis=-1))

    def depth(self, delay: np.ndarray | float) -> np.ndarray:
        """The inverse of `delay`."""
        index, edge = np.sqrt(self.permittivity), np.zeros((*self.height.shape, 1))
        ends = np.cumsum(self.thickness * index[..., :-1], axis=-1)
        tops, bottoms = (np.concatenate(p, -1) for p in ((edge, ends), (ends, edge + np.inf)))
        one_way = np.asarray(delay) / 2 - self.height
        return np.sum((np.clip(one_way[..., None], tops, bottoms) - tops) / index, axis=-1)
