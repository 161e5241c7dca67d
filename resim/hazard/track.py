"""A storm's track: where its centre was, and how strong and large it was there."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from resim.core.arrays import Floats
from resim.core.errors import Note
from resim.core.units import S_PER_H

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180
# The winds whose reach best tracks give in each quadrant.
RADII_KT = (34, 50, 64)
_POLAR_LAT = 89.0


@dataclass(frozen=True, eq=False, repr=False)
class Track:
    """A storm's fixes in order of time. NaN stands for a value that is not known.

    Attributes:
        label: What to call the storm, such as "Michael 2018 (AL142018)".
        times_h: Hours after ``epoch``, strictly rising.
        lon: Degrees east, carried on past ±180 so that the track has no jump.
        wind_ms: The peak 1-minute wind at 10 m.
        rmax_km: The radius of maximum wind.
        gale_km: How far 34-kt winds reach, as [fixes, 4] for NE, SE, SW and NW; 0 for none.
        epoch: The naive UTC time of hour 0, if the storm has a date.
        id: The storm's id in its file.
        notes: What was assumed in reading it.
        strong_km: How far 50- and 64-kt winds reach, as [fixes, 2, 4], if the track has them.
    """

    label: str
    times_h: Floats
    lon: Floats
    lat: Floats
    wind_ms: Floats
    pressure_hpa: Floats
    rmax_km: Floats
    gale_km: Floats
    epoch: datetime | None = None
    id: str = ""
    notes: tuple[Note, ...] = ()
    strong_km: Floats | None = None

    @property
    def radii_km(self) -> Floats:
        """How far 34-, 50- and 64-kt winds reach, as [fixes, 3, 4]."""
        unknown_km = np.full((len(self.times_h), 2, 4), np.nan)
        strong_km = unknown_km if self.strong_km is None else self.strong_km
        return np.concatenate((self.gale_km[:, None], strong_km), axis=1)

    def shifted(self, east_km: float, north_km: float) -> "Track":
        """Return the track with every fix moved by the same distance."""
        lat = np.clip(self.lat + north_km / KM_PER_DEGREE, -_POLAR_LAT, _POLAR_LAT)
        lon = self.lon + east_km / (KM_PER_DEGREE * np.cos(np.radians(lat)))
        return replace(self, lon=lon, lat=lat)

    def part(self, fixes: slice) -> "Track":
        """Return the track with only some of its fixes."""
        arrays = {key: value for key, value in vars(self).items() if isinstance(value, np.ndarray)}
        changes: dict[str, Any] = {key: value[fixes] for key, value in arrays.items()}
        return replace(self, **changes)

    def time_at(self, time_h: float) -> datetime | None:
        """Return the UTC time of an hour of the track, to the second, if it has a date."""
        if self.epoch is None:
            return None
        return self.epoch + timedelta(seconds=round(time_h * S_PER_H))

    def __repr__(self) -> str:
        return f"Track of {self.label} with {len(self.times_h)} fixes"


def unit_vectors(lon: Floats, lat: Floats) -> Floats:
    """Return places as vectors from the Earth's centre, along a new last axis."""
    east, north = np.radians(lon), np.radians(lat)
    parts = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def distances_km(first: Floats, second: Floats) -> Floats:
    """Return the great-circle distance from each of some unit vectors to each of others."""
    return np.asarray(EARTH_RADIUS_KM * np.arccos(np.clip(first @ second.T, -1, 1)))
