"""Fit lognormal fragility curves to capacities, censored or not, and to field observations."""

import math
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from resim.arrays import Floats
from resim.errors import InputError, Note, Problem, warning
from resim.fragility.likelihood import Likelihood
from resim.text import counted

_DATA = "the data"
_WIDEST_BETA = 10.0
_LOOSE_RATIO = 4.0
_WIDEST_RATIO = 1000.0  # Where an interval ends, over its estimate, if the data set no limit.
_QUADRATIC_SPREAD = 0.03  # Where ln β is known this well, the curvature gives the same intervals.


@dataclass(frozen=True)
class LognormalFit:
    """The curve Φ(ln(intensity / median) / β), in the units of the data, with 95% intervals.

    Attributes:
        count: The specimens or assets behind it.
        failures: Those of them that were seen to fail.
    """

    median: float
    beta: float
    median_ci95: tuple[float, float]
    beta_ci95: tuple[float, float]
    method: str
    count: int
    failures: int

    @property
    def notes(self) -> tuple[Note, ...]:
        """A warning if either interval spans more than a factor of four."""
        if all(high < _LOOSE_RATIO * low for low, high in (self.median_ci95, self.beta_ci95)):
            return ()
        return (warning("The data fix this curve only loosely: see its intervals."),)

    def probability(self, intensity: ArrayLike) -> Floats:
        """Return the probability of failure at each intensity."""
        with np.errstate(divide="ignore"):
            return np.asarray(special.ndtr(np.log(np.divide(intensity, self.median)) / self.beta))


def fit_moments(capacities: ArrayLike, source: str = _DATA) -> LognormalFit:
    """Fit the mean and sample deviation of ln(capacity): Baker (2015). The intervals are exact.

    Raises:
        InputError: Naming ``source``, unless there are two or more different positive capacities.
    """
    values = np.ravel(capacities).astype(np.float64)
    _check_identifiable(values, values, np.ones(len(values)), source)
    logs, count = np.log(values), len(values)
    mu, beta = float(logs.mean()), float(logs.std(ddof=1))
    spread = special.stdtrit(count - 1, 0.975) * beta / math.sqrt(count)
    low, high = beta * np.sqrt((count - 1) / special.chdtri(count - 1, [0.025, 0.975]))
    interval = (float(low), float(high))
    return LognormalFit(math.exp(mu), beta, _around(mu, spread), interval, "moments", count, count)


def fit_capacities(
    capacities: ArrayLike, censored: ArrayLike = False, source: str = _DATA
) -> LognormalFit:
    """Fit capacities by maximum likelihood. A ``censored`` one was reached without failure."""
    lower = np.asarray(capacities, np.float64)
    return fit_intervals(lower, np.where(censored, np.inf, lower), source=source)


def fit_observations(
    intensities: ArrayLike, failed: ArrayLike, exposed: ArrayLike = 1, source: str = _DATA
) -> LognormalFit:
    """Fit by maximum likelihood how many ``failed`` of those ``exposed`` to each intensity."""
    at, failures, total = (
        np.ravel(values).astype(np.float64)
        for values in np.broadcast_arrays(intensities, failed, exposed)
    )
    lower = np.concatenate((np.zeros(len(at)), at))
    upper = np.concatenate((at, np.full(len(at), np.inf)))
    return fit_intervals(lower, upper, np.concatenate((failures, total - failures)), source)


def fit_intervals(
    lower: ArrayLike, upper: ArrayLike, counts: ArrayLike = 1, source: str = _DATA
) -> LognormalFit:
    """Fit capacities known to lie between bounds, by maximum likelihood.

    Equal bounds are an exact capacity. ``upper`` is infinite for a survivor, and ``lower`` is 0
    for a failure at some unknown lesser intensity. The intervals are from the profile likelihood,
    since the median is far less sure upwards than downwards where failures are rare.

    Raises:
        InputError: Naming ``source``, if the data cannot identify a curve.
    """
    low, high, weight = (
        np.ravel(values).astype(np.float64) for values in np.broadcast_arrays(lower, upper, counts)
    )
    low, high, weight = (values[weight != 0] for values in (low, high, weight))
    _check_identifiable(low, high, weight, source)
    with np.errstate(divide="ignore"):
        bounds = np.log((low, high))
    # Standard units make the search the same for metres per second and for pascals.
    seen = bounds[np.isfinite(bounds)]
    centre, scale = float(seen.mean()), float(seen.std())
    likelihood = Likelihood((bounds - centre) / scale, weight)
    best, errors = likelihood.maximise()

    count, failures = round(weight.sum()), round(weight[np.isfinite(high)].sum())
    mu, log_beta = centre + scale * best[0], best[1] + math.log(scale)
    t, units = special.stdtrit(count - 1, 0.975), (scale, 1.0)
    spreads = t * errors
    if not (log_beta < math.log(_WIDEST_BETA) and np.all(spreads * units < 100)):
        _refuse(source, "Failures hardly depend on intensity. Add data over a wider range.")
    # With this fall in log-likelihood, exact capacities give Student's exact interval on μ.
    drop = count / 2 * math.log1p(t**2 / (count - 1))
    profiled = likelihood.merged(best[1]) if spreads[1] > _QUADRATIC_SPREAD else None

    def interval(parameter: int, log_value: float) -> tuple[float, float]:
        unit, moves = units[parameter], [-spreads[parameter], spreads[parameter]]
        if profiled is not None:
            farthest = math.log(_WIDEST_RATIO) / unit
            moves = [profiled.profile_end(best, parameter, m, drop, farthest) for m in moves]
        return math.exp(log_value + unit * moves[0]), math.exp(log_value + unit * moves[1])

    intervals = interval(0, mu), interval(1, log_beta)
    method = "maximum likelihood"
    return LognormalFit(math.exp(mu), math.exp(log_beta), *intervals, method, count, failures)


def _around(log_value: float, spread: float) -> tuple[float, float]:
    return math.exp(log_value - spread), math.exp(log_value + spread)


def _check_identifiable(low: Floats, high: Floats, weight: Floats, source: str) -> None:
    """Refuse data whose likelihood has no maximum, where a search would return nonsense."""
    if not np.all((low >= 0) & (low <= high) & (high > 0) & np.isfinite(low) & (weight > 0)):
        _refuse(
            source,
            "Some values are blank, not positive, or out of order. Enter positive intensities, "
            "and counts of failures from 0 to the number exposed.",
        )
    failed, survived = np.isfinite(high), low > 0
    if (failures := round(weight[failed].sum())) < 2:
        _refuse(source, f"The data hold {counted(failures, 'failure')}. Give two or more.")
    if not survived.any():
        _refuse(source, "Everything failed. Add survivors, from lower intensities.")
    if low.max() == high.min() and low[survived].min() == high[failed].max():
        _refuse(source, f"Every value is {low.max():g}. Add data at other intensities.")
    if low.max() <= high.min():
        _refuse(
            source,
            f"Nothing failed below {high.min():g} or survived above {low.max():g}, so a step fits "
            "perfectly and beta is unknown. Add data around those values.",
        )
    if not (failed & survived).any():
        of_failed = np.average(np.log(high[failed]), weights=weight[failed])
        if of_failed <= np.average(np.log(low[survived]), weights=weight[survived]) + 1e-12:
            _refuse(
                source,
                "Failures do not grow with intensity. Check that failed is 1 for a failure.",
            )


def _refuse(source: str, reason: str) -> NoReturn:
    raise InputError(Problem(source, "", f"No curve can be fitted. {reason}"))
