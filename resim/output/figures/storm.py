"""A storm's track and gust swath, with the network or the sites that it strikes."""

from math import ceil
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator
from pydantic import TypeAdapter

from resim.core.arrays import Floats
from resim.core.clock import Clock
from resim.core.errors import InputError, ResimError
from resim.core.geometry import LocalMap, lon_near
from resim.hazard.ensemble import Ensemble
from resim.hazard.settings import (
    ForecastSettings,
    HazardSettings,
    ParametricSettings,
    TrackSettings,
)
from resim.hazard.storm import Storm
from resim.hazard.track import KM_PER_DEGREE, Track, distances_km, unit_vectors
from resim.hazard.vortex import centres
from resim.network.model import Network
from resim.output.figures.forecast import draw_coast, draw_forecast
from resim.output.figures.style import COLOURS, literal, styled
from resim.output.subject import storm_title
from resim.readers.files import file_hash
from resim.readers.storms.gusts import off_map_problem
from resim.results.model import Results
from resim.scenario.model import Scenario
from resim.simulation.hazard import load_ensemble, load_storm
from resim.simulation.site_winds import SiteWinds
from resim.simulation.stages import scenario_network

MAP_SIZE_IN = (7.5, 6.0)

_GRID_POINTS = 120
_LEAST_HALF_WIDTH_KM = 120.0
_MOST_HALF_WIDTH_KM = 1500.0
_MOST_MARKERS = 20_000
_MOST_TIME_LABELS = 6
_MARK_EVERY_H = 3.0


class StormFrame(NamedTuple):
    """The square on the ground that a storm's map shows.

    Attributes:
        lon: The longitude of its middle, as ``lat`` is the latitude.
        half_lat: Half of its height, in degrees.
        stretch: How many degrees of longitude are as long there as one of latitude.
        turn_deg: What to add to the track's longitudes, which near the date line may be a whole
            turn from the map's.
    """

    lon: float
    lat: float
    half_lat: float
    stretch: float
    turn_deg: float


def storm_map(
    subject: Scenario | Results | SiteWinds, network: Network | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a storm's track and its peak gusts around a network, or around a table's sites.

    For a forecast it draws the members and the cone instead. Real storms' maps have the coast.

    Args:
        subject: A scenario or a run whose hazard is ``track``, ``parametric`` or ``forecast``, or
            site winds.
        network: A network to draw instead of the scenario's.
    """
    storm, lon, lat = storm_and_points(subject, network)
    ax = styled(ax)
    label = "Sites" if isinstance(subject, SiteWinds) else "Network"
    if isinstance(storm, Ensemble):
        draw_forecast(ax, storm, lon, lat, label, _time_zone(subject))
    else:
        _draw_storm(ax, storm, lon, lat, label, _time_zone(subject))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda east, _: _degrees(east, "E", "W")))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda north, _: _degrees(north, "N", "S")))
    ax.set(xlabel="Longitude", ylabel="Latitude")
    return ax


def _time_zone(subject: Scenario | Results | SiteWinds) -> str:
    if isinstance(subject, Results):
        return str(subject.scenario.get("time_zone") or "UTC")
    return (isinstance(subject, Scenario) and subject.time_zone) or "UTC"


def _draw_storm(
    ax: Axes, storm: Storm, lon: Floats, lat: Floats, label: str, time_zone: str
) -> None:
    frame = storm_frame(storm, lon, lat)
    lon = lon_near(lon, frame.lon)
    across = np.linspace(-frame.half_lat, frame.half_lat, _GRID_POINTS)
    grid_lon, grid_lat = frame.lon + across * frame.stretch, frame.lat + across

    _draw_swath(ax, storm, grid_lon, grid_lat)
    ax.set(xlim=grid_lon[[0, -1]], ylim=grid_lat[[0, -1]], aspect=frame.stretch)
    if storm.track.epoch:  # A made-up storm lands where it is told to, whatever the real coast.
        draw_coast(ax, "0.25", 0.7)
    _draw_track(ax, storm, frame.turn_deg, time_zone)
    every = ceil(len(lon) / _MOST_MARKERS)
    area_pt2 = np.clip(3000 / len(lon), 1, 16)
    ax.scatter(
        lon[::every],
        lat[::every],
        s=area_pt2,
        color=COLOURS[0],
        lw=0,
        label=label,
        zorder=3,
        rasterized=True,
    )
    ax.set_title(literal(storm_title(storm)), loc="left", size=11, wrap=True)
    ax.legend(loc="upper left", markerscale=4 / np.sqrt(area_pt2))


def storm_frame(storm: Storm, lon: Floats, lat: Floats) -> StormFrame:
    """Return a frame that holds both some places and the storm's closest approach to them."""
    middle = LocalMap.around(lon, lat)
    survey_h, survey, _ = storm.survey
    centre = unit_vectors(np.array([middle.centre_lon]), np.array([middle.centre_lat]))
    away_km = distances_km(centre, centres(survey))[0]
    reach_km = 1.25 * max(away_km.min(), distances_km(centre, unit_vectors(lon, lat)).max())
    nearest_lon = np.interp(survey_h[away_km.argmin()], storm.track.times_h, storm.track.lon)
    return StormFrame(
        lon=middle.centre_lon,
        lat=middle.centre_lat,
        half_lat=np.clip(reach_km, _LEAST_HALF_WIDTH_KM, _MOST_HALF_WIDTH_KM) / KM_PER_DEGREE,
        stretch=1 / max(np.cos(np.radians(middle.centre_lat)), 0.1),
        turn_deg=360 * np.round((middle.centre_lon - nearest_lon) / 360),
    )


def marked_hours(track: Track) -> Floats:
    """Return a track's hours that fall on every third hour of UTC, or of the time from landfall."""
    offset_h = track.epoch.hour + track.epoch.minute / 60 if track.epoch else 0.0
    first_h = np.ceil((track.times_h[0] + offset_h) / _MARK_EVERY_H) * _MARK_EVERY_H - offset_h
    return np.asarray(np.arange(first_h, track.times_h[-1], _MARK_EVERY_H), np.float64)


def track_is_as_run(results: Results) -> bool:
    """Return whether a run's storm has a track, whose file if it has one is unchanged."""
    if not has_track(results):
        return False
    path = results.scenario["hazard"].get("path")
    return path is None or file_hash(path) == results.inputs.get("hazard.path")


def has_track(results: Results) -> bool:
    """Return whether a run's storm has a track that can still be read."""
    if "hazard" in results.scenario.get("from_python", {}):
        return False
    hazard = results.scenario.get("hazard", {})
    if hazard.get("kind") in ("track", "forecast"):
        return isinstance(hazard["path"], Path) and hazard["path"].exists()
    return bool(hazard.get("kind") == "parametric")


def storm_and_points(
    subject: Scenario | Results | SiteWinds, network: Network | None
) -> tuple[Storm | Ensemble, Floats, Floats]:
    """Return a subject's storm, and the longitudes and latitudes of its nodes or sites."""
    if isinstance(subject, SiteWinds):
        return subject.ensemble or subject.storm, subject.lon, subject.lat
    settings: HazardSettings | None
    if isinstance(subject, Results):
        if passed := subject.scenario.get("from_python", {}).get("hazard"):
            raise ResimError(
                f"This run's wind was passed from Python (hazard: {passed}), so it has no track "
                "to draw. The gust that each node met is in results.nodes, as peak_gust_ms."
            )
        settings, nodes, seed = None, subject.nodes, subject.scenario["seed"]
        if has_track(subject):
            settings = TypeAdapter(HazardSettings).validate_python(subject.scenario["hazard"])
    else:
        settings, nodes = subject.hazard, (network or scenario_network(subject)).nodes
        seed = subject.seed
    if not isinstance(settings, TrackSettings | ParametricSettings | ForecastSettings):
        raise ResimError(
            'A storm map needs a hazard.kind of "parametric", or of "track" or "forecast" with '
            "its file. For results loaded from a folder, pass that folder's scenario."
        )
    if nodes["lon"].isna().any():
        raise InputError(off_map_problem(settings.kind))
    lon, lat = nodes["lon"].to_numpy(float), nodes["lat"].to_numpy(float)
    if isinstance(settings, ForecastSettings):
        return load_ensemble(settings, seed), lon, lat
    return load_storm(settings), lon, lat


def _draw_swath(ax: Axes, storm: Storm, lon: Floats, lat: Floats) -> None:
    peak_ms = storm.peak_gusts(*(axis.ravel() for axis in np.meshgrid(lon, lat)))[0]
    levels = MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(peak_ms.min(), peak_ms.max() + 1)
    swath = ax.contourf(lon, lat, peak_ms.reshape(len(lat), len(lon)), levels, cmap="YlOrRd")
    ax.figure.colorbar(swath, ax=ax, label="Peak 3-second gust over open land (m/s)")


def _draw_track(ax: Axes, storm: Storm, shift_deg: float, time_zone: str) -> None:
    """Draw the track and a few times along it, moved east by ``shift_deg``."""
    track = storm.track
    ax.plot(track.lon + shift_deg, track.lat, color="black", lw=1.2, label="Storm's centre")
    times_h = marked_hours(track)
    lon, lat = (
        np.interp(times_h, track.times_h, axis) for axis in (track.lon + shift_deg, track.lat)
    )
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    # A label lies above and to the right of its point, so those margins are kept clear.
    inside = (lon > west) & (lon < 0.3 * west + 0.7 * east) & (lat > south)
    shown = np.flatnonzero(inside & (lat < 0.05 * south + 0.95 * north))
    for index in shown[:: max(1, ceil(len(shown) / _MOST_TIME_LABELS))]:
        label = _time_label(storm, times_h[index], time_zone)
        ax.plot(lon[index], lat[index], "o", color="black", ms=4)
        ax.annotate(
            label,
            (lon[index], lat[index]),
            (6, 3),
            textcoords="offset points",
            size="x-small",
            bbox={"facecolor": "white", "alpha": 0.7, "lw": 0, "pad": 1},
            zorder=4,
        )


def _time_label(storm: Storm, time_h: float, time_zone: str) -> str:
    if epoch := storm.track.epoch:
        return Clock(epoch, time_zone).say(time_h)
    return "Landfall" if time_h == 0 else f"{time_h:+g} h"


def _degrees(value: float, positive: str, negative: str) -> str:
    value = (value + 180) % 360 - 180
    return f"{abs(value):.6g}°{negative if value < 0 else positive}"
