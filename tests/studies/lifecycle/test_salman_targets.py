"""Figures published by Salman et al. (2020), from the two bundled scenarios."""

import numpy as np
import pytest

from resim.scenario.load import load_scenario
from resim.studies.lifecycle.climate import decay_rate_mm_per_year, depth_at_mm
from resim.studies.lifecycle.study import project_lifecycle
from tests.scenarios import ROOT

SCENARIOS = ROOT / "scenarios"


@pytest.fixture(scope="module")
def cities():
    return {
        city: project_lifecycle(load_scenario(SCENARIOS / f"lifecycle_{city}.toml"))
        for city in ("miami", "new_york")
    }


def course(result, climate, policy):
    return result.years.query("climate == @climate and policy == @policy").set_index("year")


@pytest.mark.parametrize(
    ("rainfall_mm", "temperature_c", "published"), [(1420, 24.4, 0.64), (1270, 12.8, 0.42)]
)
def test_decay_rates_of_miami_and_new_york(rainfall_mm, temperature_c, published):
    assert decay_rate_mm_per_year(rainfall_mm, temperature_c) == pytest.approx(published, rel=0.05)


def test_a_miami_pole_keeps_two_thirds_of_its_strength_for_about_30_years():
    years = depth_at_mm(2 / 3, 282, "two_sided") / decay_rate_mm_per_year(1420, 24.4)
    assert years == pytest.approx(30, abs=3)


@pytest.mark.parametrize(
    ("city", "least", "most"), [("miami", 0.40, 0.48), ("new_york", 0.24, 0.28)]
)
def test_share_condemned_by_the_first_inspection(cities, city, least, most):
    assert least <= course(cities[city], "none", "fixed_cycle")["condemned_share"][2010] <= most


def test_miami_failures_before_and_after_2030(cities):
    failed = course(cities["miami"], "none", "corrective")["failed_share"]
    assert failed.loc[:2030].mean() == pytest.approx(0.038, abs=0.003)
    assert failed.loc[2031:].mean() == pytest.approx(0.034, abs=0.003)


def test_rcp45_breaks_9_percent_more_poles_in_miami(cities):
    none, warmer = (course(cities["miami"], name, "corrective") for name in ("none", "rcp4.5"))
    extra = warmer["failed_share"].sum() / none["failed_share"].sum() - 1
    assert extra == pytest.approx(0.09, abs=0.03)


@pytest.mark.parametrize(
    ("city", "published", "tolerance"),
    [("miami", (0.04, 0.08), 0.03), ("new_york", (0.03, 0.06), 0.02)],
)
def test_climate_raises_the_cost_of_an_8_year_cycle(cities, city, published, tolerance):
    cost_usd = cities[city].policies.query("policy == 'fixed_cycle'")["discounted_cost_usd"]
    rises = np.array(cost_usd[1:]) / cost_usd.iloc[0] - 1
    assert rises == pytest.approx(published, abs=tolerance)


def test_inspection_breaks_fewer_poles_but_costs_more(cities):
    for result in cities.values():
        for _, rows in result.policies.set_index("policy").groupby("climate"):
            extra = rows[["failed_share_per_year", "discounted_cost_usd"]].diff().loc["fixed_cycle"]
            assert extra["failed_share_per_year"] < 0 < extra["discounted_cost_usd"]
        assert result.policies["payback_year"].isna().all()
