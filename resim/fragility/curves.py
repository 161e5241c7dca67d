"""Fragility curves: the probability of failure as a function of the gust alone."""

import math
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from resim.core.arrays import Floats
from resim.core.errors import Note, assumed
from resim.core.kernels import kernel
from resim.core.normal import normal_cdf
from resim.core.units import MS_PER_MPH
from resim.fragility.settings import CurveSettings


@runtime_checkable
class Curve(Protocol):
    """Anything that gives a probability of failure at each 3-second gust at 10 m."""

    def probability(self, gust_ms: ArrayLike) -> Floats: ...


@dataclass(frozen=True)
class LognormalCurve:
    """The curve Φ(ln(gust / median) / β)."""

    median_ms: float
    beta: float

    def probability(self, gust_ms: ArrayLike) -> Floats:
        """Return the probability of failure at each gust."""
        gusts = np.asarray(gust_ms, np.float64)
        median_ms, beta = np.array([[self.median_ms], [self.beta]], np.float64)
        return lognormal_rows(median_ms, beta, gusts.reshape(1, -1)).reshape(gusts.shape)


@dataclass(frozen=True)
class TabulatedCurve:
    """Straight lines between points at rising gusts: 0 before the first, level after the last."""

    gusts_ms: tuple[float, ...]
    probabilities: tuple[float, ...]

    def probability(self, gust_ms: ArrayLike) -> Floats:
        """Return the probability of failure at each gust."""
        gusts = np.asarray(gust_ms, np.float64)
        return np.asarray(np.interp(gusts, self.gusts_ms, self.probabilities, left=0.0))

    def end_notes(self, name: str) -> list[Note]:
        """Say what is taken beyond the points, if they stop short of 0 or of 1."""
        (first_ms, *_, last_ms), (first, *_, last) = self.gusts_ms, self.probabilities
        notes = []
        if first > 0 and first_ms > 0:
            notes.append(assumed(f"{name} is 0 below its first point, {first_ms:.4g} m/s."))
        if last < 1:
            notes.append(assumed(f"{name} stays {last:g} above its last point, {last_ms:.4g} m/s."))
        return notes


PUBLISHED_CURVES = {
    "panteli_base_tower": LognormalCurve(80.9, 0.248),
    "panteli_robust_tower": LognormalCurve(94.1, 0.249),
    "lopez_substation": LognormalCurve(62.7, 0.183),
}
"""Fitted to second-hand points of Panteli et al. (2017), for UK towers, and of López et al.
(2009), for Mexican substations. The points state no averaging time, and are read as gusts."""


def stated_curve(given: CurveSettings) -> Curve:
    """Return a curve that its keys describe in full, with no file."""
    if given.published is not None:
        return PUBLISHED_CURVES[given.published]
    if given.beta is not None:
        return LognormalCurve(given.median_ms or (given.median_mph or 0) * MS_PER_MPH, given.beta)
    return TabulatedCurve(given.gust_ms or (), given.probability or ())


@kernel
def lognormal_rows(median_ms: Floats, beta: Floats, gust_ms: Floats) -> Floats:
    """Return probabilities for gusts [curves, steps], with one lognormal curve to a row."""
    probability = np.zeros(gust_ms.shape)
    for row in range(gust_ms.shape[0]):
        for step in range(gust_ms.shape[1]):
            if gust_ms[row, step] > 0:
                z = math.log(gust_ms[row, step] / median_ms[row]) / beta[row]
                probability[row, step] = normal_cdf(z)
    return probability
