"""Echoes of outlined bodies by Müller's boundary integral equations and Nyström's method. SI, exp(+jωt).

The unknowns are the field u and its outward derivative q on every outline. Green's identity for the regions
on an outline's two sides, added up, gives

    u + Σ ±(K u − S q) = u_incident        q + Σ ±(T u − K′ q) = q_incident

On metal u = 0, and the two are combined into one. Neither form has spurious resonances.

In the other polarisation u is the magnetic field and q its derivative over ε. Each side's first equation is
then divided by its ε, so that the singular parts still cancel.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from qsar_hpc.benchmarks.boundary.bodies import OutlinedBody, parents
from qsar_hpc.benchmarks.boundary.layers import LineSources, Walls
from qsar_hpc.benchmarks.boundary.nodes import Nodes
from qsar_hpc.benchmarks.boundary.outlines import area, edges, encloses, gap
from qsar_hpc.errors import InputError
from qsar_hpc.radar.survey import Antenna
from qsar_hpc.radar.units import IMPEDANCE, LIGHT_SPEED

NODES_PER_WAVELENGTH = 5.0  # in the denser medium beside an outline
NODES_PER_GAP = 1.2  # to the next outline or antenna, or across the body
METAL_REFINEMENT = 1.6  # currents crowd at its corners
MESHES_PER_OCTAVE = 3
MOST_NODES = 2500  # the matrices are dense


def bodies_spectrum(
    antenna: Antenna,
    frequency: np.ndarray,
    bodies: Sequence[OutlinedBody],
    receivers: np.ndarray | None = None,
    refinement: float = 1.0,
    magnetic: bool = False,
) -> np.ndarray:
    """A survey's spectrum (S, K), or (S, R, K) at `receivers` (S, R, 2), of bodies in free space.

    Bodies lie apart or one within another, in any order. `refinement` multiplies the number of nodes.
    magnetic: whether the magnetic field lies along the bodies' axis, and not the electric.
    """
    wavenumbers = 2 * np.pi * np.asarray(frequency, float) / LIGHT_SPEED
    if not (bodies and np.all(wavenumbers > 0)):
        raise InputError("the boundary solver needs at least one body, and frequencies above zero")
    if magnetic and any(body.metal for body in bodies):
        raise InputError("the boundary solver has no metal in the other polarisation")
    senders = antenna.positions @ np.array([1, 1j])
    listeners = senders if receivers is None else receivers @ np.array([1, 1j])
    # Sources and receivers are the same thing, by reciprocity, and many slow times may share a point.
    points, which = np.unique(np.concatenate([senders, listeners], axis=1), return_inverse=True)
    sending, listening = np.split(which.reshape(len(senders), -1), [senders.shape[1]], axis=1)
    weights = antenna.weights.conj().astype(np.complex64)
    nesting, widest = parents(bodies), _widest_spacings(bodies, points)
    # Meshes serve fixed rungs of wavenumber, so an echo does not depend on the band that it is part of.
    rungs = 2 ** (np.ceil(MESHES_PER_OCTAVE * np.log2(wavenumbers)) / MESHES_PER_OCTAVE)
    field = np.empty((*listeners.shape, len(wavenumbers)), complex)
    for rung in np.unique(rungs)[::-1]:
        mesh = _Mesh(bodies, nesting, widest, rung, refinement, magnetic)
        sources = LineSources(points, mesh.exposed, rung)
        for column in np.flatnonzero(rungs == rung):
            traces = sources.traces(wavenumbers[column])
            induced = mesh.induced(wavenumbers[column], np.sum(traces[..., sending] * weights, axis=-1))
            field[..., column] = np.einsum("cnsr,cns->sr", traces[..., listening], induced)
    spectrum = -1j * wavenumbers * IMPEDANCE * field.conj()
    return np.einsum("sn,snk->sk", antenna.weights, spectrum) if receivers is None else spectrum


def _widest_spacings(bodies: Sequence[OutlinedBody], points: np.ndarray) -> list[float]:
    """The spacing of nodes that each outline's surroundings allow, however long the wave."""
    spacings = []
    for index, body in enumerate(bodies):
        if encloses(body.outline, points).any():
            raise InputError(f"an antenna or receiver lies inside body {index}; move it out")
        others = [other.outline for place, other in enumerate(bodies) if place != index]
        thickness = 2 * area(body.outline) / edges(body.outline).sum()
        spacings.append(min(thickness, *(gap(body.outline, o) for o in [points, *others])) / NODES_PER_GAP)
    return spacings


def _wavenumber_in(body: OutlinedBody | None, wavenumber: float) -> complex:
    if body is None or body.metal:
        return complex(wavenumber)
    return wavenumber * np.sqrt(body.permittivity_at(wavenumber * LIGHT_SPEED / (2 * np.pi)))


class _Mesh:
    """The bodies' equations, on nodes that serve free-space wavenumbers up to `highest`."""

    def __init__(
        self,
        bodies: Sequence[OutlinedBody],
        nesting: Sequence[int | None],
        widest: Sequence[float],
        highest: float,
        refinement: float,
        magnetic: bool,
    ) -> None:
        self._magnetic = magnetic
        media: dict[int | None, OutlinedBody | None] = dict([(None, None), *enumerate(bodies)])
        densest = {region: abs(_wavenumber_in(medium, highest)) for region, medium in media.items()}
        spacings = [
            min(limit, 2 * np.pi / max(densest[index], densest[parent]) / NODES_PER_WAVELENGTH)
            for index, (parent, limit) in enumerate(zip(nesting, widest, strict=True))
        ]
        perimeters = np.array([edges(body.outline).sum() for body in bodies])
        if min(spacings) == 0 or refinement * np.sum(perimeters / spacings) > MOST_NODES:
            raise InputError(
                f"these bodies need over {MOST_NODES} nodes: lower the frequency, part outlines that "
                "nearly touch, or give a good conductor an infinite conductivity"
            )
        if any(parent is not None and bodies[parent].metal for parent in nesting):
            raise InputError("a body lies inside metal, where no wave reaches it; leave it out")
        nodes = [
            Nodes.along(body.outline, spacing, refinement * (METAL_REFINEMENT if body.metal else 1))
            for body, spacing in zip(bodies, spacings, strict=True)
        ]
        owner = np.repeat(np.arange(len(nodes)), [len(each) for each in nodes])
        self._metal = np.array([body.metal for body in bodies])[owner]
        self._regions = []
        for region, medium in media.items():
            if medium is None or not medium.metal:
                walls = [index for index, parent in enumerate(nesting) if region in (index, parent)]
                sides = [1 if index == region else -1 for index in walls]
                layers = Walls([nodes[index] for index in walls], sides, densest[region])
                self._regions.append((medium, layers, [_span(owner, index) for index in walls]))
        self.exposed = [each for each, parent in zip(nodes, nesting, strict=True) if parent is None]
        self._lit = np.flatnonzero(np.array([parent is None for parent in nesting])[owner])
        self._lengths = np.concatenate([each.lengths for each in self.exposed])[:, None].astype(np.float32)

    def induced(self, wavenumber: float, incident: np.ndarray) -> np.ndarray:
        """The monopoles and dipoles (2, n, S) on the exposed nodes, given the incident u and q there."""
        count = len(self._metal)
        system = self._system(wavenumber)
        right = np.zeros((2, count, incident.shape[-1]), np.complex64)
        right[:, self._lit] = incident
        metal = np.flatnonzero(self._metal)
        for equations in (system, right):
            equations[1, metal] -= np.complex64(1j * wavenumber) * equations[0, metal]
            equations[0, metal] = 0
        system[:, :, 0, metal] = 0
        matrix = system.reshape(2 * count, -1)
        matrix[np.diag_indices(2 * count)] += np.append(np.ones(count), np.where(self._metal, 0.5, 1))
        # The transpose is in LAPACK's order, and is factored in place.
        factors = lu_factor(matrix.T, overwrite_a=True, check_finite=False)
        solution = lu_solve(factors, right.reshape(2 * count, -1), trans=1, check_finite=False)
        field, derivative = solution.reshape(right.shape)[:, self._lit]
        return np.array([-derivative, field]) * self._lengths

    def _system(self, wavenumber: float) -> np.ndarray:
        """The integral operators of all the regions, (2, n, 2, n)."""
        system = np.zeros((2, len(self._metal)) * 2, np.complex64)
        for medium, layers, spans in self._regions:
            blocks = layers.operators(_wavenumber_in(medium, wavenumber)).transpose(0, 2, 1, 3)
            if self._magnetic:
                permittivity = np.complex64((_wavenumber_in(medium, wavenumber) / wavenumber) ** 2)
                own = np.concatenate([np.arange(span.start, span.stop) for span in spans])
                for equation, weight in enumerate([1 / permittivity, permittivity]):
                    blocks[equation, :, equation] *= weight
                    system[equation, own, equation, own] += (weight - 1) / 2
            cuts = np.cumsum([span.stop - span.start for span in spans[:-1]], dtype=int)
            for rows, strip in zip(spans, np.split(blocks, cuts, axis=1), strict=True):
                for columns, block in zip(spans, np.split(strip, cuts, axis=3), strict=True):
                    system[:, rows, :, columns] += block
        return system


def _span(owner: np.ndarray, index: int) -> slice:
    return slice(*np.searchsorted(owner, [index, index + 1]))
