"""What the lines can carry: their ratings, their phases, and a linear guard on voltage."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.core.errors import Note, warning
from resim.core.kernels import kernel
from resim.core.text import counted, listed
from resim.network.model import Network
from resim.restoration.layout import Layout

LIMIT_COLUMNS = ["rating_kw", "drop_pct_per_mw", "phase_count"]

_RATING, _DROP, _PHASES = range(3)  # The columns of ``LineLimits.spans``.
_FLOW, _CURRENT, _TOTAL_DROP, _LIVE_PHASES = range(4)  # The columns of a loading.
_NODE, _FEEDER, _SPAN, _PLACE = range(4)  # The rows of a live tree.
_ROUNDING = 1 + 1e-9


class Link(NamedTuple):
    """How power enters a backfed section. Nodes are numbered as in :class:`LineLimits`.

    Attributes:
        entry: The node of the section that it reaches first.
        feeder: The node that it comes from; -1 for a generator.
        span: The span between the two; -1 for a generator.
    """

    section: int
    entry: int
    feeder: int
    span: int


@dataclass(frozen=True, eq=False)
class LineLimits:
    """A network as arrays, with its nodes numbered section by section, each after its parent.

    Attributes:
        starts: Each section's first node, and then the number of nodes.
        parent: The node that normally feeds each node; -1 for a source.
        span_into: The span from that parent; -1 for a source.
        spans: Each span's rating in kW, drop in per unit for each kW, and phases. The last row
            limits nothing, and stands for the span -1.
        normal: Each node's loading when nothing has failed.
        most_drop: The linear drop at which the voltage reaches its floor.
        tie_nodes: By its asset, each tie's span and the nodes at its two ends.
        number: The number here of each of the network's nodes.
    """

    layout: Layout
    starts: Ints
    parent: Ints
    span_into: Ints
    load_kw: Floats
    spans: Floats
    normal: Floats
    most_drop: float
    tie_nodes: dict[int, tuple[int, int, int]]
    number: Ints

    def along_line(self, section: int, neighbour: int) -> Link:
        """Return the link to a section from the one directly above it, or one directly below."""
        head = self.starts.item(max(section, neighbour))
        above, span = self.parent.item(head), self.span_into.item(head)
        if section > neighbour:
            return Link(section, head, above, span)
        return Link(section, above, head, span)

    def across_tie(self, section: int, asset: int) -> Link:
        """Return the link to a section through one of its ties."""
        span, first, second = self.tie_nodes[asset]
        if self.starts[section] <= first < self.starts[section + 1]:
            return Link(section, first, second, span)
        return Link(section, second, first, span)

    def from_generator(self, section: int, node: int) -> Link:
        """Return the link to a section from a generator in it."""
        return Link(section, self.number.item(node), -1, -1)


class LiveTree:
    """The nodes that one source or generator feeds, as power now flows.

    They are kept in a table, each after its feeder. Its rows are the node, its feeder's place in
    the table, and the span from that feeder. A fourth row has each node's place, by node.

    Args:
        source: The source's section, or -1 for a generator.
        cut_off: For each section, whether its own source cannot reach it.
        links: The backfed sections, each after the one that feeds it.
    """

    def __init__(
        self, limits: LineLimits, source: int, cut_off: bytearray, links: Sequence[Link]
    ) -> None:
        self._limits = limits
        self._table = np.empty((4, len(limits.parent)), np.int64)
        self._lines = limits.starts, limits.parent, limits.span_into
        first, stop = (source, limits.layout.end[source]) if source >= 0 else (0, 0)
        fed = first + np.flatnonzero(np.frombuffer(cut_off, np.uint8)[first:stop] == 0)
        self._count = self._first_backfed = _add_fed(self._table, fed, *self._lines)
        for link in links:
            self._count = _add_section(self._table, self._count, *link, *self._lines)

    def take(self, link: Link) -> bool:
        """Add a backfed section if the lines can carry it, and return whether they can."""
        before = self._count
        self._count = _add_section(self._table, before, *link, *self._lines)
        if self.is_within_limits():
            return True
        self._count = before
        return False

    def is_within_limits(self) -> bool:
        """Return whether the lines can carry it all."""
        limits = self._limits
        return _is_within(
            self._table,
            self._count,
            self._first_backfed,
            limits.load_kw,
            limits.normal,
            limits.spans,
            limits.most_drop,
        )


def build_line_limits(network: Network, layout: Layout, min_voltage_pu: float) -> LineLimits | None:
    """Return a network's limits, or None if its spans give none."""
    given = network.spans[LIMIT_COLUMNS]
    if given.isna().all(axis=None):
        return None
    tree, of_node = network.tree, layout.sections.of_node
    nodes = np.lexsort((tree.rank, of_node))
    number = np.argsort(nodes)
    spans = np.column_stack(
        (
            given["rating_kw"].fillna(np.inf),
            given["drop_pct_per_mw"].fillna(0.0) / 100 / 1000,
            given["phase_count"].where(given["phase_count"] > 0, 3.0),
        )
    )
    ties = network.spans.loc[network.spans["device"] == "tie", ["from_node", "to_node"]]
    limits = LineLimits(
        layout=layout,
        starts=np.searchsorted(of_node[nodes], np.arange(len(layout.end) + 1)),
        parent=np.where(tree.parent < 0, -1, number[tree.parent])[nodes],
        span_into=tree.span_into[nodes].astype(np.int64),
        load_kw=network.nodes["load_kw"].to_numpy(np.float64)[nodes],
        spans=np.ascontiguousarray(np.vstack((spans, [np.inf, 0.0, 3.0]))),
        normal=np.empty(0),
        most_drop=min_voltage_pu * (1 - min_voltage_pu) if min_voltage_pu > 0.5 else np.inf,
        tie_nodes={
            len(nodes) + span: (span, number.item(start), number.item(end))
            for span, start, end in ties.itertuples()
        },
        number=number,
    )
    every = np.arange(len(nodes))
    normal = _loading(every, limits.parent, limits.span_into, limits.load_kw, limits.spans)
    return replace(limits, normal=normal)


def limit_notes(network: Network, limits: LineLimits) -> Iterator[Note]:
    """Warn of the limits that are passed before anything fails, since they leave no room."""
    over = limits.normal[:, _CURRENT] > limits.spans[limits.span_into, _RATING] * _ROUNDING
    if ids := network.spans["id"].iloc[limits.span_into[over]].tolist():
        yield warning(
            f"The normal load is above rating_kw on {counted(len(ids), 'span')}: "
            f"{listed(ids, most=3)}. Switching may load them as much as normal, and no more. "
            "Check the ratings, or set switching.line_limits = false."
        )
    low = limits.normal[limits.number, _TOTAL_DROP] > limits.most_drop
    if ids := network.nodes["id"][low].tolist():
        yield warning(
            "By the linear drop, which leaves out regulators and capacitors, "
            f"{counted(len(ids), 'node')} are normally below switching.min_voltage_pu: "
            f"{listed(ids, most=3)}. No back-feed may take them lower than normal, which leaves "
            "little room. If regulators hold the voltage up there, lower that key."
        )


@kernel
def _add_section(
    tree: Ints,
    count: int,
    section: int,
    entry: int,
    feeder: int,
    span: int,
    starts: Ints,
    parent: Ints,
    span_into: Ints,
) -> int:
    """Add a link's section to a live tree of ``count`` nodes, and return the new count."""
    head, stop = starts[section], starts[section + 1]
    for node in range(head, stop):
        tree[_PLACE, node] = -1
    # Between the entry and the section's head, power flows against its normal direction.
    while entry >= head:
        tree[_NODE, count], tree[_SPAN, count], tree[_PLACE, entry] = entry, span, count
        tree[_FEEDER, count] = tree[_PLACE, feeder] if feeder >= 0 else -1
        count += 1
        feeder, span, entry = entry, span_into[entry], parent[entry]
    for node in range(head, stop):
        if tree[_PLACE, node] < 0:
            tree[_NODE, count], tree[_SPAN, count] = node, span_into[node]
            tree[_FEEDER, count], tree[_PLACE, node] = tree[_PLACE, parent[node]], count
            count += 1
    return count


@kernel
def _add_fed(tree: Ints, sections: Ints, starts: Ints, parent: Ints, span_into: Ints) -> int:
    """Begin a live tree with the sections that have their normal supply. Return its count."""
    count = 0
    for section in sections:
        head = starts[section]
        count = _add_section(
            tree, count, section, head, parent[head], span_into[head], starts, parent, span_into
        )
    return count


@kernel
def _loading(order: Ints, feeder: Ints, span: Ints, load_kw: Floats, spans: Floats) -> Floats:
    """Return a row for each node of a tree: the kW and current into it, its drop and its phases.

    The current is in kW at nominal voltage, like a rating. A load draws more of it where the
    voltage V is low, and V (1 - V) is the linear drop: exactly so for one load behind a resistance.
    """
    loading = np.zeros((len(order), 4))
    for at in range(len(order) - 1, -1, -1):
        loading[at, _FLOW] += load_kw[order[at]]
        if feeder[at] >= 0:
            loading[feeder[at], _FLOW] += loading[at, _FLOW]
    for at in range(len(order)):
        drop, phases = spans[span[at], _DROP] * loading[at, _FLOW], spans[span[at], _PHASES]
        if feeder[at] >= 0:
            drop += loading[feeder[at], _TOTAL_DROP]
            phases = min(phases, loading[feeder[at], _LIVE_PHASES])
        loading[at, _TOTAL_DROP], loading[at, _LIVE_PHASES] = drop, phases
    for at in range(len(order) - 1, -1, -1):
        voltage_pu = 0.5 + np.sqrt(max(0.25 - loading[at, _TOTAL_DROP], 0.0))
        loading[at, _CURRENT] += load_kw[order[at]] / voltage_pu
        if feeder[at] >= 0:
            loading[feeder[at], _CURRENT] += loading[at, _CURRENT]
    return loading


@kernel
def _is_within(
    tree: Ints,
    count: int,
    first_backfed: int,
    load_kw: Floats,
    normal: Floats,
    spans: Floats,
    most_drop: float,
) -> bool:
    """Return whether every limit is kept. On its normal supply, a node may be as bad as normal."""
    order, span = tree[_NODE, :count], tree[_SPAN, :count]
    loading = _loading(order, tree[_FEEDER, :count], span, load_kw, spans)
    for at in range(count):
        node = order[at]
        overloaded = loading[at, _CURRENT] > spans[span[at], _RATING] * _ROUNDING
        too_low = loading[at, _TOTAL_DROP] > most_drop * _ROUNDING
        if at < first_backfed:
            overloaded &= loading[at, _FLOW] > normal[node, _FLOW] * _ROUNDING
            too_low &= loading[at, _TOTAL_DROP] > normal[node, _TOTAL_DROP] * _ROUNDING
        if overloaded or too_low or loading[at, _LIVE_PHASES] < normal[node, _LIVE_PHASES]:
            return False
    return True
