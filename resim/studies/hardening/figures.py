"""The figures of a hardening study: what each budget saves and is worth, and a map of the plan."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from resim.core.arrays import Floats
from resim.core.errors import InputError, Problem
from resim.core.text import usd
from resim.core.units import M_PER_KM
from resim.output.figures.style import COLOURS, literal, series_style, styled
from resim.studies.hardening.actions import POLE_ACTIONS
from resim.studies.hardening.findings import (
    NO_RATIO,
    STRATEGY_LABELS,
    WORK_LABELS,
    last_paying,
    objective_of,
    payoff_rows,
)
from resim.studies.hardening.result import Hardening

MAP_SIZE_IN = (9.0, 7.0)
_LINE_WORKS = {"trim": (COLOURS[2], 1.6), "underground": ("0.1", 2.4)}
_POINT_WORKS = {
    "replace": (COLOURS[0], "o", 10),
    "upgrade": (COLOURS[1], "o", 10),
    "frp": (COLOURS[3], "o", 10),
    "fuse": (COLOURS[4], "D", 16),
    "recloser": (COLOURS[5], "s", 50),
}
_MOST_NUMBERED = 40
_LABEL_SHARE = 0.03  # About the size of a project's number, over that of the map.
_AROUND = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1), (0, 2), (0, -2), (2, 0), (-2, 0)])


def benefit_curve(result: Hardening, ax: Axes | None = None) -> Axes:
    """Draw the simulated saving against the budget for each strategy, with its 95% interval."""
    ax, objective = styled(ax), objective_of(result)
    for index, (strategy, rows) in enumerate(result.benefit.groupby("strategy", sort=False)):
        colour = series_style(index)[0]
        _draw_estimate(ax, rows, "budget_usd", objective.saved, colour, STRATEGY_LABELS[strategy])
    _whole_numbers(ax)
    ax.set(xlabel="Budget (USD)", ylabel=f"Mean {objective.noun} saved per storm")
    ax.legend(frameon=False, title="With 95% intervals", alignment="left")
    return ax


def payoff_curve(result: Hardening, ax: Axes | None = None) -> Axes:
    """Draw the present values of benefit and cost project by project, and where more stops paying.

    Raises:
        InputError: If the hazard has no frequency.
    """
    if result.worth is None:
        raise InputError(Problem("payoff_curve", "result", NO_RATIO))
    ax = styled(ax)
    rows = payoff_rows(result.plan)
    label = "Benefit, with its 95% interval"
    _draw_estimate(ax, rows, "cumulative_cost_usd", "cumulative_benefit_usd", COLOURS[0], label)
    spent_usd, cost_usd = rows["cumulative_cost_usd"], rows["cumulative_life_cost_usd"]
    ax.plot(spent_usd, cost_usd, color=COLOURS[1], label="Cost, with later trims")
    if 0 < (count := last_paying(result.plan)) < len(result.plan):
        last_usd = spent_usd[count - 1]
        label = literal(f"Greatest net benefit, at {usd(last_usd)}")
        ax.axvline(last_usd, color="0.2", ls="--", lw=1, label=label)
    _whole_numbers(ax)
    ax.set(xlabel="Budget spent, project by project (USD)", ylabel="Present value (USD)")
    ax.legend(frameon=False)
    return ax


def plan_map(result: Hardening, ax: Axes | None = None) -> Axes:
    """Draw the funded works on the network, and number the first projects by their rank."""
    ax, network, works = styled(ax), result.network, result.works
    nodes_km = network.nodes[["x_m", "y_m"]].to_numpy() / M_PER_KM
    lines_km = nodes_km[network.spans[["from_node", "to_node"]].to_numpy()]
    ax.add_collection(LineCollection(list(lines_km), color="0.75", lw=0.6, label="Line"))

    # A node and a span may have the same id, and each of these is -1 for a work on the other kind.
    node, span = (
        pd.Index(table["id"]).get_indexer(works["id"]) for table in (network.nodes, network.spans)
    )
    on_pole = works["action"].isin(POLE_ACTIONS).to_numpy()
    places_km = np.where(on_pole[:, None], nodes_km[node], lines_km[span].mean(axis=1))
    for action, (colour, width) in _LINE_WORKS.items():
        if (rows := (works["action"] == action).to_numpy()).any():
            length_km = works["line_length_m"][rows].sum() / M_PER_KM
            text = f"{WORK_LABELS[action]} ({length_km:,.1f} km)"
            lines = list(lines_km[span[rows]])
            ax.add_collection(LineCollection(lines, color=colour, lw=width, label=text))
    for action, (colour, marker, size) in _POINT_WORKS.items():
        if (rows := (works["action"] == action).to_numpy()).any():
            x_km, y_km = places_km[rows].T
            text, edge = f"{WORK_LABELS[action]} ({rows.sum():,})", 0 if marker == "o" else 0.5
            ax.scatter(
                x_km, y_km, size, colour, marker=marker, ec="k", lw=edge, label=text, zorder=3
            )
    projects = [places_km[works["rank"] == rank] for rank in result.plan["rank"][:_MOST_NUMBERED]]
    _number(ax, projects, _LABEL_SHARE * np.ptp(nodes_km, axis=0).max())
    ax.autoscale()
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel="East (km)", ylabel="North (km)")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _number(ax: Axes, projects: list[Floats], size_km: float) -> None:
    """Write each project's rank by the most central of its works, clear of the other ranks."""
    taken = np.full((1, 2), np.inf)
    halo = [withStroke(linewidth=2.5, foreground="white")]
    line = {"arrowstyle": "-", "lw": 0.5, "shrinkA": 0, "shrinkB": 0, "patchA": None}
    for rank, places_km in enumerate(projects, 1):
        place = places_km[np.argmin(np.linalg.norm(places_km - places_km.mean(axis=0), axis=1))]
        spots = place + 0.8 * size_km * _AROUND
        room_km = np.linalg.norm(spots[:, None] - taken, axis=2).min(axis=1)
        spot = spots[np.argmax(np.minimum(room_km, size_km))]
        taken = np.vstack((taken, spot))
        text = ax.annotate(str(rank), tuple(place), tuple(spot), arrowprops=line)
        text.set(ha="center", va="center", fontsize=8, weight="bold", path_effects=halo)


def _draw_estimate(ax: Axes, rows: pd.DataFrame, x: str, y: str, colour: str, label: str) -> None:
    ax.fill_between(rows[x], rows[f"{y}_low"], rows[f"{y}_high"], color=colour, alpha=0.15, lw=0)
    ax.plot(rows[x], rows[y], "o-", color=colour, ms=4, label=label)


def _whole_numbers(ax: Axes) -> None:
    for axis in (ax.xaxis, ax.yaxis):
        axis.set(major_formatter=StrMethodFormatter("{x:,.10g}"), major_locator=MaxNLocator(6))
