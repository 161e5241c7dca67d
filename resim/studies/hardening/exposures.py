"""Damage to hardened networks, with as little as possible of the work repeated.

In the storms that a plan is chosen for, only the assets that it changes are exposed again. In the
replicates, every step of a plan takes its faults from two draws: with none of it, and with all.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from resim.core.arrays import Bools, Floats
from resim.damage.exposure import Exposure, expose, exposure_of
from resim.damage.observed import ObservedLaw
from resim.damage.sources import Damage, StormDamage
from resim.fragility.model import Fragility
from resim.hazard.wind import Wind
from resim.simulation.fragility import build_fragility
from resim.simulation.model import Simulation
from resim.studies.hardening.actions import HardeningOptions
from resim.studies.hardening.life import Moment


def exposure_to(wind: Wind, damage: StormDamage) -> Exposure:
    """Return the whole network's exposure to a wind."""
    return expose(wind, damage.fragility, damage.nodes, len(damage.first.peak_gust_ms))


def damage_on(
    base: Simulation,
    damage: StormDamage,
    options: HardeningOptions,
    works: pd.DataFrame,
    moment: Moment,
) -> StormDamage:
    """Return damage with the fragility of a moment after some works.

    It can draw faults only if the same assets can fail as before.
    """
    network = moment.network(options, works)
    fragility = build_fragility(moment.scenario(base.scenario), network, base.plugins.fragility)
    law = damage.law and ObservedLaw.on(network, fragility, damage.law.law, damage.law.site)
    return replace(damage, fragility=fragility, law=law)


def amended(exposure: Exposure, old: Fragility, new: Fragility, changed: Bools) -> Exposure:
    """Return an exposure under a new fragility, which differs only for the ``changed`` assets."""
    probability, faults = np.zeros((2, len(changed)))
    probability[old.assets], faults[old.assets] = exposure.probability, exposure.expected_faults
    peak_gust_ms = exposure.peak_gust_ms.copy()
    anew = new.assets[changed[new.assets]]

    # A span's faults follow from its peak gust alone, which is known already.
    by_peak = new.takes_several_faults(anew) & ~np.isnan(peak_gust_ms[anew])
    spans, others = anew[by_peak], anew[~by_peak]
    faults[spans] = new.expected_span_faults(spans, peak_gust_ms[spans, None])[:, 0]
    probability[spans] = -np.expm1(-faults[spans])
    if len(others):
        few = exposure_of(exposure.wind, new, others)
        probability[others], faults[others] = few.probability, few.expected_faults
        peak_gust_ms[others] = few.peak_gust_ms
        exposure = replace(exposure, steps_to_peak=max(exposure.steps_to_peak, few.steps_to_peak))
    return replace(
        exposure,
        peak_gust_ms=peak_gust_ms,
        probability=probability[new.assets],
        expected_faults=faults[new.assets],
    )


@dataclass(eq=False)
class Hardened:
    """A network after some works, which keeps its damage for the latest block of replicates.

    Attributes:
        periods: Its damage in each period of its life. The replicates take these in turn.
    """

    periods: Sequence[StormDamage]
    _latest: tuple[range, list[Damage]] = field(default_factory=lambda: (range(0), []))

    def damages(self, replicates: range) -> list[Damage]:
        """Return each replicate's damage."""
        latest = self._latest  # It is read once, as Dask's threads share this object.
        if latest[0] != replicates:
            count, drawn = len(self.periods), dict[int, Damage]()
            for place, first in enumerate(replicates[:count]):
                own = replicates[place::count]
                drawn.update(zip(own, self.periods[first % count].draw(own), strict=True))
            self._latest = latest = replicates, [drawn[number] for number in replicates]
        return latest[1]


@dataclass(frozen=True, eq=False)
class PartlyHardened(StormDamage):
    """The damage when only some of a strategy's works are done.

    Each asset has draws of its own, so it takes either its faults with no works or those with all.

    Attributes:
        settled: Whether each asset takes the faults that it has with all the works.
    """

    with_none: Hardened
    with_all: Hardened
    settled: Bools

    def draw(self, replicates: range) -> Iterator[Damage]:
        if self.settled.all():
            yield from self.with_all.damages(replicates)
            return
        pairs = zip(
            self.with_none.damages(replicates), self.with_all.damages(replicates), strict=True
        )
        for before, after in pairs:
            yield self._mixed(before, after)

    def exposure_terms(self, damage: Damage) -> Floats:
        return np.empty(0)

    def _mixed(self, before: Damage, after: Damage) -> Damage:
        assert before.exposure is not None
        assert after.exposure is not None
        old, new, settled = before.faults, after.faults, self.settled
        kept = np.append(~settled[old.assets], settled[new.assets])
        assets = np.append(old.assets, new.assets)[kept]
        time_h = np.append(old.time_h, new.time_h)[kept]
        order = assets.argsort(kind="stable")
        # A typical workforce is sized by the sum of the expected faults.
        expected = np.zeros(len(settled))
        for hardened, exposure, counts in (
            (self.with_none, before.exposure, ~settled),
            (self.with_all, after.exposure, settled),
        ):
            at_risk = hardened.periods[0].at_risk
            expected[at_risk] += exposure.expected_faults * counts[at_risk]
        return before._replace(
            faults=replace(old, assets=assets[order], time_h=time_h[order]),
            exposure=replace(before.exposure, expected_faults=expected),
        )
