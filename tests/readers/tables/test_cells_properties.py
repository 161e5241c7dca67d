"""Times and numbers come back as they were written, and garbled ones give a message at worst."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from resim.core.columns import Column
from resim.core.errors import InputError
from resim.readers.tables import grid
from resim.readers.tables.cells import Cells
from resim.readers.tables.numbers import decimal_marks, read_numbers
from resim.readers.tables.reading import read_table
from resim.readers.tables.times import read_times

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

US_ZONES = (
    *("America/Puerto_Rico", "America/New_York", "America/Chicago", "America/Denver"),
    *("America/Phoenix", "America/Los_Angeles", "America/Anchorage", "America/Adak"),
    *("Pacific/Honolulu", "Pacific/Pago_Pago", "Pacific/Guam"),
)
TIMES = ("9/20/2017 6:00 AM AST", "2017-09-20T06:00:00.5-04:00", "Wed, 20 Sep 2017 06:00 (ET)")
TIMES += ("201709200600", "43000.25", "2017-09-20 6 pm America/New_York")
NUMBERS = ("1,234.5", "1.234,5 ft", "(12)", "-1e3", "80°18'00\" W", "12 %", "$ 1 000")
COLUMNS = (Column("time_utc", "time", "a time"), Column("customers", "integer", "a count"))


def cells(*texts):
    return Cells.of(pd.Series(texts, dtype=object))


@st.composite
def garbled(draw, samples):
    """Return a sample that is cut, or has a piece replaced or repeated."""
    text = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(text)))
        end = draw(st.integers(start, len(text)))
        piece = st.text("0123456789:-/.,+ ()eapmtz°²٣", max_size=4) | st.text(max_size=2)
        text = text[:start] + draw(piece | st.just(text[start:end] * 40)) + text[end:]
    return text


@settings(max_examples=150)
@given(
    minutes=st.integers(0, 20 * 365 * 24 * 60),
    zone=st.sampled_from(US_ZONES),
    form=st.sampled_from(["%Y-%m-%d %H:%M %Z", "%b %d, %Y %I:%M %p %Z", "%Y-%m-%dT%H:%M%z"]),
)
def test_a_time_in_any_us_zone_is_the_moment_that_the_zone_database_gives(minutes, zone, form):
    moment = datetime(2005, 1, 1) + timedelta(minutes=minutes)
    text = moment.replace(tzinfo=UTC).astimezone(ZoneInfo(zone)).strftime(form)
    assert read_times(cells(text)).utc[0] == np.datetime64(moment)


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("9/20/2017 6:00 AM AST", "2017-09-20T10:00"),
        ("9/20/2017 6:00 AM HST", "2017-09-20T16:00"),
        ("9/20/2017 6:00 a.m. ET", "2017-09-20T10:00"),
        ("1/20/2017 6:00 AM (CT)", "2017-01-20T12:00"),
        ("2017-09-20 06:00 Eastern Standard Time", "2017-09-20T11:00"),
        ("2017-09-20 06:00 America/Puerto_Rico", "2017-09-20T10:00"),
        ("2017-09-20 06:00 UTC-4", "2017-09-20T10:00"),
    ],
)
def test_zones_as_people_write_them(text, utc):
    assert read_times(cells(text)).utc[0] == np.datetime64(utc)


def test_a_zone_that_is_unknown_or_does_not_settle_the_time_is_named():
    messages = read_times(cells("2017-09-20 06:00 IST", "2017-11-05 01:30 ET")).messages
    assert 'time zone "IST"' in messages[0]
    assert "Write EDT or EST" in messages[1]


def test_a_header_may_give_the_zone(tmp_path):
    (path := tmp_path / "a.csv").write_text("Time (AST),customers\n2017-09-20 06:00,1")
    table = read_table(path, COLUMNS)
    assert table.frame["time_utc"].tolist() == [datetime(2017, 9, 20, 10)]
    assert not any("is in UTC" in note.text for note in table.notes)


@settings(max_examples=250)
@given(text=garbled(TIMES))
def test_a_garbled_time_is_a_time_a_blank_or_a_message(text):
    times = read_times(cells(text))
    if not np.isnat(times.utc[0]):
        assert not times.messages
        assert np.datetime64("1799") < times.utc[0] < np.datetime64("2202")
    elif any(map(str.isdigit, text)):
        assert times.messages


@settings(max_examples=250)
@given(text=garbled(NUMBERS), name=st.sampled_from(["length_m", "lon"]), by=st.sampled_from(",;"))
def test_a_garbled_number_is_a_number_a_blank_or_a_message(text, name, by):
    column = Column(name, "number", "a number")
    numbers = read_numbers(cells(text), column, decimal_marks(cells(text), column), by)
    if any(map(str.isdigit, text)):
        assert np.isnan(numbers.values[0]) == bool(numbers.messages)


def test_a_row_of_dashes_and_blanks_is_passed_over(tmp_path):
    (path := tmp_path / "a.csv").write_text("time_utc,customers,county\n,-,-\n2017-09-20,5,Lee")
    assert read_table(path, COLUMNS).frame["customers"].to_dict() == {3: 5}


@pytest.mark.parametrize(("above", "below"), [("", ""), ("Outages\n\n", "\n" * 200)])
def test_the_limit_on_rows_holds_at_its_edge(tmp_path, monkeypatch, above, below):
    monkeypatch.setattr(grid, "MOST_ROWS", 150)
    path, row = tmp_path / "a.csv", "\n2017-09-20,5"
    path.write_text(f"{above}time_utc,customers{row * 150}{below}")
    assert len(read_table(path, COLUMNS).frame) == 150
    path.write_text(f"{above}time_utc,customers{row * 151}{below}")
    with pytest.raises(InputError, match="over 150 rows"):
        read_table(path, COLUMNS)
