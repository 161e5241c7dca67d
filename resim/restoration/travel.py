"""How far crews drive."""

from dataclasses import dataclass
from math import hypot

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.core.units import M_PER_KM
from resim.network.model import Network
from resim.restoration.jobs import JobCatalogue


@dataclass(frozen=True, eq=False)
class LineDistances:
    """Distances along the closed spans.

    Attributes:
        rank: For each asset, its node's place in the tree's depth-first order.
        source: For each asset, a number for the source that feeds it.
        depth_m: For each asset, its distance from that source; to the middle of a span.
        fork_m: For each place in the order, the depth of the node above.
    """

    rank: Ints
    source: Ints
    depth_m: Floats
    fork_m: Floats

    def between_m(self, start: int, finish: int) -> float:
        """Return the distance between two assets that one source feeds."""
        first, last = sorted((self.rank[start], self.rank[finish]))
        depths_m = self.depth_m[start], self.depth_m[finish]
        # The walk from one to the other turns at the shallowest fork between them in the order.
        turn_m = self.fork_m[first + 1 : last + 1].min(initial=min(depths_m))
        return float(sum(depths_m) - 2 * turn_m)


@dataclass(frozen=True, eq=False)
class Roads:
    """Driving between assets: along ``lines`` if they join the two, or else across country."""

    speed_kmh: float
    detour: float
    catalogue: JobCatalogue
    lines: LineDistances | None

    def between_km(self, start: int, finish: int) -> float:
        """Return the driving distance between two assets."""
        if self.lines and self.lines.source[start] == self.lines.source[finish]:
            return self.lines.between_m(start, finish) / M_PER_KM
        x_m, y_m = self.catalogue.x_m.item, self.catalogue.y_m.item
        return self.detour * hypot(x_m(finish) - x_m(start), y_m(finish) - y_m(start)) / M_PER_KM


def feeding_length_m(network: Network) -> Floats:
    """Return the length of the span that feeds each node; 0 for a source."""
    return np.append(network.spans["length_m"].to_numpy(np.float64), 0.0)[network.tree.span_into]


def short_of_node_m(network: Network) -> Floats:
    """Return how far upstream of its node each asset lies: half the length of a closed span."""
    spans = network.spans
    half_m = np.where(spans["device"] == "tie", 0.0, spans["length_m"] / 2)
    return np.append(np.zeros(len(network.nodes)), half_m)


def measure_lines(network: Network) -> LineDistances:
    """Prepare a network for distances along its lines."""
    tree, node = network.tree, network.asset_nodes
    length_m = feeding_length_m(network)
    depth_m = tree.upstream_total(length_m)
    return LineDistances(
        rank=tree.rank[node],
        source=np.cumsum(tree.parent[tree.order] < 0).astype(np.int64)[tree.rank[node]],
        depth_m=depth_m[node] - short_of_node_m(network),
        fork_m=(depth_m - length_m)[tree.order],
    )
