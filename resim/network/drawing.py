"""Make network tables of a drawing, such as the lines and points of GIS layers."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from resim.core.arrays import Bools
from resim.core.columns import Table
from resim.core.errors import Note, unreadable, warning
from resim.core.geometry import LocalMap
from resim.core.text import listed
from resim.network.attaching import put_demand, put_devices, span_shapes, stray_note
from resim.network.checks import is_sound
from resim.network.draft import Draft
from resim.network.infer import infer_from_poles
from resim.network.mending import YARD_M, add_sources, link_sources
from resim.network.settings import NetworkSettings, option
from resim.network.tables import NetworkTables
from resim.network.wiring import wire

_WORKING_COLUMNS = ["geometry", "feature", "device"]

BESIDE_LINES = ("customer", "transformer", "device")
"""The kinds of points that are not nodes themselves."""


@dataclass(frozen=True, eq=False)
class Drawing:
    """The lines and points of a drawing, as typed frames that each have a ``geometry`` column.

    Attributes:
        lines: The columns of ``spans.csv`` that were given, and a name for each in ``feature``.
        points: The columns of ``nodes.csv``. ``kind`` may also be "customer", "transformer" or
            "device", and ``device`` names any device at the point.
        in_degrees: Whether the geometry is in longitude and latitude, and not in metres.
    """

    lines: pd.DataFrame
    points: pd.DataFrame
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
    beside = points["kind"].isin(BESIDE_LINES)
    if _names_its_ends(drawing.lines, points):
        ends = drawing.lines[["from", "to"]].to_numpy().ravel()
        named = points["id"].isin(ends) & ~points["id"].isin(points["id"][~beside])
        is_node = ~beside | named
        kinds = points["kind"].mask(beside, "junction")
        nodes, spans = points.assign(kind=kinds)[is_node], drawing.lines
    else:
        nodes, spans, more = _by_geometry(drawing.lines, points, columns, settings, path)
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


def _infer_lines(
    path: Path, points: pd.DataFrame, settings: NetworkSettings, notes: list[Note]
) -> NetworkTables:
    if not points["kind"].isin(("pole", "tower")).any():
        raise unreadable(path, "There are no lines and no poles. Name a file that has some.")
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
    lines: pd.DataFrame,
    points: pd.DataFrame,
    columns: list[str],
    settings: NetworkSettings,
    path: Path,
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    """Return nodes, spans and notes, joining the lines wherever they touch."""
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
    notes += stray_note(strays, "pole or node", "attach_m", settings.attach_m)
    nodes = pd.concat([nodes, unplaced[is_source]]) if is_source.any() else nodes
    return nodes.reindex(columns=nodes.columns.union(_WORKING_COLUMNS, sort=False)), spans, notes


def _span_table(spans: pd.DataFrame, path: Path) -> Table:
    frame = spans.drop(columns=["geometry", "feature"], errors="ignore")
    return Table(frame.set_axis(range(1, len(frame) + 1)), str(path), "span")


def _in_metres(geometry: np.ndarray, on_map: LocalMap | None) -> np.ndarray:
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
