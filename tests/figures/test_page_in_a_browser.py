import gzip
import re
from pathlib import Path

import numpy as np
import pytest

from qsar_hpc import load_result, write_report
from qsar_hpc.figures.maps import extent
from tests.made_up import made_up_result

NAME = "<img src=x onerror=alert(1)>" + "long" * 30 + ".h5"
RESULT = made_up_result(source=NAME)
DESKTOP, PHONE = 1280, 360


@pytest.fixture
def open_page(open_file, tmp_path):
    def open_it(width=DESKTOP, result=RESULT, **options):
        return open_file(write_report(result, tmp_path), width, **options)

    return open_it


def on_screen(page, x, y):
    box, (left, right, bottom, top) = page.locator("#map").bounding_box(), extent(RESULT)
    across, down = (x - left) / (right - left), (top - y) / (top - bottom)
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def profile(page):
    """The curve's distances and values, read off its own axes' ticks."""
    texts = page.eval_on_selector_all(
        "#profile text[x]", "all => all.map(t => [t.textContent, t.getAttribute('x'), t.getAttribute('y')])"
    )
    ticks = np.array([row for row in texts if re.fullmatch(r"[\d.]+", row[0])], float)
    up, along = ticks[ticks[:, 1] == ticks[:, 1].min()], ticks[ticks[:, 2] == ticks[:, 2].max()]
    path = page.get_attribute("#profile .values", "d")
    x, y = np.array(re.findall(r"[ML]([\d.]+) ([\d.]+)", path), float).T
    return np.polyval(np.polyfit(along[:, 1], along[:, 0], 1), x), np.polyval(
        np.polyfit(up[:, 2], up[:, 0], 1), y
    )


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_page_fits_its_width_with_a_large_map_to_scale_that_reads_out(open_page, width):
    page = open_page(width, has_touch=width == PHONE)
    verdict, box = (page.locator(part).bounding_box() for part in (".verdict", "#map"))
    left, right, bottom, top = extent(RESULT)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert verdict["y"] < box["y"] and box["width"] > 0.65 * width and NAME in page.inner_text("h1")
    assert box["width"] / box["height"] == pytest.approx((right - left) / (top - bottom), rel=0.01)
    for (x, y), words in {
        (0.07, -0.02): "permittivity 2.604 · body 1",
        (0.135, 0.003): "metal · body 3",
        (0.11, -0.039): "permittivity 1 · in shadow",
    }.items():
        (page.touchscreen.tap if width == PHONE else page.mouse.move)(*on_screen(page, x, y))
        place, rest = page.inner_text("#readout").replace("−", "-").split(" · ", 1)
        assert rest == words
        np.testing.assert_allclose(
            np.array(re.findall(r"-?[\d.]+", place), float), [1e3 * x, 1e3 * y], atol=0.7
        )


def test_a_dragged_line_gives_the_profile_of_the_map_that_is_shown(open_page):
    page = open_page()
    page.mouse.move(*on_screen(page, 0.085, 0.025))
    page.mouse.down()
    page.mouse.move(*on_screen(page, 0.085, -0.035), steps=3)
    page.mouse.up()
    distance, values = profile(page)
    assert distance[-1] == pytest.approx(60, abs=0.3)
    np.testing.assert_allclose(
        np.interp([10, 20, 35, 50, 58], distance, values), [1, 2.6, 6.3, 2.6, 1], atol=0.02
    )
    page.get_by_role("button", name="Conductivity").click()
    np.testing.assert_allclose(np.interp([20, 35], *profile(page)), [0, 0.031], atol=2e-4)
    assert page.locator("#map img:visible").get_attribute("data-map") == "conductivity"
    page.locator(".end").last.press("ArrowUp")
    assert profile(page)[0][-1] == pytest.approx(59.3, abs=0.3)


def test_in_a_crowd_only_the_body_whose_row_is_pointed_at_shows_its_number(open_page):
    page = open_page(result=made_up_result(bodies=tuple(RESULT.bodies) * 11))
    assert page.locator(".number:visible").count() == 0
    page.hover('tr[data-body="3"]')
    assert page.locator(".number:visible").all_inner_texts() == ["3"]


def test_with_no_script_the_outlines_stand_on_their_bodies(open_page):
    page = open_page(java_script_enabled=False)
    assert page.locator("#bodies").is_visible() and not page.locator("#profile").is_visible()
    for number, body in enumerate(RESULT.bodies, 1):
        box = page.locator(f'path[data-body="{number}"]').bounding_box()
        middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        np.testing.assert_allclose(middle, on_screen(page, *body.centre), atol=5)


def test_the_slider_shows_the_iterates(open_page, tmp_path):
    zipped = Path(__file__).parents[1] / "released" / "files" / "result_1.h5.gz"
    (tmp_path / "result.h5").write_bytes(gzip.decompress(zipped.read_bytes()))
    page = open_page(result=load_result(tmp_path / "result.h5"))
    last = page.get_attribute("#iterates .picture", "href")
    page.get_by_text("The course of the inversion").click()
    page.locator("#iterates input").fill("0")
    assert "iteration 0" in page.inner_text("#iterates output")
    assert page.get_attribute("#iterates .picture", "href") != last
