"""Sort the points of GIS layers into poles, sources, devices, transformers and customers."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from resim.core.columns import Table
from resim.core.errors import Note, assumed, warning
from resim.core.geometry import LocalMap
from resim.core.text import counted
from resim.network.drawing import BESIDE_LINES, in_metres
from resim.network.settings import NetworkSettings, kind_option
from resim.readers.networks import layer_names, spellings
from resim.readers.networks.gis_formats import Layer
from resim.readers.networks.layer_names import DEVICES, role_named
from resim.readers.networks.osm import SUBSTATION_TAGS, feeds_lines
from resim.readers.networks.rows import node_vocabulary
from resim.readers.networks.tables import type_nodes
from resim.readers.tables.cells import Cells, UnreadableCellError, as_plain, read_texts, squashed

_KIND_HEADERS = ("kind", "nodetype", "nodekind")
_TYPE_HEADERS = ("type", "featuretype", "assettype", "layer", "power", "tipo")
_ROLE_HEADERS = (*_KIND_HEADERS, *_TYPE_HEADERS)
_POLE_USES = ("tap", "junction", "joint", "splice")  # Types of pole, as well as kinds of node.
_DEVICE_HEADERS = ("device", "devicetype", "switchtype")
_SUBTYPE_HEADERS = ("subtype", "subtypecd", "subtypecode", "subtypename", "assetgroup", "tipunid")
# The subtypes that are numbers, by the layer's name: Esri's, as ArcFM's Developer Guide lists
# them, and those of Brazil's BDGD.
_SUBTYPE_CODES: dict[str, dict[str, tuple[int, ...]]] = {
    "dynamicprotective": {
        "breaker": (1, 2),
        "recloser": (3, 4, 5, 6, 7),
        "sectionalizer": (8, 9, 10, 11),
    },
    "unsemt": {
        "fuse": (22, 23, 27),
        "breaker": (29,),
        "recloser": (32,),
        "sectionalizer": (35, 36),
    },
}
_PHASE_STATE_HEADER = re.compile(r"normal(position|status|state)[abc]")
_STATE_HEADER = re.compile(
    r"(normal)?(state|status|position)|normal(stat|posi)|(estado|etat|posicion|posicao)(normale?)?"
)
_OPEN_HEADER = re.compile(r"(is|normally)?open")
_POLE_HEADER = re.compile(r"pole(?!mount|top)|^poste$|idposte|poteau|apoyo|height|hauteur|species")
# Assumed: poles stand this densely along overhead lines, or less so if they are at its vertices.
_POLES_PER_KM = (12.0, 80.0)
_FEWEST_PER_KM_AT_VERTICES = 6.0
_MOST_SHARE = 0.8


def with_kinds(
    layers: list[Layer],
    lines: pd.DataFrame,
    in_degrees: bool,
    settings: NetworkSettings,
    notes: list[Note],
) -> list[Layer]:
    """Give a kind to each layer of points whose name has none, if its content shows one."""
    has_poles = any(role_named(layer.description) == "pole" for layer in layers)
    ends = set(lines.reindex(columns=["from", "to"]).to_numpy(object).ravel())
    settled = []
    # Only one layer can be the poles, and they outnumber all that stands on them.
    for layer in sorted(layers, key=lambda layer: -len(layer.frame)):
        headers = set(map(squashed, layer.frame))
        is_area = (shapely.get_dimensions(layer.geometry) == 2).all()
        if role_named(layer.description) or is_area or _stated_roles(layer).notna().all():
            settled.append(layer)
            continue
        is_named = layer_names.names_nodes(layer.name)
        if not has_poles and (is_named or headers & set(_KIND_HEADERS) or _has_ids(layer, ends)):
            text = f"The points of {layer.name} are the nodes, and those of no kind are poles."
            notes.append(
                assumed(f"{text} If they are not, use {kind_option(layer.name, 'junction')}.")
            )
            settled.append(replace(layer, blank_kind="pole"))
            continue
        if is_named:
            text = f"The nodes of {layer.name} are junctions, as another layer has the poles."
            notes.append(
                assumed(f"{text} If they are poles, use {kind_option(layer.name, 'pole')}.")
            )
            settled.append(replace(layer, blank_kind="junction"))
            continue
        kind, reason = _kind_by_content(layer, lines, in_degrees, settings.attach_m)
        if kind == "pole" and has_poles:
            kind = ""
        if not kind and (header := _demand_header(layer)):
            kind, reason = "transformer", f'as they have "{header}"'
        if kind:
            has_poles |= kind == "pole"
            other = "transformer" if kind == "pole" else "pole"
            text = (
                f"The points of {layer.name} are taken for {kind}s, {reason}. If they are not, "
                f"give their kind, such as with {kind_option(layer.name, other)}."
            )
            notes.append(assumed(text) if len(layers) == 1 and lines.empty else warning(text))
        settled.append(replace(layer, blank_kind=kind))
    named = {
        layer.name: role_named(layer.name)
        for layer in layers
        if not layer.stated_kind and _stated_roles(layer).isna().all()
    }
    said = [f'{role} in "{n}"' for n, role in named.items() if role and role not in n.lower()]
    if said:
        text = f"To judge by the layers' names, each point is a {', a '.join(said)}."
        notes.append(assumed(f"{text} To change one, use {kind_option('NAME', 'KIND')}."))
    order = [(layer.label, layer.source) for layer in layers]
    return sorted(settled, key=lambda layer: order.index((layer.label, layer.source)))


def has_towers(layer: Layer) -> bool:
    """Return whether a layer's name, or any of its points' own columns, speaks of towers."""
    return role_named(layer.description) == "tower" or bool((_stated_roles(layer) == "tower").any())


def _has_ids(layer: Layer, ends: set[object]) -> bool:
    """Return whether some column of a layer mostly holds names that lines give as their ends."""
    names = {name for name in ends if isinstance(name, str)}
    columns = (pd.Series(read_texts(Cells.of(cells))) for _, cells in layer.frame.items())
    return bool(names) and any(len(names & set(column)) > len(names) / 2 for column in columns)


def _demand_header(layer: Layer) -> str:
    """Return the header under which a layer has customers or load, if it has one."""
    meanings = {str(header): node_vocabulary({}).meaning(header) for header in layer.frame}
    demand = (h for h, m in meanings.items() if m and m.column.name in ("customers", "load_kw"))
    return next(demand, "")


def _kind_by_content(
    layer: Layer, lines: pd.DataFrame, in_degrees: bool, attach_m: float
) -> tuple[str, str]:
    """Return the kind that a layer's columns or places show, and the reason; or else nothing."""
    if lines.empty:
        return "pole", "as there are no lines"
    if layer_names.names_other_equipment(layer.name):
        return "", ""
    for header, cells in layer.frame.items():
        is_rating = re.search("kva(?!r)", squashed(header))
        if is_rating and (pd.to_numeric(cells, errors="coerce") > 0).mean() > 0.9:
            return "transformer", f'as each has a "{header}"'
    described = any(_POLE_HEADER.search(squashed(header)) for header in layer.frame)
    overhead = lines["geometry"].to_numpy()[
        lines.reindex(columns=["underground"])["underground"] != 1
    ]
    if not len(overhead):
        return "", ""
    on_map = LocalMap.around(*shapely.get_coordinates(overhead).T) if in_degrees else None
    routes, points = in_metres(overhead, on_map), in_metres(layer.geometry, on_map)
    reach_m = max(attach_m, 0.05)
    on_lines = shapely.STRtree(routes).query_nearest(points, reach_m, all_matches=False).shape[1]
    vertices = shapely.points(np.unique(shapely.get_coordinates(routes), axis=0))
    held = shapely.STRtree(points).query_nearest(vertices, reach_m, all_matches=False).shape[1]
    per_km = on_lines / max(shapely.length(routes).sum() / 1e3, 1e-6)
    fewest, most = _POLES_PER_KM
    if described or held >= _MOST_SHARE * len(vertices):
        fewest = _FEWEST_PER_KM_AT_VERTICES
    if fewest <= per_km <= most and (described or on_lines >= len(points) / 2):
        return "pole", f"as {per_km:.0f} stand along each km of overhead line"
    return "", ""


def _stated_roles(layer: Layer) -> pd.Series:
    """Return what each point's own columns say that it is."""
    kind = _first_of(layer.frame, _KIND_HEADERS, _role_of)
    role = kind.where(kind.notna(), _role_by_type(layer))
    devices = _first_of(layer.frame, _DEVICE_HEADERS, spellings.device_of)
    return role.where(role.notna(), devices)


def read_points(layer: Layer, settings: NetworkSettings, notes: list[Note]) -> Table:
    """Return a layer's points as nodes, each with its ``kind`` and any ``device``."""
    default = role_named(layer.description)
    is_area = shapely.get_dimensions(layer.geometry) == 2
    kind = _first_of(layer.frame, _KIND_HEADERS, _role_of)
    role = kind.where(kind.notna(), _role_by_type(layer)).fillna(default or "")
    device = _first_of(layer.frame, _DEVICE_HEADERS, spellings.device_of)
    named = _first_of(layer.frame, _ROLE_HEADERS, _role_of).fillna(default or "")
    subtype = _device_by_subtype(layer, named.isin(("switch", "recloser")), notes)
    named = subtype.where(subtype.notna(), named)
    device = device.where(device.notna() | ~named.isin(DEVICES), named)
    device = device.mask(device.notna() & _is_open(layer.frame), "tie")
    role = role.mask(role.isin(DEVICES), "device")
    role = role.mask((role == "") & ~is_area, layer.blank_kind)
    # OpenStreetMap's tags, which exports from it keep, tell a customer's substation from a source.
    tags = layer.frame.loc[role == "source", layer.frame.columns.intersection(SUBSTATION_TAGS)]
    fed = [row for row, cells in tags.iterrows() if not feeds_lines(cells.dropna().to_dict())]
    role[fed] = "transformer"
    if fed:
        text = f"{counted(len(fed), 'substation')} of {layer.name} take power from the lines"
        notes.append(assumed(f"{text}, to judge by their tags, and are not sources."))
    role = role.mask((role == "") & device.notna(), "device")
    known = (
        (role != "") & (~is_area | role.isin(("source", "customer", "transformer")))
    ).to_numpy()
    if not known.all():
        text = (
            f"Left out: {counted(int((~known).sum()), 'feature')} of {layer.name}, which neither "
            'the layer\'s name nor a "kind" column shows to be part of the network.'
        )
        if not (is_area[~known].all() or layer_names.names_other_equipment(layer.name)):
            text += (
                f" If they are poles, use {kind_option(layer.name, 'pole')}; or in the same way "
                "name them as transformer, customer, source, fuse or switch."
            )
        notes.append(warning(text))
    layer, role, device = layer.where(known), role[known], device[known]
    if not role.isin(("device", "")).all():
        read = [name for name in layer.frame if _sorts_points(name, device.notna().any())]
        table = type_nodes(
            layer.frame, layer.source, settings, positions=False, also_read=read, lenient=True
        )
    else:
        table = Table(layer.frame[[]], layer.source)
    frame = layer.with_geometry(table.frame)
    # A stated kind that resim does not know stays, so that the network refuses it by name.
    stated = frame.reindex(columns=["kind"])["kind"].astype(object)
    unknown = stated.notna() & stated.map(_role_of, na_action="ignore").isna()
    keep = unknown & (role == "pole") & (default is None)
    frame = frame.assign(kind=role.mask(keep, stated), device=device)
    return Table(frame, layer.source, notes=table.notes)


def _device_by_subtype(layer: Layer, is_device: pd.Series, notes: list[Note]) -> pd.Series:
    """Return the device that a column of subtypes names, at the points marked ``is_device``."""
    codes = next(
        (c for name, c in _SUBTYPE_CODES.items() if name in squashed(layer.description)), {}
    )

    def parse(cell: str) -> str | None:
        if found := re.fullmatch(r"(\d\d?)(\.0)?", cell):
            return next((device for device in codes if int(found[1]) in codes[device]), None)
        named = [role for role in layer_names.roles_named(cell) if role in DEVICES]
        # A "tie switch" may be open or closed, which its state says.
        return next((role for role in named if role != "tie"), None)

    subtype = _first_of(layer.frame, _SUBTYPE_HEADERS, parse).where(is_device)
    if len(counts := subtype.value_counts()):
        found = ", ".join(f"{device} {count:,}" for device, count in counts.items())
        notes.append(assumed(f"To judge by their subtypes, {layer.name} holds: {found}."))
    return subtype


def _role_by_type(layer: Layer) -> pd.Series:
    """Return the role that a column such as "type" gives, unless it only describes the point.

    In a layer of poles, "Service" and "Tap" are types of pole. In a layer of transformers, "Pole"
    and "Pad" are mountings. But a column that calls some of a layer's poles "pole" tells them
    from other things, and a file named "service" that has poles and substations is a network.
    """
    roles = set(layer_names.roles_named(layer.description)) - {"source"}
    is_of_poles = roles == {"pole"} and re.search("pole|poste|poteau", layer.description.lower())
    kinds = _first_of(layer.frame, _TYPE_HEADERS, spellings.kind_of)
    stated = {*kinds.dropna(), *_first_of(layer.frame, _TYPE_HEADERS, squashed).dropna()}
    is_whole_network = roles == {"customer"} and stated >= {"pole", "source"}
    if stated & roles or is_whole_network:
        return _first_of(layer.frame, _TYPE_HEADERS, _role_of)

    def parse(cell: str) -> str | None:
        role = _role_of(cell)
        if is_of_poles:
            is_use = role in (*BESIDE_LINES, *DEVICES) or squashed(cell) in _POLE_USES
            return None if is_use else role
        if roles and roles <= {"customer", "transformer"}:
            return role if role in (*BESIDE_LINES, *DEVICES) else None
        return role

    return _first_of(layer.frame, _TYPE_HEADERS, parse)


def _sorts_points(header: object, has_devices: bool) -> bool:
    key = squashed(header)
    is_state = _STATE_HEADER.fullmatch(key) or _OPEN_HEADER.fullmatch(key)
    return key in (*_ROLE_HEADERS, *_DEVICE_HEADERS) or bool(is_state and has_devices)


def _role_of(cell: object) -> str | None:
    text = as_plain(cell)
    return spellings.kind_of(cell) or spellings.device_of(cell) or role_named(text)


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

    # The BDGD writes A for "aberta" and F for "fechada".
    is_open = frame.reindex(columns=["P_N_OPE"])["P_N_OPE"] == "A"
    # Esri's model has a state for each phase, in words or as 0 for open and 1 for closed.
    phases = frame[[header for header in frame if _PHASE_STATE_HEADER.fullmatch(squashed(header))]]
    if not phases.empty:
        states = phases.map(as_plain)
        closed = states.isin(("closed", "1", "1.0")).any(axis=1)
        is_open |= ~closed & (states == "open").any(axis=1)
        if closed.mean() >= 0.5:  # Otherwise 0 is a stand-in.
            is_open |= ~closed & states.isin(("0", "0.0")).any(axis=1)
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
