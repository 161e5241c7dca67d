"""An official forecast, and the storms that could come of it.

A forecast's winds are those of its own track, which may cross land where a member does not. So the
forecast is split into the wind that the storm would have at sea and what the land takes from that.
A member has the first, with its error, and meets the land on its own track.
"""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np

from resim.core.arrays import Bools, Floats, Ints
from resim.core.units import MS_PER_KT
from resim.hazard.forecast_errors import (
    HURRICANE,
    KM_PER_NMI,
    LEADS_H,
    NO_ERRORS,
    WEAKER_STORM,
    Errors,
    Spreads,
    draw_errors,
)
from resim.hazard.land import is_land
from resim.hazard.landfall import BACKGROUND_WIND_MS, decayed_ms
from resim.hazard.settings import (
    DECAY_PER_H,
    HURRICANE_WIND_KT,
    RECORD_WIND_KT,
    RMAX_LIMITS_KM,
    WindFieldSettings,
)
from resim.hazard.storm import Storm, along_great_circle
from resim.hazard.track import RADII_KT, Track
from resim.hazard.vortex import usual_rmax_km

_STEP_H = 0.5
# Assumed: back at sea, a storm makes up what the land took with this time constant.
_RECOVERY_H = 24.0
# A member's wind stays between that of a remnant and the strongest in the Atlantic's record.
_WINDS_MS = (15 * MS_PER_KT, RECORD_WIND_KT * MS_PER_KT)

_THRESHOLDS_MS = np.array(RADII_KT)[:, None] * MS_PER_KT
# MEASURED on the same forecasts as the errors. A radius goes as this power of the peak wind's
# excess over the radius's own wind, plus 10 kt; and its error is this multiple of the 34-kt one's.
_RADIUS_POWERS = np.array([0.14, 0.42, 0.4])[:, None]
_RADIUS_OFFSET_MS = 10 * MS_PER_KT
_RADIUS_ERRORS = np.array([1.0, 1.8, 1.8])[:, None]
# MEASURED likewise: the radius of maximum wind is the usual one where the mean 34-kt radius is
# this, and goes as this power of it.
_USUAL_GALE_KM = 100 * KM_PER_NMI
_RMAX_POWER = 0.87
_FITTED_SIZES = (0.5, 2.0)
# Assumed, for a member of a depression that is forecast to have no gales at all.
_NEW_GALE_KM = 50 * KM_PER_NMI


@dataclass(frozen=True, eq=False)
class Forecast:
    """An official forecast.

    Attributes:
        track: The storm at the advisory's time, and at each forecast time. Hours count from the
            synoptic time, and a radius that is not given is NaN.
    """

    track: Track

    @property
    def issued_h(self) -> float:
        """The hour of the track at which the advisory describes the storm."""
        return float(self.track.times_h[0])

    @property
    def issued(self) -> datetime:
        """That hour as a naive UTC time."""
        time = self.track.time_at(self.issued_h)
        assert time is not None
        return time


class _Baseline(NamedTuple):
    """The official forecast at short steps, in the parts from which members are made.

    Attributes:
        heading: The direction of travel at each of ``LEADS_H``, in radians.
        land_h: The hours of decay over land that the storm has not yet made up.
        sea_wind_ms: The wind that the storm would have if it met no land.
        land_factor: The forecast's own wind, over what the usual decay leaves of that.
        reach_km: The radii, [steps, 3, 4], over :func:`_growth` at the forecast's wind.
        sea_reach_km: The same, from the forecast's points at sea alone.
    """

    times_h: Floats
    lon: Floats
    lat: Floats
    heading: Floats
    land_h: Floats
    sea_wind_ms: Floats
    land_factor: Floats
    reach_km: Floats
    sea_reach_km: Floats


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The storms that could come of a forecast, called members. A seed gives any number."""

    forecast: Forecast
    settings: WindFieldSettings
    seed: int

    @property
    def spreads(self) -> Spreads:
        """The errors of past forecasts of storms that were as strong at the advisory."""
        is_hurricane = self.forecast.track.wind_ms[0] >= HURRICANE_WIND_KT * MS_PER_KT
        return HURRICANE if is_hurricane else WEAKER_STORM

    def errors(self, member: int) -> Errors:
        """Return how a member departs from the forecast."""
        return draw_errors(self.spreads, self.seed, member)

    def member(self, number: int) -> Storm:
        """Return one member, which depends only on the seed and its number."""
        return self.storm_with(self.errors(number))

    @cached_property
    def official(self) -> Storm:
        """The storm without errors, which passes through every point of the forecast."""
        return self.storm_with(NO_ERRORS)

    def storm_with(self, errors: Errors) -> Storm:
        """Return the storm that departs from the forecast by some errors."""
        base, forecast = self._baseline, self.forecast.track
        leads_h = np.maximum(LEADS_H, self.forecast.issued_h)

        def at_steps(values: Floats) -> Floats:
            return np.asarray(np.interp(base.times_h, leads_h, values))

        # Errors are turned to east and north first, so that a sharp turn swings no member round.
        shift_km = (errors.along_km + 1j * errors.across_km) * np.exp(1j * base.heading)
        north_km, east_km = at_steps(shift_km.real), at_steps(shift_km.imag)
        lon, lat, _ = along_great_circle(
            base.lon, base.lat, np.arctan2(east_km, north_km), np.hypot(east_km, north_km)
        )
        land_h = _land_h(base.times_h, is_land(lon, lat))
        # What the forecast says of the storm over land holds as far as the member shares that land.
        shared = np.minimum(land_h / np.maximum(base.land_h, 1e-9), 1.0)
        strongest_ms = max(_WINDS_MS[1], forecast.wind_ms.max())
        weakest_ms = min(_WINDS_MS[0], forecast.wind_ms.min())
        sea_wind_ms = np.clip(base.sea_wind_ms + at_steps(errors.wind_ms), weakest_ms, strongest_ms)
        wind_ms = decayed_ms(sea_wind_ms, land_h) * base.land_factor**shared

        log_size = at_steps(errors.log_size)
        reach_km = base.sea_reach_km + shared[:, None, None] * (base.reach_km - base.sea_reach_km)
        radii_km = reach_km * _growth(wind_ms) * np.exp(log_size[:, None, None] * _RADIUS_ERRORS)
        radii_km = np.minimum.accumulate(radii_km, axis=1)
        gale_km = (base.sea_reach_km * _growth(np.maximum(sea_wind_ms, _THRESHOLDS_MS[0])))[:, 0]
        size = np.clip(gale_km.mean(axis=1) / _USUAL_GALE_KM, *_FITTED_SIZES) * np.exp(log_size)
        rmax_km = usual_rmax_km(wind_ms, lat) * size**_RMAX_POWER * np.exp(errors.log_rmax)
        pressure_hpa = np.full(len(lat), np.nan)
        pressure_hpa[0] = forecast.pressure_hpa[0]
        track = Track(
            label=forecast.label,
            times_h=base.times_h,
            lon=lon,
            lat=lat,
            wind_ms=wind_ms,
            pressure_hpa=pressure_hpa,
            rmax_km=np.clip(rmax_km, *RMAX_LIMITS_KM),
            gale_km=radii_km[:, 0],
            strong_km=radii_km[:, 1:],
            epoch=forecast.epoch,
            id=forecast.id,
        )
        return Storm(track, self.settings)

    def peak_gusts_ms(self, lon: Floats, lat: Floats, members: int) -> Floats:
        """Return the highest gust of each of the first members at each place: [members, places]."""
        return np.array([self.member(number).peak_gusts(lon, lat)[0] for number in range(members)])

    @cached_property
    def _baseline(self) -> _Baseline:
        track = self.forecast.track
        # A last advisory has no forecast positions. Its storm stays where it is for one step.
        last_h = max(track.times_h[-1], track.times_h[0] + _STEP_H)
        steps_h = np.arange(np.ceil(track.times_h[0]), last_h, _STEP_H)
        times_h = np.union1d(np.append(steps_h, last_h), track.times_h)
        points = np.searchsorted(times_h, track.times_h)
        lon, lat = (_smooth(times_h, track.times_h, axis) for axis in (track.lon, track.lat))
        east = np.gradient(lon, times_h) * np.cos(np.radians(lat))
        north = np.gradient(lat, times_h)
        heading = np.arctan2(np.interp(LEADS_H, times_h, east), np.interp(LEADS_H, times_h, north))

        ashore = is_land(lon, lat)
        land_h = _land_h(times_h, ashore)
        sea_wind_ms = _sea_wind_ms(track, times_h, ashore, land_h)
        factor = track.wind_ms / decayed_ms(sea_wind_ms, land_h)[points]
        reach_km = _reach_km(track, times_h, np.ones(len(points), bool))
        return _Baseline(
            times_h=times_h,
            lon=lon,
            lat=lat,
            heading=heading,
            land_h=land_h,
            sea_wind_ms=sea_wind_ms,
            land_factor=_between_points(factor, points, times_h, ashore),
            reach_km=reach_km,
            sea_reach_km=_reach_km(track, times_h, ~ashore[points]),
        )


def _smooth(times_h: Floats, known_h: Floats, values: Floats) -> Floats:
    """Return a curve through some values that rounds their corners and overshoots none."""
    if len(known_h) == 1:
        return np.full(len(times_h), values[0])
    from scipy.interpolate import PchipInterpolator  # It is slow to import.

    return np.asarray(PchipInterpolator(known_h, values)(times_h))


def _land_h(times_h: Floats, ashore: Bools) -> Floats:
    """Return the hours that a storm has spent ashore, less what it has made up at sea since."""
    hours = [0.0]
    for step_h, is_ashore in zip(np.diff(times_h).tolist(), ashore[1:].tolist(), strict=True):
        hours.append(hours[-1] + step_h if is_ashore else hours[-1] * (1 - step_h / _RECOVERY_H))
    return np.array(hours)


def _sea_wind_ms(track: Track, times_h: Floats, ashore: Bools, land_h: Floats) -> Floats:
    """Return the wind that a forecast's storm would have at each step if it met no land."""
    points = np.searchsorted(times_h, track.times_h)
    winds_ms = [track.wind_ms[0]]
    for point, wind_ms in zip(points[1:], track.wind_ms[1:], strict=True):
        # Ashore, the last wind over water is kept. At sea the forecast's own counts, with what
        # earlier land took given back, though never to more than the storm had.
        lost_ms = max(wind_ms - BACKGROUND_WIND_MS, 0) * np.expm1(DECAY_PER_H * land_h[point])
        kept_ms = max(wind_ms, winds_ms[-1])
        winds_ms.append(kept_ms if ashore[point] else min(wind_ms + lost_ms, kept_ms))
    return _between_points(np.array(winds_ms), points, times_h, ashore)


def _between_points(values: Floats, points: Ints, times_h: Floats, ashore: Bools) -> Floats:
    """Return values at every step from those at the forecast's points.

    Where land lies between two points, a fall is put off until the storm reaches it.
    """
    known = dict(zip(points.tolist(), values.tolist(), strict=True))
    for first, last in zip(points[:-1].tolist(), points[1:].tolist(), strict=True):
        on_land = np.flatnonzero(ashore[first + 1 : last + 1])
        if len(on_land) and known[last] < known[first]:
            known[first + on_land[0]] = known[first]
    steps = sorted(known)
    return np.asarray(np.interp(times_h, times_h[steps], [known[step] for step in steps]))


def _growth(wind_ms: Floats) -> Floats:
    """Return how the three radii grow with a storm's peak wind, as [times, 3, 1]; 0 for none."""
    excess_ms = wind_ms[:, None, None] - _THRESHOLDS_MS
    growth = (1 + np.maximum(excess_ms, 0) / _RADIUS_OFFSET_MS) ** _RADIUS_POWERS
    return np.asarray(growth * (excess_ms > -1e-6))


def _reach_km(track: Track, times_h: Floats, preferred: Bools) -> Floats:
    """Return a forecast's radii over their growth, held before the first and after the last.

    Only the ``preferred`` points count, unless none of them has that wind's radii.
    """
    reach_km = np.zeros((len(times_h), len(RADII_KT), 4))
    reach_km[:, 0] = _NEW_GALE_KM
    radii_km, growth = track.radii_km, _growth(track.wind_ms)
    for wind in range(len(RADII_KT)):
        given = (radii_km[:, wind].sum(axis=1) > 0) & (growth[:, wind, 0] > 0)
        if (given & preferred).any():
            given &= preferred
        if given.any():
            for quadrant, known_km in enumerate((radii_km[given, wind] / growth[given, wind]).T):
                reach_km[:, wind, quadrant] = np.interp(times_h, track.times_h[given], known_km)
    return reach_km
