"""Gauss-Newton iterations, timed by phase."""

from qsar_hpc.inversion.driver import Inversion
from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.problem import StageProblem
from qsar_hpc.inversion.waves import Waves
from qsar_hpc.optimise.gauss_newton import next_iterate
from qsar_hpc.parallel.team import Team
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.settings import Settings

PAPERS_METHOD = Settings(schedule="single")
PHASES = ("waves", "jacobian", "reduction", "solve", "waiting")


class Iterations:
    """The last stage of a survey, from free space. Every method is collective."""

    def __init__(self, survey: Survey, team: Team, settings: Settings = PAPERS_METHOD) -> None:
        self.plan, self.team = Inversion(survey, settings, team), team
        self.problem = StageProblem(self.plan.stages[-1], 0.0, self.plan.settings, Waves(team))

    def run(self, count: int) -> dict[str, float]:
        """Rank 0's mean seconds an iteration, in all and by phase, over the first `count`.

        Every trial of the line search counts; the evaluation at the start does not.
        """
        point = self.problem.evaluate(Estimate.empty(self.problem.stage.basis))
        start = _restart(self.team)
        for _ in range(count):
            point = next_iterate(self.problem, point) or point
        return _means(self.team, start, count)


def whole_run(survey: Survey, team: Team) -> dict[str, float]:
    """The same means over all stages of the default schedule, with their set-up. Collective."""
    inversion, start = Inversion(survey, Settings(), team), _restart(team)
    list(inversion.iterate())
    return _means(team, start, sum(stage.iterations for stage in inversion.history))


def _restart(team: Team) -> float:
    team.world.wait()
    team.clock.seconds.clear()
    return team.clock.elapsed


def _means(team: Team, start: float, count: int) -> dict[str, float]:
    totals = {"seconds": team.clock.elapsed - start} | {name: team.clock.seconds[name] for name in PHASES}
    return team.world.broadcast({name: value / count for name, value in totals.items()})
