"""Score forecast ensembles against the gusts that the best track gives in the same wind field."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.forecast_records import RADII
from benchmarks.observed_records import storm_of, track_file
from resim.hazard.ensemble import _WINDS_MS, Ensemble, Forecast, _decayed_ms, _land_h
from resim.hazard.forecast_errors import LEADS_H as ERROR_LEADS_H
from resim.hazard.forecast_errors import NO_ERRORS
from resim.hazard.land import is_land
from resim.hazard.settings import WindFieldSettings
from resim.hazard.storm import Storm
from resim.hazard.track import KM_PER_DEGREE, distances_km, unit_vectors

LEADS_H = (24, 48, 72)
MEMBERS = 100
# A site is threatened if the ensemble's 90th percentile reaches this.
THREATENING_GUST_MS = 30.0
_SITE_SPACING_KM = 50.0
# Points on the coast from the Rio Grande to Virginia, as longitude west and latitude.
_COAST = np.array(
    [
        *[(97.15, 26.0), (97.4, 27.2), (96.9, 28.1), (95.3, 28.95), (94.0, 29.7), (92.3, 29.55)],
        *[(90.9, 29.1), (89.4, 29.2), (89.3, 30.3), (88.0, 30.25), (86.3, 30.4), (85.3, 29.7)],
        *[(84.0, 30.1), (82.7, 28.9), (82.8, 27.8), (81.8, 26.1), (81.1, 25.15), (80.35, 25.3)],
        *[(80.05, 26.8), (80.6, 28.4), (81.3, 29.9), (81.4, 31.0), (80.6, 32.3), (79.2, 33.2)],
        *[(78.0, 33.9), (76.5, 34.7), (75.55, 35.25), (75.85, 36.5)],
    ]
)


@cache
def coastal_sites() -> tuple[np.ndarray, np.ndarray]:
    lon, lat = -_COAST[:, 0], _COAST[:, 1]
    legs_km = KM_PER_DEGREE * np.hypot(np.diff(lon) * np.cos(np.radians(lat[1:])), np.diff(lat))
    along_km = np.append(0, legs_km.cumsum())
    at_km = np.arange(0, along_km[-1], _SITE_SPACING_KM)
    return np.interp(at_km, along_km, lon), np.interp(at_km, along_km, lat)


@cache
def best_storm(data: Path, storm_id: str) -> Storm | None:
    """Return a storm of HURDAT2, or None for a potential cyclone that never became one."""
    try:
        return storm_of(data, storm_id)
    except TypeError:
        return None


def landfall_time(data: Path, storm_id: str) -> pd.Timestamp:
    """Return the time of a storm's strongest landfall from Texas to North Carolina."""
    pattern = r"(?m)^(\d{8}), (\d{4}), L, \w\w, +([\d.]+)N, +([\d.]+)W, +(\d+)"
    landfalls = [
        (int(wind), pd.Timestamp(day + clock))
        for day, clock, lat, west, wind in re.findall(
            pattern, track_file(data, storm_id).read_text()
        )
        if 24.5 < float(lat) < 36.5 and (float(west) > 80 or float(lat) > 30)
    ]
    return max(landfalls, key=lambda landfall: landfall[0])[1]


def before_landfall(data: Path, forecasts: Iterable[Forecast]) -> list[tuple[int, Forecast]]:
    """Return each storm's advisories that came within 3 h of each lead before its landfall."""
    storms: dict[str, list[Forecast]] = {}
    for forecast in forecasts:
        storms.setdefault(forecast.track.id, []).append(forecast)
    chosen = []
    for storm_id, own in storms.items():
        landfall = landfall_time(data, storm_id)
        ahead_h = np.array([(landfall - each.issued) / pd.Timedelta(hours=1) for each in own])
        for lead_h in LEADS_H:
            if np.abs(ahead_h - lead_h).min() <= 3:
                chosen.append((lead_h, own[np.abs(ahead_h - lead_h).argmin()]))
    return chosen


def by_forecast_alone(data: Path, forecasts: Iterable[Forecast]) -> list[tuple[int, Forecast]]:
    """Return each storm's first advisory that has it near the coast at each lead, at 50 kt or more.

    What the storm went on to do has no part in this choice.
    """
    coast, chosen = unit_vectors(*coastal_sites()), {}
    for forecast in forecasts:
        track = forecast.track
        if best_storm(data, track.id) is None:
            continue
        for lead_h in LEADS_H:
            lon, lat, wind_ms = (
                np.interp([lead_h], track.times_h, values, right=np.nan)
                for values in (track.lon, track.lat, track.wind_ms)
            )
            if wind_ms[0] >= 25.7 and distances_km(coast, unit_vectors(lon, lat)).min() < 150:
                chosen.setdefault((track.id, lead_h), (lead_h, forecast))
    return list(chosen.values())


def whole_member(ensemble: Ensemble, number: int) -> Storm:
    return ensemble.member(number)


def without_size_errors(ensemble: Ensemble, number: int) -> Storm:
    errors = ensemble.errors(number)._replace(log_size=NO_ERRORS.log_size, log_rmax=0.0)
    return ensemble.storm_with(errors)


def with_official_radii(ensemble: Ensemble, number: int) -> Storm:
    """Return a member with the forecast's radii, held after the last, and the usual core."""
    track, forecast = without_size_errors(ensemble, number).track, ensemble.forecast.track
    radii_km = np.full((len(track.times_h), len(RADII)), np.nan)
    for column, known_km in enumerate(forecast.radii_km.reshape(-1, len(RADII)).T):
        if (given := np.isfinite(known_km)).any():
            radii_km[:, column] = np.interp(track.times_h, forecast.times_h[given], known_km[given])
    radii_km = radii_km.reshape(-1, 3, 4)
    sizes = {"gale_km": radii_km[:, 0], "strong_km": radii_km[:, 1:]}
    return Storm(replace(track, rmax_km=track.rmax_km * np.nan, **sizes), ensemble.settings)


def with_straight_winds(ensemble: Ensemble, number: int) -> Storm:
    """Return such a member, whose wind runs straight between points and then decays ashore."""
    track, forecast = with_official_radii(ensemble, number).track, ensemble.forecast.track
    wind_ms = np.interp(track.times_h, forecast.times_h, forecast.wind_ms)
    wind_ms += np.interp(track.times_h, ERROR_LEADS_H, ensemble.errors(number).wind_ms)
    land_h = _land_h(track.times_h, is_land(track.lon, track.lat))
    wind_ms = _decayed_ms(np.maximum(wind_ms, _WINDS_MS[0]), land_h)
    return Storm(replace(track, wind_ms=wind_ms), ensemble.settings)


def site_cases(
    data: Path,
    chosen: list[tuple[int, Forecast]],
    member: Callable[[Ensemble, int], Storm] = whole_member,
    members: int = MEMBERS,
) -> pd.DataFrame:
    """Return a row for each advisory and threatened site, with the truth and the scores."""
    lon, lat = coastal_sites()
    tables = []
    for seed, (lead_h, forecast) in enumerate(chosen):
        ensemble = Ensemble(forecast, WindFieldSettings(), seed)
        gust_ms = np.array([member(ensemble, n).peak_gusts(lon, lat)[0] for n in range(members)])
        truth_ms = _since(best_storm(data, forecast.track.id), forecast).peak_gusts(lon, lat)[0]
        p10, p50, p90 = np.quantile(gust_ms, (0.1, 0.5, 0.9), axis=0, method="weibull")
        table = pd.DataFrame(
            {
                "storm": forecast.track.id,
                "lead_h": lead_h,
                "truth": truth_ms,
                "p10": p10,
                "p50": p50,
                "p90": p90,
                "crps": crps(gust_ms, truth_ms),
                "official": ensemble.official.peak_gusts(lon, lat)[0],
            }
        )
        tables.append(table[p90 >= THREATENING_GUST_MS])
    return pd.concat(tables, ignore_index=True)


def _since(storm: Storm, forecast: Forecast) -> Storm:
    """Return the part of a best track that a forecast covers, to the nearest fix outside it."""
    track = storm.track
    offset_h = (forecast.track.epoch - track.epoch).total_seconds() / 3600
    first, last = np.searchsorted(track.times_h, forecast.track.times_h[[0, -1]] + offset_h)
    first = min(max(first - 1, 0), len(track.times_h) - 2)
    return replace(storm, track=track.part(slice(first, max(last + 1, first + 2))))


def crps(members: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Return the continuous ranked probability score of each column of members."""
    count = len(members)
    weights = (2 * np.arange(count) - count + 1) / count**2
    return np.abs(members - truth).mean(axis=0) - weights @ np.sort(members, axis=0)


def scores(cases: pd.DataFrame) -> pd.Series:
    below, above = cases["truth"] < cases["p10"], cases["truth"] > cases["p90"]
    # Sites of one storm err together, so the interval comes from drawing whole storms again.
    by_storm = above.groupby(cases["storm"]).agg(["sum", "size"]).to_numpy()
    again = by_storm[np.random.default_rng(1).integers(len(by_storm), size=(2000, len(by_storm)))]
    low, high = np.quantile(again[..., 0].sum(axis=1) / again[..., 1].sum(axis=1), (0.025, 0.975))
    return pd.Series(
        {
            "storms": len(by_storm),
            "cases": len(cases),
            "within, %": 100 * (~below & ~above).mean(),
            "below, %": 100 * below.mean(),
            "above, %": 100 * above.mean(),
            "its 95% from": 100 * low,
            "to": 100 * high,
            "truth - median": (cases["truth"] - cases["p50"]).mean(),
            "CRPS": cases["crps"].mean(),
            "official's": (cases["official"] - cases["truth"]).abs().mean(),
        }
    )


def scores_by_lead(cases: pd.DataFrame) -> pd.DataFrame:
    groups = {f"{lead_h} h": own for lead_h, own in cases.groupby("lead_h")} | {"all": cases}
    return pd.DataFrame({name: scores(own) for name, own in groups.items()}).T
