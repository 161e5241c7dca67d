"""From a scenario's ``[hazard]`` table to the winds at a network's assets, or at some sites."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.core.clock import Clock
from resim.core.errors import InputError, Note, Problem, refuse, warning
from resim.core.frames import FrameTable
from resim.core.geometry import LocalMap
from resim.core.text import counted, listed, name_of
from resim.hazard.ensemble import Ensemble
from resim.hazard.field import REACH_KM
from resim.hazard.forecast import ForecastStorms, Threat
from resim.hazard.function import coordinates_of, function_wind
from resim.hazard.landfall import parametric_track
from resim.hazard.settings import (
    ONSET_GUST_MS,
    ForecastSettings,
    HazardSettings,
    ParametricSettings,
    SeasonsSettings,
    TableSettings,
    TrackSettings,
    UniformSettings,
    WindFieldSettings,
    WindModel,
)
from resim.hazard.storm import Storm, unchecked_gust_notes
from resim.hazard.track import unit_vectors
from resim.hazard.wind import Area, OneStorm, Storms, UniformWind, passage
from resim.network.model import Network
from resim.readers.storms.forecasts import read_forecast
from resim.readers.storms.gusts import Sites, off_map_problem, read_gusts, read_sites
from resim.readers.storms.tracks import read_track
from resim.simulation.plugins import HazardLike

Read = TypeVar("Read")

_PEAK, _TIME = "peak_gust_ms", "peak_time_utc"
_PERCENTILES = {"gust_p10_ms": 10, "gust_p50_ms": 50, "gust_p90_ms": 90}
ADDED_COLUMNS = (_PEAK, _TIME)
FORECAST_COLUMNS = (*ADDED_COLUMNS, *_PERCENTILES)
# With so many members, the share of storms beyond a 10th or 90th percentile is right within 0.01.
SITE_MEMBERS = 1000
_SITE_SEED = 1
_SITES_AT_ONCE = 20_000


def build_storms(
    settings: HazardSettings, network: Network, seed: int, time_zone: str = "UTC"
) -> Storms:
    """Read any files of a hazard, and place it over a network. Notes speak in ``time_zone``."""
    if isinstance(settings, UniformSettings):
        return OneStorm(UniformWind(gust_ms=settings.speed_ms, from_deg=settings.from_deg))
    if isinstance(settings, TableSettings):
        return OneStorm(
            read_gusts(settings.path, network, settings.from_deg, settings.intensity_scale)
        )
    if not network.on_map:
        raise InputError(off_map_problem(settings.kind))
    lon, lat = network.asset_positions("lon"), network.asset_positions("lat")
    if isinstance(settings, SeasonsSettings):
        # These are imported late because they need SciPy's statistics, which are slow to import.
        from resim.hazard.seasons import SeasonStorms
        from resim.simulation.climate import load_climatology

        centre = LocalMap.around(lon, lat)
        climatology = load_climatology(settings, site=(centre.centre_lon, centre.centre_lat))
        return SeasonStorms(climatology, settings, Area.of(lon, lat), seed)
    if isinstance(settings, ForecastSettings):
        return ForecastStorms(load_ensemble(settings, seed), Area.of(lon, lat), time_zone)
    storm = load_storm(settings)
    wind = passage(storm, Area.of(lon, lat))
    if wind.start is None:
        return OneStorm(wind)
    dates = Clock(wind.start, time_zone).dates(float(wind.times_h[-1]))
    return OneStorm(wind, name=f"{storm.track.label}, {dates}")


def own_storm(hazard: HazardLike, network: Network, horizon_h: float) -> Storms:
    """Place a table of gusts, or a function of place and time, over a network."""
    if isinstance(hazard, pd.DataFrame):
        return OneStorm(read_gusts(FrameTable(hazard, "hazard"), network))
    axes = coordinates_of(hazard)
    if "lon" in axes and not network.on_map:
        raise InputError(off_map_problem(name_of(hazard)))
    places = np.column_stack([network.asset_positions(axis) for axis in axes])
    return OneStorm(function_wind(hazard, places, horizon_h))


def load_storm(settings: TrackSettings | ParametricSettings) -> Storm:
    """Return the storm of a ``track`` or ``parametric`` hazard, shifted as it asks."""
    if isinstance(settings, TrackSettings):
        track = read_track(settings.path, settings.storm)
    else:
        track = parametric_track(settings)
    return Storm(track.shifted(settings.shift_east_km, settings.shift_north_km), settings)


def load_ensemble(settings: ForecastSettings, seed: int) -> Ensemble:
    """Return the members of a ``forecast`` hazard, shifted as it asks."""
    forecast = read_forecast(settings.path, settings.storm, settings.cycle)
    track = forecast.track.shifted(settings.shift_east_km, settings.shift_north_km)
    return Ensemble(replace(forecast, track=track), settings, seed)


@dataclass(frozen=True, eq=False)
class SiteWinds:
    """A table of sites, as it was written, with ``peak_gust_ms`` and ``peak_time_utc`` added.

    The time is blank at a site that the storm's winds never reach. For a forecast those are
    the official track's, and the percentiles of the ``ensemble`` follow them.
    """

    sites: pd.DataFrame
    storm: Storm
    lon: Floats
    lat: Floats
    notes: tuple[Note, ...]
    ensemble: Ensemble | None = None


def site_winds(
    track: Path | str, storm_id: str | None, sites_file: Path | str, model: WindModel = "holland"
) -> SiteWinds:
    """Return the highest 3-second gust that a storm brings to each site, and when.

    Args:
        track: A best-track file.
        storm_id: The storm's id, or its name and year.
        sites_file: A table with ``lon`` and ``lat``.
    """
    read, sites = _with_sites(lambda: read_track(track, storm_id), sites_file)
    storm = Storm(read, WindFieldSettings(model=model))
    peak_ms, peak_h = storm.peak_gusts(sites.lon, sites.lat)
    notes = [*sites.notes, *storm.track.notes]
    if peak_ms.max() < ONSET_GUST_MS:
        text = f"{storm.track.label} never comes near: gusts reach only {peak_ms.max():.0f} m/s."
        notes.append(warning(f"{text} Check the storm, and that west and south are negative."))
    else:
        notes += storm.notes_at(peak_h[peak_ms.argmax()])
        notes += unchecked_gust_notes(storm.track.label, peak_ms.max())
        if beyond := int((peak_ms == 0).sum()):
            text = f"The gust is 0 at {counted(beyond, 'site')} over {REACH_KM:,.0f} km from the"
            notes.append(warning(f"{text} track. Check that west and south are negative."))

    table = _with_columns(sites.cells, _peak_columns(storm, peak_ms, peak_h), notes)
    return SiteWinds(table, storm, sites.lon, sites.lat, tuple(notes))


def forecast_site_winds(
    path: Path | str,
    storm_id: str | None,
    cycle: int | None,
    sites_file: Path | str,
    model: WindModel = "holland",
) -> SiteWinds:
    """Return the official track's peak gust at each site, and the percentiles of its members'."""
    forecast, sites = _with_sites(lambda: read_forecast(path, storm_id, cycle), sites_file)
    ensemble = Ensemble(forecast, WindFieldSettings(model=model), _SITE_SEED)
    lon, lat, storm = sites.lon, sites.lat, ensemble.official
    threat = Threat.of(ensemble, unit_vectors(lon, lat))
    notes = [*sites.notes, *threat.notes("the sites", Clock(forecast.issued))]
    parts = []
    for first in range(0, len(lon), _SITES_AT_ONCE):
        some = slice(first, first + _SITES_AT_ONCE)
        gust_ms = ensemble.peak_gusts_ms(lon[some], lat[some], SITE_MEMBERS)
        parts.append(np.percentile(gust_ms, list(_PERCENTILES.values()), axis=0))
    percentiles_ms = np.hstack(parts).round(2)
    if percentiles_ms.any() and (beyond := int((percentiles_ms[-1] == 0).sum())):
        text = f"The gust is 0 at {counted(beyond, 'site')} over {REACH_KM:,.0f} km from the"
        notes.append(warning(f"{text} members. Check that west and south are negative."))
    added = _peak_columns(storm, *storm.peak_gusts(lon, lat))
    added |= dict(zip(_PERCENTILES, percentiles_ms, strict=True))
    table = _with_columns(sites.cells, added, notes)
    return SiteWinds(table, storm, lon, lat, tuple(notes), ensemble)


def _with_sites(read_storm: Callable[[], Read], sites_file: Path | str) -> tuple[Read, Sites]:
    """Read a storm and a table of sites, and raise the problems of both at once."""
    problems: list[Problem] = []
    try:
        storm = read_storm()
    except InputError as error:
        problems += error.problems
    try:
        sites = read_sites(Path(sites_file))
    except InputError as error:
        problems += error.problems
    refuse(problems)
    return storm, sites


def _peak_columns(storm: Storm, peak_ms: Floats, peak_h: Floats) -> dict[str, Any]:
    times = pd.Timestamp(storm.track.epoch) + pd.to_timedelta(np.round(peak_h * 60), unit="min")
    return {_PEAK: peak_ms.round(2), _TIME: times.strftime("%Y-%m-%dT%H:%MZ")}


def _with_columns(table: pd.DataFrame, added: dict[str, Any], notes: list[Note]) -> pd.DataFrame:
    """Return a table with more columns. Its own of those names are renamed, with a note."""
    if clashing := [name for name in added if name in table]:
        renamed = {name: _unused_name(name, table) for name in clashing}
        table = table.rename(columns=renamed)
        text = f"The sites already have {listed(clashing)}, kept as {listed([*renamed.values()])}."
        notes.append(warning(text))
    return table.assign(**added)


def _unused_name(name: str, table: pd.DataFrame) -> str:
    while name in table:
        name = f"earlier_{name}"
    return name
