"""Place fuses on the laterals of a network whose protection is unknown."""

from dataclasses import replace

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.core.errors import assumed
from resim.core.text import counted
from resim.network.build import build_network
from resim.network.draft import Draft
from resim.network.model import Network, Tree
from resim.network.tables import TRIPPING_DEVICES, NetworkTables

TRUNK_SHARE = 0.2
"""Assumed: a branch that serves more of its feeder's customers than this is too big to fuse."""

_SHORTEST_LATERAL_M = 10.0  # A shorter branch with no poles is only equipment.
_SHORT_FEEDER_M = 5000.0
_FEEDER_HEAD_M = 30.0  # A device this near to its feeder's breaker is part of the substation.


def lateral_heads(tree: Tree, customers: Floats, feeder_heads: Ints) -> Ints:
    """Return the first node of each lateral, a branch off a feeder's trunk.

    The trunk starts at the feeder's head. At each fork it follows the branch with the most
    customers, and any other that serves more than ``TRUNK_SHARE`` of the feeder's customers.

    Args:
        tree: The network.
        customers: The customers at each node.
        feeder_heads: The first node below each feeder's breaker.
    """
    served = tree.downstream_total(customers)
    is_head = np.zeros(len(served), bool)
    is_head[feeder_heads] = True
    feeders = tree.partition(np.isin(np.arange(tree.span_into.max() + 1), tree.span_into[is_head]))
    head = feeders.head[feeders.of_node]

    # Of the branches that leave a node, the heaviest carries on and the others are side branches.
    by_weight = np.lexsort((tree.rank, tree.size, served, tree.parent))
    is_last_sibling = np.append(np.diff(tree.parent[by_weight]) != 0, True)
    is_side = np.ones(len(served), bool)
    is_side[by_weight[is_last_sibling]] = False
    is_side &= is_head[head] & ~is_head & (served <= TRUNK_SHARE * served[head])

    # A lateral starts at the first side branch on the way from the feeder's head.
    sides_above = tree.upstream_total(is_side.astype(np.float64))
    return np.flatnonzero(is_side & (sides_above - sides_above[head] == 1))


def with_usual_fuses(network: Network) -> Network:
    """Return a network that has no fuse with one on each lateral, and any other as it is."""
    if (network.spans["device"] == "fuse").any():
        return network
    fused = fuse_laterals(network, even_if_protected=True)
    if fused is None:
        return network
    spans = network.spans.assign(device=build_network(fused).spans["device"])
    zones = network.tree.partition(spans["device"].isin(TRIPPING_DEVICES).to_numpy())
    text = (
        f"{fused.notes[-1].text} To leave them out, give the network its own fuses, or set "
        "network.lateral_fuses = false."
    )
    notes = (*network.notes, assumed(text))
    return replace(network, spans=spans, tables=fused, zones=zones, notes=notes)


def largest_zone_share(network: Network) -> float:
    """Return the most overhead line that one zone holds, as a share of its feeder's."""
    tree, spans = network.tree, network.spans
    is_pole_line = ~spans["underground"] & (spans["tree_exposure"] != 0)
    length_m = np.append(spans["length_m"].where(is_pole_line, 0.0), 0.0)[tree.span_into]
    feeders = tree.partition((spans["device"] == "breaker").to_numpy())
    feeder_m = feeders.total(length_m)[feeders.of_node[network.zones.head]]
    # A short feeder is rightly a single zone.
    shares = network.zones.total(length_m) / np.maximum(feeder_m, _SHORT_FEEDER_M)
    return float(shares.max())


def fuse_laterals(network: Network, even_if_protected: bool) -> NetworkTables | None:
    """Return the network's tables with a fuse on each lateral, or None if none is needed.

    Unless ``even_if_protected``, a feeder that has any tripping device along it is left alone.
    """
    tree, spans = network.tree, network.spans
    fed = np.flatnonzero(tree.parent >= 0)
    # These describe the span into each node. A source has none.
    device, length_m = np.full(len(tree.parent), "", object), np.zeros(len(tree.parent))
    device[fed] = spans["device"].to_numpy(object)[tree.span_into[fed]]
    length_m[fed] = spans["length_m"].to_numpy()[tree.span_into[fed]]
    trips = np.isin(device, TRIPPING_DEVICES)
    heads = np.flatnonzero(device == "breaker")
    feeders = tree.partition((spans["device"] == "breaker").to_numpy())

    laterals = lateral_heads(tree, network.nodes["customers"].to_numpy(), heads)
    poles = tree.downstream_total((network.nodes["kind"] == "pole").to_numpy(np.float64))
    below_m = tree.downstream_total(length_m)
    laterals = laterals[
        ~trips[laterals] & ((poles[laterals] > 0) | (below_m[laterals] > _SHORTEST_LATERAL_M))
    ]
    if not even_if_protected:
        start_m = tree.upstream_total(length_m) - length_m
        along = start_m[fed] - start_m[feeders.head[feeders.of_node[fed]]] > _FEEDER_HEAD_M
        protected = feeders.of_node[fed[trips[fed] & along]]
        laterals = laterals[~np.isin(feeders.of_node[laterals], protected)]
    if not len(laterals):
        return None
    text = (
        f"A fuse protects each of {counted(len(laterals), 'lateral')}: every branch off a trunk "
        f"that serves at most {TRUNK_SHARE:.0%} of its feeder's customers."
    )
    if not even_if_protected:
        text += (
            " The file has no protection there. To keep it so, use --no-lateral-fuses "
            "(network.lateral_fuses = false)."
        )
    fused = Draft(network.tables).with_devices(tree.span_into[laterals], "fuse", assumed(text))
    return fused.tables
