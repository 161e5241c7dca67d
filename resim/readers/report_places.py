"""Where on the network a report or a meter is, by its id or its position."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from resim.core.arrays import Floats, Ints
from resim.core.errors import Note, assumed, warning
from resim.core.geometry import LocalMap
from resim.network.model import Network
from resim.readers.asset_ids import look_up
from resim.readers.tables.cells import as_text
from resim.readers.tables.grid import Grid
from resim.readers.tables.headers import Vocabulary
from resim.readers.tables.reading import Reading

UNPLACED = -1
FARTHEST_M = 500.0  # Assumed: a service and its secondary are seldom longer.
_SAME_PLACE_M = 5.0
_NEAR_DEG = 1.0
_SAMPLE_ROWS = 200
_WHOLE_NUMBER = re.compile(r"(\d+|\d{1,3}(?:[,.\s]\d{3})+)(?:[.,]00?)?")


def id_column_map(
    grid: Grid, vocabulary: Vocabulary, network: Network
) -> tuple[dict[str, str], list[Note]]:
    """Choose among several columns that could name the place, and say so.

    "ID" beside "Transformer" is the number of the call, which may by chance be that of a pole too.
    So the column that names the most assets is used, and an "id" of bare numbers loses a tie.
    """
    meanings = {
        place: meaning
        for place, header in enumerate(grid.frame.columns)
        if (meaning := vocabulary.meaning(header)) and meaning.column.name == "id"
    }
    if len({meaning.rank for meaning in meanings.values()}) < max(len(meanings), 2):
        return {}, []
    sample = grid.frame.iloc[:: max(1, len(grid.frame) // _SAMPLE_ROWS)]

    def merit(place: int) -> tuple[int, bool, int]:
        ids = pd.Series([as_text(cell) for cell in sample.iloc[:, place]], dtype=object)
        alias = meanings[place].rank.alias
        may_be_calls = alias == 0 and ids.str.isdigit().all()
        return int((by_id(ids, network) != UNPLACED).sum()), not may_be_calls, -alias

    best, *others = (
        as_text(grid.frame.columns[place]) for place in sorted(meanings, key=merit, reverse=True)
    )
    text = (
        f'The rows of {Path(grid.source).name} are placed by "{best}", and not by "{others[0]}". '
        "Remove or rename it if the other is meant."
    )
    return {"id": best}, [assumed(text)]


def as_digits(name: str) -> str:
    """Return a name that a program took for a number, such as 1007.0 or 1,007, as it was."""
    found = _WHOLE_NUMBER.fullmatch(name)
    return re.sub(r"\D", "", found[1]) if found else name


def by_id(ids: pd.Series, network: Network, count: int | None = None) -> Ints:
    """Return the asset that each of so many rows names, if it names exactly one."""
    assets = np.full(len(ids) if count is None else count, UNPLACED)
    if len(ids := ids.dropna()):
        ids = ids.map(lambda name: name if name in network.asset_of else _id_of(name, network))
        found = look_up(ids, network)[0].drop_duplicates("row", keep=False)
        assets[found["row"].to_numpy(np.int64)] = found["asset"]
    return assets


def _id_of(name: str, network: Network) -> str:
    """Return the id that a column with blanks has had written as 12.0, or else the name itself."""
    whole = name.removesuffix(".0")
    return whole if whole.isdigit() and whole in network.asset_of else name


def by_position(rows: pd.DataFrame, reading: Reading, network: Network) -> tuple[Ints, Floats]:
    """Return the node that feeds each row's position, and that position in the network's metres.

    It is the nearest node that has customers, unless the position is that of some other node.
    """
    nodes = network.nodes
    nodes_m = nodes[["x_m", "y_m"]].to_numpy(np.float64)
    points_m = rows[["x_m", "y_m"]].to_numpy(np.float64, copy=True)
    degrees = rows[["lon", "lat"]].to_numpy(np.float64, copy=True)
    if {"x_m", "y_m"} & set(reading.unitless):
        if _are_degrees(points_m, network):
            degrees = np.where(np.isnan(degrees), points_m, degrees)
            points_m[:] = np.nan
        elif not network.on_map or np.isnan(degrees).all():
            text = f"x and y in {reading.name} name no unit, and are taken for metres."
            reading.notes.append(warning(f"{text} Name them x_m and y_m, or x_ft and y_ft."))
    if network.on_map and (on_globe := (np.abs(degrees) <= (360, 90)).all(axis=1)).any():
        points_m[on_globe] = _in_network_metres(degrees[on_globe], network)
    assets = np.full(len(rows), UNPLACED)
    if (given := (np.abs(points_m) < 1e12).all(axis=1)).any():
        from scipy.spatial import KDTree  # Slow to import, and a table of ids never needs it.

        served = np.flatnonzero(nodes["customers"] > 0)
        for among, reach_m in ((served, FARTHEST_M), (np.arange(len(nodes)), _SAME_PLACE_M)):
            _, nearest = KDTree(nodes_m[among]).query(points_m[given], distance_upper_bound=reach_m)
            found = np.append(among, UNPLACED)[nearest]
            assets[given] = np.where(found == UNPLACED, assets[given], found)
    return assets, points_m


def _are_degrees(points: Floats, network: Network) -> bool:
    """Return whether x and y are longitude and latitude, as GIS exports often have them."""
    points = points[np.isfinite(points).all(axis=1)]
    if not network.on_map or not len(points):
        return False
    apart_deg = np.abs(network.nodes[["lon", "lat"]].to_numpy() - np.median(points, axis=0))
    return bool(apart_deg.max(axis=1).min() < _NEAR_DEG)


def _in_network_metres(degrees: Floats, network: Network) -> Floats:
    lon, lat = (network.nodes[axis].to_numpy() for axis in ("lon", "lat"))
    local = LocalMap.around(lon, lat)
    # A network that was drawn in metres has its origin where it pleases.
    first_m = np.ravel(local.to_metres(lon[:1], lat[:1]))
    origin_m = network.nodes[["x_m", "y_m"]].to_numpy()[0] - first_m
    return np.asarray(np.column_stack(local.to_metres(*degrees.T)) + origin_m)
