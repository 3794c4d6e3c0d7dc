import json
import subprocess
import sys
from argparse import Namespace
from dataclasses import asdict

import h5py
import numpy as np
import pytest
from PIL import Image
from scipy.interpolate import RegularGridInterpolator

from qsar_hpc import Settings, image, invert, load_result, reconstruct, save_result, save_survey
from qsar_hpc.console.inversion_flags import settings_from
from qsar_hpc.results.maps import physical_maps
from qsar_hpc.wave.cpu.device import CpuDevice
from qsar_hpc.wave.model import EchoModel
from tests.scenes import cylinder, exact_survey, small_survey

ROD, OTHER = cylinder(0.4, -0.3, 0.08, 1.3), cylinder(-0.5, 0.1, 0.08, 1.3)


@pytest.fixture
def run(tmp_path):
    def run(command, survey, *flags):
        save_survey(survey, tmp_path / "survey.h5")
        assert command.main([str(tmp_path / "survey.h5"), "--out", str(tmp_path / "out"), *flags]) == 0
        return tmp_path / "out"

    return run


def peak(result, values):
    row, column = np.unravel_index(values.argmax(), values.shape)
    return result.x[column], result.y[row]


def test_the_result_file_has_the_documented_layout(run):
    flags = "--iterations 2 --objective fwi --no-disks --tries 1 --no-self-calibrate --conductivity"
    out = run(invert, small_survey(5), *flags.split())
    with h5py.File(out / "result.h5") as file, h5py.File(out / "checkpoint.h5") as checkpoint:
        assert (file.attrs["format"], file.attrs["version"]) == ("qsar-result", 3)
        assert (checkpoint.attrs["format"], checkpoint.attrs["version"]) == ("qsar-checkpoint", 3)
        assert file["permittivity"].shape == (len(file["y"]), len(file["x"]))
        assert (file["x"][()].mean(), file["y"][()].mean()) == pytest.approx((0.3, -0.1))
        assert len(file["history/rom"]) == 1 + sum(len(one["seconds"]) - 1 for one in file["stages"].values())
        assert np.array_equal(file["history/objective"], file["history/fwi"])

        # The last iterate on pixels, before the bodies' refit, drawn as docs/formats.md says.
        stage, result = file[f"stages/{len(file['stages']) - 1}"], load_result(out / "result.h5")
        maps = physical_maps(result.survey, result.stages[-2], -1)
        used, knee = np.pad(stage["pixels"], 1), stage.attrs["loss_knee"]
        axes = [stage.attrs["lattice_side"] * (np.arange(count) - (count - 1) / 2) for count in used.shape]
        y, x = np.meshgrid(file["y"][()] + 0.1, file["x"][()] - 0.3, indexing="ij")
        inside, (rise, loss) = np.hypot(x, y) < 0.1, stage["coefficients"][-1].reshape(2, -1)
        loss = stage.attrs["loss_unit"] * (loss if np.isinf(knee) else knee * np.sinh(loss / knee))
        for name, background, values in (("permittivity", 1, rise), ("conductivity", 0, loss)):
            table = np.zeros(used.shape)
            table[used] = values
            drawn = background + RegularGridInterpolator(axes, table)((y[inside], x[inside]))
            np.testing.assert_allclose(maps[name][inside], drawn, atol=1e-6)
    assert result.settings == Settings(
        iterations=2,
        objective="fwi",
        disks=False,
        backend="cpu",
        tries=1,
        self_calibrate=False,
        conductivity=True,
    )
    assert Image.open(out / "permittivity.png").format == "PNG" and (out / "report.html").is_file()


def test_the_papers_method_still_writes_what_the_first_release_reads(tmp_path):
    save_result(
        reconstruct(small_survey(3), Settings(schedule="single", iterations=1)), tmp_path / "result.h5"
    )
    with h5py.File(tmp_path / "result.h5") as file:
        assert file.attrs["version"] == 1
        assert not {"tries", "self_calibrate"} & set(json.loads(file.attrs["settings"]))


def test_a_result_survives_its_file(tmp_path):
    result = reconstruct(small_survey(5), Settings(iterations=1, spacing=0.25, tries=1, conductivity=True))
    result.stages[-1].instrument = np.linspace(-1, 1, 18)
    save_result(result, tmp_path / "result.h5")
    again = load_result(tmp_path / "result.h5")
    assert result.stages[-1].pixels is not None
    for name in ("permittivity", "conductivity", "reflectivity", "corrections", "warnings", "timings"):
        np.testing.assert_equal(getattr(again, name), getattr(result, name))
    for read, written in zip((again.fit, *again.stages), (result.fit, *result.stages), strict=True):
        np.testing.assert_equal(asdict(read), asdict(written))
    assert np.array_equal(again.iterate(-1, -1), result.permittivity)


def test_a_run_description_sets_the_tries_and_a_flag_overrides_it():
    described = {"tries": 2, "self_calibrate": False}
    assert settings_from(Namespace(input="a.toml"), described) == Settings(tries=2, self_calibrate=False)
    assert settings_from(Namespace(input="a.toml", tries=3), described).tries == 3


def test_a_dry_run_prints_the_sizes_and_writes_nothing(run, capsys):
    assert not run(invert, small_survey(5), "--dry-run").exists()
    heading, *rows, time, ranks = capsys.readouterr().out.partition("stages")[2].splitlines()
    assert time.startswith("time of the first attempt") and ranks.startswith("ranks worth having: ")
    assert {"grid", "unknowns", "memory,"} <= set(heading.split())
    spans = [[int(end) for end in row.split()[0].split("-")] for row in rows]
    assert [span[0] for span in spans] == [1, *(span[-1] + 1 for span in spans[:-1])]
    assert len(rows) < spans[-1][-1]


def test_falling_back_on_fwi_is_a_note_and_no_warning(tmp_path, capsys):
    survey = exact_survey([cylinder(0, 0, 0.4, 2.0)], 12, np.arange(1e9, 4.6e9, 0.5e9), 16, True)
    save_survey(survey, tmp_path / "survey.h5")
    assert invert.main([str(tmp_path / "survey.h5"), "--dry-run"]) == 0
    printed = capsys.readouterr()
    assert "note: the ROM needs" in printed.out and "warning" not in printed.err


def test_a_dry_run_of_a_scene_simulates_nothing(monkeypatch, capsys):
    monkeypatch.delattr(EchoModel, "predict")
    assert invert.main(["--dry-run", "--schedule", "single"]) == 0
    assert "2347" in capsys.readouterr().out.split()


def test_the_sar_image_peaks_on_the_rod(run):
    result = load_result(run(image, exact_survey([ROD], 24)) / "result.h5")
    assert result.permittivity is None
    assert peak(result, result.reflectivity) == pytest.approx(ROD.centre, abs=0.004)


@pytest.mark.parametrize("method", ["rom", "fwi"])
def test_the_first_step_peaks_on_the_rod_with_no_wave_solve(run, monkeypatch, method):
    monkeypatch.delattr(CpuDevice, "propagate")
    result = load_result(run(image, exact_survey([OTHER], 24), "--method", method) / "result.h5")
    assert peak(result, result.permittivity) == pytest.approx(OTHER.centre, abs=0.004)


def test_starting_loads_none_of_the_slow_libraries_that_few_runs_need():
    slow = ["matplotlib", "scipy.interpolate", "scipy.optimize", "scipy.signal", "scipy.stats"]
    script = f"import sys, qsar_hpc.console.invert_job; print(*(m for m in {slow} if m in sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []
