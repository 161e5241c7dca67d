"""What interruptions cost customers: a price for each, by its length and the customer's class."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from resim.core.arrays import Floats
from resim.core.kernels import kernel
from resim.restoration.outcome import BUSINESSES_HIT, CUSTOMERS_HIT, HOURS


class PriceTable(NamedTuple):
    """The cost of one interruption to one customer, at two or more rising durations from 0.

    A cost is linear between the durations, and its last straight line goes on beyond them.
    """

    duration_h: Floats
    residential_usd: Floats
    business_usd: Floats


ICE_2 = PriceTable(
    duration_h=np.array([0.0, 2.0, 8.0, 24.0]),
    residential_usd=np.array([1.80, 10.49, 25.55, 54.52]),
    business_usd=np.array([609.0, 2839.0, 6172.0, 12646.0]),
)
"""Berkeley Lab's ICE 2.0, phase 1 report (2025), tables 3.5 and 4.6, in 2023 dollars.

The figures are from others' transcriptions, and the momentary one for a business is unconfirmed.
"""


@dataclass(frozen=True, eq=False)
class InterruptionPrices:
    """The prices that a run's interruptions are valued at.

    Attributes:
        assumed_business_share: The share of every node's customers that are taken to be
            businesses. It is 0 if the network counts its own.
    """

    table: PriceTable
    assumed_business_share: float

    def total_usd(self, interruptions: Floats) -> float:
        """Return the cost of the rows of ``Outcome.interruptions``."""
        return _total_usd(interruptions, *self.table, self.assumed_business_share)

    def businesses(self, customers: Floats, counted: Floats) -> Floats:
        """Return the businesses among some customers, of whom the network has ``counted`` some."""
        return counted + self.assumed_business_share * customers

    def each_usd(self, hours: Floats) -> tuple[Floats, Floats]:
        """Return what an interruption of each length costs one home, and one business."""
        duration_h = self.table.duration_h
        beyond = np.maximum(hours - duration_h[-1], 0) / (duration_h[-1] - duration_h[-2])
        home_usd, business_usd = (
            np.interp(hours, duration_h, usd) + beyond * (usd[-1] - usd[-2])
            for usd in (self.table.residential_usd, self.table.business_usd)
        )
        return home_usd, business_usd


@kernel
def _total_usd(
    interruptions: Floats, duration_h: Floats, home_usd: Floats, business_usd: Floats, share: float
) -> float:
    total = 0.0
    for row in range(len(interruptions)):
        hours, customers = interruptions[row, HOURS], interruptions[row, CUSTOMERS_HIT]
        businesses = interruptions[row, BUSINESSES_HIT] + share * customers
        upper = 1
        while upper + 1 < len(duration_h) and duration_h[upper] < hours:
            upper += 1
        along = (hours - duration_h[upper - 1]) / (duration_h[upper] - duration_h[upper - 1])
        home = (1 - along) * home_usd[upper - 1] + along * home_usd[upper]
        business = (1 - along) * business_usd[upper - 1] + along * business_usd[upper]
        total += (customers - businesses) * home + businesses * business
    return total
