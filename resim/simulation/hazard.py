"""From a scenario's ``[hazard]`` table to the winds at a network's assets, or at some sites."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.core.errors import InputError, Note, Problem, refuse, warning
from resim.core.frames import FrameTable
from resim.core.geometry import LocalMap
from resim.core.text import counted, listed, name_of
from resim.hazard.ensemble import Ensemble
from resim.hazard.field import REACH_KM
from resim.hazard.forecast import ForecastStorms
from resim.hazard.function import coordinates_of, function_wind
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
from resim.hazard.storm import Storm, parametric_track, unchecked_gust_notes
from resim.hazard.wind import Area, OneStorm, Storms, UniformWind, passage
from resim.network.model import Network
from resim.readers.storms.forecasts import read_forecast
from resim.readers.storms.gusts import off_map_problem, read_gusts, read_sites
from resim.readers.storms.tracks import read_track
from resim.simulation.plugins import HazardLike

_PEAK, _TIME = "peak_gust_ms", "peak_time_utc"
ADDED_COLUMNS = (_PEAK, _TIME)


def build_storms(settings: HazardSettings, network: Network, seed: int) -> Storms:
    """Read any files of a hazard, and place it over a network."""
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
        return ForecastStorms(load_ensemble(settings, seed), Area.of(lon, lat))
    return OneStorm(passage(load_storm(settings), Area.of(lon, lat)))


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

    The time is blank at a site that the storm's winds never reach.
    """

    sites: pd.DataFrame
    storm: Storm
    lon: Floats
    lat: Floats
    notes: tuple[Note, ...]


def site_winds(
    track: Path | str, storm_id: str | None, sites_file: Path | str, model: WindModel = "holland"
) -> SiteWinds:
    """Return the highest 3-second gust that a storm brings to each site, and when.

    Args:
        track: A best-track file.
        storm_id: The storm's id, or its name and year.
        sites_file: A table with ``lon`` and ``lat``.
    """
    problems: list[Problem] = []
    try:
        storm = Storm(read_track(track, storm_id), WindFieldSettings(model=model))
    except InputError as error:
        problems += error.problems
    try:
        sites = read_sites(Path(sites_file))
    except InputError as error:
        problems += error.problems
    refuse(problems)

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

    table = sites.cells
    if clashing := [name for name in ADDED_COLUMNS if name in table]:
        renamed = {name: _unused_name(name, table) for name in clashing}
        table = table.rename(columns=renamed)
        text = f"The sites already have {listed(clashing)}, kept as {listed([*renamed.values()])}."
        notes.append(warning(text))
    times = pd.Timestamp(storm.track.epoch) + pd.to_timedelta(np.round(peak_h * 60), unit="min")
    added = {_PEAK: peak_ms.round(2), _TIME: times.strftime("%Y-%m-%dT%H:%MZ")}
    return SiteWinds(table.assign(**added), storm, sites.lon, sites.lat, tuple(notes))


def _unused_name(name: str, table: pd.DataFrame) -> str:
    while name in table:
        name = f"earlier_{name}"
    return name
