"""A forecast's members over a network, one in each replicate, and what users must know of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from resim.core.arrays import Floats
from resim.core.clock import Clock
from resim.core.errors import Note, assumed, warning
from resim.hazard.ensemble import Ensemble
from resim.hazard.field import gusts
from resim.hazard.settings import ONSET_GUST_MS
from resim.hazard.storm import unchecked_gust_notes
from resim.hazard.track import distances_km, unit_vectors
from resim.hazard.vortex import centres
from resim.hazard.wind import Area, Wind, passage

# So many members are looked at, hourly and at so many places, to tell what a forecast may bring.
_NOTED_MEMBERS = 100
_NOTED_PLACES = 50
_DAMAGING_GUST_MS = 25.0
# A fault of the forecast is worth a warning if it touches this share of the members.
_NOTED_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class ForecastStorms:
    """A member of a forecast's ensemble for each replicate. Time 0 is the advisory's in all."""

    ensemble: Ensemble
    area: Area
    time_zone: str = "UTC"
    varies = True
    rate_per_year = None

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        forecast, clock = self.ensemble.forecast, self.clock
        text = (
            f"Each replicate meets another storm that could come of {forecast.track.label}, with "
            "the errors of past official forecasts. Time 0 is the forecast's own time, "
            f"{clock.say(0, year=True)}, so hours include the wait for the storm."
        )
        if (peak_h := self.usual_peak_h) is not None:
            text += (
                f" Its strongest gusts come at about hour {peak_h:.0f}, {clock.say(peak_h)}. A "
                "replicate with no outage has 0 for every time to restore."
            )
        return (assumed(text), *self._threat.notes("the network", clock))

    @property
    def name(self) -> str:
        return f"{self.ensemble.forecast.track.label}, issued {self.clock.say(0, year=True)}"

    @property
    def clock(self) -> Clock:
        """The clock whose time 0 is the advisory's."""
        return Clock(self.ensemble.forecast.issued, self.time_zone)

    @property
    def usual_peak_h(self) -> float | None:
        """The median hour of the strongest gust, in the members that reach the network, if any."""
        gust_ms = self._threat.gust_ms
        peaks_h = self._threat.times_h[gust_ms.argmax(axis=1)][gust_ms.max(axis=1) >= ONSET_GUST_MS]
        return float(np.median(peaks_h).round()) if len(peaks_h) else None

    @property
    def strongest_gust_ms(self) -> float:
        return float(self._threat.gust_ms.max())

    def wind(self, replicate: int) -> Wind:
        return passage(self.ensemble.member(replicate), self.area, self.ensemble.forecast.issued_h)

    @cached_property
    def _threat(self) -> "Threat":
        return Threat.of(self.ensemble, self.area.probes)


@dataclass(frozen=True, eq=False)
class Threat:
    """A quick look at what a forecast's first members bring to some places.

    Attributes:
        times_h: Hours from the forecast's own time.
        gust_ms: The strongest gust among the places, as [members, times].
        distance_km: From the storm's centre to the nearest of them, likewise.
        official_km: How near the official track comes to any of them.
    """

    ensemble: Ensemble
    times_h: Floats
    gust_ms: Floats
    distance_km: Floats
    official_km: float

    @classmethod
    def of(cls, ensemble: Ensemble, places: Floats) -> "Threat":
        """Return the threat to places given as unit vectors."""
        official = ensemble.official.track
        away_km = distances_km(places, unit_vectors(official.lon, official.lat)).min(axis=1)
        stride = ceil(len(places) / _NOTED_PLACES)
        places = places[np.argsort(away_km)[::stride]]  # They run from the nearest to the farthest.
        times_h = np.append(official.times_h[:-1:2], official.times_h[-1])
        gust_ms, distance_km = np.empty((2, _NOTED_MEMBERS, len(times_h)))
        for number in range(_NOTED_MEMBERS):
            vortices = ensemble.member(number).vortices(times_h)
            gust_ms[number] = gusts(vortices, places)[0].max(axis=0)
            distance_km[number] = distances_km(places, centres(vortices)).min(axis=0)
        return cls(ensemble, times_h - times_h[0], gust_ms, distance_km, float(away_km.min()))

    def notes(self, subject: str, clock: Clock) -> Iterator[Note]:
        """Yield what is doubtful about the forecast at the places, which ``subject`` names."""
        track, gust_ms = self.ensemble.forecast.track, self.gust_ms
        yield from track.notes
        has_ended = len(track.times_h) == 1
        if has_ended:
            yield warning(
                f"{track.label} has no forecast positions: by then the storm was over. Use an "
                "earlier advisory or cycle."
            )
        peak_ms, end = gust_ms.max(axis=1), clock.say(self.times_h[-1])
        is_nearing = self.distance_km.argmin(axis=1) == len(self.times_h) - 1
        if peak_ms.max() < ONSET_GUST_MS:
            advice = f"If that is a surprise, check the storm and the position of {subject}."
            if is_nearing.mean() > 0.5 and not has_ended:
                advice = "It is still coming nearer then, so try again with a later advisory."
            yield warning(
                f"{track.label} cannot reach {subject} by the forecast's end, {end}. The official "
                f"track stays {self.official_km:,.0f} km away, and none of {_NOTED_MEMBERS} "
                f"members brings gusts of {ONSET_GUST_MS:g} m/s. {advice}"
            )
            return
        if (gust_ms[:, 0] > _DAMAGING_GUST_MS).mean() >= _NOTED_SHARE:
            yield warning(
                f"Gusts at {subject} are already about {np.median(gust_ms[:, 0]):.0f} m/s at the "
                "forecast's own time. Earlier winds, and what they broke, are left out."
            )
        is_unfinished = gust_ms[:, -1] > _DAMAGING_GUST_MS
        is_unfinished |= is_nearing & (peak_ms > ONSET_GUST_MS)
        if not has_ended and is_unfinished.mean() >= _NOTED_SHARE:
            yield warning(
                f"The forecast ends on {end}, before {is_unfinished.mean():.0%} of the storms that "
                f"could come of it have passed {subject}. Later winds are left out, so damage and "
                "times may be too low."
            )
        source = f"One in ten of the storms that could come of {track.label}"
        yield from unchecked_gust_notes(source, float(np.quantile(peak_ms, 1 - _NOTED_SHARE)))
