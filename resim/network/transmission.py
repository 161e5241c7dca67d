"""Feed a network's substations through lines of transmission towers."""

from dataclasses import replace

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.core.columns import Table
from resim.core.errors import InputError, assumed, key_problem, refuse
from resim.core.geometry import LocalMap
from resim.core.limits import MOST_ROWS
from resim.core.text import counted, listed
from resim.core.units import M_PER_KM
from resim.network.checks import cell_problems, structure_problems
from resim.network.positions import position_columns
from resim.network.settings import TransmissionSettings
from resim.network.tables import NetworkTables

_GRID = "grid"
_KEY = "network.transmission"
# Three phases and a shield wire, on a right of way that is kept clear of trees.
_WIRES = {
    "conductors": 4.0,
    "conductor_diameter_mm": 21.0,
    "underground": 0.0,
    "tree_exposure": 0.0,
}


def with_transmission(tables: NetworkTables, settings: TransmissionSettings) -> NetworkTables:
    """Return the network fed from one new source, ``grid``, by a straight line to each substation.

    Each old source becomes a junction that keeps a breaker on each of its feeders. The towers that
    lead to ``S1`` are ``S1/T1``, ``S1/T2`` and so on, counted from the new source.
    """
    refuse([*structure_problems(tables), *cell_problems(tables)])
    nodes, spans = tables.nodes.frame.copy(), tables.spans.frame.copy()
    is_source = nodes["kind"] == "source"
    stations = nodes.loc[is_source, "id"].tolist()
    nodes.loc[is_source, "kind"] = "junction"
    device = spans.reindex(columns=["device"])["device"].astype(object)
    at_station = spans["from"].isin(stations) | spans["to"].isin(stations)
    spans["device"] = device.mask(at_station & (device.isna() | (device == "switch")), "breaker")

    axes = position_columns(nodes)
    ends = nodes.loc[is_source, axes].to_numpy(np.float64).T
    local = LocalMap.around(*ends) if axes == ["lon", "lat"] else None
    new_nodes, new_spans = _lines(
        stations, np.array(local.to_metres(*ends) if local else ends), settings
    )
    if local:
        lon, lat = local.to_degrees(
            new_nodes.pop("x_m").to_numpy(), new_nodes.pop("y_m").to_numpy()
        )
        new_nodes = new_nodes.assign(lon=lon, lat=lat)
    if taken := new_nodes["id"][new_nodes["id"].isin(nodes["id"])].tolist():
        message = f"The lines need the ids {listed(taken, most=3)}. Rename those nodes."
        raise InputError(key_problem(_KEY, message))

    note = assumed(
        f"The transmission lines are made up: {counted(len(new_nodes) - 1, 'tower')} lead from "
        f'"{_GRID}" to {counted(len(stations), "substation")}, which count as junctions.'
    )
    return NetworkTables(
        _extended(tables.nodes, nodes, new_nodes),
        _extended(tables.spans, spans, new_spans),
        (*tables.notes, note),
    )


def _lines(
    stations: list[str], ends_m: Floats, settings: TransmissionSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the new nodes and spans, given the substations' x and y as the rows of ``ends_m``."""
    away = np.radians(settings.from_deg)
    grid_m = ends_m.mean(axis=1) + settings.length_km * M_PER_KM * np.array(
        [np.sin(away), np.cos(away)]
    )
    lengths_m = np.hypot(*(ends_m.T - grid_m).T)
    if lengths_m.sum() / settings.span_m > MOST_ROWS:
        message = f"The lines would have over {MOST_ROWS:,} towers. Shorten them."
        raise InputError(key_problem(_KEY, message))
    nodes = [pd.DataFrame({"id": [_GRID], "kind": "source", "x_m": grid_m[0], "y_m": grid_m[1]})]
    spans = []
    for station, end_m, length_m in zip(stations, ends_m.T, lengths_m, strict=True):
        count = max(2, round(length_m / settings.span_m))
        ids = [f"{station}/T{number}" for number in range(1, count)]
        x_m, y_m = np.linspace(grid_m, end_m, count + 1)[1:-1].T
        nodes.append(pd.DataFrame({"id": ids, "kind": "tower", "x_m": x_m, "y_m": y_m}))
        devices = ["breaker", *[None] * len(ids)]
        spans.append(
            pd.DataFrame({"from": [_GRID, *ids], "to": [*ids, station], "device": devices})
        )
    return pd.concat(nodes, ignore_index=True), pd.concat(spans, ignore_index=True).assign(**_WIRES)


def _extended(table: Table, rows: pd.DataFrame, more: pd.DataFrame) -> Table:
    """Return a table with more rows, numbered on from its own."""
    numbered = pd.api.types.is_integer_dtype(rows.index)
    more.index += rows.index.max() + 1 if numbered else len(rows)
    return replace(table, frame=pd.concat((rows, more)))
