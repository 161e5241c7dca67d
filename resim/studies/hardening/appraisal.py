"""What works are worth over their life: present values, and benefit-cost ratios with intervals."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.results import statistics
from resim.studies.hardening.life import Life
from resim.studies.hardening.plans import PLAN
from resim.studies.hardening.scoring import AS_HOMES, INTERRUPTION, NOT_EXTRAPOLATED, RESTORATION

NO_EXTRAPOLATION = "No price is extrapolated"
ONLY_HOMES = "Every customer is a home"
_DISCOUNT_RATES = (0.02, 0.04, 0.07, 0.1)


class WorksCosts(NamedTuple):
    """Some works, and the ``costs`` that each replicate still has over the life with them."""

    works: pd.DataFrame
    costs: Floats


@dataclass(frozen=True, eq=False)
class Appraisal:
    """Values works against doing nothing.

    Attributes:
        periods: The periods of the life, which the replicates take in turn.
        none: The costs without any works.
    """

    life: Life
    periods: int
    none: WorksCosts

    def benefit_terms(self, after: WorksCosts, before: WorksCosts | None = None) -> Floats:
        """Return the terms of the present value of what some works avoid."""
        saved = (before or self.none).costs - after.costs
        return self.life.present_terms(saved[:, INTERRUPTION] + saved[:, RESTORATION], self.periods)

    def strategies(self, costed: Mapping[str, WorksCosts]) -> pd.DataFrame:
        """Return each strategy's worth, and by how much the plan's net benefit exceeds its own."""
        net = {
            name: self.benefit_terms(each) - self.life.cost_usd(each.works)
            for name, each in costed.items()
        }
        rows = [
            {"strategy": name}
            | self._worth(each, self.none)
            | statistics.mean(net[name]).columns("net_benefit_usd")
            | statistics.mean(net[PLAN] - net[name]).columns("behind_plan_usd")
            for name, each in costed.items()
        ]
        return pd.DataFrame(rows).set_index("strategy")

    def projects(self, steps: Sequence[WorksCosts]) -> pd.DataFrame:
        """Return what each step of a plan adds to those before it, by its last project."""
        rows = {}
        for before, after in pairwise((self.none, *steps)):
            so_far = statistics.mean(self.benefit_terms(after)).columns("cumulative_benefit_usd")
            so_far["cumulative_life_cost_usd"] = self.life.cost_usd(after.works)
            later_usd = self.life.cost_usd(steps[-1].works.drop(after.works.index))
            so_far |= _ratio(self.benefit_terms(steps[-1], after), later_usd, "later_ratio")
            is_one = after.works["project"].drop(before.works.index).nunique() == 1
            own = self._worth(after, before) if is_one else {}
            rows[after.works["project"].max()] = own | so_far
        columns = [*self._worth(self.none, self.none), *_RUNNING_COLUMNS]
        return pd.DataFrame(list(rows.values()), list(rows), columns, dtype=np.float64)

    def sensitivity(self, plan: WorksCosts, saved_today_usd: Floats) -> pd.DataFrame:
        """Return the plan's ratio under other prices, at each of a few discount rates."""
        rows = []
        for rate in sorted({*_DISCOUNT_RATES, self.life.settings.discount_rate}):
            life = self.life.at_rate(rate)
            cost_usd = life.cost_usd(plan.works)
            for case, saved, periods, dearer in self._cases(plan, saved_today_usd):
                ratio = _ratio(life.present_terms(saved, periods), dearer * cost_usd)
                rows.append({"case": case, "discount_rate": rate} | ratio)
        return pd.DataFrame(rows)

    def _cases(self, plan: WorksCosts, today: Floats) -> Iterator[tuple[str, Floats, int, float]]:
        """Yield each case's name, savings by replicate, periods, and factor on the works' cost."""
        saved, periods = (self.none.costs - plan.costs).T, self.periods
        customers, utility = saved[INTERRUPTION], saved[RESTORATION]
        yield "As given", customers + utility, periods, 1
        yield "Interruptions cost twice as much", 2 * customers + utility, periods, 1
        yield "Interruptions cost half as much", customers / 2 + utility, periods, 1
        yield NO_EXTRAPOLATION, saved[NOT_EXTRAPOLATED] + utility, periods, 1
        yield ONLY_HOMES, saved[AS_HOMES] + utility, periods, 1
        yield "Only restoration counts", utility, periods, 1
        yield "The works cost half as much again", customers + utility, periods, 1.5
        yield "Poles never age, and trees never grow back", today, 1, 1

    def _worth(self, after: WorksCosts, before: WorksCosts) -> dict[str, float]:
        life, saved = self.life, before.costs - after.costs
        row: dict[str, float] = {}
        for name, column in (("interruption", INTERRUPTION), ("restoration", RESTORATION)):
            yearly = life.present_terms(saved[:, column], self.periods) / life.annuity
            row |= statistics.mean(yearly).columns(f"yearly_{name}_saved_usd")
        benefit = self.benefit_terms(after, before)
        cost_usd = life.cost_usd(after.works.drop(before.works.index))
        row |= statistics.mean(benefit).columns("benefit_usd")
        return row | {"life_cost_usd": cost_usd} | _ratio(benefit, cost_usd)


_RUNNING_COLUMNS = (
    *statistics.estimate_columns("cumulative_benefit_usd", 0, 0, 0),
    "cumulative_life_cost_usd",
    *statistics.estimate_columns("later_ratio", 0, 0, 0),
)


def _ratio(benefit_terms: Floats, cost_usd: float, name: str = "ratio") -> dict[str, float]:
    """Return the columns of a ratio, which works that cost nothing do not have."""
    return statistics.mean(benefit_terms / (cost_usd or np.nan)).columns(name)
