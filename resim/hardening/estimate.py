"""A smooth estimate of a storm's customer-hours, and of what each asset's risk adds to them.

Simulation cannot tell one pole's worth from noise, so a plan is chosen on this estimate and only
scored by simulation. It keeps the two things that make a fault cost more or less than its
customers times its repair: outages are the union over faults, and jobs queue for crews.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammainc

from resim.arrays import Bools, Floats, Ints
from resim.network.tree import Partition

_MOST_STEPS = 256
_STEPS_IN_SPREAD = 8
_SURE = 1 - 1e-6  # Leaves a trace of the outcome in which a doomed pole stands.
# A span that can take several faults is cut into pieces that each expect at most this many.
_FAULTS_PER_PIECE = 0.04
# A storm of very many faults gets larger pieces, which bounds the work.
_MOST_PIECES, _MOST_FAULTS_PER_PIECE = 20_000, 0.5
_LARGEST_EXPONENT = 600.0  # Short of overflow.


@dataclass(frozen=True, eq=False)
class _Repairs:
    """The repairs that may be needed, in the order of dispatch, on a grid of times.

    Attributes:
        assets: Each one's asset. A span appears once for each of its pieces.
        chance: That each is needed.
        waits: The chance that each would have to wait for a crew.
        steps: [repair, step]: the steps in which each may end.
        unrepaired: The chance that it is still unfinished in each of those steps.
    """

    assets: Ints
    chance: Floats
    waits: Floats
    step_h: float
    steps: Ints
    unrepaired: Floats

    @cached_property
    def step_count(self) -> int:
        return int(self.steps.max()) + 1

    @cached_property
    def clear(self) -> Floats:
        """The chance that each has no fault outstanding in each of its ``steps``."""
        return 1 - self.chance[:, None] * self.unrepaired

    def log_clear(self, part: Ints, parts: int) -> Floats:
        """Return [part, step]: the log of the chance that a part has no fault outstanding."""
        cells = (part * self.step_count)[:, None] + self.steps

        def tabulated(places: Ints, values: Floats) -> Floats:
            sums = np.bincount(places.ravel(), values.ravel(), parts * self.step_count)
            return sums.reshape(parts, -1).astype(np.float64, copy=False)

        starting = tabulated(cells[:, 0], np.log1p(-self.chance))
        not_started = np.cumsum(starting[:, ::-1], axis=1)[:, ::-1] - starting
        return np.asarray(not_started + tabulated(cells, np.log(self.clear)))


@dataclass(frozen=True, eq=False)
class Estimator:
    """A network and its crews, with assets that fail independently.

    Attributes:
        customers: Those in each zone.
        zone: The zone that each asset's fault trips.
        order: The assets in the order in which crews take them.
        repair_h: Each asset's mean repair time; positive.
        repair_cv: A repair time's deviation over its mean.
        takes_several: Whether each asset takes a Poisson number of faults; None if none does.
    """

    zones: Partition
    customers: Floats
    zone: Ints
    order: Ints
    repair_h: Floats
    repair_cv: float
    crews: int
    takes_several: Bools | None = None

    def evaluate(self, faults: Floats, hold_h: float = 0.0) -> tuple[float, Floats]:
        """Return expected customer-hours, and their derivative by each asset's expected faults.

        Args:
            faults: Each asset's mean number of faults. For one that fails only once, that is its
                probability.
            hold_h: How long faults lie before crews may go out.
        """
        repairs = self._repairs(faults, hold_h)
        assets, chance, step_h = repairs.assets, repairs.chance, repairs.step_h
        total_h, at_stake = self._union(repairs)

        row = self.zone[assets] * repairs.step_count
        earlier = (np.cumsum(at_stake, axis=1) - at_stake).take(row + repairs.steps[:, 0])
        during = at_stake.take(row[:, None] + repairs.steps) / repairs.clear
        by_chance = earlier / (1 - chance) + (during * repairs.unrepaired).sum(axis=1)
        by_finish = chance * during.mean(axis=1) / step_h

        # One more job holds up each later job that would have had to wait.
        delay = by_finish * repairs.waits
        behind = np.cumsum(delay[::-1])[::-1] - delay
        by_piece = by_chance + behind * self.repair_h[assets] / self.crews
        return total_h, np.bincount(assets, by_piece) / np.bincount(assets)

    def joint_saving_h(self, faults: Floats, hold_h: float, group: Ints) -> Floats:
        """Return the customer-hours that ending all the risk of each group of assets saves.

        Derivatives miss most of this where a group's own faults overlap. It leaves out the shorter
        queue for other jobs, so it is a lower bound.

        Args:
            group: Each asset's group, numbered from 0.
        """
        repairs, zones = self._repairs(faults, hold_h), len(self.zones)
        parts, part_of = np.unique(group * zones + self.zone, return_inverse=True)
        log_clear = repairs.log_clear(part_of[repairs.assets], len(parts))
        gain = np.expm1(np.minimum(-log_clear, _LARGEST_EXPONENT))
        saved_h = (self._union(repairs)[1][parts % zones] * gain).sum(axis=1)
        return np.bincount(parts // zones, saved_h).astype(np.float64)

    def _repairs(self, faults: Floats, hold_h: float) -> _Repairs:
        pieces = self._pieces(faults)
        assets = np.repeat(self.order, pieces[self.order])
        chance, repair_h = np.minimum((faults / pieces)[assets], _SURE), self.repair_h[assets]
        typical_h = float(np.average(repair_h, weights=chance + 1e-300))
        ahead = (np.cumsum(chance * repair_h) - chance * repair_h) / typical_h
        jobs_waited, waits = self._jobs_waited(ahead)
        finish_h = hold_h + jobs_waited * typical_h / self.crews + repair_h

        # A repair ends at a time that is uniform over this spread.
        spread_h = typical_h * np.clip(np.sqrt(12) * self.repair_cv, 0.25, 2.0)
        step_h = max(spread_h / _STEPS_IN_SPREAD, float(finish_h.max()) / _MOST_STEPS)
        width = max(round(spread_h / step_h), 1)
        start = np.maximum(finish_h / step_h - width / 2, 0)
        steps = np.floor(start + 0.5).astype(np.int64)[:, None] + np.arange(width)
        unrepaired = 1 - (steps + 0.5 - start[:, None]) / width
        return _Repairs(assets, chance, waits, step_h, steps, unrepaired)

    def _pieces(self, faults: Floats) -> Ints:
        """Return how many pieces stand for each asset, so that a second fault on one is rare."""
        if self.takes_several is None:
            return np.ones(len(faults), np.int64)
        on_spans = np.where(self.takes_several, faults, 0)
        each = np.clip(on_spans.sum() / _MOST_PIECES, _FAULTS_PER_PIECE, _MOST_FAULTS_PER_PIECE)
        return np.asarray(np.maximum(np.ceil(on_spans / each), 1), np.int64)

    def _jobs_waited(self, ahead: Floats) -> tuple[Floats, Floats]:
        """Return the mean excess of a Poisson number of jobs ahead, and its derivative.

        When a job starts, each other crew still holds a mean residual of (1 + cv²)/2 of a job.
        """
        held = (self.crews - 1) * min((1 + self.repair_cv**2) / 2, 1.0)
        if held == 0:
            return ahead, np.ones(len(ahead))
        waits = gammainc(held, ahead)
        return ahead * waits - held * gammainc(held + 1, ahead), waits

    def _union(self, repairs: _Repairs) -> tuple[float, Floats]:
        """Return customer-hours, and by zone and step those that a new fault would interrupt.

        A zone has power at a time if no fault in it or above it is then unrepaired.
        """
        log_on = self._upstream(repairs.log_clear(self.zone[repairs.assets], len(self.zones)))
        total_h = -repairs.step_h * float(self.customers @ np.expm1(log_on).sum(axis=1))
        return total_h, self._downstream(repairs.step_h * self.customers[:, None] * np.exp(log_on))

    def _upstream(self, values: Floats) -> Floats:
        change = np.vstack((values, np.zeros(values.shape[1])))
        np.subtract.at(change, self.zones.end, values)
        return np.cumsum(change[:-1], axis=0)

    def _downstream(self, values: Floats) -> Floats:
        running = np.vstack((np.zeros(values.shape[1]), np.cumsum(values, axis=0)))
        return np.asarray(running[self.zones.end] - running[:-1])
