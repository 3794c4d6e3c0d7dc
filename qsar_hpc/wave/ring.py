"""Any antenna, at any range, as point sources on a ring of grid nodes. Solver units, exp(−iωt).

By Graf's theorem, sources outside a disk act inside it only through their circular harmonics. So the ring
is driven to have the antenna's harmonics, and the space between them is never simulated. By reciprocity
the same strengths, applied to the scattered field on the ring, give what the antenna receives.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from qsar_hpc.machine.compiled import kernel
from qsar_hpc.wave.grid import Grid

NODE_SPACING = 1.8  # cells along the ring
NODES_PER_HARMONIC = 1.2  # a surplus, because the nodes are not quite evenly placed
LARGEST_GROWTH = 30.0  # of a harmonic whose source lies inside the ring; more would drown float32
FAINT_ELEMENT = 0.01  # of the strongest weight
QUARTER_TURNS = np.array([1, 1j, -1, -1j])


@dataclass(frozen=True, eq=False)
class Sources:
    """A antennas of N line sources: positions (A, N, 2) and complex currents (A, N)."""

    positions: np.ndarray
    weights: np.ndarray

    @classmethod
    def points(cls, positions: np.ndarray) -> "Sources":
        """A unit line source at each of `positions` (A, 2)."""
        return cls(positions[:, None, :], np.ones((len(positions), 1)))

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, antennas: slice) -> "Sources":
        return Sources(self.positions[antennas], self.weights[antennas])

    @property
    def nearest(self) -> np.ndarray:
        """The range of each antenna's nearest element, (A,)."""
        return np.linalg.norm(self.positions, axis=-1).min(axis=1)

    @property
    def depth(self) -> float:
        """The most by which an element that matters is farther away than its antenna's nearest."""
        strength = np.abs(self.weights)
        matters = strength >= FAINT_ELEMENT * strength.max(axis=1, keepdims=True)
        excess = np.linalg.norm(self.positions, axis=-1) - self.nearest[:, None]
        return float(excess[matters].max(initial=0.0))


def harmonics(sources: Sources, wavenumber: complex, radius: float, highest: int) -> np.ndarray:
    """Σⱼ wⱼ exp(−ilθⱼ) Hₗ(k rⱼ) / Hₗ(k·radius) for |l| ≤ `highest`, (A, 2·highest + 1)."""
    x, y = sources.positions[..., 0], sources.positions[..., 1]
    distance = np.hypot(x, y)
    size, reference = wavenumber * distance, wavenumber * radius
    zeroth, first = (special.hankel1(order, reference) for order in (0, 1))
    if np.iscomplexobj(size):
        waves = special.hankel1(0, size), special.hankel1(1, size)
    else:  # several times as fast
        waves = special.j0(size) + 1j * special.y0(size), special.j1(size) + 1j * special.y1(size)
    return _sum_harmonics(
        sources.weights * waves[0] / zeroth,
        sources.weights * waves[1] / first,
        size,
        (x - 1j * y) / distance,
        (reference, complex(zeroth / first)),
        highest,
    )


@kernel(nogil=True, fastmath=True)
def _sum_harmonics(
    zeroth: np.ndarray,
    first: np.ndarray,
    size: np.ndarray,
    turn: np.ndarray,
    reference: tuple[complex, complex],
    highest: int,
) -> np.ndarray:
    """The upward recurrence on ratios of Hankel functions, which cannot overflow as they themselves do."""
    fall = np.empty(highest + 1, np.complex128)  # Hₗ / Hₗ₊₁ at the reference
    fall[0] = reference[1]
    for order in range(1, highest + 1):
        fall[order] = 1 / (2 * order / reference[0] - fall[order - 1])
    total = np.zeros((len(size), 2 * highest + 1), np.complex128)
    for antenna, element in np.ndindex(size.shape):
        before, now = zeroth[antenna, element], first[antenna, element]
        phase = step = turn[antenna, element]
        rate = 2 / size[antenna, element]
        total[antenna, highest] += before
        for order in range(1, highest + 1):
            total[antenna, highest + order] += now * phase
            total[antenna, highest - order] += now * phase.conjugate()
            before, now = now, (order * rate * now - before * fall[order - 1]) * fall[order]
            phase *= step
    return total


class Ring:
    """The grid's nodes nearest to a circle: those of one quadrant, and then their turns by right angles."""

    def __init__(self, grid: Grid) -> None:
        cells = grid.ring_radius / grid.spacing
        angle = np.linspace(0, np.pi / 2, round(np.pi / 2 * cells / NODE_SPACING), endpoint=False)
        quadrant = np.unique(np.round(cells * np.exp(1j * angle)))
        offsets = np.outer(QUARTER_TURNS, quadrant).ravel()
        self.radius, self.wavenumber = grid.ring_radius, grid.wavenumber
        self.nodes = grid.node_indices(np.column_stack([offsets.real, offsets.imag]).astype(int))
        self._points = Sources.points(np.column_stack([quadrant.real, quadrant.imag]) * grid.spacing)
        self._highest = int(len(offsets) / NODES_PER_HARMONIC - 1) // 2

    def strengths(self, sources: Sources, frequency: float) -> np.ndarray:
        """The least σ (A, P) for which −(Δ + k²)E = Σₚ σₚ δₚ has each antenna's field inside the ring."""
        omega, wavenumber = 2 * np.pi * frequency, self.wavenumber(frequency)
        own = harmonics(self._points, wavenumber, self.radius, self._highest)
        wanted = harmonics(sources, wavenumber, self.radius, self._highest)
        if len(sources) and sources.nearest.min() < self.radius:
            growth = (self.radius / sources.nearest[:, None]) ** np.abs(
                np.arange(-self._highest, self._highest + 1)
            )
            wanted /= 1 + (growth / LARGEST_GROWTH) ** 2
        # By the ring's symmetry, only orders that differ by a multiple of four are coupled.
        own, wanted = _by_remainder(own), _by_remainder(wanted)
        gram = 4 * own.swapaxes(1, 2) @ own.conj()
        gram[:, -1, -1] += gram[:, -1, -1] == 0  # where an order was added
        parts = own.conj() @ np.linalg.solve(gram, wanted.swapaxes(1, 2))
        turns = QUARTER_TURNS[np.outer(range(4), np.arange(4) - self._highest) % 4]
        return -1j * omega * (turns @ parts.reshape(4, -1)).reshape(len(self.nodes), len(sources)).T


def _by_remainder(values: np.ndarray) -> np.ndarray:
    """From (A, orders) to (4, A, a quarter of them): every fourth order, filled up with zeros."""
    count, orders = values.shape
    padded = np.zeros((count, -(-orders // 4), 4), complex)
    padded.reshape(count, 4 * padded.shape[1])[:, :orders] = values
    return np.ascontiguousarray(padded.transpose(2, 0, 1))
