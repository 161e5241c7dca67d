"""The figures of a life-cycle study: failures, replacements, costs, cycles and gusts."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter, PercentFormatter, StrMethodFormatter

from resim.core.errors import ResimError
from resim.core.units import MS_PER_MPH
from resim.output.figures.style import (
    COLOURS,
    LINE_STYLES,
    literal,
    series_style,
    styled,
)
from resim.studies.lifecycle.result import Lifecycle

_NUMBER = StrMethodFormatter("{x:,.10g}")


def fleet_failures(result: Lifecycle, ax: Axes | None = None) -> Axes:
    """Draw the share of poles that the wind is expected to break in each year."""
    ax = _plot_by_year(result.years, result.years["failed_share"], ax)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_ylabel("Poles broken by wind in the year")
    return ax


def fleet_replacements(result: Lifecycle, ax: Axes | None = None) -> Axes:
    """Draw the replacements so far, of broken and condemned poles, for each pole of the fleet."""
    ax = _plot_by_year(result.years, _cumulative(result.years, "replaced_share"), ax)
    ax.set_ylabel("Replacements so far, per pole")
    return ax


def fleet_costs(result: Lifecycle, ax: Axes | None = None) -> Axes:
    """Draw the discounted cost so far. A policy has paid once its line is below corrective's."""
    ax = _plot_by_year(result.years, _cumulative(result.years, "discounted_cost_usd") / 1e6, ax)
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
    deciding_column = "eq12_usd_per_pole_year" if by_eq12 else "usd_per_pole_year"
    for index, (climate, rows) in enumerate(result.cycles.groupby("climate", sort=False)):
        colour, costs = series_style(index)[0], rows.set_index("cycle_years")
        for column, style in zip(methods, LINE_STYLES, strict=False):
            ax.plot(costs[column], color=colour, ls=style)
        best = chosen.loc[climate, "cycle_years"]
        ax.plot(best, costs.loc[best, deciding_column], "o", color=colour)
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
            gusts["return_years"],
            centre,
            (centre - low, high - centre),
            fmt="o",
            color=COLOURS[1],
            capsize=3,
            label="Synthetic seasons, with 95% interval",
        )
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
    paid = (policies["discounted_outage_usd"] / policies["discounted_customer_hours"]).fillna(0)
    prices = np.array([0, 1.5 * max(paid.max(), policies[name].fillna(0).max()) or 1])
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


def _cumulative(years: pd.DataFrame, column: str) -> pd.Series:
    return years.groupby(["climate", "policy"])[column].cumsum()


def _plot_by_year(years: pd.DataFrame, values: pd.Series, ax: Axes | None) -> Axes:
    ax = styled(ax)
    climates, policies = list(years["climate"].unique()), list(years["policy"].unique())
    for (climate, policy), rows in years.groupby(["climate", "policy"], sort=False):
        colour = series_style(climates.index(climate))[0]
        style = LINE_STYLES[policies.index(policy)]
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
