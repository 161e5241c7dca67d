"""How wood decays, and the climate pathways that set each year's decay and hurricane hazard."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from resim.core.arrays import Floats, Ints
from resim.core.errors import InputError, key_problem
from resim.scenario.lifecycle import DecaySettings

Section = Literal["two_sided", "one_sided"]
_SIDES = {"two_sided": 2, "one_sided": 1}

RAMP_YEARS = (2010, 2099)


class _Rise(NamedTuple):
    """A built-in climate's changes by 2099.

    Attributes:
        intensity: The rise in hurricanes' pressure deficit, as a share: Salman et al. (2020).
        frequency: The rise in their number, likewise.
        decay_share: Its rise in the rate of decay, over that of RCP 8.5 (assumed).
    """

    intensity: float
    frequency: float
    decay_share: float


_RISES = {
    "none": _Rise(0.0, 0.0, 0.0),
    "rcp4.5": _Rise(0.12, 0.0, 0.5),
    "rcp8.5": _Rise(0.25, 0.25, 1.0),
}


def decay_rate_mm_per_year(
    rainfall_mm: ArrayLike,
    temperature_c: ArrayLike,
    dry_months: ArrayLike = 0.0,
    wood_factor: float = 0.23,
) -> Floats:
    """Return how fast decay advances into wood in the ground: Salman et al. (2020), Eqs. 1-3.

    Args:
        rainfall_mm: Mean annual rainfall. Nothing decays at 250 mm or less.
        temperature_c: Mean annual temperature. Nothing decays at 5 °C or less.
        dry_months: Months a year with under 5 mm of rain. Nothing decays at 6 or more.
        wood_factor: kw; 0.23 for durability class 1 (recalled).
    """
    wetness = -10 * np.expm1(-0.001 * np.maximum(np.subtract(rainfall_mm, 250.0), 0))
    wetness = wetness * np.maximum(1 - np.divide(dry_months, 6), 0)
    degrees = np.asarray(temperature_c, np.float64)
    warmth = np.where(degrees > 20, 1.4 * degrees - 25, np.maximum(0.2 * degrees - 1, 0))
    return np.asarray(wood_factor * wetness**0.3 * warmth**0.2, np.float64)


def strength_share(depth_mm: ArrayLike, diameter_mm: ArrayLike, section: Section) -> Floats:
    """Return the share of a pole's bending strength that is left at a depth of decay.

    The strength of a round section goes with the cube of its sound diameter.
    """
    sound = np.maximum(1 - _SIDES[section] * np.divide(depth_mm, diameter_mm), 0)
    return np.asarray(sound * sound * sound, np.float64)


def depth_at_mm(share: ArrayLike, diameter_mm: ArrayLike, section: Section) -> Floats:
    """Return the depth of decay that leaves a share of the strength."""
    return np.asarray(np.multiply(1 - np.cbrt(share), diameter_mm) / _SIDES[section], np.float64)


@dataclass(frozen=True, eq=False)
class Pathway:
    """One climate, with a value for each year.

    Attributes:
        intensity_factor: Hurricanes' pressure deficit over that of the baseline.
        frequency_factor: Their number over that of the baseline.
    """

    name: str
    decay_mm_per_year: Floats
    intensity_factor: Floats
    frequency_factor: Floats

    def exceedance(self, year: int, gust_ms: Floats, shape: float, scale_ms: float) -> Floats:
        """Return the chance that a year's highest gust exceeds ``gust_ms``. Years count from 0.

        The baseline's is Weibull. Speed goes with the square root of the pressure deficit
        (fitted), and the probability of no higher gust is raised to the frequency factor (assumed).
        """
        reduced = (gust_ms / (scale_ms * np.sqrt(self.intensity_factor[year]))) ** shape
        return np.asarray(1 - (-np.expm1(-reduced)) ** self.frequency_factor[year])


def baseline_rate_mm_per_year(decay: DecaySettings) -> float:
    """Return the decay rate before any change of climate."""
    if decay.rate_mm_per_year is not None:
        return decay.rate_mm_per_year
    return float(_modelled_rate(decay, {}))


def ramp_pathway(name: str, years: Ints, decay: DecaySettings) -> Pathway:
    """Return a built-in pathway, which changes linearly from 2010 to 2099 and then stays."""
    intensity, frequency, decay_share = _RISES[name]
    progress = np.interp(years, RAMP_YEARS, (0, 1))
    rate = baseline_rate_mm_per_year(decay) * (1 + decay_share * decay.rcp85_rise * progress)
    return Pathway(name, rate, 1 + intensity * progress, 1 + frequency * progress)


def series_pathway(
    name: str, years: Ints, decay: DecaySettings, series: Mapping[str, Floats]
) -> Pathway:
    """Return the pathway of a user's series. A quantity that it lacks stays at the baseline.

    Args:
        series: A value for each year of any of ``rainfall_mm``, ``temperature_c``,
            ``dry_months``, ``intensity_factor`` and ``frequency_factor``.
    """
    ones = np.ones(len(years))
    rate = _modelled_rate(decay, series) * ones
    if decay.rate_mm_per_year is not None:  # A measured rate keeps the series' relative changes.
        if (modelled := _modelled_rate(decay, {})) == 0:
            message = (
                "A series scales this rate by Eqs. 1-3, which give no decay in the baseline "
                "climate. Correct rainfall_mm, temperature_c, dry_months or wood_factor."
            )
            raise InputError(key_problem("lifecycle.decay.rate_mm_per_year", message))
        rate *= decay.rate_mm_per_year / modelled
    return Pathway(
        name, rate, series.get("intensity_factor", ones), series.get("frequency_factor", ones)
    )


def _modelled_rate(decay: DecaySettings, series: Mapping[str, Floats]) -> Floats:
    return decay_rate_mm_per_year(
        series.get("rainfall_mm", decay.rainfall_mm),
        series.get("temperature_c", decay.temperature_c),
        series.get("dry_months", decay.dry_months),
        decay.wood_factor,
    )
