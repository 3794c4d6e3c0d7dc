"""The traces that a section gives, and the normal equations of their misfit.

A trace hears only the bodies within its reach, so the line is worked in blocks, at a cost linear in its
length.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # it loads `sparse` on first use

from qsar_hpc.inversion.ground.antenna import DELAY, TAPS, TIME, tap_spacing, tapped
from qsar_hpc.inversion.ground.line import Line
from qsar_hpc.inversion.ground.scattering import scatter
from qsar_hpc.inversion.ground.section import Section
from qsar_hpc.inversion.ground.strata import Strata

BLOCK = 4.0  # reaches


@dataclass(frozen=True, eq=False)
class Echoes:
    """traces: (P, T), the whole model. flat: (P, T), the layers' part of it.

    parts: for each body, the rows that hear it, and what they would lose without it.
    normal, slope: JᵀJ and Jᵀ(data − model), weighted, over the section's vector; None if not asked for.
    """

    traces: np.ndarray
    flat: np.ndarray
    parts: list[tuple[slice, np.ndarray]]
    normal: "scipy.sparse.csr_array | None" = None
    slope: np.ndarray | None = None


class Receiver:
    """From spectra to a line's traces, through an antenna."""

    def __init__(self, line: Line, section: Section) -> None:
        antenna, band = section.antenna, line.band
        self.line, self.spacing = line, tap_spacing(line) * antenna.has_beam
        self.halo, taps = TAPS * self.spacing, 1 + TAPS * antenna.has_beam
        late = np.exp(1j * band.omega * antenna.values[DELAY])
        self.wavelets = (band.spectra(antenna.wavelets[:taps], TIME) * late).astype(np.complex64)
        self.shapes = (band.spectra(antenna.shapes[:, :taps], TIME) * late).astype(np.complex64)
        self.shapes[DELAY] = 1j * band.omega * self.wavelets
        beyond = line.spacing * np.arange(1, self.halo + 1)
        self.x = np.concatenate([line.x[0] - beyond[::-1], line.x, line.x[-1] + beyond])

    def flat(self, spectra: np.ndarray) -> np.ndarray:
        return self.line.band.traces(spectra * self.wavelets[0])

    def bodies(self, spectra: np.ndarray, wavelets: np.ndarray | None = None) -> np.ndarray:
        """(..., R, T) from `spectra` (..., R + 2 halo, K); with `wavelets` (N, taps, K), (N, R, T)."""
        by_frequency, by_time = self.line.spreading
        wavelets = (self.wavelets if wavelets is None else wavelets) * by_frequency
        parts = tapped(spectra, self.spacing) if self.halo else spectra[None]
        heard = sum(part * wavelets[..., tap, None, :] for tap, part in enumerate(parts))
        return self.line.band.traces(np.asarray(heard)) * by_time


def echoes_of(line: Line, section: Section, linearised: bool = False) -> Echoes:
    receiver, bodies, grounds = Receiver(line, section), section.bodies, section.grounds(line)
    count, halo, free = len(line.x), receiver.halo, section.spread > 0
    layered = np.zeros((count, 1 + len(free), len(line.band.omega)), np.complex64)
    if line.total:
        layered = line.flat(section.strata, linearised)
    flat = receiver.flat(layered[:, 0])
    flat = section.diffraction(flat) if section.diffraction else flat
    traces = flat + section.antenna.common
    heard = [slice(*np.searchsorted(line.x, [x - line.reach, x + line.reach])) for x in bodies.x]
    parts = [(rows, np.zeros((rows.stop - rows.start, len(line.time)), np.float32)) for rows in heard]
    equations = _Equations(line, section) if linearised else None

    for block in np.array_split(np.arange(count), min(int(np.ptp(line.x) / (BLOCK * line.reach)) + 1, count)):
        rows = slice(block[0], block[-1] + 1)
        x = receiver.x[rows.start : rows.stop + 2 * halo]
        near = np.flatnonzero((bodies.x > x[0] - line.reach) & (bodies.x < x[-1] + line.reach))
        spectra, columns = np.zeros((len(x), len(line.band.omega)), np.complex64), []
        if len(near):
            wanted = free if linearised else None
            spectra, each = scatter(
                line.waves,
                x,
                bodies[near],
                Strata(grounds.values[near]),
                wanted,
                section.detours(line, x, near),
            )
            traces[rows] += receiver.bodies(spectra)
            for body, part in zip(near.tolist(), each, strict=True):
                own = (
                    part.echo[None] if part.slopes is None else np.concatenate([part.echo[None], part.slopes])
                )
                own = own[np.append(True, equations.of_body(body) >= 0)] if equations else own
                padded = np.zeros((len(own), *spectra.shape), np.complex64)
                padded[:, part.rows] = own
                in_time = receiver.bodies(padded)
                shared = block[(block >= heard[body].start) & (block < heard[body].stop)]
                parts[body][1][shared - heard[body].start] = in_time[0, shared - rows.start]
                if equations:
                    columns.append((equations.of_body(body), in_time[1:]))
        if equations:
            shapes = receiver.bodies(spectra, receiver.shapes) if len(near) else 0
            shapes = shapes + line.band.traces(layered[rows, 0] * receiver.shapes[:, :1])
            columns.append((section.places[2], shapes))
            equations.add(
                rows, line.traces[rows] - traces[rows], columns, receiver.flat(layered[rows, 1:][:, free])
            )
    if equations and section.diffraction:
        # The slope is exact. The curvature is left as it is with no diffraction, which is the larger.
        left = (line.traces - traces) * line.weight**2
        equations.add_to_ground(
            receiver.flat(layered[:, 1:][:, free]), section.diffraction.adjoint(left) - left
        )
    return Echoes(traces, flat, parts, *(equations.summed() if equations else ()))


class _Equations:
    """Sums over the section's vector, which is followed here by each body's own row of strata."""

    def __init__(self, line: Line, section: Section) -> None:
        self._line, self._section = line, section
        self._places, self._free = section.places, section.free
        self._size, self._width = len(self._free), len(section.spread)
        self._slope = np.zeros(self._size + len(section.bodies) * self._width)
        self._blocks: list[tuple[np.ndarray, ...]] = []

    def of_body(self, body: int) -> np.ndarray:
        """(5 + 3L,) where its slopes go; −1 for one that is held."""
        own, ground = self._places[1][body], self._size + body * self._width + np.arange(self._width)
        return np.where(np.append(self._free[own], self._section.spread > 0), np.append(own, ground), -1)

    def add(
        self, rows: slice, residual: np.ndarray, columns: list[tuple[np.ndarray, np.ndarray]], own: np.ndarray
    ) -> None:
        """`columns` hold slopes (N, R, T) that span traces, and `own` (R, G, T) those by each one's
        ground.
        """
        weight = self._line.weight[rows]
        residual, own = (residual * weight).astype(np.float32), own * weight[:, None]
        where = np.concatenate([place[place >= 0] for place, _ in columns])
        shared = np.concatenate([slopes for _, slopes in columns]) * weight
        ground, matrix = self._places[0][rows][:, self._section.spread > 0], shared.reshape(len(where), -1)
        matrix = matrix.astype(float)
        self._slope[where] += matrix @ residual.ravel()
        self._slope[ground] += np.einsum("rgt,rt->rg", own, residual)
        self._note(where[:, None], where, matrix @ matrix.T / 2)
        self._note(ground[..., None], ground[:, None], own.astype(float) @ own.swapaxes(1, 2) / 2)
        self._note(ground[..., None], where, own.astype(float) @ shared.transpose(1, 2, 0))
        if self._section.antenna.common_spread.any():
            common = self._places[3]
            self._slope[common] += np.sum(weight * residual, axis=0)
            self._note(common, common, np.sum(weight**2, axis=0) / 2)
            self._note(where[:, None], common, np.einsum("nrt,rt->nt", shared, weight))
            self._note(ground[..., None], common, own * weight[:, None])

    def add_to_ground(self, own: np.ndarray, residual: np.ndarray) -> None:
        """To the slope alone, from `own` (P, G, T) and a `residual` (P, T) that is weighted twice."""
        self._slope[self._places[0][:, self._section.spread > 0]] += np.einsum("rgt,rt->rg", own, residual)

    def _note(self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
        """Half of a symmetric matrix."""
        kept = values != 0
        self._blocks.append(tuple(part[kept] for part in np.broadcast_arrays(values, rows, columns)))

    def summed(self) -> tuple["scipy.sparse.csr_array", np.ndarray]:
        sparse, total = scipy.sparse, len(self._slope)
        values, rows, columns = (np.concatenate(part) for part in zip(*self._blocks, strict=True))
        half = sparse.csr_array((values.astype(float), (rows, columns)), (total, total))
        footing = sparse.kron(self._section.footing(self._line), sparse.eye_array(self._width), format="csr")
        footing.resize(footing.shape[0], self._size)
        chain = sparse.vstack([sparse.eye_array(self._size), footing], format="csr")
        half = chain.T @ half @ chain
        return (half + half.T).tocsr(), chain.T @ self._slope
