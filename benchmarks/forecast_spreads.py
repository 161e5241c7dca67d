"""The errors of members beside those of real storms, both counted from the official forecast."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.forecast_gusts import best_storm
from benchmarks.forecast_records import official_table
from resim.core.units import MS_PER_KT
from resim.hazard.ensemble import Ensemble, Forecast, _land_h
from resim.hazard.forecast_errors import HURRICANE, KM_PER_NMI, LEADS_H
from resim.hazard.land import is_land
from resim.hazard.settings import WindFieldSettings
from resim.hazard.track import RADII_KT, Track
from resim.hazard.vortex import usual_rmax_km

_MEMBERS_OF_EACH = 4
_LEADS_H = (12, 24, 36, 48, 72, 96, 120)
_LEAD_BEFORE_H = {24: 12, 36: 24, 48: 36, 72: 60, 96: 72, 120: 96}
_UNITS = {"along": "nmi", "cross": "nmi", "wind": "kt"}
_SAME_LAND_H = 2.0


def member_errors(data: Path, forecasts: list[Forecast]) -> pd.DataFrame:
    """Return the errors of a few members of each forecast, measured on their finished tracks.

    As in NHC's verification, only the points at which the storm is forecast to be tropical count.
    """
    tables = []
    for seed, forecast in enumerate(forecasts):
        ensemble, track = Ensemble(forecast, WindFieldSettings(), seed), forecast.track
        # A degree of latitude is 60 n mi.
        east_nmi = 60 * np.cos(np.radians(track.lat))
        motion = 60 * np.gradient(track.lat) + 1j * east_nmi * np.gradient(track.lon)
        for number in range(_MEMBERS_OF_EACH):
            member = ensemble.member(number).track
            lon, lat, wind_ms = (
                np.interp(track.times_h, member.times_h, values)
                for values in (member.lon, member.lat, member.wind_ms)
            )
            miss = 60 * (lat - track.lat) + 1j * east_nmi * (lon - track.lon)
            miss *= np.exp(-1j * np.angle(motion))
            wind_kt = (wind_ms - track.wind_ms) / MS_PER_KT
            is_hurricane = track.wind_ms[0] > 63 * MS_PER_KT
            tables += [
                (track.id, track.epoch, number, is_hurricane, *point)
                for point in zip(track.times_h, miss.real, miss.imag, wind_kt, strict=True)
            ]
    names = ["storm_id", "synoptic_utc", "member", "hurricane", "lead_h", *_UNITS]
    return _while_tropical(data, pd.DataFrame(tables, columns=names))


def _while_tropical(data: Path, points: pd.DataFrame) -> pd.DataFrame:
    table = official_table(data).query("kind == 'forecast' and special == 0")
    tropical = table[~table["note"].fillna("").str.contains("POST-TROP")]
    return points.merge(tropical[["storm_id", "synoptic_utc", "lead_h"]].drop_duplicates())


def late_wind_errors(data: Path, forecasts: list[Forecast]) -> pd.DataFrame:
    """Return hurricanes' errors in wind at 96 and 120 h, by their hours ashore less the forecast's.

    A best track that has ended by then has no error, as in NHC's verification.
    """
    rows = []
    for seed, forecast in enumerate(forecasts):
        ensemble, track = Ensemble(forecast, WindFieldSettings(), seed), forecast.track
        leads_h = track.times_h[track.times_h >= 96]
        best = best_storm(data, track.id)
        if ensemble.spreads is not HURRICANE or not len(leads_h) or best is None:
            continue
        official = ensemble.official.track
        expected = _wind_and_land(official, official, leads_h)
        members = [("members", ensemble.member(n).track) for n in range(_MEMBERS_OF_EACH)]
        for name, own in [("real storms", best.track), *members]:
            errors = _wind_and_land(own, official, leads_h) - expected
            rows += [
                (track.id, track.epoch, name, *row) for row in zip(leads_h, *errors, strict=True)
            ]
    names = ["storm_id", "synoptic_utc", "of", "lead_h", "wind_kt", "land_h"]
    points = _while_tropical(data, pd.DataFrame(rows, columns=names))
    edges_h = [-np.inf, -_SAME_LAND_H, _SAME_LAND_H, np.inf]
    land = pd.cut(points["land_h"], edges_h, labels=["less land", "as forecast", "more land"])
    return points.groupby([land, "of"], observed=True)["wind_kt"].agg(["count", "mean", "std"])


def _wind_and_land(track: Track, official: Track, leads_h: np.ndarray) -> np.ndarray:
    """Return a track's wind in kt at a forecast's leads, and its hours of decay over land."""
    steps_h = official.times_h
    own_h = track.times_h - (official.epoch - track.epoch).total_seconds() / 3600
    lon, lat = (np.interp(steps_h, own_h, axis) for axis in (track.lon, track.lat))
    wind_kt = np.interp(leads_h, own_h, track.wind_ms, right=np.nan) / MS_PER_KT
    return np.array([wind_kt, np.interp(leads_h, steps_h, _land_h(steps_h, is_land(lon, lat)))])


def spreads(data: Path, errors: pd.DataFrame, sample: str) -> pd.DataFrame:
    """Return the members' deviations and correlations, each with the measured one after it."""
    measured = pd.read_csv(data / "forecasts" / "measured_errors.csv")
    measured = measured[measured["sample"] == sample].set_index("lead_h")
    rows = {}
    for name, unit in _UNITS.items():
        wide = errors.pivot_table(name, ["storm_id", "synoptic_utc", "member"], "lead_h")
        correlations = {h: wide[h].corr(wide[before]) for h, before in _LEAD_BEFORE_H.items()}
        rows[f"{name}: members' SD, {unit}"] = wide.std()
        rows[f"{name}: over the measured SD"] = wide.std() / measured[f"{name}_sd_{unit}"]
        rows[f"{name}: members' correlation"] = pd.Series(correlations)
        rows[f"{name}: less the measured one"] = (
            pd.Series(correlations) - measured[f"{name}_r_previous"]
        )
    return pd.DataFrame(rows).loc[list(_LEADS_H)].T


def real_errors(data: Path, chosen: list[tuple[int, Forecast]]) -> pd.Series:
    """Return how some forecasts erred at their leads, in units of the members' deviations.

    The wind is compared three hours earlier, when the storm is still at sea.
    """
    rows = []
    for lead_h, forecast in chosen:
        ensemble = Ensemble(forecast, WindFieldSettings(), seed=0)
        official, best = ensemble.official.track, best_storm(data, forecast.track.id).track
        times_h = forecast.issued_h + lead_h + np.array([-3.0, 0.0, 3.0])
        offset_h = (official.epoch - best.epoch).total_seconds() / 3600
        (lon, lat, wind_ms), (true_lon, true_lat, true_ms) = (
            [np.interp(when_h, each.times_h, v) for v in (each.lon, each.lat, each.wind_ms)]
            for each, when_h in ((official, times_h), (best, times_h + offset_h))
        )
        east = 1j * np.cos(np.radians(lat[1]))
        heading = np.angle(lat[2] - lat[0] + east * (lon[2] - lon[0]))
        miss = 60 * (true_lat - lat + east * (true_lon - lon))[1] * np.exp(-1j * heading)
        errors = miss.real, miss.imag, (true_ms - wind_ms)[0] / MS_PER_KT
        deviations = [np.interp(times_h[1], LEADS_H, each.deviation) for each in ensemble.spreads]
        rows.append(np.divide(errors, deviations))
    return pd.DataFrame(rows, columns=list(_UNITS)).agg(["mean", "std"]).unstack()


def size_errors(data: Path) -> tuple[pd.DataFrame, pd.Series]:
    """Return how best tracks' radii depart from the forecast's, and their radii of maximum wind.

    These are the figures that the members' sizes are drawn from.
    """
    parts = []
    table = official_table(data).query("kind != 'synoptic' and special == 0")
    for storm_id, rows in table.groupby("storm_id"):
        if storm := best_storm(data, storm_id):
            track = storm.track
            times_h = (rows["valid_utc"] - track.epoch) / pd.Timedelta(hours=1)
            truth = {"true_kt": track.wind_ms / MS_PER_KT, "rmax_km": track.rmax_km}
            radii_nmi = track.radii_km.mean(axis=2).T / KM_PER_NMI
            truth |= {f"true_{kt}": nmi for kt, nmi in zip(RADII_KT, radii_nmi, strict=True)}
            for name, values in truth.items():
                truth[name] = np.interp(times_h, track.times_h, values, np.nan, np.nan)
            parts.append(rows.assign(**truth))
    points, radii = pd.concat(parts).query("true_kt >= 50 and wind_kt >= 50"), {}
    for kt in RADII_KT:
        points[f"mean_{kt}"] = points.filter(like=f"r{kt}_").mean(axis=1)
        own = points.query(f"true_{kt} > 0 and mean_{kt} > 0 and true_kt > {kt}")
        miss = np.log(own[f"true_{kt}"] / own[f"mean_{kt}"])
        growth = np.log((own["true_kt"] - kt + 10) / (own["wind_kt"] - kt + 10))
        power, bias = np.polyfit(growth, miss, 1)
        by_lead = (miss - power * growth).groupby(own["lead_h"]).std()
        radii[f"{kt} kt"] = {"power": power, "bias": bias, **by_lead.add_prefix("SD at ")}
    own = points.query("true_kt >= 64 and wind_kt >= 64 and lat < 35 and mean_34 > 0")
    own = own.dropna(subset="rmax_km")
    core = np.log(own["rmax_km"] / usual_rmax_km(own["true_kt"] * MS_PER_KT, own["lat"]))
    power, constant = np.polyfit(np.log(own["mean_34"]), core, 1)
    fit = {"power": power, "usual at a 34-kt radius of, nmi": np.exp(-constant / power)}
    fit["scatter"] = (core - power * np.log(own["mean_34"])).std()
    return pd.DataFrame(radii).T, pd.Series(fit)
