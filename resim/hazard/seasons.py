"""Synthetic hurricane seasons drawn from a site's climate, and their gusts' return periods."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import special

from resim.core.arrays import Floats, Ints
from resim.core.errors import Note, ResimError
from resim.core.streams import generator, stream_key, uniforms
from resim.core.units import M_PER_KM, MS_PER_KT, S_PER_H
from resim.hazard.climate import Climatology
from resim.hazard.field import REACH_KM, gusts
from resim.hazard.landfall import Landfalls
from resim.hazard.settings import (
    DECAY_PER_H,
    HURRICANE_WIND_KT,
    RECORD_WIND_KT,
    RMAX_LIMITS_KM,
    SeasonsSettings,
    WindFieldSettings,
)
from resim.hazard.storm import Storm, along_great_circle, unchecked_gust_notes
from resim.hazard.track import unit_vectors
from resim.hazard.vortex import usual_deficit_hpa, usual_rmax_km, vortices
from resim.hazard.wind import Area, Wind, passage

_FORWARD_SPEEDS_MS = (1.0, 35.0)
# SplitMix64's increment, which turns consecutive numbers into keys that share no pattern.
_KEY_STEP = np.uint64(0x9E3779B97F4A7C15)
# These bound the memory that a long catalogue takes at once.
_CHUNK_VALUES = 100_000
_CHUNK_STORMS = 50_000
# A storm's peak is sought at so many times, and then at a few more around the best of them.
_SEARCH_STEPS = 49
_CLOSING_STEPS = 7
_FAR_KM = 0.6 * REACH_KM
# So many storms are looked at to tell whether a climate's gusts are beyond those checked.
_NOTED_STORMS = 100

RETURN_YEARS = (10, 25, 50, 100, 300, 700, 1700)
_Z_95 = 1.959964
_FIT_FROM_YEARS = 10.0
_FEWEST_IN_TAIL = 10


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Synthetic storms, each array with one value for each storm.

    Attributes:
        offset_km: How far to the right of the site, looking along the track, the centre passes.
        heading_deg: The direction of travel when nearest the site.
        wind_ms: The peak 1-minute wind at landfall.
    """

    climatology: Climatology
    offset_km: Floats
    heading_deg: Floats
    forward_speed_ms: Floats
    wind_ms: Floats
    rmax_km: Floats
    settings: WindFieldSettings = field(default_factory=WindFieldSettings)

    def __len__(self) -> int:
        return len(self.wind_ms)

    def storm(self, index: int) -> Storm:
        """Return one storm with a whole track, in hours after landfall."""
        landfall = self._landfalls(np.array(index))
        return Storm(landfall.track("A synthetic storm", self.climatology.inland_km), self.settings)

    def histories(
        self, storms: Ints, times_h: Floats, lon: float | None = None, lat: float | None = None
    ) -> tuple[Floats, Floats]:
        """Return the gust in m/s and the degrees it blows from, each [storms, times].

        Args:
            storms: Positions in this catalogue.
            times_h: Hours after each storm's closest approach: [times] or [storms, times].
            lon: With ``lat``, a place other than the site.
        """
        site = self.climatology
        degrees = (site.lon, site.lat) if lon is None or lat is None else (lon, lat)
        place = unit_vectors(*np.array(degrees)[:, None])
        times_h = np.broadcast_to(times_h, (len(storms), np.shape(times_h)[-1]))
        gust_ms, from_deg = np.empty(times_h.shape), np.empty(times_h.shape)
        size = max(1, _CHUNK_VALUES // times_h.shape[1])
        for first in range(0, len(storms), size):
            rows = slice(first, first + size)
            landfalls = self._landfalls(np.asarray(storms)[rows, None])
            inland_h = site.inland_km * M_PER_KM / S_PER_H / landfalls.speed_ms
            vortex = vortices(landfalls.states(times_h[rows] + inland_h), self.settings)
            found = gusts(vortex.ravel(), place)
            gust_ms[rows], from_deg[rows] = (values.reshape(vortex.shape) for values in found)
        return gust_ms, from_deg

    def peak_gusts_ms(self) -> Floats:
        """Return each storm's highest gust at the site."""
        storms = np.arange(len(self))
        # The peak comes near the closest approach, or as the eyewall crosses the site.
        scale_km = np.maximum(np.abs(self.offset_km), self.rmax_km * self.settings.size_scale)
        scale_h = (scale_km * M_PER_KM / S_PER_H / self.forward_speed_ms)[:, None]
        search = np.linspace(-3, 3, _SEARCH_STEPS)
        best = search[self.histories(storms, scale_h * search)[0].argmax(axis=1), None]
        closing = best + (search[1] - search[0]) * np.linspace(-0.75, 0.75, _CLOSING_STEPS)
        # Left of a weak, fast storm the swirl cancels the drift, so the highest gust comes while
        # the storm is far away, just before its field begins to fade.
        far_h = _FAR_KM * M_PER_KM / S_PER_H / self.forward_speed_ms
        times_h = np.column_stack([scale_h * closing, -far_h, far_h])
        return np.asarray(self.histories(storms, times_h)[0].max(axis=1))

    def _landfalls(self, storms: Ints) -> Landfalls:
        site = self.climatology
        sideways = np.radians(self.heading_deg[storms] + 90)
        lon, lat, sideways = along_great_circle(
            np.array(site.lon), np.array(site.lat), sideways, self.offset_km[storms]
        )
        lon, lat, heading = along_great_circle(
            lon, lat, sideways - np.pi / 2, np.array(-site.inland_km)
        )
        wind_ms = self.wind_ms[storms]
        return Landfalls(
            lon=lon,
            lat=lat,
            heading_deg=np.degrees(heading),
            speed_ms=self.forward_speed_ms[storms],
            wind_ms=wind_ms,
            deficit_hpa=usual_deficit_hpa(wind_ms, lat),
            rmax_km=self.rmax_km[storms],
            decay_per_h=DECAY_PER_H,
        )


def draw_catalogue(
    climatology: Climatology, storms: range, seed: int, settings: WindFieldSettings | None = None
) -> Catalogue:
    """Return the storms with some numbers. Each depends only on the seed and its number."""
    keys = np.arange(storms.start, storms.stop, storms.step, dtype=np.uint64) * _KEY_STEP

    def quantile(quantity: str) -> Floats:
        return uniforms(stream_key(seed, 0, f"synthetic storm {quantity}"), keys)

    def normal(quantity: str) -> Floats:
        return np.asarray(special.ndtri(quantile(quantity)))

    site, lat = climatology, np.array(climatology.lat)
    wind_ms = _wind_kt(quantile("wind"), site.wind_mean_kt, site.wind_sd_kt) * MS_PER_KT
    # Vickery and Wadhera (2008): the scatter of ln rmax narrows in the strongest storms.
    scatter = np.clip(1.137 - 0.00792 * usual_deficit_hpa(wind_ms, lat), 0.186, 0.448)
    speed_ms = site.forward_speed_median_ms * np.exp(site.forward_speed_log_sd * normal("speed"))
    rmax_km = usual_rmax_km(wind_ms, lat) * np.exp(scatter * normal("rmax"))
    return Catalogue(
        climatology=site,
        offset_km=site.radius_km * (2 * quantile("offset") - 1),
        heading_deg=site.heading_mean_deg + site.heading_sd_deg * normal("heading"),
        forward_speed_ms=np.clip(speed_ms, *_FORWARD_SPEEDS_MS),
        wind_ms=wind_ms,
        rmax_km=np.clip(rmax_km, *RMAX_LIMITS_KM),
        settings=settings or WindFieldSettings(),
    )


@dataclass(frozen=True, eq=False)
class SeasonStorms:
    """A storm of the synthetic catalogue for each replicate."""

    climatology: Climatology
    settings: SeasonsSettings
    area: Area
    seed: int
    name = None
    varies = True
    strongest_gust_ms = None

    @property
    def rate_per_year(self) -> float:
        return self.climatology.rate_per_year * self.settings.frequency_scale

    @property
    def notes(self) -> tuple[Note, ...]:
        catalogue = draw_catalogue(self.climatology, range(_NOTED_STORMS), self.seed, self.settings)
        source = f"The strongest of the first {_NOTED_STORMS} synthetic storms"
        unchecked = unchecked_gust_notes(source, catalogue.peak_gusts_ms().max())
        return (*self.climatology.notes, *unchecked)

    def wind(self, replicate: int) -> Wind:
        storms = range(replicate, replicate + 1)
        catalogue = draw_catalogue(self.climatology, storms, self.seed, self.settings)
        return passage(catalogue.storm(0), self.area)


def annual_maxima_ms(
    climatology: Climatology,
    seasons: int,
    seed: int,
    frequency_scale: float | Floats = 1.0,
    intensity_scale: float | Floats = 1.0,
    settings: WindFieldSettings | None = None,
) -> Floats:
    """Return the highest hurricane gust at the site in each season; 0 if it has no storm.

    Args:
        frequency_scale: A factor on the mean number of storms: one, or one for each season.
        intensity_scale: A factor on wind speeds, likewise.
    """
    mean = np.broadcast_to(climatology.rate_per_year * frequency_scale, seasons)
    season = np.repeat(np.arange(seasons), generator(seed, "storm counts").poisson(mean))
    maxima_ms = np.zeros(seasons)
    for first in range(0, len(season), _CHUNK_STORMS):
        storms = range(first, min(first + _CHUNK_STORMS, len(season)))
        peak_ms = draw_catalogue(climatology, storms, seed, settings).peak_gusts_ms()
        np.maximum.at(maxima_ms, season[storms.start : storms.stop], peak_ms)
    return maxima_ms * intensity_scale


@dataclass(frozen=True)
class Weibull:
    """The distribution F(v) = 1 - exp(-(v / scale_ms)^shape) of a year's highest gust."""

    scale_ms: float
    shape: float

    def gust_ms(self, return_years: float | Floats) -> Floats:
        """Return the gust that is exceeded once in so many years, on average."""
        return np.asarray(self.scale_ms * np.log(return_years) ** (1 / self.shape))


def fit_weibull(maxima_ms: Floats) -> Weibull:
    """Fit a Weibull distribution to the annual maxima with return periods of 10 years or more.

    Most years have no hurricane, and no Weibull distribution has a mass at zero, so the fit is to
    the tail that breaks poles: a straight line in ln v against ln ln T, at evenly spaced ln T.

    Raises:
        ResimError: If too few years have a storm.
    """
    with_storm = int(np.count_nonzero(maxima_ms))
    shortest = max(_FIT_FROM_YEARS, 2 * len(maxima_ms) / max(with_storm, 1))
    longest = min(len(maxima_ms) / _FEWEST_IN_TAIL, max(RETURN_YEARS[-1], 10 * shortest))
    if longest < 2 * shortest:
        raise ResimError(
            f"Only {with_storm:,} of {len(maxima_ms):,} seasons have a storm, which is too few to "
            "fit a Weibull distribution to. Simulate more seasons."
        )
    years = np.geomspace(shortest, longest, 50)
    gust_ms = np.quantile(maxima_ms, 1 - 1 / years)
    slope, intercept = np.polyfit(np.log(np.log(years)), np.log(gust_ms), 1)
    return Weibull(float(np.exp(intercept)), float(1 / slope))


def return_gusts(maxima_ms: Floats, years: Sequence[float] = RETURN_YEARS) -> pd.DataFrame:
    """Return ``return_years``, ``gust_ms``, and its 95% interval ``low_ms`` to ``high_ms``.

    The interval is that of a sample quantile, from the binomial count of years above it. It
    holds only the error of sampling. What the sample is too short to show is NaN.
    """
    chance = 1 / np.asarray(years, np.float64)
    margin = _Z_95 * np.sqrt(chance * (1 - chance) / len(maxima_ms))

    def exceeded(share: Floats) -> Floats:
        gust_ms = np.quantile(maxima_ms, np.clip(1 - share, 0, 1))
        return np.where(share * len(maxima_ms) >= 1, gust_ms, np.nan)

    return pd.DataFrame(
        {
            "return_years": years,
            "gust_ms": exceeded(chance),
            "low_ms": exceeded(chance + margin),
            "high_ms": exceeded(chance - margin),
        }
    )


def _wind_kt(quantile: Floats, mean_kt: float, sd_kt: float) -> Floats:
    """Return winds whose excess over hurricane force is Weibull, with this mean and deviation."""
    excess_kt = mean_kt - HURRICANE_WIND_KT
    inverse_shape = _inverse_shape(sd_kt / excess_kt)
    scale_kt = excess_kt / special.gamma(1 + inverse_shape)
    wind_kt = HURRICANE_WIND_KT + scale_kt * (-np.log1p(-quantile)) ** inverse_shape
    return np.asarray(np.minimum(wind_kt, max(RECORD_WIND_KT, mean_kt + sd_kt)))


@lru_cache(maxsize=16)
def _inverse_shape(variation: float) -> float:
    """Return one over the shape of the Weibull distribution with this coefficient of variation."""
    inverse_shapes = np.geomspace(0.005, 10, 2000)
    means = special.gamma(1 + inverse_shapes)
    variations = np.sqrt(special.gamma(1 + 2 * inverse_shapes) / means**2 - 1)
    return float(np.interp(variation, variations, inverse_shapes))
