import re
import runpy
import sys

import numpy as np
import pytest

import qsar_hpc

SHARED = "--out out --backend cpu --spacing 0.2 --boost 1e-3 --whiten"
SCENE = """
pulse = {centre_frequency = 3e9}
region = {radius = 0.06}
track = {shape = "circle", radius = 0.6, count = 2}
body = [{shape = "disk", radius = 0.03, permittivity = 1.2}]
"""


@pytest.mark.parametrize(
    "flags",
    [
        f"{SHARED} --objective fwi --schedule auto --iterations 3 --min-permittivity 0.9 --conductivity",
        "--objective rom --schedule single --solver iterative --no-disks --resume",
        "--solver dense --backend auto",
    ],
)
def test_invert_takes_its_flags(qsar, files, flags):
    assert qsar("invert", files / "survey_1.h5", "--dry-run", *flags.split()) == 0


@pytest.mark.parametrize(
    ("method", "name"), [("sar", "reflectivity"), ("rom", "permittivity"), ("fwi", "permittivity")]
)
def test_image_writes_its_map(qsar, files, tmp_path, method, name):
    assert qsar("image", files / "survey_1.h5", "--method", method, "--cache", "kept", *SHARED.split()) == 0
    assert np.ptp(getattr(qsar_hpc.load_result("out/result.h5"), name)) > 0.1
    assert (tmp_path / "out" / f"{name}.png").is_file() and not (tmp_path / "kept").exists()


def test_simulate_writes_a_survey(qsar, tmp_path):
    (tmp_path / "scene.toml").write_text(SCENE)
    flags = "--out s.h5 --snr 20 --seed 1 --scheme default --backend cpu"
    assert qsar("simulate", "scene.toml", *flags.split()) == 0
    assert len(qsar_hpc.load_survey("s.h5").echo.spectrum) == 2


def test_convert_makes_a_survey_of_an_array(qsar, files):
    sweep = qsar_hpc.load_survey(files / "survey_1.h5").echo
    np.savez("scans.npz", echo=sweep.spectrum.conj())
    flags = "--variable echo --transpose --conjugate --band 0.45e9 5.04e9 --circle 0.6 0 --centre 0.3 -0.1"
    assert qsar("convert", "scans.npz", "--out", "s.h5", "--radius", 0.075, *flags.split()) == 0
    np.testing.assert_allclose(qsar_hpc.load_survey("s.h5").echo.spectrum, sweep.spectrum)


@pytest.mark.parametrize(
    "flags",
    [
        "--circle 0.5 0 --clockwise --values db-deg --unit GHz --reference rod.txt --cylinder 0.01 metal",
        "--arc 0.5 -30 30 --parameter S21 --receiver-offset 0 0.1 --background empty.txt --incident",
        "--line 1 -1 1 1 --time-step 1e-11 --ricker 1e9 --delay 2e-9 --frequency 1e9 --keep-band 5e8 2e9",
        "--positions track.txt --current current.txt",
    ],
)
def test_convert_takes_its_flags_and_gets_as_far_as_the_files(qsar, capsys, flags):
    assert qsar("convert", "scan.txt", *f"--out s.h5 --centre 0 0 --radius 0.1 {flags}".split()) == 2
    assert re.match(r"error: \w+\.txt: ", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        ("bench", "--out --backend --repeats --survey --ranks --quick"),
        ("paper", "--out"),
        *((name, "--help") for name in ("invert", "simulate", "image", "convert", "report")),
    ],
)
@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
def test_each_command_runs_as_a_module_and_lists_its_flags(monkeypatch, capsys, command, flags):
    monkeypatch.setattr(sys, "argv", [command, "--help"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_module(f"qsar_hpc.{command}", run_name="__main__")
    assert set(flags.split()) <= set(capsys.readouterr().out.split())
