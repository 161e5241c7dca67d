"""A smooth estimate of a storm's customer-hours, and of what each asset's risk adds to them.

Simulation cannot tell one pole's worth from noise, so a plan is chosen on this estimate and only
scored by simulation. It keeps the two things that make a fault cost more or less than its
customers times its repair: outages are the union over faults, and jobs queue for crews.
"""

from dataclasses import dataclass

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
        pieces = self._pieces(faults)
        order = np.repeat(self.order, pieces[self.order])
        chance, repair_h = np.minimum((faults / pieces)[order], _SURE), self.repair_h[order]
        typical_h = float(np.average(repair_h, weights=chance + 1e-300))
        ahead = (np.cumsum(chance * repair_h) - chance * repair_h) / typical_h
        jobs_waited, waits = self._jobs_waited(ahead)
        finish_h = hold_h + jobs_waited * typical_h / self.crews + repair_h
        spread_h = typical_h * np.clip(np.sqrt(12) * self.repair_cv, 0.25, 2.0)
        total, by_chance, by_finish = self._union(self.zone[order], chance, finish_h, spread_h)

        # One more job holds up each later job that would have had to wait.
        delay = by_finish * waits
        behind = np.cumsum(delay[::-1])[::-1] - delay
        by_piece = by_chance + behind * repair_h / self.crews
        return total, np.bincount(order, by_piece, len(faults)) / pieces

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

    def _union(
        self, zone: Ints, chance: Floats, finish_h: Floats, spread_h: float
    ) -> tuple[float, Floats, Floats]:
        """Return customer-hours and their derivatives by each asset's chance and finishing time.

        A repair ends at a time uniform over ``spread_h``. A zone has power at a time if no fault
        in it or above it is then unrepaired.
        """
        step_h = max(spread_h / _STEPS_IN_SPREAD, float(finish_h.max()) / _MOST_STEPS)
        width = max(round(spread_h / step_h), 1)
        start = np.maximum(finish_h / step_h - width / 2, 0)
        first = np.floor(start + 0.5).astype(np.int64)
        steps = first[:, None] + np.arange(width)
        unrepaired = 1 - (steps + 0.5 - start[:, None]) / width
        clear = 1 - chance[:, None] * unrepaired

        shape = len(self.zones), int(steps.max()) + 1
        row = zone * shape[1]
        cells = row[:, None] + steps

        def tabulated(places: Ints, values: Floats) -> Floats:
            sums = np.bincount(places.ravel(), values.ravel(), shape[0] * shape[1])
            return sums.reshape(shape).astype(np.float64, copy=False)

        starting = tabulated(row + first, np.log1p(-chance))
        not_started = np.cumsum(starting[:, ::-1], axis=1)[:, ::-1] - starting
        log_on = self._upstream(not_started + tabulated(cells, np.log(clear)))
        total = -step_h * float(self.customers @ np.expm1(log_on).sum(axis=1))

        # The customer-hours, in each step, that a fault in each zone would newly interrupt.
        at_stake = self._downstream(step_h * self.customers[:, None] * np.exp(log_on))
        earlier = (np.cumsum(at_stake, axis=1) - at_stake).take(row + first)
        during = at_stake.take(cells) / clear
        by_chance = earlier / (1 - chance) + (during * unrepaired).sum(axis=1)
        return total, by_chance, chance * during.mean(axis=1) / step_h

    def _upstream(self, values: Floats) -> Floats:
        change = np.vstack((values, np.zeros(values.shape[1])))
        np.subtract.at(change, self.zones.end, values)
        return np.cumsum(change[:-1], axis=0)

    def _downstream(self, values: Floats) -> Floats:
        running = np.vstack((np.zeros(values.shape[1]), np.cumsum(values, axis=0)))
        return np.asarray(running[self.zones.end] - running[:-1])
