"""Tell what kind of network a file or folder holds: by its content, and only then by its suffix.

To read one more format, give it a mark in ``signatures``, a line in ``_KIND_OF`` in place of any
in ``_NOT_READ``, and a reader in ``load``.
"""

from pathlib import Path

from resim.core.errors import InputError, unreadable
from resim.core.frames import FrameTable, TableSource
from resim.core.text import listed
from resim.network.settings import TableOptions
from resim.readers.files import read_bytes, read_start, rough_text
from resim.readers.networks.signatures import sniff
from resim.readers.networks.table_sets import (
    TABLE_SUFFIXES,
    draws_lines,
    find_tables,
    holds_network_tables,
    is_table,
)

LAYER_SUFFIXES = (".geojson", ".geojsonl", ".shp", ".gpkg", ".gdb")
LAYER_FORMATS = ("shapefile", "geopackage", "flatgeobuf", "geojson", "esrijson", "kml", "zip")

# The kind of network, which chooses the reader, for each format that ``sniff`` names.
_KIND_OF = {
    "opendss": "opendss",
    "cyme": "cyme",
    "cymezip": "cyme",
    "pandapower": "pandapower",
    "osm": "osm",
    **dict.fromkeys((*LAYER_FORMATS, "json"), "gis"),
}
_AS_TABLES = "Export its lines as GIS layers, or as a table with from, to and length_m."
# What each format is called, and what to do instead.
_NOT_READ = {
    "cymexml": ("a CYME self-contained study", "Export its network from CYME as ASCII files."),
    "gridlabd": ("a GridLAB-D model", _AS_TABLES),
    "cim": ("a CIM (IEC 61970) model", _AS_TABLES),
    "multispeak": ("a MultiSpeak model, such as WindMil exports", _AS_TABLES),
    "windmil": ("a Milsoft WindMil export", _AS_TABLES),
    "synergi": ("a Synergi model", _AS_TABLES),
    "access": ("an Access database, such as Synergi, CYME and ArcGIS write", _AS_TABLES),
    "powerfactory": ("a PowerFactory DGS export", _AS_TABLES),
    "matpower": ("a MATPOWER case", f"It has no lengths to put poles on. {_AS_TABLES}"),
    "matlab": ("a MATLAB file, such as a MATPOWER case", _AS_TABLES),
    "cad": ("a CAD drawing", "Export it from QGIS as a GeoPackage first."),
    "overpass": ("Overpass JSON", "Ask for XML, with [out:xml], or export it as GeoJSON."),
    "pbf": ("OpenStreetMap PBF", "Convert it to XML, such as with: osmium cat in.pbf -o out.osm"),
    "pickle": ("a pickle", "It can run code. Save the network with pandapower.to_json instead."),
    "sidecar": ("one part of a shapefile", "Name the .shp file, or its folder."),
}
# For a file whose content shows nothing. Its reader then says what is wrong with it.
_FORMAT_BY_SUFFIX = {
    **dict.fromkeys((".zip", ".kmz"), "zip"),
    **dict.fromkeys((".geojson", ".geojsonl", ".json"), "geojson"),
    **dict.fromkeys((".dbf", ".shx", ".prj"), "sidecar"),
    **dict.fromkeys((".mdb", ".accdb"), "access"),
    **dict.fromkeys((".std", ".seq", ".wm"), "windmil"),
    **dict.fromkeys((".dxf", ".dwg"), "cad"),
    ".dss": "opendss",
    ".osm": "osm",
    ".shp": "shapefile",
    ".gpkg": "geopackage",
    ".kml": "kml",
    ".glm": "gridlabd",
    ".pbf": "pbf",
    ".p": "pickle",
}
_KINDS = (
    "tables of nodes and spans, a table of poles (.csv, .xlsx), an OpenDSS master file, CYME "
    "ASCII files, GIS layers (.geojson, .shp, .gpkg, .gdb, .kml), an OpenStreetMap extract (.osm) "
    "or pandapower JSON"
)
_MOST_FILES_TRIED = 200


def suffix_of(path: Path) -> str:
    """Return a file's extension in lower case, looking past ".gz"."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def format_of(path: Path) -> str:
    """Return the format of a file, or "" for a table or anything unknown."""
    found = sniff(path)
    if found == "workbook":
        return ""
    if found == "xml":  # The root element is none that resim knows.
        return _FORMAT_BY_SUFFIX.get(suffix_of(path), "xml")
    return found or _FORMAT_BY_SUFFIX.get(suffix_of(path), "")


def refusal(path: Path, found: str) -> InputError:
    """Return the error for a file that is no network that resim reads, by its format's name."""
    if found in _NOT_READ:
        name, remedy = _NOT_READ[found]
        return unreadable(path, f"This is {name}, which resim does not read. {remedy}")
    return unreadable(path, f"resim reads no network from this kind of file. Name {_KINDS}.")


def identify(path: TableSource, options: TableOptions) -> str:
    """Return "tables", "poles", or one of the kinds in ``_KIND_OF``."""
    if isinstance(path, FrameTable):
        return "poles"
    if not path.exists():
        read_bytes(path)  # Refuses it, and suggests the nearest name.
    if path.is_dir():
        return "gis" if suffix_of(path) == ".gdb" else _folder_kind(path, options)
    found = format_of(path)
    if found in _KIND_OF:
        return _KIND_OF[found]
    if found or not (suffix_of(path) in TABLE_SUFFIXES or is_table(path)):
        raise refusal(path, found)
    if holds_network_tables(path, options):
        return "tables"
    if draws_lines(path):
        return "gis"
    return "tables" if find_tables(path, options) else "poles"


def files_in(folder: Path) -> list[Path]:
    """Return what a folder holds, in order and without hidden files."""
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))


def _folder_kind(folder: Path, options: TableOptions) -> str:
    files = files_in(folder)
    has_layers = any(suffix_of(path) in LAYER_SUFFIXES for path in files)
    if holds_network_tables(folder, options, both=has_layers):
        return "tables"
    if has_layers:
        return "gis"
    formats = {path: format_of(path) for path in files[:_MOST_FILES_TRIED] if path.is_file()}
    tables = [path for path in formats if not formats[path] and suffix_of(path) in TABLE_SUFFIXES]
    models = [path for path in formats if _KIND_OF.get(formats[path], "gis") != "gis"]
    if {formats[path] for path in models} == {"cyme"}:
        return "cyme"
    if not models:
        if set(formats.values()) & set(LAYER_FORMATS) or any(map(draws_lines, tables)):
            return "gis"
        if other := next((path for path in formats if formats[path] in _NOT_READ), None):
            raise refusal(other, formats[other])
        if find_tables(folder, options):
            return "tables"
    if known := sorted([*models, *tables], key=lambda path: not _is_master(path)):
        names = listed([path.name for path in known], "or", 5)
        raise unreadable(folder, f"There is no nodes.csv here. Name one of the files: {names}.")
    raise unreadable(folder, f"The folder holds no network. Name {_KINDS}.")


def _is_master(path: Path) -> bool:
    return "master" in path.name.lower() or "circuit." in rough_text(read_start(path)).lower()
