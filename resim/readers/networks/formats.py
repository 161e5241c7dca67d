"""Tell what kind of network a file or folder holds."""

from pathlib import Path

from resim.core.errors import unreadable
from resim.core.frames import FrameTable, TableSource
from resim.core.text import listed
from resim.readers.files import read_bytes, read_text
from resim.readers.networks.tables import TABLE_SUFFIXES, holds_network_tables

LAYER_SUFFIXES = (".geojson", ".geojsonl", ".shp", ".gpkg", ".gdb")
_BY_SUFFIX = {
    ".dss": "opendss",
    ".osm": "osm",
    ".xml": "osm",
    ".zip": "gis",
    **dict.fromkeys(LAYER_SUFFIXES, "gis"),
}
_ADVICE = {
    ".pbf": "Convert it to XML first, such as with: osmium cat in.osm.pbf -o out.osm",
    ".p": "A pickle can run code. Save the network with pandapower.to_json instead.",
    **dict.fromkeys((".dbf", ".shx", ".prj"), "Name the .shp file, or its folder."),
    **dict.fromkeys((".kml", ".kmz", ".dxf"), "Export it from QGIS as a GeoPackage first."),
}
_KINDS = (
    "a folder with nodes.csv and spans.csv, a table of poles (.csv, .xlsx), an OpenDSS master file "
    "(.dss), GIS layers (.geojson, .shp, .gpkg), an OpenStreetMap extract (.osm) or pandapower JSON"
)


def suffix_of(path: Path) -> str:
    """Return a file's extension in lower case, looking past ".gz"."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def identify(path: TableSource) -> str:
    """Return "tables", "poles", "opendss", "pandapower", "gis" or "osm"."""
    if isinstance(path, FrameTable):
        return "poles"
    suffix = suffix_of(path)
    if not path.exists():
        read_bytes(path)  # Refuses it, and suggests the nearest name.
    if suffix in _BY_SUFFIX and (not path.is_dir() or suffix == ".gdb"):
        return _BY_SUFFIX[suffix]
    if path.is_dir():
        return _folder_kind(path)
    if suffix == ".json":
        return "pandapower" if '"pandapowerNet"' in read_text(path) else "gis"
    if suffix in TABLE_SUFFIXES:
        return "tables" if holds_network_tables(path) else "poles"
    advice = _ADVICE.get(suffix, f"Name {_KINDS}.")
    raise unreadable(path, f"resim reads no network from this kind of file. {advice}")


def _folder_kind(folder: Path) -> str:
    if holds_network_tables(folder):
        return "tables"
    files = sorted(folder.iterdir())
    if any(suffix_of(path) in LAYER_SUFFIXES for path in files):
        return "gis"
    known = [
        path.name for path in files if suffix_of(path) in (*_BY_SUFFIX, *TABLE_SUFFIXES, ".json")
    ]
    if known:
        known.sort(key=lambda name: "master" not in name.lower())
        message = f"There is no nodes.csv here. Name one of the files: {listed(known, 'or', 5)}."
        raise unreadable(folder, message)
    raise unreadable(folder, f"The folder holds no network. Name {_KINDS}.")
