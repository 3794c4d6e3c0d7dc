"""That the suites run and do their sums. No test here judges a time."""

import json
import sys

import numpy as np
import pytest

from qsar_hpc import bench
from qsar_hpc.benchmarks.scaling import project
from qsar_hpc.benchmarks.scenes import RandomScene
from tests.commands import jobs


def tables(directory, suite):
    return list(json.loads((directory / f"{suite}.json").read_text("utf-8")).values())


def test_every_suite_writes_its_tables(tmp_path):
    assert bench.main([*bench.SUITES, "--quick", "--ranks", "1", "--out", str(tmp_path)]) == 0
    assert {path.stem for path in tmp_path.glob("*.md")} == {"machine", *bench.SUITES}
    assert {path.stem for path in tmp_path.glob("*.png")} == {"accuracy", "strong", "weak", "size"}
    assert tables(tmp_path, "accuracy")[0][0]["error"] < 0.015
    assert tables(tmp_path, "inversion")[0][0]["error"] < 0.2
    for row in tables(tmp_path, "size")[0]:
        assert 0.3 < row["GB"] / row["GB foreseen"] < 2


def test_scaling_on_two_ranks_is_measured_and_then_projected(tmp_path):
    command = [*jobs.mpirun(2), sys.executable, "-m", "qsar_hpc.bench", "weak", "--quick", "--out", tmp_path]
    assert jobs.run(command)[0] == 0
    measured, projected = tables(tmp_path, "weak")
    assert [(row["ranks"], row["slow times"]) for row in measured + projected] == [
        (n, 6 * n) for n in (1, 2, 8, 32)
    ]
    assert measured[0]["MB reduced"] == 0 < measured[1]["MB reduced"]


def test_the_projection_shares_out_the_waves_and_keeps_the_solve():
    one = {"ranks": 1, "slow times": 31, "seconds": 63.0, "waves": 31.0, "jacobian": 31.0}
    row = project(one, {"ranks": 2, "reduction": 0.5, "solve": 1.0}, 32, 31)
    assert (row["seconds"], row["largest"]) == (1 + 1 + 5 * 0.5 + 1, "reduction")
    assert row["efficiency"] == pytest.approx(63 / 5.5 / 32)


def test_a_seed_fixes_the_scene_whatever_the_noise():
    clean, again, noisy = (
        RandomScene(slow_times=4, noise=noise).survey(3).echo.spectrum for noise in (0, 0, 0.2)
    )
    assert np.array_equal(clean, again)
    assert np.linalg.norm(noisy - clean) / np.linalg.norm(clean) == pytest.approx(0.2, rel=0.1)


def test_an_unknown_suite_is_refused(capsys):
    assert bench.main(["kernal"]) == 2
    assert "choose among kernel" in capsys.readouterr().err
