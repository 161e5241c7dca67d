"""Fit lognormal fragility curves to capacities, censored or not, and to field data."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import scipy  # Its optimize is slow to import and is loaded on first use, which few runs make.
from numpy.typing import ArrayLike
from scipy import special

from resim.core.arrays import Floats
from resim.core.errors import InputError, Note, Problem, warning
from resim.core.text import counted

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
# A survey of more than _MOST_ROWS is rounded to steps of β / 200, and equal rows are merged.
_STEPS_PER_BETA = 200
_MOST_ROWS = 2_000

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
    likelihood = _Likelihood((bounds - centre) / scale, weight)
    best, errors = likelihood.maximise()

    count, failures = round(weight.sum()), round(weight[np.isfinite(high)].sum())
    mu, log_beta = centre + scale * best[0], best[1] + math.log(scale)
    student_t = special.stdtrit(count - 1, 0.975)
    units = (scale, 1.0)  # These take a change in each parameter back to the data's own units.
    spreads = student_t * errors
    if not (log_beta < math.log(_WIDEST_BETA) and np.all(spreads * units < 100)):
        _refuse(source, "Failures hardly depend on intensity. Add data over a wider range.")
    # With this fall in log-likelihood, exact capacities give Student's exact interval on μ.
    drop = count / 2 * math.log1p(student_t**2 / (count - 1))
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


def _around(log_value: float, spread: float) -> tuple[float, float]:
    return math.exp(log_value - spread), math.exp(log_value + spread)


@dataclass(frozen=True, eq=False)
class _Likelihood:
    """A function of two parameters: μ, the logarithm of the median, and ln β.

    Attributes:
        bounds: [2, rows]: the least and greatest ln(capacity), which may be equal or infinite.
        weight: The number of assets in each row.
    """

    bounds: Floats
    weight: Floats

    def cost(self, parameters: Floats) -> tuple[float, Floats]:
        """Return minus the log-likelihood, and its slopes in the two parameters."""
        mu, log_beta = parameters
        beta = np.exp(log_beta)
        exact = self.bounds[1] - self.bounds[0] < 1e-8
        z = (self.bounds - mu) / beta
        # The rows are the log-likelihood and its two slopes.
        terms = np.empty((3, len(self.weight)))
        at = z[0, exact]
        terms[:, exact] = -(at**2) / 2 - log_beta, at, at**2 - 1
        terms[:, ~exact] = _interval_terms(z[:, ~exact])
        log_likelihood, by_z, by_log_beta = terms @ self.weight
        return -log_likelihood, -np.array([by_z / beta, by_log_beta])

    def maximise(self) -> tuple[Floats, Floats]:
        """Return the likeliest parameters, and their standard errors from the curvature."""
        # Rare failures make the likelihood flat, so the search divides it by their number.
        failures = self.weight[np.isfinite(self.bounds[1])].sum()
        cost = _Likelihood(self.bounds, self.weight / failures).cost
        with np.errstate(all="ignore"):  # The line search backs away from any overflow.
            best = scipy.optimize.minimize(cost, np.zeros(2), jac=True, method="BFGS", tol=1e-7).x
            steps = 1e-6 * np.array([np.exp(best[1]), 1])
            curvature = scipy.optimize.approx_fprime(best, lambda point: cost(point)[1], steps)
            (by_mu, cross), (cross_again, by_log_beta) = curvature * failures
            determinant = by_mu * by_log_beta - cross * cross_again
            return best, np.sqrt(np.array([by_log_beta, by_mu]) / determinant)

    def merged(self, log_beta: float) -> "_Likelihood":
        """Return nearly the same likelihood, with a large survey's similar rows made one.

        A profile evaluates it hundreds of times. No bound moves by more than β / 400.
        """
        if len(self.weight) <= _MOST_ROWS:
            return self
        step = math.exp(log_beta) / _STEPS_PER_BETA
        bounds, row = np.unique((self.bounds / step).round() * step, axis=1, return_inverse=True)
        return _Likelihood(bounds, np.bincount(row.ravel(), self.weight).astype(np.float64))

    def profile_end(
        self, best: Floats, parameter: int, step: float, drop: float, farthest: float
    ) -> float:
        """Return how far a parameter can move before the log-likelihood falls by ``drop``.

        The other parameter is refitted at each value tried.

        Args:
            best: The likeliest parameters.
            parameter: 0 for μ, or 1 for ln β.
            step: A first guess, whose sign is the direction to move in.
            drop: The fall that ends the interval.
            farthest: The size of the move to return if the data set no nearer limit.
        """
        point, other, limit = best.copy(), 1 - parameter, self.cost(best)[0] + drop

        def slope(value: float) -> float:
            point[other] = value
            return float(self.cost(point)[1][other])

        def excess(move: float) -> float:
            point[parameter] = best[parameter] + move
            # Beyond a β of e³⁰ the curve is flat, and the likelihood no longer changes.
            reach = 30.0 if parameter == 0 else 1e12
            point[other] = _rising_root(slope, best[other], 0.5, reach)
            return self.cost(point)[0] - limit

        sign = math.copysign(1, step)
        with np.errstate(all="ignore"):
            return sign * _rising_root(lambda size: excess(sign * size), 0.0, abs(step), farthest)


def _rising_root(
    function: Callable[[float], float], start: float, step: float, reach: float
) -> float:
    """Return where a rising function is 0, or the point ``reach`` from ``start`` towards there."""
    sign = 1 if function(start) < 0 else -1
    near = 0.0
    while near < reach:
        far = min(2 * near + step, reach)
        if sign * function(start + sign * far) >= 0:
            return float(
                scipy.optimize.brentq(
                    function, start + sign * near, start + sign * far, xtol=1e-5 * step
                )
            )
        near = far
    return start + sign * reach


def _interval_terms(z: Floats) -> tuple[Floats, Floats, Floats]:
    """Return ln(Φ(z[1]) - Φ(z[0])), and its slopes in μ / β and in ln β."""
    # Mirroring the upper tail keeps the difference from cancelling.
    near, far = special.log_ndtr(np.where(z[0] > 0, -z, z[::-1]))
    log_mass = near + np.log1p(-np.exp(far - near))
    density = np.exp(-(z**2) / 2 - _LOG_ROOT_2PI - log_mass)
    moment = np.where(np.isfinite(z), z, 0) * density
    return log_mass, density[0] - density[1], moment[0] - moment[1]
