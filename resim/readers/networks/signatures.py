"""Know a network file's format by its first bytes, whatever the file is called."""

import re
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

from resim.readers.files import read_start, rough_text

_BINARY = {
    "shapefile": rb"\x00\x00\x27\x0a",
    "geopackage": rb"SQLite format 3\x00",
    "flatgeobuf": rb"fgb\x03fgb",
    "workbook": rb"\xd0\xcf\x11\xe0",
    "zip": rb"PK\x03\x04",
    "access": rb".{4}Standard (Jet|ACE) DB",
    "matlab": rb"MATLAB \d\.\d MAT-file",
    "pbf": rb".{4}\n\tOSMHeader",
    "pickle": rb"\x80[\x02-\x05][\x95c}\]]",
    "cad": rb"AC10\d\d\x00|AutoCAD Binary DXF",
}
_XML_ROOT = re.compile(r"(?:\s|<\?.*?\?>|<!--.*?-->|<![A-Z][^>]*>)*+<(?:\w+:)?(\w+)", re.DOTALL)
# The first that matches decides. Each is a statement that a table's row would not start with.
_TEXT = {
    "cyme": r'^[ \t]*"?(CYME_VERSION|FORMAT_[A-Z]+) *=',
    "windmil": r'\A"?MILSOFT STD\b',
    "matpower": r"^[ \t]*(function +mpc *=|mpc\.(bus|branch|baseMVA) *=)",
    "gridlabd": r"^[ \t]*(module +(powerflow|tape)\b|object +[\w.:]+\s{0,80}\{|clock\s{0,80}\{)",
    "powerfactory": r"^\$\$(General|Elm\w+);",
    "opendss": r"^[ \t]*(new[ \t]+(object *= *)?\W?(circuit|line|linecode|load|transformer)\."
    r"|(redirect|compile)[ \t]+[^,;\n]{1,300}\.(dss|txt)\b)",
    "cad": r"\A\s{0,9}0\s{1,9}SECTION\s{1,9}2\s",
}
_LAYER_NAME = re.compile(r"\.(geojsonl?|shp|gpkg|kml)$|\.gdb/", re.IGNORECASE)
_MOST_MEMBERS_TRIED = 200
_MEMBER_BYTES = 4096
_SYNERGI_TABLES = ("InstSection", "InstFeeders")


def sniff(path: Path) -> str:
    """Return the format that a file's content shows, or "" if it shows none, as a CSV file's."""
    start = read_start(path)
    for name, mark in _BINARY.items():
        if re.match(mark, start, re.DOTALL):
            if name == "zip":
                return _archive_format(path)
            return "synergi" if name == "access" and _has_synergi_tables(path) else name
    text = rough_text(start).replace("\r", "\n").lstrip()
    if root := _XML_ROOT.match(text):
        return _xml_format(root[1].lower(), text)
    if re.match(r'\x1e?\{\s*"', text):
        return _json_format(text)
    found = (name for name, mark in _TEXT.items() if re.search(mark, text, re.I | re.MULTILINE))
    return next(found, "")


def _xml_format(root: str, text: str) -> str:
    if root in ("osm", "kml"):
        return root
    if root == "rdf" and re.search(r"iec\.ch/TC57|[<:]cim[:=]", text):
        return "cim"
    if "multispeak" in text.lower():
        return "multispeak"
    return "cymexml" if root == "cyme" else "xml"


def _json_format(text: str) -> str:
    if '"pandapowerNet"' in text:
        return "pandapower"
    if re.search(r'"type"\s*:\s*"Feature(Collection)?"', text):
        return "geojson"
    if re.search(r'"esri(Geometry|FieldType)|"attributes"\s*:', text):
        return "esrijson"
    return "overpass" if re.search(r'"elements"\s*:', text) and "osm" in text.lower() else "json"


def _archive_format(path: Path) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
            if any(name.startswith("xl/") or name == "content.xml" for name in names):
                return "workbook"
            return "cymezip" if _holds_cyme(archive) else "zip"
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return ""  # The suffix then chooses the reader that says how it is damaged.


def _holds_cyme(archive: zipfile.ZipFile) -> bool:
    """Return whether an archive has a CYME export, and no map, which comes first as in a folder."""
    if any(_LAYER_NAME.search(name) for name in archive.namelist()):
        return False
    for member in archive.infolist()[:_MOST_MEMBERS_TRIED]:
        # A member that is locked or damaged is refused when the archive is unpacked.
        with suppress(RuntimeError, EOFError, zlib.error), archive.open(member) as file:
            text = rough_text(file.read(_MEMBER_BYTES))
            if re.search(_TEXT["cyme"], text, re.I | re.MULTILINE):
                return True
    return False


def _has_synergi_tables(path: Path) -> bool:
    with path.open("rb") as file:
        catalogue = file.read(1 << 24)  # Access lists its tables near the start.
    codings = ("ascii", "utf-16-le")
    return any(table.encode(coding) in catalogue for table in _SYNERGI_TABLES for coding in codings)
