"""Attach devices, customers and load that are drawn as points to spans and nodes."""

import numpy as np
import pandas as pd
import shapely

from resim.core.arrays import Bools, Floats, Ints
from resim.core.columns import Table, value_problems
from resim.core.errors import Note, assumed, refuse, warning
from resim.core.text import counted, listed
from resim.network.build import MEAN_KW_PER_CUSTOMER, customers_from_load
from resim.network.draft import Draft, appended
from resim.network.positions import LEAST_GAP_M
from resim.network.runs import connected_parts
from resim.network.settings import option
from resim.network.tables import NODE_COLUMNS

_AT_NODE_M = 1.0  # A device this near to a node is on its pole.

_WEAKEST_FIRST = ("switch", "fuse", "sectionalizer", "recloser", "breaker", "tie")

_DEMAND = ["customers", "business_customers", "load_kw", "priority"]

_BACKUP = ["backup_h", "backup_kwh", "backup_kw"]

_LEAST_SHARE_METERED = 0.9  # Assumed: two counts of the same customers differ by less than a tenth.

_LEAST_SHARE_OF_USUAL_LOAD = 0.5  # Assumed: less than this is the load of only a few customers.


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
    # The strongest device on a pole chooses its span first, whatever the order in the file.
    ranks = devices["device"].map(_WEAKEST_FIRST.index).to_numpy(int)
    middles = shapely.get_coordinates(shapely.centroid(devices["geometry"].to_numpy()))
    devices = devices.iloc[np.lexsort((*middles.T, -ranks))]
    points, spans = devices["geometry"].to_numpy(), shapely.STRtree(shapes)
    near, nearest = spans.query_nearest(points, max(attach_m, LEAST_GAP_M), all_matches=False)
    strays = devices["id"].drop(devices.index[near]).tolist()
    draft = draft.changed(*stray_note(strays, "device", "attach_m", attach_m))
    kinds = devices["device"].to_numpy(object)[near]
    if (is_open := kinds == "tie").any():
        draft = _open_switches(draft, devices.iloc[near[is_open]], spans)
    near, nearest, kinds = near[~is_open], nearest[~is_open], kinds[~is_open]

    start, end = _downstream_ends(draft).T
    leaving = pd.Series(start).groupby(start).indices
    below_m = _metres_below(draft, start, end).round(2)
    column = draft.devices.copy()
    for point, span, kind in zip(points[near], nearest, kinds, strict=True):
        gaps_m = shapely.distance(point, shapely.points(draft.xy_m[[start[span], end[span]]]))
        node = start[span] if gaps_m[0] <= gaps_m[1] else end[span]
        choices = [s for s in leaving.get(node, ()) if draft.closed[s]]
        if choices and gaps_m.min() <= _AT_NODE_M + point.distance(shapes[span]):
            offsets_m = shapely.distance(point, shapes[choices])
            equal = np.array(choices)[offsets_m <= offsets_m.min() + LEAST_GAP_M]
            free = [s for s in equal if column[s] is None] or equal
            pick = min if kind == "fuse" else max
            span = pick(free, key=lambda s: (below_m[s], *draft.xy_m[end[s]]))
        column[span] = max(column[span] or kind, kind, key=_WEAKEST_FIRST.index)
    return draft.with_devices(np.arange(len(column)), column)


def put_demand(
    draft: Draft, points: pd.DataFrame, is_node: pd.Series, shapes: np.ndarray, service_m: float
) -> Draft:
    """Add the demand of each point that is not a node: a meter, a transformer or a stray pole."""
    demand = points.reindex(columns=_DEMAND).astype(float)
    is_meter = points["kind"] == "customer"
    beside = ~is_node & (points["kind"] != "source")
    # These are checked now, because a negative figure would be hidden once it is added to a node's.
    columns = [column for column in NODE_COLUMNS if column.name in _DEMAND]
    refuse(value_problems(Table(points[beside], draft.tables.nodes.source, ""), columns))
    if (backed := beside & (points.reindex(columns=_BACKUP) > 0).any(axis=1)).any():
        text = f"The backup power of {listed(points['id'][backed].tolist())} is left out"
        draft = draft.changed(warning(f"{text}, as they are not nodes. Add it to nodes.csv."))
    if is_meter.any():
        draft, demand = _counted_by_meters(draft, demand, points["kind"], beside)
    served = points.assign(**demand)[beside & (demand > 0).any(axis=1)]
    if served.empty:
        return draft
    on_nodes, joining = demand["customers"][is_node & ~is_meter].sum(), served["customers"].sum()
    if on_nodes and demand["customers"][beside & (points["kind"] != "pole")].any():
        text = (
            f"Poles and other nodes have {counted(int(on_nodes), 'customer')}, and the points "
            f"beside the lines add {joining:,.0f}. If those are the same customers, they are "
            "counted twice: remove one of the two counts."
        )
        draft = draft.changed(warning(text))
    return _put_on_nearest(draft, served, shapes, service_m)


def stray_note(names: list[str], what: str, key: str, reach_m: float) -> list[Note]:
    """Return a warning, if any, on points that are too far from every line."""
    text = (
        f"Left out, as no line is within {reach_m:g} m: {counted(len(names), what)}, "
        f"{listed(names)}. To reach farther, use {option(key)}."
    )
    return [warning(text)] if names else []


def _downstream_ends(draft: Draft) -> Ints:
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
    switch, near = spans.query(points, "dwithin", gap_m + LEAST_GAP_M)
    route_m = (draft.distance_m[draft.ends].sum(axis=1) + draft.length_m).round(2)
    middles = draft.xy_m[draft.ends].mean(axis=1)
    order = np.lexsort((*middles[near].T, -route_m[near], switch))
    choices = np.split(near[order], np.flatnonzero(np.diff(switch[order])) + 1)
    closed, at_forks = draft.closed.copy(), []
    # The switches with the fewest spans to choose from go first.
    for number in np.argsort([len(rows) for rows in choices], kind="stable"):
        name, rows = switches["id"].iat[number], choices[number]
        if not draft.closed[rows].all():
            continue  # The line itself is marked as open there.
        if len(rows) > 2:
            rows = np.array([row for row in rows if _is_on_loop(draft, closed, row)] or rows)
            at_forks.append(f"{name} opens {draft.span_name(rows[0])}")
        closed[rows[0]] = False
    notes = []
    if at_forks:
        text = f"These open switches stand where lines fork: {listed(at_forks)}."
        notes.append(assumed(f"{text} To choose another line, move the switch onto it."))
    return draft.with_devices(np.flatnonzero(~closed), "tie", *notes)


def _is_on_loop(draft: Draft, closed: Bools, span: int) -> bool:
    """Return whether a span's ends are also joined by other closed spans, or through sources."""
    is_source = draft.kinds == "source"
    ends = np.where(is_source[draft.ends], np.argmax(is_source), draft.ends)
    others = ends[closed & (np.arange(len(closed)) != span)]
    first, second = connected_parts(len(draft.ids), others)[ends[span]]
    return bool(closed[span] and first == second)


def _counted_by_meters(
    draft: Draft, demand: pd.DataFrame, kinds: pd.Series, beside: pd.Series
) -> tuple[Draft, pd.DataFrame]:
    """Let customers' own points give the count, and the load too if any of them has one."""
    is_meter, is_transformer = kinds == "customer", beside & (kinds == "transformer")
    demand = demand.copy()
    meters, transformers = demand[is_meter].sum(), demand[is_transformer].sum()
    notes = _count_notes(int(meters["customers"]), int(transformers["customers"]))
    demand.loc[is_transformer, "customers"] = 0.0
    demand.loc[is_transformer, "business_customers"] = np.nan
    if meters["load_kw"] and transformers["load_kw"]:
        demand.loc[is_transformer, "load_kw"] = 0.0
        text = (
            f"The load is the {meters['load_kw']:,.0f} kW of the customers' own points, and not "
            f"the transformers' {transformers['load_kw']:,.0f} kW."
        )
        notes.append(assumed(text))
    elif not meters["load_kw"] and (others_kw := demand["load_kw"].sum()):
        usual_kw = meters["customers"] * MEAN_KW_PER_CUSTOMER
        text = f"The customers' own points state no load, and other points have {others_kw:,.0f} kW"
        if transformers["load_kw"] or others_kw >= _LEAST_SHARE_OF_USUAL_LOAD * usual_kw:
            demand.loc[is_meter, "load_kw"] = 0.0
            level = assumed if transformers["load_kw"] else warning
            text += ", which is taken to include theirs. If it does not, give them a load_kw."
            notes.append(level(text))
        else:
            text += f", too little to include theirs. Each adds {MEAN_KW_PER_CUSTOMER:g} kW."
            notes.append(assumed(text))
    # The meters stand for everyone, so no further customers are estimated from a node's load.
    nodes = draft.nodes.assign(customers=draft.amounts("customers"))
    return draft.changed(*notes, nodes=nodes), demand


def _count_notes(by_meters: int, by_transformers: int) -> list[Note]:
    if not by_transformers:
        return []
    text = (
        f"The {counted(by_meters, 'customer')} with their own points are counted, and not the "
        f"transformers' {by_transformers:,}."
    )
    if by_meters >= _LEAST_SHARE_METERED * by_transformers:
        return [assumed(text)]
    return [warning(f"{text} To count those, leave the customers out with {option('layers')}.")]


def _put_on_nearest(
    draft: Draft, served: pd.DataFrame, shapes: np.ndarray, service_m: float
) -> Draft:
    """Add each row's demand to the nearer node of its nearest span.

    A row with no span within ``service_m`` becomes an island, to be refused or left out as such.
    """
    points = shapely.centroid(served["geometry"].to_numpy())
    near, span = shapely.STRtree(shapes).query_nearest(
        points, max(service_m, LEAST_GAP_M), all_matches=False
    )
    ends = draft.ends[span]
    gaps_m = np.linalg.norm(
        draft.xy_m[ends] - shapely.get_coordinates(points[near])[:, None], axis=2
    )
    gaps_m[draft.kinds[ends] == "source"] = np.inf
    node = ends[np.arange(len(near)), gaps_m.argmin(axis=1)]

    own = draft.nodes.reindex(columns=_DEMAND).astype(float)
    rows = pd.concat([own, served[_DEMAND].iloc[near]], ignore_index=True)
    totals = _by_node(rows, np.concatenate((np.arange(len(own)), node)))
    given = [name for name in _DEMAND if name in draft.nodes or served[name].notna().any()]
    nodes = draft.nodes.assign(**{name: totals[name].to_numpy() for name in given})
    far = served.drop(served.index[near]).drop(columns="geometry").assign(kind="junction")
    text = f"{counted(len(near), 'point')} with customers or load join the nearest line."
    return draft.changed(
        assumed(text), nodes=appended(nodes, far[far.columns.intersection(nodes.columns)])
    )


def _by_node(rows: pd.DataFrame, node: Ints) -> pd.DataFrame:
    """Add up the rows of each node, estimating a row's blank count or load from the other.

    Where no row of a node gives the figure it stays blank, for the network to estimate and note.
    """
    estimates = pd.DataFrame(
        {
            "customers": customers_from_load(rows["load_kw"]),
            "load_kw": rows["customers"] * MEAN_KW_PER_CUSTOMER,
        }
    )
    given = rows[estimates.columns]
    totals = given.fillna(estimates).groupby(node).sum()
    totals = totals.mask((given.groupby(node).count() == 0) & (totals > 0))
    return totals.assign(
        business_customers=rows["business_customers"].groupby(node).sum(min_count=1),
        priority=rows["priority"].groupby(node).max().fillna(0.0),
    )
