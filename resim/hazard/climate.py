"""A site's hurricane climate: fitting it to recorded storms, and drawing storms from it."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from resim.core.errors import InputError, Note, assumed, key_problem, warning
from resim.core.text import counted
from resim.hazard.seasons import (
    FEWEST_STORMS,
    Approach,
    Climatology,
    draw_catalogue,
    fitted_figures,
    hurricane_approach,
)
from resim.hazard.settings import (
    ClimatologySettings,
    SeasonsSettings,
)
from resim.hazard.track import Track, distances_km, unit_vectors
from resim.hazard.wind import Area, Wind, passage

_FEW_STORMS = 20
_REGION_KM = 1500.0  # Wide enough to hold a storm in most seasons, and narrower than a basin.


@dataclass(frozen=True, eq=False)
class SeasonStorms:
    """A storm of the synthetic catalogue for each replicate."""

    climatology: Climatology
    settings: SeasonsSettings
    area: Area
    seed: int
    varies = True

    @property
    def rate_per_year(self) -> float:
        return self.climatology.rate_per_year * self.settings.frequency_scale

    @property
    def notes(self) -> tuple[Note, ...]:
        return self.climatology.notes

    def wind(self, replicate: int) -> Wind:
        storms = range(replicate, replicate + 1)
        catalogue = draw_catalogue(self.climatology, storms, self.seed, self.settings)
        return passage(catalogue.storm(0), self.area)


class RecordedStorm(NamedTuple):
    """A storm of a track file, and how near it comes to the site."""

    season: int
    track: Track
    distance_km: float

    @property
    def has_wind(self) -> bool:
        return bool(np.isfinite(self.track.wind_ms).any())


def moved_preset(
    preset: Climatology, settings: ClimatologySettings, site: tuple[float, float]
) -> Climatology:
    """Return a preset's climatology at another site, with a warning if that is far away."""
    places = unit_vectors(np.array([preset.lon, site[0]]), np.array([preset.lat, site[1]]))
    away_km = distances_km(places, places)[0, 1]
    notes: tuple[Note, ...] = ()
    if away_km > preset.radius_km:
        text = f'The preset "{settings.preset}" is for a place {away_km:,.0f} km from this site.'
        notes = (warning(f"{text} Fit the storms here instead, with the path of a track file."),)
    # Tracks are spread evenly, so their number grows with the width that they are counted over.
    rate = preset.rate_per_year * settings.radius_km / preset.radius_km
    return replace(preset, lon=site[0], lat=site[1], rate_per_year=rate, notes=notes)


def fit_climatology(
    storms: Sequence[RecordedStorm],
    settings: ClimatologySettings,
    site: tuple[float, float],
    file_name: str,
    key: str,
) -> tuple[dict[str, float], list[Note]]:
    """Return the figures of a climatology, fitted to the hurricanes that came near a site.

    Args:
        file_name: The name of the storms' track file, for messages.
        key: The dotted name of the scenario's table, for messages.
    """
    notes = []
    seasons = _seasons_with_winds(storms, max(_REGION_KM, settings.radius_km))
    near = [storm for storm in storms if storm.distance_km <= settings.radius_km]
    near = [storm for storm in near if storm.season in seasons]
    approaches, repeats = _hurricanes(near, site, settings.radius_km)
    within = f"within {settings.radius_km:g} km"
    found = f"{counted(len(approaches), 'hurricane')} {within}"
    if len(approaches) < FEWEST_STORMS:
        message = (
            f"{file_name} has {found} of {site[0]:g}, {site[1]:g} since {settings.first_year}, and "
            f"a fit needs {FEWEST_STORMS}. Check the site and the basin, or raise radius_km."
        )
        raise InputError(key_problem(f"{key}.path", message))

    years = [storm.season for storm in storms]
    if windless := max(years) - min(years) + 1 - len(seasons):
        text = f"The fit leaves out {counted(windless, 'season')} in which {file_name} has no wind"
        notes.append(assumed(f"{text} speeds for this region."))
    if unknown := [storm.season for storm in near if not storm.has_wind]:
        text = (
            f"{file_name} has no wind speed for {counted(len(unknown), 'storm')} {within}, the "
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


def _seasons_with_winds(storms: Sequence[RecordedStorm], region_km: float) -> set[int]:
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
    storms: Sequence[RecordedStorm], site: tuple[float, float], radius_km: float
) -> tuple[list[Approach], int]:
    """Return each hurricane's approach once, and the number of repeats that were left out."""
    approaches: list[Approach] = []
    repeats = 0
    for storm in storms:
        if not storm.has_wind:
            continue
        approach = hurricane_approach(storm.track, storm.season, *site, radius_km)
        if approach is None:
            continue
        if any(map(approach.is_same_storm, approaches)):
            repeats += 1
        else:
            approaches.append(approach)
    return approaches, repeats
