"""Refit the observed profile, and judge it on storms that each fit has not seen.

RESIM_DATA=DATA python -m benchmarks.observed [RECORDS]

RECORDS is the size of the seeded sample of `fit` records that is simulated; by default all. Every
`later` record is simulated, and so is every record with a time to restore.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import resim
from benchmarks.observed_fit import NETWORK, Table, fit
from benchmarks.observed_records import LEAST_TIMED_PEAK, county_records, is_hardened, track_file
from resim.damage.settings import ObservedSettings

REPLICATES = 40
# Counties that stand for the part of each utility's territory that the storm reached (recalled).
TERRITORIES = {
    ("Wilma", "FPL"): ("FL", "Miami-Dade", "Broward", "Palm Beach", "Collier"),
    ("Ike", "CenterPoint"): ("TX", "Harris", "Galveston", "Fort Bend"),
    ("Harvey", "AEP Texas"): ("TX", "Aransas", "Refugio", "Nueces", "San Patricio", "Victoria"),
    ("Irma", "Duke Energy Florida"): ("FL", "Pinellas", "Pasco", "Orange", "Seminole", "Highlands"),
    ("Laura", "Entergy (southwest Louisiana)"): ("LA", "Calcasieu", "Cameron"),
    ("Ida", "Entergy"): (
        "LA",
        "Orleans",
        "Jefferson",
        "East Baton Rouge",
        "Lafourche",
        "Terrebonne",
        "Tangipahoa",
        "St. Charles",
    ),
    ("Helene", "Georgia Power"): (
        "GA",
        "Richmond",
        "Columbia",
        "Lowndes",
        "Chatham",
        "Bibb",
        "Fulton",
    ),
}


def simulate(data: Path, law: ObservedSettings, county: dict) -> pd.DataFrame:
    """Return the replicates of a county's storm, on the usual network at the county's centre."""
    scenario = {
        "profile": "observed",
        "seed": county["fips"],
        "replicates": REPLICATES,
        "network": {**NETWORK, "centre_lon": county["lon"], "centre_lat": county["lat"]},
        "hazard": {"kind": "track", "path": track_file(data, county["storm_id"])},
        "site": {key: county[key] for key in ("canopy", "homes_per_km2", "hardened")},
        "observed": law.model_dump(),
    }
    simulation = resim.Simulation(resim.load_scenario(scenario))
    rows = simulation.run().replicates
    customers = simulation.network.nodes["customers"].sum()
    return pd.DataFrame(
        {
            "peak": rows["peak_share_out"],
            "to_50_h": rows["restored_50_h"] - rows["peak_h"],
            "to_90_h": rows["restored_90_h"] - rows["peak_h"],
            "hours": rows["saidi_h"],
            "poles": rows["failed_poles"] / customers,
            "spans": rows["failed_spans"] / customers,
        }
    )


def predictions(pool, data: Path, laws: dict, counties: pd.DataFrame) -> pd.DataFrame:
    """Return each county's means and quantiles, under the law that is given for its storm."""
    own_laws = [laws.get(storm_id, laws[None]) for storm_id in counties["storm_id"]]
    runs = pool.map(partial(simulate, data), own_laws, counties.to_dict("records"), chunksize=8)
    rows = []
    for run in runs:
        row = run.mean().add_prefix("mean_").to_dict()
        for name in ("peak", "to_90_h"):
            # This method makes the range from few replicates hold 80% of further ones.
            quantiles = np.quantile(run[name], (0.1, 0.5, 0.9), method="weibull")
            row |= dict(
                zip((f"{name}_{end}" for end in ("p10", "p50", "p90")), quantiles, strict=True)
            )
        rows.append(row | {"shape": (run["to_90_h"] / run["to_50_h"]).median()})
    return counties.join(pd.DataFrame(rows, index=counties.index))


def peak_scores(rows: pd.DataFrame) -> pd.Series:
    peak, customers = rows["peak_share"], rows["customers"]
    hours = rows.dropna(subset="hours_per_customer")
    return pd.Series(
        {
            "records": len(rows),
            "miss of the median": (rows["peak_p50"] - peak).abs().mean(),
            "miss of the mean": (rows["mean_peak"] - peak).abs().mean(),
            "miss of a constant": (peak.median() - peak).abs().mean(),
            "in the 10-to-90% range": peak.between(rows["peak_p10"], rows["peak_p90"]).mean(),
            "below it": (peak < rows["peak_p10"]).mean(),
            "its mean width": (rows["peak_p90"] - rows["peak_p10"]).mean(),
            "customers out, over observed": (rows["mean_peak"] @ customers) / (peak @ customers),
            "customer-hours, over observed": (hours["mean_hours"] * hours["customers"]).sum(
                min_count=1
            )
            / (hours["hours_per_customer"] * hours["customers"]).sum(min_count=1),
        }
    )


def time_scores(rows: pd.DataFrame) -> pd.Series:
    done = rows[rows["hours_to_90"] > 0]
    observed_h = done["hours_to_90"]
    # A median of no outage at all is as wrong as can be, and is not left out.
    log_ratio = np.log(done["to_90_h_p50"].clip(lower=1e-3) / observed_h)
    by_constant = np.log(done["others_median_h"] / observed_h)
    unfinished = rows[rows["hours_to_90"].isna()]
    return pd.Series(
        {
            "records": len(done),
            "typical factor of the miss": np.exp(log_ratio.abs().median()),
            "that of the other storms' median": np.exp(by_constant.abs().median()),
            "median, over observed": np.exp(log_ratio.median()),
            "in the 10-to-90% range": observed_h.between(
                done["to_90_h_p10"], done["to_90_h_p90"]
            ).mean(),
            "its median width, as a factor": (done["to_90_h_p90"] / done["to_90_h_p10"]).median(),
            "time to 90% over time to 50%": done["shape"].median(),
            "the same, observed": (observed_h / done["hours_to_50"]).median(),
            "unfinished records": len(unfinished),
            "of those, already beyond the range": (
                unfinished["censored_after_h"] > unfinished["to_90_h_p90"]
            ).mean(),
        }
    )


def damage_counts(pool, data: Path, laws: dict) -> pd.DataFrame:
    """Return poles and spans for each 1,000 customers out, beside what utilities counted."""
    facts = pd.read_csv(data / "outages" / "storm_facts.csv")
    counties = pd.read_csv(data / "outages" / "us" / "counties.csv")
    rows = {}
    for (storm, utility), (state, *names) in TERRITORIES.items():
        own = facts[(facts["storm"] == storm) & (facts["utility"] == utility)]
        counted = pd.to_numeric(own.set_index("quantity")["value"], errors="coerce")
        places = counties[(counties["state"] == state) & counties["name"].isin(names)]
        places = places.assign(storm_id=own["storm_id"].iloc[0]).dropna(
            subset=["canopy", "homes_per_km2"]
        )
        simulated = predictions(pool, data, laws, places.assign(hardened=is_hardened(places)))
        totals = simulated["customers"] @ simulated[["mean_peak", "mean_poles", "mean_spans"]]
        out = counted.get("customers_out_peak", counted.get("customers_affected"))
        poles = counted.get("poles_damaged", counted.get("poles_replaced"))
        rows[f"{storm}, {utility}"] = {
            "counties": len(places),
            "poles, counted": 1000 * poles / out,
            "poles, simulated": 1000 * totals["mean_poles"] / totals["mean_peak"],
            "spans, counted": 1000 * counted.get("spans_damaged", np.nan) / out,
            "spans, simulated": 1000 * totals["mean_spans"] / totals["mean_peak"],
        }
    return pd.DataFrame(rows).T


def fit_without(table: Table, records: pd.DataFrame, storm_id: str | None) -> ObservedSettings:
    return fit(table, records[records["storm_id"] != storm_id])


def main(data: Path, sample_size: int | None) -> pd.DataFrame:
    records, table = county_records(data), Table.simulated()
    left_out = [None, *records["storm_id"].unique()]
    with ProcessPoolExecutor() as pool:
        laws = dict(
            zip(left_out, pool.map(partial(fit_without, table, records), left_out), strict=True)
        )
        folds = pd.DataFrame([law.model_dump() for law in laws.values()])
        constants = {"shipped": ObservedSettings().model_dump(), "refitted": folds.iloc[0]}
        constants |= {"least without a storm": folds.min(), "most": folds.max()}
        print(pd.DataFrame(constants).round(3), end="\n\n", flush=True)

        fitted = records[records["role"] == "fit"]
        sample = fitted.sample(sample_size or len(fitted), random_state=1)
        scored = records.index.isin(sample.index) | (records["role"] == "later")
        has_time = records[["hours_to_90", "censored_after_h"]].notna().any(axis=1)
        timed = has_time & (records["peak_share"] >= LEAST_TIMED_PEAK)
        rows = predictions(
            pool, data, laws, records.assign(scored=scored, timed=timed)[scored | timed]
        )
        observed_h = rows["hours_to_90"].where(rows["timed"] & (rows["hours_to_90"] > 0))
        rows["others_median_h"] = [
            observed_h[rows["storm_id"] != storm_id].median() for storm_id in rows["storm_id"]
        ]
        for title, scores, own in (
            ("Peak share out", peak_scores, rows[rows["scored"]]),
            ("Hours from the peak to 90% restored", time_scores, rows[rows["timed"]]),
        ):
            groups = {**dict(list(own.groupby("role"))), "all": own}
            table_of_scores = pd.DataFrame({name: scores(group) for name, group in groups.items()})
            print(f"{title}\n{table_of_scores.round(3)}\n", flush=True)
        print(
            f"For each 1,000 customers out\n{damage_counts(pool, data, laws).round(1).to_string()}"
        )
    return rows


if __name__ == "__main__":
    if "RESIM_DATA" not in os.environ:
        sys.exit(__doc__)
    main(Path(os.environ["RESIM_DATA"]), int(sys.argv[1]) if sys.argv[1:] else None)
