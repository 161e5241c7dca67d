"""Decades of a fleet's failures, replacements and costs: the result, its figures and folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter, PercentFormatter, StrMethodFormatter

from resim.core.errors import Note, ResimError
from resim.core.units import MS_PER_MPH
from resim.output.figures.style import (
    COLOURS,
    LINE_STYLES,
    detached_axes,
    literal,
    save_figure,
    series_style,
    styled,
)
from resim.output.provenance import note_records, study_folder
from resim.output.tables import write_csv

_NUMBER = StrMethodFormatter("{x:,.10g}")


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

    def __repr__(self) -> str:
        shown = self.policies.filter(regex="^(?!.*_(low|high)$)")
        return f"Lifecycle of {self.poles:,} poles\n{shown.to_string(index=False)}"

    def save(self, folder: str | Path, inputs: Mapping[str, str] | None = None) -> None:
        """Write the folder that the command would.

        Args:
            inputs: The input files' hashes from before the study; by default they are taken now.
        """
        save_lifecycle(self, Path(folder), inputs)


def fleet_failures(result: Lifecycle, ax: Axes | None = None) -> Axes:
    """Draw the share of poles that the wind is expected to break in each year."""
    ax = _by_year(result.years, result.years["failed_share"], ax)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_ylabel("Poles broken by wind in the year")
    return ax


def fleet_replacements(result: Lifecycle, ax: Axes | None = None) -> Axes:
    """Draw the replacements so far, of broken and condemned poles, for each pole of the fleet."""
    ax = _by_year(result.years, _so_far(result.years, "replaced_share"), ax)
    ax.set_ylabel("Replacements so far, per pole")
    return ax


def fleet_costs(result: Lifecycle, ax: Axes | None = None) -> Axes:
    """Draw the discounted cost so far. A policy has paid once its line is below corrective's."""
    ax = _by_year(result.years, _so_far(result.years, "discounted_cost_usd") / 1e6, ax)
    ax.yaxis.set_major_formatter(_NUMBER)
    outages = "" if result.outages is None else ", with outages"
    ax.set_ylabel(f"Discounted cost so far{outages} (million USD)")
    return ax


def cycle_costs(result: Lifecycle, ax: Axes | None = None) -> Axes:
    """Draw the long-run cost of each inspection cycle, and mark the cycles chosen."""
    ax = styled(ax)
    chosen = result.policies[result.policies["policy"] == "optimal_cycle"].set_index("climate")
    methods = {
        "usd_per_pole_year": "Renewal-reward",
        "eq12_usd_per_pole_year": "Published formula (eq12)",
    }
    by_eq12 = result.scenario["lifecycle"]["inspection"]["method"] == "eq12"
    for index, (climate, rows) in enumerate(result.cycles.groupby("climate", sort=False)):
        colour, costs = series_style(index)[0], rows.set_index("cycle_years")
        for column, style in zip(methods, LINE_STYLES, strict=False):
            ax.plot(costs[column], color=colour, ls=style)
        best = chosen.loc[climate, "cycle_years"]
        ax.plot(best, costs.loc[best, list(methods)[by_eq12]], "o", color=colour)
    mark = Line2D([], [], color="0.3", ls="", marker="o", label="Optimal cycle")
    _legend(ax, list(chosen.index), list(methods.values()), mark)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Years between inspections", ylabel="Long-run cost (USD a pole a year)")
    ax.set_ylim(bottom=0)
    return ax


def return_period_gusts(result: Lifecycle, ax: Axes | None = None) -> Axes:
    """Draw the baseline climate's gust by return period, and any simulated seasons behind it."""
    ax, gusts = styled(ax), result.gusts
    label = "Weibull: shape {shape:.2f}, scale {scale_ms:.1f} m/s".format(**result.weibull)
    ax.plot(gusts["return_years"], gusts["gust_ms"], color=COLOURS[0], label=label)
    if "simulated_ms" in gusts:
        centre, low, high = (gusts[f"simulated_ms{end}"] for end in ("", "_low", "_high"))
        ax.errorbar(
            gusts["return_years"], centre, (centre - low, high - centre),
            fmt="o", color=COLOURS[1], capsize=3, label="Synthetic seasons, with 95% interval",
        )  # fmt: skip
    ax.set(xscale="log", xlabel="Return period (years)", ylabel="3-second gust at 10 m (m/s)")
    ax.set_xticks(gusts["return_years"])
    ax.xaxis.set(major_formatter=_NUMBER, minor_formatter=NullFormatter())
    in_mph = (lambda ms: np.divide(ms, MS_PER_MPH), lambda mph: np.multiply(mph, MS_PER_MPH))
    ax.secondary_yaxis("right", functions=in_mph).set_ylabel("mph")
    ax.legend(frameon=False)
    return ax


def break_even_prices(result: Lifecycle, ax: Axes | None = None) -> Axes:
    """Draw what each inspection policy saves against the price of an outage, and where it pays."""
    if result.outages is None:
        raise ResimError("Outages were not priced. Give the scenario a [network].")
    ax = styled(ax)
    name, policies = "break_even_usd_per_customer_h", result.policies
    given = result.scenario["lifecycle"]["costs"]["outage_usd_per_customer_h"]
    prices = np.array([0, 1.5 * max(given, policies[name].fillna(0).max()) or 1])
    for index, (_, rows) in enumerate(policies.groupby("climate", sort=False)):
        colour = series_style(index)[0]
        direct_usd = (rows["discounted_cost_usd"] - rows["discounted_outage_usd"]).to_numpy()
        cost_usd = direct_usd + prices[:, None] * rows["discounted_customer_hours"].to_numpy()
        for policy, style in enumerate(LINE_STYLES[1 : len(rows)], 1):
            ax.plot(prices, (cost_usd[:, 0] - cost_usd[:, policy]) / 1e6, color=colour, ls=style)
        centre, low, high = (rows[name + end] for end in ("", "_low", "_high"))
        ax.errorbar(centre, 0 * centre, xerr=(centre - low, high - centre), fmt="o", color=colour)
    ax.axhline(0, color="0.3", lw=1)
    mark = Line2D([], [], color="0.3", ls="", marker="o", label="Break-even")
    names = [*map(_policy_label, policies["policy"].unique())]
    _legend(ax, list(policies["climate"].unique()), ["", *names[1:]], mark)
    ax.set(xlim=tuple(prices), xlabel="Price of an outage (USD a customer-hour)")
    ax.set_ylabel("Discounted saving over corrective (million USD)")
    return ax


def _so_far(years: pd.DataFrame, column: str) -> pd.Series:
    return years.groupby(["climate", "policy"])[column].cumsum()


def _by_year(years: pd.DataFrame, values: pd.Series, ax: Axes | None) -> Axes:
    ax = styled(ax)
    climates, policies = list(years["climate"].unique()), list(years["policy"].unique())
    for (climate, policy), rows in years.groupby(["climate", "policy"], sort=False):
        colour, style = (
            series_style(climates.index(climate))[0],
            LINE_STYLES[policies.index(policy)],
        )
        ax.plot(rows["year"], values[rows.index], color=colour, ls=style, lw=1.3)
    _legend(ax, climates, [*map(_policy_label, policies)])
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("Year")
    ax.set_ylim(bottom=0)
    return ax


def _policy_label(policy: str) -> str:
    return policy.replace("_", " ").capitalize()


def _legend(ax: Axes, climates: list[str], styles: list[str], *others: Line2D) -> None:
    """Explain colours as climates, and line styles as ``styles`` where those are not empty."""
    handles = [
        Line2D([], [], color=series_style(index)[0], lw=4, label=f"Climate: {literal(climate)}")
        for index, climate in enumerate(climates[: len(COLOURS)])
    ]
    handles += [
        Line2D([], [], color="0.3", ls=style, label=label)
        for label, style in zip(styles, LINE_STYLES, strict=False)
        if label
    ]
    ax.legend(handles=[*handles, *others], frameon=False, loc="upper left", bbox_to_anchor=(1, 1))


def save_lifecycle(
    result: Lifecycle, folder: str | Path, inputs: Mapping[str, str] | None = None
) -> None:
    """Write a lifecycle's tables and figures. The folder appears whole or not at all."""
    tables = {name: getattr(result, name) for name in ("years", "policies", "cycles", "gusts")}
    figures = {
        "failures": fleet_failures,
        "replacements": fleet_replacements,
        "costs": fleet_costs,
        "cycles": cycle_costs,
        "gusts": return_period_gusts,
    }
    if result.outages is not None:
        tables["outages"], figures["break_even"] = result.outages, break_even_prices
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
