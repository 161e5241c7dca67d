"""Divide lines into lots that are bought whole, and find the sites for new devices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from resim.core.arrays import Bools, Floats, Ints
from resim.network.model import Network, Tree
from resim.network.protection import TRUNK_SHARE
from resim.network.runs import Runs, find_runs
from resim.network.tables import TRIPPING_DEVICES

_LIKENESS = ("material", "pole_class", "age_years", "remaining_strength", "failure_probability")


@dataclass(frozen=True, eq=False)
class Lines:
    """A network's overhead lines, as a contractor would divide them. No lot crosses a zone."""

    network: Network

    @cached_property
    def ends(self) -> Ints:
        """The two nodes that hold each span up. Wires at a switch hang on the switch's pole."""
        ends = np.array(self.network.spans[["from_node", "to_node"]], np.int64)
        ends[self._runs.spans] = self._runs.ends
        return ends

    @cached_property
    def is_pole_line(self) -> Bools:
        """Whether each span is overhead, closed, and no part of a tower line."""
        spans, runs = self.network.spans, self._runs
        is_tower = (self.network.nodes["kind"] == "tower").to_numpy()
        at_tower = is_tower[spans[["from_node", "to_node"]].to_numpy(np.int64)].any(axis=1)
        at_tower[runs.spans] |= runs.ends_at(is_tower) > 0
        return np.asarray(~at_tower & ~spans["underground"] & (spans["device"] != "tie"))

    def stretches(self, deepest_spans: int) -> Ints:
        """Return the first span of each span's stretch; -1 for ties, cables and tower lines."""
        tree, runs, eligible = self.network.tree, self._runs, self.is_pole_line
        start, end = self.network.spans[["from_node", "to_node"]].to_numpy(np.int64).T
        follows_eligible = np.append(eligible, False)[tree.span_into[start]]
        cut = ~eligible | ~follows_eligible | self._trips
        # Depth is counted in spans as they are built, so a junction between two poles adds none.
        ends_span = runs.is_support.copy()
        ends_span[runs.ends[runs.ends_run]] = True
        above = tree.upstream_total(ends_span.astype(np.float64)) - ends_span
        lines = tree.partition(cut)
        depth = above - above[lines.head[lines.of_node]]
        cut |= ends_span[start] & (depth[end] % deepest_spans == 0)
        stretches = tree.partition(cut)
        return np.where(eligible, tree.span_into[stretches.head[stretches.of_node[end]]], -1)

    def zone_parts(self, length_m: Floats, longest_m: float) -> Ints:
        """Return a number for each span's zone, or for its part of a zone that is too long.

        Args:
            length_m: The length of each span that counts.
        """
        network, tree = self.network, self.network.tree
        at_nodes_m = np.append(length_m, 0.0)[tree.span_into]
        parts = _parts(tree, self._trips, at_nodes_m, longest_m)
        return np.asarray(parts[network.spans["to_node"].to_numpy()])

    def pole_runs(self, poles: int) -> Ints:
        """Return a number for each node's run: about so many neighbours that are all alike."""
        nodes, spans, tree = self.network.nodes, self.network.spans, self.network.tree
        is_pole = (nodes["kind"] == "pole").to_numpy()
        start, end = spans[["from_node", "to_node"]].to_numpy(np.int64).T
        likeness = nodes.groupby(list(_LIKENESS), dropna=False).ngroup().to_numpy()
        # Each junction goes with the pole above it, so that a run passes through it.
        hung = tree.partition(is_pole[end])
        likeness = likeness[hung.head[hung.of_node]]
        cut = self._trips | (likeness[start] != likeness[end]) | spans["underground"].to_numpy()
        return _parts(tree, cut, is_pole.astype(np.float64), poles)

    def recloser_sites(self) -> Ints:
        """Return the spans of pole line that have no tripping device."""
        return np.flatnonzero(self.is_pole_line & ~self._trips)

    def fuse_sites(self) -> Ints:
        """Return the spans with no device that start a side branch small enough to fuse."""
        spans, tree = self.network.spans, self.network.tree
        served = tree.downstream_total(self.network.nodes["customers"].to_numpy(np.float64))
        feeders = tree.partition((spans["device"] == "breaker").to_numpy())
        # Of the branches that leave a node, the heaviest carries on.
        by_weight = np.lexsort((tree.rank, tree.size, served, tree.parent))
        is_side = np.zeros(len(served), bool)
        is_side[by_weight[:-1]] = np.diff(tree.parent[by_weight]) == 0
        is_side &= served <= TRUNK_SHARE * served[feeders.head[feeders.of_node]]
        is_bare = self.is_pole_line & (spans["device"] == "").to_numpy()
        return np.flatnonzero(is_bare & is_side[spans["to_node"].to_numpy()])

    @cached_property
    def _runs(self) -> Runs:
        return find_runs(self.network.nodes, self.network.spans)

    @cached_property
    def _trips(self) -> Bools:
        return np.asarray(self.network.spans["device"].isin(TRIPPING_DEVICES))


def _parts(tree: Tree, cut_spans: Bools, weight: Floats, full: float) -> Ints:
    """Return each node's part. From the ends inwards, a part stops at a cut or once it is full."""
    cuts, totals = np.append(cut_spans, True)[tree.span_into].tolist(), weight.tolist()
    parent = tree.parent.tolist()
    for node in tree.order[::-1].tolist():
        if totals[node] >= full:
            cuts[node] = True
        elif not cuts[node]:
            totals[parent[node]] += totals[node]
    cut_spans = np.zeros(len(cut_spans) + 1, bool)
    cut_spans[tree.span_into] = cuts
    return tree.partition(cut_spans[:-1]).of_node
