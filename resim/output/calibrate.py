"""The folder of ``resim calibrate``."""

from collections.abc import Mapping
from pathlib import Path

from resim.output.csv import write_csv
from resim.output.provenance import note_records, study_folder
from resim.plots.calibration import calibration_curve
from resim.plots.style import detached_axes, save_figure
from resim.studies.calibration.study import Calibration


def save_calibration(
    calibration: Calibration, folder: str | Path, inputs: Mapping[str, str] | None = None
) -> None:
    """Write the fitted ``scenario.toml``, the curves, the trials and ``calibration.png``."""
    scenario, rmse, start = calibration.scenario, calibration.rmse, calibration.start
    summary = {
        "fitted": {
            "fragility.span_failures_per_km": scenario.fragility.span_failures_per_km,
            "crews.count": scenario.crews.count,
            "crews.dispatch": scenario.crews.dispatch,
        },
        "rmse": rmse.value,
        "rmse_ci95": [rmse.low, rmse.high],
        "readings": len(calibration.readings),
        "start_utc": f"{start:%Y-%m-%dT%H:%M:%SZ}" if start else None,
        "notes": note_records(calibration.notes),
    }
    with study_folder(Path(folder), "calibrate", scenario, summary, inputs) as new:
        for name in ("readings", "curve", "trials"):
            write_csv(getattr(calibration, name), new / f"{name}.csv")
        save_figure(calibration_curve(calibration, ax=detached_axes()), new / "calibration.png")
