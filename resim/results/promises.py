"""A run's times of restoration in words, by the clock where there is one."""

from typing import TYPE_CHECKING

import numpy as np

from resim.core.text import counted, duration
from resim.results.areas import NETWORK, NODE

if TYPE_CHECKING:
    from resim.results.model import Results

# With fewer, the 90th percentile rests on under five replicates.
_FEWEST_FOR_A_PROMISE = 50


def time_sentences(results: "Results") -> list[str]:
    """Return what can be promised after known damage, or a dated storm's times as dates."""
    if results.areas is not None:
        return _promise_sentences(results)
    clock, replicates = results.clock, results.replicates
    if clock is None:
        return []
    sentences = [f"Time 0 is {clock.say(0, year=True)}."]
    outages = replicates[replicates["peak_share_out"] > 0]
    if len(outages):
        peak_h = outages["peak_h"].median() if "peak_h" in outages else np.nan
        likely_h, late_h = outages["restored_90_h"].quantile([0.5, 0.9])
        peak = "" if np.isnan(peak_h) else f"outages peak on {clock.say(peak_h)} and "
        subject = "At the median" if len(replicates) > 1 else "In this replicate"
        if len(outages) < len(replicates):
            subject = "At the median of the replicates with an outage"
        sentences.append(
            f"{subject}, {peak}nine in ten of those cut off are back by {clock.say(likely_h)}."
        )
        if len(outages) >= _FEWEST_FOR_A_PROMISE:
            sentences.append(f"One time in ten, that takes until after {clock.say(late_h)}.")
    return sentences


def _promise_sentences(results: "Results") -> list[str]:
    assert results.areas is not None
    clock, count = results.clock, len(results.replicates)
    whole = results.areas[results.areas["level"] == NETWORK].iloc[0]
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
    sentences.append("A promise is a time that is met in nine replicates out of ten.")
    if count < _FEWEST_FOR_A_PROMISE:
        sentences.append(f"With {counted(count, 'replicate')} that is rough: run 200 or more.")
    return sentences


def _slip_sentence(results: "Results") -> str:
    """Return how many customers' own promises have slipped since the earlier result."""
    assert results.slipped is not None
    nodes = results.slipped[results.slipped["level"] == NODE]
    if nodes.empty:
        return "No customer's promise has slipped since the earlier estimate."
    has_customers = nodes["customers"].any()
    weight = nodes["customers"] if has_customers else nodes["customers"] + 1
    noun, is_new = "customer" if has_customers else "node", nodes["change"] == "newly out"
    parts = []
    if not is_new.all():
        most = duration(nodes["slipped_h"].max())
        slipped = counted(int(weight[~is_new].sum()), noun)
        parts.append(f"the promise has slipped for {slipped}, by up to {most}")
    if is_new.any():
        parts.append(f"there is a first promise for {counted(int(weight[is_new].sum()), noun)}")
    return f"Since the earlier estimate, {', and '.join(parts)}."
