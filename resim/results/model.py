"""The results of a run."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from resim.errors import Note
from resim.results import statistics
from resim.results.catalogue import FAILURE_COUNTS, METRICS
from resim.results.estimates import metric_estimate, metric_mean
from resim.results.events import work_lists
from resim.results.precision import NEGLIGIBLE_FAILURES
from resim.results.readable import summary_table
from resim.results.statistics import Estimate

_MOST_EXCEEDANCE_ROWS = 200


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """Every table of a run. Each is described, column by column, in the reference.

    Attributes:
        scenario: The scenario as nested dicts, with every default filled in.
        inputs: The SHA-256 of each input file by key, and of the network.
        notes: What was assumed, and what looks wrong.
        replicates: A row of metrics for each storm.
        curve: The share with power over time.
        nodes: Each node's risk and outage.
        spans: Each span's risk.
        events: What happened, and when, in the ``logged`` replicates.
        logged: The "best", "median" and "worst" replicate by customer-hours.
        start_utc: The date and time of time 0, for a storm that has one.
        storms_per_year: How often the storms come, if they are drawn from a climatology.
    """

    scenario: Mapping[str, Any]
    inputs: Mapping[str, str]
    notes: tuple[Note, ...]
    replicates: pd.DataFrame
    curve: pd.DataFrame
    nodes: pd.DataFrame
    spans: pd.DataFrame
    events: pd.DataFrame
    logged: Mapping[str, int]
    start_utc: str | None = None
    storms_per_year: float | None = None

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each metric: its mean, that mean's 95% interval, and its percentiles.

        The mean of a ratio (CAIDI, crew use, the gap to the bound) is the ratio of the totals.
        """
        rows = {}
        for name in self.replicates.columns.intersection(list(METRICS)):
            values = self.replicates[name].to_numpy(np.float64)
            percentiles = [statistics.percentile(values, percent).value for percent in (5, 50, 95)]
            rows[name] = [*self._checked(metric_estimate(name, self.replicates)), *percentiles]
        columns = ["mean", "ci95_low", "ci95_high", "p5", "p50", "p95"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("metric")

    @property
    def annual_customer_hours(self) -> Estimate | None:
        """The expected customer-hours a year, if the storms are drawn from a climatology."""
        if self.storms_per_year is None:
            return None
        per_storm = self.replicates["customer_hours"].to_numpy()
        return self._checked(metric_mean("customer_hours", per_storm * self.storms_per_year))

    @property
    def exceedance(self) -> pd.DataFrame | None:
        """The chance in a year of a storm that costs at least so many customer-hours.

        None unless the storms are drawn from a climatology. Their number a year is Poisson.
        """
        if self.storms_per_year is None:
            return None
        ordered = np.sort(self.replicates["customer_hours"].to_numpy())
        ranks = np.geomspace(1, len(ordered), _MOST_EXCEEDANCE_ROWS).round().astype(int)
        levels = np.unique(ordered[-ranks])
        levels = levels[levels > 0]
        hits = len(ordered) - np.searchsorted(ordered, levels).astype(np.float64)
        shares = np.array([hits / len(ordered), *statistics.share_interval(hits, len(ordered))])
        chance, low, high = -np.expm1(-self.storms_per_year * shares)
        return pd.DataFrame(
            {
                "customer_hours": levels,
                "annual_probability": chance,
                "annual_probability_low": low,
                "annual_probability_high": high,
                "return_period_years": 1 / chance,
            }
        )

    @property
    def work_lists(self) -> pd.DataFrame | None:
        """Each crew's jobs in order in the median replicate, if the damage was known."""
        if "damage" not in self.scenario:
            return None
        return work_lists(self.events[self.events["replicate"] == self.logged["median"]])

    def _checked(self, estimate: Estimate) -> Estimate:
        """Blank the interval if assets can fail and none did, as "0 to 0" would be false."""
        if self.replicates[list(FAILURE_COUNTS)].to_numpy().any():
            return estimate
        expected = sum(table["failure_probability"].sum() for table in (self.nodes, self.spans))
        if expected < NEGLIGIBLE_FAILURES and self.storms_per_year is None:
            return estimate
        return Estimate(estimate.value, np.nan, np.nan)

    def __repr__(self) -> str:
        return str(summary_table(self.summary, len(self.replicates)).to_string(index=False))

    def _repr_html_(self) -> str:
        return str(summary_table(self.summary, len(self.replicates)).to_html(index=False))
