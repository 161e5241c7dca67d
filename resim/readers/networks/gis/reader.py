"""GIS layers of lines and points to network tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from resim.core.arrays import Bools, Floats, Ints
from resim.core.columns import Table
from resim.core.errors import Note, assumed, unreadable, warning
from resim.core.geometry import LocalMap
from resim.core.text import listed
from resim.network.mending.draft import Draft
from resim.network.mending.sources import YARD_M, add_sources, link_sources
from resim.network.mending.steps import is_sound
from resim.network.settings import NetworkSettings, option
from resim.network.tables import NetworkTables
from resim.readers.networks.gis.features import BESIDE_LINES, Features, put_demand, sort_features
from resim.readers.networks.gis.layers import read_layers
from resim.readers.networks.gis.wiring import stray_note, wire
from resim.readers.networks.poles import infer_from_poles

_AT_NODE_M = 1.0  # A device this near to a node is on its pole.
_EQUALLY_NEAR_M = 0.05
_WEAKEST_FIRST = ("switch", "fuse", "sectionalizer", "recloser", "breaker", "tie")

_WORKING_COLUMNS = ["geometry", "feature", "device"]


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


def read_gis(path: Path, settings: NetworkSettings) -> NetworkTables:
    """Return the tables of a GIS file or folder, with ``settings.sources`` added.

    Lines whose ``from`` and ``to`` name the points are taken at their word, and others are joined
    by their geometry. Points alone are a pole list.
    """
    layers, in_degrees, notes = read_layers(path, settings)
    features = sort_features(layers, settings)
    notes += features.notes
    columns = ["lon", "lat"] if in_degrees else ["x_m", "y_m"]
    points = _located(features.points, columns)
    if features.lines.empty:
        return _inferred(path, points, settings, notes)
    beside = points["kind"].isin(BESIDE_LINES)
    if _names_its_ends(features.lines, points):
        ends = features.lines[["from", "to"]].to_numpy().ravel()
        named = points["id"].isin(ends) & ~points["id"].isin(points["id"][~beside])
        is_node = ~beside | named
        kinds = points["kind"].mask(beside, "junction")
        nodes, spans = points.assign(kind=kinds)[is_node], features.lines
    else:
        nodes, spans = _by_geometry(
            Features(features.lines, points, notes), columns, settings, path
        )
        is_node = ~beside & points["id"].isin(nodes["id"])
    tables = NetworkTables(
        Table(nodes.drop(columns=_WORKING_COLUMNS).reset_index(drop=True), str(path), ""),
        _span_table(spans, path),
        tuple(notes),
    )
    if not is_sound(tables):
        return tables
    draft = _attach(Draft(tables), points, spans["feature"].to_numpy(), settings)
    shapes = span_shapes(draft, _in_metres(spans["geometry"].to_numpy(object), draft.on_map))
    return _put_points(draft, points, is_node, shapes, settings).tables


def _located(points: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Give each point an id and the coordinates of its middle, and each customer a count."""
    missing = [name for name in ("id", "kind", *_WORKING_COLUMNS) if name not in points]
    points = points.assign(**dict.fromkeys(missing, pd.Series(None, points.index, object)))
    middles = shapely.get_coordinates(shapely.centroid(points["geometry"].to_numpy(object)))
    points = points.assign(**dict(zip(columns, middles.T, strict=True)))
    if (is_customer := points["kind"] == "customer").any():
        counts = points.reindex(columns=["customers"])["customers"]
        points = points.assign(customers=counts.mask(is_customer & counts.isna(), 1.0))
    return points.assign(id=points["id"].where(points["id"].notna(), points["feature"]))


def _inferred(
    path: Path, points: pd.DataFrame, settings: NetworkSettings, notes: list[Note]
) -> NetworkTables:
    if not points["kind"].isin(("pole", "tower")).any():
        raise unreadable(path, "There are no lines and no poles. Name a file that has some.")
    if path.suffix.lower() == ".shp" and len(list(path.parent.glob("*.[sS][hH][pP]"))) > 1:
        notes.append(warning(f"Only {path.name} is read. To read every layer, name its folder."))
    beside = points["kind"].isin(BESIDE_LINES)
    poles = points[~beside].drop(columns=_WORKING_COLUMNS).reset_index(drop=True)
    tables = infer_from_poles(Table(poles, str(path), "", tuple(notes)), settings.sources)
    if not is_sound(tables):
        return tables
    draft = Draft(tables)
    return _put_points(draft, points, ~beside, span_shapes(draft), settings).tables


def _names_its_ends(lines: pd.DataFrame, points: pd.DataFrame) -> bool:
    ends = pd.Series(lines.reindex(columns=["from", "to"]).to_numpy(object).ravel())
    poles = points["id"][points["kind"] == "pole"]
    # With many poles that no line names, the lines run between buses and past the poles.
    most_named = poles.isin(ends).sum() >= 0.9 * len(poles)
    return bool(ends.notna().all() and ends.isin(points["id"]).mean() > 0.9 and most_named)


def _by_geometry(
    features: Features, columns: list[str], settings: NetworkSettings, path: Path
) -> tuple[pd.DataFrame, pd.DataFrame]:
    lines, points = features.lines, features.points
    on_map = None
    if columns[0] == "lon":
        on_map = LocalMap.around(*shapely.get_coordinates(lines["geometry"].to_numpy()).T)
    lines = lines.assign(geometry=_in_metres(lines["geometry"].to_numpy(), on_map))
    # A substation's outline is linked later, to each line that starts inside it.
    is_point = shapely.get_dimensions(points["geometry"].to_numpy(object)) == 0
    structures = points[~points["kind"].isin(BESIDE_LINES) & is_point]
    middles = shapely.points(structures[columns].to_numpy())
    structures = structures.assign(geometry=_in_metres(middles, on_map))
    if not shapely.length(lines["geometry"].to_numpy()).any():
        raise unreadable(path, "Every line has no length. Export the lines again.")
    nodes, spans, notes = wire(lines, structures, settings, str(path))
    features.notes += notes
    if on_map is not None:
        new = nodes.reindex(columns=["x_m", "y_m"]).to_numpy()
        degrees = np.column_stack(on_map.to_degrees(*new.T)).round(9)
        given = nodes.reindex(columns=columns).to_numpy()
        nodes[columns] = np.where(np.isnan(given), degrees, given)
        nodes = nodes.drop(columns=["x_m", "y_m"], errors="ignore")
        routes = spans["geometry"].to_numpy(object)
        spans["geometry"] = shapely.transform(routes, on_map.to_degrees, interleaved=False)

    unplaced = points[~points["id"].isin(nodes["id"]) & ~points["kind"].isin(BESIDE_LINES)]
    is_source = unplaced["kind"] == "source"
    strays = unplaced["id"][~is_source].tolist()
    features.notes += stray_note(strays, "pole or node", "attach_m", settings.attach_m)
    nodes = pd.concat([nodes, unplaced[is_source]]) if is_source.any() else nodes
    return nodes.reindex(columns=nodes.columns.union(_WORKING_COLUMNS, sort=False)), spans


def _span_table(spans: pd.DataFrame, path: Path) -> Table:
    frame = spans.drop(columns=["geometry", "feature"], errors="ignore")
    return Table(frame.set_axis(range(1, len(frame) + 1)), str(path), "span")


def _in_metres(geometry: np.ndarray, on_map: LocalMap | None) -> np.ndarray:
    if on_map is None:
        return geometry
    return np.asarray(shapely.transform(geometry, on_map.to_metres, interleaved=False))


def _attach(
    draft: Draft, points: pd.DataFrame, features: np.ndarray, settings: NetworkSettings
) -> Draft:
    """Add sources, and leave each line's device on its span that is nearest to one."""
    is_open = ~draft.closed
    repeats = pd.Series(features).duplicated().to_numpy()
    draft = draft.with_devices(np.flatnonzero(repeats & is_open), None)
    draft = _link_substations(draft, points[points["kind"] == "source"], settings)
    draft = add_sources(draft, settings.sources)
    # The open lines are settled first, because they decide what is upstream on the others.
    draft = draft.with_devices(np.flatnonzero(is_open), "tie")
    draft = draft.with_devices(np.flatnonzero(is_open & _follows_on(draft, features)), None)
    return draft.with_devices(np.flatnonzero(~is_open & _follows_on(draft, features)), None)


def _follows_on(draft: Draft, features: np.ndarray) -> Bools:
    """Mark all the spans of each drawn line but the one that is nearest to a source."""
    ends = draft.ends[: len(features)]
    from_source_m = draft.distance_m[ends].min(axis=1)
    order = np.lexsort((*draft.xy_m[ends].mean(axis=1).T, from_source_m))
    follows = np.empty(len(features), bool)
    follows[order] = pd.Series(features[order]).duplicated()
    return follows


def _link_substations(draft: Draft, sources: pd.DataFrame, settings: NetworkSettings) -> Draft:
    rows = pd.Index(draft.ids).get_indexer(sources["id"])
    loose = ~np.isin(rows, draft.ends)
    if not loose.any():
        return draft
    sites = _in_metres(sources["geometry"].to_numpy()[loose], draft.on_map)
    draft = link_sources(draft, rows[loose].tolist(), sites, settings.attach_m)
    idle = (draft.kinds == "source") & ~np.isin(np.arange(len(draft.ids)), draft.ends)
    if not idle.any():
        return draft
    text = (
        f"Left out, as no unfed line ends within {YARD_M:g} m: the substations "
        f"{listed(draft.ids[idle])}. To feed a line from one, use {option('sources')}."
    )
    return draft.changed(warning(text), nodes=draft.nodes[~idle])


def _put_points(
    draft: Draft,
    points: pd.DataFrame,
    is_node: pd.Series,
    shapes: np.ndarray,
    settings: NetworkSettings,
) -> Draft:
    """Add the devices of all points, and the customers and load of those that are not nodes."""
    points = points.assign(geometry=_in_metres(points["geometry"].to_numpy(object), draft.on_map))
    if len(devices := points[points["device"].notna()]):
        draft = put_devices(draft, devices, shapes, settings.attach_m)
    return put_demand(draft, points, is_node, shapes, settings.service_m)
