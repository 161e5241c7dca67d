"""Best-track files of any format, and finding a storm in one."""

import difflib
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from resim.core.errors import InputError, Note, Problem, assumed, unreadable, warning
from resim.core.frames import FrameTable, TableSource
from resim.core.text import counted, listed
from resim.core.units import H_PER_DAY
from resim.hazard.track import EARTH_RADIUS_KM, Track, unit_vectors
from resim.readers.files import decode, read_bytes
from resim.readers.storms import atcf, hurdat
from resim.readers.storms.fixes import Entry
from resim.readers.storms.ibtracs import table_entries
from resim.readers.tables.cells import squashed
from resim.readers.tables.workbook import is_workbook

_SAMPLE_BYTES = 64 * 1024
_MOST_CANDIDATES = 30
_LONGEST_DAYS = 120
_FASTEST_KMH = 250.0
_TITLES = r"^\s*(hurricane|typhoon|superstorm|(tropical )?(storm|cyclone))\s+"


def track_entries(path: TableSource) -> list[Entry]:
    """Return the storms in a HURDAT2, ATCF or IBTrACS file, whose format shows in its content."""
    content = read_bytes(path)
    if not (isinstance(path, FrameTable) or is_workbook(content) or content.startswith(b"SID,")):
        text = decode(content, str(path))[0]
        sample = text[:_SAMPLE_BYTES]
        if atcf.RECORD.search(sample):
            return atcf.atcf_entries(text, str(path))
        if hurdat.OPENING.search(sample) and (entries := hurdat.hurdat_entries(text, str(path))):
            return entries
        if "FORECAST VALID" in sample:
            raise unreadable(
                path,
                'This is a forecast/advisory, not a best track. Use hazard.kind = "forecast", or '
                "resim wind --forecast.",
            )
        if not re.search(r"(?i)(\b|_)lat(itude)?(\b|_)", sample):
            raise unreadable(
                path,
                "This is not a HURDAT2 file, an ATCF b-deck or an IBTrACS CSV. Use one of those, "
                "or a table with the columns time_utc, lon, lat and wind_kt.",
            )
    return table_entries(path, content)


def read_track(path: TableSource | str, storm: str | None = None) -> Track:
    """Read one storm from a best-track file, with a wind at every fix.

    Args:
        path: A HURDAT2 file, an ATCF b-deck, an IBTrACS CSV or a table of fixes; plain or gzip.
        storm: An id such as "AL142018", or a name with or without its year. It is not needed if
            the file holds one storm.

    Raises:
        InputError: If the file is unreadable, or the storm is unknown or ambiguous.
    """
    source = str(path)
    track = chosen_entry(
        track_entries(Path(path) if isinstance(path, str) else path), storm, source
    ).track()
    if track.times_h[-1] > _LONGEST_DAYS * H_PER_DAY:
        raise unreadable(
            source,
            f"{track.label} lasts {track.times_h[-1] / H_PER_DAY:,.0f} days, and no storm lasts "
            f"over {_LONGEST_DAYS}. Check its dates, and that each storm has an id of its own.",
        )
    track = with_winds(track, source)
    return replace(track, notes=(*track.notes, *jump_notes(track)))


def chosen_entry(entries: list[Entry], storm: str | None, source: str) -> Entry:
    """Return the one storm that has an id, or a name and any year, such as a user gives."""
    asked = (storm or "").strip()
    found = [entry for entry in entries if squashed(asked) in map(squashed, entry.ids)]
    words = re.sub(_TITLES, "", asked, flags=re.IGNORECASE)
    dated = re.search(r"(?<!\d)[0-9]{4}(?!\d)", words)
    year = int(dated[0]) if dated else None
    name = squashed(words.replace(dated[0], "") if dated else words)
    named = [entry for entry in entries if not name or name in _names(entry)]
    found = found or [entry for entry in named if year is None or year in entry.years]
    if len(found) == 1:
        return found[0]
    if found:
        opening = f'"{asked}" could be' if asked else "No storm is named, and the file holds"
        message = f"{opening} {counted(len(found), 'storm')}: {_labels(found[::-1])}. Give an id."
    else:
        near = named or _near(entries, name, year, asked)
        message = f'There is no storm "{asked}". ' + (
            f"The nearest: {_labels(near)}."
            if near
            else f"The file holds {_labels(entries[::-1])}."
        )
    raise InputError(Problem(source, "", message))


def _names(entry: Entry) -> list[str]:
    """Return a storm's names: IBTrACS joins with a colon those of one that changed basin."""
    return [squashed(name) for name in (entry.name, *entry.name.split(":"))]


def _near(entries: list[Entry], name: str, year: int | None, asked: str) -> list[Entry]:
    """Return the storms with a name like the one asked for, or else those of its year."""
    names = difflib.get_close_matches(name, {squashed(entry.name) for entry in entries}, cutoff=0.7)
    alike = [entry for entry in entries if squashed(entry.name) in names]
    if year is None and re.fullmatch(r"[A-Za-z]{2}[0-9]{6}", asked):
        year = int(asked[-4:])
    of_year = [entry for entry in entries if year in entry.years]
    return [entry for entry in alike if year in entry.years] or alike or of_year


def _labels(entries: list[Entry]) -> str:
    return listed([entry.label for entry in entries], most=_MOST_CANDIDATES)


def with_winds(track: Track, source: str) -> Track:
    """Interpolate missing winds, and drop the ends of the track that have none."""
    known = np.flatnonzero(np.isfinite(track.wind_ms))
    if not len(known):
        message = f"{track.label} has no wind speeds. Use a file that has, such as in wind_kt."
        raise unreadable(source, message)
    if len(known) == len(track.times_h):
        return track
    wind_ms = np.interp(track.times_h, track.times_h[known], track.wind_ms[known])
    text = (
        f"{track.label} has no wind at {counted(len(wind_ms) - len(known), 'fix', 'fixes')}; "
        "those at its ends are left out, and the others are interpolated."
    )
    filled = replace(track, wind_ms=wind_ms, notes=(*track.notes, assumed(text)))
    return filled.part(slice(known[0], known[-1] + 1))


def jump_notes(track: Track) -> list[Note]:
    """Return a warning if a fix is farther from the last than any storm could move."""
    step_km = EARTH_RADIUS_KM * np.linalg.norm(
        np.diff(unit_vectors(track.lon, track.lat), axis=0), axis=1
    )
    jumps = np.flatnonzero(step_km > _FASTEST_KMH * np.maximum(np.diff(track.times_h), 1))
    if not len(jumps):
        return []
    when = track.time_at(track.times_h[jumps[0] + 1])
    text = f"{track.label} jumps {step_km[jumps[0]]:,.0f} km to its fix of {when:%Y-%m-%d %H:%M}."
    return [warning(f"{text} Check that fix's position and time.")]
