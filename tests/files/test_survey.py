"""Survey files as another program would write them, straight through h5py."""

import h5py
import numpy as np
import pytest

from qsar_hpc import InputError, invert, load_survey, save_survey
from tests.scenes import PAIR, exact_survey, small_survey

TIME = 1e-10 * np.arange(64)
WAVE = np.exp(-(((TIME - 3e-9) / 6e-10) ** 2)) * np.cos(2 * np.pi * 2e9 * TIME)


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
