"""Put prices on the course of a fleet, and set each policy against replacing only what fails."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.hazard.seasons import Weibull
from resim.results.statistics import estimate_columns
from resim.scenario.lifecycle import CostSettings
from resim.studies.lifecycle.climate import Pathway
from resim.studies.lifecycle.fleet import Course, Fleet
from resim.studies.lifecycle.outages import Outages

_DIRECT = ("inspection_usd", "preventive_usd", "corrective_usd")


@dataclass(frozen=True, eq=False)
class Account:
    """One policy in one climate.

    Attributes:
        columns: Its yearly figures, named as in ``years.csv``.
        rung_weights: What each rung of the outages counts for, summed over discounted years.
    """

    columns: dict[str, Floats]
    rung_weights: Floats


@dataclass(frozen=True, eq=False)
class Ledger:
    """The years, the prices and, with a network, the simulated outages."""

    years: Ints
    costs: CostSettings
    outages: Outages | None

    @property
    def discount(self) -> Floats:
        """What a dollar of each year is worth in the first."""
        return np.asarray((1 + self.costs.discount_rate) ** (self.years[0] - self.years))

    def account(
        self, fleet: Fleet, follow: Callable[[Fleet], Course], pathway: Pathway, wind: Weibull
    ) -> Account:
        """Return a fleet's yearly shares and costs. ``follow`` projects one under the policy."""
        course = follow(fleet)
        costs, poles = self.costs, course.by_median[0].sum()
        parts = {
            "inspection_usd": course.inspected * costs.inspection_usd,
            "preventive_usd": course.condemned * (costs.pole_usd + costs.preventive_usd),
            "corrective_usd": course.failed * (costs.pole_usd + costs.corrective_usd),
        }
        hours, weights = {}, np.empty((len(self.years), 0))
        if self.outages is not None:
            # A new pole serves the customers of the old, so they are projected just as poles are.
            ladder, cut_off = self.outages.ladder, self.outages.cut_off
            by_customers = follow(replace(fleet, poles=cut_off))
            weights = ladder.weights(cut_off, by_customers, pathway, wind.shape, wind.scale_ms)
            hours = estimate_columns("customer_hours", *self.outages.customer_hours(weights))
            parts["outage_usd"] = hours["customer_hours"] * costs.outage_usd_per_customer_h
        cost_usd = np.sum(list(parts.values()), axis=0)
        columns = {
            "failed_share": course.failed / poles,
            "replaced_share": (course.failed + course.condemned) / poles,
            "cost_usd": cost_usd,
            "discounted_cost_usd": cost_usd * self.discount,
            "condemned_share": course.condemned / poles,
            **parts,
            **hours,
            "mean_strength_share": course.mean_strength_share,
            "decay_mm_per_year": pathway.decay_mm_per_year,
        }
        return Account(columns, self.discount @ weights)

    def totals(self, own: Account, baseline: Account) -> dict[str, object]:
        """Return a policy's row of ``policies.csv``."""
        cost_usd = own.columns["discounted_cost_usd"].sum()
        row = {
            "failed_share_per_year": own.columns["failed_share"].mean(),
            "replaced_share_per_year": own.columns["replaced_share"].mean(),
            **{f"discounted_{name}": self.discount @ own.columns[name] for name in _DIRECT},
        }
        if self.outages is None:
            row["discounted_cost_usd"] = cost_usd
        else:
            hours = np.array(self.outages.customer_hours(own.rung_weights))
            outage_usd = hours * self.costs.outage_usd_per_customer_h
            row |= estimate_columns("discounted_customer_hours", *hours)
            row |= estimate_columns("discounted_outage_usd", *outage_usd)
            row |= estimate_columns("discounted_cost_usd", *(self._direct_usd(own) + outage_usd))
            row |= estimate_columns(
                "break_even_usd_per_customer_h", *self._break_even(own, baseline)
            )
        return row | {"payback_year": self._payback_year(own, baseline)}

    def _direct_usd(self, account: Account) -> float:
        return float(sum(self.discount @ account.columns[name] for name in _DIRECT))

    def _break_even(self, own: Account, baseline: Account) -> Floats:
        """Return the price of a customer-hour above which a policy pays, and its interval."""
        assert self.outages is not None
        avoided, least, most = self.outages.customer_hours(baseline.rung_weights - own.rung_weights)
        hours = np.array([avoided, most, least])
        further_usd = max(self._direct_usd(own) - self._direct_usd(baseline), 0.0)
        return np.asarray(further_usd / np.where(hours > 0, hours, np.nan))

    def _payback_year(self, own: Account, baseline: Account) -> int | None:
        """Return the year from which a policy has cost less than the baseline, for good."""
        extra_usd = own.columns["discounted_cost_usd"] - baseline.columns["discounted_cost_usd"]
        ahead_from_then = np.logical_and.accumulate(np.cumsum(extra_usd)[::-1] < 0)[::-1]
        return int(self.years[ahead_from_then][0]) if ahead_from_then.any() else None
