"""That the suites of images run and do their sums. No test here judges a time."""

import json

import numpy as np

from qsar_hpc import bench
from qsar_hpc.benchmarks.imaging.wide_scene import PERMITTIVITY, PULSE, ROD_RADIUS, WideScene
from qsar_hpc.wave.cylinder import Cylinder, cylinders_spectrum


def test_the_wide_scenes_echoes_are_near_those_of_the_whole_series():
    scene = WideScene.random(3.0)
    survey, some = scene.survey(), slice(2, 12, 4)
    rods = [
        Cylinder(tuple(PULSE.wavelength * rod), PULSE.wavelength * ROD_RADIUS, PERMITTIVITY)
        for rod in scene.rods
    ]
    exact = cylinders_spectrum(survey.antenna, survey.echo.frequency[some], rods)
    assert np.linalg.norm(survey.echo.spectrum[:, some] - exact) < 0.05 * np.linalg.norm(exact)


def test_both_suites_write_their_tables(tmp_path):
    assert bench.main(["backprojection", "first_step", "--quick", "--out", str(tmp_path)]) == 0
    pulses, steps = (
        json.loads((tmp_path / f"{name}.json").read_text()) for name in ("backprojection", "first_step")
    )
    assert all(rows[0]["difference"] < 0.02 for rows in pulses.values()) and len(pulses) >= 2
    (row,) = steps["By width"]
    assert row["on target, step"] > row["on target, SAR"] > 0.2 and (tmp_path / "wide.png").is_file()
