"""A hardening study's answer, in the sentences and tables that the command and the report show."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from resim.core.text import counted, percent, usd
from resim.results.metrics import METRICS
from resim.results.statistics import Estimate
from resim.studies.hardening.appraisal import NO_EXTRAPOLATION, ONLY_HOMES
from resim.studies.hardening.plans import PLAN

if TYPE_CHECKING:
    from resim.studies.hardening.result import Hardening

STRATEGY_LABELS = {
    PLAN: "The plan",
    "oldest_first": "Oldest poles first",
    "likeliest_first": "Likeliest to fail first",
    "worst_zones_first": "Worst zones first",
    "trim_cycle": "Trimming on a cycle",
}
NO_RATIO = (
    "There is no benefit-cost ratio, because this hazard does not say how often it comes. For one, "
    'give [hazard] kind = "seasons" with a preset or your own climatology, and put the network on '
    "the map."
)
_hours = METRICS["customer_hours"].show


class Objective(NamedTuple):
    """What a plan is for.

    Attributes:
        saved: The column of ``benefit`` that measures it.
        lead: That of the plan's lead over a rule.
        estimate: The column of ``plan`` that estimates it.
    """

    noun: str
    saved: str
    lead: str
    estimate: str
    show: Callable[[float], str]


OBJECTIVES = {
    "customer_hours": Objective(
        "customer-hours", "saved_h", "behind_plan_h", "estimated_saved_h", _hours
    ),
    "dollars": Objective("dollars", "saved_usd", "behind_plan_usd", "estimated_saved_usd", usd),
    "critical_customers": Objective(
        "critical customer-hours",
        "saved_critical_h",
        "behind_plan_critical_h",
        "estimated_saved_critical_h",
        _hours,
    ),
}


def objective_of(result: "Hardening") -> Objective:
    """Return what a result's plan was chosen for."""
    return OBJECTIVES[result.scenario["harden"]["objective"]]


def ratio_text(ratio: float) -> str:
    """Return a benefit-cost ratio for reading."""
    return "" if math.isnan(ratio) else f"{ratio:,.{1 if abs(ratio) >= 10 else 2}f}"


def interval(row: Any, name: str, show: Callable[[float], str]) -> str:
    """Return the interval of one of a row's figures, or "" if it has none."""
    _, low, high = Estimate.from_columns(row, name)
    return "" if math.isnan(low) else f"{show(low)} to {show(high)}"


def with_interval(row: Any, name: str, show: Callable[[float], str], says: str = "") -> str:
    """Return one of a row's figures, with its interval in brackets."""
    ends = interval(row, name, show)
    return f"{show(row[name])} ({says}{ends})" if ends else show(row[name])


def plan_findings(result: "Hardening") -> Iterator[str]:
    """Yield what the plan buys and is worth, the main sentence first."""
    plan, before = result.summary.loc[PLAN], result.benefit.iloc[0]
    buys = f"${plan['spent_usd']:,.0f} buys {counted(len(result.plan), 'project')}"
    if result.plan.empty:
        yield "The plan buys nothing."
    elif result.worth is None:
        yield f"{buys}, and saves {percent(plan['saved_share'])} of a storm's customer-hours."
    else:
        worth, years = result.worth.loc[PLAN], result.scenario["harden"]["life_years"]
        yield f"{buys}, with a benefit-cost ratio of {_said(worth, 'ratio', ratio_text)}."
        yield f"{_verdict(Estimate.from_columns(dict(worth), 'ratio'))} {_rests_on(result)}"
        yield (
            f"Over {counted(years, 'year')} it avoids {usd(worth['yearly_interruption_saved_usd'])}"
            f" a year of customers' interruptions and {usd(worth['yearly_restoration_saved_usd'])} "
            f"a year of restoration. That is worth {usd(worth['benefit_usd'])} today, against "
            f"{usd(worth['life_cost_usd'])} for the works and any later trims."
        )
        yield _last_dollar(result.plan, result.budget_usd)
    yield (
        f"Without hardening, the mean of {counted(len(result.replicates), 'replicate')} is "
        f"{_hours(before['customer_hours'])} customer-hours"
        + (
            f" (95% interval {ends})."
            if (ends := interval(before, "customer_hours", _hours))
            else "."
        )
    )
    if len(result.plan):
        yield (
            f"In the mean storm, new works save {_said(plan, 'saved_h', _hours)} of them, and "
            f"{_said(plan, 'saved_usd', usd)} of interruptions and restoration."
        )
    if result.storms_per_year is None:
        yield NO_RATIO
    else:
        yield (
            f"At {result.storms_per_year:.3g} storms a year, it saves "
            f"{_hours(result.storms_per_year * plan['saved_h'])} customer-hours a year at first."
        )


def rival_findings(result: "Hardening") -> Iterator[str]:
    """Yield whether the plan beats each rule of thumb, in what it was chosen for."""
    objective, table = objective_of(result), result.summary
    measure = f"{objective.noun} saved in the mean storm"
    if result.worth is not None and objective is OBJECTIVES["dollars"]:
        table, measure = result.worth, "net benefit over the life"
    for name, row in table.iloc[1:].iterrows():
        label = STRATEGY_LABELS[str(name)]
        if not result.summary["actions"][name]:
            yield f"{label} finds nothing to buy, so it is no test of the plan."
            continue
        _, low, high = Estimate.from_columns(dict(row), objective.lead)
        verdict = "beats" if low > 0 else "loses to" if high < 0 else "is not shown to beat"
        if low == high == 0:
            verdict = "does no better than"
        lead = _said(row, objective.lead, objective.show)
        yield f"The plan {verdict} {label.lower()}: its lead in {measure} is {lead}."


def strategy_table(result: "Hardening") -> pd.DataFrame:
    """Return each strategy's figures at the whole budget, as text."""
    objective, rows = objective_of(result), []
    for name, row in result.summary.iterrows():
        shown = {
            "strategy": STRATEGY_LABELS[str(name)],
            "spent": f"${row['spent_usd']:,.0f}",
            f"{objective.noun} saved a storm": objective.show(row[objective.saved]),
            "95% interval": interval(row, objective.saved, objective.show) or "n/a",
            "share of hours": f"{row['saved_share']:.1%}",
        }
        if result.worth is not None:
            worth = result.worth.loc[str(name)]
            shown["net benefit"] = usd(worth["net_benefit_usd"])
            shown["ratio"] = ratio_text(worth["ratio"])
        rows.append(shown)
    return pd.DataFrame(rows)


def project_table(result: "Hardening", most: int) -> pd.DataFrame:
    """Return the first projects as text."""
    objective = objective_of(result)

    def shown(row: Mapping[Any, Any]) -> dict[str, str]:
        cells = {"rank": str(row["rank"]), "project": row["description"]}
        cells |= {"cost": f"${row['cost_usd']:,.0f}"}
        if result.worth is None:
            saving = objective.show(row[objective.estimate])
            return cells | {f"{objective.noun} saved (estimate)": saving}
        yearly = row["yearly_interruption_saved_usd"] + row["yearly_restoration_saved_usd"]
        return cells | {
            "life cost": usd(row["life_cost_usd"]),
            "saved a year": usd(yearly),
            "benefit": usd(row["benefit_usd"]),
            "ratio": with_interval(row, "ratio", ratio_text),
        }

    return pd.DataFrame(map(shown, result.plan.head(most).to_dict("records")))


def last_paying(plan: pd.DataFrame) -> int:
    """Return the number of projects, from the top, whose net benefit is greatest. It may be 0."""
    net_usd = plan["cumulative_benefit_usd"] - plan["cumulative_life_cost_usd"]
    return int(plan["rank"][net_usd.idxmax()]) if net_usd.max() > 0 else 0


def _said(row: Any, name: str, show: Callable[[float], str]) -> str:
    return with_interval(row, name, show, "95% interval ")


def _verdict(ratio: Estimate) -> str:
    if ratio.low > 1:
        return "At these prices the plan pays for itself."
    if ratio.high < 1:
        return "At these prices the plan does not pay for itself."
    return "These replicates do not show whether the plan pays for itself."


def _rests_on(result: "Hardening") -> str:
    """Return what becomes of the ratio without the two assumptions that weigh most."""
    assert result.sensitivity is not None
    by_rate = result.sensitivity.set_index(["discount_rate", "case"])["ratio"]
    ratios = by_rate[result.scenario["harden"]["discount_rate"]]
    return (
        f"The ratio is {ratio_text(ratios[NO_EXTRAPOLATION])} if no price of a long interruption "
        f"is extrapolated, and {ratio_text(ratios[ONLY_HOMES])} if every customer is a home."
    )


def _last_dollar(plan: pd.DataFrame, budget_usd: float) -> str:
    count = last_paying(plan)
    if count == 0:
        return "Wherever the list of projects is cut, the mean benefit is below the cost."
    if count == len(plan):
        # Money that would buy the dearest project again is not what holds the plan back.
        if budget_usd - plan["cost_usd"].sum() >= plan["cost_usd"].max():
            return "Net benefit is greatest with every project, and the budget is more than enough."
        return "Net benefit is still rising at the last project, so a further dollar may pay too."
    last = plan.iloc[count - 1]
    benefit_usd, cost_usd = last["cumulative_benefit_usd"], last["cumulative_life_cost_usd"]
    verdict = "no longer pays" if last["later_ratio_high"] < 1 else "may no longer pay"
    return (
        f"A further dollar {verdict} after {usd(last['cumulative_cost_usd'])}, at project {count}. "
        f"The ratio is {ratio_text(benefit_usd / cost_usd)} up to there, and "
        f"{_said(last, 'later_ratio', ratio_text)} for the rest."
    )
