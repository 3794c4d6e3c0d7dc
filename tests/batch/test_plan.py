"""The files that cover a batch. The page is opened in a real browser."""

import base64
import csv
import io

import ezdxf
import numpy as np
import pytest
from PIL import Image

from qsar_hpc import write_report
from qsar_hpc.batch.agenda import Report
from qsar_hpc.batch.run import write_overview
from qsar_hpc.results.outcome import Outcome
from qsar_hpc.results.plan import plan_line, plan_of
from tests.batch.lines import bar, blank_line, flat_layers, result_of

ODD = "=<img src=x onerror=alert(1)> #?%%c é"
NAMES = ["a", "b", ODD, "d"]


def line_result(number):
    """Two skewed bars over a deep one. Line 1 misses the second, and line 3 has a stray piece of metal."""
    survey, skew = blank_line(0.6, cross_line=0.1 * number), 0.02 * number
    bodies = [bar(0.1 + skew, 0.04), bar(0.11 + skew, 0.15, -9), *[bar(0.3 + skew, 0.06, -3)] * (number != 1)]
    bodies += [bar(0.55, 0.1, -1)] * (number == 3)
    layers = flat_layers(survey, [0.1 + 0.01 * number])
    return result_of(survey, bodies, layers=layers, evidence={"strongest_metal": 20.0 - number})


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    out, reports = tmp_path_factory.mktemp("plan"), []
    for number, name in enumerate(NAMES):
        result = line_result(number)
        path = write_report(result, out / name).with_name("result.h5")
        outcome = Outcome(
            name=name, path=path, verdict="trusted", bodies=result.bodies, cross_line=0.1 * number
        )
        reports.append(Report(outcome, line=plan_line(name, result, result.survey.notes)))
    write_overview([*reports[::-1], Report(Outcome(name="bad", error="<b>no</b> echo"))], out)
    return out


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_bars_are_followed_through_a_skew_and_a_missed_line_and_not_from_mat_to_mat(out):
    bars = {}
    for row in rows(out / "rebar.csv"):
        bars.setdefault(row["bar"], []).append((float(row["cover_m"]), float(row["amplitude_dB"])))
    assert bars == {
        "1": [(0.04, -n) for n in range(4)],
        "2": [(0.15, -9 - n) for n in range(4)],
        "3": [(0.06, -3), (0.06, -5), (0.06, -6)],
        "": [(0.1, -4)],
    }


def test_the_tables_hold_every_survey_and_names_stay_text(out):
    bodies = rows(out / "bodies.csv")
    assert len(bodies) == 12 and {row["survey"] for row in bodies} == {"a", "b", "'" + ODD, "d"}
    own = rows(out / "b" / "bodies.csv")
    assert [row for row in bodies if row["survey"] == "b"] == [
        {"survey": "b", "cross_line_m": "0.1"} | row for row in own
    ]
    assert [row["error"] for row in rows(out / "surveys.csv")] == [""] * 4 + ["<b>no</b> echo"]
    assert len(rows(out / "layers.csv")) == 4 * len(rows(out / "a" / "layers.csv"))


def test_a_slice_is_brightest_where_its_bar_lies(out):
    line = [row for row in rows(out / "slices-echo.csv") if row["cross_line_m"] == "0.2000"]
    for depth, x in ((0.05, 0.14), (0.07, 0.34), (0.16, 0.15)):
        column = min(list(line[0])[2:], key=lambda name: abs(float(name.split("_")[1]) - depth))
        assert float(max(line, key=lambda row: float(row[column]))["x_m"]) == pytest.approx(x, abs=0.01)


def test_the_drawing_is_sound_and_in_metres(out):
    drawing = ezdxf.readfile(out / "plan.dxf")
    space = drawing.modelspace()
    assert not drawing.audit().has_errors and drawing.units == ezdxf.units.M
    first, _, _ = space.query("POLYLINE[layer=='REBAR']")
    np.testing.assert_allclose(
        [tuple(p) for p in first.points()], [(0.1 + 0.02 * n, 0.1 * n, -0.04) for n in range(4)]
    )
    assert ODD.replace("%%", "_%") in [text.dxf.text for text in space.query("TEXT[layer=='LINES']")]
    across = [contour[0][1] for contour in space.query("LWPOLYLINE[layer=='THICKNESS_1_MM']")]
    assert any(y == pytest.approx(0.15) for y in across)  # where it is 115 mm


def test_lines_at_one_place_have_no_plan_and_leave_no_stale_one(tmp_path):
    result = line_result(0)
    line = plan_line("a", result, result.survey.notes)
    assert plan_of([line]) is None and plan_of([line, line]) is None
    (tmp_path / "plan.dxf").write_text("of an earlier batch")
    write_overview(
        [Report(Outcome(name=name, error="x", cross_line=0), line=line) for name in "ab"], tmp_path
    )
    assert "lie at the same place" in (tmp_path / "index.html").read_text("utf-8")
    assert not (tmp_path / "plan.dxf").exists()


def test_the_page_lists_verdicts_and_its_links_lead_to_each_report(out, open_file):
    page = open_file(out / "index.html", within=out)
    assert page.locator("#surveys .state").all_inner_texts() == ["trusted"] * 4 + ["error"]
    assert page.locator(".fault").inner_text() == "<b>no</b> echo"
    assert all((out / name).is_file() for name in page.locator("#files a").all_inner_texts())
    page.locator("#surveys a", has_text=ODD).click()
    page.wait_for_url("**/report.html")
    assert "trusted" in page.locator(".verdict").inner_text().lower()


def test_the_tabs_and_the_slider_show_what_they_name(out, open_file):
    page = open_file(out / "index.html")
    tabs, dot = page.locator(".tabs button"), page.locator("#picks circle").first
    assert tabs.all_inner_texts() == ["Cover", "Amplitude", "Layer 1", "Echo slices", "Permittivity slices"]
    assert dot.get_attribute("fill") == "#440154" and not page.locator("#slider").is_visible()  # the least
    dot.hover()
    assert page.locator("#pointed").inner_text() == "a, body 1: x = 0.100 m, cover 40 ± 2 mm, 0.0 dB"
    tabs.nth(1).click()
    assert dot.get_attribute("fill") == "#fcfdbf"  # the strongest
    tabs.nth(3).click()
    assert not dot.is_visible() and "migrated echo" in page.locator(".legend:visible").inner_text()
    for step, depth, x in ((7, 50, 0.1), (10, 70, 0.3)):
        page.locator("#slider input").fill(str(step))
        assert int(page.locator("#slider output").inner_text().split()[0]) == pytest.approx(depth, abs=3)
        address = page.locator("#plan image").get_attribute("href")
        lowest = np.asarray(Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))))[-1]
        assert 0.6 * (lowest.argmax() + 0.5) / len(lowest) == pytest.approx(x, abs=0.015)
    page.locator("#show-rebar").uncheck()
    assert not page.locator("#rebar").is_visible()


def test_a_phone_with_no_script_still_gets_the_plan(out, open_file):
    page = open_file(out / "index.html", 360, java_script_enabled=False)
    assert page.locator("#picks circle:visible").count() == 12 and not page.locator(".tabs").is_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
