"""Where a survey was made, and the contract of its models. Solver units, exp(−iωt).

`wave.bath` and `wave.layers.model` are the two sites, and `wave.scan.site_of` chooses between them.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from qsar_hpc.radar.background import Background
from qsar_hpc.radar.units import Units
from qsar_hpc.wave.device import Device
from qsar_hpc.wave.layers.sommerfeld import layered_field
from qsar_hpc.wave.model import Prediction
from qsar_hpc.wave.projection import Projection
from qsar_hpc.wave.ring import Sources


@dataclass(frozen=True, eq=False)
class Discretisation:
    """What a model must carry.

    frequency: (K,), rising.
    duration: for how long each echo is wanted, after `Site.earliest`.
    densest, lowest: the range of the permittivity. The model widens it to hold the background's.
    points: nodes to the shortest wavelength in the densest material.
    support: a radius about the region's centre that holds every change, if one is known.
    top: of the band that the solver's own pulse covers, if that is to be above the highest frequency.
    """

    frequency: np.ndarray
    duration: float
    densest: float
    lowest: float
    points: float = 4.4
    support: float | None = None
    top: float | None = None

    def spacing(self, background: Background) -> float:
        """Of a grid that meets it."""
        return float(
            1 / (self.points * self.frequency[-1] * max(self.densest, *background.permittivity) ** 0.5)
        )


@dataclass(frozen=True)
class Cost:
    """What a model would take.

    grid, steps: of one solve. felt: the share of the region that a slow time feels.
    working, signals, shared: bytes for each solve in progress, for each slow time, and for all together.
    """

    grid: tuple[int, int]
    steps: int
    felt: float
    working: int
    signals: int
    shared: int


class Model(Protocol):
    """The echoes of a share of the slow times, as the medium departs from the background.

    x, y: the rising axes of the box on which a change is drawn: the region and a margin of a few nodes.
    background: the permittivity and the conductivity, each (ny, 1), to which the change is added.
    lowest: their sum is cut off at this permittivity.
    windows: for each slow time of the share, the columns of the box that it can feel.
    working_bytes: about the most memory that `predict` needs on the device, beside what it returns.
    """

    frequency: np.ndarray
    x: np.ndarray
    y: np.ndarray
    background: tuple[np.ndarray, np.ndarray]
    lowest: float
    windows: list[slice]
    working_bytes: int

    def predict(
        self,
        permittivity: np.ndarray,
        conductivity: np.ndarray | None = None,
        project: Sequence[Projection] | None = None,
        metal: np.ndarray | None = None,
    ) -> Prediction:
        """The scattered echoes of a change (ny, nx), and their sensitivities if asked.

        project: for each slow time, from maps on its window to their integrals against a basis.
        metal: each node's signed distance from the conductors, in cells; None if there are none.
        """

    def derivative_scale(self, slow_time: int) -> np.ndarray:
        """Factors (3, K) from a slow time's sensitivity to the echo's derivative.

        They are for permittivity, for conductivity, and for `conductor.wall` given a basis of unit cell area.
        """


@dataclass(frozen=True, eq=False)
class Site(ABC):
    """A survey without its echoes, with the origin at the region's centre.

    receivers: (S, R, 2), or None if monostatic.
    kind: of the antenna. It matters to the background's response; models are of line sources.
    mean_removed: whether the echoes lack their mean over the slow times.
    """

    units: Units
    background: Background
    sources: Sources
    receivers: np.ndarray | None
    kind: str
    mean_removed: bool = field(default=False, kw_only=True)

    @property
    @abstractmethod
    def earliest(self) -> np.ndarray:
        """(S, R): no echo of the region comes before this time."""

    @abstractmethod
    def model(self, device: Device, discretisation: Discretisation, share: slice = slice(None)) -> Model:
        """The model of the slow times `share`. It solves nothing until it is asked to predict."""

    @abstractmethod
    def cost(self, discretisation: Discretisation) -> Cost:
        """Of its `model`, which need not fit in memory."""

    def background_echo(self, frequency: np.ndarray) -> np.ndarray:
        """The direct wave and the layers' echoes, (S, R, K): a total echo less the scattered one.

        An element that hears itself has an infinite reactance, which is left out.
        """
        if self.receivers is None:
            return self._impedance(frequency, self.sources.weights)[:, None]
        points = self.sources.positions[:, None], self.receivers[:, :, None]
        fields = layered_field(self.background, frequency, *points, self.kind)
        return np.einsum("sn,srnk->srk", self.sources.weights, fields)

    def resistance(self, frequency: np.ndarray) -> np.ndarray:
        """Re Σᵢⱼ w̄ᵢ wⱼ Zᵢⱼ, (S, K): the spectrum of the direct term of the ROM's even data, short of f²."""
        return self._impedance(frequency, self.sources.weights.conj()).real

    def _impedance(self, frequency: np.ndarray, listening: np.ndarray) -> np.ndarray:
        positions, total = self.sources.positions, np.zeros((len(listening), len(frequency)), complex)
        for element, weight in zip(positions.swapaxes(0, 1), listening.T, strict=True):
            fields = layered_field(self.background, frequency, positions, element[:, None], self.kind)
            total += np.einsum("s,sn,snk->sk", weight, self.sources.weights, fields)
        return total
