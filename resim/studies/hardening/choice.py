"""Choose the lots that a budget buys, by their estimated saving for each dollar."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from resim.core.arrays import Bools, Floats, Ints
from resim.studies.hardening.coordination import Protection
from resim.studies.hardening.estimate import CrewsFor, Estimator, StormEstimate
from resim.studies.hardening.outages import HarmMeasure

# Savings are worked out afresh this many times in a budget, which is fewer where storms are many.
_ROUNDS, _ROUNDS_OF_MANY_STORMS, _MANY_STORMS = 50, 20, 10
_NEGLIGIBLE_SHARE = 1e-9  # An offer that saves less of the total is not bought.
# While assets times storms are this few, the best sites for a device are each tried in full.
_FEW_ASSET_STORMS, _SITES_TRIED = 10_000, 12


@dataclass(frozen=True, eq=False)
class Risk:
    """The storms that a plan is chosen for.

    Attributes:
        weights: Each storm's weight in the mean over all storms.
        hold_h: How long each storm keeps crews from its faults.
        faults: The mean number of faults, by storm and asset.
        crews_for: The crews that come to each storm; None if they are always the same.
    """

    weights: Floats
    hold_h: Floats
    faults: Floats
    crews_for: Sequence[CrewsFor] | None = None

    def estimates(
        self, estimator: Estimator, faults: Floats
    ) -> Iterator[tuple[float, StormEstimate]]:
        """Yield each storm's weight and estimate, with ``faults`` in place of its own."""
        for storm, weight in enumerate(self.weights.tolist()):
            crews_for = self.crews_for[storm] if self.crews_for else None
            yield weight, StormEstimate(estimator, faults[storm], self.hold_h[storm], crews_for)

    def totals(self, estimator: Estimator, faults: Floats, values: Sequence[HarmMeasure]) -> Floats:
        """Return the mean storm's harm, measured in each of some values."""
        totals = np.zeros(len(values))
        for weight, estimate in self.estimates(estimator, faults):
            totals += [weight * estimate.total(value) for value in values]
        return totals


@dataclass(frozen=True, eq=False)
class Offers:
    """What can be bought: devices, and offers whose entries each lower one asset's risk.

    An asset keeps only the entry that leaves it the fewest faults. An offer leaves out, and does
    not charge for, those of its entries that would do no good.

    Attributes:
        action: A number for each offer's action. Offers of one action share no asset.
        whole_cents: The part of each offer's price that does not belong to an entry.
        device_span: The span on which each offer puts a device; -1 if it has entries instead.
        is_fuse: Whether each offer is of a fuse.
        protection: The devices that new ones must be coordinated with.
        offer: Each entry's offer, in rising order.
        asset: Each entry's asset.
        cents: Each entry's price.
        upkeep: What each entry costs in later years, in the unit of the savings.
        faults: The mean number of faults that is left, by storm and entry.
    """

    action: Ints
    whole_cents: Ints
    device_span: Ints
    is_fuse: Bools
    protection: Protection
    offer: Ints
    asset: Ints
    cents: Ints
    upkeep: Floats
    faults: Floats

    def by_offer(self, of_entries: Floats | Ints) -> Floats:
        """Return the sum of a figure over each offer's entries."""
        return np.bincount(self.offer, of_entries, len(self.action)).astype(np.float64)


class Choice(NamedTuple):
    """What was bought.

    Attributes:
        offers: The offers, in the order of purchase.
        saved: What each of them saves, that of any which it displaced included.
        entries: The entries that are carried out.
    """

    offers: Ints
    saved: Floats
    entries: Ints


def choose(
    estimator: Estimator, risk: Risk, value: HarmMeasure, offers: Offers, budget_cents: int
) -> Choice:
    """Buy offers in rounds, until none is left that is affordable and helps.

    A dearer offer may displace those bought for the same assets, if the further saving is worth
    the further price.
    """
    purchases = _Purchases(estimator, risk, value, offers)
    rounds = _ROUNDS if len(risk.weights) < _MANY_STORMS else _ROUNDS_OF_MANY_STORMS
    all_cents = offers.whole_cents.sum(dtype=float) + offers.cents.sum(dtype=float)
    round_cents = min(budget_cents, all_cents) / rounds
    quotes = purchases.quotes()
    while bought := purchases.buy_round(quotes, round_cents, budget_cents):
        before, quotes = quotes, purchases.quotes()
        # Each saving was estimated alone, so they are scaled to add up to their joint saving.
        scale = (before.total - quotes.total) / before.saved[bought].sum()
        purchases.credit(bought, before, scale if scale > 0 else 1.0)
        purchases.return_idle_devices()
    return purchases.choice()


@dataclass(frozen=True, eq=False)
class _Quotes:
    """What each offer would add to the purchases so far.

    Attributes:
        total: The harm and the upkeep that those purchases leave.
        saved: What each offer would save of that.
        cents: Each offer's price, less that of what it would displace.
        relief: The mean faults that each entry would avert; 0 for one that would be left out.
    """

    total: float
    saved: Floats
    cents: Ints
    relief: Floats


@dataclass(eq=False)
class _Purchases:
    """The offers bought so far, and the risk that they leave."""

    estimator: Estimator
    risk: Risk
    value: HarmMeasure
    offers: Offers
    spent_cents: int = 0
    bought: list[int] = field(default_factory=list)

    def __post_init__(self) -> None:
        offers, assets = self.offers, self.risk.faults.shape[1]
        self.faults, self._protection = self.risk.faults.copy(), offers.protection
        self._entry_on = np.full(assets, -1)  # It is -1 until an entry is bought for the asset.
        self._saved_on = np.zeros(assets)
        self._device_saved = np.zeros(len(offers.action))
        self._bounds = np.searchsorted(offers.offer, np.arange(len(offers.action) + 1))
        self._devices = np.flatnonzero(offers.device_span >= 0)
        tree = self.estimator.tree
        below_span = np.zeros(len(self.estimator.cuts) + 1, np.int64)
        below_span[tree.span_into] = np.arange(len(tree.span_into))
        self._site = below_span[offers.device_span]  # The node just below each offer's device.

    def quotes(self) -> _Quotes:
        """Estimate every offer against the present risk."""
        offers, value, weights = self.offers, self.value, self.risk.weights
        averted = self.faults[:, offers.asset] - offers.faults
        relief = weights @ averted
        # Only rounding separates an entry that changes nothing from the risk as it is.
        helps = relief > _NEGLIGIBLE_SHARE * (weights @ self.faults)[offers.asset]
        averted *= helps
        parts = list(self._parts(helps))
        total, by_entry = 0.0, np.zeros(len(offers.asset))
        saved = np.zeros(len(offers.action))
        estimates = self.risk.estimates(self.estimator, self.faults)
        for storm, (weight, estimate) in enumerate(estimates):
            total += weight * estimate.total(value)
            by_entry += weight * estimate.marginal(value)[offers.asset] * averted[storm]
            for each in parts:
                saved += weight * self._overlap(estimate, each, storm)
            if len(self._devices):
                at_nodes = estimate.coarse.device_savings(value)
                saved[self._devices] += weight * at_nodes[self._site[self._devices]]

        upkeep_on, cents_on = (
            np.append(of_entries, 0)[self._entry_on] for of_entries in (offers.upkeep, offers.cents)
        )
        saved += offers.by_offer(by_entry - helps * (offers.upkeep - upkeep_on[offers.asset]))
        saved[self.bought] = 0.0
        saved[self._devices[self.estimator.cuts[offers.device_span[self._devices]]]] = 0.0
        saved[self._devices[~self._can_coordinate(self._devices)]] = 0.0
        further = offers.by_offer(helps * (offers.cents - cents_on[offers.asset]))
        cents = offers.whole_cents + np.rint(further).astype(np.int64)
        if self.faults.size <= _FEW_ASSET_STORMS:
            self._try_devices(saved, total)
        return _Quotes(total + upkeep_on.sum(), saved, cents, relief * helps)

    def buy_round(self, quotes: _Quotes, round_cents: float, budget_cents: int) -> list[int]:
        """Buy the best offers that do not bear on each other, and return them."""
        offers = self.offers
        affordable = quotes.cents <= budget_cents - self.spent_cents
        candidates = np.flatnonzero(affordable & (quotes.saved > _NEGLIGIBLE_SHARE * quotes.total))
        per_cent = quotes.saved[candidates] / np.maximum(quotes.cents[candidates], 1)
        changed = np.zeros(self.faults.shape[1], bool)
        sites: dict[int, list[int]] = {}
        round_end, bought = self.spent_cents + round_cents, []
        for offer in candidates[np.argsort(-per_cent, kind="stable")].tolist():
            entries = self._entries(offer, quotes)
            assets = offers.asset[entries]
            if changed[assets].any() or self.spent_cents + quotes.cents[offer] > budget_cents:
                continue
            if offers.device_span[offer] >= 0:
                site = int(self._site[offer])
                in_zone = sites.setdefault(int(self.estimator.zones.of_node[site]), [])
                if any(self._in_series(site, other) for other in in_zone):
                    continue
                if not self._can_coordinate([offer])[0]:
                    continue
                in_zone.append(site)
                self._protection = self._protection.with_devices(
                    self._site[[offer]], offers.is_fuse[[offer]]
                )
            changed[assets] = True
            self._entry_on[assets] = entries
            self.faults[:, assets] = offers.faults[:, entries]
            self.spent_cents += int(quotes.cents[offer])
            bought.append(offer)
            if self.spent_cents >= round_end:
                break
        self.bought += bought
        spans = offers.device_span[bought]
        self.estimator = self.estimator.with_devices(spans[spans >= 0])
        return bought

    def credit(self, bought: list[int], quotes: _Quotes, scale: float) -> None:
        """Put savings down to assets, so that they pass to any offer that takes those over."""
        for offer in bought:
            entries, saved = self._entries(offer, quotes), scale * quotes.saved[offer]
            if len(entries):
                relief = quotes.relief[entries]
                self._saved_on[self.offers.asset[entries]] += saved * relief / relief.sum()
            else:
                self._device_saved[offer] = saved

    def return_idle_devices(self) -> None:
        """Take back the price of any device that later works have left with no fault to clear."""
        estimator, bought = self.estimator, np.flatnonzero(self._device_saved)
        faults = np.bincount(estimator.zone, self.faults.sum(axis=0), len(estimator.zones))
        idle = bought[faults[estimator.zones.of_node[self._site[bought]]] == 0]
        self.spent_cents -= int(self.offers.whole_cents[idle].sum())
        self._device_saved[idle] = 0.0

    def choice(self) -> Choice:
        """Return the purchases, without any that were displaced altogether."""
        offers, bought = self.offers, np.array(self.bought, np.int64)
        is_kept = np.zeros(len(offers.asset), bool)
        is_kept[self._entry_on[self._entry_on >= 0]] = True
        saved = self._device_saved + offers.by_offer(is_kept * self._saved_on[offers.asset])
        bought = bought[saved[bought] > 0]
        return Choice(bought, saved[bought], np.flatnonzero(is_kept))

    def _entries(self, offer: int, quotes: _Quotes) -> Ints:
        entries = np.arange(self._bounds[offer], self._bounds[offer + 1])
        return entries[quotes.relief[entries] > 0]

    def _can_coordinate(self, devices: Ints | list[int]) -> Bools:
        return self._protection.allows(self._site[devices], self.offers.is_fuse[devices])

    def _in_series(self, first: int, second: int) -> bool:
        """Return whether either of two nodes is at or below the other."""
        tree = self.estimator.tree
        upper, lower = sorted((first, second), key=tree.rank.item)
        return bool(tree.rank[lower] < tree.rank[upper] + tree.size[upper])

    def _parts(self, helps: Bools) -> Iterator["_Parts"]:
        """Yield, for each action, the offers whose own faults can overlap."""
        offers, estimator = self.offers, self.estimator
        several = offers.by_offer(helps * (1 + estimator.takes_several[offers.asset])) > 1
        overlaps = helps & several[offers.offer]
        zones = len(estimator.zones)
        for action in np.unique(offers.action[offers.offer[overlaps]]):
            entries = np.flatnonzero(overlaps & (offers.action[offers.offer] == action))
            assets = offers.asset[entries]
            # A new device may have cut an offer in two.
            pairs, part = np.unique(
                offers.offer[entries] * zones + estimator.zone[assets], return_inverse=True
            )
            of_asset = np.full(len(estimator.zone), -1)
            of_asset[assets] = part
            yield _Parts(entries, of_asset, pairs // zones, pairs % zones)

    def _overlap(self, estimate: StormEstimate, parts: "_Parts", storm: int) -> Floats:
        assets, left = self.offers.asset[parts.entries], np.ones(self.faults.shape[1])
        now, after = self.faults[storm, assets], self.offers.faults[storm, parts.entries]
        left[assets] = np.divide(after, now, out=np.ones(len(now)), where=now > after)
        by_part = estimate.coarse.overlap(self.value, parts.of_asset, parts.zone, left)
        return np.bincount(parts.offer, by_part, len(self.offers.action)).astype(np.float64)

    def _try_devices(self, saved: Floats, total: float) -> None:
        """Replace the devices' savings by full estimates, in which the queue changes too."""
        offers, screened = self.offers, saved.copy()
        saved[self._devices] = 0.0
        for action in np.unique(offers.action[self._devices]):
            own = self._devices[offers.action[self._devices] == action]
            for offer in own[np.argsort(-screened[own], kind="stable")[:_SITES_TRIED]]:
                if screened[offer] > _NEGLIGIBLE_SHARE * total:
                    fitted = self.estimator.with_devices(offers.device_span[[offer]])
                    saved[offer] = total - self.risk.totals(fitted, self.faults, [self.value])[0]


class _Parts(NamedTuple):
    """Offers of one action, cut into parts that each lie in one zone.

    Attributes:
        entries: The entries of those offers.
        of_asset: Each asset's part, or -1.
        offer: Each part's offer.
        zone: Each part's zone.
    """

    entries: Ints
    of_asset: Ints
    offer: Ints
    zone: Ints
