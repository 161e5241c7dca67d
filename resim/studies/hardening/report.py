"""The report of a hardening study: the plan on a map, its projects, and what it is worth."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from resim.core.text import amount, counted, percent, usd
from resim.network.model import Network
from resim.network.settings import NetworkSettings
from resim.output.answer import MOST_SENTENCES, Answer, Headline
from resim.output.report.charts import Axis, Bars, Chart, Line, Rule, Series
from resim.output.report.maps import Fact, Map, Marks
from resim.output.report.study import Section, StudyReport, Table
from resim.output.saved import SavedStudy
from resim.readers.networks.load import read_network
from resim.studies.hardening import findings
from resim.studies.hardening.actions import DEVICE_ACTIONS, POLE_ACTIONS
from resim.studies.hardening.findings import PlanTables, interval, ratio_text, with_interval
from resim.studies.hardening.plans import PLAN

_MOST_PROJECTS_LISTED = 100
_LEFT_OUT_OF_RATIO = [
    "Benefits in fair weather and in lesser storms, and to safety and the wider economy.",
    "The replacement of old poles that would happen anyway, and any value left at the end of life.",
    "Growth in customers, a changing climate, taxes and the utility's return.",
    "Inflation between the years that the prices come from.",
]
_OLD_FOLDER = (
    "This folder is from resim 0.1.0, which put no price on savings and did not gather works into "
    "projects. So the page has no dollars saved and no benefit-cost ratio, and the map shows only "
    "the first span of each buried stretch. Run resim harden again for those."
)


class HardeningReport(StudyReport):
    """The report of ``resim harden``.

    Args:
        network: The hardened network, if it is at hand. Otherwise the map reads the folder's.
    """

    def __init__(self, saved: SavedStudy, network: Network | None = None) -> None:
        super().__init__(saved)
        self._network = network

    @cached_property
    def result(self) -> PlanTables:
        saved = self.saved
        plan, works = saved.table("plan", "id"), saved.optional_table("works", "id")
        if works is None:  # Each row of a plan from resim 0.1.0 is one work.
            plan["description"] = plan["action"].map(findings.WORK_LABELS) + ": " + plan["id"]
            works = plan
        worth = saved.optional_table("worth")
        settings = {"objective": "customer_hours", **saved.scenario.get("harden", {})}
        return PlanTables(
            plan=plan,
            works=works,
            benefit=saved.table("benefit"),
            replicates=saved.table("replicates"),
            budget_usd=saved.summary["budget_usd"],
            scenario={**saved.scenario, "harden": settings},
            storms_per_year=saved.summary["storms_per_year"],
            worth=None if worth is None else worth.set_index("strategy"),
            sensitivity=saved.optional_table("sensitivity"),
        )

    def answer(self) -> Answer:
        result = self.result
        sentences = list(findings.plan_findings(result))
        if len(result.plan):
            # The saving or the ratio is followed by what it rests on, and then by the rivals.
            sentences.insert(2, findings.rival_verdict(result))
        basis = (
            f"The plan is chosen to save {findings.objective_of(result).noun}. The figures are "
            f"means of {counted(len(result.replicates), 'replicate')} that the choice did not "
            "use. Their 95% intervals cover the chance of the draws, not doubt about the models "
            "or the prices."
        )
        return Answer(
            f"Where should ${result.budget_usd:,.0f} of hardening go, and what is it worth?",
            self.storm,
            tuple(sentences[:MOST_SENTENCES]),
            tuple(_headlines(result)),
            basis if result.has_dollars else f"{basis} {_OLD_FOLDER}",
            tuple(sentences[MOST_SENTENCES:]),
        )

    def tables(self) -> Iterator[Table]:
        if len(self.result.plan):
            yield _project_table(self.result)
        yield _strategy_table(self.result)

    def sections(self) -> Iterator[Section]:
        result = self.result
        if len(result.plan):
            network = self._network or self._saved_network()
            yield Section("The funded works", [_plan_map(result, network)])
            yield Section("The projects, best first", [_project_table(result)])
        if len(result.plan) and result.sensitivity is not None:
            yield Section("How much of the budget pays", [_payoff_chart(result.plan)])
            yield Section(
                "The ratio at other prices and discount rates",
                [
                    _sensitivity_table(result.sensitivity),
                    "The ratio leaves out:",
                    _LEFT_OUT_OF_RATIO,
                ],
            )
        charts = [_benefit_chart(result)]
        if result.worth is not None:
            charts.insert(0, _net_benefit_chart(result.worth))
        yield Section("Against rules of thumb", [*charts, _strategy_table(result)])

    def _saved_network(self) -> Network:
        """Read the hardened network. One in metres is put on the map where the scenario put it."""
        scenario = self.saved.scenario
        given = {} if "network" in scenario.get("from_python", {}) else scenario["network"]
        centre = {key: given[key] for key in ("centre_lon", "centre_lat") if key in given}
        return read_network(NetworkSettings(path=self.saved.folder / "network", **centre))


def _headlines(result: PlanTables) -> Iterator[Headline]:
    def headline(label: str, row: Any, name: str, show: Callable[[float], str]) -> Headline:
        return Headline(label, show(row[name]), interval(row, name, show))

    plan = result.summary.loc[PLAN]
    yield Headline("Spent now", f"${plan['spent_usd']:,.0f}", f"of ${result.budget_usd:,.0f}")
    if result.plan.empty:
        return
    if result.worth is not None:
        worth = result.worth.loc[PLAN]
        yield headline("Benefit-cost ratio", worth, "ratio", ratio_text)
        yield headline("Present value of benefits", worth, "benefit_usd", usd)
        yield headline("Net of all costs", worth, "net_benefit_usd", usd)
    yield headline("Customer-hours saved a storm", plan, "saved_h", amount)
    if result.scenario["harden"]["objective"] == "critical_customers":
        yield headline("Critical customer-hours saved a storm", plan, "saved_critical_h", amount)
    else:
        yield Headline("Share of customer-hours saved", percent(plan["saved_share"]))
    if result.worth is None and result.has_dollars:
        yield headline("Customers' costs avoided a storm", plan, "interruption_saved_usd", usd)
        yield headline("Restoration avoided a storm", plan, "restoration_saved_usd", usd)


def _project_table(result: PlanTables) -> Table:
    note = "Each saving is what the project adds to those above it. "
    if result.worth is None:
        note += "It is for one storm, by the estimate that chose the plan, and is not simulated."
    else:
        note += (
            "Projects are ranked before they are simulated, so the ratios need not fall in order. "
            "Life cost and benefit are present values."
        )
    if len(result.plan) > _MOST_PROJECTS_LISTED:
        note += f" These are the first {_MOST_PROJECTS_LISTED} of {len(result.plan):,} in plan.csv."
    if result.has_dollars:
        note += " works.csv lists every pole and span."
    return Table(findings.project_table(result, _MOST_PROJECTS_LISTED), 2, note)


def _strategy_table(result: PlanTables) -> Table:
    note = "The rules have the same budget and prices, and meet the same storms."
    return Table(
        findings.strategy_table(result), note=note, findings=[*findings.rival_findings(result)]
    )


def _sensitivity_table(sensitivity: pd.DataFrame) -> Table:
    """Return the ratios, with a row for each case and a column for each discount rate."""
    cases: dict[str, dict[str, str]] = {}
    for row in sensitivity.to_dict("records"):
        cells = cases.setdefault(row["case"], {"case": row["case"]})
        cells[f"at {100 * row['discount_rate']:g}%"] = with_interval(row, "ratio", ratio_text)
    note = (
        "The plan is the same in every case. Where no price is extrapolated, an interruption costs "
        "no more than the longest in the table of prices, which is one day by default."
    )
    return Table(pd.DataFrame(cases.values()), note=note)


def _plan_map(result: PlanTables, network: Network) -> Map:
    nodes, spans, works = network.nodes, network.spans, result.works
    # A span may have a device as well as other work, so devices are marked and not coloured.
    is_device = works["action"].isin(DEVICE_ACTIONS)
    on_poles = works["action"].isin(POLE_ACTIONS)
    described = works.assign(
        label=works["action"].map(findings.WORK_LABELS),
        project=works["rank"].map(result.plan.set_index("rank")["description"]),
    )
    by_node = described[on_poles].set_index("id").reindex(nodes["id"])
    by_span = described[~on_poles & ~is_device].set_index("id").reindex(spans["id"])

    def fact(label: str, column: str, **options: Any) -> Fact:
        return Fact(label, by_node[column].to_numpy(), by_span[column].to_numpy(), **options)

    def nodes_of(rows: pd.DataFrame) -> list[str]:
        """Return the pole of each work, or else the node at the far end of its span."""
        far_ends = rows["id"].map(spans.set_index("id")["to"])
        return list(rows["id"].where(rows["action"].isin(POLE_ACTIONS), far_ends))

    ranks = result.plan["rank"].astype(str).tolist()
    marks = [Marks("Start of project", nodes_of(result.plan), ranks, has_symbol=False)]
    for action in DEVICE_ACTIONS:
        marks.append(
            Marks(findings.WORK_LABELS[action], nodes_of(works[works["action"] == action]))
        )
    facts = [
        fact("Work", "label", colours=True),
        fact("Project's rank", "rank", colours=True),
        fact("Project", "project"),
        fact("Cost of this work", "cost_usd", unit="usd"),
        fact("Age before (years)", "age_years"),
        Fact("Customers", nodes["customers"].to_numpy()),
    ]
    note = "Each project's rank stands at its work that is nearest a source."
    return Map("The plan on the network", nodes, spans, facts, marks, note)


def _payoff_chart(plan: pd.DataFrame) -> Chart:
    rows = findings.payoff_rows(plan)
    spent_usd, benefit = rows["cumulative_cost_usd"], "cumulative_benefit_usd"
    low, high = rows[f"{benefit}_low"], rows[f"{benefit}_high"]
    series: list[Series] = [
        Line("Benefit", spent_usd, rows[benefit], low=low, high=high, dots=True),
        Line("Cost, with later trims", spent_usd, rows["cumulative_life_cost_usd"]),
    ]
    if 0 < (count := findings.last_paying(plan)) < len(plan):
        last_usd = float(spent_usd[count - 1])
        series.append(Rule(f"Greatest net benefit, at {usd(last_usd)}", x=last_usd))
    return Chart(
        "Benefit and cost over the life of the works",
        Axis("Budget spent, project by project", "usd"),
        Axis("Present value", "usd"),
        series,
        "Each dot is a project, and the shading is the 95% interval. Spending more pays for as "
        "long as the benefit rises faster than the cost.",
    )


def _net_benefit_chart(worth: pd.DataFrame) -> Chart:
    net_usd, low, high = (worth[f"net_benefit_usd{end}"] for end in ("", "_low", "_high"))
    return Chart(
        "Benefit less cost over the life of the works",
        Axis("Net present value", "usd"),
        Axis("Strategy", categories=[findings.STRATEGY_LABELS[name] for name in worth.index]),
        [Bars("", net_usd, np.arange(len(worth)), low=low, high=high)],
        "The 95% intervals may overlap even where the plan's lead is clear, because a bad storm "
        "raises every strategy's benefit. The leads below the table allow for that.",
    )


def _benefit_chart(result: PlanTables) -> Chart:
    objective = findings.objective_of(result)
    lines = [
        Line(
            findings.STRATEGY_LABELS[str(strategy)],
            rows["budget_usd"],
            rows[objective.saved],
            low=rows[f"{objective.saved}_low"] if strategy == PLAN else None,
            high=rows[f"{objective.saved}_high"] if strategy == PLAN else None,
            dots=True,
        )
        for strategy, rows in result.benefit.groupby("strategy", sort=False)
    ]
    return Chart(
        "What each budget saves in the next storm",
        Axis("Budget", "usd"),
        Axis(
            f"Mean {objective.noun} saved a storm",
            "usd" if objective.noun == "dollars" else "number",
        ),
        lines,
        "The works are still new here. Shading is the plan's 95% interval.",
    )
