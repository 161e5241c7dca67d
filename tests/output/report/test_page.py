"""The report in a real browser, which must fetch nothing and raise nothing."""

import shutil

import pytest

import resim
from resim.output.report.page import report_html
from tests.scenarios import NODES, SPANS, town, write_case, write_worked_case

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
DARK_PIXELS = """canvas => {
  const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
  return pixels.filter((red, at) => at % 4 === 0 && red === 0x3b && pixels[at + 2] === 0x57).length;
}"""


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def show(browser, tmp_path):
    page, trouble = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on(
        "console", lambda message: trouble.append(message.text) if message.type == "error" else 0
    )
    page.on(
        "request", lambda asked: asked.url.startswith(("file:", "data:")) or trouble.append(asked)
    )

    def open_report(results):
        (tmp_path / "report.html").write_text(report_html(results), encoding="utf-8")
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield open_report
    page.close()
    assert trouble == []


def test_the_slider_replays_a_case_worked_on_paper(show, tmp_path):
    page = show(resim.run(resim.load_scenario(write_worked_case(tmp_path))))
    assert "within 9.0 hours" in page.inner_text("h1")
    assert "100% of the network's 200 customers" in page.inner_text("body")
    dark = []
    for position, expected in {
        0: "Hour 0.0: 200 of 200 customers without power. Faults left: 3. Crews on a job: 1.",
        400: "Hour 3.6: 170 of 200 customers without power. Faults left: 2. Crews on a job: 1.",
        700: "Hour 6.3: 70 of 200 customers without power. Faults left: 1. Crews on a job: 1.",
        1000: "Hour 9.0: 0 of 200 customers without power. Faults left: 0. Crews on a job: 0.",
    }.items():
        page.fill("#time", str(position))
        assert page.inner_text("#status") == expected
        dark.append(page.eval_on_selector("#replay-map", DARK_PIXELS))
    assert dark[0] > dark[1] > dark[2] > dark[3] == 0
    page.click("#play")
    page.wait_for_selector("#status:not(:has-text('Hour 9.0'))")


def test_users_text_stays_text(show, tmp_path):
    name = "</script><b id=injected>$x^$</b>"
    nodes, spans = NODES.replace("\ne,", f"\n{name},"), SPANS.replace(",e,", f",{name},")
    scenario = resim.load_scenario(write_case(tmp_path, nodes=nodes, spans=spans))
    page = show(resim.compare(scenario, {"crews.count": {name: 1, "two": 2}}))
    assert name in page.inner_text("#assets")
    assert name in page.inner_text("#comparison")
    assert page.query_selector("#injected") is None


def test_a_page_of_100_000_poles_is_small_and_still_replays(show, tmp_path):
    large = {"network.synthetic.poles": 100_000, "crews.count": 170, "correlation.length_m": 0}
    page = show(resim.run(town({**large, "replicates": 3})))
    assert (tmp_path / "report.html").stat().st_size < 10e6
    assert "merged" in page.inner_text("#map-note")
    page.fill("#time", "1000")
    assert ": 0 of" in page.inner_text("#status")
