"""``resim run``."""

from typing import TYPE_CHECKING

from resim.cli.console import print_notes, print_table, progress_bar
from resim.cli.options import Out, Overrides, Resume, ScenarioFile, Scheduler, Workers
from resim.cli.study import opened_study

if TYPE_CHECKING:
    from resim.results.model import Results


def command(
    scenario_file: ScenarioFile,
    out: Out,
    overrides: Overrides = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    resume: Resume = False,
) -> None:
    """Simulate a scenario's storms and their restoration."""
    from resim.output.results import save_run
    from resim.studies.run import run

    with (
        opened_study("run", scenario_file, overrides, out, resume) as study,
        progress_bar("Storms") as progress,
    ):
        results = run(
            study.scenario,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            checkpoint=study.checkpoint,
        )
        study.save(lambda folder: save_run(results, folder))
    print_notes(results.notes)
    _print_summary(results)
    print(f"The results are in {out}. Open {out / 'report.html'}.")


def _print_summary(results: "Results") -> None:
    from resim.results.readable import annual_sentence, summary_table

    table = summary_table(results.summary, len(results.replicates))
    print_table(table.columns, table.itertuples(index=False))
    if annual := results.annual_customer_hours:
        print(annual_sentence(annual))
