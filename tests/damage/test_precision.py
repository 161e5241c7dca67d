"""The numerical shortcuts behind correlated failures are as precise as they claim to be."""

import numpy as np
import pytest
from scipy import special

from resim.damage.field import matern
from resim.damage.latent import maximin_order
from resim.studies.correlation.length_scale import _end_m
from tests.damage.samples import keys_of


@pytest.mark.parametrize("smoothness", [0.5, 1.5, 2.5])
def test_the_series_for_the_correlation_matches_the_bessel_form_to_twelve_digits(smoothness):
    s = np.linspace(0.01, 10, 200)
    exact = 2 ** (1 - smoothness) / special.gamma(smoothness) * s**smoothness
    exact *= special.kv(smoothness, s)
    found = np.empty(len(s))
    matern(s * 100 / np.sqrt(2 * smoothness), 100.0, smoothness, found)
    np.testing.assert_allclose(found, exact, rtol=1e-12)


@pytest.mark.parametrize("end_m", [13, 70, 110, 290, 4000])
def test_the_end_of_a_length_scales_interval_is_placed_within_a_few_percent(end_m):
    """The search stops at a bracket 3% wide, whose middle is within 1.5% of any point in it."""
    if end_m > 100:
        found_m = _end_m(100, 10_000, lambda length_m: length_m > end_m)
    else:
        found_m = _end_m(100, 1, lambda length_m: length_m < end_m)
    assert found_m == pytest.approx(end_m, rel=0.015)


@pytest.mark.parametrize(("apart_m", "places"), [(0.0009, 2), (0.0011, 3)])
def test_poles_within_a_millimetre_are_at_one_place(apart_m, places):
    assert maximin_order(np.array([0, apart_m, 50]), np.zeros(3), keys_of(3))[1] == places
