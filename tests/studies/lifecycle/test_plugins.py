"""Every plug-in that a life cycle is passed either acts or is refused."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from resim.core.errors import InputError, ResimError
from resim.fragility.curves import LognormalCurve
from resim.fragility.dimensions import Shape
from resim.scenario.load import load_scenario
from resim.studies.lifecycle.fragility import new_pole_curve
from resim.studies.lifecycle.study import project_lifecycle
from tests.networks import network_of

MIAMI = stats.weibull_min(1.69, scale=26.4)
TOWN = {"network.synthetic.poles": 30, "replicates": 8, "crews.count": 1}


def projected(overrides=None, **arguments):
    tables = {"lifecycle": {"last_year": 2019, "climates": ["none"]}}
    return project_lifecycle(load_scenario(tables, overrides or {}), **arguments)


def warnings_of(result):
    return " ".join(note.text for note in result.notes if note.level == "warning")


def annual_failure(median_ms, beta):
    curve = stats.lognorm(beta, scale=median_ms)
    return integrate.quad(lambda gust: curve.cdf(gust) * MIAMI.pdf(gust), 0, 300)[0]


def salmans(poles, gust_ms, from_deg):
    sizes = poles[["height_m", "ground_diameter_mm", "top_diameter_mm"]] / [1, 1e3, 1e3]
    shape = Shape(*sizes.to_numpy().T)
    median_ms, beta = new_pole_curve(shape, poles["conductor_area_m2"].to_numpy())
    return stats.norm.cdf(np.log(gust_ms / median_ms[:, None]) / beta[:, None])


def most_served(job):
    return job.customers_served


def fewest_served(job):
    return -job.customers_served


def idle(world):
    yield world.env.timeout(1)


def more_crews(world):
    world.add_crews(20)
    yield world.env.timeout(0)


def test_a_function_that_restates_the_papers_pole_gives_its_results():
    own = projected(fragility=salmans)
    pd.testing.assert_frame_equal(own.years, projected().years, rtol=1e-9)
    assert "lognormal" not in warnings_of(own)
    assert own.scenario["from_python"] == {"fragility": "salmans"}


def test_decay_weakens_an_own_curve():
    """Ten years at 1 mm leave (1 - 20/282)³ of the strength, and its root of the median."""
    keys = {
        "lifecycle.fleet.ages": [{"from_years": 10, "to_years": 10, "share": 1}],
        "lifecycle.decay.rate_mm_per_year": 1,
        "lifecycle.fleet.span_m": 60,
    }
    result = projected(keys, fragility=LognormalCurve(55, 0.2))
    expected = annual_failure(55 * (1 - 20 / 282) ** 1.5, 0.2)
    assert result.years["failed_share"].iloc[0] == pytest.approx(expected, rel=1e-3)
    assert 'no use for "lifecycle.fleet.span_m"' in warnings_of(result)


def test_each_of_a_networks_poles_is_asked_about_as_new_in_a_wind_across_its_line():
    def by_class(poles, gust_ms, from_deg):
        assert (poles["age_years"] == 0).all()
        assert poles["remaining_strength"].isna().all()
        assert (from_deg % 180 == 0).all()  # The line runs east.
        median_ms = poles["pole_class"].map({"2": 70, "5": 50}).to_numpy(float)
        return stats.norm.cdf(np.log(gust_ms / median_ms[:, None]) / 0.15)

    network = network_of(
        ("S", "a"),
        ("a", "b"),
        a={"pole_class": "2", "remaining_strength": 0.64, "x_m": 50, "y_m": 0},
        b={"pole_class": "5", "age_years": 0, "customers": 5, "x_m": 100, "y_m": 0},
    )
    result = projected({"replicates": 2}, network=network, fragility=by_class)
    expected = (annual_failure(70 * 0.8, 0.15) + annual_failure(50, 0.15)) / 2
    assert result.years["failed_share"].iloc[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    "fragility",
    [
        lambda poles, gust_ms, from_deg: 1.0 * (gust_ms > 60),
        lambda poles, gust_ms, from_deg: 0.2,
        lambda poles, gust_ms, from_deg: 0.5 * LognormalCurve(60, 0.1).probability(gust_ms),
        lambda poles, gust_ms, from_deg: 1 - LognormalCurve(60, 0.1).probability(gust_ms),
    ],
    ids=["step", "level", "stops at a half", "falling"],
)
def test_a_fragility_that_is_far_from_lognormal_is_refused(fragility):
    with pytest.raises(InputError, match="close to lognormal"):
        projected(fragility=fragility)


def test_a_small_gap_that_changes_the_annual_failures_is_warned_of():
    def with_a_floor(poles, gust_ms, from_deg):
        return np.maximum(LognormalCurve(90, 0.12).probability(gust_ms), 0.0009)

    assert "that is rough" in warnings_of(projected(fragility=with_a_floor))


def test_a_fragility_that_fails_is_named():
    def by_class(poles, gust_ms, from_deg):
        return poles["pole_class"]

    with pytest.raises(ResimError, match=r"by_class.* failed.*pole_class"):
        projected(fragility=by_class)


def test_a_hazard_is_refused():
    with pytest.raises(InputError, match=r"one storm.*\[lifecycle.wind\]"):
        projected(TOWN, hazard=lambda x_m, y_m, time_h: 50 + 0 * x_m)


def test_crews_plugins_are_refused_without_a_network():
    with pytest.raises(InputError, match="no network") as error:
        projected(dispatch=most_served, processes=[idle])
    assert [problem.place for problem in error.value.problems] == ["dispatch", "processes"]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_dispatch_that_restates_the_default_gives_its_results(workers):
    own = projected(TOWN, dispatch=most_served, processes=[idle], workers=workers)
    pd.testing.assert_frame_equal(own.years, projected(TOWN).years)


def test_dispatch_and_processes_change_the_outages_and_not_the_replacements():
    plain, worse = projected(TOWN), projected(TOWN, dispatch=fewest_served)
    better = projected(TOWN, processes=[more_crews])
    hours = [result.years["customer_hours"].sum() for result in (better, plain, worse)]
    assert hours[0] < hours[1] < hours[2]
    assert better.years["failed_share"].equals(plain.years["failed_share"])
    assert "customer-hours only" in str(better.notes)


def test_a_storm_that_is_never_repaired_is_named():
    def no_crews(world):
        world.withdraw_crews(1)
        yield world.env.timeout(0)

    with pytest.raises(InputError, match="storms of every size"):
        projected(TOWN, processes=[no_crews])
