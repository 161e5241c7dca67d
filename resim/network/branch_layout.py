"""Give positions and poles to nodes and spans that have only lengths, as a feeder model's get."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from resim.core.errors import assumed, warning
from resim.core.text import counted, listed
from resim.network.checks import structure_problems
from resim.network.feeder import Branch, Feeder
from resim.network.feeder_layout import find_scale, position_buses
from resim.network.settings import NetworkSettings
from resim.network.tables import NetworkTables
from resim.network.wiring import place_poles, span_counts


def lacks_only_positions(tables: NetworkTables) -> bool:
    """Return whether no node has a position, but spans have lengths and can be traced."""
    points = tables.nodes.frame.reindex(columns=["lon", "lat", "x_m", "y_m"])
    lengths_m = tables.spans.frame.reindex(columns=["length_m"])["length_m"].dropna()
    if points.notna().any(axis=None) or not len(lengths_m) or not lengths_m.between(0, 1e7).all():
        return False
    # Only the problem that no node is a source has this place, and an option may yet give one.
    return all(problem.place == "column kind" for problem in structure_problems(tables))


def laid_out(tables: NetworkTables, settings: NetworkSettings) -> NetworkTables:
    """Return the tables with positions from the lengths, and poles along the overhead lines."""
    nodes, spans = tables.nodes.frame, tables.spans.frame
    given = spans.reindex(columns=["length_m", "underground", "device"])
    lengths_m = given["length_m"].fillna(0.0).to_numpy()
    kinds = nodes.reindex(columns=["kind"])["kind"].astype(object)
    kinds = kinds.mask(nodes["id"].isin(settings.sources), "source")

    ends = zip(spans["from"], spans["to"], lengths_m, given["device"] == "tie", strict=True)
    branches = [
        Branch(str(row), "", start, end, length_m, state="open" if is_tie else "closed")
        for row, (start, end, length_m, is_tie) in enumerate(ends)
    ]
    feeder = Feeder(tables.nodes.source, list(nodes["id"][kinds == "source"]), branches, [], {}, {})
    scale, notes = find_scale(feeder, None)
    positions = position_buses(feeder, scale)
    point = pd.Series([positions.get(name, 0j) for name in nodes["id"]], nodes["id"])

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
    count = counted(int((nodes["kind"] == "pole").sum()), "pole")
    text = f"{count} stand at the overhead lines' nodes and about every {settings.span_m:g} m."
    notes.append(assumed(text))
    if (blank := given["length_m"].isna() & given["device"].isna()).any():
        names = listed((spans["from"] + "-" + spans["to"])[blank].tolist())
        notes.append(warning(f"These lines have no length, and only join their ends: {names}."))
    return NetworkTables(
        replace(tables.nodes, frame=nodes.round({"x_m": 3, "y_m": 3})),
        replace(tables.spans, frame=pieces),
        (*tables.notes, *notes),
    )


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
