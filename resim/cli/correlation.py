"""``resim correlation``."""

from typing import TYPE_CHECKING

from resim.cli.console import print_notes, print_table
from resim.cli.options import Out, Overrides, ScenarioFile
from resim.cli.study import opened_study

if TYPE_CHECKING:
    from resim.studies.correlation import CorrelationDiagnostics


def command(scenario_file: ScenarioFile, out: Out, overrides: Overrides = None) -> None:
    """Show the correlation of failures against distance: asked, attainable and reached."""
    from resim.output.correlation import save_correlation
    from resim.studies.correlation import diagnose_correlation

    with opened_study("correlation", scenario_file, overrides, out) as study:
        diagnostics = diagnose_correlation(study.scenario)
        study.save(lambda folder: save_correlation(diagnostics, folder, study.inputs))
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
        print('"latent" gives the kernel to the Gaussian values; failures are correlated less.')
