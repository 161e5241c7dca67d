"""Gather the lots that were bought into a few projects, each of one action in one place."""

import heapq

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from resim.network.model import Network

_SMALLEST_SHARE = 0.25  # A project joins another if it costs less than this share of an even one.
_SHORTEST_M = 1e-3  # SciPy takes a length of 0 for no connection.

Gaps = dict[int, dict[int, float]]
"""For each project, the distance along the line to each of its neighbours."""


def gather(network: Network, works: pd.DataFrame, most: int) -> pd.Series:
    """Return a number for the project of each lot.

    The cheapest project joins the nearest one of its action along the line, for as long as there
    are more than ``most`` or it is too small for a contract. No project spans two feeders.
    """
    cents: dict[int, int] = works.groupby("lot")["cents"].sum().to_dict()
    members = {lot: [lot] for lot in cents}
    gaps: Gaps = {lot: {} for lot in cents}
    for _, alike in works.groupby("action", sort=False):
        _add_gaps(gaps, network, alike)

    smallest_cents = _SMALLEST_SHARE * sum(cents.values()) / most
    cheapest = [(price, lot) for lot, price in cents.items()]
    heapq.heapify(cheapest)
    while cheapest:
        price, project = heapq.heappop(cheapest)
        if cents.get(project) != price or not gaps[project]:
            continue  # It has grown or been joined to another since, or it has no neighbour.
        if len(cents) <= most and price >= smallest_cents:
            break
        own = gaps.pop(project)
        _, _, host = min((gap_m, cents[other], other) for other, gap_m in own.items())
        for other, gap_m in own.items():
            del gaps[other][project]
            if other != host:
                _link(gaps, host, other, gap_m)
        members[host] += members.pop(project)
        cents[host] += cents.pop(project)
        heapq.heappush(cheapest, (cents[host], host))
    return pd.Series({lot: host for host, lots in members.items() for lot in lots}, dtype=np.int64)


def _add_gaps(gaps: Gaps, network: Network, works: pd.DataFrame) -> None:
    """Link the lots of one action that have no other between them. Lots that touch are 0 apart."""
    count, spans = len(network.nodes), network.spans
    spans = spans[~spans["device"].isin(("tie", "breaker"))]
    start, end = spans[["from_node", "to_node"]].to_numpy(np.int32).T
    length_m = np.maximum(spans["length_m"].to_numpy(), _SHORTEST_M)
    nodes = network.asset_nodes[works["asset"]]
    lot_at = np.full(count, -1)
    lot_at[nodes] = works["lot"]
    distance_m, _, nearest = dijkstra(
        coo_array((length_m, (start, end)), (count, count)).tocsr(),
        directed=False,
        indices=np.unique(nodes),
        return_predecessors=True,
        min_only=True,
    )
    # Two lots are neighbours if a span joins the nodes that are nearest to each.
    lot = np.where(nearest >= 0, lot_at[np.maximum(nearest, 0)], -1)
    for span in np.flatnonzero(lot[start] != lot[end]).tolist():
        first, second = start[span], end[span]
        _link(gaps, int(lot[first]), int(lot[second]), distance_m[first] + distance_m[second])


def _link(gaps: Gaps, first: int, second: int, gap_m: float) -> None:
    gaps[first][second] = gaps[second][first] = min(gap_m, gaps[first].get(second, np.inf))
