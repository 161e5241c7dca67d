import networkx as nx
import numpy as np
import pytest

from resim.core.errors import InputError
from resim.core.geometry import LocalMap
from resim.network.build import build_network
from resim.network.tables import TRIPPING_DEVICES
from tests.networks import network_of, random_network, tables_of


def node(name, x_m=0.0, **columns):
    return {"id": name, "x_m": x_m, "y_m": 0.0, **columns}


SOURCE = node("S", kind="source")


def refusal(nodes, spans):
    with pytest.raises(InputError) as error:
        build_network(tables_of(nodes, [{"from": a, "to": b} for a, b in spans]))
    return str(error.value)


@pytest.mark.parametrize("seed", range(15))
def test_arrays_agree_with_a_walk_of_the_graph(seed):
    network = random_network(seed)
    graph, ids = network.graph, network.nodes["id"].tolist()
    customers = network.nodes["customers"].to_numpy()
    below, above = network.tree.downstream_total(customers), network.tree.upstream_total(customers)
    assert nx.is_branching(graph)
    for row, name in enumerate(ids):
        for total, others in ((below, nx.descendants), (above, nx.ancestors)):
            assert total[row] == sum(
                graph.nodes[n]["customers"] for n in {name, *others(graph, name)}
            )
        head = name
        while (feed := list(graph.in_edges(head, "device"))) and feed[0][2] not in TRIPPING_DEVICES:
            head = feed[0][0]
        zone = network.zones.of_node[row]
        assert ids[network.zones.head[zone]] == head
        dark = (network.zones.of_node >= zone) & (network.zones.of_node < network.zones.end[zone])
        assert set(np.array(ids)[dark]) == {head, *nx.descendants(graph, head)}


def test_spans_point_downstream_whichever_way_they_were_written():
    network = network_of(("a", "S"), ("b", "a", "fuse"), b=1)
    assert network.spans[["from", "to", "device"]].to_numpy().tolist() == [
        ["S", "a", "breaker"],
        ["a", "b", "fuse"],
    ]
    assert any("breaker protects 1 span" in note.text for note in network.notes)


def test_a_tie_is_open_and_may_join_two_sources():
    network = network_of(("S1", "a"), ("S2", "b"), ("a", "b", "tie"), a=1)
    assert not nx.has_path(network.graph.to_undirected(), "a", "b")
    assert [set(tie[:2]) for tie in network.graph.graph["ties"]] == [{"a", "b"}]


@pytest.mark.parametrize(
    ("nodes", "spans", "expected"),
    [
        (
            [node("a"), node("b")],
            ["Sa", "ab", "bS"],
            'row 3: The span from "a" to "b" closes a loop',
        ),
        ([node("a")], ["Sa", "aS"], "row 3: The span"),
        ([node("a")], ["Sa", "aa"], 'loop from "a" to itself'),
        ([node("a"), node("T", kind="source")], ["Sa", "aT"], "joins two sources"),
        ([node("a"), node("b"), node("c")], ["Sa", "bc"], 'island of 2 nodes: "b" and "c"'),
        ([node("a"), node("a")], ["Sa"], 'row 4, column id: "a" is a duplicate of row 3'),
        ([node("a")], ["Sa", "az"], 'row 3, column to: "z" is not an id'),
        ([node("a", age_years=-3.0)], ["Sa"], "row 3, column age_years: -3 is negative"),
        ([node("a", customers=1.5)], ["Sa"], "1.5 is not a whole number"),
        ([node("a", customers=0.0)], ["Sa"], "Every node has 0 customers"),
        ([node("a", x_m=np.nan)], ["Sa"], "row 3, column x_m: The cell is blank"),
    ],
)
def test_bad_networks_are_refused_with_their_row(nodes, spans, expected):
    assert expected in refusal([SOURCE, *nodes], spans)


def test_a_loop_and_a_bad_value_are_reported_together():
    message = refusal([SOURCE, node("a", age_years=-1.0), node("b")], ["Sa", "ab", "bS"])
    assert "negative" in message
    assert "closes a loop" in message


def test_a_network_without_a_source_is_refused():
    assert "No node is a source" in refusal([node("a"), node("b")], ["ab"])


def test_blanks_are_filled_and_counted():
    nodes = [SOURCE, node("a", age_years=7.0), node("b"), node("c")]
    spans = [{"from": a, "to": b} for a, b in ("Sa", "ab", "bc")]
    network = build_network(tables_of(nodes, spans))
    assert network.nodes["age_years"].tolist()[1:] == [7, 30, 30]
    assert network.nodes["customers"].tolist() == [0, 1, 1, 1]
    notes = [note.text for note in network.notes]
    assert "age_years is 30 for 2 poles left blank." in notes
    assert any(text.startswith("customers is 1 for each of 3 poles") for text in notes)
    assert network.tables.nodes.frame["age_years"].isna().sum() == 3


def test_a_span_across_the_date_line_is_short():
    nodes = [
        {"id": "S", "kind": "source", "lon": 179.9995, "lat": 0.0},
        {"id": "a", "lon": -179.9995, "lat": 0.0},
    ]
    network = build_network(tables_of(nodes, [{"from": "S", "to": "a"}]))
    # A thousandth of a degree of the equator's 40,075.017 km.
    assert network.spans["length_m"][0] == pytest.approx(111.319, abs=0.01)
    assert network.spans["bearing_deg"][0] == pytest.approx(90)
    assert abs(network.asset_positions("lon")[2]) == pytest.approx(180)


def test_a_centre_puts_the_poles_of_a_local_network_on_the_map():
    nodes = [node("S", 5000.0, kind="source"), node("a", 5000 + 2 * 111.319)]
    network = build_network(tables_of(nodes, [{"from": "S", "to": "a"}]), LocalMap(10.0, 0.0))
    assert network.nodes["lon"].tolist() == pytest.approx([9.998, 10], abs=1e-7)
