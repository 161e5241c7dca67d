"""The commands that set up, run and compare scenarios, and show their results."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from resim.cli.console import (
    Full,
    Out,
    Overrides,
    Resume,
    ScenarioFile,
    Scheduler,
    Workers,
    print_answer,
    print_notes,
    print_paragraph,
    print_table,
    progress_bar,
)
from resim.cli.opening import opened_scenario, opened_study
from resim.cli.saved import print_location, print_saved, rewrite_study_report
from resim.cli.studies import study_checks

if TYPE_CHECKING:
    from resim.results.comparison import Comparison
    from resim.results.model import Results
    from resim.simulation.check import Checked


def init_command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
) -> None:
    """Write an example scenario and network to edit."""
    from resim.output.networks import write_example

    scenario = write_example(folder)
    print(f"Wrote {scenario} and the network in {folder / 'feeder'}. Run it with:")
    print(f"  resim run {scenario} --out results")


def check_command(
    scenario_file: ScenarioFile,
    overrides: Overrides = None,
    map_file: Annotated[
        Path | None,
        typer.Option(
            "--map", metavar="FILE", help="Draw the network's zones to a .png, .svg or .pdf."
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace FILE if it exists.")
    ] = False,
) -> None:
    """Validate a scenario, and describe its network, its oddities and every assumed value."""
    from resim.core.errors import SCENARIO, InputError, Problem
    from resim.output.folder import check_new_file
    from resim.simulation.check import check

    if map_file is not None:
        check_new_file(map_file, (".png", ".svg", ".pdf"), overwrite)
    with opened_scenario(scenario_file, overrides) as scenario:
        if map_file is not None and scenario.network is None:
            raise InputError(Problem(SCENARIO, "", "There is no [network] to draw. Drop --map."))
        checked = check(scenario, study_checks())
    _print_verdict(scenario_file, checked)
    _print_description(checked)
    print_notes(checked.notes)
    ready = f", and ready for: resim {', '.join(checked.studies)}" if checked.studies else ""
    print(f"{scenario_file} is valid{ready}.")
    if checked.network is None:
        return
    if map_file is None:
        print("Add --map map.png to draw it.")
    else:
        from resim.output.figures.network import save_network_map

        save_network_map(checked.network, map_file)
        print(f"The map is in {map_file}.")


def _print_verdict(scenario_file: Path, checked: "Checked") -> None:
    from resim.core.text import counted

    warnings = sum(note.level == "warning" for note in checked.notes)
    print_paragraph(
        f"{scenario_file} has no errors. It has {counted(warnings, 'warning')} and "
        f"{counted(len(checked.oddities), 'oddity', 'oddities')}, and leaves "
        f"{counted(len(checked.defaults), 'key')} at the default."
    )
    if checked.network is not None:
        print_paragraph(f"{checked.network!r}.")


def _print_description(checked: "Checked") -> None:
    if checked.facts:
        print_table(("Network", ""), checked.facts, text_columns=2)
    defaults = [
        (key, f"{_as_toml(value)} {unit}".strip(), meaning)
        for key, value, unit, meaning in checked.defaults.itertuples(index=False)
    ]
    if defaults:
        print_table(("Key left at its default", "Value", "Meaning"), defaults, text_columns=3)
    if checked.network is not None:
        print("Oddities:" if checked.oddities else "The network has no oddities.")
        for oddity in checked.oddities:
            print(f"  {oddity}")


def _as_toml(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_toml, value))}]"
    if isinstance(value, float):
        return f"{value:.6g}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def run_command(
    scenario_file: ScenarioFile,
    out: Out,
    overrides: Overrides = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
    full: Full = False,
) -> None:
    """Simulate a scenario's damage, outages and restoration."""
    from resim.simulation.model import run

    with (
        opened_study("run", scenario_file, overrides, out, resume) as study,
        progress_bar("Replicates") as progress,
    ):
        results = run(
            study.scenario,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            checkpoint=study.checkpoint,
        )
        study.save(results)
    _print_run(results, full)
    print_location(out)


def _print_run(results: "Results", full: bool) -> None:
    from resim.output.run_answer import run_answer
    from resim.results.model import summary_table
    from resim.results.sites import sites_shown

    def print_tables() -> None:
        table = summary_table(results)
        print_table(table.columns, table.itertuples(index=False))
        if results.sites is not None:
            sites = sites_shown(results.sites)
            print_table(sites.columns, sites.itertuples(index=False), text_columns=2)

    print_answer(run_answer(results), results.notes, full, print_tables)


def compare_command(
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
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
    full: Full = False,
) -> None:
    """Run variants of a scenario on the same random draws, and compare each with the first."""
    from resim.output.provenance import check_output
    from resim.scenario.overrides import parse_variations
    from resim.simulation.compare import compare, varied_scenarios

    variations = parse_variations(vary)
    with (
        opened_study("compare", scenario_file, overrides, out, resume) as study,
        progress_bar("Replicates") as progress,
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
        study.save(comparison)
    _print_comparison(comparison, full)
    print_location(out)


def _print_comparison(comparison: "Comparison", full: bool) -> None:
    from resim.output.comparison_answer import comparison_answer, comparison_caption

    def print_tables() -> None:
        table = comparison.shown_table
        print_table(table.columns, table.itertuples(index=False), len(comparison.keys))
        for text in (comparison_caption(comparison), *comparison.findings):
            print_paragraph(text)

    print_answer(comparison_answer(comparison), comparison.notes, full, print_tables)


def report_command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The results of any study.")],
    full: Full = False,
    observed: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of observed outages, to lay over the curve."),
    ] = None,
    county: Annotated[
        str | None, typer.Option(metavar="NAME", help="Its county, if FILE holds several.")
    ] = None,
    storm: Annotated[
        str | None, typer.Option(metavar="NAME", help="Its storm, if the run's dates do not say.")
    ] = None,
    customers_served: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="The area's customers, if FILE lacks them."),
    ] = None,
) -> None:
    """Print a result folder's answer, and make its report.html again."""
    from resim.output.folder import claimed, read_summary
    from resim.output.provenance import open_saved
    from resim.output.report.observed import read_observed
    from resim.output.report.parts import REPORT
    from resim.output.results import rewrite_report
    from resim.results.model import Results

    if observed is None and (county or storm or customers_served):
        message = "--county, --storm and --customers-served describe observed outages."
        raise typer.BadParameter(f"{message} Add --observed FILE.")
    with claimed(folder):  # A run that is writing to it is named before any missing file is.
        saved = open_saved(folder)
    with saved.refusing_broken_edits():
        if saved.summary["study"] not in ("run", "compare"):
            if observed:
                raise typer.BadParameter("--observed is for the results of run or compare.")
            rewrite_study_report(saved)
            print_saved(folder, full)
            return
        if observed is None:
            results = rewrite_report(folder)
        else:
            results = rewrite_report(
                folder, lambda run: read_observed(run, observed, storm, county, customers_served)
            )
        if isinstance(results, Results):
            _print_run(results, full)
        else:
            _print_comparison(results, full)
    if readings := read_summary(folder).get("observed"):
        print_paragraph(" ".join((f"Observed: {readings['name']}.", *readings["remarks"])))
    print(f"Wrote {folder / REPORT}.")


def export_command(
    source: Annotated[
        Path,
        typer.Argument(metavar="SOURCE", help="A result folder, a scenario, or any network."),
    ],
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The .geojson to write.")],
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace FILE if it exists.")
    ] = False,
) -> None:
    """Write a network, with its results if it has any, as GeoJSON for QGIS."""
    from resim.core.errors import warning
    from resim.output.export import open_source, write_geojson
    from resim.output.folder import check_new_file

    check_new_file(out, (".geojson", ".json"), overwrite)
    network, results, notes = open_source(source)
    write_geojson(network, out, results)
    if not network.on_map:
        text = "The network is in local metres. Give centre_lon and centre_lat to put it on a map."
        notes += (warning(text),)
    print_paragraph(f"{network}{'' if results is None else ', with results'}, written to {out}.")
    print_notes(notes)
