"""The commands of the studies that take a scenario. ``app.py`` gives each its name."""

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
    progress_bar,
)
from resim.cli.opening import opened_study
from resim.cli.saved import print_saved

if TYPE_CHECKING:
    from resim.simulation.check import StudyCheck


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
    scenario_file: ScenarioFile,
    out: Out,
    overrides: Overrides = None,
    resume: Resume = False,
    full: Full = False,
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
    print_saved(out, full)


def calibrate_command(
    scenario_file: ScenarioFile,
    out: Out,
    overrides: Overrides = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
    full: Full = False,
) -> None:
    """Fit faults and crews to the outages observed in one storm or several."""
    from resim.output.provenance import SCENARIO_FILE
    from resim.studies.calibration.study import calibrate

    with (
        opened_study("calibrate", scenario_file, overrides, out, resume) as study,
        progress_bar("Fit") as progress,
    ):
        calibration = calibrate(
            study.scenario,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            checkpoint=study.checkpoint,
        )
        study.save(calibration)
    print_saved(out, full)
    print(f"The fitted scenario is {out / SCENARIO_FILE}.")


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
    full: Full = False,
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
    print_saved(out, full)


def harden_command(
    scenario_file: ScenarioFile,
    budget: Annotated[float, typer.Option(metavar="USD", help="The most to spend, in dollars.")],
    out: Out,
    overrides: Overrides = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
    full: Full = False,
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
    print_saved(out, full)
    print(f"The plan is {out / 'plan.csv'}, and the hardened network is {out / 'network'}.")


def lifecycle_command(
    scenario_file: ScenarioFile,
    out: Out,
    overrides: Overrides = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
    full: Full = False,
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
    print_saved(out, full)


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
    full: Full = False,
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
        print_saved(out, full)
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
        print_saved(out, full)
        print(f"Set fragility.tower_curves to {out / 'curves.csv'} to use them in a run.")
