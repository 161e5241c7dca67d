import gzip
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from resim.core.errors import InputError
from resim.core.units import MS_PER_KT
from resim.hazard.settings import WindFieldSettings
from resim.hazard.storm import Storm
from resim.readers.storms import ibtracs as ibtracs_reader
from resim.readers.storms.tracks import read_track, track_entries
from tests.hazard.storms import FIXES, atcf, hurdat, ibtracs, written

FORMATS = pytest.mark.parametrize(
    "text", [hurdat(), atcf(), ibtracs()], ids=["hurdat", "atcf", "ibtracs"]
)


def assert_is_tess(track):
    _, lat, lon, wind_kt, pressure, radii_nmi, rmax_nmi = map(np.array, zip(*FIXES, strict=True))
    assert (track.label, track.epoch) == ("Tess 2020 (AL072020)", datetime(2020, 9, 1))
    assert track.times_h == pytest.approx([0, 6, 9 + 35 / 60, 12, 18])
    assert np.c_[track.lon, track.lat, track.pressure_hpa] == pytest.approx(
        np.c_[lon, lat, pressure]
    )
    assert track.wind_ms == pytest.approx(wind_kt * 0.514444, rel=1e-5)
    assert np.c_[track.gale_km, track.rmax_km] == pytest.approx(np.c_[radii_nmi, rmax_nmi] * 1.852)


@FORMATS
@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(",", ";").replace("\n", "\n\n").encode("utf-8-sig"),
    ],
)
def test_every_format_gives_the_same_storm(tmp_path, text, saved):
    (tmp_path / "storm").write_bytes(saved(text))
    assert_is_tess(read_track(tmp_path / "storm"))


@pytest.mark.parametrize(
    "text",
    [
        "AL072020, TESS, 1,\n"
        "20200901, 0000, , HU, 24.0N, 80.0W, 60, 985, 90, 80, 70, 60, 40, 30, 20, 0, 0, 0, 0, 0,\n",
        "AL, 07, 2020090100, , BEST, 0, 240N, 800W, 60, 985, TS, 50, SEQ, 30, 20, 0, 40\n"
        "AL, 07, 2020090100, , BEST, 0, 240N, 800W, 60, 985, TS, 34, NEQ, 90, 80, 70, 60\n",
        "ISO_TIME,LAT,LON,USA_WIND,USA_R34_NE,USA_R34_SE,USA_R34_SW,USA_R34_NW,"
        "USA_R50_NE,USA_R50_SE,USA_R50_SW,USA_R50_NW,USA_R64_NE\n"
        "2020-09-01 00:00,24,-80,60,90,80,70,60,40,30,20, , \n",
    ],
    ids=["hurdat", "atcf", "ibtracs"],
)
def test_every_format_gives_the_radii_of_stronger_winds(tmp_path, text):
    expected_nmi = np.array([[[90, 80, 70, 60], [40, 30, 20, 0], [0, 0, 0, 0]]])
    assert read_track(written(tmp_path, text)).radii_km == pytest.approx(expected_nmi * 1.852)


def test_a_tables_radii_may_be_in_km(tmp_path):
    text = "time_utc,lat,lon,wind_kt,r50_ne_km,r64_sw_km\n2020-09-01 00:00,24,-80,90,100,40\n"
    strong_km = read_track(written(tmp_path, text)).strong_km
    assert strong_km == pytest.approx(np.array([[[100, 0, 0, 0], [0, 0, 40, 0]]]))


def test_a_large_ibtracs_file_reads_like_a_small_one(tmp_path, monkeypatch):
    monkeypatch.setattr(ibtracs_reader, "_LARGE_BYTES", 0)
    assert_is_tess(read_track(written(tmp_path, ibtracs()), "2020245N24280"))


def test_the_old_hurdat_layout_has_no_radius_of_maximum_wind(tmp_path):
    track = read_track(written(tmp_path, hurdat("EP072020", old_layout=True)), "ep072020")
    assert np.isnan(track.rmax_km).all()
    assert track.gale_km[0] == pytest.approx(np.array([120, 100, 60, 80]) * 1.852)


def test_slips_of_releases_and_spreadsheets_are_read(tmp_path):
    text = hurdat().replace("25.0N,", "25.0N").replace(", 0600,", ",600,").replace(", 0000,", ",0,")
    assert_is_tess(read_track(written(tmp_path, text)))


def test_a_southern_track_crosses_the_date_line_without_a_jump(tmp_path):
    text = "".join(
        f"SH, 11, 20151230{hour}, , BEST, 0, 172S, {lon}, 140, 915, ST, 34, AAA, 100, 0, 0, 0\n"
        for hour, lon in (("00", "1795W"), ("06", "1795E"))
    )
    track = read_track(written(tmp_path, text), "SH112016")
    assert (*track.lon, *track.lat) == pytest.approx((-179.5, -180.5, -17.2, -17.2))
    assert track.gale_km == pytest.approx(np.full((2, 4), 185.2))


@pytest.mark.parametrize("asked", ["AL072020", "tess 2020", "Hurricane Tess (2020)", "2020-TESS"])
def test_a_storm_is_found_by_id_or_by_name_and_year(tmp_path, asked):
    text = hurdat("AL031990") + hurdat() + hurdat("AL082020", "UNNAMED")
    assert read_track(written(tmp_path, text), asked).id == "AL072020"


@pytest.mark.parametrize(
    ("asked", "offered"),
    [
        ("Tess", ["could be 2 storms", "AL031990", "AL072020"]),
        ("Tess 2021", ["no storm", "AL031990", "AL072020"]),
        ("Tesse 2020", ["no storm", "AL072020"]),
        ("AL092020", ["no storm", "AL072020", "AL082020"]),
        (None, ["holds 3 storms", "Unnamed 2020 (AL082020)"]),
    ],
)
def test_an_unclear_storm_lists_the_candidates(tmp_path, asked, offered):
    text = hurdat("AL031990") + hurdat() + hurdat("AL082020", "UNNAMED")
    with pytest.raises(InputError) as error:
        read_track(written(tmp_path, text), asked)
    assert all(part in str(error.value) for part in offered)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (
            hurdat().replace("25.0N", "25.0").replace(" 105,", " 1O5,"),
            r'(?s)line 3: "25.0".*line 4',
        ),
        (hurdat().rsplit("20200901", 1)[0], 'promises "5" fixes, and is followed by 4'),
        (hurdat()[:-40], "line 6: The line has"),
        (hurdat().replace("20200901, 1800", "20300901, 1800"), "lasts 3,653 days"),
        (atcf().replace("BEST", "OFCL"), "no BEST lines"),
        ("Michael\nwas a storm\n", "not a HURDAT2 file"),
        ("time,lat,lon\n2020-09-01 00:00,25,-80\n", "no wind speeds"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read_track(written(tmp_path, text))


def test_missing_winds_are_interpolated_and_reported(tmp_path):
    text = hurdat().replace("  90,  965", " -99,  965").replace("  80,  970", " -99,  970")
    track = read_track(written(tmp_path, text))
    assert track.wind_ms / MS_PER_KT == pytest.approx([100, 105, 105 - 50 * 145 / 505, 55])
    assert "no wind at 2 fixes" in track.notes[0].text


def test_forecast_lines_are_left_out_with_a_note(tmp_path):
    track = read_track(
        written(tmp_path, atcf() + atcf().replace("BEST", "OFCL").replace("N,", "S,"))
    )
    assert_is_tess(track)
    assert "leaves out 10 lines" in track.notes[0].text


def test_a_wrong_hemisphere_is_a_warning(tmp_path):
    track = read_track(written(tmp_path, hurdat().replace("25.0N", "25.0S")))
    assert "2020-09-01 06:00" in track.notes[0].text


def test_a_plain_table_of_fixes_is_a_track(tmp_path):
    text = "Time,Lat,Long,Wind (mph)\n2020-09-01 00:00,25,-80,100\n2020-09-01 06:00,26,-80,90\n"
    assert read_track(written(tmp_path, text)).wind_ms == pytest.approx([44.704, 40.2336])


def test_ten_minute_winds_stand_in_for_missing_ones_with_a_warning(tmp_path):
    text = ibtracs().replace("WMO_WIND", "OTHER").replace("USA_WIND", "WMO_WIND")
    track = read_track(written(tmp_path, text))
    assert track.wind_ms[0] == pytest.approx(90 * MS_PER_KT / 0.93)
    assert track.notes[0].level == "warning"


@FORMATS
@settings(max_examples=50)
@given(st.data())
def test_a_damaged_file_gives_finite_gusts_or_an_input_error(tmp_path_factory, text, data):
    pieces = st.sampled_from(
        ["", ",", "\n", "-", "0", "9", "-999", "S", "E", ".", '"', " ", "٣", "²"]
    )
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(text)))
        end = start + data.draw(st.sampled_from([0, 1, 1, 2, 4, 60, 10_000]))
        text = text[:start] + data.draw(pieces) + text[end:]
    try:
        track = read_track(written(tmp_path_factory.getbasetemp(), text))
    except InputError:
        return
    peak_ms, _ = Storm(track, WindFieldSettings()).peak_gusts(np.array([-80.0]), np.array([26.0]))
    assert 0 <= peak_ms[0] < 200


@pytest.fixture(scope="module")
def atlantic(data):
    entries = track_entries(data / "storms/hurdat2-1851-2024.txt.gz")
    return {entry.ids[0]: entry for entry in entries}


def test_every_atlantic_storm_parses(atlantic):
    assert len(atlantic) == 1991
    assert sum(len(entry.fixes()) for entry in atlantic.values()) == 55_230


@pytest.mark.parametrize(
    ("storm_id", "time", "values"),
    [
        ("AL041992", "1992-08-24 09:05", (25.5, -80.3, 145, 922, 10)),
        ("AL252005", "2005-10-24 10:30", (25.9, -81.7, 105, 950, 25)),
        ("AL092008", "2008-09-13 07:00", (29.3, -94.7, 95, 950, 30)),
        ("AL112017", "2017-09-10 19:30", (25.9, -81.7, 100, 936, 15)),
        ("AL142018", "2018-10-10 17:30", (30.0, -85.5, 140, 919, 10)),
        ("AL092022", "2022-09-28 19:05", (26.7, -82.2, 130, 941, 20)),
    ],
)
def test_landfalls_have_their_published_values(atlantic, storm_id, time, values):
    track = atlantic[storm_id].track()
    fix = [track.time_at(hour) for hour in track.times_h].index(datetime.fromisoformat(time))
    found = (
        track.lat,
        track.lon,
        track.wind_ms / MS_PER_KT,
        track.pressure_hpa,
        track.rmax_km / 1.852,
    )
    assert [each[fix] for each in found] == pytest.approx(values)


def test_ike_gives_close_winds_from_all_three_formats(data):
    lon, lat = (
        axis.ravel() for axis in np.meshgrid(np.linspace(-97, -92, 21), np.linspace(29, 31, 9))
    )
    names = ("hurdat2-1851-2024.txt.gz", "ibtracs_excerpt.csv", "bal092008.dat")
    tracks = [read_track(data / "storms" / name, "Ike 2008") for name in names]

    def peaks_ms(tracks):
        return [Storm(each, WindFieldSettings()).peak_gusts(lon, lat)[0] for each in tracks]

    hurdat_ms, *others = peaks_ms(tracks)
    for peak_ms in others:
        assert np.abs(peak_ms / hurdat_ms - 1).mean() < 0.05  # Winds come in steps of 5 kt.
    # HURDAT2 has a radius of maximum wind only at landfall. That is all that the b-deck adds.
    hurdat_ms, _, atcf_ms = peaks_ms(
        replace(each, rmax_km=each.rmax_km * np.nan) for each in tracks
    )
    assert atcf_ms == pytest.approx(hurdat_ms, rel=1e-3)
