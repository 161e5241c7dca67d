"""The result of a crews study, its answer in words, and the folder that it saves."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from resim.core.clock import Clock
from resim.core.errors import Note
from resim.core.text import counted, percent, usd
from resim.output.provenance import note_records, study_folder
from resim.output.saved import SavedStudy
from resim.output.tables import write_csv
from resim.results.statistics import Estimate
from resim.studies.crews.goal import Goal
from resim.studies.crews.staffing import Staffing

Status = Literal["met", "not_enough", "too_few_replicates"]


@dataclass(frozen=True, eq=False, repr=False)
class CrewPlan:
    """The results of :func:`resim.plan_crews`.

    Attributes:
        crews: The fewest that meet the goal often enough, or None if no number does.
        status: "met", "not_enough", or "too_few_replicates" if ``crews`` is only a first guess.
        crews_to_be_sure: A number whose chance is above the confidence beyond the sampling error,
            at 95%. None if these replicates show that of no number.
        fresh_chance: The share of fresh replicates in which ``crews`` met the goal, and its 95%
            interval.
        reasons: Why no number is enough.
        table: The chance of meeting the goal and the mean costs, for each of some numbers.
        replicates: The replicates behind each row of ``table``, and then the fresh ones.
        goal: What was asked for.
        staffing: Which crews were varied.
        clock: The date of hour 0, if there is one.
        scenario: The scenario as it was given, with every default filled in.
        notes: What was assumed, and what looks wrong.
        storm_name: The name and dates of a real storm, or its forecast's advisory.
        inputs: The SHA-256 of each input file by key, as the study found it.
    """

    crews: int | None
    status: Status
    crews_to_be_sure: int | None
    fresh_chance: Estimate | None
    reasons: tuple[str, ...]
    table: pd.DataFrame
    replicates: pd.DataFrame
    goal: Goal
    staffing: Staffing
    clock: Clock | None
    scenario: dict[str, Any]
    notes: tuple[Note, ...]
    storm_name: str | None = None
    inputs: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def read(cls, saved: SavedStudy) -> "CrewPlan":
        """Return the plan that a folder holds."""
        summary, fresh_chance, clock = saved.summary, None, None
        if fresh := summary["fresh_chance"]:
            fresh_chance = Estimate(fresh["mean"], *np.array(fresh["ci95"], np.float64).tolist())
        if summary["start_utc"]:
            clock = Clock.from_record(summary["start_utc"], saved.scenario.get("time_zone"))
        return cls(
            crews=summary["crews"],
            status=summary["status"],
            crews_to_be_sure=summary["crews_to_be_sure"],
            fresh_chance=fresh_chance,
            reasons=tuple(summary["reasons"]),
            table=saved.table("crews"),
            replicates=saved.table("replicates"),
            goal=Goal(**summary["goal"]),
            staffing=Staffing(**summary["staffing"]),
            clock=clock,
            scenario=dict(saved.scenario),
            notes=saved.notes,
            storm_name=summary["storm_name"],
            inputs=summary["inputs"],
        )

    @property
    def cheapest_crews(self) -> int | None:
        """The number in ``table`` that costs the utility and its customers least together."""
        totals = self.table.set_index("crews")["total_usd"].dropna()
        return int(totals.idxmin()) if len(totals) else None

    @property
    def answer(self) -> str:
        """The answer in plain words: the decision on the first line, and a line for each detail."""
        return "\n".join(self.sentences)

    @property
    def sentences(self) -> tuple[str, ...]:
        """The lines of :attr:`answer`."""
        decision = self._no_number() if self.crews is None else self._number(self.crews)
        return (*decision, *self._costs(), *self._timing())

    def row(self, crews: int) -> pd.Series:
        """Return the row of ``table`` for a number of crews."""
        return self.table.set_index("crews").loc[crews]

    def __repr__(self) -> str:
        shown = ["crews", "chance", "goal_h", "cost_usd", "interruption_usd", "total_usd"]
        return f"{self.answer}\n{self.table[shown].round(3).to_string(index=False)}"

    def save(self, folder: str | Path) -> None:
        """Write the answer, its table, the replicates, the figure and the report.

        The folder appears whole or not at all.
        """
        # Matplotlib is slow to import, and workers never draw.
        from resim.output.figures.style import detached_axes, save_figure
        from resim.studies.crews.figures import SIZE_IN, crews_curve
        from resim.studies.crews.report import CrewsReport

        fresh = self.fresh_chance
        summary = {
            "crews": self.crews,
            "status": self.status,
            "answer": self.answer,
            "aid": self.staffing.aid,
            "storm_name": self.storm_name,
            "staffing": asdict(self.staffing),
            "goal": asdict(self.goal),
            "crews_to_be_sure": self.crews_to_be_sure,
            "cheapest_crews": self.cheapest_crews,
            "replicates": len(self._searched),
            "fewest_replicates": self.goal.fewest_replicates,
            "fresh_replicates": int(self.replicates["fresh"].sum()),
            "fresh_chance": fresh and {"mean": fresh.value, "ci95": [fresh.low, fresh.high]},
            "reasons": self.reasons,
            "start_utc": self.clock and self.clock.record,
            "notes": note_records(self.notes),
        }
        with study_folder(
            Path(folder), "crews", self.scenario, summary, self.inputs, CrewsReport
        ) as new:
            write_csv(self.table, new / "crews.csv")
            write_csv(self.replicates, new / "replicates.csv")
            save_figure(crews_curve(self, detached_axes(SIZE_IN)), new / "crews.png")

    @property
    def _searched(self) -> pd.DataFrame:
        """The search's replicates with the fewest crews that are shown."""
        rows = self.replicates
        return rows[(rows["crews"] == rows["crews"].min()) & ~rows["fresh"]]

    @property
    def _wanted(self) -> str:
        return f"{self.goal}, with {100 * self.goal.confidence:g}% confidence"

    def _number(self, crews: int) -> Iterator[str]:
        assert self.fresh_chance is not None
        goal, searched, staffing = self.goal, self._searched, self.staffing
        wanted = self._wanted
        if not searched["customer_hours"].ne(0).any():
            decision = (
                "No more crews are needed: the storm cuts no power in "
                f"{counted(len(searched), 'replicate')}."
            )
        elif crews == 0:
            decision = f'Call no crews from "{staffing.aid}": the others get {wanted}.'
        elif staffing.aid is None:
            decision = f"It takes {staffing.describe(crews)} to get {wanted}."
            if crews > staffing.own > 0:
                decision += f" That is {crews - staffing.own:,} more than your own."
        else:
            decision = f"Call {staffing.describe(crews)} to get {wanted}."
        if self.status == "too_few_replicates":
            yield f"There are too few replicates to tell. {self._more_replicates()}"
            decision = f"As a first guess: {decision[0].lower()}{decision[1:]}"
        yield decision
        chance, low, high = self.fresh_chance
        if low == high:
            return  # Nothing is left to chance.
        interval = "" if math.isnan(low) else f" (95% interval {percent(low)} to {percent(high)})"
        yield (
            f"The goal was met in {goal.say(self.row(crews)['chance'])} of the search's "
            f"{counted(len(searched), 'replicate')}, and in {goal.say(chance)} of "
            f"{counted(int(self.replicates['fresh'].sum()), 'fresh one')}{interval}."
        )
        if self.status == "met" and self.crews_to_be_sure != crews:
            doubt = f"The true chance may be a little under {100 * goal.confidence:g}%"
            if self.crews_to_be_sure is None:
                yield f"{doubt}, and more crews do not rule that out. More replicates may."
            else:
                yield f"{doubt}. To rule that out, make it {self.crews_to_be_sure:,} crews."

    def _no_number(self) -> Iterator[str]:
        last = self.table.iloc[-1]
        crews = f"{self.staffing.trade} crews"
        if self.staffing.aid is not None:
            crews += f' from "{self.staffing.aid}"'
        decision = f"number of {crews} is enough to get {self._wanted}."
        if self.status == "too_few_replicates":
            yield f"There are too few replicates to tell. {self._more_replicates()}"
            yield f"As a first guess: no {decision}"
        else:
            yield f"No {decision}"
        reach = (
            f"With {last['crews']:,.0f}, a crew for every fault, the chance is "
            f"{self.goal.say(last['chance'])}"
        )
        if math.isfinite(last["goal_h"]):
            reach += f", and the goal would have to allow {math.ceil(last['goal_h']):,} h"
        yield f"{reach}."
        yield from self.reasons

    def _more_replicates(self) -> str:
        have, need = len(self._searched), self.goal.fewest_replicates
        confidence = f"{100 * self.goal.confidence:g}%"
        if have < need:
            return (
                f"Showing a chance of {confidence} takes at least {need:,} replicates, and there "
                f"{'is' if have == 1 else 'are'} {have:,}. Raise replicates, to {10 * need:,} for "
                "a firm answer."
            )
        return f"The chance is too near {confidence}. Raise replicates to {4 * have:,}."

    def _costs(self) -> Iterator[str]:
        if self.crews is not None and not math.isnan((row := self.row(self.crews))["cost_usd"]):
            text = f"The utility can expect to pay {usd(row['cost_usd'])}"
            if row["call_out_usd"]:
                text += f", of which {usd(row['call_out_usd'])} is the cost of calling crews"
            if row["interruption_usd"] > 0:
                text += f". The outage costs customers {usd(row['interruption_usd'])}"
            yield f"{text}."
        cheapest = self.cheapest_crews
        if cheapest is not None and cheapest != self.crews:
            row = self.row(cheapest)
            yield (
                f"Counting customers' costs too, the cheapest number in the table is {cheapest:,}: "
                f"{usd(row['total_usd'])} in all, with a chance of "
                f"{self.goal.say(row['chance'])}."
            )

    def _timing(self) -> Iterator[str]:
        searched = self._searched
        struck = searched[searched["customer_hours"] != 0]
        if 0 < len(struck) < len(searched):
            spared = (len(searched) - len(struck)) / len(searched)
            yield f"In {percent(spared)} of replicates nobody loses power."
        if not struck["all_clear_h"].any():
            return
        hours = struck["all_clear_h"].quantile([0.1, 0.5, 0.9]).round()
        early, middle, late = map(self._when, hours)
        spread = "" if early == late else f" (10 to 90%: {early} to {late})"
        yield f"The all-clear comes at about {middle}{spread}."
        if self.staffing.aid is not None and self.crews != 0:
            ready = self._when(self.staffing.arrive_h)
            yield f'The crews from "{self.staffing.aid}" are taken to be ready at {ready}.'

    def _when(self, hours: float) -> str:
        return self.clock.say(hours) if self.clock else f"hour {hours:,g}"
