"""Positions in tables: projected, in feet or in degrees, and the ways that they are mistaken."""

import shlex
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from resim.core.arrays import Floats
from resim.core.columns import Column, Table
from resim.core.errors import Problem, assumed, key_problem, refuse, warning
from resim.core.units import M_PER_DEG, M_PER_FT, M_PER_KM
from resim.network.settings import TableOptions, option
from resim.network.tables import NODE_COLUMNS
from resim.readers.tables.cells import squashed
from resim.readers.tables.reading import Reading

_ALIASES = {
    "x_m": "easting_m east_m x_coord_m x_coordinate_m point_x_m pos_x_m coord_x_m coordenada_x_m "
    "coordonnee_x_m utm_x_m x_utm_m este_m coord_este_m leste_m",
    "y_m": "northing_m north_m y_coord_m y_coordinate_m point_y_m pos_y_m coord_y_m coordenada_y_m "
    "coordonnee_y_m utm_y_m y_utm_m norte_m coord_norte_m",
    "lon": "gps_lon gps_long gps_longitude pole_lon pole_longitude",
    "lat": "gps_lat gps_latitude pole_lat pole_latitude",
}
POSITION_COLUMNS: tuple[Column, ...] = tuple(
    replace(column, aliases=tuple(_ALIASES[column.name].split()))
    for column in NODE_COLUMNS
    if column.name in _ALIASES
)
_SOUTHMOST_DEG = -60.0  # Only Antarctica lies beyond.
_NORTHMOST_DEG = 72.0  # Only a few Arctic settlements do.
_WIDEST_NETWORK_DEG = 3.0
_WIDEST_SPACING_DEG = 1.0
_FALSE_ORIGIN = 1e5  # Projected systems add at least this, to keep coordinates positive.
_AREA_MARGIN_DEG = 3.0
_WGS_84 = ("epsg4326", "4326", "wgs84", "ogccrs84")


def degree_problems(table: Table, headers: Mapping[str, str] | None = None) -> Iterator[Problem]:
    """Yield a problem if a table's ``lon`` and ``lat`` are swapped, or are not degrees at all.

    ``headers`` are the user's own, for a table that takes a column map and a coordinate system.
    """
    lon, lat = _complete_pairs(table, "lon", "lat")
    if not len(lon):
        return
    middle_lon, middle_lat = float(np.median(lon)), float(np.median(lat))
    shown = f"lon {middle_lon:.10g} and lat {middle_lat:.10g}"
    if abs(middle_lon) > 360 or abs(middle_lat) > 180:
        remedy = f"give their system with {option('crs')}" if headers else "convert them"
        message = f"{shown} are not degrees. If they are projected, {remedy}."
        yield from (Problem(table.source, f"column {name}", message) for name in ("lon", "lat"))
    elif abs(middle_lon) <= 90 and not _SOUTHMOST_DEG <= middle_lat <= 90:
        where = "in Antarctica" if abs(middle_lat) <= 90 else "off the globe"
        message = (
            f"{shown} lie {where}, so longitude and latitude look swapped. Swap the two headers"
        )
        if headers:
            lon_from, lat_from = headers["lat"], headers["lon"]
            flags = shlex.join(["--column", f"lon={lon_from}", "--column", f"lat={lat_from}"])
            message += f', or map them with {flags} (lon = "{lon_from}", lat = "{lat_from}")'
        message += "."
        yield Problem(table.source, "column lat", message)


def settle_positions(reading: Reading, options: TableOptions) -> None:
    """Leave a network's positions as ``lon`` and ``lat``, or as ``x_m`` and ``y_m`` in metres."""
    frame = reading.frame
    lon, lat = _complete_pairs(reading.table(), "lon", "lat")
    rows_in_degrees = len(lon)
    projected = rows_in_degrees and np.median(np.abs([lon, lat]), axis=1).max() > 360
    misnamed = projected and not {"x_m", "y_m"} & set(frame)
    if options.crs and misnamed:
        reading.frame = frame = frame.rename(columns={"lon": "x_m", "lat": "y_m"})
        reading.unitless |= dict.fromkeys(("x_m", "y_m"), np.ones(len(frame), bool))
        rows_in_degrees = 0
    rows_in_xy = len(_complete_pairs(reading.table(), "x_m", "y_m")[0])
    if rows_in_xy > rows_in_degrees:
        _settle_xy(reading, options)
    elif unsettled := [name for name in ("x_m", "y_m") if name in reading.unitless]:
        reading.frame = frame.drop(columns=unsettled)
        reading.unused += [reading.headers[name] for name in unsettled]
    other_crs = options.crs and squashed(options.crs) not in _WGS_84
    if rows_in_degrees >= max(rows_in_xy, 1) and (other_crs or options.xy_units in ("m", "ft")):
        key = "crs" if other_crs else "xy_units"
        text = f"{key} is not applied to {reading.name}, whose lon and lat are degrees of WGS 84."
        reading.notes.append(warning(text))
    for name in ("x_m", "y_m"):
        reading.unitless.pop(name, None)
    if not (options.crs and rows_in_xy > rows_in_degrees):
        _check_degrees(reading, stated=options.xy_units == "deg")


def _complete_pairs(table: Table, first: str, second: str) -> tuple[Floats, Floats]:
    pairs = table.frame.reindex(columns=[first, second]).to_numpy(np.float64)
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    return pairs[:, 0], pairs[:, 1]


def _settle_xy(reading: Reading, options: TableOptions) -> None:
    x, y = _complete_pairs(reading.table(), "x_m", "y_m")
    unitless = [name for name in ("x_m", "y_m") if name in reading.unitless]
    first = f"x {x[0]:.10g} and y {y[0]:.10g}"
    if options.crs:
        _unproject(reading, options.crs)
    elif options.xy_units == "deg" or (not options.xy_units and unitless and _like_degrees(x, y)):
        _as_degrees(reading, reading.frame["x_m"].to_numpy(), reading.frame["y_m"].to_numpy())
        if not options.xy_units:
            text = f"x and y in {reading.name} are longitude and latitude, to judge by {first}."
            reading.notes.append(assumed(text))
    elif options.xy_units:
        for name in unitless:
            reading.set_unit(name, options.xy_units)
        if not unitless and options.xy_units == "ft":
            text = f"xy_units is not applied to {reading.name}, whose x and y name their own unit."
            reading.notes.append(warning(text))
    elif _like_degrees(x, y):
        message = f"{first} look like degrees. Name the columns lon and lat, or give xy_units."
        reading.refuse_column("x_m", message)
    elif unitless and max(np.abs(x).min(), np.abs(y).min()) > _FALSE_ORIGIN:
        reading.refuse_column(
            unitless[0],
            f"{first} are projected, in feet or in metres. Give their crs, such as "
            '"EPSG:2236", or give xy_units as "ft" or "m".',
        )
    elif unitless:
        text = f"x and y in {reading.name} name no unit, and are taken for metres."
        reading.notes.append(warning(f'{text} If they are not, give xy_units as "ft" or "deg".'))


def _like_degrees(x: Floats, y: Floats) -> bool:
    """Return whether points would crowd into a few metres, away from the origin of a sketch."""
    extent = max(np.ptp(x), np.ptp(y))
    on_globe = max(np.abs(x).max(), np.abs(y).max()) <= 180
    away = max(np.abs(x).min(), np.abs(y).min()) > 2 * _WIDEST_NETWORK_DEG
    fractional = (x % 1).any() and (y % 1).any()
    return bool(on_globe and away and fractional and extent < _WIDEST_NETWORK_DEG)


def _as_degrees(reading: Reading, lon: Floats, lat: Floats) -> None:
    reading.frame = reading.frame.drop(columns=["x_m", "y_m"])
    reading.put("lon", lon)
    reading.put("lat", lat)
    for old, new in (("x_m", "lon"), ("y_m", "lat")):
        reading.headers[new] = reading.headers.get(old, new)
    reading.problems = [
        replace(problem, place=problem.place.replace("x_m", "lon").replace("y_m", "lat"))
        for problem in reading.problems
    ]


def _unproject(reading: Reading, name: str) -> None:
    import pyproj  # Slow to import, and most tables never need it.

    try:
        crs = pyproj.CRS.from_user_input(name)
        to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        message = f'"{name}" is not a known coordinate system. Enter a code such as "EPSG:2236".'
        refuse([key_problem("network.crs", message)])
    # Columns whose header names a unit are in metres by now.
    unit_m = crs.axis_info[0].unit_conversion_factor if crs.is_projected else 1.0
    x, y = (
        reading.frame[axis].to_numpy() / np.where(reading.unitless.get(axis, False), 1.0, unit_m)
        for axis in ("x_m", "y_m")
    )
    if crs.is_projected and np.isclose(unit_m, M_PER_FT, rtol=1e-4):
        x, y = (_in_same_feet(reading, axis, unit_m, v) for axis, v in (("x_m", x), ("y_m", y)))
    lon, lat = to_degrees.transform(x, y)
    given = np.isfinite(x) & np.isfinite(y)
    _as_degrees(reading, np.where(given, lon, np.nan), np.where(given, lat, np.nan))
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
    with np.errstate(invalid="ignore"):
        past_west = (lon[given] - west + _AREA_MARGIN_DEG) % 360
    inside = past_west <= ((east - west) % 360 or 360) + 2 * _AREA_MARGIN_DEG
    inside &= np.abs(lat[given] - (south + north) / 2) <= (north - south) / 2 + _AREA_MARGIN_DEG
    if inside.mean() < 0.5:
        message = (
            f"x {x[given][0]:.10g} and y {y[given][0]:.10g} lie outside the area of {crs.name}. "
            "Check the crs, its unit, and that x is east and y is north."
        )
        reading.refuse_column("lon", message)


def _in_same_feet(reading: Reading, axis: str, unit_m: float, values: Floats) -> Floats:
    """Take a header's "ft" for the system's own foot: two parts in a million move a pole."""
    header = reading.headers.get(axis, "").lower()
    in_feet = ("ft" in header or "feet" in header) and "us" not in header
    return values * unit_m / M_PER_FT if in_feet else values


def _check_degrees(reading: Reading, stated: bool) -> None:
    table = reading.table()
    lon, lat = _complete_pairs(table, "lon", "lat")
    if whole := list(degree_problems(table, reading.headers)):
        reading.problems += whole
    elif len(lon) > 1 and not stated and (spacing := _spacing_deg(lon, lat)) > _WIDEST_SPACING_DEG:
        spacing_km = spacing * M_PER_DEG / M_PER_KM
        message = (
            f"As degrees, these positions are typically {spacing_km:,.0f} km apart. If they are "
            'local coordinates, name the columns x_m and y_m; if not, give xy_units as "deg".'
        )
        for name in ("lon", "lat"):
            reading.refuse_column(name, message)
    elif len(lon):
        middle_lon, middle_lat = float(np.median(lon)), float(np.median(lat))
        _check_strays(reading, middle_lon, middle_lat)
        where = f"{reading.name} lies at lon {middle_lon:.6g} and lat {middle_lat:.6g}"
        if middle_lat > _NORTHMOST_DEG and abs(middle_lon) <= 90:
            reading.notes.append(warning(f"{where}, in the high Arctic. Are the two swapped?"))
        elif max(abs(middle_lon), abs(middle_lat)) < _WIDEST_NETWORK_DEG:
            text = f"{where}, in the sea off Africa. Name local coordinates x_m and y_m."
            reading.notes.append(warning(text))


def _spacing_deg(lon: Floats, lat: Floats) -> float:
    """Return the median distance from a point to the next nearest, or 0 if all are close."""
    if max(np.ptp(lon), np.ptp(lat)) <= _WIDEST_NETWORK_DEG:
        return 0.0
    from scipy.spatial import KDTree

    points = np.unique(lon + 1j * lat).view(np.float64).reshape(-1, 2)
    sample = points[:: max(1, len(points) // 1000)]
    return float(np.median(KDTree(points).query(sample, k=2)[0][:, 1]))


def _check_strays(reading: Reading, middle_lon: float, middle_lat: float) -> None:
    """Refuse single rows that are far from the rest, through a slip that would explain it."""
    lon, lat = reading.frame["lon"].to_numpy(), reading.frame["lat"].to_numpy()

    def near(east: Floats, north: Floats) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            east_deg = np.abs((east - middle_lon + 180) % 360 - 180)
        return np.asarray(np.maximum(east_deg, np.abs(north - middle_lat)) < _WIDEST_NETWORK_DEG)

    slips = {
        "Swap the two.": near(lat, lon),
        "Correct the sign.": near(-lon, lat) | near(lon, -lat),
        "Enter the position, for which 0 does not stand.": (lon == 0) & (lat == 0),
    }
    far = ~near(lon, lat)
    for remedy, fits in slips.items():
        text = "lon {:.10g} and lat {:.10g} lie far from the other rows. " + remedy
        rows = np.flatnonzero(far & fits)
        reading.complain("lat", {int(row): text.format(lon[row], lat[row]) for row in rows})
        far &= ~fits
