from pathlib import Path

import pytest

from qsar_hpc import InputError
from qsar_hpc.batch.agenda import Agenda, Report, Task, Watcher
from qsar_hpc.batch.sources import Sizing, named
from qsar_hpc.batch.stretches import cut
from qsar_hpc.benchmarks.batches import Record, replay
from qsar_hpc.results.outcome import Outcome
from tests.batch.lines import blank_line
from tests.scenes import small_survey

STRETCHES = cut(blank_line(12))
GUESS = 7.0, 2.8


def done(task, ground=None):
    return Report(Outcome(name=task.name, path=Path(str(task.ground))), ground=task.ground or ground)


def waves(agenda, grounds):
    """The tasks that can start together, wave after wave."""
    while tasks := list(iter(agenda.take, None)):
        yield tasks
        for task in tasks:
            agenda.finish(task, done(task, task.stretch and grounds[STRETCHES.index(task.stretch)]))


def test_the_longest_goes_first_and_progress_is_by_work():
    shares = []
    agenda = Agenda(
        {"a": Sizing(1), "b": Sizing(6), "c": Sizing(error="no"), "d": Sizing(3)}, Watcher(shares.append)
    )
    assert [[task.name for task in wave] for wave in waves(agenda, ())] == [["b", "d", "a"]]
    assert shares == pytest.approx([0.6, 0.9, 1]) and agenda.reports["c"].outcome.error == "no"


def test_one_large_survey_among_small_ones_gets_many_ranks():
    assert Agenda({"a": Sizing(100), "b": Sizing(1), "c": Sizing(1)}, Watcher()).groups(32) == 2
    alike = Agenda({str(n): Sizing(0.1) for n in range(7)}, Watcher())
    assert (alike.groups(4), alike.groups(32)) == (4, 7)


def test_a_stretch_that_guessed_its_ground_borrows_the_nearest_that_was_measured():
    agenda = Agenda({"a": Sizing(4, STRETCHES)}, Watcher())
    first, again, (joining,) = waves(agenda, [(5.0, 0.2), GUESS, GUESS, (9.0, 0.3)])
    assert len(first) == 4
    assert {task.stretch: task.ground for task in again} == {STRETCHES[1]: (5, 0.2), STRETCHES[2]: (9, 0.3)}
    assert [piece.path.name for piece in joining.pieces] == ["None", "(5.0, 0.2)", "(9.0, 0.3)", "None"]


def test_where_all_guess_none_runs_again():
    assert [len(wave) for wave in waves(Agenda({"a": Sizing(4, STRETCHES)}, Watcher()), [GUESS] * 4)] == [
        4,
        1,
    ]


def test_the_stretch_with_the_known_depth_runs_first_and_sets_the_speed():
    (first,), rest, _ = waves(Agenda({"a": Sizing(4, STRETCHES, 7.0)}, Watcher()), [(6.0, 0.1)] * 4)
    assert first.stretch == STRETCHES[2] and [task.ground for task in rest] == [(6, 0.1)] * 3


def test_no_task_starts_after_one_was_stopped():
    agenda = Agenda({"a": Sizing(2), "b": Sizing(1)}, Watcher())
    agenda.finish(agenda.take(), Report(Outcome(name="a")))
    assert agenda.take() is None and all(one.outcome.unfinished for one in agenda.reports.values())


def test_the_model_of_a_batch_shares_tasks_as_the_agenda_would():
    tasks = {Task(name, 1): seconds for name, seconds in zip("abc", (30, 10, 10), strict=True)}
    record = Record(
        {task.name: Sizing(1) for task in tasks}, {t: (done(t), s) for t, s in tasks.items()}, 6, 1
    )
    assert replay(record, 1) == (57, 50) and replay(record, 2) == pytest.approx((34, 30), abs=0.02)


def test_files_of_one_stem_are_told_apart_by_their_folders():
    given = ["x/mon/a.h5", "x/tue/A.h5", "x/tue/b.h5", small_survey()]
    assert list(named(given)) == ["mon-a", "tue-A", "b", "4"]


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (["a.h5", "./a.h5"], "give each survey once"),
        (["index.html.h5"], "rename it"),
        ({"../up": "a.h5"}, "rename it"),
        ("a.h5", "a list or a dict"),
        ([], "no survey"),
        ([3], "holds a int"),
    ],
)
def test_names_that_cannot_be_folders_are_refused(given, said):
    with pytest.raises(InputError, match=said):
        named(given)
