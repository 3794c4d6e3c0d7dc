"""The exact echo of the flat layers under each trace, with its derivatives. Solver units, exp(−iωt).

It is the integral of `wave.layers.sommerfeld`, arranged for many grounds under one pair of antennas.
"""

import numpy as np
from scipy import special

from qsar_hpc.inversion.ground.band import Band, travel, upper_root
from qsar_hpc.inversion.ground.strata import HEIGHT, Strata

NEAREST = 0.05  # no image of the sender is taken to be nearer to the receiver
SLOWEST = 5.5  # index of refraction of a top layer, whose ground wave the path must pass
STEP = 0.4  # between nodes, as a share of the path's distance from the real axis
NODES_AT_ONCE = 2**15


class FlatEchoes:
    """For antennas `offset` apart and about `height` up, which are line sources or, if not, short dipoles.

    with_direct: whether the wave that runs straight to the receiver is included. If it is not, neither is the
        surface's echo for antennas that lie `on_ground`, since the two are then one wave.
    """

    def __init__(
        self, band: Band, offset: float, height: float, dipole: bool, with_direct: bool, on_ground: bool
    ) -> None:
        self.omega, self._height = band.omega, height
        self._without_surface = on_ground and not with_direct
        paths = [_path(omega.real, offset, height, band.span) for omega in band.omega]
        kappa, weight = (np.concatenate(part) for part in zip(*paths, strict=True))
        counts = [len(path[0]) for path in paths]
        self._starts, self._which = np.cumsum([0, *counts[:-1]]), np.repeat(np.arange(len(paths)), counts)
        omega = band.omega[self._which]
        air = np.sqrt(omega**2 - kappa**2)
        if dipole:
            weight[self._starts] *= 11 / 12  # Euler and Maclaurin's term, for an integrand that is odd
            zeroth, second = (special.jv(n, kappa * offset) * kappa * weight / (8 * np.pi) for n in (0, 2))
            weights = [(zeroth - second) * omega / air, (zeroth + second) * air / omega]
        else:
            weights = [np.cos(kappa * offset) * weight * omega / (2 * np.pi * air)]
        self._weights = np.array(weights, np.complex64)
        self._kappa_squared, self._air = (kappa**2).astype(np.complex64), air.astype(np.complex64)
        self._air_admittances = np.array([air, omega**2 / air][: len(weights)], np.complex64)
        self.direct = _through_air(band.omega, max(offset, NEAREST), dipole) if with_direct else 0.0

    def of_metal(self, height: float) -> np.ndarray:
        """(K,) the echo of a plate at `height` below the antennas."""
        return -self._sum(self._weights.sum(axis=0) * np.exp(2j * self._air * height))

    def __call__(self, strata: Strata, slopes: bool = False) -> np.ndarray:
        """(P, 1, K) the echoes; with `slopes`, (P, 1 + 3L, K), followed by their derivatives."""
        rows, which = np.unique(strata.values, axis=0, return_inverse=True)
        size = max(1, NODES_AT_ONCE // len(self._which))
        parts = [
            self._some(Strata(rows[first : first + size]), slopes) for first in range(0, len(rows), size)
        ]
        return np.concatenate(parts)[which.ravel()]

    def _sum(self, integrand: np.ndarray) -> np.ndarray:
        return np.add.reduceat(integrand, self._starts, axis=-1)

    def _some(self, strata: Strata, slopes: bool) -> np.ndarray:
        count, thickness = strata.count, strata.thickness.T[..., None].astype(np.float32)
        squares = strata.squares(self.omega).astype(np.complex64).swapaxes(0, 1)[..., self._which]
        vertical = upper_root(squares - self._kappa_squared)
        trips = travel(vertical[:-1] * (2 * thickness))
        carried = travel(self._air * (2 * strata.height[:, None]).astype(np.float32))
        dipole, inverse = len(self._weights) > 1, 1 / vertical
        own = np.stack([vertical, squares * inverse], axis=1) if dipole else vertical[:, None]
        admittances = [self._air_admittances[:, None], *own]

        # Upwards, each interface joins its own reflection to what comes back from below.
        steps, below = [], np.zeros(1, np.complex64)
        reflection = below
        for layer in range(count - 1, -1, -1):
            upper, lower = admittances[layer : layer + 2]
            fresnel = (upper - lower) / (upper + lower)
            if layer < count - 1:
                below = reflection * trips[layer]
            share = 1 / (1 + fresnel * below)
            reflection = (fresnel + below) * share
            steps.append((fresnel, below, share))
        weight = self._weights[:, None] * carried
        integrand = np.sum(weight * (reflection - fresnel if self._without_surface else reflection), axis=0)
        echoes = np.zeros((len(carried), 1 + slopes * 3 * count, len(self.omega)), np.complex64)
        echoes[:, 0] = self._sum(integrand) + self.direct
        if not slopes:
            return echoes

        # Downwards, `weight` is the derivative of the echo by each interface's reflection.
        by_admittance = np.zeros(own.shape, np.complex64)
        by_trip = np.zeros(vertical.shape, np.complex64)
        for layer, (fresnel, below, share) in enumerate(reversed(steps)):
            passed = weight * (1 - fresnel * fresnel)
            both = passed * share * share
            by_contrast = both * (1 - below * below)
            if layer == 0 and self._without_surface:
                by_contrast -= passed
            by_admittance[layer] -= by_contrast
            if layer:
                by_admittance[layer - 1] += by_contrast
            if layer < count - 1:
                by_trip[layer] = np.sum(both * below, axis=0)
                weight = both * trips[layer]
        by_square = by_admittance[:, 0] - by_admittance[:, 1] if dipole else by_admittance[:, 0]
        by_square = by_square * inverse * np.float32(0.25)
        by_square[:-1] += by_trip[:-1] * (1j * thickness)
        by_square = self._sum(by_square * inverse).swapaxes(0, 1)
        if dipole:
            by_square += self._sum(by_admittance[:, 1]).swapaxes(0, 1) / (2 * strata.squares(self.omega))
        derivatives, (permittivity, conductivity, thick) = echoes[:, 1:], strata.columns
        derivatives[:, HEIGHT] = 2j * self._sum(integrand * self._air)
        derivatives[:, permittivity] = by_square * self.omega**2 * strata.permittivity[..., None]
        derivatives[:, conductivity] = by_square * 1j * self.omega * strata.conductivity[..., None]
        derivatives[:, thick] = (2j * thickness * self._sum(by_trip[:-1] * vertical[:-1])).swapaxes(0, 1)
        return echoes


def _path(omega: float, offset: float, height: float, span: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights below the real axis: ever farther apart near zero, and even from where it levels."""
    apart = max(np.hypot(offset, 2 * height), NEAREST)
    dip, first = 2 / max(offset, apart / 2), np.hypot(omega, 1 / span) / np.sqrt(1 + omega * span)
    past, tail = SLOWEST * omega + dip, 7 / apart
    end = min(past + 7 * tail, 1.1 * omega + 4.5 / max(height, 1e-9))
    first = min(first, dip)
    count = np.arcsinh(dip / first * np.sinh(min(end / dip, 500))) / STEP
    even = STEP * np.arange(0.5, count + 1)
    inner = first / dip * np.sinh(even)
    along, spacing = dip * np.arcsinh(inner), STEP * first * np.cosh(even) / np.hypot(1, inner)
    bend = np.tanh(along / dip)
    fade = special.erfc((along - past) / tail - 3.5) / 2
    return along - 1j * dip * bend, spacing * (1 - 1j * (1 - bend**2)) * fade


def _through_air(omega: np.ndarray, distance: float, dipole: bool) -> np.ndarray:
    size = omega * distance
    if dipole:
        return -1j * omega**2 / (4 * np.pi) * np.exp(1j * size) / size * (1 + 1j / size - 1 / size**2)
    return omega / 4 * special.hankel1(0, size)
