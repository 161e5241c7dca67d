"""HURDAT2, the National Hurricane Center's best tracks, of any basin and either layout."""

import re
from functools import partial

from resim.core.errors import InputError, Problem
from resim.core.text import counted
from resim.readers.storms.fixes import (
    BadFieldError,
    Entry,
    Fix,
    Line,
    filled_lines,
    parse_intensity,
    parse_lines,
    parse_position,
    parse_radius_nmi,
    parse_time,
)

_HEADER = re.compile(r'[ "]*[A-Z]{2}[0-9]{6}[ "]*[,;\t|]')
# A header, and then a date: a table may also start its rows with an id.
OPENING = re.compile(rf'^{_HEADER.pattern}.*\n[\s,;"]*[0-9]{{8}}', re.MULTILINE | re.IGNORECASE)
_FIELDS = 20  # Releases since 2022 add the radius of maximum wind.


def hurdat_entries(text: str, source: str) -> list[Entry]:
    """Return the storms of a HURDAT2 file."""
    storms: list[tuple[Line, list[Line]]] = []
    for line in filled_lines(text):
        if _HEADER.match(line.text):
            storms.append((line, []))
        elif storms:
            storms[-1][1].append(line)
    entries = []
    for header, lines in storms:
        storm_id, name = header.fields[:2]
        fixes = partial(_fixes, header, lines, source)
        entries.append(Entry((storm_id,), name, (int(storm_id[-4:]),), fixes))
    return entries


def _fixes(header: Line, lines: list[Line], source: str) -> list[Fix]:
    fixes = parse_lines(lines, _fix, source)
    promised = [*header.fields, ""][2]
    if not fixes or promised.lstrip("0") != str(len(fixes)):
        message = (
            f'The header promises "{promised[:20]}" fixes, and is followed by '
            f"{counted(len(fixes), 'fix', 'fixes')}. Copy the file again, or correct the count."
        )
        raise InputError(Problem(source, f"line {header.number}", message))
    return fixes


def _fix(line: Line) -> Fix:
    fields = line.fields
    if len(fields) > 4 and (joined := re.fullmatch(r"(\S+[NS]) +(\S+[EW])", fields[4])):
        fields[4:5] = joined.groups()  # Some releases have lost the comma between the two.
    if len(fields) < _FIELDS or not fields[_FIELDS - 1] or any(fields[_FIELDS + 1 :]):
        raise BadFieldError(
            f"The line has {counted(len(fields), 'field')}, where a HURDAT2 fix has {_FIELDS} or "
            f"{_FIELDS + 1}. Copy the file again, or write -999 for what is not known."
        )
    return Fix(
        parse_time(*fields[:2]),
        *parse_position(fields[4], fields[5], per_degree=1),
        *parse_intensity(*fields[6:8]),
        rmax_nmi=parse_radius_nmi([*fields, ""][_FIELDS]),
        radii_nmi=tuple(map(parse_radius_nmi, fields[8:_FIELDS])),
    )
