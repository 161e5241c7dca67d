"""Overhead lines as they are built, whatever junctions they are drawn with.

A junction holds nothing up. A *run* is the overhead spans that junctions join end to end, and it
ends at a support, at a fork or at a dead end. Cutting a span with a junction changes no run.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from resim.core.arrays import Bools, Floats, Ints
from resim.network.tables import TRIPPING_DEVICES

LINK_M = 5.0
"""Assumed: a shorter span with no wires is equipment on one pole, such as a switch."""
_NO_LENGTH_M = 1e-6


@dataclass(frozen=True, eq=False)
class Runs:
    """A network's overhead wires. Every array but ``is_support`` has a row for each of ``spans``.

    Attributes:
        is_support: Whether each node holds wires up: a pole, a tower or a substation.
        spans: The rows of the spans that have overhead wires, open ties included.
        ends: Their two nodes. Where links join several nodes, one of them stands for all.
        run: The number of the run that each is part of.
        ends_run: Whether each of its two nodes is an end of that run.
        is_dead_end: Whether each of its two nodes is a junction at which the wires stop.
    """

    is_support: Bools
    spans: Ints
    ends: Ints
    run: Ints
    ends_run: Bools
    is_dead_end: Bools

    def total(self, values: Floats | Bools) -> Floats:
        """Return, for each span, the sum of a value over all the spans of its run."""
        return np.asarray(np.bincount(self.run, values)[self.run], np.float64)

    def ends_at(self, marked_nodes: Bools) -> Floats:
        """Return, for each span, how many of the two ends of its run are marked nodes."""
        return self.total((marked_nodes[self.ends] & self.ends_run).sum(axis=1))


def find_runs(nodes: pd.DataFrame, spans: pd.DataFrame) -> Runs:
    """Return the runs of a network's tables, whose spans point downstream."""
    all_ends = spans[["from_node", "to_node"]].to_numpy(np.int64)
    length_m, has_wires = spans["length_m"].to_numpy(), spans["conductors"].to_numpy() > 0
    is_link = length_m < np.where(has_wires, _NO_LENGTH_M, LINK_M)
    is_support = (nodes["kind"] != "junction").to_numpy() | _substations(nodes, spans, is_link)

    rows = np.flatnonzero(has_wires & ~is_link & ~spans["underground"].to_numpy(bool))
    ends = _stand_ins(is_support, all_ends[is_link])[all_ends[rows]]
    spans_met = np.bincount(ends.ravel(), minlength=len(nodes))[ends]
    at_junction = ~is_support[ends]
    runs_on = at_junction & (spans_met == 2)
    # In this graph the spans are vertices too, numbered before the nodes.
    joints = np.column_stack((np.nonzero(runs_on)[0], len(rows) + ends[runs_on]))
    run = connected_parts(len(rows) + len(nodes), joints)[: len(rows)]
    return Runs(is_support, rows, ends, run, ~runs_on, at_junction & (spans_met == 1))


def connected_parts(count: int, pairs: Ints) -> Ints:
    """Return a number for each of ``count`` vertices, shared by those that ``pairs`` join."""
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.astype(np.int32).T)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)


def _substations(nodes: pd.DataFrame, spans: pd.DataFrame, is_link: Bools) -> Bools:
    """Return the nodes that are substations, though they may be given as junctions.

    Such a node has no pole above it and a tripping device below it. It is fed by a tower line, or
    is linked to equipment such as a transformer.
    """
    kind, ends = nodes["kind"].to_numpy(), spans[["from_node", "to_node"]].to_numpy(np.int64)
    without_poles = (spans["device"] != "tie").to_numpy() & (kind != "pole")[ends].all(axis=1)
    part = connected_parts(len(nodes), ends[without_poles])
    has_device, has_link = np.zeros((2, len(nodes)), bool)
    has_device[ends[spans["device"].isin(TRIPPING_DEVICES).to_numpy(), 0]] = True
    has_link[ends[is_link & (spans["conductors"] == 0).to_numpy()]] = True
    above_poles, on_towers = (np.isin(part, part[kind == name]) for name in ("source", "tower"))
    return np.asarray(above_poles & has_device & (on_towers | has_link))


def _stand_ins(is_support: Bools, links: Ints) -> Ints:
    """Return the node that stands for each: the support that it is linked to, if there is one.

    Importers draw a switch or fuse on a pole as a short link without wires to a junction. The wires
    at that junction hang on the pole.
    """
    stand_ins = np.where(is_support, np.arange(len(is_support)), -1)
    near, far = np.concatenate((links, links[:, ::-1])).T
    while (reached := (stand_ins[near] >= 0) & (stand_ins[far] < 0)).any():
        stand_ins[far[reached]] = stand_ins[near[reached]]
    part = connected_parts(len(is_support), links)
    first_of_part = np.unique(part, return_index=True)[1]
    return np.where(stand_ins < 0, first_of_part[part], stand_ins)
