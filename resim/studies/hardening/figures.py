"""The figures of a hardening study: what each budget saves, and a map of the plan."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from resim.core.arrays import Ints
from resim.core.units import M_PER_KM
from resim.output.figures.style import COLOURS, series_style, styled
from resim.studies.hardening.result import STRATEGY_LABELS, Hardening

_NEW_POLES = {
    "replace": ("Replaced", COLOURS[0]),
    "upgrade": ("Upgraded", COLOURS[1]),
    "frp": ("Made FRP", COLOURS[3]),
}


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
        poles = result.assets[actions == action]
        if len(poles):
            x_km, y_km = places_km[poles].T
            ax.scatter(x_km, y_km, 14, colour, label=f"{label} ({len(poles):,})", zorder=3)
    ax.autoscale()
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel="East (km)", ylabel="North (km)")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
