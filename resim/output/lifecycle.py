"""The folder of ``resim lifecycle``."""

from collections.abc import Mapping
from pathlib import Path

from resim.output.csv import write_csv
from resim.output.provenance import note_records, study_folder
from resim.plots import lifecycle as plots
from resim.plots.style import detached_axes, save_figure
from resim.results.lifecycle import Lifecycle


def save_lifecycle(
    result: Lifecycle, folder: str | Path, inputs: Mapping[str, str] | None = None
) -> None:
    """Write a lifecycle's tables and figures. The folder appears whole or not at all."""
    tables = {name: getattr(result, name) for name in ("years", "policies", "cycles", "gusts")}
    figures = {
        "failures": plots.fleet_failures,
        "replacements": plots.fleet_replacements,
        "costs": plots.fleet_costs,
        "cycles": plots.cycle_costs,
        "gusts": plots.return_period_gusts,
    }
    if result.outages is not None:
        tables["outages"], figures["break_even"] = result.outages, plots.break_even_prices
    summary = {
        "poles": result.poles,
        "weibull": result.weibull,
        "policies": result.policies.to_dict("records"),
        "notes": note_records(result.notes),
    }
    with study_folder(Path(folder), "lifecycle", result.scenario, summary, inputs) as new:
        for name, table in tables.items():
            write_csv(table, new / f"{name}.csv")
        for name, draw in figures.items():
            save_figure(draw(result, detached_axes()), new / f"{name}.png")
