"""A metric's figure over many replicates: its mean, or for a ratio the ratio of the totals."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.results import statistics
from resim.results.metrics import METRICS
from resim.results.statistics import Estimate


def _caidi(table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    return table["saidi_h"], table["saifi"]  # IEEE 1366.


def _crew_use(table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    worked_h, use = table["crew_hours"], table["crew_use"]
    duty_h = (worked_h / use).where(use > 0, 0.0)
    return worked_h, duty_h


def _gap_to_bound(table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    bound = table["customer_hours_bound"]
    return table["customer_hours"] - bound, bound


# Each ratio's numerator and denominator, from columns that every result folder has.
_RATIOS: dict[str, Callable[[pd.DataFrame], tuple[pd.Series, pd.Series]]] = {
    "caidi_h": _caidi,
    "crew_use": _crew_use,
    "gap_to_bound": _gap_to_bound,
}


def metric_terms(name: str, replicates: pd.DataFrame) -> Floats:
    """Return a term for each replicate. Their mean is the metric's figure, with its interval.

    All are blank if any replicate lacks the bound, because those that have it are the lightly
    damaged ones, and do not stand for the rest.
    """
    parts = _RATIOS[name](replicates) if name in _RATIOS else (replicates[name],)
    values = np.array(parts, np.float64)
    if np.isnan(values).any():
        return np.full(len(replicates), np.nan)
    return statistics.ratio_terms(*values) if name in _RATIOS else values[0]


def difference_terms(name: str, replicates: pd.DataFrame, baseline: pd.DataFrame) -> Floats:
    """Return the terms of a difference from a baseline, over the replicates that both ran."""
    count = min(len(replicates), len(baseline))
    return metric_terms(name, replicates[:count]) - metric_terms(name, baseline[:count])


def metric_estimate(name: str, replicates: pd.DataFrame) -> Estimate:
    """Return a metric's figure over a table of replicates."""
    return metric_mean(name, metric_terms(name, replicates))


def metric_difference(name: str, replicates: pd.DataFrame, baseline: pd.DataFrame) -> Estimate:
    """Return a metric's figure less the baseline's, with a paired interval."""
    count = min(len(replicates), len(baseline))
    difference = statistics.mean(difference_terms(name, replicates, baseline))
    if np.isnan(difference.low):
        # A ratio that rests on one replicate has a value, but no terms to pair with the other's.
        ours, theirs = (metric_estimate(name, table[:count]) for table in (replicates, baseline))
        return difference._replace(value=ours.value - theirs.value)
    return difference


def metric_mean(name: str, values: Floats) -> Estimate:
    """Return a mean, with an interval kept to the values that the metric can take."""
    mean = statistics.mean(values)
    most = max(1, mean.value) if METRICS[name].is_share else np.inf
    low, high = np.clip((mean.low, mean.high), min(0, mean.value), most).tolist()
    return Estimate(mean.value, low, high)
