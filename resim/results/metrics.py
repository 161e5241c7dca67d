"""The metrics of a replicate: each is named, explained and measured here."""

import math
from dataclasses import dataclass

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.core.kernels import kernel
from resim.core.text import did_you_mean, listed
from resim.network.model import Network
from resim.restoration.outcome import Outcome

_CURVE_POINTS = 721


@dataclass(frozen=True)
class Metric:
    """A column of ``replicates.csv``."""

    name: str
    label: str
    meaning: str
    is_share: bool = False
    higher_is_better: bool = False

    def show(self, value: float) -> str:
        """Return a value to a precision fit for reading."""
        if math.isnan(value):
            return "n/a"
        if self.is_share:
            return f"{value:.4f}"
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"

    def show_interval(self, low: float, high: float) -> str:
        """Return an interval for reading."""
        return "n/a" if math.isnan(low) else f"{self.show(low)} to {self.show(high)}"


def _restored(percent: int) -> Metric:
    return Metric(
        f"restored_{percent}_h",
        f"Hours to {percent}% restored",
        f"When the number without power falls for good to {100 - percent}% of its peak.",
    )


FAILURE_COUNTS = ("failed_poles", "failed_spans", "failed_towers", "failed_other")

METRICS = {
    metric.name: metric
    for metric in (
        Metric("failed_poles", "Failed poles", "Poles that fail."),
        Metric("failed_spans", "Failed spans", "Faults on spans. One span may take several."),
        Metric("failed_towers", "Failed towers", "Towers that fail."),
        Metric("failed_other", "Other failures", "Sources and junctions that fail."),
        Metric("peak_share_out", "Peak share out", "The largest share without power.", True),
        Metric("customer_hours", "Customer-hours", "Hours without power, summed over customers."),
        Metric(
            "resilience", "Resilience", "The mean share with power over the horizon.", True, True
        ),
        Metric("restored_h", "Hours to full restoration", "When the last outage ends."),
        _restored(50),
        _restored(90),
        _restored(95),
        Metric("energy_not_served_kwh", "Energy not served (kWh)", "Load lost, summed over time."),
        Metric("saidi_h", "SAIDI (h)", "Customer-hours per customer."),
        Metric("saifi", "SAIFI", "Interruptions per customer."),
        Metric(
            "caidi_h",
            "CAIDI (h)",
            "Customer-hours per interruption; blank with none. Its mean is SAIDI over SAIFI.",
        ),
        Metric(
            "critical_customer_hours",
            "Critical customer-hours",
            "Customer-hours at nodes whose priority is above 0.",
        ),
        Metric(
            "critical_restored_h",
            "Hours to restore critical customers",
            "When the last critical customer has power again.",
        ),
        Metric("repaired_h", "Hours to the last repair", "When the last repair ends."),
        Metric("crew_hours", "Crew-hours", "Hours that crews work."),
        Metric(
            "crew_use",
            "Crew use",
            "The share of crews' time on duty spent at work; blank with no work. Its mean is "
            "the ratio of the totals.",
            True,
            True,
        ),
        Metric("travel_km", "Travel (km)", "The distance that crews drive."),
        Metric("cost_usd", "Cost (USD)", "The cost of the restoration."),
        Metric(
            "customer_hours_bound",
            "Lower bound on customer-hours",
            "No strategy can do better; blank where the bound's assumptions do not hold.",
        ),
        Metric(
            "gap_to_bound",
            "Gap to the bound",
            "Customer-hours over their bound, less 1. Its mean is the ratio of the totals, less 1.",
        ),
    )
}


def check_metric_name(name: str) -> str:
    """Return ``name``, or raise ``ValueError`` if it is no metric."""
    if name not in METRICS:
        hint = did_you_mean(name, METRICS) or f"Use {listed(list(METRICS), 'or', len(METRICS))}."
        raise ValueError(f'"{name}" is not a metric. {hint}')
    return name


@dataclass(frozen=True, eq=False)
class MetricBasis:
    """What a replicate is measured basis.

    Attributes:
        served: The number of customers, or of nodes, that make up a share of 1.
        failure_count: For each asset, which of the failure counts it adds to.
        times_h: The times of the curve, from 0 to the horizon.
    """

    counts_nodes: bool
    served: float
    customers: float
    failure_count: Ints
    times_h: Floats


def metric_basis(network: Network, quality: str, horizon_h: float) -> MetricBasis:
    """Return the basis for a network, whose ``quality`` counts "customers" or "nodes"."""
    kind = network.nodes["kind"]
    customers = float(network.nodes["customers"].sum())
    of_nodes = np.select([kind == "pole", kind == "tower"], [0, 2], 3)
    return MetricBasis(
        counts_nodes=quality == "nodes",
        served=float((kind != "source").sum()) if quality == "nodes" else customers,
        customers=customers,
        failure_count=np.concatenate((of_nodes, np.ones(len(network.spans), np.int64))),
        times_h=np.linspace(0, horizon_h, _CURVE_POINTS),
    )


def measure(basis: MetricBasis, outcome: Outcome) -> tuple[list[float], Floats]:
    """Return a replicate's metrics in the order of ``METRICS``, and its share with power."""
    times_h = outcome.times_h
    out = outcome.nodes_out if basis.counts_nodes else outcome.customers_out
    horizon_h = basis.times_h[-1]
    peak, (half_h, nine_tenths_h, most_h, all_h) = _recovery(times_h, out)
    customer_hours = _integral(times_h, outcome.customers_out, np.inf)
    interruptions, bound = outcome.customer_interruptions, outcome.customer_hours_bound
    failures = np.bincount(basis.failure_count[outcome.failed], minlength=len(FAILURE_COUNTS))
    metrics = {
        **dict(zip(FAILURE_COUNTS, failures.tolist(), strict=True)),
        "peak_share_out": peak / basis.served,
        "customer_hours": customer_hours,
        "resilience": 1 - _integral(times_h, out, horizon_h) / (basis.served * horizon_h),
        "restored_h": all_h,
        "restored_50_h": half_h,
        "restored_90_h": nine_tenths_h,
        "restored_95_h": most_h,
        "energy_not_served_kwh": _integral(times_h, outcome.kw_out, np.inf),
        "saidi_h": customer_hours / basis.customers,
        "saifi": interruptions / basis.customers,
        "caidi_h": customer_hours / interruptions if interruptions else np.nan,
        "critical_customer_hours": _integral(times_h, outcome.critical_out, np.inf),
        "critical_restored_h": _last_above_h(times_h, outcome.critical_out, 0.0),
        "repaired_h": outcome.repaired_h,
        "crew_hours": outcome.crew_hours,
        "crew_use": outcome.crew_use if outcome.crew_hours > 0 else np.nan,
        "travel_km": outcome.travel_km,
        "cost_usd": outcome.cost_usd,
        "customer_hours_bound": bound,
        "gap_to_bound": customer_hours / bound - 1 if bound > 0 else np.nan,
    }
    curve = _share_with_power(times_h, out, basis.served, basis.times_h)
    return [metrics[name] for name in METRICS], curve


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
def _recovery(times_h: Floats, out: Floats) -> tuple[float, tuple[float, float, float, float]]:
    """Return the peak, and the times to 50, 90, 95 and 100% restored."""
    peak = 0.0
    for step in range(len(times_h) - 1):
        if times_h[step + 1] > times_h[step]:
            peak = max(peak, out[step])
    return peak, (
        _last_above_h(times_h, out, peak / 2),
        _last_above_h(times_h, out, peak / 10),
        _last_above_h(times_h, out, peak / 20),
        _last_above_h(times_h, out, 0.0),
    )


@kernel
def _share_with_power(times_h: Floats, out: Floats, served: float, at_h: Floats) -> Floats:
    share = np.empty(len(at_h))
    step = 0
    for point in range(len(at_h)):
        while step + 1 < len(times_h) and times_h[step + 1] <= at_h[point]:
            step += 1
        share[point] = 1 - out[step] / served
    return share
