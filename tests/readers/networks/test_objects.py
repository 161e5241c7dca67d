"""Networks from DataFrames and NetworkX graphs."""

import networkx as nx
import pandas as pd
import pytest

from resim.core.errors import InputError
from resim.readers.networks.tables import network_from_frames, network_from_graph
from tests.networks import random_network


def assert_same(network, other):
    for table in ("nodes", "spans"):
        frames = (getattr(one, table).set_index("id") for one in (network, other))
        pd.testing.assert_frame_equal(*frames, check_like=True, check_dtype=False)


@pytest.mark.parametrize("seed", range(3))
def test_a_networks_own_graph_and_frames_give_it_back(seed):
    network = random_network(seed)
    assert_same(network_from_graph(network.graph), network)
    assert_same(network_from_frames(network.nodes, network.spans), network)


def test_an_undirected_graph_with_integer_nodes_and_pos():
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, {node: (100 * node, 0) for node in graph}, "pos")
    graph.nodes[2]["kind"] = "substation"
    spans = network_from_graph(graph, xy_units="ft").spans
    assert spans["id"].tolist() == ["1-0", "2-1"]
    assert spans["length_m"].tolist() == pytest.approx([30.48, 30.48])


def test_frames_take_ids_from_the_index_and_problems_name_it():
    nodes = pd.DataFrame({"kind": ["source", None], "x_m": [0, 50], "y_m": 0}, index=["S", "a"])
    spans = pd.DataFrame({"from": ["a"], "to": ["S"]})
    assert network_from_frames(nodes, spans).spans["id"].tolist() == ["S-a"]
    with pytest.raises(InputError, match="index a, column age_years: -1 is negative"):
        network_from_frames(nodes.assign(age_years=[0, -1]), spans)
    with pytest.raises(InputError, match="xy_unit"):
        network_from_frames(nodes, spans, xy_unit="ft")
