"""Estimates from replicates, with 95% intervals, and whether those can be trusted.

Student's interval is too narrow when a mean rests on a few rare replicates, and has no width at
all before the first of them. Cochran's rule (Sampling Techniques) asks for 25 replicates times the
square of the skewness, which for one rare event means seeing it about 25 times.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import special

from resim.core.arrays import Floats

_NORMAL_975 = 1.959963984540054
TAIL_SHARE = 0.05
FEWEST_FOR_A_TAIL = 20
"""With fewer replicates, the worst 5% is less than one of them."""

COCHRAN_FACTOR = 25
NEGLIGIBLE_FAILURES = 1e-6
"""Damage is taken as certain if fewer assets than this are expected to depart from it."""
_ROUNDING = 1e-9
_RESAMPLES = 400

Value = TypeVar("Value")


class Estimate(NamedTuple):
    """A figure and its interval. An end is NaN if there are too few replicates to place it."""

    value: float
    low: float
    high: float

    def columns(self, name: str) -> dict[str, float]:
        """Return the figure and its ends as the columns ``name``, ``name_low``, ``name_high``."""
        return estimate_columns(name, *self)

    @classmethod
    def from_columns(cls, row: Mapping[str, Any], name: str) -> "Estimate":
        """Return the estimate that :meth:`columns` spread over a row."""
        return cls(row[name], row[f"{name}_low"], row[f"{name}_high"])


def estimate_columns(name: str, value: Value, low: Value, high: Value) -> dict[str, Value]:
    """Return :meth:`Estimate.columns` for one figure, or for arrays of figures and their ends."""
    return {name: value, f"{name}_low": low, f"{name}_high": high}


_UNKNOWN = Estimate(np.nan, np.nan, np.nan)


def mean(values: Floats) -> Estimate:
    """Return the mean, with Student's interval."""
    values = _present(values)
    if len(values) == 0:
        return _UNKNOWN
    # Exact where nothing varies, which a sum of equal numbers is not.
    centre = float(values[0] + (values - values[0]).mean())
    half = float(half_width(len(values), ((values - centre) ** 2).sum()))
    return Estimate(centre, centre - half, centre + half)


def ratio_terms(numerators: Floats, denominators: Floats) -> Floats:
    """Return a term for each replicate, such that :func:`mean` gives the ratio of the totals.

    The terms are the jackknife's pseudo-values, centred on the ratio, so their spread gives its
    interval. Those of two runs on the same replicates may be subtracted for a paired difference.
    """
    count, total = len(denominators), denominators.sum()
    contributing = int(np.count_nonzero(denominators))
    if contributing == 0:
        return np.full(count, np.nan)
    ratio = numerators.sum() / total
    if contributing == 1:
        return np.where(denominators != 0, ratio, np.nan)
    influence = (count - 1) * (numerators - ratio * denominators) / (total - denominators)
    # A replicate that adds nothing to either total adds no degree of freedom.
    widening = special.stdtrit(contributing - 1, 0.975) / special.stdtrit(count - 1, 0.975)
    return np.asarray(ratio + widening * (influence - influence.mean()))


def half_width(count: int, squared_deviations: Floats) -> Floats:
    """Return half of Student's interval on a mean, from the summed squares about it."""
    if count < 2:
        return squared_deviations * np.nan
    variance = np.maximum(squared_deviations, 0) / (count - 1)
    return np.asarray(special.stdtrit(count - 1, 0.975) * np.sqrt(variance / count))


def percentile(values: Floats, percent: float) -> Estimate:
    """Return a percentile, with a distribution-free interval between order statistics."""
    ordered = np.sort(_present(values))
    count, share = len(ordered), percent / 100
    if count == 0:
        return _UNKNOWN
    at_most = special.bdtr(np.arange(count), count, share)  # Chance that k or fewer lie below it.
    low, high = np.searchsorted(at_most, (0.025, 0.975), side="right") - (1, 0)
    return Estimate(
        float(np.quantile(ordered, share)),
        float(ordered[low]) if low >= 0 else np.nan,
        float(ordered[high]) if high < count else np.nan,
    )


def cvar(values: Floats, higher_is_better: bool) -> Estimate:
    """Return the conditional value at risk: the mean of the worst 5% of replicates."""
    values = _present(values)
    if len(values) == 0:
        return _UNKNOWN
    tail = mean(cvar_terms(values, higher_is_better))
    return tail if len(values) >= 2 * FEWEST_FOR_A_TAIL else Estimate(tail.value, np.nan, np.nan)


def cvar_terms(values: Floats, higher_is_better: bool) -> Floats:
    """Return a term for each replicate, whose mean is the CVaR: Rockafellar and Uryasev's formula.

    The terms' spread gives the CVaR's large-sample interval.
    """
    sign = -1 if higher_is_better else 1
    loss = sign * values
    threshold = np.quantile(loss, 1 - TAIL_SHARE, method="inverted_cdf")
    return np.asarray(sign * (threshold + np.maximum(loss - threshold, 0) / TAIL_SHARE))


def bootstrap(
    samples: Floats, figure_of: Callable[[Floats], Floats], rng: np.random.Generator
) -> Estimate:
    """Return a figure of the mean sample, with the percentile interval from resampling.

    The interval is widened to hold the figure, which a biased figure can otherwise fall outside.

    Args:
        samples: A row for each replicate.
        figure_of: Takes rows that are each a mean of ``samples``, and returns a figure for each.
        rng: Draws the resamples.
    """
    count = len(samples)
    weights = rng.multinomial(count, [1 / count] * count, _RESAMPLES)
    value, *resampled = figure_of(np.vstack((samples.mean(axis=0), weights @ samples / count)))
    low, high = np.percentile(resampled, (2.5, 97.5))
    return Estimate(float(value), float(min(low, value)), float(max(high, value)))


def share_interval(hits: Floats, count: int) -> tuple[Floats, Floats]:
    """Return Wilson's interval on the share ``hits / count``."""
    if count < 2:
        return hits * np.nan, hits * np.nan
    z_squared = _NORMAL_975**2
    centre = (hits + z_squared / 2) / (count + z_squared)
    half = (
        _NORMAL_975 * np.sqrt(hits * (count - hits) / count + z_squared / 4) / (count + z_squared)
    )
    return np.where(hits == 0, 0, centre - half), np.where(hits == count, 1, centre + half)


def _present(values: Floats) -> Floats:
    values = np.asarray(values, np.float64)
    return values[~np.isnan(values)]


@dataclass(frozen=True)
class Rarity:
    """What the failure probabilities say of a run before it starts.

    Attributes:
        is_certain: Whether the same assets fail in every replicate.
        fewest_replicates: How many it takes to meet the rare large outages often enough. A sample
            that has not yet met one cannot show that they are missing.
    """

    is_certain: bool = False
    fewest_replicates: float = 0.0


def rarity_of(probability: Floats, customers_cut: Floats) -> Rarity:
    """Return the rarity of damage, from each asset's probability and the customers it cuts off."""
    if np.minimum(probability, 1 - probability).sum() < NEGLIGIBLE_FAILURES:
        return Rarity(is_certain=True)
    # These are the cumulants of the customers cut off, if failures are a Poisson process.
    variance, third = (float(probability @ customers_cut**power) for power in (2.0, 3.0))
    if variance < NEGLIGIBLE_FAILURES:
        return Rarity()
    return Rarity(fewest_replicates=COCHRAN_FACTOR * third**2 / variance**3)


def is_trusted(terms: Floats, rarity: Rarity) -> bool:
    """Return whether Student's interval on the mean of some terms covers about as it should."""
    if np.isnan(terms).any() or len(terms) < rarity.fewest_replicates:
        return False
    unusual = np.abs(terms - np.median(terms)) > _ROUNDING * np.abs(terms).max()
    if not unusual.any():
        return rarity.is_certain
    deviations = terms - terms.mean()
    skewness = np.mean((deviations / deviations.std()) ** 3)
    # Rare gains and rare losses can cancel in the skewness, so they are counted too.
    return bool(unusual.sum() >= COCHRAN_FACTOR and len(terms) >= COCHRAN_FACTOR * skewness**2)
