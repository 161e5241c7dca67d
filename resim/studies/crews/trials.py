"""Draw each replicate's damage once, and restore it with any number of crews."""

from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from math import inf, nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from resim.core.errors import InputError, key_problem
from resim.damage.exposure import Exposure
from resim.damage.faults import Faults
from resim.damage.sources import Damage, KnownDamage
from resim.hazard.wind import UniformWind
from resim.results.metrics import METRICS, measure
from resim.simulation.model import Simulation
from resim.simulation.pool import Pool
from resim.simulation.replicates import Replicator, map_blocks
from resim.simulation.stopping import Progress
from resim.studies.crews.goal import Goal
from resim.studies.crews.staffing import Staffing

_BLOCK = 8  # Small, since most numbers of crews are ruled out after a few replicates.
_DRAWN_TOGETHER = 16
_MOST_FAULTS_KEPT = 100_000_000


class Drawn(NamedTuple):
    """One replicate's damage, and the hour from which its restoration is timed."""

    replicate: int
    damage: Damage
    all_clear_h: float


class Trial(NamedTuple):
    """One replicate with one number of crews. Its figures are blank if the work is never done.

    Attributes:
        goal_h: The hours from the all-clear until the goal's share is restored.
        faults: The number of faults, with any that a user's process added.
    """

    goal_h: float
    faults: int
    customer_hours: float = nan
    cost_usd: float = nan
    call_out_usd: float = nan
    interruption_usd: float = nan


class Trials:
    """Restorations of the same damage with different numbers of crews, each run at most once.

    Attributes:
        drawn: The replicates that have been drawn so far, in order.
    """

    def __init__(
        self,
        simulation: Simulation,
        staffing: Staffing,
        goal: Goal,
        pool: Pool,
        progress: Progress | None = None,
    ) -> None:
        self.staffing, self.goal = staffing, goal
        self.drawn: list[Drawn] = []
        self._simulation, self._pool, self._progress = simulation, pool, progress
        self._done: dict[int, dict[int, Trial]] = {}

    def draw(self, stop: int) -> None:
        """Draw the damage of the replicates before ``stop`` that have not been drawn yet."""
        faults = sum(len(each.damage.faults.assets) for each in self.drawn)
        wanted = range(len(self.drawn), stop)
        replicator = self._simulation.replicator
        blocks = map_blocks(self._pool, _with_all_clear, [replicator], wanted, _DRAWN_TOGETHER)
        with closing(blocks):
            for (block,) in blocks:
                self.drawn += block
                faults += sum(len(each.damage.faults.assets) for each in block)
                if faults > _MOST_FAULTS_KEPT:
                    message = (
                        f"The first {len(self.drawn):,} replicates have more faults than can be "
                        f"kept for the search, {_MOST_FAULTS_KEPT:,}. Lower replicates to "
                        f"{len(self.drawn) // 4:,} or fewer."
                    )
                    raise InputError(key_problem("replicates", message))
                if self._progress:
                    self._progress(len(self.drawn), stop)

    def on(self, simulation: Simulation) -> "Trials":
        """Return trials of the same damage with other crews and options."""
        other = Trials(simulation, self.staffing, self.goal, self._pool, self._progress)
        other.drawn = self.drawn
        return other

    def table(self, count: int, replicates: Sequence[int]) -> pd.DataFrame:
        """Return a row for each of some replicates with a number of crews."""
        trials = dict(self._each(count, replicates))
        table = pd.DataFrame([trials[number] for number in replicates], columns=Trial._fields)
        table.insert(0, "replicate", replicates)
        table.insert(1, "met", self.goal.is_met(table["goal_h"].to_numpy()))
        return table

    def are_enough(self, count: int, replicates: range, misses_allowed: int) -> bool:
        """Return whether a number of crews misses the goal in at most so many replicates.

        The likeliest to miss are run first, so that a number which is too few is soon ruled out.
        """
        misses = 0
        with closing(self._each(count, self._hardest_first(count, replicates))) as trials:
            for _, trial in trials:
                misses += not self.goal.is_met(np.array(trial.goal_h))
                if misses > misses_allowed:
                    return False
        return True

    def _hardest_first(self, count: int, replicates: range) -> list[int]:
        """Order replicates by their time with the nearest number run on all, or by their faults."""
        whole = [other for other, done in self._done.items() if len(done) >= len(replicates)]
        nearest = self._done[min(whole, key=lambda other: abs(other - count))] if whole else {}

        def hardness(number: int) -> tuple[float, int]:
            hours = nearest[number].goal_h if number in nearest else inf
            return hours, len(self.drawn[number].damage.faults.assets)

        return sorted(replicates, key=hardness, reverse=True)

    def _each(
        self, count: int, replicates: Sequence[int]
    ) -> Generator[tuple[int, Trial], None, None]:
        """Yield replicates with their trials: first those that have been run, then the rest."""
        done = self._done.setdefault(count, {})
        left = [self.drawn[number] for number in replicates if number not in done]
        yield from [(number, done[number]) for number in replicates if number in done]
        if not left:
            return
        # Workers are sent this for every number of crews, so it leaves out the storms.
        replicator = replace(
            self._simulation.replicator,
            damage=KnownDamage(Faults(np.empty(0, np.int64), np.empty(0)), 0),
            system=self.staffing.system(self._simulation, count),
        )
        tasks = (left[first : first + _BLOCK] for first in range(0, len(left), _BLOCK))
        finished = len(replicates) - len(left)
        with closing(
            self._pool.map(partial(_restore_block, self.goal), replicator, tasks)
        ) as blocks:
            for block in blocks:
                done.update(block)
                finished += len(block)
                if self._progress:
                    self._progress(finished, len(replicates))
                yield from block.items()


def _with_all_clear(
    replicator: Replicator, replicates: range, damages: Iterable[Damage]
) -> list[Drawn]:
    return [
        Drawn(
            replicate,
            damage._replace(exposure=damage.exposure and _without_assets(damage.exposure)),
            _all_clear_h(damage, replicator.safe_gust_ms),
        )
        for replicate, damage in zip(replicates, damages, strict=True)
    ]


def _all_clear_h(damage: Damage, safe_gust_ms: float) -> float:
    """Return when the wind last lets crews work again; 0 if it strikes at once, or has passed."""
    if spells := damage.unsafe_h(safe_gust_ms):
        return spells[-1][1]
    if damage.exposure is None:
        return 0.0
    # A storm that never stops work still comes days after time 0, and may break something.
    return float(damage.exposure.wind.times_h[damage.exposure.strongest_ms.argmax()])


def _without_assets(exposure: Exposure) -> Exposure:
    """Return what restoration reads of an exposure. Its tables by asset are too large to keep."""
    wind, nothing = exposure.wind, np.empty(0)
    timing = UniformWind(
        gust_ms=nan, times_h=wind.times_h, tail_h=wind.tail_h, tail_gust_ms=wind.tail_gust_ms
    )
    total = exposure.expected_faults.sum(keepdims=True)
    return replace(
        exposure, wind=timing, peak_gust_ms=nothing, probability=nothing, expected_faults=total
    )


def _restore_block(goal: Goal, replicator: Replicator, block: list[Drawn]) -> dict[int, Trial]:
    return {drawn.replicate: _trial(replicator, goal, drawn) for drawn in block}


def _trial(replicator: Replicator, goal: Goal, drawn: Drawn) -> Trial:
    try:
        outcome = replicator.restore(drawn.damage, drawn.replicate)
    except InputError as error:
        # Lent crews that leave work which nobody else can do were too few. That is no bad input.
        if all(problem.place == "key crews.mutual_aid" for problem in error.problems):
            return Trial(inf, len(drawn.damage.faults.assets))
        raise
    metrics = dict(zip(METRICS, measure(replicator.basis, outcome)[0], strict=True))
    out = outcome.nodes_out if replicator.basis.counts_nodes else outcome.customers_out
    return Trial(
        goal_h=max(goal.restored_h(outcome.times_h, out) - drawn.all_clear_h, 0.0),
        faults=len(outcome.failed),
        customer_hours=metrics["customer_hours"],
        cost_usd=outcome.cost_usd,
        call_out_usd=outcome.call_out_usd,
        interruption_usd=metrics["interruption_usd"],
    )
