"""Settings, the notes on them, and the times that are drawn."""

import pickle
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from resim.core.columns import Table
from resim.core.errors import InputError
from resim.core.streams import name_keys, stream_key, uniforms
from resim.damage.faults import Faults
from resim.network.build import build_network
from resim.restoration.engine import restore
from resim.restoration.jobs import truncated_durations
from resim.restoration.settings import CrewSettings, PoleRepair
from resim.restoration.strategies.built_in import STRATEGIES
from tests.networks import network_of, random_network
from tests.restoration.cases import customer_hours, faults_of, run, system_of

EVERY_OPTION = {
    "count": 2, "pole_repair_h": {}, "speed_kmh": 10, "route": "lines", "shift_h": 12,
    "tree_share": 0.3, "tree_crews": 1, "assessment": {}, "switching": {"limit_kw": 40},
    "spares": {"poles": 3, "resupply_poles": 2}, "mutual_aid": {"east": {"count": 1}},
}  # fmt: skip


def test_half_of_a_repair_time_keeps_the_default_for_the_other_half():
    crews = CrewSettings(pole_repair_h={"sd": 0}, span_repair_h={"mean": 9})
    assert (crews.pole_repair_h.mean, crews.span_repair_h.sd) == (5, 2)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"count": 0}, "greater than or equal to 1"),
        ({"tree_share": 0.2}, "no tree crews"),
        ({"shift_h": 30}, r"Set crews\.rest_h"),
        ({"mutual_aid": {"count": 5}}, "needs a table with a name"),
        ({"mutual_aid": [{"count": 5}]}, "needs a table with a name"),
        ({"mutual_aid": {"a": {"count": 5, "leave_h": 40}}}, "not after arrive_h, 48"),
    ],
)
def test_impossible_crews_are_refused(keys, complaint):
    with pytest.raises(ValidationError, match=complaint):
        CrewSettings(**keys)


def test_every_unknown_depot_is_reported():
    network = network_of(("S", "yard"), yard=1)
    with pytest.raises(InputError, match=r'(?s)2 problems.*Did you mean "yard"'):
        system_of(network, depots=["S", "yaard", "elsewhere"])


def test_a_mean_that_truncation_raises_is_warned_of():
    notes = system_of(network_of(("S", "a"), a=1), pole_repair_h={"mean": 1}).notes
    (text,) = (note.text for note in notes if note.level == "warning")
    assert "averages 2.4 h, not 1 h" in text


def test_repair_times_follow_the_truncated_normal():
    draws = uniforms(stream_key(1, 0, "repair"), name_keys(map(str, range(20_000))))
    durations = truncated_durations([PoleRepair()])
    reference = stats.truncnorm(-2, np.inf, 5, 2.5)
    hours = durations.hours(np.zeros(len(draws), int), draws)
    assert stats.kstest(hours, reference.cdf).pvalue > 0.01
    assert durations.expected_h[0] == pytest.approx(reference.mean())


def repair_times(outcome):
    began = {event.asset: event.time_h for event in outcome.events if event.event == "arrive"}
    repairs = (event for event in outcome.events if event.event == "repair")
    return {event.asset: round(event.time_h - began[event.asset], 9) for event in repairs}


def test_an_asset_takes_the_same_time_whatever_else_fails_and_whoever_is_sent():
    network, ids = random_network(1), [f"n{node}" for node in range(5, 15)]
    first = repair_times(run(network, ids, pole_repair_h={}))
    other = run(network, ids[::-2], pole_repair_h={}, count=3, dispatch="nearest", speed_kmh=9)
    assert repair_times(other).items() <= first.items()
    next_storm = run(network, ids, pole_repair_h={}, replicate=1)
    assert not repair_times(next_storm).items() & first.items()


@pytest.mark.parametrize("dispatch", STRATEGIES)
def test_results_do_not_depend_on_row_order_or_on_pickling(dispatch):
    network = random_network(5, poles=60, ties=8)
    nodes, spans = network.tables.nodes, network.tables.spans
    flipped = {"nodes": Table(nodes.frame[::-1], ""), "spans": Table(spans.frame[::-1], "")}
    other = build_network(replace(network.tables, **flipped))
    failed = network.asset_ids[::5].tolist()
    for options in ({"count": 2}, EVERY_OPTION):
        system = system_of(network, dispatch=dispatch, **options)
        twin = pickle.loads(pickle.dumps(system_of(other, dispatch=dispatch, **options)))
        first = restore(system, faults_of(network, failed), 1, 0)
        second = restore(twin, faults_of(other, failed[::-1]), 1, 0)
        assert customer_hours(first) == pytest.approx(customer_hours(second), rel=1e-12)


def test_a_run_leaves_its_faults_alone():
    faults = Faults(np.array([9, 3]), np.array([2.0, 0.0]), np.array([np.nan, 1.0]))
    for array in (faults.assets, faults.time_h, faults.repair_h):
        array.flags.writeable = False
    assert restore(system_of(random_network(1)), faults, 1, 0).crew_hours > 1


def test_distance_along_the_lines_equals_the_shortest_path():
    network = random_network(2, sources=1)
    graph, count = nx.Graph(), len(network.nodes)
    for span in network.spans[network.spans["device"] != "tie"].itertuples():
        for end in (span.from_node, span.to_node):
            graph.add_edge(count + span.Index, end, km=span.length_m / 2000)
    roads = system_of(network, speed_kmh=30, route="lines").roads
    for start, distances_km in nx.shortest_path_length(graph, weight="km"):
        found_km = {finish: roads.between_km(start, finish) for finish in distances_km}
        assert found_km == pytest.approx(distances_km, abs=1e-9)
