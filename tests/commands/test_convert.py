import argparse
import inspect
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.constants import c, mu_0
from scipy.special import hankel2

from qsar_hpc import InputError, convert_files
from qsar_hpc.console.convert_flags import add_flags
from qsar_hpc.convert import main
from qsar_hpc.files.survey import load_survey
from qsar_hpc.instruments.gprmax import ricker
from qsar_hpc.radar import track
from qsar_hpc.radar.survey import Antenna
from qsar_hpc.wave.cylinder import cylinder_spectrum

HERTZ = np.linspace(1e9, 6e9, 101)
CABLE = np.exp(-2j * np.pi * HERTZ * 7e-9)
GAIN = 1e-4 * (1 + 0.3 * np.sin(HERTZ / 1e9)) * np.exp(0.7j) * CABLE
MISMATCH = 0.2 * np.exp(-2j * np.pi * HERTZ * 6e-9)
TRACK = track.circle((0, 0), 0.5, 12, -30)
TURNTABLE = "--circle 0.5 -3e1 --radius 0.08"


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rod(frequency=HERTZ, centre=(0.02, -0.01), material=(2.5, 0), receivers=None):
    return cylinder_spectrum(Antenna.line_source(TRACK), frequency, centre, 0.03, *material, receivers)


def touchstone(stem, sweeps):
    for number, sweep in enumerate(sweeps, 1):
        columns = np.column_stack([HERTZ / 1e9, 20 * np.log10(np.abs(sweep)), np.angle(sweep, deg=True)])
        np.savetxt(f"{stem}{number}.s1p", columns, header="GHz S DB R 50")


def run(flags):
    assert main([*flags.split(), "--out", "survey.h5"]) == 0
    return load_survey("survey.h5")


def error(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize(
    ("word", "material", "limit"), [("metal", (1, np.inf), 1e-9), ("2.1", (2.1, 0), 1e-3)]
)
def test_an_analysers_files_and_a_known_cylinder_give_the_exact_echo(capsys, word, material, limit):
    touchstone("scan", GAIN * rod() + MISMATCH)
    touchstone("empty", [MISMATCH])
    touchstone("known", GAIN * rod(centre=(0, 0), material=material)[:1] + MISMATCH)
    survey = run(
        f"scan*.s1p --background empty1.s1p {TURNTABLE} --reference known1.s1p --cylinder 0.03 {word}"
    )
    assert error(survey.sweep.spectrum, rod()) < limit
    np.testing.assert_allclose(survey.antenna.positions[:, 0], TRACK)
    np.testing.assert_allclose(survey.pulse.spectrum(HERTZ[[0, 50, -1]]), [1 / np.e, 1, 1 / np.e])
    printed, warned = capsys.readouterr()
    assert all(text in printed for text in ("1 to 6 GHz", "exp(+jwt)", "scan3.s1p, ..., scan12.s1p", "S11"))
    assert not warned
    assert Path("survey.png").read_bytes().startswith(b"\x89PNG")


def test_the_incident_field_calibrates_a_separate_receiver():
    receivers = -1.2 * TRACK[:, None]
    np.savetxt("where.txt", np.column_stack([TRACK, receivers[:, 0]]))
    incident = -np.pi * HERTZ * mu_0 / 2 * hankel2(0, 2 * np.pi * HERTZ / c * 1.1)
    np.save("scan.npy", (GAIN * (rod(receivers=receivers)[:, 0] + incident)).T)
    np.save("empty.npy", GAIN * incident)
    survey = run(
        "scan.npy --background empty.npy --band 1e9 6e9 --incident "
        "--positions where.txt --centre 0 0 --radius 0.08"
    )
    assert error(survey.sweep.spectrum, rod(receivers=receivers)) < 1e-6


def test_a_known_delay_and_the_other_convention_are_undone_in_the_kept_band(capsys):
    touchstone("scan", np.conj(CABLE * rod()))
    survey = run(f"scan*.s1p {TURNTABLE} --conjugate --delay 7e-9 --keep-band 2e9 5e9")
    assert error(survey.sweep.spectrum, rod()[:, 20:81]) < 1e-9
    assert not capsys.readouterr().err


def test_the_wrong_convention_is_warned_of(capsys):
    touchstone("scan", np.conj(rod()))
    run(f"scan*.s1p {TURNTABLE}")
    assert "warning: echoes arrive before they could" in capsys.readouterr().err


@pytest.mark.parametrize("flags", ["--current sent.txt", "--reference known.txt --cylinder 0.03 metal"])
def test_traces_give_the_exact_echo_from_their_current_or_from_a_reference(flags):
    time = 5e-11 * np.arange(256)
    frequency, drive = np.fft.rfftfreq(256, 5e-11)[1:], np.fft.rfft(ricker(time, 2e9))[1:]
    known = rod(frequency, (0, 0), (1, np.inf))[:1]
    for name, spectra in (("scan", rod(frequency)), ("known", known), ("sent", np.ones((1, 128)))):
        traces = np.fft.irfft(np.pad(spectra * drive, ((0, 0), (1, 0))))
        np.savetxt(f"{name}.txt", np.column_stack([time, traces.T]))
    sweep = run(f"scan.txt {TURNTABLE} {flags}").sweep
    assert error(sweep.spectrum, rod(sweep.frequency)) < 1e-5


@pytest.mark.parametrize(
    ("flags", "causes"),
    [
        ("", ["--circle", "--centre", "--radius"]),
        (f"{TURNTABLE} --frequency 3", ["--frequency 3 lies outside", "Hz"]),
        ("--circle 0.5 0 --radius 80", ["inside the region", "metres"]),
        (f"{TURNTABLE} --reference known1.s1p", ["--cylinder"]),
        (f"{TURNTABLE} --reference known1.s1p --cylinder 30 metal", ["too large", "metres"]),
        (f"{TURNTABLE} --background known1.s1p --incident", ["apart from the source"]),
        (f"{TURNTABLE} --background lost.s1p", ["lost.s1p: no such file"]),
        (f"{TURNTABLE} --keep-band 1 6", ["--keep-band", "Hz"]),
        (f"scan1.s1p {TURNTABLE}", ["listed twice"]),
        (f"{TURNTABLE} --out scan1.s1p", ["one of the files to read"]),
    ],
)
def test_a_refusal_names_the_cause_and_keeps_the_earlier_survey(capsys, flags, causes):
    touchstone("scan", [GAIN, GAIN])
    touchstone("known", [MISMATCH])
    Path("survey.h5").write_text("earlier")
    assert main(["--out", "survey.h5", "scan*.s1p", *flags.split()]) == 2
    message = capsys.readouterr().err
    assert all(cause in message for cause in causes)
    assert Path("survey.h5").read_text() == "earlier"


def test_measured_sweeps_less_their_background_raise_no_warning(shared_data, capsys):
    for number in (1, 3):
        Path(f"{number}.txt").symlink_to(shared_data / f"manitoba/s11_expt{number}.txt")
    survey = run("3.txt --background 1.txt --band 1e9 8e9 --circle 0.249 -130 --clockwise --radius 0.08")
    assert survey.sweep.spectrum.shape == (72, 1001)
    assert not capsys.readouterr().err


def test_python_has_a_keyword_for_each_flag():
    add_flags(parser := argparse.ArgumentParser())
    flags = vars(parser.parse_args(["scan.s1p", "--out", "survey.h5"]))
    assert set(inspect.signature(convert_files).parameters) == flags.keys() - {"out", "line_spacing"}


def test_python_gets_the_survey_and_its_warnings():
    touchstone("scan", np.conj(rod()))
    survey = convert_files("scan*.s1p", circle=np.array([0.5, -30]), radius=0.08, conjugate=True, delay=0)
    assert error(survey.sweep.spectrum, rod()) < 1e-9
    with pytest.warns(UserWarning, match="arrive before they could") as caught:
        convert_files(Path().glob("scan*.s1p"), circle=(0.5, -30), radius=0.08)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"radius": -1}, "--radius: -1 is not above zero"),
        ({"radius": np.nan}, "not a plain number"),
        ({"circle": 0.5}, "RANGE START"),
        ({"circle": (0.5, 0), "line": (0, 0, 1, 1)}, "do not go together"),
        ({"conjugate": "no"}, "True or False"),
        ({"unit": "furlong"}, "GHz"),
        ({"cylinder": (0.01, "wood")}, "'metal'"),
        ({"positions": np.zeros((3, 2))}, "name of a file"),
    ],
)
def test_pythons_keywords_are_checked_as_flags_are(keywords, cause):
    with pytest.raises(InputError, match=cause):
        convert_files("scan.s1p", **keywords)


def test_a_background_and_a_reference_among_the_scans_are_left_out(capsys):
    touchstone("scan", GAIN * rod() + MISMATCH)
    touchstone("scan_empty", [MISMATCH])
    touchstone("scan_rod", GAIN * rod(centre=(0, 0), material=(1, np.inf))[:1] + MISMATCH)
    flags = f"{TURNTABLE} --background scan_empty1.s1p --reference scan_rod1.s1p --cylinder 0.03 metal"
    assert error(run(f"scan*.s1p {flags}").sweep.spectrum, rod()) < 1e-9
    assert "scan_empty1.s1p is also --background, so it was left out" in capsys.readouterr().err


def test_a_position_with_no_echo_is_named():
    touchstone("scan", [*(rod() + MISMATCH)[:11], MISMATCH])
    touchstone("empty", [MISMATCH])
    with pytest.warns(UserWarning, match=r"scan 12 \(scan12\.s1p\) is the background itself"):
        convert_files("scan*.s1p", background="empty1.s1p", circle=(0.5, -30), radius=0.08)


@pytest.mark.parametrize(
    "flag", [{"unit": "MHz"}, {"values": "re-im"}, {"transpose": True}, {"variable": "s"}], ids=str
)
def test_a_flag_that_the_files_leave_no_use_for_is_reported(flag):
    touchstone("scan", rod())
    with pytest.warns(UserWarning, match=f"--{next(iter(flag))}.* was ignored"):
        convert_files("scan*.s1p", circle=(0.5, -30), radius=0.08, **flag)


def long_table(heading, places, order=range(12)):
    sweeps = rod()
    rows = [[*places[at], f, z.real, z.imag] for at in order for f, z in zip(HERTZ, sweeps[at], strict=True)]
    np.savetxt("long.csv", rows, delimiter=",", header=f"{heading},frequency,re,im", comments="")


@pytest.mark.filterwarnings("error")
def test_a_long_table_places_its_own_sweeps():
    long_table("x (mm),y (mm)", 1e3 * TRACK)
    survey = convert_files("long.csv", centre=(0, 0), radius=0.08)
    np.testing.assert_allclose(survey.antenna.positions[:, 0], TRACK)

    order = np.random.default_rng(0).permutation(12)
    long_table("angle", 30 * np.arange(-1, 11)[:, None], order)
    survey = convert_files("long.csv", circle=(0.5, -30), radius=0.08)
    np.testing.assert_allclose(survey.antenna.positions[:, 0], TRACK[order], atol=1e-12)
    assert error(survey.sweep.spectrum, rod()[order]) < 1e-9
    with pytest.warns(UserWarning, match="the files' angles begin"):
        convert_files("long.csv", arc=(0.5, 0, 110), radius=0.08)


@pytest.mark.parametrize(
    "case",
    [
        "background-among-scans",
        "csv-derived-columns",
        "csv-two-traces",
        "matlab-struct",
        "s1p-holding-s21",
        "sweep-on-one-line",
    ],
)
def test_layouts_that_users_reported_give_the_stated_echo(shared_data, monkeypatch, tmp_path, case):
    monkeypatch.chdir(shared_data / "reports" / case)
    flags = re.search(r"`qsar convert (.*?)( &&|`)", Path("CASE.md").read_text())[1]
    assert main(flags.replace("s.h5", str(tmp_path / "s.h5")).split()) == 0
    sweep = load_survey(tmp_path / "s.h5").sweep
    assert sweep.spectrum.shape == (12, 56)
    assert sweep.spectrum[0, 25] == pytest.approx(-37.4 - 15.1j, abs=0.1)
