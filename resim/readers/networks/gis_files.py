"""Find the GIS layers in a file, a folder or an archive, without reading them yet."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from resim.core.errors import Note, unreadable, warning
from resim.core.text import listed
from resim.network.settings import option
from resim.readers.files import read_bytes, unzip
from resim.readers.networks.formats import (
    LAYER_FORMATS,
    LAYER_SUFFIXES,
    files_in,
    format_of,
    refusal,
    suffix_of,
)
from resim.readers.networks.gis_formats import (
    Layer,
    UnreadLayer,
    esri_text,
    gdal_layers,
    geojson_layer,
    kml_text,
    table_layer,
)
from resim.readers.networks.signatures import sniff
from resim.readers.networks.table_sets import TABLE_SUFFIXES, is_table


class LayerFiles(ExitStack):
    """Finds layers in files. Those from archives can be read until it is closed.

    Attributes:
        notes: What was guessed or passed over in the files.
    """

    def __init__(self) -> None:
        super().__init__()
        self.notes: list[Note] = []

    def layers(self, path: Path) -> Iterator[UnreadLayer]:
        """Yield the layers of a file, a folder or an archive."""
        if not path.exists():
            read_bytes(path)  # Refuses it, and suggests the nearest name.
        if path.is_dir():
            is_database = suffix_of(path) == ".gdb"
            yield from (
                gdal_layers(path, path, self.notes) if is_database else self._among(files_in(path))
            )
            return
        found, name = format_of(path), path.name.partition(".")[0]
        if found == "zip":
            yield from self._zipped(path)
        elif found in ("geojson", "json"):
            yield UnreadLayer(name, partial(geojson_layer, path, self.notes))
        elif not found:
            yield UnreadLayer(name, partial(table_layer, path, self.notes))
        elif found not in LAYER_FORMATS:
            raise refusal(path, found)
        elif found != sniff(path):
            # GDAL goes by content, and some of its formats fetch from other files or the internet.
            raise unreadable(path, "The file is not what its name says. Export it again.")
        elif found in ("kml", "esrijson"):
            yield from gdal_layers(self._plain_copy(path, name, found), path, self.notes)
        else:
            yield from gdal_layers(path, path, self.notes)

    def _among(self, paths: list[Path]) -> Iterator[UnreadLayer]:
        """Yield the layers of some files. KML, JSON and tables count only if they are all there is.

        Beside shapefiles and the like, they are as often copies for viewing, or reports.
        """
        usual = [path for path in paths if suffix_of(path) in LAYER_SUFFIXES]
        others = [path for path in paths if path.is_file() and path not in usual and _is_map(path)]
        if usual and others:
            text = f"These files are not read: {listed([path.name for path in others])}."
            self.notes.append(warning(f"{text} To add one, name it with {option('also')}."))
        for path in usual or others:
            yield from self.layers(path)

    def _scratch(self) -> Path:
        return Path(self.enter_context(tempfile.TemporaryDirectory(prefix="resim-")))

    def _zipped(self, path: Path) -> Iterator[UnreadLayer]:
        scratch = self._scratch()
        files = unzip(path, scratch)
        # An archive within an archive is not opened, as it could hold itself.
        files = [f for f in files if suffix_of(f.parent) != ".gdb" and not _is_archive(f)]
        layers = list(self._among(files))
        if not layers:
            found = {format_of(file) for file in files if file.is_file()} - {"", "xml", "sidecar"}
            if found and not found & {"opendss", "cyme", "pandapower", "osm"}:
                raise refusal(path, min(found))
            raise unreadable(path, "The archive has no GIS layers. Unpack it, and name a file.")

        def read(unread: UnreadLayer) -> Layer:
            layer = unread.read()
            return replace(layer, source=layer.source.replace(str(scratch), str(path)))

        yield from (UnreadLayer(layer.name, partial(read, layer)) for layer in layers)

    def _plain_copy(self, path: Path, name: str, found: str) -> Path:
        """Return a copy that GDAL reads, whatever the file's own encoding, packing and suffix."""
        copy = self._scratch() / f"{name or 'layer'}.{'kml' if found == 'kml' else 'json'}"
        text = kml_text(path, self.notes) if found == "kml" else esri_text(path, self.notes)
        copy.write_text(text, encoding="utf-8", errors="replace")
        return copy


def _is_archive(path: Path) -> bool:
    return path.is_file() and sniff(path) == "zip"


def _is_map(path: Path) -> bool:
    """Return whether a file is a layer that no suffix of ``LAYER_SUFFIXES`` announces."""
    if suffix_of(path) in TABLE_SUFFIXES:
        return not format_of(path) and is_table(path)
    is_kmz = suffix_of(path) == ".kmz"
    return is_kmz or sniff(path) in ("geojson", "esrijson", "kml", "flatgeobuf")
