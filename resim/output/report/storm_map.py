"""The map of a run's storm: its track and gusts, or a forecast's members and cone, on the coast."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil
from typing import Any

import contourpy
import numpy as np

from resim.core.arrays import Floats
from resim.core.clock import Clock
from resim.core.geometry import lon_near
from resim.core.units import MS_PER_MPH
from resim.hazard.ensemble import Ensemble
from resim.hazard.storm import Storm
from resim.hazard.track import Track
from resim.output.figures.forecast import MEMBERS_DRAWN, cone, until_past
from resim.output.figures.storm import marked_hours, storm_and_points, storm_frame
from resim.output.subject import storm_title
from resim.results.model import Results

_INK = "#1b2430"
_NETWORK_COLOUR = "#0072b2"
_GUST_COLOURS = ("#ffeda0", "#fed976", "#feb24c", "#fd8d3c", "#f03b20", "#bd0026", "#67001f")
_GUST_STEPS_MPH = (5, 10, 20, 25, 50)
_GRID_POINTS = 130
_SWATH_PER_VIEW = 3.0  # The swath and the coast reach this many times as far as the first view.
_LEAST_COAST_DEG = 9.0
_MOST_LAT = 80.0
_COAST_NOTE = "The colours are paler over water. The coast is from GSHHG."


@dataclass(frozen=True, eq=False)
class Shape:
    """Lines of some ``width`` in pixels, or with none the areas inside them.

    Attributes:
        label: Its entry in the legend, if it has one.
        parts: The longitudes and latitudes of each line or ring, as [points, 2].
    """

    label: str
    parts: Sequence[Floats]
    colour: str
    width: float = 0.0
    opacity: float = 1.0
    dashed: bool = False

    def data(self) -> dict[str, Any]:
        gap = np.full((1, 2), np.nan)
        lon, lat = np.concatenate([gap, *(each for part in self.parts for each in (part, gap))]).T
        style = {name: value for name, value in vars(self).items() if name != "parts"}
        return style | {"lon": lon, "lat": lat}


@dataclass(frozen=True)
class Spot:
    """A dot that has facts.

    Attributes:
        tag: What to write beside it where there is room.
        label: Its entry in the legend, if it has one.
    """

    lon: float
    lat: float
    title: str
    facts: Sequence[tuple[str, str]]
    tag: str = ""
    label: str = ""
    colour: str = _INK
    radius: float = 4.0


@dataclass(frozen=True, eq=False)
class StormMap:
    """What ``storm_map.js`` draws.

    Attributes:
        bounds: The south-west and north-east corners of the first view, latitude first.
    """

    title: str
    bounds: tuple[tuple[float, float], tuple[float, float]]
    shapes: Sequence[Shape]
    spots: Sequence[Spot]
    has_coast: bool
    note: str


def storm_map(results: Results) -> StormMap:
    """Return the map of a run whose track can still be read."""
    storm, lon, lat = storm_and_points(results, None)
    time_zone = results.scenario.get("time_zone") or "UTC"
    if isinstance(storm, Ensemble):
        return _forecast_map(results, storm, lon, lat, time_zone)
    frame = storm_frame(storm, lon, lat)
    lon = lon_near(lon, frame.lon)
    track = storm.track
    # A made-up storm lands where it is told to, whatever the real coast.
    has_coast = track.epoch is not None
    reach = np.linspace(-1, 1, _GRID_POINTS) * _SWATH_PER_VIEW * frame.half_lat
    grid_lat = np.unique(np.clip(frame.lat + reach, -_MOST_LAT, _MOST_LAT))
    land, outlines = _coast(frame.lon, frame.lat, reach[-1]) if has_coast else ([], [])
    shapes = [
        *land,
        *_swath(storm, frame.lon + 1.3 * frame.stretch * reach, grid_lat),
        *outlines,
        Shape("the storm's centre", [_line(track) + np.array([frame.turn_deg, 0])], _INK, 2),
        _network_outline(lon, lat),
    ]
    clock = Clock(track.epoch, time_zone) if track.epoch else None
    fixes = _fixes(track, marked_hours(track), clock, frame.turn_deg)
    note = _COAST_NOTE if has_coast else "The storm is made up, so no coast is drawn."
    half_lon = frame.half_lat * frame.stretch
    return StormMap(
        f"{storm_title(storm)}: peak 3-second gusts over open land",
        (
            (frame.lat - frame.half_lat, frame.lon - half_lon),
            (frame.lat + frame.half_lat, frame.lon + half_lon),
        ),
        shapes,
        [*fixes, _network_spot(results, lon, lat)],
        has_coast,
        note + _scaling_note(storm),
    )


def _forecast_map(
    results: Results, ensemble: Ensemble, lon: Floats, lat: Floats, time_zone: str
) -> StormMap:
    official, given = ensemble.official.track, ensemble.forecast.track
    lon = lon_near(lon, official.lon.mean())
    shown = np.vstack((cone(until_past(official, lon, lat)), np.column_stack((lon, lat))))
    (west, south), (east, north) = shown.min(axis=0), shown.max(axis=0)
    reach_deg = _SWATH_PER_VIEW * max(east - west, north - south) / 2
    land, outlines = _coast((west + east) / 2, (south + north) / 2, reach_deg)
    count = min(MEMBERS_DRAWN, len(results.replicates))
    members = [_line(ensemble.member(number).track) for number in range(count)]
    shapes = [
        *land,
        *outlines,
        Shape("", [cone(official)], "#ffffff", opacity=0.45),
        Shape(f"the tracks of the first {count} replicates", members, "#d55e00", 1, 0.45),
        Shape(
            "the cone, which holds the centre 2 times in 3", [cone(official)], _INK, 1, dashed=True
        ),
        Shape("the official track", [_line(official)], _INK, 2.5),
        _network_outline(lon, lat),
    ]
    clock = Clock(ensemble.forecast.issued, time_zone)
    fixes = _fixes(given, given.times_h, clock, 0.0, zero_h=given.times_h[0])
    spots = [*fixes, _network_spot(results, lon, lat)]
    bounds = (south, west), (north, east)
    note = "The coast is from GSHHG." + _scaling_note(ensemble.official)
    return StormMap(storm_title(ensemble.official), bounds, shapes, spots, True, note)


def _scaling_note(storm: Storm) -> str:
    is_scaled = storm.settings.intensity_scale != 1
    return " The winds and pressures along the track are those before scaling." if is_scaled else ""


def _coast(lon: float, lat: float, reach_deg: float) -> tuple[list[Shape], list[Shape]]:
    """Return the land around a place, and then the water, borders and shores to draw on top."""
    from resim.output.report import coast  # It imports shapely, which most runs never need.

    reach_deg = float(np.clip(reach_deg, _LEAST_COAST_DEG, 40))
    south, north = max(lat - reach_deg, -_MOST_LAT), min(lat + reach_deg, _MOST_LAT)
    box = (lon - 2 * reach_deg, south, lon + 2 * reach_deg, north)
    rings = coast.land_rings(box)
    west, _, east, _ = box
    sea = [np.array([(west, south), (east, south), (east, north), (west, north)]), *rings]
    outlines = [
        Shape("", sea, "#b4d6ee", opacity=0.55),  # This pales whatever is drawn over the water.
        Shape("", coast.border_lines(box), "#9aa3ad", 0.8),
        Shape("", rings, "#55606c", 0.8),
    ]
    return [Shape("", rings, "#f4f1e8")], outlines


def _swath(storm: Storm, lon: Floats, lat: Floats) -> Iterator[Shape]:
    """Yield the bands of peak gust, in round steps down from the highest."""
    peak_ms = storm.peak_gusts(*(axis.ravel() for axis in np.meshgrid(lon, lat)))[0]
    peak_mph = peak_ms.reshape(len(lat), len(lon)) / MS_PER_MPH
    # The weakest winds are left clear, so that the land shows.
    least_step = 0.6 * peak_mph.max() / len(_GUST_COLOURS)
    step = next((each for each in _GUST_STEPS_MPH if each >= least_step), _GUST_STEPS_MPH[-1])
    top = ceil(peak_mph.max() / step)
    levels = step * np.arange(max(top - len(_GUST_COLOURS), ceil(0.3 * top), 1), top + 1)
    contours = contourpy.contour_generator(lon, lat, peak_mph, fill_type="OuterOffset")
    shades = np.linspace(0, len(_GUST_COLOURS) - 1, max(len(levels) - 1, 0)).round().astype(int)
    for (low, high), shade in zip(pairwise(levels), shades, strict=True):
        areas: Any = contours.filled(low, high)
        rings = [
            ring
            for points, starts in zip(*areas, strict=True)
            for ring in np.split(points, starts[1:-1])
        ]
        if rings:
            yield Shape(f"{low} to {high} mph", rings, _GUST_COLOURS[shade], opacity=0.7)


def _fixes(
    track: Track, times_h: Floats, clock: Clock | None, turn_deg: float, zero_h: float = 0.0
) -> Iterator[Spot]:
    """Yield the storm's centre at some times. The clock's time 0 is the track's ``zero_h``."""
    for time_h in times_h:
        lon, lat, wind_ms, pressure_hpa = (
            float(np.interp(time_h, track.times_h, values))
            for values in (track.lon, track.lat, track.wind_ms, track.pressure_hpa)
        )
        when = clock.say(time_h - zero_h) if clock else f"{time_h:+g} h" if time_h else "Landfall"
        facts = [
            (label, f"{value:,.0f} {unit}")
            for label, value, unit in (
                ("Peak sustained wind", wind_ms / MS_PER_MPH, "mph"),
                ("Central pressure", pressure_hpa, "hPa"),
            )
            if np.isfinite(value)
        ]
        yield Spot(lon + turn_deg, lat, when, facts, tag=when)


def _network_outline(lon: Floats, lat: Floats) -> Shape:
    """Return the box around the network, which shows once the map is zoomed to its size."""
    west, east, south, north = lon.min(), lon.max(), lat.min(), lat.max()
    corners = [(west, south), (east, south), (east, north), (west, north), (west, south)]
    return Shape("", [np.array(corners)], _NETWORK_COLOUR, 2)


def _network_spot(results: Results, lon: Floats, lat: Floats) -> Spot:
    facts = [("Customers", f"{results.nodes['customers'].sum():,}")]
    if np.isfinite(gust_ms := results.nodes["peak_gust_ms"].max()):
        is_forecast = results.scenario["hazard"]["kind"] == "forecast"
        label = "Highest gust, as a mean of the replicates" if is_forecast else "Highest gust"
        facts.append((label, f"{gust_ms / MS_PER_MPH:.0f} mph"))
    middle = (lon.min() + lon.max()) / 2, (lat.min() + lat.max()) / 2
    return Spot(
        *middle, "The network", facts, label="the network", colour=_NETWORK_COLOUR, radius=7
    )


def _line(track: Track) -> Floats:
    return np.column_stack((track.lon, track.lat))
