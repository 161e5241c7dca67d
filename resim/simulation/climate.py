"""A site's hurricane climate: its figures, and the gusts of many synthetic seasons."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.core.errors import InputError, Note, assumed, key_problem, warning
from resim.core.text import counted
from resim.hazard.seasons import (
    FEWEST_STORMS,
    PRESETS,
    Approach,
    Climatology,
    Weibull,
    annual_maxima_ms,
    fit_weibull,
    fitted_figures,
    hurricane_approach,
    nearest_point,
    return_gusts,
)
from resim.hazard.settings import ClimatologySettings, SeasonsSettings
from resim.hazard.track import Track, distances_km, unit_vectors
from resim.readers.storms.tracks import track_entries, with_winds

_FEW_STORMS = 20
_REGION_KM = 1500.0  # Wide enough to hold a storm in most seasons, and narrower than a basin.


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
        return replace(_moved(preset, settings, site or (preset.lon, preset.lat)), **given)
    assert site is not None
    fitted, notes = _fit(settings.path, settings, site, key) if settings.path else ({}, [])
    return Climatology(*site, **(fitted | given), notes=tuple(notes))


def _moved(
    preset: Climatology, settings: ClimatologySettings, site: tuple[float, float]
) -> Climatology:
    places = unit_vectors(np.array([preset.lon, site[0]]), np.array([preset.lat, site[1]]))
    away_km = distances_km(places, places)[0, 1]
    notes: tuple[Note, ...] = ()
    if away_km > preset.radius_km:
        text = f'The preset "{settings.preset}" is for a place {away_km:,.0f} km from this site.'
        notes = (warning(f"{text} Fit the storms here instead, with the path of a track file."),)
    # Tracks are spread evenly, so their number grows with the width that they are counted over.
    rate = preset.rate_per_year * settings.radius_km / preset.radius_km
    return replace(preset, lon=site[0], lat=site[1], rate_per_year=rate, notes=notes)


def _fit(
    path: Path, settings: ClimatologySettings, site: tuple[float, float], key: str
) -> tuple[dict[str, float], list[Note]]:
    storms, notes = _recorded_storms(path, settings.first_year, site)
    seasons = _seasons_with_winds(storms, max(_REGION_KM, settings.radius_km))
    near = [storm for storm in storms if storm.distance_km <= settings.radius_km]
    near = [storm for storm in near if storm.season in seasons]
    approaches, repeats = _hurricanes(near, site, settings.radius_km, str(path))
    within = f"within {settings.radius_km:g} km"
    found = f"{counted(len(approaches), 'hurricane')} {within}"
    if len(approaches) < FEWEST_STORMS:
        message = (
            f"{path.name} has {found} of {site[0]:g}, {site[1]:g} since {settings.first_year}, and "
            f"a fit needs {FEWEST_STORMS}. Check the site and the basin, or raise radius_km."
        )
        raise InputError(key_problem(f"{key}.path", message))

    years = [storm.season for storm in storms]
    if windless := max(years) - min(years) + 1 - len(seasons):
        text = f"The fit leaves out {counted(windless, 'season')} in which {path.name} has no wind"
        notes.append(assumed(f"{text} speeds for this region."))
    if unknown := [storm.season for storm in near if not storm.has_wind]:
        text = (
            f"{path.name} has no wind speed for {counted(len(unknown), 'storm')} {within}, the "
            f"last in {max(unknown)}. If any was a hurricane, the fitted rate is too low. Set "
            f"{key}.first_year to where the record of winds is whole."
        )
        notes.append(warning(text))
    if repeats:
        text = f"The fit leaves out {counted(repeats, 'track')} of a hurricane already counted."
        notes.append(assumed(text))
    text = f"The climatology is fitted to {found}, from {min(seasons)} to {max(seasons)}"
    few = len(approaches) < _FEW_STORMS
    notes.append(warning(f"{text}: too few to trust its tail.") if few else assumed(f"{text}."))
    return fitted_figures(approaches, len(seasons)), notes


class _RecordedStorm(NamedTuple):
    """A storm of a track file, and how near it comes to the site."""

    season: int
    track: Track
    distance_km: float

    @property
    def has_wind(self) -> bool:
        return bool(np.isfinite(self.track.wind_ms).any())


def _recorded_storms(
    path: Path, first_year: int, site: tuple[float, float]
) -> tuple[list[_RecordedStorm], list[Note]]:
    storms, unread = [], []
    for entry in track_entries(path):
        if entry.is_spur or entry.years[0] < first_year:
            continue
        try:
            track = entry.track()
        except InputError as error:  # Most releases have a slip or two, seldom near the site.
            unread.append(error.problems[0])
        else:
            storms.append(_RecordedStorm(entry.years[0], track, nearest_point(track, *site)[0]))
    if not unread:
        return storms, []
    count = counted(len(unread), "storm")
    return storms, [warning(f"The fit leaves out {count} of {path.name}, first for {unread[0]}")]


def _seasons_with_winds(storms: Sequence[_RecordedStorm], region_km: float) -> set[int]:
    """Return the seasons in which a hurricane at the site would have been recorded as one.

    Records of wind begin in a different year in each basin, so the storms of the site's region
    decide. A season with none there is a quiet one, unless it adjoins one that lacks winds.
    """
    in_file = {storm.season for storm in storms}
    windless_in_file = in_file - {storm.season for storm in storms if storm.has_wind}
    regional = [storm for storm in storms if storm.distance_km <= region_km]
    measured = {storm.season for storm in regional if storm.has_wind}
    active = sorted({storm.season for storm in regional})
    if not active:
        return set()
    seasons = set(measured)
    for season in set(range(min(in_file), max(in_file) + 1)) - {*active, *windless_in_file}:
        place = bisect(active, season)
        if measured.issuperset(active[max(place - 1, 0) : place + 1]):
            seasons.add(season)
    return seasons


def _hurricanes(
    storms: Sequence[_RecordedStorm], site: tuple[float, float], radius_km: float, source: str
) -> tuple[list[Approach], int]:
    """Return each hurricane's approach once, and the number of repeats that were left out."""
    approaches: list[Approach] = []
    repeats = 0
    for storm in storms:
        if not storm.has_wind:
            continue
        track = with_winds(storm.track, source)
        approach = hurricane_approach(track, storm.season, *site, radius_km)
        if approach is None:
            continue
        if any(map(approach.is_same_storm, approaches)):
            repeats += 1
        else:
            approaches.append(approach)
    return approaches, repeats
