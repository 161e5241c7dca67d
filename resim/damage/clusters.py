"""Correlated failures in a form that can be conditioned on the tree: one shared value in each zone.

An asset fails when its Gaussian value is below its threshold, as in any run. Here that value is
√ρ W + √(1 − ρ) e, where W belongs to the zone and e to the asset. Given W, assets are independent,
so summing over a few levels of W leaves zones that are independent, as the reports need.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from resim.core.arrays import Bools, Floats, Ints
from resim.core.kernels import kernel
from resim.damage.field import matern
from resim.damage.settings import CorrelationSettings
from resim.damage.severity import MOST_HAZARD

_MOST_CORRELATION = 0.9  # Above it, an asset's chance would leap from one level to the next.
# A zone's shared value is weighed at this many even levels, which at first span these bounds.
_LEVELS = 20
_LOWEST, _HIGHEST = -6.5, 4.5
_NEGLIGIBLE_LOG_DENSITY = 14.0
_MOST_NARROWINGS = 6
_LEAST_CHANCE = 1e-100
_FARTHEST_THRESHOLD = 20.0
_TERMS = 40  # Of the series for the covariance of two failures.
_MOST_PAIRED = 128  # So many of a zone's assets are paired with all of its others.
_LEAST_CORRELATION = 1e-4
_BISECTIONS = 20  # They find a zone's correlation to about a millionth.


class Levels(NamedTuple):
    """What the list says of each zone's shared value, at one severity.

    Attributes:
        shared: The values that it may have, [zones, levels].
        if_faulted: The chance of each, given that the zone holds an unlisted fault.
        zone_hazard: Minus the logarithm of the chance that it holds none.
        log_likelihood: The logarithm of the chance of the list, but for a constant.
    """

    shared: Floats
    if_faulted: Floats
    zone_hazard: Floats
    log_likelihood: float


@dataclass(frozen=True, eq=False)
class Clusters:
    """The assets that can fail, in order of zone, and how closely those of a zone go together.

    Attributes:
        zones: Each one's zone.
        is_found: Whether each is known to have been damaged.
        found_chance: The chance that each would have been listed if damaged: 1 where patrolled.
        correlation: For each zone, that between the Gaussian values of any two of its assets.
        is_live: For each zone, whether it is known to hold no unlisted fault.
    """

    assets: Ints
    zones: Ints
    is_found: Bools
    found_chance: Floats
    correlation: Floats
    is_live: Bools

    def levels(self, all_hazards: Floats) -> Levels:
        """Weigh each zone's shared value, given the hazard of every asset of the network."""
        shared, log_list, log_none = _weigh_levels(
            _starts(self.zones, len(self.correlation)),
            _thresholds(all_hazards[self.assets]),
            self.is_found,
            self.found_chance,
            self.correlation,
            self.is_live,
        )
        of_zone = special.logsumexp(log_list, axis=1, keepdims=True)
        log_weights = log_list - of_zone
        faulted = np.exp(log_weights) * -np.expm1(log_none)
        chance = faulted.sum(axis=1)
        # Each form keeps its precision at one end: where a fault is unlikely, or all but certain.
        hazard = np.where(
            chance < 0.5,
            -np.log1p(-np.minimum(chance, 0.5)),
            -special.logsumexp(log_weights + log_none, axis=1),
        )
        faulted /= np.where(chance > 0, chance, 1.0)[:, None]
        return Levels(shared, faulted, hazard, float(of_zone.sum()))

    def hazards_at(self, all_hazards: Floats, levels: Levels, quantile: Floats) -> Floats:
        """Return every asset's hazard, at a quantile of each zone's value given a fault in it."""
        below = (np.cumsum(levels.if_faulted, axis=1)[:, :-1] < quantile[:, None]).sum(axis=1)
        shared = levels.shared[np.arange(len(below)), below]
        own = _thresholds(all_hazards[self.assets])
        own -= (np.sqrt(self.correlation) * shared)[self.zones]
        own /= np.sqrt(1 - self.correlation)[self.zones]
        hazards = np.zeros(len(all_hazards))
        hazards[self.assets] = np.clip(-special.log_ndtr(-own), _LEAST_CHANCE, MOST_HAZARD)
        return hazards

    def chances_if_faulted(self, all_hazards: Floats, levels: Levels) -> Floats:
        """Return every asset's chance of an unlisted fault, given that its zone holds one."""
        chances = np.zeros(len(all_hazards))
        chances[self.assets] = _chances_if_faulted(
            _starts(self.zones, len(self.correlation)),
            _thresholds(all_hazards[self.assets]),
            np.where(self.is_found, 1.0, self.found_chance),
            self.correlation,
            levels.shared,
            levels.if_faulted,
        )
        return chances


def zone_correlations(
    settings: CorrelationSettings, zones: Ints, count: int, points_m: Floats, hazard: Floats
) -> Floats:
    """Return for each zone the one correlation that gives its failures the kernel's variance.

    Args:
        zones: Each asset's zone, in rising order. Within a zone, the order must be at random.
        count: The number of zones.
        points_m: The assets' positions, [assets, 2].
        hazard: Their hazards.
    """
    wanted, series = _pair_covariances(
        _starts(zones, count),
        _thresholds(hazard),
        np.ascontiguousarray(points_m),
        settings.length_m,
        settings.matern_smoothness,
        settings.kind == "event",
    )
    low, high = np.zeros(count), np.full(count, _MOST_CORRELATION)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_short = middle * np.polynomial.polynomial.polyval(middle, series.T, False) < wanted
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return low


def _starts(zones: Ints, count: int) -> Ints:
    """Return where each zone's assets start, and where the last one's end."""
    return np.searchsorted(zones, np.arange(count + 1))


def _thresholds(hazard: Floats) -> Floats:
    """Return the Gaussian value below which an asset with each hazard fails."""
    return np.asarray(
        np.clip(-special.ndtri_exp(-hazard), -_FARTHEST_THRESHOLD, _FARTHEST_THRESHOLD)
    )


@kernel
def _fails_and_stands(threshold: float) -> tuple[float, float]:
    """Return Φ and 1 − Φ, each to full precision however small."""
    tail = max(0.5 * math.erfc(abs(threshold) * math.sqrt(0.5)), _LEAST_CHANCE)
    return (tail, 1 - tail) if threshold < 0 else (1 - tail, tail)


@kernel
def _weigh_zone(
    threshold: Floats, is_found: Bools, found_chance: Floats, correlation: float, shared: float
) -> tuple[float, float]:
    """Return the log chance of a zone's list at one level, and that of no fault besides."""
    shift, scale = math.sqrt(correlation) * shared, 1 / math.sqrt(1 - correlation)
    # Logarithms are slow, so chances are multiplied until they are about to underflow.
    log_list, of_list, log_none, none = 0.0, 1.0, 0.0, 1.0
    some = 0.0  # This is 1 − none, kept apart for its precision when it is small.
    for asset in range(len(threshold)):
        fails, stands = _fails_and_stands((threshold[asset] - shift) * scale)
        if is_found[asset]:
            of_list *= fails
        else:
            missed = (1 - found_chance[asset]) * fails
            of_list *= stands + missed
            per_unlisted = 1 / (stands + missed)
            some += (1 - some) * missed * per_unlisted
            none *= stands * per_unlisted
        if min(of_list, none) < _LEAST_CHANCE:
            log_list, of_list = log_list + math.log(of_list), 1.0
            log_none, none = log_none + math.log(none), 1.0
    log_none = math.log1p(-some) if some < 0.5 else log_none + math.log(none)
    return log_list + math.log(of_list), log_none


@kernel
def _weigh_levels(
    starts: Ints,
    threshold: Floats,
    is_found: Bools,
    found_chance: Floats,
    correlation: Floats,
    is_live: Bools,
) -> tuple[Floats, Floats, Floats]:
    """Return levels, the log chance of each with the list, and that of no other fault given it."""
    shape = (len(correlation), _LEVELS)
    shared, log_list, log_none = np.empty(shape), np.empty(shape), np.empty(shape)
    for zone in range(len(correlation)):
        own, low, high = slice(starts[zone], starts[zone + 1]), _LOWEST, _HIGHEST
        # A long list pins the value down, so the levels close in on where it may be.
        for _ in range(_MOST_NARROWINGS):
            step, highest = (high - low) / (_LEVELS - 1), -np.inf
            for level in range(_LEVELS):
                value = shared[zone, level] = low + level * step
                of_list, none = _weigh_zone(
                    threshold[own], is_found[own], found_chance[own], correlation[zone], value
                )
                log_list[zone, level] = of_list - value**2 / 2 + math.log(step)
                log_none[zone, level] = none
                highest = max(highest, log_list[zone, level] + (none if is_live[zone] else 0.0))
            first, last = _LEVELS, 0
            for level in range(_LEVELS):
                density = log_list[zone, level] + (log_none[zone, level] if is_live[zone] else 0.0)
                if density > highest - _NEGLIGIBLE_LOG_DENSITY:
                    first, last = min(first, level), level
            if 2 * (last - first) >= _LEVELS:
                break
            low, high = low + (first - 1) * step, low + (last + 1) * step
    return shared, log_list, log_none


@kernel
def _chances_if_faulted(
    starts: Ints,
    threshold: Floats,
    found_chance: Floats,
    correlation: Floats,
    shared: Floats,
    if_faulted: Floats,
) -> Floats:
    chances, at_level = np.zeros(len(threshold)), np.empty(len(threshold))
    for zone in range(len(correlation)):
        loading, scale = math.sqrt(correlation[zone]), 1 / math.sqrt(1 - correlation[zone])
        for level in range(_LEVELS):
            if if_faulted[zone, level] < 1e-9:
                continue
            shift, some = loading * shared[zone, level], 0.0
            for asset in range(starts[zone], starts[zone + 1]):
                fails, stands = _fails_and_stands((threshold[asset] - shift) * scale)
                missed = (1 - found_chance[asset]) * fails
                at_level[asset] = missed / (stands + missed)
                some += (1 - some) * at_level[asset]
            for asset in range(starts[zone], starts[zone + 1]):
                chances[asset] += if_faulted[zone, level] * at_level[asset] / some
    return chances


@kernel
def _pair_covariances(
    starts: Ints,
    threshold: Floats,
    points_m: Floats,
    length_m: float,
    smoothness: float,
    is_event: bool,
) -> tuple[Floats, Floats]:
    """Sum the covariances of failures over each zone's pairs.

    Two failures whose values have the correlation r have the covariance Σ rᵏ aₖ bₖ, for k from 1,
    where aₖ = φ(t) Heₖ₋₁(t) / √k! at the one's threshold t, and bₖ likewise (Pearson's series).

    Returns:
        The sum under the kernel, and the terms of that series if all pairs had the same r.
    """
    wanted, series = np.zeros(len(starts) - 1), np.zeros((len(starts) - 1, _TERMS))
    for zone in range(len(wanted)):
        first, count = starts[zone], starts[zone + 1] - starts[zone]
        terms, total, chance = np.empty((count, _TERMS)), np.zeros(_TERMS), np.empty(count)
        for one in range(count):
            t = threshold[first + one]
            chance[one] = _fails_and_stands(t)[0]
            before, hermite = 0.0, math.exp(-t * t / 2) / math.sqrt(2 * math.pi)
            for k in range(_TERMS):
                terms[one, k] = hermite / math.sqrt(k + 1)
                total[k] += terms[one, k]
                before, hermite = hermite, (t * hermite - math.sqrt(k) * before) / math.sqrt(k + 1)
        distance_m, correlation = np.empty(count), np.empty(count)
        for one in range(min(count, _MOST_PAIRED)):
            for k in range(_TERMS):
                series[zone, k] += terms[one, k] * (total[k] - terms[one, k])
            for other in range(count):
                east_m = points_m[first + other, 0] - points_m[first + one, 0]
                north_m = points_m[first + other, 1] - points_m[first + one, 1]
                distance_m[other] = math.sqrt(east_m**2 + north_m**2)
            matern(distance_m, length_m, smoothness, correlation)
            for other in range(count):
                if other == one or correlation[other] < _LEAST_CORRELATION:
                    continue
                if is_event:
                    p, q = chance[one], chance[other]
                    asked = correlation[other] * math.sqrt(p * (1 - p) * q * (1 - q))
                    wanted[zone] += min(asked, min(p, q) - p * q)
                    continue
                power = 1.0
                for k in range(_TERMS):
                    power *= correlation[other]
                    if power < _LEAST_CORRELATION**2:
                        break
                    wanted[zone] += power * terms[one, k] * terms[other, k]
    return wanted, series
