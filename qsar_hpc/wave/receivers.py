"""Receivers apart from the transmitter: what they hear, and their adjoint fields. Solver units."""

import math
from functools import cached_property

import numpy as np

from qsar_hpc.wave.device import Device, DeviceArray
from qsar_hpc.wave.grid import Update
from qsar_hpc.wave.probe import Probe
from qsar_hpc.wave.projection import Projection
from qsar_hpc.wave.ring import NODE_SPACING, Ring, Sources, harmonics
from qsar_hpc.wave.solver import Solver

NEGLIGIBLE_HARMONIC = 1e-3
PRODUCTS = 5  # arrays as large as one frequency's adjoint fields, while they are multiplied and projected


class Receivers:
    """The receivers (S, R, 2) of the slow times `share`.

    Each distinct position needs an adjoint solve. Where there are more positions than the region has
    harmonics, stand-ins on a circle are solved for instead, and the receivers' fields are sums of theirs.
    """

    def __init__(
        self,
        device: Device,
        probe: Probe,
        ring: Ring,
        positions: np.ndarray,
        share: slice,
        frequency: np.ndarray,
    ) -> None:
        self.device, self.probe, self.ring, self.frequency = device, probe, ring, frequency
        self.count = positions.shape[1]
        distinct, index = np.unique(positions.reshape(-1, 2).round(9), axis=0, return_inverse=True)
        self._nearest = float(np.linalg.norm(distinct, axis=1).min())
        self._stand_ins = len(distinct) > 2 * self._highest_harmonic() + 1
        mine, index = np.unique(index.reshape(positions.shape[:2])[share], return_inverse=True)
        self._index = device.xp.asarray(index.reshape(-1, self.count))
        self._points = Sources.points(distinct[mine])
        strengths = np.array([ring.strengths(self._points, value) for value in frequency], np.complex64)
        self._strengths = device.xp.asarray(strengths)  # (K, distinct, P)

    def listen(self, batch: slice, scattered: DeviceArray) -> DeviceArray:
        """Σₚ σₚ E(xₚ), (B, R, K), from the field on the ring (B, K, P)."""
        heard = [
            (self._strengths[:, index] @ field[:, :, None])[:, :, 0].T
            for index, field in zip(self._index[batch], scattered, strict=True)
        ]
        return self.device.xp.stack(heard)

    def solve(self, update: Update | None) -> DeviceArray:
        """The adjoint fields on the box, (K, solves, side²) complex, in true time."""
        solver, xp = self._solver, self.device.xp
        shape = len(self.frequency), len(solver.phase), len(self.probe.grid.axis) ** 2
        fields = xp.empty(shape, np.complex64)

        def of_batch(batch: slice) -> None:
            field = solver.field(batch, update).reshape(-1, 2, shape[0], shape[2])
            phase = xp.asarray(solver.phase[batch, :, None].astype(np.complex64))
            fields[:, batch] = ((field[:, 0] + 1j * field[:, 1]) * phase).swapaxes(0, 1)

        self.device.map(of_batch, solver.batches)
        return fields

    def sensitivity(
        self, slow_time: int, sent: DeviceArray, adjoint: DeviceArray, project: Projection
    ) -> DeviceArray:
        """The integrals (2, R, K, Q) of the field `sent` (2, K, side, side) times each receiver's."""
        xp, index, columns = self.device.xp, self._index[slow_time], []
        for k in range(len(self.frequency)):
            fields = adjoint[k] if self._stand_ins else adjoint[k][index]
            product = fields.reshape(-1, *sent.shape[2:]) * (sent[0, k] + 1j * sent[1, k])
            integrals = project(xp.stack([product.real, product.imag]))
            if self._stand_ins:
                mixed = self._mixing[k][index] @ (integrals[0] + 1j * integrals[1])
                integrals = xp.stack([mixed.real, mixed.imag])
            columns.append(integrals)
        return xp.stack(columns, axis=2)

    def _highest_harmonic(self) -> int:
        return _highest_harmonic(self.probe, self.frequency, self._nearest)

    @cached_property
    def _angles(self) -> np.ndarray:
        return np.linspace(0, 2 * np.pi, 2 * self._highest_harmonic() + 1, endpoint=False)

    @cached_property
    def _solver(self) -> Solver:
        circle = self._nearest * np.stack([np.cos(self._angles), np.sin(self._angles)], axis=-1)
        sources = Sources.points(circle) if self._stand_ins and len(self._points) else self._points
        return Solver(self.device, self.probe, self.ring, sources, 0.0, self.frequency)

    @cached_property
    def _mixing(self) -> DeviceArray:
        """Each receiver as a sum of stand-ins, (K, distinct, stand-ins)."""
        highest = self._highest_harmonic()
        synthesis = np.exp(1j * np.outer(np.arange(-highest, highest + 1), self._angles)) / len(self._angles)
        mixing = [
            harmonics(self._points, self.ring.wavenumber(value), self._nearest, highest)
            for value in self.frequency
        ]
        return self.device.xp.asarray((np.array(mixing) @ synthesis).astype(np.complex64))


def adjoint_bytes(probe: Probe, frequency: np.ndarray, positions: np.ndarray) -> int:
    """The memory of the adjoint fields of receivers (S, R, 2), with their signals and their products."""
    distinct = np.unique(positions.reshape(-1, 2).round(9), axis=0)
    nearest = float(np.linalg.norm(distinct, axis=1).min())
    solves = min(len(distinct), 2 * _highest_harmonic(probe, frequency, nearest) + 1)
    ring = 2 * np.pi * probe.grid.ring_radius / probe.grid.spacing / NODE_SPACING
    fields = solves * len(probe.grid.axis) ** 2 * (len(frequency) + PRODUCTS)
    signals = solves * ring * probe.samples * probe.stride / 2
    return int(8 * (fields + ring * len(distinct) * len(frequency)) + 4 * signals)


def _highest_harmonic(probe: Probe, frequency: np.ndarray, nearest: float) -> int:
    size = 2 * np.pi * frequency.max() * probe.grid.support
    near_field = math.log(NEGLIGIBLE_HARMONIC) / math.log(min(probe.grid.support / nearest, 0.99))
    return math.ceil(max(size + 3 * size ** (1 / 3), near_field))
