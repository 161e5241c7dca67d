"""The storm's severity: one factor on every asset's hazard, which the damage found updates.

An asset's *hazard* is minus the logarithm of its chance of standing. For a span with a rate of
faults, that is its mean number of them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp, hypot, sqrt

import numpy as np

from resim.core.arrays import Floats
from resim.damage.exposure import Exposure
from resim.damage.observed import ModelError
from resim.damage.sources import StormDamage

# A certain failure gets this hazard, whose chance of standing is still above 0 in a float.
MOST_HAZARD = 700.0
_FARTHEST_LOG_FACTOR = 30.0
# Severities are weighed in even steps each way from the likeliest, until their log density has
# fallen by this much.
_NEGLIGIBLE_LOG_DENSITY = 16.0
_STEPS_PER_SD = 2
_MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class Severity:
    """How a storm's hazards change with the factor, and how unsure that is before any is seen.

    Attributes:
        spread: The standard deviation of the factor's logarithm, whose mean is 0.
        unscaled: The hazard of each asset that can fail, from the wind and fragility alone.
    """

    storm: StormDamage
    spread: float
    unscaled: Floats

    @classmethod
    def of(cls, storm: StormDamage, spread: float) -> "Severity":
        """Return a storm's severity. The observed law has its own, in place of ``spread``."""
        if storm.law is not None:
            spread = hypot(storm.law.law.storm_spread, storm.law.law.place_spread)
        return cls(storm, spread, _hazards(storm, storm.first))

    def hazards(self, log_factor: float) -> Floats:
        """Return the hazard of every asset of the network."""
        storm = self.storm
        if storm.law is None:
            scaled = self.unscaled * exp(log_factor)
        else:
            error = ModelError(place=exp(log_factor))
            scaled = _hazards(storm, storm.under_law(storm.first, error).exposure)
        hazards = np.zeros(len(storm.first.peak_gust_ms))
        hazards[storm.fragility.assets] = np.minimum(scaled, MOST_HAZARD)
        return hazards

    def region_faults_per_km(self, log_factor: float, score: float) -> float | None:
        """Return the rate of faults around the network, if the observed law gives one.

        The network's damage tells only the sum of the storm's error and the place's. The region
        shares the first, which is normal given that sum, and is taken at this normal ``score``.
        """
        if self.storm.law is None:
            return None
        law, shared = self.storm.law.law, 0.0
        if self.spread:
            share = law.storm_spread / self.spread
            shared = share**2 * log_factor + share * law.place_spread * score
        error = ModelError(exp(shared), exp(log_factor - shared))
        return self.storm.under_law(self.storm.first, error).region_faults_per_km


def _hazards(storm: StormDamage, exposure: Exposure) -> Floats:
    has_rate = storm.fragility.takes_several_faults(storm.fragility.assets)
    with np.errstate(divide="ignore"):
        return np.where(has_rate, exposure.expected_faults, -np.log1p(-exposure.probability))


def posterior(spread: float, log_likelihood: Callable[[float], float]) -> tuple[Floats, Floats]:
    """Return evenly spaced logarithms of the factor, and the chance of each given the evidence.

    They start at the likeliest, however far out that is, and go each way until nothing is left.
    """
    if spread == 0:
        return np.zeros(1), np.ones(1)
    from scipy.optimize import minimize_scalar  # Slow to import, and most runs never need it.

    def log_density(log_factor: float) -> float:
        return log_likelihood(log_factor) - (log_factor / spread) ** 2 / 2

    nudge = min(spread, 1.0) / 100
    best = minimize_scalar(
        lambda log_factor: -log_density(log_factor),
        bounds=(-_FARTHEST_LOG_FACTOR, _FARTHEST_LOG_FACTOR),
        method="bounded",
        options={"xatol": nudge / 5},
    )
    mode, highest = float(best.x), -float(best.fun)
    curvature = (2 * highest - log_density(mode - nudge) - log_density(mode + nudge)) / nudge**2
    step = 1 / sqrt(max(curvature, spread**-2)) / _STEPS_PER_SD

    densities = {mode: highest}
    for signed_step in (-step, step):
        for count in range(1, _MOST_STEPS):
            log_factor = mode + count * signed_step
            densities[log_factor] = log_density(log_factor)
            if densities[log_factor] < highest - _NEGLIGIBLE_LOG_DENSITY:
                break
    log_factors, logs = np.array(sorted(densities.items())).T
    weights = np.exp(logs - logs.max())
    return log_factors, weights / weights.sum()
