"""The whole chain, from an advisory to a county's outages, against what the county recorded."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import resim
from benchmarks.observed_records import LEAST_TIMED_PEAK, is_hardened, track_file

# The 2nd and 18th of 19 draws hold another draw exactly 80% of the time.
REPLICATES = 19
_POLES = 500


def simulate(county: dict, hazard: dict) -> dict:
    """Return the percentiles of a county's outage, on a small network at the county's centre."""
    place = {"centre_lon": county["lon"], "centre_lat": county["lat"]}
    scenario = {
        "profile": "observed",
        "seed": county["fips"],
        "replicates": REPLICATES,
        "network": {"synthetic": {"poles": _POLES}, **place},
        "hazard": hazard,
        "site": {key: county[key] for key in ("canopy", "homes_per_km2", "hardened")},
    }
    rows = resim.run(resim.load_scenario(scenario)).replicates
    # As in a run's own headline, times are over the replicates with an outage. The others have no
    # time to restore, and counting them as 0 h would make any miss of the storm a boundless factor.
    outages = rows[rows["peak_share_out"] > 0]
    figures = {
        "peak": rows["peak_share_out"],
        "to_90_h": outages["restored_90_h"] - outages["peak_h"],
    }
    return {
        f"{name}_p{percent}": (
            np.quantile(values, percent / 100, method="weibull") if len(values) else np.nan
        )
        for name, values in figures.items()
        for percent in (10, 50, 90)
    }


def chain(
    data: Path, advisories: dict[str, dict[int, Path]], records: int, only_timed: bool = False
) -> Iterator[dict]:
    """Yield a seeded sample of county records, each with its prediction from every lead.

    Args:
        advisories: By storm and then by lead, the files. Storms without all three are left out.
        only_timed: Whether to take only the records with a time to restore, which are few.
    """
    folder = data / "outages" / "us"
    peaks = pd.read_csv(folder / "peaks.csv").query("best == 1 and role != 'unscored'")
    if only_timed:
        peaks = peaks[(peaks["peak_share"] >= LEAST_TIMED_PEAK) & (peaks["hours_to_90"] > 0)]
    counties = peaks.merge(pd.read_csv(folder / "counties.csv").drop(columns="customers"))
    whole = [storm_id for storm_id, files in advisories.items() if len(files) == 3]
    counties = counties[counties["storm_id"].isin(whole)].sample(frac=1, random_state=1)
    # Storms take turns, so that the one with the most records does not fill the sample.
    turns = counties.groupby("storm_id").cumcount().to_numpy()
    counties = counties.iloc[np.argsort(turns, kind="stable")[:records]]
    for county in counties.assign(hardened=is_hardened(counties)).to_dict("records"):
        storm_id = county["storm_id"]
        hazards = {"best track": {"kind": "track", "path": track_file(data, storm_id)}}
        for lead_h, path in advisories[storm_id].items():
            hazards[f"{lead_h} h"] = {"kind": "forecast", "path": path}
        for name, hazard in hazards.items():
            yield county | simulate(county, hazard) | {"from": name}


def peak_scores(rows: pd.DataFrame) -> pd.Series:
    peak = rows["peak_share"].clip(upper=1)
    return pd.Series(
        {
            "storms": rows["storm_id"].nunique(),
            "records": len(rows),
            "peak share: miss of the median": (rows["peak_p50"] - peak).abs().mean(),
            "  miss of a constant": (peak.median() - peak).abs().mean(),
            "  in the 10-to-90% range": peak.between(rows["peak_p10"], rows["peak_p90"]).mean(),
            "  below it": (peak < rows["peak_p10"]).mean(),
            "  above it": (peak > rows["peak_p90"]).mean(),
            "  its mean width": (rows["peak_p90"] - rows["peak_p10"]).mean(),
        }
    )


def time_scores(rows: pd.DataFrame) -> pd.Series:
    hours = rows["hours_to_90"]
    # A record for which no replicate has an outage is as wrong as can be, and is not left out.
    log_ratio = np.log(rows["to_90_h_p50"] / hours).fillna(-np.inf)
    return pd.Series(
        {
            "storms": rows["storm_id"].nunique(),
            "records": len(rows),
            "typical factor of the miss": np.exp(log_ratio.abs().median()),
            "  that of a constant": np.exp(np.log(hours.median() / hours).abs().median()),
            "median, over observed": np.exp(log_ratio.median()),
            "in the 10-to-90% range": hours.between(
                rows["to_90_h_p10"], rows["to_90_h_p90"]
            ).mean(),
            "  below it": (hours < rows["to_90_h_p10"]).mean(),
            "records with no outage in most replicates": (rows["peak_p50"] == 0).sum(),
            "  in any": rows["to_90_h_p50"].isna().sum(),
        }
    )
