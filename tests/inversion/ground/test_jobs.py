"""Whole lines. Bodies' echoes are the FDTD solver's, which shares no numerics with the fit. Flat echoes are
the Sommerfeld integral's, which tests the search and not the physics; the outside data test that.
"""

import csv
import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from qsar_hpc import (
    Antenna,
    Background,
    Box,
    Pulse,
    Survey,
    Traces,
    convert_files,
    form_image,
    load_result,
    load_survey,
    reconstruct,
    save_result,
    shapes,
    simulate_survey,
)
from qsar_hpc.figures.report import write_report
from qsar_hpc.preparation.direct_wave import field
from qsar_hpc.radar.advice import Advice
from qsar_hpc.radar.field_notes import FieldNotes, PlateShot
from tests.buried import FREQUENCY, ricker

LONG = pytest.mark.skipif(
    not os.environ.get("QSAR_EVERY_SURVEY"), reason="takes long; set QSAR_EVERY_SURVEY=1"
)
TIME, BAND = 50e-12 * np.arange(220), np.fft.rfftfreq(880, 50e-12)[1:141]
PULSE, UNKNOWN = Pulse.like_the_papers(FREQUENCY), Background((1, np.nan), (0, np.nan), (0,))


def in_time(spectra):
    drive = np.fft.rfft(ricker(TIME), 880)[1:141]
    return np.fft.irfft(np.pad(np.atleast_2d(spectra) * drive, ((0, 0), (1, 0))), 880)[:, : len(TIME)]


def ends(x, offset, height):
    return [np.column_stack([x + side * offset / 2, 0 * x + height]) for side in (-1, 1)]


def raw(traces, senders, receivers, depth, kind="line", **more):
    traces = traces + 5e-4 * np.abs(traces).max() * np.random.default_rng(0).normal(size=traces.shape)
    antenna, region = Antenna(senders[:, None], np.ones(1), kind), Box(0, -depth, np.ptp(senders[:, 0]), 0)
    echo = Traces(TIME, -37 * traces[:, None])
    return Survey(antenna, PULSE, region, echo, receivers[:, None], None, UNKNOWN, True, False, **more)


def road(thickness, offset, height, kind, spacing):
    """Asphalt of permittivity 5 and that `thickness` (P,), on a base of 9."""
    senders, receivers = ends(spacing * np.arange(len(thickness)), offset, height)

    @cache
    def trace(top):
        ground = (
            Background((1, 5, 9), (0, 0.002, 0.005), (0, -top)) if top else Background((1, 1), (0, 1e3), (0,))
        )
        return in_time(field(ground, BAND, senders[0], receivers[0], kind))[0]

    return np.array([trace(top) for top in thickness]), senders, receivers, trace


@pytest.fixture(scope="module")
def deck():
    """Two bars with 50 and 60 mm of cover, and an empty duct, in concrete of permittivity 6."""
    ground, (senders, receivers) = (
        Background((1, 6), (0, 0.02), (0,)),
        ends(0.025 * np.arange(25), 0.06, 0.005),
    )
    bodies = [shapes.disk(centre, 0.012, conductivity=5.8e7) for centre in ((0.12, -0.062), (0.3, -0.072))]
    bodies.append(shapes.disk((0.48, -0.1), 0.03))
    region, sweep = Box(0, -0.16, 0.6, 0), (BAND[7], BAND[109], 103)
    echo = simulate_survey(
        bodies, senders, PULSE, region, background=ground, receivers=receivers[:, None], sweep=sweep
    ).echo
    spectra = np.pad(echo.spectrum[:, 0], ((0, 0), (7, 30))) + field(ground, BAND, senders[0], receivers[0])
    return raw(in_time(spectra), senders, receivers, 0.16, notes=FieldNotes("<b>deck</b>.DZT", (0.3,)))


@pytest.fixture(scope="module")
def mapped(deck):
    return reconstruct(deck)


def test_a_raw_deck_gives_its_covers_its_duct_and_its_loss_with_no_pixels(mapped):
    assert [body.metal for body in mapped.bodies] == [True, True, False] and not mapped.stages
    assert [body.centre[0] for body in mapped.bodies] == pytest.approx([0.12, 0.3, 0.48], abs=0.003)
    assert [body.cover for body in mapped.bodies] == pytest.approx([0.05, 0.06, 0.07], abs=0.004)
    assert mapped.bodies[2].permittivity < 1.6 and len(mapped.layers.bottom) == 1
    assert mapped.layers.permittivity == pytest.approx(6, rel=0.05)
    assert np.median(mapped.layers.conductivity) == pytest.approx(0.02, rel=0.4)


def test_a_lines_result_is_stored_whole_and_drawn_as_a_page_and_two_tables(mapped, tmp_path):
    save_result(mapped, tmp_path / "result.h5")
    loaded = load_result(tmp_path / "result.h5")
    assert [(b.cover, b.cover_error, b.amplitude) for b in loaded.bodies] == [
        (b.cover, b.cover_error, b.amplitude) for b in mapped.bodies
    ]
    np.testing.assert_array_equal(loaded.radargram.modelled, mapped.radargram.modelled)
    page = write_report(loaded, tmp_path).read_text()
    assert "&lt;b&gt;deck" in page and "<b>deck" not in page and 'class="mark"' in page
    assert page.index("B-scan") < page.index("Section") < page.index("cover, mm") and "diameter" not in page
    bodies, layers = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("bodies.csv", "layers.csv")
    )
    assert float(bodies[1]["spacing_m"]) == pytest.approx(0.18, abs=0.004) and bodies[0]["diameter_m"] == ""
    assert len(layers) == len(mapped.layers.x) and layers[0]["bottom_m"] == ""


def test_the_quick_look_tells_metal_from_air_by_polarity(deck):
    image = form_image(deck)
    bar, duct = (
        image.migrated[np.abs(image.y + top).argmin(), np.abs(image.x - x).argmin()]
        for x, top in ((0.12, 0.05), (0.48, 0.07))
    )
    assert bar > 0.3 and duct < -0.15 and "wave speed is 0.12" in image.corrections[-1]


def test_a_plate_shot_gives_a_roads_thickness_and_its_step():
    thickness = np.repeat([0.12, 0.15], 6)
    traces, senders, receivers, trace = road(thickness, 0.3, 0.4, "dipole", 0.1)
    result = reconstruct(raw(traces, senders, receivers, 0.3, "dipole", plate=PlateShot(-37 * trace(0), 0.4)))
    assert result.layers.speed_source == "the plate shot" and not result.bodies
    assert result.layers.bottom[0] == pytest.approx(thickness, rel=0.02)
    assert result.layers.permittivity[0] == pytest.approx(5, rel=0.02)
    assert np.all(
        np.abs(result.layers.permittivity[1] - 9) < np.minimum(0.9, 2.5 * result.layers.permittivity_error[1])
    )


@pytest.mark.parametrize(
    ("known", "source"), [(0.2, "the known depth"), (None, "a guess"), (0.02, "a guess")]
)
def test_a_real_antennas_flat_echo_has_no_depth_without_a_core(known, source):
    survey = raw(
        *road(np.full(10, 0.2), 0.06, 0.004, "dipole", 0.1)[:3],
        0.35,
        "dipole",
        advice=Advice(known_depth=known),
    )
    result = reconstruct(survey)
    layers, cored = result.layers, source != "a guess"
    assert layers.speed_source == source and len(layers.bottom) == 2 and not result.bodies
    assert np.all(np.abs(layers.permittivity[0] - 5) < 2 * layers.permittivity_error[0])
    assert np.all((layers.bottom_error[0] < 0.005) == cored)
    assert any("was not used" in warning for warning in result.warnings) == (known == 0.02)


def test_the_outside_road(shared_data):
    folder = shared_data / "ground" / "road"
    result = reconstruct(
        convert_files(folder / "road.DZT", plate=folder / "plate.DZT", offset=0.3, height=0.45, depth=0.55)
    )
    truth = np.loadtxt(folder / "road.csv", delimiter=",", skiprows=1).T
    assert result.layers.thickness[:2] == pytest.approx(truth[[3, 5]], rel=0.03) and not result.bodies
    assert result.layers.permittivity[:2] == pytest.approx(truth[[2, 4]], rel=0.04)


@LONG
def test_gprmaxs_road_with_a_step(shared_data):
    survey = load_survey(shared_data / "ground" / "bare_road.h5")
    result = reconstruct(replace(survey, advice=Advice(known_depth=0.12, known_depth_x=0.1)))
    first, second, _ = result.layers.bottom
    away = np.abs(result.layers.x - 0.28) > 0.01
    assert first[away] == pytest.approx(np.where(result.layers.x < 0.28, 0.12, 0.132)[away], rel=0.05)
    assert np.median(second) == pytest.approx(0.3, rel=0.05) and not result.bodies


@LONG
def test_gprmaxs_wet_deck(shared_data):
    result = reconstruct(load_survey(shared_data / "ground" / "wet_deck.h5"))
    assert [body.metal for body in result.bodies] == [True] * 11
    assert [body.cover for body in result.bodies[::2]] == pytest.approx(
        [0.051] * 2 + [0.036] + [0.051] * 3, abs=0.004
    )
    wet, loss = result.layers.x > 0.66, result.layers.conductivity[0]
    assert np.median(result.layers.bottom[0]) == pytest.approx(0.21, rel=0.05)
    assert loss[wet].min() > 3 * np.median(loss[~wet])


@LONG
def test_gprmaxs_utilities(shared_data):
    result = reconstruct(load_survey(shared_data / "ground" / "utilities.h5"))
    steel, duct, water = result.bodies
    assert steel.metal and duct.permittivity < 1.6 and water.permittivity > 45
    assert result.layers.conductivity == pytest.approx(0.02, rel=0.3)


@LONG
def test_measured_soil(shared_data):
    probe, found = {294: 3.9, 295: 14.3, 297: 10.9, 299: 8.3, 305: 5.2}, []
    for day in probe:
        path = shared_data / "field" / "soil" / f"day{day}.csv"
        survey = convert_files(path, time_window=10.29e-9, trace_spacing=0.05, offset=0.06, depth=0.2)
        survey = replace(survey, advice=replace(survey.advice, known_depth=0.1))
        found.append(reconstruct(survey).layers.permittivity[0].mean())
    assert np.sqrt(np.mean((np.subtract(found, list(probe.values()))) ** 2)) < 1.2
