import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from qsar_hpc import InputError, convert, convert_files, form_image, load_survey
from qsar_hpc.benchmarks.imaging.flight import antennas_of, flight, point_echoes, write_cphd
from qsar_hpc.instruments.airborne import cphd

TARGETS = np.array([[2.0, -1.5, 1.0], [-3.0, 2.5, 0.5]])
SURVEY = flight(TARGETS, 60, 64, 4.0)
ANTENNAS, FREQUENCY, SPECTRUM = antennas_of(SURVEY), SURVEY.echo.frequency, SURVEY.echo.spectrum
RANGES = SURVEY.phase_history.reference_range


def gotcha(path, some=slice(None), **changes):
    data = {"fp": SPECTRUM[some].T, "freq": FREQUENCY[:, None], "r0": RANGES[some]}
    data |= dict(zip("xyz", ANTENNAS[some].T, strict=True)) | changes
    savemat(path, {"data": {name: value for name, value in data.items() if value is not None}})
    return path


def difference(survey, expected=SURVEY):
    found, expected = (form_image(one, pixel=0.1).reflectivity for one in (survey, expected))
    return np.abs(found - expected).max()


def test_gotchas_files_keep_the_height_the_reference_range_and_the_autofocus(tmp_path, capsys):
    corrections = np.random.default_rng(0).normal(size=(2, 60))
    for number, some in ((9, slice(25)), (10, slice(25, None))):
        af = dict(zip(("r_correct", "ph_correct"), corrections[:, some], strict=True))
        gotcha(tmp_path / f"az{number}.mat", some, af=af, r0=RANGES[some] + 3)
    assert convert.main([str(tmp_path / "az*.mat"), "--radius", "4", "--out", str(tmp_path / "s.h5")]) == 0
    survey = load_survey(tmp_path / "s.h5")
    history = survey.phase_history
    np.testing.assert_array_equal(antennas_of(survey), ANTENNAS)
    np.testing.assert_array_equal(survey.echo.spectrum, SPECTRUM)
    np.testing.assert_array_equal(history.reference_range, RANGES + 3)
    np.testing.assert_array_equal([history.range_correction, history.phase_correction], corrections)
    assert "grazing angle of 45.8°" in capsys.readouterr().out and (tmp_path / "s.png").is_file()


def test_positions_in_single_precision_still_focus(tmp_path):
    rounded = dict(zip(("x", "y", "z", "r0"), np.float32([*ANTENNAS.T, RANGES]), strict=True))
    assert difference(convert_files(gotcha(tmp_path / "a.mat", **rounded), radius=4)) < 1e-3


@pytest.mark.parametrize(
    ("changes", "flags", "words"),
    [
        ({"z": None}, {}, r"a\.mat: data\.z is missing"),
        ({"y": np.ones(7)}, {}, r"data\.y has shape .* 60 real numbers"),
        ({"fp": SPECTRUM.real.T}, {}, r"data\.fp must be complex"),
        ({"x": np.full(60, np.nan)}, {}, r"data\.x holds NaN"),
        ({"freq": FREQUENCY / 1e9}, {}, "must be in Hz"),
        ({}, {"circle": (1, 0)}, "--circle does not apply to phase history"),
        ({}, {"keep_band": (1e9, 2e9)}, "--keep-band leaves under two"),
    ],
)
def test_a_gotcha_file_that_cannot_be_used_is_refused(tmp_path, changes, flags, words):
    with pytest.raises(InputError, match=words):
        convert_files(gotcha(tmp_path / "a.mat", **changes), **flags)


def test_two_polarisations_are_not_added(tmp_path):
    with pytest.raises(InputError, match="one polarisation at a time"):
        convert_files([gotcha(tmp_path / "a_HH.mat"), gotcha(tmp_path / "a_VV.mat")])


def test_gotchas_own_data_focus_where_they_are_known_to():
    folder = Path(os.environ.get("QSAR_DATA", "none"), "gotcha")
    if not folder.is_dir():
        pytest.skip("needs Gotcha's files in $QSAR_DATA/gotcha")
    survey = convert_files(folder / "*.mat", radius=4, centre=(-15, 21))
    plain, corrected = (form_image(survey, pixel=0.05, autofocus=choice) for choice in (False, True))
    row, column = np.unravel_index(plain.reflectivity.argmax(), plain.reflectivity.shape)
    assert (plain.x[column], plain.y[row]) == pytest.approx((-15.6, 21.6), abs=0.06)
    # With either correction's sign reversed, or either left out, the reflector is smeared.
    assert np.sum(corrected.reflectivity**2) < 1.05 * np.sum(plain.reflectivity**2)


def _in_integers():
    scale = np.linspace(1e-4, 3e-4, 60)
    signal = np.zeros(SPECTRUM.shape, [("real", "i2"), ("imag", "i2")])
    signal["real"], signal["imag"] = (
        np.rint(part / scale[:, None]) for part in (SPECTRUM.real, SPECTRUM.imag)
    )
    return {"signal": signal, "parameters": {"AmpSF": scale}}


def _with_own_frequencies():
    step, wobble = FREQUENCY[1] - FREQUENCY[0], np.sin(np.arange(60))
    first, steps = FREQUENCY[0] + 0.3 * step * (1 + wobble), step * (1 - 0.004 * (1 + wobble))
    signal = point_echoes(ANTENNAS, RANGES, first[:, None] + steps[:, None] * np.arange(64), TARGETS)
    return {"signal": signal.astype(np.complex64), "parameters": {"SC0": first, "SCSS": steps}}


def _with_a_moving_reference_point():
    point = np.outer(np.linspace(-2, 2, 60), (0.3, 1, 0.1))
    signal = point_echoes(ANTENNAS, np.linalg.norm(ANTENNAS - point, axis=1), FREQUENCY, TARGETS)
    return {"signal": signal.astype(np.complex64), "parameters": {"SRPPos": point}}


@pytest.fixture
def path(tmp_path):
    pytest.importorskip("sarkit", reason="needs sarkit: install the cphd extra")
    return tmp_path / "a.cphd"


@pytest.mark.parametrize(
    ("written", "allowed"),
    [
        ({}, 1e-5),
        ({"planar": False}, 1e-5),
        ({"signal": SPECTRUM.conj().astype(np.complex64), "texts": {"Global/SGN": "+1"}}, 1e-5),
        ({"parameters": {"TxPos": ANTENNAS - (0, 0.4, 0), "RcvPos": np.add(ANTENNAS, (0, 0.4, 0))}}, 1e-5),
        (_in_integers(), 1e-4),
        (_with_a_moving_reference_point(), 1e-4),
        (_with_own_frequencies(), 1e-2),
    ],
    ids=[
        "plain",
        "ellipsoid",
        "other sign",
        "moves while it listens",
        "integers",
        "strip map",
        "own frequencies",
    ],
)
def test_the_same_pulses_as_cphd_give_the_same_image(path, written, allowed):
    write_cphd(SURVEY, path, **written)
    assert difference(convert_files(path)) < allowed


def test_vectors_marked_as_empty_are_left_out(path, monkeypatch):
    monkeypatch.setattr(cphd, "SAMPLES_AT_ONCE", 7 * 64)
    used = (np.arange(60) < 5) | (np.arange(60) > 20)
    write_cphd(SURVEY, path, parameters={"SIGNAL": used})
    survey = convert_files(path)
    np.testing.assert_allclose(antennas_of(survey), ANTENNAS[used], atol=1e-6)
    np.testing.assert_allclose(survey.echo.spectrum, SPECTRUM[used], atol=1e-6)


def test_a_file_past_the_limit_keeps_only_the_regions_ranges(path, monkeypatch):
    near, far = [81.0, 1.0, 1.0], [[x, 0.0, 3.0] for x in np.arange(-200.0, 30, 7)]
    write_cphd(flight(np.array([near, *far]), 60, 2048, 250.0), path)
    monkeypatch.setattr(cphd, "MOST_SAMPLES", 20_000)
    with pytest.raises(InputError, match=r"122,880 samples.*--radius under 18\.\d m"):
        convert_files(path)
    survey, alone = convert_files(path, centre=(80, 0), radius=4), flight(np.array([near]), 60, 2048, 4.0)
    assert survey.echo.spectrum.shape == (60, 256)
    assert difference(survey, replace(alone, region=survey.region)) < 0.01


@pytest.mark.parametrize(
    ("written", "flags", "words"),
    [
        ({"texts": {"Global/DomainType": "TOA"}}, {}, "TOA domain"),
        ({"texts": {"SceneCoordinates/IARP/ECF/X": "far"}}, {}, "is damaged"),
        ({"parameters": {"RcvPos": ANTENNAS[:, [1, 0, 2]]}}, {}, "is bistatic"),
        ({"parameters": {"SCSS": 0.0}}, {}, "PVP SCSS"),
        ({}, {"channel": 2}, "no --channel 2; its channels are HH"),
    ],
)
def test_a_cphd_file_that_cannot_be_used_is_refused(path, written, flags, words):
    write_cphd(SURVEY, path, **written)
    with pytest.raises(InputError, match=rf"a\.cphd: .*{words}"):
        convert_files(path, **flags)


@pytest.mark.parametrize("kept", [0, 11, 60, 900, 4000, -100])
def test_a_cphd_file_that_is_cut_short_is_refused(path, kept):
    write_cphd(SURVEY, path)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"a\.cphd: .*(cut short|only CPHD of version)"):
        convert_files(path)


def test_without_sarkit_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sarkit", None)
    (tmp_path / "a.dat").write_bytes(b"CPHD/1.1.0\n")
    with pytest.raises(InputError, match=r"qsar-hpc\[cphd\]"):
        convert_files(tmp_path / "a.dat")
