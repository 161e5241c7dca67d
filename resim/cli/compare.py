"""``resim compare``."""

from typing import TYPE_CHECKING, Annotated

import typer

from resim.cli.console import print_notes, print_table, progress_bar
from resim.cli.options import Out, Overrides, Resume, ScenarioFile, Scheduler, Workers
from resim.cli.study import opened_study

if TYPE_CHECKING:
    from resim.results.comparison import Comparison


def command(
    scenario_file: ScenarioFile,
    out: Out,
    vary: Annotated[
        list[str],
        typer.Option(metavar="KEY=A,B,C", help="A key's values. Repeat it to make a grid."),
    ],
    metric: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The metric to report on: customer_hours by default."),
    ] = None,
    overrides: Overrides = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    resume: Resume = False,
) -> None:
    """Run variants of a scenario on the same storms, and compare each with the first."""
    from resim.output.provenance import check_output
    from resim.output.results import save_comparison
    from resim.scenario.overrides import parse_variations
    from resim.studies.compare import compare, varied_scenarios

    variations = parse_variations(vary)
    with (
        opened_study("compare", scenario_file, overrides, out, resume) as study,
        progress_bar("Storms") as progress,
    ):
        if out.exists():  # A variant may read its input from there.
            check_output(out, "compare", *varied_scenarios(study.scenario, variations))
        comparison = compare(
            study.scenario,
            variations,
            metric=metric,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            checkpoint=study.checkpoint,
        )
        study.save(lambda folder: save_comparison(comparison, folder))
    print_notes(comparison.notes)
    _print_comparison(comparison)
    print(f"\nThe results are in {out}. Open {out / 'report.html'}.")


def _print_comparison(comparison: "Comparison") -> None:
    from resim.results.catalogue import METRICS
    from resim.results.readable import variant_table

    table = variant_table(comparison.table, comparison.keys, comparison.metric)
    storms = comparison.table["replicates"].max()
    print(f"{METRICS[comparison.metric].label} in {storms:,} paired storms")
    print_table(table.columns, table.itertuples(index=False), text_columns=len(comparison.keys))
    print("\n".join(comparison.findings))
