"""Read GIS files into layers of attributes and Shapely geometries, in any coordinate system."""

import re
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import shape

from resim.core.errors import (
    InputError,
    Note,
    Problem,
    assumed,
    import_extra,
    refuse,
    unreadable,
    warning,
)
from resim.core.limits import MOST_FILE_BYTES, MOST_ROWS
from resim.core.text import counted, listed
from resim.core.units import M_PER_FT
from resim.network.positions import crs_of, to_degrees
from resim.network.settings import NetworkSettings, option
from resim.network.tables import NODE_COLUMNS, SPAN_COLUMNS
from resim.readers.files import read_bytes, read_json_values
from resim.readers.networks.formats import LAYER_SUFFIXES, suffix_of

# GDAL goes by content, and some of its formats fetch from other files or the internet.
_SIGNATURES = {".shp": b"\x00\x00\x27\x0a", ".gpkg": b"SQLite format 3\x00"}
_SHAPEFILE_NAME_LENGTH = 10
_SAME_PLACE = 1e-6  # In degrees, about 0.1 m: exports round coordinates to six decimals or more.
_FULL_NAMES = [column.name for column in (*NODE_COLUMNS, *SPAN_COLUMNS)]
_FULL_NAMES += ["install_year", "install_date", "normally_open"]


@dataclass(frozen=True, eq=False)
class Layer:
    """The features of one GIS layer, or of a file that has no layers.

    Attributes:
        source: The file and layer, for messages.
        frame: The attributes. Its index numbers the features from 1.
        geometry: Each feature's Shapely geometry.
        crs: As the file names it; empty if it does not.
        namesakes: How many earlier layers have the same name.
    """

    name: str
    source: str
    frame: pd.DataFrame
    geometry: np.ndarray
    crs: str
    namesakes: int = 0

    @property
    def label(self) -> str:
        """A name that no other layer has, from which those of its features are made."""
        return f"{self.name}#{self.namesakes + 1}" if self.namesakes else self.name

    def where(self, wanted: np.ndarray) -> "Layer":
        """Return some of the features, without the attributes that none of them has."""
        frame = self.frame[wanted].dropna(axis=1, how="all")
        return replace(self, frame=frame, geometry=self.geometry[wanted])


def read_layers(path: Path, settings: NetworkSettings) -> tuple[list[Layer], bool, list[Note]]:
    """Return the chosen layers, whether they are in degrees rather than metres, and notes."""
    layers = [layer for each in dict.fromkeys((path, *settings.also)) for layer in _layers(each)]
    names = [layer.name for layer in layers]
    if wanted := {name.lower() for name in settings.layers}:
        if unknown := sorted(wanted - {name.lower() for name in names}):
            message = f"There is no layer {listed(unknown)}. Use {listed(names, 'or', 30)}."
            raise InputError(Problem(str(path), option("layers"), message))
        layers = [layer for layer in layers if layer.name.lower() in wanted]
    notes: list[Note] = []
    placed = []
    for layer in layers:
        blank = shapely.is_missing(layer.geometry) | shapely.is_empty(layer.geometry)
        if blank.any():
            features = f"{counted(int(blank.sum()), 'feature')} of {layer.name}"
            numbers = listed(layer.frame.index[blank].tolist())
            notes.append(warning(f"Left out, for want of a geometry: {features}, {numbers}."))
        if not blank.all():
            placed.append(_projected(layer.where(~blank), settings, notes))
    if len({in_degrees for _, in_degrees in placed}) > 1:
        raise unreadable(path, "Some layers are on the map and others are local. Use one system.")
    distinct = _without_copies([layer for layer, _ in placed], notes)
    return distinct, all(in_degrees for _, in_degrees in placed), notes


def _without_copies(layers: list[Layer], notes: list[Note]) -> list[Layer]:
    """Leave out a layer with the name and the places of an earlier one, as in another format."""
    kept: list[Layer] = []
    for layer in layers:
        namesakes = [other for other in kept if other.name.lower() == layer.name.lower()]
        if first := next((other for other in namesakes if _same_places(layer, other)), None):
            notes.append(warning(f"Left out, as it repeats {first.source}: {layer.source}."))
        else:
            kept.append(replace(layer, namesakes=len(namesakes)))
    return kept


def _same_places(one: Layer, other: Layer) -> bool:
    first, second = (np.sort(shapely.get_coordinates(each.geometry), 0) for each in (one, other))
    return first.shape == second.shape and bool(np.abs(first - second).max() <= _SAME_PLACE)


def _projected(layer: Layer, settings: NetworkSettings, notes: list[Note]) -> tuple[Layer, bool]:
    """Return a layer in degrees, or in metres if it is local, and whether it is in degrees."""
    points = shapely.get_coordinates(layer.geometry)
    if not np.isfinite(points).all():
        raise unreadable(layer.source, "A coordinate is not a finite number. Correct it.")
    if settings.crs and layer.crs and not crs_of(settings.crs).equals(layer.crs):
        notes.append(warning(f"{layer.name} names its own coordinate system, and crs is not used."))
    if layer.crs or settings.crs:
        crs = crs_of(layer.crs, layer.source) if layer.crs else crs_of(settings.crs or "")
        m_per_unit = crs.axis_info[0].unit_conversion_factor if crs.is_engineering else None
    else:
        crs, m_per_unit = (
            crs_of("EPSG:4326"),
            {"m": 1.0, "ft": M_PER_FT}.get(settings.xy_units or ""),
        )
        if m_per_unit is None and settings.xy_units != "deg":
            _check_degrees(layer, points, notes)
    moved = points * m_per_unit if m_per_unit else to_degrees(points, crs, layer.source)
    geometry = shapely.set_coordinates(shapely.force_2d(layer.geometry), moved)
    return replace(layer, geometry=geometry), m_per_unit is None


def _check_degrees(layer: Layer, points: np.ndarray, notes: list[Note]) -> None:
    """Refuse to take for degrees what is projected, or is a small local drawing."""
    lines = layer.geometry[shapely.get_dimensions(layer.geometry) == 1]
    long_lines = len(lines) and np.median(shapely.length(lines)) >= 1
    if np.abs(points).max() > 360 or long_lines or np.ptp(points, axis=0).max() > 20:
        x, y = points[np.abs(points).sum(axis=1).argmax()]
        raise unreadable(
            layer.source,
            f"The file names no coordinate system, and positions such as ({x:.10g}, {y:.10g}) are "
            f"not those of a network in degrees. Name the system with {option('crs')}, or the "
            f"unit of local coordinates with {option('xy_units')}.",
        )
    if "json" not in layer.source.lower():
        notes.append(assumed(f"{layer.name} names no coordinate system, and is in degrees."))


def _layers(path: Path) -> Iterator[Layer]:
    suffix = suffix_of(path)
    if not path.exists():
        read_bytes(path)  # Refuses it, and suggests the nearest name.
    if path.is_dir() and suffix != ".gdb":
        for file in sorted(path.iterdir()):
            if suffix_of(file) in LAYER_SUFFIXES and not file.name.startswith("."):
                yield from _layers(file)
    elif suffix == ".zip":
        yield from _zipped_layers(path)
    elif suffix in (*_SIGNATURES, ".gdb"):
        yield from _gdal_layers(path)
    else:
        yield _geojson_layer(path)


def _zipped_layers(path: Path) -> Iterator[Layer]:
    with tempfile.TemporaryDirectory(prefix="resim-") as scratch:
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > MOST_FILE_BYTES:
                    raise unreadable(path, "The archive unpacks to over 2 GB, the limit.")
                archive.extractall(scratch)
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):
            raise unreadable(path, "The archive is damaged or locked. Unpack it first.") from None
        for file in sorted(Path(scratch).rglob("[!.]*")):
            if suffix_of(file) in LAYER_SUFFIXES:
                for layer in _layers(file):
                    yield replace(layer, source=layer.source.replace(scratch, str(path)))


def _gdal_layers(path: Path) -> Iterator[Layer]:
    pyogrio = import_extra("pyogrio", "pyogrio", "Reading a shapefile or GeoPackage")
    if not path.is_dir():
        with path.open("rb") as file:
            signature = _SIGNATURES.get(suffix_of(path))
            if signature is None or not file.read(16).startswith(signature):
                raise unreadable(path, "The file is not what its name says. Export it again.")
    if suffix_of(path) == ".shp" and not any(
        path.with_suffix(s).exists() for s in (".dbf", ".DBF")
    ):
        raise unreadable(path, "The .dbf file, which holds the attributes, is missing. Add it.")
    try:
        with warnings.catch_warnings(action="ignore"):  # Such as that heights are dropped.
            names = [name for name, geometry in pyogrio.list_layers(path) if geometry]
            read = [pyogrio.raw.read(path, layer=n, max_features=MOST_ROWS + 1) for n in names]
    except (RuntimeError, ValueError) as error:
        raise unreadable(path, f"GDAL cannot read the file: {error}") from None
    for name, (meta, _, geometry, columns) in zip(names, read, strict=True):
        source = f"{path}, layer {name}" if len(names) > 1 else str(path)
        if len(geometry) > MOST_ROWS:
            raise unreadable(source, f"The layer has over {MOST_ROWS:,} features, the limit.")
        frame = pd.DataFrame(
            dict(zip(meta["fields"], columns, strict=True)), range(1, len(geometry) + 1)
        )
        if suffix_of(path) == ".shp":
            frame = frame.rename(columns={key: _full_name(key, frame[key]) for key in frame})
        crs = "" if re.search("undefined", meta["crs"] or "undefined", re.I) else meta["crs"]
        yield Layer(name, source, frame, shapely.from_wkb(geometry, on_invalid="ignore"), crs)


def _full_name(header: str, values: pd.Series) -> str:
    """Restore one of resim's own column names, which a shapefile has cut to ten letters."""
    cut_name = header.lower()
    cut = [n for n in _FULL_NAMES if n != cut_name and n[:_SHAPEFILE_NAME_LENGTH] == cut_name]
    if not cut:
        return header
    numeric = pd.to_numeric(values.dropna(), errors="coerce").notna().all()
    return cut[0] if numeric or cut[0].startswith(("under", "install", "normally")) else header


def _geojson_layer(path: Path) -> Layer:
    features: list[Any] = []
    crs: Any = None
    for value in read_json_values(path):
        kind = value.get("type") if isinstance(value, dict) else None
        if kind == "FeatureCollection" and isinstance(value.get("features"), list):
            features += value["features"]
            crs = value.get("crs", crs)
        elif kind == "Feature":
            features.append(value)
        else:
            message = "This is neither a GeoJSON FeatureCollection nor a pandapower network."
            raise unreadable(path, f"{message} Export it again as one of those.")
    geometry = np.full(len(features), None, object)
    rows, problems = [], []
    for place, feature in enumerate(features):
        try:
            rows.append(_attributes(feature))
            geometry[place] = shape(feature["geometry"]) if feature.get("geometry") else None
        except (
            AttributeError,
            LookupError,
            TypeError,
            ValueError,
            OverflowError,
            shapely.errors.ShapelyError,
        ):
            message = "The geometry or the properties are not valid GeoJSON. Correct or remove it."
            problems.append(Problem(str(path), f"feature {place + 1}", message))
    refuse(problems)
    frame = pd.DataFrame(rows, range(1, len(rows) + 1), dtype=object)
    return Layer(path.name.partition(".")[0], str(path), frame, geometry, _crs_name(crs))


def _attributes(feature: dict[str, Any]) -> dict[str, Any]:
    properties = dict(feature.get("properties") or {})
    if "id" in feature and not any(key.lower() == "id" for key in properties):
        properties["fid"] = properties.get("fid", feature["id"])  # The last choice for an id.
    return properties


def _crs_name(crs: Any) -> str:
    """Return the name in the "crs" member that GeoJSON had before 2016, and QGIS still writes."""
    if not isinstance(crs, dict):
        return str(crs or "")
    properties = crs.get("properties")
    if not isinstance(properties, dict):
        return str(crs)
    return str(properties.get("name") or f"EPSG:{properties.get('code')}")
