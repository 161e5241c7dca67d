"""IBTrACS in CSV form, and any other table of fixes."""

import io
from functools import partial

import numpy as np
import pandas as pd

from resim.core.columns import Column, Table
from resim.core.errors import Note, unreadable, warning
from resim.core.frames import FrameTable, TableSource
from resim.readers.storms.fixes import (
    PRESSURES_HPA,
    STRONGEST_WIND_KT,
    WIDEST_RADIUS_NMI,
    Entry,
    Fix,
)
from resim.readers.tables.reading import read_table, type_frame

_QUADRANTS = ("ne", "se", "sw", "nw")
_WINDS_KT = {"gale": 34, "r50": 50, "r64": 64}
_RADII = [f"{wind}_{quadrant}_nmi" for wind in _WINDS_KT for quadrant in _QUADRANTS]
_LARGE_BYTES = 4 * 1024**2
# The 10-minute wind at sea as a share of the 1-minute wind: Harper et al. (2010), recalled.
_TEN_MINUTE_SHARE = 0.93
_ONE_MINUTE_AGENCIES = ("hurdat_atl", "hurdat_epa", "atcf", "cphc")


def _number(name: str, meaning: str, alias: str, lowest: float, highest: float) -> Column:
    return Column(name, "number", meaning, minimum=lowest, maximum=highest, aliases=(alias,))


TRACK_COLUMNS = (
    Column("time_utc", "time", "the time of the fix", required=True, aliases=("iso_time",)),
    Column("lon", "number", "degrees east", required=True, minimum=-360, maximum=540),
    Column("lat", "number", "degrees north", required=True, minimum=-90, maximum=90),
    _number("wind_kt", "the peak 1-minute wind in knots", "usa_wind", -1, STRONGEST_WIND_KT),
    _number("pressure_hpa", "the central pressure in hPa", "usa_pres", *PRESSURES_HPA),
    _number("rmax_nmi", "the radius of maximum wind", "usa_rmw", 0, WIDEST_RADIUS_NMI),
    *(
        _number(
            f"{wind}_{quadrant}_nmi",
            f"how far {kt}-kt winds reach",
            f"usa_r{kt}_{quadrant}",
            0,
            WIDEST_RADIUS_NMI,
        )
        for wind, kt in _WINDS_KT.items()
        for quadrant in _QUADRANTS
    ),
    Column("sid", "text", "the storm's id", aliases=("storm_id",)),
    Column("name", "text", "the storm's name", aliases=("storm_name",)),
    Column("season", "number", "the storm's season", minimum=1800, maximum=2200),
    Column("usa_atcf_id", "text", "the storm's id in HURDAT2 and ATCF"),
    Column("track_type", "text", "IBTrACS's type of track"),
    Column("wmo_wind", "number", "the regional centre's wind in knots", maximum=STRONGEST_WIND_KT),
    Column("wmo_pres", "number", "the regional centre's pressure in hPa", maximum=PRESSURES_HPA[1]),
    Column("wmo_agency", "text", "the regional centre"),
)


def table_entries(path: TableSource, content: bytes) -> list[Entry]:
    """Return the storms of a table of fixes. Without a column of ids or names, it holds one."""
    is_large_ibtracs = len(content) > _LARGE_BYTES and content.startswith(b"SID,SEASON,")
    table = _large_table(path, content) if is_large_ibtracs else read_table(path, TRACK_COLUMNS)
    # IBTrACS has a hundred columns that only look like those that are read.
    notes = () if "usa_atcf_id" in table.frame else table.notes
    frame = table.frame.reindex(columns=[column.name for column in TRACK_COLUMNS])
    columns = {name: values.to_numpy() for name, values in frame.items()}
    keys = ["sid"] if frame["sid"].notna().any() else ["usa_atcf_id", "name", "season"]
    storm = frame.groupby(keys, sort=False, dropna=False).ngroup()
    return [_entry(columns, rows, notes) for rows in storm.groupby(storm).indices.values()]


def _large_table(path: TableSource, content: bytes) -> Table:
    """Read only the columns needed, as the whole of IBTrACS has over 100 million cells."""
    wanted = {name for column in TRACK_COLUMNS for name in (column.name, *column.aliases)}
    try:
        cells = pd.read_csv(
            io.BytesIO(content),
            usecols=lambda header: header.lower() in wanted,
            dtype=object,
            na_filter=False,
            encoding_errors="replace",
        )
    except ValueError as error:
        raise unreadable(path, f"The file is damaged ({error}). Copy it again.") from None
    row_numbers = path.row_numbers if isinstance(path, FrameTable) else range(2, len(cells) + 2)
    return type_frame(cells.set_axis(row_numbers), TRACK_COLUMNS, str(path))


def _entry(columns: dict[str, np.ndarray], rows: np.ndarray, notes: tuple[Note, ...]) -> Entry:
    def texts(name: str) -> list[str]:
        return [text for text in dict.fromkeys(columns[name][rows]) if isinstance(text, str)]

    wind_kt = columns["wind_kt"][rows]
    if not (wind_kt > 0).any() and (columns["wmo_wind"][rows] > 0).any():
        wind_kt = columns["wmo_wind"][rows]
        if not set(texts("wmo_agency")) & set(_ONE_MINUTE_AGENCIES):
            wind_kt = wind_kt / _TEN_MINUTE_SHARE
            text = f"WMO_WIND is used, as a 10-minute mean, and divided by {_TEN_MINUTE_SHARE}."
            notes = (*notes, warning(f"The storm has no USA_WIND. {text}"))
    # A spur is another agency's version of a stretch of a track, under the same name and ATCF id.
    spur = any("spur" in kind.lower() for kind in texts("track_type"))
    began = pd.Timestamp(columns["time_utc"][rows].min()).year
    season = columns["season"][rows[0]]
    return Entry(
        ids=(*([] if spur else texts("usa_atcf_id")), *texts("sid")),
        name="" if spur else [*texts("name"), ""][0],
        years=(int(season) if season > 0 else began, began),
        fixes=partial(_fixes, columns, rows, wind_kt),
        notes=notes,
        is_spur=spur,
    )


def _fixes(columns: dict[str, np.ndarray], rows: np.ndarray, wind_kt: np.ndarray) -> list[Fix]:
    radii_nmi = np.column_stack([columns[name][rows] for name in _RADII]).reshape(len(rows), -1, 4)
    # Beside a radius of the same or a weaker wind, a blank means that there is no such wind.
    surveyed = np.logical_or.accumulate(np.isfinite(radii_nmi).any(axis=2, keepdims=True), axis=1)
    radii_nmi = np.where(surveyed, np.nan_to_num(radii_nmi), np.nan)
    pressure_hpa = columns["pressure_hpa"][rows]
    return list(
        map(
            Fix,
            columns["time_utc"][rows].astype("datetime64[us]").tolist(),
            columns["lon"][rows],
            columns["lat"][rows],
            wind_kt,
            np.where(np.isnan(pressure_hpa), columns["wmo_pres"][rows], pressure_hpa),
            columns["rmax_nmi"][rows],
            map(tuple, radii_nmi.reshape(len(rows), -1)),
        )
    )
