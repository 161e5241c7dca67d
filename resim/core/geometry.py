"""Between longitude and latitude and metres on a local map."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from resim.core.arrays import Floats

if TYPE_CHECKING:
    import pyproj


def lon_near(lon: Floats, middle_lon: float) -> Floats:
    """Return longitudes within half a turn of one, so that the date line does not part them."""
    return (lon - middle_lon + 180) % 360 - 180 + middle_lon


@dataclass(frozen=True)
class LocalMap:
    """An azimuthal equidistant map with x east and y north of its centre, in metres."""

    centre_lon: float
    centre_lat: float

    @classmethod
    def around(cls, lon: Floats, lat: Floats) -> "LocalMap":
        """Return the map centred on these points, which may straddle the date line."""
        east = np.radians(lon)
        centre_lon = np.degrees(np.arctan2(np.sin(east).mean(), np.cos(east).mean()))
        # Rounding keeps the map the same whatever the order of the points.
        return cls(round(float(centre_lon), 4), round(float(np.mean(lat)), 4))

    def to_metres(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Return x and y of points given in degrees."""
        x_m, y_m = self._projection()(lon, lat)
        return np.asarray(x_m), np.asarray(y_m)

    def to_degrees(self, x_m: Floats, y_m: Floats) -> tuple[Floats, Floats]:
        """Return longitude and latitude of points on the map."""
        lon, lat = self._projection()(x_m, y_m, inverse=True)
        return np.asarray(lon), np.asarray(lat)

    def _projection(self) -> "pyproj.Proj":
        import pyproj  # Slow to import, and networks in metres never need it.

        return pyproj.Proj(proj="aeqd", lon_0=self.centre_lon, lat_0=self.centre_lat, ellps="WGS84")
