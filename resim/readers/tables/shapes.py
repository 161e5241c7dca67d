"""Geometry in a table's cells: WKT, PostGIS's hexadecimal WKB, GeoJSON, or "lat, lon"."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from resim.core.errors import InputError, Note, Problem, assumed, refuse
from resim.core.units import M_PER_DEG
from resim.readers.tables.cells import as_plain, as_text, squashed
from resim.readers.tables.headers import Vocabulary

_WKT = re.compile(
    r"(?:SRID=(\d{1,6});\s*)?((?:MULTI)?(?:POINT|LINESTRING|POLYGON)\s*Z?M?\s*(?:\(|EMPTY).*)",
    re.IGNORECASE | re.DOTALL,
)
_WKB = re.compile(r"010[1-6]0000[02468ACE]0[0-9A-F]{32,}", re.IGNORECASE)
_GEOJSON = re.compile(r'\{.*"coordinates".*', re.DOTALL)
_PAIR = re.compile(r"\(?\s*(-?\d{1,2}\.\d+)\s*,\s*(-?\d{1,3}\.\d+)\s*\)?")
# Open-data portals write latitude first under these headers.
_PAIR_HEADER = re.compile(r"geopoint(2d)?|lat(itude)?(lon|lng|long|longitude)|(geo)?location")
_SAMPLE_ROWS = 50
_WIDEST_DEG = 3.0  # Figures that typically lie farther from their middle are local coordinates.


@dataclass(frozen=True, eq=False)
class Shapes:
    """A column of geometry.

    Attributes:
        place: Which of the table's columns it is, counted from 0.
        geometry: Each row's Shapely geometry, or None.
        crs: The coordinate system that the cells name; empty if they name none.
    """

    place: int
    geometry: np.ndarray
    crs: str

    @property
    def has_lines(self) -> bool:
        """Whether any row is a line."""
        import shapely

        return bool((shapely.get_dimensions(self.geometry) == 1).any())


def find_shapes(frame: pd.DataFrame, source: str) -> Shapes | None:
    """Return a table's column of geometry, if it has one. Whole shapes come before "lat, lon"."""
    top = frame.head(_SAMPLE_ROWS)
    samples = [[as_text(cell) for cell in cells if as_plain(cell)] for _, cells in top.items()]
    for place, sample in enumerate(samples):
        if 2 * sum(map(_is_shape, sample)) >= len(sample) > 0:
            return _read_shapes(frame, place, source)
    for place, sample in enumerate(samples):
        is_pair = _PAIR_HEADER.fullmatch(squashed(frame.columns[place]))
        if is_pair and 2 * sum(bool(_PAIR.fullmatch(cell)) for cell in sample) > len(sample):
            return _read_shapes(frame, place, source)
    return None


def _is_shape(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in (_WKT, _WKB, _GEOJSON))


def _read_shapes(frame: pd.DataFrame, place: int, source: str) -> Shapes:
    import shapely  # Slow to import, and most tables never need it.

    geometry = np.full(len(frame), None, object)
    codes, problems = set(), []
    for row, cell in enumerate(frame.iloc[:, place]):
        if not as_plain(cell):
            continue
        text = as_text(cell)
        if found := _WKT.fullmatch(text):
            with np.errstate(all="ignore"):
                geometry[row] = shapely.from_wkt(found[2], on_invalid="ignore")
            codes.add(int(found[1] or 0))
        elif _WKB.fullmatch(text):
            geometry[row] = shapely.from_wkb(text, on_invalid="ignore")
            codes.add(max(int(shapely.get_srid(geometry[row])), 0))
        elif found := _PAIR.fullmatch(text):
            geometry[row] = shapely.Point(float(found[2]), float(found[1]))
        elif _GEOJSON.fullmatch(text):
            geometry[row] = shapely.from_geojson(text, on_invalid="ignore")
        if geometry[row] is None:
            message = f'"{text[:60]}" is not a geometry. Write it like POINT (-80.3 25.8).'
            where = f"row {frame.index[row]}, column {frame.columns[place]}"
            problems.append(Problem(source, where, message))
    refuse(problems)
    if len(codes := codes - {0}) > 1:
        message = "The rows name different coordinate systems. Export them in one."
        raise InputError(Problem(source, f"column {frame.columns[place]}", message))
    return Shapes(place, upright_as_points(geometry), f"EPSG:{codes.pop()}" if codes else "")


def upright_as_points(geometry: np.ndarray) -> np.ndarray:
    """Return the foot of each line if all are upright, which is how lidar surveys draw poles."""
    import shapely

    rows = np.flatnonzero((shapely.get_dimensions(geometry) == 1) & ~shapely.is_empty(geometry))
    if not len(rows) or not shapely.has_z(geometry[rows]).all():
        return geometry
    xyz, owner = shapely.get_coordinates(geometry[rows], include_z=True, return_index=True)
    if not np.isfinite(xyz).all():
        return geometry
    heights = pd.Series(xyz[:, 2]).groupby(owner)
    across = shapely.length(geometry[rows]) * (M_PER_DEG if _are_degrees(xyz[:, :2]) else 1.0)
    if ((heights.max() - heights.min()).to_numpy() > across).mean() < 0.9:
        return geometry
    feet = geometry.copy()
    feet[rows] = shapely.points(xyz[heights.idxmin().to_numpy(), :2])
    return feet


def with_positions(
    frame: pd.DataFrame, vocabulary: Vocabulary, source: str
) -> tuple[pd.DataFrame, list[Note]]:
    """Put coordinates in place of a column of points, if positions are wanted and none is given."""
    given = {meaning.column.name for meaning in map(vocabulary.meaning, frame) if meaning}
    given |= vocabulary.settled
    if not vocabulary.meaning("lon") or given >= {"lon", "lat"} or given >= {"x_m", "y_m"}:
        return frame, []
    shapes = find_shapes(frame, source)
    if shapes is None or shapes.has_lines:
        return frame, []
    import shapely

    middles = shapely.centroid(shapes.geometry)
    placed = ~(shapely.is_missing(middles) | shapely.is_empty(middles))
    points = np.full((len(frame), 2), np.nan)
    points[placed] = shapely.get_coordinates(middles[placed])
    if shapes.crs and placed.any():
        from resim.network.positions import crs_of, to_degrees

        points[placed] = to_degrees(points[placed], crs_of(shapes.crs, source), source)
    is_local = vocabulary.meaning("x_m") and not (shapes.crs or _are_degrees(points[placed]))
    names = ("x", "y") if is_local else ("lon", "lat")
    text = f'In {Path(source).name}, "{frame.columns[shapes.place]}" gives {" and ".join(names)}.'
    others = frame.iloc[:, np.arange(frame.shape[1]) != shapes.place]
    coordinates = pd.DataFrame(points, frame.index, names).astype(object)
    return pd.concat([others, coordinates], axis=1), [assumed(text)]


def _are_degrees(points: np.ndarray) -> bool:
    if not len(points) or not np.abs(points).max() <= 360:
        return False
    spread = np.median(np.abs(points - np.quantile(points, 0.5, axis=0, method="lower")), axis=0)
    return bool(spread.max() < _WIDEST_DEG)
