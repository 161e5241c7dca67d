"""The long-run cost of each inspection cycle when decay is a gamma process, and the best one."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammainc, gammaincc

from resim.core.arrays import Floats
from resim.scenario.lifecycle import CostSettings, InspectionSettings
from resim.studies.lifecycle.climate import Pathway, depth_at_mm
from resim.studies.lifecycle.fleet import Fleet

_DEPTH_CELLS = 400
_MOST_TERMS = 400
_SLOWEST_MM_PER_YEAR = 1e-6  # Where nothing decays, a pole lasts all but for ever.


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


def cycle_table(
    fleet: Fleet, pathway: Pathway, inspection: InspectionSettings, costs: CostSettings
) -> pd.DataFrame:
    """Return each cycle's long-run cost for the fleet's mean pole, at the mean rate of decay."""
    shares = (inspection.replace_below, inspection.failed_below)
    decay = GammaDecay(
        max(float(pathway.decay_mm_per_year.mean()), _SLOWEST_MM_PER_YEAR),
        inspection.gamma_rate_per_mm,
        *depth_at_mm(shares, fleet.mean_diameter_mm, fleet.section),
    )
    prices = (costs.pole_usd + costs.preventive_usd, costs.inspection_usd, costs.corrective_usd)
    rows = []
    for cycle_years in range(1, inspection.longest_cycle_years + 1):
        exact, published = decay.renewal(cycle_years), decay.published_renewal(cycle_years)
        rows.append(
            {
                "climate": pathway.name,
                "cycle_years": cycle_years,
                "usd_per_pole_year": exact.cost_usd_per_year(*prices),
                "failure_probability": exact.failure_probability,
                "life_years": exact.life_years,
                "eq12_usd_per_pole_year": published.cost_usd_per_year(*prices),
                "eq12_failure_probability": published.failure_probability,
            }
        )
    return pd.DataFrame(rows)


def optimal_cycle_years(cycles: pd.DataFrame, inspection: InspectionSettings) -> int:
    """Return the cheapest cycle of a :func:`cycle_table`, by the method that the settings name."""
    if inspection.method == "eq12":
        return 1 + first_local_minimum(cycles["eq12_usd_per_pole_year"].to_numpy())
    return 1 + int(cycles["usd_per_pole_year"].argmin())


def _inspections_within(depths: Floats, step_shape: float) -> Floats:
    """Return the mean number of inspections that find at most each depth, in units of 1/β."""
    terms = (depths[-1] + 8 * math.sqrt(depths[-1]) + 20) / step_shape
    # Very slow decay has a great many like terms: sum every stride-th, by the trapezoid rule.
    stride = math.ceil(terms / _MOST_TERMS)
    shapes = np.arange(1, terms / stride + 2) * (stride * step_shape)
    sampled = gammainc(shapes[:, None], depths).sum(axis=0)
    end_correction = np.where(depths > 0, (stride - 1) / 2, 0.0)
    return np.asarray(float(stride) * sampled + end_correction)


def first_local_minimum(costs: Floats) -> int:
    """Return the place of the first cost that the next one exceeds, or the last place.

    Eq. 12 tends to zero as the cycle grows, so only its local minima mean anything.
    """
    rises = np.flatnonzero(np.diff(costs) > 0)
    return int(rises[0]) if len(rises) else len(costs) - 1
