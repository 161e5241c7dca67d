"""A flood in whole runs, against cases worked on paper."""

import re

import numpy as np
import pandas as pd
import pytest

import resim
from resim.damage.faults import Faults
from resim.damage.flood import Flood
from resim.restoration.strategies.built_in import STRATEGIES
from tests.restoration.cases import EXACT_TIMES

# S feeds the pole a. Behind fuses, a feeds the pole b and, by cable, a splice and the pad-mount p.
NODES = """id,kind,x_m,y_m,customers
S,source,0,0,0
a,pole,100,0,10
b,pole,200,0,20
splice,junction,100,100,0
p,junction,100,200,30
"""
SPANS = (
    "from,to,device,underground\nS,a,breaker,no\na,b,fuse,no\na,splice,fuse,yes\nsplice,p,,yes\n"
)
GUSTS = pd.DataFrame({"time_h": [0, 4, 8], "gust_ms": [5, 15, 5]})


@pytest.fixture
def scenario(tmp_path):
    """Return a maker of scenarios with one crew, exact times, and ids' depths and hours."""
    (tmp_path / "nodes.csv").write_text(NODES)
    (tmp_path / "spans.csv").write_text(SPANS)

    def make(water, damage=None, **tables):
        rows = [(name, *figures) for name, figures in water.items()]
        depths = pd.DataFrame(rows, columns=["id", "depth_m", "recedes_h"])
        data = {"replicates": 2, "network": {"path": tmp_path}} | tables
        data["crews"] = {"count": 1} | EXACT_TIMES | tables.get("crews", {})
        data["flood"] = {"path": depths} | tables.get("flood", {})
        if damage is not None:
            data["damage"] = {"path": pd.DataFrame(damage)}
        return resim.load_scenario(data)

    return make


def repairs(scenario, **plugins):
    failures = resim.Simulation(scenario, **plugins).replicate(0).run().failures
    return sorted(zip(failures["repaired_h"].round(9), failures["id"], strict=True))


@pytest.mark.parametrize("dispatch", STRATEGIES)
def test_the_crew_does_dry_work_until_the_water_falls(scenario, dispatch):
    """b takes 0 to 5 h, S 10 to 22 h and p 30 to 34 h: 30 × 22 + 30 × 34 customer-hours."""
    case = scenario({"S": (1.5, 10), "p": (0.8, 30)}, {"id": ["b"]}, crews={"dispatch": dispatch})
    assert repairs(case) == [(5, "b"), (22, "S"), (34, "p")]
    results = resim.run(case)
    assert results.replicates["customer_hours"].tolist() == [1680, 1680]
    assert results.replicates["customer_hours_bound"].tolist() == pytest.approx([1680, 1680])
    nodes = results.nodes.set_index("id")
    assert nodes["failure_probability"].tolist() == [1, 0, 1, 0, 1]
    assert nodes["flood_wait_h"].tolist() == [10, 0, 0, 0, 30]


@pytest.mark.parametrize(
    ("water", "keys", "expected"),
    [
        ({"S": (1.2, 10), "p": (0.59, 10)}, {}, []),
        ({"S": (4 * 0.3048, 10)}, {}, [(22, "S")]),
        ({"a": (5, 10), "splice": (5, 10)}, {}, []),
        ({"S": (2, 10)}, {"fails_at_m": {"S": 2.5}}, []),
        ({"a": (1, 10)}, {"fails_at_m": {"a": 1}}, [(15, "a")]),
        ({"p": (0.2, 10)}, {"equipment_depth_m": 0.1}, [(4, "p")]),
        ({"p": (1, None)}, {}, [(28, "p")]),
        ({"p": (1, None)}, {"recedes_h": 7, "arrives_h": 3}, [(14, "p")]),
    ],
)
def test_what_a_flood_alone_breaks(scenario, water, keys, expected):
    assert repairs(scenario(water, flood=keys)) == expected


def test_a_junction_on_an_overhead_line_is_not_on_the_ground(scenario, tmp_path):
    (tmp_path / "nodes.csv").write_text(NODES.replace("a,pole", "a,junction"))
    assert repairs(scenario({"a": (5, 10)})) == []


def test_a_switch_on_cable_is_on_the_ground_though_it_has_no_load(scenario, tmp_path):
    (tmp_path / "spans.csv").write_text(SPANS.replace("splice,p,,", "splice,p,switch,"))
    assert repairs(scenario({"splice": (5, 10)})) == [(10 + 4, "splice")]


def test_the_water_breaks_again_what_failed_before_it_came():
    """Asset 1 failed 3 h before the water, and asset 2 as it came."""
    flood = Flood(np.ones(3), np.ones(3), failed=np.array([1, 2]), repair_h=np.full(2, np.nan))
    faults = flood.added_to(Faults(np.array([1, 2]), np.array([0.0, 3.0])), arrives_h=3)
    assert (faults.assets.tolist(), faults.time_h.tolist()) == ([1, 2, 1], [0, 3, 3])


def test_water_that_comes_after_the_repair_leaves_the_bound_alone(scenario):
    case = scenario({"b": (1, 10)}, {"id": ["b"]}, flood={"arrives_h": 50}, replicates=1)
    row = resim.run(case).replicates.iloc[0]
    assert row[["customer_hours", "customer_hours_bound"]].tolist() == pytest.approx([100, 100])


def test_a_crew_that_had_a_flooded_job_does_other_work(scenario):
    listed = {"id": ["a", "b"], "status": ["assigned", "open"], "crew": ["T1", None]}
    assert repairs(scenario({"a": (1, 10)}, listed)) == [(5, "b"), (15, "a")]


@pytest.mark.parametrize("cause", [{}, {"hazard": {"gust_ms": 60}}, {"damage": {"id": ["b"]}}])
def test_a_saved_run_tells_of_the_flood_and_runs_again(scenario, cause, tmp_path):
    results = resim.run(scenario({"S": (2, 10)}, **cause))
    resim.save_results(results, tmp_path / "out")
    assert re.search(
        "The flood leaves|the flood, leaves", (tmp_path / "out/report.html").read_text()
    )
    again = resim.run(resim.load_scenario(tmp_path / "out"))
    assert again.replicates.equals(results.replicates)


def test_a_span_waits_for_its_flooded_end(scenario):
    case = scenario({"a": (2, 6), "b": (0.4, 9)}, {"id": ["a-b"]})
    assert repairs(case) == [(13, "a-b")]


def test_a_crew_leaves_as_the_water_comes_and_keeps_its_work(scenario):
    """a gets 2 of its 5 h. The crew then does b from 2 to 7 h, and finishes a from 12 to 15 h."""
    case = scenario({"a": (1, 10)}, {"id": ["a", "b"]}, flood={"arrives_h": 2})
    assert repairs(case) == [(7, "b"), (15, "a")]
    assert resim.run(case).replicates["customer_hours"].tolist() == [900, 900]


@pytest.mark.parametrize("hours", [1, 10])
def test_a_strategy_is_given_a_job_once_though_the_water_takes_it_off_offer(scenario, hours):
    class InTurn:
        def __init__(self, briefing):
            self.jobs = {}

        def add(self, job):
            assert job.id not in self.jobs
            self.jobs[job.id] = job

        def take(self, crew):
            return self.jobs.pop(min(self.jobs))

    case = scenario({"b": (1, hours)}, {"id": ["a", "b", "p"]}, flood={"arrives_h": 2})
    expected = {1: [(5, "a"), (10, "b"), (14, "p")], 10: [(5, "a"), (9, "p"), (17, "b")]}
    assert repairs(case, dispatch=InTurn) == expected[hours]


def test_the_list_of_damage_has_the_last_word(scenario):
    water = {"S": (2, 10), "p": (2, 10)}
    listed = {"id": ["S", "p"], "repair_h": [3, None], "status": ["open", "repaired"]}
    assert repairs(scenario(water, listed)) == [(13, "S")]


def test_the_water_comes_with_the_strongest_gust(scenario):
    case = scenario({"S": (2, 10)}, hazard={"kind": "table", "path": GUSTS})
    assert repairs(case) == [(4 + 10 + 12, "S")]


def test_a_substation_behind_towers_is_still_a_substation(scenario):
    case = scenario({"S": (2, 10)}).with_overrides({"network.transmission.length_km": 1})
    assert repairs(case) == [(22, "S")]
    warnings = [note.text for note in resim.run(case).notes if note.level == "warning"]
    assert not any("substation_repair_h" in text for text in warnings)


def test_a_process_may_break_and_mend_what_is_under_water(scenario):
    def meddle(world):
        yield world.env.timeout(1)
        world.mend("S")
        world.fail("a")

    case = scenario({"S": (2, 10), "a": (1, 20)})
    assert repairs(case, processes=[meddle]) == [(1, "S"), (25, "a")]


def test_the_winds_faults_are_the_same_with_a_flood(scenario):
    wet = scenario({"S": (2, 10)}, hazard={"gust_ms": 65}, replicates=30)
    with_flood, without = resim.run(wet), resim.run(wet.with_overrides({"flood": None}))
    assert without.replicates["failed_poles"].nunique() > 1
    assert with_flood.replicates["failed_poles"].equals(without.replicates["failed_poles"])
    assert (with_flood.replicates["failed_other"] == 1).all()


def test_one_flood_is_refused_for_every_storm_of_a_climate(scenario):
    case = scenario({"S": (2, 10)}).with_overrides(
        {"hazard.kind": "seasons", "hazard.preset": "miami"}
        | {"network.centre_lon": -80.2, "network.centre_lat": 25.8}
    )
    with pytest.raises(resim.InputError, match="One flood cannot stand for every storm"):
        resim.Simulation(case)


OPTIONS = [
    {},
    {"assessment": {"patrols": 1}, "spares": {"poles": 2, "resupply_poles": 3, "resupply_h": 7}},
    {"switching": {}, "assessment": {}, "crews.shift_h": 8, "crews.speed_kmh": 5},
    {
        "crews.tree_share": 0.5,
        "crews.tree_crews": 1,
        "crews.mutual_aid.lent": {"count": 2, "arrive_h": 1, "leave_h": 9},
    },
]


@pytest.mark.parametrize("dispatch", STRATEGIES)
def test_nobody_works_in_water_and_the_bound_holds(dispatch):
    rng = np.random.default_rng(list(STRATEGIES).index(dispatch))
    base = resim.load_scenario({"network": {"synthetic": {"poles": 80}}, "hazard": {"gust_ms": 80}})
    ids = resim.load_network(base.network).nodes["id"]
    waits = 0
    for number, options in enumerate(OPTIONS * 2):
        arrives_h = 0 if number < len(OPTIONS) else rng.uniform(1, 12)
        depths = pd.DataFrame({"id": ids, "depth_m": rng.choice([0, 0.2, 1.5], len(ids))})
        depths["recedes_h"] = rng.uniform(1, 40, len(ids))
        keys = {"flood.path": depths, "flood.arrives_h": arrives_h, "crews.dispatch": dispatch}
        simulation = resim.Simulation(base.with_overrides(keys | options | {"crews.count": 3}))
        lasts_h = dict(
            zip(simulation.network.asset_ids, simulation.replicator.flood.lasts_h, strict=True)
        )
        world = simulation.replicate(number).run()
        since_h = {}
        for event in world.events.itertuples():
            if event.event == "dispatch":
                since_h[event.crew] = event.time_h
            elif event.event in ("repair", "clear") and lasts_h[event.id]:
                falls_h = arrives_h + lasts_h[event.id]
                assert event.time_h <= arrives_h or since_h[event.crew] >= falls_h - 1e-6
                waits += event.time_h > arrives_h
        assert not world.metrics["customer_hours_bound"] > world.metrics["customer_hours"] + 1e-6
        (damage,) = simulation.replicator.damage.draw(range(number, number + 1))
        unlogged = simulation.replicator.restore(damage, number)
        assert unlogged.repaired_h == world.failures["repaired_h"].max()
    assert waits > 8
