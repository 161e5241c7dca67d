"""The life of the works: how the network changes over it, and what its dollars are worth today."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.network.model import Network
from resim.scenario.harden import HardenSettings
from resim.scenario.model import Scenario
from resim.studies.hardening.actions import HardeningOptions

_OLDEST_YEARS = 200.0  # The most that a node's age_years may be.
_MOST_PERIODS = 5
_FEWEST_IN_PERIOD = 2  # Replicates, without which a period's scatter is unknown.


class Moment(NamedTuple):
    """A time in the life of the works.

    Attributes:
        years: How much older every pole is, whether it was renewed or not.
        trim_factor: The share of their faults that trimmed spans have; None just after trimming.
    """

    years: float = 0.0
    trim_factor: float | None = None

    def network(self, options: HardeningOptions, works: pd.DataFrame) -> Network:
        """Return the network as it is then, if some works were done at the start."""
        network = options.apply(works, self.trim_factor)
        if not self.years:
            return network
        ages = np.minimum(network.nodes["age_years"] + self.years, _OLDEST_YEARS)
        table = network.tables.nodes
        if "age_years" in table.frame:  # Poles of unknown age are told from the rest by this.
            given = np.minimum(table.frame["age_years"] + self.years, _OLDEST_YEARS)
            table = replace(table, frame=table.frame.assign(age_years=given))
        tables = replace(network.tables, nodes=table)
        return replace(network, nodes=network.nodes.assign(age_years=ages), tables=tables)

    def scenario(self, today: Scenario) -> Scenario:
        """Return a scenario in which the poles of unknown age have aged too."""
        ages = tuple(age + self.years for age in today.fragility.unknown_ages_years)
        fragility = today.fragility.model_copy(update={"unknown_ages_years": ages})
        return today.model_copy(update={"fragility": fragility}) if ages else today


TODAY = Moment()


@dataclass(frozen=True)
class Life:
    """The years that works serve. They are paid for at the start, and save at each year's end."""

    settings: HardenSettings
    storms_per_year: float

    def at_rate(self, discount_rate: float) -> "Life":
        """Return the same life at another discount rate."""
        settings = self.settings.model_copy(update={"discount_rate": discount_rate})
        return replace(self, settings=settings)

    @property
    def annuity(self) -> float:
        """What a dollar in every year of the life is worth today."""
        return float(self._discount.sum())

    @property
    def later_trims(self) -> float:
        """What all the later trims of a span cost today, for each dollar of the first."""
        cycle = self.settings.trim_cycle_years
        return float(self._discount[cycle - 1 : -1 : cycle].sum())

    @property
    def mean_trim_factor(self) -> float:
        """The share of its faults that a trimmed span has, averaged over a cycle of regrowth."""
        cycle, regrowth = self.settings.trim_cycle_years, self.settings.regrowth_years
        regrown = cycle / (2 * regrowth) if cycle <= regrowth else 1 - regrowth / (2 * cycle)
        return self.settings.trim_factor + (1 - self.settings.trim_factor) * regrown

    @property
    def typical_moment(self) -> Moment:
        """The mean of the life's years, each weighted by what a dollar in it is worth."""
        middles = np.arange(self.settings.life_years) + 0.5
        return Moment(float(np.average(middles, weights=self._discount)), self.mean_trim_factor)

    def moments(self, replicates: int) -> list[Moment]:
        """Return the middle of each of the equal periods that so many replicates share."""
        periods = max(1, min(_MOST_PERIODS, replicates // _FEWEST_IN_PERIOD))
        length = self.settings.life_years / periods
        return [Moment((number + 0.5) * length, self.mean_trim_factor) for number in range(periods)]

    def period_worth(self, periods: int) -> Floats:
        """Return what a dollar saved in every storm of each period is worth today."""
        years = self.settings.life_years
        so_far = np.append(0.0, np.cumsum(self._discount))
        at_ends = np.interp(np.linspace(0, years, periods + 1), np.arange(years + 1), so_far)
        return np.asarray(self.storms_per_year * np.diff(at_ends))

    def present_terms(self, per_storm: Floats, periods: int) -> Floats:
        """Return a term for each replicate, whose mean and spread give a present value's.

        Args:
            per_storm: Dollars in each replicate. The replicates take the periods in turn.
        """
        period = np.arange(len(per_storm)) % periods
        counts, worth = np.bincount(period), self.period_worth(periods)
        means = np.bincount(period, per_storm) / counts
        # Only the scatter within each period is chance, as the periods' shares are fixed.
        scale = worth * len(per_storm) / np.sqrt(counts * np.maximum(counts - 1, 1))
        return np.asarray(worth @ means + scale[period] * (per_storm - means[period]))

    def cost_usd(self, works: pd.DataFrame) -> float:
        """Return the present value of what some works cost, with their later trims."""
        trim_cents = works["cents"][works["action"] == "trim"].sum()
        return float(works["cents"].sum() + self.later_trims * trim_cents) / 100

    @property
    def _discount(self) -> Floats:
        years = np.arange(1, self.settings.life_years + 1)
        return np.asarray((1 + self.settings.discount_rate) ** -years.astype(np.float64))
