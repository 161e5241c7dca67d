"""``resim lifecycle``."""

from typing import TYPE_CHECKING

from resim.cli.console import print_notes, print_table, progress_bar
from resim.cli.options import Out, Overrides, ScenarioFile, Scheduler, Workers
from resim.cli.study import opened_study

if TYPE_CHECKING:
    from resim.results.lifecycle import Lifecycle


def command(
    scenario_file: ScenarioFile,
    out: Out,
    overrides: Overrides = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
) -> None:
    """Follow a fleet of wood poles through decades of decay, hurricanes and inspections."""
    from resim.output.lifecycle import save_lifecycle
    from resim.studies.lifecycle.study import project_lifecycle

    with (
        opened_study("lifecycle", scenario_file, overrides, out) as study,
        progress_bar("Storm sizes") as progress,
    ):
        result = project_lifecycle(
            study.scenario, workers=workers, scheduler=scheduler, progress=progress
        )
        study.save(lambda folder: save_lifecycle(result, folder, study.inputs))
    print_notes(result.notes)
    _print_policies(result)
    print(f"The results are in {out}.")


def _print_policies(result: "Lifecycle") -> None:
    import pandas as pd

    def shown(column: str, form: str) -> pd.Series:
        values = result.policies[column].astype(float)
        return values.map(form.format).where(values.notna(), "")

    table = {
        "climate": result.policies["climate"],
        "policy": result.policies["policy"],
        "cycle": shown("cycle_years", "{:.0f} years"),
        "broken a year": shown("failed_share_per_year", "{:.2%}"),
        "replaced a year": shown("replaced_share_per_year", "{:.2%}"),
        "discounted cost": shown("discounted_cost_usd", "${:,.0f}"),
    }
    if result.outages is not None:
        price = "break_even_usd_per_customer_h"
        table["break-even"] = shown(price, "${:,.2f}/h")
        table["95% interval"] = shown(f"{price}_low", "{:,.2f}") + shown(
            f"{price}_high", " to {:,.2f}"
        )
    table["pays from"] = shown("payback_year", "{:.0f}").replace("", "never")
    table["pays from"] = table["pays from"].where(table["cycle"] != "", "")
    years = result.years["year"]
    print(f"{result.poles:,} poles, {years.min()} to {years.max()}")
    print_table(list(table), zip(*table.values(), strict=True), text_columns=2)
    if result.outages is not None:
        print("Inspection pays if an hour without power costs a customer more than the break-even.")
