"""Put poles along a table of branches between buses, and give the buses positions if need be."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from resim.core.arrays import Ints
from resim.core.errors import Note, assumed, warning
from resim.core.text import counted, listed
from resim.network.checks import is_lack_of_source, is_sound, structure_problems
from resim.network.draft import Draft
from resim.network.feeder import Branch, Feeder
from resim.network.feeder_layout import find_scale, position_buses
from resim.network.positions import is_placed, metres, position_columns, with_sources_on_map
from resim.network.settings import NetworkSettings
from resim.network.sources import add_sources
from resim.network.tables import NetworkTables
from resim.network.wiring import place_poles, span_counts


def can_be_laid_out(tables: NetworkTables) -> bool:
    """Return whether the spans can be traced, and all nodes have positions or else none has."""
    placed = is_placed(tables.nodes.frame)
    points = tables.nodes.frame.reindex(columns=["lon", "lat", "x_m", "y_m"])
    lengths_m = tables.spans.frame.reindex(columns=["length_m"])["length_m"].dropna()
    has_only_lengths = len(lengths_m) and not points.notna().any(axis=None)
    if not (placed.all() or has_only_lengths) or not lengths_m.between(0, 1e7).all():
        return False
    return all(map(is_lack_of_source, structure_problems(tables)))


def laid_out(tables: NetworkTables, settings: NetworkSettings) -> NetworkTables:
    """Return the tables with poles along the overhead lines, and any positions from the lengths."""
    nodes, spans = tables.nodes.frame, tables.spans.frame
    given = spans.reindex(columns=["length_m", "underground", "device"])
    kinds = nodes.reindex(columns=["kind"])["kind"].astype(object)
    kinds = kinds.mask(nodes["id"].isin(settings.sources), "source")
    if is_placed(nodes).all():
        axes, notes = position_columns(nodes), list[Note]()
        point = pd.Series(nodes[axes].to_numpy(float) @ [1, 1j], nodes["id"])
        on_map = pd.Series(metres(nodes) @ [1, 1j], nodes["id"])
        apart_m = np.abs(on_map[spans["from"]].to_numpy() - on_map[spans["to"]].to_numpy())
        given["length_m"] = given["length_m"].fillna(pd.Series(apart_m.round(3), spans.index))
    else:
        axes = ["x_m", "y_m"]
        point, notes = _positions(tables, list(nodes["id"][kinds == "source"]))
    lengths_m = given["length_m"].fillna(0.0).to_numpy()

    # Two nodes that are stated to be poles or towers are the ends of one real span.
    stated = nodes["id"][kinds.isin(("pole", "tower"))]
    is_real_span = spans["from"].isin(stated) & spans["to"].isin(stated)
    overhead = (given["underground"] != 1) & (lengths_m > 0)
    to_cut_m = np.where(overhead & ~is_real_span, lengths_m, 0.0)
    counts = span_counts(to_cut_m, settings.span_m, tables.spans.source)
    poles, pieces = _cut(spans.assign(length_m=lengths_m), counts, point)

    on_poles = nodes["id"].isin(spans.loc[overhead, ["from", "to"]].to_numpy().ravel())
    kinds = kinds.where(kinds.notna(), np.where(on_poles, "pole", "junction"))
    nodes = nodes.drop(columns=["lon", "lat"], errors="ignore").assign(
        kind=kinds, x_m=point.to_numpy().real, y_m=point.to_numpy().imag
    )
    if len(poles):
        nodes = pd.concat([nodes, poles.set_axis(poles["id"].to_numpy())])
    nodes = nodes.rename(columns=dict(zip(("x_m", "y_m"), axes, strict=True)))
    count = counted(int((nodes["kind"] == "pole").sum()), "pole")
    text = f"{count} stand at the overhead lines' nodes and about every {settings.span_m:g} m."
    notes.append(assumed(text))
    if (blank := given["length_m"].isna() & given["device"].isna()).any():
        names = listed((spans["from"] + "-" + spans["to"])[blank].tolist())
        notes.append(warning(f"These lines have no length, and only join their ends: {names}."))
    cut = NetworkTables(
        replace(tables.nodes, frame=nodes.round({"x_m": 3, "y_m": 3, "lon": 9, "lat": 9})),
        replace(tables.spans, frame=pieces),
        (*tables.notes, *notes),
    )
    return _with_devices_upstream(cut, counts, settings) if is_sound(cut) else cut


def _with_devices_upstream(
    tables: NetworkTables, counts: Ints, settings: NetworkSettings
) -> NetworkTables:
    """Move the device of each line that is listed against the flow to that line's last span.

    Args:
        counts: The number of spans that each line was cut into.
    """
    draft = Draft(tables)
    axes = position_columns(draft.nodes)
    points = draft.nodes[axes].to_numpy(float)
    sources = with_sources_on_map(settings, points, axes[0] == "lon", (), []).sources
    distance_m = add_sources(draft, sources).distance_m[draft.ends]
    last = np.cumsum(counts) - 1
    first = last - counts + 1
    has_device = pd.notna(draft.devices[first]) & draft.closed[first]
    moves = has_device & (distance_m[last, 1] < distance_m[first, 0])
    if not moves.any():
        return tables
    devices = draft.devices[first[moves]]
    return draft.with_devices(first[moves], None).with_devices(last[moves], devices).tables


def _positions(tables: NetworkTables, sources: list[str]) -> tuple[pd.Series, list[Note]]:
    """Return each node's x + iy in metres, laid out from the lengths."""
    ids = tables.nodes.frame["id"]
    spans = tables.spans.frame.reindex(columns=["from", "to", "length_m", "device"])
    is_tie = spans["device"] == "tie"
    rows = zip(spans["from"], spans["to"], spans["length_m"].fillna(0.0), is_tie, strict=True)
    branches = [
        Branch(str(row), "", start, end, length_m, state="open" if is_open else "closed")
        for row, (start, end, length_m, is_open) in enumerate(rows)
    ]
    feeder = Feeder(tables.nodes.source, sources, branches, [], {}, {})
    scale, notes = find_scale(feeder, None)
    positions = position_buses(feeder, scale)
    return pd.Series([positions.get(name, 0j) for name in ids], ids), notes


def _cut(
    lines: pd.DataFrame, counts: np.ndarray, point: pd.Series
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Divide lines into spans, sharing out the columns that describe a whole line."""
    given = lines.reindex(columns=["id", "line"]).astype(object)
    by_ends = lines["from"] + "-" + lines["to"]
    repeat = by_ends.groupby(by_ends).cumcount()
    by_ends = by_ends.mask(repeat > 0, by_ends + "#" + (repeat + 1).astype(str))
    names = given["id"].where(given["id"].notna(), by_ends)
    shared = lines.assign(id=names, line=given["line"].where(given["line"].notna(), names))
    for column in shared.columns.intersection(["length_m", "drop_pct_per_mw"]):
        shared[column] = shared[column] / counts
    if "failure_probability" in shared:
        whole = shared["failure_probability"]
        shared["failure_probability"] = whole.mask(whole <= 1, 1 - (1 - whole) ** (1 / counts))
    # A line of no length has no wires, as a switch in a feeder model has none.
    if (is_link := lines["length_m"] == 0).any():
        shared.loc[is_link, "conductors"] = 0.0

    ends = np.column_stack([point[lines[end]].to_numpy() for end in ("from", "to")])
    routes = shapely.linestrings(np.stack((ends.real, ends.imag), axis=2))
    poles, spans = place_poles(shared, routes, counts, names.tolist())
    number = np.concatenate([np.arange(1, count + 1) for count in counts])
    is_cut = np.repeat(counts > 1, counts)
    ids = spans["id"].to_numpy(object)
    spans["id"] = np.where(is_cut, ids + "/" + number.astype(str).astype(object), ids)
    if "device" in spans:
        spans["device"] = spans["device"].where(number == 1)
    return poles, spans
