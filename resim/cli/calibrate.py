"""``resim calibrate``."""

from resim.cli.console import print_notes, print_table, progress_bar
from resim.cli.options import Out, Overrides, ScenarioFile, Scheduler, Workers
from resim.cli.study import opened_study


def command(
    scenario_file: ScenarioFile,
    out: Out,
    overrides: Overrides = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
) -> None:
    """Fit span fragility and crew count to an observed curve of customers out."""
    from resim.output.calibrate import save_calibration
    from resim.output.provenance import SCENARIO_FILE
    from resim.studies.calibration.study import calibrate

    with (
        opened_study("calibrate", scenario_file, overrides, out) as study,
        progress_bar("Search") as progress,
    ):
        scenario = study.scenario
        calibration = calibrate(scenario, workers=workers, scheduler=scheduler, progress=progress)
        study.save(lambda folder: save_calibration(calibration, folder, study.inputs))
    print_notes(calibration.notes)
    both, rmse = (scenario, calibration.scenario), calibration.rmse
    rates = (f"{each.fragility.span_failures_per_km:g}" for each in both)
    print_table(
        ["Key", "Given", "Fitted"],
        [
            ["fragility.span_failures_per_km", *rates],
            ["crews.count", *(f"{each.crews.count:,}" for each in both)],
            ["crews.dispatch", *(each.crews.dispatch for each in both)],
        ],
    )
    print(
        f"RMSE in share out over {len(calibration.readings):,} readings: {rmse.value:.3f} "
        f"(95% interval {rmse.low:.3f} to {rmse.high:.3f}). These readings were fitted, "
        "so other storms will match less well.\n"
        f"The fitted scenario is {out / SCENARIO_FILE}. Open {out / 'calibration.png'}."
    )
