"""The wind field on real storms: against stations, between formats, and at half the time step.

RESIM_DATA=DATA python -m benchmarks.station_gusts
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from resim.core.units import MS_PER_KT
from resim.hazard.settings import WindFieldSettings
from resim.hazard.storm import Storm
from resim.readers.storms.tracks import read_track
from resim.scenario.load import load_scenario
from resim.simulation.model import Simulation

HURDAT = "hurdat2-1851-2024.txt.gz"
TOWNS = {
    "Michael 2018": [(-85.42, 29.95), (-85.66, 30.16), (-85.23, 30.77)],
    "Ian 2022": [(-82.05, 26.93), (-81.86, 26.58), (-82.53, 27.34)],
    "Andrew 1992": [(-80.47, 25.47), (-80.30, 25.77)],
}


def stations(folder):
    rows = pd.read_csv(folder / "observed_wind.csv").query("complete == 1 and track_km <= 250")
    for storm_id, own in rows.groupby("storm_id"):
        track = read_track(folder / HURDAT, storm_id)
        storms = {
            "default": Storm(track, WindFieldSettings()),
            "no radii": Storm(replace(track, gale_km=track.gale_km * np.nan), WindFieldSettings()),
            "salman": Storm(track, WindFieldSettings(model="salman")),
        }
        for name, storm in storms.items():
            peak_ms, _ = storm.peak_gusts(own["lon"].to_numpy(), own["lat"].to_numpy())
            rows.loc[own.index, name] = peak_ms / MS_PER_KT - own["peak_gust_kt"]
    # The baseline knows each storm's mean observed gust, and nothing of where a station is.
    storm_mean_kt = rows.groupby("storm_id")["peak_gust_kt"].transform("mean")
    rows["storm's mean"] = storm_mean_kt - rows["peak_gust_kt"]
    groups = [("all", rows), *rows.groupby("storm_name"), ("near", rows[rows["track_km"] < 60])]
    for label, group in groups:
        errors_kt = group[[*storms, "storm's mean"]]
        scores = {"bias_kt": errors_kt.mean(), "rmse_kt": (errors_kt**2).mean() ** 0.5}
        print(f"{label}, {len(group)} stations\n{pd.DataFrame(scores).round(1)}\n")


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
    for report in (stations, formats, time_steps):
        report(Path(os.environ["RESIM_DATA"]) / "storms")
