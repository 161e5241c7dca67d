"""Variants of a scenario, compared replicate by replicate."""

import html
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.core.errors import Note
from resim.core.text import percent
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
        later_runs: The full results of the later variants by label, of which :attr:`runs` tells.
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
    later_runs: Mapping[str, Results] = field(default_factory=dict)

    @property
    def runs(self) -> dict[str, Results]:
        """The variants' results in full, by label, beginning with the baseline.

        At most 12 are kept, and fewer on a large network. The variants with the lowest and the
        highest mean are the first to be kept after the baseline.
        """
        return {self.table["variant"].iat[0]: self.baseline, **self.later_runs}

    @property
    def findings(self) -> list[str]:
        """A sentence on how each later variant differs from the first.

        In a grid of both decisions and weather, a later choice is set against the first choice
        in its own weather.
        """
        first_of = {each.label: group[0] for group in peer_groups(self) for each in group[1:]}
        first, *others = variants_of(self)
        return [_finding(self.metric, each, first_of.get(each.label, first)) for each in others]

    @property
    def shown_table(self) -> pd.DataFrame:
        """The figures of the comparison's metric, as text.

        :meta private:
        """
        shown = _variant_table(self.table, self.keys, self.metric)
        groups = peer_groups(self)
        if all(len(group) == 1 for group in groups):
            return shown
        best_in = {}
        for group in groups:
            samples = [each.replicates[self.metric].to_numpy(np.float64) for each in group]
            shares = _best_shares(samples, METRICS[self.metric].higher_is_better)
            for each, share in zip(group, shares, strict=True):
                best_in[each.label] = "n/a" if np.isnan(share.value) else percent(share.value)
        return shown.assign(**{"best in": self.table["variant"].map(best_in)})

    def __repr__(self) -> str:
        table = self.shown_table.to_string(index=False)
        return "\n".join((METRICS[self.metric].label, table, *self.findings))

    def _repr_html_(self) -> str:
        table = self.shown_table.to_html(index=False)
        findings = "".join(f"<li>{html.escape(text)}</li>" for text in self.findings)
        return f"<strong>{METRICS[self.metric].label}</strong>{table}<ul>{findings}</ul>"


@dataclass(frozen=True, eq=False)
class Variant:
    """One row of a comparison, with the figures of the comparison's metric.

    Attributes:
        choice: Its values of the varied keys that are decisions, as text.
        conditions: Its values of the other varied keys: the weather and the assumptions.
        tail: The mean of its worst 5% of replicates, or NaN if there are too few to tell.
    """

    label: str
    choice: str
    conditions: str
    replicates: pd.DataFrame
    mean: float
    tail: float


class Contrast(NamedTuple):
    """How one variant differs from another.

    Attributes:
        verdict: "higher", "lower", "within noise", "identical" or "unknown".
    """

    difference: Estimate
    verdict: str

    @property
    def is_clear(self) -> bool:
        """Whether the difference is more than noise."""
        return self.verdict in ("higher", "lower")


def variants_of(comparison: Comparison) -> list[Variant]:
    """Return a comparison's rows in order."""
    name, decisions = comparison.metric, comparison.decisions
    others = [key for key in comparison.keys if key not in decisions]
    rows = comparison.table.to_dict("records")
    names = [(_assignments(row, decisions), _assignments(row, others)) for row in rows]
    alike, seen = Counter(names), Counter[tuple[str, str]]()
    variants, start = [], 0
    for row, (choice, conditions) in zip(rows, names, strict=True):
        label, count = row["variant"], row["replicates"]
        seen[choice, conditions] += 1
        if alike[choice, conditions] > 1:  # Two lambdas, for one, have the same name.
            choice += f" ({seen[choice, conditions]} of {alike[choice, conditions]})"
        variants.append(
            Variant(
                label,
                choice=choice if others else label,
                conditions=conditions if decisions else label,
                replicates=comparison.replicates[start : start + count],
                mean=row[f"{name}_mean"],
                tail=row[f"{name}_cvar"] if count >= statistics.FEWEST_FOR_A_TAIL else np.nan,
            )
        )
        start += count
    return variants


def peer_groups(comparison: Comparison) -> list[list[Variant]]:
    """Return the variants in groups that differ only in decisions, and so may be ranked."""
    groups: dict[str, list[Variant]] = {}
    for variant in variants_of(comparison):
        groups.setdefault(variant.conditions, []).append(variant)
    return list(groups.values())


def contrast(name: str, variant: Variant, other: Variant) -> Contrast:
    """Return how a metric differs in one variant from another, replicate by replicate."""
    difference = metric_difference(name, variant.replicates, other.replicates)
    mean = metric_estimate(name, variant.replicates).value
    return Contrast(difference, _verdict(difference, mean))


def _assignments(row: Mapping[str, Any], keys: Sequence[str]) -> str:
    return ", ".join(f"{key}={_cell_text(row[key])}" for key in keys)


def _cell_text(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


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
            for level in _PERCENTILES:
                row |= statistics.percentile(values, level).columns(f"{name}_p{level}")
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
        difference = Estimate.from_columns(row, f"{metric}_diff")
        row["verdict"] = _verdict(difference, row[f"{metric}_mean"])
    return pd.DataFrame(rows)


def _variant_table(table: pd.DataFrame, keys: Sequence[str], name: str) -> pd.DataFrame:
    """Return a comparison's figures for one metric as text, without ranking the variants."""
    metric = METRICS[name]
    figures = metric.figures_to_tell_apart(table[f"{name}_mean"])
    shown = table[list(keys)].map(_cell_text)
    shown["mean"] = table[f"{name}_mean"].map(partial(metric.show, figures=figures))
    shown["95% interval"] = [
        metric.show_interval(low, high, figures)
        for low, high in zip(table[f"{name}_mean_low"], table[f"{name}_mean_high"], strict=True)
    ]
    for header, figure in (("5th", "p5"), ("90th", "p90"), ("95th", "p95"), ("worst 5%", "cvar")):
        shown[header] = table[f"{name}_{figure}"].map(partial(metric.show, figures=figures))
    return shown


def _finding(name: str, variant: Variant, other: Variant) -> str:
    """Return a sentence on how one variant differs from another, in the mean and in the tail."""
    metric, subject = METRICS[name], f"{METRICS[name].label} with {variant.label}"
    (difference, low, high), verdict = contrast(name, variant, other)
    show = metric.show_difference
    if verdict == "unknown":
        return f"{subject}: too few replicates with a value to tell it from {other.label}."
    if verdict == "identical":
        return f"{subject}: the same as with {other.label} in every replicate."
    if verdict == "within noise":
        text = (
            f"{subject}: the difference from {other.label} is within noise "
            f"({show(difference)}; 95% interval {show(low)} to {show(high)})."
        )
    else:
        is_relative = other.mean and not metric.is_share
        relative = f" ({percent(abs(difference / other.mean))})" if is_relative else ""
        least, most = sorted((abs(low), abs(high)))
        text = (
            f"{subject}: {show(abs(difference))}{relative} {verdict} than with {other.label}; "
            f"95% interval {show(least)} to {show(most)}."
        )
    if np.isnan(variant.tail) or np.isnan(other.tail):
        return text
    ours, theirs = (metric.show(each.tail, figures=3) for each in (variant, other))
    return f"{text} In the worst 5% of replicates it is {ours}, against {theirs}."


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


def _verdict(difference: Estimate, mean: float) -> str:
    if np.isnan(difference.low):
        return "unknown"
    rounding = 1e-12 * abs(mean)
    if max(abs(difference.low), abs(difference.high)) <= rounding:
        return "identical"
    if difference.low <= 0 <= difference.high:
        return "within noise"
    return "higher" if difference.value > 0 else "lower"
