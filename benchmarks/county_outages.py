"""How well resim matches twelve observed county curves, in and out of sample.

    RESIM_DATA=DATA python -m benchmarks.county_outages defaults|curves

``defaults`` fits the default span fragility to the counties' peaks, and scores the default models.
``curves`` calibrates on each curve, and predicts each county's other storm. It takes minutes.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize

from resim.fragility.spans import exposed_km, relative_faults
from resim.scenario.load import load_scenario
from resim.simulation.model import Simulation
from resim.simulation.pool import open_pool
from resim.studies.calibration.readings import read_outages
from resim.studies.calibration.study import calibrate, shares_out

NETWORKS = {
    "fused laterals": {"poles": 7051},
    "reference": {"poles": 7051, "sources": 3, "devices": 115},
}
REPLICATES = 100
OUTAGES = "outages/fpl_county_outages.csv"


def cases(data):
    """Return each curve's storm, county, position and peak share out."""
    rows = pd.read_csv(data / OUTAGES)
    rows["peak"] = rows["customers_out"] / rows["customers_served"]
    peaks = rows.groupby(["storm_id", "storm_name", "county"], as_index=False)["peak"].max()
    return list(peaks.merge(pd.read_csv(data / "outages/counties.csv")).itertuples())


def scenario_of(data, case, synthetic):
    """Return the default models on a synthetic network at a county's centre of population."""
    tracks = data / "storms/hurdat2-1851-2024.txt.gz"
    return load_scenario(
        {
            "seed": 1,
            "network": {"synthetic": synthetic, "centre_lon": case.lon, "centre_lat": case.lat},
            "hazard": {"kind": "track", "path": tracks, "storm": case.storm_id},
            "fragility": {"spans": "trees"},
            "calibrate": {"path": data / OUTAGES, "county": case.county, "replicates": 20},
        }
    )


def mean_share_out(model, times_h):
    with open_pool() as pool:
        return shares_out([model.replicator], range(REPLICATES), times_h, pool)[0].mean(axis=0)


def share_without_repairs(model):
    """Return the expected share out, if nothing is repaired, as a function of span fragility."""
    network, damage = model.network, model.replicator.damage
    nodes, zones = len(network.nodes), network.zones
    probability = np.zeros(len(network.asset_keys))
    probability[damage.fragility.assets] = damage.first.probability
    pole_faults = zones.total(-np.log1p(-probability[:nodes]))
    length_km = np.where(network.spans["device"] == "tie", 0, exposed_km(network.spans))
    gust_ms = np.nan_to_num(damage.first.peak_gust_ms[nodes:])
    zone = zones.of_node[network.spans["to_node"]]

    def share(rate, exponent):
        span_faults = rate * length_km * relative_faults(gust_ms, exponent)
        faults = pole_faults + np.bincount(zone, span_faults, len(zones))
        above = network.tree.upstream_total(np.bincount(zones.head, faults, nodes))
        return np.average(-np.expm1(-above), weights=network.nodes["customers"])

    return share


def onset_exponent(data, case, storm):
    """Return the power of the gust so far with which outages grew; NaN if the onset is missing."""
    path = data / OUTAGES
    readings = read_outages(path, case.storm_id, case.county).readings
    rising = readings.iloc[: readings["share_out"].argmax() + 1]
    if rising["share_out"].iat[0] > case.peak / 4:
        return np.nan
    # Below a twentieth of the peak, everyday outages hide those of the storm.
    rising = rising[rising["share_out"] > case.peak / 20]
    times_h = (rising["time_utc"] - storm.wind.start) / pd.Timedelta(hours=1)
    gust_ms = np.interp(times_h, storm.wind.times_h, np.maximum.accumulate(storm.strongest_ms))
    return np.polyfit(np.log(gust_ms), np.log(-np.log1p(-rising["share_out"])), 1)[0]


def defaults(data):
    rows, shares = [], []
    for case in cases(data):
        row = {"storm": case.storm_name, "county": case.county, "peak": case.peak}
        for name, synthetic in NETWORKS.items():
            model = Simulation(scenario_of(data, case, synthetic))
            storm = model.replicator.damage.first
            row[name] = mean_share_out(model, storm.wind.times_h).max()
            if name == "fused laterals":
                shares.append(share_without_repairs(model))
                row["gust_ms"] = np.nanmean(storm.peak_gust_ms)
                row["exponent"] = onset_exponent(data, case, storm)
        rows.append(row)
    table = pd.DataFrame(rows)
    print(table.round(3).to_string(index=False))
    print("\nMean miss of the default models:")
    print(table[list(NETWORKS)].sub(table["peak"], axis=0).abs().mean().round(3).to_string())

    # Peaks say little of the exponent, since the two storms differ far more than their gusts do.
    exponent = table["exponent"].median()

    def misses(log_rate):
        return np.array([share(np.exp(log_rate), exponent) for share in shares]) - table["peak"]

    for storms in (["IRMA", "NICOLE"], ["IRMA"], ["NICOLE"]):
        # A storm's counties err together, so each storm has the same weight.
        weight = table["storm"].isin(storms) / table.groupby("storm")["peak"].transform("size")
        log_rate = optimize.minimize_scalar(
            lambda x, weight=weight: weight @ misses(x) ** 2, bounds=(-6, 2)
        ).x
        miss = pd.DataFrame({"bias": misses(log_rate), "mean miss": misses(log_rate).abs()})
        print(f"\nFitted to {storms}: {np.exp(log_rate):.3g} per km, exponent {exponent:.2f}")
        print(miss.groupby(table["storm"]).mean().round(3).to_string())


def decay_rmse(times_h, observed):
    """Return the misfit of a baseline with no network: a straight rise, then exponential decay.

    It is given the time of the peak, and has two values fitted to the same readings.
    """
    peak_h = times_h[observed.argmax()]
    rise = np.clip(times_h / max(peak_h, 1e-9), 0, 1) if peak_h > times_h[0] else 1.0

    def misses(values):
        height, decay_h = values
        return height * rise * np.exp(-np.maximum(times_h - peak_h, 0) / decay_h) - observed

    fit = optimize.least_squares(misses, (observed.max(), 48), bounds=(0, np.inf))
    return np.sqrt(np.mean(fit.fun**2))


def curves(data):
    fits = {}
    print("| storm | county | faults per km | crews | dispatch | RMSE | 95% interval | baseline |")
    for case in cases(data):
        fit = calibrate(scenario_of(data, case, NETWORKS["fused laterals"]))
        fits[case.storm_name, case.county] = fit
        rate, crews = fit.scenario.fragility.span_failures_per_km, fit.scenario.crews
        rmse = "{:.3f} | {:.3f} to {:.3f}".format(*fit.rmse)
        plain = decay_rmse(*fit.readings[["time_h", "observed"]].to_numpy().T)
        values = f"{rate} | {crews.count} | {crews.dispatch}"
        print(
            f"| {case.storm_name} | {case.county} | {values} | {rmse} | {plain:.3f} |", flush=True
        )

    print("\n| county | fitted to | predicting | RMSE | observed peak | predicted peak |")
    for (storm, county), fit in fits.items():
        for (other, same), target in fits.items():
            if same == county and other != storm:
                scenario = fit.scenario.with_overrides(
                    {"hazard.storm": target.scenario.hazard.storm}
                )
                times_h, observed = target.readings[["time_h", "observed"]].to_numpy().T
                predicted = mean_share_out(Simulation(scenario), times_h)
                rmse = np.sqrt(np.mean((predicted - observed) ** 2))
                peaks = f"{observed.max():.2f} | {predicted.max():.2f}"
                print(f"| {county} | {storm} | {other} | {rmse:.3f} | {peaks} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:] not in (["defaults"], ["curves"]) or "RESIM_DATA" not in os.environ:
        sys.exit(__doc__)
    {"defaults": defaults, "curves": curves}[sys.argv[1]](Path(os.environ["RESIM_DATA"]))
