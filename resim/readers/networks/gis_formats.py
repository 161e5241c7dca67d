"""Read one GIS file, of any format, as layers of attributes and Shapely geometries."""

import json
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import shape

from resim.core.errors import Note, Problem, assumed, import_extra, refuse, unreadable, warning
from resim.core.limits import MOST_ROWS
from resim.core.text import listed
from resim.network.settings import option
from resim.network.tables import NODE_COLUMNS, SPAN_COLUMNS
from resim.readers.files import read_json_values, read_text
from resim.readers.networks.formats import (
    suffix_of,
)
from resim.readers.networks.layer_names import is_secondary, role_named
from resim.readers.networks.line_ends import drawn_lines, end_columns
from resim.readers.networks.rows import node_vocabulary
from resim.readers.networks.spellings import is_buried
from resim.readers.tables.cells import as_text, squashed
from resim.readers.tables.grid import read_grid
from resim.readers.tables.headers import Vocabulary
from resim.readers.tables.reading import Reading
from resim.readers.tables.shapes import find_shapes, upright_as_points
from resim.readers.tables.vague_headers import SHAPEFILE_LETTERS

_FULL_NAMES = [column.name for column in (*NODE_COLUMNS, *SPAN_COLUMNS)]
_FULL_NAMES += ["install_year", "install_date", "normally_open"]
# GDAL gives these to every KML layer. They say how to draw a feature, and not what it is.
_KML_DISPLAY = (
    *("timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility"),
    *("drawOrder", "icon", "snippet"),
)
_ESRI_ORDER = ("geometryType", "hasZ", "hasM", "spatialReference", "fields", "features")
# ArcGIS writes a feature's attributes into its KML description, as a table of two columns.
_HTML_ROW = re.compile(r"<t[dh][^<>]*>([^<>]+)</t[dh]>\s*<td[^<>]*>([^<>]*)</td>\s*</tr>", re.I)


@dataclass(frozen=True, eq=False)
class Layer:
    """The features of one GIS layer, or of a file that has no layers.

    Attributes:
        source: The file and layer, for messages.
        frame: The attributes. Its index numbers the features from 1.
        geometry: Each feature's Shapely geometry.
        crs: As the file names it; empty if it does not.
        namesakes: How many earlier layers have the same name.
        stated_kind: What the user says that the layer holds; empty if its name must tell.
        is_asked_for: Whether the user chose it by name, so that it is never left out.
        blank_kind: What a point is if neither the layer's name nor its own columns say.
    """

    name: str
    source: str
    frame: pd.DataFrame
    geometry: np.ndarray
    crs: str
    namesakes: int = 0
    stated_kind: str = ""
    is_asked_for: bool = False
    blank_kind: str = ""

    @property
    def label(self) -> str:
        """A name that no other layer has, from which those of its features are made."""
        return f"{self.name}#{self.namesakes + 1}" if self.namesakes else self.name

    @property
    def description(self) -> str:
        """The words that say what it holds."""
        return self.stated_kind or self.name

    @property
    def is_line(self) -> np.ndarray:
        """Whether each feature is a line."""
        return np.asarray(shapely.get_dimensions(self.geometry) == 1)

    def feature_name(self, row: int) -> str:
        """Return how the user would find a feature: by its number, and any id or name."""
        headers = [header for header in self.frame if str(header).lower() in ("id", "name")]
        names = [str(name) for name in self.frame.iloc[row][headers].dropna()]
        return f"feature {self.frame.index[row]}" + (f" ({names[0]})" if names else "")

    def with_geometry(self, typed: pd.DataFrame) -> pd.DataFrame:
        """Return its typed attributes with each feature's ``geometry`` and a ``feature`` name."""
        names = [f"{self.label}.{number}" for number in self.frame.index]
        extra = pd.DataFrame({"geometry": self.geometry, "feature": names}, self.frame.index)
        return typed.drop(columns=list(extra), errors="ignore").join(extra)

    def where(self, wanted: np.ndarray) -> "Layer":
        """Return some of the features, without the attributes that none of them has."""
        frame = self.frame[wanted].dropna(axis=1, how="all")
        return replace(self, frame=frame, geometry=self.geometry[wanted])


class UnreadLayer(NamedTuple):
    """A layer that is known by name, and takes no memory until it is read."""

    name: str
    read: Callable[[], Layer]


def kml_text(path: Path, notes: list[Note]) -> str:
    """Return KML that refers to nothing outside itself."""
    text = read_text(path, notes=notes).lstrip()
    if "<!ENTITY" in text or "<OGRVRT" in text:
        raise unreadable(path, "KML declares no entities or data sources. Remove them.")
    if "<NetworkLink" in text:
        text = re.sub(r"<NetworkLink\b.*?(</NetworkLink>|\Z)", "", text, flags=re.DOTALL)
        notes.append(warning(f"The network links in {path.name} are not followed."))
    return re.sub(r"\A<\?xml[^>]*>", "", text)


def esri_text(path: Path, notes: list[Note]) -> str:
    """Return ESRI JSON as one answer, with the members first by which GDAL knows it."""
    pages = read_json_values(path, notes)
    if not all(isinstance(page, dict) and isinstance(page.get("features"), list) for page in pages):
        raise unreadable(path, "This ESRI JSON has no list of features. Save a layer's query.")
    if pages[-1].get("exceededTransferLimit"):
        notes.append(
            warning(
                f"{path.name} holds only the first features, as the server cut its answer "
                f"short. Save the other pages too, and add them with {option('also')}."
            )
        )
    whole = pages[0] | {"features": [feature for page in pages for feature in page["features"]]}
    return json.dumps({key: whole[key] for key in _ESRI_ORDER if key in whole})


@contextmanager
def _gdal(shown: Path) -> Iterator[Any]:
    pyogrio = import_extra("pyogrio", "pyogrio", f"Reading {shown.name}")
    try:
        with warnings.catch_warnings(action="ignore"):  # Such as that measures are dropped.
            yield pyogrio
    except (RuntimeError, ValueError) as error:
        raise unreadable(shown, f"GDAL cannot read the file: {error}") from None


def gdal_layers(path: Path, shown: Path, notes: list[Note]) -> Iterator[UnreadLayer]:
    """Yield the layers of ``path``, which messages call ``shown``."""
    is_shapefile = suffix_of(path) == ".shp"
    if is_shapefile and not any(path.with_suffix(s).exists() for s in (".dbf", ".DBF")):
        raise unreadable(path, "The .dbf file, which holds the attributes, is missing. Add it.")
    with _gdal(shown) as pyogrio:
        layers = pyogrio.list_layers(path)
    found = [(place, name) for place, (name, geometry) in enumerate(layers) if geometry]
    if tables := [name for name, geometry in layers if not geometry]:
        text = f"These tables of {shown.name} have no geometry, and are not read: {listed(tables)}."
        notes.append(assumed(text))

    def read(place: int, name: str) -> Layer:
        source = f"{shown}, layer {name}" if len(found) > 1 else str(shown)
        with _gdal(shown) as pyogrio:
            # Counted first, since pyogrio sets aside memory for as many rows as it may read.
            count = pyogrio.read_info(path, layer=place, force_feature_count=True)["features"]
            _check_feature_count(count, source)
            meta, _, wkb, columns = pyogrio.raw.read(path, layer=place)
        frame = pd.DataFrame(
            dict(zip(meta["fields"], columns, strict=True)), range(1, len(wkb) + 1)
        )
        if is_shapefile:
            frame = frame.rename(columns={key: _full_name(key, frame[key]) for key in frame})
        crs = "" if re.search("undefined", meta["crs"] or "undefined", re.I) else meta["crs"]
        with np.errstate(invalid="ignore"):  # A coordinate of NaN is refused later, by name.
            geometry = upright_as_points(shapely.from_wkb(wkb, on_invalid="ignore"))
        if path.suffix == ".kml":
            frame = _kml_attributes(frame, shapely.get_dimensions(geometry) == 1)
        return Layer(name, source, frame, geometry, crs)

    yield from (UnreadLayer(name, partial(read, place, name)) for place, name in found)


def _check_feature_count(count: int, source: str) -> None:
    """Refuse a layer with more features than a table may have rows."""
    if count > MOST_ROWS:
        raise unreadable(source, f"The layer has over {MOST_ROWS:,} features, the limit.")


def _kml_attributes(frame: pd.DataFrame, is_line: np.ndarray) -> pd.DataFrame:
    frame = frame.drop(columns=list(_KML_DISPLAY), errors="ignore")
    for header in frame.columns.intersection(["description", "Description"]):
        rows = [dict(_HTML_ROW.findall(str(text))) for text in frame[header]]
        if any(rows):
            table = pd.DataFrame(rows, frame.index).replace("&lt;Null&gt;", "")
            frame = frame.drop(columns=header).join(table[table.columns.difference(frame.columns)])
    if "Name" in frame and not {"type", "line"} & set(map(squashed, frame)):
        # Placemarks drawn by hand have only their names to say what they are.
        names = frame["Name"].mask(frame["Name"] == "")
        telling = [
            isinstance(name, str)
            and bool((is_buried(name) or is_secondary(name)) if line else role_named(name))
            for name, line in zip(names, is_line, strict=True)
        ]
        frame = frame.assign(
            Name=names.mask(is_line), line=names.where(is_line), type=names.where(telling)
        )
    # A placemark's own id is a serial number for its style, and its name is what people see.
    return frame.rename(columns={"id": "fid"}) if "fid" not in frame else frame


def table_layer(path: Path, notes: list[Note]) -> Layer:
    """Return a table with a column of geometry, or with coordinates, as a layer."""
    vocabulary = node_vocabulary({})
    others = [column for column in vocabulary.columns if column.name not in ("lon", "lat")]
    grid = read_grid(path, Vocabulary(others, None))
    name, frame = path.name.partition(".")[0], grid.frame.mask(grid.frame == "")
    notes += grid.notes
    _check_feature_count(len(frame), str(path))
    if shapes := find_shapes(grid.frame, str(path)):
        frame = frame.iloc[:, np.arange(frame.shape[1]) != shapes.place]
        return Layer(name, str(path), frame, shapes.geometry, shapes.crs)
    if ends := end_columns(frame.columns.tolist()):
        used = frame.columns.map(as_text).isin([axis.header for axis in ends])
        return Layer(name, str(path), frame.loc[:, ~used], *drawn_lines(grid, ends))
    axes = [c for c in vocabulary.columns if c.name in ("lon", "lat", "x_m", "y_m")]
    reading = Reading(grid, Vocabulary(axes, None), keep_other=False)
    refuse(reading.all_problems())
    for pair, crs in ((["lon", "lat"], "EPSG:4326"), (["x_m", "y_m"], "")):
        if set(pair) <= set(reading.frame):
            points = reading.frame[pair].to_numpy(np.float64)
            geometry = np.asarray(shapely.points(points))
            geometry[np.isnan(points).any(axis=1)] = None
            return Layer(name, str(path), frame, geometry, crs)
    notes.append(warning(f"Left out, as it has no column of geometry or position: {path.name}."))
    return Layer(name, str(path), pd.DataFrame(), np.empty(0, object), "")


def _full_name(header: str, values: pd.Series) -> str:
    """Restore one of resim's own column names, which a shapefile has cut to ten letters."""
    cut_name = header.lower()
    cut = [n for n in _FULL_NAMES if n != cut_name and n[:SHAPEFILE_LETTERS] == cut_name]
    if not cut:
        return header
    numeric = pd.to_numeric(values.dropna(), errors="coerce").notna().all()
    return cut[0] if numeric or cut[0].startswith(("under", "install", "normally")) else header


def geojson_layer(path: Path, notes: list[Note]) -> Layer:
    """Return a collection or a sequence of GeoJSON features as a layer."""
    features: list[Any] = []
    crs: Any = None
    for value in read_json_values(path, notes):
        kind = value.get("type") if isinstance(value, dict) else None
        if kind == "FeatureCollection" and isinstance(value.get("features"), list):
            features += value["features"]
            crs = value.get("crs", crs)
        elif kind == "Feature":
            features.append(value)
        else:
            message = "This is neither GeoJSON, ESRI JSON nor a pandapower network."
            raise unreadable(path, f"{message} Export it again as one of those.")
    _check_feature_count(len(features), str(path))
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
    name = path.name.partition(".")[0]
    return Layer(name, str(path), frame, upright_as_points(geometry), _crs_name(crs))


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
