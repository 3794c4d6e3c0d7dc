"""The echoes of round bodies among flat layers, which also light each other. Solver units, exp(−iωt).

About each body the field is a sum of waves iⁿ Zₙ(kr) exp(inφ). A plane wave of direction u = (γ + iκ)/k holds
u⁻ⁿ of the n-th, so the antenna's spectrum gives each amplitude aₙ by one integral over κ. The bodies'
outgoing waves cₙ solve Foldy and Lax's equations, and the echo is (ω/4) Σ (−1)ⁿ cₙ(sender) a₋ₙ(receiver).

Each body lies in the flat layers that are under its own place, so the ground may change along the line.
Between bodies, waves go straight, by way of the surface, or by way of one interface below them.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qsar_hpc.inversion.ground.band import Band, travel, upper_root
from qsar_hpc.inversion.ground.cylinders import (
    COVER,
    FILLING,
    RADIUS,
    WALL,
    Cylinders,
    X,
    coefficients,
    hankels,
    orders_for,
)
from qsar_hpc.inversion.ground.strata import Strata
from qsar_hpc.preparation.traces import rise

NUDGE = 1e-3  # of an unknown, for a finite difference in single precision


class PlaneWaves:
    """The wavenumbers (Q,) that carry a `band` into ground of `index`, to bodies within `reach` of a
    trace.
    """

    def __init__(self, band: Band, index: float, reach: float, offset: float) -> None:
        self.omega, self.reach, self.offset = band.omega, reach, offset
        # An even grid repeats the antenna along the line. Its copies are heard late, and only through air.
        step, last = 2 * np.pi / (0.6 * band.time[-1] + 1.5 * reach), 2 * np.pi * index * (band.top + 0.5)
        half = np.arange(step / 2, last, step)
        self.kappa = np.concatenate([-half[::-1], half]).astype(np.float32)
        self.weight = (step / np.pi * rise(np.abs(self.kappa), last, 0.8 * last)).astype(np.float32)
        self.squared = (half**2).astype(np.float32)
        self.air = upper_root((band.omega[:, None] ** 2 - half**2).astype(np.complex64))

    def towards(self, aside: np.ndarray) -> np.ndarray:
        """(Q, 2R) the phases at a body `aside` (R,) of each trace: from the senders, then the receivers."""
        apart = np.concatenate([aside + self.offset / 2, aside - self.offset / 2]).astype(np.float32)
        fade = np.tile(rise(np.abs(aside), self.reach, 0.8 * self.reach), 2).astype(np.float32)
        return travel(np.outer(self.kappa, apart).astype(np.complex64)) * (self.weight[:, None] * fade)


class Site:
    """The plane waves at `depth` in one row of `strata`, in orders up to `top`."""

    def __init__(self, waves: PlaneWaves, strata: Strata, depth: float, top: int, layer: int | None = None):
        self.waves, self.top = waves, top
        self.layer = layer = int(strata.layer(depth)) if layer is None else layer
        squares, thickness = strata.squares(waves.omega), strata.thickness.astype(np.float32)
        self.wavenumber = np.sqrt(squares[layer])
        vertical = upper_root(squares.astype(np.complex64)[..., None] - waves.squared)
        crossings = travel(vertical[:-1] * thickness[:, None, None])
        fresnel = [(a - b) / (a + b) for a, b in pairwise([waves.air, *vertical])]
        floors, returns = [np.zeros_like(waves.air)], [np.zeros_like(waves.air)]
        for own, crossing in zip(fresnel[:0:-1], crossings[::-1], strict=True):
            floors.insert(0, (own + returns[0]) / (1 + own * returns[0]))
            returns.insert(0, floors[0] * crossing * crossing)
        entering = travel(waves.air * np.float32(strata.height)) / waves.air
        entering *= (1 + fresnel[0]) / (1 + fresnel[0] * returns[0])
        down = np.ones_like(entering)
        for above in range(layer):
            down *= (
                crossings[above] * (1 + fresnel[above + 1]) / (1 + fresnel[above + 1] * returns[above + 1])
            )
        within = np.float32(depth - thickness[:layer].sum())
        self._vertical, self._entering = vertical[layer], entering
        self._down = down * travel(vertical[layer] * within)
        self._up, self._floors = None, {}
        if layer < len(thickness):
            rising = travel(vertical[layer] * (thickness[layer] - within))
            self._up = self._down * floors[layer] * rising * rising
            for floor in range(layer, len(thickness)):
                if floor > layer:
                    rising = rising * (1 - fresnel[floor]) * crossings[floor]
                self._floors[floor] = rising, fresnel[floor + 1], vertical[floor]
        self._surface = fresnel[0], returns[0], vertical[0]

    def _powers(self) -> np.ndarray:
        """(K, 2 top + 1, Q) u⁻ⁿ."""
        size = (1 / self.wavenumber[:, None]).astype(np.complex64)
        turn = (_mirrored(self._vertical) + 1j * self.waves.kappa) * size
        powers = np.ones((len(turn), 2 * self.top + 1, turn.shape[1]), np.complex64)
        for order in range(self.top - 1, -1, -1):
            powers[:, order] = powers[:, order + 1] * turn
        powers[:, self.top + 1 :] = powers[:, self.top - 1 :: -1, ::-1]
        return powers

    def _amplitudes(self, factor: np.ndarray | float) -> np.ndarray:
        powers = self._powers()
        amplitudes = powers * _mirrored(self._down * factor)[:, None]
        if self._up is not None:
            amplitudes += reciprocal(powers) * _mirrored(self._up * factor)[:, None]
        return amplitudes

    def lit(self, phases: np.ndarray) -> np.ndarray:
        """(K, 2 top + 1, N) the amplitudes aₙ that antennas give, from their `phases` (Q, N)."""
        amplitudes = self._amplitudes(self._entering)
        return (amplitudes.reshape(-1, len(phases)) @ phases).reshape(*amplitudes.shape[:2], -1)

    def by_surface(self) -> tuple[np.ndarray, np.ndarray]:
        """The amplitudes of a wave that leaves the surface, and the surface's reflection (K, Q) over γ."""
        fresnel, back, vertical = self._surface
        return self._amplitudes(1.0), _mirrored(-fresnel / ((1 + fresnel * back) * vertical))

    def by_floors(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """The same for each interface below it, by its number."""
        powers = reciprocal(self._powers()) if self._floors else np.zeros(0)
        return {
            floor: (powers * _mirrored(rising)[:, None], _mirrored(fresnel / vertical))
            for floor, (rising, fresnel, vertical) in self._floors.items()
        }


@dataclass(frozen=True, eq=False)
class BodyEcho:
    """One body's part in the traces `rows`.

    echo: (R, K), what would be lost without it.
    slopes: (5 + 3L, R, K), by its own values and then by its row of strata; None if they were not asked for.
    """

    rows: slice
    echo: np.ndarray
    slopes: np.ndarray | None


def scatter(
    waves: PlaneWaves,
    x: np.ndarray,
    bodies: Cylinders,
    grounds: Strata,
    free: np.ndarray | None = None,
    detours: np.ndarray | None = None,
) -> tuple[np.ndarray, list[BodyEcho]]:
    """The echoes (P, K) at the midpoints `x` (P,) of `bodies`, each in its row of `grounds`, and their parts.

    free: (3L,) the values of the ground by which derivatives are wanted; None for no derivatives at all.
        Those leave out how the ground changes the waves between bodies.
    """
    omega, count = waves.omega, len(x)
    sites, rows, phases, own = [], [], [], []
    for values, metal, ground, depth in zip(
        bodies.values, bodies.metal, grounds.values, bodies.depth, strict=True
    ):
        strata = Strata(ground)
        top = orders_for(np.exp(values[RADIUS]), strata.permittivity[strata.layer(depth)])
        sites.append(Site(waves, strata, depth, top))
        rows.append(slice(*np.searchsorted(x, values[X] + np.array([-1, 1]) * waves.reach)))
        phases.append(waves.towards(values[X] - x[rows[-1]]))
        own.append(coefficients(values, metal, omega, sites[-1].wavenumber, top))
    edges = np.cumsum([0, *(2 * site.top + 1 for site in sites)])
    places = [slice(*pair) for pair in pairwise(edges)]
    incident = np.zeros((len(omega), edges[-1], 2, count), np.complex64)
    changes = np.ones((len(omega), len(sites), 2, count), np.complex64)
    if detours is not None:
        changes = by_detours(omega, detours)
    for body, (site, place, near) in enumerate(zip(sites, places, rows, strict=True)):
        lit = site.lit(phases[body]).reshape(len(omega), place.stop - place.start, 2, -1)
        incident[:, place, :, near] = lit * changes[:, body, None, :, near]

    # Scaled by the roots of the coefficients, the high orders' huge and tiny numbers meet.
    roots = np.sqrt(np.concatenate(own, axis=1))
    system = np.eye(edges[-1]) - roots[:, :, None] * _coupling(waves, bodies, sites, places) * roots[:, None]
    undo = (np.linalg.inv(system) * roots[:, None] / roots[:, :, None]).astype(np.complex64)
    exciting = (undo @ incident.reshape(*incident.shape[:2], -1)).reshape(incident.shape)

    total, parts, scale = np.zeros((len(omega), count), np.complex64), [], (omega / 4)[:, None]
    for body, (site, place, near) in enumerate(zip(sites, places, rows, strict=True)):
        ratio = (own[body] * scale).astype(np.complex64)[..., None]
        total += np.sum(ratio * exciting[:, place, 0] * reciprocal(incident[:, place, 1]), axis=1)
        fields = exciting[:, place, :, near]
        pairs = fields[:, :, 0] * reciprocal(fields[:, :, 1])
        slopes = None
        if free is not None:
            lit = incident[:, place, :, near]
            ground = Strata(grounds.values[body])
            slopes = _slopes(
                site,
                bodies[[body]],
                ground,
                free,
                own[body],
                fields,
                lit,
                phases[body],
                changes[:, body, None, :, near],
            )
        parts.append(BodyEcho(near, np.sum(ratio * pairs, axis=1).T, slopes))
    return total.T, parts


def by_detours(omega: np.ndarray, detours: np.ndarray) -> np.ndarray:
    """(K, ...) the factors on waves that come later by the real part of `detours`, and fainter by the
    rest.
    """
    return travel((np.multiply.outer(omega, detours.real) + 1j * detours.imag).astype(np.complex64))


def reciprocal(amplitudes: np.ndarray) -> np.ndarray:
    """(−1)ⁿ a₋ₙ, for the orders on axis 1: what a source of those amplitudes hears of each outgoing wave."""
    top = amplitudes.shape[1] // 2
    signs = (1 - 2 * (np.arange(-top, top + 1) % 2)).astype(np.float32)
    return amplitudes[:, ::-1] * signs.reshape(-1, *[1] * (amplitudes.ndim - 2))


def _mirrored(half: np.ndarray) -> np.ndarray:
    """An even function of κ, from its positive half."""
    return np.concatenate([half[..., ::-1], half], axis=-1)


def _slopes(
    site: Site,
    body: Cylinders,
    ground: Strata,
    free: np.ndarray,
    own: np.ndarray,
    fields: np.ndarray,
    lit: np.ndarray,
    phases: np.ndarray,
    changes: np.ndarray,
) -> np.ndarray:
    """By reciprocity, from the `fields` (K, orders, 2, R) that excite a body, of which `lit` come
    directly.
    """
    waves, values, metal = site.waves, body.values[0], body.metal[0]
    heard = reciprocal(fields * own.astype(np.complex64)[..., None, None])[:, :, ::-1]
    pairs = fields[:, :, 0] * reciprocal(fields[:, :, 1])

    def by_field(change: np.ndarray) -> np.ndarray:
        return np.sum(change * heard, axis=(1, 2))

    def by_body(changed: np.ndarray, wavenumber: np.ndarray) -> np.ndarray:
        change = coefficients(changed, metal, waves.omega, wavenumber, site.top) - own
        return (change.astype(np.complex64)[:, None] @ pairs)[:, 0] / NUDGE

    slopes = np.zeros((5 + len(free), *pairs[:, 0].shape), np.complex64)
    padded, half = np.pad(fields, ((0, 0), (1, 1), (0, 0), (0, 0))), site.wavenumber[:, None] / 2
    lower, higher = by_field(padded[:, :-2]), by_field(padded[:, 2:])
    slopes[X], deeper = half * (lower - higher), 1j * half * (lower + higher)
    slopes[COVER], slopes[RADIUS] = deeper * body.cover, deeper * body.radius
    for column in (RADIUS,) if metal else (RADIUS, FILLING, WALL):
        slopes[column] += by_body(values + NUDGE * np.eye(5)[column], site.wavenumber)
    for column in np.flatnonzero(free).tolist():
        nudged = Strata(ground.values + NUDGE * np.eye(len(free))[column])
        other = Site(waves, nudged, body.depth[0], site.top, site.layer)
        slopes[5 + column] = by_field(other.lit(phases).reshape(lit.shape) * changes - lit) / NUDGE
        if not np.array_equal(other.wavenumber, site.wavenumber):
            slopes[5 + column] += by_body(values, other.wavenumber)
    return (slopes * (waves.omega / 4).astype(np.complex64)[:, None]).swapaxes(1, 2)


def _coupling(waves: PlaneWaves, bodies: Cylinders, sites: list[Site], places: list[slice]) -> np.ndarray:
    """(K, M, M) the standing waves at each body that each outgoing wave of any gives."""
    size = places[-1].stop
    owner = np.repeat(np.arange(len(sites)), [place.stop - place.start for place in places])
    orders = np.concatenate([np.arange(-site.top, site.top + 1) for site in sites])
    partner = np.arange(size) - 2 * orders
    signs = (-1.0) ** (orders[:, None] + orders)
    shifts = np.exp(1j * np.outer(bodies.x - bodies.x.mean(), waves.kappa)).astype(np.complex64)

    def reflected(paths: dict[int, tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        there = [wave * (mirror * shifts[b] * waves.weight)[:, None] for b, (wave, mirror) in paths.items()]
        back = [reciprocal(wave)[..., ::-1] * shifts[b].conj() for b, (wave, _) in paths.items()]
        return np.concatenate(there, axis=1) @ np.concatenate(back, axis=1).swapaxes(1, 2)

    coupling = reflected({body: site.by_surface() for body, site in enumerate(sites)}).astype(complex)
    floors = [site.by_floors() for site in sites]
    for floor in sorted(set().union(*floors)):
        paths = {body: own[floor] for body, own in enumerate(floors) if floor in own}
        above = np.flatnonzero(np.isin(owner, list(paths)))
        coupling[:, above[:, None], above] += reflected(paths)
    # Two bodies' grounds differ, and the mean of the two ways round is reciprocal.
    coupling = (coupling + signs * coupling[:, partner[:, None], partner].swapaxes(1, 2)) / 2

    aside, below = bodies.x[:, None] - bodies.x, bodies.depth[:, None] - bodies.depth
    apart = np.maximum(np.hypot(aside, below), bodies.radius[:, None] + bodies.radius)
    near = rise(np.abs(aside), 1.5 * waves.reach, waves.reach)
    coupling *= near[owner[:, None], owner]
    for one, other in np.argwhere(np.triu(near, 1)).tolist():
        step = orders[places[other]] - orders[places[one], None]
        size_between = (sites[one].wavenumber + sites[other].wavenumber) / 2 * apart[one, other]
        outgoing = hankels(size_between, np.abs(step).max())[np.abs(step)] * near[one, other]
        turn = 1j ** np.abs(step) * np.exp(1j * step * np.arctan2(aside[one, other], below[one, other]))
        block = np.moveaxis(outgoing * turn[..., None], -1, 0)
        coupling[:, places[one], places[other]] += block
        coupling[:, places[other], places[one]] += (block * (-1.0) ** step)[:, ::-1, ::-1].swapaxes(1, 2)
    return coupling
