"""Choose GIS layers and bring them onto one map, from any coordinate system."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from resim.core.errors import InputError, Note, Problem, assumed, unreadable, warning
from resim.core.text import counted, listed
from resim.core.units import M_PER_FT
from resim.network.positions import crs_of, to_degrees
from resim.network.settings import NetworkSettings, option
from resim.readers.networks.gis_files import LayerFiles
from resim.readers.networks.gis_formats import Layer, UnreadLayer
from resim.readers.networks.layer_names import ROLES

_SAME_PLACE = 1e-6  # In degrees, about 0.1 m: exports round coordinates to six decimals or more.
_KINDS = (*ROLES, "primary", "secondary")
_NO_DATA = 1e30  # Shapefiles write a huge figure for a position that is not known.
# The origin is a stand-in if all else is farther from it than about 10 km.
_FAR_DEG, _FAR_UNITS = 0.1, 10_000.0
_WIDEST_DEG = 20.0


def read_layers(path: Path, settings: NetworkSettings) -> tuple[list[Layer], bool, list[Note]]:
    """Return the chosen layers, whether they are in degrees rather than metres, and notes."""
    with LayerFiles() as files:
        paths = dict.fromkeys((path, *settings.also))
        layers = _chosen([layer for each in paths for layer in files.layers(each)], path, settings)
    notes, placed = files.notes, []
    for layer in layers:
        layer = _without_stand_ins(layer, notes)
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


def _chosen(found: list[UnreadLayer], path: Path, settings: NetworkSettings) -> list[Layer]:
    """Read the layers that ``layers`` names, or all if it only gives kinds, as "TR=transformer"."""
    names = {layer.name.lower(): layer.name for layer in found}
    wanted, kinds = set(), {}
    for entry in settings.layers:
        name, kind = entry.lower(), ""
        if name not in names and "=" in name:
            name, kind = (part.strip() for part in name.rsplit("=", 1))
        if name not in names:
            known = listed(list(names.values()), "or", 30)
            message = f'There is no layer "{name}". Use {known}.'
            raise InputError(Problem(str(path), option("layers"), message))
        if kind and kind not in _KINDS:
            message = f'"{kind}" is no kind of layer. Use {listed(_KINDS, "or", 30)}.'
            raise InputError(Problem(str(path), option("layers"), message))
        if kind:
            kinds[name] = kind
        else:
            wanted.add(name)
    return [
        replace(layer.read(), stated_kind=kinds.get(name, ""), is_asked_for=name in wanted)
        for layer in found
        if (name := layer.name.lower()) in wanted or name in kinds or not wanted
    ]


def _without_stand_ins(layer: Layer, notes: list[Note]) -> Layer:
    """Leave out points and vertices at 0, 0, which stands for a position that is not known."""
    points, owner = shapely.get_coordinates(layer.geometry, return_index=True)
    size = np.abs(points).max(axis=1, initial=0)
    unset = np.isfinite(size) & (size > _NO_DATA)
    if len(others := size[(size > 0) & ~unset]):
        in_degrees = others.max() <= 360 and (others % 1).any() and _is_compact(points[size > 0])
        if others.min() > (_FAR_DEG if in_degrees else _FAR_UNITS):
            unset |= size == 0
    if not unset.any():
        return layer
    rows, geometry = np.unique(owner[unset]), layer.geometry.copy()
    for row in rows:
        routes = [shapely.get_coordinates(part) for part in shapely.get_parts(geometry[row])]
        routes = [r[r.any(axis=1) & (np.abs(r) <= _NO_DATA).all(axis=1)] for r in routes]
        routes = [route for route in routes if len(route) > 1]
        is_line = shapely.get_dimensions(geometry[row]) == 1
        geometry[row] = shapely.MultiLineString(routes) if is_line and routes else None
    notes.append(
        warning(
            f"A position of 0, 0 stands for one that is not known, and is left out of "
            f"{listed([layer.feature_name(row) for row in rows])} in {layer.name}. Correct it."
        )
    )
    return replace(layer, geometry=geometry)


def _is_compact(points: np.ndarray) -> bool:
    """Return whether most points, if they are degrees, lie within a network's reach."""
    return bool(np.median(np.abs(_from_middle(points)).max(axis=1)) < 1)


def _from_middle(points: np.ndarray) -> np.ndarray:
    """Return degrees east and north of a middle point, the short way round the date line."""
    steps = points - np.quantile(points, 0.5, axis=0, method="lower")
    return np.column_stack(((steps[:, 0] + 180) % 360 - 180, steps[:, 1]))


def _without_copies(layers: list[Layer], notes: list[Note]) -> list[Layer]:
    """Leave out a layer with the name and the places of an earlier one, as in another format."""
    kept: list[Layer] = []
    for layer in layers:
        namesakes = [other for other in kept if other.name.lower() == layer.name.lower()]
        if first := next((other for other in namesakes if _same_places(layer, other)), None):
            original, copy = Path(first.source).name, Path(layer.source).name
            notes.append(warning(f"Left out, as it repeats {original}: {copy}."))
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
    if settings.crs and layer.crs:
        layer = _in_one_system(layer, points, settings.crs, notes)
    if layer.crs or settings.crs:
        crs = crs_of(layer.crs, layer.source) if layer.crs else crs_of(settings.crs or "")
        m_per_unit = crs.axis_info[0].unit_conversion_factor if crs.is_engineering else None
    else:
        crs = crs_of("EPSG:4326")
        m_per_unit = {"m": 1.0, "ft": M_PER_FT}.get(settings.xy_units or "")
        if m_per_unit is None and settings.xy_units != "deg":
            _check_degrees(layer, points, notes)
    moved = points * m_per_unit if m_per_unit else to_degrees(points, crs, layer.source)
    geometry = shapely.set_coordinates(shapely.force_2d(layer.geometry), moved)
    return replace(layer, geometry=geometry), m_per_unit is None


def _in_one_system(layer: Layer, points: np.ndarray, given: str, notes: list[Note]) -> Layer:
    """Let a layer's own coordinate system stand against the user's, unless it cannot be right."""
    wanted = crs_of(given)
    try:
        own = crs_of(layer.crs, layer.source)
        if not own.is_engineering:
            to_degrees(points, own, layer.source)
    except InputError:
        text = f"{layer.name} names a coordinate system that does not fit it, so crs is used."
        notes.append(warning(text))
        return replace(layer, crs="")
    if not wanted.equals(own):
        notes.append(warning(f"{layer.name} names its own coordinate system, and crs is not used."))
    return layer


def _check_degrees(layer: Layer, points: np.ndarray, notes: list[Note]) -> None:
    """Refuse to take for degrees what is projected, or is a small local drawing."""
    is_wide = np.abs(points).max() > 360
    if not is_wide:
        steps = _from_middle(points)
        unwrapped = shapely.set_coordinates(shapely.force_2d(layer.geometry), steps)
        lengths = shapely.length(unwrapped[layer.is_line])
        is_wide = np.ptp(steps, axis=0).max() > _WIDEST_DEG or (
            len(lengths) and np.median(lengths) >= 1
        )
        # One far vertex among close ones is a stray, which is refused later and by name.
        is_wide = is_wide and not (len(points) > 2 and _is_compact(np.unique(points, axis=0)))
    if is_wide:
        x, y = points[np.abs(points).sum(axis=1).argmax()]
        raise unreadable(
            layer.source,
            f"The file names no coordinate system, and positions such as ({x:.10g}, {y:.10g}) are "
            f"not those of a network in degrees. Name the system with {option('crs')}, or the "
            f"unit of local coordinates with {option('xy_units')}.",
        )
    if "json" not in layer.source.lower():
        notes.append(assumed(f"{layer.name} names no coordinate system, and is in degrees."))
