"""From a scenario's ``[hazard]`` table to the winds at a network's assets."""

from dataclasses import replace

import numpy as np
import pandas as pd

from resim.core.clock import Clock
from resim.core.errors import InputError
from resim.core.frames import FrameTable
from resim.core.geometry import LocalMap
from resim.core.text import name_of
from resim.hazard.ensemble import Ensemble
from resim.hazard.forecast import ForecastStorms
from resim.hazard.function import coordinates_of, function_wind
from resim.hazard.landfall import parametric_track
from resim.hazard.settings import (
    ForecastSettings,
    HazardSettings,
    ParametricSettings,
    SeasonsSettings,
    TableSettings,
    TrackSettings,
    UniformSettings,
)
from resim.hazard.storm import Storm
from resim.hazard.wind import Area, OneStorm, Storms, UniformWind, passage
from resim.network.model import Network
from resim.readers.storms.forecasts import read_forecast
from resim.readers.storms.gusts import off_map_problem, read_gusts
from resim.readers.storms.tracks import read_track
from resim.simulation.plugins import HazardLike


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
