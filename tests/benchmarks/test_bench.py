"""That the suites run and do their sums. No test here judges a time."""

import json
import sys

import numpy as np
import pytest

from qsar_hpc import QsarError, bench
from qsar_hpc.benchmarks import processes
from qsar_hpc.benchmarks.critical_path import Network, critical_path
from qsar_hpc.benchmarks.options import ratios, spread
from qsar_hpc.benchmarks.scenes import RandomScene
from qsar_hpc.parallel.trace import Message, Work
from tests.commands import jobs


def tables(directory, suite):
    return list(json.loads((directory / f"{suite}.json").read_text("utf-8")).values())


def test_the_suites_of_one_process_write_their_tables(tmp_path):
    suites = sorted(
        set(bench.SUITES) - {"inversion", "model", "backprojection", "first_step", "batch", "batch_model"}
    )
    assert bench.main([*suites, "--quick", "--out", str(tmp_path)]) == 0
    assert {path.stem for path in tmp_path.glob("*.md")} == {"machine", *suites}
    assert {path.stem for path in tmp_path.glob("*.png")} == {"accuracy", "strong", "weak", "size"}
    assert tables(tmp_path, "accuracy")[0][0]["error"] < 0.015
    for row in tables(tmp_path, "size")[0]:
        assert 0.3 < row["GB"] / row["GB foreseen"] < 2


def test_a_rival_is_given_the_survey_and_timed_beside_us(tmp_path):
    rival = "{mpirun} test -f {survey} -a -d {out} && echo 'found | it'"
    assert bench.main(["inversion", "--quick", "--ranks", "1", "--rival", rival, "--out", str(tmp_path)]) == 0
    ours, theirs = tables(tmp_path, "inversion")[0]
    assert ours["error"] < 0.2 and 0.1 < ours["GB, largest rank"] < 2
    assert theirs["last said"] == r"found \| it"
    assert theirs["ratio"] == pytest.approx(theirs["seconds"] / ours["seconds"])


def test_a_failed_command_is_an_error_and_not_a_fast_time():
    with pytest.raises(QsarError, match="this failed: echo no such; exit 3\nno such"):
        processes.run("echo no such; exit 3")


def test_weak_scaling_is_measured_on_two_ranks(tmp_path):
    command = [*jobs.mpirun(2), sys.executable, "-m", "qsar_hpc.bench", "weak", "--quick", "--out", tmp_path]
    assert jobs.run(command)[0] == 0
    one, two = tables(tmp_path, "weak")[0]
    assert [(row["ranks"], row["slow times"]) for row in (one, two)] == [(1, 6), (2, 12)]
    assert two["efficiency"] == pytest.approx(one["seconds"] / two["seconds"])


def test_the_model_shares_out_the_waves_of_real_ranks_and_charges_their_messages(tmp_path):
    jobs.mpirun(2)
    assert bench.main(["model", "--quick", "--network", "0", "1e3", "--out", str(tmp_path)]) == 0
    one, two = tables(tmp_path, "model")[1]
    assert one["network"] == 0 and one["modelled"] == pytest.approx(one["work of all ranks"])
    assert two["network"] == pytest.approx(two["MB sent"] * 1e3) and two["MB sent"] > 0
    assert 0.5 <= (two["modelled"] - two["network"]) / two["work of all ranks"] < 1


def test_the_critical_path_follows_the_last_rank_to_each_message():
    everyone, pair = Message((0, 1, 2), "reduce", 1000), Message((1, 2), "barrier", 0)
    traces = [
        [Work("waves", 1), everyone, Work("solve", 4), everyone],
        [Work("waves", 3), everyone, Work("products", 3), pair, everyone],
        [Work("waves", 2), everyone, pair, Work("jacobian", 2), everyone, Work("other", 1)],
    ]
    path = critical_path(traces, Network(latency=0.1, bandwidth=1e4))
    assert path == pytest.approx({"waves": 3, "products": 3, "jacobian": 2, "other": 1, "network": 0.9})
    with pytest.raises(ValueError, match="same messages"):
        critical_path([traces[0][:-1], *traces[1:]], Network())


def test_a_ratio_is_the_median_of_its_turns_with_their_range():
    assert spread("ratio", ratios([2, 9, 8], [1, 1, 2])) == {"ratio": 4, "range of ratio": "2.00–9.00"}


def test_a_seed_fixes_the_scene_whatever_the_noise():
    clean, again, noisy = (
        RandomScene(slow_times=4, noise=noise).survey(3).echo.spectrum for noise in (0, 0, 0.2)
    )
    assert np.array_equal(clean, again)
    assert np.linalg.norm(noisy - clean) / np.linalg.norm(clean) == pytest.approx(0.2, rel=0.1)


def test_an_unknown_suite_is_refused(capsys):
    assert bench.main(["kernal"]) == 2
    assert "choose among kernel" in capsys.readouterr().err
