"""The goal of a restoration, and what a number of replicates can say about meeting it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real

import numpy as np
from scipy import special

from resim.core.arrays import Bools, Floats
from resim.core.errors import Problem, refuse

_DOUBT = 0.05  # A chance is shown to be above or below the confidence by a one-sided test at this.
_ROUNDING = 1e-9
_MOST_DIGITS = 6


@dataclass(frozen=True)
class Goal:
    """To restore a share of the peak outage within some hours of the all-clear.

    Attributes:
        restore: The share of those out at the peak who must have power back for good.
        confidence: The least chance of doing so.
    """

    restore: float
    within_h: float
    confidence: float

    def __post_init__(self) -> None:
        refuse(Problem("the options", name, message) for name, message in self._complaints())

    def __str__(self) -> str:
        return (
            f"{100 * self.restore:g}% of the outage restored within {self.within_h:g} h "
            "of the all-clear"
        )

    def restored_h(self, times_h: Floats, out: Floats) -> float:
        """Return when a step function of those out falls for good to the goal's level."""
        lasts = np.flatnonzero(np.diff(times_h) > 0)
        level = out[lasts].max(initial=0.0) * (1 - self.restore) * (1 + _ROUNDING)
        above = lasts[out[lasts] > level]
        return float(times_h[above[-1] + 1]) if len(above) else 0.0

    def is_met(self, hours: Floats) -> Bools:
        """Return which replicates were restored in time, from their hours after the all-clear."""
        return np.asarray(hours <= self.within_h + _ROUNDING)

    def say(self, chance: float) -> str:
        """Return a chance in per cent, never rounded to the wrong side of the confidence."""
        is_enough = chance >= self.confidence - _ROUNDING
        for digits in range(_MOST_DIGITS):
            shown = round(float(chance), digits + 2)  # NumPy would round some halves another way.
            if (shown >= self.confidence - _ROUNDING) == is_enough and (shown < 1 or chance == 1):
                break
        return f"{shown:.{digits}%}"

    def misses_allowed(self, replicates: int) -> int:
        """Return how many replicates may miss, if the share that do not is to be the confidence."""
        return min(math.floor(replicates * (1 - self.confidence) + _ROUNDING), replicates - 1)

    def misses_allowed_to_be_sure(self, replicates: int) -> int:
        """Return the most misses that show the chance to be above the confidence; -1 if none do."""
        at_most = special.bdtr(np.arange(replicates), replicates, 1 - self.confidence)
        return int(np.count_nonzero(at_most <= _DOUBT)) - 1

    def is_refuted(self, met: Bools) -> bool:
        """Return whether some replicates show the chance to be below the confidence."""
        return bool(special.bdtr(int(met.sum()), len(met), self.confidence) < _DOUBT)

    @property
    def fewest_replicates(self) -> int:
        """How many it takes to show that the chance is above the confidence, if none misses."""
        return math.ceil(math.log(_DOUBT) / math.log(self.confidence))

    def _complaints(self) -> Iterator[tuple[str, str]]:
        if not _is_number(self.restore) or not 0 < self.restore <= 1:
            remedy = "Enter a share above 0 and at most 1, such as 0.95 for 95%."
            yield "restore", f"{self.restore!r} cannot be used. {remedy}"
        if not _is_number(self.within_h) or not 0 < self.within_h < math.inf:
            yield "within-h", f"{self.within_h!r} cannot be used. Enter hours above 0, such as 72."
        if not _is_number(self.confidence) or not 0 < self.confidence < 1:
            remedy = "Enter a chance above 0 and below 1, such as 0.9 for nine times in ten."
            yield "confidence", f"{self.confidence!r} cannot be used. {remedy}"


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
