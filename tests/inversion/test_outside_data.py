"""Default settings on data that others made: exact series, gprMax, and measurements."""

import os
from dataclasses import replace

import h5py
import numpy as np
import pytest
import shapely

from qsar_hpc import Settings, convert, image, load_result, load_survey, reconstruct
from qsar_hpc.figures.maps import true_map
from qsar_hpc.figures.outlines import metal
from qsar_hpc.radar.survey import Truth
from qsar_hpc.results.score import error

EVERY_SURVEY = bool(os.environ.get("QSAR_EVERY_SURVEY"))
LONG = pytest.mark.skipif(not EVERY_SURVEY, reason="takes long; set QSAR_EVERY_SURVEY=1")
# Measurements are never fitted to the model's own error, so the default makes every start on them.
ON_MEASUREMENTS = Settings() if EVERY_SURVEY else Settings(tries=1)


@pytest.fixture
def converted(tmp_path):
    def run(*arguments):
        assert convert.main([*map(str, arguments), "--out", str(tmp_path / "survey.h5")]) == 0
        return load_survey(tmp_path / "survey.h5")

    return run


def distance(result, centre):
    return np.hypot(result.x - centre[0], result.y[:, None] - centre[1])


def centroid(result, where):
    rows, columns = np.nonzero(where)
    return np.array([result.x[columns].mean(), result.y[rows].mean()])


LIMITS = {
    **{f"shapes/{name}": 0.04 for name in ("bracket", "tube", "block", "blob", "wedge", "glass")},
    **{f"shapes/{name}": 0.03 for name in ("block_wide", "glass_wide")},
    **{f"exact/{name}": 0.03 for name in ("bench_top", "lens", "pipe", "rods", "three")},
    **{f"exact/{name}": 0.04 for name in ("three_noisy", "three_narrow")},
    **{f"shapes/{name}": 0.10 for name in ("wedge_gain", "bracket_wobble", "tube_clutter", "long_range")},
    **{f"shapes/{name}": 0.02 for name in ("speck", "after")},
}
USUAL = ("shapes/bracket", "exact/bench_top", "exact/three_noisy", "exact/three_narrow")


@pytest.mark.parametrize("name", [pytest.param(name, marks=[] if name in USUAL else LONG) for name in LIMITS])
def test_surveys_with_a_known_answer(shared_data, name):
    assert error(reconstruct(load_survey(shared_data / f"{name}.h5"))) < LIMITS[name]


def test_gprmax_shapes(shared_data, converted):
    folder = shared_data / "gprmax" / "shapes"
    flags = "--centre", 0.44, 0.44, "--radius", 0.2, "--frequency", 3e9
    result = reconstruct(converted(*folder.glob("trace*.h5"), "--background", folder / "empty.h5", *flags))
    with h5py.File(folder / "truth.h5") as file:
        truth = Truth(*(file["truth"][name][()] for name in ("x", "y", "permittivity")))
    assert error(replace(result, survey=replace(result.survey, truth=truth))) < 0.03


@pytest.mark.parametrize(
    ("name", "bodies"),
    [
        pytest.param(
            "FoamDielExtTM.exp", [((0, 0), 0.04, 1.3, 1.6), ((-0.0555, 0), 0.0155, 2.6, 3.5)], marks=LONG
        ),
        ("twodielTM_8f.txt", [((-0.012, -0.043), 0.015, 2.6, 3.5), ((-0.003, 0.046), 0.015, 2.6, 3.5)]),
    ],
)
def test_the_fresnel_dielectrics(shared_data, converted, name, bodies):
    result = reconstruct(converted(shared_data / "fresnel" / name), ON_MEASUREMENTS)
    values, background = result.permittivity, distance(result, (0, 0)) < result.survey.region.radius
    for centre, radius, low, high in bodies:
        away = distance(result, centre)
        assert low < values[away < 0.7 * radius].mean() < high
        found = (away < 1.25 * radius) & (values > (1 + low) / 2) & (values < 1.2 * high)
        assert np.linalg.norm(centroid(result, found) - centre) < 0.005
        background &= away > radius + 0.003
    assert np.abs(values[background] - 1).mean() < 0.05 and values.min() > 1 - 1e-6


@LONG
def test_the_fresnel_bar_is_a_conductor(shared_data, converted):
    survey = converted(shared_data / "fresnel" / "rectTM_cent.txt")
    result = reconstruct(survey, ON_MEASUREMENTS)
    (bar,) = result.bodies
    assert bar.metal and np.ptp(bar.outline, axis=0) == pytest.approx([0.0127, 0.0254], abs=0.003)


def test_the_manitoba_inclusion_is_one_spot_off_centre(shared_data, converted, tmp_path):
    scans = [shared_data / "manitoba" / f"s11_expt{number}.txt" for number in (3, 1)]
    geometry = "--circle", 0.249, -130, "--clockwise", "--radius", 0.08
    converted(scans[0], "--background", scans[1], "--band", 1e9, 8e9, *geometry)
    assert image.main([str(tmp_path / "survey.h5"), "--out", str(tmp_path)]) == 0
    result = load_result(tmp_path / "result.h5")
    bright = result.reflectivity > 0.7
    centre = centroid(result, bright)
    assert 0.02 < np.linalg.norm(centre) < 0.04 and distance(result, centre)[bright].max() < 0.02


@LONG
def test_the_fresnel_u_is_one_hollow_conductor(shared_data, converted):
    (body,) = reconstruct(converted(shared_data / "fresnel" / "uTM_shaped.txt")).bodies
    nominal = shapely.box(-0.04, -0.025, 0.04, 0.025).difference(shapely.box(-0.035, -0.02, 0.041, 0.02))
    assert (
        body.metal and shapely.hausdorff_distance(nominal.exterior, shapely.LinearRing(body.outline)) < 0.004
    )


@LONG
@pytest.mark.parametrize("name", ["hull", "angle_iron", "corner", "metal_box", "mixed"])
def test_metal_of_any_shape_is_drawn_from_all_round(shared_data, name):
    result = reconstruct(load_survey(shared_data / "shapes" / f"{name}.h5"))
    found, true = metal(result), np.isnan(true_map(result))
    assert error(result) < 0.05 and result.verdict == "trusted" and not result.corrections
    assert (found & true).sum() > 0.85 * (found | true).sum()


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=LONG) for name in ("other_polarisation", "damp", "water")]
)
def test_what_the_model_does_not_describe_is_not_trusted(shared_data, name):
    result = reconstruct(load_survey(shared_data / "shapes" / f"{name}.h5"))
    assert result.verdict != "trusted" and all(body.maybe_liquid for body in result.bodies if body.metal)
