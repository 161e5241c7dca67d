"""Made-up storms and track files for tests."""

import numpy as np

from resim.hazard.settings import ParametricSettings
from resim.simulation.hazard import load_storm

NORTHBOUND = {
    "kind": "parametric",
    "landfall_lon": -80.0,
    "landfall_lat": 26.0,
    "heading_deg": 0,
    "forward_speed_ms": 6,
    "wind_kt": 110,
    "rmax_km": 30,
}

# One made-up storm in every format: (time, lat, lon, wind, pressure, 34-kt radii, rmax).
FIXES = [
    ("202009010000", 24.0, -80.0, 90, 965, (120, 100, 60, 80), 20),
    ("202009010600", 25.0, -80.1, 100, 955, (130, 110, 70, 90), 20),
    ("202009010935", 25.6, -80.2, 105, 950, (130, 110, 70, 0), 15),
    ("202009011200", 26.0, -80.2, 80, 970, (100, 100, 50, 0), 25),
    ("202009011800", 27.0, -80.1, 55, 990, (90, 90, 0, 0), 30),
]


def parametric(**changes):
    return load_storm(ParametricSettings(**NORTHBOUND | changes))


def around(east_km, north_km, lon=-80.0, lat=26.0):
    """Return the longitudes and latitudes of places near another, on a flat Earth."""
    east_km, north_km = np.broadcast_arrays(np.atleast_1d(east_km), north_km)
    return lon + east_km / (111.195 * np.cos(np.radians(lat))), lat + north_km / 111.195


def hurdat(storm_id="AL072020", name="TESS", old_layout=False):
    lines = [f"{storm_id}, {name:>18}, {len(FIXES):6},"]
    for time, lat, lon, wind, pressure, radii, rmax in FIXES:
        figures = ", ".join(f"{figure:4}" for figure in (wind, pressure, *radii, *[0] * 8))
        end = "," if old_layout else f", {rmax:4}"
        lines.append(f"{time[:8]}, {time[8:]},  , HU, {lat}N, {-lon:5}W, {figures}{end}")
    return "\n".join(lines) + "\n"


def atcf():
    lines = []
    for time, lat, lon, wind, pressure, radii, rmax in FIXES:
        for threshold, reach in ((34, radii), (50, (30, 30, 20, 0))):
            lines.append(
                f"AL, 07, {time[:10]}, {time[10:].replace('00', '  ')}, BEST,   0, "
                f"{lat * 10:.0f}N, {-lon * 10:4.0f}W, {wind}, {pressure}, HU, {threshold}, NEQ, "
                f"{', '.join(map(str, reach))}, 1010, 200, {rmax}, 0, 0, L, 0, , 0, 0, TESS, D,"
            )
    return "\n".join(lines) + "\n"


def ibtracs():
    lines = [
        "SID,SEASON,BASIN,NAME,ISO_TIME,LAT,LON,WMO_WIND,USA_ATCF_ID,USA_WIND,USA_PRES,"
        "USA_R34_NE,USA_R34_SE,USA_R34_SW,USA_R34_NW,USA_RMW",
        " ,Year, , , ,degrees_north,degrees_east,kts, ,kts,mb,nmile,nmile,nmile,nmile,nmile",
    ]
    for time, lat, lon, wind, pressure, radii, rmax in FIXES:
        iso = f"{time[:4]}-{time[4:6]}-{time[6:8]} {time[8:10]}:{time[10:]}:00"
        reach = ",".join(str(radius or " ") for radius in radii)
        figures = f"{wind},{pressure},{reach},{rmax}"
        lines.append(f"2020245N24280,2020,NA,TESS,{iso},{lat},{lon}, ,AL072020,{figures}")
    return "\n".join(lines) + "\n"


def written(folder, text, name="track.txt"):
    path = folder / name
    path.write_text(text, encoding="utf-8")
    return path
