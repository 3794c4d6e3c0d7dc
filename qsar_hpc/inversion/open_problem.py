"""The inversion's own problem, opened to a user's optimiser. SI, with time as exp(+jωt)."""

import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from qsar_hpc.errors import InputError
from qsar_hpc.inversion.budget import require_memory, stage_size
from qsar_hpc.inversion.internal import InternalWave, estimate_internal_wave
from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.model.solution import PERMITTIVITY, Solution
from qsar_hpc.inversion.problem import StageProblem
from qsar_hpc.inversion.quality.diagnostics import whole_record
from qsar_hpc.inversion.runner import DENSEST_LIMIT
from qsar_hpc.inversion.stages.builder import StageBuilder
from qsar_hpc.inversion.stages.plans import Course, Free, Pixels
from qsar_hpc.inversion.waves import Wanted, Waves
from qsar_hpc.machine.threads import thread_pools
from qsar_hpc.parallel.team import assemble
from qsar_hpc.parallel.world import World
from qsar_hpc.preparation.prepare import prepare_together
from qsar_hpc.radar.checks import finite_array
from qsar_hpc.radar.phase_history import refuse_phase_history
from qsar_hpc.radar.survey import Survey
from qsar_hpc.radar.usable import require_usable
from qsar_hpc.results.settings import Settings
from qsar_hpc.wave.scan import Scan

if TYPE_CHECKING:
    from mpi4py import MPI

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]  # a value, and its gradient
DENSER = 1.6  # from the permittivity that one grid carries to the next one's


class Problem:
    """A survey's whole band and record, as a function of a map of permittivity (ny, nx) on pixels.

    x, y: the pixels' axes, m. inside: (ny, nx), those that lie in the region; the others have no effect.
    background: (ny, nx), the permittivity with no body. survey: as it was prepared.
    frequency: (K,) Hz. measured: the scattered echoes there, (S, R, K); R is 1 if monostatic.
    With a `comm`, every method is collective, and returns the same on every rank.
    """

    def __init__(
        self,
        survey: Survey,
        settings: Settings | Mapping[str, Any] | None = None,
        comm: "MPI.Intracomm | None" = None,
    ) -> None:
        refuse_phase_history(survey)
        self._settings, stack = replace(Settings.of(settings), conductivity=False), ExitStack()
        weakref.finalize(self, stack.close)
        with thread_pools().limit(limits=None):  # between calls, BLAS keeps its threads
            self._team = team = stack.enter_context(assemble(World(comm), self._settings.backend))
        self.survey = survey = prepare_together(survey, team.world).survey
        self._scan = scan = Scan.of(survey)
        require_usable(survey, scan.recording)
        builder = StageBuilder(survey, scan, self._settings)
        (plan,) = builder.plans(Course(pixels=Pixels.ALL, births=False), Free.NOTHING)
        self._pixels = pixels = builder.pixels.planned(plan)
        self._stage = builder.stage(plan, pixels)
        require_memory([stage_size(self._stage, replace(self._settings, solver="iterative"), team)], team)
        self._waves, self._echoes, self._problems = (
            Waves(team),
            Waves(team),
            dict[tuple[str, float], StageProblem](),
        )
        self.x, self.y = (
            middle + scan.units.wavelength * axis
            for middle, axis in zip(scan.units.origin, pixels.axes, strict=True)
        )
        self.inside = pixels.used.copy()
        self.background = np.tile(survey.background.at(self.y[:, None])[0], len(self.x))
        low, high = self._stage.band
        self._used = (scan.recording.frequency >= low) & (scan.recording.frequency <= high)
        self.frequency = scan.recording.frequency[self._used] * scan.units.frequency
        self.measured = scan.units.spectrum(scan.recording.echo[..., self._used])

    def echo(self, permittivity: np.ndarray) -> np.ndarray:
        """The echoes of a map, like `measured`."""
        return self._gathered(self._solve(permittivity, Wanted()).echo)

    def objective(
        self, permittivity: np.ndarray, kind: str | Function | None = None, penalty: Function | None = None
    ) -> tuple[float, np.ndarray]:
        """An objective's value, and its gradient (ny, nx).

        kind: "rom" or "fwi", over its value with no body; by default the settings'.
            Or a function from an echo
            to a value and its gradient, which holds the derivative by the real part plus j times that by the
            imaginary.
        penalty: a function from the map to a value and its gradient, which are added.
        """
        if callable(kind):
            jacobian = self.jacobian(permittivity)
            value, slope = kind(self._gathered(self._solve(permittivity, Wanted(basis=True)).echo))
            slope = finite_array("the objective's gradient", slope, self.measured.shape, complex_allowed=True)
            gradient = jacobian.rmatvec(_real(slope)).reshape(self.inside.shape)
        else:
            with self._working():
                estimate = self._estimate(permittivity)
                problem = self._problem(kind, estimate)
                point = problem.evaluate(estimate)
                slope = (
                    problem.linearise(point).gradient if np.isfinite(point.misfit) else 0 * point.coefficients
                )
                value, gradient = point.misfit, self._pixels.table(2 * self._team.world.total(slope))
        if penalty is None:
            return float(value), gradient
        cost, rise = penalty(np.reshape(permittivity, self.inside.shape))
        return float(value + cost), gradient + finite_array("the penalty's gradient", rise, gradient.shape)

    def jacobian(self, permittivity: np.ndarray) -> LinearOperator:
        """Of `echo`: from a change of the map, ravelled, to the echo's real parts and then its imaginary."""
        solution, device = self._solve(permittivity, Wanted(basis=True)), self._team.device
        derivative, world, blocks = solution.of_basis(PERMITTIVITY, 1.0), self._team.world, []
        for index in range(len(solution.echo)):
            ((sensitivity, scale),) = (one := derivative(index)).terms
            real, imaginary = device.to_host(sensitivity)
            blocks.append(
                (
                    one.columns,
                    self._scan.units.spectrum((real + 1j * imaginary) * scale[:, None].astype(np.complex64)),
                )
            )

        def centred(echo: np.ndarray) -> np.ndarray:
            return echo - echo.mean(axis=0) * self._scan.site.mean_removed

        def forward(change: np.ndarray) -> np.ndarray:
            coefficients = change.reshape(self.inside.shape)[self.inside]
            mine = [block @ coefficients[columns] for columns, block in blocks]
            return _real(centred(np.array([one for part in world.allgather(mine) for one in part])))

        def backward(parts: np.ndarray) -> np.ndarray:
            real, imaginary = parts.reshape(2, *self.measured.shape)
            total, mine = np.zeros(self._pixels.size), centred(real - 1j * imaginary)[world.share(len(real))]
            for (columns, block), one in zip(blocks, mine, strict=True):
                total[columns] += np.tensordot(one, block).real
            return self._pixels.table(world.total(total)).ravel()

        return LinearOperator((2 * self.measured.size, self.inside.size), forward, backward, dtype=float)

    def internal_wave(self, permittivity: np.ndarray, slow_time: int) -> InternalWave:
        """The wave inside the region as the measured echoes tell it, in the basis of a search medium's
        waves.
        """
        with self._working():
            estimate = self._estimate(permittivity)
            return estimate_internal_wave(
                self.survey, self._scan, self._settings, self._team, estimate, slow_time
            )

    @contextmanager
    def _working(self) -> Iterator[None]:
        with thread_pools().limit(limits=1):
            yield

    def _estimate(self, permittivity: np.ndarray) -> Estimate:
        values = np.asarray(permittivity)
        values = values.reshape(self.inside.shape) if values.shape == (self.inside.size,) else values
        change = finite_array("permittivity", values, self.inside.shape) - self.background
        return Estimate(self._pixels, change[self.inside])

    def _densest(self, estimate: Estimate) -> float:
        """In steps, so that the grid depends on the map alone, and seldom changes with it."""
        least, peak = DENSER * self._stage.discretisation(0.0).densest, estimate.peak(self._scan.index)
        if peak > (limit := max(DENSEST_LIMIT, 4 * self._scan.index**2)):
            raise InputError(
                f"permittivity reaches {peak:.3g}, and the grid carries {limit:g}; bound the map"
            )
        return least * DENSER ** max(0, np.ceil(np.log(peak / least) / np.log(DENSER)))

    def _problem(self, kind: str | None, estimate: Estimate) -> StageProblem:
        usual = self._settings.objective if self._scan.has_even_data else "fwi"
        settings, densest = replace(self._settings, objective=kind or usual), self._densest(estimate)
        if settings.objective == "rom" and not self._scan.has_even_data:
            raise InputError('the ROM needs monostatic, wide-band echoes with their mean trace; use "fwi"')
        if (key := (settings.objective, densest)) not in self._problems:
            self._problems[key] = StageProblem(self._stage, densest, settings, self._waves)
        return self._problems[key]

    def _solve(self, permittivity: np.ndarray, wanted: Wanted) -> Solution:
        with self._working():
            estimate, scan = self._estimate(permittivity), self._scan
            densest = self._densest(estimate)
            discretisation = whole_record(
                self._stage.discretisation(densest), scan, scan.recording.frequency[self._used], densest
            )
            return self._echoes.solve(scan.site, discretisation, estimate, wanted)

    def _gathered(self, echo: np.ndarray) -> np.ndarray:
        return self._scan.units.spectrum(np.concatenate(self._team.world.allgather(echo)))


def _real(echo: np.ndarray) -> np.ndarray:
    return np.concatenate([echo.real.ravel(), echo.imag.ravel()])
