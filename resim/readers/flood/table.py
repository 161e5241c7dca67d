"""Tables of depths, levels or ground heights, whose rows are placed by id or by position."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import isclose

import numpy as np
import pandas as pd

from resim.core.arrays import Floats, Ints
from resim.core.columns import Column, value_problems
from resim.core.errors import Note, Problem, assumed, refuse, unreadable
from resim.core.frames import TableSource
from resim.core.geometry import LocalMap
from resim.core.text import counted, listed
from resim.core.units import M_PER_UNIT
from resim.damage.flood_settings import DEEPEST_M
from resim.network.model import Network
from resim.readers.asset_ids import find_assets
from resim.readers.damage import DAMAGE_COLUMNS
from resim.readers.flood.raster import off_map_error
from resim.readers.tables.grid import read_grid
from resim.readers.tables.headers import Vocabulary
from resim.readers.tables.positions import POSITION_COLUMNS, degree_problems
from resim.readers.tables.reading import Reading

LOWEST_LAND_M, HIGHEST_LAND_M = -500.0, 9000.0

_PLACE_COLUMNS = (
    Column(
        "id",
        "text",
        "the id of a node or a span",
        aliases=(*DAMAGE_COLUMNS[0].aliases, "substation", "bus"),
    ),
    *POSITION_COLUMNS,
)
_GROUND = Column(
    "ground_m",
    "number",
    "the ground's height above a datum",
    minimum=LOWEST_LAND_M,
    maximum=HIGHEST_LAND_M,
    aliases=("ground_elevation_m", "ground_elev_m", "ground_level_m", "ground_height_m"),
)
FLOOD_COLUMNS = (
    *_PLACE_COLUMNS,
    Column(
        "depth_m",
        "number",
        "the water's greatest depth above the ground, or 0 where it is dry",
        minimum=0,
        maximum=DEEPEST_M,
        aliases=(
            "water_depth_m",
            "flood_depth_m",
            "surge_depth_m",
            "max_depth_m",
            "peak_depth_m",
            "inundation_depth_m",
            "height_above_ground_m",
        ),
    ),
    Column(
        "level_m",
        "number",
        "the water's highest level above a datum",
        minimum=LOWEST_LAND_M,
        maximum=HIGHEST_LAND_M,
        aliases=(
            "water_level_m",
            "flood_level_m",
            "surge_level_m",
            "water_elevation_m",
            "flood_elevation_m",
            "water_surface_elevation_m",
            "wse_m",
        ),
    ),
    _GROUND,
    Column(
        "recedes_h",
        "number",
        "the hours from the water's coming until crews can work (0 or more)",
        minimum=0,
        maximum=10_000,
        aliases=("recede_h", "recedes_after_h", "duration_h", "flood_duration_h", "inundation_h"),
    ),
)
GROUND_COLUMNS = (
    *_PLACE_COLUMNS,
    replace(_GROUND, required=True, aliases=(*_GROUND.aliases, "elevation_m", "elev_m", "z_m")),
)
_HEIGHTS = ("depth_m", "level_m", "ground_m")


@dataclass(frozen=True, eq=False)
class PlacedTable:
    """A table, and the row that stands for each asset.

    Attributes:
        row_of: Each asset's row, counted from 0; -1 if it has none.
        used_units: Whether any column took its unit from the scenario.
    """

    reading: Reading
    row_of: Ints
    used_units: bool
    notes: tuple[Note, ...]

    def __contains__(self, name: str) -> bool:
        return name in self.reading.frame

    def at_assets(self, name: str) -> Floats:
        """Return a column's value for each asset; NaN where there is none."""
        values = self.reading.frame.reindex(columns=[name])[name].to_numpy(np.float64)
        return np.append(values, np.nan)[self.row_of]


def read_placed_table(
    path: TableSource,
    columns: Sequence[Column],
    network: Network,
    units: str | None,
    units_key: str,
    within_m: float,
) -> PlacedTable:
    """Read a table, and match its rows to assets.

    Args:
        units: The unit of any height whose header names none.
        units_key: The scenario key that gives it.
        within_m: How far a node may be from the nearest row that has a position.
    """
    vocabulary = Vocabulary(columns, None)
    reading = Reading(read_grid(path, vocabulary), vocabulary, keep_other=False)
    reading.demand_rows()
    used_units = _settle_units(reading, units, units_key)
    if units and not used_units:
        _check_units_against_headers(reading, vocabulary, units, units_key)
    axes = _position_columns(reading, network)
    assets = pd.Series(dtype=np.int64)
    if axes:
        _check_positions(reading, axes)
    elif "id" in reading.frame:
        assets = _assets_of_rows(reading, network)
        _check_ids_against_positions(reading, assets, network, within_m)
    elif len(reading.frame):
        message = "The rows do not say where they are. Add id, or lon and lat, or x_m and y_m."
        reading.problems.append(Problem(reading.source, "", message))
    refuse(reading.all_problems(value_problems(reading.table(), columns)))

    row_of, notes = np.full(len(network.asset_keys), -1), list(reading.table().notes)
    if axes:
        row_of[: len(network.nodes)] = rows = _nearest_rows(reading, axes, network, within_m)
        notes.append(
            assumed(
                f"{(rows >= 0).sum():,} of {counted(len(rows), 'node')} lie within {within_m:g} m "
                f"(flood.within_m) of a row of {reading.name}, and take the nearest."
            )
        )
    else:
        row_of[assets.to_numpy(np.int64)] = assets.index
    return PlacedTable(reading, row_of, used_units, tuple(notes))


def _settle_units(reading: Reading, units: str | None, units_key: str) -> bool:
    """Apply the scenario's unit to heights that name none, and return whether there were any."""
    bare = [name for name in _HEIGHTS if name in reading.unitless]
    for name in bare:
        if units:
            reading.set_unit(name, units)
        else:
            stem = name.removesuffix("_m")
            message = (
                f'The header names no unit. Set {units_key} to "m" or "ft", or rename it to '
                f'"{stem}_m" or "{stem}_ft".'
            )
            reading.refuse_column(name, message)
    if "recedes_h" in reading.unitless:
        reading.demand_unit("recedes_h")
    return bool(bare)


def _check_units_against_headers(
    reading: Reading, vocabulary: Vocabulary, units: str, units_key: str
) -> None:
    """Refuse a unit that no height is in, since either it or the headers must be wrong."""
    headers = [reading.headers[name] for name in _HEIGHTS if name in reading.headers]
    factors = [meaning.factor for meaning in map(vocabulary.meaning, headers) if meaning]
    if factors and all(factor and not isclose(factor, M_PER_UNIT[units]) for factor in factors):
        message = (
            f'{units_key} is "{units}", which is not the unit of {listed(headers, "or")}. Remove '
            "the key, or correct the header."
        )
        reading.problems.append(Problem(reading.source, "", message))


def _position_columns(reading: Reading, network: Network) -> list[str]:
    """Return the two columns that place the rows, or none if ids do."""
    frame = reading.frame.dropna(axis=1, how="all")
    pairs = [axes for axes in (["lon", "lat"], ["x_m", "y_m"]) if set(axes) <= set(frame)]
    # Beside positions, ids may be those of gauges or high-water marks.
    if not pairs or ("id" in frame and frame["id"].isin(network.asset_ids).all()):
        return []
    return pairs[0] if network.on_map else pairs[-1]


def _check_positions(reading: Reading, axes: list[str]) -> None:
    for axis in axes:
        if axis in reading.unitless:
            reading.demand_unit(axis)
        _demand_filled(reading, axis)
    if axes == ["lon", "lat"]:
        reading.problems += degree_problems(reading.table())


def _demand_filled(reading: Reading, name: str) -> None:
    """Complain of a column's blanks, apart from cells that are blank because they were refused."""
    known = {problem.place for problem in reading.problems}
    table = reading.table()
    for row in np.flatnonzero(reading.frame[name].isna()):
        problem = table.problem(int(row), name, "The cell is blank. Fill it, or remove the row.")
        if problem.place not in known:
            reading.problems.append(problem)


def _assets_of_rows(reading: Reading, network: Network) -> pd.Series:
    """Return each row's asset, and complain of rows that disagree about one."""
    _demand_filled(reading, "id")
    frame = reading.frame.reset_index(drop=True)
    assets = find_assets(frame["id"].dropna(), network, reading)
    given = frame.loc[assets.index].filter([*_HEIGHTS, "recedes_h"]).assign(asset=assets)
    disputed = given.index[given.duplicated("asset") & ~given.duplicated()]
    text = '"{}" is listed again with other figures. Keep one row, for the highest water.'
    reading.complain("id", {row: text.format(frame["id"][row]) for row in disputed})
    return assets


def _check_ids_against_positions(
    reading: Reading, assets: pd.Series, network: Network, within_m: float
) -> None:
    """Refuse ids that mostly lie elsewhere. Gauges numbered from 1 match poles numbered from 1."""
    axes = ["lon", "lat"] if network.on_map and "lon" in reading.frame else ["x_m", "y_m"]
    places = reading.frame.reindex(columns=axes).to_numpy(np.float64)[assets.index.to_numpy(int)]
    given = np.isfinite(places).all(axis=1)
    if not given.any():
        return
    own = np.column_stack([network.asset_positions(axis) for axis in axes])[assets.to_numpy()]
    own, places = _in_metres(own[given], places[given], axes)
    if (apart_m := np.median(np.hypot(*(own - places).T))) > within_m:
        message = (
            f"The ids name parts of the network, but the positions lie about {apart_m:,.0f} m from "
            "those. Remove the ids or the positions, whichever are not meant."
        )
        reading.problems.append(Problem(reading.source, "", message))


def _in_metres(assets: Floats, places: Floats, axes: list[str]) -> tuple[Floats, Floats]:
    if axes != ["lon", "lat"]:
        return assets, places
    local = LocalMap.around(*assets.T)
    return np.column_stack(local.to_metres(*assets.T)), np.column_stack(local.to_metres(*places.T))


def _nearest_rows(reading: Reading, axes: list[str], network: Network, within_m: float) -> Ints:
    """Return the row nearest to each node, or -1 if none is within reach."""
    from scipy.spatial import KDTree  # Slow to import, and a table of ids never needs it.

    frame = reading.frame.reset_index(drop=True)
    # Of rows at one place the highest counts, whatever their order in the file.
    figures = [name for name in (*_HEIGHTS, "recedes_h") if name in frame]
    frame = frame.sort_values([*figures, *axes], ascending=False).drop_duplicates(axes)
    nodes, places = network.nodes[axes].to_numpy(np.float64), frame[axes].to_numpy(np.float64)
    if axes == ["lon", "lat"] and not network.on_map:
        raise off_map_error(reading.name)
    nodes, places = _in_metres(nodes, places, axes)
    distance_m, nearest = KDTree(places).query(nodes)
    if distance_m.min() > within_m:
        raise unreadable(
            reading.source,
            f"No row lies within {within_m:g} m of a node; the nearest is {distance_m.min():,.0f} "
            "m away. Check the positions, or raise flood.within_m.",
        )
    return np.where(distance_m <= within_m, frame.index.to_numpy()[nearest], -1)
