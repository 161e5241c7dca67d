"""Reports in a real browser. ``check_report(path)`` holds any report to what all must do."""

import shutil
from contextlib import contextmanager

import pytest

DESKTOP = {"viewport": {"width": 1280, "height": 900}}
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
MARKUP = "</script><b id=injected>$$x^$$</b>"
"""A name to give to anything of the user's. A report must show it as it is written."""

# Without a graphics card, Chromium would imitate one, which is several times slower than none.
_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-gpu",
]
# A map's canvas is larger than its frame, which cuts it off.
_OFF_SCREEN = """width => [...document.querySelectorAll("body *:not(.canvas *)")]
  .filter(element => element.checkVisibility())
  .filter(element => (({ left, right }) => left < -1 || right > width + 1)(
    element.getBoundingClientRect()))
  .map(element => element.outerHTML.slice(0, 100))"""
_BLANK_FIGURES = """() => {
  const canvases = root => [...root.querySelectorAll("*")].flatMap(
    each => each.shadowRoot ? canvases(each.shadowRoot) : each.tagName === "CANVAS" ? [each] : []);
  const isPainted = canvas => canvas.width && canvas.height && new Uint32Array(
    canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer
  ).some((pixel, _, pixels) => pixel !== pixels[0]);
  return [...document.querySelectorAll("[data-figure]")]
    .filter(figure => figure.checkVisibility() && !canvases(figure).some(isPainted))
    .map(figure => figure.textContent);
}"""


@pytest.fixture(scope="module")
def browser():
    """One Chromium for a file's tests. Its event loop would get in the way of other files'."""
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=_FLAGS)


@pytest.fixture
def check_report(browser):
    """Check a report, or a folder's, at both widths, and return the text that it shows."""

    def check(path):
        with opened(browser, path) as page:
            for size in (DESKTOP, PHONE):
                page.set_viewport_size(size["viewport"])
                check_page(page)
            return page.inner_text("body")

    return check


@contextmanager
def opened(browser, path, device=DESKTOP):
    """Yield a report once it is drawn. It must raise no error and ask nothing of the network."""
    address = (path / "report.html" if path.is_dir() else path).resolve().as_uri()
    allowed = (address, "data:")
    page, trouble = browser.new_page(offline=True, **device), []
    page.on("pageerror", lambda error: trouble.append(error.stack or error.message))
    page.on("console", lambda said: said.type == "error" and trouble.append(said.text))
    page.on("request", lambda asked: asked.url.startswith(allowed) or trouble.append(asked))
    try:
        page.goto(address)
        wait_until_drawn(page)
        yield page
    finally:
        page.close()
        assert not trouble, trouble


def wait_until_drawn(page):
    page.wait_for_selector("body[aria-busy=false]")
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def check_page(page):
    """Check that all is drawn and on the screen, and that no user's text became markup."""
    wait_until_drawn(page)
    width = page.viewport_size["width"]
    off_screen, blank = page.evaluate(_OFF_SCREEN, width), page.evaluate(_BLANK_FIGURES)
    assert not off_screen, off_screen
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert not blank, blank
    assert page.query_selector("#injected") is None
