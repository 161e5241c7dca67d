"""Cut lines into spans where they meet and where poles stand, and place any poles that they lack.

All geometry here is in metres.
"""

from collections import Counter
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from resim.core.arrays import Floats, Ints
from resim.core.errors import Note, assumed, unreadable, warning
from resim.core.limits import MOST_ROWS
from resim.core.text import counted, listed
from resim.network.oddities import LONG_SPAN_M
from resim.network.runs import connected_parts
from resim.network.settings import NetworkSettings, option

_SAME_M = 0.02  # Coordinates are rounded on export, so "the same point" needs some slack.

_MOST_BARE_SHARE = 0.2  # With more of the overhead length in very long spans, poles are missing.


@dataclass(frozen=True, eq=False)
class _Joints:
    """The points at which lines end or meet.

    Attributes:
        xy_m: Each joint's position.
        stops: A row for each joint on each line, with ``line``, ``along_m`` and ``node``.
        gaps_m: The width of each gap that was closed.
    """

    xy_m: Floats
    stops: pd.DataFrame
    gaps_m: list[float]


def wire(
    lines: pd.DataFrame, points: pd.DataFrame, settings: NetworkSettings, source: str
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    """Join drawn lines where they meet, and cut them into spans at the points that are on them.

    Args:
        lines: Typed lines, with ``geometry`` and ``feature``.
        points: Typed poles, towers, junctions and sources, with ``id`` and ``geometry``.
        settings: The tolerances, and the spacing of poles if ``points`` has none.
        source: The file, for messages.

    Returns:
        The nodes, the spans and notes. Nodes are the points that are on a line, and new ones with
        ``x_m`` and ``y_m``. Each span keeps its line's columns, its device included. A span's
        ``geometry`` is its part of the line if that bends, and otherwise None.
    """
    lines, notes = _single_parts(lines)
    routes = lines["geometry"].to_numpy()
    joints = _find_joints(routes, settings.snap_m)
    if joints.gaps_m:
        gaps = counted(len(joints.gaps_m), "gap")
        notes.append(
            assumed(f"Lines are joined across {gaps} of up to {max(joints.gaps_m):.2f} m.")
        )
    at_joint, seated = _seat_points(
        points["geometry"].to_numpy(), routes, joints, settings.snap_m, settings.attach_m
    )
    ids = points["id"].to_numpy(object)
    new = pd.DataFrame(joints.xy_m, columns=["x_m", "y_m"]).assign(kind="junction")
    names = np.array([f"joint.{number + 1}" for number in range(len(new))], object)
    names[at_joint >= 0] = ids[at_joint[at_joint >= 0]]
    new = new.assign(id=names)[at_joint < 0]
    at_joints = joints.stops.assign(node=names[joints.stops["node"]])
    stops = [at_joints, seated.assign(node=ids[seated["point"]])]

    cable = (lines.reindex(columns=["underground"])["underground"] == 1).to_numpy()
    has_poles = points["kind"].isin(("pole", "tower")).any()
    if not has_poles:
        bends = _bends(routes, ~cable, at_joints, settings.span_m / 3)
        stops.append(bends)
        new = pd.concat([new, bends[["x_m", "y_m"]].assign(id=bends["node"], kind="junction")])
    pieces = _pieces(pd.concat([part for part in stops if len(part)]), routes)
    on_lines = points[points["id"].isin(pieces["from"]) | points["id"].isin(pieces["to"])]
    nodes = pd.concat([part for part in (on_lines, new) if len(part)], ignore_index=True)
    if not has_poles:
        nodes, pieces = _with_poles(nodes, pieces, cable, settings.span_m, source)
        count = counted(int((nodes["kind"] == "pole").sum()), "pole")
        text = f"The file has no poles, so {count} stand at the overhead lines' vertices and"
        notes.append(assumed(f"{text} about every {settings.span_m:g} m between them."))
    elif "tower" not in points["kind"].to_numpy():
        notes += _missing_poles(pieces["route_m"][~cable[pieces["line"]]])
    return nodes, _spans(lines, pieces[pieces["from"] != pieces["to"]], cable), notes


def span_counts(length_m: Floats, span_m: float, source: str) -> Ints:
    """Return how many equal spans of about ``span_m`` make up each length."""
    counts = np.maximum(np.round(length_m / span_m), 1)
    if not counts.sum() <= MOST_ROWS:
        raise unreadable(
            source,
            f"The overhead lines are {length_m.sum() / 1e3:,.0f} km long, which takes over "
            f"{MOST_ROWS:,} poles, the limit. Check the units of their lengths.",
        )
    return counts.astype(np.int64)


def place_poles(
    lines: pd.DataFrame, routes: np.ndarray, counts: Ints, names: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Divide lines into equal spans, with a new pole between each span and the next.

    Args:
        lines: Rows with ``from`` and ``to``. Each span takes a copy of its line's row.
        routes: Each line's Shapely geometry in metres, from ``from`` to ``to``.
        counts: The spans in each line.
        names: Each line's name, after which its poles are "name.p1", "name.p2" and so on.

    Returns:
        The new poles, and the spans in order, with their line's index.
    """
    line = np.repeat(np.arange(len(lines)), counts)
    number = np.arange(len(line)) - np.repeat(np.cumsum(counts) - counts, counts)
    after = np.flatnonzero(number > 0)  # The spans that start at a new pole.
    points = shapely.line_interpolate_point(
        routes[line[after]], number[after] / counts[line[after]], normalized=True
    )
    ids = np.array([f"{names[line[span]]}.p{number[span]}" for span in after], object)
    poles = pd.DataFrame(
        {"id": ids, "kind": "pole", "x_m": shapely.get_x(points), "y_m": shapely.get_y(points)}
    )
    spans = lines.iloc[line]
    starts, ends = (spans[end].to_numpy(object, copy=True) for end in ("from", "to"))
    starts[after], ends[after - 1] = ids, ids
    return poles, spans.assign(**{"from": starts, "to": ends})


def _find_joints(lines: np.ndarray, snap_m: float) -> _Joints:
    """Join the ends of lines to each other, and to the middles of lines, as in a T.

    An end that touches a line always joins it. Across a gap of up to ``snap_m``, it joins only if
    it is loose or the two are not yet connected. Lines that merely cross are not joined.
    """
    count = len(lines)
    ends = np.concatenate((shapely.get_point(lines, 0), shapely.get_point(lines, -1)))
    joint_of_end = connected_parts(
        2 * count, shapely.STRtree(ends).query(ends, "dwithin", _SAME_M).T
    )
    points = ends[np.unique(joint_of_end, return_index=True)[1]]
    line_ends = joint_of_end.reshape(2, count)
    part = connected_parts(len(points), line_ends.T)
    loose = {joint for joint, lines_met in Counter(joint_of_end.tolist()).items() if lines_met == 1}
    far_end = dict(zip(line_ends.ravel().tolist(), line_ends[::-1].ravel().tolist(), strict=True))

    joint, line = shapely.STRtree(lines).query(points, "dwithin", max(snap_m, _SAME_M))
    other = (line_ends[:, line] != joint).all(axis=0)
    joint, line = joint[other], line[other]
    gap_m = shapely.distance(points[joint], lines[line])
    same, connected = nx.utils.UnionFind(), nx.utils.UnionFind()
    tees, gaps_m = [], []
    for pair in np.argsort(gap_m, kind="stable"):
        here, there = int(joint[pair]), line_ends[:, line[pair]].tolist()
        apart = connected[part[here]] != connected[part[there[0]]]
        # A stub's loose end is always near the line that it leaves.
        reaches = here in loose and points[here].distance(points[far_end[here]]) > 2 * snap_m
        reaches &= far_end[here] not in there
        if same[here] in (same[there[0]], same[there[1]]):
            continue
        if apart or reaches or gap_m[pair] <= _SAME_M:
            nearer = min(there, key=lambda end: points[end].distance(points[here]))
            if points[nearer].distance(points[here]) <= snap_m:
                same.union(here, nearer)
                loose.discard(nearer)
            else:
                tees.append((line[pair], lines[line[pair]].project(points[here]), here))
            connected.union(part[here], part[there[0]])
            loose.discard(here)
            if gap_m[pair] > _SAME_M:
                gaps_m.append(float(gap_m[pair]))

    along_m = np.concatenate((np.zeros(count), shapely.length(lines)))
    rows = [*zip(np.tile(np.arange(count), 2), along_m, joint_of_end.tolist(), strict=True), *tees]
    stops = pd.DataFrame(rows, columns=["line", "along_m", "node"])
    kept, stops["node"] = np.unique([same[node] for node in stops["node"]], return_inverse=True)
    return _Joints(shapely.get_coordinates(points[kept]), stops, gaps_m)


def _seat_points(
    points: np.ndarray, lines: np.ndarray, joints: _Joints, snap_m: float, attach_m: float
) -> tuple[Ints, pd.DataFrame]:
    """Seat each point at a joint, or else on its nearest line if that is within ``attach_m``.

    Returns:
        The point at each joint, or -1; and the ``line``, ``along_m`` and ``point`` of the others.
    """
    reach_m = max(attach_m, _SAME_M)
    (point, line), offset_m = shapely.STRtree(lines).query_nearest(
        points, reach_m, return_distance=True, all_matches=False
    )
    # A point that is well off its line is as likely to be off along it.
    slack_m = np.minimum(max(snap_m, _SAME_M) + 3 * offset_m, reach_m)
    places = shapely.points(joints.xy_m)
    near, joint = shapely.STRtree(places).query(points[point], "dwithin", slack_m)
    at_joint = np.full(len(places), -1)
    seated = np.zeros(len(point), bool)
    for pair in np.argsort(shapely.distance(points[point[near]], places[joint]), kind="stable"):
        if at_joint[joint[pair]] < 0 and not seated[near[pair]]:
            at_joint[joint[pair]], seated[near[pair]] = point[near[pair]], True
    point, line = point[~seated], line[~seated]
    along_m = shapely.line_locate_point(lines[line], points[point])
    # Strictly inside, so that it sorts between the line's two ends.
    along_m = np.clip(along_m, 1e-6, shapely.length(lines[line]) - 1e-6)
    return at_joint, pd.DataFrame({"line": line, "along_m": along_m, "point": point})


def _inner_vertices(lines: np.ndarray, least_gap_m: float) -> pd.DataFrame:
    """Return the ``line`` and ``along_m`` of inner vertices, at least ``least_gap_m`` apart."""
    rows = []
    for index in np.flatnonzero(shapely.get_num_points(lines) > 2):
        along_m = np.cumsum(np.hypot(*np.diff(shapely.get_coordinates(lines[index]), axis=0).T))
        last_m = 0.0
        for here_m in along_m[along_m <= along_m[-1] - least_gap_m]:
            if here_m - last_m >= least_gap_m:
                rows.append((index, here_m))
                last_m = here_m
    return pd.DataFrame(rows, columns=["line", "along_m"]).astype({"line": int, "along_m": float})


def _missing_poles(overhead_m: pd.Series) -> list[Note]:
    """Warn if much of the overhead line is in spans too long for any pole to hold."""
    bare_m = overhead_m[overhead_m > 2 * LONG_SPAN_M].sum()
    text = (
        f"{bare_m / 1e3:,.1f} of {overhead_m.sum() / 1e3:,.1f} km of overhead line has no pole for "
        f"over {2 * LONG_SPAN_M:g} m, and only the file's poles can fail. Add the missing poles, "
        f"mark cable with {option('underground')}, or leave all poles out to have them placed."
    )
    return [warning(text)] if bare_m > _MOST_BARE_SHARE * overhead_m.sum() else []


def _single_parts(lines: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """Return a row for each unbroken line, without those that are drawn twice."""
    merged = lines["geometry"].to_numpy().copy()
    several = shapely.get_type_id(merged) != shapely.GeometryType.LINESTRING
    merged[several] = shapely.line_merge(merged[several])
    parts, row = shapely.get_parts(merged, return_index=True)
    lines = lines.iloc[row].assign(geometry=parts).reset_index(drop=True)
    places = pd.Series(shapely.to_wkb(shapely.normalize(parts)))
    twice = places.duplicated().to_numpy()
    if twice.any() and "device" in lines:  # Whichever copy has the device, the line keeps it.
        lines["device"] = lines["device"].groupby(places).transform("first")
    text = f"Left out, as they repeat other lines: {listed(lines['feature'][twice].tolist())}."
    return lines[~twice].reset_index(drop=True), [warning(text)] if twice.any() else []


def _bends(
    routes: np.ndarray, overhead: np.ndarray, stops: pd.DataFrame, least_gap_m: float
) -> pd.DataFrame:
    """Return a new stop at each vertex of an overhead line that is clear of its joints."""
    bends = _inner_vertices(routes, least_gap_m)
    pairs = bends.reset_index().merge(stops, on="line", suffixes=("", "_joint"))
    crowded = pairs["index"][(pairs["along_m"] - pairs["along_m_joint"]).abs() < least_gap_m]
    bends = bends[overhead[bends["line"]] & ~bends.index.isin(crowded)]
    points = shapely.line_interpolate_point(routes[bends["line"]], bends["along_m"].to_numpy())
    names = pd.Series([f"bend.{n + 1}" for n in range(len(bends))], bends.index, object)
    return bends.assign(node=names, x_m=shapely.get_x(points), y_m=shapely.get_y(points))


def _pieces(stops: pd.DataFrame, routes: np.ndarray) -> pd.DataFrame:
    """Return the stretch of line between each stop and the next."""
    stops = stops.sort_values(["line", "along_m"], kind="stable")
    line, along_m, node = (stops[name].to_numpy() for name in ("line", "along_m", "node"))
    first = np.flatnonzero(line[1:] == line[:-1])
    ends = [
        shapely.line_interpolate_point(routes[line[at]], along_m[at]) for at in (first, first + 1)
    ]
    return pd.DataFrame(
        {
            "from": node[first],
            "to": node[first + 1],
            "line": line[first],
            "start_m": along_m[first],
            "route_m": along_m[first + 1] - along_m[first],
            "chord": shapely.shortest_line(*ends),
        }
    )


def _with_poles(
    nodes: pd.DataFrame, pieces: pd.DataFrame, cable: np.ndarray, span_m: float, source: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the nodes and pieces with a pole at each end of an overhead piece, and along it."""
    overhead = ~cable[pieces["line"]]
    ends = pieces.loc[overhead, ["from", "to"]].to_numpy().ravel()
    kinds = nodes["kind"].mask(nodes["id"].isin(ends) & (nodes["kind"] == "junction"), "pole")
    counts = span_counts(np.where(overhead, pieces["route_m"], 0.0), span_m, source)
    names = [f"span.{number + 1}" for number in range(len(pieces))]
    shared = pieces.assign(route_m=pieces["route_m"] / counts)
    poles, pieces = place_poles(shared, pieces["chord"].to_numpy(), counts, names)
    parts = [part for part in (nodes.assign(kind=kinds), poles) if len(part)]
    return pd.concat(parts, ignore_index=True), pieces


def _spans(lines: pd.DataFrame, pieces: pd.DataFrame, cable: np.ndarray) -> pd.DataFrame:
    """Give each piece its line's columns, sharing out those that describe the whole line."""
    spans = lines.iloc[pieces["line"]].drop(columns="geometry").reset_index(drop=True)
    spans["from"], spans["to"] = pieces["from"].to_numpy(), pieces["to"].to_numpy()
    route_m = pd.Series(pieces["route_m"].to_numpy())
    of_feature = route_m.groupby(spans["feature"])
    is_cut = of_feature.transform("size") > 1
    share = (route_m / of_feature.transform("sum")).where(is_cut, 1.0)
    given = spans.reindex(columns=["id", "line", "length_m"]).astype({"id": object, "line": object})
    # Wires run straight from pole to pole, but cable follows its route.
    bent = (route_m > 1.001 * shapely.length(pieces["chord"].to_numpy())).to_numpy()
    length_m = (given["length_m"] * share).fillna(route_m.where(bent & cable[pieces["line"]]))
    routes = np.full(len(spans), None, object)
    routes[bent] = [
        substring(lines["geometry"].iat[line], start_m, start_m + piece_m)
        for line, start_m, piece_m in pieces[["line", "start_m", "route_m"]][bent].itertuples(False)
    ]
    spans["geometry"] = routes
    if length_m.notna().any():
        spans["length_m"] = length_m
    if "failure_probability" in spans:
        whole = spans["failure_probability"]
        spans["failure_probability"] = whole.mask(is_cut & (whole <= 1), 1 - (1 - whole) ** share)
    if is_cut.any():
        name = given["id"].where(given["id"].notna(), spans["feature"])
        number = (of_feature.cumcount() + 1).astype(str)
        spans["id"] = given["id"].mask(is_cut, name + "/" + number)
        spans["line"] = given["line"].where(given["line"].notna(), name)
    return spans
