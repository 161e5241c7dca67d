"""What a run found, in plain words and a few figures."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from resim.core.text import counted
from resim.core.units import MS_PER_MPH
from resim.results.comparison import Comparison
from resim.results.metrics import FAILURE_COUNTS, METRICS
from resim.results.model import Results, annual_sentence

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
    """A mean and its interval, as text."""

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
    customers = counted(int(results.nodes["customers"].sum()), "customer")
    whole = f"the network's {customers if quality == 'customers' else 'nodes'}"
    peak, most_h, last_h = outages[["peak_share_out", "restored_90_h", "restored_h"]].mean()
    outcome = (
        f"leaves {_percent(peak)} of {whole} without power, "
        f"and the last are back after {_duration(last_h)}."
    )
    resources = f"{_failures(outages[list(FAILURE_COUNTS)].mean())} and {_line_crews(results)}"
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
    sentences.append(f"Nine in ten of those cut off have power again after {_duration(most_h)}.")
    worst_h = results.summary.loc["restored_h", "p95"]
    if count >= _FEWEST_FOR_A_TAIL and worst_h > 0:
        sentences.append(
            f"In the worst 5% of all {count:,} simulations, "
            f"restoration takes {_duration(worst_h)} or more."
        )
    if "damage" not in results.scenario and not _is_uniform_gust(results):
        sentences.append("Times count from the start of the storm, not from its end.")
    if annual := results.annual_customer_hours:
        sentences.append(annual_sentence(annual))
    return sentences


def comparison_finding(comparison: Comparison) -> list[str]:
    """Return a comparison's finding as sentences, the main one first."""
    metric, table = METRICS[comparison.metric], comparison.table
    means = table[f"{metric.name}_mean"]
    if len(table) == 1 or not table["verdict"].isin(("higher", "lower")).any():
        return [f"{metric.label}: no variant can be told apart from {table['variant'].iat[0]}."]
    best = table.loc[means.idxmax() if metric.higher_is_better else means.idxmin()]
    extreme = "highest" if metric.higher_is_better else "lowest"
    return [
        f"{metric.label}: {best['variant']} has the {extreme} mean, "
        f"{metric.show(best[f'{metric.name}_mean'])}, and does best in "
        f"{_percent(best[f'{metric.name}_best_share'])} of replicates.",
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
    return [
        Headline(
            METRICS[name].label,
            METRICS[name].show(row["mean"]),
            METRICS[name].show_interval(row["ci95_low"], row["ci95_high"]),
            METRICS[name].meaning,
        )
        for name, row in results.summary.loc[list(_HEADLINES)].iterrows()
    ]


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
    if "damage" in results.scenario:
        return "The known damage"
    if results.storms_per_year is not None:
        return "A hurricane near here"
    gust_ms = results.nodes["peak_gust_ms"].max()
    speed = f"{gust_ms / MS_PER_MPH:.0f} mph ({gust_ms:.0f} m/s)"
    if _is_uniform_gust(results):
        return f"A gust of {speed}"
    return f"This storm, with gusts of up to {speed},"


def _is_uniform_gust(results: Results) -> bool:
    if "hazard" in results.scenario.get("from_python", {}):
        return False  # Any [hazard] in the scenario did not run.
    return bool(results.scenario["hazard"]["kind"] == "uniform")


def _failures(mean: Mapping[str, Any]) -> str:
    """Return the mean failures of each kind, leaving out those that would round to 0.0."""
    parts = []
    for metric, (one, several) in _FAILURE_NOUNS.items():
        if (count := mean[metric]) >= 0.05:
            decimals = 0 if count >= 10 or count == round(count) else 1
            parts.append(f"{count:,.{decimals}f} {one if count == 1 else several}")
    return ", ".join(parts) or "few failures"


def _line_crews(results: Results) -> str:
    crews = results.scenario["crews"]
    groups = crews.get("mutual_aid", {}).values()
    lent = sum(group["count"] for group in groups if group["trade"] == "line")
    return counted(crews["count"], "line crew") + (f", joined by {lent:,} on loan" if lent else "")


def _percent(share: float) -> str:
    """Return a share as a percentage, which reads 0% or 100% only if it is exactly that."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{share:.0%}" if 0.1 <= share <= 0.99 or share in (0, 1) else f"{share:.1%}"


def _duration(hours: float) -> str:
    if hours >= 72:
        return f"{hours / 24:.1f} days"
    return f"{hours:.0f} hours" if hours >= 10 else f"{hours:.1f} hours"
