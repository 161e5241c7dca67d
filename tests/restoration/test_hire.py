"""What calling outside crews costs, against sums done on paper."""

from dataclasses import replace

import pytest

import resim
from resim.restoration.engine import restore
from resim.restoration.hire import Hire
from tests.networks import network_of
from tests.restoration.cases import faults_of, system_of
from tests.scenarios import write_worked_case

# The worked case alone: one crew for 9 h at $400, and three poles at $1,500.
ALONE_USD = 9 * 400 + 3 * 1500
UNUSED_USD = 2000 + (2 * 8 + 16) * 400
PRICES_OF_0_1_0 = {
    "crew_usd_per_h": 400.0,
    "patrol_usd_per_h": 100.0,
    "travel_usd_per_km": 2.0,
    "pole_usd": 1500.0,
    "span_usd": 300.0,
    "tower_usd": 200000.0,
    "substation_usd": 50000.0,
}


@pytest.fixture
def run(tmp_path):
    def with_aid(aid, costs=None, **plugins):
        keys = {"replicates": 1, "crews.mutual_aid.north": aid, "crews.costs": costs or {}}
        results = resim.run(resim.load_scenario(write_worked_case(tmp_path), keys), **plugins)
        return results.replicates["cost_usd"][0], " ".join(map(str, results.notes))

    return with_aid


@pytest.mark.parametrize("aid", [{"arrive_h": 48}, {"arrive_h": 0, "trade": "tree"}])
def test_crews_that_come_too_late_or_have_no_work_are_paid_for(run, aid):
    usd, notes = run({"count": 500, **aid})
    assert usd == ALONE_USD + 500 * UNUSED_USD
    assert "aid_minimum_h = 16" in notes


def test_crews_are_paid_for_when_the_storm_does_no_damage():
    scenario = {
        "replicates": 2,
        "network": {"synthetic": {"poles": 50}},
        "hazard": {"gust_mph": 10},
        "crews": {"mutual_aid": {"north": {"count": 3}}},
    }
    costs = resim.run(resim.load_scenario(scenario)).replicates["cost_usd"]
    assert costs.tolist() == [3 * UNUSED_USD] * 2


@pytest.mark.parametrize(("minimum_h", "paid_h"), [(3, 4), (10, 10)])
def test_the_minimum_hire_tops_up_time_on_duty(run, minimum_h, paid_h):
    """Three crews take a job each, so all are on duty for the 4 h of the longest."""
    aid = {"count": 2, "arrive_h": 0, "crew_usd_per_h": 600, "travel_h": 5}
    usd, _ = run(aid, {"aid_minimum_h": minimum_h, "aid_mobilisation_usd": 70})
    assert usd == 4 * 400 + 2 * (70 + (2 * 5 + paid_h) * 600) + 3 * 1500


def test_a_crew_that_is_sent_home_early_still_gets_its_minimum(run):
    def send_one_home(world):
        yield world.env.timeout(1)
        world.withdraw_crews(1)

    aid = {"count": 3, "arrive_h": 0, "travel_h": 0}
    usd, _ = run(aid, {"aid_minimum_h": 3, "aid_mobilisation_usd": 0}, processes=[send_one_home])
    assert usd == (3 * 4 + 3) * 400 + 3 * 1500


def test_a_stored_price_list_keeps_its_costs_and_is_told_that_aid_is_free(run):
    usd, notes = run({"count": 500}, PRICES_OF_0_1_0)
    assert usd == ALONE_USD
    assert "Calling mutual aid costs nothing" in notes
    assert "no effect" not in notes
    usd, _ = run({"count": 500}, PRICES_OF_0_1_0 | {"aid_mobilisation_usd": 10})
    assert usd == ALONE_USD + 5000


def test_the_hours_of_a_teams_own_crews_do_not_count_towards_a_minimum_hire():
    """One crew of three was called, for at least 12 h. It has 5 h on duty, and is owed 7 more."""
    network = network_of(("S", "a", "breaker"), a=1)
    system = system_of(network, count=3)
    hire = Hire(crews=1, mobilisation_usd=0, travel_h=0, minimum_h=12)
    system = replace(system, teams=(replace(system.teams[0], hire=hire),))
    assert restore(system, faults_of(network, ["a"]), 1, 0).call_out_usd == 7 * 400
