"""A site's hurricane climate: a preset, or a fit to the storms that were recorded there."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from resim.core.arrays import Floats
from resim.core.errors import InputError, Note, assumed, key_problem, warning
from resim.core.text import counted
from resim.core.units import MS_PER_KT
from resim.hazard.settings import HURRICANE_WIND_KT, ClimatologySettings, WindFieldSettings
from resim.hazard.storm import Storm
from resim.hazard.track import Track, distances_km, unit_vectors

_FEWEST_STORMS = 5
_SLOWEST_MS = 0.5
_STEPS_BETWEEN_FIXES = 36
# How far two records of one hurricane may differ.
_SAME_TIME = timedelta(hours=6)
_SAME_PLACE_KM = 50.0

_FEW_STORMS = 20
_REGION_KM = 1500.0  # Wide enough to hold a storm in most seasons, and narrower than a basin.


@dataclass(frozen=True)
class Climatology:
    """Hurricanes at their closest approach to a site, in the keys of ``ClimatologySettings``."""

    lon: float
    lat: float
    rate_per_year: float
    wind_mean_kt: float
    wind_sd_kt: float
    forward_speed_median_ms: float
    forward_speed_log_sd: float
    heading_mean_deg: float
    heading_sd_deg: float
    radius_km: float = 250.0
    inland_km: float = 0.0
    notes: tuple[Note, ...] = ()


# Computed from HURDAT2 for 1900 to 2024: 52 hurricanes at Miami, and only 14 at New York.
PRESETS = {
    "miami": Climatology(-80.19, 25.76, 0.416, 97.0, 22.0, 5.47, 0.52, -23.0, 57.0),
    "new_york": Climatology(-74.01, 40.71, 0.112, 83.0, 13.0, 14.3, 0.45, 23.0, 27.0),
}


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
    if len(approaches) < _FEWEST_STORMS:
        message = (
            f"{file_name} has {found} of {site[0]:g}, {site[1]:g} since {settings.first_year}, and "
            f"a fit needs {_FEWEST_STORMS}. Check the site and the basin, or raise radius_km."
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
    return _fitted_figures(approaches, len(seasons)), notes


def nearest_point(track: Track, lon: float, lat: float) -> tuple[float, float]:
    """Return how near in km a storm's centre comes to a site, and the hour of its track then."""
    fixes = np.arange(len(track.times_h))
    steps = np.linspace(0, fixes[-1], fixes[-1] * _STEPS_BETWEEN_FIXES + 1)
    times_h = np.interp(steps, fixes, track.times_h)
    course = (np.interp(times_h, track.times_h, values) for values in (track.lon, track.lat))
    site = unit_vectors(np.array([lon]), np.array([lat]))
    distance_km = distances_km(site, unit_vectors(*course))[0]
    return float(distance_km.min()), float(times_h[distance_km.argmin()])


class _Approach(NamedTuple):
    """A hurricane when it is nearest a site. ``place`` is its centre, as a unit vector."""

    season: int
    time: datetime | None
    place: Floats
    wind_kt: float
    east_ms: float
    north_ms: float

    def is_same_storm(self, other: "_Approach") -> bool:
        """Return whether both are in one place at one time, as no two hurricanes can be."""
        if self.season != other.season or self.time is None or other.time is None:
            return False
        apart_km = distances_km(self.place, other.place).item()
        return abs(self.time - other.time) <= _SAME_TIME and apart_km <= _SAME_PLACE_KM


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
) -> tuple[list[_Approach], int]:
    """Return each hurricane's approach once, and the number of repeats that were left out."""
    approaches: list[_Approach] = []
    repeats = 0
    for storm in storms:
        if not storm.has_wind:
            continue
        approach = _closest_approach(storm.track, storm.season, *site, radius_km)
        if approach is None:
            continue
        if any(map(approach.is_same_storm, approaches)):
            repeats += 1
        else:
            approaches.append(approach)
    return approaches, repeats


def _closest_approach(
    track: Track, season: int, lon: float, lat: float, radius_km: float
) -> _Approach | None:
    """Return a storm's closest approach, if it is within the radius and a hurricane then."""
    distance_km, time_h = nearest_point(track, lon, lat)
    if len(track.times_h) < 2 or distance_km > radius_km:
        return None
    state = Storm(track, WindFieldSettings()).states(np.array([time_h]))
    if state.wind_ms[0] < HURRICANE_WIND_KT * MS_PER_KT:
        return None
    motion_ms = state.east_ms[0], state.north_ms[0]
    place = unit_vectors(state.lon, state.lat)
    return _Approach(season, track.time_at(time_h), place, state.wind_ms[0] / MS_PER_KT, *motion_ms)


def _fitted_figures(approaches: Sequence[_Approach], seasons: int) -> dict[str, float]:
    """Return a climatology's figures from the closest approaches of so many seasons."""
    wind_kt, east_ms, north_ms = np.transpose(
        [(each.wind_kt, each.east_ms, each.north_ms) for each in approaches]
    )
    log_speed = np.log(np.maximum(np.hypot(east_ms, north_ms), _SLOWEST_MS))
    heading = np.arctan2(east_ms, north_ms)
    middle = np.arctan2(np.sin(heading).mean(), np.cos(heading).mean())
    heading_deg = np.degrees(middle + (heading - middle + np.pi) % (2 * np.pi) - np.pi)
    return {
        "rate_per_year": len(wind_kt) / seasons,
        "wind_mean_kt": max(float(wind_kt.mean()), HURRICANE_WIND_KT + 1),
        "wind_sd_kt": max(float(wind_kt.std(ddof=1)), 1.0),
        "forward_speed_median_ms": float(np.exp(log_speed.mean())),
        "forward_speed_log_sd": float(log_speed.std(ddof=1)),
        "heading_mean_deg": float(heading_deg.mean()),
        "heading_sd_deg": float(heading_deg.std(ddof=1)),
    }
