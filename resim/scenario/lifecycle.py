"""The ``[lifecycle]`` table. Its defaults are the Miami case of Salman et al. (2020)."""

from typing import Literal, Self

from pydantic import model_validator

from resim.core.needs import HAS_NETWORK, Need, any_of, left_out
from resim.core.settings import InputTable, Settings, setting
from resim.hazard.settings import ClimatologySettings

_MOST_YEARS = 300
_MOST_USD = 1e9
_RATE_IS_MODELLED = left_out("lifecycle.decay.rate_mm_per_year")
# A measured rate is scaled by how far a series departs from the baseline climate.
_USES_BASELINE_CLIMATE = any_of(_RATE_IS_MODELLED, "lifecycle.series")
_FOLLOWS_RCP = Need(
    '"rcp4.5" or "rcp8.5" in lifecycle.climates',
    lambda situation: bool(set(situation.value("lifecycle.climates")) - {"none"}),
)


class AgeBand(Settings):
    """A share of the fleet, spread evenly over a range of ages."""

    from_years: int = setting(..., "The youngest age in the band.", unit="years", ge=0, le=200)
    to_years: int = setting(..., "The oldest age in the band.", unit="years", ge=0, le=200)
    share: float = setting(..., "The band's share of the fleet.", ge=0, le=1)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.to_years < self.from_years:
            raise ValueError(
                f"to_years, {self.to_years}, is below from_years, {self.from_years}. Swap them."
            )
        return self


class FleetSettings(Settings):
    """A fleet of like poles, for a scenario with no network. The pole is a 45 ft class 4."""

    poles: int = setting(200_000, "The number of poles.", ge=1, le=10**9)
    ages: tuple[AgeBand, ...] = setting(
        (
            {"from_years": 1, "to_years": 30, "share": 0.65},
            {"from_years": 31, "to_years": 49, "share": 0.35},
        ),
        "The ages in the first year. The default is assumed, after a Florida utility's in 2005.",
    )
    ground_diameter_mm: float = setting(
        282.0, "The pole's diameter at the groundline.", unit="mm", ge=100, le=1000
    )
    top_diameter_mm: float = setting(170.0, "Its diameter at the top.", unit="mm", ge=50, le=1000)
    height_m: float = setting(11.7, "Its height above ground.", unit="m", ge=3, le=50)
    wire_diameters_mm: tuple[float, ...] = setting(
        (18.3, 18.3, 18.3, 11.8), "The diameter of each wire that it carries.", unit="mm"
    )
    span_m: float = setting(46.0, "The distance between poles.", unit="m", ge=1, le=1000)

    model_config = Settings.model_config | {"validate_default": True}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        problems = []
        total = sum(band.share for band in self.ages)
        if abs(total - 1) > 0.005:
            problems.append(f"The shares of ages add up to {total:g}. Make them add up to 1.")
        if self.top_diameter_mm > self.ground_diameter_mm:
            problems.append(
                f"top_diameter_mm, {self.top_diameter_mm:g}, is above ground_diameter_mm, "
                f"{self.ground_diameter_mm:g}. A pole narrows upwards."
            )
        if odd := [size for size in self.wire_diameters_mm if not 1 <= size <= 200]:
            problems.append(
                f"wire_diameters_mm holds {odd[0]:g}. Enter millimetres, from 1 to 200."
            )
        if problems:
            raise ValueError(" ".join(problems))
        return self


class DecaySettings(Settings):
    """How fast wood rots at the groundline in the baseline climate, and what that does."""

    rainfall_mm: float = setting(
        1420.0, "Mean annual rainfall.", unit="mm", ge=0, le=15_000, needs=_USES_BASELINE_CLIMATE
    )
    temperature_c: float = setting(
        24.4, "Mean annual temperature.", unit="°C", ge=-30, le=40, needs=_USES_BASELINE_CLIMATE
    )
    dry_months: float = setting(
        0.0, "Months a year with under 5 mm of rain.", ge=0, le=12, needs=_USES_BASELINE_CLIMATE
    )
    wood_factor: float = setting(
        0.23,
        "kw of Eq. 1. The default is for durability class 1 (recalled).",
        ge=0,
        le=10,
        needs=_RATE_IS_MODELLED,
    )
    rate_mm_per_year: float | None = setting(
        None, "The baseline rate, in place of that of Eqs. 1-3.", unit="mm/year", ge=0, le=50
    )
    rcp85_rise: float = setting(
        0.09,
        "The rise in the decay rate from 2010 to 2099 under RCP 8.5, as a share. RCP 4.5 has half "
        "of it (assumed).",
        ge=-1,
        le=5,
        needs=_FOLLOWS_RCP,
    )
    section: Literal["two_sided", "one_sided"] = setting(
        "two_sided",
        "Whether decay takes its depth from the diameter twice or once (both fitted). one_sided "
        "is only for comparison with the published inspection cycles.",
    )


class AnnualWindSettings(Settings):
    """The year's highest 3-second gust at 10 m in the baseline climate: a Weibull distribution.

    With no keys, it is Miami's: shape 1.69 and scale 26.4 m/s (both fitted).
    """

    alternatives = (("shape", "climatology"), ("scale_ms", "climatology"))

    shape: float | None = setting(None, "The distribution's shape.", ge=0.3, le=20)
    scale_ms: float | None = setting(None, "Its scale.", unit="m/s", ge=1, le=100)
    climatology: ClimatologySettings | None = setting(
        None, "Hurricanes to simulate and fit it to, instead of shape and scale_ms."
    )
    seasons: int = setting(
        200_000,
        "The number of seasons to simulate.",
        ge=1000,
        le=5_000_000,
        needs="lifecycle.wind.climatology",
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.shape is None) != (self.scale_ms is None):
            raise ValueError("Only one of shape and scale_ms is given. Give both.")
        if self.shape is not None and self.climatology is not None:
            raise ValueError("shape and scale_ms are fitted to the climatology. Give one or other.")
        return self


class InspectionSettings(Settings):
    """When poles are inspected and condemned."""

    cycle_years: int = setting(8, "The fixed inspection cycle.", unit="years", ge=1, le=100)
    replace_below: float = setting(
        2 / 3, "The share of new strength below which a pole is condemned.", ge=0.05, le=0.99
    )
    failed_below: float = setting(
        0.6,
        "The share of new strength below which the search for the optimal cycle counts a pole as "
        "failed.",
        ge=0.01,
        le=0.99,
    )
    gamma_rate_per_mm: float = setting(
        4.3,
        "β of the gamma process (fitted): the mean decay depth over its variance.",
        unit="1/mm",
        ge=0.01,
        le=1000,
    )
    longest_cycle_years: int = setting(
        30, "The longest cycle that the search tries.", unit="years", ge=1, le=100
    )
    method: Literal["renewal_reward", "eq12"] = setting(
        "renewal_reward",
        "What picks the optimal cycle: the exact cost, or the first local minimum of Eq. 12.",
    )

    @model_validator(mode="after")
    def _condemn_before_failure(self) -> Self:
        if self.failed_below >= self.replace_below:
            raise ValueError(
                f"failed_below, {self.failed_below:g}, is not below replace_below, "
                f"{self.replace_below:.4g}. A pole must be condemned before it fails."
            )
        return self


class CostSettings(Settings):
    """Prices. The defaults are Table 2 of Salman et al. (2020)."""

    pole_usd: float = setting(
        498.0, "A new pole, added to both kinds of replacement.", unit="USD", ge=0, le=_MOST_USD
    )
    preventive_usd: float = setting(
        2500.0, "The work of replacing a condemned pole.", unit="USD", ge=0, le=_MOST_USD
    )
    corrective_usd: float = setting(
        4000.0, "The work of replacing a failed pole.", unit="USD", ge=0, le=_MOST_USD
    )
    inspection_usd: float = setting(35.0, "Inspecting a pole.", unit="USD", ge=0, le=_MOST_USD)
    discount_rate: float = setting(0.04, "The yearly discount rate, as a share.", ge=0, le=0.5)
    outage_usd_per_customer_h: float | None = setting(
        None,
        "One price for an hour without power for any customer, in place of [interruptions].",
        unit="USD",
        ge=0,
        le=1e6,
        needs=HAS_NETWORK,
    )


class LifecycleSettings(Settings):
    """Decades of decay, hurricanes and replacement, for ``resim lifecycle``."""

    first_year: int = setting(2010, "The first year, in which ages are given.", ge=1900, le=2500)
    last_year: int = setting(2099, "The last year.", ge=1900, le=2500)
    climates: tuple[Literal["none", "rcp4.5", "rcp8.5"], ...] = setting(
        ("none", "rcp4.5", "rcp8.5"), "The climate pathways to follow."
    )
    series: InputTable | None = setting(
        None, "A table of your own yearly climate, which is followed as well as those."
    )
    fleet: FleetSettings | None = setting(
        None, "The poles, if there is no network. By default they are 45 ft poles of class 4."
    )
    decay: DecaySettings = setting(
        {}, "How fast wood rots at the ground line in the baseline climate."
    )
    wind: AnnualWindSettings = setting(
        {}, "The Weibull distribution of the year's highest gust; by default Miami's (fitted)."
    )
    inspection: InspectionSettings = setting({}, "When poles are inspected and condemned.")
    costs: CostSettings = setting({}, "Prices; by default those of Salman et al. (2020), Table 2.")

    model_config = Settings.model_config | {"validate_default": True}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 0 <= self.last_year - self.first_year < _MOST_YEARS:
            raise ValueError(
                f"The years run from {self.first_year} to {self.last_year}. Enter a last_year "
                f"from first_year to {_MOST_YEARS - 1} years after it."
            )
        if not self.climates and self.series is None:
            raise ValueError('climates is empty. List at least one, such as "none".')
        return self
