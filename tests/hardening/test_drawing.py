"""A plan is the same however the network is drawn."""

import itertools

import pytest

from resim.network.build import build_network
from resim.studies.hardening.study import harden
from tests.hardening.test_study import scenario_of
from tests.networks import network_of, tables_of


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
    scenario = scenario_of(
        {"replicates": 2, "fragility.spans": "trees"},
        replace=False,
        underground_usd_per_km=1000,
        underground_spans=3,
    )
    plan = harden(scenario, 300, network=network).plan
    assert plan["line_length_m"].tolist() == [150, 150]


def test_a_tower_line_is_neither_buried_nor_given_trees():
    network = line(["tower", "junction", "junction", "tower", "pole", "pole"], 600, age_years=80)
    scenario = scenario_of(
        {"replicates": 2, "fragility.spans": "trees"},
        trim_usd_per_km=1000,
        underground_usd_per_km=1000,
    )
    spans = harden(scenario, 1e6, network=network).network.spans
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
