"""Cut drawn lines into spans between nodes. All geometry is in metres."""

import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from resim.errors import Note, assumed, warning
from resim.network.oddities import LONG_SPAN_M
from resim.readers.gis.snapping import corners, find_joints, seat_points
from resim.readers.placing import place_poles, span_counts
from resim.readers.settings import NetworkSettings, option
from resim.text import counted, listed

_MOST_BARE_SHARE = 0.2  # Of the overhead length, in spans too long for poles.


def wire(
    lines: pd.DataFrame, points: pd.DataFrame, settings: NetworkSettings, source: str
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    """Return the nodes, the spans and notes.

    Args:
        lines: Typed lines, with ``geometry`` and ``feature``.
        points: Typed poles, towers, junctions and sources, with ``id`` and ``geometry``.
        settings: The tolerances, and the spacing of poles if ``points`` has none.
        source: The file, for messages.

    Returns:
        Nodes are the points that are on a line, and new ones with ``x_m`` and ``y_m``. Each span
        keeps its line's columns, so a line's device is on all of its spans for now. Its
        ``geometry`` is its part of the line if that bends, and otherwise None.
    """
    lines, notes = _single_parts(lines)
    routes = lines["geometry"].to_numpy()
    joints = find_joints(routes, settings.snap_m)
    if joints.gaps_m:
        gaps = counted(len(joints.gaps_m), "gap")
        notes.append(
            assumed(f"Lines are joined across {gaps} of up to {max(joints.gaps_m):.2f} m.")
        )
    at_joint, seated = seat_points(
        points["geometry"].to_numpy(), routes, joints, settings.snap_m, settings.attach_m
    )
    ids = points["id"].to_numpy(object)
    new = pd.DataFrame(joints.xy_m, columns=["x_m", "y_m"]).assign(kind="junction")
    names = np.array([f"joint.{number + 1}" for number in range(len(new))], object)
    names[at_joint >= 0] = ids[at_joint[at_joint >= 0]]
    new = new.assign(id=names)[at_joint < 0]
    stops = [joints.stops.assign(node=names[joints.stops["node"]])]
    stops.append(seated.assign(node=ids[seated["point"]]))

    cable = (lines.reindex(columns=["underground"])["underground"] == 1).to_numpy()
    has_poles = points["kind"].isin(("pole", "tower")).any()
    if not has_poles:
        bends = _bends(routes, ~cable, stops[0], settings.span_m / 3)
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


def stray_note(names: list[str], what: str, key: str, reach_m: float) -> list[Note]:
    """Return a warning, if any, on points that are too far from every line."""
    text = (
        f"Left out, as no line is within {reach_m:g} m: {counted(len(names), what)}, "
        f"{listed(names)}. To reach farther, use {option(key)}."
    )
    return [warning(text)] if names else []


def _missing_poles(overhead_m: pd.Series) -> list[Note]:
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
    bends = corners(routes, least_gap_m)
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
    overhead = ~cable[pieces["line"]]
    ends = pieces.loc[overhead, ["from", "to"]].to_numpy().ravel()
    kinds = nodes["kind"].mask(nodes["id"].isin(ends) & (nodes["kind"] == "junction"), "pole")
    counts = span_counts(pieces["route_m"].to_numpy() * overhead, span_m, source)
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
