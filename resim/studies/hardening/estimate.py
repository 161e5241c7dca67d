"""Estimate what a storm's outages come to, and how much of that each asset's risk causes.

Simulation cannot tell one pole's worth from noise, so a plan is chosen on this estimate and only
scored by simulation. A fault would cost its customers times its repair time, but for two things
that the estimate keeps: the outages of different faults overlap, and jobs queue for crews.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, log

import numpy as np
from scipy.special import gammainc

from resim.core.arrays import Bools, Floats, Ints
from resim.network.model import Partition, Tree
from resim.restoration.strategies.best_ratio import horn_order
from resim.studies.hardening.outages import HarmMeasure, Outages, Repairs, live_below

_FINE_STEPS = 256
_COARSE_STEPS = 40  # Enough for the effects that are worked out offer by offer, or site by site.
_STEPS_IN_SPREAD = 8
_EXACT_JOBS = 500
_HIGHEST_CHANCE = 1 - 1e-6  # The estimate divides by the chance that an asset survives.
# A span that can take several faults is cut into pieces that each expect at most this many.
_FAULTS_PER_PIECE = 0.04
# A storm of very many faults gets larger pieces, which bounds the work.
_MOST_PIECES, _MOST_FAULTS_PER_PIECE = 20_000, 0.5
_RARE_FAULTS = 1e-9
_SMALL_FAULTS = 0.01  # The step over which the growth of a workforce is measured.

CrewsFor = Callable[[float], float]
"""Returns the full-time line crews that come to a number of faults."""


@dataclass(frozen=True, eq=False)
class Estimator:
    """A network and its crews, with assets that fail independently.

    Attributes:
        cuts: Whether each span has a device that keeps a fault below it from those above.
        node: The node that stands for each asset.
        customers: The customers at each node, by whom crews order their jobs.
        by_zone: Whether crews go by the customers that a fault cuts off, and not by those that
            the failed asset serves.
        by_ratio: Whether crews take the zones in order of customers restored for each hour.
        comes_first: Whether each node has customers whose jobs come before all others.
        tie_break: The order of assets that are otherwise alike.
        repair_h: Each asset's mean repair time; positive.
        repair_cv: A repair time's deviation over its mean.
        crews: The number of line crews, unless a storm brings its own.
        takes_several: Whether each asset takes a Poisson number of faults.
    """

    tree: Tree
    cuts: Bools
    node: Ints
    customers: Floats
    by_zone: bool
    by_ratio: bool
    comes_first: Bools
    tie_break: Ints
    repair_h: Floats
    repair_cv: float
    crews: int
    takes_several: Bools

    @cached_property
    def zones(self) -> Partition:
        """The parts of the network that lose power together."""
        return self.tree.partition(self.cuts)

    @cached_property
    def zone(self) -> Ints:
        """The zone that each asset's fault trips."""
        return self.zones.of_node[self.node]

    def order(self, faults: Floats) -> Ints:
        """Return the assets in the order in which crews take them, given their mean faults."""
        order, zones = self._order_by_customers, self.zones
        if not self.by_ratio:
            return order
        # A zone that cannot fail needs a place too, which is the one that a rare fault would get.
        faults = np.maximum(faults, _RARE_FAULTS)
        own = np.where(self.takes_several, -faults, np.log1p(-np.minimum(faults, _HIGHEST_CHANCE)))
        log_clear = np.bincount(self.zone, own, len(zones)).astype(np.float64)
        # A damaged zone's repair restores its own customers, and those of clear zones below it.
        live = live_below(zones.parent, log_clear[:, None], zones.total(self.customers)[:, None])
        hours = np.bincount(self.zone, faults * self.repair_h, len(zones)).astype(np.float64)
        zone_order, _ = horn_order(zones.parent, -np.expm1(log_clear) * live[:, 0], hours)
        return order[np.argsort(np.argsort(zone_order)[self.zone[order]], kind="stable")]

    @cached_property
    def _order_by_customers(self) -> Ints:
        served, head = self.tree.downstream_total(self.customers), self.zones.head[self.zone]
        # A zone waits for all its faults, so the order within it matters only to a new device.
        keys: list[Ints | Floats | Bools] = [self.tie_break, -served[self.node]]
        if self.by_zone:
            is_first = self.tree.downstream_total(self.comes_first.astype(np.float64)) > 0
            keys += [self.zone, -served[head], ~is_first[head]]
        return np.lexsort(keys)

    def with_devices(self, spans: Ints) -> "Estimator":
        """Return the estimator of the network with tripping devices on some more spans."""
        if not len(spans):
            return self
        cuts = self.cuts.copy()
        cuts[spans] = True
        return replace(self, cuts=cuts)


class StormEstimate:
    """The queue of repairs in one storm, and the outages that follow from it.

    Args:
        faults: Each asset's mean number of faults. For one that fails only once, that is its
            probability.
        hold_h: How long faults lie before crews may go out.
        crews_for: The crews that come, if their number depends on the faults.
    """

    def __init__(
        self,
        estimator: Estimator,
        faults: Floats,
        hold_h: float = 0.0,
        crews_for: CrewsFor | None = None,
    ) -> None:
        self._estimator, self._faults, self._hold_h = estimator, faults, hold_h
        self._crews, self._crew_growth, slowing = estimator.crews, 0.0, 1.0
        if crews_for is not None:
            # Whichever fault is costed has happened, so it comes on top of the mean of the others.
            met = float(faults.sum()) + 1
            full_time = crews_for(met)
            self._crews = ceil(full_time)
            self._crew_growth = log(crews_for(met + _SMALL_FAULTS) / full_time) / _SMALL_FAULTS
            slowing = self._crews / full_time  # Each crew gives only a share of its time.

        self._pieces = pieces = _pieces(faults, estimator.takes_several)
        order = estimator.order(faults)
        self._assets = assets = np.repeat(order, pieces[order])
        self._chance = chance = np.minimum((faults / pieces)[assets], _HIGHEST_CHANCE)
        self._repair_h = repair_h = slowing * estimator.repair_h[assets]
        # The tiny addition gives a mean even when nothing can fail.
        self._typical_h = typical_h = float(np.average(repair_h, weights=chance + 1e-300))
        jobs_ahead = (np.cumsum(chance * repair_h) - chance * repair_h) / typical_h
        jobs_waited, self._waits = _jobs_waited(jobs_ahead, self._crews, estimator.repair_cv)
        self._worked_h = jobs_waited * typical_h / self._crews + repair_h

    def total(self, value: HarmMeasure) -> float:
        """Return the expected value of the outages and the repairs."""
        return self._fine.total(value) + float(value.per_fault @ self._faults)

    def marginal(self, value: HarmMeasure) -> Floats:
        """Return the derivative of the total by each asset's expected faults."""
        repairs, at_stake = self._fine.repairs, self._fine.at_stake(value)
        assets, chance = self._assets, self._chance

        # A fault costs all that is at stake before its repair can end, and a share of what is in
        # the steps when it may end.
        row = self._estimator.zone[assets] * repairs.step_count
        earlier = (np.cumsum(at_stake, axis=1) - at_stake).take(row + repairs.steps[:, 0])
        during = at_stake.take(row[:, None] + repairs.steps) / repairs.clear
        by_chance = earlier / (1 - chance) + (during * repairs.unrepaired).sum(axis=1)
        by_finish = chance * during.mean(axis=1) / repairs.step_h

        # One more job holds up each later job that would have had to wait.
        delay = by_finish * self._waits
        behind = np.cumsum(delay[::-1])[::-1] - delay
        by_piece = by_chance + behind * self._repair_h / self._crews
        # If it also brings more crews, every job ends sooner in proportion.
        by_piece -= self._crew_growth * (by_finish @ self._worked_h)
        return np.asarray(np.bincount(assets, by_piece) / self._pieces + value.per_fault)

    @cached_property
    def coarse(self) -> Outages:
        """The outages on a coarse grid of times."""
        if self._fine.repairs.step_count <= _COARSE_STEPS:
            return self._fine
        return self._outages(_COARSE_STEPS)

    @cached_property
    def _fine(self) -> Outages:
        return self._outages(_FINE_STEPS)

    def _outages(self, most_steps: int) -> Outages:
        estimator, finish_h = self._estimator, self._hold_h + self._worked_h
        # A repair ends at a time that is uniform over this spread.
        spread_h = self._typical_h * np.clip(np.sqrt(12) * estimator.repair_cv, 0.25, 2.0)
        step_h = max(spread_h / _STEPS_IN_SPREAD, float(finish_h.max()) / most_steps)
        width = max(round(spread_h / step_h), 1)
        start = np.maximum(finish_h / step_h - width / 2, 0)
        steps = np.floor(start + 0.5).astype(np.int64)[:, None] + np.arange(width)
        unrepaired = 1 - (steps + 0.5 - start[:, None]) / width
        repairs = Repairs(self._assets, self._chance, step_h, steps, unrepaired)
        return Outages(repairs, estimator.tree, estimator.zones, estimator.node)


def _pieces(faults: Floats, takes_several: Bools) -> Ints:
    """Return how many pieces stand for each asset, so that a second fault on one is rare."""
    on_spans = np.where(takes_several, faults, 0)
    each = np.clip(on_spans.sum() / _MOST_PIECES, _FAULTS_PER_PIECE, _MOST_FAULTS_PER_PIECE)
    return np.asarray(np.maximum(np.ceil(on_spans / each), 1), np.int64)


def _jobs_waited(jobs_ahead: Floats, crews: int, repair_cv: float) -> tuple[Floats, Floats]:
    """Return the mean number of jobs that each must wait for, and the chance that it waits.

    The number of jobs ahead is Poisson. A job need not wait for the work that the other crews
    still hold when it starts, which is (1 + cv²)/2 of a job each on average.
    """
    held = (crews - 1) * min((1 + repair_cv**2) / 2, 1.0)
    if held == 0:
        return jobs_ahead, np.ones(len(jobs_ahead))
    # The gamma function is slow and smooth, so a long queue has it worked out at only some jobs.
    known = jobs_ahead
    if len(known) > _EXACT_JOBS:
        known = jobs_ahead.max() * np.linspace(0, 1, _EXACT_JOBS) ** 2
    waits = gammainc(held, known)
    waited = known * waits - held * gammainc(held + 1, known)
    if known is jobs_ahead:
        return waited, waits
    return np.interp(jobs_ahead, known, waited), np.interp(jobs_ahead, known, waits)
