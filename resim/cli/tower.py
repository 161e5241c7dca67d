"""``resim tower``."""

from typing import TYPE_CHECKING, Annotated

import typer

from resim.cli.console import print_notes, print_table, progress_bar
from resim.cli.options import Out, Overrides, ScenarioFile, Workers
from resim.cli.study import opened_study

if TYPE_CHECKING:
    from resim.studies.towers.fibre import FibreStudy
    from resim.studies.towers.study import TowerFragility

_MOST_CURVES_SHOWN = 32


def command(
    scenario_file: ScenarioFile,
    out: Out,
    overrides: Overrides = None,
    workers: Workers = 1,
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
) -> None:
    """Work out a transmission tower's fragility curves by incremental dynamic analysis."""
    from resim.output.tower import save_fibre_study, save_tower
    from resim.studies.towers.fibre import fibre_study
    from resim.studies.towers.study import tower

    if calibrate or validate:
        with (
            opened_study("tower calibration", scenario_file, overrides, out) as study,
            progress_bar("Pushovers and windows") as progress,
        ):
            fibre = fibre_study(
                study.scenario, calibrate=calibrate, validate=validate, progress=progress
            )
            study.save(lambda folder: save_fibre_study(fibre, folder, study.inputs))
        _print_fibre_study(fibre)
        print(f"Set tower.calibration to {out / 'calibration.json'} to use it.")
    else:
        with (
            opened_study("tower", scenario_file, overrides, out) as study,
            progress_bar("Records") as progress,
        ):
            result = tower(study.scenario, workers=workers, progress=progress)
            study.save(lambda folder: save_tower(result, folder, study.inputs))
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
