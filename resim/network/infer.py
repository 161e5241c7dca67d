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
from resim.core.columns import Table
from resim.core.errors import Note, Problem, key_problem, refuse, warning
from resim.core.geometry import LocalMap
from resim.core.streams import name_keys
from resim.core.text import counted, did_you_mean
from resim.network.checks import metres, position_columns, trace
from resim.network.model import Tree
from resim.network.oddities import LONG_SPAN_M
from resim.network.protection import lateral_heads
from resim.network.tables import NetworkTables

MOST_POLES_ON_A_FUSE = 100
"""Assumed: a larger branch gets a recloser, and fuses on its own laterals."""
POLES_PER_RECLOSER = 250
"""Assumed: a trunk gets a recloser each time that the poles it serves fall by this many."""
_FARTHEST_SOURCE_M = 50_000.0
_SHORTEST_M = 1e-3  # A sparse graph would take a length of 0 for no link.
_SOURCES = "network.sources"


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
        _notes(Path(nodes.source).name, devices, lengths_m),
    )


def _with_sources(nodes: Table, sources: Sequence[str]) -> Table:
    frame = nodes.frame.assign(kind=nodes.frame.get("kind", "pole")).astype({"kind": object})
    ids = set(frame["id"])
    frame.loc[frame["id"].isin(sources), "kind"] = "source"
    pair = position_columns(frame)
    added: list[dict[str, object]] = []
    problems = []
    for text in dict.fromkeys(source for source in sources if source not in ids):
        position = _position(text)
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


def _position(text: str) -> list[float]:
    try:
        return [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        return []


def _source_complaint(text: str, position: list[float], frame: pd.DataFrame) -> str:
    pair = position_columns(frame)
    form = "LON,LAT" if pair[0] == "lon" else "X,Y in metres"
    if len(position) != 2 or not np.isfinite(position).all():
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
        links, False, np.flatnonzero(is_source), return_predecessors=True, min_only=True
    )
    within = source[start] == source[finish]
    links = coo_array((length_m[within], (start[within], finish[within])), shape)
    forest = csgraph.minimum_spanning_tree(links).tocoo()
    return np.column_stack((forest.row, forest.col)).astype(np.int64)


def _neighbours(points: Floats) -> np.ndarray:
    """Return pairs of near points: a Delaunay triangulation, which holds every shortest span."""
    centred = points - (points.min(axis=0) + points.max(axis=0)) / 2
    # Three far corners let poles in one straight line be triangulated too, and so does a jitter
    # too small to matter, which also parts poles that stand at one spot.
    corners = (np.abs(centred).max() + 1) * 10 * np.array([[0, 1], [-1, -1], [1, -1]])
    turn = np.arange(len(points))[:, None] * np.array([0.7548776662, 0.5698402910]) % 1
    mesh = Delaunay(np.vstack((centred + _SHORTEST_M * turn, corners)))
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
    devices[is_fed & (steps < steps[tree.parent]) & (tree.size > POLES_PER_RECLOSER / 2)] = (
        "recloser"
    )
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
