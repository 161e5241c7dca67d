"""A run's times of restoration in words, by the clock where there is one."""

from typing import TYPE_CHECKING

import pandas as pd

from resim.core.text import counted, duration
from resim.results.areas import NETWORK, NODE

if TYPE_CHECKING:
    from resim.results.model import Results

# With fewer, the 90th percentile rests on under five replicates.
_FEWEST_FOR_A_PROMISE = 50


def time_sentences(results: "Results") -> list[str]:
    """Return what can be promised after known damage, or a dated storm's times as dates."""
    if results.areas is None:
        return [*time_zero_sentences(results), *date_sentences(results)]
    promises = promise_sentences(results)
    return [*promises, *promise_caveats(results)] if promises else []


def time_zero_sentences(results: "Results") -> list[str]:
    """Return a sentence on when time 0 is, if it has a date."""
    return [f"Time 0 is {results.clock.say(0, year=True)}."] if results.clock else []


def date_sentences(results: "Results") -> list[str]:
    """Return when a dated storm's outages peak and mostly end, at the median and when late."""
    clock, outages, count = results.clock, results.outages, len(results.replicates)
    if clock is None or outages.empty:
        return []
    likely_h, late_h = outages["restored_90_h"].quantile([0.5, 0.9])
    peak = ""
    if "peak_h" in outages:  # The first release did not record it.
        peak = f"outages peak on {clock.say(outages['peak_h'].median())} and "
    subject = "At the median" if count > 1 else "In this replicate"
    if len(outages) < count:
        subject = "At the median of the replicates with an outage"
    sentences = [
        f"{subject}, {peak}nine in ten of those cut off are back by {clock.say(likely_h)}."
    ]
    if len(outages) >= _FEWEST_FOR_A_PROMISE:
        sentences.append(f"One time in ten, they are not back until after {clock.say(late_h)}.")
    return sentences


def whole_network(results: "Results") -> pd.Series:
    """Return the row of ``areas.csv`` that stands for the whole network."""
    assert results.areas is not None
    return results.areas[results.areas["level"] == NETWORK].iloc[0]


def promise_sentences(results: "Results") -> list[str]:
    """Return what can be promised after known damage; nothing if there is no outage to end."""
    if results.areas is None:
        return []
    clock, whole = results.clock, whole_network(results)
    if whole["restored_p90_h"] == 0:
        return []

    def by(hours: float) -> str:
        return f"by {clock.say(hours)}" if clock else f"within {duration(hours)}"

    out = whole["customers_out"]
    sentences = [f"Power can be promised back everywhere {by(whole['restored_p90_h'])}."]
    if whole["customers"]:
        about = "" if float(out).is_integer() else "about "
        as_of = f"As of {clock.say(0, year=True)}" if clock else "In all"
        sentences.append(
            f"{as_of}, power is out for {about}{counted(round(out), 'customer')}, and 90% of them "
            f"can be promised it {by(whole['most_restored_p90_h'])}."
        )
    elif clock:
        sentences.append(f"This is as of {clock.say(0, year=True)}.")
    if results.slipped is not None:
        sentences.append(_slip_sentence(results))
    if whole["restored_p50_h"] > 0:
        sentences.append(f"As likely as not, all are back {by(whole['restored_p50_h'])}.")
    return sentences


def promise_caveats(results: "Results") -> list[str]:
    """Return what a promise is, and whether there are too few replicates to make one."""
    sentences = ["A promise is a time that is met in nine replicates out of ten."]
    if (count := len(results.replicates)) < _FEWEST_FOR_A_PROMISE:
        sentences.append(f"With {counted(count, 'replicate')} that is rough: run 200 or more.")
    return sentences


def _slip_sentence(results: "Results") -> str:
    """Return how many customers' own promises have slipped since the earlier result."""
    assert results.slipped is not None
    nodes = results.slipped[results.slipped["level"] == NODE]
    if nodes.empty:
        return "No customer's promise has slipped since the earlier estimate."
    if nodes["customers"].any():
        noun, weight = "customer", nodes["customers"]
    else:
        noun, weight = "node", pd.Series(1, nodes.index)
    is_new = nodes["change"] == "newly out"
    parts = []
    if not is_new.all():
        most = duration(nodes["slipped_h"].max())
        slipped = counted(int(weight[~is_new].sum()), noun)
        parts.append(f"the promise has slipped for {slipped}, by up to {most}")
    if is_new.any():
        parts.append(f"there is a first promise for {counted(int(weight[is_new].sum()), noun)}")
    return f"Since the earlier estimate, {', and '.join(parts)}."
