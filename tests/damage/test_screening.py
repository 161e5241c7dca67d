from pathlib import Path

import numpy as np
import pytest

import resim
from resim.damage.exposure import expose

SCENARIOS = Path(__file__).parents[2] / "scenarios"
SEASONS, FORECAST = SCENARIOS / "seasons.toml", SCENARIOS / "forecast"
REPLICATES = range(12)


def damage_of(path, overrides=(), **plugins):
    keys = {"network.synthetic.poles": 1500, **dict(overrides)}
    return resim.Simulation(resim.load_scenario(path, keys), **plugins).replicator.damage


def exact_exposure(damage, replicate):
    sizes = damage.nodes, len(damage.first.peak_gust_ms)
    return expose(damage.storms.wind(replicate), damage.fragility, *sizes)


def by_time_in_the_wind(poles, gust_ms, from_deg):
    return np.minimum(np.cumsum(gust_ms > 30, axis=1) * 1e-3, 1.0)


@pytest.mark.parametrize(
    ("path", "overrides", "plugins"),
    [
        (SEASONS, {"hazard.intensity_scale": 1.6}, {}),
        (FORECAST, {"hazard.size_scale": 0.4, "hazard.intensity_scale": 1.5}, {}),
        (
            SEASONS,
            {
                "hazard.intensity_scale": 1.6,
                "correlation.length_m": 0,
                "fragility.wood": "mechanics",
            },
            {},
        ),
        (SEASONS, {}, {"fragility": by_time_in_the_wind}),
        (FORECAST, {}, {}),
    ],
)
def test_screening_gives_the_faults_of_exposing_every_asset(path, overrides, plugins):
    damage = damage_of(path, overrides, **plugins)
    poles = 0
    for replicate, screened in zip(REPLICATES, damage.draw(REPLICATES), strict=True):
        (exact,) = damage.strike(exact_exposure(damage, replicate), range(replicate, replicate + 1))
        assert screened.faults.assets.tolist() == exact.faults.assets.tolist()
        assert screened.faults.time_h == pytest.approx(exact.faults.time_h)
        poles += (exact.faults.assets < damage.nodes).sum()
    assert poles > 5


@pytest.mark.parametrize("path", [SEASONS, FORECAST])
def test_screening_changes_expected_failures_by_under_half_a_percent(path):
    damage = damage_of(path)
    screened = sum(each.exposure.expected_faults for each in damage.draw(REPLICATES))
    exact = sum(
        each.exposure.expected_faults
        for number in REPLICATES
        for each in damage.strike(exact_exposure(damage, number), range(number, number + 1))
    )
    is_pole = damage.fragility.assets < damage.nodes
    for kind in (is_pole, ~is_pole):
        assert screened[kind].sum() == pytest.approx(exact[kind].sum(), rel=0.005)


def test_a_screened_storm_keeps_the_strongest_gust_by_which_crews_stand_down():
    damage = damage_of(FORECAST, {"hazard.size_scale": 0.4, "network.synthetic.poles": 4000})
    for replicate, screened in enumerate(damage.draw(range(3))):
        exact_ms = exact_exposure(damage, replicate).strongest_ms
        # Gusts differ by under 1% across most patches.
        assert screened.exposure.strongest_ms.max() == pytest.approx(exact_ms.max(), rel=0.01)
