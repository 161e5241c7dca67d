"""A storm at one instant, reduced to the few numbers from which its wind anywhere follows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from resim.core.arrays import Floats
from resim.core.units import M_PER_KM, MS_PER_KT
from resim.hazard.settings import WindFieldSettings
from resim.hazard.track import unit_vectors

AMBIENT_HPA = 1013.0
GALE_MS = 34 * MS_PER_KT
# The 1-minute wind over land is 0.8 of that over water (Knaff et al. 2011), and the 3-second gust
# inland is 1.49 times that, or 1.66 times the 10-minute mean (Harper et al. 2010).
GUST_PER_MARINE_WIND = 0.8 * 1.49
GUST_PER_10_MINUTE_MEAN = 1.66
INFLOW_DEG = 20.0

_PA_PER_HPA = 100.0
_AIR_DENSITY_KG_M3 = 1.15
_EARTH_ROTATION_PER_S = 7.292e-5
_SURFACE_PER_GRADIENT = 0.9
_SALMAN_GUST_PER_GRADIENT = 0.8 * 1.287
# Lin and Chavas (2012): the share of forward motion felt at the surface, and its cyclonic turn.
_MOTION_SHARE = 0.55
_MOTION_TURN_DEG = 20.0
# Best tracks give the farthest reach of gales in a quadrant, not their mean reach.
_MEAN_PER_FARTHEST_GALE = 0.85
_QUADRANT_BEARINGS = np.radians([45.0, 135.0, 225.0, 315.0])

VORTEX = np.dtype(
    [
        ("x", "f8"),  # With y and z, the storm's centre as a unit vector from the Earth's.
        ("y", "f8"),
        ("z", "f8"),
        ("spin", "f8"),  # 1 for anticlockwise, -1 for clockwise.
        ("rmax_km", "f8"),
        ("b", "f8"),  # Holland's shape parameter.
        ("cyclostrophic_ms", "f8"),  # The swirl at rmax_km if the Earth stood still.
        ("rotation_ms_per_km", "f8"),  # Half the Coriolis parameter.
        ("peak_ms", "f8"),  # The swirl at rmax_km.
        ("exponent", "f8", 4),  # Of the outer power law in each quadrant; 0 for Holland's profile.
        ("drift_east_ms", "f8"),  # What forward motion adds to the wind.
        ("drift_north_ms", "f8"),
        ("gust_factor", "f8"),
    ]
)
Vortices = NDArray[Any]


@dataclass(frozen=True, eq=False)
class StormStates:
    """A storm, or many, at some instants: arrays of one shape, with nothing unknown.

    Attributes:
        deficit_hpa: Ambient minus central pressure.
        gale_km: As in a track, with one more axis for the quadrants.
        east_ms: The centre's velocity, with ``north_ms``.
    """

    lon: Floats
    lat: Floats
    wind_ms: Floats
    deficit_hpa: Floats
    rmax_km: Floats
    gale_km: Floats
    east_ms: Floats
    north_ms: Floats


def vortices(states: StormStates, settings: WindFieldSettings) -> Vortices:
    """Return the vortex of each state, under the model and scales of ``settings``."""
    vortex = np.zeros(states.lat.shape, VORTEX)
    vortex["x"], vortex["y"], vortex["z"] = np.moveaxis(unit_vectors(states.lon, states.lat), -1, 0)
    vortex["spin"] = np.where(states.lat < 0, -1.0, 1.0)
    rotation_per_s = _EARTH_ROTATION_PER_S * np.abs(np.sin(np.radians(states.lat)))
    vortex["rotation_ms_per_km"] = rotation_per_s * M_PER_KM
    if settings.model == "salman":
        _fill_from_pressure(vortex, states)
    else:
        _fill_from_wind(vortex, states)
    # Scaling last stretches the whole field, so that no other feature of it changes.
    vortex["gust_factor"] *= settings.intensity_scale
    vortex["rmax_km"] *= settings.size_scale
    vortex["rotation_ms_per_km"] /= settings.size_scale
    return vortex


def usual_rmax_km(wind_ms: Floats, lat: Floats) -> Floats:
    """Return the radius of maximum wind of a typical storm: Willoughby et al. (2006)."""
    return 46.4 * np.exp(-0.0155 * wind_ms / _SURFACE_PER_GRADIENT + 0.0169 * np.abs(lat))


def usual_deficit_hpa(wind_ms: Floats, lat: Floats) -> Floats:
    """Return the pressure deficit of a typical storm.

    Fitted by least squares in logarithms to the 7,552 tropical fixes of 50 kt or more in the
    Atlantic HURDAT2 for 1980 to 2024, which scatter about it by 7 hPa.
    """
    return np.asarray(np.exp(-3.358 + 0.0101 * np.abs(lat)) * wind_ms**1.802)


def centres(vortex: Vortices) -> Floats:
    """Return the centres of a row of vortices as unit vectors."""
    return np.column_stack([vortex["x"], vortex["y"], vortex["z"]])


def _fill_from_pressure(vortex: Vortices, states: StormStates) -> None:
    """Follow Xu and Brown (2008), as used by Salman et al. (2020)."""
    lat, deficit_hpa = np.abs(states.lat), states.deficit_hpa
    vortex["rmax_km"] = np.exp(2.556 - 5.0255e-5 * deficit_hpa**2 + 0.042243032 * lat)
    vortex["b"] = np.maximum(1.881 - 0.00557 * vortex["rmax_km"] - 0.01097 * lat, 0.5)
    vortex["cyclostrophic_ms"] = np.sqrt(
        vortex["b"] * deficit_hpa * _PA_PER_HPA / (_AIR_DENSITY_KG_M3 * np.e)
    )
    vortex["gust_factor"] = _SALMAN_GUST_PER_GRADIENT


def _fill_from_wind(vortex: Vortices, states: StormStates) -> None:
    """Make swirl and drift together peak at the track's wind, and pass 34 kt at its radii."""
    speed_ms = np.hypot(states.east_ms, states.north_ms)
    # A weak, fast storm would otherwise be left with no swirl at all.
    drift_ms = np.minimum(_MOTION_SHARE * speed_ms, states.wind_ms / 2)
    drift_bearing = np.arctan2(states.east_ms, states.north_ms)
    drift_bearing -= vortex["spin"] * np.radians(_MOTION_TURN_DEG)
    peak_ms = states.wind_ms - drift_ms
    b = _AIR_DENSITY_KG_M3 * np.e * (peak_ms / _SURFACE_PER_GRADIENT) ** 2
    vortex["b"] = np.clip(b / (states.deficit_hpa * _PA_PER_HPA), 1.0, 2.5)
    vortex["rmax_km"] = states.rmax_km
    vortex["peak_ms"] = peak_ms
    rotation_ms = vortex["rotation_ms_per_km"] * states.rmax_km
    vortex["cyclostrophic_ms"] = np.sqrt(peak_ms * (peak_ms + 2 * rotation_ms))
    vortex["drift_east_ms"] = drift_ms * np.sin(drift_bearing)
    vortex["drift_north_ms"] = drift_ms * np.cos(drift_bearing)
    vortex["gust_factor"] = GUST_PER_MARINE_WIND
    if states.gale_km.any():
        vortex["exponent"] = _outer_exponents(vortex, states.gale_km, drift_ms, drift_bearing)


def _outer_exponents(
    vortex: Vortices, gale_km: Floats, drift_ms: Floats, drift_bearing: Floats
) -> Floats:
    swirl_bearing = _QUADRANT_BEARINGS - vortex["spin"][..., None] * np.radians(90 + INFLOW_DEG)
    angle, drift_ms = swirl_bearing - drift_bearing[..., None], drift_ms[..., None]
    # The swirl that, with the drift added as a vector, makes a gale.
    across_ms2 = np.maximum(GALE_MS**2 - (drift_ms * np.sin(angle)) ** 2, 0)
    gale_swirl_ms = np.maximum(np.sqrt(across_ms2) - drift_ms * np.cos(angle), 1.0)
    reach = _MEAN_PER_FARTHEST_GALE * gale_km / vortex["rmax_km"][..., None]
    exponent = np.log(vortex["peak_ms"][..., None] / gale_swirl_ms) / np.log(np.maximum(reach, 1.2))
    return np.where(reach > 1.2, np.clip(exponent, 0.2, 1.0), 0.0)
