"""The data-driven internal wave of a measured survey. `rom.internal_wave` has the algebra."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import make_interp_spline

from qsar_hpc.errors import InputError
from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.problem import StageProblem
from qsar_hpc.inversion.stages.paper import PapersMethod
from qsar_hpc.inversion.waves import Waves
from qsar_hpc.objectives.rom import RomMisfit
from qsar_hpc.parallel.team import Team
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.settings import Settings
from qsar_hpc.rom.even_data import real_form
from qsar_hpc.rom.gramian import cholesky_factor
from qsar_hpc.rom.internal_wave import internal_wave
from qsar_hpc.summary import summarised
from qsar_hpc.wave.bath import BathModel
from qsar_hpc.wave.scan import Scan


@summarised
@dataclass(frozen=True, eq=False)
class InternalWave:
    """Snapshots (M, ny, nx) of the survey's pulse, at each `time` (M,), in seconds since it was sent.

    search: in the search medium. estimated: the same waves, combined as the measured echoes say.
    Both are over the search wave's peak, and zero outside the region.
    """

    time: np.ndarray
    search: np.ndarray
    estimated: np.ndarray


def estimate_internal_wave(
    survey: Survey, scan: Scan, settings: Settings, team: Team, medium: Estimate, slow_time: int
) -> InternalWave:
    """On the pixels of the search `medium`. Collective."""
    survey.require_free_space("the internal wave")
    if not scan.has_even_data:
        raise InputError("the internal wave comes from the ROM, which needs monostatic, wide-band echoes")
    if not 0 <= slow_time < survey.slow_times:
        raise InputError(f"slow_time is {slow_time}; it must be from 0 to {survey.slow_times - 1}")
    stage, waves = PapersMethod(survey, scan, settings).stage, Waves(team)
    problem = StageProblem(
        replace(stage, unknowns={}), medium.peak(1.0), replace(settings, objective="rom"), waves
    )
    solution, gate, found = problem.solve(medium), stage.gate, []
    index, model = slow_time - solution.first, solution.model
    assert gate is not None and isinstance(model, BathModel)
    if 0 <= index < len(solution.echo):
        misfit, window, frequency = problem.misfits.by_name["rom"][index], gate.window, model.frequency
        assert isinstance(misfit, RomMisfit)
        time = gate.opening[slow_time, 0] / 2 + window.times[: window.snapshots]
        field = model.field(medium.basis.felt_on(model.x, model.y).synthesise(medium.permittivity), index)
        for axis, (nodes, pixels) in enumerate(
            zip((model.y, model.x), medium.pixels.axes[::-1], strict=True), 1
        ):
            field = make_interp_spline(nodes, field, k=5, axis=axis)(pixels)
        pulse = np.sqrt(window.power(frequency)) * np.exp(-2j * np.pi * np.outer(time, frequency))
        search = np.tensordot(pulse, field, 1).real * medium.pixels.used
        search /= np.abs(search).max()
        even = misfit.data.of(real_form(solution.echo[index] * problem.misfits.alignment[index]))
        factors = (cholesky_factor(one, misfit.boost) for one in (even, misfit.data.measured))
        found.append(InternalWave(time / scan.units.frequency, search, internal_wave(search, *factors)))
    return next(one for part in team.world.allgather(found) for one in part)
