"""The reports in a real browser, used as a reader would use them.

Most show the case of ``write_worked_case``, whose hours are worked out there.
"""

import re

import pytest

import resim
from resim.output.report.page import report_html
from tests.browser import MARKUP, PHONE, check_page, opened, wait_until_drawn
from tests.scenarios import NODES, SPANS, town, write_case

DARK_PIXELS = """canvas => {
  const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
  return pixels.filter((red, at) => at % 4 === 0 && red === 0xe0 && pixels[at + 1] === 0x56).length;
}"""
# The place in the window of a point of the network, which is given in metres.
PLACE = """(figure, [x, y]) => {
  const at = figure.view.map.latLngToContainerPoint([y, x]);
  const box = figure.querySelector(".canvas").getBoundingClientRect();
  return [box.left + at.x, box.top + at.y];
}"""


def saved(results, folder):
    (folder / "report.html").write_text(report_html(results), encoding="utf-8")
    return folder / "report.html"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """One crew against three. The first variant and the pole e have markup for names."""
    folder = tmp_path_factory.mktemp("worked")
    nodes, spans = NODES.replace("\ne,", f"\n{MARKUP},"), SPANS.replace(",e,", f",{MARKUP},")
    damage = f"id,repair_h\nc,4\n{MARKUP},3\nb,2\n"
    path = write_case(folder, '[damage]\npath = "damage.csv"\n', nodes, spans, damage=damage)
    scenario = resim.load_scenario(path, {"replicates": 2})
    return saved(resim.compare(scenario, {"crews.count": {MARKUP: 1, "three": 3}}), folder)


@pytest.fixture(scope="module")
def page(browser, report):
    with opened(browser, report) as page:
        yield page


def shown(page, section):
    figure = page.locator(f"{section} figure")
    figure.locator(".frame").scroll_into_view_if_needed()
    return figure


def zoom_of(figure):
    return figure.evaluate("figure => figure.view.map.getZoom()")


def wait_for_zoom(figure, test):
    handle = figure.element_handle()
    for _ in range(200):
        if handle.evaluate(f"figure => figure.view.map.getZoom() {test}"):
            break
        figure.page.wait_for_timeout(50)
    else:
        pytest.fail(f"The zoom is {zoom_of(figure)}, and not {test}.")
    figure.page.wait_for_selector(".leaflet-zoom-anim", state="detached")


def card_of(figure):
    return " ".join(figure.locator(".card").inner_text().split())


def test_all_is_drawn_and_users_text_stays_text(page):
    check_page(page)
    for part in ("#comparison table", "#curve .legend", "#variant"):
        assert MARKUP in page.inner_text(part)


def test_the_slider_replays_the_outage(page):
    replay, dark = shown(page, "#replay"), []
    for position, expected in {
        0: "Hour 0.0: 200 of 200 customers without power. Faults left: 3. Crews on a job: 1.",
        400: "Hour 3.6: 170 of 200 customers without power. Faults left: 2. Crews on a job: 1.",
        700: "Hour 6.3: 70 of 200 customers without power. Faults left: 1. Crews on a job: 1.",
        1000: "Hour 9.0: 0 of 200 customers without power. Faults left: 0. Crews on a job: 0.",
    }.items():
        replay.get_by_label("Time").fill(str(position))
        assert replay.locator(".status").inner_text() == expected
        dark.append(replay.locator("canvas").evaluate(DARK_PIXELS))
    assert dark[0] > dark[1] > dark[2] > dark[3] == 0
    replay.get_by_role("button", name="Play").click()
    replay.locator(".status:not(:has-text('Hour 9.0'))").wait_for()
    replay.get_by_role("button", name="Pause").click()


def test_pointing_at_an_asset_gives_its_facts(page):
    risk = shown(page, "#maps")
    page.mouse.move(*risk.evaluate(PLACE, [100, 50]))
    assert card_of(risk).startswith(f"{MARKUP} (pole) Mean hours without power 5 h")
    page.mouse.move(*risk.evaluate(PLACE, [50, 25]))
    assert card_of(risk).startswith("a-c (span)")
    assert "Customers cut off if it fails 70 Device fuse" in card_of(risk)
    page.mouse.move(*risk.evaluate(PLACE, [0, 100]))
    assert risk.locator(".card").is_hidden()
    assert re.findall(r"\d+ h", risk.locator(".legend").inner_text()) == [
        "0 h",
        "2 h",
        "5 h",
        "9 h",
    ]


def test_a_map_zooms_and_moves_but_leaves_the_wheel_to_the_page_until_clicked(page):
    risk = shown(page, "#maps")
    whole, scrolled = zoom_of(risk), page.evaluate("scrollY")
    page.mouse.move(*risk.evaluate(PLACE, [20, 60]))
    page.mouse.wheel(0, 40)
    page.wait_for_function(f"() => scrollY > {scrolled}")
    assert zoom_of(risk) == whole

    x, y = risk.evaluate(PLACE, [20, 60])
    page.mouse.click(x, y)
    page.mouse.wheel(0, -200)
    wait_for_zoom(risk, f"> {whole}")
    page.mouse.down()
    page.mouse.move(x + 80, y, steps=3)
    assert risk.evaluate(PLACE, [20, 60])[0] == pytest.approx(x + 80, abs=4)
    page.wait_for_timeout(100)  # A map that is let go while it moves glides on.
    page.mouse.up()
    risk.get_by_role("button", name="Show all").click()
    assert zoom_of(risk) == whole


def test_a_map_works_by_keyboard(page):
    risk = shown(page, "#maps")
    search = risk.get_by_label("Find an asset by id")
    for text, found in {"D": "d (pole)", MARKUP: f"{MARKUP} (pole)", "c-d": "c-d (span)"}.items():
        search.fill(text)
        search.press("Enter")
        assert card_of(risk).startswith(found)
    search.fill("nowhere")
    search.press("Enter")
    assert risk.locator("output").inner_text() == "No such id"

    before = zoom_of(risk)
    for key in ("Escape", "Equal"):
        risk.locator(".canvas[tabindex='0']").press(key)
    wait_for_zoom(risk, f"> {before}")
    page.keyboard.press("Enter")
    assert card_of(risk).startswith("c-d (span)")
    risk.get_by_role("button", name="Show all").press("Enter")
    check_page(page)


def test_a_chart_is_read_by_pointer_and_by_keyboard_and_zooms(page):
    by_variant = shown(page, "#comparison")
    box = by_variant.locator(".frame").bounding_box()
    page.mouse.move(box["x"] + box["width"] - 30, box["y"] + 20)
    assert card_of(by_variant).startswith(f"{MARKUP} Mean 1,190")

    curve = shown(page, "#curve")
    for _ in range(7):  # The curve has a point every half hour.
        curve.locator(".frame").press("ArrowRight")
    assert card_of(curve).startswith(f"3 h crews.count={MARKUP} 15%")
    assert "crews.count=three 65%" in card_of(curve)
    width_h = "({ view: { xRange } }) => xRange.end - xRange.start"
    whole_h = curve.evaluate(width_h)
    curve.locator(".frame").press("+")
    assert curve.evaluate(width_h) == pytest.approx(whole_h / 2)
    curve.get_by_role("button", name="Show all").click()
    assert curve.evaluate(width_h) == whole_h


def test_another_variant_is_replayed_at_the_same_hour(page):
    shown(page, "#replay").get_by_label("Time").fill("400")
    page.select_option("#variant", label="crews.count=three")
    wait_until_drawn(page)
    # Three crews start at once, so only the 70 behind c still wait, until 4 h.
    assert page.inner_text("#replay-2 .status").startswith("Hour 3.6: 70 of 200 customers")
    assert page.locator("#replay").is_hidden()
    assert "4.0" in page.inner_text("#sites-2")
    check_page(page)
    page.select_option("#variant", index=0)


def test_in_print_every_figure_fits_the_paper(page):
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    widths = [frame.bounding_box()["width"] for frame in page.locator(".frame:visible").all()]
    assert widths == pytest.approx([680] * 5, abs=2)
    assert page.locator(".controls:visible").count() == 0
    page.emulate_media(media="screen")


def test_on_a_phone_a_tap_gives_facts_two_fingers_zoom_and_one_scrolls(browser, report):
    with opened(browser, report, PHONE) as page:
        check_page(page)
        risk, touch = shown(page, "#maps"), page.context.new_cdp_session(page)
        x, y = risk.evaluate(PLACE, [50, 50])
        page.touchscreen.tap(x, y)
        risk.locator(".card").wait_for()
        assert card_of(risk).startswith("c (pole) Mean hours without power 9 h")
        check_page(page)

        def swipe(fingers):
            for step in range(6):
                points = [{"x": left, "y": top} for left, top in fingers(15 * step)]
                kind = "touchMove" if step else "touchStart"
                touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
            touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

        whole = zoom_of(risk)
        swipe(lambda moved: [(x - 20 - moved, y), (x + 20 + moved, y)])
        wait_for_zoom(risk, f"> {whole}")
        for section in ("#maps", "#curve"):
            box = shown(page, section).locator(".frame").bounding_box()
            scrolled, middle = page.evaluate("scrollY"), box["y"] + box["height"] / 2
            swipe(lambda moved, middle=middle: [(200, middle - moved)])
            page.wait_for_function(f"() => scrollY > {scrolled}")


def test_a_storms_map_has_its_track_and_the_networks_map_is_on_the_earth(browser, tmp_path):
    (tmp_path / "track.csv").write_text(
        "time_utc,lon,lat,wind_kt,pressure_hpa\n"
        "2018-10-10 12:00,-86.3,29.0,130,930\n2018-10-11 00:00,-84.5,31.5,100,950\n"
    )
    place = {"network.centre_lon": -85.6, "network.centre_lat": 30.25}
    hazard = {"kind": "track", "path": tmp_path / "track.csv"}
    scenario = town({**place, "hazard": hazard, "replicates": 3, "time_zone": "America/Chicago"})
    with opened(browser, saved(resim.run(scenario), tmp_path)) as page:
        check_page(page)
        storm = shown(page, "#storm")
        # Halfway along the track it is 18:00 UTC, and the wind is 115 kt.
        page.mouse.move(*storm.evaluate(PLACE, [-85.4, 30.25]))
        assert card_of(storm).startswith("Wed 10 Oct 13:00 CDT Peak sustained wind 132 mph")
        risk = shown(page, "#maps")
        risk.locator(".canvas").press("Enter")
        assert re.search(r"Position 30\.2\d{4}, -85\.(59|60)\d{3}", card_of(risk))
        page.set_viewport_size(PHONE["viewport"])
        check_page(page)
