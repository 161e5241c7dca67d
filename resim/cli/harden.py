"""``resim harden``."""

from typing import TYPE_CHECKING, Annotated

import typer

from resim.cli.console import print_notes, print_table, progress_bar
from resim.cli.options import Out, Overrides, ScenarioFile, Scheduler, Workers
from resim.cli.study import opened_study

if TYPE_CHECKING:
    from resim.results.hardening import Hardening


def command(
    scenario_file: ScenarioFile,
    budget: Annotated[float, typer.Option(metavar="USD", help="The most to spend, in dollars.")],
    out: Out,
    overrides: Overrides = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
) -> None:
    """Choose the poles and lines to harden within a budget, and simulate what that saves."""
    from resim.output.hardening import save_hardening
    from resim.studies.hardening.study import harden

    with (
        opened_study("harden", scenario_file, overrides, out) as study,
        progress_bar("Storms") as progress,
    ):
        result = harden(
            study.scenario, budget, workers=workers, scheduler=scheduler, progress=progress
        )
        study.save(lambda folder: save_hardening(result, folder, study.inputs))
    print_notes(result.notes)
    _print_summary(result)
    print(f"The plan is {out / 'plan.csv'}, and the hardened network is {out / 'network'}.")


def _print_summary(result: "Hardening") -> None:
    from resim.results.catalogue import METRICS
    from resim.results.hardening import STRATEGY_LABELS
    from resim.text import counted

    hours = METRICS["customer_hours"]
    before = result.benefit.iloc[0]
    print(
        f"Without hardening, {counted(len(result.replicates), 'storm')} cost a mean of "
        f"{hours.show(before.customer_hours)} customer-hours (95% interval "
        f"{hours.show_interval(before.customer_hours_low, before.customer_hours_high)})."
    )
    print_table(
        ("strategy", "actions", "spent", "hours saved", "95% interval", "share"),
        (
            (
                STRATEGY_LABELS[row.Index],
                f"{row.actions:,}",
                f"${row.spent_usd:,.0f}",
                hours.show(row.saved_h),
                hours.show_interval(row.saved_h_low, row.saved_h_high),
                f"{row.saved_share:.1%}",
            )
            for row in result.summary.itertuples()
        ),
    )
    for row in result.summary.iloc[1:].itertuples():
        print(
            f"The plan's lead over {STRATEGY_LABELS[row.Index].lower()}, storm by storm: "
            f"{hours.show(row.behind_plan_h)} (95% interval "
            f"{hours.show_interval(row.behind_plan_h_low, row.behind_plan_h_high)})."
        )
    if result.storms_per_year is not None:
        saved, low, high = result.storms_per_year * result.summary.filter(like="saved_h").iloc[0]
        print(
            f"At {result.storms_per_year:.3g} storms a year, it saves {hours.show(saved)} "
            f"customer-hours a year (95% interval {hours.show_interval(low, high)})."
        )
