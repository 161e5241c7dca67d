"""Lists of poles, as a network of their own or as an inventory joined to one."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from resim.core.arrays import Floats, Ints
from resim.core.columns import Table, value_problems
from resim.core.errors import Note, Problem, assumed, refuse, unreadable, warning
from resim.core.text import counted, listed
from resim.network.checks import is_placed, metres, position_columns
from resim.network.infer import infer_tables
from resim.network.settings import TableOptions
from resim.network.tables import NODE_COLUMNS, NetworkTables
from resim.readers.networks.rows import node_vocabulary, read_nodes
from resim.readers.networks.tables import with_unused_noted
from resim.readers.tables.grid import read_grid

_SAME_POLE_M = 10.0  # Two surveys of one pole differ by less, and two poles by more.
_POSITIONS = ("x_m", "y_m", "lon", "lat")
_OPTIONAL = [column for column in NODE_COLUMNS if not column.required]

_JOINED = [
    column.name
    for column in NODE_COLUMNS
    if column.name not in ("id", "kind", "x_m", "y_m", "lon", "lat")
]
_OF_POLES = ("material", "pole_class", "length_m", "age_years", "remaining_strength")
_CANDIDATES = 4
_NAMESAKE_M = 250.0  # Farther apart than this, a shared id may be chance.


def read_pole_list(path: Path, sources: Sequence[str], options: TableOptions) -> NetworkTables:
    """Return a network inferred from a table of poles, as :func:`infer_from_poles` does."""
    return infer_from_poles(read_poles(path, options), sources)


def read_poles(path: Path, options: TableOptions) -> Table:
    """Read and check a table of poles, in which any column may be absent."""
    reading = read_nodes(read_grid(path, node_vocabulary(options.columns), options.sheet), options)
    reading.demand_rows()
    refuse(reading.all_problems(value_problems(reading.table(), _OPTIONAL)))
    return with_unused_noted(reading)


def infer_from_poles(poles: Table, sources: Sequence[str]) -> NetworkTables:
    """Infer a network, after joining rows of one pole and dropping those with no position.

    Args:
        poles: Typed rows, with the columns of ``nodes.csv``.
        sources: Substations, each a pole's id, or "LON,LAT" (or "X,Y" in metres).
    """
    refuse(value_problems(poles, _OPTIONAL))
    if not is_placed(poles.frame).any():
        message = (
            "No row has a position. Add the columns lon and lat, or x_m and y_m, or map them. "
            f"The columns are {listed(list(poles.frame), most=12)}."
        )
        refuse([Problem(poles.source, "", message)])
    poles = one_row_per_pole(poles)
    frame, notes, file = poles.frame, list(poles.notes), Path(poles.source).name
    if not (placed := is_placed(frame)).all():
        rows = [poles.locate(row) for row in np.flatnonzero(~placed)[:8]]
        notes.append(
            warning(
                f"Left out for want of a position: {counted(int((~placed).sum()), 'pole')} of "
                f"{file} ({', '.join(rows)}{' and more' * int((~placed).sum() > 8)})."
            )
        )
        frame = frame[placed]
    return infer_tables(replace(poles, frame=frame, notes=tuple(notes)), sources)


def one_row_per_pole(poles: Table) -> Table:
    """Join the rows that share an id and a place, and name each pole that has no id of its own."""
    frame, notes = poles.frame.reset_index(drop=True), list(poles.notes)
    file = Path(poles.source).name
    ids = frame.get("id", pd.Series(np.nan, frame.index)).astype(object)
    by_row = f"{poles.row_word or 'row'}_" + poles.frame.index.astype(str).to_numpy(object)
    if unnamed := int(ids.isna().sum()):
        text = f"{counted(unnamed, 'pole')} with no id in {file}"
        notes.append(assumed(f'Ids such as "{by_row[ids.isna()][0]}" stand for {text}.'))
    ids = ids.where(ids.notna(), by_row)
    if (elsewhere := _far_from_first(frame, ids)).any():
        shared = ids[elsewhere].unique()
        text = f"In {file}, poles in different places share the id {listed(shared)}."
        notes.append(warning(f"{text} Each is kept, with its row added to its id."))
        places = frame[elsewhere].groupby([ids[elsewhere], *position_columns(frame)]).ngroup()
        ids[elsewhere] += "_" + pd.Series(by_row[elsewhere], places.index).groupby(
            places
        ).transform("first")
    frame["id"] = ids

    repeated = ids.duplicated(keep=False)
    if repeated.any():
        groups = frame[repeated].groupby(ids[repeated], sort=False)
        text = f"{int(repeated.sum()):,} rows of {file} are {counted(len(groups), 'pole')}"
        notes.append(assumed(f"{text}, as they repeat an id."))
        for name in (c.name for c in _OPTIONAL if c.name in frame and c.name not in _POSITIONS):
            if len(disputed := (counts := groups[name].nunique()).index[counts > 1]):
                text = f"In {file}, the rows of {listed(disputed)} differ in {name}."
                notes.append(warning(f"{text} The first is used."))
        firsts = frame.index[repeated & ~ids.duplicated()]
        frame.loc[firsts] = groups.first().set_axis(firsts)
    kept = ~ids.duplicated().to_numpy()
    return replace(poles, frame=frame.set_axis(poles.frame.index)[kept], notes=tuple(notes))


def _far_from_first(frame: pd.DataFrame, ids: pd.Series) -> np.ndarray:
    far = np.zeros(len(frame), bool)
    if (rows := is_placed(frame) & ids.duplicated(keep=False).to_numpy()).any():
        points = pd.DataFrame(metres(frame[rows]))
        step = points - points.groupby(ids.to_numpy()[rows]).transform("first")
        far[rows] = np.hypot(step[0], step[1]) > _SAME_POLE_M
    return far


def join_inventory(
    tables: NetworkTables,
    path: Path,
    options: TableOptions,
    *,
    match: Literal["auto", "id", "position"] = "auto",
    within_m: float = 25.0,
    columns: Mapping[str, str] | None = None,
) -> NetworkTables:
    """Return the network with an inventory's values in place of its own, where it has any.

    Positions and kinds stay the network's. Each row goes to one node at most, and the new column
    ``inventory_id`` says which. Notes report the rows and the poles that did not match.

    Args:
        tables: The network. It is not changed.
        path: A table with ids or positions, and any other columns of ``nodes.csv``.
        options: How to read it, but for ``columns``.
        match: By default, by id unless more rows match by position.
        within_m: The farthest that a row lies from its pole, when matching by position.
        columns: The inventory's column map.
    """
    if "id" not in tables.nodes.frame:
        return tables  # Building the network says so.
    given = read_poles(path, options.model_copy(update={"columns": dict(columns or {})}))
    names = [name for name in _JOINED if name in given.frame and given.frame[name].notna().any()]
    if not names:
        message = f"No column can be joined. Add or map one of {listed(_JOINED, 'or', most=20)}."
        raise unreadable(given.source, f"{message} It has {listed(list(given.frame), most=12)}.")
    inventory = one_row_per_pole(given)
    nodes = tables.nodes.frame
    is_pole = nodes.get("kind", pd.Series("pole", nodes.index)).isin(
        ["pole", "tower", np.nan, None]
    )
    # An id made from a row's number says nothing, though a list of poles may have the same.
    has_id = given.frame.reindex(inventory.frame.index, columns=["id"])["id"].notna().to_numpy()
    by_id = np.where(has_id, _by_id(inventory.frame["id"], nodes["id"]), -1)
    node_of, notes = _match(inventory, nodes, by_id, is_pole.to_numpy(), match, within_m, names)

    rows, file = np.flatnonzero(node_of >= 0), path.name
    joined = nodes.reset_index(drop=True)
    for name, column in (*zip(names, names, strict=True), ("inventory_id", "id")):
        values = inventory.frame[column].iloc[rows].set_axis(node_of[rows]).reindex(joined.index)
        joined[name] = values.where(values.notna(), joined.get(name, np.nan))
    notes += _changed_totals(nodes, joined, node_of[rows], file)
    details = inventory.frame[[name for name in names if name in _OF_POLES]].iloc[rows]
    on_others = details.notna().any(axis=1).to_numpy() & ~is_pole.to_numpy()[node_of[rows]]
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
    for name in before.columns.intersection(["customers", "load_kw"]):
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
    """Return each row's node, or -1."""
    rows_m, nodes_m = _on_one_map(inventory.frame, nodes)
    by_position = _by_position(rows_m, np.where(is_pole[:, None], nodes_m, np.nan), within_m)
    far = (by_id >= 0) & (np.hypot(*(rows_m - nodes_m[by_id]).T) > _NAMESAKE_M)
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
        notes.append(warning(f"{text} over {_NAMESAKE_M:g} m from the node with the same id."))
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
        node_of[left.index] = np.append(free.index, -1)[pd.Index(free).get_indexer(left)]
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
