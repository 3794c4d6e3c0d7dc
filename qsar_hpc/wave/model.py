"""The echoes of a medium, and their derivative. Solver units, exp(−iωt).

A change of the medium changes an echo by ∫ (iω δε − δσ) E_sent E_adjoint dx, where the adjoint field is the
one that the receiver would send. An antenna that hears itself needs no second solve.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qsar_hpc.wave.device import Device, DeviceArray
from qsar_hpc.wave.grid import Update
from qsar_hpc.wave.probe import Probe
from qsar_hpc.wave.projection import Projection
from qsar_hpc.wave.receivers import Receivers
from qsar_hpc.wave.ring import Ring, Sources
from qsar_hpc.wave.solver import Response, Solver


@dataclass(frozen=True, eq=False)
class Prediction:
    """The model's answer for S slow times, R receivers (1 if monostatic) and K frequencies.

    echo: (S, R, K) complex, on the host.
    sensitivity: for each slow time, on the device, (2, R, K, Q) float32: the real and imaginary parts of
        the basis functions' integrals against E_sent E_adjoint. `EchoModel.derivative_scale` turns them
        into derivatives.
    """

    echo: np.ndarray
    sensitivity: list[DeviceArray]


class EchoModel:
    """The slow times `share` of a survey. It is told of all, so that every rank models them alike."""

    def __init__(
        self,
        device: Device,
        probe: Probe,
        frequency: np.ndarray,
        sources: Sources,
        receivers: np.ndarray | None = None,
        share: slice = slice(None),
    ) -> None:
        self.device, self.grid, self.frequency = device, probe.grid, frequency
        ring = Ring(probe.grid)
        self.solver = Solver(device, probe, ring, sources[share], sources.depth, frequency)
        self.receivers = (
            None if receivers is None else Receivers(device, probe, ring, receivers, share, frequency)
        )
        self._probe, self._factors = probe, probe.grid.derivative_factors(frequency)
        self._phase = self.solver.phase ** (2 if receivers is None else 1)
        self._loss_response = self.grid.loss_response(frequency)

    def predict(
        self,
        permittivity: np.ndarray | None,
        conductivity: np.ndarray | None = None,
        project: Projection | None = None,
        solved: Callable[[int], None] = lambda count: None,
        metal: np.ndarray | None = None,
    ) -> Prediction:
        """The echoes of a medium on the grid's box (None is free space), with sensitivities if `project`.

        solved: told of each batch's number of slow times as it ends, on the thread that solved it.
        metal: each node's signed distance from the conductors, in cells.
        """
        update = self.update(permittivity, conductivity, metal)
        sent = self._sent
        adjoint = self.receivers.solve(update) if self.receivers and project else None

        def of_batch(batch: slice) -> tuple[np.ndarray, list[DeviceArray]]:
            response = self.solver.solve(batch, update, fields=project is not None)
            sensitivity = self._sensitivity(batch, response, adjoint, project) if project else []
            echo = self._echo(batch, sent[batch], response)
            solved(len(echo))
            return echo, sensitivity

        parts = self.device.map(of_batch, self.solver.batches)
        none = np.empty((0, self.receivers.count if self.receivers else 1, len(self.frequency)), complex)
        return Prediction(
            np.concatenate([none, *(echo for echo, _ in parts)]), [one for _, some in parts for one in some]
        )

    def update(
        self,
        permittivity: np.ndarray | None,
        conductivity: np.ndarray | None,
        metal: np.ndarray | None = None,
    ) -> Update | None:
        """The solver's coefficients for a medium; None for free space."""
        if permittivity is None or (
            (permittivity == 1).all() and (conductivity is None or not conductivity.any()) and metal is None
        ):
            return None
        return self.grid.update(permittivity, conductivity, self._loss_response.mean(), metal)

    def derivative_scale(self, slow_time: int) -> np.ndarray:
        """As `wave.site.Model.derivative_scale`."""
        return self._factors * self._phase[slow_time]

    @cached_property
    def _sent(self) -> DeviceArray:
        """The spectra (A, 2K, P) of the ring's signals."""
        signals = self.solver.signals
        return (
            self.device.xp.asarray(self._probe.signal_transform(self.frequency, signals.shape[1])) @ signals
        )

    def _echo(self, batch: slice, sent: DeviceArray, response: Response) -> np.ndarray:
        """(i/ω) Σₚ σₚ E_scattered(xₚ), with the receiving antenna's strengths σ."""
        scattered = response.scattered[:, 0] + 1j * response.scattered[:, 1]
        if self.receivers:
            heard = self.receivers.listen(batch, scattered)
        else:
            sent = sent.reshape(response.scattered.shape)
            heard = ((sent[:, 0] + 1j * sent[:, 1]) * scattered).sum(axis=-1)[:, None]
        return self.device.to_host(heard) * (1j / (2 * np.pi * self.frequency) * self._phase[batch])[:, None]

    def _sensitivity(
        self, batch: slice, response: Response, adjoint: DeviceArray | None, project: Projection
    ) -> list[DeviceArray]:
        if self.receivers is None:
            return list(project.of_squares(response.snapshots, self.solver.spectra)[:, :, None])
        fields = self.solver.spectra(response.snapshots)
        return [
            self.receivers.sensitivity(slow_time, field, adjoint, project)
            for slow_time, field in enumerate(fields, batch.start)
        ]
