"""Where a map draws each node and span. Its size is bounded whatever the size of the network."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from resim.core.arrays import Bools, Floats, Ints
from resim.core.geometry import lon_near

MOST_NODES = 200_000
_FINEST_GRID = 8192


@dataclass(frozen=True, eq=False)
class DrawnNetwork:
    """The nodes and spans that a map draws: all of them, unless there are too many.

    Attributes:
        nodes: The rows of the drawn nodes.
        spans: The rows of the drawn spans.
        ids: The ids of those nodes and then of those spans.
        stand_in: For every node of the network, the drawn node at which it is shown.
        ends: The two drawn nodes of each drawn span.
        xy: Each drawn node's longitude and latitude if ``on_earth``, or else its metres.
        merged_m: The size of the cells whose nodes are drawn as one; 0 if all are drawn.
    """

    nodes: Ints
    spans: Ints
    ids: np.ndarray
    stand_in: Ints
    ends: Ints
    is_tie: Bools
    xy: Floats
    on_earth: bool
    merged_m: float

    def data(self) -> dict[str, Any]:
        """Return the network as the page takes it."""
        # The page gets single precision, which only keeps poles apart near an origin.
        origin = self.xy.min(axis=0)
        return {
            "onEarth": self.on_earth,
            "origin": origin.tolist(),
            "x": self.xy[:, 0] - origin[0],
            "y": self.xy[:, 1] - origin[1],
            "ids": self.ids,
            "from": self.ends[:, 0],
            "to": self.ends[:, 1],
            "isTie": self.is_tie,
        }


def drawn_network(nodes: pd.DataFrame, spans: pd.DataFrame) -> DrawnNetwork:
    """Return what a map draws of a network."""
    xy = nodes[["x_m", "y_m"]].to_numpy(np.float64)
    node_rows, stand_in, merged_m = _merged(xy, (nodes["kind"] == "source").to_numpy())
    on_earth = "lon" in nodes and bool(nodes["lon"].notna().all())
    if on_earth:
        lon, lat = nodes["lon"].to_numpy(np.float64), nodes["lat"].to_numpy(np.float64)
        xy = np.column_stack((lon_near(lon, lon[0]), lat))
    ids = pd.Index(nodes["id"])
    ends = np.column_stack([stand_in[ids.get_indexer(spans[end])] for end in ("from", "to")])
    span_rows = np.arange(len(spans))
    if merged_m:
        repeated = pd.DataFrame(np.sort(ends, axis=1)).duplicated().to_numpy()
        span_rows = np.flatnonzero(~repeated & (ends[:, 0] != ends[:, 1]))
    return DrawnNetwork(
        nodes=node_rows,
        spans=span_rows,
        ids=np.concatenate((ids.to_numpy(object)[node_rows], spans["id"].to_numpy()[span_rows])),
        stand_in=stand_in,
        ends=ends[span_rows],
        is_tie=(spans["device"] == "tie").to_numpy()[span_rows],
        xy=xy[node_rows],
        on_earth=on_earth,
        merged_m=merged_m,
    )


def _merged(xy_m: Floats, is_source: Bools) -> tuple[Ints, Ints, float]:
    """Return the rows to draw, each node's place among them, and the size of the cells.

    The cells grow until few enough hold a node. A cell is drawn as its source if it has one, and
    otherwise as its first node.
    """
    rows = np.arange(len(xy_m))
    if len(rows) <= MOST_NODES:
        return rows, rows, 0.0
    cell_m = max(np.ptp(xy_m, axis=0).max(), 1.0) / _FINEST_GRID
    while True:
        column, row = ((xy_m - xy_m.min(axis=0)) // cell_m).astype(np.int64).T
        cell, cells = pd.factorize(column * (_FINEST_GRID + 1) + row)
        if len(cells) <= MOST_NODES:
            break
        cell_m *= 1.4
    drawn = np.unique(cell, return_index=True)[1]
    drawn[cell[is_source]] = rows[is_source]
    return drawn, cell, float(cell_m)
