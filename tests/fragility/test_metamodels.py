import numpy as np
import pandas as pd
import pytest
from scipy import stats

from resim.core.errors import InputError
from resim.fragility import FragilitySettings, Pole, derive_surface, pole_curve
from resim.fragility.kriging import features
from resim.fragility.sampling import SampledCurve, regress
from resim.fragility.train_kriging import train_kriging
from tests.fragility.common import (
    KNOWN_HEIGHT,
    PAPER_GUST_MS,
    chance,
    each_probability,
    fragility_of,
    said,
    star,
)


@pytest.fixture(scope="module")
def surface():
    return derive_surface([3, "H1"], designs=200, samples=2000)


def test_kriging_matches_the_mechanics_on_a_thousand_fresh_designs():
    rng = np.random.default_rng(5)
    poles = [
        Pole(
            pole_class=int(rng.integers(1, 8)),
            length_m=rng.uniform(6.1, 38.1),
            age_years=rng.uniform(0, 100),
            conductor_area_m2=rng.uniform(0, 8),
            angle_deg=rng.uniform(0, 90),
        )
        for _ in range(1000)
    ]
    gusts_ms = np.arange(5, 251, 5) * 0.44704
    exact = each_probability(poles, "mechanics", gusts_ms)
    errors = each_probability(poles, "kriging", gusts_ms) - exact
    assert np.sqrt(np.mean(errors**2)) < 0.02
    # The flat ends of the curves flatter any model, so the steep parts must pass alone.
    assert np.sqrt(np.mean(errors[(exact > 0.05) & (exact < 0.95)] ** 2)) < 0.02


def test_a_retrained_process_follows_the_mechanics():
    pytest.importorskip("sklearn")
    model = train_kriging(designs=150, samples=2000)
    pole = Pole(pole_class="4", length_m=15, age_years=40, angle_deg=45)
    polynomial = model.mu.polynomials(np.array(model.designs), features(pd.DataFrame([dict(pole)])))
    median_ms = np.exp(np.polynomial.polynomial.polyval(0.5, polynomial[0]))
    exact = pole_curve(pole, FragilitySettings(wood="mechanics"))
    assert exact.probability(median_ms) == pytest.approx(0.5, abs=0.05)


def test_the_refitted_surface_explains_97_per_cent(surface):
    assert len(surface.table) == 2 * (15 + 10)
    assert surface.table[["mu_r2", "sigma_r2"]].min(axis=None) >= 0.97


def test_the_refitted_surface_finds_the_terms_that_the_paper_does(surface):
    terms = surface.table.query("model == 'known_height' and pole_class == '3'").set_index("term")
    assert terms["mu_p"][["theta", "area", "height", "age^2", "theta*area"]].max() < 0.001
    assert terms["mu_p"][["theta*age", "area*age"]].min() > 0.05


def test_a_saved_surface_is_used_by_a_scenario(surface, tmp_path):
    surface.table.to_csv(path := tmp_path / "mine.csv", index=False)
    fragility = fragility_of(
        star(0, 180, pole_class="3", length_m=15.24, age_years=50), surface=path
    )
    same = pole_curve(Pole(pole_class="3", length_m=15.24, age_years=50), surface=surface)
    assert chance(fragility, PAPER_GUST_MS) == pytest.approx(same.probability(PAPER_GUST_MS))
    assert chance(fragility, PAPER_GUST_MS) == pytest.approx(KNOWN_HEIGHT[2], abs=0.08)
    assert not fragility.notes
    assert "mechanics" not in said(fragility_of(star(0, pole_class="H1"), surface=path))
    assert "mechanics" in said(fragility_of(star(0, pole_class="5"), surface=path))


def test_a_damaged_surface_is_refused(surface, tmp_path):
    damaged = surface.table.drop(index=5).assign(maximum=np.nan)
    damaged.to_csv(path := tmp_path / "mine.csv", index=False)
    with pytest.raises(InputError, match=r'(?s)row 4: Enter the fitted range.*lacks "theta\^2"'):
        fragility_of(star(0), surface=path)


def test_regression_matches_scipy():
    x, noise = np.random.default_rng(0).normal(size=(2, 30))
    ours = regress(np.column_stack((np.ones(30), x)), 0.3 * x + noise, "y")
    theirs = stats.linregress(x, 0.3 * x + noise)
    assert [ours[name][1] for name in ("y", "y_p", "y_r2")] == pytest.approx(
        [theirs.slope, theirs.pvalue, theirs.rvalue**2]
    )


def test_least_squares_recovers_a_lognormal():
    fitted = SampledCurve(stats.lognorm.ppf(np.arange(0.5, 5000) / 5000, 0.3, scale=70)).lognormal()
    assert (fitted.median_ms, fitted.beta) == pytest.approx((70, 0.3), rel=1e-3)
