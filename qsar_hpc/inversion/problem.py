"""One stage as a least-squares problem for Gauss-Newton, with its slow times shared out over the ranks."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.model.solution import Derivative, Solution
from qsar_hpc.inversion.model.unknowns import Coordinates, Unknown
from qsar_hpc.inversion.stages.measured import build_misfits
from qsar_hpc.inversion.stages.stage import Stage
from qsar_hpc.inversion.waves import Wanted, Waves
from qsar_hpc.objectives.misfit import Linearised
from qsar_hpc.optimise.gauss_newton import Point, Quadratic, Step
from qsar_hpc.optimise.normal_equations import NormalEquations, by_column
from qsar_hpc.optimise.selection import ErrorModel
from qsar_hpc.results.settings import Settings
from qsar_hpc.rom.even_data import real_form
from qsar_hpc.wave.device import Block, DeviceArray

Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class Iterate(Point):
    """An `estimate`, the `frame` of coordinates about it, and its `echo` on this rank, as the misfits
    expect it.
    """

    estimate: Estimate
    frame: Coordinates
    echo: np.ndarray


class StageProblem:
    """Every method is collective, and returns the same on every rank.

    densest: the permittivity that the grid carries.
    """

    def __init__(self, stage: Stage, densest: float, settings: Settings, waves: Waves) -> None:
        self.stage, self.settings, self.team, self.waves = stage, settings, waves.team, waves
        self.objective = "fwi" if stage.least_squares else settings.objective
        self.discretisation = stage.discretisation(densest)
        with self.team.clock.phase("set-up"):
            self.misfits = build_misfits(stage, self.discretisation.frequency, settings, self.team.world)
        self.errors = ErrorModel(self.misfits.noise, self.misfits.data)

    def with_unknowns(self, unknowns: dict[str, Unknown]) -> "StageProblem":
        """The same, but for which are free."""
        other = copy.copy(self)
        other.stage = replace(self.stage, unknowns=unknowns)
        return other

    def evaluate(self, estimate: Estimate) -> Iterate:
        # Most trials are accepted, so the sensitivities are taken while the fields are at hand.
        echo = self.solve(estimate).echo * self.factors(estimate)
        frame = Coordinates(self.stage.unknowns, estimate)
        return Iterate(frame.prior.coordinates, self.value(echo, self.objective), estimate, frame, echo)

    def misfit_of(self, estimate: Estimate) -> float:
        """Of one from which no step will be taken. The last point's solve is kept."""
        echo = self.waves.solve(self.stage.scan.site, self.discretisation, estimate, Wanted()).echo
        return self.value(echo * self.factors(estimate), self.objective)

    def moved(self, point: Iterate, step: np.ndarray) -> Iterate:
        return self.evaluate(point.frame.moved(step))

    def step(self, point: Iterate) -> Step:
        """The penalty's, for the objective linearised about `point`."""
        penalty, solver = self.stage.penalty(point.frame, self.errors, point.misfit), self.settings.solver
        dense = self.stage.dense if solver == "auto" or not self.stage.maps else solver == "dense"
        return self.linearise(point).on_root(
            lambda model: penalty.step(point, model), dense, penalty.takes_rows
        )

    def ask(self, point: Iterate, question: Callable[[Quadratic], Answer]) -> Answer:
        """Rank 0's answer to a question about the quadratic at `point`, whose matrix it has."""
        return self.linearise(point).on_root(question, dense=True, takes_rows=False)

    def objectives(self, point: Iterate) -> dict[str, float]:
        """Each that the survey allows, over its value with no body."""
        names = self.misfits.by_name
        return {
            name: point.misfit if name == self.objective else self.value(point.echo, name) for name in names
        }

    def observe(self, point: Iterate) -> ErrorModel:
        """Bring `errors` up to date with what a point leaves of the data."""
        noise = self.misfits.noise_in(point.echo, self.team.world)
        self.errors = replace(self.errors, noise=noise, floor=self.stage.floor(point.estimate))
        return self.errors

    def value(self, echo: np.ndarray, name: str) -> float:
        """An objective over all slow times, added in their order so that the number of ranks is no matter."""
        with self.team.clock.phase("jacobian"):
            pairs = zip(self.misfits.by_name[name], real_form(echo), strict=True)
            mine = [misfit.value(one) for misfit, one in pairs]
        with self.team.clock.phase("waiting"):
            return (
                sum(one for part in self.team.world.allgather(mine) for one in part)
                / self.misfits.no_body[name]
            )

    def solve(self, estimate: Estimate) -> Solution:
        wanted = Wanted(basis=bool(self.stage.maps), shapes="conductors" in self.stage.unknowns)
        return self.waves.solve(self.stage.scan.site, self.discretisation, estimate, wanted)

    def factors(self, estimate: Estimate) -> np.ndarray:
        """From the model's echoes to what the misfits expect, (slow times, R, K)."""
        if estimate.instrument is None:
            return self.misfits.alignment
        response = self.stage.instrument.response(estimate.instrument, self.discretisation.frequency)
        return self.misfits.alignment * response[self.team.world.share(len(response))]

    def linearise(self, point: Iterate) -> NormalEquations:
        """The Gauss-Newton model of the objective about `point`."""
        solution, device = self.solve(point.estimate), self.team.device
        consumed, norm = self.waves.release(solution), np.sqrt(self.misfits.no_body[self.objective])
        factors, misfits = self.factors(point.estimate) / norm, self.misfits.by_name[self.objective]

        def of_one(index: int) -> tuple[Block, DeviceArray]:
            linearised = misfits[index].linearise(real_form(point.echo[index]))
            found = self._block(linearised, derivatives(index), factors[index])
            if consumed:
                solution.sensitivity[index] = None
            return found

        with self.team.clock.phase("jacobian"):
            derivatives = point.frame.derivatives(solution)
            parts = device.map(of_one, range(len(factors)))
            blocks = [block for block, _ in parts]
            gradient = by_column(device, blocks, [slope for _, slope in parts], point.frame.size) / norm
        return NormalEquations(blocks, gradient, self.team, self.stage.scan.site.mean_removed)

    def _block(
        self, linearised: Linearised, derivatives: list[Derivative], factors: np.ndarray
    ) -> tuple[Block, DeviceArray]:
        """One slow time's compressed block of the Jacobian, and its share of the gradient there."""
        device, felt = self.team.device, [one for one in derivatives if one.terms]
        parts = []
        for derivative in felt:
            first, *others = (
                linearised.apply(one, scale * factors, device.xp) for one, scale in derivative.terms
            )
            parts.append(sum(others, first))
        if not parts:
            parts = [device.xp.zeros((linearised.rows(len(factors)) + 1, 0), np.float32)]
        rows = parts[0] if len(parts) == 1 else device.xp.concatenate(parts, axis=1)
        columns = np.concatenate([np.empty(0, int), *(one.columns for one in felt)])
        return Block(rows[:-1], columns), rows[-1]
