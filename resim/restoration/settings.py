"""The scenario table [crews]. Those that turn on other parts of restoration are in options.py."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from resim.core.limits import MOST_CREWS
from resim.core.needs import (
    COUNTS_COSTS,
    Need,
    Situation,
    above_zero,
    can_fail,
    draws_repair_time,
    equals,
    left_out,
    to_affect,
)
from resim.core.settings import InputTable, Settings, setting

StrategyName = Literal[
    "most_customers",
    "random",
    "nearest",
    "backbone_first",
    "critical_first",
    "best_ratio",
    "optimised",
]
Trade = Literal["line", "tree", "tower"]

CALL_OUT_KEYS = ("aid_mobilisation_usd", "aid_travel_h", "aid_minimum_h")
# A scenario that resim 0.1.0 stored lists all of these, and none of those.
_FIRST_PRICES = {
    "crew_usd_per_h",
    "patrol_usd_per_h",
    "travel_usd_per_km",
    "pole_usd",
    "span_usd",
    "tower_usd",
    "substation_usd",
}

LONGEST_H = 10_000
_DEAREST_USD = 1e9
_TREES_FALL = above_zero("crews.tree_share")
_CALLS_CREWS = Need(
    "[crews.mutual_aid], or resim crews",
    lambda situation: bool(situation.value("crews.mutual_aid")),
)
_STORM_MOVES = Need(
    "a hazard whose wind changes with time", lambda situation: situation.storm_moves is not False
)


def _trade_has_work(situation: Situation) -> bool:
    trade = situation.value(f"{situation.key}.trade")
    if trade == "tree":
        return _TREES_FALL.is_met(situation)
    return trade == "line" or can_fail("tower").is_met(situation)


def _mean(hours: float) -> Any:
    return setting(hours, "The mean of a normal distribution", unit="h", gt=0, le=LONGEST_H)


def _sd(hours: float) -> Any:
    meaning = "Its standard deviation; 0 for an exact time. The distribution is truncated at 0 h"
    return setting(hours, meaning, unit="h", ge=0, le=LONGEST_H)


def _price(
    usd: float | None, meaning: str, unit: str = "USD", needs: str | Need | tuple[()] = ()
) -> Any:
    return setting(usd, meaning, unit=unit, ge=0, le=_DEAREST_USD, needs=needs)


class Duration(Settings):
    """The time that one crew needs for a job: normal, truncated at zero."""

    mean: float
    sd: float


class PoleRepair(Duration):
    """The time to replace a pole."""

    mean: float = _mean(5.0)
    sd: float = _sd(2.5)


class SpanRepair(Duration):
    """The time to repair a span or a junction."""

    mean: float = _mean(4.0)
    sd: float = _sd(2.0)


class TowerRepair(Duration):
    """The time to replace a transmission tower."""

    mean: float = _mean(72.0)
    sd: float = _sd(36.0)


class SubstationRepair(Duration):
    """The time to repair a source."""

    mean: float = _mean(12.0)
    sd: float = _sd(6.0)


class TreeClearing(Duration):
    """The time to clear fallen trees from a fault."""

    mean: float = _mean(2.0)
    sd: float = _sd(1.0)


class MutualAid(Settings):
    """A group of crews lent by another utility."""

    count: int = setting(
        ..., "The number of crews in the group", ge=0, le=MOST_CREWS, decision=True
    )
    trade: Trade = setting("line", "The work that they do", decision=True)
    arrive_h: float = setting(
        48.0, "When they are ready at a depot", unit="h", ge=0, le=LONGEST_H, decision=True
    )
    leave_h: float | None = setting(
        None,
        "When they leave, handing back unfinished work; by default they stay",
        unit="h",
        gt=0,
        le=LONGEST_H,
        decision=True,
    )
    crew_usd_per_h: float | None = _price(
        None,
        "The cost of one of these crews on duty; by default as for own crews",
        "USD/h",
        needs=COUNTS_COSTS,
    )
    travel_h: float | None = setting(
        None,
        "The paid hours of their journey, each way; by default crews.costs.aid_travel_h",
        unit="h",
        ge=0,
        le=LONGEST_H,
        needs=COUNTS_COSTS,
    )

    @model_validator(mode="after")
    def _leaves_after_arriving(self) -> Self:
        if self.leave_h is not None and self.leave_h <= self.arrive_h:
            raise ValueError(
                f"leave_h is {self.leave_h:g}, which is not after arrive_h, {self.arrive_h:g}. "
                "Count both in hours from the start of the storm."
            )
        return self


class Costs(Settings):
    """Prices behind ``cost_usd``. The defaults are assumed round figures."""

    crew_usd_per_h: float = _price(400.0, "The cost of a crew on duty, busy or not", "USD/h")
    patrol_usd_per_h: float = _price(
        100.0, "The cost of a patrol on duty, busy or not", "USD/h", needs="assessment"
    )
    travel_usd_per_km: float = _price(
        2.0, "The cost of a crew's driving", "USD/km", needs="crews.speed_kmh"
    )
    pole_usd: float = _price(1500.0, "Materials for a pole", needs=can_fail("pole"))
    span_usd: float = _price(
        300.0, "Materials for a span or a junction", needs=can_fail("span", "junction")
    )
    tower_usd: float = _price(200_000.0, "Materials for a tower", needs=can_fail("tower"))
    substation_usd: float = _price(50_000.0, "Materials for a source", needs=can_fail("source"))
    aid_mobilisation_usd: float = _price(
        2000.0, "The fee for each outside crew that is called, used or not", needs=_CALLS_CREWS
    )
    aid_travel_h: float = setting(
        8.0,
        "The paid hours of its journey, each way. They do not move arrive_h",
        unit="h",
        ge=0,
        le=LONGEST_H,
        needs=_CALLS_CREWS,
    )
    aid_minimum_h: float = setting(
        16.0,
        "The fewest hours on duty that it is paid for",
        unit="h",
        ge=0,
        le=LONGEST_H,
        needs=_CALLS_CREWS,
    )

    @model_validator(mode="before")
    @classmethod
    def _a_full_price_list_gains_no_charges(cls, data: Any) -> Any:
        """Keep the costs of a scenario that was stored before calling crews had a price."""
        if isinstance(data, Mapping) and data.keys() >= _FIRST_PRICES:
            return {**dict.fromkeys(CALL_OUT_KEYS, 0.0), **data}
        return data


class CrewSettings(Settings):
    """Who repairs the damage, in what order, and how long it takes."""

    workforce: Literal["fixed", "typical"] = setting(
        "fixed",
        "Whether the line crews are crews.count, or as many as typically come to such damage",
    )
    count: int = setting(
        12,
        "The number of the utility's own line crews",
        ge=1,
        le=MOST_CREWS,
        needs=(equals("crews.workforce", "fixed"), left_out("crews.path")),
        decision=True,
    )
    path: InputTable | None = setting(
        None,
        "A table of the utility's own crews at time 0, with each one's place, job and shift. It is "
        "for known damage, and replaces the number of crews of each trade that it lists",
        decision=True,
    )
    dispatch: StrategyName = setting(
        "most_customers", "How a free crew's next job is chosen", decision=True
    )
    pole_repair_h: PoleRepair = setting(
        PoleRepair(), "The time to replace a pole", needs=draws_repair_time("pole")
    )
    span_repair_h: SpanRepair = setting(
        SpanRepair(),
        "The time to repair a span or a junction",
        needs=draws_repair_time("span", "junction"),
    )
    tower_repair_h: TowerRepair = setting(
        TowerRepair(), "The time to replace a tower (assumed)", needs=draws_repair_time("tower")
    )
    substation_repair_h: SubstationRepair = setting(
        SubstationRepair(),
        "The time to repair a source (assumed)",
        needs=draws_repair_time("source"),
    )
    safe_gust_ms: float = setting(
        20.0,
        "The gust of a moving storm above which field work stops (assumed)",
        unit="m/s",
        gt=0,
        le=200,
        needs=_STORM_MOVES,
    )
    speed_kmh: float | None = setting(
        None, "Driving speed. Setting it turns travel on", unit="km/h", ge=0.1, le=1000
    )
    route: Literal["straight", "lines"] = setting(
        "straight",
        "Whether crews drive the straight distance times the detour, or along the lines",
        needs="crews.speed_kmh",
    )
    detour: float = setting(
        1.3,
        "Road distance over straight distance (assumed)",
        ge=1,
        le=10,
        needs=(
            "crews.speed_kmh",
            to_affect("the distance driven", equals("crews.route", "straight")),
        ),
    )
    depots: tuple[str, ...] = setting(
        (),
        "The ids of the nodes that crews start from, in turn; by default the substations",
        needs=to_affect("the time to reach a job", "crews.speed_kmh"),
        decision=True,
    )
    shift_h: float | None = setting(
        None,
        "The length of a shift. Setting it turns shifts on",
        unit="h",
        ge=1,
        le=LONGEST_H,
        decision=True,
    )
    rest_h: float | None = setting(
        None,
        "The rest after each shift; by default what is left of 24 hours",
        unit="h",
        ge=0,
        le=LONGEST_H,
        needs="crews.shift_h",
        decision=True,
    )
    mutual_aid: dict[str, MutualAid] = setting(
        {},
        "Groups of outside crews, each a table with a name: [crews.mutual_aid.NAME]",
        needs=Need(
            "work for the trade: crews.tree_share for tree crews, or a "
            "tower that can fail for tower crews",
            _trade_has_work,
            on="outages",
        ),
        decision=True,
    )
    tree_share: float = setting(
        0.0,
        "The share of failed poles and overhead spans that a tree crew must clear first",
        ge=0,
        le=1,
    )
    tree_crews: int = setting(
        0,
        "The number of own tree crews",
        ge=0,
        le=MOST_CREWS,
        needs=to_affect("outages", _TREES_FALL),
        decision=True,
    )
    tree_clearing_h: TreeClearing = setting(
        TreeClearing(), "The time to clear trees (assumed)", needs=_TREES_FALL
    )
    tower_crews: int = setting(
        2,
        "The number of own tower crews (assumed); with none, line crews replace towers",
        ge=0,
        le=MOST_CREWS,
        needs=can_fail("tower"),
        decision=True,
    )
    costs: Costs = setting(Costs(), "Prices of crews and materials (assumed)", needs=COUNTS_COSTS)

    def total(self, trade: Trade) -> int:
        """Return the number of crews of a trade, own and lent."""
        own = {"line": self.count, "tree": self.tree_crews, "tower": self.tower_crews}[trade]
        return own + sum(aid.count for aid in self.mutual_aid.values() if aid.trade == trade)

    @field_validator("depots", mode="before")
    @classmethod
    def _one_depot_needs_no_list(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str | int) else value

    @field_validator("mutual_aid", mode="before")
    @classmethod
    def _groups_have_names(cls, value: Any) -> Any:
        groups = value.values() if isinstance(value, dict) else [None]
        if not all(isinstance(group, dict | MutualAid) for group in groups):
            raise ValueError(
                "Each group of crews needs a table with a name of your choice, such as "
                "[crews.mutual_aid.neighbours], holding count and arrive_h."
            )
        return value

    @model_validator(mode="after")
    def _work_can_be_done(self) -> Self:
        complaints = []
        if self.path is not None and self.workforce == "typical":
            complaints.append('path lists the crews, so workforce cannot be "typical". Remove one.')
        if self.tree_share > 0 and not self.total("tree") and self.path is None:
            complaints.append(
                f"tree_share is {self.tree_share:g}, but there are no tree crews to clear the "
                "trees. Set crews.tree_crews to 1 or more, or crews.tree_share to 0."
            )
        if self.shift_h is not None and self.shift_h > 24 and self.rest_h is None:
            complaints.append(f"shift_h is {self.shift_h:g}, more than a day. Set crews.rest_h.")
        if (lent := sum(aid.count for aid in self.mutual_aid.values())) > MOST_CREWS:
            complaints.append(f"mutual_aid has {lent:,} crews. Use at most {MOST_CREWS:,}.")
        if complaints:
            raise ValueError(" ".join(complaints))
        return self
