"""The hurricanes that pass a site, as a few figures from which others can be drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from resim.arrays import Floats
from resim.errors import Note
from resim.hazard.settings import HURRICANE_WIND_KT, WindFieldSettings
from resim.hazard.storm import Storm
from resim.hazard.track import Track, distances_km, unit_vectors
from resim.units import MS_PER_KT

FEWEST_STORMS = 5
_SLOWEST_MS = 0.5
_STEPS_BETWEEN_FIXES = 36
# How far two records of one hurricane may differ.
_SAME_TIME = timedelta(hours=6)
_SAME_PLACE_KM = 50.0


@dataclass(frozen=True)
class Climatology:
    """Hurricanes at their closest approach to a site. The figures are ``ClimatologySettings``'."""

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


def nearest_point(track: Track, lon: float, lat: float) -> tuple[float, float]:
    """Return how near in km a storm's centre comes to a site, and the hour of its track then."""
    fixes = np.arange(len(track.times_h))
    steps = np.linspace(0, fixes[-1], fixes[-1] * _STEPS_BETWEEN_FIXES + 1)
    times_h = np.interp(steps, fixes, track.times_h)
    course = (np.interp(times_h, track.times_h, values) for values in (track.lon, track.lat))
    site = unit_vectors(np.array([lon]), np.array([lat]))
    distance_km = distances_km(site, unit_vectors(*course))[0]
    return float(distance_km.min()), float(times_h[distance_km.argmin()])


class Approach(NamedTuple):
    """A hurricane when it is nearest a site. ``place`` is its centre, as a unit vector."""

    season: int
    time: datetime | None
    place: Floats
    wind_kt: float
    east_ms: float
    north_ms: float

    def is_same_storm(self, other: "Approach") -> bool:
        """Return whether both are in one place at one time, as no two hurricanes can be."""
        if self.season != other.season or self.time is None or other.time is None:
            return False
        apart_km = distances_km(self.place, other.place).item()
        return abs(self.time - other.time) <= _SAME_TIME and apart_km <= _SAME_PLACE_KM


def hurricane_approach(
    track: Track, season: int, lon: float, lat: float, radius_km: float
) -> Approach | None:
    """Return a storm's closest approach, if it is within the radius and a hurricane then."""
    distance_km, time_h = nearest_point(track, lon, lat)
    if len(track.times_h) < 2 or distance_km > radius_km:
        return None
    stage = Storm(track, WindFieldSettings()).stages(np.array([time_h]))
    if stage.wind_ms[0] < HURRICANE_WIND_KT * MS_PER_KT:
        return None
    motion_ms = stage.east_ms[0], stage.north_ms[0]
    place = unit_vectors(stage.lon, stage.lat)
    return Approach(season, track.time_at(time_h), place, stage.wind_ms[0] / MS_PER_KT, *motion_ms)


def fitted_figures(approaches: Sequence[Approach], seasons: int) -> dict[str, float]:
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
