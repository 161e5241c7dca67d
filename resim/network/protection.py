"""A rule for the fuses of a network whose protection is unknown."""

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.network.model import Tree

TRUNK_SHARE = 0.2
"""Assumed: a branch that serves more of its feeder's customers than this is too big to fuse."""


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

    by_weight = np.lexsort((tree.rank, tree.size, served, tree.parent))
    is_last_sibling = np.append(np.diff(tree.parent[by_weight]) != 0, True)
    is_side = np.ones(len(served), bool)
    is_side[by_weight[is_last_sibling]] = False
    is_side &= is_head[head] & ~is_head & (served <= TRUNK_SHARE * served[head])

    sides_above = tree.upstream_total(is_side.astype(np.float64))
    return np.flatnonzero(is_side & (sides_above - sides_above[head] == 1))
