"""A network and its results as GeoJSON, for QGIS and for reading back."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from resim.network.model import Network
from resim.network.tables import NODE_COLUMNS, SPAN_COLUMNS
from resim.output.network import as_written
from resim.output.swap import replace_file
from resim.results.model import Results

# GeoJSON is in degrees unless it says otherwise, and GDAL takes any WKT as a name.
_LOCAL_METRES = {
    "type": "name",
    "properties": {"name": 'LOCAL_CS["Local metres",UNIT["metre",1]]'},
}
_POSITIONS = ["x_m", "y_m", "lon", "lat"]
_CHUNK_ROWS = 20_000


def write_geojson(network: Network, path: str | Path, results: Results | None = None) -> None:
    """Write a point for each node and a line for each span, with the tables' columns.

    Blanks stay blank, so that the file reads back as the same network. Each column of results
    has ``result_`` before its name, so that none is taken for an input.
    """
    nodes = network.tables.nodes.frame.reset_index(drop=True).assign(kind=network.nodes["kind"])
    spans = network.tables.spans.frame.reset_index(drop=True)
    spans = spans.assign(**{name: network.spans[name] for name in ("from", "to", "id", "device")})
    nodes = as_written(nodes.drop(columns=_POSITIONS, errors="ignore"), NODE_COLUMNS)
    spans = as_written(spans, SPAN_COLUMNS)
    zone = network.zones.of_node
    nodes, spans = (
        frame.drop(columns=[name for name in frame if str(name).startswith("result_")])
        for frame in (nodes, spans)
    )
    nodes["result_zone"], spans["result_zone"] = zone, zone[network.spans["to_node"]]
    if results is not None:
        nodes = nodes.join(_outcomes(results.nodes, network.nodes))
        spans = spans.join(_outcomes(results.spans, network.spans))

    points = network.nodes[["lon", "lat"] if network.on_map else ["x_m", "y_m"]].to_numpy()
    lines = points[network.spans[["from_node", "to_node"]].to_numpy()]
    crs = "" if network.on_map else f'"crs": {json.dumps(_LOCAL_METRES)}, '
    features = b",\n".join(
        [*_features(nodes, "Point", points), *_features(spans, "LineString", lines)]
    )
    head = f'{{"type": "FeatureCollection", {crs}"features": [\n'.encode()
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    replace_file(Path(path), b"".join((head, features, b"\n]}\n")))


def _outcomes(results: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    names = [
        name
        for name in results
        if name != "zone" and (name == "failure_probability" or name not in given)
    ]
    return results[names].reset_index(drop=True).add_prefix("result_")


def _features(table: pd.DataFrame, shape: str, coordinates: np.ndarray) -> Iterator[bytes]:
    """Yield the features in chunks, a line for each."""
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=str).encode
    names = [str(name) for name in table]
    for start in range(0, len(table), _CHUNK_ROWS):
        chunk = table.iloc[start : start + _CHUNK_ROWS].astype(object)
        rows = chunk.where(chunk.notna() & ~chunk.isin(["", np.inf, -np.inf]), None).to_numpy()
        features = (
            {
                "type": "Feature",
                "properties": {k: v for k, v in zip(names, row, strict=True) if v is not None},
                "geometry": {"type": shape, "coordinates": place},
            }
            for row, place in zip(
                rows.tolist(), coordinates[start : start + _CHUNK_ROWS].tolist(), strict=True
            )
        )
        yield ",\n".join(map(encode, features)).encode()
