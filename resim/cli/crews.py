"""The command that finds how many crews to call. ``app.py`` gives it its name."""

import math
from typing import TYPE_CHECKING, Annotated

import typer

from resim.cli.console import (
    Out,
    Overrides,
    Resume,
    ScenarioFile,
    Scheduler,
    Workers,
    opened_study,
    print_notes,
    print_table,
    progress_bar,
)

if TYPE_CHECKING:
    from resim.studies.crews.result import CrewPlan


def crews_command(
    scenario_file: ScenarioFile,
    out: Out,
    restore: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of the peak outage to restore.")
    ] = 0.95,
    within_h: Annotated[
        float, typer.Option(metavar="HOURS", help="The time allowed, from the all-clear.")
    ] = 72.0,
    confidence: Annotated[
        float, typer.Option(metavar="CHANCE", help="The least chance of meeting that goal.")
    ] = 0.9,
    aid: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Size this mutual-aid group, instead of crews.count."),
    ] = None,
    overrides: Overrides = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
) -> None:
    """Find the fewest crews that restore power in time, and what too many or too few cost."""
    from resim.studies.crews.study import plan_crews

    with (
        opened_study("crews", scenario_file, overrides, out, resume) as study,
        progress_bar("Replicates, for each number of crews") as progress,
    ):
        plan = plan_crews(
            study.scenario,
            restore=restore,
            within_h=within_h,
            confidence=confidence,
            aid=aid,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            checkpoint=study.checkpoint,
        )
        study.save(plan)
    print_notes(plan.notes)
    _print_numbers(plan)
    print(plan.answer)
    print(f"The table is {out / 'crews.csv'}. Open {out / 'crews.png'}.")


def _print_numbers(plan: "CrewPlan") -> None:
    from resim.core.text import usd

    marks = {plan.cheapest_crews: "cheapest", plan.crews: "answer"}
    hours = f"hours, at {100 * plan.goal.confidence:g}%"
    print_table(
        ("", "crews", "chance", hours, "utility", "customers", "together"),
        (
            (
                marks.get(row.crews, ""),
                f"{row.crews:,}",
                plan.goal.say(row.chance),
                f"{row.goal_h:,.1f}" if math.isfinite(row.goal_h) else "never",
                *map(usd, (row.cost_usd, row.interruption_usd, row.total_usd)),
            )
            for row in plan.table.itertuples()
        ),
    )
