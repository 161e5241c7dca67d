"""The archived official forecasts: as resim reads them, and as a table made independently."""

import tarfile
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from resim.core.units import MS_PER_KT
from resim.hazard.ensemble import Forecast
from resim.hazard.forecast_errors import KM_PER_NMI
from resim.hazard.track import RADII_KT, Track
from resim.readers.storms.forecasts import chosen_forecast, forecast_issues, read_forecast

RADII = [f"r{wind}_{side}_nmi" for wind in RADII_KT for side in ("ne", "se", "sw", "nw")]
A_DECKS = ("aal032004_cut.dat", "aal062018_rewritten.dat")
_SCRATCH = tempfile.TemporaryDirectory(prefix="resim-")


@cache
def advisory_files(data: Path) -> list[Path]:
    paths = []
    with tarfile.open(data / "forecasts" / "advisories.tar.gz") as archive:
        for entry in archive:
            if ".fstadv." in entry.name:
                paths.append(Path(_SCRATCH.name, Path(entry.name).name))
                paths[-1].write_bytes(archive.extractfile(entry).read())
    return sorted(paths)


@cache
def official_table(data: Path) -> pd.DataFrame:
    table = pd.read_csv(data / "forecasts" / "official_forecasts.csv.gz")
    for name in ("issued_utc", "synoptic_utc", "valid_utc"):
        table[name] = pd.to_datetime(table[name]).dt.tz_localize(None)
    return table


def tabled_forecasts(data: Path) -> list[Forecast]:
    """Return the table's forecasts, less the special advisories and those with no lead."""
    forecasts = []
    table = official_table(data).query("kind != 'synoptic' and special == 0")
    for (storm_id, _), rows in table.groupby(["storm_id", "advisory"]):
        radii_km = rows[RADII].to_numpy().reshape(-1, 3, 4) * KM_PER_NMI
        track = Track(
            label=storm_id,
            times_h=rows["lead_h"].to_numpy(),
            lon=rows["lon"].to_numpy(),
            lat=rows["lat"].to_numpy(),
            wind_ms=rows["wind_kt"].to_numpy() * MS_PER_KT,
            pressure_hpa=rows["pressure_mb"].to_numpy(),
            rmax_km=np.full(len(rows), np.nan),
            gale_km=radii_km[:, 0],
            strong_km=radii_km[:, 1:],
            epoch=rows["synoptic_utc"].iloc[0].to_pydatetime(),
            id=storm_id,
        )
        if len(rows) > 1:
            forecasts.append(Forecast(track))
    return forecasts


def agreement(data: Path) -> pd.DataFrame:
    """Return how many forecasts are read, and how many of their points are as the table has them.

    A point is its time, position, wind and twelve radii, and an advisory's pressure.
    """
    table = official_table(data).query("kind != 'synoptic'")
    columns = ["lead_h", "lat", "lon", "wind_kt", *RADII, "pressure_mb"]
    tabled, rows = dict(list(table.groupby(["storm_id", "advisory"]))), []
    for path in advisory_files(data):
        track = read_forecast(path).track
        expected = tabled[track.id, int(path.name.split(".")[2])]
        same = np.zeros(len(expected), bool)
        if len(expected) == len(track.times_h) and track.epoch == expected["synoptic_utc"].iloc[0]:
            same = np.isclose(_figures(track), expected[columns], equal_nan=True).all(axis=1)
        rows.append(("advisories", 1, len(same), same.sum()))
    for name in A_DECKS:
        path = data / "forecasts" / name
        for issue in forecast_issues(path):
            track = chosen_forecast([issue], path, None, None).track
            own = table[(table["storm_id"] == track.id) & (table["synoptic_utc"] == track.epoch)]
            read = pd.DataFrame(_figures(track), columns=columns)
            both = read.merge(own.query("special == 0")[columns], on="lead_h")
            # A deck writes 0 for a radius that an advisory leaves out.
            ours, theirs = (both.filter(regex=f"(lat|lon|kt|nmi)_{end}").fillna(0) for end in "xy")
            rows.append((name, 1, len(both), np.isclose(ours, theirs).all(axis=1).sum()))
    names = ["source", "forecasts read", "points in the table", "that agree"]
    return pd.DataFrame(rows, columns=names).groupby("source", sort=False).sum()


def _figures(track: Track) -> np.ndarray:
    radii_nmi = track.radii_km.reshape(-1, len(RADII)) / KM_PER_NMI
    first = (track.times_h, track.lat, track.lon, track.wind_ms / MS_PER_KT)
    return np.column_stack([*first, radii_nmi, track.pressure_hpa])
