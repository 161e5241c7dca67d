"""A plan and a lifecycle are the same however the network is drawn."""

import itertools

import numpy as np
import pytest

from resim.network.build import build_network
from resim.scenario.load import load_scenario
from resim.simulation.model import run
from resim.studies.hardening.actions import HardeningOptions
from resim.studies.hardening.lots import Lines
from resim.studies.hardening.study import harden
from resim.studies.lifecycle.study import project_lifecycle
from tests.networks import network_of, tables_of
from tests.studies.hardening.test_study import scenario_of


def line(kinds, length_m, customers=100, **columns):
    """Return a source and then evenly spaced nodes of these kinds, with customers on the last."""
    names = ["S", *(f"n{number}" for number in range(len(kinds)))]
    nodes = {
        name: {"kind": kind} | (columns if kind == "pole" else {})
        for name, kind in zip(names[1:], kinds, strict=True)
    }
    nodes[names[-1]]["customers"] = customers
    spans = itertools.pairwise(names)
    return network_of(*spans, spacing_m=length_m / len(kinds), **nodes)


@pytest.mark.parametrize("junctions", [0, 1, 2])
def test_junctions_do_not_count_towards_the_depth_of_a_stretch(junctions):
    network = line((junctions * ["junction"] + ["pole"]) * 6, 300, age_years=80)
    stretches = network.spans.groupby(Lines(network).stretches(3))
    assert stretches["length_m"].sum().tolist() == pytest.approx([150, 150])


def test_a_tower_line_is_neither_buried_nor_given_trees():
    network = line(["tower", "junction", "junction", "tower", "pole", "pole"], 600, age_years=80)
    scenario = scenario_of(
        {"replicates": 2, "fragility.spans": "trees"},
        trim_usd_per_km=1000,
        underground_usd_per_km=1000,
    )
    options = HardeningOptions(network, scenario.harden)
    spans = options.apply(options.offered(10**8)).spans
    assert spans["underground"].tolist() == 5 * [False] + [True]
    assert spans["tree_exposure"][:4].tolist() == 4 * [0]


def test_a_pole_stays_while_wires_hang_on_its_switch():
    nodes = [
        {"id": "S", "kind": "source", "x_m": 0, "y_m": 0, "customers": 0},
        {"id": "a", "kind": "pole", "x_m": 50, "y_m": 0, "customers": 100},
        {"id": "switch", "kind": "junction", "x_m": 51, "y_m": 0, "customers": 0},
        {"id": "b", "kind": "pole", "x_m": 150, "y_m": 0, "customers": 1},
    ]
    spans = [
        {"from": "S", "to": "a"},
        {"from": "a", "to": "switch", "conductors": 0},
        {"from": "switch", "to": "b", "device": "fuse"},
    ]
    scenario = scenario_of(
        {"replicates": 2, "fragility.spans": "trees"}, replace=False, underground_usd_per_km=1000
    )
    after = harden(scenario, 60, network=build_network(tables_of(nodes, spans))).network
    assert after.spans["underground"].tolist() == [True, True, False]
    assert after.nodes["kind"][1] == "pole"


def wooded_kilometre(spans):
    return line((spans - 1) * ["junction"] + ["pole"], 1000, failure_probability=0)


def trees(overrides, **prices):
    """Return a scenario of 3 faults a kilometre, each of which takes 4 h to repair."""
    keys = {
        "hazard": {"gust_ms": 40},
        "fragility.spans": "trees",
        "fragility.span_failures_per_km": 3,
        "crews.span_repair_h": {"mean": 4, "sd": 0},
    }
    return scenario_of(keys | overrides, replace=False, **prices)


@pytest.mark.parametrize(
    ("spans", "price", "faults_removed"),
    [(1, "trim_usd_per_km", 1.5), (20, "trim_usd_per_km", 1.5), (1, "underground_usd_per_km", 3)],
)
def test_work_on_a_kilometre_saves_each_of_its_faults(spans, price, faults_removed):
    """One crew mends the faults in turn, so each keeps all 100 customers out for 4 h more."""
    replicates = 200
    scenario = trees({"crews.count": 1, "replicates": replicates}, **{price: 1000})
    result = harden(scenario, 1000, network=wooded_kilometre(spans))
    error_h = 400 * np.sqrt(faults_removed / replicates)
    assert result.summary["saved_h"]["plan"] == pytest.approx(400 * faults_removed, abs=3 * error_h)
    # The estimate gives each job its mean wait, which is not exact for one crew.
    assert result.plan["estimated_saved_h"].sum() == pytest.approx(400 * faults_removed, rel=0.1)


@pytest.mark.parametrize("spans", [1, 20])
def test_with_crews_to_spare_trimming_saves_the_fall_in_the_chance_of_any_fault(spans):
    scenario = trees({"crews.count": 50, "replicates": 2}, trim_usd_per_km=1000)
    plan = harden(scenario, 1000, network=wooded_kilometre(spans)).plan
    # Even exact repair times are spread over a quarter of their length, which adds a few percent.
    expected_h = 400 * (np.exp(-1.5) - np.exp(-3))
    assert plan["estimated_saved_h"].sum() == pytest.approx(expected_h, rel=0.15)
    assert np.prod(1 - plan["probability_before"]) == pytest.approx(np.exp(-3))
    assert np.prod(1 - plan["probability_after"]) == pytest.approx(np.exp(-1.5))


@pytest.mark.parametrize(("spans", "crews"), [(1, 1), (1, 50), (20, 50)])
def test_the_lateral_with_many_faults_is_buried_before_one_with_few(spans, crews):
    """With crews to spare, the first is out 99% of the time and the second 45%."""
    nodes, links = [{"id": "S", "kind": "source", "x_m": 0, "y_m": 0, "customers": 0}], []
    for name, end_m, exposure in (("many", 1000, 1.5), ("few", -1000, 0.2)):
        for step in range(1, spans + 1):
            link = {"from": nodes[-1]["id"]} if step > 1 else {"from": "S", "device": "fuse"}
            links.append(link | {"to": f"{name}{step}", "tree_exposure": exposure})
            place = {"x_m": end_m * step / spans, "y_m": 0}
            nodes.append({"id": f"{name}{step}", "kind": "junction", "customers": 0} | place)
        nodes[-1] |= {"kind": "pole", "customers": 100, "failure_probability": 0}
    scenario = trees({"crews.count": crews, "replicates": 2}, underground_usd_per_km=1000)
    plan = harden(scenario, 1000, network=build_network(tables_of(nodes, links))).plan
    assert plan["id"].tolist() == ["S-many1"]


def on_the_map(spans):
    """Return a kilometre of line in Miami, which only trees can break."""
    nodes = [
        {"id": f"n{node}", "kind": "junction", "lon": -80.2, "lat": 25.8 + 0.009 * node / spans}
        | {"customers": 100 * (node == spans)}
        for node in range(spans + 1)
    ]
    nodes[0]["kind"] = "source"
    nodes[-1] |= {"kind": "pole", "failure_probability": 0}
    links = [{"from": f"n{node}", "to": f"n{node + 1}"} for node in range(spans)]
    return build_network(tables_of(nodes, links))


SEASONS = {"hazard": {"kind": "seasons", "preset": "miami"}}


def test_under_seasons_a_stretch_is_as_likely_to_fail_in_one_span_as_in_twenty():
    scenario = trees(SEASONS | {"replicates": 2}, underground_usd_per_km=1000, design_storms=4)
    whole, cut = (harden(scenario, 2000, network=on_the_map(spans)).plan for spans in (1, 20))
    for column in ("probability_before", "estimated_saved_h"):
        assert cut[column].tolist() == pytest.approx(whole[column].tolist(), rel=0.02)


def test_under_seasons_a_trimmed_span_takes_the_faults_that_a_run_gives_it():
    scenario = trees(SEASONS | {"replicates": 12}, trim_usd_per_km=1000, design_storms=8)
    result = harden(scenario, 2000, network=on_the_map(1))
    afresh = run(scenario, network=result.network).replicates
    assert afresh["failed_spans"].max() > 1
    assert result.replicates["plan"].to_numpy() == pytest.approx(afresh["customer_hours"])


def test_junctions_change_no_figure_of_a_lifecycle():
    scenario = load_scenario(
        {"replicates": 8, "lifecycle": {"last_year": 2019, "climates": ["none"]}}
    )

    def projected(junctions):
        nodes, previous, spans = {}, "S", []
        for pole in range(3):
            for name in [*(f"j{pole}_{each}" for each in range(junctions)), f"p{pole}"]:
                is_pole = name[0] == "p"
                nodes[name] = {"customers": 10} if is_pole else {"kind": "junction"}
                spans.append((previous, name))
                previous = name
        network = network_of(*spans, spacing_m=80 / (junctions + 1), **nodes)
        return project_lifecycle(scenario, network=network).years

    whole, cut = projected(0), projected(19)
    for column in ("failed_share", "customer_hours", "cost_usd"):
        assert cut[column].to_numpy() == pytest.approx(whole[column])
