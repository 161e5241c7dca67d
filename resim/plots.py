"""Matplotlib figures of results. Each is defined beside the result that it draws."""

from resim.output.figures.crews import crew_timeline
from resim.output.figures.curves import (
    exceedance_curve,
    fragility_curves,
    metric_by_variant,
    resilience_curve,
)
from resim.output.figures.network import network_map
from resim.output.figures.storm import storm_map
from resim.studies.calibration.result import calibration_curve
from resim.studies.correlation.diagnosis import correlation_by_distance
from resim.studies.crews.figures import crews_curve
from resim.studies.hardening.figures import benefit_curve, payoff_curve, plan_map
from resim.studies.lifecycle.figures import (
    break_even_prices,
    cycle_costs,
    fleet_costs,
    fleet_failures,
    fleet_replacements,
    return_period_gusts,
)
from resim.studies.towers.result import ida_curves, tower_curves

__all__ = [
    "benefit_curve",
    "break_even_prices",
    "calibration_curve",
    "correlation_by_distance",
    "crew_timeline",
    "crews_curve",
    "cycle_costs",
    "exceedance_curve",
    "fleet_costs",
    "fleet_failures",
    "fleet_replacements",
    "fragility_curves",
    "ida_curves",
    "metric_by_variant",
    "network_map",
    "payoff_curve",
    "plan_map",
    "resilience_curve",
    "return_period_gusts",
    "storm_map",
    "tower_curves",
]
