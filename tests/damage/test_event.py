"""Event correlation against independent bivariate normal probabilities and sampled failures."""

import numpy as np
import pytest
from scipy import special
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import resim
from resim.damage.event import MOST_AT_RISK, assets_at_risk, event_covariance, latent_correlation
from tests.damage.samples import district, failures, keys_of, sampler_of


def owens_covariance(h, k, r):
    """Φ₂(h, k; r) − Φ(h) Φ(k) by Owen's T function, for thresholds other than 0."""
    root = np.sqrt(np.maximum(1 - r * r, 1e-30))
    joint = (special.ndtr(h) + special.ndtr(k) - (h * k < 0)) / 2
    joint -= special.owens_t(h, (k / h - r) / root) + special.owens_t(k, (h / k - r) / root)
    return joint - special.ndtr(h) * special.ndtr(k)


def test_covariance_and_its_inversion_match_owens_function():
    random = np.random.default_rng(0)
    h, k = random.uniform(-5, 3, (2, 3000))
    k[:1000] = h[:1000] + random.normal(size=1000) * np.geomspace(1e-9, 1, 1000)
    r = 1 - random.permutation(np.geomspace(1e-7, 1.99, 3000))
    sd = np.sqrt(special.ndtr(h) * special.ndtr(-h) * special.ndtr(k) * special.ndtr(-k))
    exact = owens_covariance(h, k, r)
    assert np.max(np.abs(list(map(event_covariance, h, k, r)) - exact) / sd) < 1e-7

    target = np.maximum(exact, 0)
    solved = np.array(list(map(latent_correlation, h, k, target)))
    assert np.max(np.abs(owens_covariance(h, k, solved) - target) / sd) < 1e-7


@pytest.mark.parametrize("rho", [0, 1e-9, 0.3, 0.99, 1])
def test_even_odds_invert_by_sheppards_formula(rho):
    assert latent_correlation(0.0, 0.0, rho / 4) == pytest.approx(np.sin(np.pi * rho / 2), abs=1e-9)


@pytest.mark.parametrize("chances", [[0.2] * 8, [0.02] * 8, [0.2, 0.3, 0.25, 0.4] * 2])
def test_attainable_correlations_are_met_within_sampling_error(chances):
    probability, replicates = np.array(chances), 50_000
    points_m = np.column_stack((np.arange(8) * 80.0, np.zeros(8)))
    sampler = sampler_of(points_m, probability, kind="event", length_m=100)
    failed = failures(sampler, probability, replicates)
    scaled = (failed - probability) / np.sqrt(probability * (1 - probability))
    products = scaled[:, :, None] * scaled[:, None, :]
    gap = products.mean(axis=0) - np.exp(-cdist(points_m, points_m) / 100)
    assert np.all(np.abs(gap) < 4 * products.std(axis=0) / np.sqrt(replicates))
    assert [note.level for note in sampler.notes] == ["assumed"]


def test_an_unattainable_pair_is_capped_and_the_user_is_told():
    """Asked exp(−10/100) = 0.905; the bound is √(0.01 × 0.5 / (0.99 × 0.5)) = 0.1005."""
    probability = np.array([0.01, 0.5])
    sampler = sampler_of([[0, 0], [10, 0]], probability, kind="event", length_m=100)
    rare, likely = failures(sampler, probability, 30_000).T
    assert likely[rare].mean() > 0.98
    (note,) = sampler.notes
    assert note.level == "warning"
    assert "0.90; 0.10 is attainable and 0.10 is reached. 100% of these pairs" in note.text


@pytest.mark.parametrize(("length_m", "most"), [(61, 0.06), (152, 0.15)])
def test_covariance_error_on_an_aged_network_of_2000_poles(length_m, most):
    """Summed over all pairs within 5 L, those left independent included."""
    scenario = resim.load_scenario(
        {
            "network": {"synthetic": {"poles": 2000}},
            "hazard": {"gust_mph": 120},
            "correlation": {"kind": "event", "length_m": length_m},
        }
    )
    simulation = resim.Simulation(scenario)
    network, damage = simulation.network, simulation.replicator.damage
    field = damage.sampler.field
    points_m = network.nodes[["x_m", "y_m"]].to_numpy()[damage.fragility.assets[field.order]]
    p = damage.first.probability[field.order].clip(1e-300)
    distance_m = cdist(points_m, points_m)
    i, j = np.nonzero(np.triu(distance_m <= 5 * length_m, 1))
    asked = np.exp(-distance_m[i, j] / length_m) * np.sqrt(p[i] * (1 - p[i]) * p[j] * (1 - p[j]))
    attainable = np.minimum(asked, np.minimum(p[i], p[j]) - p[i] * p[j])
    latent = field.covariance(np.arange(2000))
    reached = owens_covariance(special.ndtri(p[i]), special.ndtri(p[j]), latent[i, j])
    assert np.diag(latent) == pytest.approx(1, abs=1e-5)
    assert np.abs(reached - attainable).sum() / attainable.sum() <= most


def test_a_large_repair_keeps_unit_variances_on_any_number_of_threads():
    probability = np.random.default_rng(0).uniform(0.01, 0.3, 1100)
    drawn = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            sampler = sampler_of(district(1100), probability, kind="event", length_m=150)
            drawn.append(np.concatenate([q for _, q in sampler.draw(1, range(20), probability)]))
    assert np.array_equal(*drawn)
    assert np.sum(sampler.field.factor**2, axis=1) == pytest.approx(1, abs=1e-5)


def test_only_poles_with_a_thousandth_of_the_failures_are_left_independent():
    probability = np.concatenate(([0, 1], np.full(1000, 0.1), np.full(3000, 1e-5)))
    assert sorted(assets_at_risk(probability, keys_of(4002))) == list(range(2, 1002))


def test_too_many_poles_at_risk_are_refused_before_any_matrix():
    count = 20 * MOST_AT_RISK  # Its matrix would take 200 GB.
    with pytest.raises(resim.InputError, match=r'at most 8,000 .* 160,000 at risk. Use "latent"'):
        sampler_of(np.zeros((count, 2)), np.full(count, 0.1), kind="event", length_m=100)
