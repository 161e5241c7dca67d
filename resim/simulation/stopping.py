"""Run replicates until there are enough: all of them, or as many as a precision needs."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from resim.core.errors import Note, warning
from resim.core.limits import MOST_REPLICATES
from resim.core.text import counted
from resim.results import statistics
from resim.results.comparison import difference_terms
from resim.results.estimates import metric_terms
from resim.results.statistics import COCHRAN_FACTOR, Rarity, is_trusted
from resim.results.tally import Tally
from resim.scenario.model import PrecisionSettings
from resim.simulation.pool import Pool
from resim.simulation.replicates import Replicator, map_blocks, measure_block

Progress = Callable[[int, int], None]

_LARGEST_BLOCK = 64
_FEWEST_BLOCKS = 16
# A block has at most this many assets times replicates, which is 16 replicates of a million poles.
# It is no smaller because correlated draws cost far less when they are made together.
_ASSET_DRAWS_PER_BLOCK = 34_000_000
_GROWTH_BETWEEN_CHECKS = 1.05  # A check reads every replicate, so they are spaced ever wider.
_RARE_SHARE = 0.25  # Outages in more than this share of the replicates are not called rare.
_SMALL_RUN = 100  # An outage that so many replicates would measure is not called rare.
# A run this many times shorter than Cochran's rule asks expects to see a rare outage ten times.
_SHORTFALL_WORTH_A_WARNING = 2.5


def tally_replicates(
    replicators: Sequence[Replicator],
    tallies: Sequence[Tally],
    pool: Pool,
    precision: PrecisionSettings | None,
    progress: Progress | None,
) -> None:
    """Add each replicator's replicates to its tally, to their end or until a precision is reached.

    Blocks, and the points at which precision is checked, do not depend on the pool. So neither
    does any result.
    """
    total = max(replicator.replicates for replicator in replicators)
    assets = max(tally.assets for tally in tallies)
    size = max(1, min(_LARGEST_BLOCK, total // _FEWEST_BLOCKS, _ASSET_DRAWS_PER_BLOCK // assets))
    rule = StoppingRule(precision) if precision else None
    with closing(map_blocks(pool, measure_block, replicators, range(total), size)) as finished:
        for blocks in finished:
            for tally, block in zip(tallies, blocks, strict=True):
                tally.add(block)
            if progress:
                progress(max(tally.count for tally in tallies), total)
            if rule and rule.is_met(tallies):
                break


@dataclass(eq=False)
class StoppingRule:
    """Decides after each block whether a run has reached its precision."""

    precision: PrecisionSettings
    _next_check: float = 0.0

    def is_met(self, tallies: Sequence[Tally]) -> bool:
        """Return whether every interval is narrow enough, and rests on enough replicates."""
        done = max(tally.count for tally in tallies)
        if done < max(self._next_check, self.precision.least_replicates):
            return False
        self._next_check = done * _GROWTH_BETWEEN_CHECKS
        width, trusted = _widest_interval(tallies, self.precision.metric)
        return trusted and width < self.precision.width


def precision_notes(precision: PrecisionSettings | None, tallies: Sequence[Tally]) -> list[Note]:
    """Return warnings if damage was too rare to measure, or the precision was not reached."""
    rare = next(filter(None, map(_rare_damage_text, tallies)), None)
    if rare and len(tallies) > 1:
        rare = f"In at least one variant: {rare}"
    missed = _missed_precision_text(precision, tallies) if precision else None
    return [warning(text) for text in (rare, missed) if text]


def _widest_interval(tallies: Sequence[Tally], metric: str) -> tuple[float, bool]:
    """Return the width of the interval on one run's figure, or on the widest paired difference.

    The second value says whether every such interval can be trusted.
    """
    first, *others = (tally.replicates() for tally in tallies)
    samples = [difference_terms(metric, other, first) for other in others]
    samples = samples or [metric_terms(metric, first)]
    rarity = Rarity(
        is_certain=all(tally.rarity.is_certain for tally in tallies),
        fewest_replicates=max(tally.rarity.fewest_replicates for tally in tallies),
    )
    width = np.max([high - low for _, low, high in map(statistics.mean, samples)])
    return float(width), all(is_trusted(terms, rarity) for terms in samples)


def _missed_precision_text(precision: PrecisionSettings, tallies: Sequence[Tally]) -> str | None:
    width, trusted = _widest_interval(tallies, precision.metric)
    cap = f"the cap of {counted(tallies[0].count, 'replicate')}"
    if np.isnan(width):
        return (
            f"The precision was not reached: {precision.metric} has too few values for an interval "
            f"at {cap}. Raise replicates, or choose a precision.metric that is not blank."
        )
    if width >= precision.width:
        return (
            f"The interval on {precision.metric} is {width:.3g} wide, not {precision.width:g}, at "
            f"{cap}. Raise replicates to reach that precision."
        )
    if not trusted:
        return (
            f"The precision was not reached at {cap}. The interval on {precision.metric} is "
            f"{width:.3g} wide, but may be too narrow: too few replicates differ from the rest to "
            "show how much rare ones add. Raise replicates."
        )
    return None


def _rare_damage_text(tally: Tally) -> str | None:
    """Return why a run's intervals are too narrow, if that is because outages are rare."""
    if tally.rarity.is_certain:
        return None
    outages = int(np.count_nonzero(tally.metric("customer_hours")))
    needed = tally.rarity.fewest_replicates
    remedy = "Raise replicates"
    if tally.count < needed <= MOST_REPLICATES:
        two_figures = float(f"{needed:.2g}")
        remedy += f" to about {two_figures:,.0f}"
    if outages < min(COCHRAN_FACTOR, tally.count * _RARE_SHARE):
        return (
            f"Power is lost in only {outages} of {counted(tally.count, 'replicate')}, which is too "
            f"few to trust the means or their intervals. {remedy}."
        )
    if needed > _SHORTFALL_WORTH_A_WARNING * max(tally.count, _SMALL_RUN):
        return (
            f"Some large outages are too rare for {counted(tally.count, 'replicate')} to measure, "
            f"so the means may be too low and their intervals too narrow. {remedy}."
        )
    return None
