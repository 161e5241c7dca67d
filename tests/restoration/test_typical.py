"""The typical workforce, and crews that share their time, against calculations on paper."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resim
from tests.observed import line, observed, texts

FREE_MATERIALS = {"crews.costs": {"crew_usd_per_h": 100, "span_usd": 0, "travel_usd_per_km": 0}}


def known(repair_h, keys=None):
    """Return a scenario in which n1, n2 and so on have failed, and crews do not rest."""
    ids = [f"n{number + 1}" for number in range(len(repair_h))]
    damage = {"damage.path": pd.DataFrame({"id": ids, "repair_h": repair_h})}
    base = {"replicates": 1, "crews.shift_h": 24} | damage | FREE_MATERIALS
    return observed(base | (keys or {}))


def metrics(scenario, network=None, **plugins):
    return resim.run(scenario, network=network or line(), **plugins).replicates.iloc[0]


@pytest.mark.parametrize(
    ("keys", "faults", "region", "crews"),
    [
        ({}, 8, 1, 2),
        ({"observed.most_faults_per_crew": 4}, 8, 1, 4),  # 4 levels off to 4 / (1 + 4 / 4).
        ({"observed.damage_exponent": 0.5}, 8, 1, 1),  # There are 4 faults in each of the 2 km.
        ({"observed.region_exponent": 0.5}, 8, 16, 0.5),
        ({"observed.region_exponent": 0.5}, 8, None, 1),
        ({"observed.region_exponent": 1}, 8, 0, 8),  # No more crews come than there are faults.
    ],
)
def test_the_number_of_crews(keys, faults, region, crews):
    typical = resim.Simulation(observed(keys), network=line()).replicator.typical
    assert typical.crews(faults, region) == pytest.approx(crews)


def test_a_small_network_shares_the_crews_of_a_district_of_100_km():
    """Its 2 km have 8 faults, and the other 98 km have the 0.5 in a km that were expected."""
    scenario = observed({"observed.damage_exponent": 1})
    typical = resim.Simulation(scenario, network=line()).replicator.typical
    assert typical.crews(8, 1, expected_faults=1) == pytest.approx(8 / (4 * (8 + 49) / 100))


@pytest.mark.parametrize(("level", "mean_each"), [(1e20, 100 * np.exp(0.5)), (100, 50)])
def test_the_crews_that_take_the_mean_time(level, mean_each):
    """Levelled at its median, the load is a logistic curve of the error, whose mean is half."""
    law = {"faults_per_crew": 100, "most_faults_per_crew": level, "crew_spread": 1}
    scenario = observed({f"observed.{key}": value for key, value in law.items()})
    typical = resim.Simulation(scenario, network=line()).replicator.typical
    assert typical.crews_for_mean_time(500, 1) == pytest.approx(500 / mean_each, rel=1e-3)


def test_the_error_in_crews_is_lognormal():
    scenario = known([1], {"observed.faults_per_crew": 100, "observed.crew_spread": 0.5})
    results = resim.run(scenario.with_overrides({"replicates": 400}), network=line())
    errors = np.log(100 * results.replicates["typical_crews"])
    assert stats.kstest(errors, "norm", (0, 0.5)).pvalue > 0.01


def test_a_quarter_of_a_crew_takes_four_times_as_long_and_is_paid_for_its_work():
    row = metrics(known([3]))
    assert row[["typical_crews", "restored_h", "crew_hours"]].tolist() == [0.25, 12, 3]
    assert row[["crew_use", "cost_usd", "customer_hours"]].tolist() == [1, 300, 24]
    assert row["customer_hours_bound"] == 24
    assert np.isnan(row["fault_error"])


def test_one_and_a_half_crews_are_two_at_three_quarters():
    # Each job takes 4 h. Two are done at once, and then one crew is idle through the third.
    row = metrics(known([3, 3, 3], {"observed.faults_per_crew": 2}), line(3))
    assert row[["typical_crews", "restored_h", "crew_hours"]].tolist() == [1.5, 8, 9]
    assert row[["crew_use", "cost_usd"]].tolist() == [0.75, 1200]
    assert row["customer_hours_bound"] <= row["customer_hours"] == 24


def test_shifts_break_up_shared_time():
    # The 20 h are a shift of 16 h, a rest of 8 h, and 4 h more.
    row = metrics(known([5], {"crews.shift_h": 16}))
    assert row[["restored_h", "crew_hours", "cost_usd"]].tolist() == [28, 5, 500]


def test_driving_is_shared_too():
    row = metrics(known([3], {"crews.speed_kmh": 1, "crews.detour": 1}))
    assert row[["restored_h", "crew_hours", "travel_km"]].tolist() == pytest.approx([16, 4, 1])


def test_patrols_work_full_time_and_leave_the_bound_alone():
    row = metrics(known([3], {"assessment": {"patrols": 1, "speed_kmh": 1}}))
    assert 12 < row["restored_h"] <= 14  # The whole line is 2 km long.
    assert row["customer_hours_bound"] == 24


def test_a_shared_crew_that_is_withdrawn_leaves_the_work_that_it_has_not_done():
    def relieve(world):
        yield world.env.timeout(4)
        world.add_crews(1)
        world.withdraw_crews(2)
        world.add_crews(1)

    # It does 1 h of the 3 h, and a full-time crew does the rest.
    row = metrics(known([3]), processes=[relieve])
    assert row[["restored_h", "crew_hours", "cost_usd"]].tolist() == [6, 3, 300]


def test_lent_crews_come_on_top_of_a_typical_workforce_that_is_asked_for():
    aid = {"crews.workforce": "typical", "crews.mutual_aid.north": {"count": 1, "arrive_h": 1}}
    results = resim.run(known([3, 3], aid), network=line())
    # Half a crew needs 6 h for one job, while the lent crew does the other from 1 h to 4 h.
    hire_usd = 2000 + (2 * 8 + 16) * 100
    row = results.replicates.iloc[0]
    assert row[["typical_crews", "restored_h", "cost_usd"]].tolist() == [0.5, 6, 300 + hire_usd]
    assert "on top of the typical workforce" in texts(results, "warning")
