"""The course of an inversion: all that a checkpoint must hold for it to go on."""

import math
from dataclasses import dataclass, field

import numpy as np

from qsar_hpc.medium.basis import Basis
from qsar_hpc.medium.gaussians import Lattice
from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.medium.shape_model import ShapeModel
from qsar_hpc.optimise.selection import ErrorModel
from qsar_hpc.summary import summarised

MOST_KNEES = 8.0  # past which more conductivity would change no echo
# Why a stage ended.
CONVERGED, EXHAUSTED, STALLED = "converged", "reached the most iterations", "no step lowered the objective"
ABANDONED, NO_METAL = "given up", "a new conductor fitted worse than the pixels, and died"
REFITTED = "the bodies, refitted"  # the name of any stage in which bodies have outlines in place of pixels


@summarised
@dataclass(eq=False)
class StageHistory:
    """One stage so far. Lengths are in metres and frequencies in Hz.

    coefficients, objectives, seconds: for the stage's start and then each iterate. The objectives are by
        name, over their values in free space; the seconds count from the start of the run.
    densest: the permittivity that the grid carries.
    lowest: the permittivity at which the maps are cut off.
    disks: rows of x, y, radius and permittivity, in a stage of the first release that started from disks.
    outcome: why the stage ended; empty while it runs.
    pixels: which of a table of square pixels, `lattice_side` wide, the coefficients are; None for Gaussians.
    loss_unit, loss_knee: a coefficient u of the second map is `loss_unit` × `loss_of`(u, `loss_knee`) S/m.
        The knee is finite only in files that hold metal as lossy pixels.
    attempt: the name of the attempt that it belongs to. moves: the keys of the moves that led to that one.
    place: which of the attempt's planned stages it is, counted from 0.
    born: the first iteration at which pixels became a conductor; 0 if none did.
    shapes: for each iterate, the conductors and the bodies that lie over its pixels.
        Earlier releases had none.
    errors: the noise and model error of its FWI objective.
    instrument: the coefficients of the instrument's response at the last iterate; None for a perfect one.
    """

    scale: float
    band: tuple[float, float]
    lattice_side: float
    densest: float
    lowest: float
    boost: float
    disks: np.ndarray | None = None
    coefficients: list[np.ndarray] = field(default_factory=list)
    objectives: dict[str, list[float]] = field(default_factory=dict)
    seconds: list[float] = field(default_factory=list)
    outcome: str = ""
    pixels: np.ndarray | None = None
    loss_unit: float = math.nan
    loss_knee: float = math.inf
    attempt: str = ""
    instrument: np.ndarray | None = None
    moves: tuple[str, ...] = ()
    place: int = 0
    born: int = 0
    shapes: list[ShapeModel] = field(default_factory=list)
    errors: ErrorModel | None = None

    @property
    def iterations(self) -> int:
        return len(self.coefficients) - 1

    @property
    def misfit(self) -> float:
        """The share of the echo's energy, within its window, that the last iterate leaves."""
        return self.objectives["fwi"][-1]

    def shapes_at(self, iteration: int) -> ShapeModel:
        return self.shapes[iteration] if self.shapes else ShapeModel()

    def pixel_basis(self, unit: float = 1.0) -> PixelBasis:
        """Its pixels, with lengths in a `unit` of so many metres."""
        assert self.pixels is not None
        return PixelBasis(self.lattice_side / unit, self.pixels)

    def changes(self, iteration: int, radius: float, unit: float = 1.0) -> tuple[Basis, list[np.ndarray]]:
        """The basis, in a region of `radius`, and an iterate's changes of permittivity and conductivity.

        unit: of the radius and of the basis's lengths, in metres.
        """
        basis: Basis = (
            Lattice(radius, self.lattice_side / unit) if self.pixels is None else self.pixel_basis(unit)
        )
        permittivity, *loss = self.coefficients[iteration].reshape(-1, basis.size)
        return basis, [permittivity, *(self.loss_unit * loss_of(one, self.loss_knee) for one in loss)]

    def draw(self, iteration: int, x: np.ndarray, y: np.ndarray, radius: float) -> list[np.ndarray]:
        """Those changes of its pixels as maps (ny, nx), at offsets from the region's centre."""
        basis, changes = self.changes(iteration, radius)
        return [basis.draw(change, x, y) for change in changes]

    def add(self, coefficients: np.ndarray, objectives: dict[str, float], seconds: float) -> None:
        self.coefficients.append(coefficients)
        self.seconds.append(seconds)
        for name, value in objectives.items():
            self.objectives.setdefault(name, []).append(value)


def loss_of(coefficient: np.ndarray, knee: float) -> np.ndarray:
    """k sinh(u / k): the coefficient itself while it is small, and soon that of metal."""
    return coefficient if math.isinf(knee) else knee * np.sinh(np.minimum(coefficient / knee, MOST_KNEES))


def curve(stages: list[StageHistory], name: str) -> np.ndarray:
    """An objective at the very start and after each iteration, the stages following one another."""
    if not stages or name not in stages[0].objectives:
        return np.empty(0)
    return np.array(
        [stages[0].objectives[name][0], *(v for stage in stages for v in stage.objectives[name][1:])]
    )
