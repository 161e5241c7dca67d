"""A forecast's members and cone, with the coast and the network or the sites."""

from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap

from resim.core.arrays import Floats
from resim.core.clock import Clock
from resim.core.geometry import lon_near
from resim.core.units import H_PER_DAY, MS_PER_KT
from resim.hazard.ensemble import Ensemble
from resim.hazard.forecast_errors import CONE_NMI, KM_PER_NMI, LEADS_H
from resim.hazard.land import CELLS_PER_DEGREE, is_land
from resim.hazard.storm import along_great_circle
from resim.hazard.track import Track, distances_km, unit_vectors
from resim.output.figures.style import literal
from resim.output.subject import storm_title

MEMBERS_DRAWN = 60
_MOST_MARKERS = 2000
_MOST_CELLS = 700
_MARGIN_DEG = 1.5
# The winds at which a tropical storm and each category of hurricane begin.
_CATEGORIES_KT = (0, 34, 64, 83, 96, 113, 137, 200)
_CATEGORY_COLOURS = ("#b8c4cc", "#56B4E9", "#e6c229", "#E69F00", "#D55E00", "#a01a38", "#5b1a8b")


def draw_forecast(
    ax: Axes, ensemble: Ensemble, lon: Floats, lat: Floats, subject: str, time_zone: str
) -> None:
    """Draw the first members, which are those of a run's first replicates, around some places."""
    official = ensemble.official.track
    lon = lon_near(lon, official.lon.mean())
    outline, near = cone(official), cone(until_past(official, lon, lat))
    _frame(ax, np.append(near[:, 0], lon), np.append(near[:, 1], lat))
    _draw_land(ax)
    _draw_members(ax, [ensemble.member(number).track for number in range(MEMBERS_DRAWN)])
    ax.plot(*outline.T, "--", color="black", lw=1, label="Cone: holds the centre 2 times in 3")
    ax.plot(official.lon, official.lat, color="black", lw=1.8, label="Official track")
    _label_points(ax, ensemble, Clock(ensemble.forecast.issued, time_zone))
    every = ceil(len(lon) / _MOST_MARKERS)
    # A network is far smaller than the map, so each marker has a rim that makes it stand out.
    ax.scatter(lon[::every], lat[::every], s=70, color="white", lw=0, zorder=5)
    ax.scatter(lon[::every], lat[::every], s=30, color="#007a4d", lw=0, zorder=6, label=subject)
    title = f"{storm_title(ensemble.official)}: {MEMBERS_DRAWN} members"
    ax.set_title(literal(title), loc="left", size=10, wrap=True)
    ax.legend(loc="best", fontsize="x-small")


def until_past(track: Track, lon: Floats, lat: Floats) -> Track:
    """Return a track until a day after it has passed some places. The rest would shrink the map."""
    every = ceil(len(lon) / _MOST_MARKERS)
    places = unit_vectors(lon[::every], lat[::every])
    nearest = distances_km(places, unit_vectors(track.lon, track.lat)).argmin(axis=1).max()
    last_h = track.times_h[nearest] + H_PER_DAY
    return track.part(slice(int(np.searchsorted(track.times_h, last_h, side="right"))))


def cone(track: Track) -> Floats:
    """Return the outline of the area that NHC's circles sweep along a track, as [points, 2]."""
    import shapely  # Every run imports this file, and only a forecast needs shapely.

    radius_km = np.maximum(np.interp(track.times_h, LEADS_H, CONE_NMI) * KM_PER_NMI, 1.0)
    bearings = np.linspace(0, 2 * np.pi, 48)
    lon, lat, _ = along_great_circle(
        track.lon[:, None], track.lat[:, None], bearings, radius_km[:, None]
    )
    circles = np.stack((lon, lat), axis=-1)
    swept = shapely.convex_hull(shapely.multipoints(np.hstack((circles[:-1], circles[1:]))))
    return np.asarray(shapely.get_coordinates(shapely.union_all(swept).exterior))


def _frame(ax: Axes, lon: Floats, lat: Floats) -> None:
    """Set the limits to a square on the ground that holds all of some places."""
    middle_lon, middle_lat = (lon.min() + lon.max()) / 2, (lat.min() + lat.max()) / 2
    stretch = 1 / max(np.cos(np.radians(middle_lat)), 0.1)
    half_lat = max(np.ptp(lat), np.ptp(lon) / stretch) / 2 + _MARGIN_DEG
    ax.set(
        xlim=(middle_lon - half_lat * stretch, middle_lon + half_lat * stretch),
        ylim=(max(middle_lat - half_lat, -90), min(middle_lat + half_lat, 90)),
        aspect=stretch,
    )
    ax.locator_params(nbins=6, steps=[1, 2, 5, 10])  # Half degrees would crowd the labels.


def draw_coast(ax: Axes, colour: str, width: float) -> None:
    """Draw the shorelines within a map's limits, if there are any."""
    lon, lat, land = _land_grid(ax)
    if np.ptp(land):
        ax.contour(lon, lat, land, [0.5], colors=colour, linewidths=width, zorder=1)


def _draw_land(ax: Axes) -> None:
    ax.contourf(*_land_grid(ax), [-0.5, 0.5, 1.5], colors=["#f4f9fc", "#e9e4d8"], zorder=0)
    draw_coast(ax, "0.45", 0.5)


def _land_grid(ax: Axes) -> tuple[Floats, Floats, Floats]:
    """Return longitudes and latitudes across a map, and 1 where there is land."""
    lon, lat = (
        np.linspace(low, high, min(ceil((high - low) * CELLS_PER_DEGREE), _MOST_CELLS))
        for low, high in (ax.get_xlim(), ax.get_ylim())
    )
    return lon, lat, is_land(*np.meshgrid(lon, lat)).astype(np.float64)


def _draw_members(ax: Axes, tracks: list[Track]) -> None:
    places = np.array([np.column_stack((track.lon, track.lat)) for track in tracks])
    wind_kt = np.array([track.wind_ms[:-1] for track in tracks]) / MS_PER_KT
    colours = ListedColormap(_CATEGORY_COLOURS)
    lines = LineCollection(
        list(np.stack((places[:, :-1], places[:, 1:]), axis=2).reshape(-1, 2, 2)),
        array=wind_kt.ravel(),
        cmap=colours,
        norm=BoundaryNorm(_CATEGORIES_KT, colours.N),
        linewidths=0.8,
        zorder=2,
    )
    ax.add_collection(lines, autolim=False)
    label = "A member's peak sustained wind (kt)"
    ax.figure.colorbar(lines, ax=ax, label=label, ticks=_CATEGORIES_KT[1:-1], shrink=0.8)


def _label_points(ax: Axes, ensemble: Ensemble, clock: Clock) -> None:
    """Mark the forecast's points, and date those that are far enough apart for a label each."""
    track = ensemble.forecast.track
    ax.plot(track.lon, track.lat, "o", color="black", ms=3.5, zorder=4)
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    across, up = (track.lon - west) / (east - west), (track.lat - south) / (north - south)
    labelled: list[int] = []
    for point, time_h in enumerate(track.times_h):
        is_beside = np.abs(across[labelled] - across[point]) < 0.35
        is_crowded = (is_beside & (np.abs(up[labelled] - up[point]) < 0.07)).any()
        if is_crowded or not (0 < across[point] < 1 and 0.03 < up[point] < 1):
            continue
        labelled.append(point)
        is_near_edge = across[point] > 0.6
        ax.annotate(
            f"{clock.say(time_h - track.times_h[0])}, {track.wind_ms[point] / MS_PER_KT:.0f} kt",
            (track.lon[point], track.lat[point]),
            (-8 if is_near_edge else 8, -8),
            textcoords="offset points",
            ha="right" if is_near_edge else "left",
            size="x-small",
            bbox={"facecolor": "white", "alpha": 0.8, "lw": 0, "pad": 1},
            zorder=4,
        )
