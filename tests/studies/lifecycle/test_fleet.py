import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from resim.fragility.dimensions import Shape
from resim.scenario.lifecycle import DecaySettings
from resim.studies.lifecycle.climate import Pathway, decay_rate_mm_per_year, ramp_pathway
from resim.studies.lifecycle.fleet import (
    Fleet,
    annual_risk,
    condemned_share,
    network_fleet,
    project,
)
from resim.studies.lifecycle.fragility import new_pole_curve
from tests.networks import network_of


def steady(years, rate=0.64, intensity=1.0, frequency=1.0):
    return Pathway("steady", *(np.full(years, value) for value in (rate, intensity, frequency)))


def test_decay_stops_when_it_is_dry_or_cold():
    assert not decay_rate_mm_per_year([250, 100, 1400, 1400], [25, 25, 5, 25], [0, 0, 0, 6]).any()


def test_dry_months_worked_on_paper():
    expected = 0.5 * (10 * (1 - np.exp(-1)) * 0.5) ** 0.3 * 2**0.2
    assert decay_rate_mm_per_year(1250, 15, 3, wood_factor=0.5) == pytest.approx(expected)


def test_ramps_belong_to_the_calendar_and_not_to_the_first_year():
    pathway = ramp_pathway(
        "rcp8.5", np.array([2000, 2099, 2150]), DecaySettings(rate_mm_per_year=1)
    )
    assert pathway.decay_mm_per_year == pytest.approx([1, 1.09, 1.09])
    assert pathway.frequency_factor == pytest.approx([1, 1.25, 1.25])


def test_the_pole_curve_agrees_with_sampling_table_a1():
    rng, count = np.random.default_rng(0), 200_000

    def normal(mean, cov):
        return rng.normal(mean, mean * cov, count)

    def force(kz, gust_factor, drag, area_m2):
        factors = normal(kz, 0.06) * normal(gust_factor, 0.11) * normal(drag, 0.12)
        return 0.613 * factors * normal(area_m2, 0.06)

    centroid_m = 11.7 * (282 + 2 * 170) / (3 * (282 + 170))
    moment = force(0.951, 0.948, 0.9, 2.644) * centroid_m + force(1.029, 0.85, 1, 3.069) * 11.4
    moment *= normal(1, 0.03) * 1.05  # The height's scatter, and P-delta worked on paper.
    stress_pa = 55.2e6 / np.sqrt(1.04) * rng.lognormal(0, np.sqrt(np.log(1.04)), count)
    log_gust = np.log(stress_pa * np.pi * 0.282**3 / 32 / moment) / 2

    median_ms, log_sd = new_pole_curve(Shape(*np.array([[11.7], [0.282], [0.17]])), 3.069)
    assert median_ms == pytest.approx(np.exp(np.median(log_gust)), rel=0.003)
    assert log_sd == pytest.approx(log_gust.std(), rel=0.01)


def test_annual_failure_is_the_integral_of_eq4():
    """With a fifth more pressure deficit, and twice the storms."""
    wind = stats.weibull_min(1.69, scale=26.4 * np.sqrt(1.2))
    curve = stats.lognorm(0.123, scale=66.6 * (1 - 2 * 10 / 282) ** 1.5)
    expected, _ = integrate.quad(lambda v: curve.cdf(v) * 2 * wind.cdf(v) * wind.pdf(v), 0, 300)
    fleet = Fleet(*np.array([[1.0], [282], [66.6], [10]]), 0.123, "two_sided")
    pathway = steady(1, intensity=1.2, frequency=2)
    projection = project(fleet, pathway, annual_risk(pathway, 1.69, 26.4, 0.123), None, 2 / 3)
    assert projection.failed[0] == pytest.approx(expected, rel=2e-4)


def test_eq5_condemns_the_lognormal_tail():
    strength = stats.lognorm(np.sqrt(np.log(1.04)), scale=0.8 / np.sqrt(1.04))
    assert condemned_share(np.array([0.8, 0.0]), 2 / 3) == pytest.approx([strength.cdf(2 / 3), 1])


@settings(max_examples=15)
@given(st.integers(0, 1000), st.none() | st.integers(1, 12), st.floats(0, 50), st.floats(1, 100))
def test_cohorts_always_sum_to_the_fleet(seed, cycle_years, rate, scale_ms):
    rng = np.random.default_rng(seed)
    columns = rng.uniform((0.1, 150, 30, 0), (1000, 500, 120, 200), (20, 4)).T
    fleet, pathway = Fleet(*columns, 0.12, "two_sided"), steady(25, rate)
    projection = project(
        fleet, pathway, annual_risk(pathway, 1.7, scale_ms, 0.12), cycle_years, 2 / 3
    )
    assert projection.by_median.sum(axis=1) == pytest.approx(fleet.poles.sum(), rel=1e-12)
    assert projection.by_median.min() >= -1e-9
    assert projection.failed.max() <= fleet.poles.sum() * (1 + 1e-12)


def test_cohorts_agree_with_following_each_pole():
    rng, copies, years = np.random.default_rng(3), 2000, 40
    columns = rng.uniform((230, 50, 0), (330, 80, 30), (30, 3)).T
    pathway = Pathway("rising", np.linspace(0.5, 1.5, years), np.ones(years), np.ones(years))
    fleet = Fleet(np.full(30, float(copies)), *columns, 0.123, "two_sided")
    projection = project(fleet, pathway, annual_risk(pathway, 1.69, 26.4, 0.123), 8, 2 / 3)

    diameter_mm, median_ms, depth_mm = columns.repeat(copies, axis=1)
    count, condemned, failed = len(depth_mm), np.zeros(years), np.zeros(years)
    for year in range(years):
        if year % 8 == 0:
            wood = rng.lognormal(-np.log(1.04) / 2, np.sqrt(np.log(1.04)), count)
            weak = wood * (1 - 2 * depth_mm / diameter_mm) ** 3 < 2 / 3
            condemned[year], depth_mm[weak] = weak.sum(), 0
        holds_ms = (
            median_ms * (1 - 2 * depth_mm / diameter_mm) ** 1.5 * rng.lognormal(0, 0.123, count)
        )
        broken = 26.4 * rng.weibull(1.69, count) > holds_ms
        failed[year], depth_mm[broken] = broken.sum(), 0
        depth_mm += pathway.decay_mm_per_year[year]
    assert (abs(failed - projection.failed) <= 4 * np.sqrt(projection.failed)).all()
    assert (abs(condemned - projection.condemned) <= 4 * np.sqrt(projection.condemned)).all()
    assert failed.sum() == pytest.approx(projection.failed.sum(), rel=0.015)


def test_a_network_gives_each_wood_pole_its_own_size_and_decay():
    pole = {"pole_class": "4", "length_m": 13.716, "age_years": 10, "customers": 1}
    network = network_of(
        ("S", "a"),
        ("a", "b"),
        ("b", "c"),
        ("c", "d"),
        a=pole,
        b=pole | {"remaining_strength": 0.729},
        c=pole | {"material": "steel"},
        d=pole | {"failure_probability": 0.5},
    )
    fleet, nodes, notes = network_fleet(network, 0.5, "two_sided")
    assert network.nodes["id"][nodes].tolist() == ["a", "b", "d"]
    assert fleet.diameter_mm == pytest.approx(282, abs=2)  # ANSI O5.1's 45 ft class 4.
    assert fleet.depth_mm == pytest.approx([5, 0.05 * fleet.diameter_mm[1], 5])
    assert fleet.new_median_ms[2] > fleet.new_median_ms[0]  # The last pole carries half the wire.
    assert "1 pole not of wood" in str(notes)
    assert "failure_probability is for one storm" in str(notes)
