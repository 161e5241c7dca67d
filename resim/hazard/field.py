"""The wind field: the gusts that a storm's vortices make at places given as unit vectors."""

import math
from typing import Any

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.core.kernels import kernel
from resim.hazard.track import EARTH_RADIUS_KM
from resim.hazard.vortex import INFLOW_DEG, Vortices

# Forward motion adds to the wind at any distance, so the field needs an edge. It fades to nothing
# over the last third of this, which is beyond the gales of all but the very largest storms.
REACH_KM = 1200.0

_COS_INFLOW = math.cos(math.radians(INFLOW_DEG))
_SIN_INFLOW = math.sin(math.radians(INFLOW_DEG))
# Profiles are tabulated evenly in r / (r + rmax), which puts an entry on the peak itself.
_INTERVALS = 256
# The search for a peak strides so many steps for each rmax of distance, and then climbs every
# crest that reaches this share of the highest.
_STRIDE = 6.0
_CREST_SHARE = 0.85

# Radii close to rmax say little of the outer winds. As a quadrant's last radius shrinks from 1.2
# rmax to rmax, its power laws give way to Holland's profile, so that the wind makes no jump.
_TRUSTED_KNOT = math.log(1.2)

_NORTH_EAST, _SOUTH_EAST, _SOUTH_WEST, _NORTH_WEST = range(4)

# A place's unit vector, the cosine of its latitude, and the cosine and sine of its longitude.
_Frame = tuple[float, float, float, float, float, float]


def gusts(vortices: Vortices, places: Floats, table: Floats | None = None) -> tuple[Floats, Floats]:
    """Return the gust in m/s and the degrees it blows from, each [places, vortices].

    With the vortices' :func:`swirl_table`, a place costs no logarithm or power.
    """
    return _gusts(vortices, places, np.empty((0, 0, 0)) if table is None else table)


@kernel
def swirl_table(vortices: Vortices, middle: Floats, within_km: float) -> Floats:
    """Return each vortex's profile in each quadrant, for :func:`gusts` to look up.

    The table is filled only for places that are within so many km of ``middle``.
    """
    table, frame = np.zeros((len(vortices), _INTERVALS + 2, 4)), _frame(middle)
    for step in range(len(vortices)):
        vortex = vortices[step]
        exponent, rmax_km = vortex["exponent"], vortex["rmax_km"]
        away_km, _, _ = _offset(vortex["x"], vortex["y"], vortex["z"], frame)
        nearest = int(_table_position(max(away_km - within_km, 0.0), rmax_km))
        farthest = int(_table_position(away_km + within_km, rmax_km))
        # A place reads the entry after its own too, and one more each way allows for rounding.
        for entry in range(max(nearest - 1, 0), min(farthest + 3, _INTERVALS)):
            radius_km = rmax_km * entry / (_INTERVALS - entry)
            log_ratio = _log_ratio(vortex, radius_km)
            for quadrant in range(4):
                if quadrant == 0 or exponent[quadrant] > 0 or exponent[quadrant - 1] > 0:
                    swirl_ms = _profile_ms(vortex, radius_km, log_ratio, quadrant)
                table[step, entry, quadrant] = swirl_ms
    return table


@kernel
def peak_gusts(vortices: Vortices, stops: Ints, places: Floats) -> tuple[Floats, Ints]:
    """Return each place's highest gust in m/s, and the vortex that brings it.

    The wind changes more slowly the farther away the storm is, so the search strides.

    Args:
        vortices: A storm's, in order, a few hundredths of rmax apart.
        stops: For each vortex, the farthest that one stride from it may reach.
    """
    peak_ms, peak_step = np.zeros(len(places)), np.zeros(len(places), np.int64)
    seen, seen_ms = np.empty(len(vortices), np.int64), np.empty(len(vortices))
    for point in range(len(places)):
        frame = _frame(places[point])
        count, step = 0, 0
        while step < len(vortices):
            seen[count] = step
            seen_ms[count], radius_km = _one_gust(vortices[step], frame)
            count += 1
            stride = int(_STRIDE * max(1.0, radius_km / vortices[step]["rmax_km"]))
            step = min(step + stride, stops[step])
        least_ms = _CREST_SHARE * seen_ms[:count].max()
        for visit in range(count):
            before, after = max(visit - 1, 0), min(visit + 1, count - 1)
            if seen_ms[visit] > least_ms and seen_ms[visit] >= max(seen_ms[before], seen_ms[after]):
                stride = max(seen[visit] - seen[before], seen[after] - seen[visit])
                gust_ms, step = _climb(vortices, frame, seen[visit], seen_ms[visit], stride)
                if gust_ms > peak_ms[point]:
                    peak_ms[point], peak_step[point] = gust_ms, step
    return peak_ms, peak_step


@kernel
def _gusts(vortices: Vortices, places: Floats, table: Floats) -> tuple[Floats, Floats]:
    # Each field is copied out, and the work split in three, so that the first and last loops run
    # on vector registers. That makes the whole several times faster.
    steps = len(vortices)
    x, y, z = vortices["x"].copy(), vortices["y"].copy(), vortices["z"].copy()
    rmax_km, spin = vortices["rmax_km"].copy(), vortices["spin"].copy()
    drift_east_ms, drift_north_ms = (
        vortices["drift_east_ms"].copy(),
        vortices["drift_north_ms"].copy(),
    )
    gust_factor = vortices["gust_factor"].copy()
    radius_km, east, north = np.empty(steps), np.empty(steps), np.empty(steps)
    position, swirl_ms = np.empty(steps), np.empty(steps)
    gust_ms, from_deg = np.empty((len(places), steps)), np.empty((len(places), steps))
    for point in range(len(places)):
        frame = _frame(places[point])
        for step in range(steps):
            radius_km[step], east[step], north[step] = _offset(x[step], y[step], z[step], frame)
            position[step] = _table_position(radius_km[step], rmax_km[step])
        if len(table):
            _look_up(table, position, east, north, swirl_ms)
        else:
            for step in range(steps):
                swirl_ms[step] = _swirl_ms(vortices[step], radius_km[step], east[step], north[step])
        for step in range(steps):
            drift_ms = drift_east_ms[step], drift_north_ms[step]
            east_ms, north_ms = _wind_ms(
                swirl_ms[step], spin[step], east[step], north[step], drift_ms
            )
            gust_ms[point, step] = _gust_ms(east_ms, north_ms, radius_km[step], gust_factor[step])
            from_deg[point, step] = _bearing_deg(-east_ms, -north_ms)
    return gust_ms, from_deg


@kernel
def _table_position(radius_km: float, rmax_km: float) -> float:
    """Return where a distance from the centre lies among the entries of :func:`swirl_table`."""
    return _INTERVALS * radius_km / (radius_km + rmax_km)


@kernel
def _look_up(
    table: Floats, position: Floats, east: Floats, north: Floats, swirl_ms: Floats
) -> None:
    """Write each step's swirl, interpolated in :func:`swirl_table` by radius and quadrant."""
    flat = table.reshape(-1)
    for step in range(len(position)):
        first, second, weight = _quadrants(east[step], north[step])
        entry = int(position[step])
        row = 4 * (step * (_INTERVALS + 2) + entry)
        # Unsigned indices spare the check for negative ones.
        one, other, onward = np.uint64(row + first), np.uint64(row + second), np.uint64(4)
        inner_ms = weight * flat[one] + (1 - weight) * flat[other]
        outer_ms = weight * flat[one + onward] + (1 - weight) * flat[other + onward]
        swirl_ms[step] = inner_ms + (position[step] - entry) * (outer_ms - inner_ms)


@kernel
def _climb(
    vortices: Vortices, frame: _Frame, step: int, gust_ms: float, stride: int
) -> tuple[float, int]:
    """Return the highest gust within a stride of a step, and its step, by halving the stride."""
    while stride > 1:
        stride, middle = (stride + 1) // 2, step
        for other in (max(middle - stride, 0), min(middle + stride, len(vortices) - 1)):
            other_ms = _one_gust(vortices[other], frame)[0]
            if other_ms > gust_ms:
                gust_ms, step = other_ms, other
    return gust_ms, step


@kernel
def _one_gust(vortex: Any, frame: _Frame) -> tuple[float, float]:
    """Return the gust in m/s, and the distance from the centre in km."""
    radius_km, east, north = _offset(vortex["x"], vortex["y"], vortex["z"], frame)
    if radius_km >= REACH_KM:
        return 0.0, radius_km
    swirl_ms = _swirl_ms(vortex, radius_km, east, north)
    drift_ms = vortex["drift_east_ms"], vortex["drift_north_ms"]
    east_ms, north_ms = _wind_ms(swirl_ms, vortex["spin"], east, north, drift_ms)
    return _gust_ms(east_ms, north_ms, radius_km, vortex["gust_factor"]), radius_km


@kernel
def _frame(place: Floats) -> _Frame:
    """Return what is needed to find east and north at a place."""
    cos_lat = max(math.sqrt(place[0] ** 2 + place[1] ** 2), 1e-12)
    return place[0], place[1], place[2], cos_lat, place[0] / cos_lat, place[1] / cos_lat


@kernel
def _offset(x: float, y: float, z: float, frame: _Frame) -> tuple[float, float, float]:
    """Return a place's distance in km from a centre, and the outward direction there."""
    place_x, place_y, sin_lat, cos_lat, cos_lon, sin_lon = frame
    east = x * sin_lon - y * cos_lon
    # The tiny term gives the very centre a direction.
    north = (x * cos_lon + y * sin_lon) * sin_lat - z * cos_lat + 1e-30
    sine = math.sqrt(east * east + north * north)
    same_side = x * place_x + y * place_y + z * sin_lat > 0
    # Two terms of arcsine are enough within a storm's reach, and the far side is beyond it.
    arc = sine * (1 + sine * sine * (1 / 6)) if same_side else 1.0
    inverse = 1 / sine
    return EARTH_RADIUS_KM * arc, east * inverse, north * inverse


@kernel
def _quadrants(east: float, north: float) -> tuple[int, int, float]:
    """Return the two quadrants whose middles flank a direction, and the weight of the first."""
    north_east = east + north
    first = _NORTH_EAST if north_east > 0 else _SOUTH_WEST
    second = _SOUTH_EAST if east > north else _NORTH_WEST
    return first, second, 0.5 * north_east * north_east


@kernel
def _profile_ms(vortex: Any, radius_km: float, log_ratio: float, quadrant: int) -> float:
    """Return the swirl in a quadrant: Holland's (1980), or beyond its peak any power laws."""
    if log_ratio >= 0 or vortex["exponent"][quadrant] == 0:
        return _holland_ms(vortex, radius_km, log_ratio)
    fall, reached = 0.0, 0.0
    for stretch in range(3):
        end = min(-log_ratio, vortex["knot"][quadrant, stretch])
        fall += vortex["inner_exponent"][quadrant, stretch] * (end - reached)
        reached = end
    fall += vortex["exponent"][quadrant] * (-log_ratio - reached)
    swirl_ms = float(vortex["peak_ms"] * math.exp(-fall))
    trust = float(vortex["knot"][quadrant, 2] / _TRUSTED_KNOT)
    if trust >= 1:
        return swirl_ms
    return trust * swirl_ms + (1 - trust) * _holland_ms(vortex, radius_km, log_ratio)


@kernel
def _holland_ms(vortex: Any, radius_km: float, log_ratio: float) -> float:
    shape = math.exp(vortex["b"] * log_ratio)
    rotation_ms = vortex["rotation_ms_per_km"] * radius_km
    pressure_ms2 = vortex["cyclostrophic_ms"] ** 2 * shape * math.exp(1 - shape)
    return float(math.sqrt(pressure_ms2 + rotation_ms**2) - rotation_ms)


@kernel
def _log_ratio(vortex: Any, radius_km: float) -> float:
    return math.log(vortex["rmax_km"] / max(radius_km, 1e-6))


@kernel
def _swirl_ms(vortex: Any, radius_km: float, east: float, north: float) -> float:
    """Return the speed of the circulating wind, blended between quadrants."""
    if radius_km >= REACH_KM:
        return 0.0
    first, second, weight = _quadrants(east, north)
    log_ratio = _log_ratio(vortex, radius_km)
    swirl_ms = _profile_ms(vortex, radius_km, log_ratio, first)
    if vortex["exponent"][first] == 0 and vortex["exponent"][second] == 0:
        return swirl_ms
    return weight * swirl_ms + (1 - weight) * _profile_ms(vortex, radius_km, log_ratio, second)


@kernel
def _wind_ms(
    swirl_ms: float, spin: float, east: float, north: float, drift_ms: tuple[float, float]
) -> tuple[float, float]:
    """Return the wind's eastward and northward parts, given the outward direction."""
    along_ms, inward_ms = spin * swirl_ms * _COS_INFLOW, swirl_ms * _SIN_INFLOW
    return (
        drift_ms[0] - along_ms * north - inward_ms * east,
        drift_ms[1] + along_ms * east - inward_ms * north,
    )


@kernel
def _gust_ms(east_ms: float, north_ms: float, radius_km: float, gust_factor: float) -> float:
    fade = min(1.0, max(0.0, 3 - radius_km * (3 / REACH_KM)))
    return fade * gust_factor * math.sqrt(east_ms * east_ms + north_ms * north_ms)


@kernel
def _bearing_deg(east: float, north: float) -> float:
    """Return a vector's bearing within 0.001°. Unlike ``atan2``, this can be vectorised.

    The polynomial is Abramowitz and Stegun's 4.4.47.
    """
    ratio = min(abs(east), abs(north)) / (max(abs(east), abs(north)) + 1e-300)
    square = ratio * ratio
    series = 0.1801410 + square * (-0.0851330 + square * 0.0208351)
    angle = math.degrees(ratio * (0.9998660 + square * (-0.3302995 + square * series)))
    angle = 90 - angle if abs(east) > abs(north) else angle
    angle = 180 - angle if north < 0 else angle
    return 360 - angle if east < 0 else angle
