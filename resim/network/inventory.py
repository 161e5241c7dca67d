"""Join a utility's inventory of poles to a network, by id or by position."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from resim.core.arrays import Floats, Ints
from resim.core.columns import Table
from resim.core.errors import Note, assumed, unreadable, warning
from resim.core.text import counted, listed
from resim.network.infer import one_row_per_pole
from resim.network.positions import is_placed, metres, position_columns
from resim.network.tables import NODE_COLUMNS, NetworkTables

_JOINED_COLUMNS = [
    column.name
    for column in NODE_COLUMNS
    if column.name not in ("id", "kind", "x_m", "y_m", "lon", "lat")
]
_POLE_DETAILS = ("material", "pole_class", "length_m", "age_years", "remaining_strength")
_CANDIDATES = 4  # The nearest nodes that a row tries, in case closer rows have taken some.
_SAME_ID_WITHIN_M = 250.0  # Farther apart than this, a shared id may be chance.


def join_inventory(
    tables: NetworkTables,
    given: Table,
    *,
    match: Literal["auto", "id", "position"] = "auto",
    within_m: float = 25.0,
) -> NetworkTables:
    """Return the network with an inventory's values in place of its own, where it has any.

    Positions and kinds stay the network's. Each row goes to one node at most, and the new column
    ``inventory_id`` says which. Notes report the rows and the poles that did not match.

    Args:
        tables: The network. It is not changed.
        given: The inventory: rows with ids or positions, and other columns of ``nodes.csv``.
        match: By default, by id unless more rows match by position.
        within_m: The farthest that a row lies from its pole, when matching by position.
    """
    if "id" not in tables.nodes.frame:
        return tables  # Building the network says so.
    names = [
        name for name in _JOINED_COLUMNS if name in given.frame and given.frame[name].notna().any()
    ]
    if not names:
        message = (
            f"No column can be joined. Add or map one of {listed(_JOINED_COLUMNS, 'or', most=20)}."
        )
        raise unreadable(given.source, f"{message} It has {listed(list(given.frame), most=12)}.")
    inventory = one_row_per_pole(given)
    nodes = tables.nodes.frame
    kinds = nodes.get("kind", pd.Series("pole", nodes.index))
    is_pole = (kinds.isna() | kinds.isin(["pole", "tower"])).to_numpy()
    # An id that was made from a row's number must not match a pole that was named the same way.
    has_id = given.frame.reindex(inventory.frame.index, columns=["id"])["id"].notna().to_numpy()
    by_id = np.where(has_id, _by_id(inventory.frame["id"], nodes["id"]), -1)
    node_of, notes = _match(inventory, nodes, by_id, is_pole, match, within_m, names)

    rows, file = np.flatnonzero(node_of >= 0), Path(given.source).name
    joined = nodes.reset_index(drop=True)
    for name, column in (*zip(names, names, strict=True), ("inventory_id", "id")):
        values = inventory.frame[column].iloc[rows].set_axis(node_of[rows]).reindex(joined.index)
        joined[name] = values.where(values.notna(), joined.get(name, np.nan))
    notes += _changed_totals(nodes, joined, node_of[rows], file)
    details = inventory.frame[[name for name in names if name in _POLE_DETAILS]].iloc[rows]
    on_others = details.notna().any(axis=1).to_numpy() & ~is_pole[node_of[rows]]
    if len(others := nodes["id"].to_numpy()[node_of[rows][on_others]]):
        text = f"{file} describes {listed(others)} as poles, which they are not in the network."
        notes.append(warning(f"{text} Those details have no effect."))
    if len(lost := inventory.frame["id"].to_numpy()[node_of < 0]):
        text = f"No node matches {counted(len(lost), 'pole')} of {file}: {listed(lost)}."
        notes.append(warning(text))
    if len(bare := np.setdiff1d(np.flatnonzero(is_pole), node_of)):
        text = f"No row of {file} matches {counted(len(bare), 'pole')} of the network"
        notes.append(warning(f"{text}: {listed(nodes['id'].to_numpy()[bare])}."))
    return replace(
        tables,
        nodes=replace(tables.nodes, frame=joined.set_axis(nodes.index)),
        notes=(*tables.notes, *inventory.notes, *notes),
    )


def _changed_totals(
    before: pd.DataFrame, after: pd.DataFrame, matched: Ints, file: str
) -> Iterator[Note]:
    """Warn where an inventory's customers or load are mixed with those that the network had."""
    for name in before.columns.intersection(["customers", "business_customers", "load_kw"]):
        old, new = before[name].sum(), after[name].sum()
        if old and not np.isclose(old, new):
            text = f"{file} changes the total of {name} from {old:,.0f} to {new:,.0f}."
            if kept := after[name].drop(matched).sum():
                text += (
                    f" Of that, {kept:,.0f} is at nodes that it does not list, and may be counted "
                    f'twice. To leave its figures out, map {name} to "" in inventory_columns.'
                )
            yield warning(text) if kept else assumed(text)


def _match(
    inventory: Table,
    nodes: pd.DataFrame,
    by_id: Ints,
    is_pole: np.ndarray,
    match: str,
    within_m: float,
    names: list[str],
) -> tuple[Ints, list[Note]]:
    """Return the node that each row matches, or -1, and notes on how they were matched."""
    rows_m, nodes_m = _on_one_map(inventory.frame, nodes)
    by_position = _by_position(rows_m, np.where(is_pole[:, None], nodes_m, np.nan), within_m)
    far = (by_id >= 0) & (np.hypot(*(rows_m - nodes_m[by_id]).T) > _SAME_ID_WITHIN_M)
    if match == "auto":
        match = "id" if (by_id[~far] >= 0).sum() >= (by_position >= 0).sum() else "position"
    node_of = by_id if match == "id" else by_position
    if not (count := int((node_of >= 0).sum())):
        raise unreadable(inventory.source, _why_none_match(inventory, nodes, rows_m, nodes_m))

    file = Path(inventory.source).name
    way = "id" if match == "id" else f"position, within {within_m:g} m"
    text = f"{counted(count, 'node')} matched by {way} took {', '.join(names)}"
    notes = [assumed(f"{text} from {file}.")]
    if match == "id" and far.any():
        text = f"{file} puts {listed(inventory.frame['id'].to_numpy()[far])}"
        notes.append(
            warning(f"{text} over {_SAME_ID_WITHIN_M:g} m from the node with the same id.")
        )
    return node_of, notes


def _on_one_map(rows: pd.DataFrame, nodes: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return both in metres, with NaN for whatever is not in the network's coordinates."""
    pair = position_columns(nodes)
    both = pd.concat([frame.reindex(columns=pair).astype(float) for frame in (rows, nodes)])
    points = np.full((len(both), 2), np.nan)
    if (placed := is_placed(both)).any():
        points[placed] = metres(both[placed])
    points[~np.isfinite(points)] = np.nan
    return points[: len(rows)], points[len(rows) :]


def _by_id(rows: pd.Series, nodes: pd.Series) -> Ints:
    """Match ids as written, then in any case and without the zeros that spreadsheets drop."""
    node_of = np.full(len(rows), -1)
    rows, nodes = rows.reset_index(drop=True), nodes.reset_index(drop=True).dropna().astype(str)
    for loosely in (False, True):
        left, free = (
            (ids.str.casefold().str.lstrip("0") if loosely else ids).drop_duplicates(keep=False)
            for ids in (rows[node_of < 0], nodes[~nodes.index.isin(node_of)])
        )
        found = pd.Index(free).get_indexer(left)
        node_of[left.index[found >= 0]] = free.index[found[found >= 0]]
    return node_of


def _by_position(rows_m: Floats, nodes_m: Floats, within_m: float) -> Ints:
    """Pair rows with nodes, the closest pairs first."""
    rows, nodes = (np.flatnonzero(np.isfinite(points).all(axis=1)) for points in (rows_m, nodes_m))
    node_of, taken = [-1] * len(rows_m), set()
    if len(rows) and len(nodes):
        gaps_m, near = KDTree(nodes_m[nodes]).query(rows_m[rows], _CANDIDATES)
        close = np.argwhere(gaps_m <= within_m)
        row, rank = close[np.argsort(gaps_m[gaps_m <= within_m], kind="stable")].T
        for one, node in zip(rows[row].tolist(), nodes[near[row, rank]].tolist(), strict=True):
            if node_of[one] < 0 and node not in taken:
                node_of[one] = node
                taken.add(node)
    return np.array(node_of)


def _why_none_match(inventory: Table, nodes: pd.DataFrame, rows_m: Floats, nodes_m: Floats) -> str:
    ids = (
        f"No row matches the network. Its ids are like {listed(nodes['id'].iloc[:2].tolist())}, "
        f"and these are like {listed(inventory.frame['id'].iloc[:2].tolist())}."
    )
    rows_m, nodes_m = (points[np.isfinite(points).all(axis=1)] for points in (rows_m, nodes_m))
    if len(rows_m) and len(nodes_m):
        gap_m = KDTree(nodes_m).query(rows_m)[0].min()
        return f"{ids} The nearest row is {gap_m:,.0f} m from a node. Check ids and coordinates."
    pair = " and ".join(position_columns(nodes))
    return f"{ids} Map the column of ids, or give {pair} as the network does."
