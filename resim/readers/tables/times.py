"""Dates and times as people and spreadsheets write them, read as UTC."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta

import numpy as np

from resim.readers.tables.cells import Cells, UnreadableCellError, as_plain

SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_SERIAL_DAYS = (10_000, 80_000)  # 1927 to 2119: a smaller number is more likely a year or an hour.
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONES_H = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "edt": -4,
    "est": -5,
    "cdt": -5,
    "cst": -6,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
}
_FIELD = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_DATE = rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{_FIELD}[-/., ]+{_FIELD}[-/., ]+(\d{{1,4}})"
_CLOCK = r"(\d{1,2})(?::(\d\d)(?::(\d\d(?:\.\d+)?))?)? ?([ap]m)?"
_ZONE = rf"({'|'.join(_ZONES_H)})? ?(?:([-+])(\d\d?):?(\d\d)?)?"
_WRITTEN = re.compile(rf"{_DATE}(?:[t, ]+{_CLOCK} ?{_ZONE})?")
_COMPACT = re.compile(r"((?:18|19|20|21)\d\d)(\d\d)(\d\d)[t ]?(\d\d)?(\d\d)?(\d\d)?(z)?")
_REMEDY = "Write it like 2017-09-10 18:00."


def read_times(cells: Cells) -> tuple[np.ndarray, dict[int, str], bool]:
    """Return naive UTC times, messages for unreadable rows, and whether any named no zone.

    Whether 03/04 is in March or April is settled by the column's other dates, or else refused.
    """
    orders = _proven_orders(cells.values)
    zoneless = False

    def parse(cell: object) -> datetime | None:
        nonlocal zoneless
        try:
            if (time := _time(cell, orders)) is None:
                return None
            if not 1800 <= time.year <= 2200:
                raise ValueError
        except UnreadableCellError:
            raise
        except (ValueError, OverflowError):
            raise UnreadableCellError(f"is not a date and time. {_REMEDY}") from None
        zoneless |= time.tzinfo is None
        return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time

    times, messages = cells.read(parse, np.datetime64("NaT"), "datetime64[us]")
    return times.astype("datetime64[ns]"), messages, zoneless


def _proven_orders(values: Iterable[object]) -> set[str]:
    """Return the orders of day and month that a column's unambiguous dates are written in."""
    orders = set()
    for cell in values:
        found = isinstance(cell, str) and re.match(r"\s*(\d\d?)([-/. ])(\d\d?)\2\d", cell)
        if found and (int(found[1]) > 12 or found[2] == "."):
            orders.add("day first")
        elif found and int(found[3]) > 12:
            orders.add("month first")
    return orders


def _time(cell: object, orders: set[str]) -> datetime | None:
    if isinstance(cell, datetime):
        return cell
    if isinstance(cell, date):
        return datetime(cell.year, cell.month, cell.day)
    if not (text := " ".join(as_plain(cell).split())):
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
    if not (zone or sign):
        return time
    offset_h = int(f"{sign or ''}1") * (int(hours or 0) + int(minutes or 0) / 60)
    return (time - timedelta(hours=_ZONES_H.get(zone, 0) + offset_h)).replace(tzinfo=UTC)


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
