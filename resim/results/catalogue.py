"""The metrics of a replicate, each named and explained once."""

import math
from dataclasses import dataclass

from resim.text import did_you_mean, listed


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
