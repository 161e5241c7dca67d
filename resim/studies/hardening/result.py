"""What a hardening budget buys: the result, its figures and its folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from resim.core.arrays import Ints
from resim.core.errors import Note
from resim.core.units import M_PER_KM
from resim.network.model import Network
from resim.output.figures.style import COLOURS, detached_axes, save_figure, series_style, styled
from resim.output.provenance import note_records, study_folder
from resim.output.tables import write_csv, write_network_tables

STRATEGY_LABELS = {
    "plan": "The plan",
    "oldest_first": "Oldest poles first",
    "likeliest_first": "Likeliest to fail first",
}

_NEW_POLES = {
    "replace": ("Replaced", COLOURS[0]),
    "upgrade": ("Upgraded", COLOURS[1]),
    "frp": ("Made FRP", COLOURS[3]),
}


@dataclass(frozen=True, eq=False, repr=False)
class Hardening:
    """The results of :func:`resim.harden`. Customer-hours are means for one storm.

    Attributes:
        plan: The funded actions, best first.
        assets: The network's number for the node or span of each.
        benefit: The simulated saving of each strategy at each of a few budgets, with intervals.
        replicates: Each storm's customer-hours with no hardening, and with each whole strategy.
        network: The network once the plan is carried out.
        scenario: The scenario, with every default filled in.
        storms_per_year: How often such storms come, if they are drawn from a climatology.
        notes: What was assumed, and what looks wrong.
    """

    plan: pd.DataFrame
    assets: Ints
    benefit: pd.DataFrame
    replicates: pd.DataFrame
    network: Network
    budget_usd: float
    scenario: dict[str, Any]
    storms_per_year: float | None
    notes: tuple[Note, ...]

    @property
    def summary(self) -> pd.DataFrame:
        """Each strategy's row of ``benefit`` at the whole budget."""
        return self.benefit.groupby("strategy", sort=False).tail(1).set_index("strategy")

    def __repr__(self) -> str:
        shown = ["actions", "spent_usd", "saved_h", "saved_h_low", "saved_h_high", "saved_share"]
        return f"Hardening with ${self.budget_usd:,.0f}\n{self.summary[shown]}"

    def save(self, folder: str | Path, inputs: Mapping[str, str] | None = None) -> None:
        """Write the folder that the command would.

        Args:
            inputs: The input files' hashes from before the study; by default they are taken now.
        """
        save_hardening(self, Path(folder), inputs)


def benefit_curve(result: Hardening, ax: Axes | None = None) -> Axes:
    """Draw the simulated saving against the budget for each strategy, with its 95% interval."""
    ax = styled(ax)
    for index, (strategy, rows) in enumerate(result.benefit.groupby("strategy", sort=False)):
        colour, budget_usd = series_style(index)[0], rows["budget_usd"]
        ax.fill_between(
            budget_usd, rows["saved_h_low"], rows["saved_h_high"], color=colour, alpha=0.2, lw=0
        )
        ax.plot(budget_usd, rows["saved_h"], "o-", color=colour, label=STRATEGY_LABELS[strategy])
    for axis in (ax.xaxis, ax.yaxis):
        axis.set(major_formatter=StrMethodFormatter("{x:,.10g}"), major_locator=MaxNLocator(6))
    ax.set(xlabel="Budget (USD)", ylabel="Mean customer-hours saved per storm")
    ax.legend(frameon=False, title="With 95% intervals", alignment="left")
    return ax


def plan_map(result: Hardening, ax: Axes | None = None) -> Axes:
    """Draw the hardened network: new poles as dots, and trimmed and buried spans as lines."""
    ax, network = styled(ax), result.network
    places_km = network.nodes[["x_m", "y_m"]].to_numpy() / M_PER_KM
    lines_km = places_km[network.spans[["from_node", "to_node"]].to_numpy()]
    actions = result.plan["action"].to_numpy()

    def draw(spans: Ints, colour: str, width: float, label: str) -> None:
        if len(spans):
            lines = LineCollection(list(lines_km[spans]), color=colour, lw=width, label=label)
            ax.add_collection(lines)

    draw(np.arange(len(lines_km)), "0.75", 0.6, "Line")
    draw(result.assets[actions == "trim"] - len(places_km), COLOURS[2], 1.2, "Trimmed")
    draw(np.flatnonzero(network.spans["underground"]), "0.1", 1.8, "Underground")
    for action, (label, colour) in _NEW_POLES.items():
        if len(poles := result.assets[actions == action]):
            x_km, y_km = places_km[poles].T
            ax.scatter(x_km, y_km, 14, colour, label=f"{label} ({len(poles):,})", zorder=3)
    ax.autoscale()
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel="East (km)", ylabel="North (km)")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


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
