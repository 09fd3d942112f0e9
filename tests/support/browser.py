"""Pages in headless Chromium. A test module imports `browser` and `visit` to use them."""

import shutil

import pytest

DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 375, "height": 740}

_KEEP_OFF_THE_NETWORK = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("needs chromium on PATH")
    api = pytest.importorskip("playwright.sync_api", reason="needs playwright")
    with api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=_KEEP_OFF_THE_NETWORK)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """visit(url) opens a page. The test fails if it has an error or asks for another address."""
    pages, complaints = [], []

    def note_console(message):
        if message.type == "error" and "net::ERR_" not in message.text:  # a server was stopped
            complaints.append(message.text)

    def open_page(url, viewport=DESKTOP):
        page = browser.new_page(viewport=viewport)
        page.set_default_timeout(120_000)
        page.on("pageerror", complaints.append)
        page.on("console", note_console)
        page.on("request", lambda asked: asked.url.startswith(url) or complaints.append(asked.url))
        page.goto(url)
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not complaints


def drawn(plot, name):
    """A named trace of a Plotly plot, once that is drawn."""
    plot.scroll_into_view_if_needed()
    plot.locator(".cartesianlayer .trace").first.wait_for(state="attached")
    return plot.evaluate("(plot, name) => plot.data.find((each) => each.name === name)", name)


def fits_its_width(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")
