"""Carry a few simulated storms over to every year of a fleet's course.

Storms are simulated on a ladder of sizes. A storm's size is its *interruptions*: the sum, over the
poles that it breaks, of the customers that each would cut off alone. A gust in any year is taken
to cost the customer-hours of a storm of its size. A plain count of poles would not do, because
today's weakest poles may serve far more or far fewer customers than those that break later.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from resim.arrays import Floats
from resim.lifecycle.climate import Pathway
from resim.lifecycle.fleet import LOG_MEDIANS, Course, Fleet

_FEWEST_FAILURES = 0.5
_GUST_EDGES_MS = np.geomspace(0.02, 2000.0, 601)
_GUSTS_MS = np.sqrt(_GUST_EDGES_MS[1:] * _GUST_EDGES_MS[:-1])


@dataclass(frozen=True, eq=False)
class Ladder:
    """Storms that each break about twice as many of today's poles as the last, up to all.

    Attributes:
        probability: Of failure, by rung and cohort.
        failed: The poles that each rung breaks on average.
    """

    probability: Floats
    failed: Floats
    log_sd: float

    @classmethod
    def of(cls, fleet: Fleet) -> "Ladder":
        """Return the ladder of a fleet as it is in the first year."""
        total = fleet.poles.sum()
        wanted = np.geomspace(_FEWEST_FAILURES, total, round(np.log2(total / _FEWEST_FAILURES)) + 1)
        failed = [fleet.poles @ fleet.failure_probability(gust_ms) for gust_ms in _GUSTS_MS]
        gusts_ms = np.interp(wanted[:-1], np.maximum.accumulate(failed), _GUSTS_MS)
        rungs = [*map(fleet.failure_probability, gusts_ms), np.ones(len(fleet.poles))]
        return cls(np.array(rungs), np.array(rungs) @ fleet.poles, fleet.log_sd)

    def weights(
        self, cut_off: Floats, course: Course, pathway: Pathway, shape: float, scale_ms: float
    ) -> Floats:
        """Return, by year and rung, what each rung's customer-hours count for in the year's mean.

        Customer-hours are linear in interruptions between rungs, and below the first down to none.

        Args:
            cut_off: The customers that each pole's failure cuts off.
            course: That of the fleet in which each pole counts ``cut_off`` times.
        """
        rungs = np.append(0, self.probability @ cut_off)
        weights = []
        for year, interruptions in enumerate(course.by_median @ self._curves):
            above = pathway.exceedance(year, _GUST_EDGES_MS[1:-1], shape, scale_ms)
            chance = -np.diff(above, prepend=1, append=0)
            shares = [np.interp(interruptions, rungs, unit) for unit in np.eye(len(rungs))[1:]]
            weights.append(np.array(shares) @ chance)
        return np.array(weights)

    @cached_property
    def _curves(self) -> Floats:
        """The probability of failure by median and gust."""
        return np.asarray(ndtr((np.log(_GUSTS_MS) - LOG_MEDIANS[:, None]) / self.log_sd))
