import math
from statistics import NormalDist

import numpy as np
import pytest

from resim.core.errors import InputError
from resim.fragility import FragilitySettings, Pole, pole_curve
from resim.network.build import build_network
from tests.fragility.common import KNOWN_HEIGHT, PAPER_GUST_MS, chance, fragility_of, said, star
from tests.networks import tables_of

MPH = 0.44704


@pytest.mark.parametrize(("pole_class", "published"), list(enumerate(KNOWN_HEIGHT, 1)))
def test_a_pole_in_a_network_has_the_published_probability(pole_class, published):
    network = star(0, 180, pole_class=str(pole_class), length_m=15.24, age_years=50)
    assert chance(fragility_of(network), PAPER_GUST_MS) == pytest.approx(published, abs=0.01)


@pytest.mark.parametrize(("pole_class", "median_mph"), [("1", 165), ("3", 176)])
def test_a_blank_length_gives_the_published_median_of_uncertain_height(pole_class, median_mph):
    fragility = fragility_of(star(0, 180, pole_class=pole_class, age_years=50))
    assert (
        chance(fragility, (median_mph - 1) * MPH) < 0.5 < chance(fragility, (median_mph + 1) * MPH)
    )
    assert "length_m is uncertain" in said(fragility)


@pytest.mark.parametrize("gust_mph", [60, 100, 200])
def test_an_oblique_wind_follows_equation_22_with_table_18(gust_mph):
    theta, area, age = 30, 2, 40
    terms = [1, theta, area, age, theta**2, theta * area, area**2, theta * age, area * age, age**2]
    mu = [6.029, -1.378e-2, -8.249e-2, 6.381e-3, 9.546e-5]
    mu += [-1.561e-3, 8.64e-3, -3.406e-6, -2.156e-5, -1.358e-4]
    sigma = [0.1743, -1.431e-4, -7.787e-4, -2.042e-3, 1.085e-6]
    sigma += [5.271e-6, 6.643e-5, -7.097e-8, -7.396e-6, 6.477e-5]
    z = (math.log(gust_mph) - np.dot(mu, terms)) / np.dot(sigma, terms)
    fragility = fragility_of(star(40, 220, age_years=age))
    for from_deg in (10, 70, 190, 250, -110):
        expected = pytest.approx(math.erfc(-z / math.sqrt(2)) / 2, rel=1e-6, abs=1e-16)
        assert chance(fragility, gust_mph * MPH, from_deg) == expected


def test_a_corner_takes_the_angle_at_which_a_straight_line_bears_the_same_force():
    # Wind along one leg loads only the other: half the area, as sin²45° is.
    corner, straight = fragility_of(star(0, 90)), fragility_of(star(0, 180))
    assert chance(corner, 70, from_deg=0) == pytest.approx(chance(straight, 70, from_deg=45))


def test_an_end_pole_carries_half_a_span_and_cable_adds_nothing():
    def alone(area_m2):
        return pole_curve(Pole(conductor_area_m2=area_m2, angle_deg=90 * area_m2)).probability(90)

    assert chance(fragility_of(star(0)), 90) == pytest.approx(alone(1))
    assert chance(fragility_of(star(0, 180, span={"underground": 1})), 90) == pytest.approx(
        alone(0)
    )


def test_wires_beyond_a_switch_on_a_pole_still_load_that_pole():
    places = {"hub": 0, "S": -50, "in": 0.5, "out": 1, "far": 51}
    kinds = {"hub": "pole", "S": "source", "far": "pole"}
    nodes = [
        {"id": name, "kind": kinds.get(name, "junction"), "x_m": 0, "y_m": y_m}
        for name, y_m in places.items()
    ]
    links = [("S", "hub", 4), ("hub", "in", 0), ("in", "out", 0), ("out", "far", 4)]
    spans = [
        {"from": a, "to": b, "conductors": n, "conductor_diameter_mm": 10} for a, b, n in links
    ]
    switched = fragility_of(build_network(tables_of(nodes, spans)))
    assert chance(switched, 70) == pytest.approx(chance(fragility_of(star(0, 180)), 70))


def test_values_outside_the_fitted_range_are_clamped_and_counted():
    beyond = fragility_of(star(0, 180, span={"conductors": 40}, length_m=45, age_years=120))
    edge = fragility_of(star(0, 180, span={"conductors": 16}, length_m=38.1, age_years=100))
    assert chance(beyond, 20) == pytest.approx(chance(edge, 20))
    for text in (
        "length_m is clamped to 38.1",
        "age_years is clamped to 100",
        "area_m2 is clamped",
    ):
        assert text in said(beyond)
    assert "1 pole above" in said(beyond)
    assert not edge.notes


def test_young_and_20_ft_poles_are_in_range():
    new, older = (fragility_of(star(0, length_m=6.096, age_years=age)) for age in (0, 25))
    assert chance(new, 120) == chance(older, 120) > 0
    assert not new.notes


@pytest.mark.parametrize("wood", ["surface", "kriging"])
@pytest.mark.parametrize(
    "column",
    [
        {"pole_class": "H3"},
        {"pole_class": "9"},
        {"remaining_strength": 0.6},
        {"attachment_area_m2": 1},
    ],
)
def test_what_a_fitted_model_cannot_use_goes_to_the_mechanics_with_a_warning(wood, column):
    network = star(0, 180, length_m=12, **column)
    fitted = fragility_of(network, wood=wood)
    assert chance(fitted, 90) == chance(fragility_of(network, wood="mechanics"), 90) > 0
    assert "Warning: The mechanics is used for 1 wood pole" in said(fitted)


def test_equation_20_weights_the_curves_of_unknown_ages():
    young, old = Pole(age_years=10), Pole(age_years=70)
    expected = 0.75 * pole_curve(young).probability(60) + 0.25 * pole_curve(old).probability(60)
    assert pole_curve([young, old], weights=[3, 1]).probability(60) == pytest.approx(expected)
    with pytest.raises(InputError, match="weight"):
        pole_curve([young, old], weights=[1])


def test_a_run_averages_over_unknown_ages_but_keeps_known_ones():
    ages = {"unknown_ages_years": [10, 70]}
    young, old = (chance(fragility_of(star(0, 180, age_years=age)), 60) for age in (10, 70))
    assert chance(fragility_of(star(0, 180), **ages), 60) == pytest.approx((young + old) / 2)
    assert chance(fragility_of(star(0, 180, age_years=70), **ages), 60) == old


def test_averaging_over_direction_matches_a_fine_integral():
    mechanics = FragilitySettings(wood="mechanics")
    poles = [Pole(length_m=12, angle_deg=angle) for angle in np.arange(0.25, 90, 0.5)]
    fragility = fragility_of(star(0, 180, length_m=12), wood="mechanics", average_direction=True)
    for from_deg in (0, 33):
        expected = pole_curve(poles, mechanics).probability(70)
        assert chance(fragility, 70, from_deg) == pytest.approx(expected, abs=1e-3)


def test_a_users_lognormal_curve_is_the_normal_distribution_of_the_logarithm():
    fragility = fragility_of(star(0), curves={"wood": {"median_mph": 100, "beta": 0.2}})
    assert chance(fragility, 120 * MPH) == pytest.approx(NormalDist(0, 0.2).cdf(math.log(1.2)))
    assert chance(fragility, 0) == 0
