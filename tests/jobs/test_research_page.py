"""The code of docs/research.md, run from top to bottom."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import qsar_hpc
from qsar_hpc.benchmarks.boundary.random_shapes import RandomShapes

PAGE = Path(__file__).parents[2] / "docs" / "research.md"
SEED = 3  # of a host that is thick enough to hold an inclusion
BLOCKS = re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)


def test_the_page_runs_and_shows_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, speck in ("before", False), ("after", True):
        family = RandomShapes(radius=1.1, count=(1, 1), permittivity=(2.4, 2.4), slow_times=20, speck=speck)
        qsar_hpc.save_survey(family.survey(SEED), f"{name}.h5")
    names = {}
    exec("\n".join(BLOCKS), names)
    assert names["found"].fun < 0.15 and qsar_hpc.score(names["smooth"], names["problem"]) < 0.5
    assert np.isfinite(names["gradient"]).all() and names["wave"].estimated.any()
    for heights in names["landscapes"].values():
        assert names["values"][np.argmin(heights)] == pytest.approx(1.3, abs=0.11)
    assert (tmp_path / "landscapes.png").stat().st_size > 5000
    (rod,) = names["inside"].bodies
    assert rod.permittivity == pytest.approx(2, rel=0.04) and names["inside"].permittivity.max() == 2.7
    assert names["rise"] == pytest.approx(0.3, abs=0.08) and names["after"].stages[0].moves == ("given",)


def test_the_change_between_two_outside_surveys_is_an_inclusion(shared_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "before.h5", "after.h5":
        shutil.copy(shared_data / "shapes" / name, name)
    names = {"qsar_hpc": qsar_hpc}
    exec(BLOCKS[-1], names)
    assert names["rise"] == pytest.approx(0.3, abs=0.05)
