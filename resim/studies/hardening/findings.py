"""A hardening study's answer, in the sentences and tables that the command and the report show."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from resim.core.text import amount, counted, from_to, listed, percent, usd
from resim.results.statistics import Estimate
from resim.studies.hardening.appraisal import NO_EXTRAPOLATION, ONLY_HOMES
from resim.studies.hardening.plans import PLAN

STRATEGY_LABELS = {
    PLAN: "The plan",
    "oldest_first": "Oldest poles first",
    "likeliest_first": "Likeliest to fail first",
    "worst_zones_first": "Worst zones first",
    "trim_cycle": "Trimming on a cycle",
}
WORK_LABELS = {
    "replace": "Replaced",
    "upgrade": "Upgraded",
    "frp": "Made FRP",
    "trim": "Trimmed",
    "underground": "Buried",
    "fuse": "New fuses",
    "recloser": "New reclosers",
}
NO_RATIO = (
    "There is no benefit-cost ratio, because this hazard does not say how often it comes. For one, "
    'give [hazard] kind = "seasons" with a preset or your own climatology, and put the network on '
    "the map."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlanTables:
    """A hardening study's figures. Savings are means for one storm, unless yearly.

    Attributes:
        plan: The funded projects, best first. Under seasons, each has its benefit-cost ratio.
        works: Every pole and span of the projects, with its project's ``rank``.
        benefit: The simulated saving of each strategy at each of a few budgets, with intervals.
        replicates: Each replicate's customer-hours with no hardening, and with each strategy at
            the whole budget.
        budget_usd: The most that could be spent.
        scenario: The scenario, with every default filled in.
        storms_per_year: How often such storms come, if they are drawn from a climatology.
        worth: Each strategy's yearly savings, present values and ratio; None without seasons.
        sensitivity: The plan's ratio at other prices and discount rates; None without seasons.
    """

    plan: pd.DataFrame
    works: pd.DataFrame
    benefit: pd.DataFrame
    replicates: pd.DataFrame
    budget_usd: float
    scenario: dict[str, Any]
    storms_per_year: float | None
    worth: pd.DataFrame | None = None
    sensitivity: pd.DataFrame | None = None

    @property
    def summary(self) -> pd.DataFrame:
        """Each strategy's row of ``benefit`` at the whole budget."""
        return self.benefit.groupby("strategy", sort=False).tail(1).set_index("strategy")

    @property
    def has_dollars(self) -> bool:
        """Whether the savings have a price, which those from resim 0.1.0 do not."""
        return "saved_usd" in self.benefit


class Objective(NamedTuple):
    """What a plan is for.

    Attributes:
        saved: The column of ``benefit`` that measures it.
        lead: The column of the plan's lead over a rule of thumb.
        estimate: The column of ``plan`` that estimates it.
    """

    noun: str
    saved: str
    lead: str
    estimate: str
    show: Callable[[float], str]


OBJECTIVES = {
    "customer_hours": Objective(
        "customer-hours", "saved_h", "behind_plan_h", "estimated_saved_h", amount
    ),
    "dollars": Objective("dollars", "saved_usd", "behind_plan_usd", "estimated_saved_usd", usd),
    "critical_customers": Objective(
        "critical customer-hours",
        "saved_critical_h",
        "behind_plan_critical_h",
        "estimated_saved_critical_h",
        amount,
    ),
}


def objective_of(result: PlanTables) -> Objective:
    """Return what a result's plan was chosen for."""
    return OBJECTIVES[result.scenario["harden"]["objective"]]


def ratio_text(ratio: float) -> str:
    """Return a benefit-cost ratio for reading."""
    return "" if math.isnan(ratio) else f"{ratio:z,.{1 if abs(ratio) >= 10 else 2}f}"


def interval(row: Any, name: str, show: Callable[[float], str]) -> str:
    """Return the interval of one of a row's figures, or "" if it has none."""
    _, low, high = Estimate.from_columns(row, name)
    return from_to(low, high, show)


def with_interval(row: Any, name: str, show: Callable[[float], str], says: str = "") -> str:
    """Return one of a row's figures, with its interval in brackets."""
    ends = interval(row, name, show)
    return f"{show(row[name])} ({says}{ends})" if ends else show(row[name])


def plan_findings(result: PlanTables) -> Iterator[str]:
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
    unhardened = f"{amount(before['customer_hours'])} customer-hours"
    if result.plan.empty:
        yield f"Without hardening, the mean storm costs {unhardened}."
    else:
        saving = f"the works save {_said(plan, 'saved_h', amount)} of {unhardened}"
        if result.has_dollars:
            saving += f", and {usd(plan['saved_usd'])} of interruptions and restoration"
        yield f"In the mean storm, {saving}."
    if result.storms_per_year is None:
        yield NO_RATIO
    else:
        yield (
            f"At {result.storms_per_year:.3g} storms a year, it saves "
            f"{amount(result.storms_per_year * plan['saved_h'])} customer-hours a year at first."
        )


class _Lead(NamedTuple):
    """How the plan does against one rule of thumb. A rule that buys nothing has no verdict."""

    rule: str
    verdict: str | None
    detail: str


def rival_findings(result: PlanTables) -> Iterator[str]:
    """Yield whether the plan beats each rule of thumb, in what it was chosen for."""
    for rule, verdict, detail in _leads(result):
        if verdict is None:
            yield f"{rule} finds nothing to buy, so it is no test of the plan."
        else:
            yield f"The plan {verdict} {rule.lower()}: {detail}."


def rival_verdict(result: PlanTables) -> str:
    """Return one sentence on the plan against all the rules of thumb."""
    measure = _contest(result).measure
    rules: dict[str, list[str]] = {}
    for rule, verdict, _ in _leads(result):
        if verdict is not None:
            rules.setdefault(verdict, []).append(rule.lower())
    if not rules:
        return "No rule of thumb finds anything to buy, so the plan is compared with none."
    if list(rules) == ["beats"] and len(rules["beats"]) > 1:
        return f"In {measure}, the plan beats each of {len(rules['beats'])} rules of thumb."
    clauses = (
        f"{verdict} the {'rule' if len(names) == 1 else 'rules'} {listed(names)}"
        for verdict, names in rules.items()
    )
    return f"In {measure}, the plan {'; it '.join(clauses)}."


class _Contest(NamedTuple):
    """What the plan and the rules are judged by, and the table that holds the plan's leads."""

    measure: str
    table: pd.DataFrame


def _contest(result: PlanTables) -> _Contest:
    objective = objective_of(result)
    if result.worth is not None and objective is OBJECTIVES["dollars"]:
        return _Contest("net benefit over the life", result.worth)
    return _Contest(f"{objective.noun} saved in the mean storm", result.summary)


def _leads(result: PlanTables) -> Iterator[_Lead]:
    objective, (measure, table) = objective_of(result), _contest(result)
    for name, row in table.iloc[1:].iterrows():
        _, low, high = Estimate.from_columns(dict(row), objective.lead)
        verdict = "beats" if low > 0 else "loses to" if high < 0 else "is not shown to beat"
        if low == high == 0:
            verdict = "does no better than"
        yield _Lead(
            STRATEGY_LABELS[str(name)],
            verdict if result.summary["actions"][name] else None,
            f"its lead in {measure} is {_said(row, objective.lead, objective.show)}",
        )


def strategy_table(result: PlanTables) -> pd.DataFrame:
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


def project_table(result: PlanTables, most: int) -> pd.DataFrame:
    """Return the first projects as text."""
    objective = objective_of(result)

    def shown(row: Mapping[Any, Any]) -> dict[str, str]:
        cells = {"rank": str(row["rank"]), "project": row["description"]}
        cells |= {"cost": f"${row['cost_usd']:,.0f}"}
        if result.worth is None:
            saving = objective.show(row[objective.estimate])
            return cells | {f"{objective.noun} saved (estimate)": saving}
        life_usd = row["life_cost_usd"]
        yearly = row["yearly_interruption_saved_usd"] + row["yearly_restoration_saved_usd"]
        return cells | {
            "life cost": "" if math.isnan(life_usd) else f"${life_usd:,.0f}",
            "saved a year": usd(yearly),
            "benefit": usd(row["benefit_usd"]),
            "ratio": with_interval(row, "ratio", ratio_text),
        }

    return pd.DataFrame(map(shown, result.plan.head(most).to_dict("records")))


def payoff_rows(plan: pd.DataFrame) -> pd.DataFrame:
    """Return a plan's running totals of cost and benefit, after a row of zeros labelled -1."""
    rows = plan.filter(like="cumulative_").dropna(subset="cumulative_benefit_usd")
    return pd.concat([pd.DataFrame(0.0, [-1], rows.columns), rows])


def last_paying(plan: pd.DataFrame) -> int:
    """Return the number of projects, from the top, whose net benefit is greatest. It may be 0."""
    net_usd = plan["cumulative_benefit_usd"] - plan["cumulative_life_cost_usd"]
    return int(plan["rank"][net_usd.idxmax()]) if net_usd.max() > 0 else 0


def _said(row: Any, name: str, show: Callable[[float], str]) -> str:
    return with_interval(row, name, show, "95% interval ")


def _verdict(ratio: Estimate) -> str:
    if ratio.low > 1:
        return "At these prices the plan pays, counting what outages cost customers."
    if ratio.high < 1:
        return "At these prices the plan does not pay, even counting what outages cost customers."
    return "These replicates do not show whether the plan pays."


def _rests_on(result: PlanTables) -> str:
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
