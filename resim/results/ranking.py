"""Rank the variants of a comparison that differ only in decisions, by the mean and by the tail."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from resim.results import statistics
from resim.results.comparison import Comparison, Variant, contrast, peer_groups
from resim.results.metrics import METRICS


@dataclass(frozen=True, eq=False)
class Ranking:
    """Variants that meet the same weather and assumptions, so that a utility can choose among them.

    Attributes:
        variants: In the comparison's order.
        best: The one with the best mean.
        leaders: That one, and then all whose means cannot be told apart from its own.
        best_in_tail: The one whose worst replicates are best, if that is not ``best``.
        is_tail_clear: Whether its lead over ``best`` in those replicates is beyond noise.
    """

    variants: Sequence[Variant]
    best: Variant
    leaders: Sequence[Variant]
    best_in_tail: Variant | None
    is_tail_clear: bool


def rankings(comparison: Comparison) -> Iterator[Ranking]:
    """Yield a ranking for each weather or assumption under which there is a choice to make."""
    name = comparison.metric
    sign = -1 if METRICS[name].higher_is_better else 1
    for group in peer_groups(comparison):
        if len(group) < 2 or any(np.isnan(variant.mean) for variant in group):
            continue
        best = min(group, key=lambda variant: sign * variant.mean)
        level = [
            variant
            for variant in group
            if variant is not best and not contrast(name, variant, best).is_clear
        ]
        rival = min(group, key=lambda variant: sign * variant.tail)
        is_ahead = sign * rival.tail < sign * best.tail and not np.isclose(rival.tail, best.tail)
        yield Ranking(
            group,
            best,
            leaders=[best, *level],
            best_in_tail=rival if is_ahead else None,
            is_tail_clear=is_ahead and tails_differ(name, rival, best),
        )


def tails_differ(name: str, one: Variant, other: Variant) -> bool:
    """Return whether the means of two variants' worst replicates differ by more than noise."""
    count = min(len(one.replicates), len(other.replicates))
    values = np.array([each.replicates[name][:count] for each in (one, other)], np.float64)
    values = values[:, ~np.isnan(values).any(axis=0)]
    if values.shape[1] < 2 * statistics.FEWEST_FOR_A_TAIL:
        return False
    ours, theirs = (statistics.cvar_terms(row, METRICS[name].higher_is_better) for row in values)
    difference = statistics.mean(ours - theirs)
    return not (difference.low <= 0 <= difference.high or np.isclose(ours.mean(), theirs.mean()))
