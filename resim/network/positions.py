"""Where nodes are: in metres, in degrees, or in a named coordinate system."""

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from resim.core.arrays import Bools, Floats
from resim.core.errors import InputError, Note, Problem, assumed, unreadable
from resim.core.geometry import LocalMap
from resim.core.units import M_PER_FT
from resim.network.settings import NetworkSettings, option

if TYPE_CHECKING:
    import pyproj


LEAST_GAP_M = 0.05
"""Exported coordinates are rounded, so things that are closer than this are taken to touch."""

_AREA_MARGIN_DEG = 5.0  # A projection is often used a little beyond its official area.

_SOUTHMOST_DEG = -60.0  # Only Antarctica lies beyond.


def position_columns(nodes: pd.DataFrame) -> list[str]:
    """Return the pair of columns that places the nodes: the fuller, and degrees if they tie."""

    def filled(pair: list[str]) -> int:
        return sum(nodes[axis].count() for axis in pair if axis in nodes)

    return max((["lon", "lat"], ["x_m", "y_m"]), key=filled)


def is_placed(nodes: pd.DataFrame) -> Bools:
    """Return whether each row has both coordinates."""
    points = nodes.reindex(columns=position_columns(nodes)).to_numpy(np.float64)
    return np.asarray(np.isfinite(points).all(axis=1))


def metres(nodes: pd.DataFrame) -> Floats:
    """Return each node's metres east and north, as two columns."""
    pair = position_columns(nodes)
    points: Floats = nodes[pair].to_numpy(np.float64)
    if pair == ["x_m", "y_m"]:
        return points
    return np.column_stack(LocalMap.around(*points.T).to_metres(*points.T))


def parse_position(text: str) -> list[float] | None:
    """Return the two numbers of a text such as "-80.3,25.8" or "(5 40)"; None if it is not that."""
    try:
        first, second = map(float, text.strip("()[] ").replace(",", " ").split())
    except ValueError:
        return None
    return [first, second] if np.isfinite([first, second]).all() else None


def crs_of(name: str, source: str = "") -> "pyproj.CRS":
    """Return the system that a code or WKT names. Without a ``source``, the user gave it."""
    import pyproj  # Slow to import, and networks in metres never need it.

    try:
        return pyproj.CRS.from_user_input(name)
    except pyproj.exceptions.CRSError:
        message = f'"{name[:80]}" is not a known coordinate system. Enter one such as "EPSG:2236"'
        raise InputError(
            Problem(source or "the options", "", f"{message} with {option('crs')}.")
        ) from None


def to_degrees(points: Floats, crs: "pyproj.CRS", source: str) -> Floats:
    """Return longitude and latitude, refusing points that cannot be in that system."""
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        message = f"{crs.name} is not a system on the Earth. Name one with {option('crs')}."
        raise unreadable(source, message) from None
    lon, lat = transformer.transform(*points.T)
    wrong = ~((np.abs(lon) <= 360) & (np.abs(lat) <= 90))
    if not wrong.any() and crs.area_of_use and crs.is_projected:
        west, south, east, north = crs.area_of_use.bounds
        width = (east - west) % 360 or 360
        outside = (lon - west + _AREA_MARGIN_DEG) % 360 > width + 2 * _AREA_MARGIN_DEG
        outside |= (lat < south - _AREA_MARGIN_DEG) | (lat > north + _AREA_MARGIN_DEG)
        if outside.mean() > 0.5:
            wrong = outside
    if wrong.any() or np.median(lat) < _SOUTHMOST_DEG:
        x, y = points[np.argmax(wrong)]
        swapped = crs.is_geographic and abs(x) <= 90 and abs(y) <= 180
        if swapped:
            remedy = "Longitude and latitude look swapped: put longitude first."
        else:
            remedy = f"Name the right coordinate system with {option('crs')}."
        raise unreadable(
            source, f"({x:.10g}, {y:.10g}) is no place for a line in {crs.name}. {remedy}"
        )
    return np.column_stack((lon, lat))


def with_sources_on_map(
    settings: NetworkSettings,
    points: Floats,
    in_degrees: bool,
    systems: Iterable[str],
    notes: list[Note],
) -> NetworkSettings:
    """Convert each source that is given in the files' own coordinates, and not in the network's.

    Args:
        points: Where the network is, in degrees or else in metres.
        systems: The coordinate systems that the files name.
        notes: Gains a note for each source that is converted.
    """
    points = points[np.isfinite(points).all(axis=1)]
    sources = []
    for text in settings.sources:
        if (position := parse_position(text)) is None:
            sources.append(text)
            continue
        # The position is read in each unit that it may be in. The one named "" is as it is given.
        readings = {"": np.array(position)}
        if not in_degrees and settings.xy_units == "ft":
            readings["feet"] = readings[""] * M_PER_FT
        elif in_degrees and np.abs(position).max() > 360:
            for name in dict.fromkeys([*systems, *filter(None, [settings.crs])]):
                with suppress(InputError):
                    crs = crs_of(name)
                    readings[crs.name] = to_degrees(np.array([position]), crs, "")[0]
        gaps = {
            unit: np.hypot(*(points - reading).T).min(initial=np.inf)
            for unit, reading in readings.items()
        }
        if nearest := min(gaps, key=gaps.__getitem__):
            notes.append(assumed(f'The source "{text}" is in {nearest}, as the network is.'))
            text = ",".join(f"{value:.12g}" for value in readings[nearest])
        sources.append(text)
    return settings.model_copy(update={"sources": tuple(sources)})
