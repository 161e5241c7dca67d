"""What a run found, in plain words and a few figures."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from resim.core.text import amount, counted, duration, from_to, joined, percent, usd, wind_speed
from resim.output.answer import MOST_SENTENCES, Answer, Headline
from resim.output.subject import hazard_kind, run_subject
from resim.results.estimates import metric_estimate
from resim.results.metrics import FAILURE_COUNTS, METRICS
from resim.results.model import Results, annual_sentence
from resim.results.outlook import SAMPLING_ONLY, Outlook, Range
from resim.results.promises import (
    date_sentences,
    promise_caveats,
    promise_sentences,
    time_zero_sentences,
    whole_network,
)
from resim.results.sites import site_name
from resim.results.statistics import FEWEST_FOR_A_TAIL, NEGLIGIBLE_FAILURES, share_interval

_FAILURE_NOUNS = {
    "failed_poles": ("failed pole", "failed poles"),
    "failed_spans": ("span fault", "span faults"),
    "failed_towers": ("failed tower", "failed towers"),
    "failed_other": ("failed source or junction", "failed sources or junctions"),
}
_IF_LOST = ", if power is lost"


def run_answer(results: Results) -> Answer:
    """Return the answer that opens a run's output and its report."""
    if results.outages.empty:
        answer = _no_outage_answer(results)
    elif promises := promise_sentences(results):
        answer = _promise_answer(results, promises)
    elif outlook := results.outlook:
        answer = _outlook_answer(results, outlook)
    else:
        answer = _mean_answer(results)
    if annual := results.annual_customer_hours:
        yearly = [annual_sentence(annual)] if annual.value > 0 else []
        answer = replace(
            answer,
            question="How much outage do hurricanes bring in a year?",
            sentences=(*yearly, *answer.sentences),
            basis=f"A replicate is one hurricane, and not one year. {answer.basis}",
        )
    details = [*answer.sentences[MOST_SENTENCES:], *answer.details, *_site_sentences(results)]
    if results.outlook and len(results.replicates) > 1:
        details.append(SAMPLING_ONLY)
    return replace(
        answer,
        sentences=answer.sentences[:MOST_SENTENCES],
        headlines=(*answer.headlines, *_site_headlines(results)),
        basis=" ".join((answer.basis, *given_from_python([results.scenario]))).strip(),
        details=tuple(details),
    )


def given_from_python(runs: Iterable[Mapping[str, Any]]) -> Iterator[str]:
    """Yield sentences on what was passed from Python, from each run's ``from_python``."""
    given = dict.fromkeys(item for run in runs for item in run.get("from_python", {}).items())
    if replacing := [f"{argument}: {name}" for argument, name in given if argument != "processes"]:
        yield f"Given from Python, in place of the scenario's own: {'; '.join(replacing)}."
    if processes := [name for argument, name in given if argument == "processes"]:
        yield f"Processes from Python ran in every replicate: {'; '.join(processes)}."


def _outage_question(results: Results) -> str:
    if "damage" in results.scenario:
        return "When will power be back?"
    if hazard_kind(results.scenario) == "forecast":
        return "Who may lose power, and for how long?"
    return "Who loses power, and for how long?"


def _no_outage_answer(results: Results) -> Answer:
    count = len(results.replicates)
    nobody = "no customer's" if results.scenario["quality"] == "customers" else "no node's"
    where = f"any of {count:,} replicates" if count > 1 else "the one replicate"
    sentences = [f"{_cause(results)} cuts {nobody} power in {where}."]
    failures = results.replicates[list(FAILURE_COUNTS)].mean()
    if failures.any():
        sentences.append(f"It leaves {_failures(failures)} to repair.")
    chance = _highest_chance_of_outage(results)
    if chance >= 1:
        sentences.append("An outage is still possible. Run 100 replicates or more for its chance.")
    elif chance > NEGLIGIBLE_FAILURES:
        most = percent(max(chance, 0.001))
        sentences.append(f"An outage is still possible, with a chance of up to about {most}.")
    return Answer(_outage_question(results), run_subject(results), tuple(sentences))


def _highest_chance_of_outage(results: Results) -> float:
    """Return an upper limit on the chance of an outage, when no replicate has had one."""
    count, scenario = len(results.replicates), results.scenario
    sampled = float(share_interval(np.zeros(1), count)[1][0]) if count > 1 else 1.0
    has_processes = "processes" in scenario.get("from_python", {})
    if has_processes or hazard_kind(scenario) in ("forecast", "seasons"):
        return sampled
    # In one given storm, it is at most the sum of the chances of all that could cut power.
    assets = pd.concat([results.nodes, results.spans])
    if scenario["quality"] == "customers":
        assets = assets[assets["customers_cut"] > 0]
    return min(sampled, float(assets["failure_probability"].sum()))


def _promise_answer(results: Results, promises: list[str]) -> Answer:
    """Return the answer after known damage, where the times to promise come before all else."""
    whole, clock = whole_network(results), results.clock

    def back(label: str, hours: float, meaning: str) -> Headline:
        if clock is None:
            return Headline(label, duration(hours), meaning=meaning)
        return Headline(label, clock.say(hours), f"in {duration(hours)}", meaning)

    promised = "This time is met in nine replicates out of ten."
    headlines = [
        Headline(
            "Customers out",
            f"{whole['customers_out']:,.0f}",
            f"of {whole['customers']:,.0f}",
            "Those who are without power, on average over the replicates.",
        ),
        back("90% of them back, promised", whole["most_restored_p90_h"], promised),
        back("All back, likely", whole["restored_p50_h"], "This is met in half of the replicates."),
        back("All back, promised", whole["restored_p90_h"], promised),
        *_total_headlines(results),
    ]
    return Answer(
        _outage_question(results),
        run_subject(results),
        tuple(promises),
        tuple(headlines if whole["customers"] else headlines[1:]),
        " ".join((*promise_caveats(results), *_basis_of_totals(results))),
        details=tuple(_mean_sentences(results)),
    )


def _basis_of_totals(results: Results) -> Iterator[str]:
    if (count := len(results.replicates)) > 1:
        yield (
            f"Customer-hours and cost are those still to come, as means of {count:,} replicates "
            "with 95% intervals."
        )


def _outlook_answer(results: Results, outlook: Outlook) -> Answer:
    """Return the answer of a run that draws the model's error, by medians and their ranges."""

    def headline(name: str, label: str, figures: Range, show: Callable[[float], str]) -> Headline:
        ends = from_to(figures.p10, figures.p90, show)
        return Headline(label, show(figures.p50), ends, METRICS[name].meaning)

    def time_to(restored_percent: int, figures: Range) -> Headline:
        label = outlook.time_label(restored_percent)
        return headline(f"restored_{restored_percent}_h", label, figures, duration)

    quality, outages = results.scenario["quality"], results.outages
    failures = _failures(outages[list(FAILURE_COUNTS)].median())
    typical = f"A typical outage leaves {failures} to be repaired by {_line_crews(results)}."
    costs = Range.of(results.replicates["cost_usd"])
    headlines = (
        *_chance_headlines(results),
        headline("peak_share_out", _peak_label(results), outlook.peak_share_out, percent),
        time_to(50, outlook.peak_to_50_h),
        time_to(90, outlook.peak_to_90_h),
        headline("customer_hours", "Customer-hours without power", outlook.customer_hours, amount),
        headline("cost_usd", "Cost of restoration", costs, usd),
    )
    return Answer(
        _outage_question(results),
        run_subject(results),
        (*outlook.findings(quality), *date_sentences(results), typical),
        headlines,
        " ".join(outlook.caveats()),
        details=(*_gust_sentences(results), *time_zero_sentences(results)),
    )


def _gust_sentences(results: Results) -> Iterator[str]:
    """Yield the strongest gust, where every replicate meets the same moving storm."""
    if hazard_kind(results.scenario) in ("track", "parametric", "table"):
        speed = wind_speed(results.nodes["peak_gust_ms"].max())
        yield f"The strongest gust on the network is {speed}."


def _mean_answer(results: Results) -> Answer:
    outages, count = results.outages, len(results.replicates)
    # Where nobody loses power the time to restore it is 0 h, which would drag a mean time down.
    suffix = _IF_LOST if len(outages) < count else ""
    headlines = [
        *_chance_headlines(results),
        _mean_headline("peak_share_out", _peak_label(results) + suffix, outages, percent),
        _mean_headline("restored_90_h", f"Time until 90% are back{suffix}", outages, duration),
        _mean_headline("restored_h", f"Time until all are back{suffix}", outages, duration),
        *_total_headlines(results),
    ]
    if not suffix:
        label = f"Resilience over {results.scenario['horizon_h']:,g} hours"
        show = partial(percent, figures=3)
        headlines.append(_mean_headline("resilience", label, results.replicates, show))
    basis = (
        f"These are means of {count:,} replicates, each one way that the damage and repairs may "
        "go. Their 95% intervals cover the chance of the draws, not doubt about the models."
        if count > 1
        else "This is one replicate, and another may go quite differently. Run 100 or more."
    )
    first, *others = _mean_sentences(results)
    dates = date_sentences(results)
    return Answer(
        _outage_question(results),
        run_subject(results),
        (first, *dates[:1], *others, *dates[1:]),
        tuple(headlines),
        " ".join((basis, *_time_origin(results))),
        details=tuple(time_zero_sentences(results)),
    )


def _mean_sentences(results: Results) -> Iterator[str]:
    outages, count = results.outages, len(results.replicates)
    customers = counted(int(results.nodes["customers"].sum()), "customer")
    whole = customers if results.scenario["quality"] == "customers" else "nodes"
    peak, last_h = outages[["peak_share_out", "restored_h"]].mean()
    dark = f"{percent(peak)} of the network's {whole} without power"
    back = f"the last are back after {duration(last_h)}"
    if len(outages) == count:
        yield f"{_cause(results)} leaves {dark}, and {back}."
    else:
        share = f"{len(outages):,} of {count:,} replicates"
        yield f"{_cause(results)} cuts power in {share}: in those it leaves {dark}, and {back}."
    worst_h = results.summary.loc["restored_h", "p95"]
    if count >= FEWEST_FOR_A_TAIL and worst_h > last_h and duration(worst_h) != duration(last_h):
        yield f"In the worst 5% of replicates, restoration takes {duration(worst_h)} or more."
    failures = _failures(outages[list(FAILURE_COUNTS)].mean())
    opening = "On average, an outage leaves" if count > 1 else "It leaves"
    yield f"{opening} {failures} to be repaired by {_line_crews(results)}."


def _time_origin(results: Results) -> Iterator[str]:
    kind = hazard_kind(results.scenario)
    if kind == "forecast":
        yield "Times count from the advisory."
    elif kind not in ("", "uniform") and "damage" not in results.scenario:
        yield "Times count from the start of the storm, not from its end."


def _peak_label(results: Results) -> str:
    return f"{results.scenario['quality'].capitalize()} out at the peak"


def _mean_headline(
    name: str, label: str, replicates: pd.DataFrame, show: Callable[[float], str]
) -> Headline:
    mean = metric_estimate(name, replicates)
    interval = from_to(mean.low, mean.high, show)
    return Headline(label, show(mean.value), interval, METRICS[name].meaning)


def _total_headlines(results: Results) -> Iterator[Headline]:
    replicates = results.replicates
    yield _mean_headline("customer_hours", "Customer-hours without power", replicates, amount)
    yield _mean_headline("cost_usd", "Cost of restoration", replicates, usd)


def _chance_headlines(results: Results) -> Iterator[Headline]:
    """Yield the chance of an outage, unless every replicate has one."""
    hits, count = len(results.outages), len(results.replicates)
    if hits < count:
        meaning = "The share of replicates in which anyone loses power."
        replicates = f"{hits:,} of {count:,} replicates"
        yield Headline("Chance of any outage", percent(hits / count), replicates, meaning)


def _site_headlines(results: Results) -> Iterator[Headline]:
    """Yield the chance that the first of the critical sites goes dark. They are in rank order."""
    if results.sites is None or results.outages.empty:
        return
    site = results.sites.iloc[0]
    hours = f"{duration(site['mean_dark_h'])} on average" if site["mean_dark_h"] else ""
    meaning = (
        "A site is dark when neither the grid nor backup power supplies it. Of those with the "
        "highest priority, this one is dark for longest."
    )
    label = f"Chance that site {site_name(site)} goes dark"
    yield Headline(label, percent(site["dark_probability"]), hours, meaning)


def _site_sentences(results: Results) -> Iterator[str]:
    if results.sites is not None and len(results.sites) > 1 and not results.outages.empty:
        dark = amount(results.sites["dark_probability"].sum())
        yield f"On average, {dark} of the {len(results.sites):,} critical sites go dark."


def _cause(results: Results) -> str:
    """Return the subject of the first sentence: what it is that cuts the power."""
    scenario, kind = results.scenario, hazard_kind(results.scenario)
    with_flood = ", with the flood," if "flood" in scenario else ""
    if "damage" in scenario:
        is_partial = scenario["damage"].get("found_share", 1) < 1
        damage = "The damage found and still to be found" if is_partial else "The known damage"
        return damage + with_flood
    if not kind:
        return "The flood"
    if kind == "forecast":
        return f"The forecast storm{with_flood}"
    if kind == "seasons":
        return "A hurricane near here"
    speed = wind_speed(results.nodes["peak_gust_ms"].max())
    if kind == "uniform":
        return f"A gust of {speed}{with_flood}"
    return f"This storm, with gusts of up to {speed}{' and the flood' if with_flood else ''},"


def _failures(counts: Mapping[str, Any]) -> str:
    """Return the failures of each kind, leaving out those that would round to 0.0."""
    parts = []
    for metric, (one, several) in _FAILURE_NOUNS.items():
        if (count := counts[metric]) >= 0.05:
            shown = f"{count:,.0f}" if count >= 10 else f"{round(count, 1):g}"
            parts.append(f"{shown} {one if shown == '1' else several}")
    return joined(parts) or "few failures"


def _line_crews(results: Results) -> str:
    crews = results.scenario["crews"]
    groups = crews.get("mutual_aid", {}).values()
    lent = sum(group["count"] for group in groups if group["trade"] == "line")
    if crews.get("workforce") == "typical":
        size = amount(results.outages["typical_crews"].median())
        own = f"a workforce equal to {size} full-time line {'crew' if size == '1' else 'crews'}"
    elif "path" in crews:
        own = "the listed crews"
    else:
        own = counted(crews["count"], "line crew")
    return own + (f", joined by {lent:,} on loan" if lent else "")
