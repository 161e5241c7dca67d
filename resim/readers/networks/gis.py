"""Read GIS layers as a network, sorting their features into lines, nodes, devices and customers."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd
import shapely

from resim.core.columns import Table
from resim.core.errors import InputError, Note, Problem, assumed, refuse, warning
from resim.core.text import counted, listed
from resim.network.drawing import BESIDE_LINES, Drawing, drawing_tables
from resim.network.feeder import chosen_as_cable
from resim.network.settings import NetworkSettings, option
from resim.network.tables import NetworkTables
from resim.readers.networks import spellings
from resim.readers.networks.gis_layers import Layer, read_layers
from resim.readers.networks.tables import type_nodes, type_spans
from resim.readers.tables.cells import UnreadableCellError, as_plain, squashed

_DEVICES = ("breaker", "recloser", "sectionalizer", "fuse", "switch", "tie")
_ROLE_WORDS = {
    "pole": r"pole(?!.?(mount|top))|structure|support",
    "tower": r"tower|pylon",
    "transformer": r"transformer|xfmr",
    "customer": r"customer|consumer|(?<!peri)meter|service|premise|(?<!down)load(?!.?break)",
    "breaker": r"breaker",
    "recloser": r"recloser",
    "sectionalizer": r"sectionali[sz]er",
    "fuse": r"fuse|cutout",
    "tie": r"(?<![a-z])ties?(?![a-z])|open.?point",
    "switch": r"switch|device",
    "source": r"substation|(?<!re)source",  # Late, for names such as "Elm substation poles".
    "junction": r"junction|(?<![a-z])bus",
}
_BACKGROUND_LAYER = re.compile(
    r"road|street(?!.?l[ai])|highway|rail|river|stream|contour|parcel|easement|boundar|territor|"
    r"service.?area|(?<![a-z])gas|water|sewer|pipe|fib(er|re)|telecom|guy|conduit|trench"
)
_ELECTRIC_LAYER = re.compile(
    r"feeder|circuit|conductor|primary|lateral|span(?!.?guy)|power|pole|substation|"
    r"(?<![a-z])(oh|ug)(?![a-z])|overhead|underground"
)
_MEASURED_HEADER = re.compile(r"shape(st)?(len|leng|length|area)")  # ArcGIS adds these.
_KIND_HEADERS = ("kind", "nodetype", "nodekind")
_TYPE_HEADERS = ("type", "featuretype", "assettype", "layer")
_ROLE_HEADERS = (*_KIND_HEADERS, *_TYPE_HEADERS)
_POLE_USES = ("tap", "junction", "joint", "splice")  # Types of pole, as well as kinds of node.
_DEVICE_HEADERS = ("device", "devicetype", "switchtype")
_STATE_HEADER = re.compile(r"(normal)?(state|status|position)|normal(stat|posi)")
_OPEN_HEADER = re.compile(r"(is|normally)?open")
_CABLE_LAYER = re.compile(r"(?<![a-z])ug(?![a-z])|underground|cable|^(pri|sec)ug")


def read_gis(path: Path, settings: NetworkSettings) -> NetworkTables:
    """Return the tables of a GIS file or folder, with ``settings.sources`` added."""
    layers, in_degrees, notes = read_layers(path, settings)
    lines, points = _sort_features(layers, settings, notes)
    is_shapefile = path.suffix.lower() == ".shp"
    if lines.empty and is_shapefile and len(list(path.parent.glob("*.[sS][hH][pP]"))) > 1:
        notes.append(warning(f"Only {path.name} is read. To read every layer, name its folder."))
    return drawing_tables(Drawing(lines, points, in_degrees, tuple(notes)), path, settings)


def _sort_features(
    layers: list[Layer], settings: NetworkSettings, notes: list[Note]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the typed lines and points, or raise the problems of every layer at once."""
    lines, points = [], []
    problems: list[Problem] = []
    if not settings.layers:
        layers = _without_background(layers, notes)
    has_poles = any(_role_named(layer.name) == "pole" for layer in layers)
    for layer in layers:
        derived = [name for name in layer.frame if _is_derived(str(name))]
        layer = replace(layer, frame=layer.frame.drop(columns=derived))
        is_line = shapely.get_dimensions(layer.geometry) == 1
        try:
            if is_line.any():
                lines.append(_lines(layer.where(is_line), settings))
            if not is_line.all():
                points.append(_points(layer.where(~is_line), settings, has_poles, notes))
        except InputError as error:
            problems += error.problems
    refuse(problems)
    notes += [note for table in (*lines, *points) for note in table.notes]
    return _joined(lines), _joined(sorted(points, key=_claim_to_ids))


def _claim_to_ids(points: Table) -> int:
    """Rank poles first and other nodes next: lines, inventories and damage name them by id."""
    kinds = points.frame["kind"]
    if kinds.isin(("pole", "tower")).any():
        return 0
    return 2 if kinds.isin(BESIDE_LINES).all() else 1


def _without_background(layers: list[Layer], notes: list[Note]) -> list[Layer]:
    """Leave out roads and the like, unless that leaves no lines or poles."""
    drawn = [layer for layer in layers if (shapely.get_dimensions(layer.geometry) == 1).any()]
    background = [
        layer
        for layer in layers
        if _BACKGROUND_LAYER.search(name := layer.name.lower())
        and not (_ELECTRIC_LAYER.search(name) or _role_named(name) in ("transformer", *_DEVICES))
    ]
    poles = [layer for layer in layers if _role_named(layer.name) == "pole"]
    if all(layer in background for layer in [*drawn, *poles] or layers):
        background = []
    choose = f"To choose the layers, use {option('layers')}."
    if background:
        names = listed([layer.name for layer in background])
        notes.append(warning(f"Left out, as their names are not of a network: {names}. {choose}"))
    if len(wires := [layer.name for layer in drawn if layer not in background]) > 1:
        notes.append(assumed(f"The lines of {listed(wires)} are all wires. {choose}"))
    return [layer for layer in layers if layer not in background]


def _is_derived(header: str) -> bool:
    """Return whether ``resim export`` or a GIS worked a column out from the rest."""
    return header.startswith("result_") or bool(_MEASURED_HEADER.fullmatch(squashed(header)))


def _joined(tables: list[Table]) -> pd.DataFrame:
    """Stack layers. Ids that an earlier layer has too, such as row numbers, take a prefix."""
    frames: list[pd.DataFrame] = []
    taken: set[str] = set()
    for frame in (table.frame for table in tables if len(table.frame)):
        if "id" in frame:
            if not taken.isdisjoint(frame["id"].dropna()):
                prefix = frame["feature"].iat[0].rpartition(".")[0] + "."
                frame = frame.assign(id=prefix + frame["id"])
            taken.update(frame["id"].dropna())
        frames.append(frame.dropna(axis=1, how="all"))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _with_geometry(table: Table, layer: Layer) -> pd.DataFrame:
    names = [f"{layer.label}.{number}" for number in layer.frame.index]
    extra = pd.DataFrame({"geometry": layer.geometry, "feature": names}, layer.frame.index)
    return table.frame.drop(columns=list(extra), errors="ignore").join(extra)


def _lines(layer: Layer, settings: NetworkSettings) -> Table:
    table = type_spans(layer.frame, layer.source, settings)
    frame = _with_geometry(table, layer)
    notes = list(table.notes)
    cable = frame.reindex(columns=["underground"])["underground"]
    if cable.isna().any() and _CABLE_LAYER.search(layer.name.lower()):
        frame["underground"] = cable = cable.fillna(1.0)
        notes.append(assumed(f"The lines of {layer.name} are cable, to judge by its name."))
    if settings.underground or settings.overhead:
        names = frame.reindex(columns=["id", "line"]).astype(object).fillna("").to_numpy(str)
        chosen = [chosen_as_cable([layer.name, *row], settings) for row in names]
        frame["underground"] = pd.Series(chosen, frame.index, float).fillna(cable)
    return Table(frame, layer.source, notes=tuple(notes))


def _points(layer: Layer, settings: NetworkSettings, has_poles: bool, notes: list[Note]) -> Table:
    default = _role_named(layer.name)
    is_area = shapely.get_dimensions(layer.geometry) == 2
    kind = _first_of(layer.frame, _KIND_HEADERS, _role_of)
    role = kind.where(kind.notna(), _role_by_type(layer)).fillna(default or "")
    device = _first_of(layer.frame, _DEVICE_HEADERS, spellings.device_of)
    named = _first_of(layer.frame, _ROLE_HEADERS, _role_of).fillna(default or "")
    device = device.where(device.notna() | ~named.isin(_DEVICES), named)
    device = device.mask(device.notna() & _is_open(layer.frame), "tie")
    role = role.mask(role.isin(_DEVICES), "device")
    if not has_poles or "node" in layer.name.lower():
        role = role.mask((role == "") & ~is_area, "pole")
    role = role.mask((role == "") & device.notna(), "device")
    known = ((role != "") & (~is_area | role.isin(("source", "customer")))).to_numpy()
    if not known.all():
        notes.append(
            warning(
                f"{counted(int((~known).sum()), 'feature')} of {layer.name} are left out: neither "
                'the layer\'s name nor a "kind" column says what they are. Add such a column, or '
                f"choose the layers with {option('layers')}."
            )
        )
    layer, role, device = layer.where(known), role[known], device[known]
    if not role.isin(("device", "")).all():
        read = [name for name in layer.frame if _sorts_points(name, device.notna().any())]
        table = type_nodes(layer.frame, layer.source, settings, positions=False, also_read=read)
    else:
        table = Table(layer.frame[[]], layer.source)
    frame = _with_geometry(table, layer)
    # A stated kind that resim does not know stays, so that the network refuses it by name.
    stated = frame.reindex(columns=["kind"])["kind"].astype(object)
    unknown = stated.notna() & stated.map(_role_of, na_action="ignore").isna()
    keep = unknown & (role == "pole") & (default is None)
    frame = frame.assign(kind=role.mask(keep, stated), device=device)
    return Table(frame, layer.source, notes=table.notes)


def _role_by_type(layer: Layer) -> pd.Series:
    """Return the role that a column such as "type" gives, unless it only describes the point.

    In a layer of poles, "Service" and "Tap" are types of pole. In a layer of transformers, "Pole"
    and "Pad" are mountings. But a column that calls some of a layer's poles "pole" tells them
    from other things, and a file named "service" that has poles and substations is a network.
    """
    name = layer.name.lower()
    roles = {role for role, words in _ROLE_WORDS.items() if re.search(words, name)} - {"source"}
    kinds = _first_of(layer.frame, _TYPE_HEADERS, spellings.kind_of)
    stated = {*kinds.dropna(), *_first_of(layer.frame, _TYPE_HEADERS, squashed).dropna()}
    is_whole_network = roles == {"customer"} and stated >= {"pole", "source"}
    if stated & roles or is_whole_network:
        return _first_of(layer.frame, _TYPE_HEADERS, _role_of)

    def parse(cell: str) -> str | None:
        role = _role_of(cell)
        if roles == {"pole"} and "pole" in name:
            is_use = role in (*BESIDE_LINES, *_DEVICES) or squashed(cell) in _POLE_USES
            return None if is_use else role
        if roles and roles <= {"customer", "transformer"}:
            return role if role in (*BESIDE_LINES, *_DEVICES) else None
        return role

    return _first_of(layer.frame, _TYPE_HEADERS, parse)


def _sorts_points(header: object, has_devices: bool) -> bool:
    key = squashed(header)
    is_state = _STATE_HEADER.fullmatch(key) or _OPEN_HEADER.fullmatch(key)
    return key in (*_ROLE_HEADERS, *_DEVICE_HEADERS) or bool(is_state and has_devices)


def _role_named(name: str) -> str | None:
    found = (role for role, words in _ROLE_WORDS.items() if re.search(words, name.lower()))
    return next(found, None)


def _role_of(cell: object) -> str | None:
    text = as_plain(cell)
    return spellings.kind_of(cell) or spellings.device_of(cell) or _role_named(text)


def _first_of(
    frame: pd.DataFrame, headers: tuple[str, ...], parse: Callable[[str], str | None]
) -> pd.Series:
    """Return what ``parse`` makes of the first of these columns that means something, by row."""
    found = pd.Series(None, frame.index, object)
    by_key = {squashed(header): header for header in frame}
    for header in (by_key[key] for key in headers if key in by_key):
        cells = frame[header].dropna().astype(str)
        meanings = cells.map(dict(zip(cells.unique(), map(parse, cells.unique()), strict=True)))
        found = found.where(found.notna(), meanings.astype(object))
    return found


def _is_open(frame: pd.DataFrame) -> pd.Series:
    def says_open(cell: object, no_is_open: bool) -> bool:
        try:
            return spellings.parse_open(cell, no_is_open) == 1
        except UnreadableCellError:
            return False

    is_open = pd.Series(False, frame.index)
    for header, cells in frame.items():
        key = squashed(header)
        in_words = _STATE_HEADER.fullmatch(key) and (
            any(map(spellings.names_state, cells))
            or (key.startswith("normal") and set(map(as_plain, cells.dropna())) <= {"o", "c", ""})
        )
        if in_words or _OPEN_HEADER.fullmatch(key):
            no_is_open = spellings.abbreviates_states(cells)
            is_open |= cells.apply(says_open, args=(no_is_open,)).astype(bool)
    return is_open
