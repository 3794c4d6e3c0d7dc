"""Neighbouring slow times that are solved on one window, and so share their solves. Solver units."""

import math

import numpy as np

from qsar_hpc.wave.device import Device, DeviceArray, Run
from qsar_hpc.wave.grid import Update
from qsar_hpc.wave.layers.window import TileMesh, fewest_solves, on_nodes
from qsar_hpc.wave.probe import PointProbe
from qsar_hpc.wave.projection import Spectra
from qsar_hpc.wave.ring import Sources
from qsar_hpc.wave.solver import working_bytes


class Tile:
    """S senders and their receivers (S, R, 2), placed in steps. Senders with none hear themselves."""

    def __init__(
        self,
        device: Device,
        probe: PointProbe,
        window: TileMesh,
        frequency: np.ndarray,
        senders: Sources,
        receivers: np.ndarray | None,
    ) -> None:
        self.device, self.window, xp, count = device, window, device.xp, len(senders)
        stations, mixing = fewest_solves(senders if receivers is None else _joined(senders, receivers))
        self._send = mixing[:count]
        self._hear = mixing[0 if receivers is None else count :].reshape(count, -1, len(stations))
        nodes, weights = on_nodes(stations)
        self._run = Run(window, window.node_indices(nodes), probe.stride, probe.samples)
        self._driving = xp.asarray(np.stack([weights.real, weights.imag], axis=1).astype(np.float32))
        self._listening = xp.asarray(weights.T.astype(np.complex64))
        self._pulse = xp.asarray(np.ascontiguousarray(probe.signals().T))
        self._spectra = Spectra(device.xp, probe, frequency)
        self.per_current = probe.per_current(frequency)
        self._response = float(window.loss_response(frequency).mean())
        self._fields_shape = len(stations), len(frequency), *window.box_shape
        self._solve_bytes = working_bytes(probe, len(frequency)) + 4 * len(self._pulse) * len(nodes)
        self.working_bytes = self._solve_bytes + 8 * (
            math.prod(self._fields_shape) + len(stations) ** 2 * len(frequency)
        )
        self._alone: np.ndarray | None = None

    def solve(
        self, change: tuple[np.ndarray, np.ndarray], with_fields: bool, metal: np.ndarray | None = None
    ) -> tuple[np.ndarray, DeviceArray | None]:
        """The scattered echoes (S, R, K) of a `change` on the window's box, and the stations' fields there.

        The fields are (stations, K, ny, nx) complex, short of `per_current`.
        """
        changed = metal is not None or any(values.any() for values in change)
        if not changed and not with_fields:
            return np.zeros((*self._hear.shape[:2], len(self.per_current)), complex), None
        fields = self.device.xp.empty(self._fields_shape, np.complex64) if with_fields else None
        total = self._total_echo(self.window.update(change, self._response, metal), fields)
        if self._alone is None:
            # Subtracting a solve, not the exact field, cancels the mesh's errors in the far stronger wave.
            self._alone = self._total_echo(self.window.update((0, 0), self._response)) if changed else total
        return total - self._alone, fields

    def products(
        self, fields: DeviceArray, slow_time: int, columns: slice, weight: DeviceArray
    ) -> DeviceArray:
        """E_sent E_adjoint × `weight` (R, ny, n) on n `columns` of the model's box: (2, R, K, ny, n)."""
        xp, first = self.device.xp, self.window.columns.start
        within = np.s_[..., columns.start - first : columns.stop - first]
        sent = self._sum(fields, self._send[slow_time])[within]
        parts = xp.empty((2, len(weight), *sent.shape), np.float32)
        for receiver, mixing in enumerate(self._hear[slow_time]):
            product = sent * self._sum(fields, mixing)[within]
            parts[0, receiver], parts[1, receiver] = product.real, product.imag
        parts *= weight[:, None]
        return parts

    def _sum(self, fields: DeviceArray, mixing: np.ndarray) -> DeviceArray:
        first, last = np.flatnonzero(mixing)[[0, -1]].tolist()
        if first == last and mixing[first] == 1:
            return fields[first]
        weights = self.device.xp.asarray(mixing[first : last + 1].astype(np.complex64))
        return (weights @ fields[first : last + 1].reshape(len(weights), -1)).reshape(fields.shape[1:])

    def _total_echo(self, update: Update, fields: DeviceArray | None = None) -> np.ndarray:
        """Solve for the stations that send, or for all if there are `fields` to fill."""
        device, (stations, frequencies) = self.device, self._fields_shape[:2]
        solved = np.flatnonzero(self._send.any(axis=0)) if fields is None else np.arange(stations)
        heard = np.zeros((stations, frequencies, stations), np.complex64)

        def of_batch(batch: np.ndarray) -> None:
            signals = self._pulse @ self._driving[device.xp.asarray(batch)]
            traces, snapshots = device.propagate(self._run, update, signals, fields is not None)
            spectra = self._spectra(traces)
            heard[batch] = device.to_host((spectra[:, 0] + 1j * spectra[:, 1]) @ self._listening)
            if fields is not None:
                spectra, place = self._spectra(snapshots), slice(int(batch[0]), int(batch[-1]) + 1)
                fields.real[place], fields.imag[place] = spectra[:, 0], spectra[:, 1]

        size = device.batch_size(self._solve_bytes)
        device.map(of_batch, np.split(solved, range(size, len(solved), size)))
        at_stations = (self._send @ heard.reshape(stations, -1)).reshape(-1, frequencies, stations)
        return self._hear @ at_stations.swapaxes(1, 2) * self.per_current


def _joined(senders: Sources, receivers: np.ndarray) -> Sources:
    """The senders, then each receiver as an antenna like them, of which one element listens."""
    points, elements = receivers.reshape(-1, 1, 2), senders.weights.shape[1]
    return Sources(
        np.concatenate([senders.positions, np.repeat(points, elements, axis=1)]),
        np.concatenate([senders.weights, np.repeat(np.eye(1, elements), len(points), axis=0)]),
    )
