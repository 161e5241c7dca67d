"""The result of a hardening study, and the folder that it saves."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from resim.core.arrays import Ints
from resim.core.errors import Note
from resim.network.model import Network
from resim.output.provenance import note_records, study_folder
from resim.output.tables import write_csv, write_network_tables
from resim.studies.hardening.findings import PlanTables, plan_findings, rival_findings


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Hardening(PlanTables):
    """The results of :func:`resim.harden`: the tables of :class:`PlanTables`, and these.

    Attributes:
        assets: The network's number for the node or span that each project starts from.
        network: The network once the plan is carried out.
        notes: What was assumed, and what looks wrong.
        storm_name: The name and dates of a real storm, or its forecast's advisory.
        inputs: The SHA-256 of each input file by key, as the study found it.
    """

    assets: Ints
    network: Network
    notes: tuple[Note, ...]
    storm_name: str | None = None
    inputs: Mapping[str, str] = field(default_factory=dict)

    @property
    def findings(self) -> list[str]:
        """Sentences on what the plan is worth, and on whether it beats each rule of thumb."""
        return [*plan_findings(self), *rival_findings(self)]

    def __repr__(self) -> str:
        shown = ["actions", "spent_usd", "saved_h", "saved_h_low", "saved_h_high", "saved_share"]
        return f"Hardening with ${self.budget_usd:,.0f}\n{self.summary[shown]}"

    def save(self, folder: str | Path) -> None:
        """Write the plan, its benefit, the hardened network, the figures and the report.

        The folder appears whole or not at all.
        """
        # Matplotlib is slow to import, and workers never draw.
        from resim.output.figures.style import detached_axes, save_figure
        from resim.studies.hardening import figures
        from resim.studies.hardening.report import HardeningReport

        summary = {
            "storm_name": self.storm_name,
            "budget_usd": self.budget_usd,
            "replicates": len(self.replicates),
            "storms_per_year": self.storms_per_year,
            "strategies": self.summary.to_dict("index"),
            "projects": len(self.plan),
            "worth": None if self.worth is None else self.worth.to_dict("index"),
            "findings": self.findings,
            "notes": note_records(self.notes),
        }
        report = partial(HardeningReport, network=self.network)
        with study_folder(
            Path(folder), "harden", self.scenario, summary, self.inputs, report
        ) as new:
            for name in ("plan", "works", "benefit", "replicates"):
                write_csv(getattr(self, name), new / f"{name}.csv")
            (new / "network").mkdir()
            write_network_tables(self.network, new / "network")
            save_figure(figures.benefit_curve(self, detached_axes()), new / "benefit.png")
            save_figure(
                figures.plan_map(self, detached_axes(figures.MAP_SIZE_IN)), new / "plan.png"
            )
            if self.worth is not None and self.sensitivity is not None:
                write_csv(self.worth.reset_index(), new / "worth.csv")
                write_csv(self.sensitivity, new / "sensitivity.csv")
                save_figure(figures.payoff_curve(self, detached_axes()), new / "payoff.png")
