"""Faults on overhead spans, from trees and broken wires.

Faults fall along a line as a Poisson process, so a span may take several, and cutting it in two
changes neither their number nor their times.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd

from resim.core.arrays import Floats, Ints
from resim.core.units import M_PER_KM
from resim.fragility.curves import Curve

REFERENCE_GUST_MS = 40.0
# Assumed: weaker gusts cause no faults. A moving storm's time 0 is when gusts first reach this.
HARMLESS_GUST_MS = 15.0
# It is lower in the observed law, as counties with modelled gusts under 15 m/s still lose power.
OBSERVED_HARMLESS_GUST_MS = 10.0
# Assumed. A line with a fault every 10 m is wrecked, and a steep law would otherwise have no bound.
MOST_FAULTS_PER_KM = 100.0
# The modelled gust in Collier County in Irma, the strongest behind the default rate and exponent.
STRONGEST_FITTED_GUST_MS = 57.0


def relative_faults(
    gust_ms: Floats, exponent: float, harmless_ms: float = HARMLESS_GUST_MS
) -> Floats:
    """Return the power law of faults in gust, which is 0 up to a harmless gust and 1 at 40 m/s."""
    harmless = (harmless_ms / REFERENCE_GUST_MS) ** exponent
    excess = (gust_ms / REFERENCE_GUST_MS) ** exponent - harmless
    return np.asarray(np.maximum(excess, 0) / (1 - harmless))


def exposed_km(spans: pd.DataFrame) -> Floats:
    """Return each span's length times its tree exposure, 1 if blank; 0 without overhead wires."""
    length_km = spans["length_m"] * spans["tree_exposure"].fillna(1.0) / M_PER_KM
    return np.where(spans["underground"] | (spans["conductors"] == 0), 0.0, length_km)


@dataclass(frozen=True, eq=False)
class FaultRate(ABC):
    """Spans that take a Poisson number of faults, in proportion to their exposed length."""

    exposed_km: Floats

    @abstractmethod
    def faults_per_km(self, gust_ms: Floats) -> Floats:
        """Return the mean number of faults in an exposed kilometre, at each strongest gust."""

    def expected_faults(self, members: Ints, gust_ms: Floats) -> Floats:
        """Return the mean number of faults on each span, in the shape of ``gust_ms``."""
        per_km = np.minimum(self.faults_per_km(gust_ms), MOST_FAULTS_PER_KM)
        return np.asarray(per_km * self.exposed_km[members, None])

    def probability(self, members: Ints, gust_ms: Floats, from_deg: Floats) -> Floats:
        """Return the chance of at least one fault."""
        return np.asarray(-np.expm1(-self.expected_faults(members, gust_ms)))


@dataclass(frozen=True, eq=False)
class TreeFalls(FaultRate):
    """Spans whose mean faults per km are ``failures_per_km`` × :func:`relative_faults`."""

    failures_per_km: float
    exponent: float
    harmless_ms: float = HARMLESS_GUST_MS

    def faults_per_km(self, gust_ms: Floats) -> Floats:
        return self.failures_per_km * relative_faults(gust_ms, self.exponent, self.harmless_ms)


@dataclass(frozen=True, eq=False)
class KilometreCurve(FaultRate):
    """Spans under a curve that gives the chance of any fault in a kilometre."""

    curve: Curve

    def faults_per_km(self, gust_ms: Floats) -> Floats:
        with np.errstate(divide="ignore"):  # A certain fault is an infinite rate.
            return np.asarray(-np.log1p(-self.curve.probability(gust_ms)))
