"""The gusts at a network's points over time, from a moving storm, a table or one speed."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property, lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.core.errors import Note, warning
from resim.core.geometry import LocalMap
from resim.core.units import M_PER_KM
from resim.hazard.field import gusts, swirl_table
from resim.hazard.settings import ONSET_GUST_MS
from resim.hazard.storm import SURVEY_STEP_H, Storm, unchecked_gust_notes
from resim.hazard.track import EARTH_RADIUS_KM, distances_km, unit_vectors
from resim.hazard.vortex import Vortices, centres

# In one step the storm moves this share of its distance from the network, or of its radius of
# maximum wind if that is more. Every point's peak gust is then caught within about 0.2%.
_STEP_PER_DISTANCE = 0.05
_LEAST_STEPS_PER_H = 2.0
# While gusts everywhere are below this share of their peak, steps are so many times longer.
_STRONG_SHARE = 0.8
_LULL_STRETCH = 4.0
_CORNER_STRETCH = 0.3  # Steps shorten while an eyewall with a sharp peak crosses the network.
_PROBES_ACROSS = 16
_LEAST_PROBE_SPACING_KM = 2.0
_PATCH_KM = 0.5  # Gusts differ by well under 1% across most patches of this width.
_FAR_KM = 500.0
_CALM_MS = 1.0
_REGION_KM = 100.0
_REGION_POINTS = 32
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class Surroundings(NamedTuple):
    """What a track says of a storm beyond the gusts at a network.

    Attributes:
        weakening: The share of its highest sustained wind in the last day that the storm has lost
            by the time of the network's peak gust.
        region_gust_ms: The peak gusts at points spread evenly within 100 km of the network.
    """

    weakening: float
    region_gust_ms: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Wind(ABC):
    """The 3-second gust at 10 m over open land, at numbered points and a series of times.

    Attributes:
        times_h: The times, rising in uneven steps from 0, or from later if time 0 is a forecast's.
        start: The naive UTC time of time 0, if the storm has a date.
        notes: What was assumed, and what looks wrong.
        tail_h: Later times, when the wind is dying away. It breaks nothing more by then, but may
            still keep crews from working.
        tail_gust_ms: The strongest gust among the points at those times.
    """

    times_h: Floats = field(default_factory=lambda: np.zeros(1))
    start: datetime | None = None
    notes: tuple[Note, ...] = ()
    tail_h: Floats = field(default_factory=lambda: np.empty(0))
    tail_gust_ms: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def moving(self) -> bool:
        """Whether the wind lasts for a time, rather than striking at time 0."""
        return len(self.times_h) > 1

    @property
    def surroundings(self) -> Surroundings | None:
        """The storm around the points, if the wind comes from a track."""
        return None

    @abstractmethod
    def history(self, points: Ints) -> tuple[Floats, Floats]:
        """Return the gust in m/s and the degrees it blows from, each [points, times].

        A point's values do not depend on which others are asked for, so ask in chunks.
        """

    def early_gusts_ms(self, points: Ints, steps: int) -> Floats:
        """Return the gusts of :meth:`history` at only the first so many times."""
        return self.history(points)[0][:, :steps]


@dataclass(frozen=True, eq=False, kw_only=True)
class UniformWind(Wind):
    """One gust at every point."""

    gust_ms: float
    from_deg: float = 0.0

    def history(self, points: Ints) -> tuple[Floats, Floats]:
        shape = (len(points), 1)
        return np.full(shape, float(self.gust_ms)), np.full(shape, self.from_deg % 360.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class TabulatedWind(Wind):
    """Gusts given at sites, as [sites, times], with the site that each point takes them from."""

    gust_ms: Floats
    from_deg: Floats
    site_of_point: Ints

    def history(self, points: Ints) -> tuple[Floats, Floats]:
        sites = self.site_of_point[points]
        return self.gust_ms[sites], self.from_deg[sites]


@dataclass(frozen=True, eq=False, kw_only=True)
class MovingWind(Wind):
    """The wind of a storm's vortices, one for each time, at the points of an area."""

    storm: Storm
    vortices: Vortices
    area: "Area"

    @cached_property
    def surroundings(self) -> Surroundings:
        x, y, z = self.area.middle
        lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        return surroundings(self.storm, lon, lat)

    def history(self, points: Ints) -> tuple[Floats, Floats]:
        return gusts(self.vortices, self.area.places[points], self._table)

    def early_gusts_ms(self, points: Ints, steps: int) -> Floats:
        return gusts(self.vortices[:steps], self.area.places[points], self._table[:steps])[0]

    def patch_history(self, patches: slice) -> tuple[Floats, Floats]:
        """Return the history at the middle of some of the area's patches."""
        return gusts(self.vortices, self.area.patches.middles[patches], self._table)

    @cached_property
    def _table(self) -> Floats:
        return swirl_table(self.vortices, self.area.middle, self.area.radius_km)


class Storms(Protocol):
    """The storm that each replicate meets."""

    @property
    def name(self) -> str | None:
        """The name and dates of a real storm or of its forecast; None for any other wind."""

    @property
    def varies(self) -> bool:
        """Whether each replicate meets a different storm."""

    @property
    def area(self) -> "Area | None":
        """The network's assets on the globe, if the storms vary."""

    @property
    def rate_per_year(self) -> float | None:
        """How many such storms come in a year, if they are a sample of a climate."""

    @property
    def strongest_gust_ms(self) -> float | None:
        """About the strongest gust of storms that vary, if that can be told before the run."""

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was assumed of the hazard, and what looks wrong."""

    def wind(self, replicate: int) -> Wind:
        """Return a replicate's wind, whose points are the network's assets."""


@dataclass(frozen=True, eq=False)
class OneStorm:
    """The same wind in every replicate."""

    only: Wind
    name: str | None = None
    varies = False
    area = None
    rate_per_year = None
    strongest_gust_ms = None

    @property
    def notes(self) -> tuple[Note, ...]:
        return self.only.notes

    def wind(self, replicate: int) -> Wind:
        return self.only


@dataclass(frozen=True, eq=False)
class Area:
    """Points on the globe, as unit vectors, and a few probes that stand for them all.

    Attributes:
        places: Every point.
        probes: The middle of each cluster of points. Their gusts decide a storm's time steps.
        margin_km: The farthest that any point is from its probe.
    """

    places: Floats
    probes: Floats
    margin_km: float

    @classmethod
    def of(cls, lon: Floats, lat: Floats) -> "Area":
        """Return the area of points given in degrees."""
        places = unit_vectors(lon, lat)
        side_km = np.ptp(places, axis=0).max() * EARTH_RADIUS_KM / _PROBES_ACROSS
        probes, probe_of = _patches(places, max(side_km, _LEAST_PROBE_SPACING_KM))
        slack = np.linalg.norm(places - probes[probe_of], axis=1).max()
        return cls(places, probes, float(slack * EARTH_RADIUS_KM))

    @cached_property
    def middle(self) -> Floats:
        """The middle of the points."""
        mean = self.places.mean(axis=0)
        return np.asarray(mean / np.linalg.norm(mean))

    @cached_property
    def radius_km(self) -> float:
        """The farthest that any point is from the middle."""
        return float(distances_km(self.places, self.middle[None]).max())

    @cached_property
    def patches(self) -> "Patches":
        """The points, gathered in patches that are too small for the wind to differ."""
        return _patches(self.places, _PATCH_KM)


class Patches(NamedTuple):
    """The middle of each group of nearby points, as a unit vector, and the group of each point."""

    middles: Floats
    of_point: Ints


def _patches(places: Floats, side_km: float) -> Patches:
    """Return points grouped by the cubes of a regular grid."""
    cubes = ((places - places.min(axis=0)) / (side_km / EARTH_RADIUS_KM)).astype(np.int64)
    numbers = np.ravel_multi_index(tuple(cubes.T), (cubes.max() + 1,) * 3, order="F")
    _, cube = np.unique(numbers, return_inverse=True)
    middles = np.stack([np.bincount(cube, axis) for axis in places.T], axis=-1, dtype=float)
    return Patches(middles / np.linalg.norm(middles, axis=1, keepdims=True), cube)


def passage(storm: Storm, area: Area, zero_h: float | None = None) -> Wind:
    """Return the wind of a storm that passes an area, from when gusts there reach 15 m/s.

    That gust is fixed, because the clock that it starts also times mutual aid and the horizon. A
    storm that stays below it is kept while it is near its peak, and has a warning.

    Args:
        zero_h: The hour of the track at which the clock starts instead, before any of the wind.
    """
    survey_h, survey, speed_kmh = storm.survey
    gust_ms = gusts(survey, area.probes)[0]
    distance_km = distances_km(area.probes, centres(survey))
    strongest_ms = gust_ms.max(axis=0)
    peak_ms = strongest_ms.max()
    notes = [*storm.track.notes, *_distant_storm_notes(storm, peak_ms, distance_km.min())]
    if peak_ms < _CALM_MS:
        nearest_h = survey_h[distance_km.min(axis=0).argmin()]
        start = storm.track.time_at(nearest_h if zero_h is None else zero_h)
        return UniformWind(gust_ms=0.0, start=start, notes=tuple(notes))

    onset_ms = ONSET_GUST_MS if peak_ms >= ONSET_GUST_MS else _STRONG_SHARE * peak_ms
    windy = np.flatnonzero(strongest_ms >= onset_ms)
    margin_km = area.margin_km + speed_kmh * SURVEY_STEP_H / 2
    steps_per_h = _steps_per_h(survey, speed_kmh, distance_km, margin_km, gust_ms)
    steps_per_h /= storm.settings.time_step_scale

    window = slice(max(windy[0] - 1, 0), windy[-1] + 2)
    times_h = storm.spaced_times(survey_h[window], steps_per_h[window])
    if peak_ms >= ONSET_GUST_MS and (windy[0] == 0 or windy[-1] == len(survey_h) - 1):
        notes += _short_track_notes(storm, strongest_ms)
    notes += unchecked_gust_notes(storm.track.label, peak_ms)
    if zero_h is None:
        zero_h = times_h[0]
    return MovingWind(
        times_h=times_h - zero_h,
        start=storm.track.time_at(zero_h),
        notes=(*notes, *storm.notes_at(survey_h[strongest_ms.argmax()])),
        tail_h=survey_h[window.stop :] - zero_h,
        tail_gust_ms=strongest_ms[window.stop :],
        storm=storm,
        vortices=storm.vortices(times_h),
        area=area,
    )


def surroundings(storm: Storm, lon: float, lat: float) -> Surroundings:
    """Return how far a storm has weakened at a place, and its peak gusts in the region around."""
    gust_ms, peak_h = storm.peak_gusts(*_region_around(lon, lat))
    at_peak = storm.states(np.nan_to_num(peak_h[:1]))
    wind_ms, recent_ms = at_peak.wind_ms.item(), at_peak.recent_wind_ms.item()
    return Surroundings(1 - wind_ms / recent_ms if recent_ms > wind_ms else 0.0, gust_ms)


@lru_cache(maxsize=1)  # Every storm of a run asks for the same place.
def _region_around(lon: float, lat: float) -> tuple[Floats, Floats]:
    """Return the longitudes and latitudes of points that cover a region evenly, middle first."""
    turns = np.arange(_REGION_POINTS)  # They lie on a sunflower's spiral.
    radius_m = _REGION_KM * M_PER_KM * np.sqrt(turns / _REGION_POINTS)
    angle = _GOLDEN_ANGLE * turns
    return LocalMap(lon, lat).to_degrees(radius_m * np.cos(angle), radius_m * np.sin(angle))


def _steps_per_h(
    survey: Vortices, speed_kmh: Floats, distance_km: Floats, margin_km: Floats, gust_ms: Floats
) -> Floats:
    """Return how densely to step, from each probe's distance and gust at the survey's times."""
    scale_km = np.maximum(distance_km.min(axis=0) - margin_km, survey["rmax_km"])
    steps_per_h = np.maximum(speed_kmh / (_STEP_PER_DISTANCE * scale_km), _LEAST_STEPS_PER_H)
    strong = (gust_ms >= _STRONG_SHARE * gust_ms.max(axis=1, keepdims=True)).any(axis=0)
    eyewall = (np.abs(distance_km - survey["rmax_km"]) < margin_km).any(axis=0)
    # A power law meets the peak at a corner, where the error falls only in step with the step.
    corner = eyewall & survey["exponent"].any(axis=1)
    stretch = np.select([corner, strong | eyewall], [_CORNER_STRETCH, 1.0], _LULL_STRETCH)
    return np.asarray(steps_per_h / stretch)


def _distant_storm_notes(storm: Storm, strongest_ms: float, nearest_km: float) -> list[Note]:
    if strongest_ms >= ONSET_GUST_MS and nearest_km < _FAR_KM:
        return []
    text = (
        f"{storm.track.label} never comes near: it passes {nearest_km:,.0f} km from the network, "
        f"where gusts reach {strongest_ms:.0f} m/s."
    )
    return [warning(f"{text} Check the storm and the network's position.")]


def _short_track_notes(storm: Storm, strongest_ms: Floats) -> list[Note]:
    if max(strongest_ms[0], strongest_ms[-1]) < _STRONG_SHARE * strongest_ms.max():
        return []
    end = "begins" if strongest_ms[0] > strongest_ms[-1] else "ends"
    text = f"The track of {storm.track.label} {end} while gusts at the network are near their peak."
    return [warning(f"{text} Winds outside the track's times are left out.")]
