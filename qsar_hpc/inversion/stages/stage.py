"""What one run of Gauss-Newton fits, with which unknowns, and when it ends. Solver units."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.model.instrument import Instrument
from qsar_hpc.inversion.model.unknowns import Coordinates, Unknown
from qsar_hpc.medium.basis import Basis
from qsar_hpc.optimise.gauss_newton import Penalty
from qsar_hpc.optimise.selection import ErrorModel
from qsar_hpc.results.history import StageHistory
from qsar_hpc.rom.even_data import Window
from qsar_hpc.wave.scan import Scan
from qsar_hpc.wave.site import Discretisation

UNDERSHOOT = 0.7  # no grid goes below this share of the lowest permittivity; the time step follows it
RINGING = 12.0  # periods for the field to die, where no window cuts it off


@dataclass(frozen=True, eq=False)
class Gate:
    """The part of each trace that is fitted.

    opening: (S, R), when the `window` opens. lead: how long that is before the first echo.
    closing: the weight of each of the window's times where the data themselves are fitted.
    lasting: how long the measured echoes are taken to last.
    boost: the least η that suits the window's pulse.
    """

    window: Window
    opening: np.ndarray
    lead: float
    closing: np.ndarray
    lasting: float
    boost: float


@dataclass(frozen=True, eq=False)
class Stage:
    """gate: None for discrete frequencies, which are fitted as they are.

    discretisation: what the model must carry, if the estimate's highest permittivity is this.
    unknowns: by name, with any maps first.
    loss_unit: the conductivity that weighs as much as a unit of permittivity.
    penalty: for the coordinates about an iterate, the stage's errors, and the iterate's misfit.
    dense: whether the step forms the normal matrix, unless the settings say.
    iterations: at the most. has_converged: whether to end sooner, given the stage so far.
    least_squares: whether it fits the data themselves, whatever the settings' objective.
    floor: the share of the echo that its grid and unknowns would leave, were an estimate right.
    revised: what becomes of each new iterate, as when a conductor is born.
    kept: the share of the `basis` that is expected to be left, once the stage before it has run.
    """

    scan: Scan
    band: tuple[float, float]
    gate: Gate | None
    discretisation: Callable[[float], Discretisation]
    basis: Basis
    instrument: Instrument
    unknowns: dict[str, Unknown]
    loss_unit: float
    penalty: Callable[[Coordinates, ErrorModel, float], Penalty]
    dense: bool
    iterations: int
    has_converged: Callable[[StageHistory], bool]
    least_squares: bool = False
    floor: Callable[[Estimate], float] = lambda estimate: 0.0
    revised: Callable[[Estimate], Estimate] = lambda estimate: estimate
    kept: float = 1.0

    @property
    def maps(self) -> int:
        return sum(name in self.unknowns for name in ("permittivity", "conductivity"))

    @property
    def scale(self) -> float:
        """The middle of the band."""
        return float(np.mean(self.band))
