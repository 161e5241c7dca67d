"""Small networks for tests."""

import numpy as np
import pandas as pd

from resim.core.columns import Table
from resim.network.build import build_network
from resim.network.tables import TRIPPING_DEVICES, NetworkTables


def tables_of(nodes, spans):
    """Return network tables from lists of row dicts, numbered as in a spreadsheet."""
    frames = [pd.DataFrame(rows, index=range(2, len(rows) + 2)) for rows in (nodes, spans)]
    return NetworkTables(Table(frames[0], "nodes.csv"), Table(frames[1], "spans.csv"))


def network_of(*spans, spacing_m=50.0, **nodes):
    """Build a network from (from, to[, device]) tuples. Ids that start with S are sources.

    Keywords give a node's customers, or a dict of its columns. Nodes lie on the x axis in order
    of appearance unless they say otherwise.
    """
    ids = list(dict.fromkeys(end for span in spans for end in span[:2]))
    rows = []
    for place, name in enumerate(ids):
        given = nodes.get(name, 0)
        row = {"id": name, "kind": "source" if name[0] == "S" else "pole", "customers": 0}
        row |= {"x_m": place * spacing_m, "y_m": 0.0}
        rows.append(row | (given if isinstance(given, dict) else {"customers": given}))
    span_rows = [dict(zip(("from", "to", "device"), span, strict=False)) for span in spans]
    return build_network(tables_of(rows, span_rows))


def random_network(seed, poles=30, sources=2, ties=3):
    """Return a random forest with every kind of device, and rows and span ends in any order."""
    rng = np.random.default_rng(seed)
    count = sources + poles
    nodes = [
        {
            "id": f"n{node}",
            "kind": "source" if node < sources else "pole",
            "x_m": rng.uniform(0, 3000),
            "y_m": rng.uniform(0, 3000),
            "customers": 0 if node < sources else int(rng.integers(node == sources, 9)),
            "priority": float(rng.random() < 0.1),
        }
        for node in range(count)
    ]
    devices = [*TRIPPING_DEVICES, "switch", "switch", *[None] * 6]
    links = [
        (node, rng.integers(max(0, node - 5), node), devices[rng.integers(len(devices))])
        for node in range(sources, count)
    ]
    joined = {frozenset(link[:2]) for link in links}
    pairs = {frozenset(rng.choice(count, 2, replace=False).tolist()) for _ in range(ties)}
    links += [(*pair, "tie") for pair in sorted(map(sorted, pairs - joined))]
    spans = [
        dict(zip(("from", "to"), rng.permutation([f"n{a}", f"n{b}"]).tolist(), strict=True))
        | {"device": device}
        for a, b, device in links
    ]
    rng.shuffle(nodes)
    rng.shuffle(spans)
    return build_network(tables_of(nodes, spans))
