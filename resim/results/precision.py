"""Whether there are enough replicates for an interval to be trusted.

Student's interval is too narrow when a mean rests on a few rare replicates, and has no width at
all before the first of them. Cochran's rule (Sampling Techniques) asks for 25 replicates times the
square of the skewness, which for one rare event means seeing it about 25 times.
"""

from dataclasses import dataclass

import numpy as np

from resim.arrays import Floats

COCHRAN_FACTOR = 25
NEGLIGIBLE_FAILURES = 1e-6
"""Damage is taken as certain if fewer assets than this are expected to depart from it."""
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Rarity:
    """What the failure probabilities say of a run before it starts.

    Attributes:
        is_certain: Whether the same assets fail in every replicate.
        fewest_replicates: How many it takes to meet the rare large outages often enough. A sample
            that has not yet met one cannot show that they are missing.
    """

    is_certain: bool = False
    fewest_replicates: float = 0.0


def rarity_of(probability: Floats, customers_cut: Floats) -> Rarity:
    """Return the rarity of damage, from each asset's probability and the customers it cuts off."""
    if np.minimum(probability, 1 - probability).sum() < NEGLIGIBLE_FAILURES:
        return Rarity(is_certain=True)
    # These are the cumulants of the customers cut off, if failures are a Poisson process.
    variance, third = (float(probability @ customers_cut**power) for power in (2.0, 3.0))
    if variance < NEGLIGIBLE_FAILURES:
        return Rarity()
    return Rarity(fewest_replicates=COCHRAN_FACTOR * third**2 / variance**3)


def is_trusted(terms: Floats, rarity: Rarity) -> bool:
    """Return whether Student's interval on the mean of some terms covers about as it should."""
    if np.isnan(terms).any() or len(terms) < rarity.fewest_replicates:
        return False
    unusual = np.abs(terms - np.median(terms)) > _ROUNDING * np.abs(terms).max()
    if not unusual.any():
        return rarity.is_certain
    deviations = terms - terms.mean()
    skewness = np.mean((deviations / deviations.std()) ** 3)
    # Rare gains and rare losses can cancel in the skewness, so they are counted too.
    return bool(unusual.sum() >= COCHRAN_FACTOR and len(terms) >= COCHRAN_FACTOR * skewness**2)
