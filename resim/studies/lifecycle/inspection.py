"""The long-run cost of an inspection cycle when decay is a gamma process."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincc

from resim.core.arrays import Floats

_DEPTH_CELLS = 400
_MOST_TERMS = 400


@dataclass(frozen=True)
class Renewal:
    """What to expect of one pole, from when it is new until an inspection condemns it.

    Attributes:
        inspections: The mean number that are paid for.
        life_years: The mean time until it is replaced.
        failure_probability: The probability that it is by then past the depth of failure.
    """

    inspections: float
    life_years: float
    failure_probability: float

    def cost_usd_per_year(
        self, replacement_usd: float, inspection_usd: float, failure_surcharge_usd: float
    ) -> float:
        """Return the long-run cost of keeping one pole in place."""
        per_life_usd = (
            replacement_usd
            + inspection_usd * self.inspections
            + failure_surcharge_usd * self.failure_probability
        )
        return per_life_usd / self.life_years


@dataclass(frozen=True)
class GammaDecay:
    """Decay whose depth grows by independent gamma steps: Salman et al. (2020), Eqs. 6-9.

    Attributes:
        mean_mm_per_year: μ; positive.
        rate_per_mm: β. The step over τ years has shape βμτ and rate β.
        condemned_mm: yp, the depth past which an inspection replaces the pole.
        failed_mm: yc, the greater depth past which it counts as failed.
    """

    mean_mm_per_year: float
    rate_per_mm: float
    condemned_mm: float
    failed_mm: float

    def renewal(self, cycle_years: float) -> Renewal:
        """Return the exact expectations, for the renewal-reward theorem.

        A pole fails if it passes one inspection at a depth x, and its next step exceeds yc - x.
        """
        shape = self._step_shape(cycle_years)
        edges = np.linspace(0, self.condemned_mm * self.rate_per_mm, _DEPTH_CELLS + 1)
        passed = _inspections_within(edges, shape)
        failed = self.failed_mm * self.rate_per_mm
        next_fails = gammaincc(shape, failed - (edges[1:] + edges[:-1]) / 2)
        probability = gammaincc(shape, failed) + np.diff(passed) @ next_fails
        inspections = 1 + float(passed[-1])
        return Renewal(inspections, inspections * cycle_years, min(float(probability), 1.0))

    def published_renewal(self, cycle_years: float) -> Renewal:
        """Return the approximations of Eqs. 12-13, for comparison.

        They start the last step exactly at yp, which overstates failure, and leave out the last
        inspection.
        """
        passed = self.condemned_mm / (self.mean_mm_per_year * cycle_years)
        margin = (self.failed_mm - self.condemned_mm) * self.rate_per_mm
        probability = float(gammaincc(self._step_shape(cycle_years), margin))
        return Renewal(passed, (passed + 1) * cycle_years, probability)

    def _step_shape(self, cycle_years: float) -> float:
        return self.rate_per_mm * self.mean_mm_per_year * cycle_years


def _inspections_within(depths: Floats, step_shape: float) -> Floats:
    """Return the mean number of inspections that find at most each depth, in units of 1/β."""
    terms = (depths[-1] + 8 * math.sqrt(depths[-1]) + 20) / step_shape
    # Very slow decay has a great many like terms: sum every stride-th, by the trapezoid rule.
    stride = math.ceil(terms / _MOST_TERMS)
    shapes = np.arange(1, terms / stride + 2) * (stride * step_shape)
    sampled = gammainc(shapes[:, None], depths).sum(axis=0)
    return np.asarray(float(stride) * sampled + (stride - 1) / 2 * (depths > 0))


def first_local_minimum(costs: Floats) -> int:
    """Return the place of the first cost that the next one exceeds, or the last place.

    Eq. 12 tends to zero as the cycle grows, so only its local minima mean anything.
    """
    return int(np.argmax(np.append(np.diff(costs) > 0, True)))
