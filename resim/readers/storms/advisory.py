"""The National Hurricane Center's forecast/advisory (TCM), as text or inside a page or a feed.

Spacing and line ends are not relied on, since pages, feeds and mail programs all change them.
"""

import html
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial

from resim.core.errors import InputError, Problem
from resim.hazard.track import RADII_KT
from resim.readers.storms.fixes import (
    BadFieldError,
    Fix,
    parse_intensity,
    parse_position,
    parse_radius_nmi,
)

LONGEST_LEAD = timedelta(hours=168)
_USUAL_LAST_LEAD = timedelta(hours=120)
_LONGEST_GAP = timedelta(hours=24)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")

# A page or a feed repeats the title, so what lies between the heading's parts may not hold another.
_BETWEEN = r"(?:(?!ADVISORY NUMBER).){0,120}?"
_HEADING = re.compile(
    rf"FORECAST ?/ ?ADVISORY NUMBER (?P<number>\d{{1,3}})A?\b{_BETWEEN}\b(?P<id>[A-Z]{{2}}\d{{6}}) "
    rf"{_BETWEEN}\b(?P<clock>\d{{4}}) ?(?:UTC|Z) [A-Z]{{3}} "
    r"(?P<month>[A-Z]{3}) (?P<day>\d\d?) (?P<year>\d{4})\b"
)
_NAME = re.compile(r"([A-Z-]+) (?:(?:SPECIAL|CORRECTED) )*$")
_PLACE = r"(?P<lat>\d\d?\.\d[NS]) ?(?P<lon>\d{1,3}\.\d[EW])"
_TIME = r"(?P<time>\d\d/\d{4})Z"
_PRESENT = re.compile(rf"CENTER LOCATED NEAR {_PLACE} AT {_TIME}")
_SYNOPTIC = re.compile(rf"AT {_TIME} CENTER WAS LOCATED NEAR {_PLACE}")
_PRESSURE = re.compile(r"CENTRAL PRESSURE (\d+) MB")
_WIND = re.compile(r"MAX (?:SUSTAINED WINDS|WIND) (\d+) KT[ .]*(?:WITH )?GUSTS (?:TO )?\d+ KT")
_RADII = re.compile(r"\b(34|50|64) KT[ .]*(\d+)NE ?(\d+)SE ?(\d+)SW ?(\d+)NW")
_SEAS = re.compile(r"\d (?:FT|M) SEAS[ .]*\d+NE ?\d+SE ?\d+SW ?\d+NW")
_PART_OF_RADII = re.compile(r"\d(?:NE|SE|SW|NW)\b|\b(?:34|50|64) KT\.\.")
_POINT_OPENING = re.compile(r"(?:FORECAST|OUTLOOK) VALID ")
_POINT = re.compile(rf"{_TIME}(?: {_PLACE}|[ .]+(?=[A-Z]))")
_CLOSING = re.compile(r"REQUEST FOR 3|NEXT ADVISORY|THIS IS THE LAST|\$\$|NNNN")


@dataclass(frozen=True)
class Issue:
    """One official forecast in a file, whose points are read only when they are wanted.

    Attributes:
        title: What the forecast is called, such as "advisory 13".
        cycle: The synoptic time from which its leads count.
        issued: When it was put out, as far as the file tells.
        fixes: The storm now and at each forecast time. An advisory's position at the synoptic time
            comes first, and has no wind.
    """

    storm_id: str
    name: str
    title: str
    cycle: datetime
    issued: datetime
    fixes: Callable[[], list[Fix]]


def plain_words(text: str) -> str:
    """Return text in capitals, without markup, and with one space between words."""
    # JSON escapes line ends, and may escape slashes and markup.
    text = re.sub(r"\\u00([0-9a-fA-F]{2})", lambda code: chr(int(code[1], 16)), text)
    text = re.sub(r"\\[nrt]", "\n", text).replace("\\/", "/")
    for _ in range(2):  # A feed may hold a page whose own markup is escaped.
        text = re.sub(r"<!\[CDATA\[|\]\]>|</?[A-Za-z][^<>]{0,2000}>", " ", text)
        text = html.unescape(re.sub(r"&#\d{8,}", " ", text))
    # Mail programs quote lines with ">", and word processors join three dots into one sign.
    text = re.sub(r"(?m)^[> ]+", " ", text).replace("…", "...").replace('"', " ")
    text = re.sub("[\u00ad\u200b-\u200f]", "", text)  # These do not show, and come with pasting.
    return " ".join(text.upper().split())


def advisories(words: str, source: str) -> list[Issue]:
    """Return every forecast/advisory in the :func:`plain_words` of a file."""
    headings = list(_HEADING.finditer(words))
    ends = [heading.start() for heading in headings[1:]] + [len(words)]
    issues = []
    for heading, end in zip(headings, ends, strict=False):
        title, body = f"advisory {int(heading['number'])}", words[heading.end() : end]
        issued = _issued(heading, source, title)
        name = _NAME.search(words[max(heading.start() - 60, 0) : heading.start()])
        # An advisory comes three hours after its synoptic time, and a special one up to six later.
        earlier = issued - timedelta(hours=3)
        cycle = earlier.replace(hour=earlier.hour // 6 * 6, minute=0)
        try:
            if synoptic := _SYNOPTIC.search(body):
                cycle = _time_after(synoptic["time"], issued - _LONGEST_GAP)
        except BadFieldError as error:
            raise InputError(Problem(source, title, str(error))) from None
        fixes = partial(_checked_fixes, body, cycle, issued, source, title)
        issues.append(Issue(heading["id"], name[1] if name else "", title, cycle, issued, fixes))
    return issues


def _issued(heading: re.Match[str], source: str, title: str) -> datetime:
    try:
        day = int(heading["year"]), _MONTHS.index(heading["month"]) + 1, int(heading["day"])
        if 1900 <= day[0] < 2200:
            return datetime(*day, *divmod(int(heading["clock"]), 100))
    except ValueError:
        pass
    given = " ".join(heading.group("clock", "month", "day", "year"))
    message = f'"{given}" is not a time and date. Save the advisory again, unedited.'
    raise InputError(Problem(source, title, message))


def _checked_fixes(
    body: str, cycle: datetime, issued: datetime, source: str, title: str
) -> list[Fix]:
    try:
        return _fixes(body, cycle, issued)
    except BadFieldError as error:
        raise InputError(Problem(source, title, str(error))) from None


def _fixes(body: str, cycle: datetime, issued: datetime) -> list[Fix]:
    present = _PRESENT.search(body)
    if not present:
        raise _damaged('There is no whole line "CENTER LOCATED NEAR"')
    closing = _CLOSING.search(body, present.end())
    now, *points = _POINT_OPENING.split(body[present.end() : closing.start() if closing else None])
    if not points:
        raise _damaged('There is no line "FORECAST VALID"')
    time = _time_after(present["time"], issued - _LONGEST_GAP)
    if not cycle <= time < cycle + timedelta(hours=12) or abs(time - issued) > timedelta(hours=3):
        raise _damaged(f"The position's time, {present['time']}Z, does not fit the heading's date")
    fixes = [_fix(time, present, now)]
    if time > cycle and (synoptic := _SYNOPTIC.search(now)):
        place = parse_position(synoptic["lat"], synoptic["lon"], per_degree=1)
        fixes.insert(0, Fix(cycle, *place, math.nan, math.nan, math.nan, (math.nan,) * 12))

    has_ended = False
    for text in points:
        point = _POINT.match(text)
        if not point or (not point["lat"] and "MAX WIND" in text):
            raise _damaged(f'"VALID {text[:30].strip()}" is not a whole time and position')
        before, time = time, _time_after(point["time"], time)
        if not before < time <= min(before + _LONGEST_GAP, cycle + LONGEST_LEAD):
            raise _damaged(f"The time {point['time']}Z does not follow from the one before it")
        has_ended = not point["lat"]  # Words such as "DISSIPATED" stand in the position's place.
        if not has_ended:
            fixes.append(_fix(time, point, text))
    if not (closing or has_ended or time - cycle >= _USUAL_LAST_LEAD):
        raise _damaged(f"The text is cut short after the forecast for {time:%d/%H%M}Z")
    return fixes


def _fix(time: datetime, place: re.Match[str], text: str) -> Fix:
    """Return the storm at one time, from the text that follows its position."""
    winds, pressure = _WIND.findall(text), _PRESSURE.search(text)
    if len(winds) != 1 or not int(winds[0][:9]):
        raise _damaged(f"There is not one whole line of maximum wind for {time:%d/%H%M}Z")
    if _PART_OF_RADII.search(_SEAS.sub("", _RADII.sub("", _WIND.sub("", text)))):
        raise _damaged(f"A line of wind radii for {time:%d/%H%M}Z is not whole")
    lines = {int(wind_kt): radii for wind_kt, *radii in _RADII.findall(text)}
    radii = [radius for wind_kt in RADII_KT for radius in lines.get(wind_kt, [""] * 4)]
    return Fix(
        time,
        *parse_position(place["lat"], place["lon"], per_degree=1),
        *parse_intensity(winds[0], pressure[1] if pressure else ""),
        rmax_nmi=math.nan,
        radii_nmi=tuple(map(parse_radius_nmi, radii)),
    )


def _time_after(text: str, earliest: datetime) -> datetime:
    """Return the time written as DD/HHMM, on the first such day from that of ``earliest``."""
    day, hour, minute = int(text[:2]), int(text[3:5]), int(text[5:])
    for days in range(LONGEST_LEAD.days + 1):
        date = earliest + timedelta(days=days)
        if date.day == day and hour < 24 and minute < 60:
            return date.replace(hour=hour, minute=minute)
    raise _damaged(f"{text}Z is not a day and time in the week after the advisory")


def _damaged(fault: str) -> BadFieldError:
    return BadFieldError(f"{fault}. Save the whole advisory again, unedited.")
