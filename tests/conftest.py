import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The directory of outside data, which is not part of the project."""
    path = Path(os.environ.get("QSAR_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not path.is_dir():
        pytest.skip(f"needs the outside data sets in {path}; set QSAR_DATA to where they are")
    return path


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs Playwright, from the test extra")
    with playwright.sync_playwright() as driver:
        found = [*map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))]
        paths = [path for path in (*found, driver.chromium.executable_path) if path and Path(path).exists()]
        if not paths:
            pytest.skip("needs a browser: install Chromium, or run `playwright install chromium`")
        yield driver.chromium.launch(executable_path=paths[0])


@pytest.fixture
def open_file(browser):
    """Opens a page. A script's error, a dialogue or a request for anything not `within` fails the test."""
    faults, pages = [], []

    def open_it(path, width=1280, within=None, **options):
        allowed = (within or path).as_uri()
        pages.append(page := browser.new_page(viewport={"width": width, "height": 1600}, **options))
        for event in ("pageerror", "console", "dialog"):
            page.on(event, lambda fault: faults.append(fault))
        page.on("request", lambda request: request.url.startswith(allowed) or faults.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_it
    for page in pages:
        page.close()
    assert not faults
