"""The county records behind the observed profile, each with its site and its modelled wind."""

import gzip
import os
import re
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from resim.hazard.field import gusts
from resim.hazard.settings import WindFieldSettings
from resim.hazard.storm import Storm
from resim.hazard.track import unit_vectors
from resim.hazard.wind import surroundings
from resim.readers.storms.tracks import read_track
from resim.restoration.settings import CrewSettings

HURDAT = "storms/hurdat2-1851-2024.txt.gz"
# The times of records with a lower peak are mostly noise.
LEAST_TIMED_PEAK = 0.1
_FLORIDA_HARDENED_SINCE = 2018
_SCRATCH = tempfile.TemporaryDirectory(prefix="resim-")


@cache
def track_file(data: Path, storm_id: str) -> Path:
    """Return a file with one storm of HURDAT2, which is far quicker to read than the whole."""
    text = gzip.decompress((data / HURDAT).read_bytes()).decode()
    path = Path(_SCRATCH.name, f"{storm_id}-{os.getpid()}.txt")
    path.write_text(re.search(rf"^{storm_id},.*\n(?:\d.*\n)+", text, re.MULTILINE)[0])
    return path


def storm_of(data: Path, storm_id: str) -> Storm:
    return Storm(read_track(track_file(data, storm_id)), WindFieldSettings())


def county_records(data: Path) -> pd.DataFrame:
    """Return the scored records, with the columns of ``[site]`` and those of the wind.

    ``region_gust_ms`` holds an array, and ``hold_h`` runs from the peak gust to a safe wind.
    """
    folder = data / "outages" / "us"
    peaks = pd.read_csv(folder / "peaks.csv").query("best == 1 and role != 'unscored'")
    counties = pd.read_csv(folder / "counties.csv").drop(columns="customers")
    records = peaks.merge(counties, on="fips")
    records["hardened"] = is_hardened(records)
    records["peak_share"] = records["peak_share"].clip(upper=1)
    winds = [_winds(storm_of(data, name), own) for name, own in records.groupby("storm_id")]
    return records.join(pd.concat(winds))


def is_hardened(records: pd.DataFrame) -> pd.Series:
    year = records["storm_id"].str[-4:].astype(int)
    return (records["state"] == "FL") & (year >= _FLORIDA_HARDENED_SINCE)


def _winds(storm: Storm, counties: pd.DataFrame) -> pd.DataFrame:
    lon, lat = counties["lon"].to_numpy(), counties["lat"].to_numpy()
    around = [surroundings(storm, *place) for place in zip(lon, lat, strict=True)]
    times_h, vortices, _ = storm.survey
    gust_ms = gusts(vortices, unit_vectors(lon, lat))[0]
    last_unsafe_h = np.where(gust_ms > CrewSettings().safe_gust_ms, times_h, -np.inf).max(axis=1)
    columns = {
        "gust_ms": [each.region_gust_ms[0] for each in around],
        "weakening": [each.weakening for each in around],
        "region_gust_ms": [each.region_gust_ms for each in around],
        "hold_h": np.maximum(last_unsafe_h - times_h[gust_ms.argmax(axis=1)], 0),
    }
    return pd.DataFrame(columns, index=counties.index)
