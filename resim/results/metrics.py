"""The metrics, and how each is measured in a replicate.

To add a metric, add one entry to ``METRICS``. The result tables, comparisons, stopping rule and
reference page all follow from that.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from resim.core.arrays import Floats, Ints
from resim.core.kernels import kernel
from resim.core.text import amount, did_you_mean, listed, percent, usd
from resim.network.model import Network
from resim.restoration.outcome import Outcome
from resim.results.prices import InterruptionPrices

FAILURE_COUNTS = ("failed_poles", "failed_spans", "failed_towers", "failed_other")
_POLES, _SPANS, _TOWERS, _OTHER = range(len(FAILURE_COUNTS))
_CURVE_POINTS = 721


@dataclass(frozen=True, eq=False)
class MetricBasis:
    """What every replicate of a run is measured against.

    Attributes:
        counts_nodes: Whether the share with power counts nodes instead of customers.
        served: The number of customers, or of nodes, that make up a share of 1.
        failure_count: For each asset, which of ``FAILURE_COUNTS`` it adds to.
        times_h: The times of the curve, from 0 to the horizon.
        prices: What interruptions cost customers.
    """

    counts_nodes: bool
    served: float
    customers: float
    failure_count: Ints
    times_h: Floats
    prices: InterruptionPrices


class _Replicate(NamedTuple):
    """What a metric is measured from: an outcome, and the figures that several metrics share.

    Attributes:
        out: The customers, or the nodes, without power from each of the outcome's times.
        failures: The number of faults, in the order of ``FAILURE_COUNTS``.
    """

    outcome: Outcome
    basis: MetricBasis
    out: Floats
    peak_out: float
    customer_hours: float
    failures: list[int]

    def integral(self, steps: Floats, until_h: float = math.inf) -> float:
        """Return the integral over hours of one of the outcome's step functions."""
        return _integral(self.outcome.times_h, steps, until_h)

    def last_above_h(self, steps: Floats, level: float) -> float:
        """Return when one of the outcome's step functions falls for good to ``level``."""
        return _last_above_h(self.outcome.times_h, steps, level)


@dataclass(frozen=True)
class Metric:
    """A column of ``replicates.csv``.

    Attributes:
        measure: Returns its value in one replicate, or NaN if it has none.
        ratio_parts: For a metric whose mean is a ratio of totals, returns the numerators and the
            denominators from a table of replicates.
        always_shown: Whether a summary lists it even if it is 0 throughout.
    """

    name: str
    label: str
    meaning: str
    measure: Callable[[_Replicate], float]
    _: KW_ONLY
    ratio_parts: Callable[[pd.DataFrame], tuple[pd.Series, pd.Series]] | None = None
    is_share: bool = False
    higher_is_better: bool = False
    always_shown: bool = False

    def show(self, value: float, figures: int | None = None) -> str:
        """Return a value rounded for people, or to so many significant figures."""
        if math.isnan(value):
            return "n/a"
        if self.is_share or self.name == "gap_to_bound":
            return percent(value, figures)
        return usd(value, figures) if self.name.endswith("_usd") else amount(value, figures)

    def show_interval(self, low: float, high: float, figures: int | None = None) -> str:
        """Return an interval for reading."""
        if math.isnan(low):
            return "n/a"
        return f"{self.show(low, figures)} to {self.show(high, figures)}"

    def show_difference(self, value: float) -> str:
        """Return a difference for reading. One between shares is in percentage points."""
        return f"{amount(100 * value)} points" if self.is_share else self.show(value)

    def figures_to_tell_apart(self, values: Iterable[float], most: int = 5) -> int:
        """Return the fewest significant figures, from three up, that keep some values distinct."""
        values = list(values)
        counts = {
            figures: len({self.show(value, figures) for value in values})
            for figures in range(3, most + 1)
        }
        return max(counts, key=counts.__getitem__)


def _restored(restored_percent: int) -> Metric:
    peak_over_level = 100 / (100 - restored_percent)
    return Metric(
        f"restored_{restored_percent}_h",
        f"Hours to {restored_percent}% restored",
        f"When the number without power falls for good to {100 - restored_percent}% of its peak.",
        lambda replicate: replicate.last_above_h(
            replicate.out, replicate.peak_out / peak_over_level
        ),
    )


def _peak_h(replicate: _Replicate) -> float:
    return float(replicate.outcome.times_h[np.argmax(replicate.out >= replicate.peak_out)])


def _resilience(replicate: _Replicate) -> float:
    horizon_h = float(replicate.basis.times_h[-1])
    return 1 - replicate.integral(replicate.out, horizon_h) / (replicate.basis.served * horizon_h)


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator > 0 else math.nan


def _crew_use(replicate: _Replicate) -> float:
    return replicate.outcome.crew_use if replicate.outcome.crew_hours > 0 else math.nan


def _worked_and_duty_hours(table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    worked_h, use = table["crew_hours"], table["crew_use"]
    return worked_h, (worked_h / use).where(use > 0, 0.0)


def _excess_and_bound(table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    bound = table["customer_hours_bound"]
    return table["customer_hours"] - bound, bound


METRICS = {
    metric.name: metric
    for metric in (
        Metric(
            "failed_poles",
            "Failed poles",
            "Poles that fail.",
            lambda replicate: replicate.failures[_POLES],
            always_shown=True,
        ),
        Metric(
            "failed_spans",
            "Failed spans",
            "Faults on spans. One span may take several.",
            lambda replicate: replicate.failures[_SPANS],
        ),
        Metric(
            "failed_towers",
            "Failed towers",
            "Towers that fail.",
            lambda replicate: replicate.failures[_TOWERS],
        ),
        Metric(
            "failed_other",
            "Other failures",
            "Sources and junctions that fail.",
            lambda replicate: replicate.failures[_OTHER],
        ),
        Metric(
            "peak_share_out",
            "Peak share out",
            "The largest share without power.",
            lambda replicate: replicate.peak_out / replicate.basis.served,
            is_share=True,
            always_shown=True,
        ),
        Metric(
            "peak_h", "Hours to the peak", "When the share out first reaches its peak.", _peak_h
        ),
        Metric(
            "customer_hours",
            "Customer-hours",
            "Hours without power, summed over customers.",
            lambda replicate: replicate.customer_hours,
            always_shown=True,
        ),
        Metric(
            "resilience",
            "Resilience",
            "The mean share with power over the horizon.",
            _resilience,
            is_share=True,
            higher_is_better=True,
            always_shown=True,
        ),
        Metric(
            "restored_h",
            "Hours to full restoration",
            "When the last outage ends.",
            lambda replicate: replicate.last_above_h(replicate.out, 0.0),
            always_shown=True,
        ),
        _restored(50),
        _restored(90),
        _restored(95),
        Metric(
            "energy_not_served_kwh",
            "Energy not served (kWh)",
            "Load lost, summed over time.",
            lambda replicate: replicate.integral(replicate.outcome.kw_out),
        ),
        Metric(
            "saidi_h",
            "SAIDI (h)",
            "Customer-hours per customer.",
            lambda replicate: replicate.customer_hours / replicate.basis.customers,
        ),
        Metric(
            "saifi",
            "SAIFI",
            "Interruptions per customer.",
            lambda replicate: replicate.outcome.customer_interruptions / replicate.basis.customers,
        ),
        Metric(
            "caidi_h",
            "CAIDI (h)",
            "Customer-hours per interruption; blank with none. Its mean is SAIDI over SAIFI.",
            lambda replicate: _ratio(
                replicate.customer_hours, replicate.outcome.customer_interruptions
            ),
            ratio_parts=lambda table: (table["saidi_h"], table["saifi"]),  # IEEE 1366.
        ),
        Metric(
            "critical_customer_hours",
            "Critical customer-hours",
            "Customer-hours at nodes whose priority is above 0.",
            lambda replicate: replicate.integral(replicate.outcome.critical_out),
        ),
        Metric(
            "critical_restored_h",
            "Hours to restore critical customers",
            "When the last critical customer has power again.",
            lambda replicate: replicate.last_above_h(replicate.outcome.critical_out, 0.0),
        ),
        Metric(
            "repaired_h",
            "Hours to the last repair",
            "When the last repair ends.",
            lambda replicate: replicate.outcome.repaired_h,
        ),
        Metric(
            "crew_hours",
            "Crew-hours",
            "Hours that crews work.",
            lambda replicate: replicate.outcome.crew_hours,
        ),
        Metric(
            "crew_use",
            "Crew use",
            "The share of crews' time on duty spent at work; blank with no work. Its mean is "
            "the ratio of the totals.",
            _crew_use,
            ratio_parts=_worked_and_duty_hours,
            is_share=True,
            higher_is_better=True,
        ),
        Metric(
            "travel_km",
            "Travel (km)",
            "The distance that crews drive.",
            lambda replicate: replicate.outcome.travel_km,
        ),
        Metric(
            "cost_usd",
            "Cost (USD)",
            "The cost of the restoration.",
            lambda replicate: replicate.outcome.cost_usd,
        ),
        Metric(
            "customer_hours_bound",
            "Lower bound on customer-hours",
            "No strategy can do better; blank where the bound's assumptions do not hold.",
            lambda replicate: replicate.outcome.customer_hours_bound,
        ),
        Metric(
            "gap_to_bound",
            "Gap to the bound",
            "Customer-hours over their bound, less 1. Its mean is the ratio of the totals, less 1.",
            lambda replicate: (
                _ratio(replicate.customer_hours, replicate.outcome.customer_hours_bound) - 1
            ),
            ratio_parts=_excess_and_bound,
        ),
        Metric(
            "typical_crews",
            "Line crews (full-time)",
            "The size of a typical workforce; blank with your own crews.",
            lambda replicate: replicate.outcome.typical_crews,
        ),
        Metric(
            "fault_error",
            "Model's error in faults (factor)",
            "The factor drawn for the observed fault law's own error; blank without that law.",
            lambda replicate: replicate.outcome.fault_error,
        ),
        Metric(
            "interruption_usd",
            "Cost to customers (USD)",
            "What the outages cost customers: each interruption priced by its own length and the "
            "customer's class. By default the prices are ICE 2.0's, in 2023 dollars.",
            lambda replicate: replicate.basis.prices.total_usd(replicate.outcome.interruptions),
        ),
    )
}


def check_metric_name(name: str) -> str:
    """Return ``name``, or raise ``ValueError`` if it is no metric."""
    if name not in METRICS:
        hint = did_you_mean(name, METRICS) or f"Use {listed(list(METRICS), 'or', len(METRICS))}."
        raise ValueError(f'"{name}" is not a metric. {hint}')
    return name


def metric_basis(
    network: Network, quality: str, horizon_h: float, prices: InterruptionPrices
) -> MetricBasis:
    """Return the basis for a network, whose ``quality`` counts "customers" or "nodes"."""
    kind = network.nodes["kind"]
    customers = float(network.nodes["customers"].sum())
    of_nodes = np.select([kind == "pole", kind == "tower"], [_POLES, _TOWERS], _OTHER)
    return MetricBasis(
        counts_nodes=quality == "nodes",
        served=float((kind != "source").sum()) if quality == "nodes" else customers,
        customers=customers,
        failure_count=np.concatenate((of_nodes, np.full(len(network.spans), _SPANS, np.int64))),
        times_h=np.linspace(0, horizon_h, _CURVE_POINTS),
        prices=prices,
    )


def measure(basis: MetricBasis, outcome: Outcome) -> tuple[list[float], Floats]:
    """Return a replicate's metrics in the order of ``METRICS``, and its share with power."""
    out = outcome.nodes_out if basis.counts_nodes else outcome.customers_out
    failures = np.bincount(basis.failure_count[outcome.failed], minlength=len(FAILURE_COUNTS))
    replicate = _Replicate(
        outcome,
        basis,
        out,
        peak_out=_peak(outcome.times_h, out),
        customer_hours=_integral(outcome.times_h, outcome.customers_out, math.inf),
        failures=failures.tolist(),
    )
    curve = _share_with_power(outcome.times_h, out, basis.served, basis.times_h)
    return [metric.measure(replicate) for metric in METRICS.values()], curve


@kernel
def _integral(times_h: Floats, steps: Floats, until_h: float) -> float:
    total = 0.0
    for step in range(len(times_h) - 1):
        total += steps[step] * (min(times_h[step + 1], until_h) - min(times_h[step], until_h))
    return total


@kernel
def _last_above_h(times_h: Floats, steps: Floats, level: float) -> float:
    """Return the end of the last step that lasts for any time above ``level``."""
    for step in range(len(times_h) - 2, -1, -1):
        if steps[step] > level and times_h[step + 1] > times_h[step]:
            return float(times_h[step + 1])
    return 0.0


@kernel
def _peak(times_h: Floats, steps: Floats) -> float:
    """Return the highest step that lasts for any time."""
    peak = 0.0
    for step in range(len(times_h) - 1):
        if times_h[step + 1] > times_h[step]:
            peak = max(peak, steps[step])
    return peak


@kernel
def _share_with_power(times_h: Floats, out: Floats, served: float, at_h: Floats) -> Floats:
    share = np.empty(len(at_h))
    step = 0
    for point in range(len(at_h)):
        while step + 1 < len(times_h) and times_h[step + 1] <= at_h[point]:
            step += 1
        share[point] = 1 - out[step] / served
    return share
