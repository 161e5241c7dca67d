"""The folder that ``resim correlation`` writes."""

from collections.abc import Mapping
from pathlib import Path

from resim.output.csv import write_csv
from resim.output.provenance import note_records, study_folder
from resim.plots.correlation import correlation_by_distance
from resim.plots.style import detached_axes, save_figure
from resim.studies.correlation import CorrelationDiagnostics


def save_correlation(
    diagnostics: CorrelationDiagnostics, folder: Path, inputs: Mapping[str, str] | None = None
) -> None:
    """Write ``correlation.csv`` and ``correlation.png``, with the scenario and a summary."""
    summary = {
        "at_risk": diagnostics.at_risk,
        "pairs": diagnostics.table["pairs"].sum(),
        "share_capped": diagnostics.share_capped,
        "covariance_error": diagnostics.covariance_error,
        "notes": note_records(diagnostics.notes),
    }
    with study_folder(folder, "correlation", diagnostics.scenario, summary, inputs) as staging:
        write_csv(diagnostics.table, staging / "correlation.csv")
        axes = correlation_by_distance(diagnostics, detached_axes())
        save_figure(axes, staging / "correlation.png")
