"""Files of official forecasts, of any format, and finding one forecast in them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from resim.core.errors import InputError, Note, assumed, unreadable, warning
from resim.core.frames import TableSource
from resim.core.text import counted
from resim.core.units import S_PER_H
from resim.hazard.ensemble import Forecast
from resim.readers.storms import atcf
from resim.readers.storms.advisory import Issue, advisories, plain_words
from resim.readers.storms.fixes import Entry
from resim.readers.storms.saved import saved_text
from resim.readers.storms.tracks import chosen_entry, jump_notes, with_winds

_FIRST_LEAD_H = 12.0
_LONGEST_PAGE = 20_000_000
_WANTED = (
    'Use the product called "Forecast Advisory" (TCM), which has lines that begin "FORECAST '
    "VALID\", or the storm's ATCF a-deck."
)
# The products that are easily saved in the forecast's place, by words that only they have.
_OTHER_PRODUCTS = {
    r"FORECAST VALID": "the body of a forecast/advisory without its whole heading and date",
    r"WIND SPEED PROBABILITIES NUMBER": "a table of wind speed probabilities, with no track",
    r"DISCUSSION NUMBER": "a forecast discussion, with no wind radii",
    r"(?<!/)ADVISORY NUMBER": "a public advisory, with no forecast positions",
    r"TROPICAL WEATHER OUTLOOK": "a tropical weather outlook, with no track",
}


def read_forecast(
    path: TableSource | str, storm: str | None = None, cycle: int | None = None
) -> Forecast:
    """Read one official forecast.

    Args:
        path: A forecast/advisory, or a page or feed with any number of them; or an ATCF a-deck.
        storm: An id or a name. It is not needed if the file holds one storm.
        cycle: The forecast's synoptic time as YYYYMMDDHH. By default it is the file's last.

    Raises:
        InputError: If the file holds no whole forecast, or none of that storm and cycle.
    """
    path = Path(path) if isinstance(path, str) else path
    return chosen_forecast(forecast_issues(path), path, storm, cycle)


def chosen_forecast(
    issues: list[Issue], path: TableSource, storm: str | None, cycle: int | None
) -> Forecast:
    """Return the forecast of one storm and cycle, from the :func:`forecast_issues` of a file."""
    source = str(path)
    storms = {
        issue.storm_id: Entry((issue.storm_id,), issue.name, (int(issue.storm_id[-4:]),), list)
        for issue in issues
    }
    entry = chosen_entry(list(storms.values()), storm, source)
    own = [issue for issue in issues if issue.storm_id == entry.ids[0]]
    issue, notes = _of_cycle(sorted(own, key=lambda issue: issue.issued), cycle, path)
    fixes = issue.fixes()
    if not fixes:
        raise unreadable(source, f"The {issue.title} has no position. Name another cycle.")
    track = replace(entry, fixes=lambda: fixes).track()
    leads_h = track.times_h + (fixes[0].time - issue.cycle).total_seconds() / S_PER_H
    label = f"{entry.label}, {issue.title}"
    track = replace(track, label=label, times_h=leads_h, epoch=issue.cycle)
    notes += jump_notes(track)
    # The forecast starts from the storm as it was at the advisory: the last fix before any lead.
    present = max(int(np.searchsorted(leads_h, _FIRST_LEAD_H)) - 1, 0)
    track = with_winds(replace(track, notes=tuple(notes)).part(slice(present, None)), source)
    if track.times_h[0] >= _FIRST_LEAD_H:
        raise unreadable(
            source,
            f"The {issue.title} does not say where and how strong the storm is now: it begins at "
            f"a lead of {track.times_h[0]:g} h. Copy its lines for 0 and 3 h too.",
        )
    if not track.id.startswith("AL"):
        text = f"{entry.label} is not an Atlantic storm, but takes the Atlantic's forecast errors."
        track = replace(track, notes=(*track.notes, warning(text)))
    return Forecast(track)


def forecast_issues(path: TableSource) -> list[Issue]:
    """Return every official forecast in a file, whose format shows in its content."""
    text = saved_text(path)
    if atcf.RECORD.search(text):
        if issues := atcf.official_forecasts(text, str(path)):
            return issues
        if "BEST" in text.upper():
            raise _best_track(path)
        raise unreadable(path, f"This deck has no OFCL lines, so no official forecast. {_WANTED}")
    if len(text) > _LONGEST_PAGE:
        message = f"This is no a-deck, and an advisory's page may hold {_LONGEST_PAGE:,} characters"
        raise unreadable(path, f"{message} at most. {_WANTED}")
    words = plain_words(text)
    if issues := advisories(words, str(path)):
        return issues
    for pattern, product in _OTHER_PRODUCTS.items():
        if re.search(pattern, words):
            raise unreadable(path, f"This is {product}. {_WANTED}")
    if not words:
        raise unreadable(path, f"The file has no text. {_WANTED}")
    if re.match(r"[A-Z]{2}\d{6} ?,|SID,", words):
        raise _best_track(path)
    raise unreadable(path, f"This is not a hurricane forecast. {_WANTED}")


def _best_track(path: TableSource) -> InputError:
    return unreadable(
        path,
        'This is a best track, not a forecast. Use hazard.kind = "track", or resim wind --track.',
    )


def _of_cycle(
    issues: list[Issue], cycle: int | None, path: TableSource
) -> tuple[Issue, list[Note]]:
    """Return the last of a storm's forecasts, or the last of those of one cycle."""
    cycles = sorted({int(f"{issue.cycle:%Y%m%d%H}") for issue in issues})
    held = f"{counted(len(cycles), 'cycle')}, from {cycles[0]} to {cycles[-1]}"
    if cycle is None:
        text = f"{path.name} holds {held}, and the last is used. For another, name its cycle."
        return issues[-1], [assumed(text)] if len(cycles) > 1 else []
    if cycle not in cycles:
        choice = f"{held}. Name one of them" if len(cycles) > 1 else f"{cycles[0]}. Name that"
        raise unreadable(path, f"There is no forecast of cycle {cycle}. The file holds {choice}.")
    return [issue for issue in issues if f"{issue.cycle:%Y%m%d%H}" == str(cycle)][-1], []
