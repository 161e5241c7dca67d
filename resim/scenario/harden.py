"""The ``[harden]`` table: what may be bought, and at what price."""

from typing import Any, Literal, NamedTuple, Self

from pydantic import ValidationInfo, field_validator, model_validator

from resim.core.needs import DRAWS_SEASONS, any_of, can_fail, equals, network_has
from resim.core.settings import Settings, setting
from resim.core.text import listed

_MOST_USD = 1e9


class ReportedPrice(NamedTuple):
    """A price that a utility has reported, in the dollars of its own year."""

    usd: float
    source: str


NAMED_PRICES = {
    "trim_usd_per_km": {
        "fpl": ReportedPrice(3630.0, "Florida Power & Light's mean in 2025, seen at second hand")
    },
    "underground_usd_per_km": {
        "duke": ReportedPrice(
            656_000.0, "Duke Energy Florida's mean in 2020 to 2022, seen at second hand"
        ),
        "dominion": ReportedPrice(311_000.0, "what Dominion planned for laterals in about 2014"),
    },
    "recloser_usd": {
        "kentucky": ReportedPrice(50_000.0, "Kentucky Utilities' price, perhaps without fitting"),
        "peco": ReportedPrice(75_000.0, "PECO's price in 2014"),
    },
}


def _or_named(meaning: str, key: str) -> str:
    names = " or ".join(f'"{name}" ({price.usd:,.0f})' for name, price in NAMED_PRICES[key].items())
    return f"{meaning} A utility's reported price may be named instead: {names}."


class HardenSettings(Settings):
    """The actions that ``resim harden`` chooses among. An action with no price is not offered."""

    objective: Literal["customer_hours", "dollars", "critical_customers"] = setting(
        "customer_hours",
        "What the plan is to save: customer-hours, the cost of interruptions and restoration, or "
        "the hours of customers whose priority is above 0.",
    )
    most_projects: int = setting(
        30,
        "The works are gathered into at most this many projects, each of one action on one feeder.",
        ge=1,
        le=100_000,
    )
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
        _or_named("The price of trimming the trees along a line once.", "trim_usd_per_km"),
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
        None,
        _or_named("The price of putting a line underground.", "underground_usd_per_km"),
        unit="USD/km",
        ge=1,
        le=_MOST_USD,
    )
    underground_spans: int = setting(
        10,
        "The length, in spans, of a stretch that is buried as a whole. A stretch ends at any "
        "tripping device.",
        ge=1,
        le=1_000_000,
        needs="harden.underground_usd_per_km",
    )
    recloser_usd: float | None = setting(
        None, _or_named("The price of a recloser.", "recloser_usd"), unit="USD", ge=1, le=_MOST_USD
    )
    fuse_usd: float | None = setting(
        None, "The price of fusing a side branch.", unit="USD", ge=1, le=_MOST_USD
    )
    most_fuses_in_series: int = setting(
        2,
        "No new fuse makes more than this many in series, those already there included (assumed).",
        ge=1,
        le=100,
        needs="harden.fuse_usd",
    )
    life_years: int = setting(
        30,
        "The years over which benefits and costs are counted (assumed).",
        unit="years",
        ge=1,
        le=100,
        needs=DRAWS_SEASONS,
    )
    discount_rate: float = setting(
        0.04,
        "The yearly discount rate above inflation, as a share.",
        ge=0,
        le=0.5,
        needs=DRAWS_SEASONS,
    )
    trim_cycle_years: int = setting(
        5,
        "The years after which a trimmed line is trimmed and paid for again (assumed).",
        unit="years",
        ge=1,
        le=100,
        needs=(DRAWS_SEASONS, "harden.trim_usd_per_km"),
    )
    regrowth_years: float = setting(
        8.0,
        "The years in which trimmed trees grow back, at a steady pace, to today's risk (assumed).",
        unit="years",
        gt=0,
        le=1000,
        needs=(DRAWS_SEASONS, "harden.trim_usd_per_km"),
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
        "How many storms are drawn to choose the plan, with seasons or a forecast.",
        ge=1,
        le=100_000,
        needs=any_of(DRAWS_SEASONS, equals("hazard.kind", "forecast")),
    )
    budget_steps: int = setting(
        4, "The number of budgets, up to the whole, at which each plan is simulated.", ge=1, le=50
    )

    @property
    def renews_poles(self) -> bool:
        """Whether any kind of new pole is on offer."""
        return bool(self.replace or self.upgrade_usd or self.frp_usd)

    @field_validator(*NAMED_PRICES, mode="before")
    @classmethod
    def _look_up_price(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str):
            return value
        prices = NAMED_PRICES[str(info.field_name)]
        if named := prices.get(value.strip().lower()):
            return named.usd
        try:
            return float(value)
        except ValueError:
            names = listed(list(prices), "or")
            raise ValueError(f'"{value}" is not a price. Enter a number, or {names}.') from None

    @model_validator(mode="after")
    def _offer_something(self) -> Self:
        prices = (self.upgrade_usd, self.frp_usd, self.trim_usd_per_km, self.underground_usd_per_km)
        if not self.replace and not any((*prices, self.recloser_usd, self.fuse_usd)):
            raise ValueError(
                "replace is false and nothing else has a price. Give upgrade_usd, frp_usd, "
                "trim_usd_per_km, underground_usd_per_km, recloser_usd or fuse_usd."
            )
        return self
