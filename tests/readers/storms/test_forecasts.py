"""Advisories and a-decks, however they are saved, and files that are not forecasts."""

import gzip
import html
import io
import json
import plistlib
import tarfile
import zipfile
from datetime import datetime, timedelta
from email.message import EmailMessage

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from resim.core.errors import InputError
from resim.hazard.ensemble import Ensemble
from resim.hazard.settings import WindFieldSettings
from resim.readers.storms import forecasts, saved
from resim.readers.storms.forecasts import chosen_forecast, forecast_issues, read_forecast
from resim.readers.storms.tracks import read_track
from tests.hazard.forecasts import CYCLE, LANDING, RADII, a_deck, advisory
from tests.hazard.storms import atcf, hurdat, ibtracs

TEXT = advisory()
MS_PER_KT, KM_PER_NMI = 1852 / 3600, 1.852


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("forecasts") / "forecast"

    def read(content, **choice):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_forecast(path, **choice)

    return read


def assert_is_landing(forecast, cycle=CYCLE):
    track = forecast.track
    lead_h, lat, west, wind_kt = np.array(LANDING).T
    assert (track.epoch, forecast.issued) == (cycle, cycle + timedelta(hours=3))
    assert np.c_[track.times_h, track.lat, -track.lon, track.wind_ms / MS_PER_KT] == pytest.approx(
        np.c_[lead_h, lat, west, wind_kt], rel=1e-5
    )
    radii_nmi = np.array([[RADII[34], RADII[50], RADII[64]]] * len(LANDING), float)
    radii_nmi[-1, 2] = np.nan  # A storm of 60 kt has no line for 64.
    assert track.radii_km / KM_PER_NMI == pytest.approx(radii_nmi, nan_ok=True)
    assert track.pressure_hpa == pytest.approx([965, *[np.nan] * 4], nan_ok=True)


def page(text):
    return (
        "<html><title>Hurricane TESS Forecast/Advisory Number 9</title><a href='/gtwo'>Tropical "
        f"Weather Outlook</a><pre>{text}</pre><p>Page last modified 2020</p></html>"
    )


def feed(*texts):
    items = "".join(
        "<item><title>Hurricane Forecast/Advisory Number 9</title><description><![CDATA[<pre>"
        f"{text}</pre>]]></description></item>"
        for text in texts
    )
    return f"<?xml version='1.0'?><rss><channel>{items}</channel></rss>"


def mail(text, encoding, subtype="plain", attached=False):
    message = EmailMessage()
    message["Subject"] = "Fwd: Hurricane Tess Forecast/Advisory Number 9"
    message.set_content("See this." if attached else text, subtype=subtype, cte=encoding)
    if attached:
        message.add_attachment(text.encode(), "application", "octet-stream", filename="tcm")
    return message.as_bytes()


def zipped(name, text):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, text)
    return content.getvalue()


def word(text):
    paragraphs = (
        f"<w:p><w:r><w:t>{line[:21]}</w:t></w:r><w:r><w:t>{line[21:]}</w:t></w:r></w:p>"
        for line in text.splitlines()
    )
    return zipped("word/document.xml", f"<w:document>{''.join(paragraphs)}</w:document>")


def rtf(text, line_end):
    return r"{\rtf1\ansi{\fonttbl\f0 Courier;}\f0\fs24 " + text.replace("\n", line_end) + "}"


SAVED = {
    "text": TEXT,
    "windows": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "teletype": "\x01\r\r\n" + TEXT.replace("\n", "\r\r\n") + "\x03",
    "gzip": gzip.compress(TEXT.encode()),
    "one line": " ".join(TEXT.split()),
    "mixed case": TEXT.title(),
    "pasted": TEXT.replace("...", "…").replace("  ", "\xa0 ").replace("KT", "K\u200bT"),
    "quoted": "".join(f"> > {line}\n" for line in TEXT.splitlines()),
    "spreadsheet column": "".join(f'"{line}"\n' for line in TEXT.splitlines()),
    "page": page(TEXT),
    "page with breaks": page(TEXT.replace("\n", "<br />").replace(" ", "&nbsp;")),
    "feed": feed(TEXT),
    "escaped feed": f"<rss><description>{html.escape(page(TEXT))}</description></rss>",
    "json": json.dumps({"productText": TEXT}),
    "escaped json": json.dumps(page(TEXT)).replace("/", r"\/").replace("<", r"\u003c"),
    "mail": mail(TEXT, "base64"),
    "attachment": mail(TEXT, "7bit", attached=True),
    "page in one file": mail(page(TEXT.replace("\n", "<br>")), "quoted-printable", "html"),
    "web archive": plistlib.dumps({"Data": page(TEXT).encode()}, fmt=plistlib.FMT_BINARY),
    "word": word(TEXT),
    "wordpad": rtf(TEXT.replace("...", r"\'85"), "\\par\n"),
    "textedit": rtf(TEXT, "\\\n"),
    "seas in metres": TEXT.replace("12 FT SEAS..", "4 M SEAS...."),
    "corrected": TEXT.replace("NUMBER   9", "NUMBER   9...CORRECTED"),
    "wrapped title": TEXT.replace("/ADVISORY NUMBER", "/ADVISORY\nNUMBER"),
    "older heading": TEXT.replace("NWS NAT", "NWS TPC/NAT").replace("1500 UTC", "1500Z"),
    "remarks": TEXT.replace("81.0W", "81.0W...INLAND").replace("79.0W", "79.0W...NEAR COAST"),
    "dissipated": TEXT.replace("NEXT ADV", "FORECAST VALID 02/1200Z...DISSIPATED\n\nNEXT ADV"),
}


@pytest.mark.parametrize("way", SAVED)
def test_an_advisory_is_the_same_however_it_is_saved(read, way):
    forecast = read(SAVED[way])
    assert_is_landing(forecast)
    assert forecast.track.label == "Tess 2020 (AL072020), advisory 9"
    assert not forecast.track.notes


@pytest.mark.parametrize("cycle", [datetime(2020, 12, 30, 18), datetime(2020, 2, 28, 0)])
def test_days_carry_over_the_end_of_a_month_and_a_year(read, cycle):
    assert_is_landing(read(advisory(cycle=cycle)), cycle)


def test_a_special_advisory_keeps_the_valid_times_of_its_cycle(read):
    text = advisory([(6, 24.1, 74.0, 95), *LANDING[1:]]).replace("TESS", "TESS SPECIAL")
    forecast = read(text)
    assert forecast.track.times_h.tolist() == [6, 12, 24, 36, 48]
    assert (forecast.issued, forecast.track.label[:4]) == (datetime(2020, 8, 30, 18), "Tess")


def test_a_wind_of_50_kt_is_not_a_line_of_radii(read):
    track = read(advisory([*LANDING[:-1], (48, 26.1, 81.0, 50)])).track
    assert track.wind_ms[-1] == pytest.approx(50 * MS_PER_KT)


@pytest.mark.parametrize(
    "saved_as",
    [
        str,
        str.lower,
        page,
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace(", ", ";"),
        lambda text: text.replace(", ", "\t").replace("\t07\t", "\t7\t"),
        lambda text: "".join(reversed(text.splitlines(keepends=True))),
    ],
)
def test_an_a_deck_gives_its_official_forecast_and_no_models(read, saved_as):
    model = a_deck([(lead, lat + 1, west, 40) for lead, lat, west, _ in LANDING], model="AP01")
    analysis = a_deck([(0, 23.9, 73.3, 85)])
    assert_is_landing(read(saved_as(model + analysis + a_deck() + model)))


def test_the_last_cycle_is_used_unless_one_is_named(read):
    later = CYCLE + timedelta(hours=6)
    for text in (a_deck(cycle=later) + a_deck(), advisory(cycle=later) + advisory()):
        forecast = read(text)
        assert_is_landing(forecast, later)
        assert "2 cycles, from 2020083012 to 2020083018" in forecast.track.notes[0].text
        assert_is_landing(read(text, cycle=2020083012))
        with pytest.raises(InputError, match=r"no forecast of cycle 2020083015.*from 2020083012"):
            read(text, cycle=2020083015)


def test_a_deck_keeps_a_storms_name_and_the_year_in_which_it_began(read):
    first, last = datetime(2020, 12, 31, 18), datetime(2021, 1, 1)
    analysis = f"AL, 07, 2020123118, 01, CARQ, 0, 239N, 733W, 85{',' * 19} TESS,\n"
    text = analysis + a_deck(cycle=first) + a_deck(cycle=last) + a_deck(cycle=datetime(2021, 9, 1))
    assert read(text, storm="Tess").track.label.startswith("Tess 2020 (AL072020)")
    assert_is_landing(read(text, storm="Tess"), last)
    assert read(text, storm="AL072021").track.label.startswith("Unnamed 2021")


def test_one_of_a_feeds_storms_must_be_named(read):
    other = advisory(LANDING[:3], "EP082020", "URSA")
    with pytest.raises(InputError, match=r"holds 2 storms: .Ursa .*Tess"):
        read(feed(TEXT, other))
    assert_is_landing(read(feed(TEXT, other), storm="Hurricane Tess"))
    assert "not an Atlantic storm" in read(feed(TEXT, other), storm="ursa").track.notes[0].text


@pytest.mark.parametrize(
    ("content", "answer"),
    [
        ("", "has no text"),
        ("id,lon,lat\na,-80,25\n", "not a hurricane forecast"),
        ("Hurricane Tess Advisory Number 9\nLOCATION...24.0N 73.5W", "a public advisory"),
        ("Hurricane Tess Discussion Number 9\nINIT 30/1500Z 24.0N 73.5W", "a forecast discussion"),
        ("HURRICANE TESS WIND SPEED PROBABILITIES NUMBER 9", "wind speed probabilities"),
        ("Tropical Weather Outlook\nNWS National Hurricane Center", "a tropical weather outlook"),
        (TEXT[TEXT.index("HURRICANE CENTER LOCATED") :], "without its whole heading"),
        (hurdat(), 'a best track.*"track"'),
        (atcf(), 'a best track.*"track"'),
        (ibtracs(), 'a best track.*"track"'),
        (a_deck(model="AVNO"), "no OFCL lines"),
        (b"%PDF-1.7\n\xe2\xe3", "a PDF.*Copy the text"),
        (b"\x89PNG\r\n\x1a\n", "a picture"),
        (zipped("doc.kml", "<kml/>"), "GIS files"),
        (word(TEXT)[:200], "archive is damaged"),
        (
            TEXT[: TEXT.index("FORECAST VALID 01/0000Z")],
            "cut short after the forecast for 31/1200Z",
        ),
        (TEXT[: TEXT.index("FORECAST VALID")], 'no line "FORECAST VALID"'),
        (TEXT.replace("25.3N", "25.3"), "not a whole time and position"),
        (TEXT.replace("31/1200Z", "30/1200Z"), "30/1200Z is not a day and time"),
        (TEXT.replace("MAX WIND 100 KT", "MAX WIND KT"), "maximum wind for 31/1200Z"),
        (TEXT.replace("110SE", "SE", 1), "radii for 30/1500Z is not whole"),
        (TEXT.replace("AUG 30", "AUG 32"), "not a time and date"),
        (TEXT.replace("AUG 30", "AUG 29"), "does not fit the heading's date"),
        (a_deck()[:-20], "line 14.*cut short"),
        (a_deck(LANDING[1:]), "begins at a lead of 12 h"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "bytes",
)
def test_a_file_that_is_not_a_whole_forecast_gets_a_plain_answer(read, content, answer):
    with pytest.raises(InputError, match=answer):
        read(content)


@pytest.mark.parametrize("text", [TEXT, a_deck()], ids=["advisory", "deck"])
def test_a_forecast_that_is_given_as_a_track_is_pointed_to_its_own_kind(tmp_path, text):
    (tmp_path / "storm").write_text(text)
    with pytest.raises(InputError, match='kind = "forecast"'):
        read_track(tmp_path / "storm")


def test_a_position_that_jumps_is_warned_of(read):
    assert "jumps" in read(TEXT.replace("77.2W", "77.2E")).track.notes[0].text


def test_files_beyond_the_limits_are_refused(read, monkeypatch):
    monkeypatch.setattr(forecasts, "_LONGEST_PAGE", 500)
    with pytest.raises(InputError, match="500 characters at most"):
        read(TEXT)
    monkeypatch.setattr(saved, "MOST_FORECAST_BYTES", 500)
    with pytest.raises(InputError, match="above the limit"):
        read(a_deck())


@pytest.mark.parametrize("run", ["1", "<a", "&#1", ". ", "MAX WIND", "FORECAST/ADVISORY NUMBER 1 "])
def test_a_long_run_of_one_thing_is_no_trouble(read, run):
    """A pattern that took the square of the length would need minutes for these."""
    assert_is_landing(read(TEXT.replace("12 FT", f"{run * (300_000 // len(run))} 12 FT")))


JUNK = st.one_of(
    st.text("0123456789", max_size=5),
    st.text("0123456789NSEWZ.,/-<>&#\\ \n", max_size=8),
    st.sampled_from(["9" * 5000, "٣", "²", "NAN", "1E9", "OFCL", "\0", "$$", "FORECAST VALID "]),
)
EDITS = st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 12), JUNK), min_size=1, max_size=3)


@pytest.mark.parametrize("way", ["text", "deck", "mail", "word", "wordpad"])
@settings(max_examples=50)
@given(edits=EDITS)
def test_a_garbled_file_is_refused_or_gives_a_storm(read, way, edits):
    content = a_deck() if way == "deck" else SAVED[way]
    content = content if isinstance(content, bytes) else content.encode()
    for place, length, junk in edits:
        start = place * 7919 % len(content)  # A prime spreads small numbers over the whole file.
        content = content[:start] + junk.encode() + content[start + length :]
    try:
        forecast = read(content)
    except InputError:
        return
    track = Ensemble(forecast, WindFieldSettings(), seed=1).member(0).track
    assert np.isfinite([track.lon, track.lat, track.wind_ms, track.rmax_km]).all()
    assert np.isfinite(track.radii_km).all()
    assert (np.diff(track.times_h) > 0).all()
    assert track.times_h[-1] <= 168


@pytest.fixture(scope="module")
def official(data):
    table = pd.read_csv(data / "forecasts" / "official_forecasts.csv.gz")
    table["cycle"] = pd.to_datetime(table["synoptic_utc"]).dt.tz_localize(None)
    return table[table["kind"] != "synoptic"]


def test_all_602_archived_advisories_agree_with_an_independent_table(data, official, read):
    radii = [f"r{kt}_{side}_nmi" for kt in (34, 50, 64) for side in ("ne", "se", "sw", "nw")]
    figures = official[["lead_h", "lat", "lon", "wind_kt", "pressure_mb", *radii]].to_numpy()
    rows = official.groupby(["storm_id", "advisory"]).indices
    with tarfile.open(data / "forecasts" / "advisories.tar.gz") as archive:
        texts = {e.name: archive.extractfile(e).read() for e in archive if ".fstadv." in e.name}
    assert len(texts) == 602
    for name, text in texts.items():
        track = read(text).track
        own = rows[track.id, int(name.split(".")[-2])]
        found = np.c_[
            track.times_h,
            track.lat,
            track.lon,
            track.wind_ms / MS_PER_KT,
            track.pressure_hpa,
            track.radii_km.reshape(-1, 12) / KM_PER_NMI,
        ]
        assert np.allclose(found, figures[own], equal_nan=True), name
        assert track.epoch == official["cycle"].iloc[own[0]], name


def test_florences_a_deck_has_the_positions_and_winds_of_her_advisories(data, official):
    path = data / "forecasts" / "aal062018_rewritten.dat"
    tracks = [chosen_forecast([issue], path, None, None).track for issue in forecast_issues(path)]
    found = pd.DataFrame(
        [
            (track.epoch, *point)
            for track in tracks
            for point in np.c_[track.times_h, track.lat, track.lon, track.wind_ms / MS_PER_KT]
        ],
        columns=["cycle", "lead_h", "read_lat", "read_lon", "read_kt"],
    )
    both = found.merge(official.query("storm_id == 'AL062018' and special == 0"))
    assert len(both) >= 457
    assert np.allclose(both[["read_lat", "read_lon", "read_kt"]], both[["lat", "lon", "wind_kt"]])


def test_charleys_a_deck_is_read_as_it_is_written(data):
    path = data / "forecasts" / "aal032004_cut.dat"
    assert (
        len([chosen_forecast([issue], path, None, None) for issue in forecast_issues(path)]) == 25
    )
    track = read_forecast(path, "Charley", 2004081212).track
    assert track.times_h.tolist() == [3, 12, 24, 36, 48, 72, 96]
    assert track.wind_ms / MS_PER_KT == pytest.approx([80, 85, 95, 95, 50, 35, 30], rel=1e-5)
    assert (track.lat[3], track.lon[3]) == pytest.approx((28.0, -82.8))
    assert track.gale_km[3] / KM_PER_NMI == pytest.approx([120, 110, 60, 80])


@pytest.mark.parametrize(
    ("name", "issued", "points"),
    [
        ("al092021.fstadv.013.txt", datetime(2021, 8, 29, 12), 8),
        ("al132025.fstadv.024.txt", datetime(2025, 10, 27, 9), 9),
    ],
)
def test_a_special_advisory_and_the_layout_of_2025_are_read(data, name, issued, points):
    forecast = read_forecast(data / "forecasts" / "samples" / name)
    assert (forecast.issued, len(forecast.track.times_h)) == (issued, points)
