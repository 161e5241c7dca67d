"""Infer a radial network and its devices from the positions of poles and substations.

Each pole goes to the substation that it is best linked to, and each substation's poles are joined
by the shortest set of spans that reaches them all. The rules for devices are assumed, not fitted.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csgraph
from scipy.spatial import Delaunay

from resim.core.arrays import Bools, Floats, Ints
from resim.core.columns import Table, value_problems
from resim.core.errors import Note, Problem, assumed, key_problem, refuse, warning
from resim.core.geometry import LocalMap
from resim.core.streams import name_keys
from resim.core.text import counted, did_you_mean, listed
from resim.network.checks import trace
from resim.network.model import Tree
from resim.network.oddities import LONG_SPAN_M
from resim.network.positions import is_placed, metres, parse_position, position_columns
from resim.network.protection import lateral_heads
from resim.network.tables import NODE_COLUMNS, OPTIONAL_NODE_COLUMNS, NetworkTables

MOST_POLES_ON_A_FUSE = 100
"""Assumed: a larger branch gets a recloser, and fuses on its own laterals."""
POLES_PER_RECLOSER = 250
"""Assumed: a trunk gets a recloser each time that the poles it serves fall by this many."""
_FARTHEST_SOURCE_M = 50_000.0
_SHORTEST_M = 1e-3  # A sparse graph would take a length of 0 for no link.
_SOURCES = "network.sources"

_SAME_POLE_M = 10.0  # Two surveys of one pole are closer than this, and two poles are not.

# Rows of one pole should agree in these columns.
_DETAILS = [
    column.name
    for column in OPTIONAL_NODE_COLUMNS
    if column.name not in ("x_m", "y_m", "lon", "lat")
]


def infer_from_poles(poles: Table, sources: Sequence[str]) -> NetworkTables:
    """Infer a network, after joining rows of one pole and dropping those with no position.

    Args:
        poles: Typed rows, with the columns of ``nodes.csv``.
        sources: Substations, each a pole's id, or "LON,LAT" (or "X,Y" in metres).
    """
    refuse(value_problems(poles, OPTIONAL_NODE_COLUMNS))
    if not is_placed(poles.frame).any():
        message = "No row has a position. Add the columns lon and lat, or x_m and y_m, or map them."
        # The columns that were read have resim's names by now, which the file may not have.
        own = {column.name for column in NODE_COLUMNS}
        if others := [header for header in poles.frame if header not in own]:
            message += f" The unused columns are {listed(others, most=12)}."
        refuse([Problem(poles.source, "", message)])
    poles = one_row_per_pole(poles)
    frame, notes, file = poles.frame, list(poles.notes), Path(poles.source).name
    if not (placed := is_placed(frame)).all():
        rows = [poles.locate(row) for row in np.flatnonzero(~placed)[:8]]
        count = int((~placed).sum())
        more = " and more" if count > len(rows) else ""
        notes.append(
            warning(
                f"Left out for want of a position: {counted(count, 'pole')} of "
                f"{file} ({', '.join(rows)}{more})."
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
        first_rows = pd.Series(by_row[elsewhere], places.index).groupby(places).transform("first")
        ids[elsewhere] += "_" + first_rows
    frame["id"] = ids

    repeated = ids.duplicated(keep=False)
    if repeated.any():
        groups = frame[repeated].groupby(ids[repeated], sort=False)
        text = f"{int(repeated.sum()):,} rows of {file} are {counted(len(groups), 'pole')}"
        notes.append(assumed(f"{text}, as they repeat an id."))
        for name in (name for name in _DETAILS if name in frame):
            distinct = groups[name].nunique()
            if len(disputed := distinct.index[distinct > 1]):
                text = f"In {file}, the rows of {listed(disputed)} differ in {name}."
                notes.append(warning(f"{text} The first is used."))
        firsts = frame.index[repeated & ~ids.duplicated()]
        frame.loc[firsts] = groups.first().set_axis(firsts)
    kept = ~ids.duplicated().to_numpy()
    return replace(poles, frame=frame.set_axis(poles.frame.index)[kept], notes=tuple(notes))


def _far_from_first(frame: pd.DataFrame, ids: pd.Series) -> Bools:
    """Return whether each row is far from the first row that has its id."""
    far = np.zeros(len(frame), bool)
    if (rows := is_placed(frame) & ids.duplicated(keep=False).to_numpy()).any():
        points = pd.DataFrame(metres(frame[rows]))
        step = points - points.groupby(ids.to_numpy()[rows]).transform("first")
        far[rows] = np.hypot(step[0], step[1]) > _SAME_POLE_M
    return far


def infer_tables(nodes: Table, sources: Sequence[str] = ()) -> NetworkTables:
    """Return a network through nodes that each have their own id and a position.

    Args:
        nodes: The poles. Any rows of kind "source" are substations.
        sources: More substations: each a node's id, or "LON,LAT" (or "X,Y") for a new node.
    """
    nodes = _with_sources(nodes, sources)
    ids = nodes.frame["id"].to_numpy()
    is_source = (nodes.frame["kind"] == "source").to_numpy()
    points = metres(nodes.frame)
    keys = name_keys(ids.tolist())
    order = np.argsort(keys)  # So that the order of rows breaks no ties.
    ends = order[_spanning_forest(points[order], is_source[order])]

    unwired = NetworkTables(nodes, Table(pd.DataFrame(), nodes.source))
    tree = trace(unwired, ends, np.ones(len(ends), bool), is_source, keys)
    fed = tree.order[~is_source[tree.order]]
    devices = _devices(tree)[fed]
    spans = pd.DataFrame({"from": ids[tree.parent[fed]], "to": ids[fed], "device": devices})
    lengths_m = np.hypot(*(points[fed] - points[tree.parent[fed]]).T)
    return NetworkTables(
        nodes,
        Table(spans.astype(object), f"the spans inferred from {nodes.source}", "span"),
        _notes(nodes.name, devices, lengths_m),
    )


def _with_sources(nodes: Table, sources: Sequence[str]) -> Table:
    frame = nodes.frame.assign(kind=nodes.frame.get("kind", "pole")).astype({"kind": object})
    ids = set(frame["id"])
    frame.loc[frame["id"].isin(sources), "kind"] = "source"
    pair = position_columns(frame)
    added: list[dict[str, object]] = []
    problems = []
    for text in dict.fromkeys(source for source in sources if source not in ids):
        position = parse_position(text) or []
        if complaint := _source_complaint(text, position, frame):
            problems.append(key_problem(_SOURCES, complaint))
            continue
        name = f"source_{len(added) + 1}"
        while name in ids:
            name += "_"
        added.append({"id": name, "kind": "source", **dict(zip(pair, position, strict=True))})
    if not (sources or (frame["kind"] == "source").any()):
        example = ",".join(f"{value:.7g}" for value in frame[pair].median())
        message = (
            "These are poles with no spans and no substation. To infer a network, give each "
            f'substation as --source={example}, or in a scenario as sources = ["{example}"].'
        )
        problems.append(Problem(nodes.source, "", message))
    elif (frame["kind"] == "source").all():
        problems.append(Problem(nodes.source, "", "Every row is a substation. Add the poles."))
    refuse(problems)
    if added:
        frame = pd.concat([frame, pd.DataFrame(added, index=[row["id"] for row in added])])
    return replace(nodes, frame=frame)


def _source_complaint(text: str, position: list[float], frame: pd.DataFrame) -> str:
    pair = position_columns(frame)
    form = "LON,LAT" if pair[0] == "lon" else "X,Y in metres"
    if not position:
        hint = did_you_mean(text, frame["id"])
        return f'"{text}" is neither an id nor a position. Enter {form}. {hint}'.strip()
    points = frame[pair].to_numpy()
    if _gap_m(position, points, pair[0] == "lon") <= _FARTHEST_SOURCE_M:
        return ""
    swapped = _gap_m(position[::-1], points, pair[0] == "lon") <= _FARTHEST_SOURCE_M
    example = position[::-1] if swapped else np.median(points, axis=0)
    return (
        f'"{text}" is over {_FARTHEST_SOURCE_M / 1e3:g} km from every pole. '
        f'Enter {form}, such as "{example[0]:.9g},{example[1]:.9g}".'
    )


def _gap_m(position: list[float], points: Floats, in_degrees: bool) -> float:
    if not in_degrees:
        return float(np.hypot(*(points - position).T).min())
    if abs(position[1]) > 90 or abs(position[0]) > 360:
        return np.inf
    return float(np.hypot(*LocalMap(*position).to_metres(*points.T)).min())


def _spanning_forest(points: Floats, is_source: Bools) -> Ints:
    """Return the two ends of each span."""
    start, finish = _neighbours(points).T
    length_m = np.maximum(np.hypot(*(points[start] - points[finish]).T), _SHORTEST_M)
    shape = (len(points), len(points))
    # With lengths cubed, a chain of short spans is a better link than one leap across a gap.
    links = coo_array((length_m**3, (start, finish)), shape)
    *_, source = csgraph.dijkstra(
        links,
        directed=False,
        indices=np.flatnonzero(is_source),
        return_predecessors=True,
        min_only=True,
    )
    within = source[start] == source[finish]
    links = coo_array((length_m[within], (start[within], finish[within])), shape)
    forest = csgraph.minimum_spanning_tree(links).tocoo()
    return np.column_stack((forest.row, forest.col)).astype(np.int64)


def _neighbours(points: Floats) -> np.ndarray:
    """Return pairs of near points: a Delaunay triangulation, which holds every shortest span."""
    centred = points - (points.min(axis=0) + points.max(axis=0)) / 2
    # Poles in one straight line have no triangulation, so three far corners are added. A fixed
    # jitter of under a millimetre helps there too, and separates poles that stand at one spot.
    corners = (np.abs(centred).max() + 1) * 10 * np.array([[0, 1], [-1, -1], [1, -1]])
    jitter = np.arange(len(points))[:, None] * np.array([0.7548776662, 0.5698402910]) % 1
    mesh = Delaunay(np.vstack((centred + _SHORTEST_M * jitter, corners)))
    starts, others = mesh.vertex_neighbor_vertices
    pairs = np.column_stack((np.repeat(np.arange(len(starts) - 1), np.diff(starts)), others))
    # A point too close to another for the triangulation is linked to that one.
    pairs = np.vstack((pairs[pairs[:, 0] < pairs[:, 1]], mesh.coplanar[:, [0, 2]]))
    return np.asarray(pairs[pairs.max(axis=1) < len(points)], np.int32)


def _devices(tree: Tree) -> np.ndarray:
    """Return the device on the span into each node."""
    devices = np.full(len(tree.parent), np.nan, object)
    is_fed = tree.parent >= 0
    heads = np.flatnonzero(is_fed & ~is_fed[tree.parent])
    steps = tree.size // POLES_PER_RECLOSER
    steps_down = is_fed & (steps < steps[tree.parent])
    devices[steps_down & (tree.size > POLES_PER_RECLOSER / 2)] = "recloser"
    devices[heads] = "breaker"
    while len(heads):
        laterals = lateral_heads(tree, np.ones(len(is_fed)), heads)
        heads = laterals[tree.size[laterals] > MOST_POLES_ON_A_FUSE]
        devices[laterals] = "fuse"
        devices[heads] = "recloser"
    return devices


def _notes(source: str, devices: np.ndarray, lengths_m: Floats) -> tuple[Note, ...]:
    breakers, reclosers, fuses = (
        counted(int((devices == name).sum()), name) for name in ("breaker", "recloser", "fuse")
    )
    notes = [
        warning(
            f"The network is inferred from the positions in {source}: its "
            f"{counted(len(devices), 'span')}, {breakers}, {reclosers} and {fuses} are a "
            "plausible layout, not the real one."
        )
    ]
    if long := int((lengths_m > LONG_SPAN_M).sum()):
        notes.append(
            warning(
                f"The inferred network has {counted(long, 'span')} over {LONG_SPAN_M:g} m, up to "
                f"{lengths_m.max():,.0f} m. The list may lack the poles between."
            )
        )
    return tuple(notes)
