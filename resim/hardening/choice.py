"""Choose and rank the actions that a budget buys."""

from dataclasses import dataclass

import numpy as np

from resim.arrays import Bools, Floats, Ints
from resim.hardening.estimate import Estimator

_ROUNDS = 50
_NEGLIGIBLE_SHARE = 1e-9


@dataclass(frozen=True, eq=False)
class Risk:
    """The storms that a plan is chosen for.

    Attributes:
        weights: Each storm's part in the mean over all storms.
        hold_h: How long each storm keeps crews from its faults.
        faults: The mean number, by storm and asset.
    """

    weights: Floats
    hold_h: Floats
    faults: Floats


@dataclass(frozen=True, eq=False)
class Offers:
    """What can be bought, as entries that each give one asset's risk after one offer.

    Two offers that share an asset exclude each other. An offer of several assets shares none with
    another such, and leaves none of them at risk.

    Attributes:
        cents: Each offer's price; positive.
        offer: Each entry's offer, in rising order. Every offer has one or more.
        asset: Each entry's asset.
        faults: The mean number, by storm and entry.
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
    basket = _buy(estimator, risk, offers, budget_cents, np.ones(len(offers.cents), bool))
    if basket.displaced:  # Rank again, as if the displaced had never been on offer.
        kept = np.isin(np.arange(len(offers.cents)), list(basket.saved_h))
        basket = _buy(estimator, risk, offers, budget_cents, kept)
    return np.array(list(basket.saved_h), np.int64), np.array(list(basket.saved_h.values()))


class _Basket:
    """The offers bought so far, and the risk that they leave."""

    def __init__(self, risk: Risk, offers: Offers) -> None:
        self.offers = offers
        self.faults = risk.faults.copy()
        self.saved_h: dict[int, float] = {}
        self.spent_cents = 0
        self.displaced = False
        self._bounds = np.searchsorted(offers.offer, np.arange(len(offers.cents) + 1))
        self._holder = np.full(risk.faults.shape[1], -1)

    def entries(self, offer: int) -> slice:
        return slice(self._bounds[offer], self._bounds[offer + 1])

    def further_cents(self) -> Ints:
        """Return each offer's price, less that of the offers that it would displace."""
        refund = np.append(self.offers.cents, 0)[self._holder[self.offers.asset]]
        return np.asarray(self.offers.cents - np.add.reduceat(refund, self._bounds[:-1]))

    def add(self, offer: int, saved_h: float, further_cents: int) -> None:
        entries = self.entries(offer)
        assets = self.offers.asset[entries]
        for holder in self._holder[assets]:
            self.displaced |= self.saved_h.pop(holder, None) is not None
        self._holder[assets] = offer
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
) -> _Basket:
    basket = _Basket(risk, offers)
    round_cents = min(budget_cents, offers.cents[allowed].sum(dtype=float)) / _ROUNDS
    total_h, saved_h = _savings(estimator, risk, offers, basket.faults)
    while True:
        further = basket.further_cents()
        affordable = further <= budget_cents - basket.spent_cents
        worthy = np.flatnonzero(allowed & affordable & (saved_h > _NEGLIGIBLE_SHARE * total_h))
        if len(worthy) == 0:
            return basket
        value = saved_h[worthy] / np.maximum(further[worthy], 1)
        changed = np.zeros(basket.faults.shape[1], bool)
        round_end, bought = basket.spent_cents + round_cents, []
        for offer in worthy[np.argsort(-value, kind="stable")].tolist():
            assets = offers.asset[basket.entries(offer)]
            if changed[assets].any() or basket.spent_cents + further[offer] > budget_cents:
                continue
            changed[assets] = True
            basket.add(offer, float(saved_h[offer]), int(further[offer]))
            bought.append(offer)
            if basket.spent_cents >= round_end:
                break
        before_h = total_h
        total_h, saved_h = _savings(estimator, risk, offers, basket.faults)
        basket.share_saving(bought, before_h - total_h)


def _savings(
    estimator: Estimator, risk: Risk, offers: Offers, faults: Floats
) -> tuple[float, Floats]:
    """Return expected customer-hours, and what each offer would save of them."""
    total_h, by_entry = 0.0, np.zeros(len(offers.asset))
    for storm, weight in enumerate(risk.weights):
        storm_h, marginal = estimator.evaluate(faults[storm], risk.hold_h[storm])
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
            estimator.joint_saving_h(*storm, group)[: len(stretches)]
            for storm in zip(faults, risk.hold_h, strict=True)
        ]
        saved_h[stretches] = np.maximum(saved_h[stretches], risk.weights @ by_storm)
    return total_h, saved_h
