"""The ``[harden]`` table: what may be bought, and at what price."""

from typing import Self

from pydantic import model_validator

from resim.core.needs import DRAWS_SEASONS, can_fail, equals, network_has
from resim.core.settings import Settings, setting

_MOST_USD = 1e9


class HardenSettings(Settings):
    """The actions that ``resim harden`` chooses among. An action with no price is not offered."""

    replace: bool = setting(True, "Whether to offer a new pole of the same class and material.")
    replace_usd: float = setting(
        2998.0,
        "The price of that replacement: Salman et al.'s $498 pole and $2,500 of work.",
        unit="USD",
        ge=1,
        le=_MOST_USD,
        needs=equals("harden.replace", True),
    )
    upgrade_usd: float | None = setting(
        None,
        "The price of a new pole of a stronger class.",
        unit="USD",
        ge=1,
        le=_MOST_USD,
        needs=can_fail("pole"),
    )
    upgrade_classes: int = setting(
        2, "How many classes stronger an upgraded pole is.", ge=1, le=15, needs="harden.upgrade_usd"
    )
    frp_usd: float | None = setting(
        None,
        "The price of a new FRP pole of the same class.",
        unit="USD",
        ge=1,
        le=_MOST_USD,
        needs=can_fail("pole"),
    )
    trim_usd_per_km: float | None = setting(
        None,
        "The price of trimming the trees along a span.",
        unit="USD/km",
        ge=1,
        le=_MOST_USD,
        needs=can_fail("span"),
    )
    trim_factor: float = setting(
        0.5,
        "The share of a span's tree exposure that is left after trimming (assumed).",
        ge=0,
        le=1,
        needs=("harden.trim_usd_per_km", can_fail("span")),
    )
    underground_usd_per_km: float | None = setting(
        None, "The price of putting a line underground.", unit="USD/km", ge=1, le=_MOST_USD
    )
    underground_spans: int = setting(
        10,
        "How many spans deep a stretch is. A stretch goes underground whole, and ends at any "
        "tripping device.",
        ge=1,
        le=1_000_000,
        needs="harden.underground_usd_per_km",
    )
    given_probability_factor: float | None = setting(
        None,
        "The share of a pole's own failure_probability that is left once the pole is renewed. "
        "Without it, the new pole takes its probability from the fragility model.",
        ge=0,
        le=1,
        needs=network_has(
            "a node that has a failure_probability",
            lambda network: (network.nodes["failure_probability"] > 0).any(),
        ),
    )
    design_storms: int = setting(
        1000,
        "The storms drawn to choose the plan, where the hazard varies.",
        ge=1,
        le=100_000,
        needs=DRAWS_SEASONS,
    )
    budget_steps: int = setting(
        4, "The number of budgets, up to the whole, at which each plan is simulated.", ge=1, le=50
    )

    @model_validator(mode="after")
    def _offer_something(self) -> Self:
        prices = (self.upgrade_usd, self.frp_usd, self.trim_usd_per_km, self.underground_usd_per_km)
        if not self.replace and not any(prices):
            raise ValueError(
                "replace is false and nothing else has a price. Give upgrade_usd, frp_usd, "
                "trim_usd_per_km or underground_usd_per_km."
            )
        return self
