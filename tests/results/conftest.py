import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("no Chromium on PATH")
    with api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program)
        yield chromium
        chromium.close()


@pytest.fixture
def open_report(browser):
    """Opens a page once it is drawn. A test fails on any error, pop-up or request of the page."""
    context = browser.new_context(offline=True, viewport={"width": 1240, "height": 900})
    context.set_default_timeout(90_000)
    problems = []

    def opened(path):
        page, address = context.new_page(), path.as_uri()
        page.on("console", lambda m: m.type == "error" and problems.append(m.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
        inside = (address, "data:", "blob:")
        page.on("request", lambda r: r.url.startswith(inside) or problems.append(r.url))
        page.goto(address)
        page.wait_for_selector("body[data-drawn]")
        return page

    yield opened
    context.close()
    assert problems == []
