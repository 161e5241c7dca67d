"""Estimate a place's lasting departure from the observed laws, by Bayes' rule on a grid.

In each storm, the logarithms of faults and of faults per crew miss their laws by a lasting part,
which is the place's own, and a passing part, which is noise. The prior of the lasting part is
normal about 0. Every replicate has drawn its own errors, so the likelihood of another departure
comes from weighting the same replicates, and each storm is simulated only once.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from resim.core.arrays import Floats
from resim.damage.settings import ObservedSettings
from resim.studies.calibration.records import LEAST_TIMED_PEAK, Record, StormReplicates

# Peaks beyond these say only that few, or nearly all, lost power.
PEAK_LIMITS = (0.01, 0.95)
LEAST_HOURS = 1.0

# How near a replicate must come to a record to count, in the logarithms of depth and of hours.
_DEPTH_TOLERANCE = 0.25
_HOURS_TOLERANCE = 0.2
_FEWEST_FOR_SLOPE = 20
_SCORES = np.linspace(-6, 6, 61)  # The grid, in standard deviations of the prior.


class Departure(NamedTuple):
    """The mean and the standard deviation of the logarithm of a lasting factor."""

    mean: float
    sd: float


def lasting_departures(
    law: ObservedSettings, lasting_share: float, storms: Iterable[tuple[Record, StormReplicates]]
) -> tuple[Departure, Departure]:
    """Return the departures in faults and in faults per crew, given runs made under ``law``."""
    faults = _SCORES * law.place_spread * math.sqrt(lasting_share)
    crews = _SCORES * law.crew_spread * math.sqrt(lasting_share)
    log_density = -(_SCORES[:, np.newaxis] ** 2 + _SCORES**2) / 2  # As [faults, crews].
    for record, runs in storms:
        log_density += _log_likelihood(law, lasting_share, record, runs, faults, crews)
    density = special.softmax(log_density)
    return _moments(faults, density.sum(axis=1)), _moments(crews, density.sum(axis=0))


def remaining_spread(spread: float, lasting_share: float, departure: Departure) -> float:
    """Return a spread's passing part together with what is still unknown of its lasting part."""
    return math.sqrt((1 - lasting_share) * spread**2 + departure.sd**2)


def is_timed(record: Record) -> bool:
    """Return whether a record's time to restore says anything of the crews."""
    return record.peak_share_out >= LEAST_TIMED_PEAK and not math.isnan(record.hours_to_90)


def _log_likelihood(
    law: ObservedSettings,
    lasting_share: float,
    record: Record,
    runs: StormReplicates,
    faults: Floats,
    crews: Floats,
) -> Floats:
    """Return the log-likelihood of one record as [fault departure, crew departure]."""
    drawn_variance = law.storm_spread**2 + law.place_spread**2
    passing_variance = drawn_variance - lasting_share * law.place_spread**2
    log_weight = np.zeros((len(faults), len(runs.fault_error)))
    if drawn_variance > 0:
        # How much likelier each replicate's error is under a departure than as it was drawn.
        passing = runs.fault_error - faults[:, np.newaxis]
        log_weight = (runs.fault_error**2 / drawn_variance - passing**2 / passing_variance) / 2
    log_weight = special.log_softmax(log_weight, axis=1)
    miss = _log_depth(runs.peak_share_out) - _log_depth(np.array(record.peak_share_out))
    log_weight = log_weight - (miss / _DEPTH_TOLERANCE) ** 2 / 2
    if not is_timed(record) or not runs.crew_error.any():
        return np.asarray(special.logsumexp(log_weight, axis=1, keepdims=True))

    # A place's own factor holds for its region too, which stretches the crews. The weights bring
    # in only the storm's share of that.
    beyond_storm = 1 - law.storm_spread**2 / passing_variance if passing_variance else 0.0
    load = crews + (law.region_exponent * beyond_storm * faults)[:, np.newaxis]
    # Move each replicate's time from the crew error that it drew to each departure.
    slope = _hours_slope(runs)
    expected = _log_hours(runs.hours_to_90) + slope * (load[..., np.newaxis] - runs.crew_error)
    noise = math.hypot(slope * law.crew_spread * math.sqrt(1 - lasting_share), _HOURS_TOLERANCE)
    score = (expected - _log_hours(np.array(record.hours_to_90))) / noise
    log_match = special.log_ndtr(score) if record.is_unfinished else -(score**2) / 2
    return np.asarray(special.logsumexp(log_weight[:, np.newaxis] + log_match, axis=2))


def _hours_slope(runs: StormReplicates) -> float:
    """Return the power of faults per crew with which the time to restore grows.

    It is below 1 where waiting for the wind to drop, or one long repair, takes much of the time.
    """
    timed = runs.peak_share_out >= LEAST_TIMED_PEAK
    if timed.sum() < _FEWEST_FOR_SLOPE:
        return 1.0
    terms = np.column_stack((runs.crew_error, np.log1p(runs.faults), np.ones(len(timed))))
    slope = np.linalg.lstsq(terms[timed], _log_hours(runs.hours_to_90[timed]), rcond=None)[0][0]
    return float(np.clip(slope, 0, 1))


def _log_depth(peak_share_out: Floats) -> Floats:
    """Return the logarithm of the mean number of faults above a customer that gives a peak."""
    return np.asarray(np.log(-np.log1p(-np.clip(peak_share_out, *PEAK_LIMITS))))


def _log_hours(hours: Floats) -> Floats:
    return np.asarray(np.log(np.maximum(hours, LEAST_HOURS)))


def _moments(values: Floats, probability: Floats) -> Departure:
    mean = float(probability @ values)
    return Departure(mean, math.sqrt(probability @ (values - mean) ** 2))
