"""A uniform medium, free space included, with the antennas outside a disk: the ring's site.

With lengths in the bath's own wavelengths, and the permittivity and conductivity over the bath's
permittivity, the echoes are those of free space with a uniform loss.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.spatial.distance import pdist

from qsar_hpc.wave.device import Device
from qsar_hpc.wave.grid import Grid
from qsar_hpc.wave.model import EchoModel, Prediction
from qsar_hpc.wave.probe import Probe
from qsar_hpc.wave.projection import Projection
from qsar_hpc.wave.receivers import adjoint_bytes
from qsar_hpc.wave.ring import NODE_SPACING, Sources
from qsar_hpc.wave.site import Cost, Discretisation, Site
from qsar_hpc.wave.solver import working_bytes

CELLS_ACROSS_RADIUS = 12  # at the least
MARGIN = 3  # cells beyond the region, for a band-limited edge


@dataclass(frozen=True, eq=False)
class Bath(Site):
    """radius: of the disk that holds the region."""

    radius: float

    @property
    def index(self) -> float:
        """Of refraction."""
        return math.sqrt(self.background.permittivity[0])

    @property
    def ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """Of each antenna's nearest element (S, 1), and of what listens (S, R)."""
        outward = self.sources.nearest[:, None]
        return outward, outward if self.receivers is None else np.linalg.norm(self.receivers, axis=-1)

    @property
    def earliest(self) -> np.ndarray:
        outward, back = self.ranges
        return self.index * (outward + back - 2 * self.radius)

    def resistance(self, frequency: np.ndarray) -> np.ndarray:
        """Without loss it is (ω/4) Σᵢⱼ w̄ᵢ wⱼ J₀(k rᵢⱼ), which is far quicker for an array."""
        if self.background.conductivity[0] or self.kind != "line":
            return super().resistance(frequency)
        omega, weights = 2 * np.pi * frequency, self.sources.weights
        spectra = np.sum(np.abs(weights) ** 2, axis=1)[:, None] * np.ones(len(frequency))
        pairs = np.triu_indices(weights.shape[1], 1)
        for spectrum, points, currents in zip(spectra, self.sources.positions, weights, strict=True):
            # An evenly spaced array has few distinct distances.
            distances, which = np.unique(pdist(points).round(7), return_inverse=True)
            products = np.bincount(which, 2 * (currents[pairs[0]].conj() * currents[pairs[1]]).real)
            spectrum += special.j0(np.outer(self.index * omega, distances)) @ products
        return spectra * omega / 4

    def model(
        self, device: Device, discretisation: Discretisation, share: slice = slice(None)
    ) -> "BathModel":
        return BathModel(self, device, discretisation, share)

    def cost(self, discretisation: Discretisation) -> Cost:
        probe, frequency = self.probe(discretisation), discretisation.frequency
        grid, steps = probe.grid, probe.samples * probe.stride
        nodes = 2 * math.pi * grid.ring_radius / grid.spacing / NODE_SPACING
        signals = int(4 * nodes * (steps / 2 + probe.samples + 2 * len(frequency)))
        shared = 0 if self.receivers is None else adjoint_bytes(probe, frequency, self.index * self.receivers)
        return Cost(grid.shape, steps, 1.0, working_bytes(probe, len(frequency)), signals, shared)

    def probe(self, discretisation: Discretisation) -> Probe:
        """The grid and the pulse that meet a discretisation, in the bath's own wavelengths."""
        (permittivity,), (conductivity,) = self.background.permittivity, self.background.conductivity
        index, nearest = self.index, float(min(ranges.min() for ranges in self.ranges))
        gap, spacing = (
            nearest - self.radius,
            min(discretisation.spacing(self.background), self.radius / CELLS_ACROSS_RADIUS),
        )
        spacing = min(spacing, max(gap / 3, spacing / 2))  # the field of a close antenna varies quickly
        support = min(discretisation.support or self.radius + MARGIN * spacing, self.radius + gap / 2)
        lowest = min(discretisation.lowest / permittivity, 1)
        grid = Grid.around(index * support, index * spacing, lowest, index * nearest)
        duration = discretisation.duration + 2 * index * (support - self.radius)
        top = discretisation.top or discretisation.frequency[-1]
        return Probe(replace(grid, conductivity=conductivity / permittivity), top, duration)


class BathModel:
    """`wave.site.Model` by the ring. Every slow time feels the whole box."""

    def __init__(self, bath: Bath, device: Device, discretisation: Discretisation, share: slice) -> None:
        (permittivity,), index, probe = bath.background.permittivity, bath.index, bath.probe(discretisation)
        self.frequency, self.lowest, grid = (
            discretisation.frequency,
            min(discretisation.lowest, permittivity),
            probe.grid,
        )
        sources = Sources(index * bath.sources.positions, bath.sources.weights)
        receivers = None if bath.receivers is None else index * bath.receivers
        self._model = EchoModel(device, probe, self.frequency, sources, receivers, share)
        self._permittivity = permittivity
        self.x = self.y = grid.axis / index
        self.background = bath.background.at(self.y[:, None])
        self.windows = [slice(0, len(self.x))] * len(sources[share])
        self.working_bytes = working_bytes(probe, len(self.frequency))

    def predict(
        self,
        permittivity: np.ndarray,
        conductivity: np.ndarray | None = None,
        project: Sequence[Projection] | None = None,
        metal: np.ndarray | None = None,
    ) -> Prediction:
        loss = None if conductivity is None else conductivity / self._permittivity
        return self._model.predict(
            1 + permittivity / self._permittivity, loss, project[0] if project else None, metal=metal
        )

    def field(self, permittivity: np.ndarray, slow_time: int) -> np.ndarray:
        """The total field (K, ny, nx) of one slow time of the share, on the host, for a change (ny, nx)."""
        model = self._model
        spectra = model.solver.field(
            slice(slow_time, slow_time + 1), model.update(1 + permittivity / self._permittivity, None)
        )
        real, imaginary = model.device.to_host(spectra)[0]
        return (real + 1j * imaginary) * model.solver.phase[slow_time, :, None, None]

    def derivative_scale(self, slow_time: int) -> np.ndarray:
        return self._model.derivative_scale(slow_time)
