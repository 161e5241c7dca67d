"""A track under a wind model: the storm at any time, and its peak gusts at any place."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from resim.core.arrays import Floats
from resim.core.errors import Note, assumed, warning
from resim.core.text import wind_speed
from resim.core.units import M_PER_KM, S_PER_H
from resim.hazard.field import peak_gusts
from resim.hazard.settings import WindFieldSettings
from resim.hazard.track import EARTH_RADIUS_KM, KM_PER_DEGREE, Track, unit_vectors
from resim.hazard.vortex import (
    AMBIENT_HPA,
    CHECKED_GUST_MS,
    FITTED_CORRECTION,
    RECENT_H,
    LandCorrection,
    StormStates,
    Vortices,
    usual_deficit_hpa,
    usual_rmax_km,
    vortices,
)

SURVEY_STEP_H = 1 / 6

# Fixes are rounded to 0.1°, so two that are minutes apart say nothing of the storm's speed.
_MOTION_WINDOW_H = 3.0
# How long a lone value says anything about the storm. In the Atlantic hurricanes of 2021 to 2024,
# 0.69 of a departure from the usual radius of maximum wind is left after 24 h.
_CORE_MEMORY_H = 72.0
_GALE_MEMORY_H = 12.0
_RECENT_STEP_H = 0.5
# In the search for peak gusts, the storm moves this share of rmax in a step.
_PEAK_STEP_PER_RMAX = 0.03
_LONGEST_STRIDE_H = 6.0
_CREST_MS_PER_H = 0.1
_MOST_STEPS_PER_H = 3600.0


@dataclass(frozen=True, eq=False)
class Storm:
    """A track whose every fix has a wind, and the model that turns it into gusts."""

    track: Track
    settings: WindFieldSettings
    correction: LandCorrection = FITTED_CORRECTION

    def states(self, times_h: Floats) -> StormStates:
        """Return the storm at some hours of its track, interpolated between fixes."""
        track = self.track
        deficit_hpa, rmax_km, radii_km = self._complete_fixes

        def at(values: Floats, when_h: Floats = times_h) -> Floats:
            return np.asarray(np.interp(when_h, track.times_h, values))

        before_h = np.maximum(times_h - _MOTION_WINDOW_H, track.times_h[0])
        after_h = np.minimum(times_h + _MOTION_WINDOW_H, track.times_h[-1])
        ms_per_degree = KM_PER_DEGREE * M_PER_KM / S_PER_H / np.maximum(after_h - before_h, 1e-9)
        lat = at(track.lat)
        degrees_east = at(track.lon, after_h) - at(track.lon, before_h)
        return StormStates(
            lon=at(track.lon),
            lat=lat,
            wind_ms=at(track.wind_ms),
            recent_wind_ms=np.interp(times_h, *self._recent_winds),
            deficit_hpa=at(deficit_hpa),
            rmax_km=at(rmax_km),
            radii_km=_between_fixes(times_h, track.times_h, radii_km),
            east_ms=degrees_east * np.cos(np.radians(lat)) * ms_per_degree,
            north_ms=(at(track.lat, after_h) - at(track.lat, before_h)) * ms_per_degree,
        )

    def vortices(self, times_h: Floats) -> Vortices:
        """Return the storm's vortex at some hours of its track."""
        return vortices(self.states(times_h), self.settings, self.correction)

    @cached_property
    def survey(self) -> tuple[Floats, Vortices, Floats]:
        """Even times over the whole track, its vortices then, and its speed in km/h."""
        first_h, last_h = self.track.times_h[[0, -1]]
        times_h = np.linspace(first_h, last_h, int(np.ceil((last_h - first_h) / SURVEY_STEP_H)) + 1)
        states = self.states(times_h)
        speed_kmh = np.hypot(states.east_ms, states.north_ms) * S_PER_H / M_PER_KM
        return times_h, vortices(states, self.settings, self.correction), speed_kmh

    def peak_gusts(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Return the highest gust in m/s at each place, and its hour; NaN if there is no wind."""
        survey_h, survey, speed_kmh = self.survey
        steps_per_h = speed_kmh / (_PEAK_STEP_PER_RMAX * survey["rmax_km"])
        times_h = self.spaced_times(survey_h, np.maximum(steps_per_h, 1 / SURVEY_STEP_H))
        # The search may not stride past a crest of the wind, nor for too long a time.
        marks_h = np.union1d(self._crests_h, np.arange(times_h[0], times_h[-1], _LONGEST_STRIDE_H))
        marks = np.append(np.searchsorted(times_h, marks_h), len(times_h))
        stops = marks[np.searchsorted(marks, np.arange(len(times_h)), side="right")]
        peak_ms, steps = peak_gusts(self.vortices(times_h), stops, unit_vectors(lon, lat))
        return peak_ms, np.where(peak_ms > 0, times_h[steps], np.nan)

    def spaced_times(self, survey_h: Floats, steps_per_h: Floats) -> Floats:
        """Return times across ``survey_h`` as dense as asked, with those when the wind crests."""
        steps_per_h = np.minimum(steps_per_h, _MOST_STEPS_PER_H)
        between = np.diff(survey_h) * np.maximum(steps_per_h[1:], steps_per_h[:-1])
        steps = np.concatenate(([0.0], np.cumsum(between)))
        times_h = np.interp(np.linspace(0, steps[-1], int(np.ceil(steps[-1])) + 1), steps, survey_h)
        crests_h = self._crests_h
        return np.union1d(times_h, crests_h[(crests_h > times_h[0]) & (crests_h < times_h[-1])])

    def notes_at(self, time_h: float) -> list[Note]:
        """Return what had to be estimated of the storm around an hour of its track."""
        track = self.track
        near = np.abs(track.times_h - time_h) <= _GALE_MEMORY_H
        if self.settings.model == "salman":
            if np.isfinite(track.pressure_hpa[near]).any():
                return []
            return [assumed(f"{track.label} has no pressure; it is estimated from the wind.")]
        notes = []
        if not np.isfinite(track.rmax_km[near]).any():
            text = "has no radius of maximum wind; it is estimated from the wind and latitude."
            notes.append(assumed(f"{track.label} {text}"))
        if not np.isfinite(track.gale_km[near]).any():
            text = "has no 34-kt radii, so gusts far from its centre are likely to be too low."
            notes.append(warning(f"{track.label} {text}"))
        return notes

    @cached_property
    def _crests_h(self) -> Floats:
        """The times when the wind turns down, as at landfall. Even steps would cut the corner."""
        change_ms_per_h = np.diff(self.track.wind_ms) / np.diff(self.track.times_h)
        return self.track.times_h[1:-1][np.diff(change_ms_per_h) < -_CREST_MS_PER_H]

    @cached_property
    def _recent_winds(self) -> tuple[Floats, Floats]:
        """Even times along the track, and the highest wind of the ``RECENT_H`` hours up to each."""
        track = self.track
        first_h, last_h = track.times_h[0] - RECENT_H, track.times_h[-1] + _RECENT_STEP_H
        times_h = np.arange(first_h, last_h, _RECENT_STEP_H)
        steps = round(RECENT_H / _RECENT_STEP_H)
        windows_ms = sliding_window_view(
            np.interp(times_h, track.times_h, track.wind_ms), steps + 1
        )
        return times_h[steps:], windows_ms.max(axis=1)

    @cached_property
    def _complete_fixes(self) -> tuple[Floats, Floats, Floats]:
        """The pressure deficit, rmax and wind radii at every fix, with gaps estimated."""
        track = self.track
        deficit_hpa = np.maximum(AMBIENT_HPA - track.pressure_hpa, 1.0)
        radii_km = track.radii_km
        filled_km = [
            _filled_fading(track.times_h, one_radius_km, _GALE_MEMORY_H)
            for one_radius_km in radii_km.reshape(len(radii_km), -1).T
        ]
        return (
            _filled_from_usual(
                track.times_h, deficit_hpa, usual_deficit_hpa(track.wind_ms, track.lat)
            ),
            _filled_from_usual(
                track.times_h, track.rmax_km, usual_rmax_km(track.wind_ms, track.lat)
            ),
            np.column_stack(filled_km).reshape(radii_km.shape),
        )


def unchecked_gust_notes(source: str, gust_ms: float) -> list[Note]:
    """Return a warning if a modelled gust is beyond those that stations have checked."""
    if gust_ms <= CHECKED_GUST_MS:
        return []
    text = (
        f"{source} brings gusts of {wind_speed(gust_ms)}, and the wind field is checked against "
        f"complete station records only up to {wind_speed(CHECKED_GUST_MS)}. To see how much rests "
        "on them, try gusts 10% weaker and stronger (hazard.intensity_scale in a scenario)."
    )
    return [warning(text)]


def along_great_circle(
    lon: Floats, lat: Floats, heading: Floats, distance_km: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return longitude, latitude and heading (in radians) at the end of a journey."""
    sin_lat, cos_lat = np.sin(np.radians(lat)), np.cos(np.radians(lat))
    sin_arc, cos_arc = np.sin(distance_km / EARTH_RADIUS_KM), np.cos(distance_km / EARTH_RADIUS_KM)
    sin_heading, cos_heading = np.sin(heading), np.cos(heading)
    east = np.arctan2(sin_heading * sin_arc, cos_lat * cos_arc - sin_lat * sin_arc * cos_heading)
    north = np.arcsin(np.clip(sin_lat * cos_arc + cos_lat * sin_arc * cos_heading, -1, 1))
    onward = np.arctan2(sin_heading * cos_lat, cos_lat * cos_arc * cos_heading - sin_lat * sin_arc)
    return lon + np.degrees(east), np.degrees(north), onward


def _between_fixes(times_h: Floats, fixes_h: Floats, radii_km: Floats) -> Floats:
    """Interpolate all of a track's radii at once, from [fixes, 3, 4] to [times, 3, 4]."""
    position = np.interp(times_h, fixes_h, np.arange(len(fixes_h)))
    before = position.astype(np.int64)
    change_km = np.diff(radii_km, axis=0, append=radii_km[-1:])
    return np.asarray(radii_km[before] + (position - before)[..., None, None] * change_km[before])


def _filled_from_usual(times_h: Floats, given: Floats, usual: Floats) -> Floats:
    """Fill NaN with a typical storm's values, scaled to match the given values near in time."""
    return np.asarray(
        usual * np.exp(_filled_fading(times_h, np.log(given / usual), _CORE_MEMORY_H))
    )


def _filled_fading(times_h: Floats, values: Floats, memory_h: float) -> Floats:
    """Fill NaN by interpolation across short gaps, and with values that fade to 0 across long."""
    known = np.isfinite(values)
    if known.all():
        return values
    if not known.any():
        return np.zeros(len(values))
    known_h = np.concatenate(([-np.inf], times_h[known], [np.inf]))
    known_values = np.concatenate(([0.0], values[known], [0.0]))
    after = np.searchsorted(known_h, times_h)
    span_h = np.minimum(known_h[after] - known_h[after - 1], memory_h)
    return np.asarray(
        known_values[after] * np.maximum(0, 1 - (known_h[after] - times_h) / span_h)
        + known_values[after - 1] * np.maximum(0, 1 - (times_h - known_h[after - 1]) / span_h)
    )
