"""Solves for a set of antennas on one device, from their signals to the spectra of their fields."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from qsar_hpc.wave.device import Device, DeviceArray, Run
from qsar_hpc.wave.grid import Update
from qsar_hpc.wave.probe import Probe, Record
from qsar_hpc.wave.projection import Spectra
from qsar_hpc.wave.ring import Ring, Sources


@dataclass(frozen=True, eq=False)
class Response:
    """A batch of B solves, on the device.

    scattered: (B, 2, K, P), the scattered field's spectra on the ring, short of `Solver.phase`.
    snapshots: (B, samples, side, side), the total field on the box, if it was asked for.
    """

    scattered: DeviceArray
    snapshots: DeviceArray | None


class Solver:
    """Holds what does not depend on the medium: the ring's signals, and its traces in free space."""

    def __init__(
        self, device: Device, probe: Probe, ring: Ring, sources: Sources, depth: float, frequency: np.ndarray
    ) -> None:
        self.device = device
        self.run = Run(probe.grid, ring.nodes, probe.stride, probe.samples)
        self._make_signals = partial(probe.signals, ring, sources, depth)
        self.phase = probe.phase(sources, frequency)
        self.spectra = Spectra(device.xp, probe, frequency)
        size = device.batch_size(working_bytes(probe, len(frequency)))
        self.batches = [
            slice(first, min(first + size, len(sources))) for first in range(0, len(sources), size)
        ]
        self._free_space = probe.grid.update(1.0, response=probe.grid.loss_response(frequency).mean())
        self._free: dict[int, DeviceArray] = {}

    @cached_property
    def signals(self) -> DeviceArray:
        """(A, steps, P). Made on first use, since a model that is only sized needs none."""
        return self.device.xp.asarray(self._make_signals())

    def solve(self, batch: slice, update: Update | None, fields: bool) -> Response:
        """The response of one of `batches` to a medium; None is free space."""
        signals = self.signals[batch]
        traces, snapshots = self.device.propagate(self.run, update or self._free_space, signals, fields)
        if batch.start not in self._free:
            # Subtracting a solve, not the exact field, cancels the grid's errors in the far stronger wave.
            free = self.device.propagate(self.run, self._free_space, signals, False)[0] if update else traces
            self._free[batch.start] = free
        return Response(self.spectra(traces - self._free[batch.start]), snapshots)

    def field(self, batch: slice, update: Update | None) -> DeviceArray:
        """The spectra (B, 2, K, side, side) of `Response.snapshots` alone."""
        signals = self.signals[batch]
        return self.spectra(self.device.propagate(self.run, update or self._free_space, signals, True)[1])


def working_bytes(probe: Record, frequencies: int) -> int:
    """The memory that one solve needs at most: its fields, snapshots, spectra and their products."""
    rows, columns = probe.grid.shape
    return 4 * (10 * rows * columns + math.prod(probe.grid.box_shape) * (probe.samples + 7 * frequencies))
