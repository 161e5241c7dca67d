"""A storm at one instant, reduced to the few numbers from which its wind anywhere follows."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from resim.core.arrays import Floats
from resim.core.kernels import kernel
from resim.core.units import M_PER_KM, MS_PER_KT
from resim.hazard.settings import WindFieldSettings
from resim.hazard.track import RADII_KT, unit_vectors

AMBIENT_HPA = 1013.0
# The 1-minute wind over land is 0.8 of that over water (Knaff et al. 2011), and the 3-second gust
# inland is 1.49 times that, or 1.66 times the 10-minute mean (Harper et al. 2010).
GUST_PER_MARINE_WIND = 0.8 * 1.49
GUST_PER_10_MINUTE_MEAN = 1.66
INFLOW_DEG = 20.0
RECENT_H = 24.0
# No complete station record against which the field was checked has a stronger gust.
CHECKED_GUST_MS = 80 * MS_PER_KT

_PA_PER_HPA = 100.0
_AIR_DENSITY_KG_M3 = 1.15
_EARTH_ROTATION_PER_S = 7.292e-5
_SURFACE_PER_GRADIENT = 0.9
_SALMAN_GUST_PER_GRADIENT = 0.8 * 1.287
# Lin and Chavas (2012): the share of forward motion felt at the surface, and its cyclonic turn.
_MOTION_SHARE = 0.55
_MOTION_TURN_DEG = 20.0
# Between radii the swirl falls as a power of the distance. At an exponent of 1 it keeps its angular
# momentum, and a vortex that falls faster is unstable.
_INNER_EXPONENTS = (0.1, 1.0)
# Beyond the last radius it falls at least as fast as a modified Rankine vortex usually does.
_OUTER_EXPONENTS = (0.5, 1.0)
# A storm that has lately been a major hurricane has the whole gust factor. No station record
# comes from a storm below the first of these winds, so the factor falls no further there.
_WEAK_TO_MAJOR_MS = (25.0, 50.0)
_RADII_MS = np.array(RADII_KT) * MS_PER_KT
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
        # In each quadrant, ln(r / rmax) at the 64-, 50- and 34-kt radii, and the exponent of the
        # power law that leads out to each. Single precision keeps long catalogues quick.
        ("knot", "f4", (4, 3)),
        ("inner_exponent", "f4", (4, 3)),
        ("drift_east_ms", "f8"),  # What forward motion adds to the wind.
        ("drift_north_ms", "f8"),
        ("gust_factor", "f8"),
    ]
)
Vortices = NDArray[Any]


@dataclass(frozen=True)
class LandCorrection:
    """How gusts over land fall short of a track's winds.

    The defaults are FITTED to airport stations in five hurricanes by
    ``python -m benchmarks.station_gusts``.

    Attributes:
        eyewall_loss: The share of the track's peak wind that the eyewall loses over land, beyond
            what the land takes from every wind.
        weak_storm_exponent: Gusts go as this power of the storm's recent strength, since weaker
            convection brings less of the wind aloft down to the ground.
    """

    eyewall_loss: float = 0.11
    weak_storm_exponent: float = 0.27


FITTED_CORRECTION = LandCorrection()


@dataclass(frozen=True, eq=False)
class StormStates:
    """A storm, or many, at some instants: arrays of one shape, with nothing unknown.

    Attributes:
        recent_wind_ms: The highest ``wind_ms`` of the last ``RECENT_H`` hours.
        deficit_hpa: Ambient minus central pressure.
        radii_km: How far 34-kt winds reach, and 50- and 64-kt if they are given, with two more
            axes for the wind and the quadrant; 0 where there is no radius.
        east_ms: The centre's velocity, with ``north_ms``.
    """

    lon: Floats
    lat: Floats
    wind_ms: Floats
    recent_wind_ms: Floats
    deficit_hpa: Floats
    rmax_km: Floats
    radii_km: Floats
    east_ms: Floats
    north_ms: Floats


def vortices(
    states: StormStates, settings: WindFieldSettings, correction: LandCorrection = FITTED_CORRECTION
) -> Vortices:
    """Return the vortex of each state, under the model and scales of ``settings``."""
    vortex = np.zeros(states.lat.shape, VORTEX)
    vortex["x"], vortex["y"], vortex["z"] = np.moveaxis(unit_vectors(states.lon, states.lat), -1, 0)
    vortex["spin"] = np.where(states.lat < 0, -1.0, 1.0)
    rotation_per_s = _EARTH_ROTATION_PER_S * np.abs(np.sin(np.radians(states.lat)))
    vortex["rotation_ms_per_km"] = rotation_per_s * M_PER_KM
    if settings.model == "salman":
        _fill_from_pressure(vortex, states)
    else:
        _fill_from_wind(vortex, states, correction)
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


def _fill_from_wind(vortex: Vortices, states: StormStates, correction: LandCorrection) -> None:
    """Make swirl and drift together peak at the eyewall's wind, and pass through the radii."""
    eyewall_ms = (1 - correction.eyewall_loss) * states.wind_ms
    speed_ms = np.hypot(states.east_ms, states.north_ms)
    # A weak, fast storm would otherwise be left with no swirl at all.
    drift_ms = np.minimum(_MOTION_SHARE * speed_ms, eyewall_ms / 2)
    drift_bearing = np.arctan2(states.east_ms, states.north_ms)
    drift_bearing -= vortex["spin"] * np.radians(_MOTION_TURN_DEG)
    peak_ms = eyewall_ms - drift_ms
    b = _AIR_DENSITY_KG_M3 * np.e * (peak_ms / _SURFACE_PER_GRADIENT) ** 2
    vortex["b"] = np.clip(b / (states.deficit_hpa * _PA_PER_HPA), 1.0, 2.5)
    vortex["rmax_km"] = states.rmax_km
    vortex["peak_ms"] = peak_ms
    rotation_ms = vortex["rotation_ms_per_km"] * states.rmax_km
    vortex["cyclostrophic_ms"] = np.sqrt(peak_ms * (peak_ms + 2 * rotation_ms))
    vortex["drift_east_ms"] = drift_ms * np.sin(drift_bearing)
    vortex["drift_north_ms"] = drift_ms * np.cos(drift_bearing)
    strength = np.clip(states.recent_wind_ms, *_WEAK_TO_MAJOR_MS) / _WEAK_TO_MAJOR_MS[1]
    vortex["gust_factor"] = GUST_PER_MARINE_WIND * strength**correction.weak_storm_exponent
    if states.radii_km.any():
        radii_km = states.radii_km.reshape(vortex.size, -1, len(_QUADRANT_BEARINGS))
        _fill_from_radii(vortex.reshape(-1), radii_km.copy())


@kernel
def _fill_from_radii(vortices: Vortices, radii_km: Floats) -> None:
    """Join the peak to each quadrant's radii by power laws, from the strongest wind outwards.

    A radius that is 0, or inside the one before it, gets a stretch of no length. One that the
    swirl cannot meet within the limits of the exponent is missed, and the next is aimed at from
    where the swirl then is. So the swirl is continuous and falls outwards whatever the radii are.
    """
    winds = radii_km.shape[1]
    for step in range(len(vortices)):
        vortex = vortices[step]
        for quadrant in range(4):
            along_ms, across_ms = _drift_by_swirl_ms(vortex, quadrant)
            # The last radius reached and the swirl there, as ln(r / rmax) and ln(peak / swirl).
            knot, fall = 0.0, 0.0
            for stretch in range(winds):
                wind = winds - 1 - stretch
                reach = radii_km[step, wind, quadrant] / vortex["rmax_km"]
                length = math.log(reach) - knot if reach > 1 else 0.0
                if length > 0:
                    # This is the swirl that, with the drift added to it, makes the radius's wind.
                    swirl_ms = math.sqrt(max(_RADII_MS[wind] ** 2 - across_ms**2, 0)) - along_ms
                    wanted = math.log(vortex["peak_ms"] / max(swirl_ms, 1.0)) - fall
                    exponent = _within(wanted / length, _INNER_EXPONENTS)
                    vortex["inner_exponent"][quadrant, stretch] = exponent
                    knot, fall = knot + length, fall + exponent * length
                for later in range(stretch, len(_RADII_MS)):
                    vortex["knot"][quadrant, later] = knot
            if knot > 0:  # Beyond the last radius the swirl goes on falling at its mean rate.
                vortex["exponent"][quadrant] = _within(fall / knot, _OUTER_EXPONENTS)


@kernel
def _drift_by_swirl_ms(vortex: Any, quadrant: int) -> tuple[float, float]:
    """Return the drift's parts along and across the swirl in the middle of a quadrant."""
    bearing = _QUADRANT_BEARINGS[quadrant] - vortex["spin"] * math.radians(90 + INFLOW_DEG)
    east, north = math.sin(bearing), math.cos(bearing)
    east_ms, north_ms = vortex["drift_east_ms"], vortex["drift_north_ms"]
    return east_ms * east + north_ms * north, north_ms * east - east_ms * north


@kernel
def _within(value: float, limits: tuple[float, float]) -> float:
    return min(max(value, limits[0]), limits[1])
