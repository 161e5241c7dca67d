"""Resilience curves, metrics across variants, and fragility curves."""

from collections.abc import Mapping
from functools import partial
from math import ceil
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator, PercentFormatter, StrMethodFormatter

from resim.core.clock import Clock
from resim.core.errors import ResimError
from resim.core.text import duration, from_to, percent
from resim.core.units import H_PER_DAY, MS_PER_MPH
from resim.fragility.curves import Curve
from resim.output.figures.style import COLOURS, literal, series_style, styled
from resim.output.subject import hazard_kind, run_subject
from resim.results.comparison import Comparison
from resim.results.metrics import METRICS, check_metric_name
from resim.results.model import Results
from resim.results.outlook import Outlook
from resim.results.statistics import FEWEST_FOR_A_TAIL

OWN_TIME_LABEL = "Hours from each variant's own time 0"

_MOST_IN_LEGEND = 16
_MARKERS = ("o", "s", "^", "D")
_NUMBER = StrMethodFormatter("{x:,.10g}")

_MS_PER_UNIT = {"m/s": 1.0, "mph": MS_PER_MPH}
_LEAST_SHOWN = 1e-5
_FEWEST_DATED_DAYS = 3
_MOST_DATED_STEPS = 6
_LAST_DATED_SHARE = 0.94  # Any nearer to the end of the axis, a date would run off the picture.


def resilience_curve(results: Results | Comparison, ax: Axes | None = None) -> Axes:
    """Draw the share with power over time: a run with its band, or variants overlaid."""
    ax = styled(ax)
    if isinstance(results, Results):
        run, curve = results, results.curve
        if results.outlook and results.outlook.replicates > 1:
            _draw_outlook(ax, curve, results.outlook)
        else:
            _draw_band(ax, results)
        if results.storm_name:
            title = f"{literal(run_subject(results))}\n{ax.get_title(loc='left')}"
            ax.set_title(title, loc="left", size=11)
    else:
        run, curve = results.baseline, results.curves
        _draw_variants(ax, results)
    # With the model's error, the slowest few replicates would squeeze the rest against the axis.
    is_outlook = isinstance(results, Results) and results.outlook is not None
    ax.set_xlim(0, outlook_end_h(curve) if is_outlook else last_change_h(curve))
    depth = max(1 - curve["p5"].min(), 1 - curve["mean"].min(), 0.01)
    ax.set_ylim(0 if depth > 0.4 else 1 - 1.15 * depth, 1 + 0.02 * depth)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_ylabel(power_label(results))
    if isinstance(results, Comparison) and not shares_time_zero(results):
        ax.set_xlabel(OWN_TIME_LABEL)
    else:
        ax.set_xlabel(time_label(run))
        if run.clock:
            _date_ticks(ax, run.clock)
    return ax


def metric_by_variant(
    comparison: Comparison, metric: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a metric's mean, its spread and its tail against the first varied key.

    The mean has its 95% interval, the spread is from the 5th to the 95th percentile, and the tail
    is the mean of the worst 5% of replicates. Each combination of the other keys is a series.
    """
    metric = check_metric_name(metric or comparison.metric)
    ax, table = styled(ax), comparison.table
    key, *others = comparison.keys
    position = _positions(ax, table[key])
    groups = table.groupby(others, sort=False) if others else [((), table)]
    # Series stand side by side, but never so far apart as to seem to belong to another value.
    gaps = np.diff(np.unique(position))
    spread = min(0.06, 0.5 / len(groups)) * (gaps.min() if len(gaps) else 1)
    for index, (values, rows) in enumerate(groups):
        colour, line = series_style(index)
        marker = _MARKERS[index // len(COLOURS) % len(_MARKERS)]  # The colours come round again.
        x = position[rows.index] + spread * (index - (len(groups) - 1) / 2)
        order = np.argsort(x)
        x, rows = x[order], rows.iloc[order]
        mean, low, high = (rows[f"{metric}_mean{end}"] for end in ("", "_low", "_high"))
        name = ", ".join(f"{other}={value}" for other, value in zip(others, values, strict=True))
        band = "5th to 95th percentile of replicates" if index == 0 else ""
        ax.vlines(
            x, rows[f"{metric}_p5"], rows[f"{metric}_p95"], colour, lw=7, alpha=0.2, label=band
        )
        if (rows["replicates"] >= FEWEST_FOR_A_TAIL).all():
            tail = "Mean of the worst 5%" if index == 0 else ""
            ax.plot(x, rows[f"{metric}_cvar"], "x", color=colour, label=tail)
        is_numeric = table[key].dtype.kind in "if"  # No line joins values that have no order.
        ax.errorbar(
            x,
            mean,
            np.abs([mean - low, high - mean]),
            color=colour,
            marker=marker,
            capsize=4,
            ls=line if is_numeric else "",
            label=literal(name or "Mean, with 95% interval"),
        )
    ax.set(xlabel=literal(key), ylabel=METRICS[metric].label)
    if others:
        ax.set_ylabel(f"{METRICS[metric].label}: mean, with 95% interval")
    ax.yaxis.set_major_formatter(PercentFormatter(1) if METRICS[metric].is_share else _NUMBER)
    if len(groups) <= _MOST_IN_LEGEND:
        ax.legend(frameon=False, fontsize="small", loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    return ax


def exceedance_curve(results: Results, ax: Axes | None = None) -> Axes:
    """Draw the chance in a year of a storm that costs at least so many customer-hours."""
    table = results.exceedance
    if table is None:
        raise ResimError('An exceedance curve needs a run whose hazard.kind is "seasons".')
    ax = styled(ax)
    hours, chance = table["customer_hours"], table["annual_probability"]
    low, high = table["annual_probability_low"], table["annual_probability_high"]
    ax.fill_between(hours, low, high, color=COLOURS[0], alpha=0.2, lw=0, label="95% interval")
    ax.plot(hours, chance, color=COLOURS[0], label="Estimate")
    if len(table):
        ax.set(xscale="log", yscale="log")
    ax.set(xlabel="Customer-hours in one storm", ylabel="Chance of at least this in a year")
    ax.legend(frameon=False)
    return ax


def time_label(results: Results) -> str:
    """Return the label of a run's time axis."""
    if results.clock and "time_zone" in results.scenario:
        return f"Hours from {results.clock.say(0, year=True)}"
    if results.start_utc:
        return f"Hours from {results.start_utc[:16].replace('T', ' ')} UTC"
    has_storm = hazard_kind(results.scenario) and "damage" not in results.scenario
    return "Hours from the start of the storm" if has_storm else "Hours"


def power_label(results: Results | Comparison) -> str:
    """Return the label of the axis of the share with power. Variants may count different things."""
    if isinstance(results, Comparison):
        return "Share with power" if "quality" in results.keys else power_label(results.baseline)
    return f"{results.scenario['quality'].capitalize()} with power"


def shares_time_zero(comparison: Comparison) -> bool:
    """Return whether the first variant's dates hold for every variant."""
    runs = comparison.runs.values()
    if len(runs) == len(comparison.table):
        return len({run.start_utc for run in runs}) == 1
    # Not every start was kept. A storm's time 0 is when it reaches the network.
    tables = {key.split(".")[0] for key in comparison.keys}
    if comparison.baseline.start_utc is None:
        return tables.isdisjoint({"hazard", "now"})
    return tables.isdisjoint({"hazard", "now", "network", "time_zone"})


def _date_ticks(ax: Axes, clock: Clock) -> None:
    """Tick an axis of hours at whole days, each with its date, if it is some days long."""
    days = ax.get_xlim()[1] / H_PER_DAY
    if days < _FEWEST_DATED_DAYS:
        return

    def label(hours: float, _: float) -> str:
        if hours > _LAST_DATED_SHARE * ax.get_xlim()[1]:
            return f"{hours:,.0f}"
        moment = clock.at(hours)
        return f"{hours:,.0f}\n{moment:%a} {moment.day} {moment:%b}"

    ax.xaxis.set_major_locator(MultipleLocator(H_PER_DAY * ceil(days / _MOST_DATED_STEPS)))
    ax.xaxis.set_major_formatter(label)


def _draw_band(ax: Axes, results: Results) -> None:
    curve, count = results.curve, len(results.replicates)
    if count == 1:
        ax.step(
            curve["time_h"], curve["mean"], where="post", color=COLOURS[0], label="One replicate"
        )
    else:
        ax.fill_between(
            curve["time_h"],
            curve["p5"],
            curve["p95"],
            color=COLOURS[0],
            alpha=0.18,
            lw=0,
            label="5th to 95th percentile",
        )
        label = f"Mean of {count:,} replicates"
        ax.plot(curve["time_h"], curve["mean"], color=COLOURS[0], lw=2, label=label)
        ax.plot(curve["time_h"], curve["p50"], color=COLOURS[0], lw=1, ls="--", label="Median")
    mean, low, high = results.summary.loc["resilience", ["mean", "ci95_low", "ci95_high"]]
    show = partial(percent, figures=3)
    title = f"Resilience over {results.scenario['horizon_h']:g} h: {show(mean)}"
    if interval := from_to(low, high, show):
        title += f" (95% interval {interval})"
    ax.set_title(title, loc="left", size=11)
    # Where restoration is slow, the curve itself runs through the lower right corner.
    is_slow = curve["p5"].iloc[len(curve) // 2 :].min() < 0.3
    ax.legend(frameon=False, loc="best" if is_slow else "lower right")


def _draw_outlook(ax: Axes, curve: pd.DataFrame, outlook: Outlook) -> None:
    """Draw the median and the 10-to-90% range, which holds the model's own error."""
    time_h, colour = curve["time_h"], COLOURS[0]
    label = f"Median of {outlook.replicates:,} replicates"
    ax.plot(time_h, curve["p50"], color=colour, lw=2, label=label)
    label = "10-to-90% range, with the model's own error"
    ax.fill_between(time_h, curve["p10"], curve["p90"], color=colour, alpha=0.18, lw=0, label=label)
    ax.plot(time_h, curve["mean"], color=colour, lw=1, ls="--", label="Mean")
    peak, hours = outlook.peak_share_out, outlook.peak_to_90_h
    title = f"Out at the peak: {percent(peak.p50)} ({peak.ends(percent)})"
    if outlook.outages:
        title += f"\n{outlook.time_label(90)}: {duration(hours.p50)} ({hours.ends(duration)})"
    ax.set_title(title, loc="left", size=11)
    ax.legend(frameon=False, loc="best", fontsize="small")


def outlook_end_h(curve: pd.DataFrame) -> float:
    """Return a time, within the horizon, a little after the 10-to-90% range has closed."""
    dark = curve["time_h"][curve["p10"] < 1]
    if dark.empty:
        return last_change_h(curve)
    return float(min(curve["time_h"].max(), 1.1 * dark.max() + curve["time_h"].iat[1]))


def _draw_variants(ax: Axes, comparison: Comparison) -> None:
    variants = comparison.curves.groupby("variant", sort=False)
    for index, (label, curve) in enumerate(variants):
        colour, line = series_style(index)
        ax.fill_between(
            curve["time_h"], curve["mean_low"], curve["mean_high"], color=colour, alpha=0.2, lw=0
        )
        ax.plot(curve["time_h"], curve["mean"], color=colour, ls=line, label=literal(label))
    title = "Mean of each variant, with its 95% interval"
    if comparison.baseline.outlook:
        title += " (the error of sampling only)"
    ax.set_title(title, loc="left", size=11)
    if len(variants) <= _MOST_IN_LEGEND:
        ax.legend(frameon=False, loc="lower right", fontsize="small")


def last_change_h(curve: pd.DataFrame) -> float:
    """Return a time, within the horizon, a little after nearly all outages have ended."""
    depth = 1 - curve["mean"].min()
    dark = curve["time_h"][(curve["p5"] < 1) | (curve["mean"] < 1 - depth / 500)]
    horizon_h = float(curve["time_h"].max())
    return min(horizon_h, 1.1 * dark.max() + horizon_h / 360) if len(dark) else horizon_h


def _positions(ax: Axes, values: pd.Series) -> np.ndarray:
    """Place values along the x axis: to scale if they are numbers that it keeps apart."""
    distinct = values.drop_duplicates()
    if values.dtype.kind in "if":
        gaps = np.diff(np.sort(distinct))
        if len(gaps) and gaps.min() > gaps.sum() / 20:
            ax.set_xticks(distinct)
            return np.asarray(values, np.float64)
        distinct = distinct.sort_values()
    labels = [
        literal(f"{value:,.10g}" if isinstance(value, float) else value) for value in distinct
    ]
    slant = 25 if sum(map(len, labels)) > 60 else 0
    ax.set_xticks(range(len(labels)), labels, rotation=slant, ha="right" if slant else "center")
    ax.set_xlim(-0.5, len(labels) - 0.5)
    return np.asarray(pd.Index(distinct).get_indexer(values), np.float64)


def fragility_curves(
    curves: Mapping[str, Curve],
    *,
    most_gust_ms: float = 110.0,
    unit: Literal["m/s", "mph"] = "m/s",
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot probability of failure against gust. A Monte Carlo curve gets its 95% band.

    Args:
        curves: Curves in m/s by label: of poles, lognormal, tabulated, sampled or fitted.
        most_gust_ms: Where the axis ends.
        unit: The unit of the gust axis.
        log: Whether probability is on a logarithmic scale, to show the tails.
        ax: Axes to draw on.
    """
    ax = styled(ax)
    gust_ms = np.linspace(0, most_gust_ms, 441)
    shown = gust_ms / _MS_PER_UNIT[unit]
    lines = []
    for index, (label, curve) in enumerate(curves.items()):
        colour, dashes = series_style(index)
        probability = curve.probability(gust_ms)
        lines += ax.plot(shown, probability, color=colour, linestyle=dashes, label=literal(label))
        if interval := getattr(curve, "ci95", None):
            ax.fill_between(shown, *interval(gust_ms), color=colour, alpha=0.2, linewidth=0)
    ax.set(xlabel=f"3-second gust at 10 m ({unit})", ylabel="Probability of failure")
    ax.set(xlim=(0, shown[-1]), yscale="log" if log else "linear")
    ax.set_ylim(_LEAST_SHOWN if log else 0, 1.02)
    ax.legend(handles=lines, loc="upper left", frameon=False)
    return ax
