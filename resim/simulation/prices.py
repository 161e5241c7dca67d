"""A scenario's prices of interruptions, and what users must be told of them."""

import numpy as np

from resim.core.errors import Note, assumed
from resim.network.model import Network
from resim.readers.prices import read_prices
from resim.results.prices import ICE_2, InterruptionPrices, PriceTable
from resim.scenario.interruptions import InterruptionSettings

_DAY_H = np.array([24.0])


def build_prices(
    settings: InterruptionSettings, network: Network
) -> tuple[InterruptionPrices, list[Note]]:
    """Return the prices of a network's interruptions, and notes."""
    notes: list[Note] = []
    table, source = ICE_2, "ICE 2.0's prices, in 2023 dollars"
    if settings.prices is not None:
        rows, notes = read_prices(settings.prices)
        table, source = PriceTable(*rows), f"the prices of {settings.prices.name}"
    notes.append(
        assumed(
            f"interruption_usd uses {source}. They stop at {table.duration_h[-1]:g} h, so the cost "
            "of a longer interruption is an extrapolation in a straight line."
        )
    )
    if network.nodes["business_customers"].notna().any():
        return InterruptionPrices(table, 0.0), notes

    share = settings.business_share
    prices = InterruptionPrices(table, share)
    home_usd, business_usd = (usd.item() for usd in prices.each_usd(_DAY_H))
    text = f"{100 * share:g}% of customers are businesses (interruptions.business_share)."
    if share * business_usd > (1 - share) * home_usd:
        borne = share * business_usd / (share * business_usd + (1 - share) * home_usd)
        text += f" That decides interruption_usd: they bear {borne:.0%} of the cost of a day out."
    notes.append(assumed(f"{text} To count them, give the nodes business_customers."))
    return prices, notes
