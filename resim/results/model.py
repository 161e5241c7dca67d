"""The results of a run, and how they are shown to people."""

import html
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from resim.core.clock import Clock
from resim.core.errors import Note
from resim.core.text import amount, counted, from_to
from resim.results import statistics
from resim.results.estimates import metric_estimate, metric_mean
from resim.results.metrics import FAILURE_COUNTS, METRICS
from resim.results.outlook import Outlook, outlook_of
from resim.results.promises import time_sentences
from resim.results.statistics import NEGLIGIBLE_FAILURES, Estimate, estimate_columns
from resim.results.tables import work_lists

_MOST_EXCEEDANCE_ROWS = 200
SUMMARY_PERCENTILES = (5, 50, 95, 10, 90)
"""In the order of the summary's columns, where the first three keep their places."""


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """Every table of a run. Each is described, column by column, in the reference.

    Attributes:
        scenario: The scenario as nested dicts, with every default filled in.
        inputs: The SHA-256 of each input file by key, and of the network.
        notes: What was assumed, and what looks wrong.
        replicates: A row of metrics for each replicate.
        curve: The share with power over time.
        nodes: Each node's risk and outage.
        spans: Each span's risk.
        events: What happened, and when, in the ``logged`` replicates.
        logged: The "best", "median" and "worst" replicate by customer-hours.
        start_utc: The date and time of time 0: the scenario's ``now``, or a dated storm's start.
        storms_per_year: How often the storms come, if they are drawn from a climatology.
        sites: A row for each node that is critical or has backup power; None if there is none.
        areas: After known damage, when each feeder, zone and named area has power again.
        work_sheets: After known damage, each crew's jobs at the known faults.
        patrols: The zones that may hide more damage, in the order to patrol them.
        slipped: The promises that are later than in ``promises.earlier``.
        storm_name: The name and dates of a real storm, or its forecast's advisory.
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
    sites: pd.DataFrame | None = None
    areas: pd.DataFrame | None = None
    work_sheets: pd.DataFrame | None = None
    patrols: pd.DataFrame | None = None
    slipped: pd.DataFrame | None = None
    storm_name: str | None = None

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each metric: its mean, that mean's 95% interval, and its percentiles.

        The mean of a ratio (CAIDI, crew use, the gap to the bound) is the ratio of the totals.
        """
        rows = {}
        for name in self.replicates.columns.intersection(list(METRICS)):
            values = self.replicates[name].to_numpy(np.float64)
            percentiles = [
                statistics.percentile(values, percent).value for percent in SUMMARY_PERCENTILES
            ]
            rows[name] = [
                *self._blank_if_unsampled(metric_estimate(name, self.replicates)),
                *percentiles,
            ]
        columns = [
            "mean",
            "ci95_low",
            "ci95_high",
            *(f"p{percent}" for percent in SUMMARY_PERCENTILES),
        ]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("metric")

    @property
    def clock(self) -> Clock | None:
        """What turns hours into local times, as in ``clock.say(14.5)``; None with no date."""
        if self.start_utc is None:
            return None
        return Clock.from_record(self.start_utc, self.scenario.get("time_zone"))

    @property
    def outages(self) -> pd.DataFrame:
        """The replicates in which anyone loses power.

        :meta private:
        """
        return self.replicates[self.replicates["peak_share_out"] > 0]

    @cached_property
    def outlook(self) -> Outlook | None:
        """What may really happen: medians and 10-to-90% ranges that hold the model's own error.

        None unless the replicates draw that error, as they do under the observed profile.
        """
        return outlook_of(self.scenario, self.replicates)

    @property
    def annual_customer_hours(self) -> Estimate | None:
        """The expected customer-hours a year, if the storms are drawn from a climatology."""
        if self.storms_per_year is None:
            return None
        per_storm = self.replicates["customer_hours"].to_numpy()
        return self._blank_if_unsampled(
            metric_mean("customer_hours", per_storm * self.storms_per_year)
        )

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
                **estimate_columns("annual_probability", chance, low, high),
                "return_period_years": 1 / chance,
            }
        )

    @property
    def work_lists(self) -> pd.DataFrame | None:
        """Each crew's jobs in order in the median replicate, if the damage was known."""
        if "damage" not in self.scenario:
            return None
        return work_lists(self.events[self.events["replicate"] == self.logged["median"]])

    def _blank_if_unsampled(self, estimate: Estimate) -> Estimate:
        """Blank the interval if assets can fail and none did, as "0 to 0" would be false."""
        if self.replicates[list(FAILURE_COUNTS)].to_numpy().any():
            return estimate
        expected = sum(table["failure_probability"].sum() for table in (self.nodes, self.spans))
        if expected < NEGLIGIBLE_FAILURES and self.storms_per_year is None:
            return estimate
        return Estimate(estimate.value, np.nan, np.nan)

    def __repr__(self) -> str:
        return "\n".join((*outlook_sentences(self), summary_table(self).to_string(index=False)))

    def _repr_html_(self) -> str:
        lead = "".join(f"<p>{html.escape(text)}</p>" for text in outlook_sentences(self))
        return lead + str(summary_table(self).to_html(index=False))


def outlook_sentences(results: Results) -> list[str]:
    """Return the sentences that go before a run's summary: any promises, its outlook and dates."""
    outlook = results.outlook.sentences(results.scenario["quality"]) if results.outlook else []
    times = time_sentences(results)
    return [*outlook, *times] if results.areas is None else [*times, *outlook]


def summary_table(results: Results) -> pd.DataFrame:
    """Return a run's summary as text, without the metrics that are 0 or blank throughout."""
    if results.outlook:
        headers = {"p50": "median", "p10": "10th", "p90": "90th", "mean": "mean"}
        headers["ci95"] = "95% interval (sampling)"
    else:
        headers = {"mean": "mean", "ci95": "95% interval"}
        headers |= {"p5": "5th", "p50": "median", "p95": "95th"}
    rows = []
    for name, row in results.summary.iterrows():
        metric = METRICS[name]
        if metric.always_shown or abs(row["mean"]) > 0:
            low, high = row["ci95_low"], row["ci95_high"]
            figures = metric.figures_to_tell_apart((low, high), most=4)
            cells = {column: metric.show(value, figures) for column, value in row.items()}
            cells["ci95"] = metric.show_interval(low, high, figures)
            rows.append([metric.label, *(cells[column] for column in headers)])
    first = counted(len(results.replicates), "replicate")
    return pd.DataFrame(rows, columns=[first, *headers.values()])


def annual_sentence(annual: Estimate) -> str:
    """Return a sentence on the expected customer-hours a year."""
    interval = from_to(annual.low, annual.high, amount)
    return (
        f"Expect {amount(annual.value)} customer-hours without power a year"
        f"{f' (95% interval {interval})' if interval else ''}."
    )
