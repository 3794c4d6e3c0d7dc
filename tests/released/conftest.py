"""What the releases promised, by tests that use only what those releases documented."""

import gzip
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(scope="session")
def files():
    return Path(__file__).with_name("files")


@pytest.fixture
def result_file(files, tmp_path):
    path = tmp_path / "result.h5"
    path.write_bytes(gzip.decompress((files / "result_1.h5.gz").read_bytes()))
    return path


@pytest.fixture
def qsar(monkeypatch, tmp_path):
    """Runs a command line in a directory of its own, and gives the exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["qsar", *map(str, words)])
        with pytest.raises(SystemExit) as exit:
            runpy.run_module("qsar_hpc", run_name="__main__")
        return exit.value.code

    return run


@pytest.fixture(scope="session")
def assert_shows_the_rods():
    """The files' scene: the middle of each rod, and the empty space between and beside them."""

    def check(result):
        places = {(0.275, -0.08): 2.0, (0.335, -0.125): 1.5, (0.335, -0.065): 1.0, (0.27, -0.14): 1.0}
        for (x, y), value in places.items():
            near = np.hypot(result.x - x, result.y[:, None] - y) < 0.012
            assert result.permittivity[near].mean() == pytest.approx(value, rel=0.06)

    return check
