"""The search among attempts, on made-up histories with no wave solved for."""

import pytest

from qsar_hpc import Settings
from qsar_hpc.inversion.stages.plans import Free
from qsar_hpc.inversion.strategy import moves
from qsar_hpc.inversion.strategy.planner import DefaultPlanner
from qsar_hpc.optimise.selection import ErrorModel
from qsar_hpc.results.history import ABANDONED, CONVERGED, StageHistory
from qsar_hpc.wave.scan import Scan
from tests.scenes import small_survey

FITTED, UNFITTED = 1e-5, 0.5


def planner(**settings):
    return DefaultPlanner(small_survey(4), Scan.of(small_survey(4)), Settings(**settings), None, None)


def made_up(planned, attempt, misfit, outcome=CONVERGED):
    """An attempt's last stage. It has no bodies, so there are none to take away."""
    errors = ErrorModel(0.0, 1000, 0.0005 if attempt.has_outlines else 0.003)
    record = StageHistory(1.0, (1, 2), 1.0, 3.0, 0.7, 1.0, moves=attempt.key, errors=errors)
    record.add([], {"fwi": misfit}, 0.0)
    record.place, record.outcome = (
        planned.places(attempt) - 1,
        ABANDONED if attempt.move is moves.FEWER else outcome,
    )
    return [record]


def search(misfit_of, eager=False, **settings):
    """The attempts that were made, and the end, if `misfit_of`(attempt) is where each ends.

    eager: whether all that are offered are made, as spare ranks would.
    """
    planned, histories, made = planner(**settings), {}, []
    while pending := planned.state(histories).pending:
        for attempt in pending if eager else pending[:1]:
            assert attempt.key not in histories and len(made) < 300
            end = misfit_of(attempt)
            histories[attempt.key] = made_up(planned, attempt, *(end if isinstance(end, tuple) else [end]))
            made.append(attempt)
    state = planned.state(histories)
    assert planner(**settings).state(histories) == state  # a resumed run has the histories and nothing else
    return made, state


def starts(attempts):
    return [one for one in attempts if one.parent is None or one.move.fill]


def test_a_first_attempt_that_fits_is_only_given_outlines():
    made, state = search(lambda _: FITTED)
    assert [one.move for one in made] == [moves.STRIP, moves.BODIES, moves.FEWER]
    assert state.best == state.bodies == made[1] and not state.rivals


def test_an_unfinished_attempt_stays_pending():
    planned = planner()
    (first,) = planned.state({}).pending
    assert planned.state({first.key: made_up(planned, first, FITTED, "")}).pending == (first,)


@pytest.mark.parametrize("needed", [Free.LOSS, Free.INSTRUMENT, Free.LOSS | Free.INSTRUMENT])
@pytest.mark.parametrize("left", [0.1, 0.02])
def test_the_unknowns_that_the_echoes_require_are_added_and_no_others(needed, left):
    def misfit(attempt):
        lacking = sum(one not in attempt.free for one in needed)
        return left / 4 ** (len(needed) - lacking) if lacking else FITTED

    assert search(misfit)[1].best.free == needed


def test_further_unknowns_that_gain_little_are_not_kept():
    made, state = search(lambda attempt: 0.05 * 0.98 ** len(attempt.free))
    assert any(one.free for one in made) and state.best.key == ("strip", "bodies")


def test_bodies_are_kept_only_if_they_fit_as_well_as_the_pixels():
    state = search(lambda attempt: 0.02 if attempt.has_outlines else FITTED)[1]
    assert state.best.key == ("strip",) and state.bodies.key == ("strip", "bodies")


def test_the_instrument_is_never_freed_without_self_calibration():
    made, _ = search(lambda _: UNFITTED, self_calibrate=False, tries=20)
    assert len(made) > 1 and not any(Free.INSTRUMENT in one.free for one in made)


def test_conductivity_that_is_asked_for_is_in_every_stage():
    planned = planner(conductivity=True)
    made, _ = search(lambda _: UNFITTED, conductivity=True)
    assert all(Free.LOSS in plan.free for attempt in made for plan in planned.plans(attempt))


@pytest.mark.parametrize("tries", [1, 2, 4])
def test_echoes_that_nothing_fits_get_the_budget_of_starts_and_no_more(tries):
    assert len(starts(search(lambda _: UNFITTED, tries=tries)[0])) == tries


@pytest.mark.parametrize("misfit", [FITTED, 0.1])
def test_the_best_start_is_kept_and_one_that_fits_is_the_last(misfit):
    made, state = search(lambda attempt: misfit if moves.FILLED.key in attempt.key else UNFITTED)
    assert state.best.key == ("strip", "filled", "bodies") and (starts(made)[-1].move is moves.FILLED) == (
        misfit == FITTED
    )


def test_an_attempt_that_was_given_up_is_never_chosen():
    made, state = search(
        lambda one: 0.1 if one.move in (moves.STRIP, moves.BODIES) else (FITTED, ABANDONED), tries=1
    )
    assert len(made) > 3 and state.best.key == ("strip", "bodies")


def test_attempts_that_spare_ranks_made_in_advance_change_nothing():
    def misfit(attempt):  # the last start would fit best, but the search ends before it
        return (
            0.002
            if moves.FILLED.key in attempt.key
            else FITTED
            if attempt.free and not attempt.parent
            else UNFITTED
        )

    (few, alone), (many, together) = search(misfit), search(misfit, eager=True)
    assert len(many) > len(few) and together == alone


def test_a_map_that_is_far_off_is_stripped_again():
    state = search(lambda one: FITTED if moves.AGAIN.key in one.key else UNFITTED)[1]
    assert state.best.name == "layer stripping, then stripping again, then the bodies"
