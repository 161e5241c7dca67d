"""Network tables that may still have loops, islands or no source."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from resim.core.arrays import Bools, Floats, Ints
from resim.core.errors import Note
from resim.core.geometry import LocalMap
from resim.network.positions import position_columns
from resim.network.tables import NetworkTables

_LEAST_M = 1e-3  # This is added to each length, as a sparse graph takes 0 for no link.


@dataclass(frozen=True, eq=False)
class Draft:
    """A network that is being mended, with its tables' columns as arrays.

    The tables must have distinct node ids, known span ends, and positions.
    """

    tables: NetworkTables

    @property
    def nodes(self) -> pd.DataFrame:
        """The table of nodes."""
        return self.tables.nodes.frame

    @property
    def spans(self) -> pd.DataFrame:
        """The table of spans."""
        return self.tables.spans.frame

    def changed(
        self, *notes: Note, nodes: pd.DataFrame | None = None, spans: pd.DataFrame | None = None
    ) -> "Draft":
        """Return a draft with these notes added and these frames in place of its own."""
        return Draft(
            NetworkTables(
                replace(self.tables.nodes, frame=self.nodes if nodes is None else nodes),
                replace(self.tables.spans, frame=self.spans if spans is None else spans),
                (*self.tables.notes, *notes),
            )
        )

    def with_devices(self, rows: Ints, devices: object, *notes: Note) -> "Draft":
        """Return a draft with devices on the spans at these positions."""
        column = self.devices.copy()
        column[rows] = devices
        return self.changed(*notes, spans=self.spans.assign(device=column))

    def amounts(self, column: str) -> Floats:
        """Return a numeric column of the nodes, with 0 for blanks."""
        values: Floats = self.nodes.reindex(columns=[column]).to_numpy(np.float64)[:, 0]
        return np.nan_to_num(values)

    def span_name(self, row: int) -> str:
        """Return the name by which the user knows a span."""
        span = self.spans.iloc[row]
        names = (span.get(column) for column in ("line", "id"))
        return next((n for n in names if isinstance(n, str) and n), f"{span['from']}-{span['to']}")

    @cached_property
    def ids(self) -> np.ndarray:
        """Each node's id."""
        return np.asarray(self.nodes["id"].to_numpy(object))

    @cached_property
    def kinds(self) -> np.ndarray:
        """Each node's kind."""
        kinds = self.nodes.reindex(columns=["kind"]).to_numpy(object)[:, 0]
        return np.where(pd.isna(kinds), "pole", kinds)

    @cached_property
    def devices(self) -> np.ndarray:
        """Each span's device, or None."""
        devices = self.spans.reindex(columns=["device"]).to_numpy(object)[:, 0].copy()
        devices[pd.isna(devices)] = None
        return np.asarray(devices)

    @cached_property
    def closed(self) -> Bools:
        """Whether each span carries power."""
        return np.asarray(self.devices != "tie")

    @cached_property
    def ends(self) -> Ints:
        """The two nodes of each span."""
        index = pd.Index(self.ids)
        return np.column_stack([index.get_indexer(self.spans[end]) for end in ("from", "to")])

    @cached_property
    def on_map(self) -> LocalMap | None:
        """The map on which ``xy_m`` lies, if the nodes are given in degrees."""
        if position_columns(self.nodes) != ["lon", "lat"]:
            return None
        return LocalMap.around(self.nodes["lon"].to_numpy(), self.nodes["lat"].to_numpy())

    @cached_property
    def xy_m(self) -> Floats:
        """Each node's position in metres."""
        return self.in_metres(self.nodes[position_columns(self.nodes)].to_numpy(np.float64))

    def in_metres(self, points: Floats) -> Floats:
        """Return points that are given as the nodes are, in metres."""
        return np.column_stack(self.on_map.to_metres(*points.T)) if self.on_map else points

    @cached_property
    def length_m(self) -> Floats:
        """Each span's length."""
        given = self.spans.reindex(columns=["length_m"]).to_numpy(np.float64)[:, 0]
        straight = np.hypot(*(self.xy_m[self.ends[:, 0]] - self.xy_m[self.ends[:, 1]]).T)
        return np.asarray(np.where(given >= 0, given, straight))

    @cached_property
    def part(self) -> Ints:
        """A number for each node, shared by those that closed spans join."""
        return np.asarray(connected_components(self._graph, directed=False)[1], np.int64)

    @cached_property
    def distance_m(self) -> Floats:
        """The shortest route from a source to each node; infinite if there is none."""
        sources = np.flatnonzero(self.kinds == "source")
        if not len(sources):
            return np.full(len(self.ids), np.inf)
        return np.asarray(dijkstra(self._graph, directed=False, indices=sources, min_only=True))

    @cached_property
    def _graph(self) -> csr_array:
        ends = self.ends[self.closed].astype(np.int32)
        weights = self.length_m[self.closed] + _LEAST_M
        # A sparse array would add up the lengths of spans in parallel, so only the shortest stays.
        order = np.argsort(weights)
        kept = order[~pd.DataFrame(ends[order]).duplicated().to_numpy()]
        return coo_array((weights[kept], tuple(ends[kept].T)), (len(self.ids),) * 2).tocsr()


def appended(frame: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Return a frame with more rows, numbered on from its own."""
    numbers = pd.to_numeric(frame.index, errors="coerce").to_numpy(np.float64)
    first = int(np.nanmax(numbers, initial=0)) + 1
    rows = rows.dropna(axis=1, how="all").set_axis(range(first, first + len(rows)))
    return pd.concat([frame, rows]) if len(rows) else frame
