"""Read tables of nodes, poles and spans from files, workbooks, DataFrames or a graph."""

import re
import shlex
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from resim.core.columns import Table, value_problems
from resim.core.errors import InputError, Note, Problem, assumed, refuse, unreadable, warning
from resim.core.frames import TableSource
from resim.core.text import listed
from resim.core.units import M_PER_FT
from resim.core.validation import validated
from resim.network.build import build_network
from resim.network.model import Network
from resim.network.positions import is_placed, metres, position_columns
from resim.network.settings import TableOptions
from resim.network.tables import NODE_COLUMNS, OPTIONAL_NODE_COLUMNS, SPAN_COLUMNS, NetworkTables
from resim.readers.networks.line_ends import POSITIONS, end_columns, end_positions
from resim.readers.networks.odd_cells import blank_odd_cells, with_ways_to_skip
from resim.readers.networks.rows import node_vocabulary, read_nodes
from resim.readers.networks.span_rows import read_spans, span_vocabulary
from resim.readers.networks.statuses import not_in_service, open_by_status
from resim.readers.networks.table_sets import network_tables
from resim.readers.tables.cells import squashed
from resim.readers.tables.grid import Grid, read_grid
from resim.readers.tables.headers import Vocabulary
from resim.readers.tables.reading import Reading

if TYPE_CHECKING:
    import networkx as nx


_DEMAND = ("customers", "business_customers", "load_kw")
_NODE_HEADER = re.compile(r"bus|nod[eo]|barra|noeud|pole")
_DEFAULTS = TableOptions()
_SAMPLE_SPANS = 2_000
_SPAN_FACTS = ["from", "to", "length_m", "underground"]
# Assumed: even rural spans average fewer metres than this, and most spans have more feet.
_LONG_TYPICAL_M = 110.0

_DERIVED = ["zone", "from_node", "to_node", "bearing_deg"]  # What a Network adds to its tables.


def read_network_tables(
    path: Path, options: TableOptions = _DEFAULTS, sources: Sequence[str] = ()
) -> NetworkTables:
    """Read the nodes and spans of a folder, a workbook, or a table of spans alone.

    Args:
        sources: The ids of any sources that the tables do not mark. They are not added.

    Raises:
        InputError: If a cell cannot be read, together with all else that is wrong in the network.
    """
    found = network_tables(path, options)
    of_nodes, of_spans = node_vocabulary(options.columns), span_vocabulary(options.span_columns)
    span_grid = partial(found.spans, of_spans)
    if found.nodes is None:
        tables = _spans_alone(span_grid(), options, sources)
    else:
        tables = _tables_from_grids(partial(found.nodes, of_nodes), span_grid, options, sources)
    if found.loads is not None:
        tables = _with_loads(tables, found.loads(node_vocabulary({})))
    return replace(tables, notes=(*found.notes, *tables.notes))


def _spans_alone(grid: Grid, options: TableOptions, sources: Sequence[str]) -> NetworkTables:
    """Make nodes of the spans' ends. As is usual, a row's customers and load are at its far end."""
    demand = [column for column in node_vocabulary({}).columns if column.name in _DEMAND]
    own = {name: header for name, header in options.columns.items() if name not in POSITIONS}
    loads = Reading(grid, Vocabulary(demand, own), keep_other=False)
    spans = read_spans(grid, options)
    spans.demand_rows()
    refuse(
        problem
        for reading, columns in ((spans, SPAN_COLUMNS), (loads, demand))
        for problem in reading.all_problems(value_problems(reading.table(), columns))
    )
    if not (axes := end_columns(grid.frame.columns.tolist())):
        _demand_unit_of_length(spans)
    for end in ("from", "to"):
        if spans.frame[end].str.fullmatch(r"-?\d+\.0").all():  # Programs write numbers so.
            spans.put(end, spans.frame[end].str.removesuffix(".0").to_numpy(object))
    ids = pd.Series(spans.frame[["from", "to"]].to_numpy().ravel()).dropna().unique()
    totals = loads.frame.groupby(spans.frame["to"]).sum(min_count=1).reindex(ids)
    nodes = totals.reset_index(drop=True).assign(id=pd.Series(ids, dtype=object))
    notes = [assumed(f"The nodes are the ends of the lines in {spans.name}.")]
    if headers := list(loads.headers.values()):
        notes.append(assumed(f'Each line\'s {listed(headers)} is at its "{spans.headers["to"]}".'))
        spans.frame = spans.frame.drop(columns=headers, errors="ignore")
    if axes:
        positions, more = end_positions(grid, axes, spans.frame, options)
        nodes, notes = nodes.join(positions, on="id"), [*notes, *more]
        headers += [axis.header for axis in axes]
        spans.frame = spans.frame.drop(columns=headers, errors="ignore")
    open_by_status(spans, sources)
    table = _with_unused_noted(spans, headers)
    return NetworkTables(Table(nodes, grid.source, ""), table, tuple(notes))


def _demand_unit_of_length(spans: Reading) -> None:
    """Refuse lengths that were set aside for want of a unit, where no positions can stand in."""
    if (header := spans.headers.get("length_m")) and spans.frame["length_m"].isna().all():
        in_km, in_m, in_ft = (shlex.quote(f"length_{u}={header}") for u in ("km", "m", "ft"))
        raise unreadable(
            spans.source,
            f'There are no positions, and "{header}" gives no lengths in a known unit. Name it '
            f"with --span-column {in_km}, --span-column {in_m} or --span-column {in_ft} "
            "(network.span_columns).",
        )


def _with_loads(tables: NetworkTables, grid: Grid) -> NetworkTables:
    """Add up a table of loads by node. Its column of nodes is whichever names the most."""
    nodes = tables.nodes.frame
    demand = [column for column in node_vocabulary({}).columns if column.name in _DEMAND]
    loads = Reading(grid, Vocabulary(demand, None), keep_other=True)
    named = [header for header in loads.unused if node_vocabulary({}).meaning(header)]
    # A load's own name or number may be a node's too, so a header that says "bus" comes first.
    header = max(
        loads.frame.columns.intersection(named),
        key=lambda h: (
            bool(_NODE_HEADER.search(squashed(h))),
            loads.frame[h].isin(nodes["id"]).sum(),
        ),
    )
    unknown = np.flatnonzero(~loads.frame[header].isin(nodes["id"]))
    message = '"{}" is not a node. Add that node or correct the id.'
    loads.complain(
        header, {int(row): message.format(loads.frame[header].iat[row]) for row in unknown}
    )
    refuse(loads.all_problems(value_problems(loads.table(), demand)))
    totals = loads.frame.groupby(header)[list(loads.headers)].sum(min_count=1)
    nodes = nodes.drop(columns=list(totals), errors="ignore").join(totals, on="id")
    return replace(tables, nodes=replace(tables.nodes, frame=nodes))


def read_poles(path: TableSource, options: TableOptions) -> Table:
    """Read and check a table of poles, in which any column may be absent."""
    reading = read_nodes(read_grid(path, node_vocabulary(options.columns), options.sheet), options)
    reading.demand_rows()
    problems = reading.all_problems(value_problems(reading.table(), OPTIONAL_NODE_COLUMNS))
    refuse(with_ways_to_skip(problems))
    return _with_unused_noted(reading)


def network_from_frames(nodes: pd.DataFrame, spans: pd.DataFrame, **options: Any) -> Network:
    """Return the network of two frames, read as ``nodes.csv`` and ``spans.csv`` would be.

    Args:
        nodes: A row for each node. Without a column of ids, the index gives them.
        spans: A row for each span.
        options: Any of the ``[network]`` keys ``columns``, ``span_columns``, ``reference_year``,
            ``pole_length_units``, ``xy_units`` and ``crs``.

    Raises:
        InputError: With every problem found. Rows are named by the frames' indexes.
    """
    settings = validated(TableOptions, options, "the options")
    used = node_vocabulary(settings.columns).match([str(name) for name in nodes], "")[0]
    if not any(meaning.column.name == "id" for meaning in used.values()):
        nodes = nodes.assign(id=nodes.index.to_flat_index())
    return _network(Grid(nodes, "the nodes", "index"), Grid(spans, "the spans", "index"), settings)


def network_from_graph(graph: "nx.Graph", **options: Any) -> Network:
    """Return the network of a graph whose nodes and edges carry the tables' columns as data.

    A position may also be ``pos=(x, y)``. Edges may point either way. An open tie is an edge with
    ``device="tie"``, or a (from, to, data) in ``graph.graph["ties"]`` as in ``Network.graph``.

    Args:
        graph: Any kind of NetworkX graph. Each node's id is the node as text.
        options: As for :func:`network_from_frames`.
    """
    nodes = [_with_position(data) | {"id": str(node)} for node, data in graph.nodes(data=True)]
    ties = [(a, b, {**data, "device": "tie"}) for a, b, data in graph.graph.get("ties", ())]
    spans = [{**data, "from": str(a), "to": str(b)} for a, b, data in (*graph.edges.data(), *ties)]
    node_frame = pd.DataFrame(nodes, [repr(node) for node in graph])
    span_frame = pd.DataFrame(spans, [f"{span['from']} to {span['to']}" for span in spans])
    return _network(
        Grid(node_frame, "the graph's nodes", "node"),
        Grid(
            span_frame if spans else pd.DataFrame(columns=["from", "to"]),
            "the graph's edges",
            "edge",
        ),
        validated(TableOptions, options, "the options"),
    )


def type_nodes(
    frame: pd.DataFrame,
    source: str,
    options: TableOptions = _DEFAULTS,
    *,
    row_word: str = "feature",
    positions: bool = True,
    also_read: Collection[object] = (),
    lenient: bool = False,
) -> Table:
    """Return a frame of any headers and spellings with the columns of ``nodes.csv``.

    No column is required, and other columns are kept as text. Without ``positions``, any
    coordinates among the columns are dropped. The caller reads the headers ``also_read`` itself.
    If ``lenient``, stand-ins such as a height of 999 are blanks with a warning.
    """
    reading = read_nodes(Grid(frame, source, row_word), options, positions)
    refuse(blank_odd_cells(reading, NODE_COLUMNS) if lenient else reading.all_problems())
    return _with_unused_noted(reading, also_read)


def type_spans(
    frame: pd.DataFrame,
    source: str,
    options: TableOptions = _DEFAULTS,
    *,
    row_word: str = "feature",
    lenient: bool = False,
) -> Table:
    """Do as :func:`type_nodes` does, for the columns of ``spans.csv``."""
    reading = read_spans(Grid(frame, source, row_word), options)
    refuse(blank_odd_cells(reading, SPAN_COLUMNS) if lenient else reading.all_problems())
    open_by_status(reading)
    return _with_unused_noted(reading)


def _tables_from_grids(
    node_grid: Callable[[], Grid],
    span_grid: Callable[[], Grid],
    options: TableOptions,
    sources: Sequence[str] = (),
) -> NetworkTables:
    """Type the nodes and then the spans, so that only one table's raw cells are in memory."""
    readings: list[Reading] = []
    problems: list[Problem] = []
    for grid, read in ((node_grid, read_nodes), (span_grid, read_spans)):
        try:
            readings.append(read(grid(), options))
        except InputError as error:
            problems += error.problems
    if problems:
        refuse(problems + [problem for one in readings for problem in one.all_problems()])
    nodes, spans = readings
    nodes.demand_rows()
    if not (is_placed(nodes.frame).any() or spans.problems):
        _demand_unit_of_length(spans)
    _match_whole_numbers(nodes, spans)
    given = nodes.frame.reindex(columns=["id", "kind"])
    open_by_status(spans, [*given["id"][given["kind"] == "source"].dropna(), *sources])
    tables = NetworkTables(_with_unused_noted(nodes), _with_unused_noted(spans))
    if any(reading.problems for reading in readings):
        later = _network_problems(tables) if len(tables.nodes.frame) else ()
        refuse(problem for reading in readings for problem in reading.all_problems(later))
    return replace(tables, notes=tuple(_feet_for_metres(tables)))


def _with_unused_noted(reading: Reading, also_read: Collection[object] = ()) -> Table:
    """Return a table whose notes list the columns that are only carried along."""
    reading.notes += not_in_service(reading)
    reading.unused = [header for header in reading.unused if header not in also_read]
    table = reading.table()
    return replace(table, notes=(*table.notes, reading.unused_note())) if reading.unused else table


def _match_whole_numbers(nodes: Reading, spans: Reading) -> None:
    """Read the end "12.0" as the node "12": programs write a column of numbers so."""
    for end in spans.frame.columns.intersection(["from", "to"]):
        ends = spans.frame[end]
        if "id" in nodes.frame and len(ends) and str(ends.iat[0]).endswith(".0"):
            whole, ids = ends.str.replace(r"^(-?\d+)\.0$", r"\1", regex=True), nodes.frame["id"]
            if (meant := whole.isin(ids) & ~ends.isin(ids)).any():
                spans.put(end, ends.mask(meant, whole).to_numpy(object))
                written, node = ends[meant].iat[0], whole[meant].iat[0]
                text = f'In {spans.name}, {end} "{written}" is the node "{node}", and so on.'
                spans.notes.append(assumed(text))


def _feet_for_metres(tables: NetworkTables) -> Iterator[Note]:
    """Warn if a sample of spans shows that their lengths, or the positions, are in feet."""
    nodes, spans = tables.nodes.frame, tables.spans.frame
    if not ("id" in nodes and {"from", "to"} <= set(spans)):
        return
    spans = spans.iloc[:: len(spans) // _SAMPLE_SPANS + 1].reindex(columns=_SPAN_FACTS)
    nodes = nodes[nodes["id"].isin([*spans["from"], *spans["to"]])].drop_duplicates("id")
    pair = position_columns(nodes)
    nodes = nodes.reindex(columns=["id", "kind", *pair])
    nodes = nodes[is_placed(nodes) & (nodes["kind"] != "tower")]
    ends = np.array([pd.Index(nodes["id"]).get_indexer(spans[end]) for end in ("from", "to")])
    if not (known := (ends >= 0).all(axis=0)).any():
        return
    start, finish = metres(nodes)[ends[:, known]]
    with np.errstate(invalid="ignore", over="ignore"):
        spans = spans[known].assign(apart_m=np.hypot(*(finish - start).T)).query("apart_m > 0")
    ratios = (spans["length_m"] / spans["apart_m"]).dropna()
    overhead_m = spans["apart_m"][spans["underground"] != 1]
    if len(ratios) and np.isclose(ratios.median() * M_PER_FT, 1, atol=0.1):
        yield warning(
            f"The spans' length_m is typically {ratios.median():.2f} times the distance between "
            "their ends. If it is in feet, rename it length_ft."
        )
    elif pair[0] == "x_m" and len(overhead_m) >= 10 and overhead_m.median() > _LONG_TYPICAL_M:
        yield warning(
            f"Overhead spans are typically {overhead_m.median():,.0f} m long. "
            "If x_m and y_m are in feet, rename them x_ft and y_ft."
        )


def _network_problems(tables: NetworkTables) -> tuple[Problem, ...]:
    try:
        build_network(tables)
    except InputError as error:
        return error.problems
    return ()


def _with_position(data: dict[str, Any]) -> dict[str, Any]:
    if not hasattr(data.get("pos"), "__len__"):
        return dict(data)
    others = {name: value for name, value in data.items() if name != "pos"}
    return dict(zip("xy", data["pos"], strict=False)) | others


def _network(nodes: Grid, spans: Grid, options: TableOptions) -> Network:
    def as_given(grid: Grid) -> Grid:
        return Grid(grid.frame.drop(columns=_DERIVED, errors="ignore"), grid.source, grid.row_word)

    return build_network(
        _tables_from_grids(lambda: as_given(nodes), lambda: as_given(spans), options)
    )
