"""Descriptions of maps of a network. The page draws them, so a study writes no JavaScript."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from resim.output.report.charts import Unit
from resim.output.report.geometry import DrawnNetwork, drawn_network
from resim.output.report.shading import class_edges, rounded


@dataclass(frozen=True, eq=False)
class Fact:
    """Something that is known of each node, of each span or of both, shown when one is picked.

    Attributes:
        nodes: A number or a text for each row of the map's nodes. NaN or "" means none.
        spans: The same for its spans.
        colours: Whether the reader may colour the map by it. The map opens on the first such fact.
            Numbers fall into classes that fit them, and each distinct text has its own colour.
    """

    label: str
    nodes: ArrayLike | None = None
    spans: ArrayLike | None = None
    _: KW_ONLY
    unit: Unit = "number"
    colours: bool = False


@dataclass(frozen=True, eq=False)
class Marks:
    """Nodes that stand out at every zoom, such as critical sites.

    Attributes:
        ids: The nodes' ids.
        names: A short text to write beside each, such as a project's number.
        has_symbol: Whether each has a diamond. Without one, the node's own colour shows.
    """

    label: str
    ids: Sequence[str]
    names: Sequence[str] | None = None
    has_symbol: bool = True


@dataclass(frozen=True, eq=False)
class Map:
    """A network that the reader can zoom, search by id and ask for each asset's facts.

    Attributes:
        nodes: Those of a ``Network`` or of ``Results``: id, kind, x_m, y_m, lon and lat.
        spans: Likewise: id, from, to and device.
        replays: Replicates to play hour by hour, from :func:`replay.replays`. Power then decides
            the colours.
    """

    title: str
    nodes: pd.DataFrame
    spans: pd.DataFrame
    facts: Sequence[Fact] = ()
    marks: Sequence[Marks] = ()
    note: str = ""
    replays: Mapping[str, Any] | None = None

    @cached_property
    def drawn(self) -> DrawnNetwork:
        return drawn_network(self.nodes, self.spans)

    def data(self) -> dict[str, Any]:
        """Return what ``network_map.js`` draws."""
        kinds = Fact("Kind", self.nodes["kind"], np.full(len(self.spans), "span"))
        ids = pd.Index(self.nodes["id"])
        return {
            **self.drawn.data(),
            "kinds": self._fact_data(kinds),
            "facts": [data for fact in self.facts if (data := self._fact_data(fact))],
            "marks": [
                {
                    "label": marks.label,
                    "hasSymbol": marks.has_symbol,
                    "nodes": self.drawn.stand_in[ids.get_indexer(marks.ids)],
                    "names": None if marks.names is None else [*map(str, marks.names)],
                }
                for marks in self.marks
                if len(marks.ids)
            ],
            "replays": self.replays,
        }

    def _fact_data(self, fact: Fact) -> dict[str, Any] | None:
        """Return a fact's value for each drawn asset, nodes first; None if none has a value."""
        parts = [
            np.full(len(rows), np.nan) if values is None else np.asarray(values)[rows]
            for values, rows in ((fact.nodes, self.drawn.nodes), (fact.spans, self.drawn.spans))
        ]
        data: dict[str, Any] = {"label": fact.label, "unit": fact.unit, "colours": fact.colours}
        if any(part.dtype.kind in "OU" for part in parts):
            texts = pd.Series(np.concatenate([part.astype(object) for part in parts]))
            codes, names = pd.factorize(texts.mask(texts == ""), sort=True)
            values = np.where(codes < 0, np.nan, codes)
            data["names"] = [*map(str, names)]
        else:
            values = rounded(np.concatenate(parts).astype(np.float64))
            data["edges"] = class_edges(values) if fact.colours else []
        return None if np.isnan(values).all() else data | {"values": values}
