"""Make network tables of a drawing, such as the lines and points of GIS layers."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from resim.core.arrays import Bools
from resim.core.columns import Table
from resim.core.errors import Note, assumed, unreadable, warning
from resim.core.geometry import LocalMap
from resim.core.text import counted, listed
from resim.network.attaching import put_demand, put_devices, span_shapes, stray_note
from resim.network.checks import is_sound
from resim.network.draft import Draft
from resim.network.infer import infer_from_poles
from resim.network.positions import LEAST_GAP_M
from resim.network.secondaries import feeding_points
from resim.network.settings import NetworkSettings, kind_option, option
from resim.network.sources import YARD_M, add_sources, link_sources
from resim.network.tables import NetworkTables
from resim.network.wiring import wire

_WORKING_COLUMNS = ["geometry", "feature", "device"]
# Assumed: a step between vertices is suspect from the first length, and impossible from the second.
_LONG_STEP_M, _LONGEST_STEP_M = 5_000.0, 150_000.0
_TIMES_USUAL_STEP = 50.0

BESIDE_LINES = ("customer", "transformer", "device")
"""The kinds of points that are not nodes themselves."""


@dataclass(frozen=True, eq=False)
class Drawing:
    """The lines and points of a drawing, as typed frames that each have a ``geometry`` column.

    Attributes:
        lines: The columns of ``spans.csv`` that were given, and a name for each in ``feature``.
        points: The columns of ``nodes.csv``. ``kind`` may also be "customer", "transformer" or
            "device", and ``device`` names any device at the point.
        secondary: The geometry of low-voltage lines, which only lead customers to the others.
        in_degrees: Whether the geometry is in longitude and latitude, and not in metres.
    """

    lines: pd.DataFrame
    points: pd.DataFrame
    secondary: np.ndarray
    in_degrees: bool
    notes: tuple[Note, ...]


def drawing_tables(drawing: Drawing, path: Path, settings: NetworkSettings) -> NetworkTables:
    """Return the tables of a drawing's lines and points, with ``settings.sources`` added.

    Lines whose ``from`` and ``to`` name the points are taken at their word, and others are joined
    by their geometry. Points alone are a pole list. ``path`` only names the drawing in messages.
    """
    notes = list(drawing.notes)
    columns = ["lon", "lat"] if drawing.in_degrees else ["x_m", "y_m"]
    points = _located(drawing.points, columns)
    if drawing.lines.empty:
        return _infer_lines(path, points, settings, notes)
    routes = drawing.lines["geometry"].to_numpy()
    on_map = LocalMap.around(*shapely.get_coordinates(routes).T) if drawing.in_degrees else None
    if len(drawing.secondary):
        points = _without_secondary(points, drawing, on_map, settings, notes)
    beside = points["kind"].isin(BESIDE_LINES)
    if _names_its_ends(drawing.lines, points):
        ends = drawing.lines[["from", "to"]].to_numpy().ravel()
        named = points["id"].isin(ends) & ~points["id"].isin(points["id"][~beside])
        is_node = ~beside | named
        kinds = points["kind"].mask(beside, "junction")
        nodes, spans = points.assign(kind=kinds)[is_node], drawing.lines
    else:
        lines, points = (_with_own_ids(frame, notes) for frame in (drawing.lines, points))
        nodes, spans, more = _by_geometry(lines, points, on_map, settings, path)
        notes += more
        is_node = ~beside & points["id"].isin(nodes["id"])
    tables = NetworkTables(
        Table(nodes.drop(columns=_WORKING_COLUMNS).reset_index(drop=True), str(path), ""),
        _span_table(spans, path),
        tuple(notes),
    )
    if not is_sound(tables):
        return tables
    draft = _connect_sources(Draft(tables), points, spans["feature"].to_numpy(), settings)
    shapes = span_shapes(draft, in_metres(spans["geometry"].to_numpy(object), draft.on_map))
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


def _infer_lines(
    path: Path, points: pd.DataFrame, settings: NetworkSettings, notes: list[Note]
) -> NetworkTables:
    if not points["kind"].isin(("pole", "tower")).any():
        message = "There are no lines and no poles with positions. Name a file that has some"
        if len(points):
            layer = points["feature"].iat[0].rpartition(".")[0]
            message += f", or say that these points are poles with {kind_option(layer, 'pole')}"
        raise unreadable(path, f"{message}.")
    beside = points["kind"].isin(BESIDE_LINES)
    poles = points[~beside].drop(columns=_WORKING_COLUMNS).reset_index(drop=True)
    tables = infer_from_poles(Table(poles, str(path), "", tuple(notes)), settings.sources)
    if not is_sound(tables):
        return tables
    draft = Draft(tables)
    return _put_points(draft, points, ~beside, span_shapes(draft), settings).tables


def _names_its_ends(lines: pd.DataFrame, points: pd.DataFrame) -> bool:
    """Return whether the lines' ``from`` and ``to`` are ids of the points that they run between."""
    ends = pd.Series(lines.reindex(columns=["from", "to"]).to_numpy(object).ravel())
    poles = points["id"][points["kind"] == "pole"]
    # With many poles that no line names, the lines run between buses and past the poles.
    most_named = poles.isin(ends).sum() >= 0.9 * len(poles)
    if not (ends.notna().all() and ends.isin(points["id"]).mean() > 0.9 and most_named):
        return False
    # Two layers that number their rows share ids by chance, so the points must be at the lines.
    places = points.drop_duplicates("id").set_index("id")["geometry"].reindex(ends).dropna()
    routes = lines["geometry"].to_numpy().repeat(2)[ends.isin(places.index)]
    is_near = shapely.distance(routes, places.to_numpy()) <= shapely.length(routes)
    return bool(is_near.mean() > 0.5)


def _by_geometry(
    lines: pd.DataFrame,
    points: pd.DataFrame,
    on_map: LocalMap | None,
    settings: NetworkSettings,
    path: Path,
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    """Return nodes, spans and notes, joining the lines wherever they touch."""
    columns = ["x_m", "y_m"] if on_map is None else ["lon", "lat"]
    lines = lines.assign(geometry=in_metres(lines["geometry"].to_numpy(), on_map))
    leaps = _leap_notes(lines, path)
    # A substation's outline is linked later, to each line that starts inside it.
    is_point = shapely.get_dimensions(points["geometry"].to_numpy(object)) == 0
    structures = points[~points["kind"].isin(BESIDE_LINES) & is_point]
    middles = shapely.points(structures[columns].to_numpy())
    structures = structures.assign(geometry=in_metres(middles, on_map))
    if not shapely.length(lines["geometry"].to_numpy()).any():
        raise unreadable(path, "Every line has no length. Export the lines again.")
    nodes, spans, notes = wire(lines, structures, settings, str(path))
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
    notes += stray_note(strays, "node", "attach_m", settings.attach_m)
    nodes = pd.concat([nodes, unplaced[is_source]]) if is_source.any() else nodes
    nodes = nodes.reindex(columns=nodes.columns.union(_WORKING_COLUMNS, sort=False))
    return nodes, spans, [*leaps, *notes]


def _leap_notes(lines: pd.DataFrame, path: Path) -> list[Note]:
    """Warn of each line with a step far longer than the others, and refuse a wild one."""
    parts, line = shapely.get_parts(lines["geometry"].to_numpy(), return_index=True)
    vertices, part = shapely.get_coordinates(parts, return_index=True)
    steps_m = np.hypot(*np.diff(vertices, axis=0).T)
    within = (np.diff(part) == 0) & (steps_m > 0)
    if not within.any():
        return []
    steps_m, line = steps_m[within], line[part[1:][within]]
    # The lower quartile, since a stray vertex makes two long steps even in a line of three.
    usual_m = np.quantile(steps_m, 0.25, method="lower")
    leaps = (steps_m > _LONG_STEP_M) & (steps_m > _TIMES_USUAL_STEP * usual_m)
    if not leaps.any():
        return []
    given = lines.reindex(columns=["id"])["id"].astype(object)
    names = given.where(given.notna(), lines["feature"]).iloc[np.unique(line[leaps])].tolist()
    text = (
        f"A vertex of {listed(names)} lies up to {steps_m.max() / 1e3:,.0f} km from the one before "
        f"it, where {usual_m:,.0f} m is usual. If it is a stray, move or remove it."
    )
    if steps_m.max() > _LONGEST_STEP_M:
        raise unreadable(path, text)
    return [warning(text)]


def _with_own_ids(features: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """Tell apart the lines or nodes that share an id, as placemarks and feeders' pieces do."""
    if "id" not in features:
        return features
    ids = features["id"].mask(features.reindex(columns=["kind"])["kind"].isin(BESIDE_LINES))
    repeats = ids.notna() & ids.duplicated()
    if not repeats.any():
        return features
    shared = listed(ids[repeats].unique())
    notes.append(warning(f"Features share the id {shared}. All but the first add their number."))
    numbered = ids + "#" + features["feature"].str.rpartition(".")[2]
    return features.assign(id=features["id"].mask(repeats, numbered))


def _without_secondary(
    points: pd.DataFrame,
    drawing: Drawing,
    on_map: LocalMap | None,
    settings: NetworkSettings,
    notes: list[Note],
) -> pd.DataFrame:
    """Move the demand on low-voltage lines to where they are fed, and drop what else is on them."""
    places = in_metres(shapely.centroid(points["geometry"].to_numpy(object)), on_map)
    primary = in_metres(drawing.lines["geometry"].to_numpy(), on_map)
    secondary = in_metres(drawing.secondary, on_map)
    reach_m = max(settings.attach_m, LEAST_GAP_M)
    on_primary, on_secondary = (
        np.isin(np.arange(len(places)), shapely.STRtree(lines).query(places, "dwithin", reach_m)[0])
        for lines in (primary, secondary)
    )
    kinds = points["kind"]
    only_on_secondary = (
        on_secondary & ~on_primary & ~kinds.isin(("source", "customer", "transformer"))
    )
    has_demand = (points.reindex(columns=["customers", "load_kw"]) > 0).any(axis=1)
    rows = np.flatnonzero((kinds == "customer") | (only_on_secondary & has_demand))
    fed_at = feeding_points(
        places[rows],
        secondary,
        primary,
        places[kinds == "transformer"],
        snap_m=max(settings.snap_m, LEAST_GAP_M),
        attach_m=settings.attach_m,
        service_m=settings.service_m,
    )
    rows, fed_at = rows[~shapely.is_missing(fed_at)], fed_at[~shapely.is_missing(fed_at)]
    if on_map is not None:
        fed_at = shapely.transform(fed_at, on_map.to_degrees, interleaved=False)
    geometry = points["geometry"].to_numpy(object, copy=True)
    geometry[rows] = fed_at
    if count := int((only_on_secondary & (kinds == "pole")).sum()):
        notes.append(assumed(f"Left out, as they carry only secondary: {counted(count, 'pole')}."))
    # A point with demand is kept. Its new kind stops it from becoming a node.
    points = points.assign(
        geometry=geometry,
        kind=kinds.mask(only_on_secondary, "device"),
        device=points["device"].mask(only_on_secondary),
    )
    return points[~only_on_secondary | has_demand]


def _span_table(spans: pd.DataFrame, path: Path) -> Table:
    frame = spans.drop(columns=["geometry", "feature"], errors="ignore")
    return Table(frame.set_axis(range(1, len(frame) + 1)), str(path), "span")


def in_metres(geometry: np.ndarray, on_map: LocalMap | None) -> np.ndarray:
    """Return geometry that is in degrees on a map, or as it is if there is no map."""
    if on_map is None:
        return geometry
    return np.asarray(shapely.transform(geometry, on_map.to_metres, interleaved=False))


def _connect_sources(
    draft: Draft, points: pd.DataFrame, features: np.ndarray, settings: NetworkSettings
) -> Draft:
    """Add sources, and leave each line's device on its span that is nearest to one."""
    is_open = ~draft.closed
    repeats = pd.Series(features).duplicated().to_numpy()
    draft = draft.with_devices(np.flatnonzero(repeats & is_open), None)
    draft = _link_substations(draft, points[points["kind"] == "source"], settings)
    draft = add_sources(draft, settings.sources, in_yards=_in_yards(draft))
    # The open lines are settled first, because they decide what is upstream on the others.
    draft = draft.with_devices(np.flatnonzero(is_open), "tie")
    draft = draft.with_devices(np.flatnonzero(is_open & _is_not_first_span(draft, features)), None)
    return draft.with_devices(np.flatnonzero(~is_open & _is_not_first_span(draft, features)), None)


def _in_yards(draft: Draft) -> set[str]:
    """Return the nodes at which the map's own substations feed their lines."""
    ends = draft.ends[draft.closed]
    first = np.unique(ends[(draft.kinds[ends] == "source").any(axis=1)])
    return set(draft.ids[first[draft.distance_m[first] <= YARD_M]])


def _is_not_first_span(draft: Draft, features: np.ndarray) -> Bools:
    """Return whether another span of the same drawn line is nearer to a source than each span."""
    ends = draft.ends[: len(features)]
    from_source_m = draft.distance_m[ends].min(axis=1)
    order = np.lexsort((*draft.xy_m[ends].mean(axis=1).T, from_source_m))
    follows = np.empty(len(features), bool)
    follows[order] = pd.Series(features[order]).duplicated()
    return follows


def _link_substations(draft: Draft, sources: pd.DataFrame, settings: NetworkSettings) -> Draft:
    """Join each substation that is on no line to the lines that it feeds, or leave it out."""
    rows = pd.Index(draft.ids).get_indexer(sources["id"])
    loose = ~np.isin(rows, draft.ends)
    if not loose.any():
        return draft
    sites = in_metres(sources["geometry"].to_numpy()[loose], draft.on_map)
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
    points = points.assign(geometry=in_metres(points["geometry"].to_numpy(object), draft.on_map))
    if len(devices := points[points["device"].notna()]):
        draft = put_devices(draft, devices, shapes, settings.attach_m)
    return put_demand(draft, points, is_node, shapes, settings.service_m)
