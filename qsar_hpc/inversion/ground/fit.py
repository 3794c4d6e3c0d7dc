"""The most probable values of a section's unknowns, by Gauss and Newton, and their errors."""

from dataclasses import dataclass

import numpy as np
import scipy  # it loads `sparse.linalg` on first use

from qsar_hpc.inversion.ground.antenna import DELAY
from qsar_hpc.inversion.ground.cylinders import COVER, FILLING, RADIUS, X
from qsar_hpc.inversion.ground.echoes import Echoes, echoes_of
from qsar_hpc.inversion.ground.line import Line
from qsar_hpc.inversion.ground.priors import Core, penalty
from qsar_hpc.inversion.ground.section import Section

SETTLED = 2.0  # variances for each stretch of the line: a step that gains less is the last
DRAWS = 300  # from which errors are measured, to about 4%


@dataclass(frozen=True, eq=False)
class Fitted:
    """A `section` of a `line`, with its `echoes`. A `core` holds its depths."""

    line: Line
    section: Section
    echoes: Echoes
    core: Core | None = None

    @classmethod
    def of(cls, line: Line, section: Section, core: Core | None = None) -> "Fitted":
        return cls(line, section, echoes_of(line, section), core)

    @property
    def misfit(self) -> float:
        return self.line.misfit(self.echoes.traces)

    @property
    def residual(self) -> np.ndarray:
        """(P, T) what is left of the traces, not weighted."""
        return self.line.traces - self.echoes.traces

    @property
    def variance(self) -> float:
        """What one independent datum holds of the weighted residual's energy."""
        return self.line.errors.variance(self.misfit) * self.line.energy / self.line.stretches

    def changed(self, section: Section, steps: int = 0) -> "Fitted":
        """Another section of the same line, after at most so many `steps`."""
        line = self.line
        return Fitted(line, section, echoes_of(line, section, steps > 0), self.core).improved(steps)

    def improved(self, steps: int, slack: float = 1.0) -> "Fitted":
        """`slack` loosens the ground along the line, so that a step in it can form."""
        line, best, here, ground = self.line, self, self, self.section.places[0]
        damping, caution = np.full(len(self.section.vector), 0.3), np.full(len(self.section.vector), 3.0)
        damping[ground] *= line.stretches / len(line.x)  # the ground moves as one
        # A step that fails is most likely the ground's doing: its slopes leave out the waves between bodies.
        caution[ground] = 30.0 if len(self.section.bodies) else 8.0
        for left in range(steps - 1, -1, -1):
            variance, section = best.variance, here.section
            normal, slope = here._equations(variance, slack)
            vector, bounds = section.vector, section.bounds(line)
            held = ((vector <= bounds[0]) & (slope < 0)) | ((vector >= bounds[1]) & (slope > 0))
            free, stride = _in_order(line, section, section.free & ~held), _strides(line, section)
            if not len(free):
                break
            damped, step = normal + scipy.sparse.diags_array(damping / stride**2), np.zeros(len(vector))
            step[free] = _factor(damped[free][:, free]).solve(slope[free])
            moved = section.stepped(line, np.clip(step, -3 * stride, 3 * stride))
            trial = Fitted(line, moved, echoes_of(line, moved, left > 0), self.core)
            fall = best._cost(variance, slack) - trial._cost(variance, slack)
            if fall > 0:
                best, here, damping = trial, trial, damping / 4
            elif here is best:  # in a curved valley, the next step mostly comes back down
                here, damping = trial, damping * caution
            else:
                here, damping = best, damping * caution
            if abs(fall) < SETTLED * line.stretches:
                break
        return best

    def draws(self) -> list[Section]:
        """Sections drawn about this one from its linearised posterior, always the same ones."""
        section, free = self.section, _in_order(self.line, self.section, self.section.free)
        normal = self._equations(self.variance, 1.0)[0]
        changes = np.zeros((DRAWS, len(section.free)))
        if len(free):
            # With N = L D Lᵀ, L √D z has the covariance N, and N⁻¹ L √D z has N⁻¹.
            factor = _factor(normal[free][:, free])
            white = np.random.default_rng(0).normal(size=(len(free), DRAWS))
            coloured = factor.L @ (np.sqrt(np.abs(factor.U.diagonal()))[:, None] * white)
            changes[:, free] = factor.solve(coloured[factor.perm_r]).T
        return [section.at(section.vector + change) for change in changes]

    def _cost(self, variance: float, slack: float) -> float:
        prior = penalty(self.line, self.section, self.core, variance, slack)
        return self.misfit * self.line.energy / variance + prior.cost

    def _equations(self, variance: float, slack: float) -> tuple["scipy.sparse.csr_array", np.ndarray]:
        echoes = self.echoes if self.echoes.slope is not None else echoes_of(self.line, self.section, True)
        assert echoes.normal is not None and echoes.slope is not None
        prior = penalty(self.line, self.section, self.core, variance, slack)
        normal = echoes.normal / variance + prior.matrix.T @ prior.matrix
        return normal.tocsr(), echoes.slope / variance - prior.matrix.T @ prior.residual


def _in_order(line: Line, section: Section, chosen: np.ndarray) -> np.ndarray:
    """The `chosen` unknowns along the line, and the antenna's last, so that the factors are nearly banded."""
    where, (strata, bodies, *_) = np.full(len(chosen), np.inf), section.places
    where[strata], where[bodies] = line.x[:, None], section.bodies.x[:, None] + line.reach
    order = np.argsort(where, kind="stable")
    return order[chosen[order]]


def _factor(normal: "scipy.sparse.csr_array") -> "scipy.sparse.linalg.SuperLU":
    """With no pivoting, the factors of a positive matrix are L and D Lᵀ."""
    options = {"SymmetricMode": True}
    return scipy.sparse.linalg.splu(normal.tocsc(), "NATURAL", diag_pivot_thresh=0, options=options)


def _strides(line: Line, section: Section) -> np.ndarray:
    """The change of each unknown over which the echoes stay about linear in it."""
    strides, (strata, bodies, antenna, _) = np.full(len(section.vector), 1e3), section.places
    count = section.strata.count
    strides[strata] = np.repeat([0.08, 0.2, 0.5, 0.15], [1, count, count, count - 1])
    own = section.bodies
    across = np.where(
        own.metal, 0, 4 * own.radius * np.exp(own.values[:, FILLING] / 2)
    )  # periods, to the far side
    strides[bodies[:, RADIUS:]] = np.array([0.2, 0.3, 0.1]) / np.maximum(across, 1)[:, None]
    strides[bodies[:, X]] = 0.12 / line.index
    strides[bodies[:, COVER]] = np.minimum(0.12 / line.index / own.cover, 0.15)
    strides[antenna[DELAY]] = 0.1
    return strides
