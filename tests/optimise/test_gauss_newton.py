import numpy as np
import pytest

from qsar_hpc.optimise.gauss_newton import Point, Step, Trial, next_iterate

HALVING = tuple(Trial(length, 1.0, 0.0, 1 - length / 4) for length in 0.5 ** np.arange(5))


class Line:
    """A problem whose misfit at each length of the step is given."""

    def __init__(self, misfits, trials=HALVING):
        self.misfits, self.trials, self.tried = misfits, trials, []

    def moved(self, point, step):
        coefficients = point.coefficients + step
        self.tried.append(coefficients[0])
        return Point(coefficients, self.misfits.get(coefficients[0], np.inf))

    def step(self, point):
        return Step(np.ones(1), self.trials)


@pytest.mark.parametrize(
    ("misfits", "length", "trials"),
    [
        ({1: 0.2}, 1, 1),
        ({1: 0.9, 0.5: 0.95}, 1, 2),
        ({1: 0.9, 0.5: 0.5}, 0.5, 2),
        ({1: np.nan, 0.25: 0.8}, 0.25, 3),
        ({1: 1.0}, None, 5),
    ],
)
def test_the_line_search_keeps_its_best_step(misfits, length, trials):
    best = next_iterate(line := Line(misfits), Point(np.zeros(1), 1.0))
    assert (best and best.coefficients[0], len(line.tried)) == (length, trials)


@pytest.mark.parametrize(("factor", "cost", "taken"), [(1, 0.6, False), (2.5, 0, False), (1.5, 0.2, True)])
def test_the_penalty_counts_in_the_merit(factor, cost, taken):
    line = Line({1: 0.5}, (Trial(1, factor, cost, 1.0),))
    assert (next_iterate(line, Point(np.zeros(1), 1.0)) is not None) == taken


def test_a_step_with_no_trials_costs_no_solve():
    assert next_iterate(line := Line({}, ()), Point(np.zeros(1), 1.0)) is None and not line.tried
