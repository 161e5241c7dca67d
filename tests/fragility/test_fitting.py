import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from resim.fragility.fitting import fit_capacities, fit_intervals, fit_moments, fit_observations


@pytest.fixture
def fit(cli, tmp_path):
    """Run resim fit on some text."""

    def invoke(text, *options):
        (path := tmp_path / "data.csv").write_text(text)
        return cli("fit", path, *options)

    return invoke


def test_bakers_data_give_the_known_fits(fit, data):
    capacity = pd.read_csv(data / "towers" / "baker2015_ida_capacities.csv")["collapse_im"]
    truncated = pd.DataFrame({"capacity": capacity.clip(upper=1.3), "censored": capacity > 1.3})
    censored = json.loads(fit(truncated.to_csv(index=False)).out)
    assert (censored["median"], censored["beta"]) == pytest.approx((1.058, 0.382), abs=5e-4)
    assert (censored["count"], censored["failures"]) == (37, 25)
    moments = json.loads(fit(capacity.to_csv(index=False), "--moments").out)
    assert (moments["median"], moments["beta"]) == pytest.approx((1.0692, 0.4081), abs=1e-4)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_every_kind_of_censoring_matches_scipy_in_any_unit(unit):
    exact, left, right, pairs = [41, 52, 47, 60], [45], [55, 55, 65], [[50, 55], [35, 45]]
    data = stats.CensoredData(exact, left=left, right=right, interval=pairs)
    beta, _, median = stats.lognorm.fit(data, floc=0)
    lower = [*exact, 0, *right, 50, 35]
    upper = [*exact, *left, *[np.inf] * 3, 55, 45]
    ours = fit_intervals(np.multiply(lower, unit), np.multiply(upper, unit))
    assert (ours.median / unit, ours.beta) == pytest.approx((median, beta), rel=1e-3)


def test_two_intensities_are_fitted_exactly_from_counts_or_from_rows(fit):
    # 20% fail at 40 and 80% at 90: the median is 60, and β is ln 1.5 / 0.8416.
    rows = ["40,yes", *["40,no"] * 4, *["90,yes"] * 4, "90,no", "0,no"]
    for text in ("intensity,failed,total\n40,1,5\n90,4,5", "\n".join(["intensity,failed", *rows])):
        result = json.loads(fit(text).out)
        assert (result["median"], result["beta"]) == pytest.approx((60, 0.48177), rel=1e-4)
        assert result["median_ci95"][0] < 60 < result["median_ci95"][1]


def test_rare_failures_in_a_large_fleet_recover_the_curve():
    gusts_ms = np.array([30, 35, 40, 45])
    failed = np.round(1e8 * stats.lognorm.cdf(gusts_ms, 0.2, scale=80))
    ours = fit_observations(gusts_ms, failed, 1e8)
    assert (ours.median, ours.beta) == pytest.approx((80, 0.2), rel=2e-3)


@pytest.mark.parametrize("kind", ["moments", "censored", "observed"])
def test_intervals_hold_the_truth_about_nineteen_times_in_twenty(kind):
    rng = np.random.default_rng(3)
    held = []
    for _ in range(150):
        capacity, gust_ms = 50 * np.exp(0.2 * rng.normal(size=100)), rng.uniform(30, 70, 100)
        if kind == "moments":
            ours = fit_moments(capacity[:8])
        elif kind == "censored":
            ours = fit_capacities(capacity[:40].clip(max=55), capacity[:40] > 55)
        else:
            ours = fit_observations(gust_ms, capacity < gust_ms)
        truths = ((50, ours.median_ci95), (0.2, ours.beta_ci95))
        held.append([low < truth < high for truth, (low, high) in truths])
    assert np.mean(held, axis=0) == pytest.approx(0.95, abs=0.053)  # Three standard errors.


def test_exact_capacities_give_students_interval_on_the_median():
    capacities = [41, 52, 47, 60, 44]
    exact = np.exp(stats.ttest_1samp(np.log(capacities), 0).confidence_interval())
    assert fit_capacities(capacities).median_ci95 == pytest.approx(exact, rel=1e-4)


def test_with_rare_failures_the_intervals_match_a_search_over_a_grid():
    gusts_ms, failed, exposed = np.array([44, 48, 52]), np.array([3, 9, 20]), 300
    medians, betas = np.geomspace(55, 130, 500), np.geomspace(0.08, 0.6, 500)
    chances = stats.norm.cdf(np.log(gusts_ms / medians[:, None, None]) / betas[:, None])
    log_likelihood = stats.binom.logpmf(failed, exposed, chances).sum(axis=2)
    plausible = 2 * (log_likelihood.max() - log_likelihood) <= stats.chi2.ppf(0.95, 1)
    ours = fit_observations(gusts_ms, failed, exposed)
    # The grid's steps are 0.2% and 0.4%, and it misses the thin tips of the region.
    assert ours.median_ci95 == pytest.approx(medians[plausible.any(axis=1)][[0, -1]], rel=0.01)
    assert ours.beta_ci95 == pytest.approx(betas[plausible.any(axis=0)][[0, -1]], rel=0.01)


def test_a_median_that_the_data_do_not_limit_comes_with_a_warning():
    ours = fit_observations([45, 50], [2, 5], 100)  # A flat curve fits these well enough.
    assert ours.median_ci95[1] == pytest.approx(1000 * ours.median)
    assert 50 < ours.median_ci95[0] < ours.median
    assert ours.notes


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("capacity,censored\n50,1\n50,1\n60,1", "0 failures"),
        ("capacity,censored\n40,0\n50,1\n50,1", "1 failure"),
        ("capacity\n50\n50\n50", "Every value is 50"),
        ("capacity\n50\n0\n60", "row 3, column capacity"),
        ("capacity\n50\n-4\n60", "row 3, column capacity"),
        ("capacity,capacity_upper\n40,60\n45,55", "a step fits"),
        ("capacity,capacity_upper\n40,30\n45,55", "row 2, column capacity_upper"),
        ("capacity,failed\n40,1\n50,1\n60,0", "Give either"),
        ("intensity,failed\n40,1\n50,1", "Everything failed"),
        ("intensity,failed\n30,0\n40,0\n50,1\n60,1", "a step fits"),
        ("intensity,failed\n30,0\n40,0\n40,1\n60,1", "a step fits"),
        ("intensity,failed\n40,0\n40,1\n40,1", "Every value is 40"),
        ("intensity,failed\n30,1\n40,0\n45,1\n60,0", "do not grow"),
        ("intensity,failed,total\n30,5,10\n60,5,10", "do not grow"),
        ("intensity,failed,total\n30,500,1000\n60,501,1000", "hardly depend"),
        ("intensity,failed\n30,0\n40,3\n50,9", 'no column "total"'),
        ("intensity,failed,total\n30,11,10\n60,5,10", "row 2, column failed"),
        ("intensity\n30\n40", 'no column "failed"'),
        ("a,b\n1,2", "capacity"),
    ],
)
def test_data_that_cannot_identify_a_curve_are_refused(fit, text, complaint):
    result = fit(text)
    assert (result.code, result.out) == (2, "")
    assert complaint in result.err


def test_moments_are_refused_for_censored_data(fit):
    assert "Remove --moments" in fit("capacity,censored\n4,0\n5,0\n6,1", "--moments").err


def test_a_large_survey_has_the_intervals_of_its_totals():
    """The rows of the survey are merged for the profile, and its 21 totals are not."""
    rng = np.random.default_rng(1)
    levels = np.linspace(20, 40, 21)
    level = rng.integers(len(levels), size=5000)
    failed = levels[level] > rng.lognormal(np.log(55), 0.22, len(level))
    by_row = fit_observations(levels[level], failed)
    by_level = fit_observations(levels, np.bincount(level, failed), np.bincount(level))
    # Rounding moves no gust by more than β / 400, which is 0.06%.
    assert by_row.median_ci95 == pytest.approx(by_level.median_ci95, rel=2e-3)
    assert by_row.beta_ci95 == pytest.approx(by_level.beta_ci95, rel=5e-3)
