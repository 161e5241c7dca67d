"""From a scenario's table to a site's climatology, and the gusts of its synthetic seasons."""

from dataclasses import dataclass, replace

import pandas as pd

from resim.core.arrays import Floats
from resim.core.errors import InputError, Note, key_problem, warning
from resim.core.frames import TableSource
from resim.core.text import counted
from resim.hazard.climate import (
    PRESETS,
    Climatology,
    RecordedStorm,
    fit_climatology,
    moved_preset,
    nearest_point,
)
from resim.hazard.seasons import Weibull, annual_maxima_ms, fit_weibull, return_gusts
from resim.hazard.settings import ClimatologySettings, SeasonsSettings
from resim.readers.storms.tracks import track_entries, with_winds


@dataclass(frozen=True, eq=False)
class SiteHazard:
    """The hurricane gusts of synthetic seasons at a site.

    Attributes:
        maxima_ms: The highest gust of each season; 0 if it has no storm.
        return_gusts: ``return_years``, ``gust_ms``, and its 95% interval ``low_ms``, ``high_ms``.
    """

    climatology: Climatology
    maxima_ms: Floats
    weibull: Weibull
    return_gusts: pd.DataFrame
    notes: tuple[Note, ...]


def site_hazard(
    settings: ClimatologySettings, seasons: int = 100_000, seed: int = 1, *, key: str = "hazard"
) -> SiteHazard:
    """Simulate hurricane seasons at a site. ``key`` names the scenario's table in errors.

    With a scenario's ``seasons`` hazard, its wind model and its scales of frequency, intensity and
    size apply to the gusts. The climatology that is returned is the unscaled one.
    """
    climatology = load_climatology(settings, key)
    if isinstance(settings, SeasonsSettings):
        # The wind field applies intensity_scale and size_scale, as it does in a run.
        frequency_scale = settings.frequency_scale
        maxima_ms = annual_maxima_ms(climatology, seasons, seed, frequency_scale, settings=settings)
    else:
        maxima_ms = annual_maxima_ms(climatology, seasons, seed)
    weibull, gusts = fit_weibull(maxima_ms), return_gusts(maxima_ms)
    return SiteHazard(climatology, maxima_ms, weibull, gusts, climatology.notes)


def load_climatology(
    settings: ClimatologySettings, key: str = "hazard", site: tuple[float, float] | None = None
) -> Climatology:
    """Return the climatology that a scenario's table gives, names or fits to a file.

    Args:
        key: The table's dotted name, for errors.
        site: The longitude and latitude to use if the table gives none, ahead of a preset's.
    """
    preset = PRESETS.get(settings.preset or "")
    if settings.lon is not None and settings.lat is not None:
        site = settings.lon, settings.lat
    if site is None and preset is None:
        raise InputError(key_problem(f"{key}.lon", "The site is not given. Set lon and lat."))
    given = settings.model_dump(include={*settings.figures}, exclude_none=True)
    given |= {"inland_km": settings.inland_km, "radius_km": settings.radius_km}
    if preset is not None:
        return replace(moved_preset(preset, settings, site or (preset.lon, preset.lat)), **given)
    assert site is not None
    if not settings.path:
        return Climatology(*site, **given)
    storms, reading_notes = _recorded_storms(settings.path, settings.first_year, site)
    fitted, fitting_notes = fit_climatology(storms, settings, site, settings.path.name, key)
    return Climatology(*site, **(fitted | given), notes=(*reading_notes, *fitting_notes))


def _recorded_storms(
    path: TableSource, first_year: int, site: tuple[float, float]
) -> tuple[list[RecordedStorm], list[Note]]:
    storms, unread = [], []
    for entry in track_entries(path):
        if entry.is_spur or entry.years[0] < first_year:
            continue
        try:
            track = entry.track()
        except InputError as error:  # Most releases have a slip or two, seldom near the site.
            unread.append(error.problems[0])
            continue
        storm = RecordedStorm(entry.years[0], track, nearest_point(track, *site)[0])
        if storm.has_wind:
            storm = storm._replace(track=with_winds(track, str(path)))
        storms.append(storm)
    if not unread:
        return storms, []
    count = counted(len(unread), "storm")
    return storms, [warning(f"The fit leaves out {count} of {path.name}, first for {unread[0]}")]
