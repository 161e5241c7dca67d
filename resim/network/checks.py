"""Problems in network tables that show without tracing the lines."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from resim.columns import Table, value_problems
from resim.errors import Problem
from resim.network.tables import NODE_COLUMNS, SPAN_COLUMNS, NetworkTables
from resim.text import did_you_mean


def structure_problems(tables: NetworkTables) -> Iterator[Problem]:
    """Yield what keeps the lines from being traced: missing or repeated ids, unknown ends."""
    nodes, spans = tables.nodes, tables.spans
    yield from value_problems(nodes, [column for column in NODE_COLUMNS if column.required])
    yield from value_problems(spans, [column for column in SPAN_COLUMNS if column.required])
    if "id" not in nodes.frame:
        return
    yield from _repeated_ids(nodes)
    if "kind" not in nodes.frame or not (nodes.frame["kind"] == "source").any():
        message = 'No node is a source. Give each substation\'s node the kind "source".'
        yield Problem(nodes.source, "column kind", message)
    if {"from", "to"} <= set(spans.frame):
        yield from _unknown_ends(spans, nodes)


def cell_problems(tables: NetworkTables) -> Iterator[Problem]:
    """Yield every other bad value."""
    for table, columns in ((tables.nodes, NODE_COLUMNS), (tables.spans, SPAN_COLUMNS)):
        yield from value_problems(table, [column for column in columns if not column.required])
    if "id" in tables.spans.frame:
        yield from _repeated_ids(tables.spans)
    yield from _missing_positions(tables.nodes)


def position_columns(nodes: pd.DataFrame) -> list[str]:
    """Return the pair of columns that places the nodes: the fuller, and degrees if they tie."""
    pairs = [["lon", "lat"], ["x_m", "y_m"]]
    return max(pairs, key=lambda pair: nodes.reindex(columns=pair).notna().sum().sum())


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
