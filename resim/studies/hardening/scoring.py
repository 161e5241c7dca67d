"""Simulate sets of works, today and over their life, all on the same storms and repair times."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from copy import copy
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.damage.sources import Damage, StormDamage
from resim.restoration.outcome import CUSTOMERS_HIT, HOURS
from resim.results.tally import Tally
from resim.simulation.model import Simulation, run_replicates
from resim.simulation.pool import Pool
from resim.simulation.profile import typical_workforce
from resim.simulation.replicates import Replicator, map_blocks
from resim.simulation.stages import Stages
from resim.simulation.stopping import Progress
from resim.studies.hardening.actions import HardeningOptions
from resim.studies.hardening.exposures import Hardened, PartlyHardened, damage_on
from resim.studies.hardening.life import TODAY, Moment

_BLOCK = 16
INTERRUPTION, RESTORATION, AS_HOMES, NOT_EXTRAPOLATED = range(4)
"""The columns of :meth:`Scorer.life_costs`. The last two price the interruptions in other ways."""


class Stage(NamedTuple):
    """Some works that are ``done``, on the way to all those that a strategy buys."""

    done: pd.DataFrame
    whole: pd.DataFrame

    @property
    def key(self) -> frozenset[int]:
        """A key that is equal for equal sets of works, whatever their order."""
        return frozenset(self.done.index)


@dataclass(eq=False)
class Scorer:
    """Simulates a network after any of the works that are on offer."""

    base: Simulation
    damage: StormDamage
    options: HardeningOptions
    _simulations: dict[tuple[frozenset[int], Moment], Simulation] = field(default_factory=dict)

    def simulation(self, works: pd.DataFrame, moment: Moment = TODAY) -> Simulation:
        """Return the simulation, with the base's plug-ins, of a moment after some works."""
        base, key = self.base, (frozenset(works.index), moment)
        if works.empty and moment == TODAY:
            return base
        if key not in self._simulations:
            network = moment.network(self.options, works)
            self._simulations[key] = base.variant(moment.scenario(base.scenario), network=network)
        return self._simulations[key]

    def tallies(
        self, stages: Sequence[Stage], pool: Pool, progress: Progress | None
    ) -> list[Tally]:
        """Return each stage's tally for the network as it is just after the works."""
        distinct = _distinct(stages)
        if self.damage.storms.varies and self.base.replicator.flood is None:
            simulations = [copy(self.base) for _ in distinct]
            replicators = self._replicators(list(distinct.values()), [TODAY])
            for simulation, replicator in zip(simulations, replicators, strict=True):
                simulation.replicator = replicator
        else:
            simulations = [self.simulation(stage.done) for stage in distinct.values()]
        tallies = dict(zip(distinct, run_replicates(simulations, pool, progress), strict=True))
        return [tallies[stage.key] for stage in stages]

    def life_costs(
        self,
        stages: Sequence[Stage],
        moments: Sequence[Moment],
        replicates: int,
        pool: Pool,
        progress: Progress | None,
    ) -> list[Floats]:
        """Return each stage's dollars by replicate. The replicates take the moments in turn."""
        distinct = _distinct(stages)
        replicators = self._replicators(list(distinct.values()), moments)
        blocks = []
        with closing(map_blocks(pool, _costs, replicators, range(replicates), _BLOCK)) as finished:
            for block in finished:
                blocks.append(block)
                if progress:
                    progress(min(len(blocks) * _BLOCK, replicates), replicates)
        costs = dict(zip(distinct, np.concatenate(blocks, axis=1), strict=True))
        return [costs[stage.key] for stage in stages]

    def _replicators(self, stages: list[Stage], moments: Sequence[Moment]) -> list[Replicator]:
        """Return replicators that draw each strategy's damage only once between them."""
        unchanged = Hardened(self._periods(stages[0].done[:0], moments))
        hardened, replicators = {frozenset[int](): unchanged}, []
        storm = {each.name: getattr(self.damage, each.name) for each in fields(self.damage)}
        for done, whole in stages:
            if done.empty or not done.index.isin(whole.index).all():
                whole = done
            if (key := frozenset(whole.index)) not in hardened:
                hardened[key] = Hardened(self._periods(whole, moments))
            damage = PartlyHardened(
                **storm,
                with_none=unchanged,
                with_all=hardened[key],
                settled=self.options.settled(done, whole),
            )
            replicators.append(replace(self._restorer(done), damage=damage))
        return replicators

    def _periods(self, works: pd.DataFrame, moments: Sequence[Moment]) -> list[StormDamage]:
        """Return the damage at each moment. The same assets can fail at all of them."""
        last = self.simulation(works, moments[-1]).replicator.damage
        assert isinstance(last, StormDamage)
        earlier = (damage_on(self.base, last, self.options, works, each) for each in moments[:-1])
        return [*earlier, last]

    def _restorer(self, works: pd.DataFrame) -> Replicator:
        """Return the base's replicator with the devices and cable that some works leave."""
        base, replicator = self.base, self.base.replicator
        if not base.plugins.processes and not self.options.changes_layout(works):
            return replicator
        network = self.options.apply(works)
        return replace(
            replicator,
            system=Stages().system(base.scenario, network, base.plugins.dispatch),
            typical=typical_workforce(base.scenario, network),
            network=network if base.plugins.processes else None,
        )


def _distinct(stages: Sequence[Stage]) -> dict[frozenset[int], Stage]:
    distinct: dict[frozenset[int], Stage] = {}
    for stage in stages:
        distinct.setdefault(stage.key, stage)
    return distinct


def _costs(replicator: Replicator, replicates: range, damages: Iterable[Damage]) -> Floats:
    prices, rows = replicator.basis.prices, []
    for replicate, damage in zip(replicates, damages, strict=True):
        outcome = replicator.restore(damage, replicate)
        interruptions = outcome.interruptions
        as_homes = prices.each_usd(interruptions[:, HOURS])[0] @ interruptions[:, CUSTOMERS_HIT]
        cut_short = interruptions.copy()
        cut_short[:, HOURS] = np.minimum(cut_short[:, HOURS], prices.table.duration_h[-1])
        rows.append(
            (
                prices.total_usd(interruptions),
                outcome.cost_usd,
                as_homes,
                prices.total_usd(cut_short),
            )
        )
    return np.array(rows)
