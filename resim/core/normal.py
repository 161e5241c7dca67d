"""The standard normal distribution, in a form that compiled loops can call.

Code that is not compiled uses ``ndtr`` and ``ndtri`` from :mod:`scipy.special`.
"""

import math

from resim.core.kernels import kernel

NEVER_Z = -8.3
"""A normal score whose probability is below every random draw, and so is taken as 0."""

SMALLEST_PROBABILITY = 5e-324
_TAIL = 0.02425  # Acklam's approximation changes form below this probability.


@kernel
def normal_cdf(z: float) -> float:
    """Return Φ(z), or 0 below ``NEVER_Z``."""
    return 0.0 if z < NEVER_Z else 0.5 * math.erfc(-z * math.sqrt(0.5))


@kernel
def probit(probability: float) -> float:
    """Return Φ⁻¹ to about nine digits by Acklam's rational functions; ±38.5 at 0 and 1."""
    tail = min(probability, 1 - probability)
    if tail >= _TAIL:
        q = probability - 0.5
        r = q * q
        numerator = ((-39.69683028665376 * r + 220.9460984245205) * r - 275.9285104469687) * r
        numerator = (
            (numerator + 138.3577518672690) * r - 30.66479806614716
        ) * r + 2.506628277459239
        denominator = ((-54.47609879822406 * r + 161.5858368580409) * r - 155.6989798598866) * r
        denominator = ((denominator + 66.80131188771972) * r - 13.28068155288572) * r + 1
        return q * numerator / denominator
    q = math.sqrt(-2 * math.log(max(tail, SMALLEST_PROBABILITY)))
    numerator = ((-0.007784894002430293 * q - 0.3223964580411365) * q - 2.400758277161838) * q
    numerator = ((numerator - 2.549732539343734) * q + 4.374664141464968) * q + 2.938163982698783
    denominator = ((0.007784695709041462 * q + 0.3224671290700398) * q + 2.445134137142996) * q
    denominator = (denominator + 3.754408661907416) * q + 1
    return numerator / denominator if probability < 0.5 else -numerator / denominator
