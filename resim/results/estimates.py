"""A metric's figure over many replicates: its mean, or for a ratio the ratio of the totals."""

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.results import statistics
from resim.results.metrics import METRICS
from resim.results.statistics import Estimate


def metric_terms(name: str, replicates: pd.DataFrame) -> Floats:
    """Return a term for each replicate. Their mean is the metric's figure, with its interval.

    All are blank if any replicate lacks the bound, because those that have it are the lightly
    damaged ones, and do not stand for the rest.
    """
    ratio_parts = METRICS[name].ratio_parts
    parts = ratio_parts(replicates) if ratio_parts else (replicates[name],)
    values = np.array(parts, np.float64)
    if np.isnan(values).any():
        return np.full(len(replicates), np.nan)
    return statistics.ratio_terms(*values) if ratio_parts else values[0]


def metric_estimate(name: str, replicates: pd.DataFrame) -> Estimate:
    """Return a metric's figure over a table of replicates."""
    return metric_mean(name, metric_terms(name, replicates))


def metric_mean(name: str, values: Floats) -> Estimate:
    """Return a mean, with an interval kept to the values that the metric can take."""
    mean = statistics.mean(values)
    most = max(1, mean.value) if METRICS[name].is_share else np.inf
    low, high = np.clip((mean.low, mean.high), min(0, mean.value), most).tolist()
    return Estimate(mean.value, low, high)
