"""Each zone's shared value, against bivariate normal chances and fine quadrature."""

from itertools import combinations

import numpy as np
import pytest
from scipy import integrate, special, stats

from resim.damage.clusters import Clusters, zone_correlations
from resim.damage.settings import CorrelationSettings


def covariance(p, q, correlation):
    """Return that of two failures, by integrating over the first one's Gaussian value."""

    def both(value):
        given = (special.ndtri(q) - correlation * value) / np.sqrt(1 - correlation**2)
        return np.exp(-(value**2) / 2) / np.sqrt(2 * np.pi) * special.ndtr(given)

    return integrate.quad(both, -9, special.ndtri(p))[0] - p * q


@pytest.mark.parametrize("kind", ["latent", "event"])
def test_a_zones_correlation_gives_its_failures_the_kernels_variance(kind):
    chance, x_m = np.array([0.02, 0.2, 0.001, 0.05, 0.3]), np.array([0, 40, 90, 300, 0.0])
    settings = CorrelationSettings(kind=kind, length_m=100)
    points_m, zones = np.column_stack((x_m, 0 * x_m)), np.array([0, 0, 0, 0, 2])
    found = zone_correlations(settings, zones, 3, points_m, -np.log1p(-chance))
    wanted = reached = 0
    for (p, at_m), (q, other_m) in combinations(zip(chance[:4], x_m[:4], strict=True), 2):
        kernel = np.exp(-abs(at_m - other_m) / 100)
        of_events = min(kernel * np.sqrt(p * (1 - p) * q * (1 - q)), min(p, q) - p * q)
        wanted += of_events if kind == "event" else covariance(p, q, kernel)
        reached += covariance(p, q, found[0])
    assert reached == pytest.approx(wanted, rel=1e-3)
    assert found[1:].tolist() == [0, 0]  # These zones have no pair.


@pytest.mark.parametrize(("listed", "is_live"), [(0, False), (3, False), (300, False), (40, True)])
def test_a_long_list_pins_a_large_zones_value_down(listed, is_live):
    count, chance, share, correlation = 2000, 0.01, 0.4, 0.5
    hazard, assets = np.full(count, -np.log1p(-chance)), np.arange(count)
    of_zone = (np.array([correlation]), np.array([is_live]))
    clusters = Clusters(assets, 0 * assets, assets < listed, np.full(count, share), *of_zone)
    levels = clusters.levels(hazard)

    shared, step = np.linspace(-8, 8, 8001, retstep=True)
    p = stats.norm.cdf(special.ndtri(chance), np.sqrt(correlation) * shared, np.sqrt(0.5))
    of_listed = listed * np.log(p) - shared**2 / 2 + np.log(step)
    if is_live:
        expected = special.logsumexp(of_listed + (count - listed) * np.log1p(-p))
        assert levels.log_likelihood - levels.zone_hazard[0] == pytest.approx(expected, abs=0.01)
        return
    logs = of_listed + (count - listed) * np.log1p(-share * p)
    assert levels.log_likelihood == pytest.approx(special.logsumexp(logs), abs=0.01)
    stated = clusters.chances_if_faulted(hazard, levels)[-1] * -np.expm1(-levels.zone_hazard[0])
    expected = special.softmax(logs) @ ((1 - share) * p / (1 - share * p))
    assert stated == pytest.approx(expected, rel=0.02)
