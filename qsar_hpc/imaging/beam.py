"""An array's beam over the pixels, as a few products of a map and a spectrum. Solver units, exp(−iωt).

Once the wave of a line source at the array's middle is divided out, what is left varies slowly over the
region and over the band. So it is sampled coarsely in both, and its singular vectors are interpolated.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from qsar_hpc.imaging.projection.geometry import PixelGrid
from qsar_hpc.imaging.projection.pair import phasor
from qsar_hpc.wave.device import Device, DeviceArray
from qsar_hpc.wave.ring import Sources

LEFT_OUT = 0.02  # of the beam's rms, by the products that are dropped
NODES_ACROSS_BEAM = 12  # to the range times the shortest wavelength over the array's rms radius
FEWEST_NODES, MOST_NODES = 9, 129  # along a side
FEWEST_FREQUENCIES, MOST_FREQUENCIES = 6, 48
NEAREST = 0.1  # of an element to a node


def middles(sources: Sources) -> np.ndarray:
    """(S, 2): the centre of each antenna's currents."""
    return np.einsum("sn,snx->sx", _shares(sources), sources.positions)


class Beams:
    """Those of the slow times `share`, raised to `power`: 2 for an antenna that hears itself.

    importance: (K,), how much each of `frequency` counts. With one frequency, a beam is one product.
    slow_time: (J,), which of the share each product belongs to. spectra: (J, K), their factors in frequency.
    """

    def __init__(
        self,
        device: Device,
        grid: PixelGrid,
        sources: Sources,
        share: slice,
        power: int,
        frequency: np.ndarray,
        importance: np.ndarray,
    ) -> None:
        count, order = _resolution(grid, sources, frequency)
        rows, columns = (np.linspace(0, max(size - 1, 1), count) for size in grid.shape)
        nodes = grid.position(rows[:, None], columns).reshape(-1, 2)
        nearest = np.ix_(
            *(
                np.minimum(axis.round(), size - 1).astype(int)
                for axis, size in zip((rows, columns), grid.shape, strict=True)
            )
        )
        counted = grid.wanted[nearest].ravel()
        middle, half = (frequency[0] + frequency[-1]) / 2, np.ptp(frequency) / 2
        roots = chebyshev.chebpts1(order)
        to_band = chebyshev.chebvander((frequency - middle) / (half or 1), order - 1) @ np.linalg.inv(
            chebyshev.chebvander(roots, order - 1)
        )
        sampled = middle + half * roots
        weight = np.interp(sampled, frequency, importance)

        def of_one(slow_time: int) -> tuple[np.ndarray, np.ndarray]:
            beam = _relative_field(sources[slow_time : slow_time + 1], nodes, sampled) ** power
            _, values, right = np.linalg.svd(beam[counted] * weight, full_matrices=False)
            kept = np.count_nonzero(np.cumsum(values[::-1] ** 2) > LEFT_OUT**2 * np.sum(values**2))
            maps = (beam * weight) @ right[:kept].conj().T / values[:kept]
            planes = np.stack([maps.real.T, maps.imag.T], axis=1).astype(np.float32)
            return planes.reshape(-1, 2, count, count), maps[counted].conj().T @ beam[counted] @ to_band.T

        parts = device.map(of_one, range(len(sources))[share])
        self.slow_time = np.repeat(np.arange(len(parts)), [len(maps) for maps, _ in parts]).astype(int)
        self.spectra = np.concatenate([np.empty((0, len(frequency))), *(part[1] for part in parts)])
        self._maps = np.concatenate(
            [np.empty((0, 2, count, count), np.float32), *(part[0] for part in parts)]
        )
        self._xp = xp = device.xp
        self._down = xp.asarray(_cubic(rows, grid.padded_shape[0]))
        self._across = xp.asarray(np.ascontiguousarray(_cubic(columns, grid.padded_shape[1]).T))

    def maps(self, products: np.ndarray) -> DeviceArray:
        """The factors in space of these `products`, as a projection's weights."""
        return self._xp.ascontiguousarray(self._down @ self._xp.asarray(self._maps[products]) @ self._across)


def _shares(sources: Sources) -> np.ndarray:
    strength = np.abs(sources.weights)
    return strength / strength.sum(axis=1, keepdims=True)


def _resolution(grid: PixelGrid, sources: Sources, frequency: np.ndarray) -> tuple[int, int]:
    """The nodes along a side, and the frequencies, that follow every slow time's beam."""
    shares, middle, (centre, radius) = _shares(sources), middles(sources), grid.disk
    extent = np.sqrt(np.sum(shares * np.sum((sources.positions - middle[:, None]) ** 2, axis=-1), axis=1))
    clearance = np.maximum(np.linalg.norm(middle - centre, axis=1) - radius, extent)
    angle = float(np.max(extent / clearance.clip(NEAREST)))
    side = max(np.hypot(*grid.up) * grid.shape[0], np.hypot(*grid.across) * grid.shape[1])
    count = np.clip(math.ceil(NODES_ACROSS_BEAM * frequency[-1] * angle * side), FEWEST_NODES, MOST_NODES)
    # The elements' delays differ by the array's own depth, and by more towards the region's edge.
    ranges = np.linalg.norm(sources.positions - centre, axis=-1)
    depth = np.sqrt(np.sum(shares * (ranges - np.sum(shares * ranges, axis=1, keepdims=True)) ** 2, axis=1))
    spread = np.max(np.hypot(depth, extent * np.minimum(radius / ranges.min(axis=1), 1)))
    order = min(FEWEST_FREQUENCIES + math.ceil(10 * spread * np.ptp(frequency)), MOST_FREQUENCIES)
    return int(count), order if len(frequency) > 1 else 1


def _relative_field(antenna: Sources, points: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """(P, K): one antenna's field over that of a unit line source at its middle, from their far forms."""
    x, y = antenna.positions[0].T
    to_elements = np.hypot(points[:, :1] - x, points[:, 1:] - y).clip(NEAREST)
    to_middle = np.linalg.norm(points - middles(antenna), axis=1, keepdims=True)
    currents = (antenna.weights * np.sqrt(to_middle / to_elements)).astype(np.complex64)
    excess = to_elements - to_middle
    return np.column_stack(
        [np.einsum("pn,pn->p", currents, phasor(one * excess)) for one in frequency]
    ).astype(complex)


def _cubic(nodes: np.ndarray, count: int) -> np.ndarray:
    """The matrix (count, nodes) that interpolates from the nearest four even `nodes` to 0, 1, 2 and so on."""
    place = np.minimum(np.arange(count), nodes[-1]) / nodes[1]
    first = np.clip(place.astype(int) - 1, 0, len(nodes) - 4)
    matrix = np.zeros((count, len(nodes)), np.float32)
    for node in range(4):
        factors = [(place - first - other) / (node - other) for other in range(4) if other != node]
        matrix[np.arange(count), first + node] = np.prod(factors, axis=0)
    return matrix
