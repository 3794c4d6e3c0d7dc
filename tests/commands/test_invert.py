import h5py
import numpy as np
import pytest
from PIL import Image

from qsar_hpc import Settings, image, invert, load_result, reconstruct, save_result, save_survey
from qsar_hpc.wave.cpu.device import CpuDevice
from tests.scenes import SWEEP, cylinder, exact_survey, small_survey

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
    out = run(invert, small_survey(5), "--iterations", "1", "--objective", "fwi", "--no-disks")
    with h5py.File(out / "result.h5") as file:
        assert (file.attrs["format"], file.attrs["version"]) == ("qsar-result", 1)
        assert file["permittivity"].shape == (len(file["y"]), len(file["x"]))
        assert (file["x"][()].mean(), file["y"][()].mean()) == pytest.approx((0.3, -0.1))
        assert len(file["history/rom"]) == 1 + len(file["stages"])
        assert np.array_equal(file["history/objective"], file["history/fwi"])
    assert load_result(out / "result.h5").settings == Settings(
        iterations=1, objective="fwi", disks=False, backend="cpu"
    )
    assert Image.open(out / "permittivity.png").format == "PNG" and (out / "report.html").is_file()


def test_a_result_survives_its_file(tmp_path):
    result = reconstruct(
        exact_survey([ROD], 5, SWEEP[SWEEP > 2e9]), Settings(iterations=1, conductivity=True)
    )
    save_result(result, tmp_path / "result.h5")
    again = load_result(tmp_path / "result.h5")
    assert result.stages[-1].disks is not None
    for name in ("permittivity", "conductivity", "reflectivity", "detectable_change", "warnings", "timings"):
        np.testing.assert_equal(getattr(again, name), getattr(result, name))
    for read, written in zip((again.fit, *again.stages), (result.fit, *result.stages), strict=True):
        np.testing.assert_equal(vars(read), vars(written))


def test_a_dry_run_prints_the_sizes_and_writes_nothing(run, capsys):
    assert not run(invert, small_survey(5), "--dry-run").exists()
    assert {"grid", "unknowns", "memory,"} <= set(capsys.readouterr().out.split())


def test_a_dry_run_of_a_scene_simulates_nothing(monkeypatch, capsys):
    monkeypatch.delattr(CpuDevice, "propagate")
    assert invert.main(["--dry-run"]) == 0
    assert "2347" in capsys.readouterr().out.split()


def test_the_sar_image_peaks_on_the_rod(run):
    result = load_result(run(image, exact_survey([ROD], 24)) / "result.h5")
    assert result.permittivity is None
    assert peak(result, result.reflectivity) == pytest.approx(ROD.centre, abs=0.004)


def test_another_survey_of_the_same_geometry_is_imaged_with_no_wave_solve(run, tmp_path, monkeypatch):
    flags = "--cache", str(tmp_path / "cache"), "--method"
    run(image, exact_survey([ROD], 24), *flags, "rom")
    monkeypatch.delattr(CpuDevice, "propagate")
    for method in ("rom", "fwi"):
        result = load_result(run(image, exact_survey([OTHER], 24), *flags, method) / "result.h5")
        assert peak(result, result.permittivity) == pytest.approx(OTHER.centre, abs=0.004)
    monkeypatch.undo()

    next((tmp_path / "cache").glob("*/3.npy")).write_bytes(b"damaged")
    again = load_result(run(image, exact_survey([OTHER], 24), *flags, "fwi") / "result.h5")
    np.testing.assert_allclose(again.permittivity, result.permittivity, atol=1e-5)
