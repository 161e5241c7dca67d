"""Does a calibration on a county's other storms predict the one that was left out?

    RESIM_DATA=DATA python -m benchmarks.county_calibration folds|lasting|ian

``folds`` leaves out each storm of a sample of counties in turn. ``lasting`` fits the default of
``calibrate.lasting_share``. ``ian`` carries a fit to Irma over to Ian, under each profile.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import resim
from benchmarks.observed_records import HURDAT, is_hardened, track_file
from resim.simulation.plugins import Plugins
from resim.simulation.pool import open_pool
from resim.studies.calibration.departure import LEAST_HOURS, PEAK_LIMITS, is_timed
from resim.studies.calibration.place import RUNS_PER_REPLICATE, fitted_keys, set_up_storms
from resim.studies.calibration.records import LEAST_TIMED_PEAK, run_storm

NETWORK = {"synthetic": {"poles": 3000}}
COUNTIES = 120
LEAST_STORMS = 3
REPLICATES = 10
RESAMPLES = 2000
SEED = 1


def county_records(data):
    """Return the scored records, with their counties' covariates and modelled winds."""
    folder = data / "outages" / "us"
    records = pd.read_csv(folder / "peaks.csv").query("best == 1 and role != 'unscored'")
    records = records.merge(pd.read_csv(folder / "counties.csv"), on="fips")
    records = records.merge(pd.read_csv(folder / "county_wind.csv.gz"), on=["storm_id", "fips"])
    return records.assign(hardened=is_hardened(records))


def ratio_interval(above, below):
    """Return the ratio of two sums over counties, with a 95% interval from resampling them."""
    above, below = np.asarray(above), np.asarray(below)
    picks = np.random.default_rng(SEED).integers(len(above), size=(RESAMPLES, len(above)))
    low, high = np.percentile(above[picks].sum(axis=1) / below[picks].sum(axis=1), (2.5, 97.5))
    return above.sum() / below.sum(), low, high


def lasting(data):
    """Print the correlation between one county's residuals in different storms.

    The residuals are from a regression with a level for each storm, so they belong to the place.
    """
    records = county_records(data)
    log_gust = np.log(records["gust_radii_ms"])
    depth = np.log(-np.log1p(-records["peak_share"].clip(*PEAK_LIMITS)))
    site = [records["canopy"], np.log(records["homes_per_km2"]), records["hardened"]]
    timed = (records["peak_share"] >= LEAST_TIMED_PEAK) & (records["hours_to_90"] > 0)
    regressions = {
        "peaks": (depth, [log_gust, log_gust**2, np.log(records["v24_ms"]), *site]),
        "times to restore": (np.log(records["hours_to_90"][timed]), [depth, log_gust]),
    }
    for name, (values, terms) in regressions.items():
        design = pd.concat([*terms, pd.get_dummies(records["storm_id"])], axis=1)
        design = design.loc[values.index].to_numpy(float)
        residual = values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
        scores = (residual / residual.std()).groupby(records["fips"])
        products = scores.sum() ** 2 - scores.agg(lambda own: (own**2).sum())
        pairs = scores.size() * (scores.size() - 1)
        share = "{:.2f} ({:.2f} to {:.2f})".format(*ratio_interval(products, pairs))
        print(f"{name}: {share} lasts, from {pairs.sum() // 2:,} pairs of storms in one county")


def storm_of(data, record):
    """Return one record set up as ``calibrate`` sets it up. Each has its own ``site.hardened``."""
    entry = {"peak_share_out": min(record.peak_share, 1)}
    if record.hours_to_90 > 0:
        entry["hours_to_90"] = record.hours_to_90
    elif record.censored_after_h > 0:
        entry["unfinished_after_h"] = record.censored_after_h
    place = {"centre_lon": record.lon, "centre_lat": record.lat}
    tables = {
        "profile": "observed",
        "seed": record.Index,
        "network": NETWORK | place,
        "hazard": {"kind": "track", "path": track_file(data, record.storm_id)},
        "site": {key: getattr(record, key) for key in ("canopy", "homes_per_km2", "hardened")},
        "calibrate": {"storms": {record.storm_id: entry}},
    }
    return set_up_storms(resim.load_scenario(tables), Plugins())[0]


def ranked_score(simulated, observed):
    """Return the continuous ranked probability score, which judges the spread too."""
    count = len(simulated)
    between = np.abs(simulated[:, np.newaxis] - simulated).sum() / (count * (count - 1))
    return np.abs(simulated - observed).mean() - between / 2


def scores(record, runs):
    """Return how far some replicates are from a record. Lower is better."""
    peaks, peak = runs.peak_share_out, record.peak_share_out
    found = {
        "peak: miss of the median": abs(np.median(peaks) - peak),
        "peak: ranked score": ranked_score(peaks, peak),
    }
    if is_timed(record) and not record.is_unfinished:
        hours = np.log(np.maximum(runs.hours_to_90, LEAST_HOURS))
        found["log hours: miss of the median"] = abs(np.median(hours) - np.log(record.hours_to_90))
        found["log hours: ranked score"] = ranked_score(hours, np.log(record.hours_to_90))
    return found


def county_folds(data, records, pool):
    """Yield the scores of each storm, under the defaults and when calibrated on the others.

    These are the steps of ``calibrate``, but a storm's runs under the defaults serve in every fold.
    Both predictions use the same random draws.
    """
    replicates = range(RUNS_PER_REPLICATE * REPLICATES)
    storms = []
    for record in records.itertuples():
        try:
            storms.append(storm_of(data, record))
        except resim.InputError as error:
            print(f"Left out {record.storm} in {record.name}: {error.problems[0].message}")
    if len(storms) < LEAST_STORMS:
        return
    runs = {s: run_storm(s.simulation.replicator, s.record, replicates, pool) for s in storms}
    for storm in storms:
        scenario = storm.simulation.scenario
        others = [(other.record, runs[other]) for other in storms if other is not storm]
        fitted = storm.simulation.variant(scenario.with_overrides(fitted_keys(scenario, others)))
        after = scores(storm.record, run_storm(fitted.replicator, storm.record, replicates, pool))
        for name, before in scores(storm.record, runs[storm]).items():
            yield {"score": name, "defaults": before, "calibrated": after[name]}


def folds(data):
    records = county_records(data)
    counts = records.groupby("fips").size()
    sample = np.random.default_rng(SEED).permutation(counts.index[counts >= LEAST_STORMS])
    with open_pool() as pool:
        table = pd.DataFrame(
            row | {"fips": fips}
            for fips in sample[:COUNTIES]
            for row in county_folds(data, records[records["fips"] == fips], pool)
        )
    print(f"{table['fips'].nunique()} counties")
    print("| score | records | defaults | calibrated | change (95% interval) |")
    for name, rows in table.groupby("score", sort=False):
        change = (rows["calibrated"] - rows["defaults"]).groupby(rows["fips"])
        interval = "{:+.4f} ({:+.4f} to {:+.4f})".format(
            *ratio_interval(change.sum(), change.size())
        )
        means = f"{rows['defaults'].mean():.4f} | {rows['calibrated'].mean():.4f}"
        print(f"| {name} | {len(rows)} | {means} | {interval} |")


def ian(data):
    """Print the days to 90% restored in Ian at Fort Myers, before and after a fit to Irma there."""
    tables = {
        "replicates": 60,
        "network": {"synthetic": {"poles": 1500}, "centre_lon": -81.8581, "centre_lat": 26.575},
        "hazard": {"kind": "track", "path": data / HURDAT, "storm": "Irma 2017"},
        "calibrate": {"path": data / "outages/fpl_county_outages.csv", "county": "Lee"},
    }
    print("| profile | RMSE on Irma | Ian, defaults: days (10 to 90%) | Ian, fitted to Irma |")
    for profile in ("paper", "observed"):
        given = resim.load_scenario(
            tables, {"profile": profile, "calibrate.replicates": REPLICATES}
        )
        fit = resim.calibrate(given)
        cells = []
        for scenario in (given, fit.scenario):
            rows = resim.run(scenario.with_overrides({"hazard.storm": "Ian 2022"})).replicates
            days = ((rows["restored_90_h"] - rows["peak_h"]) / 24).quantile([0.5, 0.1, 0.9])
            cells.append("{:.1f} ({:.1f} to {:.1f})".format(*days))
        print(f"| {profile} | {fit.rmse.value:.3f} | {' | '.join(cells)} |")


if __name__ == "__main__":
    commands = {"folds": folds, "lasting": lasting, "ian": ian}
    if len(sys.argv) != 2 or sys.argv[1] not in commands or "RESIM_DATA" not in os.environ:
        sys.exit(__doc__)
    commands[sys.argv[1]](Path(os.environ["RESIM_DATA"]))
