"""The folder of ``resim harden``."""

from collections.abc import Mapping
from pathlib import Path

from resim.output.csv import write_csv
from resim.output.network import write_network_tables
from resim.output.provenance import note_records, study_folder
from resim.plots.hardening import benefit_curve, plan_map
from resim.plots.style import detached_axes, save_figure
from resim.results.hardening import Hardening


def save_hardening(
    result: Hardening, folder: str | Path, inputs: Mapping[str, str] | None = None
) -> None:
    """Write a plan, its network and its benefit. The folder appears whole or not at all."""
    summary = {
        "budget_usd": result.budget_usd,
        "replicates": len(result.replicates),
        "storms_per_year": result.storms_per_year,
        "strategies": result.summary.to_dict("index"),
        "notes": note_records(result.notes),
    }
    with study_folder(Path(folder), "harden", result.scenario, summary, inputs) as new:
        for name in ("plan", "benefit", "replicates"):
            write_csv(getattr(result, name), new / f"{name}.csv")
        (new / "network").mkdir()
        write_network_tables(result.network, new / "network")
        save_figure(benefit_curve(result, detached_axes()), new / "benefit.png")
        save_figure(plan_map(result, detached_axes()), new / "plan.png")
