"""Tables of gusts from a user's own wind model, and of sites at which to work gusts out."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from resim.core.arrays import Floats, Ints
from resim.core.columns import Column, Table, value_problems
from resim.core.errors import Note, Problem, assumed, key_problem, refuse, unreadable, warning
from resim.core.frames import TableSource
from resim.core.text import counted, did_you_mean
from resim.core.units import H_PER_DAY, M_PER_KM
from resim.hazard.settings import STRONGEST_GUST_MS
from resim.hazard.track import EARTH_RADIUS_KM, unit_vectors
from resim.hazard.wind import TabulatedWind
from resim.network.model import Network
from resim.readers.tables.cells import as_text
from resim.readers.tables.grid import read_grid
from resim.readers.tables.headers import Vocabulary
from resim.readers.tables.reading import Reading, read_table

GUST_COLUMNS = (
    Column(
        "gust_ms",
        "number",
        "the 3-second gust at 10 m",
        required=True,
        minimum=0,
        maximum=STRONGEST_GUST_MS,
        aliases=("peak_gust_ms", "wind_gust_ms"),
    ),
    Column(
        "from_deg",
        "number",
        "where the wind blows from, clockwise from north",
        minimum=-360,
        maximum=360,
        aliases=("direction_deg", "wind_direction_deg"),
    ),
    Column("id", "text", "the id of a node or span"),
    Column("lon", "number", "degrees east (-180 to 180)", minimum=-180, maximum=360),
    Column("lat", "number", "degrees north (-90 to 90)", minimum=-90, maximum=90),
    Column("x_m", "number", "metres east, as in the network", minimum=-1e8, maximum=1e8),
    Column("y_m", "number", "metres north, as in the network", minimum=-1e8, maximum=1e8),
    Column("time_h", "number", "hours from the start (0 or more)", minimum=0),
    Column("time_utc", "time", "the time of the gust", aliases=("datetime", "timestamp")),
)

_MOST_VALUES = 50_000_000
_LONGEST_H = 120 * H_PER_DAY
_FAR_KM = 25.0

SITE_COLUMNS = (
    Column("lon", "number", "degrees east (-180 to 180)", required=True, minimum=-180, maximum=360),
    Column("lat", "number", "degrees north (-90 to 90)", required=True, minimum=-90, maximum=90),
)


def off_map_problem(kind: str) -> Problem:
    """Return the problem of a hazard in degrees over a network that has no place on the globe."""
    return key_problem(
        "network.centre_lon",
        f'The hazard "{kind}" is placed in degrees, but the network is not on the map. Set '
        "centre_lon and centre_lat under [network], or give its nodes lon and lat.",
    )


def read_gusts(
    path: TableSource, network: Network, blank_from_deg: float | None = None, scale: float = 1.0
) -> TabulatedWind:
    """Read a table of gusts, and give each asset those of its own row or of the nearest site.

    Args:
        blank_from_deg: The wind's direction in rows that give none; north, with a note, if None.
        scale: What every gust is multiplied by.
    """
    table = read_table(path, GUST_COLUMNS)
    frame = table.frame.dropna(axis=1, how="all")
    keys = _site_columns(frame, table.source, network)
    clock = [name for name in ("time_h", "time_utc") if name in frame][:1]
    refuse(_row_problems(table, [*keys, *clock], network))
    site = (
        frame.groupby(keys, sort=False).ngroup().to_numpy() if keys else np.zeros(len(frame), int)
    )
    row_h, start = _hours(frame)
    times_h = np.union1d(row_h, [0.0])
    if times_h[-1] > _LONGEST_H or (site.max() + 1) * len(times_h) > _MOST_VALUES:
        raise unreadable(
            table.source,
            f"The table has {counted(site.max() + 1, 'site')} and {len(times_h):,} times over "
            f"{times_h[-1]:,.0f} h. The limits are {_MOST_VALUES:,} values and "
            f"{_LONGEST_H:,.0f} h. Keep one storm, at times that the sites share.",
        )

    notes = list(table.notes)
    from_deg = frame.reindex(columns=["from_deg"])["from_deg"]
    if blank_from_deg is None and from_deg.isna().any():
        rows = counted(from_deg.isna().sum(), "row")
        notes.append(assumed(f"The wind is from the north in {rows} of {table.name}."))
    from_deg = from_deg.fillna(blank_from_deg or 0.0).to_numpy(float)
    gust_ms = frame["gust_ms"].to_numpy(float) * scale
    gust_ms, from_deg = _on_common_times(site, row_h, times_h, gust_ms, from_deg)
    sites = frame.iloc[np.unique(site, return_index=True)[1]]
    site_of_point, far_notes = _nearest_sites(sites, keys, network, table.name)
    return TabulatedWind(
        times_h=times_h,
        start=start,
        notes=(*notes, *far_notes),
        gust_ms=gust_ms,
        from_deg=from_deg,
        site_of_point=site_of_point,
    )


def _site_columns(frame: pd.DataFrame, source: str, network: Network) -> list[str]:
    """Return the columns that say where a row is; none if all rows are for the whole network."""
    in_degrees, in_metres = ({*pair} <= {*frame} for pair in (("lon", "lat"), ("x_m", "y_m")))
    if in_degrees and network.on_map:
        return ["lon", "lat"]
    if in_metres:
        return ["x_m", "y_m"]
    if "id" in frame and (not in_degrees or frame["id"].isin(network.asset_ids).all()):
        return ["id"]
    if in_degrees:
        refuse([off_map_problem("table")])
    if {"lon", "lat", "x_m", "y_m"} & {*frame} or not {"time_h", "time_utc"} & {*frame}:
        message = "The rows do not say where they are. Add id, or lon and lat, or x_m and y_m."
        raise unreadable(source, message)
    return []


def _row_problems(table: Table, keys: list[str], network: Network) -> Iterator[Problem]:
    frame = table.frame
    for name in keys:
        for row in np.flatnonzero(frame[name].isna()):
            yield table.problem(int(row), name, "The cell is blank. Fill it, as in other rows.")
    # Poles may share a position, so the same gust twice is no contradiction.
    values = [name for name in ("gust_ms", "from_deg") if name in frame]
    for row in np.flatnonzero(frame.duplicated(keys) & ~frame.duplicated([*keys, *values])):
        message = f"An earlier row gives another wind for the same {' and '.join(keys)}. Keep one."
        yield table.problem(int(row), "", message)
    if "id" in keys:
        ids = network.asset_ids
        unknown = ~frame["id"].isin(ids) & frame["id"].notna() & ~frame["id"].duplicated()
        for row in np.flatnonzero(unknown):
            name = frame["id"].iat[row]
            hint = did_you_mean(name, ids, int(unknown.sum()))
            message = f'"{name}" is not a node or a span. {hint or "Correct or remove the row."}'
            yield table.problem(int(row), "id", message)


def _hours(frame: pd.DataFrame) -> tuple[Floats, datetime | None]:
    if "time_h" in frame:
        return frame["time_h"].to_numpy(float), None
    if "time_utc" in frame:
        start = frame["time_utc"].min()
        hours = (frame["time_utc"] - start) / pd.Timedelta(hours=1)
        return hours.to_numpy(float), start.to_pydatetime()
    return np.zeros(len(frame)), None


def _on_common_times(
    site: Ints, row_h: Floats, times_h: Floats, gust_ms: Floats, from_deg: Floats
) -> tuple[Floats, Floats]:
    """Return [sites, times], interpolated within each site's record and calm outside it."""
    gusts = np.full((site.max() + 1, len(times_h)), np.nan)
    directions = np.zeros_like(gusts)
    step = np.searchsorted(times_h, row_h)
    gusts[site, step], directions[site, step] = gust_ms, from_deg
    for row in np.flatnonzero(np.isnan(gusts).any(axis=1)):
        known = np.isfinite(gusts[row])
        gusts[row] = np.interp(times_h, times_h[known], gusts[row, known], left=0, right=0)
        turning = np.unwrap(directions[row, known], period=360)
        directions[row] = np.interp(times_h, times_h[known], turning)
    return gusts, directions % 360


def _nearest_sites(
    sites: pd.DataFrame, keys: list[str], network: Network, source: str
) -> tuple[Ints, list[Note]]:
    from scipy.spatial import KDTree  # Slow to import, and only this hazard needs it.

    if not keys:
        text = f"{source} names no places, so every asset meets the same wind."
        return np.zeros(len(network.asset_keys), np.int64), [assumed(text)]
    axes = ("x_m", "y_m") if keys == ["id"] else keys
    assets, own = np.column_stack([network.asset_positions(axis) for axis in axes]), None
    if keys == ["id"]:
        own = pd.Index(sites["id"]).get_indexer(network.asset_ids)
        places = assets[np.unique(own, return_index=True)[1][-len(sites) :]]
    else:
        places = sites[keys].to_numpy(float)
    if keys == ["lon", "lat"]:
        radius_m = EARTH_RADIUS_KM * M_PER_KM
        assets, places = (radius_m * unit_vectors(*degrees.T) for degrees in (assets, places))
    distance_m, nearest = KDTree(places).query(assets)
    notes = []
    if own is not None:
        nearest = np.where(own >= 0, own, nearest)
        if missing := (own[: len(network.nodes)] < 0).sum():
            text = f"{source} has no row for {counted(missing, 'node')}; the nearest row is used."
            notes.append(assumed(text))
    if (farthest_km := distance_m.max() / M_PER_KM) > _FAR_KM:
        text = f"Some assets are {farthest_km:,.0f} km from the nearest site in {source}."
        notes.append(warning(f"{text} Check that its sites cover the network."))
    return nearest, notes


@dataclass(frozen=True, eq=False)
class Sites:
    """Places in degrees, and their table with every header and cell as it was written.

    Only a repeated header changes, by gaining a number.
    """

    lon: Floats
    lat: Floats
    cells: pd.DataFrame
    notes: tuple[Note, ...]


def read_sites(path: Path) -> Sites:
    """Read a table that has ``lon`` and ``lat`` among any other columns."""
    vocabulary = Vocabulary(SITE_COLUMNS, None)
    grid = read_grid(path, vocabulary)
    reading = Reading(grid, vocabulary, keep_other=True)
    reading.demand_rows()
    table = reading.table()
    refuse(reading.all_problems(value_problems(table, SITE_COLUMNS)))
    cells = grid.frame.loc[table.frame.index]
    cells = cells.map(lambda cell: cell if isinstance(cell, str) else as_text(cell))
    # A separator at the end of every line leaves a column of nothing.
    filled = (cells.columns != "") | (cells != "").any().to_numpy()
    cells = cells.loc[:, filled].reset_index(drop=True)
    repeat = cells.columns.to_series().groupby(level=0).cumcount()
    cells.columns = [f"{name} ({count + 1})" if count else name for name, count in repeat.items()]
    lon, lat = (table.frame[name].to_numpy(float) for name in ("lon", "lat"))
    return Sites(lon, lat, cells, table.notes)
