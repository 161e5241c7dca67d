"""What the tests of imports share."""

import networkx as nx

from resim.network.settings import NetworkSettings
from resim.scenario.load import load_scenario
from resim.simulation.model import run


def said(network, *words):
    """Return whether one note holds all of these words."""
    return any(all(word in note.text for word in words) for note in network.notes)


def devices(network):
    """Return the device on each line, or on each span that is part of none."""
    spans = network.spans[network.spans["device"] != ""]
    names = spans["line"].where(spans["line"] != "", spans["id"])
    return dict(zip(names, spans["device"], strict=True))


def lost_kw(network, line):
    """Return the load that cutting a line takes from every source, by a plain NetworkX search."""
    spans = network.spans
    assert line in set(spans["line"])
    kept = spans[(spans["line"] != line) & (spans["device"] != "tie")]
    graph = nx.Graph(zip(kept["from"], kept["to"], strict=True))
    nodes = network.nodes
    graph.add_edges_from(("grid!", source) for source in nodes["id"][nodes["kind"] == "source"])
    return nodes["load_kw"][~nodes["id"].isin(nx.node_connected_component(graph, "grid!"))].sum()


def as_read(reader, path):
    """Return a reader's two tables as text. Equal tables give equal networks, at far more cost."""
    tables = reader(path, NetworkSettings(path=path))
    return tables.nodes.frame.to_csv(), tables.spans.frame.to_csv()


def storm(path, network=None, replicates=5, **options):
    """Return the results of a strong uniform wind."""
    scenario = {
        "replicates": replicates,
        "network": {"path": str(path), **options},
        "hazard": {"gust_mph": 170},
    }
    return run(load_scenario(scenario), network=network)


def assert_is_a_curve(results):
    """Check that the storm puts some out, and that power then only returns."""
    share = results.curve["mean"]
    assert share.min() < 0.9
    assert share.iloc[share.argmin() :].is_monotonic_increasing
    assert share.iloc[-1] > share.min()
