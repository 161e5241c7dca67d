"""Put devices, given as points, on a network. All geometry is in metres."""

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from resim.arrays import Bools, Floats, Ints
from resim.errors import assumed
from resim.readers.gis.wiring import stray_note
from resim.readers.mending.draft import Draft
from resim.text import listed

_AT_NODE_M = 1.0  # A device this near to a node is on its pole.
_EQUALLY_NEAR_M = 0.05
_WEAKEST_FIRST = ("switch", "fuse", "sectionalizer", "recloser", "breaker", "tie")


def span_shapes(draft: Draft, routes: np.ndarray | None = None) -> np.ndarray:
    """Return each span as a line: the route given for it, or else straight between its ends."""
    shapes = np.asarray(shapely.linestrings(draft.xy_m[draft.ends]))
    if routes is not None:
        drawn = np.flatnonzero(~shapely.is_missing(routes))
        shapes[drawn] = routes[drawn]
    return shapes


def put_devices(draft: Draft, devices: pd.DataFrame, shapes: np.ndarray, attach_m: float) -> Draft:
    """Put each device on its nearest span, or on a span that leaves the node where it stands.

    Where several spans leave that node, a fuse takes the branch with the least line and any
    other device the one with the most. Open points go first, because they decide what is upstream.

    Args:
        draft: The network, with its sources.
        devices: Rows with ``id``, ``device`` and a ``geometry`` in the draft's metres.
        shapes: The spans, from :func:`span_shapes`.
        attach_m: How far from a span a device may be.
    """
    # Devices on one pole choose their spans in an order that is not the file's.
    ranks = devices["device"].map(_WEAKEST_FIRST.index).to_numpy(int)
    middles = shapely.get_coordinates(shapely.centroid(devices["geometry"].to_numpy()))
    devices = devices.iloc[np.lexsort((*middles.T, -ranks))]
    points, spans = devices["geometry"].to_numpy(), shapely.STRtree(shapes)
    near, nearest = spans.query_nearest(points, max(attach_m, _EQUALLY_NEAR_M), all_matches=False)
    strays = devices["id"].drop(devices.index[near]).tolist()
    draft = draft.changed(*stray_note(strays, "device", "attach_m", attach_m))
    kinds = devices["device"].to_numpy(object)[near]
    if (is_open := kinds == "tie").any():
        draft = _open_switches(draft, devices.iloc[near[is_open]], spans)
    near, nearest, kinds = near[~is_open], nearest[~is_open], kinds[~is_open]

    start, end = downstream_ends(draft).T
    leaving = pd.Series(start).groupby(start).indices
    below_m = _metres_below(draft, start, end).round(2)
    column = draft.devices.copy()
    for point, span, kind in zip(points[near], nearest, kinds, strict=True):
        gaps_m = shapely.distance(point, shapely.points(draft.xy_m[[start[span], end[span]]]))
        node = (start[span], end[span])[int(np.argmin(gaps_m))]
        choices = [s for s in leaving.get(node, ()) if draft.closed[s]]
        if choices and gaps_m.min() <= _AT_NODE_M + point.distance(shapes[span]):
            offsets_m = shapely.distance(point, shapes[choices])
            equal = np.array(choices)[offsets_m <= offsets_m.min() + _EQUALLY_NEAR_M]
            free = [s for s in equal if column[s] is None] or equal
            pick = min if kind == "fuse" else max
            span = pick(free, key=lambda s: (below_m[s], *draft.xy_m[end[s]]))
        column[span] = max(column[span] or kind, kind, key=_WEAKEST_FIRST.index)
    return draft.with_devices(np.arange(len(column)), column)


def downstream_ends(draft: Draft) -> Ints:
    """Return each span's two nodes, the one nearer to a source first."""
    first, second = draft.distance_m[draft.ends].T
    return np.where((first <= second)[:, None], draft.ends, draft.ends[:, ::-1])


def _metres_below(draft: Draft, start: Ints, end: Ints) -> Floats:
    """Return the length of each span together with all that it feeds."""
    below_m = [0.0] * len(draft.ids)
    closed = np.flatnonzero(draft.closed)
    for span in closed[np.argsort(-draft.distance_m[end[closed]])].tolist():
        below_m[start[span]] += below_m[end[span]] + draft.length_m[span]
    return np.asarray(np.array(below_m)[end] + draft.length_m)


def _open_switches(draft: Draft, switches: pd.DataFrame, spans: shapely.STRtree) -> Draft:
    """Make a tie of the span nearest to each open switch.

    A switch on a node is equally near to several. It opens the one farthest from a source, and
    at a fork passes over any that is the only way to some node.
    """
    points = switches["geometry"].to_numpy()
    gap_m = spans.query_nearest(points, return_distance=True, all_matches=False)[1]
    switch, near = spans.query(points, "dwithin", gap_m + _EQUALLY_NEAR_M)
    route_m = (draft.distance_m[draft.ends].sum(axis=1) + draft.length_m).round(2)
    middles = draft.xy_m[draft.ends].mean(axis=1)
    order = np.lexsort((*middles[near].T, -route_m[near], switch))
    choices = np.split(near[order], np.flatnonzero(np.diff(switch[order])) + 1)
    closed, at_forks = draft.closed.copy(), []
    for name, rows in sorted(zip(switches["id"], choices, strict=True), key=lambda p: len(p[1])):
        if not draft.closed[rows].all():
            continue  # The line itself is marked as open there.
        if len(rows) > 2:
            rows = np.array([row for row in rows if _is_on_loop(draft, closed, row)] or rows)
            at_forks.append(f"{name} opens {draft.span_name(rows[0])}")
        closed[rows[0]] = False
    text = f"These open switches stand where lines fork: {listed(at_forks)}."
    notes = (
        [assumed(f"{text} To choose another line, move the switch onto it.")] if at_forks else []
    )
    return draft.with_devices(np.flatnonzero(~closed), "tie", *notes)


def _is_on_loop(draft: Draft, closed: Bools, span: int) -> bool:
    """Return whether a span's ends are also joined by other closed spans, or through sources."""
    is_source = draft.kinds == "source"
    ends = np.where(is_source[draft.ends], np.argmax(is_source), draft.ends).astype(np.int32)
    others = ends[closed & (np.arange(len(closed)) != span)]
    graph = coo_array((np.ones(len(others)), tuple(others.T)), (len(draft.ids),) * 2)
    first, second = connected_components(graph, directed=False)[1][ends[span]]
    return bool(closed[span] and first == second)
