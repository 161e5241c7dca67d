"""The ``[interruptions]`` table: what being without power costs customers."""

from resim.core.needs import SIMULATES_OUTAGES, Need, Situation, network_has
from resim.core.settings import InputTable, Settings, setting

USUAL_BUSINESS_SHARE = 0.12
"""About the share of US electricity customers that are not homes."""


def _prices_outages(situation: Situation) -> bool:
    if situation.study == "lifecycle":
        has_own_price = situation.value("lifecycle.costs.outage_usd_per_customer_h") is not None
        return SIMULATES_OUTAGES.is_met(situation) and not has_own_price
    return situation.study != "calibrate" and SIMULATES_OUTAGES.is_met(situation)


PRICES_OUTAGES = Need(
    "resim run, compare or harden, or resim lifecycle with [network] and no "
    "lifecycle.costs.outage_usd_per_customer_h",
    _prices_outages,
)


class InterruptionSettings(Settings):
    """The prices behind ``interruption_usd``."""

    prices: InputTable | None = setting(
        None,
        "A table of your own prices by duration, for a home and for a business. Without it, they "
        "are those of ICE 2.0, in 2023 dollars.",
    )
    business_share: float = setting(
        USUAL_BUSINESS_SHARE,
        "The share of every node's customers that are businesses (assumed).",
        ge=0,
        le=1,
        needs=network_has(
            "no business_customers",
            lambda network: network.nodes["business_customers"].isna().all(),
        ),
    )
