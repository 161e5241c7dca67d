"""The result of a life-cycle study, and the folder that it saves."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from resim.core.errors import Note
from resim.output.provenance import note_records, study_folder
from resim.output.tables import write_csv


@dataclass(frozen=True, eq=False, repr=False)
class Lifecycle:
    """The results of :func:`resim.project_lifecycle`. Costs are discounted to the first year.

    Attributes:
        years: Expected shares of the fleet, and costs, by climate, policy and year.
        policies: Totals by climate and policy. With a network, also the outages' cost and the
            price of a customer-hour at which each inspection policy pays.
        cycles: The long-run cost of each inspection cycle in each climate, exactly and by Eq. 12.
        gusts: The gust of each return period in the baseline climate.
        outages: The simulated customer-hours of storms of each size; None without a network.
        poles: The size of the fleet.
        weibull: The ``shape`` and ``scale_ms`` of the year's highest gust.
        scenario: The scenario, with every default filled in.
        notes: What was assumed, and what looks wrong.
        inputs: The SHA-256 of each input file by key, as the study found it.
    """

    years: pd.DataFrame
    policies: pd.DataFrame
    cycles: pd.DataFrame
    gusts: pd.DataFrame
    outages: pd.DataFrame | None
    poles: int
    weibull: dict[str, float]
    scenario: dict[str, Any]
    notes: tuple[Note, ...]
    inputs: Mapping[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        interval_ends = [name for name in self.policies if name.endswith(("_low", "_high"))]
        shown = self.policies.drop(columns=interval_ends)
        return f"Lifecycle of {self.poles:,} poles\n{shown.to_string(index=False)}"

    def save(self, folder: str | Path) -> None:
        """Write the tables, their figures and the report.

        The folder appears whole or not at all.
        """
        # Matplotlib is slow to import, and workers never draw.
        from resim.output.figures.style import detached_axes, save_figure
        from resim.studies.lifecycle import figures
        from resim.studies.lifecycle.report import LifecycleReport

        tables = {name: getattr(self, name) for name in ("years", "policies", "cycles", "gusts")}
        drawings = {
            "failures": figures.fleet_failures,
            "replacements": figures.fleet_replacements,
            "costs": figures.fleet_costs,
            "cycles": figures.cycle_costs,
            "gusts": figures.return_period_gusts,
        }
        if self.outages is not None:
            tables["outages"] = self.outages
            drawings["break_even"] = figures.break_even_prices
        summary = {
            "poles": self.poles,
            "weibull": self.weibull,
            "policies": self.policies.to_dict("records"),
            "notes": note_records(self.notes),
        }
        with study_folder(
            Path(folder), "lifecycle", self.scenario, summary, self.inputs, LifecycleReport
        ) as new:
            for name, table in tables.items():
                write_csv(table, new / f"{name}.csv")
            for name, draw in drawings.items():
                save_figure(draw(self, detached_axes()), new / f"{name}.png")
