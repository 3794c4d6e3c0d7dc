"""The study's log, its plan and its sums."""

import json
import math
from collections import Counter
from dataclasses import asdict

import pytest

from qsar_hpc import Settings, bench
from qsar_hpc.benchmarks.boundary.random_shapes import RandomShapes
from qsar_hpc.benchmarks.envelope import KINDS, Job, plan
from qsar_hpc.benchmarks.envelope_tables import tables
from qsar_hpc.benchmarks.options import Study
from tests.results.test_verdict import SOUND


def test_the_mix_holds_every_kind_and_both_objectives_have_every_scene():
    jobs = plan(Study())
    counts = Counter(job.kind for job in jobs)
    assert set(counts) == set(KINDS) and counts.total() == 192
    assert [job._replace(objective="fwi") for job in jobs[::2]] == jobs[1::2]
    assert plan(Study(seeds=5)) + plan(Study(first_seed=1005, seeds=4)) == plan(Study(seeds=9))


def test_the_standard_scene_has_its_full_size_and_the_default_tries():
    job = plan(Study(kinds=("standard",)))[0]
    assert job.family == RandomShapes(distance=8) and job.tries == Settings().tries


def test_a_study_goes_on_from_its_log_and_makes_a_torn_run_again(tmp_path, capsys):
    command = ["envelope", "--kind", "weak", "--radius", "0.7", "--seeds", "1", "--out", str(tmp_path)]
    assert bench.main([*command, "--objective", "rom"]) == 0
    log = tmp_path / "envelope.jsonl"
    log.write_text(log.read_text() + '\n{"kind": "weak", "radius": 0.7, "tri')
    capsys.readouterr()
    assert bench.main(command) == 0
    printed = capsys.readouterr().out
    assert "seed 1000, fwi" in printed and "seed 1000, rom" not in printed
    (errors,), bars, _ = json.loads((tmp_path / "envelope.json").read_text()).values()
    assert errors["ROM: under 0.05"] == errors["FWI: under 0.05"] == errors["scenes"] == 1
    assert sum(row["true bodies"] for row in bars) == 2


@pytest.mark.parametrize("flag", ["--radius", "--tries"])
def test_a_size_or_a_budget_of_nothing_is_refused(flag, tmp_path, capsys):
    assert bench.main(["envelope", flag, "0", "--out", str(tmp_path)]) == 2
    assert flag in capsys.readouterr().err


def test_a_file_that_is_no_log_is_refused_and_left_alone(tmp_path, capsys):
    (notes := tmp_path / "notes.txt").write_text("my notes")
    assert bench.main(["envelope", "--log", str(notes), "--out", str(tmp_path)]) == 2
    assert "--log" in capsys.readouterr().err and notes.read_text() == "my notes"


def run(seed, error, objective="rom", bodies=(), doubts=()):
    job = Job("arc", 1.2, 1, objective, seed)._asdict()
    told = {"evidence": asdict(SOUND), "invented": 1, "seconds": 6, "assessment_seconds": 1}
    return job | told | {"error": error, "bodies": bodies, "doubts": doubts}


def test_the_tables_count_hits_misses_and_bars():
    bodies = [{"true": 2.0, "found": found, "bar": 0.04} for found in (2.01, 2.06, 2.1, 1.99, None, "metal")]
    bodies.append({"true": 2.0, "found": 3.0, "bar": math.nan})
    runs = [run(1, 0.01, bodies=bodies), run(2, 0.2), run(3, 0.1, doubts=["a guess"])]
    errors, bars, hits = tables(runs, ["arc"]).values()
    assert list(errors[0].values()) == ["arc", "1.2", 1, 3, 0.1, 1, 1, 2, 6]
    assert list(bars[0].values())[:10] == ["trusted", 7, 1, 2, 0, 1, 4, 50, 75, 2]
    assert [list(row.values())[1:4] for row in hits] == [[1, 0, 1], [0, 1, 0], [0, 0, 0]]
    assert hits[0]["median cost, % of inverting"] == 20


def test_the_objectives_are_compared_only_on_scenes_that_both_have_had():
    (row,), _, _ = tables([run(1, 0.01), run(1, 0.02, "fwi"), run(2, 0.9)], ["arc"]).values()
    assert (row["scenes"], row["ROM: median error"], row["FWI: median error"]) == (1, 0.01, 0.02)
