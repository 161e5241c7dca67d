"""Price a fleet's projection, and compare each policy with replacing only the poles that fail."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.hazard.seasons import Weibull
from resim.results.statistics import estimate_columns
from resim.scenario.lifecycle import CostSettings
from resim.studies.lifecycle.climate import Pathway
from resim.studies.lifecycle.fleet import Fleet, Projection
from resim.studies.lifecycle.outages import Outages

_DIRECT_COSTS = ("inspection_usd", "preventive_usd", "corrective_usd")


@dataclass(frozen=True, eq=False)
class PolicyCosts:
    """The figures of one policy in one climate.

    Attributes:
        columns: Its yearly figures, named as in ``years.csv``.
        storm_weights: The weight of each reference storm in its discounted customer-hours.
    """

    columns: dict[str, Floats]
    storm_weights: Floats


@dataclass(frozen=True, eq=False)
class CostModel:
    """The years of a study, its prices and, with a network, its simulated outages."""

    years: Ints
    prices: CostSettings
    outages: Outages | None

    @property
    def discount(self) -> Floats:
        """What a dollar of each year is worth in the first."""
        return np.asarray((1 + self.prices.discount_rate) ** (self.years[0] - self.years))

    def yearly(
        self, fleet: Fleet, project: Callable[[Fleet], Projection], pathway: Pathway, wind: Weibull
    ) -> PolicyCosts:
        """Return a fleet's yearly shares and costs. ``project`` follows it under the policy."""
        projection = project(fleet)
        prices, poles = self.prices, projection.by_median[0].sum()
        parts = {
            "inspection_usd": projection.inspected * prices.inspection_usd,
            "preventive_usd": projection.condemned * (prices.pole_usd + prices.preventive_usd),
            "corrective_usd": projection.failed * (prices.pole_usd + prices.corrective_usd),
        }
        hours, weights = {}, np.empty((len(self.years), 0))
        if self.outages is not None:
            # A new pole serves the customers of the old, so they are projected just as poles are.
            customers_cut = self.outages.customers_cut
            by_customers = project(replace(fleet, poles=customers_cut))
            weights = self.outages.storms.weights(customers_cut, by_customers, pathway, wind)
            hours = estimate_columns("customer_hours", *self._customer_hours(weights))
            parts["outage_usd"] = self._outage_usd(weights)[0]
        cost_usd = np.sum(list(parts.values()), axis=0)
        columns = {
            "failed_share": projection.failed / poles,
            "replaced_share": (projection.failed + projection.condemned) / poles,
            "cost_usd": cost_usd,
            "discounted_cost_usd": cost_usd * self.discount,
            "condemned_share": projection.condemned / poles,
            **parts,
            **hours,
            "mean_strength_share": projection.mean_strength_share,
            "decay_mm_per_year": pathway.decay_mm_per_year,
        }
        return PolicyCosts(columns, self.discount @ weights)

    def totals(self, policy: PolicyCosts, baseline: PolicyCosts) -> dict[str, object]:
        """Return a policy's row of ``policies.csv``."""
        columns = policy.columns
        row = {
            "failed_share_per_year": columns["failed_share"].mean(),
            "replaced_share_per_year": columns["replaced_share"].mean(),
            **{f"discounted_{name}": self.discount @ columns[name] for name in _DIRECT_COSTS},
        }
        if self.outages is None:
            row["discounted_cost_usd"] = columns["discounted_cost_usd"].sum()
        else:
            hours = self._customer_hours(policy.storm_weights)
            outage_usd = self._outage_usd(policy.storm_weights)
            break_even = self._break_even_price(policy, baseline)
            row |= estimate_columns("discounted_customer_hours", *hours)
            row |= estimate_columns("discounted_outage_usd", *outage_usd)
            row |= estimate_columns("discounted_cost_usd", *(self._direct_usd(policy) + outage_usd))
            row |= estimate_columns("break_even_usd_per_customer_h", *break_even)
        return row | {"payback_year": self._payback_year(policy, baseline)}

    def _customer_hours(self, weights: Floats) -> Floats:
        """Return the customer-hours of weighted storms, and the ends of their interval."""
        assert self.outages is not None
        return np.array(self.outages.total("customer_hours", weights))

    def _outage_usd(self, weights: Floats) -> Floats:
        """Return what weighted storms cost customers, and the ends of its interval."""
        assert self.outages is not None
        if (price := self.prices.outage_usd_per_customer_h) is not None:
            return price * self._customer_hours(weights)
        return np.array(self.outages.total("interruption_usd", weights))

    def _direct_usd(self, policy: PolicyCosts) -> float:
        """Return the discounted cost of inspections and replacements."""
        return float(sum(self.discount @ policy.columns[name] for name in _DIRECT_COSTS))

    def _break_even_price(self, policy: PolicyCosts, baseline: PolicyCosts) -> Floats:
        """Return the price of a customer-hour above which a policy pays, and its interval."""
        weights = baseline.storm_weights - policy.storm_weights
        avoided_h, least_h, most_h = self._customer_hours(weights)
        # The most hours avoided give the lowest price.
        hours = np.array([avoided_h, most_h, least_h])
        extra_usd = max(self._direct_usd(policy) - self._direct_usd(baseline), 0.0)
        return np.asarray(extra_usd / np.where(hours > 0, hours, np.nan))

    def _payback_year(self, policy: PolicyCosts, baseline: PolicyCosts) -> int | None:
        """Return the year from which a policy's cumulative cost stays below the baseline's."""
        extra_usd = policy.columns["discounted_cost_usd"] - baseline.columns["discounted_cost_usd"]
        is_cheaper = np.cumsum(extra_usd) < 0
        stays_cheaper = np.logical_and.accumulate(is_cheaper[::-1])[::-1]
        return int(self.years[stays_cheaper][0]) if stays_cheaper.any() else None
