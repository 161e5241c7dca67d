"""The likelihood of a lognormal capacity, given bounds on each asset's ln(capacity)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from resim.arrays import Floats

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_STEPS_PER_BETA = 200
_MOST_ROWS = 2_000


@dataclass(frozen=True, eq=False)
class Likelihood:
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
        terms = np.empty((3, len(self.weight)))
        at = z[0, exact]
        terms[:, exact] = -(at**2) / 2 - log_beta, at, at**2 - 1
        terms[:, ~exact] = _interval_terms(z[:, ~exact])
        log_likelihood, by_z, by_log_beta = terms @ self.weight
        return -log_likelihood, -np.array([by_z / beta, by_log_beta])

    def maximise(self) -> tuple[Floats, Floats]:
        """Return the likeliest parameters, and their standard errors from the curvature."""
        # Rare failures make the likelihood flat, so the search takes it for each failure.
        failures = self.weight[np.isfinite(self.bounds[1])].sum()
        cost = Likelihood(self.bounds, self.weight / failures).cost
        with np.errstate(all="ignore"):  # The line search backs away from any overflow.
            best = optimize.minimize(cost, np.zeros(2), jac=True, method="BFGS", tol=1e-7).x
            steps = 1e-6 * np.array([np.exp(best[1]), 1])
            curvature = optimize.approx_fprime(best, lambda point: cost(point)[1], steps)
            (by_mu, cross), (cross_again, by_log_beta) = curvature * failures
            determinant = by_mu * by_log_beta - cross * cross_again
            return best, np.sqrt(np.array([by_log_beta, by_mu]) / determinant)

    def merged(self, log_beta: float) -> "Likelihood":
        """Return nearly the same likelihood, with a large survey's similar rows made one.

        A profile evaluates it hundreds of times. No bound moves by more than β / 400.
        """
        if len(self.weight) <= _MOST_ROWS:
            return self
        step = math.exp(log_beta) / _STEPS_PER_BETA
        bounds, row = np.unique((self.bounds / step).round() * step, axis=1, return_inverse=True)
        return Likelihood(bounds, np.bincount(row.ravel(), self.weight).astype(np.float64))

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
                optimize.brentq(function, start + sign * near, start + sign * far, xtol=1e-5 * step)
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
