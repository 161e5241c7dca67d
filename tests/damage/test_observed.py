"""The observed fault law, against calculations on paper."""

from math import exp, log

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resim
from resim.damage.observed import ModelError
from resim.network.build import build_network
from tests.hazard.storms import NORTHBOUND
from tests.networks import tables_of
from tests.observed import NO_HAZARD, SPREAD, line, observed, observed_town

# A pole fails at 40 m/s with a chance of 0.2, which grows in a straight line with the gust.
POLE_CURVE = {"fragility.curves.pole": {"gust_ms": [0, 200], "probability": [0, 1]}}


def damage_of(keys=None, network=None, **plugins):
    return resim.Simulation(observed(keys), network=network or line(), **plugins).replicator.damage


def expected_faults(damage):
    return damage.under_law(damage.first).exposure.expected_faults


def levelled(rate):
    return rate / (1 + rate / 4)


def rising_wind():
    """Return a gust that is the same everywhere, and rises from 10 to 40 m/s in 10 hours."""
    times_h = np.linspace(0, 10, 101)
    return pd.DataFrame({"x_m": 0, "y_m": 0, "time_h": times_h, "gust_ms": 10 + 3 * times_h})


@pytest.mark.parametrize(
    ("keys", "per_km"),
    [
        ({}, 0.8),
        ({"hazard.gust_ms": 10}, 0),
        ({"hazard.gust_ms": 70}, levelled((70**2 - 10**2) / (40**2 - 10**2))),
        ({"observed.faults_per_km": 4}, 2),
        ({"observed.place_factor": 4}, 2),
        ({"observed.canopy_coefficient": 2, "site.canopy": 0.9}, levelled(exp(1))),
        ({"observed.density_exponent": -0.5, "site.homes_per_km2": 200}, levelled(0.5)),
        ({"observed.hardened_factor": 0.25, "site.hardened": True}, levelled(0.25)),
        ({"observed.hardened_factor": 0.25}, 0.8),
        # With no track, the storm has weakened as much as usual.
        ({"observed.weakening_coefficient": 3}, 0.8),
    ],
)
def test_faults_in_a_km(keys, per_km):
    assert expected_faults(damage_of(keys)) == pytest.approx([per_km, per_km])


def test_a_steep_law_rises_to_its_level_and_never_falls():
    steep = {"observed.faults_per_km": 10, "observed.gust_exponent": 10}
    gusts_ms = (30, 40, 50, 60, 90)
    rates = [expected_faults(damage_of(steep | {"hazard.gust_ms": gust}))[0] for gust in gusts_ms]
    assert rates == sorted(rates)
    assert 3.8 < rates[-1] <= 4


@pytest.mark.parametrize(("centre_lat", "decay_per_h"), [(25.5, 0.1), (28.0, 0.0), (28.0, 0.03)])
def test_a_storm_that_has_weakened_does_more_harm_at_equal_gusts(centre_lat, decay_per_h):
    hazard = NORTHBOUND | {"decay_per_h": decay_per_h}
    keys = {"hazard": hazard, "network.centre_lat": centre_lat, "observed.faults_per_km": 1e-6}
    plain, scaled = (
        resim.Simulation(
            observed_town(keys | {"observed.weakening_coefficient": coefficient})
        ).replicator.damage
        for coefficient in (0, 1)
    )
    spans = plain.law.is_span
    weakening = 0.25 + np.log(expected_faults(scaled)[spans] / expected_faults(plain)[spans])
    # The near edge of the eye, 30 km from the centre, brings the peak. Ashore, the 110 kt decay
    # towards the 26.7 kt of Kaplan and DeMaria.
    ashore_h = max((centre_lat - 26) * 111.2 - 30, 0) / (6 * 3.6)
    lost = (1 - 26.7 / 110) * (1 - exp(-decay_per_h * ashore_h))
    assert weakening == pytest.approx(lost, abs=0.01)


def test_tree_exposure_scales_a_span_and_own_probabilities_are_untouched():
    nodes = [{"id": "S", "kind": "source", "x_m": 0, "y_m": 0}] + [
        {"id": name, "kind": "pole", "x_m": x_m, "y_m": 0, "failure_probability": 0.3}
        for name, x_m in (("a", 1000), ("b", 2000), ("c", 3000), ("d", 4000))
    ]
    spans = [
        {"from": "S", "to": "a", "tree_exposure": 10},
        {"from": "a", "to": "b", "tree_exposure": 0.5},
        {"from": "b", "to": "c", "failure_probability": 0.1},
        {"from": "c", "to": "d", "tree_exposure": 0},
    ]
    damage = damage_of(network=build_network(tables_of(nodes, spans)))
    exposure = damage.under_law(damage.first, ModelError(2, 2)).exposure
    assert exposure.expected_faults == pytest.approx([0.3, 0.3, 0.3, 0.3, 20, 1, 0.1])
    assert exposure.probability[-2:] == pytest.approx([1 - exp(-1), 0.1])


def test_a_pole_keeps_its_fragility_at_the_reference_and_moves_with_the_spans_elsewhere():
    damage = damage_of(POLE_CURVE, line(1, 1000, kind="pole"))
    assert expected_faults(damage) == pytest.approx([0.2, 0.8])
    # An error of 4 takes the spans from 0.8 to 2 faults, which is 2.5 times as many.
    exposure = damage.under_law(damage.first, ModelError(4, 1)).exposure
    assert exposure.expected_faults == pytest.approx([1 - 0.8**2.5, 2])


def test_a_curve_for_spans_is_not_scaled():
    curve = {"fragility.curves.span": {"gust_ms": [0, 80], "probability": [0, 1]}}
    damage = damage_of(curve | {"fragility.spans": "observed", "observed.place_factor": 4})
    assert expected_faults(damage) == pytest.approx([log(2), log(2)])


def test_the_region_shares_the_storms_error_but_not_the_places():
    damage = damage_of()
    assert damage.under_law(damage.first, ModelError(4, 9)).region_faults_per_km == pytest.approx(2)


def test_the_errors_are_independent_lognormals_of_median_one():
    law = damage_of(SPREAD).law
    storm, place = np.log([law.error(0, replicate) for replicate in range(2000)]).T
    assert stats.kstest(storm, "norm", (0, 0.6)).pvalue > 0.01
    assert stats.kstest(place, "norm", (0, 0.8)).pvalue > 0.01
    assert abs(np.corrcoef(storm, place)[0, 1]) < 3 / 2000**0.5


@pytest.mark.parametrize("spans", [1, 40])
def test_faults_are_poisson_about_each_replicates_own_rate_however_the_line_is_cut(spans):
    draws = [each.faults for each in damage_of(SPREAD, line(spans, 10_000)).draw(range(600))]
    means = 10 * levelled(np.array([faults.model_error for faults in draws]))
    scores = (np.array([len(faults.assets) for faults in draws]) - means) / np.sqrt(means)
    # The standard errors of these are 0.04 and 0.06.
    assert scores.mean() == pytest.approx(0, abs=0.13)
    assert scores.var() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("spans", [1, 40])
def test_span_faults_come_as_the_power_law_rises(spans):
    damage = damage_of(SPREAD | NO_HAZARD, line(spans, 10_000), hazard=rising_wind())
    times_h = np.concatenate([each.faults.time_h for each in damage.draw(range(100))])
    share_by_then = ((10 + 3 * times_h) ** 2 - 10**2) / (40**2 - 10**2)
    assert stats.kstest(share_by_then, "uniform").pvalue > 0.01


def test_a_spans_mean_chance_is_over_every_replicate_of_a_block():
    damage = damage_of(SPREAD)
    draws = list(damage.draw(range(3)))
    chance = np.mean([1 - exp(-levelled(each.faults.model_error)) for each in draws])
    _, probability = damage.mean_exposure(sum(map(damage.exposure_terms, draws)), 3)
    assert probability[damage.at_risk] == pytest.approx([chance, chance])


def test_poles_fail_as_their_scaled_fragility_rises():
    keys = POLE_CURVE | NO_HAZARD | {"observed.place_factor": 4}
    damage = damage_of(keys, line(40, kind="pole"), hazard=rising_wind())
    draws = [each.faults for each in damage.draw(range(100))]
    times_h = np.concatenate([faults.time_h[faults.assets <= 40] for faults in draws])
    for time_h, gust_ms in ((0, 10), (5, 25), (10, 40)):
        chance = 1 - (1 - gust_ms / 200) ** 2.5
        # The standard error is at most 0.008.
        assert (times_h <= time_h).sum() / 4000 == pytest.approx(chance, abs=0.025)


@pytest.mark.parametrize("kind", ["latent", "event"])
def test_correlation_keeps_the_laws_chances(kind):
    keys = {"correlation": {"kind": kind, "length_m": 100}, "observed.place_factor": 4}
    draws = damage_of(keys, line(20, 2000)).draw(range(400))
    struck = [len(np.unique(each.faults.assets)) / 20 for each in draws]
    assert np.mean(struck) == pytest.approx(1 - exp(-0.2), abs=3 * stats.sem(struck))
