"""The size of a report on 100,000 poles, and the work that Chromium does for each action on it.

The times are the CPU time of all the browser's processes, drawing without a graphics card.
"""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil
from playwright.sync_api import Page, sync_playwright

import resim
from benchmarks.measure import Figure
from resim.output.report.page import report_html

FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
SCENARIO = {
    "replicates": 3,
    "network": {"synthetic": {"poles": 100_000}, "centre_lon": -85.6, "centre_lat": 30.25},
    "hazard": {"gust_mph": 170},
    "correlation": {"length_m": 0},
    "crews": {"count": 170},
}


def cpu_s(page: Page, action: Callable[[], object]) -> float:
    """Return the browser's CPU time for an action, up to when the page has been painted again."""

    def used_s() -> float:
        children = psutil.Process().children(recursive=True)
        return sum(sum(each.cpu_times()[:2]) for each in children if "chrom" in each.name())

    before_s = used_s()
    action()
    page.wait_for_function("() => document.body.ariaBusy === 'false'", timeout=0)
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return used_s() - before_s


def browser_figures(path: Path, last_id: str) -> Iterator[Figure]:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        page = browser.new_page(offline=True)
        yield Figure("Opening it, s", cpu_s(page, lambda: page.goto(path.as_uri(), timeout=0)))
        replay = page.locator("#replay figure")
        frame, search = replay.locator(".frame"), replay.get_by_label("Find an asset by id")
        cpu_s(page, frame.scroll_into_view_if_needed)
        box = frame.bounding_box()
        middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        actions = {
            "Moving its replay to another hour": lambda: replay.get_by_label("Time").fill("300"),
            "Pointing at an asset": lambda: page.mouse.move(*middle),
            "Zooming in": lambda: replay.evaluate(
                "it => void it.view.map.zoomIn(1, {animate: false})"
            ),
            "Finding an asset by id": lambda: (search.fill(last_id), search.press("Enter")),
        }
        for name, action in actions.items():
            yield Figure(f"{name}, s", cpu_s(page, action), at_most=1)
        assert replay.locator(".card").inner_text().startswith(last_id)


def measure() -> Iterator[Figure]:
    results = resim.run(resim.load_scenario(SCENARIO))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.html"
        size_mb = path.write_bytes(report_html(results).encode()) / 1e6
        detail = f"{results.summary['mean']['failed_poles']:,.0f} failed poles a replicate"
        yield Figure("A report on 100,000 poles, MB", size_mb, at_most=12, detail=detail)
        yield from browser_figures(path, results.nodes["id"].iat[-1])
