"""Survey files as another program would write them, straight through h5py."""

from dataclasses import replace

import h5py
import numpy as np
import pytest

from qsar_hpc import Background, Box, InputError, Traces, invert, load_survey, save_survey
from qsar_hpc.radar.advice import Advice
from qsar_hpc.radar.field_notes import FieldNotes, PlateShot
from qsar_hpc.radar.phase_history import PhaseHistory
from tests.scenes import PAIR, exact_survey, small_survey

TIME = 1e-10 * np.arange(64)
WAVE = np.exp(-(((TIME - 3e-9) / 6e-10) ** 2)) * np.cos(2 * np.pi * 2e9 * TIME)
TRACES = {"echo__frequency": None, "echo__spectrum": None, "echo__time": TIME, "echo__signal": [WAVE] * 3}
GROUND = {
    "background__permittivity": [1, 4, 1],
    "background__conductivity": [0, 0.01, 0],
    "background__interfaces": [0, -0.2],
}


def write(path, **changes):
    """A version 1 survey. A name's double underscore stands for a slash, and None removes it."""
    survey = small_survey(3)
    content = {
        "antenna__positions": survey.antenna.positions,
        "antenna__weights": [1],
        "echo__frequency": survey.echo.frequency,
        "echo__spectrum": survey.echo.spectrum,
        "unknown__extra": [1, 2],
    }
    with h5py.File(path, "w") as file:
        file.attrs.update(format=np.bytes_("qsar-survey"), version=changes.pop("version", 1))
        file.create_group("pulse").attrs.update(centre_frequency=3e9, half_duration=5.6e-10)
        file.create_group("region").attrs.update(centre=[0.3, -0.1], radius=changes.pop("radius", 0.11))
        for name, values in (content | changes).items():
            if values is not None:
                file[name.replace("__", "/")] = values
    return path


def test_a_version_1_file_opens_whole(tmp_path):
    survey = load_survey(write(tmp_path / "a.h5"))
    assert np.array_equal(survey.echo.spectrum, small_survey(3).echo.spectrum)
    assert (survey.region.centre, survey.pulse.half_duration, survey.receivers) == (
        (0.3, -0.1),
        5.6e-10,
        None,
    )


def test_fields_at_the_elements_are_combined_with_the_weights_that_were_sent(tmp_path):
    path = write(
        tmp_path / "a.h5",
        antenna__positions=[[[2, 0], [2, 0.05]]],
        antenna__weights=[2, 1j],
        echo__frequency=None,
        echo__spectrum=None,
        echo__time=TIME,
        echo__current=WAVE,
        echo__field=[[WAVE, 3 * WAVE]],
    )
    np.testing.assert_allclose(load_survey(path).sweep.spectrum, 2 + 3j)


def test_only_receivers_or_discrete_frequencies_need_version_2(tmp_path):
    for version, survey in ((1, small_survey(3)), (2, exact_survey(PAIR, 3, np.array([2e9]), 4, True))):
        save_survey(survey, tmp_path / "a.h5")
        again = load_survey(tmp_path / "a.h5")
        with h5py.File(tmp_path / "a.h5") as file:
            assert file.attrs["version"] == version
        assert again.echo.discrete == survey.echo.discrete
        np.testing.assert_equal(
            (again.echo.spectrum, again.receivers, again.truth.permittivity),
            (survey.echo.spectrum, survey.receivers, survey.truth.permittivity),
        )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"antenna__weights": None}, "antenna/weights is missing"),
        ({"antenna__weights": [1, 1]}, "antenna/weights has shape"),
        ({"antenna__weights": "one"}, "antenna/weights"),
        ({"antenna__positions": np.ones((3, 2))}, "antenna/positions has shape"),
        ({"echo__spectrum": None}, "echo/spectrum is missing"),
        ({"echo__spectrum": small_survey(3).echo.spectrum.T}, "echo/spectrum has shape"),
        ({"echo__spectrum": small_survey(3).echo.spectrum[:2]}, "one row for each slow time"),
        ({"echo__spectrum": small_survey(3).echo.spectrum * np.nan}, "echo/spectrum.*NaN"),
        ({"echo__spectrum": small_survey(3).echo.spectrum.real}, "must be complex"),
        ({"echo__frequency": small_survey(3).echo.frequency[::-1]}, "must rise"),
        ({"radius": 5.0}, "inside the region"),
        ({"radius": -1}, "region/radius"),
        ({"version": 9}, "upgrade"),
        (TRACES, "echo/current is missing"),
        (GROUND | {"background__permittivity": [1, 0.5, 1]}, "background/permittivity.*at least 1"),
        (GROUND | {"background__conductivity": [0, 0]}, "background/conductivity has shape"),
        (GROUND | {"background__interfaces": [0, 0.2]}, "background/interfaces must fall"),
        (GROUND | {"background__interfaces": [0]}, "background/interfaces holds 1"),
        (GROUND | {"background__interfaces": None}, "background/interfaces is missing"),
    ],
)
def test_a_faulty_survey_is_refused_by_file_and_field(tmp_path, changes, cause):
    with pytest.raises(InputError, match=rf"bad\.h5.*{cause}"):
        load_survey(write(tmp_path / "bad.h5", **changes))


def test_a_truncated_survey_is_refused_and_an_earlier_result_is_untouched(tmp_path, capsys):
    path = write(tmp_path / "cut.h5")
    path.write_bytes(path.read_bytes()[:3000])
    (tmp_path / "result.h5").write_text("earlier")
    assert invert.main([str(path), "--out", str(tmp_path)]) == 2
    assert "cut.h5: cannot be read" in capsys.readouterr().err
    assert (tmp_path / "result.h5").read_text() == "earlier"


def contents(path):
    """Every data set and attribute of a file, by name."""
    found = {}
    with h5py.File(path) as file:
        file.visititems(lambda name, item: found.update({name: dict(item.attrs)}))
        found |= {f"{name}[]": file[name][()] for name in found if isinstance(file[name], h5py.Dataset)}
        return found | dict(file.attrs)


@pytest.mark.parametrize(
    "changes",
    [
        {"background": Background(20, 0.5)},
        {"background": Background([1, np.nan], [0, np.nan], [-3])},
        {"region": Box(0, -0.3, 0.8, 0)},
        {"total": True},
        {"calibrated": False, "echo": Traces(TIME, np.array([WAVE] * 3))},
        {"antenna": replace(small_survey(3).antenna, kind="dipole")},
    ],
)
def test_each_feature_of_version_3_survives_a_file_and_is_never_taken_for_free_space(tmp_path, changes):
    survey = replace(small_survey(3), **changes)
    save_survey(survey, tmp_path / "a.h5")
    again = load_survey(tmp_path / "a.h5")
    assert contents(tmp_path / "a.h5")["version"] == 3
    np.testing.assert_equal(vars(again.background), vars(survey.background))
    assert (again.region, again.beyond_free_space) == (survey.region, survey.beyond_free_space)
    with pytest.raises(InputError, match="free space"):
        again.require_free_space("the paper's method")


def test_other_programs_surveys_are_written_back_as_they_came(tmp_path, shared_data):
    paths = [
        p for kind in ("shapes", "ground") for p in (shared_data / kind).glob("*.h5") if "truth" not in p.name
    ]
    assert paths
    for path in paths:
        save_survey(load_survey(path), tmp_path / "a.h5")
        np.testing.assert_equal(contents(tmp_path / "a.h5"), contents(path), err_msg=path.name)


@pytest.mark.parametrize(
    ("version", "changes"),
    [
        (1, {"notes": FieldNotes("Straße 1.DZT", (0.1, 0.25), 0.0)}),
        (4, {"advice": Advice(known_depth=0.12, known_depth_x=0.0)}),
        (4, {"echo": Traces(TIME, [WAVE] * 3, WAVE), "plate": PlateShot([WAVE, 2 * WAVE], 0.45)}),
        (4, {"phase_history": PhaseHistory([7e3] * 3, [1e4] * 3, None, [0.1, 0.2, 0.3])}),
    ],
)
def test_each_feature_of_version_4_survives_a_file_and_notes_need_none(tmp_path, version, changes):
    save_survey(replace(small_survey(3), **changes), tmp_path / "a.h5")
    survey = load_survey(tmp_path / "a.h5")
    assert contents(tmp_path / "a.h5")["version"] == version
    for name, part in changes.items():
        np.testing.assert_equal(vars(getattr(survey, name)), vars(part))
