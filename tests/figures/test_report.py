import base64
import io
import re
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from qsar_hpc import (
    Background,
    Box,
    Pulse,
    Region,
    Settings,
    Sweep,
    Traces,
    form_image,
    reconstruct,
    report,
    save_result,
    shapes,
    simulate_survey,
)
from qsar_hpc.console.outputs import findings
from qsar_hpc.figures import fit, maps
from qsar_hpc.figures.outlines import body_outlines
from qsar_hpc.figures.palettes import LEVELS, palette
from qsar_hpc.figures.picture import LEFT, SIDE, TOP
from qsar_hpc.figures.report import page, write_map, write_report
from qsar_hpc.radar import track
from qsar_hpc.radar.survey import Truth
from tests.made_up import BODIES, made_up_result

CENTRE, ROD, RADIUS = (1.0, -2.0), (1.04, -2.02), 0.025
TRACK, SETTING = track.circle(CENTRE, 1.0, 12), (Pulse.like_the_papers(3e9), Region(CENTRE, 0.1))
QUICK = Settings(iterations=2, spacing=0.2, schedule="single")
TRUTH = {"Recovered permittivity", "True permittivity", "Recovered less true"}
FIT = {"Measured echoes", "Echoes of the map", "What is left"}
COURSE = {"Convergence", "Iterates"}


class Page(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(page(result))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs

    def handle_data(self, data):
        self.texts.append(data.strip())


def shown(chart, address=None):
    """A chart's picture, read back through its colour bar."""
    levels = np.array(Image.open(io.BytesIO(base64.b64decode((address or chart.picture).split(",")[1]))))
    axis = chart.colours.axis
    return axis.low + levels[::-1] / (LEVELS - 1) * (axis.high - axis.low)


@pytest.fixture(scope="module")
def survey():
    return simulate_survey(shapes.disk(ROD, RADIUS, permittivity=1.6), TRACK, *SETTING)


@pytest.fixture(scope="module")
def result(survey):
    return reconstruct(survey, QUICK)


@pytest.fixture(scope="module")
def lossy():
    """Separate receivers, three frequencies and conductivity."""
    rod, receivers = (
        shapes.disk(ROD, RADIUS, permittivity=1.6, conductivity=0.05),
        track.circle(CENTRE, 0.8, 5),
    )
    survey = simulate_survey(rod, TRACK[::3], *SETTING, receivers=receivers, tones=[1e9, 2e9, 3e9])
    return reconstruct(survey, replace(QUICK, iterations=1, conductivity=True))


@pytest.fixture(scope="module")
def ground():
    """A long line of uncalibrated traces over layers, with metal in its truth. Its echoes come at 3.3 ns."""
    made = made_up_result()
    x, truth = 30 * made.x, np.where(made.body_labels == 3, np.nan, made.permittivity)
    survey = replace(
        made.survey,
        region=Box(x[0], -0.04, x[-1], 0),
        echo=Traces(np.arange(64) * 1e-10, np.ones((12, 64))),
        calibrated=False,
        background=Background([1, np.nan], [0, 0.01], [0]),
        truth=Truth(x, made.y, truth),
    )
    return replace(made, x=x, survey=survey)


@pytest.fixture(scope="module")
def kinds(survey, result, lossy, ground):
    alone = replace(survey.antenna, positions=survey.antenna.positions[:1], weights=[1])
    alone = replace(survey, antenna=alone, echo=Sweep(survey.echo.frequency, survey.echo.spectrum[:1]))
    jumbled = replace(survey, truth=Truth([0, 2, 1], [0, 1], np.ones((2, 3))))
    return {
        "inversion": result,
        "no truth": replace(result, survey=replace(survey, truth=None)),
        "jumbled truth": replace(result, survey=jumbled),
        "many stages": replace(result, stages=result.stages * 60),
        "lossy": lossy,
        "one slow time": reconstruct(alone, QUICK),
        "first step": form_image(survey, "rom", QUICK),
        "sar": form_image(survey),
        "ground": ground,
        "empty": made_up_result(
            bodies=(), body_labels=np.zeros((57, 121), int), permittivity=np.ones((57, 121))
        ),
    }


@pytest.mark.parametrize(
    ("kind", "titles"),
    {
        "inversion": TRUTH | FIT | COURSE,
        "no truth": FIT | COURSE,
        "jumbled truth": FIT | COURSE,
        "many stages": TRUTH | FIT | COURSE | {"60 stages"},
        "lossy": TRUTH | FIT | COURSE | {"Recovered conductivity", "True conductivity"},
        "one slow time": TRUTH | FIT | COURSE,
        "first step": TRUTH | {"Iterates"},
        "sar": {"SAR image", "True permittivity"},
        "ground": TRUTH | FIT | {"Bodies", "Seen and shadow", "time (ns)"},
        "empty": FIT | {"No body stands out from the background."},
    }.items(),
)
def test_every_kind_of_result_gives_an_offline_page_of_what_it_has(kinds, kind, titles):
    parsed = Page(kinds[kind])
    assert set(parsed.texts) & (TRUTH | FIT | COURSE | titles) == titles
    assert all(
        value.startswith(("data:", "#")) for name, value in parsed.attributes if name in ("src", "href")
    )
    assert not any(
        re.search(r"\b(nan|inf)\b", value)
        for name, value in parsed.attributes
        if name in ("points", "d", "style")
    )
    assert not any(re.search(r"https?:|url\(|@import", text) for text in parsed.texts)


def test_the_page_shows_the_rod_where_it_is_in_the_colours_of_its_values(result):
    recovered, true, difference = maps.truth_charts(result)
    rows, columns = np.nonzero(shown(true) > 1.3)
    for axis, pixels, wanted in zip((true.x, true.y), (columns, rows), ROD, strict=True):
        place = axis.low + (pixels.mean() + 0.5) / len(result.x) * (axis.high - axis.low)
        assert axis.label.endswith("(mm)") and place == pytest.approx(1000 * wanted, abs=3)
    np.testing.assert_allclose(shown(recovered), result.permittivity, atol=0.005)
    np.testing.assert_allclose(np.unique(shown(true)), [1, 1.6], atol=0.005)
    np.testing.assert_allclose(shown(difference), shown(recovered) - shown(true), atol=0.01)


@pytest.mark.parametrize("kind", ["inversion", "lossy"])
def test_a_fit_that_is_a_tenth_too_weak_leaves_echoes_twenty_decibels_down(kinds, kind):
    result = kinds[kind]
    weak = replace(result, fit=replace(result.fit, fitted=0.9 * result.fit.measured))
    charts = fit.echo_charts(weak)
    assert [shown(chart).max() for chart in charts[:3]] == pytest.approx([0, -0.92, -20], abs=0.1)
    np.testing.assert_allclose(charts[-1].lines[0].y, 0.01)


def test_the_echo_that_is_drawn_comes_from_the_rods_range(result):
    chart = fit.echo_charts(result)[3]
    antenna, line = TRACK[int(chart.title.split()[-1])], chart.lines[0]
    beyond = np.linalg.norm(antenna - ROD) - 1.0
    assert abs(line.x[np.abs(line.y).argmax()] - beyond) < 2 * RADIUS


def test_over_a_rectangle_echoes_are_drawn_at_their_time(ground):
    picture, *_, trace = fit.echo_charts(ground)[:4]
    levels = shown(picture)
    times = picture.y.low + (levels.argmax(axis=0) + 0.5) / len(levels) * (picture.y.high - picture.y.low)
    np.testing.assert_allclose(times, 3.3 + 0.1 * np.cos(np.arange(12) * np.pi / 6), atol=0.02)
    assert trace.lines[0].x[trace.lines[0].y.argmax()] == pytest.approx(3.3, abs=0.11)


def test_a_sliver_of_a_map_is_stretched_and_says_so(ground):
    assert "y is stretched 12.7 times." in page(ground) and "stretched" not in page(made_up_result())


@pytest.mark.parametrize("kind", ["inversion", "lossy"])
def test_the_animation_runs_from_free_space_to_the_map(kinds, kind):
    result = kinds[kind]
    chart, frames = maps.animation(result)
    assert len(frames) == len(result.objective)
    np.testing.assert_allclose(shown(chart, frames[0][0]), 1, atol=0.005)
    np.testing.assert_allclose(shown(chart, frames[-1][0]), result.permittivity, atol=0.005)


def test_a_long_run_is_thinned_but_keeps_its_last_iterate(kinds):
    chart, frames = maps.animation(kinds["many stages"])
    assert len(frames) == maps.MOST_FRAMES and frames[-1][1].startswith("Stage 60 of 60")
    np.testing.assert_allclose(shown(chart), kinds["many stages"].permittivity, atol=0.005)


def test_outlines_follow_the_bodies_and_their_holes_and_each_number_is_on_its_own():
    result = made_up_result()
    outlines = body_outlines(result)
    assert [len(outline.curves) for outline in outlines] == [2, 1, 1]
    for outline, body in zip(outlines, BODIES, strict=True):
        radii = np.linalg.norm(max(outline.curves, key=len) - body.centre, axis=1)
        np.testing.assert_allclose(radii, body.diameter / 2, atol=0.0007)
        column, row = np.abs(result.x - outline.spot[0]).argmin(), np.abs(result.y - outline.spot[1]).argmin()
        assert result.body_labels[row, column] == outline.number


@pytest.mark.parametrize("verdict", ["trusted", "doubtful", "failed"])
def test_the_page_and_the_terminal_give_the_verdict_and_all_that_goes_with_it(verdict):
    bodies = [
        replace(body, verdict="trusted" if verdict == "trusted" else "located")
        for body in made_up_result().bodies
    ]
    result = made_up_result(verdict=verdict, bodies=bodies, date="2025-03-04T05:06:07+01:00")
    parsed, lines = Page(result), "\n".join(findings(result))
    assert ("class", f"verdict {verdict}") in parsed.attributes and f"verdict: {verdict}" in lines
    assert parsed.texts.index(f"{verdict.capitalize()}.") < parsed.texts.index("Bodies")
    assert {"pass 3.h5", "2025-03-04 05:06 UTC+01:00", f"{result.warnings[0]}."} <= set(parsed.texts)
    for text in (" ".join(parsed.texts), lines):
        assert all(words in text for words in ("2.604 ± 0.051", "metal", *result.advice, *result.corrections))
        assert ("acrylic" in text) == (verdict == "trusted")


def test_text_from_a_result_file_stays_text(result):
    text = "</script><b>$\\bad$ & {{ 1 }}"
    stages = [replace(stage, outcome=text) for stage in result.stages]
    sentences = dict.fromkeys(("warnings", "advice", "corrections"), (text,))
    marked = replace(
        result, stop_reason=text, source=text, date=text, versions={text: text}, stages=stages, **sentences
    )
    parsed, plain = Page(marked), Page(result)
    assert parsed.tags.count("b") == plain.tags.count("b")
    assert sum(text in found for found in parsed.texts) == 8 + len(stages)


def test_the_picture_has_each_values_colour_at_its_place(tmp_path):
    result = made_up_result()
    pixels = np.array(Image.open(write_map(result, tmp_path)), float)
    left, right, bottom, top = maps.extent(result)
    scale = SIDE / np.sqrt((right - left) * (top - bottom))
    for (x, y), value in {(0.08, -0.025): 2.604, (0.09, -0.01): 6.3, (0.08, 0.02): 1}.items():
        colour = pixels[TOP + round((top - y) * scale), LEFT + round((x - left) * scale)]
        np.testing.assert_allclose(
            colour, palette("viridis")[round((value - 1) / 5.3 * (LEVELS - 1))], atol=2
        )


def test_writing_a_report_does_not_load_matplotlib(tmp_path):
    program = (
        "import sys, qsar_hpc.console.invert_job; from tests.made_up import made_up_result; "
        "qsar_hpc.write_report(made_up_result(), sys.argv[1]); sys.exit('matplotlib' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path], check=True, cwd=Path(__file__).parents[2])


def test_each_result_writes_the_pictures_of_the_maps_that_it_has(kinds, tmp_path):
    assert write_map(kinds["sar"], tmp_path / "sar") == tmp_path / "sar" / "reflectivity.png"
    assert write_report(kinds["lossy"], tmp_path / "lossy") == tmp_path / "lossy" / "report.html"
    pictures = sorted(tmp_path.glob("*/*.png"))
    assert [path.stem for path in pictures] == ["conductivity", "permittivity", "reflectivity"]
    assert all(len(Image.open(path).getcolors(10**6)) > 100 for path in pictures)


def test_the_command_writes_the_same_page_from_the_file(result, tmp_path):
    save_result(result, tmp_path / "result.h5")
    assert report.main([str(tmp_path)]) == 0
    assert sorted((tmp_path / "report.html").read_text("utf-8").splitlines()) == sorted(
        page(result).splitlines()
    )


@pytest.mark.parametrize(
    ("file", "argument", "message"),
    [
        ("notes.txt", "", "holds no result.h5"),
        ("checkpoint.h5", "", "--resume"),
        ("result.h5", "", "truncated"),
        ("result.h5", "result.h5", "give the directory"),
    ],
)
def test_the_command_says_why_there_is_no_result(tmp_path, capsys, file, argument, message):
    (tmp_path / file).write_text("not HDF5")
    assert report.main([str(tmp_path / argument)]) == 2
    assert message in capsys.readouterr().err


def test_a_position_with_no_echo_is_drawn_as_the_worst_fitted():
    result = made_up_result()
    measured = result.fit.measured * (np.arange(len(result.fit.measured)) != 2)[:, None, None]
    silent = replace(result, fit=replace(result.fit, measured=measured))
    chart = fit.echo_charts(silent)[-1]
    assert chart.lines[0].y.argmax() == 2 and chart.y.high < 1e9
    assert "Misfit by position" in page(silent)
