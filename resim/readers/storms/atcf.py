"""ATCF decks of the United States' warning centres: best tracks (b) and forecasts (a)."""

import math
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from resim.core.errors import InputError, Note, Problem, assumed
from resim.core.text import counted
from resim.readers.storms.advisory import LONGEST_LEAD, Issue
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

RECORD = re.compile(
    r'^[ "]*[A-Z]{2}[ "]*([,;\t|])[ "]*\d\d?[ "]*\1[ "]*\d{10}[ "]*\1',
    re.MULTILINE | re.IGNORECASE | re.ASCII,
)
_FIELDS = 28
_LEAST_FIELDS = 9
_RADII_FIELDS = 17
_FIRST_QUADRANTS = ("NEQ", "SEQ", "SWQ", "NWQ")
# Where the radii of each wind threshold, in knots, begin among a fix's. Old decks use 35 and 65.
_FIRST_RADIUS = {"34": 0, "35": 0, "50": 4, "64": 8, "65": 8}
_RADII = 12
# Numbers are used again each year, so a gap this long starts another storm.
_NEW_STORM_GAP = timedelta(days=60)


class _Record(NamedTuple):
    """A BEST line. The designation is the storm's basin and number, such as "AL14"."""

    designation: str
    name: str
    fix: Fix


def atcf_entries(text: str, source: str) -> list[Entry]:
    """Return the storms of one b-deck, or of several that were joined."""
    lines = list(filled_lines(text))
    first = next((place for place, line in enumerate(lines) if RECORD.match(line.text)), 0)
    best = [
        line for line in lines[first:] if not RECORD.match(line.text) or _fields(line)[4] == "BEST"
    ]
    if not best:
        message = (
            "There are no BEST lines: this holds forecasts. Use the storm's b-deck instead, or "
            'read this with hazard.kind = "forecast" or resim wind --forecast.'
        )
        raise InputError(Problem(source, "", message))
    records = map(_record, best, parse_lines(best, _fix, source))
    ordered = sorted(records, key=lambda record: (record.designation, record.fix.time))
    others = len(lines) - first - len(best)
    left_out = f"{counted(others, 'line')} of {Path(source).name}"
    text = f"Only BEST lines are read, which leaves out {left_out}."
    return [_entry(storm, (assumed(text),) if others else ()) for storm in _storms(ordered)]


def official_forecasts(text: str, source: str) -> list[Issue]:
    """Return each cycle of an a-deck's OFCL lines. The models' own lines are passed over."""
    cycles: dict[tuple[str, datetime], list[Line]] = {}
    names: dict[tuple[str, str], str] = {}
    lines = [line for line in filled_lines(text) if "OFCL" in line.text or "CARQ" in line.text]
    first = next((place for place, line in enumerate(lines) if RECORD.match(line.text)), len(lines))
    for line in lines[first:]:
        fields = _fields(line)
        designation = fields[0] + fields[1].zfill(2)
        if fields[4] == "CARQ" and RECORD.match(line.text):
            if fields[27] not in ("", "INVEST"):
                names[designation, fields[2]] = fields[27]
        elif "OFCL" in line.text:
            (fix,) = parse_lines([line], _cycle_fix, source)
            cycles.setdefault((designation, fix.time), []).append(line)
    issues: list[Issue] = []
    for (designation, cycle), own in sorted(cycles.items()):
        storm_id, name = f"{designation}{cycle.year}", ""
        last = issues[-1] if issues else None
        # A storm keeps the year in which it began, even if it lasts into January.
        if last and last.storm_id.startswith(designation) and cycle - last.cycle < _NEW_STORM_GAP:
            storm_id, name = last.storm_id, last.name
        issues.append(
            Issue(
                storm_id=storm_id,
                name=names.get((designation, f"{cycle:%Y%m%d%H}"), name),
                title=f"forecast of cycle {cycle:%Y%m%d%H}",
                cycle=cycle,
                issued=cycle,
                fixes=partial(_forecast_fixes, own, source),
            )
        )
    return issues


def _cycle_fix(line: Line) -> Fix:
    """Return a forecast line's fix at its cycle's time. Its fourth field is not the minutes."""
    fields = line.fields
    return _fix(Line(line.number, ",".join([*fields[:3], "", *fields[4:]])))


def _forecast_fix(line: Line) -> Fix:
    fix, lead = _cycle_fix(line), line.fields[5]
    if not re.fullmatch("[0-9]{1,3}", lead) or timedelta(hours=int(lead)) > LONGEST_LEAD:
        raise BadFieldError(f'"{lead[:40]}" is not a lead in hours. Enter 0 to 168.')
    if len(line.fields) == _LEAST_FIELDS or _LEAST_FIELDS + 2 < len(line.fields) < _RADII_FIELDS:
        raise BadFieldError("The line is cut short. Copy the whole file again.")
    # Decks repeat the present pressure at every lead, and no radius of maximum wind is forecast.
    return fix._replace(
        time=fix.time + timedelta(hours=int(lead)),
        pressure_hpa=fix.pressure_hpa if int(lead) < 12 else math.nan,
        rmax_nmi=math.nan,
    )


def _forecast_fixes(lines: list[Line], source: str) -> list[Fix]:
    fixes: dict[datetime, Fix] = {}
    for fix in parse_lines(lines, _forecast_fix, source):
        if fix.lon or fix.lat:  # A storm that has dissipated is put at 0N, 0W.
            fixes[fix.time] = _merged(fixes.get(fix.time, fix), fix)
    return [fixes[time] for time in sorted(fixes)]


def _fields(line: Line) -> list[str]:
    return [*line.fields, *[""] * _FIELDS]


def _record(line: Line, fix: Fix) -> _Record:
    fields = _fields(line)
    basin, number, name = fields[0], int(fields[1]), fields[27]
    return _Record(f"{basin}{number:02d}", name, fix)


def _storms(records: list[_Record]) -> Iterator[list[_Record]]:
    for _, same in groupby(records, lambda record: record.designation):
        storm: list[_Record] = []
        for record in same:
            if storm and record.fix.time - storm[-1].fix.time > _NEW_STORM_GAP:
                yield storm
                storm = []
            storm.append(record)
        yield storm


def _entry(records: list[_Record], notes: tuple[Note, ...]) -> Entry:
    fixes: dict[datetime, Fix] = {}
    for _, _, fix in records:  # A time has a line for each wind threshold.
        fixes[fix.time] = _merged(fixes.get(fix.time, fix), fix)
    names = [record.name for record in records if record.name not in ("", "INVEST")]
    began, designation = records[0].fix.time, records[0].designation
    # The southern season runs from July, and takes the number of the year in which it ends.
    season = began.year + 1 if designation.startswith("SH") and began.month > 6 else began.year
    return Entry(
        ids=(f"{designation}{season}",),
        name=names[-1] if names else "",
        years=(season, began.year),
        fixes=lambda: list(map(_with_zero_radii, fixes.values())),
        notes=notes,
    )


def _fix(line: Line) -> Fix:
    if not RECORD.match(line.text) or len(line.fields) < _LEAST_FIELDS:
        raise BadFieldError(
            f'"{line.text.strip()[:40]}" is not a whole ATCF record. Correct or remove the line.'
        )
    fields = _fields(line)
    return Fix(
        parse_time(fields[2][:8], fields[2][8:] + fields[3].zfill(2)),
        *parse_position(fields[6], fields[7], per_degree=10),
        *parse_intensity(*fields[8:10]),
        rmax_nmi=parse_radius_nmi(fields[19]),
        radii_nmi=_radii(fields[11], fields[12], fields[13:17]),
    )


def _radii(threshold_kt: str, layout: str, fields: list[str]) -> tuple[float, ...]:
    """Return a fix's twelve radii, of which one line gives four at most."""
    given = tuple(map(parse_radius_nmi, fields))
    radii = [math.nan] * _RADII
    if threshold_kt in _FIRST_RADIUS and any(radius > 0 for radius in given):
        first = _FIRST_RADIUS[threshold_kt]
        if layout == "AAA":
            radii[first : first + 4] = given[:1] * 4
        elif layout in _FIRST_QUADRANTS:
            turn = -_FIRST_QUADRANTS.index(layout)
            radii[first : first + 4] = given[turn:] + given[:turn]
    return tuple(radii)


def _merged(earlier: Fix, later: Fix) -> Fix:
    """Return the fix of two lines of one time. The line with the 34-kt radii gives the rest."""
    radii_nmi = tuple(
        new if math.isnan(old) else old
        for old, new in zip(earlier.radii_nmi, later.radii_nmi, strict=True)
    )
    return (later if math.isnan(earlier.radii_nmi[0]) else earlier)._replace(radii_nmi=radii_nmi)


def _with_zero_radii(fix: Fix) -> Fix:
    """Beside 34-kt radii, a stronger wind that has no line blows nowhere, as HURDAT2 writes."""
    if math.isnan(fix.radii_nmi[0]):
        return fix
    strong_nmi = (0.0 if math.isnan(radius) else radius for radius in fix.radii_nmi[4:])
    return fix._replace(radii_nmi=(*fix.radii_nmi[:4], *strong_nmi))
