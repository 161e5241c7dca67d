"""Estimate what each asset's risk costs, and choose the actions that a budget buys.

Simulation cannot tell one pole's worth from noise, so a plan is chosen on this estimate and only
scored by simulation. A fault would cost its customers times its repair time, but for two things
that the estimate keeps: the outages of different faults overlap, and jobs queue for crews.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, log

import numpy as np
from scipy.special import gammainc

from resim.core.arrays import Bools, Floats, Ints
from resim.network.model import Partition

_MOST_STEPS = 256
_STEPS_IN_SPREAD = 8
_HIGHEST_CHANCE = 1 - 1e-6  # The estimate divides by the chance that an asset survives.
# A span that can take several faults is cut into pieces that each expect at most this many.
_FAULTS_PER_PIECE = 0.04
# A storm of very many faults gets larger pieces, which bounds the work.
_MOST_PIECES, _MOST_FAULTS_PER_PIECE = 20_000, 0.5
_LARGEST_EXPONENT = 600.0  # A little more would overflow.
_SMALL_FAULTS = 0.01  # The step over which the growth of a workforce is measured.

_ROUNDS = 50  # Benefits are worked out afresh this many times in a budget.
_NEGLIGIBLE_SHARE = 1e-9  # An offer that saves less of the customer-hours is not bought.


@dataclass(frozen=True, eq=False)
class _Repairs:
    """The repairs that may be needed, in the order of dispatch, on a grid of times.

    Attributes:
        assets: The asset of each repair. A span appears once for each of its pieces.
        chance: The chance that each is needed.
        waits: The chance that each would have to wait for a crew.
        worked_h: The mean time from when crews may go out until each ends.
        step_h: The length of a step of the grid.
        steps: The steps in which each may end, in a row for each repair.
        unrepaired: The chance that it is still unfinished in each of those steps.
    """

    assets: Ints
    chance: Floats
    waits: Floats
    worked_h: Floats
    step_h: float
    steps: Ints
    unrepaired: Floats

    @cached_property
    def step_count(self) -> int:
        return int(self.steps.max()) + 1

    @cached_property
    def clear(self) -> Floats:
        """The chance that each has no fault outstanding in each of its ``steps``."""
        return 1 - self.chance[:, None] * self.unrepaired

    def log_clear(self, part: Ints, parts: int) -> Floats:
        """Return the log of the chance that no fault is outstanding, by part and step.

        Args:
            part: The part of the network that each repair is in, numbered from 0.
            parts: The number of parts.
        """
        cells = (part * self.step_count)[:, None] + self.steps

        def summed(places: Ints, values: Floats) -> Floats:
            sums = np.bincount(places.ravel(), values.ravel(), parts * self.step_count)
            return sums.reshape(parts, -1).astype(np.float64, copy=False)

        starting = summed(cells[:, 0], np.log1p(-self.chance))
        before_any_end = np.cumsum(starting[:, ::-1], axis=1)[:, ::-1] - starting
        return np.asarray(before_any_end + summed(cells, np.log(self.clear)))


@dataclass(frozen=True, eq=False)
class Estimator:
    """A network and its crews, with assets that fail independently.

    Attributes:
        zones: The parts of the network that lose power together.
        customers: The number of customers in each zone.
        zone: The zone that each asset's fault trips.
        order: The assets in the order in which crews take them.
        repair_h: Each asset's mean repair time; positive.
        repair_cv: A repair time's deviation over its mean.
        crews: The number of line crews.
        takes_several: Whether each asset takes a Poisson number of faults; None if none does.
        crew_growth: The share by which the crews grow with one more fault.
    """

    zones: Partition
    customers: Floats
    zone: Ints
    order: Ints
    repair_h: Floats
    repair_cv: float
    crews: int
    takes_several: Bools | None = None
    crew_growth: float = 0.0

    def staffed_by(self, crews_for: Callable[[float], float], faults: float) -> "Estimator":
        """Return the estimator of a storm whose full-time crews depend on its number of faults."""
        # Whichever fault is costed has happened, so it comes on top of the mean number of others.
        met = faults + 1
        full_time = crews_for(met)
        crews = ceil(full_time)
        growth = log(crews_for(met + _SMALL_FAULTS) / full_time) / _SMALL_FAULTS
        repair_h = self.repair_h * crews / full_time  # Each crew gives only a share of its time.
        return replace(self, crews=crews, repair_h=repair_h, crew_growth=growth)

    def evaluate(self, faults: Floats, hold_h: float = 0.0) -> tuple[float, Floats]:
        """Return expected customer-hours, and their derivative by each asset's expected faults.

        Args:
            faults: Each asset's mean number of faults. For one that fails only once, that is its
                probability.
            hold_h: How long faults lie before crews may go out.
        """
        repairs = self._repairs(faults, hold_h)
        assets, chance, step_h = repairs.assets, repairs.chance, repairs.step_h
        total_h, at_stake = self._outages(repairs)

        # A fault costs the customer-hours at stake before its repair can end, and a share of
        # those in the steps when it may end.
        row = self.zone[assets] * repairs.step_count
        earlier = (np.cumsum(at_stake, axis=1) - at_stake).take(row + repairs.steps[:, 0])
        during = at_stake.take(row[:, None] + repairs.steps) / repairs.clear
        by_chance = earlier / (1 - chance) + (during * repairs.unrepaired).sum(axis=1)
        by_finish = chance * during.mean(axis=1) / step_h

        # One more job holds up each later job that would have had to wait.
        delay = by_finish * repairs.waits
        behind = np.cumsum(delay[::-1])[::-1] - delay
        by_piece = by_chance + behind * self.repair_h[assets] / self.crews
        # If it also brings more crews, every job ends sooner in proportion.
        by_piece -= self.crew_growth * (by_finish @ repairs.worked_h)
        return total_h, np.bincount(assets, by_piece) / np.bincount(assets)

    def joint_saving_h(self, faults: Floats, hold_h: float, group: Ints) -> Floats:
        """Return the customer-hours that ending all the risk of each group of assets saves.

        Derivatives miss most of this where a group's own faults overlap. It leaves out the shorter
        queue for other jobs, so it is a lower bound.

        Args:
            group: Each asset's group, numbered from 0.
        """
        repairs, zones = self._repairs(faults, hold_h), len(self.zones)
        parts, part_of = np.unique(group * zones + self.zone, return_inverse=True)
        log_clear = repairs.log_clear(part_of[repairs.assets], len(parts))
        gain = np.expm1(np.minimum(-log_clear, _LARGEST_EXPONENT))
        saved_h = (self._outages(repairs)[1][parts % zones] * gain).sum(axis=1)
        return np.bincount(parts // zones, saved_h).astype(np.float64)

    def _repairs(self, faults: Floats, hold_h: float) -> _Repairs:
        pieces = self._pieces(faults)
        assets = np.repeat(self.order, pieces[self.order])
        chance, repair_h = (
            np.minimum((faults / pieces)[assets], _HIGHEST_CHANCE),
            self.repair_h[assets],
        )
        # The tiny addition gives a mean even when nothing can fail.
        typical_h = float(np.average(repair_h, weights=chance + 1e-300))
        jobs_ahead = (np.cumsum(chance * repair_h) - chance * repair_h) / typical_h
        jobs_waited, waits = self._jobs_waited(jobs_ahead)
        finish_h = hold_h + jobs_waited * typical_h / self.crews + repair_h

        # A repair ends at a time that is uniform over this spread.
        spread_h = typical_h * np.clip(np.sqrt(12) * self.repair_cv, 0.25, 2.0)
        step_h = max(spread_h / _STEPS_IN_SPREAD, float(finish_h.max()) / _MOST_STEPS)
        width = max(round(spread_h / step_h), 1)
        start = np.maximum(finish_h / step_h - width / 2, 0)
        steps = np.floor(start + 0.5).astype(np.int64)[:, None] + np.arange(width)
        unrepaired = 1 - (steps + 0.5 - start[:, None]) / width
        return _Repairs(assets, chance, waits, finish_h - hold_h, step_h, steps, unrepaired)

    def _pieces(self, faults: Floats) -> Ints:
        """Return how many pieces stand for each asset, so that a second fault on one is rare."""
        if self.takes_several is None:
            return np.ones(len(faults), np.int64)
        on_spans = np.where(self.takes_several, faults, 0)
        each = np.clip(on_spans.sum() / _MOST_PIECES, _FAULTS_PER_PIECE, _MOST_FAULTS_PER_PIECE)
        return np.asarray(np.maximum(np.ceil(on_spans / each), 1), np.int64)

    def _jobs_waited(self, jobs_ahead: Floats) -> tuple[Floats, Floats]:
        """Return the mean number of jobs that each must wait for, and the chance that it waits.

        The number of jobs ahead is Poisson. A job need not wait for the work that the other crews
        still hold when it starts, which is (1 + cv²)/2 of a job each on average.
        """
        held = (self.crews - 1) * min((1 + self.repair_cv**2) / 2, 1.0)
        if held == 0:
            return jobs_ahead, np.ones(len(jobs_ahead))
        waits = gammainc(held, jobs_ahead)
        return jobs_ahead * waits - held * gammainc(held + 1, jobs_ahead), waits

    def _outages(self, repairs: _Repairs) -> tuple[float, Floats]:
        """Return customer-hours, and by zone and step those that a new fault would interrupt.

        A zone has power at a time if no fault in it or above it is then unrepaired.
        """
        log_on = self._upstream(repairs.log_clear(self.zone[repairs.assets], len(self.zones)))
        total_h = -repairs.step_h * float(self.customers @ np.expm1(log_on).sum(axis=1))
        return total_h, self._downstream(repairs.step_h * self.customers[:, None] * np.exp(log_on))

    def _upstream(self, values: Floats) -> Floats:
        """Return the sum of each zone's row and those of the zones that feed it."""
        change = np.vstack((values, np.zeros(values.shape[1])))
        np.subtract.at(change, self.zones.end, values)
        return np.cumsum(change[:-1], axis=0)

    def _downstream(self, values: Floats) -> Floats:
        """Return the sum of each zone's row and those of the zones that it feeds."""
        running = np.vstack((np.zeros(values.shape[1]), np.cumsum(values, axis=0)))
        return np.asarray(running[self.zones.end] - running[:-1])


@dataclass(frozen=True, eq=False)
class Risk:
    """The storms that a plan is chosen for.

    Attributes:
        weights: Each storm's weight in the mean over all storms.
        hold_h: How long each storm keeps crews from its faults.
        faults: The mean number of faults, by storm and asset.
        crews_for: For each storm, the full-time line crews that come to a number of faults; None
            if they are always the estimator's own.
    """

    weights: Floats
    hold_h: Floats
    faults: Floats
    crews_for: Sequence[Callable[[float], float]] | None = None


@dataclass(frozen=True, eq=False)
class Offers:
    """What can be bought, as entries that each give one asset's risk after one offer.

    Two offers that share an asset exclude each other. An offer of several assets shares none with
    another such, and leaves none of them at risk.

    Attributes:
        cents: Each offer's price; positive.
        offer: Each entry's offer, in rising order. Every offer has one or more.
        asset: Each entry's asset.
        faults: The mean number of faults once the offer is bought, by storm and entry.
        buries: Whether each offer is a stretch to bury, however few its assets; None if none is.
    """

    cents: Ints
    offer: Ints
    asset: Ints
    faults: Floats
    buries: Bools | None = None


def choose(
    estimator: Estimator, risk: Risk, offers: Offers, budget_cents: int
) -> tuple[Ints, Floats]:
    """Return the offers to buy, best first, and the customer-hours that each adds to the saving.

    They are bought by benefit per dollar, and benefits are worked out afresh after each fiftieth
    of the budget. A dearer offer may displace those bought for the same assets, if the further
    benefit is worth the further price.
    """
    purchases = _buy(estimator, risk, offers, budget_cents, np.ones(len(offers.cents), bool))
    if purchases.displaced:  # Rank again, as if the displaced had never been on offer.
        kept = np.isin(np.arange(len(offers.cents)), list(purchases.saved_h))
        purchases = _buy(estimator, risk, offers, budget_cents, kept)
    return np.array(list(purchases.saved_h), np.int64), np.array(list(purchases.saved_h.values()))


class _Purchases:
    """The offers bought so far, and the risk that they leave."""

    def __init__(self, risk: Risk, offers: Offers) -> None:
        self.offers = offers
        self.faults = risk.faults.copy()
        self.saved_h: dict[int, float] = {}
        self.spent_cents = 0
        self.displaced = False
        self._bounds = np.searchsorted(offers.offer, np.arange(len(offers.cents) + 1))
        self._offer_on_asset = np.full(risk.faults.shape[1], -1)  # It is -1 until one is bought.

    def entries(self, offer: int) -> slice:
        return slice(self._bounds[offer], self._bounds[offer + 1])

    def further_cents(self) -> Ints:
        """Return each offer's price, less that of the offers that it would displace."""
        refund = np.append(self.offers.cents, 0)[self._offer_on_asset[self.offers.asset]]
        return np.asarray(self.offers.cents - np.add.reduceat(refund, self._bounds[:-1]))

    def add(self, offer: int, saved_h: float, further_cents: int) -> None:
        entries = self.entries(offer)
        assets = self.offers.asset[entries]
        for earlier_offer in self._offer_on_asset[assets]:
            if earlier_offer in self.saved_h:
                del self.saved_h[earlier_offer]
                self.displaced = True
        self._offer_on_asset[assets] = offer
        self.faults[:, assets] = self.offers.faults[:, entries]
        self.saved_h[offer] = saved_h
        self.spent_cents += further_cents

    def share_saving(self, offers: list[int], saved_h: float) -> None:
        """Scale the savings of offers bought together so that they add up to their joint saving.

        Each was a derivative, which understates work that removes several overlapping faults. The
        joint saving is the same whether that work is on one long span or on many short ones.
        """
        if saved_h > 0:
            scale = saved_h / sum(self.saved_h[offer] for offer in offers)
            for offer in offers:
                self.saved_h[offer] *= scale


def _buy(
    estimator: Estimator, risk: Risk, offers: Offers, budget_cents: int, allowed: Bools
) -> _Purchases:
    """Buy the allowed offers in rounds, until none is left that is affordable and helps."""
    purchases = _Purchases(risk, offers)
    round_cents = min(budget_cents, offers.cents[allowed].sum(dtype=float)) / _ROUNDS
    total_h, saved_h = _savings(estimator, risk, offers, purchases.faults)
    while True:
        further = purchases.further_cents()
        affordable = further <= budget_cents - purchases.spent_cents
        candidates = np.flatnonzero(allowed & affordable & (saved_h > _NEGLIGIBLE_SHARE * total_h))
        if len(candidates) == 0:
            return purchases
        saved_h_per_cent = saved_h[candidates] / np.maximum(further[candidates], 1)
        changed = np.zeros(purchases.faults.shape[1], bool)
        round_end, bought = purchases.spent_cents + round_cents, []
        for offer in candidates[np.argsort(-saved_h_per_cent, kind="stable")].tolist():
            assets = offers.asset[purchases.entries(offer)]
            if changed[assets].any() or purchases.spent_cents + further[offer] > budget_cents:
                continue
            changed[assets] = True
            purchases.add(offer, float(saved_h[offer]), int(further[offer]))
            bought.append(offer)
            if purchases.spent_cents >= round_end:
                break
        before_h = total_h
        total_h, saved_h = _savings(estimator, risk, offers, purchases.faults)
        purchases.share_saving(bought, before_h - total_h)


def _savings(
    estimator: Estimator, risk: Risk, offers: Offers, faults: Floats
) -> tuple[float, Floats]:
    """Return expected customer-hours, and what each offer would save of them."""
    total_h, by_entry = 0.0, np.zeros(len(offers.asset))
    estimators = [estimator] * len(faults)
    if risk.crews_for is not None:
        estimators = list(map(estimator.staffed_by, risk.crews_for, faults.sum(axis=1)))
    for storm, weight in enumerate(risk.weights):
        storm_h, marginal = estimators[storm].evaluate(faults[storm], risk.hold_h[storm])
        relief = faults[storm, offers.asset] - offers.faults[storm]
        by_entry += weight * marginal[offers.asset] * relief
        total_h += weight * storm_h
    saved_h = np.bincount(offers.offer, by_entry, len(offers.cents)).astype(np.float64)
    if offers.buries is not None and offers.buries.any():
        # Both figures are lower bounds: one misses overlapping faults, and the other the queue.
        entries = offers.buries[offers.offer]
        stretches, stretch_of = np.unique(offers.offer[entries], return_inverse=True)
        group = np.full(faults.shape[1], len(stretches))
        group[offers.asset[entries]] = stretch_of
        by_storm = [
            each.joint_saving_h(storm_faults, hold_h, group)[: len(stretches)]
            for each, storm_faults, hold_h in zip(estimators, faults, risk.hold_h, strict=True)
        ]
        saved_h[stretches] = np.maximum(saved_h[stretches], risk.weights @ by_storm)
    return total_h, saved_h
