"""What may really happen: the range over replicates that each draw the model's own error."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resim.core.text import duration, from_to, percent

SAMPLING_ONLY = (
    "A 95% interval is only the error of sampling: it says how well the replicates have measured "
    "the model's mean, and not what may happen."
)
# With fewer, under five replicates lie beyond each end of a 10-to-90% range.
_FEWEST_FOR_A_RANGE = 50


class Range(NamedTuple):
    """The 10th, 50th and 90th percentiles over replicates."""

    p10: float
    p50: float
    p90: float

    @classmethod
    def of(cls, values: pd.Series) -> "Range":
        """Return the percentiles of some values, which are NaN if there are none."""
        return cls(*values.astype(np.float64).quantile([0.1, 0.5, 0.9]).tolist())

    def ends(self, show: Callable[[float], str]) -> str:
        """Return the range as text."""
        return from_to(self.p10, self.p90, show) or f"{show(self.p10)} to {show(self.p90)}"

    def in_brackets(self, show: Callable[[float], str]) -> str:
        """Return the range to follow its median in a sentence, or "" if its ends read alike."""
        ends = from_to(self.p10, self.p90, show)
        return f" (10-to-90% range: {ends})" if ends else ""


@dataclass(frozen=True)
class Outlook:
    """The figures that lead a run whose replicates draw the model's own error.

    Attributes:
        model_error_in: The parts whose error is drawn: "faults", "workforce" or both.
        outages: The replicates in which anyone loses power. The times are over these alone,
            because the others' 0 h would drag them down.
        storms_differ: Whether each replicate also meets another storm.
    """

    model_error_in: tuple[str, ...]
    replicates: int
    outages: int
    peak_share_out: Range
    peak_to_50_h: Range
    peak_to_90_h: Range
    customer_hours: Range
    storms_differ: bool = False

    def time_label(self, restored_percent: int) -> str:
        """Return the name of a time to restore, which says if it leaves some replicates out."""
        label = f"From the peak to {restored_percent}% restored"
        return label if self.outages == self.replicates else f"{label}, if power is lost"

    def sentences(self, quality: str) -> list[str]:
        """Return the outlook in words, with its caveats."""
        sampling = [SAMPLING_ONLY] if self.replicates > 1 else []
        return [*self.findings(quality), *self.caveats(), *sampling]

    def findings(self, quality: str) -> list[str]:
        """Return the figures in words, for a run that counts "customers" or "nodes"."""
        if self.outages == 0:
            return [f"No {quality} lose power."]
        peak, hours = self.peak_share_out, self.peak_to_90_h
        peak_range, time_range = peak.in_brackets(percent), hours.in_brackets(duration)
        subject = "Nine in ten of them"
        if self.outages < self.replicates:
            subject = (
                f"In the {self.outages:,} of {self.replicates:,} replicates with an outage, "
                "nine in ten of those cut off"
            )
        return [
            f"At the peak, {percent(peak.p50)} of {quality} are without power{peak_range}.",
            f"{subject} have power again {duration(hours.p50)} after the peak{time_range}.",
        ]

    def caveats(self) -> list[str]:
        """Return sentences on what the figures hold, and what they leave out."""
        parts = " and the ".join(self.model_error_in)
        if self.replicates == 1:
            return [
                f"This is one draw of the model's own error in the {parts}, and may be far from "
                "the median. Run 100 replicates or more."
            ]
        each = "Each meets another storm and draws" if self.storms_differ else "Each draws"
        sentences = [
            f"These are medians of {self.replicates:,} replicates, with 10-to-90% ranges. {each} "
            f"the model's own error in the {parts}, so the ranges say what may really happen."
        ]
        if self.replicates < _FEWEST_FOR_A_RANGE:
            sentences.append("So few replicates place a range only roughly: run 100 or more.")
        return sentences


def outlook_of(scenario: Mapping[str, Any], replicates: pd.DataFrame) -> Outlook | None:
    """Return a run's outlook, or None if its replicates draw none of the model's error."""
    spreads = scenario.get("observed", {})
    parts = []
    if _has_values(replicates, "fault_error") and (
        spreads.get("storm_spread") or spreads.get("place_spread")
    ):
        parts.append("faults")
    if _has_values(replicates, "typical_crews") and spreads.get("crew_spread"):
        parts.append("workforce")
    if not parts:
        return None
    outages = replicates[replicates["peak_share_out"] > 0]
    is_replaced = "hazard" in scenario.get("from_python", {})
    kind = None if is_replaced else scenario.get("hazard", {}).get("kind")
    return Outlook(
        model_error_in=tuple(parts),
        replicates=len(replicates),
        outages=len(outages),
        peak_share_out=Range.of(replicates["peak_share_out"]),
        peak_to_50_h=Range.of(outages["restored_50_h"] - outages["peak_h"]),
        peak_to_90_h=Range.of(outages["restored_90_h"] - outages["peak_h"]),
        customer_hours=Range.of(replicates["customer_hours"]),
        storms_differ=kind in ("forecast", "seasons"),
    )


def _has_values(replicates: pd.DataFrame, name: str) -> bool:
    """Return whether a metric was measured. Older folders lack the column."""
    return name in replicates and bool(replicates[name].notna().any())
