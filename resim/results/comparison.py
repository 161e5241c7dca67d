"""Variants of a scenario, compared replicate by replicate."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.core.errors import Note
from resim.results import statistics
from resim.results.estimates import metric_estimate, metric_mean, metric_terms
from resim.results.metrics import METRICS
from resim.results.model import Results
from resim.results.statistics import Estimate

_PERCENTILES = (5, 50, 90, 95)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The results of :func:`resim.compare`.

    Attributes:
        table: A row for each variant: the varied keys, then each metric's mean, percentiles,
            CVaR, paired difference from the first variant and share of replicates in which it is
            best.
        replicates: A row of metrics for each variant and replicate.
        curves: Each variant's share with power over time.
        keys: The varied keys.
        metric: The metric that the findings speak of.
        baseline: The first variant's results in full.
        notes: What was assumed, and what looks wrong, in any variant.
        variants: What each row ran: its varied ``values``, its ``inputs`` and what came
            ``from_python``.
        decisions: The varied keys that a utility chooses. Variants are ranked only if they differ
            in nothing else, since nobody chooses the weather or an assumption of the model.
    """

    table: pd.DataFrame
    replicates: pd.DataFrame
    curves: pd.DataFrame
    keys: tuple[str, ...]
    metric: str
    baseline: Results
    notes: tuple[Note, ...]
    variants: tuple[Mapping[str, Any], ...] = ()
    decisions: tuple[str, ...] = ()

    @property
    def findings(self) -> list[str]:
        """A sentence on how each later variant differs from the first."""
        first, *others = self.table.to_dict("records")
        return [_finding(self.metric, row, first) for row in others]

    def __repr__(self) -> str:
        table = variant_table(self.table, self.keys, self.metric).to_string(index=False)
        return "\n".join((METRICS[self.metric].label, table, *self.findings))

    def _repr_html_(self) -> str:
        table = variant_table(self.table, self.keys, self.metric).to_html(index=False)
        findings = "".join(f"<li>{html.escape(text)}</li>" for text in self.findings)
        return f"<strong>{METRICS[self.metric].label}</strong>{table}<ul>{findings}</ul>"


def comparison_table(
    variants: Sequence[Mapping[str, Any]],
    replicates: Sequence[pd.DataFrame],
    storms_per_year: Sequence[float | None],
    metric: str,
) -> pd.DataFrame:
    """Return the table of ``comparison.csv``, with the columns of ``metric`` first."""
    rows = [
        {**variant, "replicates": len(table), "verdict": "baseline"}
        for variant, table in zip(variants, replicates, strict=True)
    ]
    for name in dict.fromkeys((metric, *METRICS)):
        samples = [table[name].to_numpy(np.float64) for table in replicates]
        wins = _best_shares(samples, METRICS[name].higher_is_better)
        for row, table, values, won in zip(rows, replicates, samples, wins, strict=True):
            row |= metric_estimate(name, table).columns(f"{name}_mean")
            for percent in _PERCENTILES:
                row |= statistics.percentile(values, percent).columns(f"{name}_p{percent}")
            row |= statistics.cvar(values, METRICS[name].higher_is_better).columns(f"{name}_cvar")
            row |= metric_difference(name, table, replicates[0]).columns(f"{name}_diff")
            row |= won.columns(f"{name}_best_share")
    if all(rate is not None for rate in storms_per_year):
        yearly = [
            rate * table["customer_hours"].to_numpy()
            for rate, table in zip(storms_per_year, replicates, strict=True)
        ]
        for row, values in zip(rows, yearly, strict=True):
            row |= metric_mean("customer_hours", values).columns("annual_customer_hours_mean")
            row |= paired_difference(values, yearly[0]).columns("annual_customer_hours_diff")
    for row in rows[1:]:
        row["verdict"] = _verdict(metric, row)
    return pd.DataFrame(rows)


def variant_table(table: pd.DataFrame, keys: Sequence[str], name: str) -> pd.DataFrame:
    """Return a comparison's figures for one metric as text."""
    metric = METRICS[name]
    shown = table[list(keys)].map(
        lambda value: f"{value:.10g}" if type(value) is float else str(value)
    )
    shown["mean"] = table[f"{name}_mean"].map(metric.show)
    shown["95% interval"] = [
        metric.show_interval(low, high)
        for low, high in zip(table[f"{name}_mean_low"], table[f"{name}_mean_high"], strict=True)
    ]
    for header, figure in (("5th", "p5"), ("90th", "p90"), ("95th", "p95"), ("CVaR", "cvar")):
        shown[header] = table[f"{name}_{figure}"].map(metric.show)
    best = table[f"{name}_best_share"]
    return shown.assign(**{"best in": best.map("{:.0%}".format).where(best.notna(), "n/a")})


def _finding(name: str, row: Mapping[str, Any], first: Mapping[str, Any]) -> str:
    """Return a sentence on how one row of a comparison differs from the first."""
    metric = METRICS[name]
    difference, low, high = Estimate.from_columns(row, f"{name}_diff")
    subject = f"{metric.label} with {row['variant']}"
    if row["verdict"] == "unknown":
        return f"{subject}: too few replicates with a value to tell it from {first['variant']}."
    if row["verdict"] == "identical":
        return f"{subject}: the same as with {first['variant']} in every replicate."
    if row["verdict"] == "within noise":
        return (
            f"{subject}: the difference from {first['variant']} is within noise "
            f"({metric.show(difference)}; 95% interval {metric.show_interval(low, high)})."
        )
    base = first[f"{name}_mean"]
    relative = f" ({abs(difference / base):.1%})" if base else ""
    return (
        f"{subject}: {metric.show(abs(difference))}{relative} {row['verdict']} than with "
        f"{first['variant']}; 95% interval {metric.show_interval(*sorted((abs(low), abs(high))))}."
    )


def metric_difference(name: str, replicates: pd.DataFrame, baseline: pd.DataFrame) -> Estimate:
    """Return a metric's figure less the baseline's, with a paired interval."""
    count = min(len(replicates), len(baseline))
    difference = statistics.mean(difference_terms(name, replicates, baseline))
    if np.isnan(difference.low):
        # A ratio that rests on one replicate has a value, but no terms to pair with the other's.
        ours, theirs = (metric_estimate(name, table[:count]) for table in (replicates, baseline))
        return difference._replace(value=ours.value - theirs.value)
    return difference


def difference_terms(name: str, replicates: pd.DataFrame, baseline: pd.DataFrame) -> Floats:
    """Return the terms of a difference from a baseline, over the replicates that both ran."""
    count = min(len(replicates), len(baseline))
    return metric_terms(name, replicates[:count]) - metric_terms(name, baseline[:count])


def paired_difference(values: Floats, baseline: Floats) -> Estimate:
    """Return the mean of ``values - baseline`` over the replicates that both ran."""
    count = min(len(values), len(baseline))
    return statistics.mean(values[:count] - baseline[:count])


def _best_shares(samples: Sequence[Floats], higher_is_better: bool) -> list[Estimate]:
    """Return the share of replicates in which each variant is best. Ties are split equally."""
    count = min(map(len, samples))
    loss = np.array([values[:count] for values in samples])
    if higher_is_better:
        loss = -loss
    loss = loss[:, ~np.isnan(loss).any(axis=0)]
    if loss.size == 0:
        return [Estimate(np.nan, np.nan, np.nan)] * len(samples)
    best = np.isclose(loss, loss.min(axis=0), rtol=1e-12, atol=0)
    wins = (best / best.sum(axis=0)).sum(axis=1)
    low, high = statistics.share_interval(wins, loss.shape[1])
    return [Estimate(*row) for row in zip(wins / loss.shape[1], low, high, strict=True)]


def _verdict(metric: str, row: Mapping[str, Any]) -> str:
    difference, low, high = Estimate.from_columns(row, f"{metric}_diff")
    if np.isnan(low):
        return "unknown"
    rounding = 1e-12 * abs(row[f"{metric}_mean"])
    if max(abs(low), abs(high)) <= rounding:
        return "identical"
    if low <= 0 <= high:
        return "within noise"
    return "higher" if difference > 0 else "lower"
