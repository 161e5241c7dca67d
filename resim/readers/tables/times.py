"""Dates and times as people and spreadsheets write them, read as UTC."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from resim.core.clock import Clock, utc_readings
from resim.readers.tables.cells import Cells, UnreadableCellError, as_plain, as_text

SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_SERIAL_DAYS = (10_000, 80_000)  # 1927 to 2119: a smaller number is more likely a year or an hour.
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_OFFSETS_H = {
    "z utc gmt": 0,
    "adt": -3,
    "ast edt": -4,
    "est cdt": -5,
    "cst mdt": -6,
    "mst pdt": -7,
    "pst akdt": -8,
    "akst hdt hadt": -9,
    "hst hast": -10,
    "sst": -11,
    "chst": 10,
}
# These follow daylight saving, where the place keeps it.
_PLACES = {
    "at atlantic": "America/Puerto_Rico",
    "et eastern": "America/New_York",
    "ct central": "America/Chicago",
    "mt mountain": "America/Denver",
    "pt pacific": "America/Los_Angeles",
    "akt alaska": "America/Anchorage",
    "ht hawaii": "Pacific/Honolulu",
    "samoa": "Pacific/Pago_Pago",
    "chamorro": "Pacific/Guam",
}
_ZONES_H = {name: hours for names, hours in _OFFSETS_H.items() for name in names.split()}
_ZONE_PLACES = {name: place for names, place in _PLACES.items() for name in names.split()}
HEADER_ZONES = tuple(name for name in (*_ZONES_H, *_ZONE_PLACES) if name not in ("z", "at"))
"""The zones that may end a header. In "Reported at", the last word is not one."""
_FIELD = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_DATE = rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{_FIELD}[-/., ]+{_FIELD}[-/., ]+(\d{{1,4}})"
_CLOCK = r"(\d{1,2})(?::(\d\d)(?::(\d\d(?:\.\d+)?))?)? ?([ap]m(?!erica))?"
_ZONE = r"\(?([a-z][a-z_/ ]{0,39}?)?? ?(?:([-+])(\d\d?):?(\d\d)?)?\)?"
_WRITTEN = re.compile(rf"{_DATE}(?:[t, ]+{_CLOCK} ?{_ZONE})?")
_COMPACT = re.compile(r"((?:18|19|20|21)\d\d)(\d\d)(\d\d)[t ]?(\d\d)?(\d\d)?(\d\d)?(z)?")
_TIME_OF_DAY = re.compile(rf"(?=.*(?::|[ap]m)){_CLOCK}(?: ([a-z][a-z_/ ]{{0,39}}))?")
_WITHOUT_COLON = re.compile(r"^(\d\d?)(\d\d)(?: ?(?:h|hrs?|hours))?$")  # "1800", and "600".
_DAY_AND_MONTH = re.compile(r"\s*(\d\d?)([-/. ])(\d\d?)\2(\d{1,4})")
# Swapping a date's day and month moves it by 27 days or more, so only one reading can be so near.
_NEAR = timedelta(days=10)
_REMEDY = "Write it like 2017-09-10 18:00 UTC, with its own zone or offset."


class Times(NamedTuple):
    """A column of times.

    Attributes:
        utc: Each row's time, as naive UTC.
        messages: What is wrong with each row that cannot be read.
        zoneless: Whether any cell named no zone.
        repeated: The cells in the hour that comes twice as daylight time ends.
    """

    utc: np.ndarray
    messages: dict[int, str]
    zoneless: bool
    repeated: list[str]


def read_times(
    cells: Cells, clock: Clock | None = None, upcoming: bool = False, zone: str = ""
) -> Times:
    """Read a column of dates and times.

    Whether 03/04 is in March or April is settled by the column's other dates, or by a clock
    whose time 0 is within ten days of one reading. Otherwise it is refused.

    Args:
        clock: With one, a time that names no zone is local and not UTC, and may be a time of day
            alone. That is its last occurrence up to time 0.
        upcoming: Whether a time of day is its next occurrence instead.
        zone: The zone of times that name none, if the header gives one.
    """
    orders = _proven_orders(cells.values)
    if clock and not orders:
        orders = _orders_near(cells.values, clock.start_utc)
    zoneless, repeated = False, []

    def parse(cell: object) -> datetime | None:
        nonlocal zoneless
        try:
            if clock and (alone := _time_of_day(cell)):
                time = _nearest_day(alone[0], alone[1] or zone, clock, upcoming)
            elif (dated := _time(cell, orders)) is None:
                return None
            else:
                time = _in_zone(dated, zone) if zone and dated.tzinfo is None else dated
            if not 1800 <= time.year <= 2200:
                raise ValueError
        except UnreadableCellError:
            raise
        except (ValueError, OverflowError):
            raise UnreadableCellError(f"is not a date and time. {_REMEDY}") from None
        zoneless |= time.tzinfo is None
        if time.tzinfo:
            return time.astimezone(UTC).replace(tzinfo=None)
        if clock is None:
            return time
        if not (readings := utc_readings(time, clock.time_zone)):
            reason = f"never comes in {clock.time_zone}, as the clocks go forward. Correct it."
            raise UnreadableCellError(reason)
        # Of an hour that comes twice, only one may lie on the right side of time 0.
        possible = [each for each in readings if _is_on_side(each, clock, upcoming)] or readings
        if len(possible) > 1:
            repeated.append(as_text(cell))
        return possible[0]

    times, messages = cells.read(parse, np.datetime64("NaT"), "datetime64[us]")
    return Times(times.astype("datetime64[ns]"), messages, zoneless, repeated)


def read_moment(value: object) -> datetime:
    """Return one date with its time of day, which is naive unless it names a zone.

    Raises:
        ValueError: With the value and the remedy.
    """
    try:
        time = _time(value, _proven_orders([value]))
    except UnreadableCellError as error:
        raise ValueError(f'"{value}" {error}') from None
    except (ValueError, OverflowError):
        time = None
    has_time_of_day = re.search(r":|\d ?[ap]m", str(value).lower())
    if time is None or not has_time_of_day or not 1800 <= time.year <= 2200:
        raise ValueError(f'"{value}" is not a date and time. {_REMEDY}')
    return time


def _time_text(cell: object) -> str:
    return re.sub(r"([ap])\.m\.?", r"\1m", " ".join(as_plain(cell).split()))


def _time_of_day(cell: object) -> tuple[timedelta, str] | None:
    """Return the time since midnight and any zone, if a cell holds a time with no date."""
    found = _TIME_OF_DAY.fullmatch(_WITHOUT_COLON.sub(r"\1:\2", _time_text(cell)))
    return (_clock(*found.groups()[:4]), found[5] or "") if found else None


def _is_on_side(time_utc: datetime, clock: Clock, upcoming: bool) -> bool:
    return time_utc >= clock.start_utc if upcoming else time_utc <= clock.start_utc


def _nearest_day(time_of_day: timedelta, zone: str, clock: Clock, upcoming: bool) -> datetime:
    """Return the next or else the last time that clocks show a time of day, here or in a zone."""
    today = clock.at(0).replace(hour=0, minute=0, second=0, microsecond=0, tzinfo=None)
    time = today + time_of_day % timedelta(days=1)
    if zone:
        now = clock.start_utc.replace(tzinfo=UTC)
        # In another zone it may be yesterday or tomorrow, so the search starts from beyond those.
        days = (-2, -1, 0, 1, 2) if upcoming else (2, 1, 0, -1, -2)
        times = (_in_zone(time + timedelta(days=day), zone) for day in days)
        return next(each for each in times if (each >= now if upcoming else each <= now))
    readings = utc_readings(time, clock.time_zone)
    if readings:
        is_today = any(_is_on_side(each, clock, upcoming) for each in readings)
    else:
        is_today = (time > clock.at(0).replace(tzinfo=None)) == upcoming
    return time if is_today else time + timedelta(days=1 if upcoming else -1)


def _proven_orders(values: Iterable[object]) -> set[str]:
    """Return the orders of day and month that a column's unambiguous dates are written in."""
    orders = set()
    for cell in values:
        found = isinstance(cell, str) and _DAY_AND_MONTH.match(cell)
        if found and (int(found[1]) > 12 or found[2] == "."):
            orders.add("day first")
        elif found and int(found[3]) > 12:
            orders.add("month first")
    return orders


def _orders_near(values: Iterable[object], now: datetime) -> set[str]:
    """Return the order of day and month that puts all of a column's dates near a time."""
    matches = (_DAY_AND_MONTH.match(cell) for cell in values if isinstance(cell, str))
    dates = {(found[1], found[3], found[4]) for found in matches if found}
    orders = set()
    for order in ("day first", "month first"):
        with suppress(ValueError):
            if all(abs(_day(*fields, {order}) - now) <= _NEAR for fields in dates):
                orders.add(order)
    return orders


def _time(cell: object, orders: set[str]) -> datetime | None:
    if isinstance(cell, datetime):
        return cell
    if isinstance(cell, date):
        return datetime(cell.year, cell.month, cell.day)
    if not (text := _time_text(cell)):
        return None
    if found := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC if found[7] else None)
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        days = float(text.replace(",", "."))
        if not _SERIAL_DAYS[0] <= days <= _SERIAL_DAYS[1]:
            raise ValueError
        return SPREADSHEET_EPOCH + timedelta(seconds=round(days * 86_400))
    found = _WRITTEN.fullmatch(text)
    if found is None:
        raise ValueError
    time = _day(found[1], found[2], found[3], orders) + _clock(*found.groups()[3:7])
    zone, sign, hours, minutes = found.groups()[7:]
    if not sign:
        return _in_zone(time, zone) if zone else time
    # A name beside an offset, as in "EDT-0400", only says the same again.
    if int(hours) > 14 or int(minutes or 0) > 59:
        raise ValueError
    offset = int(f"{sign}1") * timedelta(hours=int(hours), minutes=int(minutes or 0))
    return time.replace(tzinfo=timezone(offset))


def _in_zone(time: datetime, written: str) -> datetime:
    """Return a clock time in a zone such as "ast", "eastern time" or "us/central"."""
    name = written.strip().removesuffix(" time")
    region, _, season = name.rpartition(" ")
    if season in ("standard", "daylight") and region in _ZONE_PLACES:
        winter = datetime(2020, 1, 1, tzinfo=ZoneInfo(_ZONE_PLACES[region])).utcoffset()
        assert winter is not None
        return time.replace(tzinfo=timezone(winter + timedelta(hours=season == "daylight")))
    if name in _ZONES_H:
        return time.replace(tzinfo=timezone(timedelta(hours=_ZONES_H[name])))
    if not (place := _ZONE_PLACES.get(name) or ("/" in name and _places().get(name))):
        raise UnreadableCellError(
            f'is in the time zone "{written.upper()}", which resim does not know. '
            "Write its offset from UTC instead, like 2017-09-10 18:00 -04:00."
        )
    first, second = (time.replace(tzinfo=ZoneInfo(place), fold=fold) for fold in (0, 1))
    if first.utcoffset() != second.utcoffset():
        raise UnreadableCellError(
            f"falls in the hour when the clocks change. Write {first:%Z} or {second:%Z} after it."
        )
    return first


@cache
def _places() -> dict[str, str]:
    return {place.lower(): place for place in available_timezones()}


def _day(first: str, second: str, third: str, orders: set[str]) -> datetime:
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif second.isalpha() or (first.isdigit() and orders == {"day first"}):
        day, month, year = first, second, third
    elif first.isalpha() or orders == {"month first"} or int(first) == int(second):
        month, day, year = first, second, third
    else:
        raise UnreadableCellError(f"may have the day or the month first. {_REMEDY}")
    number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    century = 0 if len(year) > 2 else 2000 if int(year) < 69 else 1900  # As POSIX has it.
    return datetime(century + int(year), number, int(day))


def _clock(hour: str | None, minute: str | None, second: str | None, half: str | None) -> timedelta:
    hours, minutes, seconds = int(hour or 0), int(minute or 0), float(second or 0)
    if hours > (12 if half else 24) or minutes > 59 or seconds >= 61:
        raise ValueError
    if half:
        hours = hours % 12 + 12 * (half == "pm")
    return timedelta(hours=hours, minutes=minutes, seconds=seconds)
