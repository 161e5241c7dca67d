"""What a run found, in plain words and a few figures."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from resim.core.text import counted, duration, percent
from resim.core.units import MS_PER_MPH
from resim.results.comparison import Comparison
from resim.results.metrics import FAILURE_COUNTS, METRICS
from resim.results.model import Results, annual_sentence
from resim.results.outlook import SAMPLING_ONLY, Outlook, Range

_HEADLINES = ("peak_share_out", "restored_90_h", "restored_h", "customer_hours", "resilience")
_FAILURE_NOUNS = {
    "failed_poles": ("failed pole", "failed poles"),
    "failed_spans": ("span fault", "span faults"),
    "failed_towers": ("failed tower", "failed towers"),
    "failed_other": ("failed source or junction", "failed sources or junctions"),
}
_MOST_ASSETS_LISTED = 15
_FEWEST_FOR_A_TAIL = 20  # With fewer replicates, the worst 5% is less than one of them.


@dataclass(frozen=True)
class Headline:
    """A mean and its interval, or a median and its range, as text."""

    label: str
    value: str
    interval: str
    meaning: str


def run_finding(results: Results) -> list[str]:
    """Return a run's finding as sentences, the main one first."""
    count, quality = len(results.replicates), results.scenario["quality"]
    cause = _cause(results)
    # Where nobody loses power the time to restore it is 0 h, which would drag a mean time down.
    outages = results.replicates[results.replicates["peak_share_out"] > 0]
    if outages.empty:
        nobody = "no customer's" if quality == "customers" else "no node's"
        return [f"{cause} cuts {nobody} power in {counted(count, 'simulation')}."]
    if outlook := results.outlook:
        return _outlook_finding(results, outlook)
    customers = counted(int(results.nodes["customers"].sum()), "customer")
    whole = f"the network's {customers if quality == 'customers' else 'nodes'}"
    peak, most_h, last_h = outages[["peak_share_out", "restored_90_h", "restored_h"]].mean()
    outcome = (
        f"leaves {percent(peak)} of {whole} without power, "
        f"and the last are back after {duration(last_h)}."
    )
    failures = _failures(outages[list(FAILURE_COUNTS)].mean())
    resources = f"{failures} and {_line_crews(results, outages)}"
    if len(outages) == count:
        basis = f"These are means over {count:,} simulations"
        sentences = [
            f"{cause} {outcome}",
            f"{basis if count > 1 else 'This is one simulation'}, with {resources}.",
        ]
    else:
        sentences = [
            f"{cause} cuts power in {len(outages):,} of {count:,} simulations. It then {outcome}",
            f"These are means over the simulations with an outage, with {resources}.",
        ]
    sentences.append(f"Nine in ten of those cut off have power again after {duration(most_h)}.")
    worst_h = results.summary.loc["restored_h", "p95"]
    if count >= _FEWEST_FOR_A_TAIL and worst_h > 0:
        sentences.append(
            f"In the worst 5% of all {count:,} simulations, "
            f"restoration takes {duration(worst_h)} or more."
        )
    if is_forecast(results):
        sentences.append("Times count from the advisory.")
    elif _has_wind(results) and "damage" not in results.scenario and not _is_uniform_gust(results):
        sentences.append("Times count from the start of the storm, not from its end.")
    if annual := results.annual_customer_hours:
        sentences.append(annual_sentence(annual))
    return sentences


def _outlook_finding(results: Results, outlook: Outlook) -> list[str]:
    """Return the finding of a run that draws the model's error, by medians and their ranges."""
    peak, restored, *caveats = outlook.sentences(results.scenario["quality"])
    outages = results.replicates[results.replicates["peak_share_out"] > 0]
    customers = counted(int(results.nodes["customers"].sum()), "customer")
    failures = _failures(outages[list(FAILURE_COUNTS)].median())
    sentences = [
        f"{peak} {restored}",
        f"{_cause(results)} strikes a network of {customers}.",
        f"A typical outage has {failures} and {_line_crews(results, outages)}.",
        *caveats,
    ]
    if annual := results.annual_customer_hours:
        sentences.append(annual_sentence(annual))
    return sentences


def comparison_finding(comparison: Comparison) -> list[str]:
    """Return a comparison's finding as sentences, the main one first."""
    sentences = _best_variant(comparison)
    return [*sentences, SAMPLING_ONLY] if comparison.baseline.outlook else sentences


def _best_variant(comparison: Comparison) -> list[str]:
    metric, table = METRICS[comparison.metric], comparison.table
    means = table[f"{metric.name}_mean"]
    if len(table) == 1 or not table["verdict"].isin(("higher", "lower")).any():
        return [f"{metric.label}: no variant can be told apart from {table['variant'].iat[0]}."]
    best = table.loc[means.idxmax() if metric.higher_is_better else means.idxmin()]
    extreme = "highest" if metric.higher_is_better else "lowest"
    return [
        f"{metric.label}: {best['variant']} has the {extreme} mean, "
        f"{metric.show(best[f'{metric.name}_mean'])}, and does best in "
        f"{percent(best[f'{metric.name}_best_share'])} of replicates.",
        f"The {len(table):,} variants share the random draws of "
        f"{counted(best['replicates'], 'replicate')}, so their differences are paired.",
    ]


def given_from_python(results: Results | Comparison) -> str:
    """Return sentences on what was passed from Python, or "" if nothing was."""
    runs = [results.scenario] if isinstance(results, Results) else results.variants
    given = dict.fromkeys(item for run in runs for item in run.get("from_python", {}).items())
    replacing = [f"{argument}: {name}" for argument, name in given if argument != "processes"]
    processes = [name for argument, name in given if argument == "processes"]
    sentences = []
    if replacing:
        sentences.append(
            f"Given from Python, in place of the scenario's own: {'; '.join(replacing)}."
        )
    if processes:
        sentences.append(f"Processes from Python ran in every replicate: {'; '.join(processes)}.")
    return " ".join(sentences)


def headlines(results: Results) -> list[Headline]:
    """Return the figures that lead a run's page."""
    if outlook := results.outlook:
        return _outlook_headlines(outlook)
    return [
        Headline(
            METRICS[name].label,
            METRICS[name].show(row["mean"]),
            METRICS[name].show_interval(row["ci95_low"], row["ci95_high"]),
            METRICS[name].meaning,
        )
        for name, row in results.summary.loc[list(_HEADLINES)].iterrows()
    ]


def _outlook_headlines(outlook: Outlook) -> list[Headline]:
    def headline(
        label: str, figures: Range, show: Callable[[float], str], meaning: str
    ) -> Headline:
        ends = figures.ends(show) if outlook.replicates > 1 else ""
        return Headline(label, show(figures.p50), ends, meaning)

    peak, hours = METRICS["peak_share_out"], METRICS["customer_hours"]
    figures = [headline(peak.label, outlook.peak_share_out, percent, peak.meaning)]
    if outlook.outages:
        meaning = "Over the replicates with an outage."
        figures += [
            headline(outlook.time_label(50), outlook.peak_to_50_h, duration, meaning),
            headline(outlook.time_label(90), outlook.peak_to_90_h, duration, meaning),
        ]
    return [*figures, headline(hours.label, outlook.customer_hours, hours.show, hours.meaning)]


def assets_that_matter(results: Results) -> pd.DataFrame:
    """Return, as text, the assets whose failure is expected to cut off the most customers."""
    columns = ["id", "kind", "failure_probability", "customers_cut"]
    assets = pd.concat([results.nodes[columns], results.spans.assign(kind="span")[columns]])
    assets["risk"] = assets["failure_probability"] * assets["customers_cut"]
    top = assets[assets["risk"] > 0].nlargest(_MOST_ASSETS_LISTED, "risk")
    return pd.DataFrame(
        {
            "asset": top["id"],
            "kind": top["kind"],
            "chance of failure": top["failure_probability"].map("{:.3g}".format),
            "customers cut off if it fails": top["customers_cut"].map("{:,}".format),
            "the two multiplied": top["risk"].map(METRICS["customer_hours"].show),
        }
    )


def _cause(results: Results) -> str:
    """Return the subject of the first sentence: what it is that cuts the power."""
    with_flood = ", with the flood," if "flood" in results.scenario else ""
    if "damage" in results.scenario:
        is_partial = results.scenario["damage"].get("found_share", 1) < 1
        damage = "The damage found and still to be found" if is_partial else "The known damage"
        return damage + with_flood
    if not _has_wind(results):
        return "The flood"
    if is_forecast(results):
        return f"The forecast storm{with_flood}"
    if results.storms_per_year is not None:
        return "A hurricane near here"
    gust_ms = results.nodes["peak_gust_ms"].max()
    speed = f"{gust_ms / MS_PER_MPH:.0f} mph ({gust_ms:.0f} m/s)"
    if _is_uniform_gust(results):
        return f"A gust of {speed}{with_flood}"
    return f"This storm, with gusts of up to {speed}{' and the flood' if with_flood else ''},"


def is_forecast(results: Results) -> bool:
    """Return whether a run's storms are the members of a forecast."""
    return _hazard_kind(results) == "forecast"


def _is_uniform_gust(results: Results) -> bool:
    return _hazard_kind(results) == "uniform"


def _has_wind(results: Results) -> bool:
    return _hazard_kind(results) != ""


def _hazard_kind(results: Results) -> str:
    if "hazard" in results.scenario.get("from_python", {}):
        return "from Python"  # Any [hazard] in the scenario did not run.
    return str(results.scenario.get("hazard", {}).get("kind", ""))


def _failures(counts: Mapping[str, Any]) -> str:
    """Return the failures of each kind, leaving out those that would round to 0.0."""
    parts = []
    for metric, (one, several) in _FAILURE_NOUNS.items():
        if (count := counts[metric]) >= 0.05:
            decimals = 0 if count >= 10 or count == round(count) else 1
            parts.append(f"{count:,.{decimals}f} {one if count == 1 else several}")
    return ", ".join(parts) or "few failures"


def _line_crews(results: Results, outages: pd.DataFrame) -> str:
    crews = results.scenario["crews"]
    groups = crews.get("mutual_aid", {}).values()
    lent = sum(group["count"] for group in groups if group["trade"] == "line")
    if crews.get("workforce") == "typical":
        size = outages["typical_crews"].median()
        shown = f"{size:,.0f}" if size >= 10 else f"{size:.2g}"
        own = f"a workforce equal to {shown} full-time line {'crew' if shown == '1' else 'crews'}"
    elif "path" in crews:
        own = "the listed crews"
    else:
        own = counted(crews["count"], "line crew")
    return own + (f", joined by {lent:,} on loan" if lent else "")
