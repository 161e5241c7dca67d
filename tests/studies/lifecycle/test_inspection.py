import numpy as np
import pytest

from resim.studies.lifecycle.climate import depth_at_mm
from resim.studies.lifecycle.inspection import GammaDecay, first_local_minimum

PRICES = (2998, 35, 4000)


def decay_of(mean_mm_per_year, rate_per_mm=4.3, failed_below=0.6, section="two_sided"):
    depths_mm = depth_at_mm((2 / 3, failed_below), 282, section)
    return GammaDecay(mean_mm_per_year, rate_per_mm, *depths_mm)


def simulated_lives(decay, cycle_years, poles):
    """Return each pole's inspections and whether it failed, by drawing its decay step by step."""
    rng = np.random.default_rng(1)
    depth_mm, inspections = np.zeros((2, poles))
    shape = decay.rate_per_mm * decay.mean_mm_per_year * cycle_years
    while (standing := depth_mm <= decay.condemned_mm).any():
        depth_mm[standing] += rng.gamma(shape, 1 / decay.rate_per_mm, standing.sum())
        inspections += standing
    return inspections, depth_mm > decay.failed_mm


@pytest.mark.parametrize(
    ("decay", "cycle_years", "poles"),
    [
        (decay_of(0.64), 5, 200_000),
        (decay_of(0.64), 9, 200_000),
        (decay_of(0.64), 33, 200_000),  # The first step is usually the last.
        (decay_of(0.42), 8, 200_000),
        (decay_of(0.64, rate_per_mm=0.2), 2, 50_000),  # Steps whose density is infinite at 0.
        (decay_of(0.1, rate_per_mm=0.3), 1, 10_000),  # Too many steps to sum one by one.
    ],
)
def test_renewal_reward_agrees_with_a_direct_simulation(decay, cycle_years, poles):
    inspections, failed = simulated_lives(decay, cycle_years, poles)
    renewal = decay.renewal(cycle_years)
    errors = 4 / np.sqrt(poles)
    assert renewal.inspections == pytest.approx(inspections.mean(), abs=errors * inspections.std())
    assert renewal.failure_probability == pytest.approx(failed.mean(), abs=errors * failed.std())
    paid_usd, years = (
        PRICES[0] + PRICES[1] * inspections + PRICES[2] * failed,
        cycle_years * inspections,
    )
    usd_per_year = paid_usd.sum() / years.sum()
    spread = (paid_usd - usd_per_year * years).std() / years.mean()
    assert renewal.cost_usd_per_year(*PRICES) == pytest.approx(usd_per_year, abs=errors * spread)


def test_exponential_steps_have_a_closed_form():
    """Steps of shape 1 make inspections Poisson in depth, and the overshoot exponential."""
    renewal = GammaDecay(0.5, 0.5, condemned_mm=18, failed_mm=22).renewal(4)
    assert renewal.inspections == pytest.approx(1 + 0.5 * 18)
    assert renewal.failure_probability == pytest.approx(np.exp(-0.5 * 4), rel=1e-4)


def test_eq12_worked_on_paper():
    renewal = GammaDecay(0.5, 0.5, condemned_mm=18, failed_mm=22).published_renewal(4)
    expected = (2998 + 35 * 9 + 4000 * np.exp(-2)) / (10 * 4)
    assert renewal.cost_usd_per_year(*PRICES) == pytest.approx(expected)


def test_eq12_overstates_failure_and_falls_without_limit():
    decay = decay_of(0.64)
    assert decay.published_renewal(9).failure_probability > 3 * decay.renewal(9).failure_probability
    assert decay.published_renewal(1000).cost_usd_per_year(*PRICES) < 7


@pytest.mark.parametrize(
    ("mean_mm_per_year", "failed_below", "published"),
    [(0.64, 0.6, 9), (0.42, 0.6, 14), (0.64, 0.55, 17), (0.42, 0.55, 27)],
)
def test_one_sided_eq12_gives_the_published_cycles(mean_mm_per_year, failed_below, published):
    """β is fitted to the 27 years, and the others follow."""
    decay = decay_of(mean_mm_per_year, failed_below=failed_below, section="one_sided")
    costs = [decay.published_renewal(years).cost_usd_per_year(*PRICES) for years in range(1, 41)]
    assert 1 + first_local_minimum(np.array(costs)) == pytest.approx(published, abs=1)
