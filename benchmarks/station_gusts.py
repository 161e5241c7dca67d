"""The wind field on real storms: against stations, between formats, and at half the time step.

RESIM_DATA=DATA python -m benchmarks.station_gusts

It also refits the constants of ``LandCorrection``. The records of Hermine and Debby beside this
file are NOAA's one-minute ASOS archive, by way of the Iowa Environmental Mesonet and the table
coverage_by_storm_station.csv of github.com/Sebasi3i/StormShield at 32e76dd. They are all of its
stations within 250 km of those storms. A record is complete if 85% of it is valid and it has no
gap of over four hours or after strong wind, as in the other storms.
"""

import os
import sys
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, special

from resim.core.units import MS_PER_KT, MS_PER_MPH
from resim.hazard.settings import WindFieldSettings
from resim.hazard.storm import Storm
from resim.hazard.track import KM_PER_DEGREE
from resim.hazard.vortex import FITTED_CORRECTION, LandCorrection
from resim.readers.storms.tracks import read_track
from resim.scenario.load import load_scenario
from resim.simulation.model import Simulation

HURDAT = "hurdat2-1851-2024.txt.gz"
TOWNS = {
    "Michael 2018": [(-85.42, 29.95), (-85.66, 30.16), (-85.23, 30.77)],
    "Ian 2022": [(-82.05, 26.93), (-81.86, 26.58), (-82.53, 27.34)],
    "Andrew 1992": [(-80.47, 25.47), (-80.30, 25.77)],
}
SCORED = ["IAN", "IRMA", "NICOLE"]
# The scatter of complete records about the field, which sets how hard a lower bound pushes.
SCATTER_KT = 7.0
UNCORRECTED = LandCorrection(eyewall_loss=0.0, weak_storm_exponent=0.0)
PLACES = {
    "Ian 2022": {
        "Fort Myers": (-81.87, 26.64),
        "Cape Coral": (-81.95, 26.56),
        "Punta Gorda": (-82.05, 26.93),
    },
    "Michael 2018": {"Tyndall": (-85.58, 30.07), "Marianna": (-85.18, 30.84)},
    "Andrew 1992": {"Homestead": (-80.47, 25.47), "Coral Gables": (-80.28, 25.72)},
    "Laura 2020": {"Lake Charles": (-93.22, 30.13)},
    "Ida 2021": {"Galliano": (-90.26, 29.44), "New Orleans airport": (-90.26, 29.99)},
    "Ike 2008": {"Galveston": (-94.86, 29.27), "Houston Hobby": (-95.28, 29.65)},
}


def station_records(folder):
    """Return every record, with its storm's track. Where ``complete`` is 0 it is a lower bound."""
    rows = pd.concat(
        [
            pd.read_csv(folder / "observed_wind.csv").query("track_km <= 250"),
            pd.read_csv(folder / "station_gusts_nicole.csv").assign(complete=1),
            pd.read_csv(Path(__file__).with_name("station_gusts_hermine_debby.csv")),
        ],
        ignore_index=True,
    )
    tracks = {storm: read_track(folder / HURDAT, storm) for storm in rows["storm_id"].unique()}
    return rows.assign(track=rows["storm_id"].map(tracks))


def errors_kt(rows, correction=FITTED_CORRECTION, model="holland", **track_changes):
    """Return each record's modelled gust less the observed one, with some radii multiplied."""
    parts = []
    for _, own in rows.groupby("storm_id"):
        track = own["track"].iloc[0]
        changes = {name: getattr(track, name) * factor for name, factor in track_changes.items()}
        storm = Storm(replace(track, **changes), WindFieldSettings(model=model), correction)
        peak_ms, _ = storm.peak_gusts(own["lon"].to_numpy(), own["lat"].to_numpy())
        parts.append(peak_ms / MS_PER_KT - own["peak_gust_kt"])
    return pd.concat(parts)[rows.index]


def fit(rows):
    """Return the likeliest correction, if errors are normal and broken records are censored."""

    def deviances(constants):
        score = errors_kt(rows, LandCorrection(*constants)).to_numpy() / SCATTER_KT
        # A broken record counts by the chance that the true gust was above it.
        return np.where(rows["complete"] == 1, score, np.sqrt(-2 * special.log_ndtr(score)))

    # A constant of which the records say nothing stays near this start.
    found = optimize.least_squares(deviances, [0.1, 0.01], diff_step=1e-2, ftol=1e-5)
    return LandCorrection(*found.x.tolist())


def held_out_errors_kt(rows):
    """Return each storm's errors under a correction fitted to the other storms."""
    parts = []
    for name, own in rows.groupby("storm_name"):
        correction = fit(rows.drop(own.index))
        print(f"  without {name.title()}: {np.round(astuple(correction), 3)}")
        parts.append(errors_kt(own, correction))
    return pd.concat(parts)


def stations(folder):
    rows = station_records(folder)
    scored = rows["storm_name"].isin(SCORED)
    print(f"Shipped: {FITTED_CORRECTION}\nRefitted: {np.round(astuple(fit(rows)), 3)}")
    errors = pd.DataFrame({"held out": held_out_errors_kt(rows)}, rows.index)
    print("Leaving Hermine and Debby out of every fit:")
    errors["held out, three storms"] = held_out_errors_kt(rows[scored])
    errors["shipped"] = errors_kt(rows)
    errors["uncorrected"] = errors_kt(rows, UNCORRECTED)
    errors["34-kt radii only"] = errors_kt(rows, strong_km=np.nan)
    errors["no radii"] = errors_kt(rows, gale_km=np.nan, strong_km=np.nan)
    errors["salman"] = errors_kt(rows, model="salman")
    complete = rows["complete"] == 1
    # The baseline knows each storm's mean observed gust, and nothing of where a station is.
    storm_mean_kt = rows[complete].groupby("storm_id")["peak_gust_kt"].transform("mean")
    errors["storm's mean"] = storm_mean_kt - rows["peak_gust_kt"]
    groups = [("IAN, IRMA and NICOLE", errors[complete & scored])]
    for label, group in [*groups, *errors[complete].groupby(rows["storm_name"])]:
        scores = {"bias_kt": group.mean(), "rmse_kt": (group**2).mean() ** 0.5}
        print(f"\n{label}, {len(group)} stations\n{pd.DataFrame(scores).dropna().round(1)}")
    bounds = rows[["storm_name", "station", "peak_gust_kt"]].join(errors[["held out", "shipped"]])
    broken = bounds[~complete & (errors[["held out", "shipped"]].min(axis=1) < 0)]
    print(f"\nOf {(~complete).sum()} lower bounds, the field is under these:\n{broken.round(1)}\n")


def eyewalls(folder):
    east_km, north_km = np.mgrid[-15:16, -15:16].reshape(2, -1)
    within = np.hypot(east_km, north_km) <= 15
    for name, places in PLACES.items():
        storm = Storm(read_track(folder / HURDAT, name), WindFieldSettings())
        for place, (lon, lat) in places.items():
            lons = lon + np.append(0, east_km[within]) / (KM_PER_DEGREE * np.cos(np.radians(lat)))
            lats = lat + np.append(0, north_km[within]) / KM_PER_DEGREE
            mph = storm.peak_gusts(lons, lats)[0] / MS_PER_MPH
            print(f"{name} at {place}: {mph[0]:.0f} mph, and up to {mph.max():.0f} within 15 km")


def formats(folder):
    lon, lat = map(np.ravel, np.meshgrid(np.linspace(-97, -92, 21), np.linspace(29, 31, 9)))
    first = read_track(folder / HURDAT, "Ike 2008")
    for name in ("ibtracs_excerpt.csv", "bal092008.dat"):
        other = read_track(folder / name, "Ike 2008")
        for label, factor in (("as read", 1.0), ("without radii of maximum wind", np.nan)):
            tracks = [replace(track, rmax_km=track.rmax_km * factor) for track in (first, other)]
            peaks = [Storm(track, WindFieldSettings()).peak_gusts(lon, lat)[0] for track in tracks]
            apart = np.abs(peaks[1] / peaks[0] - 1)
            print(f"Ike from {name}, {label}: mean {apart.mean():.1%}, worst {apart.max():.1%}")


def time_steps(folder):
    for storm, towns in TOWNS.items():
        for lon, lat in towns:
            tables = {
                "network": {"synthetic": {"poles": 500}, "centre_lon": lon, "centre_lat": lat},
                "hazard": {"kind": "track", "path": folder / HURDAT, "storm": storm},
                "fragility": {"spans": "trees"},
            }
            expected = []
            for scale in (1, 0.5):
                scenario = load_scenario(tables, {"hazard.time_step_scale": scale})
                damage = Simulation(scenario).replicator.damage
                is_span = damage.fragility.assets >= damage.nodes
                expected.append(np.bincount(is_span, damage.first.expected_faults))
            poles, spans = expected[1] / expected[0] - 1
            print(f"{storm} at {lon}, {lat}: poles {poles:+.2%}, spans {spans:+.2%}")


if __name__ == "__main__":
    if "RESIM_DATA" not in os.environ:
        sys.exit(__doc__)
    for report in (stations, eyewalls, formats, time_steps):
        report(Path(os.environ["RESIM_DATA"]) / "storms")
