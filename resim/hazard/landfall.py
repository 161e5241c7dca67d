"""Made-up storms, which cross the coast in a straight line and then weaken."""

from dataclasses import dataclass, replace

import numpy as np

from resim.core.arrays import Floats
from resim.core.errors import assumed
from resim.core.units import M_PER_KM, MS_PER_KT, S_PER_H
from resim.hazard.field import REACH_KM
from resim.hazard.settings import DECAY_PER_H, ParametricSettings
from resim.hazard.storm import along_great_circle
from resim.hazard.track import Track
from resim.hazard.vortex import (
    AMBIENT_HPA,
    RECENT_H,
    StormStates,
    usual_deficit_hpa,
    usual_rmax_km,
)

# Kaplan and DeMaria (1995): the wind that a storm over land tends to. Their further drop of 10% at
# the coast is roughness, which the gust factor already holds.
BACKGROUND_WIND_MS = 26.7 * MS_PER_KT
_LONGEST_H = 120.0  # A slow storm's track starts no earlier than this before landfall.


def decayed_ms(sea_wind_ms: Floats, land_h: Floats, decay_per_h: float = DECAY_PER_H) -> Floats:
    """Return a storm's peak wind after some hours ashore: Kaplan and DeMaria (1995)."""
    background_ms = np.minimum(sea_wind_ms, BACKGROUND_WIND_MS)
    return np.asarray(background_ms + (sea_wind_ms - background_ms) * np.exp(-decay_per_h * land_h))


def parametric_track(settings: ParametricSettings) -> Track:
    """Return the track of a ``parametric`` hazard, in hours after landfall."""
    lat, wind_ms = np.array(settings.landfall_lat), np.array(settings.speed_ms)
    deficit_hpa = usual_deficit_hpa(wind_ms, lat)
    if settings.pressure_hpa:
        deficit_hpa = np.array(AMBIENT_HPA - settings.pressure_hpa)
    rmax_km = np.array(settings.rmax_km or usual_rmax_km(wind_ms, lat))
    landfall = Landfalls(
        lon=np.array(settings.landfall_lon),
        lat=lat,
        heading_deg=np.array(settings.heading_deg),
        speed_ms=np.array(settings.forward_speed_ms),
        wind_ms=wind_ms,
        deficit_hpa=deficit_hpa,
        rmax_km=rmax_km,
        decay_per_h=settings.decay_per_h,
        gale_km=settings.gale_radius_km or 0.0,
    )
    usual = {"pressure_hpa": AMBIENT_HPA - deficit_hpa}
    if settings.model == "holland":
        usual["rmax_km"] = rmax_km
    notes = tuple(
        assumed(f"The storm's {key} is {value:.0f}, as is usual for its wind and latitude.")
        for key, value in usual.items()
        if getattr(settings, key) is None
    )
    return replace(landfall.track("The parametric storm"), notes=notes)


@dataclass(frozen=True, eq=False)
class Landfalls:
    """Storms as they cross the coast. The arrays broadcast against each other and against times."""

    lon: Floats
    lat: Floats
    heading_deg: Floats
    speed_ms: Floats
    wind_ms: Floats
    deficit_hpa: Floats
    rmax_km: Floats
    decay_per_h: float
    gale_km: float = 0.0

    def states(self, times_h: Floats) -> StormStates:
        """Return the storms at hours after landfall."""
        along_km = self.speed_ms * times_h * S_PER_H / M_PER_KM
        lon, lat, heading = along_great_circle(
            self.lon, self.lat, np.radians(self.heading_deg), along_km
        )
        wind_ms = np.broadcast_to(self._decayed_ms(times_h), lat.shape)
        share = wind_ms / self.wind_ms
        return StormStates(
            lon=lon,
            lat=lat,
            wind_ms=wind_ms,
            recent_wind_ms=np.broadcast_to(self._decayed_ms(times_h - RECENT_H), lat.shape),
            deficit_hpa=self.deficit_hpa * share**2,
            rmax_km=np.broadcast_to(self.rmax_km, lat.shape),
            radii_km=np.broadcast_to((self.gale_km * share)[..., None, None], (*lat.shape, 1, 4)),
            east_ms=self.speed_ms * np.sin(heading),
            north_ms=self.speed_ms * np.cos(heading),
        )

    def track(self, label: str, inland_km: float = 0.0) -> Track:
        """Return the hourly fixes of a single storm, from far out to sea until far inland."""
        speed_kmh = self.speed_ms.item() * S_PER_H / M_PER_KM
        before_h = np.ceil(min(1.25 * REACH_KM / speed_kmh, _LONGEST_H))
        times_h = np.arange(-before_h, before_h + inland_km / speed_kmh + 1)
        states = self.states(times_h)
        return Track(
            label=label,
            times_h=times_h,
            lon=states.lon,
            lat=states.lat,
            wind_ms=states.wind_ms,
            pressure_hpa=AMBIENT_HPA - states.deficit_hpa,
            rmax_km=states.rmax_km,
            gale_km=states.radii_km[:, 0],
        )

    def _decayed_ms(self, times_h: Floats) -> Floats:
        """Return the peak wind, which is steady until landfall and only falls after it."""
        return decayed_ms(self.wind_ms, np.maximum(times_h, 0), self.decay_per_h)
