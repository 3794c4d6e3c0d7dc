from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import windows

from qsar_hpc import InputError, Region, form_image, image, load_result, save_survey, write_report
from qsar_hpc.benchmarks.imaging.flight import antennas_of, flight
from qsar_hpc.figures.maps import maps_of
from qsar_hpc.imaging.taper import taper
from qsar_hpc.radar.aperture import Aperture
from qsar_hpc.radar.units import LIGHT_SPEED
from tests.scenes import with_echo

SURVEY = flight(np.array([[2.0, -1.5, 1.0], [-3.0, 2.5, 0.5]]), 60, 64, 4.0)
POINT = flight(np.array([[0.0, 0.0, 1.0]]), 60, 64, 3.0)


def test_the_image_is_the_matched_filters_plain_sum(device):
    result = form_image(SURVEY, settings={"backend": device.name}, pixel=0.25, taper="none")
    pixels = np.dstack([*np.meshgrid(result.x, result.y), np.zeros((32, 32))])
    beyond = (
        np.linalg.norm(pixels[:, :, None] - antennas_of(SURVEY), axis=-1)
        - SURVEY.phase_history.reference_range
    )
    waves = np.exp(4j * np.pi / LIGHT_SPEED * beyond[..., None] * SURVEY.echo.frequency)
    expected = np.abs(np.tensordot(waves, SURVEY.echo.spectrum))
    assert np.abs(result.reflectivity - expected / expected.max()).max() < 2e-3


def test_taylors_taper_is_scipys():
    np.testing.assert_allclose(taper("taylor", np.linspace(3, 5, 37)), windows.taylor(37, 4, 35, norm=False))


@pytest.mark.parametrize(("name", "decibels"), [("none", -13.3), (None, -35), ("hann", -31.5)])
def test_a_taper_gives_its_known_sidelobes(name, decibels):
    values = form_image(POINT, pixel=0.02, taper=name).reflectivity
    for cut in (values[150, 150:], values[150:, 150]):
        first_null = np.argmax(np.diff(cut) > 0)
        assert 20 * np.log10(cut[first_null:].max()) == pytest.approx(decibels, abs=1.5)


def test_the_stated_resolution_is_the_distance_to_the_first_null():
    values = form_image(POINT, pixel=0.02, taper="none").reflectivity
    nulls = [0.02 * (np.argmax(np.diff(cut) > 0) + 0.5) for cut in (values[150, 150:], values[150:, 150])]
    assert Aperture.of(POINT).resolution == pytest.approx(nulls, abs=0.02)


def test_a_region_that_holds_a_ghost_is_warned_of():
    across = Aperture.of(POINT).unambiguous[1]
    narrow, wide = (
        form_image(replace(POINT, region=Region((0, 0), share * across))) for share in (0.45, 1.2)
    )
    ghosts = [one.reflectivity[np.abs(one.y) > 2].max() for one in (narrow, wide)]
    assert ghosts[0] < 0.05 < 0.3 < ghosts[1]
    assert not narrow.warnings and "ghosts" in wide.warnings[0]


def test_the_files_autofocus_undoes_errors_of_range_and_phase():
    errors = np.random.default_rng(0).normal(size=(2, 60))
    delay = np.exp(4j * np.pi / LIGHT_SPEED * np.outer(errors[0], SURVEY.echo.frequency))
    blurred = with_echo(SURVEY, SURVEY.echo.spectrum * delay * np.exp(-1j * errors[1])[:, None])
    history = replace(SURVEY.phase_history, range_correction=errors[0], phase_correction=errors[1])
    blurred, sharp = replace(blurred, phase_history=history), form_image(SURVEY).reflectivity
    corrected = form_image(blurred)
    assert np.abs(corrected.reflectivity - sharp).max() < 1e-3 and "autofocus" in corrected.corrections[0]
    assert np.abs(form_image(blurred, autofocus=False).reflectivity - sharp).max() > 0.5


def test_the_command_shows_its_progress_and_draws_decibels(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("qsar_hpc.console.progress.LOG_SECONDS", 0)
    save_survey(SURVEY, tmp_path / "s.h5")
    assert (
        image.main([str(tmp_path / "s.h5"), "--pixel", "0.1", "--taper", "hann", "--out", str(tmp_path)]) == 0
    )
    result = load_result(tmp_path / "result.h5")
    assert result.reflectivity.shape == (80, 80) and "imaged 100%" in capsys.readouterr().out
    assert maps_of(result)["reflectivity"].values[60:70, 5:15].max() == pytest.approx(-6, abs=0.1)
    assert "dB from the brightest point" in write_report(result, tmp_path).read_text()


def test_phase_history_gives_no_permittivity_and_says_why():
    with pytest.raises(InputError, match=r"too narrow.* 6% .*not a plane"):
        form_image(SURVEY, "rom")
