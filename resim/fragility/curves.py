"""Fragility curves: the probability of failure as a function of the gust alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from resim.core.arrays import Floats
from resim.core.errors import Note, Problem, assumed
from resim.core.kernels import kernel
from resim.core.normal import normal_cdf
from resim.core.text import counted
from resim.core.units import MS_PER_MPH
from resim.core.validation import ArgumentError
from resim.fragility.settings import CurveSettings


@runtime_checkable
class Curve(Protocol):
    """Anything that gives a probability of failure at each 3-second gust at 10 m."""

    def probability(self, gust_ms: ArrayLike) -> Floats: ...


@dataclass(frozen=True)
class LognormalCurve:
    """The curve Φ(ln(gust / median) / β). Both must be above 0, or it raises ``InputError``."""

    median_ms: float
    beta: float

    def __post_init__(self) -> None:
        _refuse(self, self._mistakes())

    def _mistakes(self) -> Iterator[tuple[str, str]]:
        for key, value in (("median_ms", self.median_ms), ("beta", self.beta)):
            number = _finite_numbers(value, dimensions=0)
            if number is None or number <= 0:
                yield key, f"{value!r:.60} cannot be used. Enter a number above 0."

    def probability(self, gust_ms: ArrayLike) -> Floats:
        """Return the probability of failure at each gust."""
        gusts = np.asarray(gust_ms, np.float64)
        median_ms, beta = np.array([[self.median_ms], [self.beta]], np.float64)
        return lognormal_rows(median_ms, beta, gusts.reshape(1, -1)).reshape(gusts.shape)


@dataclass(frozen=True)
class TabulatedCurve:
    """Straight lines between points at rising gusts: 0 before the first, level after the last.

    Points that are out of order, or probabilities that fall, raise ``InputError``.
    """

    gusts_ms: tuple[float, ...]
    probabilities: tuple[float, ...]

    def __post_init__(self) -> None:
        _refuse(self, self._mistakes())

    def _mistakes(self) -> Iterator[tuple[str, str]]:
        gusts_ms = _finite_numbers(self.gusts_ms, dimensions=1)
        chances = _finite_numbers(self.probabilities, dimensions=1)
        if gusts_ms is None or not len(gusts_ms) or (np.diff(gusts_ms, prepend=0) < 0).any():
            remedy = "Enter a list of rising gusts of 0 or more."
            yield "gusts_ms", f"{self.gusts_ms!r:.200} cannot be used. {remedy}"
        if chances is None or (np.diff(chances, prepend=0, append=1) < 0).any():
            remedy = "Enter a list of values from 0 to 1 that never fall."
            yield "probabilities", f"{self.probabilities!r:.200} cannot be used. {remedy}"
        elif gusts_ms is not None and len(chances) != len(gusts_ms):
            counts = f"{counted(len(chances), 'value')} for {counted(len(gusts_ms), 'gust')}"
            yield "probabilities", f"It has {counts}. Give one for each gust."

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


def _finite_numbers(value: ArrayLike, dimensions: int) -> Floats | None:
    """Return a value as an array, or None unless it holds finite numbers in so many dimensions."""
    try:
        numbers = np.asarray(value, np.float64)
    except (TypeError, ValueError):
        return None
    return numbers if numbers.ndim == dimensions and np.isfinite(numbers).all() else None


def _refuse(curve: Curve, mistakes: Iterator[tuple[str, str]]) -> None:
    source = f"{type(curve).__name__}(...)"
    if problems := [Problem(source, f"key {key}", message) for key, message in mistakes]:
        raise ArgumentError(*problems)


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
