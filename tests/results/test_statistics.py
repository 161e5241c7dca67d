import numpy as np
import pytest
from scipy import stats

from resim.results import statistics


def test_the_mean_has_students_interval():
    # s = √2.5 and t(4) = 2.776 give a half-width of 1.963.
    estimate = statistics.mean(np.array([1, 2, np.nan, 3, 4, 5]))
    assert estimate == pytest.approx((3, 3 - 1.963, 3 + 1.963), abs=1e-3)


def test_one_value_has_no_interval():
    for estimate in (statistics.mean([2.0]), statistics.percentile([2.0], 50)):
        assert estimate.value == 2
        assert np.isnan(estimate[1:]).all()


def test_the_median_of_100_lies_between_the_40th_and_61st():
    assert statistics.percentile(np.arange(1, 101), 50) == (50.5, 40, 61)


def test_cvar_is_the_mean_of_the_worst_twentieth():
    values = np.arange(1, 101)
    assert statistics.cvar(values, higher_is_better=False).value == pytest.approx(98)
    assert statistics.cvar(values, higher_is_better=True).value == pytest.approx(3)


def test_the_interval_on_cvar_covers_a_normal_tail():
    truth = stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05
    samples = np.random.default_rng(1).normal(size=(400, 1000))
    estimates = [statistics.cvar(sample, False) for sample in samples]
    assert 0.91 < np.mean([low < truth < high for _, low, high in estimates]) < 0.98


@pytest.mark.parametrize("hits", [0, 3, 20])
def test_shares_have_wilsons_interval(hits):
    expected = stats.binomtest(hits, 20).proportion_ci(method="wilson")
    assert statistics.share_interval(np.array(float(hits)), 20) == pytest.approx(tuple(expected))


def test_the_bootstrap_of_a_mean_is_near_the_normal_interval():
    # Half of 400 values are 1, so the standard error is 0.025. With 400 resamples an end of the
    # interval has a standard error of about 0.003.
    samples = np.tile([0.0, 1.0], 200)[:, None]
    estimate = statistics.bootstrap(samples, lambda means: means[:, 0], np.random.default_rng(0))
    assert estimate == pytest.approx((0.5, 0.451, 0.549), abs=0.01)


def test_the_bootstraps_interval_is_of_95_percent_and_not_of_90():
    # Over 25 seeds an end has a standard error under 0.001. At 90% it would be 0.459.
    samples = np.tile([0.0, 1.0], 200)[:, None]
    estimates = [
        statistics.bootstrap(samples, lambda means: means[:, 0], np.random.default_rng(seed))
        for seed in range(25)
    ]
    assert np.mean(estimates, axis=0) == pytest.approx((0.5, 0.451, 0.549), abs=0.003)
