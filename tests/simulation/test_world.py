"""One replicate stepped by hand, and processes that act on it."""

import numpy as np
import pandas as pd
import pytest
import simpy

import resim
from resim.results.tables import work_lists
from tests.hazard.storms import NORTHBOUND
from tests.networks import random_network
from tests.scenarios import town, write_case, write_worked_case

EVERY_OPTION = {
    "seed": 2,
    "replicates": 6,
    "network": {
        "synthetic": {"poles": 300},
        "transmission": {"length_km": 3},
        "centre_lon": -80.0,
        "centre_lat": 26.0,
    },
    "hazard": NORTHBOUND | {"wind_kt": 120},
    "fragility": {"spans": "trees"},
    "correlation": {"length_m": 150},
    "crews": {
        "count": 4,
        "dispatch": "optimised",
        "speed_kmh": 30,
        "shift_h": 14,
        "tree_share": 0.3,
        "tree_crews": 2,
        "mutual_aid": {"lent": {"count": 3, "arrive_h": 30, "leave_h": 70}},
    },
    "assessment": {},
    "switching": {},
    "spares": {"poles": 3, "resupply_poles": 5},
}


@pytest.fixture
def worked(tmp_path):
    """One crew repairs b (2 h), e (3 h) and c (4 h). 200 customers are out, then 170, then 70."""
    return resim.load_scenario(write_worked_case(tmp_path))


def run_with(scenario, *processes):
    return resim.Simulation(scenario, processes=processes).replicate(0).run()


def repairs(world):
    return world.failures.set_index("id")["repaired_h"].to_dict()


@pytest.mark.parametrize("seasons", [False, True])
def test_a_replicate_run_in_steps_is_its_row_of_the_results(seasons):
    hazard = {"kind": "seasons", "preset": "miami"} if seasons else EVERY_OPTION["hazard"]
    simulation = resim.Simulation(resim.load_scenario(EVERY_OPTION | {"hazard": hazard}))
    results = simulation.run()
    assert results.replicates["customer_hours"].max() > 0
    for number, row in results.replicates.set_index("replicate").iterrows():
        world = simulation.replicate(number)
        seen = {hours: world.run(until_h=hours).customers_out for hours in np.arange(0, 90, 1.7)}
        pd.testing.assert_series_equal(world.run().metrics, row, check_exact=True)

        curve = world.curve
        steps = curve["time_h"].searchsorted(list(seen), side="right") - 1
        assert list(seen.values()) == curve["customers_out"].iloc[steps].tolist()
        area = np.diff(curve["time_h"]) @ curve["customers_out"][:-1]
        assert area == pytest.approx(row["customer_hours"])
        assert len(world.failures) == row.filter(like="failed_").sum()
        if number in results.logged.values():
            logged = results.events.query("replicate == @number").reset_index(drop=True)
            pd.testing.assert_frame_equal(world.events, logged, check_dtype=False)


def test_a_process_that_only_watches_changes_no_result():
    def watch(world):
        while True:
            assert world.customers_out >= 0
            yield world.env.timeout(0.7)

    scenario = resim.load_scenario(EVERY_OPTION)
    plain, watched = resim.run(scenario), resim.run(scenario, processes=[watch])
    for table in ("replicates", "curve", "nodes", "events"):
        pd.testing.assert_frame_equal(getattr(plain, table), getattr(watched, table))


def test_the_state_along_the_way(worked):
    world = resim.Simulation(worked).replicate(0)
    assert world.run(until_h=0).customers_out == 200
    assert world.run(until_h=3).customers_out == 170
    assert world.env.now == 3
    assert [world.has_power(name) for name in ("a", "e", "d", "c-d")] == [True, False, False, False]
    assert repairs(world) == pytest.approx({"b": 2, "e": np.nan, "c": np.nan}, nan_ok=True)
    assert world.curve.to_numpy() == pytest.approx(np.array([[0, 200, 0], [2, 170, 0.15]]))
    with pytest.raises(resim.ResimError, match=r"world\.run"):
        _ = world.metrics
    with pytest.raises(resim.InputError, match="Enter 3 to"):
        world.run(until_h=1)
    assert world.run().metrics["customer_hours"] == 30 * 2 + 100 * 5 + 70 * 9


def test_a_process_that_fails_assets_at_time_zero_is_a_list_of_known_damage(tmp_path, worked):
    def storm(world):
        for name, repair_h in (("c", 4), ("e", 3), ("b", 2)):
            world.fail(name, repair_h)
        yield world.env.timeout(0)

    calm = resim.load_scenario(write_case(tmp_path, "[hazard]\ngust_ms = 1\n[crews]\ncount = 1\n"))
    by_hand = resim.Simulation(calm).replicate(0)
    by_hand.env.process(storm(by_hand))
    columns = ["failed_poles", "customer_hours", "cost_usd", "crew_use"]
    expected = resim.run(worked).replicates[columns].iloc[0].tolist()
    assert by_hand.run().metrics[columns].tolist() == expected
    results = resim.run(calm, processes=[storm])
    assert results.replicates[columns].iloc[-1].tolist() == expected
    assert results.nodes.set_index("id")["failure_frequency"].tolist() == [0, 0, 1, 1, 0, 1]


def test_a_fault_after_the_last_repair_is_repaired_too(worked):
    def aftershock(world):
        assert not world.fail("b")
        yield world.env.timeout(20)
        assert world.fail("e", repair_h=1)

    metrics = run_with(worked, aftershock).metrics
    assert (metrics["customer_hours"], metrics["repaired_h"]) == (1190 + 100, 21)
    assert np.isnan(metrics["customer_hours_bound"])


def test_a_falling_pole_pulls_down_the_next_and_so_on(tmp_path):
    def domino(world):
        while True:
            for name in (yield world.next_failures()):
                for neighbour in world.network.graph.successors(name):
                    world.fail(neighbour)

    path = write_case(tmp_path, '[damage]\npath = "damage.csv"\n', damage="id\na\n")
    by_hand = resim.Simulation(resim.load_scenario(path)).replicate(0)
    by_hand.env.process(domino(by_hand))
    for world in (by_hand.run(), run_with(resim.load_scenario(path), domino)):
        assert sorted(world.failures["id"]) == list("abcde")
        assert not world.failures["time_h"].any()


def test_mending_frees_the_crew_and_takes_jobs_off_the_board(worked):
    def mend(name):
        def process(world):
            yield world.env.timeout(1)
            assert world.mend(name)
            assert not world.mend(name)

        return process

    in_hand = run_with(worked, mend("b"))
    assert repairs(in_hand) == {"b": 1, "e": 4, "c": 8}
    assert in_hand.metrics["crew_hours"] == 8
    assert repairs(run_with(worked, mend("e"))) == {"b": 2, "e": 1, "c": 6}


def test_added_crews_work_and_are_paid_from_when_they_come(worked):
    def call(world):
        yield world.env.timeout(1)
        world.add_crews(2)

    world = run_with(worked, call)
    assert repairs(world) == {"b": 2, "e": 4, "c": 5}
    assert world.metrics["cost_usd"] == (5 + 2 * 4) * 400 + 3 * 1500


def test_a_withdrawn_crew_hands_back_the_rest_of_its_job_and_is_paid_no_more(worked):
    def swap(world):
        yield world.env.timeout(3)
        assert world.withdraw_crews(5) == 1
        yield world.env.timeout(10)
        world.add_crews(1)

    world = run_with(worked, swap)
    assert repairs(world) == {"b": 2, "e": 15, "c": 19}
    assert world.metrics["cost_usd"] == 9 * 400 + 3 * 1500


@pytest.mark.parametrize("seed", range(25))
def test_any_meddling_ends_with_all_repaired_and_the_accounts_straight(seed):
    network = random_network(seed)
    names = [*network.nodes["id"], *network.spans["id"]]
    lost = []

    def meddle(world):
        for _ in range(60):
            act, name = world.rng.integers(5), world.rng.choice(names)
            down = world.failures.query("repaired_h.isna()")["id"]
            if act <= 1:
                world.fail(name)
            elif act == 2 and len(down):
                world.mend(world.rng.choice(down))
            elif act == 3:
                world.add_crews(1, world.rng.choice(["line", "tree"]))
            else:
                world.withdraw_crews(2, world.rng.choice(["line", "tree"]))
            yield world.env.timeout(world.rng.choice([0, 0.5, 3]))
            dark = [not world.has_power(node) for node in network.nodes["id"]]
            lost.append(network.nodes["customers"][dark].sum() - world.customers_out)
        world.add_crews(1)
        world.add_crews(1, "tree")

    options = {name: EVERY_OPTION[name] for name in ("assessment", "switching", "spares")}
    options = {name: table for bit, (name, table) in enumerate(options.items()) if seed >> bit & 1}
    dispatch = ["optimised", "best_ratio", "nearest", "random", "most_customers"][seed % 5]
    crews = EVERY_OPTION["crews"] | {"dispatch": dispatch}
    keys = {"seed": seed, "hazard": {"gust_ms": 45}, "crews": crews, **options}
    simulation = resim.Simulation(resim.load_scenario(keys), network=network, processes=[meddle])
    world = simulation.replicate(0).run()
    assert len(lost) == 60
    assert not any(lost)
    assert world.failures["repaired_h"].notna().all()
    assert world.customers_out == 0
    assert (world.events["event"] == "repair").sum() == len(world.failures)
    assert len(work_lists(world.events)) == (world.events["event"] == "dispatch").sum()


def not_a_generator(world):
    return None


def yields_a_number(world):
    yield 3


def divides_by_zero(world):
    yield world.env.timeout(2)
    yield world.env.timeout(1 / 0)


def misspells(world):
    world.fail("c-dd")
    yield world.env.timeout(1)


def sends_everyone_home(world):
    yield world.env.timeout(1)
    world.withdraw_crews(1)


def starts_a_broken_child(world):
    world.env.process(divides_by_zero(world))
    yield world.env.timeout(1)


def waits_for_nan(world):
    yield world.env.timeout(10)
    yield world.env.timeout(np.nan)


def runs_the_world(world):
    yield world.env.timeout(1)
    world.run(until_h=5)


class KeepsAResource:
    crane = None

    def __call__(self, world):
        self.crane = self.crane or simpy.Resource(world.env)
        yield self.crane.request()


def never_stops(world):
    while True:
        world.fail("a", repair_h=5000)
        yield world.env.timeout(1)
        world.fail("d", repair_h=5000)
        yield world.env.timeout(2000)


@pytest.mark.parametrize(
    ("process", "complaint"),
    [
        (not_a_generator, '"not_a_generator" failed .* give it a yield'),
        (yields_a_number, "It yielded 3"),
        (divides_by_zero, "at 2 h in replicate 0. ZeroDivisionError"),
        (misspells, 'Did you mean "c-d"'),
        (sends_everyone_home, "never restored .* a process withdrew line crews"),
        (starts_a_broken_child, "at 2 h in replicate 0. ZeroDivisionError"),
        (waits_for_nan, "NaN"),
        (runs_the_world, r"cannot call world\.run"),
        (KeepsAResource(), "an event of another replicate"),
        (never_stops, "still has faults after 100,000 h"),
    ],
)
def test_a_mistake_in_a_process_is_explained(worked, process, complaint):
    with pytest.raises(resim.ResimError, match=complaint):
        resim.run(worked, processes=[process])


def test_a_processs_draws_differ_by_replicate_and_not_by_run():
    simulation = resim.Simulation(town())
    draws = [simulation.replicate(number).rng.random() for number in (0, 1, 0)]
    assert draws[0] == draws[2] != draws[1]
