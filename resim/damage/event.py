"""Event correlation: two assets' failures themselves are correlated as the kernel says.

Each pair needs the correlation of Gaussian values that gives its failures that correlation.

With thresholds h and k and correlation r = (1 − u²) / (1 + u²), Plackett's identity gives

    cov(r) = (1/π) ∫ᵤ¹ exp(−(1 + t²) ((h − k)² / t² + (h + k)²) / 8) / (1 + t²) dt.

The integrand is smooth on panels that shrink geometrically, right up to r = 1.

The kernel can be met only in part. Two events of unlike probability cannot be closely correlated,
and the pairs' latent correlations seldom form a valid matrix. So each pair is capped at its Fréchet
bound and the matrix is repaired, which leaves every asset's probability as it was.

*Asked* is the kernel. *Attainable* is the kernel capped at the pair's Fréchet bound. *Reached* is
worked out from the field's own covariance, so it carries no sampling error.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy import special
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from resim.core.arrays import Bools, Floats, Ints, Keys
from resim.core.errors import InputError, Note, assumed, key_problem, warning
from resim.core.kernels import kernel
from resim.core.normal import probit
from resim.damage.field import Field, Singles, kernel_correlation, matern
from resim.damage.settings import CorrelationSettings

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_PANEL_RATIO = 0.75
_SMALLEST_U = 1e-8  # Below this, r rounds to 1.
_TOLERANCE = 1e-6  # On the last of Newton's steps, which leaves an error of about its square.

MOST_AT_RISK = 8_000
_SHARE_LEFT_OUT = 0.001
_ALWAYS_KEPT = 500
# Only r = 1 meets a bound exactly, but for unlike probabilities a far lower r all but does, and
# leaves less to repair. So a capped pair aims below its bound, by its excess up to this share.
_SLACK = 0.01
_MOST_IN_DOUBLE = 1_000  # Larger matrices are repaired in single precision, in half the time.
_LEAST_VARIANCE = 1e-6  # Relative to the greatest; a lighter row would drown in rounding.
_NEGLIGIBLE_CORRELATION = 1e-9
# On these grids every product and partial sum is exact in 53 bits, so a matrix product is the same
# whatever order BLAS adds in, on any number of threads and with any number of columns.
_FACTOR_GRID, _NOISE_GRID = 2.0**-24, 2.0**-20

REACH = 5
"""Diagnostics describe the pairs within this many length scales."""

_MOST_COVARIANCES = 2**26
_COVARIANCES_AT_ONCE = 2**21
_FEWEST_ANCHORS = 64
_NOTABLE_SHORTFALL = 0.02


@dataclass(frozen=True, eq=False)
class EventField:
    """A :class:`~resim.damage.field.Field` that is dense among the assets at risk.

    Attributes:
        order: The asset in each row, those at risk first. The others stay independent.
        factor: The weights that mix the noise of the assets at risk. Its rows have unit length.
    """

    order: Ints
    factor: Floats

    def correlate(self, noise: Singles) -> None:
        """Turn each column of white noise into a field, in place."""
        mixed = noise[: len(self.factor)]
        mixed[:] = self.factor @ _on_grid(mixed.astype(np.float64), _NOISE_GRID)

    def covariance(self, rows: Ints) -> Floats:
        """Return the covariance that the field really has between every row and ``rows``."""
        columns = np.zeros((len(self.order), len(rows)))
        columns[rows, np.arange(len(rows))] = 1
        mixed = rows < len(self.factor)
        columns[: len(self.factor), mixed] = self.factor @ self.factor[rows[mixed]].T
        return columns


def assets_at_risk(probability: Floats, keys: Keys) -> Ints:
    """Return, in order of key, the assets whose correlation matters.

    Those certain to stand or to fail are left out. So, beyond the likeliest 500, are the least
    likely of the rest, which together carry 0.1% of its expected failures.
    """
    uncertain = (probability > 0) & (probability < 1)
    rising = np.sort(probability[uncertain])
    if len(rising) > _ALWAYS_KEPT:
        slight = int(np.searchsorted(np.cumsum(rising), _SHARE_LEFT_OUT * rising.sum()))
        uncertain &= probability >= rising[min(slight, len(rising) - _ALWAYS_KEPT)]
    assets = np.flatnonzero(uncertain)
    return assets[np.argsort(keys[assets], kind="stable")]


def event_field(
    settings: CorrelationSettings, x_m: Floats, y_m: Floats, probability: Floats, at_risk: Ints
) -> EventField:
    """Return the field for these probabilities, or refuse at once if too many are at risk."""
    if len(at_risk) > MOST_AT_RISK:
        message = (
            f'"event" takes at most {MOST_AT_RISK:,} poles and spans at risk, and this storm puts '
            f'{len(at_risk):,} at risk. Use "latent", which has no limit.'
        )
        raise InputError(key_problem("correlation.kind", message))
    chance = probability[at_risk]
    variance = chance * (1 - chance)
    weight = np.sqrt(np.maximum(variance / variance.max(), _LEAST_VARIANCE))
    matrix = _latent_matrix(
        x_m[at_risk], y_m[at_risk], chance, settings.length_m, settings.matern_smoothness
    )
    matrix *= weight
    matrix *= weight[:, None]
    if len(matrix) > _MOST_IN_DOUBLE:
        matrix = matrix.astype(np.float32)
    others = np.setdiff1d(np.arange(len(probability)), at_risk)
    return EventField(np.concatenate((at_risk, others)), _repaired_factor(matrix))


@dataclass(frozen=True, eq=False)
class Pairs:
    """Pairs of assets, with one entry for each.

    Attributes:
        asked: The correlation of their failures that the kernel asks for.
        attainable: That, capped at the most that their probabilities allow.
        reached: The correlation that their failures have.
        latent: The correlation that their Gaussian values have.
        sd_product: The product of their failures' standard deviations.
    """

    distance_m: Floats
    asked: Floats
    attainable: Floats
    reached: Floats
    latent: Floats
    sd_product: Floats

    @classmethod
    def of(
        cls, settings: CorrelationSettings, distance_m: Floats, p: Floats, q: Floats, latent: Floats
    ) -> "Pairs":
        """Describe pairs with failure probabilities ``p`` and ``q``, strictly between 0 and 1."""
        sd_product = np.sqrt(p * (1 - p)) * np.sqrt(q * (1 - q))
        asked = kernel_correlation(distance_m, settings)
        attainable = np.minimum(asked, _frechet_bounds(p, q) / sd_product)
        reached = event_covariances(special.ndtri(p), special.ndtri(q), latent) / sd_product
        return cls(distance_m, asked, attainable, reached, latent, sd_product)

    @property
    def capped(self) -> Bools:
        """Whether more is asked than the pair's probabilities allow, beyond rounding."""
        return self.attainable < self.asked * (1 - 1e-9)


def anchor_count(at_risk: int, assets: int) -> int:
    """Return how many of the assets at risk can have all their pairs described in good time."""
    return min(at_risk, max(_FEWEST_ANCHORS, _MOST_COVARIANCES // assets))


def nearby_pairs(
    settings: CorrelationSettings,
    field: Field,
    points_m: Floats,
    probability: Floats,
    at_risk: Ints,
    anchors: range,
) -> Iterator[Pairs]:
    """Yield, in batches, the pairs within reach whose first in ``at_risk`` is among ``anchors``."""
    rows = np.argsort(field.order)[at_risk]
    (x_m, y_m), chance = points_m[at_risk].T, probability[at_risk]
    width = max(1, _COVARIANCES_AT_ONCE // len(points_m))
    for start in anchors[::width]:
        batch = np.arange(start, min(start + width, anchors.stop))
        distance_m = np.hypot(x_m[:, None] - x_m[batch], y_m[:, None] - y_m[batch])
        later = np.arange(len(rows))[:, None] > batch
        other, column = np.nonzero(later & (distance_m <= REACH * settings.length_m))
        latent = field.covariance(rows[batch])[rows[other], column]
        yield Pairs.of(
            settings, distance_m[other, column], chance[other], chance[batch[column]], latent
        )


def shortfall_note(
    settings: CorrelationSettings, field: EventField, points_m: Floats, probability: Floats
) -> Note:
    """Return what was asked, attainable and reached between each asset and its nearest."""
    at_risk = field.order[: len(field.factor)]
    distance_m, two = KDTree(points_m[at_risk]).query(points_m[at_risk], 2)
    # Among assets at one place, an asset need not be found before its twin.
    nearest = np.where(two[:, 1] == np.arange(len(two)), two[:, 0], two[:, 1])
    latent = np.array([field.factor[i] @ field.factor[j] for i, j in enumerate(nearest)])
    chance = probability[at_risk]
    pairs = Pairs.of(settings, distance_m[:, 1], chance, chance[nearest], latent)
    asked, reached = pairs.asked.mean(), pairs.reached.mean()
    text = (
        f"Between each of the {len(at_risk):,} assets at risk and its nearest, the event "
        f"correlation asked averages {asked:.2f}; {pairs.attainable.mean():.2f} is attainable and "
        f"{reached:.2f} is reached. {pairs.capped.mean():.0%} of these pairs are capped, because "
        "their probabilities differ too much. `resim correlation` gives this by distance."
    )
    return warning(text) if asked - reached > _NOTABLE_SHORTFALL else assumed(text)


@kernel
def event_covariance(h: float, k: float, r: float) -> float:
    """Return Φ₂(h, k; r) − Φ(h) Φ(k)."""
    sign = math.copysign(1.0, r)  # Turning one value round turns both r and the covariance.
    end = max(math.sqrt(max(1 - abs(r), 0.0) / (1 + abs(r))), _SMALLEST_U)
    total, u = 0.0, 1.0
    while u > end:
        following = max(u * _PANEL_RATIO, end)
        total += _integral(h, sign * k, following, u)
        u = following
    return sign * total


@kernel
def event_covariances(h: Floats, k: Floats, r: Floats) -> Floats:
    """Return :func:`event_covariance` for each pair."""
    return np.array([event_covariance(h[pair], k[pair], r[pair]) for pair in range(len(r))])


@kernel
def latent_correlation(h: float, k: float, covariance: float) -> float:
    """Return the r that gives a covariance of 0 or more; 1 if none does.

    It is a bracketed Newton's method, in which each step integrates only from the last estimate.
    """
    low, high, u, shortfall = 0.0, 1.0, 1.0, covariance
    while shortfall != 0 and u > _SMALLEST_U and high - low > 1e-13:
        step = shortfall / _integrand(h, k, u)
        if abs(step) < _TOLERANCE * u:
            u -= step
            break
        following = max(u - step, u * _PANEL_RATIO)
        if not low < following < high:
            following = (low + high) / 2
        shortfall -= _integral(h, k, following, u)
        u = following
        low, high = (low, u) if shortfall > 0 else (u, high)
    return (1 - u * u) / (1 + u * u)


@kernel
def _frechet_bound(p: float, q: float) -> float:
    """Return the greatest covariance that events of these probabilities can have."""
    return min(p, q) * (1 - max(p, q))


@kernel
def _frechet_bounds(p: Floats, q: Floats) -> Floats:
    """Return :func:`_frechet_bound` for each pair."""
    return np.array([_frechet_bound(p[pair], q[pair]) for pair in range(len(p))])


@kernel
def _integrand(h: float, k: float, t: float) -> float:
    spread = 1 + t * t
    return math.exp(-spread * (((h - k) / t) ** 2 + (h + k) ** 2) / 8) / (math.pi * spread)


@kernel
def _integral(h: float, k: float, start: float, stop: float) -> float:
    middle, half = (start + stop) / 2, (stop - start) / 2
    total = 0.0
    for node in range(len(_NODES)):
        total += _WEIGHTS[node] * _integrand(h, k, middle + half * _NODES[node])
    return total * half


def _repaired_factor(weighted: Floats) -> Floats:
    """Drop negative eigenvalues, and return the symmetric root with rows scaled to unit length.

    Of all roots the symmetric one leans most on each asset's own noise, which keeps variants
    paired, and it does not depend on the signs that LAPACK gives to eigenvectors.
    """
    with threadpool_limits(1):  # LAPACK's rounding depends on the number of threads.
        values, vectors = scipy.linalg.eigh(
            weighted.T, overwrite_a=True, check_finite=False, driver="evd"
        )
        negative = np.searchsorted(values, 0)
        half = vectors[:, negative:]
        half *= values[negative:] ** 0.25
        factor: Floats = np.asarray(half @ half.T, np.float64)
    factor /= np.sqrt(np.einsum("ij,ij->i", factor, factor))[:, None]
    return _on_grid(factor, _FACTOR_GRID)


def _on_grid(values: Floats, step: float) -> Floats:
    values /= step
    np.rint(values, out=values)
    values *= step
    return values


@kernel
def _latent_matrix(
    x_m: Floats, y_m: Floats, probability: Floats, length_m: float, smoothness: float
) -> Floats:
    """Return the latent correlation that each pair would need if it were alone."""
    threshold = np.array([probit(chance) for chance in probability])
    sd = np.sqrt(probability * (1 - probability))
    matrix = np.eye(len(probability))
    for i in range(len(probability)):
        asked = np.empty(i)
        for j in range(i):
            asked[j] = math.sqrt((x_m[i] - x_m[j]) ** 2 + (y_m[i] - y_m[j]) ** 2)
        matern(asked, length_m, smoothness, asked)
        for j in range(i):
            if asked[j] < _NEGLIGIBLE_CORRELATION:
                continue
            covariance = asked[j] * sd[i] * sd[j]
            bound = _frechet_bound(probability[i], probability[j])
            if covariance > bound:
                covariance = max(2 * bound - covariance, (1 - _SLACK) * bound)
            r = latent_correlation(threshold[i], threshold[j], covariance)
            matrix[i, j] = matrix[j, i] = r
    return matrix
