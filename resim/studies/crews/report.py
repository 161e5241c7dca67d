"""The report of a crews study: the number to call, and the chance and the cost of each number."""

import math
from collections.abc import Iterator
from functools import cached_property

import pandas as pd

from resim.core.text import counted, from_to, percent, usd
from resim.output.answer import MOST_SENTENCES, Answer, Headline
from resim.output.report.charts import Axis, Chart, Line, Points, Rule, Series
from resim.output.report.study import Section, StudyReport, Table
from resim.results.statistics import Estimate
from resim.studies.crews.figures import COSTS, needs_log_scale
from resim.studies.crews.result import CrewPlan


class CrewsReport(StudyReport):
    """The report of ``resim crews``."""

    @cached_property
    def plan(self) -> CrewPlan:
        return CrewPlan.read(self.saved)

    def answer(self) -> Answer:
        sentences = self.plan.sentences
        replicates = counted(self.saved.summary["replicates"], "replicate")
        return Answer(
            "How many crews does it take to restore power in time?",
            self.storm,
            sentences[:MOST_SENTENCES],
            tuple(self._headlines()),
            "The all-clear is when the wind last lets crews work again. Costs are means of "
            f"{replicates}, each one way that the damage and repairs may go. The 95% intervals "
            "cover the chance of the draws, not doubt about the models.",
            sentences[MOST_SENTENCES:],
        )

    def tables(self) -> Iterator[Table]:
        plan = self.plan
        marks = {plan.cheapest_crews: " (cheapest)", plan.crews: " (answer)"}
        confidence = f"{100 * plan.goal.confidence:g}%"
        rows = (
            {
                "crews": f"{row.crews:,}{marks.get(row.crews, '')}",
                "chance": plan.goal.say(row.chance),
                f"hours, at {confidence}": (
                    f"{row.goal_h:,.1f}" if math.isfinite(row.goal_h) else "never"
                ),
                "utility": usd(row.cost_usd, 3),
                "customers": usd(row.interruption_usd, 3),
                "together": usd(row.total_usd, 3),
            }
            for row in plan.table.itertuples()
        )
        note = (
            "The chance is that of meeting the goal. The hours count from the all-clear, and are "
            f"enough for the goal's share in {confidence} of replicates. Costs are means."
        )
        yield Table(pd.DataFrame(rows), note=note)

    def sections(self) -> Iterator[Section]:
        yield Section("The chance of meeting the goal", [self._chance_chart()])
        if self.plan.cheapest_crews is not None:
            yield Section("What too many or too few cost", [self._cost_chart()])
        yield Section("Each number of crews", list(self.tables()))

    def _headlines(self) -> Iterator[Headline]:
        plan, goal = self.plan, self.plan.goal
        label = f"{plan.staffing.trade.capitalize()} crews"
        label += " needed" if plan.staffing.aid is None else " to call"
        if plan.status == "too_few_replicates":
            label += ", at a first guess"
        meaning = f"The fewest that get {goal}, with {100 * goal.confidence:g}% confidence."
        if plan.crews is None or plan.fresh_chance is None:
            row, crews = plan.table.iloc[-1], f" with {plan.table['crews'].iat[-1]:,} crews"
            chance, judged = Estimate.from_columns(dict(row), "chance"), "the search's replicates"
            yield Headline(label, "No number is enough", meaning=meaning)
        else:
            row, crews = plan.row(plan.crews), ""
            chance, judged = plan.fresh_chance, "fresh replicates, which the search did not use,"
            sure = plan.crews_to_be_sure
            margin = f"{sure:,} to be sure" if sure not in (None, plan.crews) else ""
            yield Headline(label, f"{plan.crews:,}", margin, meaning)
        yield Headline(
            f"Chance of meeting the goal{crews}",
            goal.say(chance.value),
            from_to(chance.low, chance.high, percent),
            f"The share of {judged} in which it was met.",
        )
        if math.isfinite(row["goal_h"]):
            yield Headline(
                f"Time until {100 * goal.restore:g}% are back{crews}",
                f"{row['goal_h']:,.1f} h",
                f"or less in {100 * goal.confidence:g}% of replicates; goal {goal.within_h:g} h",
                "It counts from the all-clear, in the search's replicates.",
            )
        if plan.crews is not None:
            yield from _cost_headlines(plan, row)

    def _crews_axis(self) -> Axis:
        staffing = self.plan.staffing
        source = "" if staffing.aid is None else f' called from "{staffing.aid}"'
        return Axis(f"{staffing.trade.capitalize()} crews{source}")

    def _line(self, label: str, column: str) -> Line:
        table = self.plan.table
        low, high = table[f"{column}_low"], table[f"{column}_high"]
        return Line(label, table["crews"], table[column], low=low, high=high, dots=True)

    def _chance_chart(self) -> Chart:
        plan = self.plan
        series: list[Series] = [
            self._line("In the search", "chance"),
            Rule("Confidence asked for", y=plan.goal.confidence),
        ]
        if plan.crews is not None and plan.fresh_chance is not None:
            chance, low, high = plan.fresh_chance
            label = "The answer, in fresh replicates"
            series.append(Points(label, [plan.crews], [chance], low=[low], high=[high]))
        return Chart(
            f"The goal: {plan.goal}",
            self._crews_axis(),
            Axis("Chance of meeting the goal", "percent", least=0, most=1.03),
            series,
            "Every number of crews meets the same damage. Shading and bars are 95% intervals.",
        )

    def _cost_chart(self) -> Chart:
        plan, is_log = self.plan, needs_log_scale(self.plan)
        series: list[Series] = [self._line(label, column) for column, label in COSTS.items()]
        if plan.crews is not None:
            series.append(Rule("The answer", x=plan.crews))
        return Chart(
            "The mean cost to the utility and to its customers",
            self._crews_axis(),
            Axis("Mean cost", "usd", log=is_log, least=None if is_log else 0),
            series,
            "Shading is the 95% interval." + (" The scale is logarithmic." if is_log else ""),
        )


def _cost_headlines(plan: CrewPlan, row: pd.Series) -> Iterator[Headline]:
    for column, label, meaning in (
        ("cost_usd", "Cost to the utility", "Crews, materials and the calling of any hired crews."),
        ("interruption_usd", "Cost to customers", "What their hours without power cost them."),
    ):
        mean, low, high = Estimate.from_columns(dict(row), column)
        if not math.isnan(mean):
            yield Headline(label, usd(mean), from_to(low, high, usd), meaning)
    if (cheapest := plan.cheapest_crews) is not None:
        yield Headline(
            "Cheapest number of crews",
            f"{cheapest:,}",
            f"{usd(plan.row(cheapest)['total_usd'])} in all",
            "Of the numbers in the table, counting the utility's and customers' costs together.",
        )
