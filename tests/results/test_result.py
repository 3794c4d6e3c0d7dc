from dataclasses import replace

import h5py
import numpy as np
import pytest

from qsar_hpc import InputError, Settings, load_result, save_result
from qsar_hpc.files.inputs import load_experiment
from qsar_hpc.results.bodies import with_error
from tests.made_up import made_up_result


def test_values_print_short_summaries():
    result, experiment = made_up_result(), load_experiment("thin-reflectors")[0]
    for value in (result, result.fit, result.survey, result.survey.echo, experiment, experiment.scene):
        assert len(repr(value)) < 1200
    assert "permittivity=<float64 array (57, 121)>" in repr(result)


def test_bodies_print_as_a_table():
    assert repr(made_up_result().bodies).splitlines() == [
        "body  x, mm  y, mm  diameter, mm   permittivity  conductivity, S/m  verdict   remarks",
        "   1   80.0  -10.0          40.0  2.604 ± 0.051                     trusted",
        "   2   85.0  -10.0          16.0    6.30 ± 0.40    0.0310 ± 0.0040  doubtful  graded, inside 1",
        "   3  135.0    0.0          12.0          metal                     doubtful",
    ]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(2.6, 0.0999, "2.60 ± 0.10"), (78.4, 12, "78 ± 12"), (3.0, np.nan, "3"), (3.0, np.inf, "3 ± ∞")],
)
def test_a_value_is_rounded_to_its_error(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.parametrize("changes", [{}, {"bodies": ()}, {"bodies": (), "body_labels": None, "seen": None}])
def test_bodies_and_verdict_survive_the_file(tmp_path, changes):
    result = made_up_result(**changes)
    save_result(result, tmp_path / "r.h5")
    loaded = load_result(tmp_path / "r.h5")
    for name in ("verdict", "warnings", "advice", "corrections", "source", "date", "seen", "body_labels"):
        np.testing.assert_equal(getattr(loaded, name), getattr(result, name))
    np.testing.assert_equal([vars(body) for body in loaded.bodies], [vars(body) for body in result.bodies])


def test_a_short_column_of_bodies_is_named(tmp_path):
    save_result(made_up_result(), tmp_path / "r.h5")
    with h5py.File(tmp_path / "r.h5", "r+") as file:
        del file["bodies/metal"]
        file["bodies/metal"] = [0]
    with pytest.raises(InputError, match=r"r\.h5: bodies/metal has shape"):
        load_result(tmp_path / "r.h5")


def test_a_verdict_that_was_not_given_is_never_trusted():
    fitted = made_up_result(verdict="", warnings=())
    assert fitted.verdict == "doubtful"
    assert made_up_result(verdict="", fit=replace(fitted.fit, explained=0.6)).verdict == "failed"


def test_a_dict_serves_as_settings():
    assert Settings.of({"iterations": 3}) == Settings(iterations=3)
    with pytest.raises(InputError, match="did you mean iterations"):
        Settings.of({"iteration": 3})
    with pytest.raises(InputError, match="Settings or a dict"):
        Settings.of("fwi")
