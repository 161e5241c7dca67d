"""A network and its results as GeoJSON, for QGIS and for reading back."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import ValidationError

from resim.core.columns import Table
from resim.core.errors import InputError, Note, Problem, ResimError, warning
from resim.network.build import build_network
from resim.network.model import Network
from resim.network.settings import NetworkSettings
from resim.network.tables import NODE_COLUMNS, SPAN_COLUMNS, NetworkTables
from resim.output.folder import SUMMARY, read_summary, replace_file
from resim.output.results import load_results
from resim.output.tables import as_written
from resim.readers.networks.load import read_network
from resim.results.model import Results
from resim.scenario.load import input_hashes, load_scenario
from resim.simulation.stages import scenario_network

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


def open_source(source: Path) -> tuple[Network, Results | None, tuple[Note, ...]]:
    """Open a result folder, a scenario, or anything that ``network.path`` takes."""
    if not source.exists():
        raise InputError(Problem(str(source), "", "There is no such file or folder."))
    if (source / SUMMARY).is_file() and read_summary(source)["study"] not in ("import", "init"):
        return _open_results(source)
    if source.suffix.lower() == ".toml":
        network = scenario_network(load_scenario(source))
    else:
        network = read_network(NetworkSettings(path=source))
    return network, None, tuple(note for note in network.notes if note.level == "warning")


def _outcomes(results: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that a run worked out, as opposed to those that it was given."""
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


def _open_results(folder: Path) -> tuple[Network, Results, tuple[Note, ...]]:
    results = load_results(folder)
    notes = []
    if not isinstance(results, Results):
        results = results.baseline
        notes.append(warning("The results are those of the first variant."))
    passed = "network" in results.scenario.get("from_python", {})
    network = None if passed else _network_as_run(folder, results)
    if network is None:
        network = _network_from_results(folder, results)
        reason = "was passed from Python" if passed else "has changed or is gone"
        notes.append(
            warning(
                f"The network of this run {reason}, so the poles' classes, lengths and ages and "
                "the spans' wires are left out."
            )
        )
    return network, results, tuple(notes)


def _network_as_run(folder: Path, results: Results) -> Network | None:
    """Read the run's network again, as results hold only some of its columns."""
    try:
        given = results.scenario.get("network")
        settings = NetworkSettings.model_validate(given, context={"folder": folder})
        if not input_hashes({"network": settings.model_dump()}).items() <= results.inputs.items():
            return None
        network = read_network(settings, results.scenario.get("profile") == "observed")
    except (ResimError, ValidationError, OSError):
        return None
    same = network.asset_ids.tolist() == [*results.nodes["id"], *results.spans["id"]]
    return network if same else None


def _network_from_results(folder: Path, results: Results) -> Network:
    """Rebuild a network from the columns that a run's own tables keep."""
    tables = []
    for name, columns in (("nodes", NODE_COLUMNS), ("spans", SPAN_COLUMNS)):
        frame = getattr(results, name).drop(columns="failure_probability")
        frame = frame[[column.name for column in columns if column.name in frame]]
        tables.append(Table(frame.mask(frame == ""), str(folder / f"{name}.csv"), ""))
    nodes, spans = tables
    return build_network(NetworkTables(nodes, spans))
