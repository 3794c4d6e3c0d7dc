"""What release 3f42735 added to the promises. These tests pass on that release too."""

import gzip
import inspect
import json
import re
import runpy
import sys
from dataclasses import fields

import numpy as np
import pytest

import qsar_hpc
from tests.released.files.write_later_files import raw_line
from tests.released.test_released_files import contents

NAMES = """Background Box convert_files export_map form_image plot_result plot_survey shapes simulate_survey
write_report"""
FLAGS = {
    "invert": """--backend --boost --conductivity --dry-run --iterations --min-permittivity --no-disks
        --no-self-calibrate --objective --out --resume --schedule --solver --spacing --tries --whiten""",
    "image": "--backend --boost --cache --method --out --spacing --whiten",
    "convert": """--arc --background --band --centre --channel --circle --clip-level --clockwise --conjugate
        --current --cylinder --delay --depth --direct-wave --frequency --gain --ground-conductivity
        --ground-error --ground-permittivity --height --incident --keep-band --keep-drift --line --mode
        --offset --out --parameter --positions --radius --receiver-offset --reference --ricker --sounding
        --stretch --time-gain --time-step --time-window --time-zero --trace-spacing --traces --transpose
        --unit --values --variable""",
    "simulate": "--backend --out --scheme --seed --snr",
    "report": "--export --out",
    "bench": """--backend --first-seed --kind --log --network --objective --out --quick --radius --ranks
        --repeats --rival --schedule --seeds --survey --tries""",
    "gpucheck": "--help",
}
SETTINGS = """objective schedule iterations backend spacing min_permittivity conductivity solver boost whiten
disks tries self_calibrate"""


@pytest.fixture
def unzipped(files, tmp_path):
    def unzip(name, target=None):
        path = tmp_path / f"{target or name}.h5"
        path.write_bytes(gzip.decompress((files / f"{name}.h5.gz").read_bytes()))
        return path

    return unzip


def test_every_name_is_still_public():
    assert set(NAMES.split()) <= set(qsar_hpc.__all__)
    assert all(
        hasattr(qsar_hpc.shapes, name) for name in ["box", "disk", "from_array", "polygon", "ring", "segment"]
    )


def test_values_and_functions_take_their_arguments_in_the_same_order():
    def begins(names, promised):
        return list(names)[: len(promised.split())] == promised.split()

    assert begins((field.name for field in fields(qsar_hpc.Settings)), SETTINGS)
    assert begins(
        (field.name for field in fields(qsar_hpc.Progress)), "stage stages iteration misfit fraction attempt"
    )
    assert begins(inspect.signature(qsar_hpc.reconstruct).parameters, "survey settings comm on_progress")


@pytest.mark.parametrize("command", FLAGS)
@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
def test_each_command_lists_its_flags(monkeypatch, capsys, command):
    monkeypatch.setattr(sys, "argv", [command, "--help"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_module(f"qsar_hpc.{command}", run_name="__main__")
    assert set(FLAGS[command].split()) <= set(re.findall(r"--[\w-]+", capsys.readouterr().out))


def test_a_survey_over_ground_is_written_again_as_the_release_wrote_it(unzipped, tmp_path):
    path = unzipped("survey_3")
    qsar_hpc.save_survey(qsar_hpc.load_survey(path), tmp_path / "again.h5")
    again = contents(tmp_path / "again.h5")
    for name, value in contents(path).items():
        np.testing.assert_equal(again[name], value, err_msg=name)


@pytest.mark.parametrize("name", ["result_2_metal", "result_2_ground"])
def test_a_result_is_written_again_with_all_that_it_held(unzipped, tmp_path, name):
    path = unzipped(name)
    stored, result = contents(path), qsar_hpc.load_result(path)
    qsar_hpc.save_result(result, tmp_path / "again.h5")
    again = contents(tmp_path / "again.h5")
    assert json.loads(stored.pop("@settings")).items() <= json.loads(again["@settings"]).items()
    for key, value in stored.items():
        np.testing.assert_equal(again[key], value, err_msg=key)
    assert np.isfinite(result.iterate(len(result.stages) - 1, 0)).all()


def test_a_result_with_lossy_metal_still_lists_it(unzipped):
    result = qsar_hpc.load_result(unzipped("result_2_metal"))
    assert sorted(body.metal for body in result.bodies) == [False, True]


@pytest.mark.parametrize("name", ["result_2_metal", "result_2_ground"])
def test_a_result_gives_a_report(qsar, unzipped, tmp_path, name):
    unzipped(name, "result")
    assert qsar("report", tmp_path) == 0
    assert (tmp_path / "report.html").stat().st_size > 5000


def test_a_run_that_was_cut_in_a_later_attempt_resumes_to_both_rods(qsar, files, unzipped, tmp_path):
    unzipped("checkpoint_2", "checkpoint")
    assert qsar("invert", files / "survey_1_metal.h5", "--out", tmp_path, "--spacing", 0.2, "--resume") == 0
    plastic, metal = sorted(qsar_hpc.load_result(tmp_path / "result.h5").bodies, key=lambda body: body.metal)
    assert metal.metal and np.hypot(*np.subtract(metal.centre, (0.335, -0.125))) < 0.008
    assert not plastic.metal and plastic.permittivity == pytest.approx(2.0, rel=0.1)


def test_a_run_on_a_raw_line_resumes_to_its_wire(qsar, unzipped, tmp_path):
    unzipped("checkpoint_2_raw", "checkpoint")
    qsar_hpc.save_survey(raw_line(), tmp_path / "raw.h5")
    assert qsar("invert", tmp_path / "raw.h5", "--out", tmp_path, "--spacing", 0.2, "--resume") == 0
    (wire,) = (body for body in qsar_hpc.load_result(tmp_path / "result.h5").bodies if body.metal)
    assert wire.centre == pytest.approx((0.24, -0.1), abs=0.015)
