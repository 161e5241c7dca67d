"""A checked radial network: its tables, its tree and its zones."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from resim.core.arrays import Bools, Floats, Ints, Keys
from resim.core.errors import Note
from resim.core.text import counted
from resim.network.tables import NODE_COLUMNS, SPAN_COLUMNS, TRIPPING_DEVICES, NetworkTables

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class Partition:
    """Connected parts of a tree, numbered depth first.

    The parts below part ``k`` are those from ``k + 1`` up to, but not including, ``end[k]``.

    Attributes:
        of_node: Each node's part.
        head: Each part's most upstream node.
        parent: The part above each part; -1 for one headed by a source.
        end: The first part after each part that is not below it.
    """

    of_node: Ints
    head: Ints
    parent: Ints
    end: Ints

    def __len__(self) -> int:
        return len(self.head)

    def total(self, node_values: Floats) -> Floats:
        """Return the sum of a per-node quantity within each part."""
        return np.bincount(self.of_node, node_values, len(self)).astype(np.float64)


@dataclass(frozen=True, eq=False)
class Tree:
    """The forest of closed spans. Nodes and spans are numbered by their rows in the tables.

    Attributes:
        parent: The node that feeds each node; -1 for a source.
        span_into: The span from that parent; -1 for a source.
        order: The nodes depth first. It depends on their ids, not on the order of rows.
        rank: Each node's place in ``order``.
        size: The number of nodes at or below each node, which follow it in ``order``.
    """

    parent: Ints
    span_into: Ints
    order: Ints
    rank: Ints
    size: Ints

    def downstream_total(self, node_values: Floats) -> Floats:
        """Return, for each node, the sum of a quantity at it and everywhere below it."""
        running = np.concatenate(([0.0], np.cumsum(node_values[self.order])))
        return np.asarray(running[self.rank + self.size] - running[self.rank])

    def upstream_total(self, node_values: Floats) -> Floats:
        """Return, for each node, the sum of a quantity at it and on the path to its source."""
        # Going through ``order``, a node's value counts from its own place until its branch ends.
        count = len(self.order) + 1
        entering = np.bincount(self.rank, node_values, count)
        leaving = np.bincount(self.rank + self.size, node_values, count)
        return np.asarray(np.cumsum(entering - leaving)[self.rank])

    def partition(self, cut_spans: Bools) -> Partition:
        """Return the parts left when the tree is cut at the upstream end of the marked spans."""
        is_fed = self.parent >= 0
        is_head = ~is_fed
        is_head[is_fed] = cut_spans[self.span_into[is_fed]]
        head = self.order[is_head[self.order]]
        # Pointer jumping: each pass doubles how far a node has looked upstream for its head.
        head_of = np.where(is_head, np.arange(len(is_head)), self.parent)
        while not is_head[head_of].all():
            head_of = head_of[head_of]
        head_rank = self.rank[head]
        of_node = np.searchsorted(head_rank, self.rank[head_of])
        above = self.parent[head]
        return Partition(
            of_node=of_node,
            head=head,
            parent=np.where(above >= 0, of_node[above], -1),
            end=np.searchsorted(head_rank, head_rank + self.size[head]),
        )


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A radial forest with its devices and open ties. Treat its tables as read-only.

    An *asset* is a node or a span. Assets are numbered by row, nodes first and then spans.

    Attributes:
        nodes: Every column of ``nodes.csv``, with defaults filled. ``x_m`` and ``y_m`` are always
            given; ``lon`` and ``lat`` are NaN unless the network is on the map.
        spans: Every column of ``spans.csv``, with defaults filled and ``from`` upstream of ``to``.
            ``device`` is "" where there is none. ``from_node`` and ``to_node`` are rows of
            ``nodes``, and ``bearing_deg`` runs from the first to the second, clockwise from north.
        notes: What was assumed, and what looks wrong.
        tables: The tables as given, for locating a problem and for writing them out again.
        tree: The closed spans as arrays.
        zones: Protection zones. Each source is a zone of its own above its breakers.
        asset_keys: Each asset's key for random draws, made from node ids.
    """

    nodes: pd.DataFrame
    spans: pd.DataFrame
    notes: tuple[Note, ...]
    tables: NetworkTables
    tree: Tree
    zones: Partition
    asset_keys: Keys

    @cached_property
    def graph(self) -> "nx.DiGraph":
        """The closed spans as a directed forest, keyed by id, with the tables' columns as data.

        Open ties are not edges: ``graph.graph["ties"]`` lists them as (from, to, data).
        """
        import networkx as nx

        nodes = self.nodes.assign(zone=self.zones.of_node)
        spans = self.spans.drop(columns=["from", "to", "from_node", "to_node"]).to_dict("records")
        ties, closed = [], []
        for start, end, data in zip(self.spans["from"], self.spans["to"], spans, strict=True):
            if data["device"] == "tie":
                ties.append((start, end, data))
            else:
                closed.append((start, end, data))
        graph = nx.DiGraph(ties=ties)
        graph.add_nodes_from(zip(nodes["id"], nodes.to_dict("records"), strict=True))
        graph.add_edges_from(closed)
        return graph

    @cached_property
    def sha256(self) -> str:
        """A hash of everything about the network that a result can depend on."""
        digest = hashlib.sha256(self.asset_keys.tobytes())
        for frame, columns in ((self.nodes, NODE_COLUMNS), (self.spans, SPAN_COLUMNS)):
            for column in columns:
                if column.name not in ("id", "from", "to"):  # The keys stand for these.
                    values = frame[column.name].to_numpy()
                    text = column.type == "text"
                    digest.update("\n".join(values).encode() if text else values.tobytes())
        return digest.hexdigest()

    @property
    def on_map(self) -> bool:
        """Whether the nodes have longitudes and latitudes."""
        return bool(self.nodes["lon"].notna().iat[0])

    @property
    def asset_ids(self) -> pd.Series:
        """Each asset's id."""
        return pd.concat([self.nodes["id"], self.spans["id"]], ignore_index=True)

    @cached_property
    def asset_of(self) -> dict[str, int]:
        """The number of the asset that has each id.

        :meta private:
        """
        # Backwards, so that an id which a node and a span share means the node.
        return {name: asset for asset, name in reversed(list(enumerate(self.asset_ids)))}

    @property
    def asset_nodes(self) -> Ints:
        """The node that stands for each asset: itself, or a span's downstream end."""
        return np.concatenate((np.arange(len(self.nodes)), self.spans["to_node"].to_numpy()))

    def asset_positions(self, coordinate: str) -> Floats:
        """Return ``x_m``, ``y_m``, ``lon`` or ``lat`` of each asset; a span's is its middle."""
        at_nodes = self.nodes[coordinate].to_numpy(np.float64)
        start = at_nodes[self.spans["from_node"].to_numpy()]
        step = at_nodes[self.spans["to_node"].to_numpy()] - start
        if coordinate == "lon":
            step = (step + 180) % 360 - 180
        return np.concatenate((at_nodes, start + step / 2))

    def __repr__(self) -> str:
        kinds, devices = self.nodes["kind"], self.spans["device"]
        counts = {
            "pole": (kinds == "pole").sum(),
            "tower": (kinds == "tower").sum(),
            "source": (kinds == "source").sum(),
            "tripping device": devices.isin(TRIPPING_DEVICES).sum(),
            "tie": (devices == "tie").sum(),
            "customer": self.nodes["customers"].sum(),
        }
        parts = [counted(int(count), noun) for noun, count in counts.items() if count]
        return f"Network of {', '.join(parts)} and {self.spans['length_m'].sum() / 1e3:,.1f} km"
