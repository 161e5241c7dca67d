"""The charts of a run and of a comparison."""

from dataclasses import replace

import pandas as pd

from resim.output.figures.crews import ACTIVITY_COLOURS, crew_spells
from resim.output.figures.curves import (
    OWN_TIME_LABEL,
    last_change_h,
    outlook_end_h,
    power_label,
    shares_time_zero,
    time_label,
)
from resim.output.report.charts import Axis, Band, Bars, Chart, Line, Points, Series, Unit
from resim.output.report.observed import Observed
from resim.results.comparison import Comparison
from resim.results.metrics import METRICS
from resim.results.model import Results
from resim.results.statistics import FEWEST_FOR_A_TAIL

_MOST_CURVES = 16
_MOST_ROWS = 40
_MOST_GROUPS = 4
_MOST_CREWS = 30


def power_chart(results: Results, observed: Observed | None = None) -> Chart:
    """Return the share with power over time, with its spread over the replicates."""
    curve, count = results.curve, len(results.replicates)
    time_h = curve["time_h"]
    series: list[Series]
    if count == 1:
        series = [Line("The one replicate", time_h, curve["mean"], steps=True)]
    elif results.outlook:
        label = "10-to-90% range, with the model's own error"
        series = [
            Band(label, time_h, curve["p10"], curve["p90"], 0),
            Line(f"Median of {count:,} replicates", time_h, curve["p50"], colour=0),
            Line("Mean", time_h, curve["mean"], colour=0, dashed=True),
        ]
    else:
        series = [
            Band("5th to 95th percentile", time_h, curve["p5"], curve["p95"], 0),
            Line(f"Mean of {count:,} replicates", time_h, curve["mean"], colour=0),
            Line("Median", time_h, curve["p50"], colour=0, dashed=True),
        ]
    # With the model's error, the slowest few replicates would squeeze the rest against the axis.
    end_h = outlook_end_h(curve) if results.outlook else last_change_h(curve)
    chart = Chart("", _time_axis(results, end_h), _power_axis(results, curve), series)
    return _with_observed(chart, observed)


def variants_power_chart(comparison: Comparison, observed: Observed | None = None) -> Chart:
    """Return each variant's mean share with power over time."""
    curves, run = comparison.curves, comparison.baseline
    note = "Each line is a variant's mean, and its band is the 95% interval of that mean."
    if len(comparison.table) > _MOST_CURVES:
        curves = curves[curves["variant"].isin(list(comparison.runs))]
        note += f" These are {len(comparison.runs)} of the variants; curve.csv has them all."
    series = [
        Line(label, own["time_h"], own["mean"], low=own["mean_low"], high=own["mean_high"])
        for label, own in curves.groupby("variant", sort=False)
    ]
    time = _time_axis(run, last_change_h(curves))
    if not shares_time_zero(comparison):
        time = replace(time, label=OWN_TIME_LABEL, clock=None)
        if observed:
            note += " The readings are placed on the first variant's hours."
    return _with_observed(Chart("", time, _power_axis(comparison, curves), series, note), observed)


def variants_chart(comparison: Comparison) -> Chart:
    """Return each variant's mean of the chosen metric, and its mean in the worst replicates."""
    table, metric = comparison.table, METRICS[comparison.metric]
    key, *others = comparison.keys
    figures = {"mean": "Mean"}
    if table["replicates"].min() >= FEWEST_FOR_A_TAIL:
        figures["cvar"] = "Mean of the worst 5% of replicates"
    values = Axis(metric.label, _unit(comparison.metric))
    groups = table.groupby(others, sort=False) if others else [((), table)]
    is_ordered = table[key].dtype.kind in "if" and table[key].nunique() > 2
    if is_ordered and len(groups) <= _MOST_GROUPS:
        lines = [
            replace(
                _line_through(rows, key, f"{metric.name}_{figure}"),
                label=", ".join([label, *map("{}={}".format, others, shared)]),
                colour=index if others else int(figure == "cvar"),
                dashed=figure == "cvar",
            )
            for index, (shared, rows) in enumerate(groups)
            for figure, label in figures.items()
        ]
        return Chart("", Axis(key), values, lines, "The bands are 95% intervals.")
    rows, note = table[:_MOST_ROWS], "The bars are 95% intervals."
    if len(table) > _MOST_ROWS:
        note += f" These are the first {_MOST_ROWS} variants."
    names = rows["variant"] if others else rows[key].map(str)
    points = [
        Points(label, mean, range(len(rows)), low=low, high=high)
        for figure, label in figures.items()
        for mean, low, high in [_estimate(rows, f"{metric.name}_{figure}")]
    ]
    return Chart("", values, Axis("" if others else key, categories=names.tolist()), points, note)


def exceedance_chart(results: Results) -> Chart | None:
    """Return the chance in a year of each loss, if the storms are drawn from a climatology."""
    if (table := results.exceedance) is None or table.empty:
        return None
    chance, low, high = _estimate(table, "annual_probability")
    return Chart(
        "",
        Axis("Customer-hours in one storm", log=True),
        Axis("Chance of at least this in a year", "percent", log=True),
        [Line("Estimate, with 95% interval", table["customer_hours"], chance, low=low, high=high)],
    )


def crews_chart(results: Results) -> Chart | None:
    """Return what each crew does in the median replicate, if any has work."""
    timeline = crew_spells(results, results.logged["median"], _MOST_CREWS)
    if not timeline.spells:
        return None
    bars = [
        Bars(
            activity,
            [spell.end_h for spell in spells],
            [spell.row for spell in spells],
            start=[spell.start_h for spell in spells],
            colour=ACTIVITY_COLOURS[activity],
        )
        for activity, spells in timeline.spells.items()
    ]
    note = "A gap is time without a job."
    if len(timeline.crews) < timeline.busy_count:
        note += f" These are {len(timeline.crews)} of the {timeline.busy_count:,} with work."
    time = _time_axis(results, 1.01 * timeline.last_h)
    return Chart("", time, Axis("", categories=timeline.crews), bars, note)


def _time_axis(results: Results, end_h: float) -> Axis:
    label = time_label(results)
    if clock := results.clock:
        label = f"Time in {clock.time_zone}, from {clock.say(0, year=True)}"
    return Axis(label, "hours", least=0, most=end_h, clock=results.clock)


def _power_axis(results: Results | Comparison, curve: pd.DataFrame) -> Axis:
    axis = Axis(power_label(results), "percent")
    # Fitted to a level line, the axis would run on to 110%.
    return axis if (curve["mean"] < 1).any() else replace(axis, least=0, most=1.04)


def _with_observed(chart: Chart, observed: Observed | None) -> Chart:
    """Return a chart of the share with power, with the readings on top and room for them all."""
    if observed is None:
        return chart
    with_power = [1 - share for share in observed.share_out]
    readings = Points(f"Observed: {observed.name}", observed.time_h, with_power, colour="#000000")
    end_h = max(chart.x.most or 0.0, observed.time_h[-1])
    return replace(chart, x=replace(chart.x, most=end_h), series=[*chart.series, readings])


def _line_through(rows: pd.DataFrame, key: str, column: str) -> Line:
    rows = rows.sort_values(key)
    mean, low, high = _estimate(rows, column)
    return Line("", rows[key], mean, low=low, high=high, dots=True)


def _estimate(table: pd.DataFrame, column: str) -> tuple[pd.Series, pd.Series, pd.Series]:
    return table[column], table[f"{column}_low"], table[f"{column}_high"]


def _unit(metric: str) -> Unit:
    if METRICS[metric].is_share:
        return "percent"
    return "usd" if metric.endswith("_usd") else "number"
