"""Problems in network tables: in their rows, and in the loops and islands of their lines."""

from collections.abc import Iterator
from itertools import chain

import networkx as nx
import numpy as np
import pandas as pd

from resim.core.arrays import Bools, Ints, Keys
from resim.core.columns import Table, value_problems
from resim.core.errors import Problem, refuse
from resim.core.text import counted, did_you_mean, listed
from resim.network.model import Tree
from resim.network.positions import position_columns
from resim.network.tables import NODE_COLUMNS, SPAN_COLUMNS, NetworkTables

_GRID = -1  # A stand-in node that feeds every source, so that two joined sources form a loop.
_UNFED = -2
_MOST_LOOPS_TRACED = 100
_NO_SOURCE = 'No node is a source. Give each substation\'s node the kind "source".'


def structure_problems(tables: NetworkTables) -> Iterator[Problem]:
    """Yield what keeps the lines from being traced: missing or repeated ids, unknown ends."""
    nodes, spans = tables.nodes, tables.spans
    yield from value_problems(nodes, [column for column in NODE_COLUMNS if column.required])
    yield from value_problems(spans, [column for column in SPAN_COLUMNS if column.required])
    if "id" not in nodes.frame:
        return
    yield from _repeated_ids(nodes)
    if "kind" not in nodes.frame or not (nodes.frame["kind"] == "source").any():
        yield Problem(nodes.source, "column kind", _NO_SOURCE)
    if {"from", "to"} <= set(spans.frame):
        yield from _unknown_ends(spans, nodes)


def cell_problems(tables: NetworkTables) -> Iterator[Problem]:
    """Yield the bad values that :func:`structure_problems` does not."""
    for table, columns in ((tables.nodes, NODE_COLUMNS), (tables.spans, SPAN_COLUMNS)):
        yield from value_problems(table, [column for column in columns if not column.required])
    if "id" in tables.spans.frame:
        yield from _repeated_ids(tables.spans)
    yield from _missing_positions(tables.nodes)
    yield from _too_many_businesses(tables.nodes)


def is_sound(tables: NetworkTables) -> bool:
    """Return whether tables can be traced: at worst, they lack a source."""
    return not flaws(tables)


def flaws(tables: NetworkTables) -> list[Problem]:
    """Return the problems in the tables' rows, but not the lack of a source."""
    problems = (*structure_problems(tables), *cell_problems(tables))
    return [problem for problem in problems if not is_lack_of_source(problem)]


def is_lack_of_source(problem: Problem) -> bool:
    """Return whether a problem is that no node is a source, which an option may yet settle."""
    return problem.message == _NO_SOURCE


def _missing_positions(nodes: Table) -> Iterator[Problem]:
    pair = position_columns(nodes.frame)
    blank = nodes.frame.reindex(columns=pair).isna()
    if blank.all().any():
        message = "The nodes have no positions. Add the columns lon and lat, or x_m and y_m."
        yield Problem(nodes.source, "", message)
        return
    for position, column in np.argwhere(blank.to_numpy()):
        message = f"The cell is blank. Give every node both {pair[0]} and {pair[1]}."
        yield nodes.problem(int(position), pair[column], message)


def _too_many_businesses(nodes: Table) -> Iterator[Problem]:
    counts = nodes.frame.reindex(columns=["business_customers", "customers"]).to_numpy(np.float64)
    for position in np.flatnonzero((counts[:, 0] > counts[:, 1]) & (counts[:, 1] >= 0)):
        businesses, customers = counts[position]
        message = (
            f"{businesses:.10g} is more than the node's customers, {customers:.10g}. Count the "
            "businesses in customers too."
        )
        yield nodes.problem(int(position), "business_customers", message)


def _repeated_ids(table: Table) -> Iterator[Problem]:
    ids = table.frame["id"].reset_index(drop=True).dropna()
    repeated = ids[ids.duplicated(keep=False)]
    first: dict[str, int] = {}
    for position, name in repeated.items():
        if first.setdefault(name, position) != position:
            message = f'"{name}" is a duplicate of {table.locate(first[name])}. Give it its own id.'
            yield table.problem(position, "id", message)


def _unknown_ends(spans: Table, nodes: Table) -> Iterator[Problem]:
    ids = nodes.frame["id"].dropna()
    for end in ("from", "to"):
        names = spans.frame[end]
        unknown = np.flatnonzero(names.notna() & ~names.isin(ids))
        for position in unknown:
            name = names.iat[position]
            hint = did_you_mean(name, ids, len(unknown))
            message = f'"{name}" is not an id in {nodes.source}. Add that node or correct the id.'
            yield spans.problem(int(position), end, f"{message} {hint}".strip())
    for position in np.flatnonzero(spans.frame["from"] == spans.frame["to"]):
        if pd.notna(name := spans.frame["to"].iat[position]):
            message = f'The span is a loop from "{name}" to itself. Correct one end or remove it.'
            yield spans.problem(int(position), "to", message)


def trace(tables: NetworkTables, ends: Ints, closed: Bools, is_source: Bools, keys: Keys) -> Tree:
    """Return the radial tree, or raise with every loop and island.

    Args:
        tables: For naming the rows at fault.
        ends: Each span's two nodes, in either order.
        closed: Whether each span carries power.
        is_source: Whether each node is a source.
        keys: Each node's key, which orders siblings.
    """
    sources = np.flatnonzero(is_source)
    spans = np.flatnonzero(closed)
    spans = spans[np.argsort(keys[ends[spans, 0]] ^ keys[ends[spans, 1]], kind="stable")]
    graph = nx.Graph()
    graph.add_edges_from((_GRID, source) for source in sources[np.argsort(keys[sources])].tolist())
    graph.add_edges_from(zip(ends[spans, 0].tolist(), ends[spans, 1].tolist(), strict=True))
    walk = np.fromiter(chain.from_iterable(nx.dfs_edges(graph, _GRID)), np.int64).reshape(-1, 2)
    order = walk[:, 1].copy()

    if len(order) < len(keys) or len(spans) != len(keys) - len(sources):
        refuse(_radial_problems(tables, graph, ends, closed))

    parent = np.empty(len(keys), np.int64)
    parent[order] = walk[:, 0]
    rank = np.empty_like(parent)
    rank[order] = np.arange(len(order))
    return Tree(parent, _feeding_spans(parent, ends, closed), order, rank, _sizes(walk))


def _feeding_spans(parent: Ints, ends: Ints, closed: Bools) -> Ints:
    """Return the span from each node's parent, or -1 if it has none."""
    span_into = np.full(len(parent), -1)
    is_fed = parent[ends] == ends[:, ::-1]
    # Backwards, so that of two spans between the same nodes the first is the one kept.
    spans, fed_end = np.argwhere(closed[:, None] & is_fed)[::-1].T
    span_into[ends[spans, fed_end]] = spans
    return span_into


def _sizes(walk: Ints) -> Ints:
    """Return the nodes at or below each node, from (parent, node) pairs in depth-first order."""
    size = [1] * (len(walk) + 1)  # The extra item is that of _GRID, whose number is -1.
    for above, node in zip(walk[::-1, 0].tolist(), walk[::-1, 1].tolist(), strict=True):
        size[above] += size[node]
    return np.array(size[:-1])


def _radial_problems(
    tables: NetworkTables, graph: nx.Graph, ends: Ints, closed: Bools
) -> Iterator[Problem]:
    ids = tables.nodes.frame["id"].to_numpy()
    # Breadth first, a loop is blamed on the span farthest from a source: the likeliest tie.
    parent = np.full(len(ids), _UNFED)
    for above, node in nx.bfs_edges(graph, _GRID):
        parent[node] = above
    spare = closed & (parent[ends[:, 0]] != _UNFED)
    span_into = _feeding_spans(parent, ends, closed)
    spare[span_into[span_into >= 0]] = False
    for count, span in enumerate(np.flatnonzero(spare)):
        loop = _loop(parent, *ends[span]) if count < _MOST_LOOPS_TRACED else list(ends[span])
        names = [ids[node] for node in loop if node != _GRID]
        cause = "joins two sources, closing a loop" if _GRID in loop else "closes a loop"
        yield tables.spans.problem(
            int(span),
            "",
            f'The span from "{ids[ends[span, 0]]}" to "{ids[ends[span, 1]]}" {cause} '
            f"through {listed(names)}. "
            'Give one span on the loop the device "tie", or remove it.',
        )

    unfed = np.flatnonzero(parent == _UNFED).tolist()
    graph.add_nodes_from(unfed)
    for island in sorted(map(sorted, nx.connected_components(graph.subgraph(unfed)))):
        yield tables.nodes.problem(
            island[0],
            "",
            f"No source feeds an island of {counted(len(island), 'node')}: {listed(ids[island])}. "
            'Connect it by a closed span, make one node a "source", or remove it.',
        )


def _loop(parent: Ints, start: int, finish: int) -> list[int]:
    """Return the nodes on the path from ``start`` to ``finish``."""
    paths = []
    for node in (start, finish):
        path = [node]
        while path[-1] != _GRID:
            path.append(int(parent[path[-1]]))
        paths.append(path)
    up, down = paths
    while len(up) > 1 and len(down) > 1 and up[-2] == down[-2]:
        up.pop()
        down.pop()
    return up + down[-2::-1]
