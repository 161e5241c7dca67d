"""The commands of the studies that take a scenario. ``app.py`` gives each its name."""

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
    from resim.scenario.model import Scenario
    from resim.simulation.check import StudyCheck
    from resim.studies.calibration.result import Calibration
    from resim.studies.correlation.diagnosis import CorrelationDiagnostics
    from resim.studies.hardening.result import Hardening
    from resim.studies.lifecycle.result import Lifecycle
    from resim.studies.towers.fibre_study import FibreStudy
    from resim.studies.towers.result import TowerFragility


_MOST_CURVES_SHOWN = 32
_MOST_PROJECTS_SHOWN = 5


def study_checks() -> dict[str, "StudyCheck"]:
    """Return what ``resim check`` calls for each study that has a table and files of its own."""
    from resim.studies.calibration import study as calibration
    from resim.studies.lifecycle import study as lifecycle
    from resim.studies.towers import study as tower

    return {
        "calibrate": calibration.check_inputs,
        "lifecycle": lifecycle.check_inputs,
        "tower": tower.check_inputs,
    }


def correlation_command(
    scenario_file: ScenarioFile, out: Out, overrides: Overrides = None, resume: Resume = False
) -> None:
    """Show the correlation of failures against distance: asked, attainable and reached."""
    from resim.studies.correlation.diagnosis import diagnose_correlation

    with (
        opened_study("correlation", scenario_file, overrides, out, resume) as study,
        progress_bar("Assets") as progress,
    ):
        diagnostics = diagnose_correlation(
            study.scenario, progress=progress, checkpoint=study.checkpoint
        )
        study.save(diagnostics)
    print_notes(diagnostics.notes)
    _print_diagnostics(diagnostics)
    print(f"\nThe table and its plot are in {out}.")


def _print_diagnostics(diagnostics: "CorrelationDiagnostics") -> None:
    print(f"Correlation of failures among {diagnostics.at_risk:,} assets at risk")
    rows = (
        (
            f"{band.from_m:,.0f} to {band.to_m:,.0f}",
            f"{band.pairs:,}",
            *(f"{value:.3f}" for value in (band.asked, band.attainable, band.reached)),
            f"{band.share_capped:.0%}",
        )
        for band in diagnostics.table.itertuples()
    )
    print_table(("distance, m", "pairs", "asked", "attainable", "reached", "capped"), rows)
    print(f"{diagnostics.share_capped:.1%} of these pairs ask for more than is attainable.")
    if diagnostics.scenario.correlation.kind == "event":
        error = diagnostics.covariance_error
        print(f"The covariance reached is off by {error:.1%} of the attainable covariance.")
    else:
        print('With "latent", the asked correlation is that of hidden Gaussian values.')
        print("The failures themselves are less correlated.")


def calibrate_command(
    scenario_file: ScenarioFile,
    out: Out,
    overrides: Overrides = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
) -> None:
    """Fit faults and crews to the outages observed in one storm or several."""
    from resim.output.provenance import SCENARIO_FILE
    from resim.studies.calibration.study import calibrate

    with (
        opened_study("calibrate", scenario_file, overrides, out, resume) as study,
        progress_bar("Fit") as progress,
    ):
        scenario = study.scenario
        calibration = calibrate(
            scenario,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            checkpoint=study.checkpoint,
        )
        study.save(calibration)
    print_notes(calibration.notes)
    _print_calibration(scenario, calibration)
    print(f"The fitted scenario is {out / SCENARIO_FILE}. Open {out / 'calibration.png'}.")


def _print_calibration(given: "Scenario", calibration: "Calibration") -> None:
    from resim.studies.calibration.result import fitted_values

    storms, rmse = calibration.storms, calibration.rmse
    before = fitted_values(given, is_of_place=not storms.empty)
    rows = (
        [key, *(value if isinstance(value, str) else f"{value:,g}" for value in (before[key], new))]
        for key, new in calibration.fitted.items()
    )
    print_table(["Key", "Given", "Fitted"], rows)
    if storms.empty:
        print(
            f"RMSE in share out over {len(calibration.readings):,} readings: {rmse.value:.3f} "
            f"(95% interval {rmse.low:.3f} to {rmse.high:.3f}). These readings were fitted, "
            "so other storms will match less well."
        )
        return
    print()
    print_table(
        ["Storm", "Peak out", "Fitted, 10 to 90%", "Hours to 90%", "Fitted, 10 to 90%"],
        (
            [
                str(row.storm),
                f"{row.peak_share_out:.0%}",
                f"{row.peak_share_out_p10:.0%} to {row.peak_share_out_p90:.0%}",
                _observed_hours(row.hours_to_90, row.unfinished),
                f"{row.hours_to_90_p10:,.0f} to {row.hours_to_90_p90:,.0f}",
            ]
            for row in storms.itertuples()
        ),
    )


def _observed_hours(hours: float, is_unfinished: bool) -> str:
    if math.isnan(hours):
        return "not given"
    return f"over {hours:,.0f}" if is_unfinished else f"{hours:,.0f}"


def harden_command(
    scenario_file: ScenarioFile,
    budget: Annotated[float, typer.Option(metavar="USD", help="The most to spend, in dollars.")],
    out: Out,
    overrides: Overrides = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
) -> None:
    """Choose hardening projects within a budget, and simulate what they are worth."""
    from resim.studies.hardening.study import harden

    with (
        opened_study("harden", scenario_file, overrides, out, resume) as study,
        progress_bar("Replicates") as progress,
    ):
        result = harden(
            study.scenario,
            budget,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            checkpoint=study.checkpoint,
        )
        study.save(result)
    print_notes(result.notes)
    _print_hardening(result)
    print(f"The plan is {out / 'plan.csv'}, and the hardened network is {out / 'network'}.")
    print(f"The report is {out / 'report.html'}.")


def _print_hardening(result: "Hardening") -> None:
    from resim.studies.hardening import findings

    print(*findings.plan_findings(result), sep="\n")
    projects = findings.project_table(result, _MOST_PROJECTS_SHOWN)
    for table, text_columns in ((projects, 2), (findings.strategy_table(result), 1)):
        if len(table):
            print_table(tuple(table.columns), table.itertuples(index=False), text_columns)
    print(*findings.rival_findings(result), sep="\n")


def lifecycle_command(
    scenario_file: ScenarioFile,
    out: Out,
    overrides: Overrides = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
) -> None:
    """Follow a fleet of wood poles through decades of decay, hurricanes and inspections."""
    from resim.studies.lifecycle.study import project_lifecycle

    with (
        opened_study("lifecycle", scenario_file, overrides, out, resume) as study,
        progress_bar("Storm sizes") as progress,
    ):
        result = project_lifecycle(
            study.scenario,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            checkpoint=study.checkpoint,
        )
        study.save(result)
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


def tower_command(
    scenario_file: ScenarioFile,
    out: Out,
    overrides: Overrides = None,
    workers: Workers = None,
    calibrate: Annotated[
        bool,
        typer.Option(
            "--calibrate", help="Instead, calibrate the reduced model in OpenSees. Takes minutes."
        ),
    ] = False,
    validate: Annotated[
        bool,
        typer.Option(
            "--validate", help="Instead, compare it with OpenSees on new windows. Takes minutes."
        ),
    ] = False,
    resume: Resume = False,
) -> None:
    """Work out a transmission tower's fragility curves by incremental dynamic analysis."""
    from resim.studies.towers.fibre_study import fibre_study
    from resim.studies.towers.study import tower

    if calibrate or validate:
        with (
            opened_study("tower calibration", scenario_file, overrides, out, resume) as study,
            progress_bar("Pushovers and windows") as progress,
        ):
            fibre = fibre_study(
                study.scenario,
                calibrate=calibrate,
                validate=validate,
                workers=workers,
                progress=progress,
                checkpoint=study.checkpoint,
            )
            study.save(fibre)
        _print_fibre_study(fibre)
        print(f"Set tower.calibration to {out / 'calibration.json'} to use it.")
    else:
        with (
            opened_study("tower", scenario_file, overrides, out, resume) as study,
            progress_bar("Records") as progress,
        ):
            result = tower(
                study.scenario, workers=workers, progress=progress, checkpoint=study.checkpoint
            )
            study.save(result)
        _print_curves(result)
        print(f"Set fragility.tower_curves to {out / 'curves.csv'} to use them in a run.")


def _print_curves(result: "TowerFragility") -> None:
    print_notes(result.notes)
    print(f"Collapse against the storm's highest 3-second gust ({result.model} model)")
    rows = (
        (
            curve.cell,
            f"{curve.orientation_deg:g}°",
            f"{curve.median_ms:.1f} ({curve.median_low_ms:.1f} to {curve.median_high_ms:.1f})",
            f"{curve.beta:.3f} ({curve.beta_low:.3f} to {curve.beta_high:.3f})",
            f"{curve.collapses} of {curve.records}",
        )
        for curve in result.curves.head(_MOST_CURVES_SHOWN).itertuples()
    )
    print_table(("cell", "line's bearing", "median, m/s (95%)", "beta (95%)", "collapsed"), rows)
    if len(result.curves) > _MOST_CURVES_SHOWN:
        print(f"These are the first of {len(result.curves):,} curves.")


def _print_fibre_study(study: "FibreStudy") -> None:
    print_notes(study.notes)
    tower = study.calibration.tower
    print(
        f"Periods: {tower.periods_s[0]:.3f} s across the line and {tower.periods_s[1]:.3f} s along "
        f"it. Ductility: {tower.ductility:.2f}."
    )
    pushovers = study.calibration.pushovers.itertuples()
    print_table(
        ("yaw", "yields, steady m/s", "collapses, steady m/s"),
        (
            (f"{row.yaw_deg:g}°", f"{row.yield_ms:.1f}", f"{row.collapse_ms:.1f}")
            for row in pushovers
        ),
    )
    if study.validation is not None:
        rows = (
            (
                f"{row.yaw_deg:g}°",
                f"{row.peak_error:+.1%}",
                f"{row.fibre_stands_ms:.1f} to {row.fibre_falls_ms:.1f}",
                f"{row.reduced_falls_ms:.1f}",
                f"{row.failure_error:+.1%}",
            )
            for row in study.validation.itertuples()
        )
        headers = ("yaw", "elastic peak's error", "fibre fails, m/s", "reduced fails, m/s", "error")
        print_table(headers, rows)
