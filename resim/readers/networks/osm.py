"""Read OpenStreetMap's power lines and poles as network tables."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from xml.parsers import expat

import numpy as np
import pandas as pd
import shapely

from resim.core.columns import Table
from resim.core.errors import InputError, Note, Problem, assumed, refuse, unreadable, warning
from resim.core.text import counted, listed
from resim.network.attaching import put_devices, span_shapes
from resim.network.draft import Draft, appended
from resim.network.infer import infer_from_poles
from resim.network.settings import NetworkSettings
from resim.network.sources import add_sources, link_sources
from resim.network.tables import NetworkTables
from resim.readers.files import read_text
from resim.readers.networks.spellings import known_material

_Tags = dict[str, str]

HIGHEST_DISTRIBUTION_V = 50_000
_BURIED = ("underground", "underwater", "indoor")
_SWITCHES = {"circuit_breaker": "breaker", "recloser": "recloser", "fuse": "fuse"}
_NOT_ON_POLES = ("terminal", "connection", "substation", "generator", "insulator", "portal")
_NOT_FEEDING = (
    *("minor_distribution", "industrial", "transition"),
    *("generation", "traction", "compensation"),
)
_LOW_V = 1_000
SUBSTATION_TAGS = ("substation", "voltage", "voltage:primary", "voltage:secondary")
"""The tags that :func:`feeds_lines` reads."""


@dataclass
class _Way:
    """OpenStreetMap's word for a line or an outline through nodes."""

    id: str
    nodes: list[str] = field(default_factory=list)
    tags: _Tags = field(default_factory=dict)


@dataclass
class _Extract:
    """The position of every node, and the nodes and ways that have a ``power`` tag."""

    points: dict[str, tuple[float, float]] = field(default_factory=dict)
    node_tags: dict[str, _Tags] = field(default_factory=dict)
    ways: dict[str, _Way] = field(default_factory=dict)


def read_osm(path: Path, settings: NetworkSettings) -> NetworkTables:
    """Return an extract's distribution lines, or its transmission lines if it has no others."""
    notes: list[Note] = []
    extract = _read_extract(path, notes)
    ways = _chosen_ways(extract, notes)
    spans = _spans(ways, extract, notes)
    poles = [node for node, tags in extract.node_tags.items() if tags["power"] == "pole"]
    if spans.empty:
        if not (poles := [node for node in poles if node in extract.points]):
            message = "There are no power lines or poles with positions. Export power=* with nodes."
            raise unreadable(path, message)
        table = Table(_nodes(poles, set(poles), extract, notes), str(path), "", tuple(notes))
        return infer_from_poles(table, settings.sources)

    ends = spans[["from", "to"]].to_numpy()
    overhead = set(ends[spans["underground"] == 0].ravel())
    nodes = _nodes(list(dict.fromkeys(ends.ravel())), overhead, extract, notes)
    used = set(nodes["id"])
    if loose := [node for node in poles if node not in used]:
        notes.append(warning(f"Left out, as they are on no line: {counted(len(loose), 'pole')}."))
    draft = Draft(
        NetworkTables(Table(nodes, str(path), ""), Table(spans, str(path), ""), tuple(notes))
    )
    if settings.sources:
        draft = add_sources(draft, settings.sources)
    else:
        draft = _link_substations(draft, extract, settings.attach_m)
    return _put_switches(draft, extract).tables


def _read_extract(path: Path, notes: list[Note]) -> _Extract:
    """Read a file from the map's export, Overpass, osmium or JOSM."""
    text = read_text(path, notes=notes).lstrip()
    if re.search(r"<!(DOCTYPE|ENTITY)", text):
        raise unreadable(path, "OpenStreetMap XML has no DOCTYPE or ENTITY. Remove it.")
    reader = _Reader(str(path))
    try:
        reader.parser.Parse(text.encode(errors="replace"), True)
    except expat.ExpatError as error:
        message = f"This is not valid XML: {expat.ErrorString(error.code)}. Export it again."
        raise InputError(Problem(str(path), f"line {error.lineno}", message)) from None
    refuse(reader.problems)
    return reader.extract


class _Reader:
    def __init__(self, source: str) -> None:
        self.extract, self.source = _Extract(), source
        self.problems: list[Problem] = []
        self.parser = expat.ParserCreate("utf-8")  # Whatever it declares, it is decoded by now.
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self._current: _Way | None = None  # The node or way being read.

    def _start(self, name: str, given: _Tags) -> None:
        if name in ("node", "way", "relation"):
            deleted = given.get("action") == "delete" or given.get("visible") == "false"
            self._current = None if deleted else _Way(given.get("id", "").strip())
            if self._current and name != "relation" and not self._current.id:
                self._complain(f"The {name} has no id. Give it one.")
            elif self._current and name == "node":
                self._place(self._current.id, given)
        elif self._current and name == "tag":
            self._current.tags[given.get("k", "").strip()] = given.get("v", "").strip().lower()
        elif self._current and name == "nd":
            # Overpass's "out geom" puts positions here, with or without the node's id.
            node = given.get("ref", "").strip() or f"{given.get('lon')},{given.get('lat')}"
            self._current.nodes.append(node)
            self._place(node, given)

    def _end(self, name: str) -> None:
        if self._current and "power" in self._current.tags:
            if name == "node":
                self.extract.node_tags[self._current.id] = self._current.tags
            elif name == "way":
                self.extract.ways[self._current.id] = self._current
        if name in ("node", "way", "relation"):
            self._current = None

    def _place(self, node: str, given: _Tags) -> None:
        if "lon" not in given and "lat" not in given:
            return
        texts = given.get("lon", ""), given.get("lat", "")
        try:
            lon, lat = map(float, texts)
            if abs(lon) <= 180 and abs(lat) <= 90:
                self.extract.points[node] = (lon, lat)
                return
        except ValueError:
            pass
        self._complain(
            f'lon "{texts[0][:30]}" and lat "{texts[1][:30]}" are not degrees. Correct them.'
        )

    def _complain(self, message: str) -> None:
        self.problems.append(Problem(self.source, f"line {self.parser.CurrentLineNumber}", message))


def _chosen_ways(extract: _Extract, notes: list[Note]) -> list[_Way]:
    """Return the primary lines, without transmission or secondaries unless there are no others."""
    ways = [w for w in extract.ways.values() if w.tags["power"] in ("minor_line", "line", "cable")]
    minor = [way for way in ways if _is_distribution(way)] or ways
    primary = [way for way in minor if max(_volts(way.tags), default=_LOW_V) >= _LOW_V] or minor
    if count := len(ways) - len(minor):
        notes.append(assumed(f"Left out: {counted(count, 'transmission line')}."))
    if count := len(minor) - len(primary):
        notes.append(warning(f"Left out: {counted(count, 'secondary line')} below 1 kV."))
    return primary


def _volts(tags: Mapping[str, object]) -> list[float]:
    """Return the voltages that some tags give. A figure under 100 with no unit is meant as kV."""
    text = ";".join(str(tags.get(key, ""))[:99] for key in SUBSTATION_TAGS[1:]).lower()
    figures = [(float(n), kilo) for n, kilo in re.findall(r"(\d+(?:\.\d+)?) ?(k?)", text)]
    return [n * 1000 if kilo or n < 100 else n for n, kilo in figures if n]


def feeds_lines(tags: Mapping[str, object]) -> bool:
    """Return whether a substation feeds primary lines, and does not take power from them."""
    volts = _volts(tags)
    steps_down_to_low = volts and min(volts) < _LOW_V and max(volts) <= HIGHEST_DISTRIBUTION_V
    return tags.get("substation") not in _NOT_FEEDING and not steps_down_to_low


def _is_distribution(way: _Way) -> bool:
    volts = _volts(way.tags)
    if way.tags["power"] == "minor_line" or not volts:
        return way.tags["power"] != "line"
    return min(volts) <= HIGHEST_DISTRIBUTION_V


def _spans(ways: list[_Way], extract: _Extract, notes: list[Note]) -> pd.DataFrame:
    """Return a span for each pair of neighbours on a way. Circuits that share one count once."""
    rows: dict[frozenset[str], tuple[object, ...]] = {}
    clipped = []
    for way in sorted(ways, key=_precedence):
        for number, pair in enumerate(pairwise(way.nodes), 1):
            if not all(node in extract.points for node in pair):
                clipped.append(way.id)
            elif pair[0] != pair[1]:
                row = (*pair, f"way.{way.id}/{number}", way.id, float(_is_buried(way)))
                rows.setdefault(frozenset(pair), (*row, _wires(way) or np.nan))
    if clipped:
        names = listed(list(dict.fromkeys(clipped)))
        notes.append(warning(f"The ways {names} are cut where the file lacks their nodes."))
    columns = ["from", "to", "id", "line", "underground", "conductors"]
    return pd.DataFrame(rows.values(), columns=columns)


def _is_buried(way: _Way) -> bool:
    usual = "underground" if way.tags["power"] == "cable" else ""
    return way.tags.get("location", usual) in _BURIED


def _wires(way: _Way) -> float:
    """Return a way's number of wires, or 0 if it states none."""
    wires = way.tags.get("cables", "")
    return float(wires) if re.fullmatch(r"[1-9][0-9]?", wires) else 0.0


def _precedence(way: _Way) -> tuple[bool, float, str]:
    """Of ways that share a span, the overhead one with the most wires describes it."""
    return _is_buried(way), -_wires(way), way.id


def _nodes(
    ids: list[str], overhead: set[str], extract: _Extract, notes: list[Note]
) -> pd.DataFrame:
    rows = []
    for node in ids:
        tags = extract.node_tags.get(node, {})
        power = tags.get("power", "")
        kind = "pole" if node in overhead and power not in _NOT_ON_POLES else "junction"
        material = known_material(tags.get("material", "")) if kind == "pole" else None
        rows.append((node, "tower" if power == "tower" else kind, *extract.points[node], material))
    if untagged := len(overhead - extract.node_tags.keys()):
        notes.append(
            assumed(f"A pole is at {counted(untagged, 'untagged node')} of overhead lines.")
        )
    return pd.DataFrame(rows, columns=["id", "kind", "lon", "lat", "material"]).dropna(
        axis=1, how="all"
    )


def _link_substations(draft: Draft, extract: _Extract, attach_m: float) -> Draft:
    mapped = {f"substation.n{n}": _Way(n, [n], tags) for n, tags in extract.node_tags.items()}
    mapped |= {f"substation.w{way.id}": way for way in extract.ways.values()}
    mapped = {n: w for n, w in mapped.items() if w.tags["power"] in ("substation", "sub_station")}
    outlines = {name: way.nodes for name, way in mapped.items() if feeds_lines(way.tags)}
    if others := [name for name in mapped if name not in outlines]:
        text = f"These substations feed no primary line, to judge by their tags: {listed(others)}."
        draft = draft.changed(assumed(text))
    corners = {
        name: np.array(points)
        for name, nodes in outlines.items()
        if (points := [extract.points[node] for node in nodes if node in extract.points])
    }
    if not corners:
        return draft
    rows = [(name, "source", *points.mean(axis=0)) for name, points in corners.items()]
    sources = pd.DataFrame(rows, columns=["id", "kind", "lon", "lat"])
    first = len(draft.ids)
    draft = draft.changed(nodes=appended(draft.nodes, sources))
    sites = [
        shapely.multipoints(draft.in_metres(points)).convex_hull for points in corners.values()
    ]
    draft = link_sources(draft, range(first, len(draft.ids)), np.array(sites), attach_m)
    return draft.changed(nodes=draft.nodes[np.isin(np.arange(len(draft.ids)), draft.ends)])


def _put_switches(draft: Draft, extract: _Extract) -> Draft:
    rows = []
    for node, point in zip(draft.ids, draft.xy_m, strict=True):
        tags = extract.node_tags.get(node, {})
        if tags.get("power") == "switch" or tags.get("switch", "no") != "no":
            rows.append(
                (node, _SWITCHES.get(tags.get("switch", ""), "switch"), shapely.Point(point))
            )
    devices = pd.DataFrame(rows, columns=["id", "device", "geometry"])
    return put_devices(draft, devices, span_shapes(draft), attach_m=0.0) if rows else draft
