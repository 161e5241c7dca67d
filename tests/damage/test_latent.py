"""Latent fields against their kernels."""

import numpy as np
import pytest
from scipy import special
from scipy.spatial.distance import cdist

from resim.damage.field import white_noise
from resim.damage.latent import latent_field, maximin_order, nearest_predecessors
from tests.damage.samples import district, keys_of, reference_poles


def bessel_matern(distance_m, length_m, smoothness):
    s = np.maximum(np.sqrt(2 * smoothness) * distance_m / length_m, 1e-12)
    return (
        2 ** (1 - smoothness)
        / special.gamma(smoothness)
        * s**smoothness
        * special.kv(smoothness, s)
    )


def worst_errors(points_m, length_m, smoothness=0.5, every=1):
    """Return the largest errors in correlation and variance, between all points and some."""
    field = latent_field(*points_m.T, keys_of(len(points_m)), float(length_m), smoothness)
    ordered_m, rows = points_m[field.order], np.arange(0, len(points_m), every)
    correlation = variance = 0.0
    for batch in np.array_split(rows, 1 + len(rows) // 128):
        reached, distance_m = field.covariance(batch), cdist(ordered_m, ordered_m[batch])
        if smoothness == 0.5:
            asked = np.exp(-distance_m / length_m)
        else:
            asked = bessel_matern(distance_m, length_m, smoothness)
        correlation = max(correlation, np.abs(reached - asked).max())
        variance = max(variance, np.abs(reached[batch, np.arange(len(batch))] - 1).max())
    return correlation, variance


@pytest.mark.parametrize("length_m", [60, 152.4, 400, 1524, 15_000])
def test_the_reference_networks_field_is_within_002_of_the_kernel(length_m):
    """A fiftieth of the poles against all; ``bench_fields`` checks every pair."""
    correlation, variance = worst_errors(reference_poles(), length_m, every=50)
    assert correlation < 0.02
    assert variance < 0.005


@pytest.mark.parametrize("smoothness", [1.5, 2.5])
@pytest.mark.parametrize("length_m", [60, 400, 15_000])
def test_matern_fields_match_the_bessel_form(length_m, smoothness):
    correlation, variance = worst_errors(district(1500), length_m, smoothness, every=15)
    assert correlation < 0.02
    assert variance < 0.005


_NUMBER = np.arange(1200.0)
_RANDOM = np.random.default_rng(0)
LAYOUTS = {
    "one line north": np.column_stack((0 * _NUMBER, 40 * _NUMBER)),
    "close poles on distant streets": np.column_stack((_NUMBER % 200 * 8, _NUMBER // 200 * 300)),
    "tight clusters": _RANDOM.uniform(0, 3000, (12, 2)).repeat(100, axis=0)
    + _RANDOM.normal(0, 0.5, (1200, 2)),
    "repeated places": _RANDOM.integers(0, 20, (1200, 2)) * 60.0,
    "far from the origin": _RANDOM.uniform(0, 2000, (1200, 2)) + 9e7,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_awkward_layouts_are_as_accurate(layout):
    correlation, variance = worst_errors(LAYOUTS[layout], 300, every=4)
    assert correlation < 0.02
    assert variance < 0.005


@pytest.mark.parametrize("smoothness", [0.5, 2.5])
def test_drawn_fields_have_the_covariance_that_the_field_reports(smoothness):
    field = latent_field(*district(300).T, keys_of(300), 400.0, smoothness)
    factor = np.eye(300, dtype=np.float32)
    field.correlate(factor)
    assert np.abs(factor @ factor.T - field.covariance(np.arange(300))).max() < 1e-3

    values = white_noise(keys_of(300), keys_of(20_000) * np.uint64(3))
    field.correlate(values)
    # Five times the largest standard error, √(2 / 20,000).
    assert np.abs(np.cov(values) - factor @ factor.T).max() < 0.05


@pytest.mark.parametrize("layout", LAYOUTS)
def test_order_and_predecessors_match_brute_force(layout):
    order, places = maximin_order(*LAYOUTS[layout].T, keys_of(1200))
    assert sorted(order) == list(range(1200))
    points_m = LAYOUTS[layout][order]
    distance_m = cdist(points_m, points_m)
    gap_m = np.minimum.accumulate(distance_m, axis=1)  # From each point to the first so many.
    for point in range(1, places):
        assert gap_m[point, point - 1] >= gap_m[point:, point - 1].max() / 2**0.25
    assert np.all(gap_m[places:, places - 1] < 0.002)

    nearest = np.concatenate([run for _, run in nearest_predecessors(points_m[:places], 10)])
    for point, found in enumerate(nearest):
        expected_m = np.sort(distance_m[point, :point])[:10]
        assert np.allclose(distance_m[point, found[found >= 0]], expected_m)
